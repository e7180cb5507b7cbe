//! What each result estimates, worked out from the potential outcomes.

use crate::population::{Person, Population};
use crate::setting::{Contrasts, Layout, Measure, Setting};

/// The time at which survival is read, and up to which it is averaged.
pub const HORIZON: f64 = 1.0;

/// The people over whom an effect is averaged, from all the arms.
#[derive(Clone)]
pub struct Target {
    pub members: Vec<Member>,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub row: usize,
    pub weight: f64,
    exposure: f64,
}

impl Target {
    /// The observed people for whom `is_in`.
    pub fn new(setting: &Setting, population: &Population, is_in: impl Fn(&Person) -> bool) -> Self {
        let counted = || population.people.iter().enumerate().filter(|(_, person)| person.is_observed && is_in(person));
        let mut cluster_sizes = vec![0.0; population.clusters()];
        counted().for_each(|(_, person)| cluster_sizes[person.cluster] += 1.0);
        let member = |(row, person): (usize, &Person)| {
            let divisor = if setting.average_clusters { cluster_sizes[person.cluster] } else { 1.0 };
            Member { row, weight: person.sampling_weight / divisor, exposure: person.exposure }
        };
        Self { members: counted().map(member).collect() }
    }

    /// The members whose row is kept, with the weights that they have here.
    pub fn only(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        Self { members: self.members.iter().copied().filter(|member| is_kept(member.row)).collect() }
    }

    /// The weighted total of `value` over that of the exposures, which without `--per` is its weighted mean.
    pub fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        let total: f64 = self.members.iter().map(|member| member.weight * value(member.row)).sum();
        total / self.members.iter().map(|member| member.weight * member.exposure).sum::<f64>()
    }

    /// Each member's value and weight, from the least value.
    fn sorted(&self, values: &[f64]) -> Vec<(f64, f64)> {
        let mut sorted: Vec<_> = self.members.iter().map(|member| (values[member.row], member.weight)).collect();
        sorted.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        sorted
    }

    /// Interpolates between the middles of the members' weights, which for equal weights is R's type 7.
    fn quantile(&self, values: &[f64], share: f64) -> f64 {
        let sorted = self.sorted(values);
        let gap = |pair: &[(f64, f64)]| 0.5 * (pair[0].1 + pair[1].1);
        let mut remaining = share * sorted.windows(2).map(gap).sum::<f64>();
        for pair in sorted.windows(2) {
            if remaining <= gap(pair) {
                return pair[0].0 + (pair[1].0 - pair[0].0) * remaining / gap(pair);
            }
            remaining -= gap(pair);
        }
        sorted.last().map_or(f64::NAN, |last| last.0)
    }

    /// The log odds that one member under treatment beats another under control, with ties counting half.
    fn log_win_odds(&self, [control, treated]: [&[f64]; 2]) -> f64 {
        let control = self.sorted(control);
        let mut weight_before = vec![0.0];
        control.iter().for_each(|(_, weight)| weight_before.push(weight_before[weight_before.len() - 1] + weight));
        let share_beaten = |row: usize| {
            let below = control.partition_point(|(value, _)| *value < treated[row]);
            let not_above = control.partition_point(|(value, _)| *value <= treated[row]);
            0.5 * (weight_before[below] + weight_before[not_above]) / weight_before[control.len()]
        };
        let wins = self.mean(share_beaten);
        libm::log(wins / (1.0 - wins))
    }

    /// Cox's coefficient, with Breslow's treatment of ties, if each member were in both arms in these `shares`.
    fn log_hazard_ratio(&self, times: [&[f64]; 2], censoring: &[f64], shares: [f64; 2]) -> f64 {
        let mut exits = Vec::new();
        for (arm, times) in times.into_iter().enumerate() {
            for &Member { row, weight, .. } in &self.members {
                exits.push((times[row].min(censoring[row]), arm, weight * shares[arm], times[row] <= censoring[row]));
            }
        }
        exits.sort_unstable_by(|one, other| other.0.total_cmp(&one.0));
        // From the last time to the first: each arm's weight at risk, and its weight of events.
        let mut at_risk = [0.0; 2];
        let mut table = Vec::new();
        for tied in exits.chunk_by(|one, other| one.0 == other.0) {
            let mut events = [0.0; 2];
            for &(_, arm, weight, is_event) in tied {
                at_risk[arm] += weight;
                events[arm] += weight * f64::from(is_event);
            }
            table.push((at_risk, events));
        }
        // Newton's method on the partial likelihood's score.
        let mut coefficient = 0.0;
        for _ in 0..8 {
            let ratio = libm::exp(coefficient);
            let (mut score, mut information) = (0.0, 0.0);
            for (at_risk, events) in &table {
                let chance = ratio * at_risk[1] / (at_risk[0] + ratio * at_risk[1]);
                score += events[1] - (events[0] + events[1]) * chance;
                information += (events[0] + events[1]) * chance * (1.0 - chance);
            }
            coefficient += (score / information).clamp(-1.0, 1.0);
        }
        coefficient
    }

    /// The effect of the second of two `arms` over the first, whose outcomes are in `potential`. A ratio is given as
    /// its logarithm.
    pub fn effect(&self, setting: &Setting, potential: &[Vec<f64>], censoring: &[f64], arms: [usize; 2]) -> f64 {
        let values = arms.map(|arm| potential[arm].as_slice());
        let difference = |of_arm: &dyn Fn(&[f64]) -> f64| of_arm(values[1]) - of_arm(values[0]);
        match setting.measure {
            None => difference(&|values| self.mean(|row| values[row])),
            Some(Measure::Ratio) => difference(&|values| libm::log(self.mean(|row| values[row]))),
            Some(Measure::Median) => difference(&|values| self.quantile(values, 0.5)),
            Some(Measure::UpperDecile) => difference(&|values| self.quantile(values, 0.9)),
            Some(Measure::WinOdds) => self.log_win_odds(values),
            Some(Measure::Rmst) => difference(&|times| self.mean(|row| times[row].min(HORIZON))),
            Some(Measure::Survival) => difference(&|times| self.mean(|row| f64::from(times[row] > HORIZON))),
            Some(Measure::HazardRatio) => {
                // Where the sites take the shares in turn, the arms end up equal.
                let share = |arm: usize| if setting.layout == Layout::SharesBySite { 1 } else { setting.shares[arm] };
                self.log_hazard_ratio(values, censoring, arms.map(|arm| share(arm) as f64))
            }
        }
    }
}

