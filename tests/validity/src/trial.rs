//! One population and its design, on which a trial is repeated.

use anyhow::Result;
use qfr_trials::Dice;
use qfr_workflow::Control;
use serde_json::Value;

use crate::analysis::analyse;
use crate::assignment::Design;
use crate::checks::{Finding, Judge, Targets};
use crate::outcome::{Null, Outcome};
use crate::population::Population;
use crate::setting::Setting;

/// A population with its design.
pub struct Trial {
    setting: Setting,
    population: Population,
    design: Design,
    targets: Targets,
}

/// One assignment, one set of outcomes and their analysis.
pub struct Repeat {
    /// Each result against its truth.
    pub findings: Vec<Finding>,
    /// qfr's JSON.
    pub result: Value,
}

impl Trial {
    /// Draws the people from `seed`, and designs their trial under `control`.
    ///
    /// # Errors
    /// If qfr refuses the design.
    pub fn new(setting: &Setting, seed: u64, control: &Control) -> Result<Self> {
        let population = Population::new(setting, &mut Dice::new(seed));
        let design = Design::new(setting, &population, seed, control)?;
        Ok(Self { setting: *setting, targets: Targets::new(setting, &population), population, design })
    }

    /// Draws an assignment and outcomes from `seed`, and analyses them with a test of this many `draws`.
    ///
    /// If `seed` is odd, the last outcome has an effect. The average effects on all the others are the null.
    ///
    /// # Errors
    /// If qfr refuses the analysis.
    pub fn repeat(&self, seed: u64, draws: u64) -> Result<Repeat> {
        let Self { setting, population, design, targets } = self;
        // Later waves take the next seeds.
        let assignment = design.draw(setting, population, 4 * seed)?;
        let arms = assignment.arms.clone();
        let dice = &mut Dice::new(!seed);
        let outcome = |number: usize| {
            let null = if number + 1 == setting.outcomes && seed % 2 == 1 {
                (Null::Nowhere, &[][..])
            } else if setting.subgroups.is_some() && (setting.subgroups_add_up() || seed % 4 < 2) {
                (Null::InSubgroups, &targets.subgroups[0][..])
            } else {
                (Null::Overall, std::slice::from_ref(&targets.everyone))
            };
            Outcome::new(format!("y{number}"), (setting, population), null, dice)
        };
        let mut outcomes: Vec<Outcome> = (0..setting.outcomes).map(outcome).collect();
        let result = analyse((setting, population, design), assignment, &outcomes, draws, seed)?;
        if setting.index {
            outcomes.push(Outcome::index(&outcomes, &targets.everyone.only(|row| arms[row] == 0)));
        }
        Ok(Repeat { findings: Judge::findings(setting, targets, &design.summary, &outcomes, &result), result })
    }
}
