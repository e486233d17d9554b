# Rscript peers.R JOB FILE prints seconds, peak megabytes and two answers.
arguments <- commandArgs(trailingOnly = TRUE)

data <- read.csv(arguments[2])
model <- function(outcome, ...) reformulate(c(grep("^x", names(data), value = TRUE), ...), outcome)
mixed <- function(fit) c(lme4::fixef(fit)[["x0"]], sqrt(vcov(fit)["x0", "x0"]))
clustered <- function(fit) c(coef(fit)[["x0"]], fixest::se(fit)[["x0"]])
with_effects <- function(outcome) as.formula(paste(deparse1(model(outcome)), "| g + h"))
fit <- if (arguments[1] == "pairs") lm(model("y"), data)
set.seed(1)
run <- switch(arguments[1],
  cv1 = function() clustered(fixest::feols(model("y"), data, cluster = ~g)),
  absorb = function() {
    each_its_own_factor <- fixest::ssc(cluster.df = "conventional")
    clustered(fixest::feols(with_effects("y"), data, cluster = ~ g + h, ssc = each_its_own_factor))
  },
  logit = function() clustered(fixest::feglm(model("d"), data, binomial(), cluster = ~g)),
  poisson = function() clustered(fixest::fepois(with_effects("n"), data, cluster = ~g)),
  cv2 = function() {
    fit <- estimatr::lm_robust(model("y"), data, clusters = g, se_type = "CR2")
    c(fit$df[["x0"]], fit$std.error[["x0"]])
  },
  pairs = function() c(coef(fit)[["x0"]], sqrt(sandwich::vcovBS(fit, data$g, R = 999)["x0", "x0"])),
  slope = function() mixed(lme4::lmer(model("y", "(x0 | g)"), data)),
  probit = function() mixed(lme4::glmer(model("d", "(1 | g)"), data, binomial("probit"), nAGQ = 12))
)

before <- sum(gc(reset = TRUE)[, 2])
seconds <- system.time(answer <- run())[["elapsed"]]
memory <- gc()
peak <- sum(memory[, ncol(memory)]) - before
if (seconds < 5) seconds <- min(seconds, replicate(4, system.time(run())[["elapsed"]]))
cat(sprintf("%.15g", c(seconds, peak, answer)), "\n")
