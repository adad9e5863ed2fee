# Holds datasets and fits glmnet to them, for r_glmnet.py. r_process.py describes the messages.

unlink(tempdir(), recursive = TRUE)  # Nothing here needs it, and a kill would leave it behind.
suppressPackageStartupMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)  # Or it would end a path once the fit improves little.
takes_control <- "control" %in% names(formals(glmnet))  # From version 5.
has_efron <- "cox.ties" %in% names(formals(glmnet))

requests <- file("stdin", "rb")
replies <- file(commandArgs(trailingOnly = TRUE)[1], "wb", raw = TRUE)
datasets <- new.env()

read_vector <- function(type = "double") readBin(requests, type, readBin(requests, "double"))
read_text <- function() rawToChar(read_vector("raw"))

# Only a full collection frees old data, but that takes a tenth of a second.
collect_if_large <- function(values) if (values > 1e6) gc()

load_data <- function() {
  name <- read_text()
  shape <- read_vector("integer")
  y <- read_vector()
  times <- read_vector()
  events <- read_vector()
  strata <- read_vector()
  weights <- read_vector()
  offset <- read_vector()
  x <- read_vector()
  rows <- read_vector("integer")
  starts <- read_vector("integer")
  values <- length(x)
  # glmnet would make up names for the columns in each call.
  labels <- list(NULL, paste0("V", seq_len(shape[2])))
  if (length(starts)) {
    x <- new("dgCMatrix", x = x, i = rows, p = starts, Dim = shape[1:2], Dimnames = labels)
  } else {
    attributes(x) <- list(dim = shape[1:2], dimnames = labels)
  }
  if (length(shape) > 2) y <- matrix(y, shape[1])
  if (length(offset) > shape[1]) offset <- matrix(offset, shape[1])
  # It would turn labels into a factor, and that into these two columns.
  classes <- if (!is.matrix(y)) cbind(y <= 0, y > 0) + 0
  if (length(events)) times <- survival::Surv(times, events)
  if (length(strata)) times <- stratifySurv(times, match(strata, unique(strata)))
  datasets[[name]] <- list(
    x = x, y = y, classes = classes, times = times, weights = weights, offset = offset, values = values
  )
  collect_if_large(values)
  list(has_efron)
}

response_for <- function(family, data) switch(family, binomial = data$classes, cox = data$times, data$y)

drop_data <- function() {
  name <- read_text()
  values <- datasets[[name]]$values
  rm(list = name, envir = datasets)
  collect_if_large(values)
  list()
}

# The harness has pushed the last call out of the processor's caches, and R's interpreter with it. This uses R as
# any program around a fit does, as the harness uses numpy before a solver in Python.
use_r <- function() {
  for (width in c(6, 12, 18, 24)) {
    block <- matrix(cos(seq_len(60 * width)^1.5), 60)
    weights <- solve(crossprod(block) + diag(width), colSums(block))
    order(abs(drop(block %*% weights) - mean(weights)))
  }
}

mode_argument <- function(mode) {
  switch(mode, auto = NULL, modified.Newton = list(type.logistic = mode), list(type.gaussian = mode))
}

fit_path <- function() {
  data <- datasets[[read_text()]]
  family <- read_text()
  mode <- read_text()
  settings <- as.list(read_vector())
  names(settings) <- c("alpha", "intercept", "efron", "grouped", "centre", "thresh", "maxit")
  lambda <- read_vector()
  by_column <- list(
    penalty.factor = read_vector(), lower.limits = read_vector(), upper.limits = read_vector(), exclude = read_vector()
  )
  x <- data$x
  weights <- data$weights
  offset <- data$offset
  y <- response_for(family, data)
  limits <- settings[c("thresh", "maxit")]
  # Before version 5, a Cox fit with strata or sparse x is a loop in R, whose Newton steps have limits of their own.
  if (family == "cox" && !takes_control) glmnet.control(epsnr = settings$thresh, mxitnr = min(settings$maxit, 1000))
  # The Fortran of version 4 centres the columns itself. See with_centred_columns in survival.py.
  centre <- family == "cox" && settings$centre && is.matrix(x) && (has_efron || inherits(y, "stratifySurv"))
  columns <- if (centre) quote(x - rep.int(colMeans(x), rep.int(nrow(x), ncol(x)))) else quote(x)
  # The data goes by name, or the call that glmnet records would hold it.
  fitting <- as.call(c(
    list(quote(glmnet), columns, quote(y), family = family, alpha = settings$alpha, lambda = lambda),
    list(standardize = FALSE),
    if (family != "cox") list(intercept = settings$intercept > 0),
    if (family == "cox" && has_efron) list(cox.ties = if (settings$efron) "efron" else "breslow"),
    if (family == "multinomial" && settings$grouped) list(type.multinomial = "grouped"),
    if (takes_control) list(control = limits) else limits,
    if (length(weights)) list(weights = quote(weights)),
    if (length(offset)) list(offset = quote(offset)),
    Filter(length, by_column),
    mode_argument(mode)
  ))

  # As system.time does, so that a call pays for the collections that it causes, and not for earlier calls'.
  gc(full = FALSE)
  use_r()
  suppressWarnings({
    started <- Sys.time()  # In microseconds. proc.time rounds to milliseconds.
    fit <- eval(fitting)
    ended <- Sys.time()
  })

  # Where it runs out of passes, it returns the points before, or else one with an infinite lambda.
  solved <- sum(is.finite(fit$lambda))
  # With several responses, the rows of each follow those of the one before.
  beta <- as(if (is.list(fit$beta)) do.call(rbind, fit$beta) else fit$beta, "CsparseMatrix")
  list(c(as.double(ended) - as.double(started), fit$npasses, solved), fit$a0, beta@x, beta@i, beta@p)
}

while (length(size <- readBin(requests, "double"))) {
  handle <- match.fun(rawToChar(readBin(requests, "raw", size)))
  reply <- tryCatch(c(list(NULL), handle()), error = function(e) list(utf8ToInt(enc2utf8(conditionMessage(e)))))
  writeBin(as.double(c(length(reply), lengths(reply), unlist(reply, use.names = FALSE))), replies)
  flush(replies)
}
