//! Compares each result in qfr's JSON with its truth.

use std::fmt;

use serde_json::Value;

use crate::outcome::{Null, Outcome};
use crate::population::{Population, Taker};
use crate::setting::{Dropout, Setting, Shape, Subgroups};
use crate::truth::{Comparison, Target};

const LEVEL: f64 = 0.05;
/// The ends for a 0/1 outcome often fall exactly on the truth, and p-values exactly on the level.
const ROUNDING: f64 = 1e-9;
/// An outcome that moves in steps cannot always be given exactly the null. Further off than this, no test is judged.
const NEAR_NULL: f64 = 0.02;
/// The warnings that say a result may be wrong. No other excuses an error.
const WARNINGS: [&str; 9] = [
    "constant-outcome",
    "dominant-value",
    "few-clusters",
    "few-events",
    "no-standard-error",
    "skewed-outcome",
    "small-trial",
    "tied-quantile",
    "uneven-chances",
];

/// A kind of interval, or from `PValue` on, of test.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "each is the result of the same name")]
pub enum Kind {
    Effect,
    Index,
    RiskRatio,
    OddsRatio,
    Complier,
    Bounds,
    Subgroup,
    SubgroupRiskRatio,
    SubgroupGap,
    PValue,
    /// The chance of any false rejection among the main effects of all outcomes and comparisons.
    AdjustedPValues,
    /// The same among all their subgroups.
    AdjustedSubgroupPValues,
    /// The same among one outcome's comparisons.
    HolmPValues,
    JointTest,
    SubgroupDifference,
    Attrition,
}

/// A result whose errors are counted together, over all the outcomes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Check {
    /// What kind of result it is.
    pub kind: Kind,
    /// Its place among the comparisons, if there are several.
    comparison: Option<usize>,
    /// Its subgroup, unless the subgroups are all alike.
    level: Option<usize>,
}

/// How one result did in one repeat. Ratios are taken as their logarithms.
#[derive(Debug, Clone)]
pub struct Finding {
    /// Which result it is.
    pub check: Check,
    /// Whether the interval missed the truth, or the test rejected a true null. `None` if qfr gave no such result.
    pub is_error: Option<bool>,
    /// The warnings that came with it.
    pub warnings: Vec<&'static str>,
    /// For an interval, the estimate less the truth.
    pub miss: Option<f64>,
    /// For an interval, its width; or if it is one-sided, its reach from the estimate.
    pub width: Option<f64>,
    /// That over the width of Neyman's interval.
    pub over_neyman: Option<f64>,
}

/// Those over whom each effect is averaged.
pub struct Targets {
    pub everyone: Target,
    compliers: Target,
    /// For each column, each of its subgroups.
    pub subgroups: Vec<Vec<Target>>,
}

impl Targets {
    pub fn new(setting: &Setting, population: &Population) -> Self {
        let everyone = Target::new(setting, population, |_| true);
        let of_column = |column: usize| {
            let last = population.people.iter().map(|person| person.levels[column]).max().unwrap_or(0);
            (0..=last).map(|level| Target::new(setting, population, |person| person.levels[column] == level)).collect()
        };
        let columns = usize::from(setting.subgroups.is_some()) + usize::from(setting.second_by);
        Self {
            compliers: everyone.only(|row| population.people[row].taker == Taker::Complier),
            subgroups: (0..columns).map(of_column).collect(),
            everyone,
        }
    }
}

/// The p-values of a family's true nulls, and the warnings that came with any of them.
#[derive(Default)]
struct Family {
    p_values: Vec<Option<f64>>,
    warnings: Vec<&'static str>,
}

impl Family {
    fn add(&mut self, p_value: &Value, warnings: &[&'static str]) {
        self.p_values.push(p_value.as_f64());
        self.warnings.extend(warnings);
    }
}

pub struct Judge<'a> {
    setting: &'a Setting,
    targets: &'a Targets,
    /// The warnings about the whole trial.
    general_warnings: Vec<&'static str>,
    main_effects: Family,
    subgroup_effects: Family,
    findings: Vec<Finding>,
}

/// One comparison on one outcome.
struct Subject<'a> {
    outcome: &'a Outcome,
    comparison: &'a Comparison,
    place: Option<usize>,
    json: &'a Value,
}

impl Subject<'_> {
    fn check(&self, kind: Kind) -> Check {
        Check { kind, comparison: self.place, level: None }
    }
}

impl<'a> Judge<'a> {
    /// `design` is the JSON of `assign`, and `result` that of the analysis.
    pub fn findings(
        setting: &'a Setting,
        targets: &'a Targets,
        design: &Value,
        outcomes: &[Outcome],
        result: &Value,
    ) -> Vec<Finding> {
        let mut judge = Self {
            setting,
            targets,
            general_warnings: [warnings_in(design), warnings_in(result)].concat(),
            main_effects: Family::default(),
            subgroup_effects: Family::default(),
            findings: Vec::new(),
        };
        for outcome in outcomes {
            judge.outcome(outcome, find(&result["outcomes"], "name", &outcome.name));
        }
        let [main, subgroups] = [&mut judge.main_effects, &mut judge.subgroup_effects].map(std::mem::take);
        if outcomes.len() > 1 || setting.arms() > 2 {
            judge.test(Kind::AdjustedPValues.into(), main);
        }
        judge.test(Kind::AdjustedSubgroupPValues.into(), subgroups);
        judge.findings
    }

