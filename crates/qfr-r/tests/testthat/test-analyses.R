# Each kind of analysis gives, from data frames, the numbers that the commands give from files.

clinics <- data.frame(clinic = 0:11, beds = 10 + (0:11 * 7) %% 13, arm = 0:11 %% 2)
patients <- local({
  row <- 0:79
  clinic <- (row^2 %/% 7 + row %/% 9) %% 12
  data.frame(
    id = row, clinic = clinic, arm = clinic %% 2,
    sex = ifelse(row %% 3 == 0, "m", "f"), town = ifelse(row %% 7 < 3, "east", "west"),
    score_0 = (row * 37) %% 23, score = (row * 37) %% 23 + row %% 5 + 1,
    days = 1 + (row * 13) %% 29, died = as.integer(row %% 4 > 0),
    sleep = (row * 11) %% 9, pain = (row * 3) %% 7,
    grade = c("poor", "fair", "good")[(row * 7) %% 11 %% 3 + 1],
    spent = ifelse(row %% 9 > 0, (row * 5) %% 17, NA)
  )
})

analysis_file <- tempfile(fileext = ".toml")
writeLines(con = analysis_file, c(
  "[[outcome]]", 'name = "score"', 'baseline = "score_0"', 'alternative = "greater"', 'by = ["sex", "town"]',
  "[[outcome]]", 'name = "score"', 'measure = "ratio"',
  "[[outcome]]", 'name = "days"', 'measure = "hazard-ratio"', 'status = "died"'
))

write_tables <- function() {
  write.csv(patients, "patients.csv", row.names = FALSE, na = "")
  write.csv(clinics, "clinics.csv", row.names = FALSE)
  file.copy(analysis_file, "analysis.toml", overwrite = TRUE)
}

infer_elsewhere <- function(...) {
  suppressWarnings(qfr_infer(patients, treatment = "arm", accept = 1, draws = 199, ...))
}

# The JSON of a command, whose notes name the file where those on a data frame say "the table".
as_of_frame <- function(json) {
  rapply(json, function(text) gsub("patients.csv", "the table", text, fixed = TRUE), "character", how = "replace")
}

expect_table <- function(result, path) {
  ours <- tidy(result)
  theirs <- read.csv(path, colClasses = vapply(ours, class, ""), na.strings = "")
  testthat::expect_equal(ours, theirs, tolerance = 1e-10)
}

test_that("an analysis gives the JSON and the table of the command", {
  move_to_desk()
  write_tables()
  analyses <- list(
    "--outcome score --baseline score=score_0" = list(outcome = "score", baseline = c(score = "score_0")),
    "--outcome score --statistic ancova --adjust score_0 --by sex,town" =
      list(outcome = "score", statistic = "ancova", adjust = "score_0", by = c("sex", "town")),
    "--outcome days --measure rmst --status died --horizon 20" =
      list(outcome = "days", measure = "rmst", status = "died", horizon = 20),
    "--outcome score --measure ratio --per days" = list(outcome = "score", measure = "ratio", per = "days"),
    "--outcome score --measure quantile --quantile 0.25" =
      list(outcome = "score", measure = "quantile", quantile = 0.25),
    "--outcome grade --measure win-odds --order poor,fair,good" =
      list(outcome = "grade", measure = "win-odds", order = c("poor", "fair", "good")),
    "--index wellbeing=sleep,score,-pain" = list(index = list(wellbeing = c("sleep", "score", "-pain"))),
    "--index rest=sleep,-pain" = list(index = c(rest = "sleep,-pain")),
    "--outcome spent --missing-outcomes drop --bounds" =
      list(outcome = "spent", missing_outcomes = "drop", bounds = TRUE),
    "--outcome spent --blank-as-zero spent --sampling-weights days" =
      list(outcome = "spent", blank_as_zero = "spent", sampling_weights = "days"),
    "--outcome score --blocks sex --block-estimator within-blocks" =
      list(outcome = "score", blocks = "sex", block_estimator = "within-blocks"),
    "--outcome score --units clinics.csv --clusters clinic --average clusters" =
      list(outcome = "score", units = clinics, clusters = "clinic", average = "clusters"),
    "--analysis analysis.toml" = list(analysis = "analysis.toml")
  )
  common <- "qfr-infer patients.csv --treatment arm --accept 1 --draws 199 --force --table theirs.csv"
  for (flags in names(analyses)) {
    theirs <- command_json(paste(common, flags))
    ours <- do.call(infer_elsewhere, analyses[[flags]])
    expect_equal(as.list(ours), as_of_frame(theirs), tolerance = 1e-10, label = flags)
    expect_table(ours, "theirs.csv")
    expect_identical(dim(confint(ours)), c(length(theirs$outcomes), 2L))
  }
})

