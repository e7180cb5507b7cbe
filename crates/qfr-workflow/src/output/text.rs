//! What the commands' texts share.

use comfy_table::{CellAlignment, Table, presets};
use qfr_engine::wording::visible;
use qfr_report::words;

/// Columns of text: the first to the left, the rest to the right.
pub(crate) fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    let rows = rows.into_iter().map(|row| row.iter().map(|cell| visible(cell)).collect::<Vec<_>>());
    table.load_style(presets::NOTHING).set_header(header.iter().map(|name| visible(name))).add_rows(rows);
    table.column_iter_mut().skip(1).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt()
}

/// One figure if the two agree, else both.
pub(crate) fn range(values: [f64; 2], show: impl Fn(f64) -> String) -> String {
    let [first, second] = values.map(show);
    if first == second { first } else { format!("{first} to {second}") }
}

/// The share accepted, marked if it comes from the large-sample law alone.
pub(crate) fn accepted(share: f64, is_nominal: bool) -> String {
    words::percent(share) + if is_nominal { " nominal" } else { "" }
}
