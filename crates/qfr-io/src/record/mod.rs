//! `design.json`: everything needed to redraw and analyse a trial.

mod restore;
mod rule;
mod stored;
mod text;
mod v1;
mod v2;

use std::{fs, io, path::Path};

use qfr_engine::{BaseDesign, Design, Draw};
use serde::{Deserialize, Serialize, Serializer, ser};

use crate::wording::{quoted, visible};
use crate::{ArmNames, Error, Result, Table, Units};
use rule::{Rule, damaged};
use stored::{Allocation, EarlierWave, Stored};

const FORMAT: &str = "qfr-design";
const NEWEST_VERSION: u64 = 3;
const NEWEST_SAMPLER: u32 = 2;
/// The releases whose readers took some columns otherwise.
const EARLIER_RELEASES: [&str; 2] = ["qfr 0.1.0", "qfr 0.2.0"];

/// A stored design with its units, seed and assignment. It holds the participants' covariates.
#[derive(Debug, Clone, PartialEq)]
pub struct Record(Stored);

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
    /// When the design has other units or more than two arms, or `seed` did not give its base design and `draw`.
    pub fn new(units: Units, design: &Design, seed: u64, draw: &Draw) -> Result<Self> {
        Self::with_arms(units, design, seed, draw, &ArmNames::default(), &[])
    }

    /// As [`Record::new`], for any arms. `block_shares` has each unit's treated share in the file's
    /// order if the base design was given those, and is otherwise empty.
    ///
    /// # Errors
    /// As that, or when `names` does not have one label for each arm.
    pub fn with_arms(
        units: Units,
        design: &Design,
        seed: u64,
        draw: &Draw,
        names: &ArmNames,
        block_shares: &[f64],
    ) -> Result<Self> {
        Self::of_wave(units, design, seed, draw, (names, block_shares), Vec::new())
    }

    /// The record of one more wave. `units` are from [`Units::followed_by`], the base design is from
    /// [`Units::base_after`] with the same `seed`, and `draw` keeps this record's arms.
    ///
    /// # Errors
    /// As [`Record::new`], or when an earlier unit's arm has changed.
    pub fn extended(&self, units: Units, design: &Design, seed: u64, draw: &Draw) -> Result<Self> {
        let Stored { digest, seed: last_seed, rule, earlier_waves, assignment, keeps_tight_blocks, .. } = &self.0;
        let last = EarlierWave {
            digest: digest.clone(),
            seed: last_seed.clone(),
            rule: rule.clone(),
            keeps_tight_blocks: *keeps_tight_blocks,
        };
        let waves = [&earlier_waves[..], &[last]].concat();
        let record = Self::of_wave(units, design, seed, draw, (&self.arm_names(), &[]), waves)?;
        if record.0.assignment.starts_with(assignment) {
            Ok(self.0.analysis.clone().into_iter().fold(record, Self::with_analysis))
        } else {
            Err(damaged("a later wave changed an earlier unit's arm"))
        }
    }

    /// The digest of the record that this one extends, if it has more than one wave.
    pub fn extends(&self) -> Option<&str> {
        self.0.earlier_waves.last().map(|wave| wave.digest.as_str())
    }

    /// Whether each block was given a treated share of its own.
    #[doc(hidden)]
    pub fn has_block_shares(&self) -> bool {
        self.0.allocation.as_ref().is_some_and(|allocation| !allocation.block_shares.is_empty())
    }

    fn of_wave(
        units: Units,
        design: &Design,
        seed: u64,
        draw: &Draw,
        (names, block_shares): (&ArmNames, &[f64]),
        earlier_waves: Vec<EarlierWave>,
    ) -> Result<Self> {
        let base = design.experiment().base();
        if [base.units(), draw.arms().len()] != [units.ids().len(); 2] || names.labels.len() != base.arms() {
            return Err(damaged("the design was not drawn for these units and arms"));
        }
        // Two labels other than the usual ones say by themselves that the arms are named.
        let labels_say_all = names.factors.is_empty() && names.is_named == (names.labels != ArmNames::default().labels);
        let allocation = (!labels_say_all || base.share_asked().is_none()).then(|| Allocation {
            is_named: names.is_named,
            factors: names.factors.clone(),
            block_counts: block_counts(base),
            block_shares: block_shares.to_vec(),
            shares: if base.arms() > 2 { base.arm_shares() } else { Vec::new() },
        });
        let mut record = Self(Stored {
            format: FORMAT.into(),
            version: NEWEST_VERSION,
            software: concat!("qfr ", env!("CARGO_PKG_VERSION")).into(),
            sampler_version: design.sampler_version(),
            seed: seed.to_string(),
            share: base.share_asked().unwrap_or(base.treated_share()),
            rule: Rule::of(design),
            imbalance: Some(draw.imbalance()).filter(|imbalance| imbalance.is_finite()),
            candidates: draw.candidates(),
            columns: design.experiment().columns().to_vec(),
            pooled_blocks: base.pooled_blocks().to_vec(),
            block_treated: base.block_treated().to_vec(),
            arms: names.labels.clone(),
            allocation,
            earlier_waves,
            assignment: units.positions().into_iter().map(|position| draw.arms()[position]).collect(),
            ..Stored::of_units(units)
        });
        let gives_base = |record: &Self| {
            let own = record.base()?;
            Result::<bool>::Ok(own.pooled_blocks() == base.pooled_blocks() && block_counts(&own) == block_counts(base))
        };
        // The newer way of pooling is named only where the older gives other blocks.
        record.0.keeps_tight_blocks = record.0.is_whole() && !gives_base(&record)?;
        if !record.0.is_whole() || !gives_base(&record)? || !design.gave(seed, draw) {
            return Err(damaged(&format!("seed {seed} did not give this assignment under this design")));
        }
        record.0.version = record.0.least_version();
        record.0.digest = text::digest(&InOwnFormat(&record.0));
        Ok(record)
    }

    /// Opens a record of two arms whole, or not at all.
    ///
    /// # Errors
    /// As [`Record::read_any`], or when it has more arms, which [`Record::assignment`] cannot express.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let record = Self::read_any(&path)?;
        match record.0.arms.len() {
            2 => Ok(record),
            arms => {
                let problem =
                    format!("the design has {arms} arms, and this program takes two; Record::read_any opens it");
                Err(Error::file(&path.as_ref().display().to_string(), problem))
            }
        }
    }

    /// Opens a record of any number of arms whole, or not at all.
    ///
    /// # Errors
    /// When the file is unreadable, is no record, is cut short or edited, or is from a newer format.
    pub fn read_any(path: impl AsRef<Path>) -> Result<Self> {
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

    /// Opens the JSON that [`Record::write`] wrote, with the same checks as [`Record::read_any`].
    ///
    /// # Errors
    /// As that.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        Self::parse(json).map_err(|problem| Error::file("the design", problem))
    }

    fn parse(bytes: &[u8]) -> Result<Self, String> {
        let stored = read_fields(bytes).map_err(|cause| match serde_json::from_slice(bytes) {
            Ok(Heading { format, version }) => check_heading(format.as_deref(), version)
                .err()
                .unwrap_or_else(|| format!("the record has been edited or damaged: {cause}")),
            Err(_) if cause.is_eof() => "the record is cut short; restore it from a copy".into(),
            Err(_) => format!("this is not a design record, or it is damaged: {cause}"),
        })?;
        check_heading(Some(&stored.format), Some(stored.version))?;
        let mut record = Self(stored);
        let digest = std::mem::take(&mut record.0.digest);
        if digest != text::digest(&InOwnFormat(&record.0)) {
            return Err(
                "the record does not match its digest, so it has been edited or damaged; restore it from a copy".into(),
            );
        }
        record.0.digest = digest;
        record.0.units.is_from_earlier_release = EARLIER_RELEASES.contains(&record.software());
        match record.0.sampler_version {
            1..=NEWEST_SAMPLER if record.0.is_whole() => Ok(record),
            1..=NEWEST_SAMPLER => Err("the record's parts do not fit together".into()),
            version => {
                Err(format!("the record was drawn by sampler version {version}, from a newer qfr; upgrade to open it"))
            }
        }
    }

    /// Writes the JSON.
    ///
    /// # Errors
    /// When `writer` fails.
    pub fn write(&self, writer: impl io::Write) -> io::Result<()> {
        text::write(&InOwnFormat(&self.0), writer)
    }

    /// This record, with the meaning of an analysis bound into its digest.
    #[doc(hidden)]
    #[must_use]
    pub fn with_analysis(mut self, meaning: serde_json::Value) -> Self {
        self.0.analysis = Some(meaning);
        self.0.version = self.0.least_version();
        self.0.digest.clear();
        self.0.digest = text::digest(&InOwnFormat(&self.0));
        self
    }

    /// The meaning of the analysis that was stated with the design, if one was.
    pub fn analysis(&self) -> Option<&serde_json::Value> {
        self.0.analysis.as_ref()
    }

    /// The release that wrote the record, as in `qfr 0.2.0`.
    pub fn software(&self) -> &str {
        &self.0.software
    }

    /// `sha256:` and 64 hexadecimal digits, which fix everything else in the record.
    pub fn digest(&self) -> &str {
        &self.0.digest
    }

    /// The seed, of the last wave if there are several.
    pub fn seed(&self) -> u64 {
        self.0.seed.parse().expect("checked when the record was made or opened")
    }

    /// The units.
    pub fn units(&self) -> &Units {
        &self.0.units
    }

    /// Whether each unit is treated, in the file's order. With more than two arms, that is outside the control.
    pub fn assignment(&self) -> Vec<bool> {
        self.0.assignment.iter().map(|&arm| arm > 0).collect()
    }

    /// Each unit's arm, in the file's order.
    pub fn arms(&self) -> &[u8] {
        &self.0.assignment
    }

    /// What the arms are called.
    pub fn arm_names(&self) -> ArmNames {
        let labels = self.0.arms.clone();
        match &self.0.allocation {
            Some(allocation) => ArmNames { labels, factors: allocation.factors.clone(), is_named: allocation.is_named },
            None => ArmNames { is_named: labels != ArmNames::default().labels, labels, factors: Vec::new() },
        }
    }

    /// One sentence for each unit that is absent from `table`, new in it, or in another arm.
    /// `arms` has one entry for each row of `table`.
    pub fn assignment_differences(&self, table: &Table, arms: &[bool]) -> Vec<String> {
        self.arm_differences(table, &arms.iter().map(|&treated| u8::from(treated)).collect::<Vec<_>>())
    }

    /// As [`Record::assignment_differences`], for any number of arms.
    #[doc(hidden)]
    pub fn arm_differences(&self, table: &Table, arms: &[u8]) -> Vec<String> {
        let join = table.join(self.units().ids());
        let found = join.rows().iter().map(|row| row.and_then(|row| arms.get(row).copied()));
        [join.differences(), self.differing_units(found, "the file has")].concat()
    }

    fn differing_units(&self, found: impl Iterator<Item = Option<u8>>, source: &str) -> Vec<String> {
        let Stored { units, assignment, arms, .. } = &self.0;
        let label = |arm: u8| visible(arms.get(usize::from(arm)).map_or("an unknown arm", String::as_str));
        let mut differences = Vec::new();
        for ((id, &recorded), found) in units.ids().iter().zip(assignment).zip(found) {
            if let Some(found) = found.filter(|&found| found != recorded) {
                differences.push(format!(
                    "unit {}: the record has {}, {source} {}",
                    quoted(id),
                    label(recorded),
                    label(found)
                ));
            }
        }
        differences
    }
}

