# glmnet's Gaussian lasso on the dense matrix. Only the call of glmnet() is timed.
# Usage: Rscript peer_glmnet.R PREFIX COVARIATES_OR_EMPTY PATH_TSV OUT
suppressMessages(library(glmnet))
args <- setNames(as.list(commandArgs(TRUE)), c("prefix", "covariates", "path", "out"))

y <- read.delim(paste0(args$prefix, ".pheno"))$y1
n <- length(y)
covariates <- matrix(0, n, 0)
if (nzchar(args$covariates)) covariates <- as.matrix(read.delim(args$covariates)[, -(1:2)])
free <- ncol(covariates)
variants <- length(readLines(paste0(args$prefix, ".bim")))

x <- matrix(0, n, free + variants)
x[, seq_len(free)] <- covariates
calls <- sapply(0:255, function(byte) c(2, NA, 1, 0)[1 + byte %/% 4^(0:3) %% 4])
bed <- file(paste0(args$prefix, ".bed"), "rb")
invisible(readBin(bed, "raw", 3))
for (j in seq_len(variants)) {
  column <- calls[, 1 + as.integer(readBin(bed, "raw", ceiling(n / 4)))][seq_len(n)]
  x[, free + j] <- replace(column, is.na(column), mean(column, na.rm = TRUE))
}
close(bed)

# glmnet rescales the penalty factors to a mean of one.
factors <- rep(0:1, c(free, variants))
lambda <- read.delim(args$path)$lambda * mean(factors)
seconds <- system.time(fit <- glmnet(x, y, lambda = lambda, penalty.factor = factors))[["elapsed"]]

terms <- summary(coef(fit))
write.table(data.frame(step = terms$j - 1, term = terms$i - 1, response = 0, beta = terms$x),
            file.path(args$out, "terms.tsv"), sep = "\t", row.names = FALSE)
cat(sprintf('{"seconds": %f, "version": "%s"}\n', seconds, packageVersion("glmnet")))
