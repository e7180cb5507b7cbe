//! The law against multi-precision values, closed forms and an independent series.

use qfr_threshold::{Error, Law};
use rand::{SeedableRng, rngs::ChaCha8Rng};
use serde_json::Value;
use statrs::distribution::{ChiSquared, Continuous, ContinuousCDF, Gamma};

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found:e} is not {expected:e}");
}

#[test]
fn thresholds_and_nu_match_multi_precision_inversion() {
    let sets: Vec<Value> = serde_json::from_str(include_str!("thresholds.json")).unwrap();
    assert_eq!(sets.len(), 10);
    for set in sets {
        let weights: Vec<f64> = serde_json::from_value(set["weights"].clone()).unwrap();
        let law = Law::new(&weights).unwrap();
        for case in set["cases"].as_array().unwrap() {
            let accept = case["accept"].as_f64().unwrap();
            let threshold = law.quantile(accept).unwrap();
            assert_close(threshold, case["threshold"].as_f64().unwrap(), 1e-10);
            assert_close(law.cdf(threshold), accept, 1e-11);
            let nu = law.nu(threshold).unwrap();
            for (index, expected) in case["nu"].as_object().unwrap() {
                assert_close(nu[index.parse::<usize>().unwrap()], expected.as_f64().unwrap(), 1e-10);
            }
        }
    }
}

#[test]
fn the_upper_tail_matches_a_mixture_of_exponentials() {
    // A doubled weight η is an exponential of mean 2η.
    let law = Law::new(&[3.0, 3.0, 1.0, 1.0]).unwrap();
    for x in [0.5f64, 8.0, 8.1, 50.0, 400.0, 4000.0] {
        let (slow, fast) = ((-x / 6.0).exp(), (-x / 2.0).exp());
        assert_close(law.survival(x), 1.5 * slow - 0.5 * fast, 1e-11);
        assert_close(law.density(x), 0.25 * (slow - fast), 1e-11);
    }
    for tail in [0.25, 2f64.powi(-10), 2f64.powi(-50)] {
        assert_close(law.survival(law.quantile(1.0 - tail).unwrap()), tail, 1e-10);
    }
}

#[test]
fn five_thousand_nearly_equal_weights_give_a_chi_square() {
    // Distinct weights take the product path; their spread changes the law by about 1e-16.
    let weights: Vec<f64> = (0..5000).map(|index| 1.0 + (f64::from(index) - 2499.5) * 1e-13).collect();
    let law = Law::new(&weights).unwrap();
    let [chi, wider] = [5000.0, 5002.0].map(|freedom| ChiSquared::new(freedom).unwrap());
    for x in [4300.0, 4900.0, 5000.5, 5200.0, 5900.0] {
        assert_close(law.cdf(x), chi.cdf(x), 1e-9);
        assert_close(law.survival(x), chi.sf(x), 1e-9);
        assert_close(law.nu(x).unwrap()[2500], wider.cdf(x) / chi.cdf(x), 1e-9);
    }
}

