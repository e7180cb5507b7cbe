//! `design.json`: everything needed to redraw and analyse a trial.

mod rule;
mod text;

use std::{fs, io, path::Path};

use qfr_engine::{Design, Draw, Experiment, Run, SAMPLER_VERSION};
use serde::{Deserialize, Serialize};

use crate::wording::quoted;
use crate::{Error, Result, Table, Units};
use rule::Rule;

const FORMAT: &str = "qfr-design";
const NEWEST_VERSION: u64 = 2;

/// A stored design with its units, seed and assignment. It holds the participants' covariates.
#[derive(Debug, Clone, PartialEq)]
pub struct Record(Stored);

/// The fields of a record. Their order is part of the digest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    format: String,
    version: u64,
    digest: String,
    software: String,
    sampler_version: u32,
    /// Text, since JSON readers round large integers.
    seed: String,
    share: f64,
    rule: Rule,
    imbalance: Option<f64>,
    candidates: u64,
    columns: Vec<String>,
    pooled_blocks: Vec<String>,
    block_treated: Vec<usize>,
    arms: Vec<String>,
    /// Indices into `arms`, in the file's order.
    assignment: Vec<u8>,
    units: Units,
}

#[derive(Deserialize)]
struct Heading {
    format: Option<String>,
    version: Option<u64>,
}

impl Record {
    /// Records `draw`, which `seed` gave under `design`. The design is that of [`Units::encode`]
    /// and [`Units::base`], built with the same seed.
    ///
    /// # Errors
    /// When the design has other units, or `seed` did not give its base design and `draw`.
    pub fn new(units: Units, design: &Design, seed: u64, draw: &Draw) -> Result<Self> {
        let base = design.experiment().base();
        let share = base.share_asked().filter(|_| [base.units(), draw.assignment().len()] == [units.ids().len(); 2]);
        let share = share.ok_or_else(|| damaged("the design was not drawn for these units"))?;
        let has_same_counts = units.base().share(share).build(seed)?.block_treated() == base.block_treated();
        if !has_same_counts || !design.gave(seed, draw) {
            return Err(damaged(&format!("seed {seed} did not give this assignment under this design")));
        }
        let mut stored = Stored {
            format: FORMAT.into(),
            version: least_version(&units),
            digest: String::new(),
            software: concat!("qfr ", env!("CARGO_PKG_VERSION")).into(),
            sampler_version: SAMPLER_VERSION,
            seed: seed.to_string(),
            share,
            rule: Rule::of(design),
            imbalance: Some(draw.imbalance()).filter(|imbalance| imbalance.is_finite()),
            candidates: draw.candidates(),
            columns: design.experiment().columns().to_vec(),
            pooled_blocks: base.pooled_blocks().to_vec(),
            block_treated: base.block_treated().to_vec(),
            arms: vec!["control".into(), "treatment".into()],
            assignment: units.positions().into_iter().map(|position| u8::from(draw.assignment()[position])).collect(),
            units,
        };
        stored.digest = text::digest(&stored);
        Ok(Self(stored))
    }

