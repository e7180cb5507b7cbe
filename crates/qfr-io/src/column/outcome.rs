//! Columns that must be numbers, and how two labels become 1 and 0.

use qfr_engine::Note;

use super::{Mixed, Origin, sentinel, skip_hint};
use crate::{
    Result,
    cell::{Cell, Wanted, number, vocabulary::yes_or_no},
    names::fold,
    wording::{listed, quoted},
};

/// An outcome's numbers, with NaN for a missing one.
pub(crate) struct Outcome {
    pub(crate) values: Vec<f64>,
    /// The label that counts as 1, if one does.
    pub(crate) event: Option<String>,
    /// The position, among the events asked for, of the one that was used.
    pub(crate) asked_event: Option<usize>,
}

impl From<Vec<f64>> for Outcome {
    fn from(values: Vec<f64>) -> Self {
        Self { values, event: None, asked_event: None }
    }
}

/// One of a column's distinct values: a number, a word, or a code with its label.
#[derive(Debug, Clone, PartialEq)]
struct Distinct<'a> {
    number: Option<f64>,
    word: Option<&'a str>,
}

impl Distinct<'_> {
    fn cell(&self) -> Cell<'_> {
        match (self.number, self.word) {
            (Some(code), Some(label)) => Cell::Labelled(code, label),
            (Some(number), None) => Cell::Number(number),
            (None, word) => Cell::Text(word.unwrap_or_default()),
        }
    }

    fn shown(&self) -> String {
        self.cell().text().into_owned()
    }

    /// Words are the same value whatever their case.
    fn is_same(&self, other: &Self) -> bool {
        match (self.number, other.number) {
            (None, None) => self.word == other.word || self.word.map(fold) == other.word.map(fold),
            (number, other_number) => number == other_number,
        }
    }
}

/// Each row's value, or `None` where it is missing.
fn row_values(column: &Mixed) -> impl Iterator<Item = Option<Distinct<'_>>> {
    let mut word_cells = column.word_cells.iter().peekable();
    column.values.iter().enumerate().map(move |(index, &value)| {
        let word = word_cells.next_if(|(row, _)| *row as usize == index);
        let word = word.map(|(_, word)| column.words[*word as usize].as_str());
        let number = (!value.is_nan()).then_some(value);
        (number.is_some() || word.is_some()).then_some(Distinct { number, word })
    })
}

/// The column's distinct values, if it has at most two.
fn two_values(column: &Mixed) -> Option<Vec<Distinct<'_>>> {
    let mut distinct: Vec<Distinct> = Vec::new();
    for value in row_values(column).flatten() {
        if !distinct.iter().any(|known| known.is_same(&value)) {
            distinct.push(value);
        }
        if distinct.len() > 2 {
            return None;
        }
    }
    Some(distinct)
}