#[test]
fn one_large_weight_among_thousands_matches_a_convolution() {
    let mut weights = vec![0.01; 5000];
    weights[0] = 20.0;
    let law = Law::new(&weights).unwrap();
    let small = Gamma::new(4999.0 / 2.0, 50.0).unwrap();
    for x in [47.0, 50.0, 52.0, 69.0, 71.0, 300.0] {
        let step = 1e-3;
        let term = |index| {
            let z = (f64::from(index) + 0.5) * step;
            2.0 * step * (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt() * small.cdf(x - 20.0 * z * z)
        };
        assert_close(law.cdf(x), (0..5000).map(term).sum(), 1e-9);
    }
}

#[test]
fn the_density_matches_the_moschopoulos_series() {
    let weights = [4.0, 2.5, 1.7, 1.0, 0.8f64];
    let least = 0.8;
    let power_sum = |power: usize| weights.iter().map(|weight| 0.5 * (1.0 - least / weight).powi(power as i32)).sum();
    let sums: Vec<f64> = (0..400).map(power_sum).collect();
    let mut deltas = vec![1.0];
    for k in 1..400 {
        deltas.push((1..=k).map(|l| sums[l] * deltas[k - l]).sum::<f64>() / k as f64);
    }
    let constant: f64 = weights.iter().map(|weight| (least / weight).sqrt()).product();
    let law = Law::new(&weights).unwrap();
    for x in [0.01, 1.0, 10.0, 40.0, 120.0] {
        let gamma = |k: usize| Gamma::new(2.5 + k as f64, 0.5 / least).unwrap().ln_pdf(x).exp();
        let series: f64 = deltas.iter().enumerate().map(|(k, delta)| delta * gamma(k)).sum();
        assert_close(law.density(x), constant * series, 1e-10);
    }
}

#[test]
fn zero_weights_change_nothing_and_keep_their_variance() {
    let (padded, plain) = (Law::new(&[0.0, 0.5, 0.0, 3.0]).unwrap(), Law::new(&[3.0, 0.5]).unwrap());
    assert_eq!(padded.quantile(0.01), plain.quantile(0.01));
    let nu = plain.nu(0.3).unwrap();
    assert_eq!(padded.nu(0.3).unwrap(), [1.0, nu[1], 1.0, nu[0]]);
    assert_eq!(padded.nu(0.0).unwrap(), [1.0, 0.0, 1.0, 0.0]);
    assert_eq!(padded.nu(f64::INFINITY).unwrap(), [1.0; 4]);
}

#[test]
fn conditional_draws_have_the_computed_moments_and_law() {
    let weights = [5.0, 2.0, 1.0, 0.1, 0.0];
    let law = Law::new(&weights).unwrap();
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let count = 20_000.0;
    for accept in [0.9, 0.01, 1e-8] {
        let (threshold, median) = (law.quantile(accept).unwrap(), law.quantile(accept / 2.0).unwrap());
        let mut sampler = law.conditional_sampler(threshold).unwrap();
        let (mut squares, mut below) = ([0.0; 5], 0.0);
        for _ in 0..count as usize {
            let point = sampler.draw(&mut rng);
            let imbalance: f64 = point.iter().zip(weights).map(|(z, weight)| weight * z * z).sum();
            assert!(imbalance <= threshold * (1.0 + 1e-12));
            below += f64::from(imbalance <= median) / count;
            squares.iter_mut().zip(point).for_each(|(sum, z)| *sum += z * z / count);
        }
        // Four standard errors; truncation only lightens Z²'s relative variance of 2.
        assert_close(below, 0.5, 4.0 / f64::sqrt(count));
        for (found, expected) in squares.into_iter().zip(law.nu(threshold).unwrap()) {
            assert_close(found, expected, 4.0 * f64::sqrt(2.0 / count));
        }
    }
}

#[test]
fn the_printed_recipes_behave_as_documented() {
    let law = Law::new(&[3.0, 0.5]).unwrap();
    let matched = Gamma::new(3.5 * 3.5 / 18.5, 3.5 / 18.5).unwrap();
    assert_close(matched.cdf(law.gamma_quantile(0.01).unwrap()), 0.01, 1e-9);
    assert_close(law.cdf(law.gamma_quantile(0.01).unwrap()), 0.0018, 0.03);

    let simulated = law.monte_carlo_quantile(0.01, 200_000, &mut ChaCha8Rng::seed_from_u64(4)).unwrap();
    assert_close(law.cdf(simulated), 0.01, 4.0 / 2000f64.sqrt());

    let exact = law.nu(law.quantile(1e-8).unwrap()).unwrap();
    for (limit, exact) in law.small_acceptance_nu(1e-8).unwrap().into_iter().zip(exact) {
        assert_close(limit, exact, 1e-6);
    }
    assert_close(Law::new(&[1.0; 250]).unwrap().small_acceptance_nu(0.01).unwrap()[0], 0.36, 0.02);
}

#[test]
fn bad_arguments_are_refused_with_their_value() {
    assert_eq!(Law::new(&[1.0, -2.0]), Err(Error::Weight(-2.0)));
    assert_eq!(Law::new(&[0.0]), Err(Error::NoWeights));
    let law = Law::new(&[1.0]).unwrap();
    assert_eq!(law.quantile(0.0), Err(Error::Probability(0.0)));
    assert_eq!(law.nu(-1.0), Err(Error::Threshold(-1.0)));
    assert!(law.quantile(1e-300).unwrap() < 1e-250);
}

#[test]
fn quantiles_invert_the_law_for_the_variances_of_realistic_tables() {
    // Their variances repeat, include zeros, and span a dozen orders of magnitude.
    for matrix in (0..100).map(|seed| qfr_trials::Trial::new(seed).matrix()) {
        let weights: Vec<f64> = matrix.columns().into_iter().map(|column| column.var(1.0)).collect();
        if weights.iter().all(|&weight| weight == 0.0) {
            continue;
        }
        let law = Law::new(&weights).unwrap();
        for accept in [1e-8, 0.01, 0.5] {
            let threshold = law.quantile(accept).unwrap();
            assert!((law.cdf(threshold) / accept - 1.0).abs() < 1e-7, "{weights:?}");
            // Σ η ν is E[Q | Q ≤ a], which cannot pass a.
            let mean: f64 = law.nu(threshold).unwrap().iter().zip(&weights).map(|(nu, weight)| nu * weight).sum();
            assert!(0.0 < mean && mean <= threshold, "{weights:?}");
        }
    }
}
