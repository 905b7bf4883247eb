# The fits of counts, trials and censored times that the tests expect. From the repository's root:
#
#     Rscript tests/r/likelihoods.R
#
# It needs the Debian packages r-recommended and r-cran-jsonlite.
library(survival)
load <- function(name) {
  read.csv(file.path("statsmodels_pwr", "datasets", paste0(name, ".csv")), stringsAsFactors = TRUE)
}
tight <- glm.control(epsilon = 1e-13, maxit = 100)
first <- function(fit, k) {
  list(effect = unname(coef(fit)[k]), sd = unname(sqrt(diag(vcov(fit)))[k]))
}

ships <- load("ships")
rates <- glm(incidents ~ type + factor(built) + factor(period) + offset(log(months)), poisson, ships,
             control = tight)
# confint() interpolates, so find where the deviance has grown by the quantile.
x <- model.matrix(rates)
limit <- function(k, side) {
  excess <- function(b) {
    glm.fit(x[, -k], ships$incidents, offset = log(ships$months) + b * x[, k], family = poisson(),
            control = tight)$deviance - deviance(rates) - qchisq(0.95, 1)
  }
  uniroot(excess, sort(coef(rates)[k] + c(0, 2 * side)), tol = 1e-10)$root
}
grid <- expand.grid(type = levels(ships$type), built = unique(ships$built),
                    period = unique(ships$period), months = 1)

veterans <- load("veterans")
veterans$weeks <- veterans$days %/% 14
times <- c(30, 100, 180)
cox <- function(formula) {
  environment(formula) <- environment()
  fit <- coxph(formula, veterans, control = coxph.control(eps = 1e-11))
  new <- expand.grid(cell_type = levels(veterans$cell_type), karnofsky = mean(veterans$karnofsky),
                     treatment = levels(veterans$treatment))
  at <- if (all.vars(formula)[1] == "weeks") times %/% 14 else times
  curves <- summary(survfit(fit, new), times = at, extend = TRUE)
  c(first(fit, 1:3), list(
    formula = deparse1(formula), at = at, ratios = drop1(fit, test = "Chisq")$LRT[2:3],
    # By treatment, cell type and time.
    curves = as.vector(curves$surv), errors = as.vector(curves$std.err),
    proportional = cox.zph(fit)$table["cell_type", "p"]
  ))
}
plain <- coxph(Surv(days, died) ~ cell_type + karnofsky, veterans)
new <- data.frame(cell_type = levels(veterans$cell_type), karnofsky = mean(veterans$karnofsky))
for (level in levels(veterans$cell_type)) {
  rows <- veterans[veterans$cell_type == level, ]
  curve <- survfit(Surv(days, died) ~ 1, rows)
  veterans[veterans$cell_type == level, "pseudo"] <- pseudo(curve, 150, "rmst")
}
raw <- summary(survfit(Surv(days, died) ~ cell_type, veterans))$table

jsonlite::write_json(list(
  ships = c(first(rates, 2:5), list(
    limits = t(sapply(2:5, function(k) c(limit(k, -1), limit(k, 1)))),
    ratios = drop1(rates, test = "Chisq")$LRT[-1],
    rates = as.vector(exp(tapply(predict(rates, grid), grid$type, mean))),
    fitted = unname(fitted(rates))
  )),
  admissions = first(glm(admitted ~ gender + department, binomial, load("admissions"), count), 2),
  herds = first(glm(cbind(cases, size - cases) ~ factor(period), binomial, load("herds")), 2:4),
  cox = lapply(list(
    Surv(days, died) ~ cell_type + karnofsky,
    Surv(weeks, died) ~ cell_type + karnofsky,
    Surv(weeks, died) ~ cell_type + karnofsky + strata(treatment)
  ), cox),
  adjusted = list(
    areas = unname(summary(survfit(plain, new), rmean = 150)$table[, "rmean"]),
    medians = unname(summary(survfit(plain, new))$table[, "median"])
  ),
  medians = unname(raw[, "median"]),
  pseudo = c(first(lm(pseudo ~ cell_type + karnofsky, veterans), 2:4), list(values = as.vector(veterans$pseudo))),
  retinopathy = first(coxph(Surv(months, blind) ~ treated + risk, load("retinopathy"),
                            cluster = patient), 1)
), "tests/r/likelihoods.json", digits = 10, auto_unbox = TRUE)
