//! Line and point charts as SVG. Series differ in marker and dash as well as in colour.

/// Space around each panel for its title and tick labels, and around the grid for the rest.
const PANEL_LEFT: f64 = 46.0;
const PANEL_TOP: f64 = 26.0;
const PANEL_BOTTOM: f64 = 24.0;
const MARGIN: f64 = 26.0;
const LEGEND_ROW: f64 = 22.0;
const LEGEND_COLUMNS: usize = 3;

/// A colour of Okabe and Ito's palette, a dash pattern, and a marker's path about the origin.
pub struct Style(&'static str, &'static str, &'static str);

pub const STYLES: [Style; 6] = [
    Style("#d55e00", "none", "M-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0"),
    Style("#0072b2", "7 3", "M-3-3h6v6h-6z"),
    Style("#cc79a7", "2 2", "M0-4L3.8 3H-3.8z"),
    Style("#b87d00", "8 3 2 3", "M0-4.2L4.2 0L0 4.2L-4.2 0z"),
    Style("#009e73", "4 4", "M0 4L3.8-3H-3.8z"),
    Style("#222222", "12 3", "M-3.2-3.2L3.2 3.2M-3.2 3.2L3.2-3.2"),
];

/// A marker, with a bar that reaches `reach` above and below it.
pub struct Mark {
    pub x: f64,
    pub y: f64,
    pub reach: f64,
}

pub struct Series {
    pub name: String,
    pub style: &'static Style,
    pub line: Vec<(f64, f64)>,
    pub marks: Vec<Mark>,
}

impl Series {
    /// A line with a marker at each of 1, 2, 3, …
    pub fn numbered(name: &str, style: &'static Style, values: &[f64]) -> Self {
        let line: Vec<(f64, f64)> = (1..).map(f64::from).zip(values.iter().copied()).collect();
        let marks = line.iter().map(|&(x, y)| Mark { x, y, reach: 0.0 }).collect();
        Self { name: name.to_owned(), style, line, marks }
    }
}

pub struct Panel {
    pub title: String,
    pub series: Vec<Series>,
}

pub struct Axis {
    pub label: &'static str,
    pub range: [f64; 2],
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// With a tick at each multiple of `step`.
    pub fn stepped(label: &'static str, range: [f64; 2], step: f64) -> Self {
        let multiples = (range[0] / step - 1e-9).ceil() as i32..=(range[1] / step + 1e-9).floor() as i32;
        let values = multiples.map(|multiple| (f64::from(multiple) * step * 1e6).round() / 1e6);
        Self { label, range, ticks: values.map(|value| (value, value.to_string())).collect() }
    }

    fn share(&self, value: f64) -> f64 {
        (value - self.range[0]) / (self.range[1] - self.range[0])
    }
}

/// Panels on common axes, under one legend taken from the first.
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub panels: Vec<Panel>,
    pub columns: usize,
    /// The width and height of each panel's plotting area.
    pub panel_size: [f64; 2],
}

