source("tests/reference/common.R")
library(sandwich)
library(lme4)

hsb <- shipped("hsb")
firms <- shipped("petersen")
ohio <- shipped("ohio")
epil <- shipped("epil")
out <- list()

linear <- function(fit, cluster) {
  c(
    list(coef = unname(coef(fit)), iid = se(vcov(fit))),
    sapply(paste0("HC", 0:3), function(type) se(vcovHC(fit, type)), simplify = FALSE),
    list(
      CV0 = se(vcovCL(fit, cluster, type = "HC0", cadjust = FALSE)),
      CV1 = se(vcovCL(fit, cluster, type = "HC1"))
    )
  )
}
out$ols <- linear(lm(mathach ~ ses + sector, hsb), hsb$school)
out$wls <- linear(lm(mathach ~ ses + sector, hsb, weights = 1 + ses^2), hsb$school)

firms$third <- (firms$firm * firms$year) %% 13
fit <- lm(y ~ x, firms)
out$two_way <- se(vcovCL(fit, ~ firm + year))
out$three_way <- se(vcovCL(fit, ~ firm + year + third))
out$repaired <- se(vcovCL(lm(y ~ x + factor(year), firms), ~ firm + year, fix = TRUE))

tight <- glm.control(epsilon = 1e-14, maxit = 100)
pooled <- function(fit, cluster) {
  fit <- update(fit, start = coef(fit))  # so that the stored weights are those at the maximum
  list(
    coef = unname(coef(fit)), iid = se(vcov(fit)), HC0 = se(vcovHC(fit, "HC0")),
    HC2 = se(vcovHC(fit, "HC2")), HC3 = se(vcovHC(fit, "HC3")),
    CV1 = se(vcovCL(fit, cluster, type = "HC0"))
  )
}
out$logit <- pooled(glm(resp ~ age + smoke, binomial, ohio, control = tight), ohio$id)
out$poisson <- pooled(glm(y ~ lbase + lage, poisson, epil, control = tight), epil$subject)
out$probit <- unname(coef(glm(resp ~ age + smoke, binomial("probit"), ohio, control = tight)))

precise <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))
effects <- function(fit) {
  list(
    coef = unname(fixef(fit)), se = se(vcov(fit)), llf = as.numeric(logLik(fit)),
    group_variance = VarCorr(fit)[[1]][1], residual_variance = sigma(fit)^2
  )
}
formula <- mathach ~ ses + sector + (1 | school)
out$ml <- effects(lmer(formula, hsb, REML = FALSE, control = precise))
out$reml <- effects(lmer(formula, hsb, control = precise))

quadrature <- function(formula, data, family, points) {
  control <- glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-10, maxfun = 1e5))
  effects(glmer(formula, data, family, nAGQ = points, control = control))
}
out$re_logit <- quadrature(resp ~ age + smoke + (1 | id), ohio, binomial, 12)
out$re_logit_laplace <- quadrature(resp ~ age + smoke + (1 | id), ohio, binomial, 1)
out$re_probit <- quadrature(resp ~ age + smoke + (1 | id), ohio, binomial("probit"), 40)
out$re_poisson <- quadrature(y ~ lbase + lage + (1 | subject), epil, poisson, 12)

wages <- haven::read_dta(third_party("mus212occfewcluster.dta"))
right <- "occrate + blsrate + potexp + I(potexpsq / 100) + educ + union + nonwhite + northe + midw + west"
model <- function(outcome) as.formula(paste(outcome, "~", right, "+ (1 | occ_id)"))
out$wages_ml <- effects(lmer(model("lnw"), wages, REML = FALSE, control = precise))
out$wages_probit <- quadrature(model("wage >= 12"), wages, binomial("probit"), 12)

write_reference("core", out)
