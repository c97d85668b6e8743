//! Numbers as a listing has them. Users keep these in their snapshots, so they share no code with
//! tables.

use crate::model::MAX_COPIES;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    SixDigits,
    /// The text reads back as the same number.
    Full,
}

/// A rate or a probability.
pub(super) fn six_digits(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().expect("a float reads back");
    shortest(rounded, 1e6)
}

/// A count or an amount. A whole one keeps all its digits, since a change of 1 has to show.
pub(super) fn amount(value: f64, precision: Precision) -> String {
    if value.fract() == 0.0 && value.abs() <= MAX_COPIES as f64 {
        (value as i64).to_string()
    } else if precision == Precision::SixDigits {
        six_digits(value)
    } else {
        shortest(value, 1e16)
    }
}

/// With an exponent from `large` on.
fn shortest(value: f64, large: f64) -> String {
    if value == 0.0 {
        "0".to_owned()
    } else if (1e-5..large).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// Adds from the least up, so that the rounding does not depend on the order in which the terms
/// were found.
pub(super) fn ordered_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let mut terms: Vec<_> = terms.into_iter().collect();
    terms.sort_unstable_by(f64::total_cmp);
    terms.into_iter().fold(0.0, |sum, term| sum + term)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_have_six_digits() {
        let rates = [
            0.0,
            2.0 / 7.0,
            0.1 + 0.2,
            999_999.4,
            999_999.5,
            1_234_567.0,
            1.234_567e-5,
            1e-7,
            f64::INFINITY,
        ];
        let texts =
            ["0", "0.285714", "0.3", "999999", "1e6", "1.23457e6", "0.0000123457", "1e-7", "inf"];
        assert_eq!(rates.map(six_digits), texts);
    }

    #[test]
    fn whole_amounts_have_all_their_digits() {
        let amounts = [123_456_789.0, -3.0, 1.0 / 3.0, 1.234_567e30];
        let texts = |precision| amounts.map(|value| amount(value, precision));
        assert_eq!(texts(Precision::SixDigits), ["123456789", "-3", "0.333333", "1.23457e30"]);
        assert_eq!(
            texts(Precision::Full),
            ["123456789", "-3", "0.3333333333333333", "1.234567e30"]
        );
    }
}