/// The column as an outcome. One of `events` counts as 1, if the column has it and one other value.
pub(crate) fn as_outcome(
    column: Mixed,
    events: &[String],
    origin: Origin<'_>,
    notes: &mut Vec<Note>,
) -> Result<Outcome> {
    column.check(origin)?;
    let pair = two_values(&column).unwrap_or_default();
    let text_code = |value: &Distinct| column.text_codes.get(value.word?);
    let matching = |event: &String| {
        let wanted = Wanted::new(event);
        pair.iter().find(|value| {
            wanted.matches(value.cell()) || text_code(value).is_some_and(|code| wanted.matches(Cell::Text(code)))
        })
    };
    let asked = events.iter().enumerate().find_map(|(position, event)| Some((Some(position), matching(event)?)));
    // Codes such as Y and N settle it where their labels do not.
    let code_answer =
        |value: &Distinct| yes_or_no(text_code(value)?).filter(|_| value.word.and_then(yes_or_no).is_none());
    let by_codes = || match pair.iter().map(code_answer).collect::<Vec<_>>()[..] {
        [Some(first), Some(second)] if first != second => Some((None, &pair[usize::from(second)])),
        _ => None,
    };
    if let Some((asked_event, event)) = asked.or_else(by_codes) {
        let values = row_values(&column).map(|value| value.map_or(f64::NAN, |value| f64::from(value.is_same(event))));
        notes.push(event_notice(origin, &event.shown(), &pair));
        return Ok(Outcome { values: values.collect(), event: Some(event.shown()), asked_event });
    }
    if let Some((label, code, index)) = sentinel::labelled_non_answer(&column) {
        let problem = format!(
            "is the label of the code {code}, which looks like a missing answer and would be averaged in as a number; \
             pass --na {code}, or name the column in --numeric if it is a real value"
        );
        return Err(origin.cell(index, label, problem));
    }

    let is_yes_or_no = |value: &Distinct| value.word.and_then(yes_or_no);
    let is_indicator = |value: &Distinct| matches!(value.number, Some(0.0 | 1.0));
    let answers: Option<Vec<bool>> = pair.iter().map(is_yes_or_no).collect();
    if let Some(outcome) = labelled_answers(&column) {
        notes.extend(outcome.event.iter().map(|event| event_notice(origin, event, &pair)));
        return Ok(outcome);
    }
    if let ([Distinct { number: None, word: Some(mark) }], None) = (&pair[..], &answers) {
        let has_blanks = column.word_cells.len() < column.values.len();
        if has_blanks {
            let [mark, name] = [mark, origin.name].map(quoted);
            let problem = format!(
                "every cell is {mark} or blank; if a blank means no, pass --event {mark} --blank-as-zero {name}"
            );
            return Err(origin.column(problem));
        }
    }
    let are_words = pair.len() == 2 && pair.iter().all(|value| value.word.is_some());
    if are_words && !pair.iter().all(is_indicator) && answers.is_none() {
        let labels = listed(pair.iter().map(Distinct::shown));
        return Err(origin.column(format!("its values are {labels}; name the one that counts as 1 with --event")));
    }
    if pair.len() == 2 && pair.iter().all(|value| matches!(value.number, Some(1.0 | 2.0))) {
        let text =
            "its values 1 and 2 are used as numbers; if they are codes, name the one that counts as 1 with --event";
        notes.push(origin.notice("one-and-two", text));
    }

    // What is left has its event plain: a word like "yes", or the label of the code 1 beside 0.
    let event = if column.labelled.count == 0 {
        column.words.iter().find(|word| yes_or_no(word) == Some(true)).cloned()
    } else {
        let one = pair.iter().find(|value| value.number == Some(1.0) && pair.iter().all(is_indicator));
        one.and_then(|value| value.word).map(str::to_owned)
    };
    match (&event, &column.labelled.first) {
        (Some(event), _) => notes.push(event_notice(origin, event, &pair)),
        (None, Some(cell)) => {
            let code = number::show(column.values[cell.index]);
            let text = format!("the codes behind its labels are used, such as {code} for {}", quoted(&cell.text));
            notes.push(origin.notice("label-codes", &text));
        }
        (None, None) => {}
    }
    let values = as_numbers(column, origin)?;
    notes.extend(sentinel::warning(&values, origin));
    Ok(Outcome { values, event, asked_event: None })
}

/// The column as 1 and 0, if its only labels are a yes and a no, and any value without a label is 0.
///
/// Yes is 1 whatever its code: surveys often code it 1 and No 2.
fn labelled_answers(column: &Mixed) -> Option<Outcome> {
    let answers: Vec<bool> = column.words.iter().map(|word| yes_or_no(word)).collect::<Option<_>>()?;
    if column.labelled.count == 0 || !matches!(answers[..], [_] | [true, false] | [false, true]) {
        return None;
    }
    let number_of = |value: Option<Distinct>| match value {
        None => Some(f64::NAN),
        Some(Distinct { word: Some(word), .. }) => yes_or_no(word).map(f64::from),
        Some(Distinct { number, .. }) => number.filter(|&number| number == 0.0 && answers.contains(&true)),
    };
    let values = row_values(column).map(number_of).collect::<Option<_>>()?;
    let event = answers.iter().position(|&is_yes| is_yes).map(|word| column.words[word].clone());
    Some(Outcome { values, event, asked_event: None })
}

