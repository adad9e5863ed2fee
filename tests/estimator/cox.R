# R's survival package and cv.glmnet, on the files of test_cox_against_r.py.

suppressMessages({
  library(glmnet)
  library(survival)
})
glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-12, mxitnr = 500)

save <- function(values, name) write.table(values, name, row.names = FALSE, col.names = FALSE)
read <- function(name) scan(name, quiet = TRUE)
rows <- read.table("rows")
names(rows)[1:7] <- c("time", "event", "weight", "offset", "stratum", "even", "uneven")
x <- as.matrix(rows[, -(1:7)])
y <- Surv(rows$time, rows$event)

for (ties in c("efron", "breslow")) {
  fit <- with(rows, coxph(y ~ x + offset(offset) + strata(stratum), weights = weight, ties = ties, eps = 1e-11))
  save(coef(fit), paste0(ties, ".coef"))
  save(concordance(fit)$concordance, paste0(ties, ".concordance"))
  # The curves are of a penalised fit, which comes in as the one column, with its coefficient held at 1.
  rows$z <- as.vector(x %*% read(paste0(ties, ".penalised"))) + rows$offset
  held <- coxph(
    Surv(time, event) ~ z + strata(stratum), rows,
    weights = weight, ties = ties, init = 1, iter.max = 0
  )
  curves <- summary(survfit(held, rows[1:9, ], se.fit = FALSE), times = read("times"), extend = TRUE)
  save(curves$surv, paste0(ties, ".curves"))
}

# glmnet 4 has only Breslow's rule, and weighs a fold by its events, so it gets folds that are alike in those.
is_new <- "cox.ties" %in% names(formals(glmnet))
limits <- list(thresh = 1e-18, maxit = 1e8)
save(is_new * 1, "is_new")
for (case in commandArgs(TRUE)) {
  has <- function(word) grepl(word, case)
  fit <- do.call(cv.glmnet, c(
    list(x, if (has("strata")) stratifySurv(y, rows$stratum) else y, family = "cox"),
    list(lambda = read("alphas"), foldid = 1 + if (is_new) rows$uneven else rows$even),
    list(standardize = has("options"), type.measure = if (has("concordance")) "C" else "deviance"),
    if (has("weights")) list(weights = rows$weight),
    if (has("options")) list(offset = rows$offset, alpha = 0.7, penalty.factor = read("penalties")),
    if (is_new) list(control = limits, cox.ties = if (has("efron")) "efron" else "breslow") else limits
  ))
  save(cbind(fit$cvm, fit$cvsd), paste0(case, ".curve"))
  save(c(fit$lambda.min, fit$lambda.1se), paste0(case, ".choices"))
  save(as.vector(coef(fit, s = "lambda.min")), paste0(case, ".coef"))
}
