# The values of multcomp and emmeans that the tests expect. From the repository's root:
#
#     Rscript tests/r/peers.R
#
# It needs the Debian packages r-cran-emmeans, r-cran-multcomp and r-cran-jsonlite.
suppressMessages({
  library(emmeans)
  library(multcomp)
})
set.seed(1)
bundled <- function(name) {
  read.csv(file.path("statsmodels_pwr", "datasets", paste0(name, ".csv")), stringsAsFactors = TRUE)
}
found <- list(versions = sapply(c("emmeans", "multcomp"), function(p) format(packageVersion(p))))

anorexia <- bundled("anorexia")
tukey <- glht(lm(weight_after ~ treatment + weight_before, anorexia), mcp(treatment = "Tukey"))
tested <- summary(tukey, test = adjusted(abseps = 1e-6, maxpts = 1e7))$test
# multcomp takes second minus first.
found$multcomp <- list(effect = -tested$coefficients, sd = tested$sigma, pvalue = c(tested$pvalues))

compared <- function(contrasts) {
  table <- summary(contrasts, by = NULL, adjust = "mvt")
  list(effect = table$estimate, sd = table$SE, pvalue = table$p.value)
}
cabbages <- bundled("cabbages")
by_date <- function(formula) compared(pairs(emmeans(lm(formula, cabbages), "date")))
found$factorial <- by_date(vitamin_c ~ date * cultivar + head_weight)
found$slopes <- by_date(vitamin_c ~ date * head_weight)

jsonlite::write_json(found, file.path("tests", "r", "peers.json"), digits = 10, pretty = TRUE)
