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

# Unbalanced data. The tests leave out the same rows.
thinned <- cabbages[-c(1, 2, 3, 12, 25, 26, 44, 57, 58), ]
teeth <- bundled("teeth")[-c(1, 2, 15, 33, 34, 35, 60), ]
teeth$dose <- factor(teeth$dose)
penguins <- na.omit(read.csv(
  file.path("statsmodels_pwr", "datasets", "penguins.csv"),
  stringsAsFactors = TRUE, na.strings = c("", "NA")
))
penguins$year <- factor(penguins$year)

case <- function(formula, data, specs, method = "pairwise", ref = NULL, ...) {
  means <- suppressMessages(emmeans(lm(formula, data), specs, data = data, ...))
  table <- summary(means, type = "link")
  contrasts <- if (is.null(ref)) contrast(means, method) else contrast(means, method, ref = ref)
  c(compared(update(contrasts, type = "link")), list(
    mean = table$emmean, mean_sd = table$SE, lower = table$lower.CL, upper = table$upper.CL
  ))
}
factorial <- vitamin_c ~ date * cultivar + head_weight
cells <- length ~ dose * supplement
three <- body_mass_g ~ species * sex + species * year + bill_depth_mm
found$grid <- list(
  equal = case(factorial, thinned, ~date),
  proportional = case(factorial, thinned, ~date, weights = "proportional"),
  by = case(factorial, thinned, ~ date | cultivar),
  by_control = case(factorial, thinned, ~ date | cultivar, "trt.vs.ctrl", ref = 2),
  at_level = case(factorial, thinned, ~date, at = list(cultivar = "c52", head_weight = 3)),
  at = case(
    vitamin_c ~ date * head_weight + cultivar, thinned, ~ date | head_weight,
    at = list(head_weight = c(2, 3.5))
  ),
  at_log = case(
    vitamin_c ~ date * log(head_weight) + cultivar, thinned, ~ date | head_weight,
    at = list(head_weight = c(2, 3.5)), weights = "proportional"
  ),
  at_spline = case(
    vitamin_c ~ cultivar * splines::bs(head_weight, df = 4), thinned, ~ cultivar | head_weight,
    at = list(head_weight = c(1.8, 2.5, 3.2))
  ),
  by_proportional = case(three, penguins, ~ species | sex, weights = "proportional"),
  by_two = case(three, penguins, ~ species | year * sex),
  consecutive = case(cells, teeth, ~ dose | supplement, "consec"),
  mean = case(cells, teeth, ~dose, "eff"),
  trend = case(cells, teeth, ~ dose | supplement, list(trend = c(-4, -1, 5) / 7)),
  interaction = case(cells, teeth, ~ supplement * dose, list(
    low = c(1, -1, 0, 0, -1, 1), mid = c(0, 0, 1, -1, -1, 1)
  )),
  at_proportional = case(
    three, penguins, ~species, at = list(year = "2008"), weights = "proportional"
  ),
  at_two_proportional = case(
    body_mass_g ~ sex * species + sex * year, penguins, ~ sex | year,
    at = list(year = c("2007", "2009")), weights = "proportional"
  )
)
logged <- emmeans(lm(log(length) ~ dose + supplement, teeth), "dose", type = "response")
ratios <- summary(pairs(logged))
found$ratios <- list(
  ratio = ratios$ratio, sd = ratios$SE, mean = summary(logged)$response,
  mean_sd = summary(logged)$SE, lower = summary(logged)$lower.CL
)

jsonlite::write_json(found, file.path("tests", "r", "peers.json"), digits = 10, pretty = TRUE)
