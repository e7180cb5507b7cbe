//! Series in panels on common axes, drawn by the reports' plotter.

pub use qfr::report::plot::Axis;
use qfr::report::plot::{Mark as Drawn, Plot};

/// A marker, with a bar that reaches `reach` above and below it.
pub struct Mark {
    pub x: f64,
    pub y: f64,
    pub reach: f64,
}

pub struct Series {
    pub name: String,
    /// One of six, which differ in marker and dash as well as in colour.
    pub style: usize,
    pub line: Vec<(f64, f64)>,
    pub marks: Vec<Mark>,
}

impl Series {
    /// A line with a marker at each of 1, 2, 3, …
    pub fn numbered(name: &str, style: usize, values: &[f64]) -> Self {
        let line: Vec<(f64, f64)> = (1..).map(f64::from).zip(values.iter().copied()).collect();
        let marks = line.iter().map(|&(x, y)| Mark { x, y, reach: 0.0 }).collect();
        Self { name: name.to_owned(), style, line, marks }
    }

    fn draw(&self, plot: &mut Plot) {
        plot.add(Drawn::SeriesLine(self.style), &self.line.iter().map(|&(x, y)| [x, y]).collect::<Vec<_>>());
        for &Mark { x, y, reach } in &self.marks {
            plot.add(Drawn::SeriesMarker(self.style), &[[x, y]]);
            if reach > 0.0 {
                plot.add(Drawn::SeriesBar(self.style), &[[x, y - reach], [x, y + reach]]);
            }
        }
    }
}

pub struct Panel {
    pub title: String,
    pub series: Vec<Series>,
}

/// The last panel carries the legend.
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub panels: Vec<Panel>,
    pub columns: usize,
    /// The width of each panel, and the height of its plotting area.
    pub panel_size: [f64; 2],
}

impl Chart {
    pub fn to_svg(&self) -> String {
        let [width, height] = self.panel_size;
        let mut plots = Vec::new();
        for (number, panel) in (1..).zip(&self.panels) {
            let y = Axis { title: format!("{}: {}", self.y.title, panel.title), ..self.y.clone() };
            let mut plot = Plot::sized(self.x.clone(), y, width, height);
            for series in &panel.series {
                series.draw(&mut plot);
                if number == self.panels.len() {
                    let key = if series.marks.is_empty() { Drawn::SeriesLine } else { Drawn::SeriesMarker };
                    plot.explain(key(series.style), &series.name);
                }
            }
            plots.push(plot);
        }
        Plot::grid(&self.title, plots, self.columns)
    }
}
