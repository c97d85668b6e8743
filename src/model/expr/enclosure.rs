//! Tight bounds on an expression along a path.
//!
//! Plain intervals forget that A and B move together, and so overestimate A - B. Here every part of
//! an expression also bounds its own slope along the path, and the mean value theorem then narrows
//! its range. A part that only rises or only falls gets its exact range, and for any other the
//! excess shrinks as the square of the path's length.

use super::{Interval, Number};
use crate::syntax::tree::{Binary, Unary};

/// What a quantity does along a path, whose parameter runs from -1 to 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure {
    /// At the start, the middle and the end.
    pub samples: [f64; 3],
    pub range: Interval,
    slope: Interval,
}

/// The slopes of what does not move, and of what may jump.
const STILL: Interval = Interval { low: 0.0, high: 0.0, may_be_nan: false };
const JUMPS: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY, may_be_nan: false };

fn sum(a: Interval, b: Interval) -> Interval {
    a.binary(Binary::Add, b)
}

fn difference(a: Interval, b: Interval) -> Interval {
    a.binary(Binary::Subtract, b)
}

fn product(a: Interval, b: Interval) -> Interval {
    a.binary(Binary::Multiply, b)
}

fn quotient(a: Interval, b: Interval) -> Interval {
    a.binary(Binary::Divide, b)
}

fn square(a: Interval) -> Interval {
    a.binary(Binary::Power, Interval::exactly(2.0))
}

/// A part that does not move adds nothing, even where the other factor is undefined.
fn chain(slope: Interval, factor: impl FnOnce() -> Interval) -> Interval {
    if slope.point() == Some(0.0) { STILL } else { product(slope, factor()) }
}

impl Enclosure {
    /// That of a smooth quantity whose slope is known to lie in an interval.
    pub fn new(samples: [f64; 3], slope: Interval) -> Self {
        Self::narrowed(samples, JUMPS, slope)
    }

    /// The least and the greatest sample.
    pub fn seen(self) -> Interval {
        let [start, middle, end] = self.samples;
        Interval::new(start.min(middle).min(end), start.max(middle).max(end))
    }

    fn narrowed(samples: [f64; 3], range: Interval, slope: Interval) -> Self {
        if range.point().is_some() {
            return Self { samples, range, slope: STILL };
        }
        if !slope.is_bounded() || slope.may_be_nan || range.may_be_nan {
            return Self { samples, range, slope: JUMPS };
        }
        let mut reach = Self { samples, range, slope }.seen();
        let seen = reach;
        if slope.low < 0.0 && slope.high > 0.0 {
            // Between two samples, it lies under the steepest rise from one and the steepest fall
            // to the other.
            let rise = slope.high / slope.width();
            let fall = 1.0 - rise;
            let height = slope.high * fall;
            for pair in samples.windows(2) {
                reach.high = reach.high.max(fall * pair[0] + rise * pair[1] + height);
                reach.low = reach.low.min(rise * pair[0] + fall * pair[1] - height);
            }
        }
        // Rounding must not leave a sample outside.
        let low = range.low.max(reach.low).min(seen.low);
        let high = range.high.min(reach.high).max(seen.high);
        Self { samples, range: Interval::new(low, high), slope }
    }
}

impl Number for Enclosure {
    fn exactly(value: f64) -> Self {
        Self { samples: [value; 3], range: Interval::exactly(value), slope: STILL }
    }

    fn unary(self, operator: Unary) -> Self {
        let x = self.range;
        let range = x.unary(operator);
        let one = Interval::exactly(1.0);
        let derivative = || match operator {
            Unary::Negate | Unary::Not => Interval::exactly(-1.0),
            Unary::Log => quotient(one, x),
            Unary::Log10 => quotient(Interval::exactly(std::f64::consts::LOG10_E), x),
            Unary::Exp => range,
            Unary::Sqrt => quotient(Interval::exactly(0.5), range),
            Unary::Sin => x.unary(Unary::Cos),
            Unary::Cos => x.unary(Unary::Sin).unary(Unary::Negate),
            Unary::Tan => sum(one, square(range)),
            Unary::Abs => Interval::new(x.low.signum(), x.high.signum()),
            Unary::Asin => quotient(one, difference(one, square(x)).unary(Unary::Sqrt)),
            Unary::Acos => {
                quotient(Interval::exactly(-1.0), difference(one, square(x)).unary(Unary::Sqrt))
            }
            Unary::Atan => quotient(one, sum(one, square(x))),
            Unary::Tanh => difference(one, square(range)),
            Unary::Int | Unary::Floor => JUMPS,
        };
        Self::narrowed(
            self.samples.map(|value| value.unary(operator)),
            range,
            chain(self.slope, derivative),
        )
    }

