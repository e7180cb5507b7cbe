# From a data frame to the kinds of column that the Rust side reads.

seconds_per_day <- 86400

as_columns <- function(argument, table) {
  table <- as_table(argument, table)
  columns <- lapply(table, as_column, rows = nrow(table))
  names(columns) <- as_utf8(names(table))
  columns
}

# A data frame whose first column is its row names, if it has any.
as_table <- function(argument, table) {
  if (argument %in% c("weights", "beta") && is.numeric(table) && !is.null(names(table))) {
    return(data.frame(covariate = names(table), value = as.vector(table)))
  }
  if (is.matrix(table) && !is.null(colnames(table))) {
    table <- as.data.frame(table)
  }
  if (!is.data.frame(table)) {
    expected <- switch(argument,
      weights = ,
      beta = "a named vector, a data frame",
      matrix = ,
      prior_covariance = "a matrix with row and column names",
      "a data frame"
    )
    refuse("usage", sprintf("`%s` must be %s, or the path of a file", argument, expected), argument)
  }
  table <- as.data.frame(table)
  if (.row_names_info(table) > 0 && !("rownames" %in% names(table))) {
    table <- cbind(data.frame(rownames = row.names(table)), table)
  }
  table
}

new_column <- function(kind, values, ...) {
  list(kind = kind, values = values, ...)
}

unreadable_column <- function(rows) {
  new_column("unreadable", numeric(rows))
}

as_column <- function(values, rows) {
  if (inherits(values, "POSIXt")) {
    milliseconds <- round(1000 * as.double(as.POSIXct(values)))
    return(new_column("dates", milliseconds / (1000 * seconds_per_day)))
  }
  # A class such as Surv gives its rows as its length, whatever it holds.
  if (!is.atomic(values) || length(unclass(values)) != rows) {
    return(unreadable_column(rows))
  }
  if (is.factor(values)) {
    return(text_column("categories", values))
  }
  bare <- without_missing_codes(values)
  if (is.numeric(bare)) {
    number_column(bare, values)
  } else if (is.character(bare) || is.logical(bare)) {
    labelled_text_column(bare, attr(values, "labels", exact = TRUE))
  } else {
    unreadable_column(rows)
  }
}

text_column <- function(kind, values, ...) {
  texts <- as_utf8(as.character(values))
  if (all(validUTF8(texts))) new_column(kind, texts, ...) else unreadable_column(length(texts))
}

labelled_text_column <- function(bare, labels) {
  if (!is.character(labels) || is.null(names(labels))) {
    return(text_column("texts", bare))
  }
  labels <- labels[!is.na(labels)]
  text_column("labelled texts", bare, codes = as_utf8(unname(labels)), labels = as_utf8(names(labels)))
}

# The class and the labels of `values` say what the `bare` numbers mean.
number_column <- function(bare, values) {
  labels <- attr(values, "labels", exact = TRUE)
  if (inherits(values, "Date")) {
    new_column("dates", as.double(bare))
  } else if (inherits(values, "difftime") && !inherits(values, "hms") && units(values) != "days") {
    # R picks a unit to suit the values at hand. A time of day stays in seconds, as SPSS has it.
    new_column("converted days", as.double(values, units = "days"))
  } else if (inherits(values, "integer64")) {
    new_column("integer64", bare)
  } else if (is.numeric(labels) && !is.null(names(labels))) {
    # A label on one of Stata's missing values, such as .a, is not that of a code.
    labels <- labels[!is.na(labels)]
    new_column("labelled", as.double(bare), codes = as.double(labels), labels = as_utf8(names(labels)))
  } else {
    new_column(if (is.integer(bare)) "integers" else "numbers", bare)
  }
}

# The bare vector, with NA for the values that SPSS declares to be missing.
without_missing_codes <- function(values) {
  bare <- as.vector(unclass(values))
  codes <- attr(values, "na_values", exact = TRUE)
  range <- attr(values, "na_range", exact = TRUE)
  if (!is.null(codes)) {
    bare[bare %in% codes] <- NA
  }
  if (!is.null(range)) {
    bare[which(range[1] <= bare & bare <= range[2])] <- NA
  }
  bare
}

as_utf8 <- function(texts) {
  # R would turn bytes that its locale cannot read into escapes such as <e9>. Left as they are, they
  # are either UTF-8, as is usual in the C locale of a server, or they are refused.
  is_unreadable <- Encoding(texts) == "unknown" & !is.na(texts)
  is_unreadable[is_unreadable] <- is.na(iconv(texts[is_unreadable], "", "UTF-8"))
  if (any(is_unreadable)) {
    Encoding(texts)[is_unreadable] <- "UTF-8"
  }
  enc2utf8(texts)
}
