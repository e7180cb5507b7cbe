#' @rdname qfr_result
#' @export
plot.qfr_result <- function(x, ...) {
  figure <- parts_of(x)$figure
  if (is.null(figure)) {
    refuse("usage", sprintf("a %s has no plot", class(x)[1]), "x")
  }
  labels <- unlist(lapply(figure$panels, function(panel) panel$label))
  if (length(labels) == 0) {
    refuse("usage", "the design has no covariates, so there is no balance to plot", "x")
  }

  most_panels <- 3
  widest <- max(graphics::strwidth(labels, units = "inches"))
  left_margin <- min(widest + 0.3, 0.45 * graphics::par("din")[1])
  earlier <- graphics::par("mai", "mfrow", "ask")
  on.exit(graphics::par(earlier[c("mai", "ask", if (length(figure$panels) > 1) "mfrow")]))
  if (length(figure$panels) > 1) {
    needs_pages <- length(figure$panels) > most_panels
    graphics::par(mfrow = c(min(length(figure$panels), most_panels), 1))
    graphics::par(ask = needs_pages && grDevices::dev.interactive())
  }
  graphics::par(mai = c(0.8, left_margin, 0.5, 0.3))
  for (panel in figure$panels) {
    plot_panel(panel, figure$title)
  }
  invisible(x)
}

# One row for each label, from the top down, with its dot and its range.
plot_panel <- function(panel, title) {
  values <- c(panel$dot, panel$low, panel$high, panel$reference)
  limits <- grDevices::extendrange(values[is.finite(values)], f = 0.1)
  heights <- rev(seq_along(panel$label))
  graphics::plot(
    panel$dot, heights,
    type = "n", xlim = limits, ylim = c(0.5, length(heights) + 0.5),
    main = title, xlab = panel$axis, ylab = "", yaxt = "n", bty = "n"
  )
  graphics::axis(2, at = heights, labels = panel$label, las = 1, tick = FALSE, line = -0.5, gap.axis = -1)
  graphics::abline(h = heights, col = "grey92")
  graphics::abline(v = panel$reference, lty = 2)

  # An end with no bound is an arrow at the edge.
  within <- function(ends) pmin(pmax(ends, limits[1]), limits[2])
  colour <- "#14558f"
  graphics::segments(within(panel$low), heights, within(panel$high), heights, col = colour, lwd = 2)
  for (ends in list(panel$low, panel$high)) {
    marks <- ifelse(is.infinite(ends), ifelse(ends < 0, "<", ">"), "|")
    graphics::points(within(ends), heights, pch = marks, col = colour)
  }
  graphics::points(panel$dot, heights, pch = 19)
}
