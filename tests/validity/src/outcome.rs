//! Potential outcomes, whose effects vary between people even where their average is the null.

use qfr_trials::Dice;

use crate::population::{Population, Taker, standardized};
use crate::setting::{Adjust, Dropout, Layout, Setting, Shape, Signal};
use crate::truth::Target;

/// Each arm's effect where there is one, and how strongly it follows the nuisance.
const EFFECTS: [f64; 4] = [0.0, 0.4, 1.2, 0.8];
const TIES: [f64; 4] = [0.0, 0.7, 1.0, -0.4];
/// How strongly the nuisance predicts the outcome in every arm.
const NUISANCE_SLOPE: f64 = 0.3;
/// Times are rounded up to this many steps per unit, so that some are tied.
const TIME_STEPS: f64 = 50.0;

/// Which average effects are made equal to the null.
#[derive(Clone, Copy, PartialEq)]
pub enum Null {
    Nowhere,
    Overall,
    /// In each subgroup of the first column.
    InSubgroups,
}

pub struct Outcome {
    pub name: String,
    pub null: Null,
    /// For each arm, each person's outcome if assigned to it.
    pub potential: Vec<Vec<f64>>,
    /// Each person's time of censoring, if the outcome is a time.
    pub censoring: Vec<f64>,
    /// Whether each person would drop out in any arm but the control.
    pub is_driven_away: Vec<bool>,
    /// Its value before the trial, if the analysis needs that.
    pub baseline: Vec<f64>,
}

/// What decides the outcomes, apart from each arm's effect.
struct Causes<'a> {
    setting: &'a Setting,
    population: &'a Population,
    /// For each treatment, each person's outcome if the shape is additive, and otherwise a hidden score.
    scores: Vec<Vec<f64>>,
    /// A uniform value for each person, which turns a hidden score into a count, a sum or a time.
    luck: Vec<f64>,
}

impl Outcome {
    /// The average effect is made the setting's null in each of `null_targets`.
    pub fn new(
        name: String,
        (setting, population): (&Setting, &Population),
        (null, null_targets): (Null, &[Target]),
        dice: &mut Dice,
    ) -> Self {
        let rows = 0..population.people.len();
        let signal = signal(setting, population, dice);
        let noise = noise(setting, population, dice);
        let scores = scores(setting, population, &signal, &noise, dice);
        let causes = Causes { setting, population, scores, luck: rows.clone().map(|_| dice.uniform()).collect() };

        let of_arm =
            |arm: usize| rows.clone().map(|row| causes.value(arm, row, EFFECTS[arm].max(EFFECTS[1]))).collect();
        let mut outcome = Self {
            name,
            null,
            potential: (0..setting.arms()).map(of_arm).collect(),
            censoring: Vec::new(),
            is_driven_away: vec![false; rows.len()],
            baseline: Vec::new(),
        };
        if setting.shape.is_censored() {
            let mean = if setting.heavy_censoring { 1.2 } else { 5.0 };
            outcome.censoring = rows.clone().map(|_| on_grid(-mean * libm::log(dice.uniform())).min(2.0)).collect();
        }
        if setting.adjust == Some(Adjust::Baseline) {
            let before = |row: usize| 0.6 * signal[row] + 0.6 * noise[row] + 0.5 * dice.normal();
            outcome.baseline = rows.clone().map(before).collect();
            outcome.baseline.iter_mut().filter(|_| dice.chance(0.05)).for_each(|value| *value = f64::NAN);
        }
        for target in null_targets {
            (1..setting.arms()).for_each(|arm| outcome.make_null(&causes, target, arm));
        }
        if setting.dropout == Some(Dropout::DropoutByTreatment) {
            // Losing the very highest puts the truth at one of the bounds, where they are hardest to get right.
            let mut highest: Vec<usize> = rows.collect();
            highest.sort_by(|&one, &other| outcome.potential[1][other].total_cmp(&outcome.potential[1][one]));
            highest[..highest.len() / 8].iter().for_each(|&row| outcome.is_driven_away[row] = true);
        }
        outcome
    }

