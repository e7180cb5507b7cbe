//! More acceptable assignments, for randomization inference in other tools.

use std::fmt;
use std::io::{self, Write};

use qfr_engine::wording::count;
use qfr_engine::{Assignment, Design, Stage, USUAL_DRAWS};
use qfr_inference::{Analysis, DrawSource};
use qfr_io::{Record, check_file, write_arms, write_file};
use qfr_report::words;
use serde::Serialize;

use crate::control::Job;
use crate::error::{Error, Result, check_exclusive};
use crate::input::data::check_not_input;
use crate::input::units::{ROW_COLUMN, warn_if_escaped};
use crate::output::folder::check_not_record;
use crate::output::summary::seed_as_text;
use crate::settings::ranges::check_count;
use crate::settings::sampler::is_from_first_release;
use crate::{Control, DrawsSettings, Notes, StoredDesign};

const MOST_DRAWS: u64 = 10_000_000;
const MOST_BITS: u64 = 4_000_000_000;

/// The result of [`draws`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Drawn {
    /// The number of acceptable assignments.
    pub draws: usize,
    /// Where they came from.
    pub sampler: DrawSource,
    /// The candidates up to the last one used, or the steps that a chain proposed.
    pub candidates: u64,
    /// The seed.
    #[serde(serialize_with = "seed_as_text")]
    pub seed: u64,
    /// What the user should know.
    #[serde(flatten)]
    pub notes: Notes,
    #[serde(skip)]
    id_column: String,
    #[serde(skip)]
    ids: Vec<String>,
    /// Each row's position in design order.
    #[serde(skip)]
    positions: Vec<usize>,
    /// How the file shows each arm.
    #[serde(skip)]
    cells: Vec<String>,
    /// For each draw, each unit's arm in design order, in as few bits as the arms need.
    #[serde(skip)]
    bits: Vec<Vec<u8>>,
}

/// Draws acceptable assignments of a stored design. If the settings name a file, they are written there.
///
/// # Errors
/// If the record cannot be read, the draws would pass a limit, or the file cannot be written.
pub fn draws(design: impl Into<StoredDesign>, settings: &DrawsSettings, control: &Control) -> Result<Drawn> {
    let design = design.into();
    control.perform(|job| run(design, settings, job))
}

fn run(design: StoredDesign, settings: &DrawsSettings, job: &mut Job) -> Result<Drawn> {
    check_count("--count", settings.count)?;
    settings.sampler.check()?;
    let draws_at_random = settings.count.is_some() || settings.seed.is_some() || settings.sampler.is_chosen();
    check_exclusive(
        ("--all", settings.all),
        ("--count, --seed or a sampler, which are for random draws", draws_at_random),
    )?;
    if let Some(path) = &settings.out {
        check_not_input(path, design.path())?;
        check_not_record(path)?;
        check_file(path, settings.force)?;
        let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        if extension.is_some_and(|extension| !["csv", "txt"].contains(&extension.as_str())) {
            let message = format!("{} is written as CSV, whatever its name says; end the name in .csv", path.display());
            job.warn("written-as-csv", message);
        }
    }
    let record = design.open(job)?;
    let units = record.units();
    let seed = settings.seed.unwrap_or(record.seed());
    let wanted = settings.count.unwrap_or(USUAL_DRAWS as u64);
    let cells = record.arm_names().cells();
    let width = bits_per_unit(cells.len());
    let most = MOST_DRAWS.min(MOST_BITS / (width * units.ids().len()).max(1) as u64);
    if wanted > most {
        let most = count(most);
        return Err(Error::Mismatch(format!("--count {wanted} is over the limit of {most} draws for this many units")));
    }

    let design = job.stage(Stage::Preparing, || record.design_with(job.run))?;
    let packed = |drawn: Assignment| pack(&drawn.unit_arms(), width);
    let found =
        if settings.all { list(&design, most, packed, job)? } else { draw(&design, &record, settings, packed, job)? };
    warn_if_escaped(units, &record.arm_names(), job);
    let drawn = Drawn {
        draws: found.bits.len(),
        sampler: found.sampler,
        candidates: found.candidates,
        seed,
        notes: job.notes(),
        id_column: units.id_column().unwrap_or(ROW_COLUMN).to_owned(),
        ids: units.ids().to_vec(),
        positions: units.positions(),
        cells,
        bits: found.bits,
    };
    if let Some(path) = &settings.out {
        job.stage(Stage::Writing, || write_file(path, settings.force, |file| drawn.write_csv(job.cancellable(file))))?;
    }
    Ok(drawn)
}

struct Found {
    bits: Vec<Vec<u8>>,
    sampler: DrawSource,
    candidates: u64,
}

/// The number of acceptable assignments, if they can be listed.
fn listable(design: &Design) -> Option<u64> {
    let can_be_listed = design.pool().is_some() || design.enumerable_assignments().is_some();
    can_be_listed.then(|| 10f64.powf(design.log10_acceptable()).round() as u64)
}

