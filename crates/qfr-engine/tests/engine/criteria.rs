//! Each criterion's Q against its definition, and what is refused.

use ndarray::{Array1, Array2, Axis, array, s};
use qfr_engine::*;

use crate::support::*;

fn alternate(units: usize, period: usize) -> Vec<bool> {
    (0..units).map(|unit| unit % period == 0).collect()
}

#[test]
fn every_fixed_criterion_matches_its_matrix_with_and_without_components() {
    let values = correlated(30, 4, 1);
    let (experiment, arms, sigma) = (complete(&values, 10), alternate(30, 3), sigma(&values, 1.0 / 3.0));
    let v = mean_differences(&standardized(&values), &[0; 30], &arms);
    let (beta, scales) = (array![1.0, -0.5, 0.2, 2.0], values.std_axis(Axis(0), 1.0));
    let outer = |vector: Array1<f64>| &vector.clone().insert_axis(Axis(1)) * &vector;
    let random = normals(2, 4, 2).t().dot(&normals(2, 4, 2));
    let cases = [
        (Criterion::Euclidean, Array2::eye(4)),
        (Criterion::Mahalanobis, inverse(&sigma)),
        (Criterion::SquaredEuclidean, sigma.clone()),
        (Criterion::Power(2.0), sigma.dot(&sigma)),
        (Criterion::Ridge(Some(0.7)), inverse(&(&sigma + Array2::<f64>::eye(4) * 0.7))),
        (Criterion::Ridge(None), inverse(&(&sigma + Array2::<f64>::eye(4) * 4.5))),
        (Criterion::Weighted(vec![3.0, 0.0, 1.0, 0.5]), Array2::from_diag(&array![3.0, 0.0, 1.0, 0.5])),
        (Criterion::Oracle(beta.to_vec()), outer(&beta * &scales)),
        (Criterion::Bayesian(beta.to_vec(), random.clone()), outer(&beta * &scales) + &random * outer(scales.clone())),
        (Criterion::Matrix(random.clone()), random),
    ];
    let top = experiment.eigenvectors().slice(s![.., ..2]).to_owned();
    assert!(
        (sigma.dot(&top) - &top * &Array1::from(experiment.eigenvalues()[..2].to_vec()))
            .iter()
            .all(|gap| gap.abs() < 1e-12)
    );
    let projected = top.dot(&top.t().dot(&v));
    for (criterion, matrix) in cases {
        let builder = nominal(&experiment, criterion, 0.1);
        let design = build(builder.clone());
        assert_close(design.imbalance(&arms).unwrap(), v.dot(&matrix.dot(&v)), 1e-10);
        assert_close(design.law().unwrap().mean(), matrix.dot(&sigma).diag().sum(), 1e-10);
        let restricted = build(builder.components(Components::Count(2)));
        assert_close(restricted.imbalance(&arms).unwrap(), projected.dot(&matrix.dot(&projected)), 1e-10);
    }
    let differences = experiment.standardized_differences(&arms).unwrap();
    assert_close(differences[2], v[2] / 30f64.sqrt(), 1e-12);
}

#[test]
fn the_joint_test_is_the_robust_wald_statistic() {
    let values = correlated(40, 3, 3);
    let arms = alternate(40, 4);
    let x = ndarray::concatenate![Axis(1), Array2::ones((40, 1)), values];
    let w: Array1<f64> = arms.iter().map(|&arm| f64::from(arm)).collect();
    let bread = inverse(&x.t().dot(&x));
    let slopes = bread.dot(&x.t().dot(&w));
    let weighted = &x * &(&w - &x.dot(&slopes)).insert_axis(Axis(1));
    let covariance = bread.dot(&weighted.t().dot(&weighted)).dot(&bread).slice(s![1.., 1..]).to_owned();
    let design = build(Design::builder(&complete(&values, 10)).criterion(Criterion::JointTest).accept(0.2));
    assert_close(
        design.imbalance(&arms).unwrap(),
        slopes.slice(s![1..]).dot(&inverse(&covariance).dot(&slopes.slice(s![1..]))),
        1e-9,
    );
    assert!(design.accepts(design.assign(1, &Run::default()).unwrap().imbalance()));
}

#[test]
fn sigma_is_the_exact_covariance_under_blocks() {
    let (values, blocks) = (correlated(12, 2, 9), [0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2]);
    let arms = [true, false, false, false, false, true, true, true, false, false, true, false];
    let base = BaseDesign::builder(12).blocks(blocks).observed(&arms).unwrap();
    let design = build(Design::builder(&Experiment::new(named(&values), base).unwrap()).accept(1.0));
    let all = design
        .enumerate(&Run::default(), |arms| mean_differences(&standardized(&values), &blocks, arms))
        .unwrap()
        .into_values();
    assert_eq!(all.len(), 5 * 10 * 2);
    for ((i, j), &entry) in design.prediction().covariance().indexed_iter() {
        assert_close(entry, all.iter().map(|v| v[i] * v[j]).sum::<f64>() / 100.0, 1e-12);
    }
}

