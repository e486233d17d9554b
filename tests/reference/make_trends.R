# Absorbed trends and the count of K. fixest is conda-forge's r-fixest.
library(fixest)
source("tests/reference/common.R")

states <- shipped("produc")
states$t <- states$year - 1978
states$t2 <- states$t^2
effects <- c("state + year", "state + region^year", "state[t]", "state[t] + year",
             "state[t, t2] + year", "state[t] + region^year", "region[t] + state")

fitted <- function(absorbed, cluster, estimator = feols, outcome = "log(gsp)", ...) {
  formula <- as.formula(paste(outcome, "~ log(pcap) + log(pc) |", absorbed))
  fit <- estimator(formula, states, cluster = cluster, fixef.tol = 1e-11, ...)
  list(params = unname(coef(fit)), se = se(vcov(fit)))
}

values <- list()
for (absorbed in effects) for (cluster in c("state", "region")) {
  values$ols[[paste(absorbed, "by", cluster)]] <- fitted(absorbed, cluster)
}
values$weighted <- fitted("state[t] + year", "state", weights = ~emp)
values$poisson <- fitted("state[t] + year", "state", fepois, "gsp", glm.tol = 1e-12,
                         ssc = ssc(K.adj = FALSE))
write_reference("trends", values)
