design <- assign_quietly(people, c("age", "income"))
outcomes <- transform(people, score = age / 2 + id %% 7 + 2 * design$assignment$treatment)
analysis <- qfr_infer(outcomes, design = design, outcome = "score", draws = 199, quiet = TRUE)

test_that("the estimate is the difference in means, and Neyman's error is Welch's", {
  welch <- t.test(outcomes$score ~ design$assignment$treatment)
  neyman <- subset(tidy(analysis), method == "neyman")
  expect_equal(neyman$estimate, unname(diff(welch$estimate)))
  expect_equal(neyman$std_error, welch$stderr)
})

test_that("confint gives the recommended interval, and refuses another level", {
  expected <- unlist(as.list(analysis)$outcomes[[1]]$recommended$interval)
  expect_identical(confint(analysis), matrix(expected, 1, dimnames = list("score", c("2.5 %", "97.5 %"))))
  expect_error(confint(analysis, level = 0.9), "level = 0.95", class = "qfr_usage_error")
  expect_error(tidy(analysis, conf.level = 0.9), class = "qfr_usage_error")
})

test_that("draws are a permutation matrix, each of whose columns passes the rule", {
  rule <- assign_quietly(people, c("age", "income"), criterion = "mahalanobis")
  draws <- qfr_draws(rule, count = 50)
  expect_true(is.matrix(draws) && is.numeric(draws))
  expect_identical(dimnames(draws), list(as.character(people$id), paste0("draw_", 1:50)))
  expect_identical(unname(colSums(draws)), rep(20, 50))
  covariates <- as.matrix(people[c("age", "income")])
  differences <- crossprod(2 * as.matrix(draws) - 1, covariates) / 20
  distances <- mahalanobis(differences, c(0, 0), cov(covariates) * (1 / 20 + 1 / 20))
  expect_lte(max(distances), as.list(rule)$threshold * (1 + 1e-12))
})

test_that("every result prints, plots and survives saveRDS", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plotted <- list(
    design, analysis,
    qfr_compare(people, covariates = c("age", "income"), accept = 0.1, quiet = TRUE),
    qfr_plan(people, covariates = c("age", "income"), accept = c(1, 0.1), quiet = TRUE)
  )
  for (result in c(plotted, list(qfr_verify(design), qfr_draws(design, 3)))) {
    saveRDS(result, path <- tempfile())
    expect_identical(readRDS(path), result)
    expect_output(print(result), class(result)[1])
    expect_output(print(summary(result)), "[a-z]+ [a-z]+")
    expect_s3_class(tidy(result), "data.frame")
  }
  for (result in plotted) {
    margins <- graphics::par("mai")
    expect_identical(plot(result), result)
    expect_identical(graphics::par("mai"), margins)
  }
})

test_that("saving over another design keeps that one, and warns", {
  qfr_save(design, folder <- tempfile())
  other <- assign_quietly(people, c("age", "income"), seed = 2)
  expect_warning(qfr_save(other, folder, force = TRUE), "design.replaced-1.json", class = "qfr_warning")
  expect_identical(qfr_load(file.path(folder, "design.replaced-1.json"))$digest, design$digest)
})

test_that("a later wave keeps the earlier arms", {
  first <- assign_quietly(people[1:20, ], c("age", "income"))
  both <- qfr_extend(first, people[21:40, ], seed = 2, quiet = TRUE)
  expect_identical(both$assignment[1:20, ], first$assignment)
  expect_identical(both$assignment$id, people$id)
})

test_that("notes are warnings with codes, and quiet hides only notices", {
  units <- transform(people, age = replace(age, 4, NA))
  caught <- tryCatch(qfr_assign(units, covariates = "age", accept = 0.2), qfr_notice = identity)
  expect_s3_class(caught, "qfr_warning")
  expect_match(caught$code, "^[a-z-]+$")
  expect_silent(assign_quietly(units, "age"))
  expect_warning(qfr_verify(design, units, quiet = TRUE), "does not match", class = "qfr_warning")
})

test_that("a refusal has a class, and names R's arguments", {
  expect_refusal <- function(class, arguments, covariates = "age", units = people, ...) {
    error <- expect_error(assign_quietly(units, covariates, ...), class = class)
    expect_setequal(error$arguments, arguments)
    expect_match(conditionMessage(error), paste0("`", arguments[1]))
    expect_false(grepl("--", conditionMessage(error)))
  }
  expect_refusal("qfr_data_error", "covariates", "agee")
  expect_refusal("qfr_usage_error", c("lambda", "criterion"), lambda = 1)
  expect_refusal("qfr_usage_error", "accept", accept = 5)
  expect_refusal("qfr_usage_error", "seed", seed = NA)
  expect_refusal("qfr_usage_error", "seed", seed = 2^60)
  expect_refusal("qfr_usage_error", "covariates", ~age)
  expect_refusal("qfr_usage_error", "data", units = 1:10)
  qfr_save(design, folder <- tempfile())
  expect_refusal("qfr_file_error", "force", out = folder)
  expect_error(qfr_assign(), "`data` must be given", class = "qfr_usage_error")
})
