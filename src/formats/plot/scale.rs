//! From numbers to places along an axis, with round ticks.

#[derive(Clone, Debug)]
pub(super) struct Scale {
    /// Logarithms, if it is logarithmic.
    low: f64,
    high: f64,
    is_logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

/// At most six significant digits, with a power of ten where there would be many zeros.
pub(super) fn label(value: f64) -> String {
    let short: f64 = format!("{value:.5e}").parse().expect("a float reads back");
    if short == 0.0 || !short.is_finite() || (1e-3..1e6).contains(&short.abs()) {
        return (short + 0.0).to_string().replace('-', "−");
    }
    let text = format!("{short:e}");
    let (digits, power) = text.split_once('e').expect("it was written with an exponent");
    let raised: String = power
        .chars()
        .map(|each| {
            each.to_digit(10)
                .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
                .unwrap_or('⁻')
        })
        .collect();
    if digits == "1" {
        format!("10{raised}")
    } else {
        format!("{}×10{raised}", digits.replace('-', "−"))
    }
}

/// 1, 2 or 5 times a power of ten, for some four to seven intervals.
fn round_step(span: f64) -> f64 {
    let power = 10f64.powf((span / 7.0).log10().floor());
    [1.0, 2.0, 5.0]
        .map(|digit| digit * power)
        .into_iter()
        .find(|step| span / step <= 7.0)
        .unwrap_or(10.0 * power)
}

impl Scale {
    /// With `is_padded`, it runs from tick to tick, and from 0 if that is near.
    pub fn new(values: impl Iterator<Item = f64>, is_logarithmic: bool, is_padded: bool) -> Self {
        let shown = values
            .map(|value| if is_logarithmic { value.log10() } else { value })
            .filter(|value| value.abs() < 1e300);
        let (mut low, mut high) = shown
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        if low > high {
            low = 0.0;
            high = 1.0;
        } else if is_padded && !is_logarithmic && low > 0.0 && low < 0.5 * high {
            low = 0.0;
        } else if high - low <= 1e-4 * high.abs() + 1e-300 && (is_padded || low == high) {
            let margin = if is_logarithmic || high.abs() < 1e-290 { 1.0 } else { 0.1 * high.abs() };
            low = if low == 0.0 && !is_logarithmic { 0.0 } else { low - margin };
            high += margin;
        }
        let step =
            if is_logarithmic { round_step(high - low).max(1.0) } else { round_step(high - low) };
        if is_padded {
            low = (low / step + 1e-9).floor() * step;
            high = (high / step - 1e-9).ceil() * step;
        }
        let multiples = (0..12).map(|place| ((low / step - 1e-9).ceil() + f64::from(place)) * step);
        let mut ticks: Vec<_> = multiples.take_while(|&tick| tick <= high + 1e-9 * step).collect();
        if is_logarithmic && ticks.len() < 3 {
            let decades = (low.floor() as i32..=high.ceil() as i32)
                .flat_map(|power| [1f64, 2.0, 5.0].map(|digit| f64::from(power) + digit.log10()));
            ticks = decades.filter(|tick| (low - 1e-9..=high + 1e-9).contains(tick)).collect();
        }
        if ticks.len() < 2 {
            ticks = vec![low, high];
        }
        let ticks =
            ticks.into_iter().map(|tick| if is_logarithmic { 10f64.powf(tick) } else { tick });
        let ticks = ticks.filter(|&tick| tick.is_finite() && (tick > 0.0 || !is_logarithmic));
        Self { low, high, is_logarithmic, ticks: ticks.map(|tick| (tick, label(tick))).collect() }
    }

    /// From 0 to 1 within the axis. It is not finite for a value that the axis cannot show.
    pub fn share(&self, value: f64) -> f64 {
        ((if self.is_logarithmic { value.log10() } else { value }) - self.low)
            / (self.high - self.low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(values: &[f64], is_logarithmic: bool, is_padded: bool) -> String {
        let scale = Scale::new(values.iter().copied(), is_logarithmic, is_padded);
        scale.ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(ticks(&[3.0, 97.0], false, true), "0 20 40 60 80 100");
        assert_eq!(ticks(&[0.0, 1800.0], false, false), "0 500 1000 1500");
        assert_eq!(ticks(&[-0.25, 0.3], false, true), "−0.3 −0.2 −0.1 0 0.1 0.2 0.3");
        assert_eq!(ticks(&[7.0, 7.0, f64::NAN], false, true), "6 6.5 7 7.5 8");
        assert_eq!(ticks(&[0.0, 2e-5, 0.03], true, true), "10⁻⁵ 10⁻⁴ 0.001 0.01 0.1");
        assert_eq!(ticks(&[2.0, 30.0], true, false), "2 5 10 20");
        assert_eq!(ticks(&[0.0, 4e6], false, true), "0 10⁶ 2×10⁶ 3×10⁶ 4×10⁶");
    }
}