    /// Opens a record whole, or not at all.
    ///
    /// # Errors
    /// When the file is unreadable, is no record, is cut short or edited, or is from a newer format.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let file = path.as_ref().display().to_string();
        if path.as_ref().is_dir() {
            return Err(Error::file(&file, "this is a folder; name the design.json in it"));
        }
        let bytes = fs::read(path).map_err(|cause| Error::read(&file, cause))?;
        // A copy made by Notepad or PowerShell may be re-encoded. The digest still checks the values.
        let record = match encoding_rs::Encoding::for_bom(&bytes) {
            Some((encoding, _)) => Self::parse(encoding.decode_with_bom_removal(&bytes).0.as_bytes()),
            None => Self::parse(&bytes),
        };
        record.map_err(|problem| Error::file(&file, problem))
    }

    fn parse(bytes: &[u8]) -> Result<Self, String> {
        let mut stored: Stored =
            serde_json::from_slice(bytes).map_err(|cause| match serde_json::from_slice(bytes) {
                Ok(Heading { format, version }) => check_heading(format.as_deref(), version)
                    .err()
                    .unwrap_or_else(|| format!("the record has been edited or damaged: {cause}")),
                Err(_) if cause.is_eof() => "the record is cut short; restore it from a copy".into(),
                Err(_) => format!("this is not a design record, or it is damaged: {cause}"),
            })?;
        check_heading(Some(&stored.format), Some(stored.version))?;
        let digest = std::mem::take(&mut stored.digest);
        if digest != text::digest(&stored) {
            return Err(
                "the record does not match its digest, so it has been edited or damaged; restore it from a copy".into(),
            );
        }
        stored.digest = digest;
        if stored.sampler_version != 1 {
            return Err(format!(
                "the record was drawn by sampler version {}, from a newer qfr; upgrade to open it",
                stored.sampler_version
            ));
        }
        let is_whole = stored.seed.parse::<u64>().is_ok()
            && stored.arms.len() == 2
            && stored.assignment.iter().all(|&arm| arm < 2)
            && stored.assignment.len() == stored.units.ids().len()
            && stored.version >= least_version(&stored.units);
        if is_whole { Ok(Self(stored)) } else { Err("the record's parts do not fit together".into()) }
    }

    /// Writes the JSON.
    ///
    /// # Errors
    /// When `writer` fails.
    pub fn write(&self, writer: impl io::Write) -> io::Result<()> {
        text::write(&self.0, writer)
    }

    /// `sha256:` and 64 hexadecimal digits, which fix everything else in the record.
    pub fn digest(&self) -> &str {
        &self.0.digest
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.0.seed.parse().expect("checked when the record was made or opened")
    }

    /// The units.
    pub fn units(&self) -> &Units {
        &self.0.units
    }

    /// Whether each unit is treated, in the file's order.
    pub fn assignment(&self) -> Vec<bool> {
        self.0.assignment.iter().map(|&arm| arm == 1).collect()
    }

    /// The design, with its threshold as recorded. Its units are in design order.
    ///
    /// # Errors
    /// When the record's parts do not make the design that it describes.
    pub fn design(&self) -> Result<Design> {
        let Stored { units, share, columns, block_treated, pooled_blocks, rule, .. } = &self.0;
        let base = units.base().share(*share).build(self.seed())?;
        let experiment = Experiment::new(units.encode()?.1, base)?;
        let base = experiment.base();
        if experiment.columns() != columns
            || base.block_treated() != block_treated
            || base.pooled_blocks() != pooled_blocks
        {
            return Err(damaged("its units and seed do not give the columns and blocks that it lists"));
        }
        rule.restore(&experiment)
    }

    /// Redraws from the seed, and gives one sentence for each unit whose arm is not as recorded.
    ///
    /// # Errors
    /// As [`Record::design`], or when the draw passes the limit of `run`.
    pub fn redraw_differences(&self, run: &Run) -> Result<Vec<String>> {
        let draw = self.design()?.assign(self.seed(), run)?;
        let redrawn = self.units().positions().into_iter().map(|position| Some(draw.assignment()[position]));
        Ok(self.arm_differences(redrawn, "the seed gives"))
    }

    /// One sentence for each unit that is absent from `table`, new in it, or in another arm.
    /// `arms` has one entry for each row of `table`.
    pub fn assignment_differences(&self, table: &Table, arms: &[bool]) -> Vec<String> {
        let join = table.join(self.units().ids());
        let found = join.rows().iter().map(|row| row.and_then(|row| arms.get(row).copied()));
        [join.differences(), self.arm_differences(found, "the file has")].concat()
    }

    fn arm_differences(&self, found: impl Iterator<Item = Option<bool>>, source: &str) -> Vec<String> {
        let Stored { units, assignment, arms, .. } = &self.0;
        let differing =
            units.ids().iter().zip(assignment).zip(found).filter(|&((_, &arm), found)| found == Some(arm == 0));
        let describe = |((id, &arm), _): ((&String, &u8), _)| {
            format!(
                "unit {}: the record has {}, {source} {}",
                quoted(id),
                arms[usize::from(arm)],
                arms[usize::from(1 - arm)]
            )
        };
        differing.map(describe).collect()
    }
}

/// The oldest format that can express a design on `units`. Format 2 adds how the table was read.
fn least_version(units: &Units) -> u64 {
    if units.reading.is_plain() { 1 } else { 2 }
}

fn check_heading(format: Option<&str>, version: Option<u64>) -> Result<(), String> {
    match (format, version) {
        (Some(FORMAT), Some(1..=NEWEST_VERSION)) => Ok(()),
        (Some(FORMAT), Some(version)) if version > NEWEST_VERSION => Err(format!(
            "the record has format version {version}, which is newer than this qfr's {NEWEST_VERSION}; upgrade qfr to open it"
        )),
        _ => Err("this is not a design record; qfr-design assign writes one as design.json".into()),
    }
}

fn damaged(problem: &str) -> Error {
    Error::file("the record", problem)
}
