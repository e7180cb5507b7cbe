//! Sets a source up to follow `--skip-rows` and `--where`.

use std::cmp::Ordering;

use qfr_engine::Note;

use super::recoding;
use crate::{
    Error, ReadOptions, Result,
    cell::{
        Cell, Wanted, date, is_stored_as,
        number::{self, Spelling},
    },
    column::{self, Origin},
    covariate::Values,
    names::trim,
    options::Decimal,
    reading::{Filter, Relation},
    request::Header,
    source::Source,
    wording::{counted, listed},
};

/// Distinct values remembered to show when a filter matches nothing.
const MOST_EXAMPLES: usize = 8;

/// Leaves out the rows that `options` say are not units.
pub(super) fn choose_rows(source: &mut Source, options: &ReadOptions, id: Option<usize>) -> Result<()> {
    let reading = &options.reading;
    if reading.skip_rows > 0 {
        source.skip(reading.skip_rows);
    }
    // A total at the foot is judged later, and only if it passes.
    source.refuses_footer = false;
    let (bounds, lists): (Vec<_>, Vec<_>) = reading.filters.iter().partition(|filter| filter.relation.is_ordering());
    let mut kept = Vec::new();
    for filter in lists {
        narrow(&mut kept, rows_among(source, filter)?);
    }
    // Bounds come last, so that a row which a list leaves out need not hold a number.
    for filter in bounds {
        source.sieve.kept.clone_from(&kept);
        let passes = rows_within(source, filter, options, id)?;
        kept.resize(kept.len().max(passes.len()), true);
        kept.iter_mut().filter(|is_kept| **is_kept).zip(passes).for_each(|(is_kept, passes)| *is_kept = passes);
    }
    source.refuses_footer = true;
    if !reading.filters.is_empty() {
        let units = kept.iter().filter(|&&is_kept| is_kept).count();
        let message = format!("{}: --where keeps {units} of {}", source.file, counted(kept.len(), "row"));
        source.notes.push(Note::notice("rows-filtered", message));
        source.sieve.kept = kept;
    }
    Ok(())
}

fn narrow(kept: &mut Vec<bool>, passes: Vec<bool>) {
    kept.resize(passes.len(), true);
    kept.iter_mut().zip(passes).for_each(|(is_kept, passes)| *is_kept &= passes);
}

/// Whether each row passes `=` or `!=`.
fn rows_among(source: &mut Source, filter: &Filter) -> Result<Vec<bool>> {
    let column = Header::new(&source.file, &source.header).one(&filter.column)?;
    let is_wanted = filter.relation == Relation::Among;
    let mut wanted: Vec<Wanted> = filter.values.iter().map(|value| Wanted::new(value)).collect();
    // The list may be one value that holds commas.
    wanted.extend((wanted.len() > 1).then(|| Wanted::new(&filter.values.join(","))));
    // `y!=` and `y!=NA` leave out the blanks, however a format spells them.
    let leaves_blanks_out = !is_wanted && filter.values.iter().any(|value| Cell::Text(value).is_blank());
    let mut is_found = vec![false; wanted.len()];
    let mut examples = Vec::new();
    let mut passes = Vec::new();
    let mut blanks = 0;
    source.scan(&[column], &mut |_, cell| {
        let mut has_match = leaves_blanks_out && cell.is_blank();
        for (_, is_found) in wanted.iter().zip(&mut is_found).filter(|(value, _)| value.matches(cell)) {
            (*is_found, has_match) = (true, true);
        }
        passes.push(has_match == is_wanted);
        blanks += usize::from(cell.is_blank());
        if examples.len() < MOST_EXAMPLES && !examples.iter().any(|example| *example == cell.text()) {
            examples.push(cell.text().into_owned());
        }
    })?;

    let name = &source.header[column];
    let origin = Origin { file: &source.file, name, rows: &[], is_declarable: false };
    let is_absent =
        |(value, is_found): &(&String, &bool)| !(**is_found || (leaves_blanks_out && Cell::Text(value).is_blank()));
    let absent = listed(filter.values.iter().zip(&is_found).filter(is_absent).map(|(value, _)| value));
    let verb = if is_wanted { "asks for" } else { "leaves out" };
    let problem = format!("no row has {absent}, which --where {verb}; its values include {}", listed(examples));
    if is_wanted && !is_found.contains(&true) {
        return Err(origin.column(problem));
    }
    if !absent.is_empty() && is_found.get(filter.values.len()) != Some(&true) {
        source.notes.push(origin.warning("filter-value-absent", &problem));
    }
    if !is_wanted && !leaves_blanks_out && blanks > 0 {
        let text = format!(
            "!= lets through {} with no value; to leave those out too, add NA to its list",
            counted(blanks, "row")
        );
        source.notes.push(origin.notice("filter-blanks", &text));
    }
    Ok(passes)
}

