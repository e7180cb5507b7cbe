//! Root-finding in one variable.

/// The root in `bracket` of a rising function that returns its value and slope: Newton's method,
/// bisecting whenever a step would leave the bracket or is not shrinking.
pub(crate) fn solve(function: impl Fn(f64) -> (f64, f64), [mut low, mut high]: [f64; 2], guess: f64) -> f64 {
    let mut x = guess.clamp(low, high);
    let mut last_step = f64::INFINITY;
    for _ in 0..400 {
        let (value, slope) = function(x);
        if value == 0.0 {
            break;
        }
        if value < 0.0 {
            low = x;
        } else {
            high = x;
        }
        let newton = x - value / slope;
        let is_useful = low <= newton && newton <= high && (newton - x).abs() < 0.9 * last_step;
        let next = if is_useful { newton } else { 0.5 * (low + high) };
        last_step = (next - x).abs();
        x = next;
        if last_step <= 1e-13 * x.abs() {
            break;
        }
    }
    x
}

/// The points, rising, at which the polynomial with these coefficients changes sign. The constant
/// comes first. Between its derivative's roots it is monotone, so none is missed.
pub(crate) fn sign_changes(coefficients: &[f64]) -> Vec<f64> {
    let degree = coefficients.iter().rposition(|&coefficient| coefficient != 0.0).unwrap_or(0);
    if degree == 0 {
        return Vec::new();
    }
    let derivative: Vec<f64> = (1..=degree).map(|power| power as f64 * coefficients[power]).collect();
    // Every root is within twice the largest of these sizes (Fujiwara 1916). Three times leaves room to spare.
    let root_size =
        |power: usize| libm::pow((coefficients[power] / coefficients[degree]).abs(), 1.0 / (degree - power) as f64);
    let reach = 3.0 * (0..degree).map(root_size).fold(1e-30, f64::max);
    let mut edges = vec![-reach];
    edges.extend(sign_changes(&derivative));
    edges.push(reach);

    let mut roots = Vec::new();
    for (&low, &high) in edges.iter().zip(&edges[1..]) {
        let at_low = evaluate(coefficients, low);
        let at_high = evaluate(coefficients, high);
        let changes_sign = (at_low < 0.0) != (at_high < 0.0);
        if changes_sign && low < high {
            let sign = if at_low < at_high { 1.0 } else { -1.0 };
            let rising = |x| (sign * evaluate(coefficients, x), sign * evaluate(&derivative, x));
            roots.push(solve(rising, [low, high], 0.5 * (low + high)));
        }
    }
    roots
}

/// A polynomial's value at `x`, by Horner's rule.
fn evaluate(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_root_of_a_quartic_is_found() {
        // (x + 3)(x − 0.001)(x − 2)(x − 500)
        let roots = super::sign_changes(&[-3.0, 3000.506, -505.501, -499.001, 1.0]);
        assert_eq!(roots.len(), 4);
        for (found, expected) in roots.into_iter().zip([-3.0, 0.001, 2.0, 500.0f64]) {
            assert!((found - expected).abs() < 1e-9 * expected.abs(), "{found}");
        }
    }
}
