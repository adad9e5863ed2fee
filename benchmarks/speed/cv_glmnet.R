# Adds cv.glmnet to the requests that solvers/r_glmnet.R answers, for cv_glmnet.py.

cross_validate <- function() {
  data <- datasets[[read_text()]]
  family <- read_text()
  mode <- read_text()
  measure <- read_text()
  settings <- setNames(as.list(read_vector()), c("alpha", "standardize", "efron", "grouped", "thresh", "maxit"))
  lambda <- read_vector()
  folds <- read_vector("integer")
  weights <- read_vector()
  penalties <- read_vector()
  x <- data$x
  y <- response_for(family, data)
  limits <- settings[c("thresh", "maxit")]
  fitting <- as.call(c(
    list(quote(cv.glmnet), quote(x), quote(y), family = family, alpha = settings$alpha),
    list(foldid = folds, standardize = settings$standardize > 0, type.measure = measure),
    if (family == "cox" && has_efron) list(cox.ties = if (settings$efron) "efron" else "breslow"),
    if (family == "multinomial" && settings$grouped) list(type.multinomial = "grouped"),
    if (length(lambda)) list(lambda = lambda),
    if (takes_control) list(control = limits) else limits,
    if (length(weights)) list(weights = weights),
    if (length(penalties)) list(penalty.factor = penalties),
    mode_argument(mode)
  ))

  glmnet.control(factory = TRUE)  # So that its own grid ends once the fit improves little.
  gc(full = FALSE)
  use_r()
  suppressWarnings({
    started <- Sys.time()
    fit <- eval(fitting)
    ended <- Sys.time()
  })
  summary <- c(as.double(ended) - as.double(started), fit$lambda.min, fit$lambda.1se, fit$name == "AUC")
  chosen <- coef(fit, s = "lambda.min")
  if (is.list(chosen)) chosen <- t(as.matrix(do.call(cbind, chosen)))  # So that each column's responses are together.
  point <- c(if (family == "cox") 0, as.vector(chosen))  # A Cox fit has no intercept.
  list(summary, fit$cvm, point, fit$lambda)
}

script <- gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE)
source(file.path(dirname(script), "..", "..", "solvers", "r_glmnet.R"))
