//! The ways to draw data. They differ in shape or lightness, so none depends on its hue.

use maud::{Markup, html};

pub(super) const INK: &str = "#1c2430";
const BLUE: &str = "#14558f";
const RUST: &str = "#a84300";

/// The number of series that can be told apart.
pub(crate) const SERIES_COUNT: usize = 6;
/// For each series: a colour of Okabe and Ito's palette, a dash pattern, and a marker's path about the origin.
const SERIES: [[&str; 3]; SERIES_COUNT] = [
    ["#d55e00", "none", "M-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0"],
    ["#0072b2", "7 3", "M-3-3h6v6h-6z"],
    ["#cc79a7", "2 2", "M0-4L3.8 3H-3.8z"],
    ["#b87d00", "8 3 2 3", "M0-4.2L4.2 0L0 4.2L-4.2 0z"],
    ["#009e73", "4 4", "M0 4L3.8-3H-3.8z"],
    ["#222222", "12 3", "M-3.2-3.2L3.2 3.2M-3.2 3.2L3.2-3.2"],
];

/// A position in the picture, rightward and downward.
pub(super) type Point = [f64; 2];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    /// What chance alone gives.
    PaleBar,
    /// What the rule leaves.
    DarkBar,
    /// A curve or an interval.
    Line,
    /// What was observed.
    BoldLine,
    /// What it is compared with.
    DashedLine,
    Dot,
    /// The line of one of several series, by its number.
    SeriesLine(usize),
    /// Its marker on each point. Markers are hollow, so that those on one spot all show.
    SeriesMarker(usize),
    /// A solid line in its colour.
    SeriesBar(usize),
    /// One part of a stacked bar, from the palest at 0 to the darkest at 1.
    Shade(f64),
}

impl Mark {
    /// A bar between two corners, a line through the points, or a dot on each.
    pub(super) fn draw(self, points: &[Point]) -> Markup {
        let path = || points.iter().map(|&[x, y]| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
        let line = |colour: &str, width: f64, dashes: Option<&str>| {
            html! { polyline points=(path()) fill="none" stroke=(colour) stroke-width=(width) stroke-dasharray=[dashes] {} }
        };
        match (self, points) {
            (Self::PaleBar | Self::DarkBar, &[[left, top], [right, bottom]]) => html! {
                path d=(format!("M{left:.1} {top:.1}H{right:.1}V{bottom:.1}H{left:.1}z"))
                    fill=(if self == Self::PaleBar { "#cdd4de" } else { "#5b93c7" }) {}
            },
            (Self::Shade(depth), &[[left, top], [right, bottom]]) => html! {
                path d=(format!("M{left:.1} {top:.1}H{right:.1}V{bottom:.1}H{left:.1}z")) fill=(BLUE)
                    fill-opacity=(format!("{:.2}", 0.12 + 0.88 * depth)) stroke="#fff" stroke-width="1" {}
            },
            (Self::Dot, _) => html! {
                @for &[x, y] in points {
                    circle cx=(length(x)) cy=(length(y)) r="3.6" fill=(INK) stroke="#fff" stroke-width="0.8" {}
                }
            },
            (Self::SeriesLine(series), _) => line(SERIES[series][0], 1.3, Some(SERIES[series][1])),
            (Self::SeriesBar(series), _) => line(SERIES[series][0], 1.0, None),
            (Self::SeriesMarker(series), _) => html! {
                @let [colour, _, shape] = SERIES[series];
                @for &[x, y] in points {
                    path transform=(format!("translate({x:.1} {y:.1})")) d=(shape) fill="none" stroke=(colour) stroke-width="1.3" {}
                }
            },
            (Self::BoldLine, _) => line(RUST, 2.5, None),
            (Self::DashedLine, _) => line(INK, 1.2, Some("4 3")),
            _ => line(BLUE, 2.0, None),
        }
    }

    /// The sample for a legend, 18 wide and starting at the point given.
    pub(super) fn key(self, [x, y]: Point) -> Markup {
        match self {
            Self::PaleBar | Self::Shade(_) => self.draw(&[[x, y - 6.0], [x + 18.0, y + 6.0]]),
            Self::DarkBar => self.draw(&[[x, y - 3.5], [x + 18.0, y + 3.5]]),
            Self::Dot | Self::SeriesMarker(_) => self.draw(&[[x + 9.0, y]]),
            _ => self.draw(&[[x, y], [x + 18.0, y]]),
        }
    }
}

pub(super) fn length(value: f64) -> String {
    format!("{value:.1}")
}
