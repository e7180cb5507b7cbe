//! More acceptable assignments, for randomization inference in other tools.

use std::io::{self, Write};

use qfr_engine::Stage;
use qfr_engine::wording::count;
use qfr_io::{check_file, write_assignments, write_file};
use serde::Serialize;

use crate::control::Job;
use crate::error::{Error, Result};
use crate::input::check_not_input;
use crate::load::ROW_COLUMN;
use crate::summary::seed_as_text;
use crate::{Control, DrawsSettings, Notes, StoredDesign};

const USUAL_DRAWS: u64 = 10_000;
const MOST_DRAWS: u64 = 10_000_000;
const MOST_CELLS: u64 = 4_000_000_000;

/// The result of [`draws`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Drawn {
    /// The number of acceptable assignments.
    pub draws: usize,
    /// The candidates up to the last one used.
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
    /// For each draw, a bit for each unit in design order.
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
    if let Some(path) = &settings.out {
        check_not_input(path, design.path())?;
        check_file(path, settings.force)?;
    }
    let record = design.open(job)?;
    let units = record.units();
    let seed = settings.seed.unwrap_or(record.seed());
    let wanted = settings.count.unwrap_or(USUAL_DRAWS);
    let most = MOST_DRAWS.min(MOST_CELLS / units.ids().len().max(1) as u64);
    if wanted > most {
        let most = count(most);
        return Err(Error::Mismatch(format!("--count {wanted} is over the limit of {most} draws for this many units")));
    }

    let design = job.stage(Stage::Preparing, || record.design())?;
    let draws = design.draws(seed, wanted as usize, job.run, pack)?;
    let drawn = Drawn {
        draws: draws.values().len(),
        candidates: draws.candidates(),
        seed,
        notes: job.notes(),
        id_column: units.id_column().unwrap_or(ROW_COLUMN).to_owned(),
        ids: units.ids().to_vec(),
        positions: units.positions(),
        bits: draws.into_values(),
    };
    if let Some(path) = &settings.out {
        job.stage(Stage::Writing, || write_file(path, settings.force, |file| drawn.write_csv(job.cancellable(file))))?;
    }
    Ok(drawn)
}

fn pack(assignment: &[bool]) -> Vec<u8> {
    assignment.chunks(8).map(|arms| arms.iter().rev().fold(0, |byte, &arm| (byte << 1) | u8::from(arm))).collect()
}

impl Drawn {
    /// The units' IDs, in the order of the table's rows.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// Whether the unit in `row` is treated in `draw`. Both count from zero.
    ///
    /// # Panics
    /// If there is no such row or draw.
    pub fn is_treated(&self, row: usize, draw: usize) -> bool {
        let position = self.positions[row];
        (self.bits[draw][position / 8] >> (position % 8)) & 1 == 1
    }

    /// Writes the ID column and then a column for each draw, as ri2's permutation matrix has them.
    ///
    /// # Errors
    /// Those of `writer`.
    pub fn write_csv(&self, writer: impl Write) -> io::Result<()> {
        let names: Vec<String> = (1..=self.draws).map(|draw| format!("draw_{draw}")).collect();
        write_assignments(writer, &self.id_column, &self.ids, &names, |row, draw| self.is_treated(row, draw))
    }
}