    /// The index of `parts`, of which the second is reversed, in units of the controls' observed standard deviations.
    pub fn index(parts: &[Self], controls: &Target) -> Self {
        let mut potential = vec![vec![0.0; parts[0].potential[0].len()]; parts[0].potential.len()];
        for (position, part) in parts.iter().enumerate() {
            let values = || controls.members.iter().map(|member| part.potential[0][member.row]);
            let count = controls.members.len() as f64;
            let mean = values().sum::<f64>() / count;
            let variance = values().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
            let factor = if position == 1 { -1.0 } else { 1.0 } / variance.sqrt() / parts.len() as f64;
            for (sum, value) in potential.iter_mut().flatten().zip(part.potential.iter().flatten()) {
                *sum += factor * value;
            }
        }
        let last = &parts[parts.len() - 1];
        let is_driven_away = last.is_driven_away.clone();
        Self {
            name: "index".into(),
            null: last.null,
            potential,
            censoring: Vec::new(),
            is_driven_away,
            baseline: Vec::new(),
        }
    }

    /// Moves the effect of `arm` on the members of `target` until their average effect is the null. An outcome that
    /// moves in steps gets to within a step of it.
    fn make_null(&mut self, causes: &Causes, target: &Target, arm: usize) {
        let setting = causes.setting;
        let mut excess_at = |effect: f64| {
            for member in &target.members {
                self.potential[arm][member.row] = causes.value(arm, member.row, effect);
                if causes.population.people[member.row].taker == Taker::Always {
                    self.potential[0][member.row] = self.potential[arm][member.row];
                }
            }
            target.effect(setting, &self.potential, &self.censoring, [0, arm]) - setting.null
        };
        if setting.shape.is_additive() && !setting.is_on_log_scale() {
            let at_zero = excess_at(0.0);
            let slope = excess_at(1.0) - at_zero;
            excess_at(if slope > 1e-9 { -at_zero / slope } else { 0.0 });
            return;
        }
        // A longer time is a lower hazard.
        let direction = if setting.shape.is_censored() && setting.is_on_log_scale() { -1.0 } else { 1.0 };
        let (mut effect, mut step) = (0.0, 2.0);
        let (mut best, mut least) = (0.0, f64::INFINITY);
        for _ in 0..12 {
            let excess = direction * excess_at(effect);
            if excess.abs() < 1e-9 || excess.is_nan() {
                return;
            } else if excess.abs() <= least {
                (best, least) = (effect, excess.abs());
            }
            effect -= step * excess.signum();
            step /= 2.0;
        }
        excess_at(best);
    }
}

impl Causes<'_> {
    /// The outcome of the person in `row` if assigned to `arm`, where taking a treatment adds `effect`.
    fn value(&self, arm: usize, row: usize, effect: f64) -> f64 {
        let person = &self.population.people[row];
        let taken = person.taker.takes(arm);
        let score = self.scores[taken][row] + if taken > 0 { effect } else { 0.0 };
        let luck = self.luck[row];
        match self.setting.shape {
            Shape::Normal | Shape::Skewed | Shape::HeavyTailed | Shape::Dominant | Shape::RareResponders => score,
            Shape::Binary => f64::from(score > 0.524),
            Shape::RareEvents => f64::from(score > 1.75),
            Shape::Positive => libm::exp(0.5 * score),
            Shape::Counts => poisson_quantile(luck, 2.0 * person.exposure * libm::exp(0.6 * score.min(6.0))),
            Shape::MostlyZeros => f64::from(score > 0.674) * libm::exp(0.3 * score) * -libm::log(luck),
            Shape::Ordinal => [-1.0, -0.3, 0.3, 1.2].iter().filter(|&&cut| score > cut).count() as f64,
            // Weibull times, of shape two for the treated.
            Shape::CrossingHazards if taken > 0 => on_grid(libm::exp(0.6 * score) * (-libm::log(luck)).sqrt()),
            Shape::Times | Shape::CrossingHazards => on_grid(libm::exp(0.6 * score) * -libm::log(luck)),
        }
    }
}