fn event_notice(origin: Origin<'_>, event: &str, pair: &[Distinct]) -> Note {
    let other = pair.iter().map(Distinct::shown).find(|shown| fold(shown) != fold(event));
    let other = other.map(|other| format!(", and {} as 0", quoted(&other))).unwrap_or_default();
    origin.notice("event-label", &format!("{} counts as 1{other}", quoted(event)))
}

/// The column's numbers whatever their labels, with a warning if the labels speak against that.
pub(crate) fn as_plain_numbers(column: Mixed, origin: Origin<'_>, notes: &mut Vec<Note>) -> Result<Vec<f64>> {
    let labels = column.value_labels();
    let are_labels_numbers = labels.iter().all(|(label, ..)| number::parse(label).is_some());
    if let Some((label, code, _)) = labels.first().filter(|_| are_labels_numbers) {
        let text = format!("its labels are numbers too, but the codes are used, such as {code} for {}", quoted(label));
        notes.push(origin.warning("label-codes", &text));
    } else if let Some((label, code, _)) = sentinel::labelled_non_answer(&column) {
        let text = format!(
            "{code} is labelled {}, but is used as a number; if it means missing, pass --na {code}",
            quoted(label)
        );
        notes.push(origin.warning("missing-code", &text));
    }
    let values = as_numbers(column, origin)?;
    notes.extend(sentinel::warning(&values, origin));
    Ok(values)
}

/// The column as numbers, with NaN for a missing one. A labelled value gives its code.
fn as_numbers(column: Mixed, origin: Origin<'_>) -> Result<Vec<f64>> {
    numbers_or(column, origin, |index| {
        format!(", or if the value is missing, empty the cell or name it in --na{}", skip_hint(index))
    })
}

/// The same for a column in which no value may be missing.
pub(crate) fn as_coefficients(column: Mixed, origin: Origin<'_>) -> Result<Vec<f64>> {
    numbers_or(column, origin, |_| String::new())
}

/// `other_remedies` ends the refusal of a word in a given row.
fn numbers_or(mut column: Mixed, origin: Origin<'_>, other_remedies: fn(usize) -> String) -> Result<Vec<f64>> {
    column.check(origin)?;
    if let Some(cell) = &column.dates.first {
        return Err(origin.cell(cell.index, &cell.text, "is a date, not a number"));
    }
    if column.labelled.count > 0 {
        let problem =
            "has no number behind it, though it is in a column of labelled codes; correct it, or name it in --na";
        return match column.first_uncoded() {
            Some((index, word)) => Err(origin.cell(index, word, problem)),
            None => Ok(column.values),
        };
    }
    // Among measurements, "no" is a stray word and not a zero.
    let is_binary = column.values.iter().all(|&value| value.is_nan() || value == 0.0 || value == 1.0);
    let answers: Vec<Option<bool>> = column.words.iter().map(|word| yes_or_no(word).filter(|_| is_binary)).collect();
    for &(index, word) in &column.word_cells {
        let index = index as usize;
        let Some(answer) = answers[word as usize] else {
            let problem = format!("is not a finite number; correct it{}", other_remedies(index));
            return Err(origin.cell(index, &column.words[word as usize], problem));
        };
        column.values[index] = f64::from(answer);
    }
    Ok(column.values)
}

/// Whether an outcome has only 1 and blanks, as a box that was ticked or left alone gives.
pub fn is_ticked_or_blank(values: &[f64]) -> bool {
    let blanks = values.iter().filter(|value| value.is_nan()).count();
    let ones = values.iter().filter(|&&value| value == 1.0).count();
    blanks > 0 && ones > 0 && blanks + ones == values.len()
}