/// Whether each row that is kept so far passes `<`, `<=`, `>` or `>=`. A missing value passes none.
fn rows_within(source: &mut Source, filter: &Filter, options: &ReadOptions, id: Option<usize>) -> Result<Vec<bool>> {
    let column = Header::new(&source.file, &source.header).one(&filter.column)?;
    let bound = Bound::parse(&filter.values.join(","), options)?;
    recoding::declare_missing(source, &options.reading, &[column], id);
    let mut read = column::read(source, &[], &[column], options.decimal)?;
    let content = read.mixed.remove(0);
    let origin = Origin { file: &source.file, name: &source.header[column], rows: &read.rows, is_declarable: false };
    let values = match bound {
        Bound::Number(_) => column::as_plain_numbers(content, origin, &mut source.notes)
            .map_err(|error| error.with_sentence("--where compares this column with a number"))?,
        Bound::Date(_) => match column::as_covariate(content, options.reading.date_order, origin, &mut Vec::new())?
            .map(|column| column.values)
        {
            Some(Values::Date(days)) => days,
            _ => return Err(origin.column("--where compares it with a date, but it does not hold dates")),
        },
    };
    let missing = values.iter().filter(|value| value.is_nan()).count();
    if missing > 0 {
        let text = format!("--where leaves out {} with no value", counted(missing, "row"));
        source.notes.push(origin.notice("filter-blanks", &text));
    }
    let passes = |&value: &f64| match (bound.compare(value), filter.relation) {
        (Some(Ordering::Less), relation) => matches!(relation, Relation::Below | Relation::AtMost),
        (Some(Ordering::Equal), relation) => matches!(relation, Relation::AtMost | Relation::AtLeast),
        (Some(Ordering::Greater), relation) => matches!(relation, Relation::Above | Relation::AtLeast),
        (None, _) => false,
    };
    Ok(values.iter().map(passes).collect())
}

/// What the user compares a column with.
#[derive(Clone, Copy)]
enum Bound {
    Number(f64),
    /// In days since 1970-01-01.
    Date(f64),
}

impl Bound {
    fn parse(typed: &str, options: &ReadOptions) -> Result<Self> {
        let typed = trim(typed);
        let as_number = match number::parse(typed) {
            Some((_, Spelling::Ambiguous(mark))) if options.decimal.is_some() || mark == Decimal::Comma => {
                options.decimal.and_then(|mark| number::parse_with(typed, mark))
            }
            parsed => parsed.map(|(value, _)| value),
        };
        let as_date = || match (date::parse(typed)?, options.reading.date_order) {
            (readings, Some(order)) => readings.in_order(order),
            (date::Readings { day_first: Some(one), month_first: Some(other) }, None) => (one == other).then_some(one),
            (readings, None) => readings.day_first.or(readings.month_first),
        };
        as_number.map(Self::Number).or_else(|| as_date().map(Self::Date)).ok_or_else(|| Error::Option {
            flag: "--where",
            value: typed.into(),
            expected: "one number such as 1000.5, or one date such as 2024-01-31, after <, <=, > or >=",
        })
    }

    /// How `value` stands to the bound. A date with no time is the whole of that day.
    fn compare(self, value: f64) -> Option<Ordering> {
        match self {
            Self::Number(bound) if is_stored_as(bound, value) => Some(Ordering::Equal),
            Self::Date(bound) if bound.fract() == 0.0 => value.floor().partial_cmp(&bound),
            Self::Number(bound) | Self::Date(bound) => value.partial_cmp(&bound),
        }
    }
}