impl Chart {
    pub fn to_svg(&self) -> String {
        let cell = [self.panel_size[0] + PANEL_LEFT, self.panel_size[1] + PANEL_TOP + PANEL_BOTTOM];
        let legend = self.panels.first().map_or(&[][..], |panel| &panel.series);
        let width = 2.0 * MARGIN + cell[0] * self.columns as f64;
        let bottom = MARGIN + cell[1] * self.panels.len().div_ceil(self.columns) as f64;
        let height = bottom + MARGIN + LEGEND_ROW * (legend.len().div_ceil(LEGEND_COLUMNS) as f64 + 0.5);
        let centre = (width + PANEL_LEFT) / 2.0;

        let mut parts = vec![
            format!(
                r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="sans-serif" font-size="12">"#
            ),
            format!("<title>{}</title>", escape(&self.title)),
            r#"<rect width="100%" height="100%" fill="white"/>"#.to_owned(),
            format!(r#"<g font-size="14">{}</g>"#, text(width / 2.0, 22.0, "middle", &self.title)),
            text(centre, bottom + 12.0, "middle", self.x.label),
            format!(
                r#"<g transform="rotate(-90)">{}</g>"#,
                text(-(bottom + MARGIN) / 2.0, 22.0, "middle", self.y.label)
            ),
        ];
        for (index, panel) in self.panels.iter().enumerate() {
            let left = MARGIN + PANEL_LEFT + cell[0] * (index % self.columns) as f64;
            let top = MARGIN + PANEL_TOP + cell[1] * (index / self.columns) as f64;
            parts.push(format!(r#"<g transform="translate({left} {top})">"#));
            parts.extend(self.frame(&panel.title));
            parts.extend(panel.series.iter().flat_map(|series| self.plot(series)));
            parts.push("</g>".to_owned());
        }
        for (index, series) in legend.iter().enumerate() {
            let x = centre + 200.0 * ((index % LEGEND_COLUMNS) as f64 - 1.45);
            let y = bottom + MARGIN + LEGEND_ROW * ((index / LEGEND_COLUMNS) as f64 + 0.5);
            parts.extend((!series.line.is_empty()).then(|| line(series.style, [(x, y), (x + 40.0, y)])));
            parts.extend((!series.marks.is_empty()).then(|| marker(series.style, (x + 20.0, y))));
            parts.push(text(x + 46.0, y + 4.0, "start", &series.name));
        }
        parts.join("\n") + "\n</svg>\n"
    }

    fn place(&self, x: f64, y: f64) -> (f64, f64) {
        (self.x.share(x) * self.panel_size[0], (1.0 - self.y.share(y)) * self.panel_size[1])
    }

    fn frame(&self, title: &str) -> Vec<String> {
        let [width, height] = self.panel_size;
        let mut parts = vec![text(width / 2.0, -7.0, "middle", title)];
        for (value, label) in &self.x.ticks {
            let x = self.place(*value, 0.0).0;
            parts.push(format!(r##"<path d="M{x:.1} 0V{height}" stroke="#e6e6e6"/>"##));
            parts.push(text(x, height + 15.0, "middle", label));
        }
        for (value, label) in &self.y.ticks {
            let y = self.place(0.0, *value).1;
            parts.push(format!(r##"<path d="M0 {y:.1}H{width}" stroke="#e6e6e6"/>"##));
            parts.push(text(-5.0, y + 4.0, "end", label));
        }
        parts.push(format!(r##"<rect width="{width}" height="{height}" fill="none" stroke="#777"/>"##));
        parts
    }

    fn plot(&self, series: &Series) -> Vec<String> {
        let corners = series.line.iter().map(|&(x, y)| self.place(x, y));
        let mut parts = Vec::from_iter((!series.line.is_empty()).then(|| line(series.style, corners)));
        for &Mark { x, y, reach } in &series.marks {
            parts.push(marker(series.style, self.place(x, y)));
            if reach > 0.0 {
                let ((across, low), (_, high)) = (self.place(x, y - reach), self.place(x, y + reach));
                parts.push(format!(r#"<path d="M{across:.1} {low:.1}V{high:.1}" stroke="{}"/>"#, series.style.0));
            }
        }
        parts
    }
}

fn line(Style(colour, dash, _): &Style, corners: impl IntoIterator<Item = (f64, f64)>) -> String {
    let points = corners.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
    format!(
        r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.3" stroke-dasharray="{dash}"/>"#
    )
}

/// Hollow, so that markers on the same spot all show.
fn marker(Style(colour, _, path): &Style, (x, y): (f64, f64)) -> String {
    format!(
        r#"<path transform="translate({x:.1} {y:.1})" d="{path}" fill="none" stroke="{colour}" stroke-width="1.3"/>"#
    )
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escape(content))
}

fn escape(content: &str) -> String {
    content.replace('&', "&amp;").replace('<', "&lt;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_include_both_ends() {
        let axis = Axis::stepped("", [0.1, 0.3], 0.1);
        assert_eq!(axis.ticks.iter().map(|(_, label)| label).collect::<Vec<_>>(), ["0.1", "0.2", "0.3"]);
    }

    #[test]
    fn values_rise_up_the_page_and_text_is_escaped() {
        let series = vec![Series::numbered("a < b", &STYLES[0], &[0.0, 0.25, 1.0])];
        let chart = Chart {
            title: String::new(),
            x: Axis::stepped("x", [1.0, 3.0], 1.0),
            y: Axis::stepped("y", [0.0, 1.0], 0.5),
            panels: vec![Panel { title: String::new(), series }],
            columns: 1,
            panel_size: [200.0, 100.0],
        };
        let svg = chart.to_svg();
        assert!(svg.contains(r#"points="0.0,100.0 100.0,75.0 200.0,0.0""#), "{svg}");
        assert!(svg.contains(">a &lt; b<"));
    }
}
