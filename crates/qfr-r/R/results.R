# The results. Each holds only plain R values, so saveRDS() keeps it whole.

new_result <- function(reply, class, data = NULL, fields = list()) {
  reply$is_tibble <- inherits(data, "tbl_df")
  structure(fields, parts = reply, class = c(class, "qfr_result"))
}

parts_of <- function(result) {
  attr(result, "parts", exact = TRUE)
}

# A tibble if `data` was one, and otherwise a plain data frame.
new_frame <- function(columns, is_tibble = FALSE) {
  classes <- c(if (isTRUE(is_tibble)) c("tbl_df", "tbl"), "data.frame")
  structure(columns, class = classes, row.names = .set_row_names(length(columns[[1]])))
}

new_design <- function(reply, data = NULL, earlier = NULL) {
  columns <- reply$assignment
  ids <- ids_as_given(reply$id_column, reply$rows, data, earlier)
  if (length(ids) == length(columns[[1]])) {
    columns[[1]] <- ids
  }
  reply$assignment <- NULL
  json <- jsonlite::parse_json(reply$json)
  assignment <- new_frame(columns, inherits(data, "tbl_df"))
  new_result(reply, "qfr_design", data, list(assignment = assignment, digest = json$digest, seed = json$seed))
}

# The record holds IDs as text. This finds them again as they came in, with their class.
ids_as_given <- function(column, rows, data, earlier) {
  if (is.null(column) || !is.data.frame(data)) {
    return(NULL)
  }
  ids <- data[[column]][rows]
  earlier_ids <- if (inherits(earlier, "qfr_design")) earlier$assignment[[1]]
  if (is.null(earlier_ids)) {
    ids
  } else if (identical(class(earlier_ids), class(ids))) {
    c(earlier_ids, ids)
  } else if (is.character(ids) && is.integer(earlier_ids)) {
    c(as.character(earlier_ids), ids)
  }
}

new_verification <- function(reply) {
  differences <- reply$tidy$difference
  new_result(reply, "qfr_verification", fields = list(matches = length(differences) == 0, differences = differences))
}

new_draws <- function(reply) {
  ids <- as.character(reply$ids[[1]])
  cells <- reply$cells[as.integer(reply$arms) + 1L]
  draws <- matrix(cells, nrow = length(ids))
  dimnames(draws) <- list(ids, paste0("draw_", seq_len(ncol(draws))))
  reply$arms <- NULL
  structure(draws, parts = reply, class = c("qfr_draws", "qfr_result", class(draws)))
}

#' Methods for qfr's results
#'
#' `print()` shows the main figures, and `summary()` the full text that the command prints.
#' `tidy()` gives the figures as a data frame, and `as.list()` gives the command's JSON as a list.
#' `plot()` draws the balance of a design or an assignment, the intervals of an analysis, the
#' criteria of a comparison, or the effects that a plan can detect.
#'
#' @param x,object A result of one of qfr's functions.
#' @param ... Not used.
#' @return `tidy()` returns a data frame, `as.list()` a list, and `summary()` text that prints as it
#'   reads. The others return `x`, invisibly.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' summary(design)
#' tidy(design)
#' as.list(design)$imbalance
#' @name qfr_result
NULL

#' @rdname qfr_result
#' @export
print.qfr_result <- function(x, ...) {
  cat("<", class(x)[1], ">\n", parts_of(x)$headline, "\n", sep = "")
  invisible(x)
}

#' @rdname qfr_result
#' @export
summary.qfr_result <- function(object, ...) {
  structure(parts_of(object)$summary, class = "qfr_summary")
}

#' @export
print.qfr_summary <- function(x, ...) {
  writeLines(unclass(x))
  invisible(x)
}

#' @rdname qfr_result
#' @export
tidy.qfr_result <- function(x, ...) {
  refuse_level(...)
  new_frame(parts_of(x)$tidy, parts_of(x)$is_tibble)
}

#' @rdname qfr_result
#' @export
as.list.qfr_result <- function(x, ...) {
  jsonlite::parse_json(parts_of(x)$json)
}

