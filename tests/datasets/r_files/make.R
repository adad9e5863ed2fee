# Writes the files of this folder: Rscript make.R
x <- matrix(c(1.5, 0, 7, 0, 0, -2.5, 8, 0), 4, 2)
y <- c(3, 6.5, -9, 1)
named <- x
dimnames(named) <- list(paste0("s", 1:4), c("a", "b"))

save(x, y, file = "pair.RData")
save(x, y, file = "pair-ascii.RData", ascii = TRUE)
save(x, y, file = "pair-version-2.rda", version = 2, compress = "bzip2")
study <- list(x = named, y = matrix(y), note = "made up")
save(study, file = "list.rda", compress = "xz")
saveRDS(list(x = Matrix::Matrix(named, sparse = TRUE), y = y), "sparse.rds")
saveRDS(list(x = t(named), y = y), "genes-in-rows.rds")
saveRDS(list(x = data.frame(a = x[, 1], b = x[, 2]), y = y), "frame-in-list.rds")
saveRDS(data.frame(y = y, NIR = I(named)), "matrix-column.rds")
tibble <- structure(data.frame(a = x[, 1], b = x[, 2], y = y), class = c("tbl_df", "tbl", "data.frame"))
saveRDS(tibble, "tibble.rds", compress = FALSE)
saveRDS(list(train = list(x = x, y = y), test = list(x = 2 * x, y = -y)), "split.rds")
saveRDS(x, "x.rds")
saveRDS(factor(c("well", "sick", "sick", "well")), "labels.rds")
saveRDS(list(x = matrix(c(1:7, NA), 4, dimnames = list(NULL, c("a", "b"))), y = 4:1), "integer-gap.rds")
kinds <- data.frame(
  count = c(1L, NA, 3L, 4L, 5L, 6L),
  flag = c(TRUE, FALSE, NA, TRUE, FALSE, TRUE),
  dose = factor(c(10, 20, 10, NA, 20, 10)),
  drink = c("th\u00e9", "eau", "eau", "eau", NA, "th\u00e9"),
  y = 1:6
)
saveRDS(kinds, "kinds.rds")
trap <- function() file.create("sprung")
environment(trap) <- globalenv()
delayedAssign("promise", file.create("sprung"))
call <- quote(file.create("sprung"))
save(x, y, trap, call, file = "code.RData")
save(x, y, promise, file = "promise.RData", eval.promises = FALSE)
# bit64's integers, which data.table and database drivers give: 3, -2, NA and 2^40.
bits <- writeBin(c(3L, 0L, -2L, -1L, 0L, NA, 0L, 256L), raw(), endian = "little")
long <- data.frame(y = y)
long$count <- structure(readBin(bits, "double", 4, endian = "little"), class = "integer64")
saveRDS(long, "integer64.rds")
saveRDS(list(x = named, y = tapply(y, rownames(named), mean)), "tapply.rds")
saveRDS(list(x = named, y = rev(setNames(y, rownames(named)))), "other-order.rds")
saveRDS(data.frame(x = I(named), y = y, x2 = I(named^2)), "two-matrices.rds")
train <- test <- data.frame(a = x[, 1], b = x[, 2], y = y)
save(train, test, file = "two-frames.rda")
save(train, y, file = "frame-and-y.rda")
patients <- data.frame(age = 4:1, kind = factor(c("well", "sick", "sick", "well")), time = -y)
saveRDS(list(x = named, y = cbind(time = y, status = c(1, 0, 1, 1)), patients = patients), "two-column-y.rds")
ends <- survival::Surv(c(5, 3, 8, 2), c(2, 1, 2, 2))
saveRDS(list(x = named, y = ends), "surv.rds")
followed <- data.frame(age = c(40, 50, 45, 70))
followed$os <- ends
saveRDS(followed, "surv-column.rds")
saveRDS(list(x = named, y = survival::Surv(c(5, 3, 8, 2), c(1, 0, 1, 1), type = "left")), "surv-left.rds")
