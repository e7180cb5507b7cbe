#' Show how the arms of an existing assignment differ on covariates
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param data The units to describe, one in each row: a data frame, or the path of a file.
#' @param design The design, or the path of its `design.json`. `covariates` then names the columns
#'   to show, which are otherwise the design's. For a trial randomized elsewhere, leave it out, and
#'   give `treatment` and any rule that was used.
#' @param treatment The column of arms. With a design, it is checked against the record.
#' @param control The control arm's label, if qfr cannot tell it from the arms' labels.
#' @param also For a trial rerandomized elsewhere, columns to show beside the `covariates` that its
#'   rule balanced.
#' @param units For a trial randomized elsewhere, the table that was randomized, if the rows of
#'   `data` are people who belong to its units. Both tables have the column `clusters`.
#' @param waves For a trial randomized elsewhere in waves, the column with each unit's wave.
#' @param draws How many acceptable assignments the joint test draws, unless all can be listed.
#' @param seed The seed of the draws. Without one, it is the record's, or 0.
#' @param table A file for the table of balance, ending in `.csv`, `.md` or `.tex`.
#' @param force Whether to replace that file if it exists.
#' @inheritParams qfr_assign
#' @return A `qfr_balance`, whose [tidy()][qfr_result] table has a row for each covariate's column in
#'   each arm but the control. Printing it shows the joint test of balance under the design.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = "age", seed = 42)
#' qfr_balance(units, design = design, covariates = c("age", "income"), draws = 999)
#' @export
qfr_balance <- function(data, design = NULL, treatment = NULL, control = NULL, also = NULL,
                        units = NULL, waves = NULL, draws = NULL, seed = NULL, table = NULL,
                        force = NULL, id = NULL, covariates = NULL, categorical = NULL,
                        missing = NULL, blocks = NULL, clusters = NULL, treated = NULL,
                        share = NULL, share_column = NULL, arms = NULL, factors = NULL,
                        sizes = NULL, shares = NULL, criterion = NULL, components = NULL,
                        lambda = NULL, power = NULL, weights = NULL, beta = NULL,
                        prior_covariance = NULL, matrix = NULL, pilot = NULL, pilot_outcome = NULL,
                        pilot_sheet = NULL, accept = NULL, threshold = NULL, effect_accept = NULL,
                        effect_threshold = NULL, threshold_method = NULL, tier = NULL,
                        tier_accept = NULL, tier_threshold = NULL, caliper = NULL, min_p = NULL,
                        best_of = NULL, sampler = NULL, chain_steps = NULL, na = NULL,
                        skip_rows = NULL, where = NULL, sheet = NULL, delimiter = NULL,
                        decimal = NULL, encoding = NULL, numeric = NULL, blank_as_zero = NULL,
                        date_order = NULL, threads = NULL, max_candidates = NULL, quiet = NULL) {
  reply <- call_qfr("balance", as.list(environment()))
  new_result(reply, "qfr_balance", data)
}