#' @export
print.qfr_draws <- function(x, ...) {
  most_shown <- 6
  cat(sprintf("<qfr_draws>\nA matrix of %d by %d, which begins:\n", nrow(x), ncol(x)))
  print(x[seq_len(min(nrow(x), most_shown)), seq_len(min(ncol(x), most_shown)), drop = FALSE])
  invisible(x)
}

#' @export
tidy.qfr_draws <- function(x, ...) {
  refuse_level(...)
  draws <- as.data.frame(unname(as.matrix(x)))
  new_frame(c(parts_of(x)$ids, stats::setNames(as.list(draws), colnames(x))))
}

#' @export
as.matrix.qfr_draws <- function(x, ...) {
  x[, , drop = FALSE]
}

#' Confidence intervals of an analysis
#'
#' @param object A result of [qfr_infer()].
#' @param parm The rows to give, by name or by number. Without it, all are given.
#' @param level The confidence level. An exact interval cannot be rescaled, so this must be the level
#'   that [qfr_infer()] was given.
#' @param ... Not used.
#' @return A matrix of the recommended intervals, with a row for each outcome, and with three or more
#'   arms for each comparison. Each is on its measure's own scale, so that of a ratio is not logged.
#'   If an analysis file gave the rows different alternatives, the columns are `lower` and `upper`.
#' @examples
#' units <- data.frame(id = 1:60, age = 20 + (1:60 * 7) %% 41, income = (1:60 * 37) %% 90)
#' design <- qfr_assign(units, id = "id", covariates = c("age", "income"), seed = 42)
#' units$score <- units$age / 2 + units$id %% 7 + 2 * design$assignment$treatment
#' confint(qfr_infer(units, design = design, outcome = "score", level = 0.9))
#' @importFrom stats confint
#' @export
confint.qfr_analysis <- function(object, parm, level = NULL, ...) {
  json <- as.list(object)
  if (!is.null(level) && !isTRUE(all.equal(level, json$level))) {
    message <- sprintf("the analysis has `level = %s`; for another, give `level` to qfr_infer()", json$level)
    refuse("usage", message, "level")
  }
  rows <- tidy(object)
  rows <- rows[rows$estimand == "effect" & rows$method == "recommended" & is.na(rows$subgroup), ]
  labels <- interval_labels(rows)
  chosen <- stats::setNames(seq_along(labels), labels)
  if (!missing(parm)) {
    chosen <- chosen[parm]
  }
  if (anyNA(chosen)) {
    refuse("usage", sprintf("`parm` must be among: %s", toString(labels)), "parm")
  }
  alternatives <- unique(parts_of(object)$alternatives[chosen])
  intervals <- cbind(rows$conf_low[chosen], rows$conf_high[chosen])
  dimnames(intervals) <- list(labels[chosen], tail_labels(alternatives, json$level))
  intervals
}

# An analysis file can name one outcome several times, so its name alone may not tell the rows apart.
interval_labels <- function(rows) {
  labels <- rows$outcome
  if (length(unique(rows$comparison)) > 1) {
    labels <- paste0(labels, ": ", rows$comparison)
  }
  is_repeated <- labels %in% labels[duplicated(labels)]
  labels[is_repeated] <- sprintf("%s (%s)", labels[is_repeated], rows$measure[is_repeated])
  make.unique(labels)
}

tail_labels <- function(alternatives, level) {
  if (length(alternatives) != 1) {
    return(c("lower", "upper"))
  }
  outside <- 1 - level
  tails <- switch(alternatives,
    greater = c(outside, 1),
    less = c(0, level),
    c(outside / 2, 1 - outside / 2)
  )
  paste(signif(100 * tails, 6), "%")
}

# Other packages' tidy() methods take a level, which must not be ignored silently here.
refuse_level <- function(...) {
  if ("conf.level" %in% names(list(...))) {
    refuse("usage", "`conf.level` cannot be changed here; give `level` to qfr_infer()", "conf.level")
  }
}
