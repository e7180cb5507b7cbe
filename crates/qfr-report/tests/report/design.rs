use qfr_engine::{BaseDesign, Components, Covariates, Criterion, Design, Run, ThresholdMethod};
use qfr_report::{DesignReport, words};

use crate::support::*;

fn number(cell: &str) -> f64 {
    cell.split([' ', '%']).next().unwrap().parse().unwrap()
}

fn bare_page(design: &Design) -> String {
    checked(DesignReport::new(design, &design.assign(42, &Run::default()).unwrap()).render().unwrap())
}

#[test]
fn the_page_states_the_rule_and_its_record() {
    let design = usual_design();
    let draw = design.assign(42, &Run::default()).unwrap();
    let notes = ["Filled 3 gaps in <x1>.".to_owned()];
    let page =
        checked(DesignReport::new(&design, &draw).seed(42).digest("sha256:0a1b").notes(&notes).render().unwrap());
    let (threshold, imbalance) = (words::number(design.threshold()), words::number(draw.imbalance()));
    assert_says(&page, &[&format!("Threshold = {threshold}<"), &format!("This assignment, Q = {imbalance}<")]);
    assert_says(&page, &["40 to treatment and 40 to control", "4 covariates (x1, x2, x3, x4)", "seed 42", "√80"]);
    assert_says(&page, &["sha256:0a1b", "Filled 3 gaps in &lt;x1&gt;.", "was not run", "exactly one half"]);
    assert_says(&page, &["Schindl and Branson, “A Unified Framework for Rerandomization using Quadratic Forms”"]);
    assert_eq!(page.matches("<svg").count(), 4);
}

#[test]
fn the_same_inputs_give_the_same_bytes() {
    assert_eq!(design_page(&usual_design()), design_page(&usual_design()));
}

#[test]
fn the_table_agrees_with_the_data() {
    let design = design(covariates(60, 2), BaseDesign::complete(60, 20).unwrap(), |rule| rule.accept(0.5));
    let (draw, values) = (design.assign(42, &Run::default()).unwrap(), noise(1, 60));
    let total =
        |arm| values.iter().zip(draw.assignment()).filter(|unit| *unit.1 == arm).map(|unit| unit.0).sum::<f64>();
    let (treated, control) = (total(true) / 20.0, total(false) / 40.0);
    let squares = |arm, mean: f64| {
        values
            .iter()
            .zip(draw.assignment())
            .filter(|unit| *unit.1 == arm)
            .map(|unit| (unit.0 - mean).powi(2))
            .sum::<f64>()
    };
    let deviation = (0.5 * (squares(true, treated) / 19.0 + squares(false, control) / 39.0)).sqrt();
    let cells = row(&bare_page(&design), "x2");
    for (cell, expected) in cells.iter().zip([treated, control, (treated - control) / deviation]) {
        let decimals = cell.split(' ').next().unwrap().split_once('.').unwrap().1.len();
        assert!(
            decimals >= 2 && format!("{expected:.decimals$}").parse() == Ok(number(cell)),
            "{cell} is not {expected}"
        );
    }
    assert!((number(&cells[3]) - 100.0 * design.prediction().variance_ratios()[1]).abs() <= 0.05);
}

