# The proportional-odds fits that the tests expect. From the repository's root:
#
#     Rscript tests/r/ordinal.R
#
# It needs the Debian packages r-cran-rms, r-cran-ordinal and r-cran-jsonlite.
suppressMessages({
  library(rms)
  library(ordinal)
})
cases <- list(
  list("arthritis", "improved ~ treatment + sex + age"),
  list("respiratory", "good ~ treatment + baseline + age"),
  list("anorexia", "weight_after ~ treatment + weight_before"),
  list("cabbages", "vitamin_c ~ cultivar + date + head_weight")
)
fitted <- lapply(cases, function(case) {
  path <- file.path("statsmodels_pwr", "datasets", paste0(case[[1]], ".csv"))
  data <- read.csv(path, stringsAsFactors = TRUE)
  formula <- as.formula(case[[2]])
  by_orm <- orm(formula, data, eps = 1e-12, maxit = 50)
  response <- all.vars(formula)[1]
  data[[response]] <- factor(data[[response]])
  by_clm <- clm(formula, data = data, control = list(gradTol = 1e-10))
  slopes <- names(by_clm$beta)
  list(
    data = case[[1]], formula = case[[2]],
    orm = unname(tail(coef(by_orm), length(slopes))), clm = unname(by_clm$beta),
    sd = unname(sqrt(diag(vcov(by_clm)))[slopes]), loglike = by_clm$logLik,
    limits = unname(confint(by_clm, nsteps = 40, max.steps = 400))
  )
})
versions <- sapply(c("rms", "ordinal"), function(p) format(packageVersion(p)))
jsonlite::write_json(
  list(versions = versions, fits = fitted), file.path("tests", "r", "ordinal.json"),
  digits = 10, auto_unbox = TRUE, pretty = TRUE
)
