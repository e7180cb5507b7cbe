//! Small SVG plots. They carry their own styling, so that one can be saved as a file.
//!
//! This module is for qfr's own pages and figures, and may change in any release.

mod axis;
mod histogram;
mod mark;

use maud::{Markup, html};

use crate::names;
pub use axis::Axis;
pub(crate) use axis::trimmed;
pub use mark::Mark;
pub(crate) use mark::SERIES_COUNT;
use mark::{INK, Point, length};

/// Narrow enough that the text can still be read when a phone shrinks it.
pub(crate) const PAGE_WIDTH: f64 = 400.0;
const FONT_SIZE: f64 = 12.0;
const LINE_HEIGHT: f64 = 18.0;
const MARGIN: f64 = 8.0;
const GRID: &str = "#e8ebf0";

/// Two axes, the marks between them, and a legend below.
pub struct Plot {
    x: Axis,
    y: Axis,
    width: f64,
    /// The top left and bottom right corners of the area that holds the data.
    area: [Point; 2],
    marks: Vec<Markup>,
    legend: Vec<(Mark, String)>,
}

impl Plot {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self::sized(x, y, PAGE_WIDTH, 150.0)
    }

    /// One row for each label, from the top down. Row `i` is at the height `-i`.
    pub fn rows<'a>(x: Axis, labels: impl IntoIterator<Item = &'a str>, width: f64) -> Self {
        let tick = |(row, label)| (-(row as f64), names::fitted(label, 0.38 * width / FONT_SIZE));
        let ticks: Vec<_> = labels.into_iter().enumerate().map(tick).collect();
        let rows = ticks.len() as f64;
        // Many rows are set closer, to fit on a sheet of paper.
        let row_height = if ticks.len() > 20 { 16.0 } else { 22.0 };
        Self::sized(
            x,
            Axis { title: String::new(), low: 0.3 - rows, high: 0.7, ticks },
            width,
            row_height * (rows + 0.4),
        )
    }

    /// `width` is that of the whole picture, and `height` that of the area that holds the data.
    pub fn sized(x: Axis, y: Axis, width: f64, height: f64) -> Self {
        let widest =
            |axis: &Axis| FONT_SIZE * axis.ticks.iter().map(|(_, label)| names::width(label)).fold(0.0, f64::max);
        let overhang = 0.5 * widest(&x);
        let left = MARGIN + (widest(&y) + 6.0).max(overhang).max(36.0);
        let top = MARGIN + if y.title.is_empty() { 0.0 } else { LINE_HEIGHT + 4.0 };
        let area = [[left, top], [width - overhang.max(2.0 * MARGIN), top + height]];
        Self { x, y, width, area, marks: Vec::new(), legend: Vec::new() }
    }

    /// `points` are in the units of the axes.
    pub fn add(&mut self, mark: Mark, points: &[[f64; 2]]) {
        let points: Vec<Point> = points.iter().map(|&point| self.place(point)).collect();
        self.marks.push(mark.draw(&points));
    }

    /// A line from bottom to top, unless `x` is off the axis.
    pub fn vertical(&mut self, mark: Mark, x: f64) {
        if self.x.contains(x) {
            self.add(mark, &[[x, self.y.low], [x, self.y.high]]);
        }
    }

    pub fn horizontal(&mut self, mark: Mark, y: f64) {
        self.add(mark, &[[self.x.low, y], [self.x.high, y]]);
    }

    /// A line with a bar at each finite end, and an arrowhead at each infinite one.
    pub fn interval(&mut self, ends: [f64; 2], y: f64) {
        self.add(Mark::Line, &ends.map(|end| [end, y]));
        for end in ends {
            let [x, y] = self.place([end, y]);
            let back = if end.is_finite() { x } else { x - 7.0 * end.signum() };
            self.marks.push(Mark::Line.draw(&[[back, y - 5.0], [x, y], [back, y + 5.0]]));
        }
    }

    /// Adds a line to the legend.
    pub fn explain(&mut self, mark: Mark, text: &str) {
        self.legend.push((mark, text.to_owned()));
    }

    /// `title` and `description` stand in for the picture in a screen reader.
    pub fn finish(self, title: &str, description: &str) -> Markup {
        let left = self.area[0][0];
        let legend_top = self.legend_top();
        let height = self.height();
        let legend_width =
            self.legend.iter().map(|(_, text)| 24.0 + FONT_SIZE * names::width(text)).fold(0.0, f64::max);
        let legend_left = left.min(self.width - legend_width).max(MARGIN);
        html! {
            svg xmlns="http://www.w3.org/2000/svg" role="img" width=(self.width) height=(height)
                viewBox=(format!("0 0 {} {height}", self.width))
                font-family="system-ui, sans-serif" font-size=(FONT_SIZE) fill=(INK) {
                title { (title) }
                desc { (description) }
                rect width="100%" height="100%" fill="#fff" {}
                (self.axes())
                @for mark in &self.marks { (mark) }
                @for (line, (mark, words)) in self.legend.iter().enumerate() {
                    @let y = legend_top + LINE_HEIGHT * line as f64;
                    (mark.key([legend_left, y]))
                    (text([legend_left + 24.0, y], "start", words))
                }
            }
        }
    }

    /// `panels` of one width in rows of `columns`, under a `title`, as an SVG file.
    pub fn grid(title: &str, panels: Vec<Self>, columns: usize) -> String {
        let panel_width = panels.first().map_or(PAGE_WIDTH, |panel| panel.width);
        let mut tops = vec![LINE_HEIGHT + MARGIN];
        for row in panels.chunks(columns) {
            tops.push(tops[tops.len() - 1] + row.iter().map(Self::height).fold(0.0, f64::max));
        }
        let width = panel_width * columns as f64;
        let height = tops[tops.len() - 1];
        let picture = html! {
            svg xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height)
                viewBox=(format!("0 0 {width} {height}")) font-family="system-ui, sans-serif" font-size="14" fill=(INK) {
                title { (title) }
                rect width="100%" height="100%" fill="#fff" {}
                (text([0.5 * width, LINE_HEIGHT], "middle", title))
                @for (index, panel) in panels.into_iter().enumerate() {
                    @let heading = panel.y.title.clone();
                    g transform=(format!("translate({} {})", panel_width * (index % columns) as f64, tops[index / columns])) {
                        (panel.finish(&heading, title))
                    }
                }
            }
        };
        picture.into_string() + "\n"
    }

    fn legend_top(&self) -> f64 {
        self.area[1][1] + 3.0 * LINE_HEIGHT + 2.0
    }

    fn height(&self) -> f64 {
        (self.legend_top() + LINE_HEIGHT * (self.legend.len() as f64 - 0.5) + MARGIN).ceil()
    }

    fn axes(&self) -> Markup {
        let [[left, top], [right, bottom]] = self.area;
        let across = |value: f64| self.place([value, 0.0])[0];
        let down = |value: f64| self.place([0.0, value])[1];
        let grid: String =
            self.y.ticks.iter().map(|(value, _)| format!("M{left:.1} {:.1}H{right:.1}", down(*value))).collect();
        let ticks: String =
            self.x.ticks.iter().map(|(value, _)| format!("M{:.1} {bottom:.1}v4", across(*value))).collect();
        let title_centre = (0.5 * (left + right)).min(self.width - 0.5 * FONT_SIZE * names::width(&self.x.title));
        html! {
            path d=(grid) stroke=(GRID) {}
            path d=(format!("M{left:.1} {bottom:.1}H{right:.1}{ticks}")) stroke=(INK) stroke-width="0.8" {}
            @for (value, label) in &self.x.ticks { (text([across(*value), bottom + 13.0], "middle", label)) }
            @for (value, label) in &self.y.ticks { (text([left - 6.0, down(*value)], "end", label)) }
            (text([title_centre, bottom + 13.0 + LINE_HEIGHT], "middle", &self.x.title))
            @if !self.y.title.is_empty() { (text([MARGIN, top - LINE_HEIGHT], "start", &self.y.title)) }
        }
    }

    fn place(&self, [x, y]: [f64; 2]) -> Point {
        let [[left, top], [right, bottom]] = self.area;
        [left + self.x.share(x) * (right - left), bottom - self.y.share(y) * (bottom - top)]
    }
}

/// Centred on the height given, by an offset that every viewer honours.
fn text([x, y]: Point, anchor: &str, words: &str) -> Markup {
    html! { text x=(length(x)) y=(length(y + 0.35 * FONT_SIZE)) text-anchor=(anchor) { (words) } }
}
