#' Draw the assignment, and record the design
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param data The units, one in each row: a data frame, or the path of a file.
#' @param id The column that identifies units. Without one, they are numbered by row.
#' @param covariates The columns to balance, as names or as patterns such as `"x*"`.
#' @param categorical Covariates that are categories although they hold numbers.
#' @param missing What to do about a missing covariate: `"impute"` the mean and add an indicator
#'   column, use the `"mean"` alone, or stop with an `"error"`.
#' @param blocks Units are randomized within each combination of these columns.
#' @param clusters Units that share the values of these columns are randomized together.
#' @param seed The seed. Without one, the system gives one, and it is recorded.
#' @param out A folder in which to write `assignment.csv`, `design.json` and `report.html` at once.
#' @param table A file for the table of balance, ending in `.csv`, `.md` or `.tex`.
#' @param force Whether to replace those files if they exist.
#' @param treated How many units to treat, or clusters if there are any. Without it, half are.
#' @param share The share to treat, in place of `treated`.
#' @param share_column A column with each block's share to treat.
#' @param arms The arms' labels, with the control first.
#' @param factors The names of two-level factors, which are fully crossed. For a trial randomized
#'   elsewhere, their columns; `"tone=formal"` names the label that is off.
#' @param sizes The number of units or clusters in each arm.
#' @param shares The arms' relative sizes, in place of `sizes`.
#' @param criterion How imbalance is measured: `"euclidean"`, `"mahalanobis"`,
#'   `"squared-euclidean"`, `"power"`, `"ridge"`, `"pca"`, `"weighted"`, `"oracle"`, `"bayesian"`,
#'   `"matrix"`, `"joint-test"` or `"max-t"`.
#' @param components Balance only the top principal components: a number of them, a share of the
#'   variance such as `"90%"`, `"kaiser"` or `"weighted"`.
#' @param lambda The penalty of the ridge criterion.
#' @param power The exponent of the power criterion.
#' @param weights Each covariate's weight, for the weighted criterion: a named vector, a table, or a
#'   path.
#' @param beta Each covariate's coefficient in its own units, for the oracle and bayesian criteria:
#'   a named vector, a table, or a path.
#' @param prior_covariance The covariance of those coefficients: a matrix with row and column names,
#'   or a path.
#' @param matrix The matrix of the matrix criterion, on the standardized columns: a matrix with row
#'   and column names, or a path.
#' @param pilot An earlier study's table, on which to fit the coefficients.
#' @param pilot_outcome The pilot's outcome column.
#' @param pilot_sheet The pilot's sheet, if it is a workbook.
#' @param accept The share of assignments that the rule accepts; 1 accepts all. Only a plan takes
#'   several.
#' @param threshold The largest acceptable imbalance, in place of `accept`.
#' @param effect_accept For a factorial, the share to accept on its main effects, and then on its
#'   interactions.
#' @param effect_threshold Those two thresholds themselves.
#' @param threshold_method How `accept` becomes a threshold: `"auto"`, `"calibrated"`,
#'   `"asymptotic"`, `"monte-carlo"` or `"gamma"`.
#' @param tier Tiers of covariates, most important first, in place of `covariates`: `list("age",
#'   c("educ", "income"))`.
#' @param tier_accept The share to accept on each tier.
#' @param tier_threshold The tiers' thresholds themselves.
#' @param caliper A further limit on differences in means, in standard deviations: one number, or
#'   `c(age = 0.05)`.
#' @param min_p Accept an assignment when every covariate's test of the arms has at least this
#'   p-value.
#' @param best_of Take the best balanced of this many candidates, in place of a threshold.
#' @param sampler How acceptable assignments are found: `"auto"`, by independent draws
#'   (`"rejection"`), or by swaps within the rule (`"chain"`).
#' @param chain_steps Use the chain, with this many proposed swaps between draws.
#' @param na Further codes that mean missing, such as -99. `list(income = -99)` applies to one
#'   column.
#' @param skip_rows The number of rows at the top of the table that are not units.
#' @param where Only rows with these values are units, as in `list(site = c("north", "south"))`.
#'   Conditions may also be text, as in `c("age>=18", "site!=east")`.
#' @param sheet The sheet, if the table is a workbook.
#' @param delimiter The separator, if the table is a text file.
#' @param decimal The decimal mark of numbers that are written as text: `"."` or `","`.
#' @param encoding The encoding, if the table is a text, Stata or SPSS file.
#' @param numeric Columns to read as numbers, whatever their labels.
#' @param blank_as_zero Columns in which a blank means 0 or no, and not a missing value.
#' @param date_order Whether the day (`"dmy"`) or the month (`"mdy"`) comes first in text such as
#'   9/6/2018.
#' @param threads The number of threads, which changes no result.
#' @param max_candidates Give up after this many candidate assignments.
#' @param quiet Whether to leave out notices and progress. Warnings are still given.
#' @return A `qfr_design`. Its `assignment` is a data frame of each unit's ID and `treatment`, in
#'   the order of the table's rows. Its `digest` is the record's fingerprint, and its `seed` is
#'   given as text. Keep it with [qfr_save()]. [qfr_result] has its methods.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' head(design$assignment)
#' plot(design)
#' @export
qfr_assign <- function(data, id = NULL, covariates = NULL, categorical = NULL, missing = NULL,
                       blocks = NULL, clusters = NULL, seed = NULL, out = NULL, table = NULL,
                       force = NULL, treated = NULL, share = NULL, share_column = NULL, arms = NULL,
                       factors = NULL, sizes = NULL, shares = NULL, criterion = NULL,
                       components = NULL, lambda = NULL, power = NULL, weights = NULL, beta = NULL,
                       prior_covariance = NULL, matrix = NULL, pilot = NULL, pilot_outcome = NULL,
                       pilot_sheet = NULL, accept = NULL, threshold = NULL, effect_accept = NULL,
                       effect_threshold = NULL, threshold_method = NULL, tier = NULL,
                       tier_accept = NULL, tier_threshold = NULL, caliper = NULL, min_p = NULL,
                       best_of = NULL, sampler = NULL, chain_steps = NULL, na = NULL,
                       skip_rows = NULL, where = NULL, sheet = NULL, delimiter = NULL,
                       decimal = NULL, encoding = NULL, threads = NULL, max_candidates = NULL,
                       quiet = NULL,
                       numeric = NULL, blank_as_zero = NULL, date_order = NULL) {
  reply <- call_qfr("assign", as.list(environment()))
  new_design(reply, data)
}

#' Assign the next wave of units, keeping the earlier ones' arms
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param design A design, or the path of its `design.json`.
#' @param data The new units, with the first wave's ID, covariates, blocks and clusters.
#' @param best_of Take the best balance of everyone so far among this many candidates.
#' @inheritParams qfr_assign
#' @return A `qfr_design` of everyone so far, as from [qfr_assign()].
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' first <- qfr_assign(units[1:30, ], id = "id", covariates = c("age", "income"), seed = 1)
#' both <- qfr_extend(first, units[31:60, ], seed = 2)
#' nrow(both$assignment)
#' @export
qfr_extend <- function(design, data, best_of = NULL, seed = NULL, out = NULL, table = NULL,
                       force = NULL, na = NULL, skip_rows = NULL, where = NULL, sheet = NULL,
                       delimiter = NULL, decimal = NULL, encoding = NULL, threads = NULL,
                       max_candidates = NULL, quiet = NULL,
                       numeric = NULL, blank_as_zero = NULL, date_order = NULL) {
  reply <- call_qfr("extend", as.list(environment()))
  new_design(reply, data, design)
}