/// Every acceptable assignment once, unless there are over `most`.
fn list(design: &Design, most: u64, packed: impl Fn(Assignment) -> Vec<u8> + Sync, job: &Job) -> Result<Found> {
    if design.best_of().is_some() {
        return Err(Error::Mismatch(
            "--all cannot list the best of N, whose assignments are not equally likely; give --count instead".into(),
        ));
    }
    if listable(design).is_none_or(|acceptable| acceptable > most) {
        return Err(Error::Mismatch(format!(
            "--all cannot list this design, which has about 10^{:.0} acceptable assignments among 10^{:.0}; give --count instead",
            design.log10_acceptable(),
            design.experiment().base().log10_assignments()
        )));
    }
    let listed = design.list(job.run, packed)?;
    let sampler = if design.pool().is_some() { DrawSource::Pool } else { DrawSource::Listing };
    Ok(Found { sampler, candidates: listed.candidates(), bits: listed.into_values() })
}

/// The draws that a test would make.
fn draw(
    design: &Design,
    record: &Record,
    settings: &DrawsSettings,
    packed: impl Fn(Assignment) -> Vec<u8> + Sync,
    job: &mut Job,
) -> Result<Found> {
    let arms = record.units().to_design_order(record.arms());
    let mut analysis = Analysis::of_arms(design, &arms)?.seed(settings.seed.unwrap_or(record.seed()));
    analysis = settings.sampler.for_test(analysis, is_from_first_release(record));
    if let Some(count) = settings.count {
        analysis = analysis.draws(count as usize);
    }
    let draws = analysis.reference_draws(job.run, packed)?;
    let drawn = draws.values.len() as u64;
    job.add_all(&draws.diagnostics);
    if draws.sampler == DrawSource::Chain {
        let message = "the draws come from a chain through the trial's own assignment, so they are not independent. A p-value \
                       that counts that assignment as one more draw is exact";
        job.notice("chain-draws", message);
    }
    match design.pool() {
        Some(pool) if pool.size() as u64 != drawn => {
            let size = count(pool.size() as u64);
            job.notice(
                "pool-draws",
                format!("the draws are picked independently from a pool of {size}, so some may repeat"),
            );
        }
        Some(_) => {}
        None if drawn < settings.count.unwrap_or(USUAL_DRAWS as u64) => {
            let message = format!(
                "there are {} draws, since the usual number would take too long; --count sets it",
                count(drawn)
            );
            job.notice("fewer-draws", message);
        }
        None => {
            if let Some(acceptable) = listable(design).filter(|&acceptable| acceptable <= drawn) {
                let message = format!(
                    "the design has only {} acceptable assignments, so the draws repeat; --all in place of any --count gives each once",
                    count(acceptable)
                );
                job.notice("draws-repeat", message);
            }
        }
    }
    Ok(Found { bits: draws.values, sampler: draws.sampler, candidates: draws.candidates })
}

/// A power of two, so that no unit spans two bytes.
fn bits_per_unit(arms: usize) -> usize {
    (arms.next_power_of_two().ilog2() as usize).next_power_of_two()
}

fn pack(arms: &[u8], width: usize) -> Vec<u8> {
    let byte = |arms: &[u8]| arms.iter().enumerate().fold(0, |byte, (place, &arm)| byte | (arm << (place * width)));
    arms.chunks(8 / width).map(byte).collect()
}

impl Drawn {
    /// The units' IDs, in the order of the table's rows.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The name of their column.
    pub fn id_column(&self) -> &str {
        &self.id_column
    }

    /// How the file shows each arm: as 0 and 1, or by its label.
    pub fn cells(&self) -> &[String] {
        &self.cells
    }

    /// The arm of the unit in `row` in `draw`. All three count from zero, and arm 0 is the control.
    ///
    /// # Panics
    /// If there is no such row or draw.
    pub fn arm(&self, row: usize, draw: usize) -> usize {
        let width = bits_per_unit(self.cells.len());
        let first_bit = self.positions[row] * width;
        usize::from(self.bits[draw][first_bit / 8] >> (first_bit % 8)) % (1 << width)
    }

    /// Writes the ID column and then a column for each draw, as ri2's permutation matrix has them.
    ///
    /// # Errors
    /// Those of `writer`.
    pub fn write_csv(&self, writer: impl Write) -> io::Result<()> {
        let names: Vec<String> = (1..=self.draws).map(|draw| format!("draw_{draw}")).collect();
        write_arms(writer, &self.id_column, &self.ids, &names, &self.cells, |row, draw| self.arm(row, draw))
    }
}

impl fmt::Display for Drawn {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let candidates = words::count(self.candidates);
        let source = match self.sampler {
            DrawSource::Pool => "the design's pool".to_owned(),
            DrawSource::Listing => format!("a listing of all {candidates}"),
            DrawSource::Chain => format!("a chain of {candidates} proposed swaps"),
            _ => format!("{candidates} candidates"),
        };
        write!(formatter, "{} acceptable assignments, from {source}", words::count(self.draws as u64))
    }
}