/// A sum of effects between two arms, each times a coefficient.
pub struct Comparison(Vec<(f64, [usize; 2])>);

impl Comparison {
    /// The setting's comparisons, in the order of qfr's results.
    pub fn all(setting: &Setting) -> Vec<Self> {
        let arms = setting.arms();
        let against = |control: usize| (control + 1..arms).map(move |treated| Self(vec![(1.0, [control, treated])]));
        match setting.contrasts {
            None => against(0).collect(),
            Some(Contrasts::AllPairs) => (0..arms).flat_map(against).collect(),
            Some(Contrasts::Factorial) => vec![
                Self(vec![(0.5, [0, 1]), (0.5, [2, 3])]),
                Self(vec![(0.5, [0, 2]), (0.5, [1, 3])]),
                Self(vec![(-1.0, [0, 1]), (1.0, [2, 3])]),
            ],
        }
    }

    pub fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        self.0.iter().map(|&(_, arms)| arms)
    }

    pub fn of(&self, effect: impl Fn([usize; 2]) -> f64) -> f64 {
        self.0.iter().map(|&(coefficient, arms)| coefficient * effect(arms)).sum()
    }

    /// The mean of `value` over the arms on the control side, and over those on the treated side.
    pub fn sides(&self, value: impl Fn(usize) -> f64) -> [f64; 2] {
        [0, 1].map(|side| self.of(|arms| value(arms[side])))
    }
}

impl Setting {
    pub(crate) fn is_on_log_scale(&self) -> bool {
        matches!(self.measure, Some(Measure::Ratio | Measure::WinOdds | Measure::HazardRatio))
    }

    /// Whether no effect in any subgroup means no effect overall.
    pub(crate) fn subgroups_add_up(&self) -> bool {
        !self.average_clusters
            && matches!(self.measure, None | Some(Measure::Ratio | Measure::Rmst | Measure::Survival))
    }
}
