# Adds cv.glmnet to the requests that solvers/r_glmnet.R answers, for cv_glmnet.py.

cross_validate <- function() {
  data <- datasets[[read_text()]]
  family <- read_text()
  variant <- read_text()
  settings <- setNames(as.list(read_vector()), c("alpha", "standardize", "thresh", "limit", "keep"))
  lambda <- read_vector()
  folds <- read_vector("integer")
  weights <- read_vector()
  penalties <- read_vector()
  x <- data$x
  y <- if (family == "binomial") data$classes else data$y
  limits <- list(thresh = settings$thresh, maxit = 1e8)
  fitting <- as.call(c(
    list(quote(cv.glmnet), quote(x), quote(y), family = family, alpha = settings$alpha, lambda = lambda),
    list(foldid = folds, standardize = settings$standardize > 0, keep = settings$keep > 0),
    if (takes_control) list(control = limits) else limits,
    if (length(weights)) list(weights = weights),
    if (length(penalties)) list(penalty.factor = penalties),
    if (nzchar(variant)) setNames(list(variant), if (family == "binomial") "type.logistic" else "type.gaussian")
  ))

  gc(full = FALSE)
  use_r()
  setTimeLimit(elapsed = settings$limit)
  on.exit(setTimeLimit())
  suppressWarnings({
    started <- Sys.time()
    fit <- eval(fitting)
    ended <- Sys.time()
  })
  summary <- c(as.double(ended) - as.double(started), fit$lambda.min, fit$lambda.1se)
  list(summary, fit$cvm, as.vector(coef(fit, s = "lambda.min")), as.vector(fit$fit.preval))
}

script <- gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE)
source(file.path(dirname(script), "..", "..", "solvers", "r_glmnet.R"))
