//! Finding encoded columns that are exact copies, without building the matrix.

use std::{
    collections::HashMap,
    hash::{DefaultHasher, Hash, Hasher},
};

use super::term::Term;
use crate::{
    Covariate, Result,
    wording::{listed, quoted},
};

/// A notice that names the columns that repeat an earlier one, if any do.
///
/// Columns are compared by a 64-bit hash: a collision would cost no more than a needless notice.
pub(super) fn notice(terms: &[Term], covariates: &[&Covariate], order: &[usize]) -> Result<Option<String>> {
    // In the table's own order, memory is read straight through.
    let mut rows = order.to_vec();
    rows.sort_unstable();
    let mut first_with = HashMap::new();
    let mut repeats = Vec::new();
    for (term, covariate) in terms.iter().zip(covariates).filter(|(term, _)| term.width() > 0) {
        let bound = term.bind(covariate, &rows)?;
        let mut hashers = vec![DefaultHasher::new(); term.width()];
        for &row in &rows {
            bound.encode(row, |column, value| {
                if value != 0.0 {
                    (row, value.to_bits()).hash(&mut hashers[column]);
                }
            });
        }
        for (name, hasher) in term.columns().into_iter().zip(hashers) {
            let original = first_with.entry(hasher.finish()).or_insert_with(|| name.clone());
            if *original != name {
                repeats.push((name, original.clone()));
            }
        }
    }
    let Some(((copy, original), others)) = repeats.split_first() else {
        return Ok(None);
    };
    let others = match others {
        [] => String::new(),
        _ => format!(" (other repeats: {})", listed(others.iter().map(|(copy, _)| copy))),
    };
    Ok(Some(format!(
        "{} repeats {}{others}: Mahalanobis is unaffected, but a repeated column counts twice \
         under Euclidean",
        quoted(copy),
        quoted(original)
    )))
}