    fn outcome(&mut self, outcome: &Outcome, json: &Value) {
        let comparisons = Comparison::all(self.setting);
        let has_several = self.setting.arms() > 2;
        let mut true_nulls = Family::default();
        for (place, comparison) in comparisons.iter().enumerate() {
            let own = if has_several { &json["comparisons"][place] } else { json };
            let subject = Subject { outcome, comparison, place: has_several.then_some(place), json: own };
            if self.setting.bounds {
                self.bounds(&subject);
            }
            if self.setting.dropout == Some(Dropout::DropoutByTreatment) {
                continue;
            }
            if self.main_effect(&subject) {
                true_nulls.add(&own["adjusted_p_value"], &[self.warnings(own), warnings_in(json)].concat());
            }
            self.further_results(&subject);
            (0..self.targets.subgroups.len()).for_each(|column| self.subgroups(&subject, column));
        }
        if has_several {
            if true_nulls.p_values.len() == comparisons.len() {
                self.single_test(Kind::JointTest.into(), &json["joint"], &true_nulls.warnings);
            }
            self.test(Kind::HolmPValues.into(), true_nulls);
        }
    }

    /// Says whether the null is true.
    fn main_effect(&mut self, subject: &Subject) -> bool {
        let Subject { outcome, json, .. } = *subject;
        let truth = self.truth(subject, &self.targets.everyone);
        let warnings = self.warnings(json);
        let kind = if outcome.name == "index" { Kind::Index } else { Kind::Effect };
        self.recommended(subject.check(kind), json, truth);

        let is_meant =
            outcome.null == Null::Overall || (outcome.null == Null::InSubgroups && self.setting.subgroups_add_up());
        let is_null = is_meant && self.is_null(truth);
        if is_null {
            self.single_test(subject.check(Kind::PValue), &json["recommended"], &warnings);
            self.main_effects.add(&json["recommended"]["adjusted_p_value"], &warnings);
        }
        is_null
    }

    fn further_results(&mut self, subject: &Subject) {
        let Subject { outcome, json, .. } = *subject;
        let warnings = self.warnings(json);
        if let Some([control, treated]) = self.risks(subject, &self.targets.everyone) {
            let risk_ratio = libm::log(treated / control);
            let odds_ratio = risk_ratio + libm::log((1.0 - control) / (1.0 - treated));
            self.interval(subject.check(Kind::RiskRatio), &json["risk_ratio"], (risk_ratio, true), &warnings);
            self.interval(subject.check(Kind::OddsRatio), &json["odds_ratio"], (odds_ratio, true), &warnings);
        }
        if self.setting.compliance.is_some() {
            let truth = self.truth(subject, &self.targets.compliers);
            self.interval(subject.check(Kind::Complier), &json["complier"], (truth, false), &warnings);
        }
        // Every outcome has lost the same people.
        if outcome.name == "y0" && json["attrition"].is_object() {
            self.single_test(subject.check(Kind::Attrition), &json["attrition"], &warnings);
        }
    }

    fn bounds(&mut self, subject: &Subject) {
        let always_observed = self.targets.everyone.only(|row| !subject.outcome.is_driven_away[row]);
        let truth = self.truth(subject, &always_observed);
        self.interval(
            subject.check(Kind::Bounds),
            &subject.json["bounds"],
            (truth, false),
            &self.warnings(subject.json),
        );
    }

    fn subgroups(&mut self, subject: &Subject, column: usize) {
        let by = if column == 0 { subject.json } else { &subject.json["by"][column] };
        let is_meant = column == 0 && subject.outcome.null == Null::InSubgroups;
        let are_alike =
            column > 0 || matches!(self.setting.subgroups, Some(Subgroups::ManySubgroups | Subgroups::ByCluster));
        let mut truths = Vec::new();
        for (level, target) in self.targets.subgroups[column].iter().enumerate() {
            let json = find(&by["subgroups"], "level", &level.to_string());
            let check = |kind| Check { level: (!are_alike).then_some(level), ..subject.check(kind) };
            let truth = self.truth(subject, target);
            let warnings = self.warnings(json);
            self.recommended(check(Kind::Subgroup), json, truth);
            if let Some([control, treated]) = self.risks(subject, target) {
                self.interval(
                    check(Kind::SubgroupRiskRatio),
                    &json["risk_ratio"],
                    (libm::log(treated / control), true),
                    &warnings,
                );
            }
            if is_meant && self.is_null(truth) {
                self.subgroup_effects.add(&json["recommended"]["adjusted_p_value"], &warnings);
            }
            truths.push(truth);
        }

        let difference = &by["subgroup_difference"];
        let mut warnings = self.warnings(subject.json);
        if let [first, second] = truths[..] {
            // The gap between two subgroups is read beside their own rows.
            by["subgroups"].as_array().into_iter().flatten().for_each(|own| warnings.extend(warnings_in(own)));
            let truth = (second - first, self.setting.is_on_log_scale());
            self.interval(subject.check(Kind::SubgroupGap), difference, truth, &warnings);
        }
        if is_meant && truths.iter().all(|&truth| self.is_null(truth)) {
            self.single_test(subject.check(Kind::SubgroupDifference), difference, &warnings);
        }
    }

