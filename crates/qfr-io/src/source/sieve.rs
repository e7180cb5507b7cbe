//! Applies the table flags to the cells of any format.

use std::collections::BTreeMap;

use crate::cell::{Cell, Wanted, number};

/// Which rows are units, and how each column's cells are taken.
#[derive(Default)]
pub(crate) struct Sieve {
    /// Leading rows to leave out, where the format cannot do so itself.
    pub(super) skipped: usize,
    /// Whether each later row is a unit. Empty if all are.
    pub(crate) kept: Vec<bool>,
    /// The columns whose cells are not simply passed on.
    pub(crate) recodings: BTreeMap<usize, Recoding>,
}

/// What is done to one column's cells.
#[derive(Default)]
pub(crate) struct Recoding {
    pub(crate) missing_codes: Vec<Wanted>,
    pub(crate) is_blank_zero: bool,
    pub(crate) view: View,
    /// What the last scan met.
    pub(crate) met: Met,
}

/// Whether a cell that has a value label is taken by its label or by its code.
#[derive(Default, Clone, Copy, PartialEq)]
pub(crate) enum View {
    #[default]
    Labels,
    Codes,
    /// Codes, unless the label is itself a number. Stata's `encode` turns the ID 10 into the code 2 labelled so.
    Ids,
    /// Labels for numbers and codes for text, as releases before 0.3.0 had it.
    Earlier,
    /// The texts are numbers as Python spells them, and `1.0` is 1.
    WholeNumbers,
}

#[derive(Default)]
pub(crate) struct Met {
    /// The cells that a code made missing.
    pub(crate) blanked: usize,
    /// The blank cells that became zero.
    pub(crate) zeroed: usize,
    /// The first code whose label is not the code itself, and that label.
    pub(crate) labelled: Option<[String; 2]>,
    pub(crate) has_labelled_text: bool,
}

/// The state of one scan.
pub(super) struct Pass<'a> {
    skipped: usize,
    kept: &'a [bool],
    /// For each slot, the cells seen so far.
    seen: Vec<usize>,
    /// For each slot, the position of its column's entry in `recodings`.
    recoding_of_slot: Vec<Option<usize>>,
    recodings: Vec<&'a mut Recoding>,
}

impl Sieve {
    pub(crate) fn leaves_rows_out(&self) -> bool {
        self.skipped > 0 || self.kept.contains(&false)
    }

    pub(crate) fn recoding(&mut self, column: usize) -> &mut Recoding {
        self.recodings.entry(column).or_default()
    }

    pub(super) fn pass(&mut self, columns: &[usize]) -> Pass<'_> {
        let recoded: Vec<usize> = self.recodings.keys().copied().collect();
        let recoding_of_slot: Vec<_> = columns.iter().map(|column| recoded.binary_search(column).ok()).collect();
        let mut recodings: Vec<_> = self.recodings.values_mut().collect();
        for &position in recoding_of_slot.iter().flatten() {
            recodings[position].met = Met::default();
        }
        Pass { skipped: self.skipped, kept: &self.kept, seen: vec![0; columns.len()], recoding_of_slot, recodings }
    }

    /// Drops the numbers of the rows that are not units.
    pub(super) fn retain(&self, rows: &mut Vec<u32>) {
        let mut indices = 0..;
        rows.retain(|_| indices.next().is_some_and(|index| is_unit(index, self.skipped, &self.kept)));
    }
}

impl Pass<'_> {
    /// The cell as it should be read, or nothing if its row is not a unit.
    #[inline]
    pub(super) fn admit<'c>(&mut self, slot: usize, cell: Cell<'c>) -> Option<Cell<'c>> {
        let index = self.seen[slot];
        self.seen[slot] += 1;
        if !is_unit(index, self.skipped, self.kept) {
            return None;
        }
        Some(self.recoding_of_slot[slot].map_or(cell, |position| self.recodings[position].apply(cell)))
    }
}

impl Recoding {
    fn apply<'c>(&mut self, cell: Cell<'c>) -> Cell<'c> {
        if self.missing_codes.iter().any(|code| code.matches(cell)) {
            self.met.blanked += 1;
            return Cell::Empty;
        }
        if self.is_blank_zero && cell.is_blank() {
            self.met.zeroed += 1;
            return Cell::Integer(0);
        }
        let has_label = matches!(cell, Cell::Labelled(..) | Cell::LabelledText(..));
        if has_label && self.met.labelled.is_none() && cell.text() != cell.code().text() {
            self.met.labelled = Some([cell.code().text().into(), cell.text().into()]);
            self.met.has_labelled_text = matches!(cell, Cell::LabelledText(..));
        }
        match (self.view, cell) {
            (View::Codes, _) | (View::Earlier, Cell::LabelledText(..)) => cell.code(),
            (View::Ids, _) if has_label && number::parse(&cell.text()).is_none() => cell.code(),
            (View::WholeNumbers, Cell::Text(text)) => Cell::Text(text.strip_suffix(".0").unwrap_or(text)),
            _ => cell,
        }
    }
}

fn is_unit(index: usize, skipped: usize, kept: &[bool]) -> bool {
    index >= skipped && kept.get(index - skipped).is_none_or(|&is_kept| is_kept)
}
