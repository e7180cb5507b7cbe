//! The table flags reach only a command's main table. Advice about another table must say so.

use qfr_engine::Note;

use crate::{Error, ReadOptions};

const MAIN_TABLE_FLAGS: [&str; 6] = ["--skip-rows", "--where", "--numeric", "--blank-as-zero", "--event", "--clusters"];

impl ReadOptions {
    /// A sentence to follow `advice`, if that names a flag which would not reach this table.
    fn caution(&self, advice: &str) -> Option<&'static str> {
        if !self.is_for_side_table {
            None
        } else if advice.contains("--sheet") {
            Some(
                "For a pilot that flag is --pilot-sheet; for any other table but the main one, save the sheet by itself",
            )
        } else {
            let is_out_of_reach = MAIN_TABLE_FLAGS.iter().any(|flag| advice.contains(flag));
            is_out_of_reach.then_some("That flag applies only to the main table, so make the change in this one itself")
        }
    }

    pub(crate) fn qualify_error(&self, error: Error) -> Error {
        match self.caution(&error.to_string()) {
            Some(sentence) => error.with_sentence(sentence),
            None => error,
        }
    }

    pub(crate) fn qualify_note(&self, note: &mut Note) {
        if let Some(sentence) = self.caution(&note.message) {
            note.message += &format!(". {sentence}");
        }
    }
}
