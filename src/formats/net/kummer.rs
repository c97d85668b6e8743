//! BioNetGen's `mratio`, a ratio of two values of Kummer's function M.
//!
//! The power series is used since it shows how many digits it has lost. A continued fraction is
//! quicker, but in floating point it can settle on a wrong value.

const MOST_TERMS: u32 = 2_000_000;

/// A series whose terms cancel to less than this share of their sizes is not trusted.
const LEAST_REMAINDER: f64 = 1e-6;

/// A sum is kept below this by dividing, and the divisions are counted.
const SCALE: f64 = 1e100;

struct Scaled {
    value: f64,
    divisions: i32,
}

/// M(a + 1, b + 1, z) / M(a, b, z). `None` if it has no finite value, or none that can be trusted.
pub(super) fn ratio(a: f64, b: f64, z: f64) -> Option<f64> {
    let direct = || quotient(series(a + 1.0, b + 1.0, z)?, series(a, b, z)?);
    // Kummer's transformation, M(a, b, z) = eᶻ M(b - a, b, -z), often gives terms of one sign.
    let transformed = || quotient(series(b - a, b + 1.0, -z)?, series(b - a, b, -z)?);
    direct().or_else(transformed)
}

fn quotient(above: Scaled, below: Scaled) -> Option<f64> {
    let value = above.value / below.value * SCALE.powi(above.divisions - below.divisions);
    value.is_finite().then_some(value)
}

fn series(a: f64, b: f64, z: f64) -> Option<Scaled> {
    let mut sum = Scaled { value: 1.0, divisions: 0 };
    let mut term = 1.0;
    let mut sizes = 1.0;
    for number in (0..MOST_TERMS).map(f64::from) {
        term *= (a + number) / (b + number) * z / (number + 1.0);
        sum.value += term;
        sizes += term.abs();
        if !term.is_finite() {
            return None;
        }
        // From here on, each term is at most half of the one before.
        let has_peaked =
            2.0 * ((a.abs() + number) / (number + 1.0)).max(1.0) * z.abs() < b + number;
        let has_ended = a + number == 0.0;
        if has_ended || has_peaked && term.abs() < f64::EPSILON * sizes {
            return (sum.value.abs() > LEAST_REMAINDER * sizes).then_some(sum);
        }
        if sizes > SCALE {
            term /= SCALE;
            sizes /= SCALE;
            sum = Scaled { value: sum.value / SCALE, divisions: sum.divisions + 1 };
        }
    }
    None
}

#[test]
fn the_ratio_has_its_closed_forms() {
    for z in [-300.0, -2.0, 0.5, 7.0, 600.0f64] {
        // M(1, 2, z) = (eᶻ - 1) / z, and M(2, 3, z) is twice its derivative.
        let exponential = 2.0 * (z.exp() / z.exp_m1() - 1.0 / z);
        // M(-2, b, z) and M(-1, b + 1, z) are polynomials, and M(0, b, z) is 1.
        let polynomial = (1.0 - z / 5.0) / (1.0 - z / 2.0 + z * z / 20.0);
        for (a, b, exact) in
            [(1.0, 2.0, exponential), (-2.0, 4.0, polynomial), (0.0, 1.0, z.exp_m1() / z)]
        {
            let found = ratio(a, b, z).unwrap();
            assert!(
                (found / exact - 1.0).abs() < 1e-11,
                "{found}, not {exact}, at {a}, {b} and {z}"
            );
        }
    }
}

#[test]
fn a_ratio_that_cannot_be_trusted_is_withheld() {
    assert_eq!(ratio(1.0, 0.0, 1.0), None);
    assert_eq!(ratio(-1000.0, 2.0, 90.0), None);
    assert_eq!(ratio(0.5, 2.0, 1e30), None);
    assert_eq!(ratio(f64::NAN, 2.0, 1.0), None);
}
