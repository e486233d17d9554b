# Rscript peers.R JOB FILE prints seconds and two answers.
arguments <- commandArgs(trailingOnly = TRUE)

data <- read.csv(arguments[2])
model <- function(outcome, ...) reformulate(c(grep("^x", names(data), value = TRUE), ...), outcome)
absorbing <- function(outcome, effects) as.formula(paste(deparse1(model(outcome)), "|", effects))
mixed <- function(fit) c(lme4::fixef(fit)[["x0"]], sqrt(vcov(fit)["x0", "x0"]))
with_fixest <- function(estimator, formula, ..., cluster = ~g) {
  fixest::setFixest_nthreads(0) # all the cores, where the default is half
  fixest::setFixest_notes(FALSE)
  function() {
    fit <- estimator(formula, data, cluster = cluster, ...)
    first <- grep("^(x0|since::1)$", names(coef(fit)))
    c(coef(fit)[[first]], fixest::se(fit)[[first]])
  }
}
only_g <- if (arguments[1] %in% c("poisson", "gravity")) fixest::ssc(K.adj = FALSE) # G/(G-1) alone
fit <- if (arguments[1] == "pairs") lm(model("y"), data)
set.seed(1)
run <- switch(arguments[1],
  cv1 = ,
  small = with_fixest(fixest::feols, model("y")),
  absorb = with_fixest(fixest::feols, absorbing("y", "g + h"),
    cluster = ~ g + h, ssc = fixest::ssc(cluster.df = "conventional")
  ),
  dummies = with_fixest(fixest::feols, y ~ x0 + x1 * factor(h) + factor(t)),
  workers = with_fixest(fixest::feols, absorbing("y", "worker + g")),
  event = with_fixest(fixest::feols, y ~ i(since, ref = 0) | g[t] + t, weights = ~w),
  logit = with_fixest(fixest::feglm, model("d"), family = binomial()),
  poisson = with_fixest(fixest::fepois, absorbing("n", "g + h"), ssc = only_g),
  gravity = with_fixest(fixest::fepois, absorbing("n", "o^t + d^t + g"), ssc = only_g),
  cv2 = function() {
    fit <- estimatr::lm_robust(model("y"), data, clusters = g, se_type = "CR2")
    c(fit$df[["x0"]], fit$std.error[["x0"]])
  },
  pairs = function() c(coef(fit)[["x0"]], sqrt(sandwich::vcovBS(fit, data$g, R = 999)["x0", "x0"])),
  slope = function() mixed(lme4::lmer(model("y", "(x0 | g)"), data)),
  probit = function() {
    with_hessian <- lme4::glmerControl(calc.derivs = TRUE) # which lme4 2 skips in large samples
    mixed(lme4::glmer(model("d", "(1 | g)"), data, binomial("probit"), with_hessian, nAGQ = 12))
  }
)

timed <- function() {
  began <- Sys.time()
  answer <<- run()
  as.numeric(Sys.time() - began, units = "secs")
}
seconds <- timed()
end <- Sys.time() + 5
while (seconds < 20 && Sys.time() < end) seconds <- min(seconds, timed())
cat(sprintf("%.15g", c(seconds, answer)), "\n")
