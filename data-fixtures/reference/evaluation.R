# Writes made-up traits and predictors, and R's figures for them. Run from this folder:
# Rscript evaluation.R
suppressMessages({
  library(pROC)
  library(survival)
})
source("json.R")
set.seed(19)
n <- 160

d <- data.frame(score = round(rnorm(n, 3, 1.5), 1), age = round(rnorm(n, 55, 8)))
d$alone <- round(0.05 * (d$age - 55) - 0.6, 2)
d$whole <- round(d$alone + 0.5 * (d$score - 3), 2)
d$y <- round(d$whole + rnorm(n), 2)
d$case <- rbinom(n, 1, plogis(d$whole))
d$count <- rpois(n, exp(d$whole))
d$time <- 2 + ceiling(8 * rexp(n, exp(d$whole)))
d$event <- rbinom(n, 1, 0.7)
d$entry <- pmin(sample(0:6, n, replace = TRUE), d$time - 1)
d$stratum <- sample(0:1, n, replace = TRUE)
d$weight <- round(runif(n, 0.2, 3), 2)
d$offset <- round(rnorm(n, 0, 0.3), 2)
d$fold <- sample(rep_len(0:2, n))
# A batch without a case or an event, and a covariate that the others explain.
d$batch <- as.numeric(d$case == 0 & d$event == 0 & runif(n) < 0.4)
d$born <- 2010 - d$age
out <- as.list(d)

z <- qnorm(0.975)
wald <- function(value, error) unname(value + c(0, -z, z) * error)
# The infinitesimal jackknife, by differences, of a statistic of the weights.
jackknife <- function(statistic, w) {
  slope <- function(i) {
    (statistic(replace(w, i, w[i] * 1.00001)) - statistic(replace(w, i, w[i] * 0.99999))) / 2e-5
  }
  wald(statistic(w), sqrt(sum(sapply(seq_along(w), slope)^2) * length(w) / (length(w) - 1)))
}
put <- function(case, figure, values) out[[paste(case, figure)]] <<- values
# A metric of both predictors, and the gain. `of` maps a predictor to a statistic of the weights.
compare <- function(case, metric, of, w, offset, sign = 1) {
  whole <- of(d$whole + offset)
  alone <- of(d$alone + offset)
  put(case, paste("prediction", metric), jackknife(whole, w))
  put(case, paste("covariates", metric), jackknife(alone, w))
  put(case, paste("gain", metric), jackknife(function(w) sign * (whole(w) - alone(w)), w))
}
mean_of <- function(term) function(eta) function(w) weighted.mean(term(eta), w)
per_sd <- function(w) sqrt(cov.wt(cbind(d$score), w, method = "ML")$cov[1] * n / (n - 1))
slope <- function(fit, robust) {
  covariance <- summary(fit)$cov.scaled
  if (robust) {
    x <- model.matrix(fit)[, !is.na(coef(fit))]
    bread <- summary(fit)$cov.unscaled
    covariance <- bread %*% crossprod(x * fit$weights * fit$residuals) %*% bread
  }
  wald(coef(fit)[2], sqrt(covariance[2, 2]))
}
exact <- glm.control(epsilon = 1e-14, maxit = 100)
decile <- function(x) floor(10 * (rank(x) - 0.5) / n)
by_decile <- function(x, figure) unlist(lapply(split(seq_len(n), decile(x)), figure))
wilson <- function(rows) {
  test <- suppressWarnings(prop.test(sum(d$case[rows]), length(rows), correct = FALSE))
  c(test$estimate, test$conf.int)
}

for (weighted in c(FALSE, TRUE)) {
  w <- if (weighted) d$weight else rep(1, n)
  o <- if (weighted) d$offset else rep(0, n)
  name <- function(family) paste0(family, if (weighted) "+weights")
  regress <- function(trait, family, robust = weighted) {
    fit <- suppressWarnings(glm(
      trait ~ score + age + batch, family, cbind(d, trait, w, o), w, offset = o, control = exact
    ))
    slope(fit, robust) * per_sd(w)
  }
  correlation <- function(y) {
    jackknife(function(w) cov.wt(cbind(y, d$score), w, cor = TRUE)$cor[1, 2], w)^2
  }

  case <- name("gaussian")
  compare(case, "deviance", mean_of(function(eta) (d$y - eta)^2), w, o, -1)
  r2 <- function(eta) function(w) 1 - sum(w * (d$y - eta)^2) / sum(w * (d$y - weighted.mean(d$y, w))^2)
  compare(case, "r2", r2, w, o)
  put(case, "score squared_correlation", correlation(d$y))
  put(case, "adjusted_score slope_per_sd", regress(d$y, gaussian))

  case <- name("poisson")
  compare(case, "deviance", mean_of(function(eta) poisson()$dev.resids(d$count, exp(eta), 1)), w, o, -1)
  put(case, "score squared_correlation", correlation(d$count))
  put(case, "adjusted_score rate_ratio_per_sd", exp(regress(d$count, poisson, robust = TRUE)))

  case <- name("binomial")
  compare(case, "deviance", mean_of(function(eta) -2 * dbinom(d$case, 1, plogis(eta), log = TRUE)), w, o, -1)
  compare(case, "accuracy", mean_of(function(eta) (eta > 0) == d$case), w, o)
  put(case, "adjusted_score odds_ratio_per_sd", exp(regress(d$case, binomial)))
  eta <- d$whole + o
  calibration <- suppressWarnings(glm(d$case ~ eta, binomial, weights = w, control = exact))
  put(case, "prediction calibration_slope", slope(calibration, weighted))
  put(case, "prediction observed_to_expected", jackknife(function(w) sum(w * d$case) / sum(w * plogis(eta)), w))
}

