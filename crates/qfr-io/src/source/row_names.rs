//! Recognizing R's write.table, whose header has no entry for the first column.
//!
//! Every row then has one field more than the header. So does a file whose rows end in a stray
//! separator, and mistaking one for the other shifts every column.

use qfr_engine::Note;

use super::layout::SampleRow;
use crate::{Error, Result, names::trim};

/// Whether the rows `below` start with row names that `header` does not name.
pub(super) fn are_unnamed(
    file: &str,
    header: &SampleRow,
    below: &[SampleRow],
    delimiter: u8,
    notes: &mut Vec<Note>,
) -> Result<bool> {
    let fields = header.cells.len() + 1;
    if below.is_empty() || header.filled() < header.cells.len() || below.iter().any(|row| row.cells.len() != fields) {
        return Ok(false);
    }
    let opens_with_quotes = header.quoted[0] && below.iter().all(|row| row.quoted[0]);
    let first_counts_up = counts_up(below, 0);
    if below.iter().any(|row| row.width() == fields) {
        // Between commas, an unquoted extra field is as likely a decimal comma.
        return Ok(opens_with_quotes || (first_counts_up && delimiter != b','));
    }

    // The last field is always blank: either R's last column is empty, or the rows end in a separator.
    let is_bare_number = |row: &SampleRow, field: usize| !row.quoted[field] && row.cells[field].parse::<f64>().is_ok();
    let has_bare_numbers = below.iter().any(|row| (1..fields).any(|field| is_bare_number(row, field)));
    if opens_with_quotes && first_counts_up && has_bare_numbers {
        // Only R quotes its row numbers while it leaves other numbers bare.
        return Ok(true);
    }
    let could_be_r = opens_with_quotes || (first_counts_up && delimiter != b',');
    if !could_be_r {
        return Ok(false);
    }
    let doubt = "every row has one field more than the header, and ends in a blank. The first column may be R's row \
                 names, which would shift all the others";
    if counts_up(below, 1) {
        let fix = "add a name for it to the header, or remove the separator that ends each row";
        return Err(Error::row(file, header.row, format!("{doubt}; {fix}")));
    }
    let message = format!("{file}: {doubt}. It was not taken so; if it is, add a name for it to the header");
    notes.push(Note::warning("possible-row-names", message));
    Ok(false)
}

/// Whether a field holds rising whole numbers, as row numbers and most IDs do.
fn counts_up(rows: &[SampleRow], field: usize) -> bool {
    let numbers: Option<Vec<u64>> = rows.iter().map(|row| trim(&row.cells[field]).parse().ok()).collect();
    numbers.is_some_and(|numbers| numbers.len() > 2 && numbers.is_sorted_by(|before, after| before < after))
}
