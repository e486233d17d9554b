source("tests/reference/common.R")
library(clubSandwich)
library(estimatr)

# An unbalanced panel: 12 states, without every seventh row.
guns <- shipped("guns")
guns <- guns[guns$state %in% unique(guns$state)[1:12] & seq_len(nrow(guns)) %% 7 != 0, ]
guns <- transform(guns, y = log(violent), x = sin(violent), z = cos(violent), w = 1 + violent / 500)

results <- function(fit, rows, cluster = guns$state) {
  V <- vcovCR(fit, cluster, type = "CR2")
  table <- coef_test(fit, V, coefs = rows)
  htz <- Wald_test(fit, constrain_zero(rows), V, test = "HTZ")
  list(se = table$SE, dof = table$df, p = table$p_Satt, F = htz$Fstat, df = htz$df_denom)
}
out <- list()
pooled <- lm(y ~ law + x + z, guns)
out$pooled <- results(pooled, 2:4)
jackknife <- coef_test(pooled, vcovCR(pooled, guns$state, type = "CR3"), coefs = 2:4)
out$pooled_cr3 <- list(se = jackknife$SE, dof = jackknife$df)
out$state <- results(lm(y ~ law + x + z + state, guns), 2:4)
out$year <- results(lm(y ~ law + x + z + factor(year), guns), 2:4)
out$both <- results(lm(y ~ law + x + z + state + factor(year), guns), 2:4)
X <- model.matrix(~ law + x + z + state + factor(year), guns) * sqrt(guns$w)
out$weighted <- results(lm(I(y * sqrt(w)) ~ 0 + X, guns), 2:4)
robust <- lm_robust(y ~ law + x + z, guns, clusters = state)
out$estimatr <- list(se = unname(robust$std.error), dof = unname(robust$df))
write_reference("few_clusters", out)
