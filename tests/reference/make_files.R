# Small made-up tables in R's own formats, for the tests of cl.read.
trial <- data.frame(
  school = factor(c("b", "a", "b"), levels = c("b", "a")),
  day = as.Date(c("2020-01-31", NA, "2020-03-31")),
  score = c(1.234, NA, -2),
  pupils = c(10L, 20L, 30L)
)
other <- data.frame(x = 1:2, row.names = c("first", "second"))
saveRDS(trial, "tests/reference/trial.rds")
save(trial, other, file = "tests/reference/two.RData")
scaled <- trial
scaled$pupils <- scale(scaled$pupils)
double <- compiler::cmpfun(function(x) 2 * x)
waves <- list(first = other, n = 2)
save(double, scaled, waves, file = "tests/reference/workspace.RData")
model <- glm(c(0, 1, 1, 0) ~ 1, family = binomial)
save(trial, model, file = "tests/reference/model.RData")
haven::write_sas(trial[3:4], "tests/reference/trial.sas7bdat")
