source("tests/reference/common.R")
library(plm)
library(survey)
out <- list()

guns <- shipped("guns")
within <- plm(log(violent) ~ law + factor(year), guns, index = c("state", "year"))
out$within <- list(coef = coef(within)[[1]], CV0 = se(vcovHC(within, type = "HC0"))[1])

people <- shipped("nhanes")
design <- function(data, strata = ~stratum) {
  svydesign(~psu, strata = strata, weights = ~weight, data = data, nest = TRUE)
}
results <- function(design) {
  fit <- svyglm(high_cholesterol ~ female + age_group, design)
  list(coef = unname(coef(fit)), se = se(vcov(fit)), dof = degf(fit$survey.design))
}
out$stratified <- results(design(people))
out$unstratified <- results(design(transform(people, psu = 10 * stratum + psu), NULL))
for (family in c("quasibinomial", "quasipoisson")) {
  fit <- svyglm(high_cholesterol ~ female + age_group, design(people), family = family,
                control = list(epsilon = 1e-14, maxit = 100))
  out[[family]] <- list(coef = unname(coef(fit)), se = se(vcov(fit)))
}
lost <- with(people, stratum == 75 & psu == 1)
out$domain <- results(design(transform(people, high_cholesterol = ifelse(lost, NA, high_cholesterol))))
for (rule in c("adjust", "certainty")) {
  options(survey.lonely.psu = rule)
  out[[rule]] <- results(design(people[!lost, ]))
}
write_reference("effects_and_surveys", out)
