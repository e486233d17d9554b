source("tests/reference/common.R")
library(geepack)
library(AER)
library(survival)
library(estimatr)
out <- list()

ohio <- shipped("ohio")
for (structure in c("independence", "exchangeable", "unstructured")) {
  fit <- geeglm(
    resp ~ age + smoke, binomial, ohio, id = id, corstr = structure,
    control = geese.control(epsilon = 1e-13, maxit = 200)
  )
  out[[structure]] <- list(coef = unname(coef(fit)), CV0 = se(vcov(fit)))
}

states <- shipped("cigarettes")
fit <- ivreg(
  log(packs) ~ log(income) + log(price) | log(income) + sales_tax + excise_tax, data = states
)
out$iv <- list(
  coef = unname(coef(fit)), iid = se(vcov(fit)), CV1 = se(vcovCL(fit, states$state, type = "HC1")),
  sargan = summary(fit, diagnostics = TRUE)$diagnostics["Sargan", "statistic"]
)
robust <- iv_robust(formula(fit), states, clusters = state)
out$iv$CV2 <- unname(robust$std.error)
out$iv$dof <- unname(robust$df)

# Schools of up to 67 pupils, far too large to list every placing of the ones.
hsb <- shipped("hsb")
fit <- clogit(I(mathach > 12) ~ ses + I(ses^2) + strata(school), hsb, eps = 1e-12, toler.chol = 1e-13)
out$clogit <- list(coef = unname(coef(fit)), se = se(vcov(fit)), llf = fit$loglik[2])
write_reference("nonlinear", out)
