#' Save a design
#'
#' Writes `assignment.csv`, `design.json` and `report.html`, together or not at all. `design.json`
#' holds the participants' covariates, so keep it as safely as their data.
#'
#' @param design A design, from [qfr_assign()], [qfr_extend()] or [qfr_load()].
#' @param folder The folder to write in, which is made if need be.
#' @param force Whether to replace those files if they exist.
#' @return The design, invisibly.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' qfr_save(design, tempfile())
#' @export
qfr_save <- function(design, folder, force = NULL) {
  page <- if (inherits(design, "qfr_design")) parts_of(design)$report
  call_qfr("save", list(design = design, folder = folder, force = force, page = page))
  invisible(design)
}

#' Open a saved design
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param design The path of its `design.json`.
#' @inheritParams qfr_assign
#' @return A `qfr_design`, as from [qfr_assign()]. IDs are integers if that changes none of them,
#'   and otherwise text.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' folder <- tempfile()
#' qfr_save(design, folder)
#' qfr_load(file.path(folder, "design.json"))
#' @export
qfr_load <- function(design, threads = NULL, max_candidates = NULL, quiet = NULL) {
  reply <- call_qfr("load", as.list(environment()))
  new_design(reply)
}

#' Redraw a design from its seed, and compare it with your tables
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param design A design, or the path of its `design.json`.
#' @param data A table of units to compare with the record, cell by cell.
#' @param assignment A table of IDs and arms to compare with the record.
#' @param treatment The column of arms in `assignment`.
#' @param control The control arm's label in it, if qfr cannot tell it from the arms' labels.
#' @inheritParams qfr_assign
#' @return A `qfr_verification`, whose `matches` is `TRUE` if nothing differs. Any difference also
#'   gives a warning, and a row of its [tidy()][qfr_result] table.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' qfr_verify(design, units, design$assignment)$matches
#' @export
qfr_verify <- function(design, data = NULL, assignment = NULL, treatment = NULL, control = NULL,
                       na = NULL, skip_rows = NULL, where = NULL, sheet = NULL, delimiter = NULL,
                       decimal = NULL, encoding = NULL, threads = NULL, max_candidates = NULL,
                       quiet = NULL,
                       numeric = NULL, blank_as_zero = NULL, date_order = NULL) {
  reply <- call_qfr("verify", as.list(environment()))
  new_verification(reply)
}

#' Draw more assignments that a design's rule accepts
#'
#' Each argument is a flag of qfr's commands, and `NULL` takes that flag's default.
#'
#' @param design A design, or the path of its `design.json`.
#' @param count How many to draw.
#' @param seed The seed of the draws. Without one, it is the record's.
#' @param out A CSV file in which to write them too.
#' @param force Whether to replace that file if it exists.
#' @inheritParams qfr_assign
#' @return A matrix with a row for each unit and a column for each draw, which is the form of the
#'   `permutation_matrix` in the ri2 package. It holds 0 and 1, or the arms' labels. Its row names
#'   are the IDs. It also has the methods of [qfr_result].
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' permutations <- qfr_draws(design, count = 100)
#' permutations[1:3, 1:5]
#' @export
qfr_draws <- function(design, count = NULL, seed = NULL, out = NULL, force = NULL, sampler = NULL,
                      chain_steps = NULL, threads = NULL, max_candidates = NULL, quiet = NULL) {
  reply <- call_qfr("draws", as.list(environment()))
  new_draws(reply)
}
