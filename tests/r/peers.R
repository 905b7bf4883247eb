# The values of R's packages that the tests expect. From the repository's root:
#
#     Rscript tests/r/peers.R
#
# It needs the Debian packages r-cran-emmeans, r-cran-multcomp, r-cran-lmertest,
# r-cran-clubsandwich and r-cran-jsonlite.
suppressMessages({
  library(emmeans)
  library(multcomp)
  library(lmerTest)
  library(clubSandwich)
})
set.seed(1)
bundled <- function(name) {
  read.csv(file.path("statsmodels_pwr", "datasets", paste0(name, ".csv")), stringsAsFactors = TRUE)
}
packages <- c("emmeans", "multcomp", "lmerTest", "clubSandwich")
found <- list(versions = sapply(packages, function(p) format(packageVersion(p))))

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

# Clusters. Each mixed model is fitted to full accuracy.
depression <- na.omit(bundled("depression"))
depression$time <- depression$visit
depression$visit <- factor(depression$visit)
oats <- bundled("oats")[-c(2, 7, 8, 21, 40, 41, 42, 66), ]
oats$nitrogen <- factor(oats$nitrogen)
oats$block <- factor(oats$block)
oats$plot <- interaction(oats$block, oats$variety)
mixed <- function(formula, data) {
  lmer(formula, data, control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10)))
}
clustered <- function(formula, data, specs, cluster) {
  fit <- mixed(formula, data)
  means <- suppressMessages(emmeans(fit, specs, data = data, lmer.df = "satterthwaite"))
  contrasts <- pairs(means)
  table <- summary(contrasts, by = NULL, adjust = "mvt")
  robust <- linear_contrast(fit, vcovCR(fit, data[[cluster]], "CR2"), contrasts@linfct)
  terms <- anova(fit, type = 2)
  list(
    effect = table$estimate, sd = table$SE, df = table$df, pvalue = table$p.value,
    mean = summary(means)$emmean, mean_sd = summary(means)$SE,
    components = as.data.frame(VarCorr(fit))$vcov, cr2 = robust$SE, cr2_df = robust$df,
    terms = rownames(terms), F = terms$`F value`, df_denom = terms$DenDF
  )
}
visits <- score ~ treatment * visit + baseline + (1 | patient)
plots <- grain ~ variety * nitrogen + block + (1 | plot)
found$clusters <- list(
  between = clustered(visits, depression, ~treatment, "patient"),
  within = clustered(visits, depression, ~visit, "patient"),
  by = clustered(visits, depression, ~ treatment | visit, "patient"),
  whole_plots = clustered(plots, oats, ~variety, "plot"),
  subplots = clustered(plots, oats, ~ nitrogen | variety, "plot")
)

# A trial's other questions, on unbalanced data.
columns <- function(table) {
  list(effect = table[[2]], sd = table$SE, t = table$t.ratio, pvalue = table$p.value)
}
dates <- pairs(emmeans(lm(vitamin_c ~ date + cultivar + head_weight, thinned), "date"))
found$margins <- list(
  noninferiority = columns(test(dates, delta = 5, side = "noninferiority", adjust = "bonferroni")),
  nonsuperiority = columns(test(dates, delta = 5, side = "nonsuperiority", adjust = "bonferroni")),
  equivalence = columns(test(dates, delta = 7, side = "equivalence", adjust = "bonferroni"))
)
trends <- function(fit, specs, var = "head_weight", ...) {
  # emtrends steps to one side. The average of both sides is the derivative, to 1e-9.
  slopes <- emtrends(fit, specs, var = var, delta.var = 1e-5, ...)
  other <- emtrends(fit, specs, var = var, delta.var = -1e-5, ...)
  slopes@linfct <- (slopes@linfct + other@linfct) / 2
  table <- summary(pairs(slopes), by = NULL, adjust = "none")
  list(
    effect = table$estimate, sd = table$SE, df = table$df,
    mean = predict(slopes), mean_sd = summary(slopes)$SE
  )
}
found$trends <- list(
  line = trends(lm(vitamin_c ~ date * head_weight + cultivar, thinned), ~date),
  log = trends(lm(vitamin_c ~ date * log(head_weight), thinned), ~date),
  by = trends(lm(vitamin_c ~ date * cultivar * head_weight, thinned), ~ date | cultivar),
  spline = trends(
    lm(vitamin_c ~ cultivar * splines::bs(head_weight, df = 4), thinned), ~ cultivar | head_weight,
    at = list(head_weight = c(2, 3))
  )
)
found$growth <- trends(
  mixed(score ~ treatment * time + baseline + (1 | patient), depression), ~treatment, "time",
  data = depression, lmer.df = "satterthwaite"
)
fit <- lm(factorial, thinned)
sizes <- summary(eff_size(emmeans(fit, "date"), sigma(fit), df.residual(fit)))
found$sizes <- list(effect = sizes$effect.size, sd = sizes$SE)
type3 <- function(formula, data) {
  grid <- ref_grid(lm(formula, data), data = data, cov.reduce = meanint)
  table <- joint_tests(grid)
  # joint_tests rounds F, but not its p-value.
  list(terms = table$`model term`, df = table$df1, pvalue = table$p.value)
}
found$type3 <- list(
  factorial = type3(factorial, thinned),
  slopes = type3(vitamin_c ~ date * cultivar * head_weight, thinned),
  three = type3(body_mass_g ~ species * sex * year, penguins)
)
found$poly <- columns(summary(
  contrast(emmeans(lm(grain ~ nitrogen + variety + block, oats), "nitrogen"), "poly")
))
measures <- read.csv(
  file.path("statsmodels_pwr", "datasets", "penguins.csv"),
  stringsAsFactors = TRUE, na.strings = c("", "NA")
)
measures$year <- factor(measures$year)
measures$body_mass_g[seq(1, nrow(measures), 7)] <- NA
each <- function(formula) lm(formula, measures, na.action = na.exclude)
several <- glht(
  mmm(
    mass = each(body_mass_g ~ year + sex), bill = each(bill_length_mm ~ year + sex),
    flipper = each(flipper_length_mm ~ year + bill_depth_mm)
  ),
  mlf(mcp(year = "Dunnett"))
)
tested <- summary(several, test = adjusted(abseps = 1e-5, maxpts = 1e6))$test
found$mmm <- list(effect = tested$coefficients, sd = tested$sigma, pvalue = c(tested$pvalues))

jsonlite::write_json(found, file.path("tests", "r", "peers.json"), digits = 10, pretty = TRUE)
