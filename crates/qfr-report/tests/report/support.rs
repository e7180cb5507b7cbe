use qfr_engine::{BaseDesign, Covariates, Design, DesignBuilder, Experiment, Run};
use qfr_inference::{Analysis, Findings, Outcome};
use qfr_report::DesignReport;

/// A fixed stream of roughly normal numbers for each `key`.
pub fn noise(key: usize, units: usize) -> Vec<f64> {
    let mut state = (key as u64 + 1).wrapping_mul(0xd1b5_4a32_d192_ed03);
    let mut uniform = || {
        state = (state ^ state >> 29).wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        (state >> 11) as f64 / (1u64 << 53) as f64
    };
    (0..units).map(|_| 2.0 * (uniform() + uniform() + uniform() - 1.5)).collect()
}

pub fn named(names: &[impl ToString], units: usize) -> Covariates {
    Covariates::from_columns(names.iter().enumerate().map(|(key, name)| (name.to_string(), noise(key, units)))).unwrap()
}

pub fn covariates(units: usize, count: usize) -> Covariates {
    named(&(1..=count).map(|index| format!("x{index}")).collect::<Vec<_>>(), units)
}

pub fn no_covariates(units: usize) -> Covariates {
    let no_rows = Covariates::from_columns(vec![("", Vec::new()); units]).unwrap();
    Covariates::new(Vec::new(), no_rows.values().t().to_owned()).unwrap()
}

pub fn awkward_names() -> Vec<String> {
    let long = ["W".repeat(3000), "household_income_".repeat(9) + "2019", "世帯".repeat(40)];
    ["<b>bold</b>", "=1+1", "\"a\" & b\u{1}"].map(String::from).into_iter().chain(long).collect()
}

pub fn halves(units: usize) -> BaseDesign {
    BaseDesign::complete(units, units / 2).unwrap()
}

pub fn design(covariates: Covariates, base: BaseDesign, rule: impl Fn(DesignBuilder) -> DesignBuilder) -> Design {
    rule(Design::builder(&Experiment::new(covariates, base).unwrap())).build(&Run::default()).unwrap()
}

pub fn usual_design() -> Design {
    design(covariates(80, 4), halves(80), |rule| rule.accept(0.05))
}

/// The page for seed 42, with diagnostics.
pub fn design_page(design: &Design) -> String {
    let (draw, diagnostics) =
        (design.assign(42, &Run::default()).unwrap(), design.diagnostics(&Run::default()).unwrap());
    let report = DesignReport::new(design, &draw).seed(42);
    checked(diagnostics.as_ref().map_or(report, |diagnostics| report.diagnostics(diagnostics)).render().unwrap())
}

/// Outcomes that follow the first covariate, with an effect of 1.
pub fn findings(design: &Design, names: &[impl ToString], settings: impl Fn(Analysis) -> Analysis) -> Vec<Findings> {
    let draw = design.assign(42, &Run::default()).unwrap();
    let units = draw.assignment().len();
    let outcome = |(key, name): (usize, &_)| {
        let parts = noise(0, units).into_iter().zip(noise(9000 + key, units)).zip(draw.assignment());
        Outcome::new(
            ToString::to_string(name),
            parts.map(|((x, error), &arm)| 2.0 * x + error + f64::from(arm)).collect(),
        )
    };
    let outcomes: Vec<Outcome> = names.iter().enumerate().map(outcome).collect();
    settings(Analysis::new(design, draw.assignment()).unwrap().draws(999)).run(&outcomes, &Run::default()).unwrap()
}

/// `page`, once it is known to stand alone, hold only numbers and title every plot.
pub fn checked(page: String) -> String {
    let local = page.replace("xmlns=\"http://www.w3.org/2000/svg\"", "").replace("href=\"#", "");
    for forbidden in ["<script", "<link", "<img", "url(", "@import", "http", "href=", "src=", "NaN"] {
        assert!(!local.contains(forbidden), "the page holds {forbidden}");
    }
    assert!(!local.split(|letter: char| !letter.is_alphabetic()).any(|word| word == "inf"), "the page holds inf");
    for plot in page.split("<svg").skip(1) {
        let (attributes, content) = plot.split_once('>').unwrap();
        assert!(attributes.contains("role=\"img\"") && content.starts_with("<title>") && content.contains("<desc>"));
    }
    page
}

/// The text of each cell in the table row that starts with `heading`.
pub fn row(page: &str, heading: &str) -> Vec<String> {
    let (_, rest) =
        page.split_once(&format!("scope=\"row\">{heading}</th>")).unwrap_or_else(|| panic!("no row {heading}"));
    let cells = rest.split_once("</tr>").unwrap().0.split_terminator("</td>");
    cells.map(|cell| cell.split_once('>').unwrap().1.to_owned()).collect()
}

/// The plot with this title.
pub fn plot<'a>(page: &'a str, title: &str) -> &'a str {
    let (_, rest) = page.split_once(&format!("<title>{title}")).unwrap_or_else(|| panic!("no plot {title}"));
    rest.split_once("</svg>").unwrap().0
}

#[track_caller]
pub fn assert_says(page: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(page.contains(phrase), "{phrase:?} is not in:\n{}", page.rsplit("</style>").next().unwrap());
    }
}
