//! Sets a source up to follow `--na`, `--numeric` and `--blank-as-zero`, and says afterwards what they did.

use std::collections::BTreeSet;

use qfr_engine::Note;

use crate::{
    Error, Request, Result,
    cell::{Wanted, number},
    column::{self, Origin},
    names::NameIndex,
    reading::Reading,
    request::{Header, Selection},
    source::{Remark, Source, View},
    wording::{counted, listed, quoted},
};

/// The columns that the flags, or a design's record, single out.
pub(super) struct Recoded {
    pub(super) numeric: BTreeSet<usize>,
    blank_as_zero: BTreeSet<usize>,
    /// The columns that a record holds, or would hold.
    of_design: BTreeSet<usize>,
    id: Option<usize>,
}

impl Recoded {
    /// Finds the columns. Blanks become zeros at once, so that `--where` sees them so.
    pub(super) fn find(
        source: &mut Source,
        reading: &Reading,
        request: &Request,
        selection: &Selection,
    ) -> Result<Self> {
        let Selection { id, labels, groups, numbers, covariates, baseline, categorical, .. } = selection;
        let header = Header::new(&source.file, &source.header);
        let index = NameIndex::new(&source.header);
        let filtered = reading.filters.iter().flat_map(|filter| index.find(&filter.column));
        let used: BTreeSet<usize> =
            labels.iter().chain(numbers).chain(covariates).chain(baseline).copied().chain(filtered).collect();
        let mut find = |flag: &str, patterns: &[String], recorded: Option<&Vec<String>>| {
            let named = header.many(&header.rejoin(patterns), &id.iter().copied().collect())?;
            let (mut columns, unused): (BTreeSet<usize>, _) =
                named.into_iter().partition(|column| used.contains(column) && Some(*column) != *id);
            if !unused.is_empty() {
                let unused = listed(unused.iter().map(|&column| &source.header[column]));
                let message = format!(
                    "{}: {flag} has no effect on {unused}, whose values are not read from this table",
                    source.file
                );
                source.notes.push(Note::warning("flag-unused", message));
            }
            columns.extend(recorded.into_iter().flatten().flat_map(|name| index.find(name)));
            Result::<_>::Ok(columns)
        };
        let recorded = request.recorded.as_ref();
        let numeric = find("--numeric", &reading.numeric, recorded.map(|recorded| &recorded.numeric))?;
        let blank_as_zero =
            find("--blank-as-zero", &reading.blank_as_zero, recorded.map(|recorded| &recorded.blank_as_zero))?;
        if let Some(&column) = numeric.intersection(categorical).next() {
            let problem = match recorded {
                Some(_) => "the design has it as a category, so take it out of --numeric",
                None => "it is in both --numeric and --categorical; take it out of one",
            };
            return Err(Error::column(&source.file, &source.header[column], problem));
        }
        for &column in &blank_as_zero {
            source.sieve.recoding(column).is_blank_zero = true;
        }
        let of_design = id.iter().chain(&labels[..*groups]).chain(covariates).copied().collect();
        Ok(Self { numeric, blank_as_zero, of_design, id: *id })
    }

    /// Chooses between labels and codes. An ID is its code, since that is what other programs join on.
    pub(super) fn choose_views(&self, source: &mut Source, reading: &Reading, labels: &[usize]) {
        if reading.earlier_release {
            self.of_design.iter().for_each(|&column| source.sieve.recoding(column).view = View::Earlier);
        } else if let Some(id) = self.id {
            let has_floats = source.remarks.contains(&(id, Remark::FloatLevels));
            source.sieve.recoding(id).view = if has_floats { View::WholeNumbers } else { View::Ids };
        }
        for &column in labels.iter().filter(|column| self.numeric.contains(column)) {
            source.sieve.recoding(column).view = View::Codes;
        }
    }

    /// Each unit's ID by its value label, if the IDs have labels and were read by their codes.
    pub(super) fn id_labels(&self, source: &mut Source) -> Result<Vec<String>> {
        let has_labels = |id: &usize| {
            source.sieve.recodings.get(id).is_some_and(|own| own.view == View::Ids && own.met.labelled.is_some())
        };
        let Some(id) = self.id.filter(has_labels) else { return Ok(Vec::new()) };
        source.sieve.recoding(id).view = View::Labels;
        let labels = column::read(source, &[id], &[], None)?.labels.remove(0);
        Ok(labels.codes.iter().map(|&code| labels.levels.get(code as usize).cloned().unwrap_or_default()).collect())
    }

    /// Says what was done once the table has been read, and gives what a record should remember of it.
    pub(super) fn conclude(&self, source: &mut Source, reading: &Reading, read: &[usize]) -> Reading {
        note_missing_codes(source, reading);
        let mut earlier_release = false;
        for column in BTreeSet::from_iter(read.iter().copied().chain(self.id)) {
            let origin = Origin { file: &source.file, name: &source.header[column], rows: &[], is_declarable: false };
            let mut notes = self.notices(source, column, reading, origin);
            if reading.earlier_release && self.of_design.contains(&column) {
                let differences = self.earlier_readings(source, column, origin);
                earlier_release |= !differences.is_empty();
                notes.extend(differences);
            }
            source.notes.extend(notes);
        }
        let names = |columns: &BTreeSet<usize>| columns.iter().map(|&column| source.header[column].clone()).collect();
        Reading {
            numeric: names(&self.numeric),
            blank_as_zero: names(&self.blank_as_zero),
            earlier_release,
            ..reading.clone()
        }
    }

