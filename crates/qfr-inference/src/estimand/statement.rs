//! An estimand in words.

use qfr_engine::wording::{count, named, visible};
use serde::Serialize;

use crate::estimand::averaging::Averaging;
use crate::estimand::target::Target;
use crate::request::analysis::Labels;
use crate::{Average, Estimand, Measure};

/// What a result estimates.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Statement {
    /// The kind of result, such as `effect`, `risk ratio`, `complier effect` or `attrition`.
    pub quantity: &'static str,
    /// The measure by which the arms are compared, such as `difference`.
    pub measure: &'static str,
    /// Whom it is averaged over.
    pub average: Average,
    /// The covariate columns that the estimate is adjusted for.
    pub adjusted_for: Vec<String>,
    /// The subgroup, unless it is for everyone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subgroup: Option<SubgroupName>,
    /// All of that, in plain sentences.
    pub words: String,
}

impl Statement {
    /// The value that means no effect: one for a ratio, and otherwise zero.
    pub fn no_effect(&self) -> f64 {
        let ratios = [Measure::Ratio, Measure::WinOdds, Measure::HazardRatio];
        f64::from(ratios.iter().any(|ratio| ratio.name() == self.measure))
    }
}

/// One value of a column of subgroups.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SubgroupName {
    /// The column, which is empty if it was given no name.
    pub column: String,
    /// The value.
    pub level: String,
}

impl SubgroupName {
    /// As in "sex = female", or the value alone if the column has no name.
    pub fn label(&self) -> String {
        if self.column.is_empty() { self.level.clone() } else { format!("{} = {}", self.column, self.level) }
    }
}

/// The phrases from which the statements about one target are made.
#[derive(Debug, Clone)]
pub(crate) struct Phrases {
    /// The outcome's name, in quotes.
    pub outcome: String,
    /// As in "assignment to 'cash' rather than 'control'".
    pub contrast: String,
    /// As in "over the 445 units, each counting once".
    pub whom: String,
    average: Average,
    subgroup: Option<SubgroupName>,
}

impl Phrases {
    pub fn new(target: &Target, labels: &Labels) -> Self {
        Self {
            outcome: named([&target.outcome.name]),
            contrast: contrast(target.sides.estimand, labels),
            whom: whom(target),
            average: target.sides.rows.average,
            subgroup: target.subgroup.as_ref().map(|subgroup| subgroup.name.clone()),
        }
    }

    /// The statement that a result is `subject`, which is a sentence that lacks only whom it is for.
    pub fn state(
        &self,
        quantity: &'static str,
        measure: &'static str,
        subject: &str,
        adjusted_for: &[String],
    ) -> Statement {
        let mut words = format!("{subject}, {}.", self.whom);
        if !adjusted_for.is_empty() {
            words += &format!(" The estimate is adjusted for {}.", named(adjusted_for));
        }
        Statement {
            quantity,
            measure,
            average: self.average,
            adjusted_for: adjusted_for.to_vec(),
            subgroup: self.subgroup.clone(),
            words,
        }
    }
}

fn contrast(estimand: Estimand, labels: &Labels) -> String {
    let label =
        |names: &[String], number: usize, unnamed: String| names.get(number).map_or(unnamed, |name| named([name]));
    match estimand {
        Estimand::Arms { control: 0, treatment: 1 } if labels.arms.is_empty() => {
            "assignment to treatment rather than control".into()
        }
        Estimand::Arms { control, treatment } => {
            let [control, treatment] =
                [control, treatment].map(|arm| label(&labels.arms, arm.into(), format!("arm {arm}")));
            format!("assignment to {treatment} rather than {control}")
        }
        Estimand::Factorial { factors } => {
            let involved = (0..8).filter(|position| (factors >> position) & 1 == 1);
            let names: Vec<String> =
                involved.map(|position| label(&labels.factors, position, format!("factor {}", position + 1))).collect();
            match &names[..] {
                [only] => format!("turning on {only} (with the other factors' levels counting equally)"),
                _ => format!("the interaction of {} (a difference between differences)", names.join(" and ")),
            }
        }
    }
}

fn whom(target: &Target) -> String {
    let sides = target.sides;
    let members = || (0..target.values.len()).filter(|&row| target.has_member(row));
    let observed = members().filter(|&row| !target.values[row].is_nan()).count();
    let averaged = target.population().count();

    let mut units = if matches!(target.averaging, Averaging::ComparedRowsOnly) {
        "the units".to_owned()
    } else {
        format!("the {} units", count(averaged as u64))
    };
    if let Some(subgroup) = &target.subgroup {
        units += &format!(" of the subgroup {}", visible(&subgroup.name.label()));
    }
    if observed < members().count() {
        units += " that have an outcome";
    }
    if matches!(target.averaging, Averaging::ComparedRowsOnly) {
        return format!(
            "over only the blocks in which {units} are on both sides. Each block's own difference counts by its weight of \
             those units on the two sides, so this need not be the average over all of them"
        );
    }
    if averaged < observed {
        units += " in blocks that were given the arms compared";
    } else if sides.pairs.len() * 2 < sides.whole_base().arms() {
        units += " in all the arms";
    }
    let counting = match (sides.rows.average, sides.rows.sampling_weights.is_some()) {
        (Average::Units, false) => "each counting once",
        (Average::Units, true) => "each counting by its sampling weight",
        (Average::Clusters, false) => "with each of their clusters counting once",
        (Average::Clusters, true) => "each counting by its sampling weight over their number in its cluster",
    };
    format!("over {units}, {counting}")
}
