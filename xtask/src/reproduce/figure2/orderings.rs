//! The paper's claims about Figure 2, each as gaps that should be positive.
//!
//! A criterion's level in a panel is its mean over the eight d. Cells use separate data sets and
//! criteria separate assignments, so errors are added as independent.

use serde::Serialize;

use super::{CONCENTRATIONS, COVARIATES, ORACLE, Point, Setting};
use crate::reproduce::rule::Rule::{self, Euclidean, Kaiser, Mahalanobis, SquaredEuclidean, WeightedEigenvalue};

/// A gap counts once it is this many standard errors from zero.
const CLEAR: f64 = 2.0;
/// What "close" and "about equal" are taken to mean, on the scale of the ratios.
const CLOSE: f64 = 0.05;
const SPARSE: f64 = CONCENTRATIONS[0];
const UNIFORM: f64 = CONCENTRATIONS[2];

/// A row of `figure2-orderings.csv`.
#[derive(Debug, Serialize)]
pub struct Verdict {
    pub claim: &'static str,
    /// Whether every comparison clearly holds.
    pub found: bool,
    pub hold: usize,
    pub unresolved: usize,
    pub reversed: usize,
    pub hold_in_theory: usize,
    /// The panels with a comparison that does not clearly hold.
    pub exceptions: String,
}

type Comparisons = fn(Panel) -> Vec<Value>;

/// Each claim, the settings and concentrations that it speaks of, and its comparisons in a panel.
const CLAIMS: [(&str, &[Setting], &[f64], Comparisons); 15] = [
    ("The oracle is best", &Setting::ALL, &CONCENTRATIONS, |panel| {
        Rule::ALL.map(|rule| panel.level(rule) - panel.mean(ORACLE, &COVARIATES)).to_vec()
    }),
    ("(i): Mahalanobis is best", &[Setting::Bottom], &CONCENTRATIONS, |panel| panel.leads(Mahalanobis)),
    ("(ii): Euclidean is best", &[Setting::Equal], &CONCENTRATIONS, |panel| panel.leads(Euclidean)),
    ("(iii): Mahalanobis is worst", &[Setting::Top], &CONCENTRATIONS, |panel| panel.lags(Mahalanobis)),
    ("(iii): Euclidean is a close second, or better", &[Setting::Top], &CONCENTRATIONS, |panel| {
        let mut leads = panel.leads(Euclidean);
        leads[0].simulated += CLOSE;
        leads[0].theory += CLOSE;
        leads
    }),
    ("Sparse: the weighted rule beats Kaiser", &Setting::ALL, &[SPARSE], |panel| {
        vec![panel.level(Kaiser) - panel.level(WeightedEigenvalue)]
    }),
    ("Uniform: the weighted rule and Kaiser are about equal", &Setting::ALL, &[UNIFORM], |panel| {
        vec![panel.closeness(Kaiser, WeightedEigenvalue)]
    }),
    ("The criteria are closer together at each larger γ", &Setting::ALL, &[CONCENTRATIONS[1], UNIFORM], |panel| {
        let concentration = if panel.concentration == UNIFORM { CONCENTRATIONS[1] } else { SPARSE };
        vec![Panel { concentration, ..panel }.spread() - panel.spread()]
    }),
    ("The oracle gains more at d = 250 than at d = 5", &Setting::ALL, &CONCENTRATIONS, |panel| {
        vec![panel.mean(ORACLE, &COVARIATES[..1]) - panel.mean(ORACLE, &COVARIATES[COVARIATES.len() - 1..])]
    }),
    ("Sparse, (i): Mahalanobis is best", &[Setting::Bottom], &[SPARSE], |panel| panel.leads(Mahalanobis)),
    ("Sparse, (ii) and (iii): Mahalanobis is worst", &[Setting::Equal, Setting::Top], &[SPARSE], |panel| {
        panel.lags(Mahalanobis)
    }),
    ("Euclidean is first or second everywhere", &Setting::ALL, &CONCENTRATIONS, |panel| {
        panel.leads(Euclidean).split_off(1)
    }),
    ("Euclidean and squared Euclidean are about equal", &Setting::ALL, &CONCENTRATIONS, |panel| {
        vec![panel.closeness(Euclidean, SquaredEuclidean)]
    }),
    ("(iii): squared Euclidean beats Euclidean", &[Setting::Top], &CONCENTRATIONS, |panel| {
        vec![panel.level(Euclidean) - panel.level(SquaredEuclidean)]
    }),
    ("(i): Euclidean beats squared Euclidean", &[Setting::Bottom], &CONCENTRATIONS, |panel| {
        vec![panel.level(SquaredEuclidean) - panel.level(Euclidean)]
    }),
];

/// `points` holds the whole grid.
pub fn judge(points: &[Point]) -> Vec<Verdict> {
    let verdict = |(claim, settings, concentrations, compare): (&'static str, &[Setting], &[f64], Comparisons)| {
        let (mut gaps, mut exceptions) = (Vec::new(), Vec::new());
        for &setting in settings {
            for &concentration in concentrations {
                let in_panel = compare(Panel { points, setting, concentration });
                if !in_panel.iter().all(Value::is_clearly_positive) {
                    exceptions.push(setting.panel_name(concentration));
                }
                gaps.extend(in_panel);
            }
        }
        let hold = gaps.iter().filter(|gap| gap.is_clearly_positive()).count();
        let reversed = gaps.iter().filter(|&&gap| (-gap).is_clearly_positive()).count();
        Verdict {
            claim,
            found: hold == gaps.len(),
            hold,
            unresolved: gaps.len() - hold - reversed,
            reversed,
            hold_in_theory: gaps.iter().filter(|gap| gap.theory > 0.0).count(),
            exceptions: exceptions.join("; "),
        }
    };
    CLAIMS.into_iter().map(verdict).collect()
}

