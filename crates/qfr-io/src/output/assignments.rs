//! Assignments as CSV.

use std::io::{self, Write};

use crate::formula_guard;

/// Writes the ID column, then a column of 0 and 1 for each of `column_names`.
///
/// `cell(row, column)` says whether a unit is treated. An ID or a name that a spreadsheet would
/// run as a formula gets a leading apostrophe, which [`Table::read`](crate::Table::read) strips.
///
/// # Errors
/// Those of `writer`.
pub fn write_assignments(
    mut writer: impl Write,
    id_column: &str,
    ids: &[String],
    column_names: &[impl AsRef<str>],
    cell: impl Fn(usize, usize) -> bool,
) -> io::Result<()> {
    let mut line = String::new();
    push_text(&mut line, id_column);
    for name in column_names {
        line.push(',');
        push_text(&mut line, name.as_ref());
    }
    for (row, id) in ids.iter().enumerate() {
        line.push('\n');
        writer.write_all(line.as_bytes())?;
        line.clear();
        push_text(&mut line, id);
        line.extend((0..column_names.len()).map(|column| if cell(row, column) { ",1" } else { ",0" }));
    }
    line.push('\n');
    writer.write_all(line.as_bytes())
}

fn push_text(line: &mut String, text: &str) {
    let guard = if formula_guard::is_needed(text) { "'" } else { "" };
    // Other separators are quoted too, for the programs that guess which one is in use.
    if text.contains([',', ';', '|', '\t', '"', '\r', '\n']) {
        line.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
    } else {
        line.extend([guard, text]);
    }
}
