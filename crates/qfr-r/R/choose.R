#' Show what each criterion would do to these covariates, and recommend one
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param r_squared The share of the outcome's variance that the covariates explain.
#' @param outcome_sd The outcome's standard deviation, within blocks if there are any.
#' @param icc The correlation of outcomes within a cluster.
#' @param seed The seed that rounds blocks which do not divide evenly.
#' @inheritParams qfr_assign
#' @return A `qfr_comparison`, whose [tidy()][qfr_result] table has a row for each criterion.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' qfr_compare(units, id = "id", covariates = c("age", "income"))
#' @export
qfr_compare <- function(data, id = NULL, covariates = NULL, categorical = NULL, missing = NULL,
                        blocks = NULL, clusters = NULL, treated = NULL, share = NULL,
                        share_column = NULL, arms = NULL, factors = NULL, sizes = NULL,
                        shares = NULL, criterion = NULL, components = NULL, lambda = NULL,
                        power = NULL, weights = NULL, beta = NULL, prior_covariance = NULL,
                        matrix = NULL, pilot = NULL, pilot_outcome = NULL, pilot_sheet = NULL,
                        accept = NULL, threshold = NULL, effect_accept = NULL,
                        effect_threshold = NULL, threshold_method = NULL, tier = NULL,
                        tier_accept = NULL, tier_threshold = NULL, caliper = NULL, min_p = NULL,
                        best_of = NULL, r_squared = NULL, outcome_sd = NULL, icc = NULL,
                        seed = NULL, na = NULL, skip_rows = NULL, where = NULL, sheet = NULL,
                        delimiter = NULL, decimal = NULL, encoding = NULL, threads = NULL,
                        max_candidates = NULL, quiet = NULL,
                        numeric = NULL, blank_as_zero = NULL, date_order = NULL) {
  reply <- call_qfr("compare", as.list(environment()))
  new_result(reply, "qfr_comparison", data)
}

#' Show precision, power and cost as the rule gets stricter
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param effect The effect whose power to give, in the outcome's units.
#' @param compare With three or more arms, compare each with the `"control"`, or `"all"` pairs.
#' @inheritParams qfr_compare
#' @inheritParams qfr_assign
#' @return A `qfr_plan`, whose [tidy()][qfr_result] table has a row for each strictness and
#'   comparison.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' plan <- qfr_plan(units, id = "id", covariates = c("age", "income"), accept = c(1, 0.1),
#'                  r_squared = 0.4, effect = 0.5)
#' tidy(plan)
#' @export
qfr_plan <- function(data, id = NULL, covariates = NULL, categorical = NULL, missing = NULL,
                     blocks = NULL, clusters = NULL, effect = NULL, compare = NULL, treated = NULL,
                     share = NULL, share_column = NULL, arms = NULL, factors = NULL, sizes = NULL,
                     shares = NULL, criterion = NULL, components = NULL, lambda = NULL,
                     power = NULL, weights = NULL, beta = NULL, prior_covariance = NULL,
                     matrix = NULL, pilot = NULL, pilot_outcome = NULL, pilot_sheet = NULL,
                     accept = NULL, threshold = NULL, effect_accept = NULL, effect_threshold = NULL,
                     threshold_method = NULL, tier = NULL, tier_accept = NULL,
                     tier_threshold = NULL, caliper = NULL, min_p = NULL, best_of = NULL,
                     r_squared = NULL, outcome_sd = NULL, icc = NULL, seed = NULL, sampler = NULL,
                     chain_steps = NULL, na = NULL, skip_rows = NULL, where = NULL, sheet = NULL,
                     delimiter = NULL, decimal = NULL, encoding = NULL, threads = NULL,
                     max_candidates = NULL, quiet = NULL,
                     numeric = NULL, blank_as_zero = NULL, date_order = NULL) {
  reply <- call_qfr("plan", as.list(environment()))
  new_result(reply, "qfr_plan", data)
}
