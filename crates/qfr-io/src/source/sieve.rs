//! Applies `--skip-rows`, `--where` and `--na` to the cells of any format.

use std::collections::BTreeMap;

use crate::cell::{Cell, Wanted};

/// Which rows are units, and which values mean missing.
#[derive(Default)]
pub(crate) struct Sieve {
    /// Leading rows to leave out, where the format cannot do so itself.
    pub(super) skipped: usize,
    /// Whether each later row is a unit. Empty if all are.
    pub(crate) kept: Vec<bool>,
    /// The missing-value codes of each column that has any, and the cells that the last scan blanked.
    pub(crate) codes: BTreeMap<usize, (Vec<Wanted>, usize)>,
}

/// The state of one scan.
pub(super) struct Pass<'a> {
    skipped: usize,
    kept: &'a [bool],
    /// For each slot, the cells seen so far.
    seen: Vec<usize>,
    /// For each slot, the position of its column's entry in `codes`.
    code_of_slot: Vec<Option<usize>>,
    codes: Vec<&'a mut (Vec<Wanted>, usize)>,
}

impl Sieve {
    pub(crate) fn leaves_rows_out(&self) -> bool {
        self.skipped > 0 || self.kept.contains(&false)
    }

    pub(super) fn pass(&mut self, columns: &[usize]) -> Pass<'_> {
        let coded_columns: Vec<usize> = self.codes.keys().copied().collect();
        let code_of_slot: Vec<_> = columns.iter().map(|column| coded_columns.binary_search(column).ok()).collect();
        let mut codes: Vec<_> = self.codes.values_mut().collect();
        for &position in code_of_slot.iter().flatten() {
            codes[position].1 = 0;
        }
        Pass { skipped: self.skipped, kept: &self.kept, seen: vec![0; columns.len()], code_of_slot, codes }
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
        let Some(position) = self.code_of_slot[slot] else { return Some(cell) };
        let (codes, blanked) = &mut *self.codes[position];
        if codes.iter().any(|code| code.matches(cell)) {
            *blanked += 1;
            return Some(Cell::Empty);
        }
        Some(cell)
    }
}

fn is_unit(index: usize, skipped: usize, kept: &[bool]) -> bool {
    index >= skipped && kept.get(index - skipped).is_none_or(|&is_kept| is_kept)
}
