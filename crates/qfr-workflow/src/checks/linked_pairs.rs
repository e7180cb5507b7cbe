//! Pairs that the rule nearly always puts together, or nearly always apart.

use qfr_engine::Diagnostics;
use qfr_engine::wording::{counted, named};

use crate::control::Job;

const MOST_NAMED: usize = 3;

/// `name` gives the name of the unit or the cluster of a unit, and `noun` says which.
pub(crate) fn warn(diagnostics: &Diagnostics, noun: &str, name: impl Fn(usize) -> String, job: &mut Job) {
    let pairs = diagnostics.linked_pairs();
    if pairs.is_empty() {
        return;
    }
    let mut examples = Vec::new();
    for pair in pairs.iter().take(MOST_NAMED) {
        let [one, other] = pair.units.map(|unit| named([name(unit)]));
        let habit = match pair.together {
            0.0 => "never share an arm".to_owned(),
            1.0 => "always share an arm".to_owned(),
            share => format!("share an arm {:.1}% of the time", 100.0 * share),
        };
        examples.push(format!("{one} and {other} {habit}"));
    }
    let message = format!(
        "the rule ties {} of {noun}s together or apart: {}. Each such pair is in effect randomized as one, which the \
         randomization test allows for and the large-sample intervals do not",
        counted(pairs.len(), "pair"),
        examples.join("; ")
    );
    job.warn("linked-pairs", message);
}