    fn notices(&self, source: &Source, column: usize, reading: &Reading, origin: Origin<'_>) -> Vec<Note> {
        let of_reader = remarks(source, column).filter_map(Remark::notice);
        let mut notes: Vec<Note> = of_reader.map(|(code, text)| origin.notice(code, text)).collect();
        let Some(recoding) = source.sieve.recodings.get(&column) else { return notes };
        if recoding.is_blank_zero {
            let text = format!("--blank-as-zero reads {} as 0", counted(recoding.met.zeroed, "blank cell"));
            notes.push(origin.notice("blanks-zeroed", &text));
        }
        if let Some([code, label]) =
            recoding.met.labelled.as_ref().filter(|_| Some(column) == self.id && !reading.earlier_release)
        {
            let is_label_number = number::parse(label).is_some();
            let [code, label] = [code, label].map(|text| quoted(text));
            let text = if is_label_number {
                format!("its labels are numbers, so they are the IDs and its codes are not, such as {label} for {code}")
            } else {
                format!(
                    "the IDs are its codes and not their labels, such as {code} for {label}; every table of this trial must use the same codes"
                )
            };
            notes.push(origin.notice("id-codes", &text));
        }
        notes
    }

    /// How the release that began the design read this column, where that is not how a new design would have it.
    fn earlier_readings(&self, source: &Source, column: usize, origin: Origin<'_>) -> Vec<Note> {
        const OPENING: &str = "the design is from an earlier release, which read this column differently";
        let mut notes: Vec<Note> = remarks(source, column)
            .filter_map(Remark::earlier_reading)
            .map(|how| origin.warning("read-differently", &format!("{OPENING}: {how}. The record keeps those values")))
            .collect();
        let met = &source.sieve.recodings[&column].met;
        let is_id = Some(column) == self.id;
        let kept_way = match (is_id, met.labelled.is_some(), met.has_labelled_text) {
            (true, true, false) if met.labelled.iter().all(|[_, label]| number::parse(label).is_none()) => {
                Some("it took the IDs' labels and not their codes")
            }
            (false, _, true) => Some("it took the text codes and not their labels"),
            (true, ..) if source.remarks.contains(&(column, Remark::FloatLevels)) => Some("it spelled the ID 1 as 1.0"),
            _ => None,
        };
        notes.extend(
            kept_way
                .map(|how| origin.notice("read-as-before", &format!("{OPENING}: {how}. It is read in that way here"))),
        );
        notes
    }
}

fn remarks(source: &Source, column: usize) -> impl Iterator<Item = Remark> {
    let from_column = source.remarks.range((column, Remark::FIRST)..);
    from_column.take_while(move |(own, _)| *own == column).map(|&(_, remark)| remark)
}

/// Gives each of `columns` its codes for missing. An ID is never missing, whatever it looks like.
pub(super) fn declare_missing(source: &mut Source, reading: &Reading, columns: &[usize], id: Option<usize>) {
    let index = NameIndex::new(&source.header);
    // A part that opens with a space is the rest of a code such as "No, refused".
    let pairs = reading.missing_codes.windows(2).filter(|pair| pair[1].starts_with(' '));
    let rejoined: Vec<String> = pairs.map(|pair| pair.join(",")).collect();
    for code in reading.missing_codes.iter().chain(&rejoined) {
        let scoped = code.rsplit_once('=').map(|(name, value)| (index.find(name), value));
        let (named, value) = scoped.filter(|(named, _)| !named.is_empty()).unwrap_or((Vec::new(), code));
        let applies = |column: usize| Some(column) != id && (named.is_empty() || named.contains(&column));
        for &column in columns.iter().filter(|&&column| applies(column)) {
            source.sieve.recoding(column).missing_codes.push(Wanted::new(value));
        }
    }
}

fn note_missing_codes(source: &mut Source, reading: &Reading) {
    if reading.missing_codes.is_empty() {
        return;
    }
    let found: Vec<_> = source.sieve.recodings.iter().filter(|(_, recoding)| recoding.met.blanked > 0).collect();
    let finding = if found.is_empty() {
        format!("no cell that was read holds {}, from --na", quoted(&reading.missing_codes.join(",")))
    } else {
        let cells = counted(found.iter().map(|(_, recoding)| recoding.met.blanked).sum(), "cell");
        format!("--na makes {cells} missing, in {}", listed(found.iter().map(|(column, _)| &source.header[**column])))
    };
    source.notes.push(Note::notice("missing-codes-applied", format!("{}: {finding}", source.file)));
}