    fn truth(&self, Subject { outcome, comparison, .. }: &Subject, target: &Target) -> f64 {
        comparison.of(|arms| target.effect(self.setting, &outcome.potential, &outcome.censoring, arms))
    }

    /// The true risk on each side of a comparison that has ratios. An interaction has none, and its sides sum to zero.
    fn risks(&self, Subject { outcome, comparison, .. }: &Subject, target: &Target) -> Option<[f64; 2]> {
        let is_binary = matches!(self.setting.shape, Shape::Binary | Shape::RareEvents) && outcome.name != "index";
        let has_ratios = is_binary && self.setting.measure.is_none() && comparison.of(|_| 1.0) != 0.0;
        has_ratios.then(|| comparison.sides(|arm| target.mean(|row| outcome.potential[arm][row])))
    }

    fn is_null(&self, truth: f64) -> bool {
        (truth - self.setting.null).abs() <= NEAR_NULL
    }

    fn warnings(&self, json: &Value) -> Vec<&'static str> {
        [self.general_warnings.clone(), warnings_in(json)].concat()
    }

    fn recommended(&mut self, check: Check, json: &Value, truth: f64) {
        let is_ratio = self.setting.is_on_log_scale();
        let neyman = Interval::read(&json["neyman"], is_ratio).map(|neyman| neyman.width(self.setting));
        if let Some(finding) = self.interval(check, &json["recommended"], (truth, is_ratio), &self.warnings(json)) {
            finding.over_neyman = finding.width.zip(neyman).map(|(width, neyman)| width / neyman);
        }
    }

    /// Nothing is judged where there is no truth, as for a ratio of two zeros.
    fn interval(
        &mut self,
        check: Check,
        json: &Value,
        (truth, is_ratio): (f64, bool),
        warnings: &[&'static str],
    ) -> Option<&mut Finding> {
        if !truth.is_finite() {
            return None;
        }
        let interval = Interval::read(json, is_ratio);
        self.findings.push(Finding {
            check,
            is_error: interval.map(|Interval { low, high, .. }| truth < low - ROUNDING || high + ROUNDING < truth),
            warnings: warnings.to_vec(),
            miss: interval.map(|interval| interval.estimate - truth),
            width: interval.map(|interval| interval.width(self.setting)),
            over_neyman: None,
        });
        self.findings.last_mut()
    }

    fn single_test(&mut self, check: Check, json: &Value, warnings: &[&'static str]) {
        self.test(check, Family { p_values: vec![json["p_value"].as_f64()], warnings: warnings.to_vec() });
    }

    fn test(&mut self, check: Check, Family { p_values, warnings }: Family) {
        if !p_values.is_empty() {
            let is_error = p_values.into_iter().flatten().reduce(f64::min).map(|least| least <= LEVEL + ROUNDING);
            self.findings.push(Finding { check, is_error, warnings, miss: None, width: None, over_neyman: None });
        }
    }
}

/// An estimate and its interval, with a ratio as its logarithm.
#[derive(Clone, Copy)]
struct Interval {
    estimate: f64,
    low: f64,
    high: f64,
}

impl Interval {
    fn read(json: &Value, is_ratio: bool) -> Option<Self> {
        let [low, high] = &json["interval"].as_array()?[..] else { return None };
        let read = |value: &Value| value.as_f64().map(|value| if is_ratio { libm::log(value) } else { value });
        Some(Self {
            estimate: read(&json["estimate"]).unwrap_or(f64::NAN),
            low: read(low).unwrap_or(f64::NEG_INFINITY),
            high: read(high).unwrap_or(f64::INFINITY),
        })
    }

    fn width(self, setting: &Setting) -> f64 {
        let Self { estimate, low, high } = self;
        if setting.side.is_some() { (high - estimate).min(estimate - low) } else { high - low }
    }
}

/// The entry of `list` whose `field` is `name`, or null.
fn find<'a>(list: &'a Value, field: &str, name: &str) -> &'a Value {
    list.as_array().into_iter().flatten().find(|entry| entry[field] == name).unwrap_or(&Value::Null)
}

fn warnings_in(json: &Value) -> Vec<&'static str> {
    let notes = json["diagnostics"].as_array().into_iter().flatten();
    let warnings = notes.filter(|note| note["severity"] == "warning");
    warnings.filter_map(|note| WARNINGS.into_iter().find(|&code| note["code"] == code)).collect()
}

impl From<Kind> for Check {
    fn from(kind: Kind) -> Self {
        Self { kind, comparison: None, level: None }
    }
}

impl fmt::Display for Check {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}", self.kind)?;
        self.level.map_or(Ok(()), |level| write!(formatter, " {level}"))?;
        self.comparison.map_or(Ok(()), |place| write!(formatter, " in comparison {}", place + 1))
    }
}
