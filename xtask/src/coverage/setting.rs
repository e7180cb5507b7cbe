//! The kinds of trial that the study simulates: a fixed grid, and settings drawn at random.

use qfr_trials::Dice;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Structure {
    Complete,
    Pairs,
    /// Blocks of 2 to 40.
    Blocks,
    /// Four blocks, treated in turn at the share and at one less the share.
    OppositeShares,
    Clusters,
    /// Clusters in three blocks.
    BlockedClusters,
    PairedClusters,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Normal,
    /// Lognormal, with a skewness of about four.
    Skewed,
    /// Noise from Student's t on four degrees of freedom.
    HeavyTailed,
    Binary,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Dropout {
    None,
    /// A fifth, at random.
    Random,
    /// The lowest fifth on the covariates' signal.
    ByCovariate,
    /// Half of the treated and a twentieth of the controls, at random.
    ByArm,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Arms {
    Two,
    Three,
    Four,
    /// Two factors.
    Factorial,
}

/// Each is about as strict as the setting's acceptance.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rule {
    Threshold,
    /// The first covariate, and then the rest.
    Tiers,
    Caliper,
    LeastP,
    BestOf,
    /// Three waves, each the best of N.
    Waves,
}

/// What the interval is for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Target {
    Effect,
    /// The effect on the third of units that are highest on a noisy copy of the covariates' signal.
    Subgroup,
    /// The effect on compliers, who are this share in percent and are higher on that copy too.
    Complier30,
    Complier70,
    RiskRatio,
    OddsRatio,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Setting {
    pub target: Target,
    pub rule: Rule,
    pub arms: Arms,
    pub structure: Structure,
    /// The number of units, or of clusters if there are any.
    pub randomized: usize,
    /// The treated share. With more arms, the share of arm 1, and the others are equal.
    pub share: f64,
    pub columns: usize,
    pub is_mahalanobis: bool,
    pub accept: f64,
    /// Each arm's correlation with the covariates' signal.
    pub control_correlation: f64,
    pub treated_correlation: f64,
    /// The treated arm's spread over the control arm's. For a 0/1 outcome, its risk ratio.
    pub ratio: f64,
    /// Whether clusters differ in size, and whether only the large ones have an effect.
    pub has_unequal_clusters: bool,
    pub effect_follows_size: bool,
    pub shape: Shape,
    /// For a 0/1 outcome, the risk among controls.
    pub risk: f64,
    pub dropout: Dropout,
}

const USUAL: Setting = Setting {
    target: Target::Effect,
    rule: Rule::Threshold,
    arms: Arms::Two,
    structure: Structure::Complete,
    randomized: 500,
    share: 0.5,
    columns: 5,
    is_mahalanobis: false,
    accept: 0.01,
    control_correlation: 0.7,
    treated_correlation: 0.7,
    ratio: 1.0,
    has_unequal_clusters: false,
    effect_follows_size: false,
    shape: Shape::Normal,
    risk: 0.0,
    dropout: Dropout::None,
};

impl Arms {
    pub fn count(self) -> usize {
        match self {
            Self::Two => 2,
            Self::Three => 3,
            Self::Four | Self::Factorial => 4,
        }
    }
}

impl Structure {
    pub fn has_clusters(self) -> bool {
        matches!(self, Self::Clusters | Self::BlockedClusters | Self::PairedClusters)
    }
}

impl Setting {
    /// Settings in which a plain randomization interval is known to fail, and then ordinary ones.
    pub fn grid() -> Vec<Self> {
        let unlike_slopes = Self { control_correlation: 0.9, treated_correlation: 0.3, columns: 2, ..USUAL };
        let no_rule = Self { accept: 1.0, randomized: 400, ..USUAL };
        let varying = Self { treated_correlation: 0.9, ratio: 1.5, ..USUAL };
        let clusters =
            Self { structure: Structure::Clusters, randomized: 30, columns: 3, has_unequal_clusters: true, ..varying };
        vec![
            Self { share: 0.2, ..unlike_slopes },
            Self { share: 0.1, ..unlike_slopes },
            Self { structure: Structure::OppositeShares, share: 0.15, ratio: 3.0, ..no_rule },
            Self { dropout: Dropout::ByArm, ratio: 3.0, ..no_rule },
            Self {
                structure: Structure::PairedClusters,
                randomized: 120,
                accept: 1.0,
                effect_follows_size: true,
                ..clusters
            },
            Self { share: 0.2, shape: Shape::Binary, risk: 0.015, ratio: 2.0 / 3.0, ..no_rule },
            Self { dropout: Dropout::ByCovariate, control_correlation: 0.9, treated_correlation: 0.9, ..USUAL },
            Self { columns: 50, ..varying },
            Self { columns: 50, share: 0.2, is_mahalanobis: true, ..varying },
            Self { randomized: 100, columns: 20, ..varying },
            Self { randomized: 40, ..varying },
            Self { share: 0.2, shape: Shape::Skewed, ..varying },
            Self { structure: Structure::Pairs, randomized: 100, ..varying },
            Self { structure: Structure::Blocks, randomized: 180, ..varying },
            clusters,
            Self { structure: Structure::BlockedClusters, ..clusters },
        ]
    }

    /// Every feature is drawn on its own, so the settings cross them all.
    pub fn random(seed: u64) -> Self {
        use Structure::*;
        let mut dice = Dice::new(seed);
        let structure =
            dice.pick(&[Complete, Complete, Pairs, Blocks, OppositeShares, Clusters, BlockedClusters, PairedClusters]);
        let randomized = if structure.has_clusters() { dice.pick(&[24, 60, 120]) } else { dice.pick(&[80, 200, 500]) };
        let share = match structure {
            Pairs | PairedClusters => 0.5,
            OppositeShares => dice.pick(&[0.15, 0.3, 0.7]),
            Clusters | BlockedClusters => dice.pick(&[0.5, 0.5, 0.25, 0.67]),
            Complete | Blocks => dice.pick(&[0.5, 0.5, 0.5, 0.1, 0.2, 0.33, 0.8]),
        };
        let shape =
            dice.pick(&[Shape::Normal, Shape::Normal, Shape::Skewed, Shape::HeavyTailed, Shape::Binary, Shape::Binary]);
        let is_binary = shape == Shape::Binary;
        let has_unequal_clusters = structure.has_clusters() && dice.chance(0.7);
        // Twelve pairs have too few assignments for a strict rule to leave a bounded interval.
        let accepts: &[f64] = match (structure, randomized) {
            (PairedClusters, 24) => &[1.0, 0.1],
            _ => &[1.0, 1.0, 1.0, 0.1, 0.1, 0.1, 0.01, 0.01, 0.01, 0.001],
        };
        Self {
            target: Target::Effect,
            rule: Rule::Threshold,
            arms: Arms::Two,
            structure,
            randomized,
            share,
            columns: dice.pick(&[1, 2, 4, 8]).min(randomized / 8),
            is_mahalanobis: dice.chance(0.5),
            accept: dice.pick(accepts),
            control_correlation: dice.pick(&[0.0, 0.3, 0.6, 0.9]),
            treated_correlation: dice.pick(&[0.0, 0.3, 0.6, 0.9]),
            ratio: if is_binary { dice.pick(&[0.6, 1.0, 1.5]) } else { dice.pick(&[0.33, 0.67, 1.0, 1.5, 3.0]) },
            has_unequal_clusters,
            effect_follows_size: has_unequal_clusters && dice.chance(0.5),
            shape,
            risk: if is_binary { dice.pick(&[0.015, 0.05, 0.2, 0.5]) } else { 0.0 },
            dropout: dice.pick(&[Dropout::None, Dropout::None, Dropout::Random, Dropout::ByCovariate, Dropout::ByArm]),
        }
    }

    /// The same crossing for three or four arms, or two factors, in the structures that have room for them.
    pub fn random_with_more_arms(seed: u64) -> Self {
        let has_room = |setting: &Self| {
            use Structure::*;
            matches!(setting.structure, Complete | Blocks | Clusters | BlockedClusters) && setting.randomized >= 60
        };
        let two_arms = ((seed + 1) << 32..).map(Self::random).find(has_room).expect("the seeds never end");
        let mut dice = Dice::new(!seed);
        let arms = dice.pick(&[Arms::Three, Arms::Four, Arms::Factorial]);
        let share = (1000.0 * dice.pick(&[1.0, 1.0, 0.6, 2.0]) / arms.count() as f64).round() / 1000.0;
        Self { arms, share, accept: two_arms.accept.max(0.01), ..two_arms }
    }

    /// The same crossing under each of the other rules in turn. One setting in four has more arms.
    pub fn random_with_other_rule(seed: u64) -> Self {
        let rule = [Rule::Tiers, Rule::Caliper, Rule::LeastP, Rule::BestOf, Rule::Waves][seed as usize % 5];
        let suits = |setting: &Self| {
            let has_room =
                rule != Rule::Waves || matches!(setting.structure, Structure::Complete | Structure::Clusters);
            has_room && setting.columns > 1 && setting.randomized >= 60 && (0.01..1.0).contains(&setting.accept)
        };
        let draw = if seed % 4 == 3 { Self::random_with_more_arms } else { Self::random };
        Self { rule, ..((seed + 1) << 16..).map(draw).find(suits).expect("the seeds never end") }
    }

    /// The same crossing for each of the other targets in turn.
    pub fn random_with_other_target(seed: u64) -> Self {
        use Target::*;
        let target = [Subgroup, Complier30, Complier70, RiskRatio, OddsRatio][seed as usize % 5];
        let suits = |setting: &Self| {
            setting.accept >= 0.01 && (setting.shape == Shape::Binary || !matches!(target, RiskRatio | OddsRatio))
        };
        Self { target, ..((seed + 1) << 40..).map(Self::random).find(suits).expect("the seeds never end") }
    }

    /// The design, the rule and the outcome, each in a few words.
    pub fn in_words(&self) -> [String; 3] {
        let Self { randomized, accept, columns, ratio, .. } = *self;
        let clusters = if self.has_unequal_clusters { "unequal clusters" } else { "equal clusters" };
        let design = match self.structure {
            Structure::Complete => format!("{randomized} units"),
            Structure::Pairs => format!("{} pairs", randomized / 2),
            Structure::Blocks => format!("{randomized} units in blocks"),
            Structure::OppositeShares => format!("{randomized} units in blocks of opposite shares"),
            Structure::Clusters => format!("{randomized} {clusters}"),
            Structure::BlockedClusters => format!("{randomized} {clusters} in 3 blocks"),
            Structure::PairedClusters => format!("{} pairs of {clusters}", randomized / 2),
        };
        let rule = match self.rule {
            _ if accept == 1.0 => "none".into(),
            Rule::Threshold => format!("{accept} on {columns}"),
            Rule::Tiers => format!("tiers, {accept} on {columns}"),
            Rule::Caliper => format!("calipers, {accept} on {columns}"),
            Rule::LeastP => format!("least p, {accept} on {columns}"),
            Rule::BestOf => format!("best of {:.0} on {columns}", 1.0 / accept),
            Rule::Waves => format!("waves, best of {:.0} on {columns}", 1.0 / accept),
        };
        let mut outcome = match self.shape {
            Shape::Normal => format!("normal, spread × {ratio}"),
            Shape::Skewed => format!("skewed, spread × {ratio}"),
            Shape::HeavyTailed => format!("heavy tails, spread × {ratio}"),
            Shape::Binary => format!("risk {} × {ratio:.2}", self.risk),
        };
        if self.effect_follows_size {
            outcome += ", effect by size";
        }
        outcome += match self.dropout {
            Dropout::None => "",
            Dropout::Random => ", random dropout",
            Dropout::ByCovariate => ", dropout by covariate",
            Dropout::ByArm => ", dropout by arm",
        };
        outcome += match self.target {
            Target::Effect => "",
            Target::Subgroup => "; a subgroup",
            Target::Complier30 => "; 30% comply",
            Target::Complier70 => "; 70% comply",
            Target::RiskRatio => "; risk ratio",
            Target::OddsRatio => "; odds ratio",
        };
        let percent = 100.0 * self.share;
        let allocation = match self.arms {
            Arms::Two => format!("{percent:.0}% treated"),
            Arms::Factorial => format!("2 × 2, one cell {percent:.0}%"),
            arms => format!("{} arms, one {percent:.0}%", arms.count()),
        };
        [format!("{design}, {allocation}"), rule, outcome]
    }
}
