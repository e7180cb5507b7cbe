//! Whether the arms' clusters recruited different numbers of people.
//!
//! When people join after the clusters were randomized, every result assumes that treatment does not change who
//! joins. Only a change in their number can be seen.

use qfr_engine::Note;

use super::Finish;
use crate::math::distributions::student_tail;
use crate::randomization::{Form, Role, Tested};
use crate::route::Route;
use crate::route::effect::Effect;
use crate::terms::sample::Sample;
use crate::{Average, ResultRow, Statement};

pub(super) fn begin<'a>(route: &mut Route<'a>, effect: &Effect<'a>) -> Option<Finish<'a>> {
    let sides = route.sides;
    // The rows are the same for every outcome, so once is enough.
    if !sides.rows.are_people || !route.is_first_outcome || effect.is_interaction() || effect.target.subgroup.is_some()
    {
        return None;
    }
    let mut sizes = vec![0.0; sides.arms.len()];
    for &cluster in sides.cluster_of_row.iter().flatten() {
        sizes[cluster] += 1.0;
    }
    let sample = Sample::of_clusters(sides, &sizes);
    let difference = sample.shift;
    let large_sample = large_sample_p_value(&sample);
    let ticket = route.ask_for(Tested::new(sample, Form::Difference, Role::Check, effect.question.of_no_difference()));
    let words = format!(
        "The effect of {} on a cluster's number of rows, over the randomized clusters, each counting once.",
        effect.phrases.contrast
    );
    let statement = Statement {
        quantity: "cluster size",
        measure: "difference",
        average: Average::Clusters,
        adjusted_for: Vec::new(),
        subgroup: None,
        words,
    };

    Some(Box::new(move |tests, findings| {
        let p_value = tests.take(ticket).test.map_or(large_sample, |test| test.p_value);
        if p_value <= 0.05 {
            let message = format!(
                "The arms' clusters differ in size by more than the design explains: the treated have {:.1} {} rows on \
                 average. If treatment changes who is recruited, every result here can be biased.",
                difference.abs(),
                if difference > 0.0 { "more" } else { "fewer" }
            );
            findings.diagnostics.push(Note::warning("cluster-sizes-differ", message));
        }
        let row = ResultRow::new("difference in cluster size", statement);
        findings.rows.push(ResultRow { estimate: Some(difference), p_value: Some(p_value), precision: 10.0, ..row });
    }))
}

/// The t test with Neyman's variance, for when there are no draws.
fn large_sample_p_value(sample: &Sample) -> f64 {
    let Some(contrast) = sample.contrast(sample.arms(), true).filter(|_| sample.shift.abs() > 1e-9) else { return 1.0 };
    let std_error = contrast.std_error_at(0.0) * sample.scale;
    let freedom = (sample.base.clusters() as f64 - sample.base.block_sizes().len() as f64 - 1.0).max(1.0);
    2.0 * student_tail(sample.shift.abs() / std_error, freedom)
}