    fn binary(self, operator: Binary, right: Self) -> Self {
        let samples =
            [0, 1, 2].map(|place| self.samples[place].binary(operator, right.samples[place]));
        let a = self.range;
        let b = right.range;
        let range = a.binary(operator, b);
        let slope = match operator {
            Binary::Add => sum(self.slope, right.slope),
            Binary::Subtract => difference(self.slope, right.slope),
            Binary::Multiply => sum(chain(self.slope, || b), chain(right.slope, || a)),
            Binary::Divide => quotient(difference(self.slope, chain(right.slope, || range)), b),
            Binary::Power => {
                let by_base =
                    || product(b, a.binary(Binary::Power, difference(b, Interval::exactly(1.0))));
                let by_exponent = || product(range, a.unary(Unary::Log));
                sum(chain(self.slope, by_base), chain(right.slope, by_exponent))
            }
            Binary::Max if a.low >= b.high => self.slope,
            Binary::Max if b.low >= a.high => right.slope,
            Binary::Min if a.high <= b.low => self.slope,
            Binary::Min if b.high <= a.low => right.slope,
            Binary::Max | Binary::Min => self.slope.hull(right.slope),
            Binary::Modulo => match quotient(a, b).unary(Unary::Int).point() {
                Some(times) => {
                    difference(self.slope, chain(right.slope, || Interval::exactly(times)))
                }
                None => JUMPS,
            },
            _ => JUMPS,
        };
        Self::narrowed(samples, range, slope)
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        match self.range.point() {
            Some(0.0) => otherwise,
            Some(_) => then,
            None => Self {
                samples: [0, 1, 2].map(|place| {
                    self.samples[place].choose(then.samples[place], otherwise.samples[place])
                }),
                range: then.range.hull(otherwise.range),
                slope: JUMPS,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::expr::interval::tests::{at, expressions};

    fn line(start: f64, end: f64) -> Enclosure {
        Enclosure::new([start, 0.5 * (start + end), end], Interval::exactly(0.5 * (end - start)))
    }

    #[test]
    fn parts_that_move_together_cancel() {
        let gap = line(10.0, 20.0).binary(Binary::Subtract, line(9.0, 18.0));
        assert_eq!((gap.range.low, gap.range.high), (1.0, 2.0));
        let excess = |length: f64| {
            let x = line(3.0, 3.0 + length);
            x.binary(Binary::Multiply, x)
                .binary(Binary::Subtract, x.binary(Binary::Power, Enclosure::exactly(2.0)))
        };
        assert!(excess(0.01).range.width() < 0.011 * excess(0.1).range.width());
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(20_000))]

        #[test]
        fn an_enclosure_holds_every_value_on_its_path(
            ops in expressions(),
            start in -4.0..12.0f64,
            scale in -3.0..1.0f64,
        ) {
            let end = start + 10f64.powf(scale);
            let range = at(&ops, line(start, end)).range;
            // The mean value theorem knows nothing of rounding.
            let rounding = 1e-9 * (1.0 + range.magnitude());
            for step in 0..=16 {
                let value = at(&ops, (start + (end - start) * f64::from(step) / 16.0).min(end));
                let is_near = range.low - rounding <= value && value <= range.high + rounding;
                let is_inside = range.holds(value) || is_near;
                let is_held = if value.is_nan() { range.may_be_nan } else { is_inside };
                prop_assert!(is_held, "{value} is outside {range:?}");
            }
        }
    }
}