curve <- function(x, rows = TRUE) roc(d$case[rows], x[rows], levels = 0:1, direction = "<")
for (predictor in list(c("prediction", "whole"), c("covariates", "alone"), c("score", "score"))) {
  put("binomial", paste(predictor[1], "auc"), ci.auc(curve(d[[predictor[2]]]))[c(2, 1, 3)])
}
paired <- roc.test(curve(d$whole), curve(d$alone), method = "delong", paired = TRUE)
put("binomial", "gain auc", c(-diff(paired$estimate), paired$conf.int))
folds <- lapply(0:2, function(fold) curve(d$whole, d$fold == fold))
shares <- as.vector(table(d$fold)) / n
put("binomial+folds", "prediction auc", wald(
  sum(shares * sapply(folds, auc)), sqrt(sum(shares^2 * sapply(folds, var)))
))
put("binomial+group", "prediction auc", ci.auc(curve(d$whole, d$stratum == 1))[c(2, 1, 3)])
out$`deciles of binomial` <- by_decile(d$score, wilson)
out$`calibration of binomial` <- by_decile(d$whole, wilson)
out$`deciles of gaussian` <- by_decile(d$score, function(rows) wald(mean(d$y[rows]), t.test(d$y[rows])$stderr))
out$`deciles of cox` <- by_decile(d$score, function(rows) {
  events <- sum(d$event[rows])
  edge <- function(range) uniroot(function(mu) (events - mu)^2 / mu - z^2, range, tol = 1e-12)$root
  c(events, edge(c(1e-9, events)), edge(c(events, 100))) / sum(d$time[rows])
})

for (case in c("cox", "cox+breslow", "cox+weights+strata")) {
  full <- case == "cox+weights+strata"
  ties <- if (case == "cox+breslow") "breslow" else "efron"
  e <- transform(d,
    w = if (full) weight else 1, o = offset * full, s = stratum * full, start = entry * full,
    id = seq_len(n)
  )
  e$y <- Surv(e$start, e$time, e$event)
  index <- function(x) {
    concordance(y ~ x + strata(s), cbind(e, x), weights = w, reverse = TRUE, influence = 1, timefix = FALSE)
  }
  whole <- index(e$whole + e$o)
  alone <- index(e$alone + e$o)
  for (found in list(list("prediction", whole), list("covariates", alone), list("score", index(e$score)))) {
    put(case, paste(found[[1]], "c_index"), wald(found[[2]]$concordance, sqrt(found[[2]]$var)))
  }
  put(case, "gain c_index", wald(
    whole$concordance - alone$concordance, sqrt(sum((whole$dfbeta - alone$dfbeta)^2))
  ))
  fit <- suppressWarnings(coxph(
    y ~ score + age + batch + offset(o) + strata(s), e, w,
    ties = ties, robust = full, id = id, control = coxph.control(eps = 1e-11, iter.max = 100)
  ))
  put(case, "adjusted_score hazard_ratio_per_sd", exp(wald(coef(fit)[1], sqrt(fit$var[1, 1])) * per_sd(e$w)))

  e$eta <- e$whole + e$o
  fixed <- function(rows, x) {
    coxph(if (full) y ~ x + strata(s) else y ~ x, cbind(e, x)[rows, ], w,
      ties = ties, init = 1, robust = FALSE, control = coxph.control(iter.max = 0), model = TRUE
    )
  }
  curves <- survfit(fixed(TRUE, e$eta), data.frame(x = e$eta, s = e$s)[1:5, ], se.fit = FALSE)
  out[[paste("risks of", case)]] <- 1 - summary(curves, times = c(2.5, 5, 20.5))$surv

  if (!full) {
    # The standard errors of the deviance and of its gain, by leaving out one sample at a time.
    deviance <- function(rows, x) {
      tied <- table(e$time[rows][e$event[rows] == 1])
      saturated <- -sum(if (ties == "efron") lfactorial(tied) else tied * log(tied))
      2 * (saturated - fixed(rows, x)$loglik[1]) / (n - 1)
    }
    left <- sapply(seq_len(n), function(i) c(deviance(-i, e$whole), deviance(-i, e$alone)))
    out[[paste("deviance errors of", case)]] <- c(sd(left[1, ]), sd(left[2, ] - left[1, ])) * (n - 1) / sqrt(n)
  }
}
write_json(out, "evaluation.json")
