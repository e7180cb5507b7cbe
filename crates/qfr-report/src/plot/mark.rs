//! The ways to draw data. They differ in shape or lightness, so none depends on its hue.

use maud::{Markup, html};

pub(super) const INK: &str = "#1c2430";
const BLUE: &str = "#14558f";
const RUST: &str = "#a84300";

/// A position in the picture, rightward and downward.
pub(super) type Point = [f64; 2];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mark {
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
            (Self::Dot, _) => html! {
                @for &[x, y] in points {
                    circle cx=(length(x)) cy=(length(y)) r="3.6" fill=(INK) stroke="#fff" stroke-width="0.8" {}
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
            Self::PaleBar => self.draw(&[[x, y - 6.0], [x + 18.0, y + 6.0]]),
            Self::DarkBar => self.draw(&[[x, y - 3.5], [x + 18.0, y + 3.5]]),
            Self::Dot => self.draw(&[[x + 9.0, y]]),
            _ => self.draw(&[[x, y], [x + 18.0, y]]),
        }
    }
}

pub(super) fn length(value: f64) -> String {
    format!("{value:.1}")
}
