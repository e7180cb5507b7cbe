//! Finding encoded columns that are exact copies, without building the matrix.

use std::{
    collections::HashMap,
    hash::{DefaultHasher, Hash, Hasher},
};

use rayon::prelude::*;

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
    let hashes = |(term, covariate): (&Term, &&Covariate)| column_hashes(term, covariate, &rows);
    let all_hashes: Vec<Result<Vec<u64>>> = terms.par_iter().zip(covariates).map(hashes).collect();
    let mut first_with = HashMap::new();
    let mut repeats = Vec::new();
    for (term, hashes) in terms.iter().zip(all_hashes) {
        for (name, hash) in term.columns().into_iter().zip(hashes?) {
            let original = first_with.entry(hash).or_insert_with(|| name.clone());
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

fn column_hashes(term: &Term, covariate: &Covariate, rows: &[usize]) -> Result<Vec<u64>> {
    let mut hashers = vec![DefaultHasher::new(); term.width()];
    if term.width() > 0 {
        let bound = term.bind(covariate, rows)?;
        for &row in rows {
            bound.encode(row, |column, value| {
                if value != 0.0 {
                    (row, value.to_bits()).hash(&mut hashers[column]);
                }
            });
        }
    }
    Ok(hashers.iter().map(Hasher::finish).collect())
}
