source("tests/reference/common.R")
library(plm)
library(lme4)
library(clubSandwich)
out <- list()

firms <- shipped("grunfeld")
panel <- function(model) plm(inv ~ value + capital, firms, model = model, index = c("firm", "year"))
pooled <- panel("pooling")
out$newey_west <- se(vcovNW(pooled, maxlag = 3))
out$driscoll_kraay <- se(vcovSCC(pooled, maxlag = 3))
flat <- function(j, maxlag) 1
out$thompson <- diag(
  vcovHC(pooled, type = "HC0") + vcovSCC(pooled, maxlag = 2, wj = flat) -
    vcovNW(pooled, maxlag = 2, wj = flat)
)
random <- panel("random")
out$swamy_arora <- list(
  coef = unname(coef(random)), se = se(vcov(random)), CV0 = se(vcovHC(random, type = "HC0"))
)

states <- transform(shipped("produc"), y = log(gsp), x = log(pcap), z = log(emp))
short <- pdata.frame(subset(states, year < 1976), c("state", "year"))
for (model in c("pooling", "within")) {
  fit <- pggls(y ~ x + z, short, model = model)
  out[[paste0("kiefer_", model)]] <- list(coef = unname(coef(fit)), se = se(vcov(fit)))
}

precise <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5), calc.derivs = FALSE)
mixed <- function(formula, data, reml, cluster = NULL) {
  fit <- lmer(formula, data, REML = reml, control = precise)
  found <- list(
    coef = unname(fixef(fit)), se = se(vcov(fit)), llf = as.numeric(logLik(fit)),
    cov = lapply(VarCorr(fit), as.vector), residual_variance = sigma(fit)^2
  )
  if (!is.null(cluster)) found$CV0 <- se(vcovCR(fit, type = "CR0"))
  found
}
hsb <- shipped("hsb")
youths <- read.csv(third_party("nys.csv"))
for (method in c("reml", "ml")) {
  reml <- method == "reml"
  out[[method]] <- list(
    slopes = mixed(mathach ~ ses + sector + (ses | school), hsb, reml, "school"),
    nested = mixed(y ~ x + z + (1 | region) + (1 | state), states, reml),
    nested_slopes = mixed(y ~ x + z + (z | state) + (1 | region), states, reml),
    outer_slopes = mixed(y ~ x + z + (x | region) + (1 | state), states, reml),
    crossed = mixed(y ~ x + z + (1 | year) + (1 | state), states[-seq(1, 816, 7), ], reml),
    crossed_slopes = mixed(y ~ x + z + (z | state) + (1 | year), states, reml),
    nys = mixed(attit ~ age + female + (age | id), youths, reml, "id")
  )
}
write_reference("gls", out)