/// A level or a gap between levels.
#[derive(Clone, Copy)]
struct Value {
    simulated: f64,
    error: f64,
    theory: f64,
}

impl Value {
    fn is_clearly_positive(&self) -> bool {
        self.simulated > CLEAR * self.error
    }
}

impl std::ops::Neg for Value {
    type Output = Self;

    fn neg(self) -> Self {
        Self { simulated: -self.simulated, error: self.error, theory: -self.theory }
    }
}

impl std::ops::Sub for Value {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        let error = self.error.hypot(other.error);
        Self { simulated: self.simulated - other.simulated, error, theory: self.theory - other.theory }
    }
}

/// Simulated values rising, each beside the theory's value of the same rank.
fn ranked(values: impl Iterator<Item = Value>) -> Vec<Value> {
    let mut values: Vec<Value> = values.collect();
    let mut theory: Vec<f64> = values.iter().map(|value| value.theory).collect();
    values.sort_by(|a, b| a.simulated.total_cmp(&b.simulated));
    theory.sort_by(f64::total_cmp);
    values.into_iter().zip(theory).map(|(value, theory)| Value { theory, ..value }).collect()
}

#[derive(Clone, Copy)]
struct Panel<'a> {
    points: &'a [Point],
    setting: Setting,
    concentration: f64,
}

impl Panel<'_> {
    fn mean(self, criterion: &str, covariates: &[usize]) -> Value {
        let series = super::series(self.points, self.setting, self.concentration, criterion);
        let points = series.filter(|point| covariates.contains(&point.covariates));
        let count = covariates.len() as f64;
        Value {
            simulated: points.clone().map(|point| point.sd_ratio).sum::<f64>() / count,
            error: points.clone().map(|point| point.standard_error.powi(2)).sum::<f64>().sqrt() / count,
            theory: points.map(|point| point.theory).sum::<f64>() / count,
        }
    }

    fn level(self, rule: Rule) -> Value {
        self.mean(rule.name(), &COVARIATES)
    }

    /// How far `rule` lies below each other rule, its least lead first.
    fn leads(self, rule: Rule) -> Vec<Value> {
        let rivals = Rule::ALL.into_iter().filter(|&rival| rival != rule);
        ranked(rivals.map(|rival| self.level(rival) - self.level(rule)))
    }

    fn lags(self, rule: Rule) -> Vec<Value> {
        self.leads(rule).into_iter().map(|lead| -lead).collect()
    }

    /// How far inside [`CLOSE`] the gap between two rules is.
    fn closeness(self, one: Rule, other: Rule) -> Value {
        let gap = self.level(one) - self.level(other);
        Value { simulated: CLOSE - gap.simulated.abs(), error: gap.error, theory: CLOSE - gap.theory.abs() }
    }

    /// The worst rule's level less the best's.
    fn spread(self) -> Value {
        let levels = ranked(Rule::ALL.into_iter().map(|rule| self.level(rule)));
        levels[levels.len() - 1] - levels[0]
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::flat_grid;
    use super::*;

    /// Found, then the comparisons that hold, are unresolved and are reversed.
    fn tally(levels: [f64; 6], error: f64, claim: &str) -> (bool, [usize; 3]) {
        let verdict = judge(&flat_grid(levels, error)).into_iter().find(|verdict| verdict.claim == claim).unwrap();
        (verdict.found, [verdict.hold, verdict.unresolved, verdict.reversed])
    }

    #[test]
    fn a_lead_is_found_only_beyond_monte_carlo_error() {
        let (levels, claim) = ([0.50, 0.52, 0.7, 0.7, 0.7, 0.1], "(i): Mahalanobis is best");
        // Over eight d, a gap's error is half a point's, so a lead of 0.02 is clear below 0.02.
        assert_eq!(tally(levels, 0.019, claim), (true, [12, 0, 0]));
        assert_eq!(tally(levels, 0.021, claim), (false, [9, 3, 0]));
        assert_eq!(tally(levels, 0.001, "(iii): Mahalanobis is worst"), (false, [0, 0, 12]));
    }

    #[test]
    fn second_place_allows_one_better_rule_and_no_more() {
        let (second, close) =
            ("Euclidean is first or second everywhere", "(iii): Euclidean is a close second, or better");
        assert!(tally([0.7, 0.6, 0.7, 0.4, 0.7, 0.1], 0.001, second).0);
        assert!(!tally([0.7, 0.6, 0.7, 0.4, 0.7, 0.1], 0.001, close).0);
        assert!(tally([0.7, 0.6, 0.7, 0.7, 0.58, 0.1], 0.001, close).0);
        assert_eq!(tally([0.5, 0.6, 0.7, 0.4, 0.7, 0.1], 0.001, second), (false, [18, 0, 9]));
    }

    #[test]
    fn closeness_fails_in_either_direction() {
        let claim = "Euclidean and squared Euclidean are about equal";
        let found = [0.5, 0.58, 0.62, 0.7].map(|level| tally([0.7, 0.6, 0.7, 0.7, level, 0.1], 0.001, claim).0);
        assert_eq!(found, [false, true, true, false]);
    }
}
