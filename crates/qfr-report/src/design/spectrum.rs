//! The scree plot, and the variance that the rule leaves in each direction.

use maud::{Markup, html};
use qfr_engine::{Criterion, Design, Prediction};

use crate::page::{self, counted};
use crate::plot::{Axis, Mark, Plot};
use crate::words::percent;

const MOST_DOTS: usize = 30;

/// The covariates have rank one or more.
pub(super) fn figures(design: &Design, prediction: &Prediction) -> Markup {
    html! {
        (scree(design))
        @if design.has_rule() {
            (variance_left(design, prediction.nu()))
        } @else {
            p { "No assignment is rejected, so every direction keeps all of its variance (ν = 1)." }
        }
    }
}

fn scree(design: &Design) -> Markup {
    let eigenvalues = design.experiment().eigenvalues();
    let total: f64 = eigenvalues.iter().sum();
    let shares: Vec<f64> = eigenvalues.iter().map(|value| value / total).collect();
    let y = Axis::from_zero("Share of the variance", shares.iter().copied()).relabelled(percent);
    let mut plot = series("Principal component", y, &shares);
    let mut caption = format!(
        "The covariates' differences vary along {}. The first holds {} of their variance under plain randomization.",
        counted(shares.len(), "principal component"),
        percent(shares[0])
    );
    if let Some(kept) = design.components() {
        plot.vertical(Mark::DashedLine, kept as f64 + 0.5);
        plot.explain(Mark::DashedLine, "End of the components in Q");
        caption += &format!(" Q uses the top {kept}, with {} of it.", percent(shares.iter().take(kept).sum()));
    }
    page::figure(plot.finish("Scree plot", &caption), "Scree plot", &caption)
}

fn variance_left(design: &Design, nu: &[f64]) -> Markup {
    let has_own_directions =
        design.constraints()[0].tier().is_empty() && design.calipers().is_empty() && design.waves().len() == 1;
    let follows_components = has_own_directions
        && matches!(
            design.criterion(),
            Criterion::Euclidean
                | Criterion::Mahalanobis
                | Criterion::SquaredEuclidean
                | Criterion::Power(_)
                | Criterion::Ridge(_)
                | Criterion::Pca
                | Criterion::JointTest
        );
    let (x_title, direction) = if follows_components {
        ("Principal component", "principal component")
    } else if !has_own_directions || !design.has_closed_form() {
        ("Direction", "of the rule's own directions")
    } else {
        ("Direction, by falling weight in Q", "of the criterion's own directions")
    };
    let y = Axis::between("Variance left, ν", 0.0, 1.05 * nu.iter().copied().fold(1.0, f64::max)).relabelled(percent);
    let mut plot = series(x_title, y, nu);
    plot.horizontal(Mark::DashedLine, 1.0);
    plot.explain(Mark::DashedLine, "Plain randomization");
    plot.explain(Mark::Line, "Under the rule");
    let [least, most] = [nu.iter().copied().fold(1.0, f64::min), nu.iter().copied().fold(0.0, f64::max)].map(percent);
    let range = if least == most { least } else { format!("from {least} to {most}") };
    let source = if design.has_closed_form() { "by large-sample theory" } else { "judged on draws from the rule" };
    let caption = format!(
        "ν is the share of the variance that the rule leaves along each {direction}, {source}: here \
         {range}. The estimate gains most when the outcome depends on directions with a low ν."
    );
    page::figure(plot.finish("Variance left in each direction", &caption), "Variance left by the rule", &caption)
}

/// `values` against 1, 2, 3 and so on.
fn series(x_title: &str, y: Axis, values: &[f64]) -> Plot {
    // A point is dropped when it would fall within a pixel of the last one kept.
    let x = Axis::counting(x_title, values.len());
    let mut points: Vec<[f64; 2]> = values.iter().zip(1..).map(|(&value, index)| [f64::from(index), value]).collect();
    points.dedup_by(|next, last| {
        x.share(next[0]) - x.share(last[0]) < 0.003 && (y.share(next[1]) - y.share(last[1])).abs() < 0.005
    });
    let mut plot = Plot::new(x, y);
    plot.add(Mark::Line, &points);
    if values.len() <= MOST_DOTS {
        plot.add(Mark::Dot, &points);
    }
    plot
}
