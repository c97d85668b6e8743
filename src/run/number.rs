//! Numbers as text.

use std::fmt;

/// `1 rule`, `1,250 rules`.
pub(crate) fn plural(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}

/// The shortest text that reads back as the same number, with an exponent only where digits would
/// run on.
#[derive(Clone, Copy)]
pub(crate) struct Decimal(pub f64);

impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            value if value.fract() == 0.0 && value.abs() < 1e16 => write!(out, "{}", value as i64),
            value if (1e-5..1e16).contains(&value.abs()) => write!(out, "{value}"),
            value => write!(out, "{value:e}"),
        }
    }
}

/// As KaSim writes a number: a whole value of a real expression ends in a point.
pub(crate) fn kasim_number(value: f64, is_real: bool) -> String {
    match Decimal(value).to_string() {
        text if is_real && text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') => {
            text + "."
        }
        text => text.to_lowercase(),
    }
}

/// Rounds to `digits` significant digits of `scale`, which removes the noise of binary arithmetic.
pub(super) fn round_like(value: f64, scale: f64, digits: i32) -> f64 {
    let lost = (scale.abs().log10().floor() - value.abs().log10().floor()) as i32;
    if value.fract() == 0.0 || !value.is_finite() {
        value
    } else if lost >= digits {
        0.0
    } else {
        format!("{value:.*e}", (digits - 1 - lost.max(0)) as usize).parse().unwrap_or(value)
    }
}

/// `start + steps * period`, as a person would work it out: 0.3, not 0.30000000000000004.
pub(super) fn multiple(start: f64, steps: u64, period: f64) -> f64 {
    if steps == 0 { start } else { round_like(start + steps as f64 * period, start, 15) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multiples_have_no_noise() {
        assert_eq!(
            [
                multiple(0.0, 3, 0.1),
                multiple(0.0, 100, 0.07),
                multiple(-0.3, 3, 0.1),
                multiple(1e6, 7, 0.1)
            ],
            [0.3, 7.0, 0.0, 1000000.7]
        );
    }

    #[test]
    fn numbers_are_short() {
        let texts = [-0.0, 3.0, 0.25, 1e-7, 6.02e23, f64::INFINITY, f64::NAN]
            .map(|value| Decimal(value).to_string());
        assert_eq!(texts, ["0", "3", "0.25", "1e-7", "6.02e23", "inf", "NaN"]);
        assert_eq!(
            [kasim_number(5.0, true), kasim_number(5.0, false), kasim_number(0.5, true)],
            ["5.", "5", "0.5"]
        );
    }
}