impl Taker {
    /// The arm whose treatment is taken by one who is assigned to `arm`.
    pub fn takes(self, arm: usize) -> usize {
        match self {
            Self::Complier => arm,
            Self::Never => 0,
            Self::Always => 1,
        }
    }
}

/// The part of the outcome that the covariates decide, with variance one.
fn signal(setting: &Setting, population: &Population, dice: &mut Dice) -> Vec<f64> {
    let mut sums = vec![0.0; population.people.len()];
    let centre = if setting.lognormal_covariates { 1.0 } else { 0.0 };
    for column in &population.covariates {
        let slope = dice.normal();
        for (sum, value) in sums.iter_mut().zip(column) {
            *sum += match setting.signal {
                Signal::Quadratic => slope * value + 0.5 * slope.abs() * value * value,
                Signal::Concave => slope.abs() * libm::log(0.1 + value.abs()),
                Signal::Steps => slope.abs() * f64::from(*value > centre),
                Signal::Linear | Signal::GroupMeans | Signal::Unbalanced => slope * value,
            };
        }
    }
    standardized(match setting.signal {
        Signal::GroupMeans => population.group_means(&sums),
        Signal::Unbalanced => {
            standardized(sums).iter().zip(&population.extra).map(|(sum, extra)| sum + extra).collect()
        }
        _ => sums,
    })
}

/// All the arms share one noise, which leaves a variance estimate the least room to spare.
fn noise(setting: &Setting, population: &Population, dice: &mut Dice) -> Vec<f64> {
    let mut noise = population.grouped_normals(dice);
    if setting.shape == Shape::HeavyTailed {
        // A normal over the root of half a χ² on four degrees of freedom is Student's t with variance one.
        noise.iter_mut().for_each(|value| *value /= (-libm::log(dice.uniform() * dice.uniform())).sqrt());
    }
    noise
}

fn scores(setting: &Setting, population: &Population, signal: &[f64], noise: &[f64], dice: &mut Dice) -> Vec<Vec<f64>> {
    let clusters = population.clusters();
    let giant = dice.between(0, clusters - 1);
    let responds: Vec<bool> = (0..clusters).map(|_| dice.chance(0.1)).collect();
    let score = |arm: usize, row: usize| {
        let person = &population.people[row];
        // Where the sites take the shares in turn, the treated arm's slope and spread go round with its share.
        let turns = if setting.layout == Layout::SharesBySite && setting.tie.is_none() { person.block } else { 0 };
        let is_treated = arm != turns % setting.arms();
        let correlation = setting.correlations[usize::from(is_treated)];
        let normal = correlation * signal[row] + (1.0 - correlation * correlation).sqrt() * noise[row];
        let spread = if is_treated { setting.spread } else { 1.0 };
        let own = match setting.shape {
            Shape::Normal | Shape::HeavyTailed => spread * normal,
            Shape::Skewed => spread * libm::exp(0.8 * normal),
            Shape::Dominant => {
                let size = if person.cluster == giant { 0.5 * clusters as f64 } else { 1.0 };
                size * libm::exp(0.3 * normal) * if is_treated { 1.3 * spread.sqrt() } else { 1.0 }
            }
            Shape::RareResponders => normal + 8.0 * f64::from(arm > 0 && responds[person.cluster]),
            // A hidden score is often raised to a power, so its spread differs less.
            _ => spread.cbrt() * normal,
        };
        setting.noise * own + (NUISANCE_SLOPE + TIES[arm]) * person.nuisance
    };
    (0..setting.arms()).map(|arm| (0..signal.len()).map(|row| score(arm, row)).collect()).collect()
}

fn on_grid(time: f64) -> f64 {
    (time * TIME_STEPS).ceil() / TIME_STEPS
}

/// The least count at which the Poisson distribution with this `mean` reaches `share`.
fn poisson_quantile(share: f64, mean: f64) -> f64 {
    let mut chance = libm::exp(-mean);
    let (mut count, mut reached) = (0.0, chance);
    while reached < share {
        count += 1.0;
        chance *= mean / count;
        reached += chance;
    }
    count
}
