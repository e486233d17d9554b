# The R calls that the notebooks print beside their Python, as far as Debian has the packages.
source("tests/reference/common.R")
suppressMessages({
  library(sandwich); library(clubSandwich); library(plm); library(lme4); library(nlme)
  library(geepack); library(AER); library(survival); library(survey)
})

states <- transform(shipped("produc"), y = log(gsp), x = log(pcap), g = state, t = year)
ohio <- shipped("ohio")
epil <- subset(shipped("epil"), ave(y, subject) > 0)
smokers <- shipped("cigarettes")
people <- shipped("nhanes")
g <- states$g
G <- length(unique(g))
found <- function(b, V) list(coef = unname(b), se = se(V))

fit <- lm(y ~ x, states)
pooled <- plm(y ~ x, states, index = c("g", "t"), model = "pooling")
dummies <- lm(y ~ x + factor(g), states)
random <- plm(y ~ x, states, index = c("g", "t"), model = "random")
slopes <- lmer(y ~ x + (x | g), states, REML = FALSE,
               control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10)))
serial <- gls(resp ~ smoke, ohio, correlation = corAR1(form = ~ age | id))
free <- pggls(y ~ x, states, index = c("g", "t"), model = "pooling")
logit <- glm(resp ~ smoke, binomial, ohio, epsilon = 1e-14)
gee <- geeglm(resp ~ age + smoke, binomial, ohio, id = id, corstr = "exchangeable",
              control = geese.control(epsilon = 1e-12))
conditional <- clogit(resp ~ age + strata(id), ohio)
counts <- glm(y ~ period + factor(subject), poisson, epil, epsilon = 1e-14)
effects <- glmer(resp ~ age + (1 | id), binomial, data = ohio, nAGQ = 12)
demand <- ivreg(packs ~ price | sales_tax, data = smokers)
design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = people, nest = TRUE)
surveyed <- svyglm(high_cholesterol ~ female, design)
test <- coef_test(fit, "CR2", cluster = g)
joint <- Wald_test(fit, diag(2), "CR2", cluster = g)
set.seed(1)

write_reference("notebook_calls", list(
  cv1 = found(coef(fit), vcovCL(fit, ~g)),
  dummies = found(coef(dummies)[2], vcovCL(dummies, ~g)[2, 2]),
  bootstrap = found(coef(fit), vcovBS(fit, ~g, R = 5000)),
  survey = found(coef(surveyed), vcov(surveyed)),
  cv2 = c(found(coef(fit), vcovCR(fit, g, "CR2")), list(dof = test$df_Satt)),
  cv3 = found(coef(fit), vcovCR(fit, g, "CR3") * (G - 1) / G),
  htz = c(joint$Fstat, joint$df_denom),
  two_way = found(coef(fit), vcovCL(fit, ~g + t, fix = TRUE)),
  newey_west = found(coef(fit), vcovNW(pooled, maxlag = 3)),
  driscoll_kraay = found(coef(fit), vcovSCC(pooled, maxlag = 3)),
  random_effects = found(coef(random), vcovHC(random, type = "sss")),
  random_slopes = found(fixef(slopes), vcovCR(slopes, type = "CR1S")),
  ar1 = found(coef(serial), vcovCR(serial, type = "CR1S")),
  unstructured = found(coef(free), vcov(free)),
  logit = found(coef(logit), vcovCL(logit, ~id)),
  gee = found(coef(gee), vcov(gee)),
  conditional_logit = found(coef(conditional), vcov(conditional)),
  poisson = found(coef(counts)[2], vcovCL(counts, ~subject)[2, 2]),
  random_logit = found(fixef(effects), vcov(effects)),
  iv = found(coef(demand), vcovCL(demand, ~state, type = "HC1"))
))