/// A record as the fields of its own format, in their order.
struct InOwnFormat<'a>(&'a Stored);

impl Serialize for InOwnFormat<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.version {
            1 => v1::Stored::from(self.0).serialize(serializer),
            2 => v2::Stored::try_from(self.0).map_err(ser::Error::custom)?.serialize(serializer),
            _ => self.0.serialize(serializer),
        }
    }
}

/// Reads a released format by its own frozen fields.
fn read_fields(bytes: &[u8]) -> serde_json::Result<Stored> {
    // A record as qfr writes it has its version near the top, which saves parsing it twice.
    let top = &bytes[..bytes.len().min(200)];
    let is_stated = |version: &u64| memchr::memmem::find(top, format!("\"version\": {version},").as_bytes()).is_some();
    let version = match (1..=NEWEST_VERSION).find(is_stated) {
        None => serde_json::from_slice::<Heading>(bytes)?.version,
        stated => stated,
    };
    match version {
        Some(1) => Ok(serde_json::from_slice::<v1::Stored<Units>>(bytes)?.into()),
        Some(2) => serde_json::from_slice::<v2::Stored<Units>>(bytes)?.try_into(),
        _ => serde_json::from_slice(bytes),
    }
}

fn block_counts(base: &BaseDesign) -> Vec<usize> {
    (0..base.block_sizes().len()).flat_map(|block| base.block_counts(block)).copied().collect()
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
