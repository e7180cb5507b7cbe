# Each kind of column arrives as the same column of a file would.

test_that("missing values, factors, dates and non-ASCII names arrive intact", {
  units <- data.frame(
    id = sprintf("%05d", rows),
    age = replace(as.integer(ages), 4, NA),
    income = replace(people$income, 6, NA),
    region = factor(replace(c("nord", "s\u00fcd", "\u00f8st")[rows %% 3 + 1], 9, NA)),
    born = replace(as.Date("1960-01-01") + rows^3 %% 9000, 10, NA),
    smokes = replace(rows %% 5 == 0, 12, NA)
  )
  names(units)[2:3] <- c("\u00e2ge", "\u6536\u5165")
  design <- assign_quietly(units, names(units)[-1])
  expect_identical(design$digest, digest_from_file(units))
  expect_identical(design$assignment$id, units$id)
  expect_true(all(names(units)[2:3] %in% tidy(design)[[1]]))
  expect_true(qfr_verify(design, units, design$assignment, quiet = TRUE)$matches)
})

test_that("text in Latin-1 is the same text", {
  units <- data.frame(id = paste0("Zo\u00eb ", rows), age = ages)
  expected <- digest_from_file(units)
  units$id <- iconv(units$id, "UTF-8", "latin1")
  expect_identical(assign_quietly(units, "age")$digest, expected)
})

test_that("64-bit IDs keep every digit, and their class", {
  skip_if_not_installed("bit64")
  digits <- paste0("92233720368547757", 10 + rows)
  units <- data.frame(id = bit64::as.integer64(digits), age = ages)
  design <- assign_quietly(units, "age", out = folder <- tempfile())
  expect_identical(design$digest, digest_from_file(list(id = digits, age = ages)))
  expect_identical(design$assignment$id, units$id)
  expect_identical(qfr_load(file.path(folder, "design.json"))$assignment$id, digits)
})

test_that("round IDs that R would print as 1e+05 are written in full", {
  units <- data.frame(id = (rows + 1) * 1e5, age = ages)
  expected <- digest_from_file(list(id = sprintf("%.0f", units$id), age = ages))
  expect_identical(assign_quietly(units, "age")$digest, expected)
})

test_that("a factor of numbers is a category", {
  units <- data.frame(id = rows, site = 10 * (rows %% 4) + 10, age = ages)
  expected <- digest_from_file(units, categorical = "site")
  units$site <- factor(units$site, levels = c(40, 30, 20, 10, 99))
  expect_identical(assign_quietly(units, c("site", "age"))$digest, expected)
})

test_that("times in any zone are the instants of a file", {
  times <- as.POSIXct("1969-12-01 06:30", tz = "Asia/Kolkata") + rows * 37 * 3600
  expected <- digest_from_file(list(id = rows, seen = format(times, "%Y-%m-%dT%H:%M:%SZ", tz = "UTC")))
  expect_identical(assign_quietly(data.frame(id = rows, seen = times), "seen")$digest, expected)
})

test_that("haven's columns are read as the Stata or SPSS file itself is", {
  skip_if_not_installed("haven")
  units <- people
  units$region <- haven::labelled(rows %% 3 + 1, c(north = 1, south = 2, east = 3))
  units$income[5] <- haven::tagged_na("a")
  haven::write_dta(units, stata <- tempfile(fileext = ".dta"))
  units$income <- haven::labelled_spss(replace(people$income, 5, -9), c(refused = -9), na_values = -9)
  haven::write_sav(units, spss <- tempfile(fileext = ".sav"))

  covariates <- c("age", "income", "region")
  from_stata <- assign_quietly(haven::read_dta(stata), covariates)
  expect_identical(from_stata$digest, assign_quietly(stata, covariates)$digest)
  expect_s3_class(from_stata$assignment, "tbl_df")
  from_spss <- assign_quietly(haven::read_sav(spss, user_na = TRUE), covariates)
  expect_identical(from_spss$digest, assign_quietly(spss, covariates)$digest)
})

test_that("row names can be the IDs", {
  design <- assign_quietly(mtcars, c("mpg", "wt"), id = "rownames")
  expect_identical(design$assignment$rownames, row.names(mtcars))
})

