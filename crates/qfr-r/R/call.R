# One call to the Rust side: arguments in, and a reply, warnings or an error out.

table_arguments <- c("data", "assignment", "units", "weights", "beta", "prior_covariance", "matrix", "pilot")
path_arguments <- c(table_arguments, "design", "analysis", "out", "table", "report", "folder")

call_qfr <- function(name, arguments) {
  arguments <- given_arguments(arguments)
  forms <- vapply(names(arguments), function(argument) form_of(argument, arguments[[argument]]), "")
  convert <- function(form, converter) Map(converter, names(arguments)[forms == form], arguments[forms == form])
  settings <- c(convert("path", as_path), convert("setting", as_plain))
  tables <- convert("table", as_columns)
  record <- if ("record" %in% forms) record_of(arguments$design)

  rewrites_lines <- interactive() || isatty(stderr())
  reply <- .Call(qfr_run, name, settings, tables, rewrites_lines, show_progress, record)
  if (!is.null(reply$refusal)) {
    refuse(reply$refusal$kind, reply$refusal$message, reply$refusal$arguments)
  }
  for (note in reply$notes) {
    classes <- c(if (note$severity == "notice") "qfr_notice", "qfr_warning")
    warning(warningCondition(note$message, code = note$code, class = classes))
  }
  reply
}

# Those that are not NULL. A required argument that was left out is an empty name.
given_arguments <- function(arguments) {
  is_lacking <- vapply(arguments, function(value) is.name(value) && !nzchar(value), NA)
  for (argument in names(arguments)[is_lacking]) {
    refuse("usage", sprintf("`%s` must be given", argument), argument)
  }
  Filter(Negate(is.null), arguments)
}

form_of <- function(argument, value) {
  if (argument %in% path_arguments && is.character(value) && length(value) == 1) {
    "path"
  } else if (argument %in% table_arguments) {
    "table"
  } else if (argument == "design") {
    "record"
  } else if (argument == "analysis") {
    refuse("usage", "`analysis` must be the path of a TOML file", argument)
  } else {
    "setting"
  }
}

as_path <- function(argument, path) {
  as_plain(argument, unname(path.expand(path)))
}

refuse <- function(kind, message, arguments) {
  classes <- c(sprintf("qfr_%s_error", kind), "qfr_error")
  stop(errorCondition(message, arguments = arguments, class = classes))
}

# An argument after the dots is matched only by its full name, so `block =` goes on meaning `blocks`.
refuse_unknown <- function(...) {
  if (...length() > 0) {
    unknown <- names(match.call())[-1]
    refuse("usage", sprintf("there is no such argument: %s", toString(unknown)), as.character(unknown))
  }
}

record_of <- function(design) {
  if (!inherits(design, "qfr_design")) {
    refuse("usage", "`design` must be a qfr design, or the path of a design.json", "design")
  }
  parts_of(design)$record
}

# `value` as plain vectors and lists, with any names kept.
as_plain <- function(argument, value) {
  item_names <- names(value)
  if (is.factor(value) || inherits(value, c("integer64", "Date", "POSIXt"))) {
    value <- as.character(value)
  }
  if (is.list(value)) {
    value <- lapply(value, as_plain, argument = argument)
  } else if (!(is.character(value) || is.numeric(value) || is.logical(value))) {
    refuse("usage", sprintf("`%s` cannot be of class %s", argument, class(value)[1]), argument)
  } else if (anyNA(value)) {
    refuse("usage", sprintf("`%s` cannot be NA", argument), argument)
  } else if (is.character(value)) {
    value <- as_utf8(value)
    if (!all(validUTF8(value))) {
      refuse("usage", sprintf("`%s` is not valid text in its encoding", argument), argument)
    }
  }
  if (!is.null(item_names)) {
    names(value) <- as_utf8(item_names)
  }
  value
}

# Rust calls this on R's own thread, many times a second, while it works on others.
show_progress <- function(text) {
  if (nzchar(text)) {
    cat(text, file = stderr())
  }
  # Sleeping for no time is how R code asks whether the user has interrupted.
  Sys.sleep(0)
}
