# The analyses of covariance that the tests expect. From the repository's root:
#
#     Rscript tests/r/ancova.R
#
# It needs the Debian packages r-cran-car, r-cran-emmeans and r-cran-jsonlite.
suppressMessages(library(emmeans))
load <- function(name) {
  read.csv(file.path("statsmodels_pwr", "datasets", paste0(name, ".csv")), stringsAsFactors = TRUE)
}
analyse <- function(formula, data, group, covariate) {
  fit <- lm(formula, data)
  terms <- car::Anova(fit, type = 2)
  means <- suppressMessages(emmeans(fit, group, data = data))
  list(
    formula = deparse1(formula), terms = rownames(terms), sum_sq = terms$`Sum Sq`, F = terms$F,
    means = unname(as.matrix(confint(means)[c("emmean", "lower.CL", "upper.CL")])),
    pvalue = summary(pairs(means))$p.value,
    slope = unname(c(coef(fit)[covariate], confint(fit)[covariate, ]))
  )
}
unbalanced <- load("cabbages")[-c(1:4, 13, 25:27, 48:49), ]
two_way <- vitamin_c ~ date * cultivar + head_weight
simple <- joint_tests(emmeans(lm(two_way, unbalanced), ~ date * cultivar), by = "cultivar")
jsonlite::write_json(list(
  fibre = analyse(strength ~ machine + diameter, load("fibre"), "machine", "diameter"),
  cabbages = c(analyse(two_way, unbalanced, "date", "head_weight"), list(simple = simple$p.value))
), "tests/r/ancova.json", digits = 10, auto_unbox = TRUE)