test_that("a column that cannot be read matters only if it is used", {
  units <- people
  units$visits <- as.list(rows)
  expect_identical(assign_quietly(units, "age")$digest, assign_quietly(people, "age")$digest)
  expect_error(assign_quietly(units, c("age", "visits")), "visits", class = "qfr_data_error")
})

test_that("coefficients and matrices are read by their names", {
  digest <- function(...) assign_quietly(people, c("age", "income"), ...)$digest
  writeLines(c("name,beta", "age,2", "income,5"), beta <- tempfile(fileext = ".csv"))
  named <- c(income = 5, age = 2)
  expect_identical(digest(criterion = "oracle", beta = named), digest(criterion = "oracle", beta = beta))
  writeLines(c("name,age,income", "age,2,1", "income,1,3"), path <- tempfile(fileext = ".csv"))
  given <- matrix(c(1, 3, 2, 1), 2, dimnames = list(c("age", "income"), c("income", "age")))
  expect_identical(digest(criterion = "matrix", matrix = given), digest(criterion = "matrix", matrix = path))
})

test_that("a Surv or matrix column matters only if it is used", {
  skip_if_not_installed("survival")
  units <- people
  units$followed <- survival::Surv(ages, rows %% 2)
  units$both <- cbind(ages, rows)
  row.names(units) <- paste0("unit", rows)
  expect_identical(assign_quietly(units, "age")$digest, assign_quietly(people, "age")$digest)
  expect_error(assign_quietly(units, "followed"), "followed.*convert the column", class = "qfr_data_error")
})

test_that("a length of time is in days, whatever its unit", {
  digest <- function(wait) assign_quietly(data.frame(id = rows, wait = wait), "wait")$digest
  expect_identical(digest(as.difftime(ages, units = "days")), digest(ages))
  expect_identical(digest(as.difftime(24 * ages, units = "hours")), digest(ages))
  expect_identical(digest(as.difftime(ages, units = "weeks")), digest(7 * ages))
})

test_that("labelled text, labelled IDs and times are read as the SPSS file itself is", {
  skip_if_not_installed("haven")
  units <- data.frame(id = rows, y = ages)
  units$id <- haven::labelled(rows + 0, stats::setNames(rows + 0, paste("Village", rows)))
  units$region <- haven::labelled(as.character(rows %% 3 + 1), c(north = "1", south = "2", east = "3"))
  units$arm <- haven::labelled(as.character(rows %% 2), c(Control = "1", Treatment = "0"))
  units$seen <- as.POSIXct("2024-03-01", tz = "UTC") + rows * 3600.137
  haven::write_sav(units, spss <- tempfile(fileext = ".sav"))
  frame <- haven::read_sav(spss)
  expected <- digest_from_file(list(
    id = rows, region = c("north", "south", "east")[rows %% 3 + 1],
    seen = format(units$seen + 0.0004, "%Y-%m-%dT%H:%M:%OS3Z", tz = "UTC")
  ))
  expect_identical(assign_quietly(spss, c("region", "seen"))$digest, expected)
  expect_identical(assign_quietly(frame, c("region", "seen"))$digest, expected)

  analysis <- qfr_infer(frame, treatment = "arm", outcome = "y", accept = 1, draws = 99, quiet = TRUE)
  expect_equal(as.list(analysis)$outcomes[[1]]$estimate, mean(ages[rows %% 2 == 0]) - mean(ages[rows %% 2 == 1]))
})

test_that("the table flags are arguments", {
  units <- data.frame(id = rows, dose = factor(rows %% 4), seen = sprintf("%d/3/2024", rows %% 12 + 1), age = ages)
  units$ticked <- ifelse(rows %% 3 == 0, 1, NA)
  where <- list("age>=30", dose = 1:3)
  design <- assign_quietly(
    units, c("dose", "seen", "ticked"),
    numeric = "dose", date_order = "dmy", blank_as_zero = "ticked", where = where
  )
  expect_identical(design$assignment$id, rows[ages >= 30 & rows %% 4 > 0])
  expect_identical(tidy(design)[[1]], c("dose", "seen", "ticked"))
  expect_true(qfr_verify(design, units, quiet = TRUE)$matches)
})
