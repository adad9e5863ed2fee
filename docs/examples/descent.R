# Coordinate descent for in_r.py.
datasets <- list()

keep <- function(file, n, p) {
  values <- readBin(file, "double", n * (p + 1))
  datasets[[file]] <<- list(X = matrix(head(values, -n), n), y = tail(values, n))
  NULL
}

forget <- function(file) datasets[[file]] <<- NULL

descend <- function(file, lam, tol, max_iter) {
  started <- Sys.time()  # proc.time() and system.time() round to milliseconds.
  X <- datasets[[file]]$X
  r <- datasets[[file]]$y
  b <- numeric(ncol(X))
  squares <- colSums(X^2)
  enough <- tol * sum(r^2)
  for (sweep in seq_len(max_iter)) {
    before <- b
    for (j in which(squares > 0)) {
      z <- sum(X[, j] * r) + squares[j] * b[j]
      b[j] <- sign(z) * max(abs(z) - lam, 0) / squares[j]
      r <- r - (b[j] - before[j]) * X[, j]
    }
    if (max(squares * (b - before)^2) <= enough) break
  }
  c(as.double(Sys.time()) - as.double(started), sweep, b)
}

# Each line of input is a call, and is answered by a line of numbers.
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) cat(sprintf("%.17g", eval(str2lang(line))), "\n")
