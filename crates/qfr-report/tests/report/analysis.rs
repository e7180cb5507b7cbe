use qfr_engine::{BaseDesign, Design, Run};
use qfr_inference::{Alternative, Analysis, Findings, Method, MissingOutcomes, Outcome, Statistic};
use qfr_report::{AnalysisReport, words};

use crate::support::*;

fn page(design: &Design, findings: &[Findings]) -> String {
    checked(AnalysisReport::new(design, findings).render())
}

fn page_of_values(design: &Design, value: impl Fn(usize, bool) -> f64) -> String {
    let draw = design.assign(42, &Run::default()).unwrap();
    let outcome =
        Outcome::new("y", draw.assignment().iter().enumerate().map(|(unit, &arm)| value(unit, arm)).collect());
    let analysis = Analysis::new(design, draw.assignment()).unwrap().draws(499).missing_outcomes(MissingOutcomes::Drop);
    page(design, &analysis.run(&[outcome], &Run::default()).unwrap())
}

#[test]
fn every_interval_is_in_the_table() {
    let design = usual_design();
    let findings = findings(&design, &["score"], |analysis| analysis);
    let notes = ["Joined on <id>.".to_owned()];
    let page = checked(AnalysisReport::new(&design, &findings).digest("sha256:0a1b").notes(&notes).render());
    let found = &findings[0];
    let (test, law) = (found.randomization.as_ref().unwrap(), found.asymptotic.as_ref().unwrap());
    let (neyman, lin) = (found.neyman.as_ref().unwrap(), found.adjusted.as_ref().unwrap());
    for (method, estimate, [low, high], p_value) in [
        ("Randomization", found.estimate, test.interval, test.p_value),
        ("Asymptotic", found.estimate, law.interval, law.p_value),
        ("Neyman", neyman.estimate, neyman.interval, neyman.p_value),
        ("Lin, adjusted", lin.estimate, lin.interval, lin.p_value),
    ] {
        let cells = row(&page, method);
        assert_eq!(cells[0], format!("{estimate:.3}"));
        assert_eq!(cells[2], format!("{low:.3} to {high:.3}"));
        assert_eq!(cells[3].replace("&lt;", "<"), words::p_value(p_value));
    }
    let result = format!("on score was {:.3} (95% confidence interval {:.3} to", found.estimate, test.interval[0]);
    assert_says(&page, &[&result, "40 treated units and 40 controls", "999 assignments drawn from the design"]);
    assert_says(&page, &["sha256:0a1b", "Joined on &lt;id&gt;."]);
    assert_says(plot(&page, "Randomization distribution"), &[&words::number(test.observed_statistic)]);
    assert_says(plot(&page, "P-value curve"), &["p = 0.05<", "End of the interval"]);
}

#[test]
fn a_one_sided_test_gives_a_bound() {
    let design = usual_design();
    for (alternative, bound, against) in
        [(Alternative::Greater, " or more", "greater"), (Alternative::Less, " or less", "smaller")]
    {
        let page = page(
            &design,
            &findings(&design, &["y"], |analysis| analysis.alternative(alternative).level(0.9).null(0.5)),
        );
        assert!(row(&page, "Neyman")[2].ends_with(bound) && row(&page, "Randomization")[2].ends_with(bound));
        assert_says(
            &page,
            &["one-sided 90% confidence", &format!("an effect of 0.5 against a {against} one"), "An arrow"],
        );
        assert!(!page.contains("on the other side"));
    }
}

#[test]
fn an_unbounded_interval_is_explained() {
    let design = design(covariates(8, 1), halves(8), |rule| rule.accept(0.2));
    let page = page(&design, &findings(&design, &["y"], |analysis| analysis));
    assert_eq!(row(&page, "Randomization")[2], "unbounded");
    assert_says(&page, &["only 14 acceptable assignments", "no Monte Carlo error", "An arrow marks"]);
}

#[test]
fn absent_parts_are_marked() {
    let design = usual_design();
    let mut findings = findings(&design, &["y"], |analysis| analysis.method(Method::Asymptotic));
    let partial = page(&design, &findings);
    assert_eq!(row(&partial, "Randomization"), ["not computed"]);
    assert_says(&partial, &["This is the asymptotic interval; it holds for the average effect in large samples"]);
    assert_eq!(partial.matches("<svg").count(), 1);

    (findings[0].asymptotic, findings[0].neyman, findings[0].adjusted) = (None, None, None);
    let empty = page(&design, &findings);
    assert_eq!((empty.matches("not computed").count(), empty.matches("<svg").count()), (4, 1));
    assert_says(&page(&design, &[]), &["No outcome was analysed"]);
}

#[test]
fn intervals_of_no_width_are_drawn() {
    let design = usual_design();
    let constant = page_of_values(&design, |_, _| 7.0);
    assert_eq!(row(&constant, "Neyman")[2], "0 to 0");
    assert_says(&constant, &["The outcome is constant"]);
    let step = page_of_values(&design, |_, arm| 2.0 * f64::from(arm));
    assert_eq!(row(&step, "Neyman")[2], "2.000 to 2.000");
    assert_eq!(plot(&step, "Confidence intervals").matches("<circle").count(), 5 + 1);
}

#[test]
fn a_narrow_interval_keeps_its_ends_apart() {
    let errors = noise(77, 80);
    let page = page_of_values(&usual_design(), |unit, arm| 5000.0 * f64::from(arm) + 0.01 * errors[unit]);
    let cells = row(&page, "Neyman");
    let (low, high) = cells[2].split_once(" to ").unwrap();
    assert!(low != high && low.starts_with("4999.99"), "{cells:?}");
}

#[test]
fn missing_outcomes_are_counted() {
    let errors = noise(77, 80);
    let page = page_of_values(&usual_design(), |unit, arm| if arm && unit < 20 { f64::NAN } else { errors[unit] });
    assert_says(&page, &["treated units and 0 controls with no outcome", "The outcome is missing for"]);
}

#[test]
fn lins_statistic_reports_lins_estimate() {
    let design = usual_design();
    let page = page(&design, &findings(&design, &["y"], |analysis| analysis.statistic(Statistic::Lin)));
    assert_eq!(row(&page, "Randomization, adjusted")[0], row(&page, "Lin, adjusted")[0]);
    assert_ne!(row(&page, "Randomization, adjusted")[0], row(&page, "Neyman, unadjusted")[0]);
    assert_says(&page, &["by Lin's covariate-adjusted regression"]);
}

#[test]
fn the_base_design_is_named_and_no_rule_is_invented() {
    let base = BaseDesign::builder(120).clusters((0..120).map(|unit| unit / 3)).blocks((0..120).map(|unit| unit / 60));
    let design = design(no_covariates(120), base.build(1).unwrap(), |rule| rule.accept(1.0));
    let page = page(&design, &findings(&design, &["y"], |analysis| analysis));
    assert_says(&page, &["in a trial of 40 clusters", "with blocks weighted by their size"]);
    assert!(!page.contains("rerandomiz") && !page.contains("the rule"));
}

#[test]
fn several_outcomes_are_linked_adjusted_and_escaped() {
    let design = usual_design();
    let page = page(&design, &findings(&design, &awkward_names(), |analysis| analysis));
    assert_says(&page, &["<a href=\"#outcome-2\">=1+1</a>", "id=\"outcome-6\"", "Outcome: &lt;b&gt;bold"]);
    assert_eq!(page.matches("Adjusted for the number of outcomes").count(), 6);
    assert!(!page.contains("<b>"));
}
