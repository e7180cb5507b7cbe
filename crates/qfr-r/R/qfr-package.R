#' qfr: design and analyse rerandomized experiments
#'
#' qfr draws treatment assignments until the covariates are balanced, records the design, and after
#' the experiment gives confidence intervals that account for the rule.
#'
#' [qfr_compare()] and [qfr_plan()] help to choose a rule. [qfr_assign()] draws the assignment, and
#' [qfr_extend()] adds a later wave. [qfr_balance()] describes the arms of any assignment, and
#' [qfr_infer()] analyses the outcomes. [qfr_save()] and [qfr_load()] keep a design, [qfr_verify()]
#' checks it, and [qfr_draws()] gives more assignments that its rule accepts.
#'
#' @section Data frames:
#' A factor is a category even if its levels look like numbers. Dates and times are numbers of days.
#' Columns of haven's labelled class are read as those of a Stata or SPSS file are, and bit64's
#' integers keep every digit. Row names can be named as the column `"rownames"`.
#'
#' @section Errors and warnings:
#' A refusal is an error of class `qfr_error`, whose field `arguments` has the arguments that its
#' message names. It also has one of the classes `qfr_usage_error`, `qfr_data_error`,
#' `qfr_file_error`, `qfr_design_error`, `qfr_inference_error` and `qfr_system_error`.
#'
#' Each note is a warning of class `qfr_warning`, whose field `code` stays the same in later
#' releases. One that only says what was done or assumed also has the class `qfr_notice`, and
#' `quiet = TRUE` turns those off.
#'
#' @section Random numbers:
#' qfr has its own generator. It neither uses nor changes R's, so `set.seed()` has no effect on it.
#' Give the argument `seed`, as text if it has more than 15 digits.
#'
#' @useDynLib qfr, .registration = TRUE
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy
