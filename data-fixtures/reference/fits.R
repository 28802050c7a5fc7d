# Writes r.tsv, limits.tsv, cv.json and glasso.tsv: what glmnet, survival and glasso make of the
# cohort.
# Run from this folder: Rscript fits.R
suppressMessages({
  library(glmnet)
  library(survival)
  library(glasso)
})
source("json.R")
glmnet.control(fdev = 0, epsnr = 1e-14, mxitnr = 200)

pheno <- read.delim("cohort.pheno")
covar <- as.matrix(read.delim("cohort.covar")[, -(1:2)])
variants <- read.delim("cohort.bim", header = FALSE)[[2]]
n <- nrow(pheno)
bytes <- as.integer(readBin("cohort.bed", "raw", file.size("cohort.bed")))[-(1:3)]
codes <- matrix(outer(4^(0:3), bytes, function(place, byte) byte %/% place %% 4), 4 * ceiling(n / 4))
calls <- matrix(c(2, NA, 1, 0)[codes[1:n, ] + 1], n, dimnames = list(NULL, variants))
imputed <- function(weights = rep(1, n)) {
  apply(calls, 2, function(x) replace(x, is.na(x), weighted.mean(x, weights, na.rm = TRUE)))
}
write <- function(table, file) write.table(table, file, sep = "\t", quote = FALSE, row.names = FALSE)

# The nonzero entries of a matrix of terms by lambdas.
rows <- function(case, lambda, beta, response = "") {
  at <- which(as.matrix(beta) != 0, arr.ind = TRUE)
  term <- sub("^(\\(Intercept\\))?$", "intercept", rownames(beta)[at[, 1]])
  data.frame(case, lambda = lambda[at[, 2]], response, term, beta = signif(as.matrix(beta)[at], 10))
}

lambda <- c(0.1, 0.05, 0.02, 0.01)
fit <- function(case, y, ..., weights = rep(1, n), factors = rep(1, length(variants)),
                alpha = 1, y_scale = 1) {
  factors <- c(0, 0, factors)
  # glmnet rescales the factors to a mean of one. It also divides a Gaussian y by its standard
  # deviation, which changes the ridge term, so there it is given a y whose deviation is one.
  l1 <- alpha / y_scale
  l2 <- 1 - alpha
  beta <- coef(glmnet(cbind(covar, imputed(weights)), if (y_scale == 1) y else y / y_scale, ...,
                      weights = weights, penalty.factor = factors, alpha = l1 / (l1 + l2),
                      lambda = lambda * (l1 + l2) * mean(factors), thresh = 1e-20, maxit = 1e7))
  if (!is.list(beta)) return(rows(case, lambda, beta * y_scale))
  do.call(rbind, lapply(names(beta), function(k) rows(case, lambda, beta[[k]], k)))
}
unpenalized_cox <- function(ties) {
  x <- cbind(covar, calls[, readLines("cohort.few")])
  model <- coxph(Surv(entry, time, event) ~ x + strata(centre) + offset(offset), pheno,
                 weights = weight, ties = ties, control = coxph.control(eps = 1e-11))
  rows(paste0("survival-", ties), 1e-8, matrix(coef(model), dimnames = list(colnames(x))))
}

with(pheno, write(rbind(
  fit("lasso", y1),
  fit("elastic-net", y1, alpha = 0.3, y_scale = sqrt(mean((y1 - mean(y1))^2))),
  fit("factors", y1, factors = read.delim("cohort.factors", header = FALSE)[[2]]),
  fit("weights", y1, weights = weight),
  fit("offset", y1, offset = offset),
  fit("binomial", case, family = "binomial"),
  fit("binomial-weighted", case, family = "binomial", alpha = 0.5, weights = weight, offset = offset),
  fit("probit", case, family = binomial("probit")),
  fit("poisson", count, family = "poisson", offset = offset),
  fit("cox-breslow", Surv(time, event), family = "cox"),
  fit("multinomial", subtype, family = "multinomial", type.multinomial = "grouped"),
  fit("multinomial-ungrouped", subtype, family = "multinomial"),
  fit("multigaussian", cbind(y1, y2), family = "mgaussian"),
  unpenalized_cox("efron"),
  unpenalized_cox("breslow")
), "r.tsv"))

# The covariates have no limits.
limited <- function(case, y, lower, upper, ...) {
  p <- length(variants)
  fit(case, y, ..., lower.limits = c(-Inf, -Inf, rep(lower, p)),
      upper.limits = c(Inf, Inf, rep(upper, p)))
}
with(pheno, write(rbind(
  limited("positive", y1, 0, Inf),
  limited("box", y1, -0.3, 0.5),
  limited("box-binomial", case, -0.1, 0.2, family = "binomial"),
  limited("negative-poisson", count, -Inf, 0, family = "poisson"),
  fit("no-intercept", y1, intercept = FALSE),
  fit("no-intercept-binomial", case, family = "binomial", intercept = FALSE)
), "limits.tsv"))

# Without missing calls, so that the folds' imputations do not differ.
cv <- function(y, ...) {
  factors <- rep(0:1, c(2, 12))
  cv.glmnet(cbind(covar, calls[, readLines("cohort.few")]), y, ..., foldid = pheno$fold,
            penalty.factor = factors, lambda = lambda * mean(factors), thresh = 1e-20)
}
gaussian <- cv(pheno$y1)
binary <- cv(pheno$case, family = "binomial")
counts <- cv(pheno$count, family = "poisson", weights = pheno$weight)
write_json(list(
  lambda = lambda,
  y1_deviance = gaussian$cvm, y1_error = gaussian$cvsd,
  case_deviance = binary$cvm, case_error = binary$cvsd,
  case_auc = cv(pheno$case, family = "binomial", type.measure = "auc")$cvm,
  count_deviance = counts$cvm, count_error = counts$cvsd
), "cv.json")

write(do.call(rbind, lapply(c(0.6, 0.3, 0.05), function(lambda) {
  inverse <- glasso(cor(imputed()), lambda, penalize.diagonal = FALSE, thr = 1e-12)$wi
  at <- which(inverse != 0 & upper.tri(inverse, diag = TRUE), arr.ind = TRUE)
  data.frame(lambda, row = at[, 1] - 1, column = at[, 2] - 1, precision = signif(inverse[at], 9))
})), "glasso.tsv")
