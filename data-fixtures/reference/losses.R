# Writes losses.json: a small data set, and what R makes of one linear predictor on it.
# Run from this folder: Rscript losses.R
suppressMessages({
  library(survival)
  library(glmnet)
})
source("json.R")

set.seed(1)
n <- 60
d <- data.frame(eta = round(rnorm(n), 1), stratum = sample(3, n, replace = TRUE))
d$time <- ceiling(4 * rexp(n, exp(d$eta))) + 2
d$entry <- pmin(sample(0:5, n, replace = TRUE), d$time - 1)
d$event <- rbinom(n, 1, 0.7)
d$weight <- round(runif(n, 0.2, 3), 2)
d$copies <- sample(4, n, replace = TRUE)
d$case <- rbinom(n, 1, plogis(d$eta))
d$count <- rpois(n, exp(d$eta))

# The gain in partial likelihood over a constant predictor, for each unit of weight.
cox <- function(rows, w, ties) {
  fit <- function(scale) {
    coxph(Surv(entry, time, event) ~ offset(scale * eta) + strata(stratum), rows,
          weights = w, ties = ties)
  }
  (fit(1)$loglik - fit(0)$loglik) / sum(w)
}
repeated <- d[rep(seq_len(n), d$copies), ]
c_index <- concordance(Surv(entry, time, event) ~ eta + strata(stratum), d,
                       weights = weight, reverse = TRUE)
deviance <- function(family, y, mean) sum(family$dev.resids(y, mean, d$weight)) / sum(d$weight)

write_json(c(d, list(
  efron = cox(d, d$weight, "efron"),
  breslow = cox(d, d$weight, "breslow"),
  efron_repeated = cox(repeated, rep(1, nrow(repeated)), "efron"),
  c_index = c_index$concordance,
  auc = glmnet:::auc(d$case, d$eta, d$weight),
  binomial = deviance(binomial(), d$case, plogis(d$eta)),
  probit = deviance(binomial(), d$case, pnorm(d$eta)),
  poisson = deviance(poisson(), d$count, exp(d$eta)),
  log_normal_cdf_at = c(-1000, -40, -20.5, -19.5, -5, 0, 3, 9),
  log_normal_cdf = pnorm(c(-1000, -40, -20.5, -19.5, -5, 0, 3, 9), log.p = TRUE)
)), "losses.json")
