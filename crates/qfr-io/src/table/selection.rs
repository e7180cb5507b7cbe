//! Sets a source up to follow `--skip-rows`, `--where` and `--na`.

use qfr_engine::Note;

use crate::{
    Error, Result,
    cell::Wanted,
    column::Origin,
    names::NameIndex,
    reading::{Filter, Reading},
    request::Header,
    source::Source,
    wording::{counted, listed, quoted},
};

/// Distinct values remembered to show when a filter matches nothing.
const MOST_EXAMPLES: usize = 8;

/// Leaves out the rows that `reading` says are not units.
pub(super) fn choose_rows(source: &mut Source, reading: &Reading) -> Result<()> {
    if reading.skip_rows > 0 {
        source.skip(reading.skip_rows);
    }
    let mut kept: Option<Vec<bool>> = None;
    for filter in &reading.filters {
        let passes = rows_passing(source, filter)?;
        kept = Some(match kept {
            Some(earlier) => earlier.into_iter().zip(passes).map(|(earlier, passes)| earlier && passes).collect(),
            None => passes,
        });
    }
    if let Some(kept) = kept {
        let units = kept.iter().filter(|&&is_kept| is_kept).count();
        let message = format!("{}: --where keeps {units} of {}", source.file, counted(kept.len(), "row"));
        source.notes.push(Note::notice("rows-filtered", message));
        source.sieve.kept = kept;
    }
    Ok(())
}

fn rows_passing(source: &mut Source, filter: &Filter) -> Result<Vec<bool>> {
    let column = Header::new(&source.file, &source.header).one(&filter.column)?;
    let mut wanted: Vec<Wanted> = filter.values.iter().map(|value| Wanted::new(value)).collect();
    // The list may be one value that holds commas.
    wanted.extend((wanted.len() > 1).then(|| Wanted::new(&filter.values.join(","))));
    let mut is_found = vec![false; wanted.len()];
    let mut examples = Vec::new();
    let mut passes = Vec::new();
    // A total at the foot is judged later, and only if it passes.
    source.refuses_footer = false;
    source.scan(&[column], &mut |_, cell| {
        let mut has_match = false;
        for (_, is_found) in wanted.iter().zip(&mut is_found).filter(|(value, _)| value.matches(cell)) {
            (*is_found, has_match) = (true, true);
        }
        passes.push(has_match);
        if examples.len() < MOST_EXAMPLES && !examples.iter().any(|example| *example == cell.text()) {
            examples.push(cell.text().into_owned());
        }
    })?;
    source.refuses_footer = true;

    let name = &source.header[column];
    let absent: Vec<_> = filter.values.iter().zip(&is_found).filter(|(_, is_found)| !**is_found).collect();
    let absent = listed(absent.into_iter().map(|(value, _)| value));
    let problem = format!("no row has {absent}, which --where asks for; its values include {}", listed(examples));
    if !is_found.contains(&true) {
        return Err(Error::column(&source.file, name, problem));
    }
    if !absent.is_empty() && is_found.get(filter.values.len()) != Some(&true) {
        source.notes.push(Origin { file: &source.file, name, rows: &[] }.warning("filter-value-absent", &problem));
    }
    Ok(passes)
}

/// Gives each of `columns` its codes for missing. An ID is never missing, whatever it looks like.
pub(super) fn declare_missing(source: &mut Source, reading: &Reading, columns: &[usize], id: Option<usize>) {
    let index = NameIndex::new(&source.header);
    for code in &reading.missing_codes {
        let scoped = code.rsplit_once('=').map(|(name, value)| (index.find(name), value));
        let (named, value) = scoped.filter(|(named, _)| !named.is_empty()).unwrap_or((Vec::new(), code));
        let applies = |column: usize| Some(column) != id && (named.is_empty() || named.contains(&column));
        for &column in columns.iter().filter(|&&column| applies(column)) {
            source.sieve.codes.entry(column).or_default().0.push(Wanted::new(value));
        }
    }
}

/// Says where the codes were found, once the table has been read.
pub(super) fn note_missing_codes(source: &mut Source, reading: &Reading) {
    if reading.missing_codes.is_empty() {
        return;
    }
    let found: Vec<_> = source.sieve.codes.iter().filter(|(_, (_, blanked))| *blanked > 0).collect();
    let finding = if found.is_empty() {
        format!("no cell that was read holds {}, from --na", quoted(&reading.missing_codes.join(",")))
    } else {
        let cells = counted(found.iter().map(|(_, (_, blanked))| blanked).sum(), "cell");
        format!("--na makes {cells} missing, in {}", listed(found.iter().map(|(column, _)| &source.header[**column])))
    };
    source.notes.push(Note::notice("missing-codes-applied", format!("{}: {finding}", source.file)));
}
