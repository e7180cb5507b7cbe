//! From a table to an experiment, with an account of how it was understood.

use std::path::Path;

use anyhow::Result;
use qfr::io::{Encoding, MissingCovariates, Request, Table, Units};
use qfr::{BaseDesign, Design, Diagnostics, Experiment};

use crate::console::{Console, listed};
use crate::flags::{FormatFlags, Missing, UnitFlags};

/// The ID column's header in files written for units that had none.
pub const ROW_COLUMN: &str = "row";
/// The arms' header in assignment.csv.
pub const TREATMENT_COLUMN: &str = "treatment";
const MOST_ACCOUNTED: usize = 40;

pub struct Loaded {
    pub units: Units,
    pub encoding: Encoding,
    pub experiment: Experiment,
}

/// Reads the units, and with them the columns that `request` names.
pub fn read_units(
    path: &Path,
    (flags, format): (&UnitFlags, &FormatFlags),
    request: Request,
    console: &mut Console,
) -> Result<(Units, Table)> {
    let missing = match flags.missing {
        Some(Missing::Error) => MissingCovariates::Error,
        Some(Missing::Mean) => MissingCovariates::Mean,
        _ => MissingCovariates::Impute,
    };
    let request = flags.id.iter().fold(request, Request::id);
    let request = request.covariates(&flags.covariates).categorical(&flags.categorical).missing(missing);
    let request = request.labels(flags.blocks.iter().chain(&flags.clusters));
    let mut table = Table::read(path, &format.options()?, &request)?;
    console.add(table.notes());
    Ok((Units::from_table(&mut table, &flags.blocks, &flags.clusters)?, table))
}

/// Warns if the rule leaves units with very different chances of treatment.
pub fn warn_of_uneven_chances(design: &Design, diagnostics: Option<&Diagnostics>, console: &mut Console) {
    let Some(diagnostics) = diagnostics.filter(|diagnostics| diagnostics.chances_are_uneven()) else { return };
    let base = design.experiment().base();
    let [low, high] = diagnostics.chance_range();
    let (cause, remedy) = if base.is_blocked() && (base.treated_share() - 0.5).abs() <= 0.05 {
        ("blocks that do not split in half", "blocks of even size")
    } else {
        ("unequal arms", "equal arms")
    };
    let never = match (low, high) {
        (0.0, _) => " Some were treated in none of the assignments examined.",
        (_, 1.0) => " Some were treated in all of the assignments examined.",
        _ => "",
    };
    console.warn(format!(
        "with {cause} the rule moves units' chances of treatment, here from {low:.2} to {high:.2}, which can bias the \
         difference in means.{never} A design with {remedy}, a larger --accept or tamer covariates has a narrower range"
    ));
}

impl Loaded {
    pub fn new(units: Units, base: BaseDesign, console: &mut Console) -> Result<Self> {
        let (encoding, covariates) = units.encode()?;
        console.say(&account(units.ids().len(), encoding.account()));
        console.add(encoding.notes());
        if !base.pooled_blocks().is_empty() {
            let pooled = listed(base.pooled_blocks());
            console.notice(format!(
                "some blocks are too small to be sure of both arms, so these are pooled into one: {pooled}"
            ));
        }
        let dimensions = base.clusters().min(encoding.columns().len()) as f64;
        if dimensions > 2000.0 {
            let minutes = (dimensions / 4000.0).powi(3).ceil();
            console.say(&format!("Decomposing {dimensions} dimensions: roughly {minutes} min of work for one core."));
        }
        let experiment = Experiment::new(covariates, base)?;
        let constant = experiment.constant_columns();
        if !constant.is_empty() {
            let how = if experiment.base().is_blocked() {
                "constant within blocks"
            } else {
                "the same in total in every cluster"
            };
            console.notice(format!("{how}, and so balanced by every assignment: {}", listed(&constant)));
        }
        let (varying, rank) = (experiment.columns().len() - constant.len(), experiment.rank());
        if rank < varying {
            console.notice(format!(
                "the {varying} encoded columns have rank {rank}, as happens with all levels of a category, collinear columns or \
                 more columns than units; the criterion works in those {rank} dimensions"
            ));
        }
        if rank as f64 > 0.75 * experiment.size() {
            console.notice(
                "with nearly as many dimensions as units, the large-sample predictions overstate what a rule gains",
            );
        }
        Ok(Self { units, encoding, experiment })
    }
}

/// In a wide table, the columns understood like most others are only counted.
fn account(units: usize, columns: &[(String, String)]) -> String {
    let is_plain = |how: &str| columns.len() > MOST_ACCOUNTED && how == "number";
    let shown: Vec<_> = columns.iter().filter(|(_, how)| !is_plain(how)).collect();
    let width = shown.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(30);
    let mut lines = vec![format!("Read {} units.", qfr::report::words::count(units as u64))];
    lines.extend(shown.iter().map(|(name, how)| format!("  {name:width$}  {how}")));
    if shown.len() < columns.len() {
        lines.push(format!("  {} columns of plain numbers", columns.len() - shown.len()));
    }
    lines.join("\n")
}
