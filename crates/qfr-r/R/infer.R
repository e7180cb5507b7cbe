#' Analyse an experiment, with intervals that account for its rule
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param data The outcomes, one unit in each row: a data frame, or the path of a file.
#' @param design The design, or the path of its `design.json`. For a trial randomized elsewhere,
#'   leave it out, and give `treatment` and the rule that was used.
#' @param outcome The outcome columns, as names or as patterns such as `"y*"`.
#' @param treatment The column of arms. With a design, it is checked against the record.
#' @param control The control arm's label, if qfr cannot tell it from the arms' labels.
#' @param event The value of a two-valued outcome that counts as 1.
#' @param adjust Baseline covariates for Lin's estimator, whether or not the design balanced them.
#' @param by A column of subgroups. The effect is given in each, with a test of whether they differ.
#' @param received The column that says what each unit took, for the effect among those who comply.
#' @param method Which intervals to compute: `"both"`, `"randomization"` or `"asymptotic"`.
#' @param statistic The statistic of the randomization test: `"difference"`, `"studentized"` or
#'   `"lin"`.
#' @param draws How many acceptable assignments that test draws, unless all can be listed.
#' @param level The confidence level.
#' @param null The effect under the null hypothesis.
#' @param alternative The alternative to it: `"two-sided"`, `"greater"` or `"less"`.
#' @param missing_outcomes Whether units with no outcome are an `"error"`, or to `"drop"` them.
#' @param cluster_estimator How clusters within blocks are averaged: `"pooled"` or
#'   `"within-blocks"`.
#' @param compare With three or more arms, compare each with the `"control"`, or `"all"` pairs.
#' @param waves For a trial randomized elsewhere in waves, the column with each unit's wave.
#' @param seed The seed of the draws. Without one, it is the record's, or 0.
#' @param report A file for the HTML report.
#' @param table A file for the table of results, ending in `.csv`, `.md` or `.tex`.
#' @inheritParams qfr_assign
#' @return A `qfr_analysis`, whose [tidy()][qfr_result] table has a row for each estimate. Report
#'   those whose method is `recommended`; [confint()][confint.qfr_analysis] gives their intervals.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' # The outcome is made up, with an effect of 2.
#' units$score <- units$age / 2 + units$id %% 7 + 2 * design$assignment$treatment
#' result <- qfr_infer(units, design = design, outcome = "score")
#' confint(result)
#' tidy(result)
#' @export
qfr_infer <- function(data, design = NULL, outcome = NULL, treatment = NULL, control = NULL,
                      event = NULL, adjust = NULL, by = NULL, received = NULL, method = NULL,
                      statistic = NULL, draws = NULL, level = NULL, null = NULL, alternative = NULL,
                      missing_outcomes = NULL, cluster_estimator = NULL, compare = NULL,
                      waves = NULL, seed = NULL, report = NULL, table = NULL, force = NULL,
                      id = NULL, covariates = NULL, categorical = NULL, missing = NULL,
                      blocks = NULL, clusters = NULL, treated = NULL, share = NULL,
                      share_column = NULL, arms = NULL, factors = NULL, sizes = NULL, shares = NULL,
                      criterion = NULL, components = NULL, lambda = NULL, power = NULL,
                      weights = NULL, beta = NULL, prior_covariance = NULL, matrix = NULL,
                      pilot = NULL, pilot_outcome = NULL, pilot_sheet = NULL, accept = NULL,
                      threshold = NULL, effect_accept = NULL, effect_threshold = NULL,
                      threshold_method = NULL, tier = NULL, tier_accept = NULL,
                      tier_threshold = NULL, caliper = NULL, min_p = NULL, best_of = NULL,
                      sampler = NULL, chain_steps = NULL, na = NULL, skip_rows = NULL, where = NULL,
                      sheet = NULL, delimiter = NULL, decimal = NULL, encoding = NULL,
                      threads = NULL, max_candidates = NULL, quiet = NULL,
                      numeric = NULL, blank_as_zero = NULL, date_order = NULL) {
  reply <- call_qfr("infer", as.list(environment()))
  new_result(reply, "qfr_analysis", data)
}
