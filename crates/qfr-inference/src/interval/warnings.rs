//! Notes on why the recommended interval may miss the average effect more often than it says.

use qfr_engine::Note;

use crate::adjustment::Fit;
use crate::interval::dominance::Dominance;
use crate::interval::score::FEW_EVENTS;
use crate::interval::skew::Skew;
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;

/// A trial with fewer degrees of freedom than these gets a note: with clusters, and without.
const FEW_CLUSTER_DEGREES: f64 = 25.0;
const FEW_DEGREES: f64 = 12.0;

/// The note on a variance that rests on little, or on a long tail.
pub(crate) fn rough_variance(fit: &Fit, skew: Skew, is_binary: bool) -> Option<Note> {
    let neyman = fit.neyman.filter(|neyman| neyman.has_spread())?;
    let freedom = format!("{:.0} degrees of freedom", neyman.freedom);
    if fit.target.sides.is_clustered && neyman.freedom < FEW_CLUSTER_DEGREES {
        let message = format!(
            "The clusters are few or very unequal ({freedom}). If the effect varies between them, every interval \
             can be too narrow, and Lin's most of all."
        );
        Some(Note::warning("few-clusters", message))
    } else if skew.is_troubling() {
        let message = "The outcome has a long tail for a trial of this size. If treatment changes that tail, every \
                       interval for the mean can be too narrow; the test of no effect at all is still exact.";
        Some(Note::warning("skewed-outcome", message))
    } else if neyman.freedom < FEW_DEGREES && !is_binary {
        let message = format!(
            "The trial, or one of its arms, is small ({freedom}), so intervals that rest on a standard error are \
             only rough."
        );
        Some(Note::notice("small-trial", message))
    } else {
        None
    }
}

pub(crate) fn dominant_value(dominance: Dominance, fit: &Fit) -> Note {
    let what = if fit.target.sides.is_clustered { "cluster" } else { "unit" };
    let Dominance::Compared { share } = dominance else {
        let message = format!(
            "One {what} in another arm dwarfs the rest. This effect is averaged over the {what}s of every arm, so its \
             interval can miss if that {what}'s own effect is very large. The logarithm of the outcome, or a \
             quantile, would depend less on it."
        );
        return Note::warning("dominant-value", message);
    };
    let advice = if fit.is_adjusted() {
        "Adjusting cannot show its effect. The logarithm of the outcome, or a quantile, would depend less on it."
    } else {
        "If a baseline covariate predicts it, adjust for that with --statistic ancova. The logarithm of the outcome, \
         or a quantile, would also depend less on it."
    };
    let message = format!(
        "One {what} dwarfs the rest: it gives {:.0}% of the variance of the difference in means. The recommended \
         interval takes no credit for any rule, but can still miss if that {what}'s own effect is very large. {advice}",
        100.0 * share
    );
    Note::warning("dominant-value", message)
}

/// Events in one cluster tell little more than one event does, so clusters with any are counted.
pub(crate) fn few_events(arms: &ByArm<Arm>, is_clustered: bool) -> Option<Note> {
    let is_few = |arm: &Arm, value: f64| {
        let with_value = arm.clusters_with(|other| other == value);
        arm.count(value) < FEW_EVENTS || (with_value < FEW_EVENTS && 2 * with_value < arm.clusters_with(|_| true))
    };

    let rare = [1.0, 0.0].into_iter().find(|&value| arms.iter().any(|arm| is_few(arm, value)))?;
    let ByArm { control, treated } = arms.map(|arm| arm.count(rare));
    let kind = if rare == 1.0 { "events" } else { "units without the event" };
    let mut message = format!("There are few {kind}: {treated} among the treated and {control} among the controls");
    if is_clustered {
        let clusters = arms.map(|arm| arm.clusters_with(|value| value == rare));
        message += &format!(", in {} and {} clusters", clusters.treated, clusters.control);
    }
    message += ". The recommended interval allows for that, but is rough; do not rely on the others.";
    Some(Note::warning("few-events", message))
}
