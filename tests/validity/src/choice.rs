//! Draws a setting from the product of all features. A value that is listed twice is twice as likely.

use qfr_trials::Dice;

use crate::known::KNOWN;
use crate::setting::{
    Adjust, Clusters, Compliance, Contrasts, Dropout, Layout, Measure, Rows, Rule, Sampler, Setting, Shape, Side,
    Signal, Statistic, Subgroups, Tie,
};

const STRICT_ACCEPT: f64 = 1e-6;
/// A setting whose repeat costs more than the first is kept in inverse proportion, and past the second never.
const USUAL_COST: f64 = 8.0;
const GREATEST_COST: f64 = 40.0;

impl Setting {
    /// The setting of this number. All but the first few are drawn at random.
    pub fn numbered(number: u64) -> Self {
        if number < KNOWN.len() as u64 {
            return KNOWN[number as usize];
        }
        let dice = &mut Dice::new(number);
        loop {
            let setting = Self::any(dice);
            // Waves are never cheap, and would otherwise be too rare.
            let usual_cost = if setting.has_waves() { 2.0 * USUAL_COST } else { USUAL_COST };
            if setting.cost() <= GREATEST_COST && dice.chance(usual_cost / setting.cost()) {
                return setting;
            }
        }
    }

    /// Each feature is drawn on its own, among the values that suit the earlier ones.
    fn any(dice: &mut Dice) -> Self {
        let mut setting = Self::PLAIN;
        setting.choose_design(dice);
        setting.choose_rule(dice);
        setting.choose_measure(dice);
        setting.choose_results(dice);
        setting.choose_analysis(dice);
        setting.choose_effects(dice);
        setting
    }

    /// Whether the rule is too strict for a test to draw by rejection.
    pub(crate) fn is_strict(&self) -> bool {
        self.accept <= STRICT_ACCEPT
    }

    fn choose_design(&mut self, dice: &mut Dice) {
        use Layout::*;
        self.clusters =
            sometimes(dice, 0.45, &[Clusters::EqualClusters, Clusters::UnequalClusters, Clusters::UnequalClusters]);
        self.layout = weighted(
            dice,
            &[
                (8, Complete),
                (4, MatchedSets),
                (2, SmallBlocks),
                (1, UnevenBlocks),
                (2, LargeBlocks),
                (2, SharesBySite),
                (2, TwoWaves),
                (1, ThreeWaves),
            ],
        );
        let arms = weighted(dice, &[(11, 2), (6, 3), (3, 4)]);
        let unequal: &[&[usize]] = match arms {
            2 => &[&[2, 1], &[3, 1], &[3, 1], &[4, 1], &[9, 1], &[1, 3]],
            3 => &[&[2, 1, 1], &[4, 1, 1], &[8, 1, 1], &[1, 2, 3]],
            _ => &[&[3, 1, 1, 1], &[2, 2, 1, 1]],
        };
        let is_equal = self.layout != SharesBySite && dice.chance(if self.layout == MatchedSets { 0.8 } else { 0.5 });
        self.shares = if is_equal { &[1, 1, 1, 1][..arms] } else { dice.pick(unequal) };
        self.contrasts = match arms {
            2 => None,
            3 => sometimes(dice, 0.25, &[Contrasts::AllPairs]),
            _ => sometimes(dice, 0.7, &[Contrasts::Factorial]),
        };

        // The smallest arm has at least six clusters or ten units.
        let (sizes, fewest): (&[usize], _) = match self.clusters {
            Some(_) => (&[12, 24, 32, 40, 60, 60, 120], 6),
            None => (&[20, 60, 100, 100, 200, 200, 300, 400], 10),
        };
        let fewest_sets = if self.has_waves() || self.layout == SharesBySite { 12 } else { fewest };
        self.randomized = dice.pick(sizes).max(fewest_sets * self.set_size());

        let must_be_stated = self.layout == UnevenBlocks || self.is_assigned_by_hand();
        self.stated = must_be_stated || (!self.has_waves() && dice.chance(0.1));
        if self.clusters.is_some() && !self.stated {
            self.rows = sometimes(dice, 0.35, &[Rows::Recruited, Rows::Recruited, Rows::Joined]);
        }
    }