#[test]
fn the_love_plot_puts_dots_and_bars_on_one_scale() {
    let design = design(covariates(100, 1), halves(100), |rule| rule.accept(0.7));
    let draw = design.assign(1, &Run::default()).unwrap();
    let picture = checked(DesignReport::new(&design, &draw).love_plot().unwrap());
    assert!(
        picture.starts_with("<svg xmlns=") && picture.contains(r##"<rect width="100%" height="100%" fill="#fff">"##)
    );
    let bar = |fill: &str| {
        let path = picture.split(&format!("z\" fill=\"{fill}")).next().unwrap().rsplit("d=\"M").next().unwrap();
        let numbers: Vec<f64> = path.split([' ', 'H', 'V']).map(number).collect();
        (0.5 * (numbers[0] + numbers[2]), 0.5 * (numbers[2] - numbers[0]))
    };
    let ((zero, plain), (_, ruled)) = (bar("#cdd4de"), bar("#5b93c7"));
    let dot = number(picture.split("cx=\"").nth(1).unwrap().split('"').next().unwrap());
    // With 50 in each arm, a standardized difference has the standard deviation 0.2.
    let difference = design.experiment().standardized_differences(draw.assignment()).unwrap()[0];
    assert!(((dot - zero) / plain - difference / (1.96 * 0.2)).abs() < 0.002);
    assert!((ruled / plain - design.prediction().nu()[0].sqrt()).abs() < 0.002);
}

#[test]
fn blocks_are_weighted_by_size() {
    let block = |unit: usize| usize::from(unit >= 7);
    let columns = [("x", noise(0, 30)), ("site", (0..30).map(|unit| block(unit) as f64).collect())];
    let base = BaseDesign::builder(30).blocks((0..30).map(block)).build(1).unwrap();
    let page = design_page(&design(Covariates::from_columns(columns).unwrap(), base, |rule| rule.accept(0.1)));
    assert_eq!(row(&page, "site"), ["11 (76.7%)", "12 (76.7%)", "0.000", "fixed"]);
    assert_says(&page, &["within 2 blocks", "in proportion to their size", "depending on its block"]);
}

#[test]
fn matched_pairs_are_not_reported_as_linked() {
    let base = BaseDesign::builder(80).blocks((0..80).map(|unit| unit / 2)).build(1).unwrap();
    let page = design_page(&design(covariates(80, 2), base, |rule| rule.accept(0.1)));
    assert_says(&page, &["within 40 matched pairs", "found no pair of units", "a sample of 4,000"]);
}

#[test]
fn clusters_are_counted_and_their_size_is_a_row() {
    // Clusters of 1, 3, 5 and so on up to 39 units, whose mean size is 20.
    let base = BaseDesign::builder(400).clusters((0..400usize).map(usize::isqrt)).build(1).unwrap();
    let page = design_page(&design(covariates(400, 2), base, |rule| rule.accept(0.2)));
    let sizes = row(&page, "cluster size");
    assert_eq!(number(&sizes[0]) + number(&sizes[1]), 40.0);
    assert_says(
        &page,
        &["20 clusters (400 units), 10 to treatment", "√20", "cluster totals", "every cluster's chance"],
    );
}

#[test]
fn accepting_everything_claims_no_rerandomization() {
    let page = design_page(&design(covariates(40, 3), BaseDesign::complete(40, 10).unwrap(), |rule| rule.accept(1.0)));
    assert_says(&page, &["was not rerandomized", "with no rerandomization", "is 25%. No assignment is rejected"]);
    for absent in ["Threshold", "under the rule", "∞", "Schindl", "Variance left"] {
        assert!(!page.contains(absent), "{absent}");
    }
}

#[test]
fn a_design_needs_no_covariates() {
    let design = design(no_covariates(30), halves(30), |rule| rule.accept(1.0));
    let page = design_page(&design);
    assert_says(&page, &["No covariates were given", "15 to treatment"]);
    assert!(!page.contains("<svg") && !page.contains("Q ="));
    let picture = DesignReport::new(&design, &design.assign(1, &Run::default()).unwrap()).love_plot().unwrap();
    assert_says(&checked(picture), &["no covariates"]);
}

#[test]
fn a_constant_covariate_is_fixed() {
    let constant = Covariates::from_columns([("wave", vec![3.0; 30])]).unwrap();
    let page = design_page(&design(constant, halves(30), |rule| rule.accept(1.0)));
    assert_eq!(row(&page, "wave"), ["3.000 (0)", "3.000 (0)", "0.000"]);
}

#[test]
fn a_threshold_of_zero_shows_exact_balance() {
    let sex = Covariates::from_columns([("female", (0..16).map(|unit| f64::from(unit < 6)).collect())]).unwrap();
    let page = design_page(&design(sex, halves(16), |rule| rule.threshold(0.0)));
    assert_eq!(row(&page, "female"), ["3 (37.5%)", "3 (37.5%)", "0.000", "&lt;0.1%"]);
    // 6 choose 3 times 10 choose 5, of 16 choose 8.
    assert_says(&page, &["Threshold = 0<", "This assignment, Q = 0<", "5,040 of the 12,870 possible"]);
}

#[test]
fn infinite_imbalances_are_counted_and_not_drawn() {
    let rare = |first: usize| (0..8).map(|unit| f64::from((first..first + 2).contains(&unit))).collect();
    let covariates = Covariates::from_columns([("a", rare(0)), ("b", rare(2))]).unwrap();
    let design = design(covariates, halves(8), |rule| rule.criterion(Criterion::JointTest).accept(1.0));
    let infinite = design.base_imbalances().iter().filter(|value| value.is_infinite()).count();
    let mut draws = (0..500).map(|seed| design.assign(seed, &Run::default()).unwrap());
    let draw = draws.find(|draw| draw.imbalance().is_infinite()).unwrap();
    let page = checked(DesignReport::new(&design, &draw).render().unwrap());
    let count = format!("Q is infinite, and not drawn, for {} assignments", words::count(infinite as u64));
    assert_says(&page, &[&count, "Q = ∞ (off the scale)", "Wald statistic"]);
}

#[test]
fn linked_units_are_named() {
    let mut income = noise(0, 40);
    income[..2].fill(60.0);
    let design = design(Covariates::from_columns([("income", income)]).unwrap(), halves(40), |rule| rule.accept(0.3));
    assert_eq!(row(&design_page(&design), "1 and 2"), ["apart", "0%"]);

    let (draw, diagnostics) =
        (design.assign(1, &Run::default()).unwrap(), design.diagnostics(&Run::default()).unwrap());
    let ids: Vec<String> = (0..40).map(|unit| format!("<{unit}>")).collect();
    let page = DesignReport::new(&design, &draw).ids(&ids).diagnostics(diagnostics.as_ref().unwrap()).render().unwrap();
    assert_says(&page, &["puts 1 pair of units together or apart", "&lt;0&gt; and &lt;1&gt;"]);
}

#[test]
fn unequal_arms_report_the_range_of_chances() {
    let skewed = Covariates::from_columns([("x", noise(0, 60).iter().map(|x| (2.0 * x).exp()).collect())]).unwrap();
    let design = design(skewed, BaseDesign::complete(60, 12).unwrap(), |rule| rule.accept(0.05));
    let [low, high] = design.diagnostics(&Run::default()).unwrap().unwrap().chance_range().map(words::percent);
    assert_says(&design_page(&design), &["is 20%.", &format!("run from {low} to {high}"), "noticeably biased"]);
    assert_says(&bare_page(&design), &["the range of chances was not measured"]);
}

#[test]
fn kept_components_and_own_directions_are_labelled() {
    let top = design(covariates(80, 5), halves(80), |rule| rule.components(Components::Count(2)));
    assert_says(&bare_page(&top), &["Q uses the top 2", "restricted to the top 2 of 5", "to 100%"]);
    let oracle = design(covariates(80, 2), halves(80), |rule| rule.criterion(Criterion::Oracle(vec![1.0, 2.0])));
    assert_says(plot(&bare_page(&oracle), "Variance left"), &["Direction, by falling weight in Q"]);
}

#[test]
fn names_are_escaped_and_cut() {
    let page = bare_page(&design(named(&awkward_names(), 60), halves(60), |rule| rule.accept(0.2)));
    assert!(!page.contains("<b>") && !page.contains('\u{1}') && !page.contains(&"W".repeat(100)));
    assert_says(plot(&page, "Love plot"), &[">&lt;b&gt;bold&lt;/b&gt;<", ">=1+1<", "&quot;a&quot; &amp; b", "2019<"]);
}

#[test]
fn inputs_from_another_design_are_refused() {
    let design = usual_design();
    let draw = design.assign(1, &Run::default()).unwrap();
    let refusal = |report: DesignReport| report.render().unwrap_err().to_string();
    assert_says(&refusal(DesignReport::new(&design, &draw).ids(&[])), &["one id for each unit"]);
    let strict = Design::builder(design.experiment()).threshold(0.9 * draw.imbalance()).build(&Run::default()).unwrap();
    assert_says(&refusal(DesignReport::new(&strict, &draw)), &["does not meet this design's rule"]);
}

#[test]
fn thousands_of_covariates_give_a_bounded_page() {
    let page = bare_page(&design(covariates(40, 5000), halves(40), |rule| rule.accept(0.2)));
    assert_says(&page, &["The 300 largest differences among 5,000 covariates", "All 5,000 covariates"]);
    assert_eq!(plot(&page, "Love plot").matches("<circle").count(), 40 + 1);
    assert!(page.len() < 100_000, "{} bytes", page.len());
}

#[test]
fn a_million_units_give_a_small_page() {
    let rule = |rule: qfr_engine::DesignBuilder| {
        rule.accept(0.1).threshold_method(ThresholdMethod::Asymptotic).measure_acceptance(false)
    };
    let page = bare_page(&design(covariates(1_000_000, 2), halves(1_000_000), rule));
    assert_says(&page, &["500,000 of 1,000,000 units treated", "By large-sample theory"]);
    assert!(number(&row(&page, "x1")[2]) != 0.0, "the difference is rounded away");
    assert!(page.len() < 25_000, "{} bytes", page.len());
}