test_that("the estimates are those of lm and coxph", {
  ancova <- tidy(infer_elsewhere(outcome = "score", baseline = list(score = "score_0")))[1, ]
  expect_equal(ancova$estimate, coef(lm(score ~ arm + score_0, patients))[["arm"]])
  expect_identical(ancova$adjusted_for, "score_0")

  skip_if_not_installed("survival")
  hazard <- tidy(infer_elsewhere(outcome = "days", measure = "hazard-ratio", status = "died"))[1, ]
  cox <- survival::coxph(survival::Surv(days, died) ~ arm, patients)
  expect_equal(hazard$estimate, exp(coef(cox)[["arm"]]), tolerance = 1e-6)
})

test_that("confint and plot keep each outcome's own measure and alternative", {
  result <- infer_elsewhere(analysis = analysis_file)
  labels <- c("score (difference)", "score (ratio)", "days")
  expect_identical(dimnames(confint(result)), list(labels, c("lower", "upper")))
  expect_identical(colnames(confint(result, 1)), c("5 %", "100 %"))
  expected <- unlist(as.list(result)$outcomes[[3]]$recommended$interval)
  expect_identical(confint(result, "days"), matrix(expected, 1, dimnames = list("days", c("2.5 %", "97.5 %"))))
  expect_error(confint(result, "score"), "must be among", class = "qfr_usage_error")

  expect_identical(vapply(parts_of(result)$figure$panels, function(panel) panel$reference, 0), c(0, 1, 1))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(result), result)
})

test_that("an index that c() has flattened is refused", {
  expect_error(infer_elsewhere(index = c(rest = c("sleep", "pain"))), "as a list", class = "qfr_usage_error")
})

test_that("a design binds its analysis", {
  move_to_desk()
  write_tables()
  flags <- "--id id --covariates sleep --accept 0.2 --seed 1 --analysis analysis.toml --out trial"
  design <- assign_quietly(patients, "sleep", analysis = "analysis.toml")
  expect_identical(design$digest, command_json(paste("qfr-design assign patients.csv", flags))$digest)
  expect_true(as.list(suppressWarnings(qfr_infer(patients, design, analysis = "analysis.toml")))$is_prespecified)
  expect_error(qfr_infer(patients, design, analysis = list(outcome = "score")), "TOML", class = "qfr_usage_error")
})

test_that("balance is that of the command", {
  move_to_desk()
  write_tables()
  flags <- "--treatment arm --units clinics.csv --clusters clinic --covariates score_0,sex --table theirs.csv"
  theirs <- command_json(paste("qfr-design balance patients.csv", flags))
  ours <- qfr_balance(patients, treatment = "arm", units = clinics, clusters = "clinic",
                      covariates = c("score_0", "sex"), quiet = TRUE)
  expect_equal(as.list(ours), as_of_frame(theirs), tolerance = 1e-10)
  expect_table(ours, "theirs.csv")
  row <- subset(tidy(ours), covariate == "score_0")
  expect_equal(c(row$control_sd, row$sd), as.vector(tapply(patients$score_0, patients$arm, sd)))
  expect_output(print(ours), "joint test")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off(), add = TRUE)
  expect_identical(plot(ours), ours)
})

test_that("a cluster trial is planned and listed", {
  move_to_desk()
  write_tables()
  flags <- "--id clinic --covariates beds --accept 0.5 --cluster-size 20 --icc 0.1 --statistic ancova"
  theirs <- command_json(paste("qfr-design plan clinics.csv", flags))
  plan <- suppressWarnings(
    qfr_plan(clinics, id = "clinic", covariates = "beds", accept = 0.5, cluster_size = 20, icc = 0.1,
             statistic = "ancova")
  )
  errors <- function(json) lapply(json$rows, function(row) unlist(row$std_error))
  expect_length(unlist(errors(theirs)), 2 * nrow(tidy(plan)))
  expect_equal(errors(as.list(plan)), errors(theirs), tolerance = 1e-10)

  design <- suppressWarnings(assign_quietly(clinics, "beds", id = "clinic", accept = 0.5, out = "trial"))
  command("qfr-design draws trial/design.json --all --out all.csv")
  expect_equal(tidy(qfr_draws(design, all = TRUE)), read.csv("all.csv"))
})