    fn choose_rule(&mut self, dice: &mut Dice) {
        use Rule::*;
        self.covariates =
            dice.pick(&[1, 2, 2, 4, 4, 5, 10, 20]).min(self.randomized / 4).min(self.within_freedom() / 2);
        self.lognormal_covariates = dice.chance(0.15);
        if self.is_assigned_by_hand() || dice.chance(if self.has_waves() { 0.5 } else { 0.15 }) {
            return;
        }
        let is_factorial = self.contrasts == Some(Contrasts::Factorial);
        let has_several = self.covariates > 1;
        self.rule = Some(weighted(
            dice,
            &[
                (8, Euclidean),
                (6, Mahalanobis),
                (1, Ridge),
                (u32::from(has_several), Components),
                (2 * u32::from(has_several), Tiers),
                (2, Calipers),
                (2, LeastP),
                (2, BestOf),
                (8 * u32::from(is_factorial && !self.has_waves()), EffectLimits),
            ],
        ));
        // A small trial has too few assignments for a strict rule to leave a bounded interval.
        let is_small = self.randomized < 20 * self.arms();
        self.accept = if is_small { dice.pick(&[0.3, 0.1]) } else { dice.pick(&[0.1, 0.05, 0.02, 0.02, 0.01]) };
        let has_room = (100..=120).contains(&self.randomized) && self.arms() == 2 && self.layout == Layout::Complete;
        if has_room && self.covariates >= 4 && matches!(self.rule, Some(Euclidean | Mahalanobis)) && dice.chance(0.5) {
            (self.accept, self.stated, self.rows) = (STRICT_ACCEPT, true, None);
            self.covariates = self.covariates.min(10);
            self.lognormal_covariates = dice.chance(0.5);
        }
    }

    /// The degrees of freedom that the smallest blocks would leave.
    fn within_freedom(&self) -> usize {
        if self.has_blocks() { self.randomized - self.randomized / self.set_size() } else { self.randomized }
    }

    fn choose_measure(&mut self, dice: &mut Dice) {
        use Measure::*;
        use Shape::*;
        self.measure = sometimes(dice, 0.3, &[Ratio, Ratio, Median, UpperDecile, WinOdds, Rmst, Survival, HazardRatio]);
        self.shape = match self.measure {
            None => weighted(
                dice,
                &[
                    (18, Normal),
                    (3, Skewed),
                    (3, HeavyTailed),
                    (2, Dominant),
                    (2, RareResponders),
                    (7, Binary),
                    (2, RareEvents),
                    (2, Counts),
                    (1, MostlyZeros),
                ],
            ),
            Some(Ratio) => dice.pick(&[Positive, Positive, Counts, Counts, Binary, MostlyZeros]),
            Some(Median | UpperDecile) => dice.pick(&[Normal, Normal, Skewed, HeavyTailed, Counts]),
            Some(WinOdds) => dice.pick(&[Ordinal, Ordinal, Skewed]),
            Some(Rmst | Survival | HazardRatio) => dice.pick(&[Times, CrossingHazards]),
        };
        self.per = matches!(self.measure, None | Some(Ratio)) && self.shape == Counts && dice.chance(0.7);
        self.heavy_censoring = self.shape.is_censored() && dice.chance(0.5);
        self.average_clusters = self.clusters == Some(Clusters::UnequalClusters) && dice.chance(0.3);
        self.sampling_weights = dice.chance(0.12);
    }

    fn choose_results(&mut self, dice: &mut Dice) {
        use Dropout::*;
        use Subgroups::*;
        self.dropout = sometimes(dice, 0.35, &[RandomDropout, DropoutByCovariate, DropoutByPlace, DropoutByPlace]);
        let rows = self.randomized * if self.clusters.is_some() { 6 } else { 1 };
        let smallest_arm = rows / self.set_size();
        if smallest_arm >= 20 && dice.chance(if self.has_waves() { 0.75 } else { 0.5 }) {
            let has_clusters = self.clusters.is_some();
            self.subgroups = Some(weighted(
                dice,
                &[
                    (2, ByCovariate),
                    (3, ByLocalShare),
                    (2 * u32::from(has_clusters && self.randomized >= 15 * self.set_size()), ByCluster),
                    (12 * u32::from(self.has_waves()), ByWave),
                    (
                        u32::from(smallest_arm >= 60 && self.arms() == 2) * if has_clusters { 4 } else { 1 },
                        ManySubgroups,
                    ),
                ],
            ));
            self.second_by = self.subgroups != Some(ManySubgroups) && dice.chance(0.1);
        }

        let is_plain_mean = self.measure.is_none() && !self.per;
        if is_plain_mean && self.contrasts.is_none() {
            let choices: &[Compliance] = match self.arms() {
                2 => &[Compliance::NeverTakers, Compliance::AlwaysTakers],
                _ => &[Compliance::NeverTakers],
            };
            self.compliance = sometimes(dice, 0.2, choices);
        }
        self.bounds = is_plain_mean && self.contrasts.is_none() && self.dropout.is_some() && dice.chance(0.2);
        if self.bounds && !self.average_clusters && dice.chance(0.6) {
            (self.dropout, self.subgroups, self.second_by, self.compliance) =
                (Some(DropoutByTreatment), None, false, None);
        }

        // One column gives the status, and many subgroups are slow enough with one outcome.
        let has_one = self.shape.is_censored() || self.subgroups == Some(ManySubgroups);
        self.outcomes = if has_one { 1 } else { dice.pick(&[1, 2, 3, 4]).min(8 / self.arms()) };
        self.index = is_plain_mean && self.outcomes > 1 && !self.bounds && dice.chance(0.1);
        // qfr gives an index no complier effect.
        self.compliance = self.compliance.filter(|_| !self.index);
        if is_plain_mean && self.shape.is_additive() && self.arms() == 2 && !self.index && dice.chance(0.1) {
            self.null = 0.5;
        }
    }

