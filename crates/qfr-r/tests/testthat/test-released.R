# The words after the first on each line of this kind.
released <- function(kind) {
  rows <- strsplit(readLines(testthat::test_path("released.txt")), " ", fixed = TRUE)
  lapply(Filter(function(row) row[1] == kind, rows), function(row) row[-1])
}

# R matches arguments by position too, so the released ones must still come first, in their order.
expect_keeps <- function(callable, arguments, name) {
  present <- names(formals(callable))
  dots <- match("...", arguments, nomatch = length(arguments) + 1)
  by_position <- arguments[seq_len(dots - 1)]
  testthat::expect_identical(present[seq_along(by_position)], by_position, label = name)
  testthat::expect_identical(setdiff(arguments, present), character(), label = name)
}

test_that("every released function keeps its arguments", {
  expect_length(released("function"), 10)
  for (row in released("function")) {
    expect_keeps(getExportedValue("qfr", row[1]), row[-1], row[1])
  }
})

test_that("every released method keeps its arguments", {
  expect_length(released("method"), 10)
  for (row in released("method")) {
    method <- getS3method(row[1], row[2], envir = asNamespace("qfr"))
    expect_keeps(method, row[-(1:2)], paste(row[1:2], collapse = "."))
  }
})