#[test]
fn singular_and_wide_tables_work_in_their_range() {
    let (values, arms) = (correlated(20, 3, 4), alternate(20, 2));
    let doubled = ndarray::concatenate![Axis(1), values, &values * 1e6 - 3.0];
    let q = |values: &Array2<f64>, criterion| {
        build(nominal(&complete(values, 10), criterion, 0.1)).imbalance(&arms).unwrap()
    };
    assert_eq!(complete(&doubled, 10).rank(), 3);
    assert_close(q(&doubled, Criterion::Mahalanobis), q(&values, Criterion::Mahalanobis), 1e-10);
    assert_close(q(&doubled, Criterion::Euclidean), 2.0 * q(&values, Criterion::Euclidean), 1e-10);

    let wide = normals(20, 300, 5);
    assert_close(
        q(&wide, Criterion::Euclidean),
        mean_differences(&standardized(&wide), &[0; 20], &arms).pow2().sum(),
        1e-10,
    );
    let refusal = nominal(&complete(&wide, 10), Criterion::Mahalanobis, 0.1).build(&Run::default()).unwrap_err();
    assert!(matches!(refusal, Error::FullRank { rank: 19, .. }));
}

#[test]
fn component_rules_follow_the_spectrum_and_never_cut_a_tie() {
    // Orthogonal ±1 patterns repeated 5, 2, 2 and 1 times give eigenvalues in those proportions.
    let patterns = [0, 0, 0, 0, 0, 1, 1, 2, 2, 3];
    let experiment =
        complete(&Array2::from_shape_fn((32, 10), |(row, column)| (row >> patterns[column] & 1) as f64), 16);
    let kept = |components| build(nominal(&experiment, Criterion::Euclidean, 0.1).components(components)).components();
    assert_eq!(kept(Components::Kaiser), Some(1));
    assert_eq!(kept(Components::Share(0.5)), Some(1));
    assert_eq!(kept(Components::Share(0.51)), Some(3));
    assert_eq!(kept(Components::Count(2)), Some(3));
    assert_eq!(kept(Components::Share(1.0)), None);
    assert_eq!(build(nominal(&experiment, Criterion::Pca, 0.1)).components(), Some(1));
}

#[test]
fn a_pilot_is_ordinary_least_squares() {
    let values = correlated(25, 2, 6);
    let outcome = values.dot(&array![2.0, -1.0]) + normals(25, 1, 7).column(0);
    let pilot = Pilot::fit(&complete(&values, 12), &named(&values), outcome.as_slice().unwrap()).unwrap();
    let x = ndarray::concatenate![Axis(1), Array2::ones((25, 1)), values];
    let bread = inverse(&x.t().dot(&x));
    let slopes = bread.dot(&x.t().dot(&outcome));
    let variance = (&outcome - &x.dot(&slopes)).pow2().sum() / 22.0;
    assert_close(pilot.beta()[1], slopes[2], 1e-10);
    assert_close(pilot.covariance()[[0, 1]], variance * bread[[1, 2]], 1e-9);
}

#[test]
fn bad_declarations_are_refused_with_the_offending_value() {
    let experiment = complete(&correlated(30, 2, 1), 15);
    let refusal = |builder: DesignBuilder| builder.build(&Run::default()).unwrap_err().to_string();
    let with = |criterion| Design::builder(&experiment).criterion(criterion);
    let labels = BaseDesign::builder(4).clusters(["a", "a", "b", "c"]);
    let cases = [
        (refusal(with(Criterion::Matrix(array![[1.0, 0.5], [0.25, 1.0]]))), "(x0, x1) is 0.5 but (x1, x0) is 0.25"),
        (refusal(with(Criterion::Matrix(array![[1.0, 0.0], [0.0, -2.0]]))), "the eigenvalue -2"),
        (refusal(with(Criterion::Weighted(vec![1.0, -3.0]))), "the weight of 'x1' is -3"),
        (refusal(with(Criterion::Weighted(vec![0.0, 0.0]))), "nothing to balance"),
        (refusal(with(Criterion::Oracle(vec![1.0]))), "expected 2, found 1"),
        (refusal(with(Criterion::Power(-1.0))), "the power is -1"),
        (
            refusal(with(Criterion::Pca).components(Components::Count(3))),
            "cannot keep 3 components: the covariates have rank 2",
        ),
        (refusal(with(Criterion::Euclidean).accept(1.5)), "the acceptance probability is 1.5"),
        (BaseDesign::complete(10, 10).unwrap_err().to_string(), "treating 10 of 10 units leaves an arm empty"),
        (
            labels.clone().blocks(["x", "y", "x", "y"]).build(0).unwrap_err().to_string(),
            "cluster 'a' spans two blocks, 'x' and 'y'",
        ),
        (labels.observed(&[true, false, true, false]).unwrap_err().to_string(), "cluster 'a' has units in both arms"),
    ];
    for (message, expected) in cases {
        assert!(message.contains(expected), "{message}");
    }
}