    fn choose_analysis(&mut self, dice: &mut Dice) {
        use Sampler::*;
        use Statistic::*;
        let can_swap = self.rule.is_some_and(|rule| rule != Rule::BestOf) && !self.has_waves();
        let can_pool = can_swap && !self.stated && (60..=120).contains(&self.randomized);
        self.sampler = if self.is_strict() {
            Some(Chain)
        } else {
            let choices = [
                (12, None),
                (2, Some(Rejection)),
                (3 * u32::from(can_swap), Some(Chain)),
                (2 * u32::from(can_pool), Some(Pool)),
                (2, Some(Asymptotic)),
            ];
            weighted(dice, &choices)
        };

        // With more arms, pools and waves have no test of a comparison.
        let is_tested =
            self.sampler != Some(Asymptotic) && (self.arms() == 2 || !(self.has_waves() || self.sampler == Some(Pool)));
        let can_fit_each_arm = self.randomized / self.set_size() >= 2 * self.covariates + 6;
        self.statistic = weighted(
            dice,
            &[
                (10, None),
                (2 * u32::from(is_tested && self.has_equal_arms()), Some(Difference)),
                (2 * u32::from(is_tested), Some(Studentized)),
                (9 * u32::from(is_tested && can_fit_each_arm && self.measure.is_none()), Some(Lin)),
                (5, Some(Ancova)),
            ],
        );
        if matches!(self.statistic, Some(Lin | Ancova)) {
            let baseline = if self.index { Adjust::ExtraCovariate } else { Adjust::Baseline };
            self.adjust = sometimes(
                dice,
                0.6,
                &[Adjust::FirstCovariate, Adjust::FirstCovariate, Adjust::ExtraCovariate, baseline],
            );
        }
        self.side = sometimes(dice, 0.15, &[Side::Greater, Side::Less]);
        self.pooled = self.has_blocks() && dice.chance(0.08);
    }

    fn choose_effects(&mut self, dice: &mut Dice) {
        use Layout::*;
        use Signal::*;
        let has_groups = self.clusters.is_some() || self.has_blocks();
        self.signal = weighted(
            dice,
            &[
                (8, Linear),
                (1, Quadratic),
                (1, Steps),
                (1, Concave),
                (2 * u32::from(has_groups), GroupMeans),
                (1, Unbalanced),
            ],
        );
        // A constant effect leaves a variance estimate no room to spare.
        if dice.chance(0.2) {
            self.correlations = [dice.pick(&[0.3, 0.8, 0.9]); 2];
            return;
        }
        self.correlations = [dice.pick(&[0.0, 0.6, 0.9, 0.9]), dice.pick(&[0.0, 0.3, 0.6, 0.9])];
        self.spread = dice.pick(&[0.33, 0.67, 1.0, 1.0, 1.5, 3.0]);

        let is_local = |subgroups| matches!(subgroups, Subgroups::ByLocalShare);
        let ties = [
            (true, None),
            (matches!(self.layout, SmallBlocks | UnevenBlocks | LargeBlocks), Some(Tie::BlockSize)),
            (self.layout == SharesBySite, Some(Tie::BlockShares)),
            (self.clusters == Some(Clusters::UnequalClusters), Some(Tie::ClusterSize)),
            (
                matches!(self.dropout, Some(Dropout::DropoutByCovariate | Dropout::DropoutByPlace)),
                Some(Tie::ChanceOfDropout),
            ),
            (self.subgroups.is_some_and(is_local), Some(Tie::LocalShare)),
            (self.has_waves(), Some(Tie::Wave)),
            (self.sampling_weights, Some(Tie::Weight)),
        ];
        self.tie =
            weighted(dice, &ties.map(|(applies, tie)| (u32::from(applies) * if tie.is_some() { 2 } else { 1 }, tie)));
        if self.tie.is_some() && self.shape.is_additive() {
            self.noise = dice.pick(&[1.0, 0.5]);
        }
    }
}

/// One of `choices` with this `chance`, and otherwise none.
fn sometimes<T: Copy>(dice: &mut Dice, chance: f64, choices: &[T]) -> Option<T> {
    dice.chance(chance).then(|| dice.pick(choices))
}

/// One of `choices`, with a chance in proportion to its weight.
fn weighted<T: Copy>(dice: &mut Dice, choices: &[(u32, T)]) -> T {
    let tickets: Vec<T> = choices.iter().flat_map(|&(weight, choice)| vec![choice; weight as usize]).collect();
    dice.pick(&tickets)
}
