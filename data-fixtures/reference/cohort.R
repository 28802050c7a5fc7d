# Writes the simulated cohort that the other scripts fit. Run from this folder: Rscript cohort.R
set.seed(2)
n <- 303
p <- 60

# A haplotype mostly keeps its draw from one variant to the next, which makes neighbours correlate.
frequency <- runif(p, 0.1, 0.5)
haplotypes <- function() {
  draws <- matrix(runif(n * p), n)
  for (j in 2:p) draws[, j] <- ifelse(runif(n) < 0.75, draws[, j - 1], draws[, j])
  sweep(draws, 2, frequency, "<")
}
x <- haplotypes() + haplotypes()
covar <- data.frame(age = round(rnorm(n, 50, 8), 1), sex = sample(0:1, n, replace = TRUE))
score <- function() {
  drop(scale(x[, sample(p, 8)] %*% rnorm(8))) + 0.03 * (covar$age - 50) + 0.4 * covar$sex
}
pheno <- data.frame(
  y1 = round(10 + 3 * (score() + rnorm(n)), 3),
  y2 = round(score() + rnorm(n), 3),
  case = rbinom(n, 1, plogis(score() - 1)),
  count = rpois(n, exp(0.5 * score())),
  time = 3 + ceiling(15 * rexp(n, exp(0.7 * score()))),
  event = rbinom(n, 1, 0.7),
  entry = sample(0:3, n, replace = TRUE),
  centre = sample(c("north", "south", "west"), n, replace = TRUE),
  subtype = c("a", "b", "c")[max.col(replicate(3, score() - log(rexp(n))))],
  weight = round(runif(n, 0.2, 3), 2),
  offset = round(rnorm(n, 0, 0.4), 2),
  fold = sample(rep_len(1:4, n))
)
pheno$entry <- pmin(pheno$entry * 3, pheno$time - 1)
# Only the last ten variants have missing calls.
x[, 51:60][runif(10 * n) < 0.05] <- NA

ids <- data.frame(`#FID` = paste0("F", 1:n), IID = paste0("I", 1:n), check.names = FALSE)
variants <- paste0("v", 1:p)
write <- function(table, file, header = FALSE) {
  write.table(table, file, sep = "\t", quote = FALSE, row.names = FALSE, col.names = header)
}
write(cbind(ids, 0, 0, 0, -9), "cohort.fam")
write(data.frame(1, variants, 0, 1000 * (1:p), "A", "G"), "cohort.bim")
write(cbind(ids, pheno), "cohort.pheno", header = TRUE)
write(cbind(ids, covar), "cohort.covar", header = TRUE)
write(data.frame(variants, c(0, round(runif(p - 1, 0.3, 3), 1))), "cohort.factors")
write(data.frame(variants, paste0("gene", rep(1:8, c(1, 2, 3, 4, 5, 10, 15, 20)))), "cohort.groups")
write(variants[1:12], "cohort.few")
codes <- rbind(ifelse(is.na(x), 1, c(3, 2, 0)[x + 1]), matrix(0, -n %% 4, p))
writeBin(as.raw(c(0x6c, 0x1b, 1, 4^(0:3) %*% matrix(codes, 4))), "cohort.bed")
