# cv.glmnet with weights, an offset, bounds and relaxing, on the files of test_against_glmnet.py.

suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-14, mxitnr = 500, pmin = 1e-12)

tweedie <- poisson()
tweedie$variance <- function(mu) mu^1.5
tweedie$dev.resids <- function(y, mu, wt) 4 * wt * (sqrt(y) - sqrt(mu))^2 / sqrt(mu)
tweedie$aic <- function(...) NA
families <- list(squared = "gaussian", logistic = "binomial", poisson = "poisson", tweedie = tweedie)

columns <- read.table("columns", col.names = c("lower", "upper", "penalty"))
limits <- list(thresh = 1e-18, maxit = 1e8)

for (loss in commandArgs(TRUE)) {
  file <- function(ending) paste0(loss, ".", ending)
  save <- function(values, ending) write.table(values, file(ending), row.names = FALSE, col.names = FALSE)
  rows <- as.matrix(read.table(file("rows")))
  x <- rows[, -(1:4)]
  alphas <- scan(file("alphas"), quiet = TRUE)
  relax <- loss != "tweedie"
  fit <- do.call(cv.glmnet, c(
    list(x, y = rows[, 1], weights = rows[, 2], offset = rows[, 3], foldid = rows[, 4], lambda = alphas),
    list(family = families[[loss]], relax = relax, penalty.factor = columns$penalty),
    list(lower.limits = columns$lower, upper.limits = columns$upper),
    if ("control" %in% names(formals(glmnet))) list(control = limits) else limits
  ))
  best <- if (relax) fit$relaxed else c(fit, gamma.min = 1, gamma.1se = 1)
  at <- function(method, alpha, gamma, ...) {
    as.vector(if (relax) method(fit, s = alpha, gamma = gamma, ...) else method(fit, s = alpha, ...))
  }
  save(if (relax) t(sapply(best$statlist, `[[`, "cvm")) else fit$cvm, "curves")
  save(rbind(c(best$lambda.min, best$gamma.min), c(best$lambda.1se, best$gamma.1se)), "choices")
  save(rbind(at(coef, best$lambda.min, best$gamma.min), at(coef, best$lambda.1se, best$gamma.1se)), "coefs")
  between <- sum(alphas[3:4] * c(0.3, 0.7))
  save(at(predict, between, best$gamma.min, newx = x, newoffset = rows[, 3], type = "response"), "between")
}
