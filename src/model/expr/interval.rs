//! Interval arithmetic: every value that an expression can take while what it reads stays in ranges.
//!
//! Rounding to nearest keeps order, so the ends need no widening to enclose floating-point results.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Number;
use crate::syntax::tree::{Binary, Unary};

/// With NaN at both ends, the value is certainly NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
    pub may_be_nan: bool,
}

const ANYTHING: Interval =
    Interval { low: f64::NEG_INFINITY, high: f64::INFINITY, may_be_nan: true };

impl Interval {
    pub fn new(low: f64, high: f64) -> Self {
        Self { low, high, may_be_nan: false }
    }

    /// The smallest interval that holds the values.
    fn around<const N: usize>(values: [f64; N]) -> Self {
        let low = values.into_iter().fold(f64::NAN, f64::min);
        let high = values.into_iter().fold(f64::NAN, f64::max);
        Self { low, high, may_be_nan: values.iter().any(|value| value.is_nan()) }
    }

    fn truth(may_hold: bool, may_fail: bool) -> Self {
        Self::new(f64::from(!may_fail), f64::from(may_hold))
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            may_be_nan: self.may_be_nan || other.may_be_nan,
        }
    }

    fn or_nan(self, may_be_nan: bool) -> Self {
        Self { may_be_nan: self.may_be_nan || may_be_nan, ..self }
    }

    pub fn point(self) -> Option<f64> {
        (self.low.is_nan() || self.low == self.high && !self.may_be_nan).then_some(self.low)
    }

    pub fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The greatest absolute value.
    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// Whether `phase` plus some multiple of `period` may lie inside.
    fn meets(self, phase: f64, period: f64) -> bool {
        let slack = 1e-15 * self.low.abs().max(self.high.abs());
        !self.is_bounded()
            || ((self.high + slack - phase) / period).floor()
                >= ((self.low - slack - phase) / period).ceil()
    }

    /// For an operation that is monotonic in each operand.
    fn corners(self, operator: Binary, right: Self) -> Self {
        let at = |a: f64, b| a.binary(operator, b);
        Self::around([
            at(self.low, right.low),
            at(self.low, right.high),
            at(self.high, right.low),
            at(self.high, right.high),
        ])
    }

    fn non_negative_part(self) -> Self {
        if self.high < 0.0 {
            Self::exactly(f64::NAN)
        } else {
            Self { low: self.low.max(0.0), ..self }.or_nan(self.low < 0.0)
        }
    }

    fn divide(self, right: Self) -> Self {
        if right.low < 0.0 && right.high >= 0.0 {
            return ANYTHING;
        }
        let quotient = self.corners(Binary::Divide, right);
        quotient.or_nan(self.holds(0.0) && right.holds(0.0))
    }

    fn modulo(self, right: Self) -> Self {
        let widest = right.low.abs().max(right.high.abs());
        let has_one_sign = self.low >= 0.0 || self.high <= 0.0;
        if let Some(divisor) = right.point() {
            let low = self.low % divisor;
            let high = self.high % divisor;
            if has_one_sign && self.high - self.low < 0.5 * widest && low <= high
                || self.low > -widest && self.high < widest
            {
                return Self::new(low, high);
            }
        } else if let Some(times) =
            self.divide(right).unary(Unary::Int).point().filter(|times| times.is_finite())
        {
            let slack = 4.0 * f64::EPSILON * self.low.abs().max(self.high.abs());
            let rest = self
                .corners(Binary::Subtract, right.corners(Binary::Multiply, Self::exactly(times)));
            return Self::new(rest.low - slack, rest.high + slack);
        }
        let reach = widest.next_down().max(0.0);
        Self::new(self.low.clamp(-reach, 0.0), self.high.clamp(0.0, reach))
            .or_nan(right.holds(0.0) || !self.is_bounded())
    }

    fn power(self, right: Self) -> Self {
        match right.point() {
            _ if self.low >= 0.0 => self.corners(Binary::Power, right),
            Some(exponent)
                if exponent.fract() != 0.0 && self.is_bounded() && exponent.is_finite() =>
            {
                self.non_negative_part().corners(Binary::Power, right).or_nan(true)
            }
            Some(exponent) if exponent.fract() == 0.0 && self.high < 0.0 => {
                self.corners(Binary::Power, right)
            }
            Some(exponent) if exponent.fract() == 0.0 && exponent >= 0.0 => {
                Self::around([self.low, 0.0, self.high].map(|base| base.powf(exponent)))
            }
            _ => ANYTHING,
        }
    }

    #[inline(never)]
    fn any_binary(self, operator: Binary, right: Self) -> Self {
        if let Some((a, b)) = self.point().zip(right.point()) {
            return Self::exactly(a.binary(operator, b));
        }
        let nan = self.may_be_nan || right.may_be_nan;
        let may_equal = self.low <= right.high && right.low <= self.high;
        let range = match operator {
            Binary::Less => {
                return Self::truth(self.low < right.high, nan || self.high >= right.low);
            }
            Binary::AtMost => {
                return Self::truth(self.low <= right.high, nan || self.high > right.low);
            }
            Binary::Greater => return right.binary(Binary::Less, self),
            Binary::AtLeast => return right.binary(Binary::AtMost, self),
            Binary::Equal => return Self::truth(may_equal, true),
            Binary::Differ => return Self::truth(true, may_equal),
            // NaN to the power 0, and 1 to the power NaN, are both 1.
            Binary::Power if nan => self.power(right).hull(Self::exactly(1.0)),
            _ if self.low.is_nan() || right.low.is_nan() => Self::exactly(f64::NAN),
            Binary::Or | Binary::And | Binary::Max | Binary::Min => self.corners(operator, right),
            Binary::Add | Binary::Subtract => self.corners(operator, right),
            Binary::Multiply if self.holds(0.0) || right.holds(0.0) => self
                .corners(operator, right)
                .hull(Self::exactly(0.0))
                .or_nan(!(self.is_bounded() && right.is_bounded())),
            Binary::Multiply => self.corners(operator, right),
            Binary::Divide => self.divide(right),
            Binary::Modulo => self.modulo(right),
            Binary::Power => self.power(right),
        };
        // A corner such as inf - inf or 0 / 0 says nothing about the values beside it.
        let lost_corner = range.may_be_nan
            && !nan
            && matches!(operator, Binary::Add | Binary::Subtract | Binary::Divide);
        if lost_corner { ANYTHING } else { range.or_nan(nan) }
    }
}

impl Number for Interval {
    fn exactly(value: f64) -> Self {
        Self { low: value, high: value, may_be_nan: value.is_nan() }
    }

    fn unary(self, operator: Unary) -> Self {
        let ends = |range: Self| {
            Self::around([range.low.unary(operator), range.high.unary(operator)])
                .or_nan(range.may_be_nan)
        };
        if let Some(value) = self.point() {
            return Self::exactly(value.unary(operator));
        }
        match operator {
            Unary::Negate
            | Unary::Not
            | Unary::Exp
            | Unary::Int
            | Unary::Floor
            | Unary::Atan
            | Unary::Tanh => ends(self),
            Unary::Abs if self.holds(0.0) => ends(self).hull(Self::exactly(0.0)),
            Unary::Abs => ends(self),
            Unary::Asin | Unary::Acos => {
                let low = self.low.clamp(-1.0, 1.0);
                let high = self.high.clamp(-1.0, 1.0);
                ends(Self { low, high, ..self }).or_nan(low != self.low || high != self.high)
            }
            Unary::Log | Unary::Log10 | Unary::Sqrt => ends(self.non_negative_part()),
            Unary::Sin | Unary::Cos => {
                let crest = if operator == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let mut range = ends(self);
                range.high = if self.meets(crest, TAU) { 1.0 } else { range.high };
                range.low = if self.meets(crest + PI, TAU) { -1.0 } else { range.low };
                range
            }
            Unary::Tan if self.meets(FRAC_PI_2, PI) => ANYTHING,
            Unary::Tan => ends(self),
        }
    }

    #[inline]
    fn binary(self, operator: Binary, right: Self) -> Self {
        // Most rates are sums, products and quotients of amounts, where two corners are enough.
        let is_ordinary = self.low >= 0.0
            && right.low > 0.0
            && self.high + right.high < f64::INFINITY
            && !(self.may_be_nan || right.may_be_nan);
        match operator {
            Binary::Add if is_ordinary => Self::new(self.low + right.low, self.high + right.high),
            Binary::Multiply if is_ordinary => {
                Self::new(self.low * right.low, self.high * right.high)
            }
            Binary::Divide if is_ordinary => {
                Self::new(self.low / right.high, self.high / right.low)
            }
            _ => self.any_binary(operator, right),
        }
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        match self.point() {
            Some(0.0) => otherwise,
            Some(_) => then,
            None => then.hull(otherwise),
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::model::expr::{Leaf, Op, evaluate};
    use crate::syntax::tree::Reading;

    pub fn expressions() -> impl Strategy<Value = Vec<Op>> {
        use {Binary::*, Unary::*};
        let constants =
            select(vec![0.0, 0.5, 1.0, 2.0, 3.0, -1.0, -2.0, -0.3, 7.25]).prop_map(Leaf::Real);
        let leaves = prop_oneof![constants, Just(Leaf::Reading(Reading::Time))]
            .prop_map(|leaf| vec![Op::Leaf(leaf)]);
        leaves.prop_recursive(4, 16, 4, |inner| {
            let unary = select(vec![
                Negate, Log, Exp, Sqrt, Sin, Cos, Tan, Int, Floor, Abs, Asin, Acos, Atan, Tanh,
            ]);
            let binary = select(vec![Add, Subtract, Multiply, Divide, Modulo, Power, Max, Min]);
            let comparison = select(vec![Less, Greater, AtMost, AtLeast, Equal, Differ]);
            prop_oneof![
                (inner.clone(), unary).prop_map(|(a, op)| [a, vec![Op::Unary(op)]].concat()),
                (inner.clone(), inner.clone(), binary).prop_map(|(a, b, op)| [
                    a,
                    b,
                    vec![Op::Binary(op)]
                ]
                .concat()),
                (inner.clone(), inner.clone(), comparison, inner.clone(), inner).prop_map(
                    |(a, b, op, c, d)| [a, b, vec![Op::Binary(op)], c, d, vec![Op::Choice]]
                        .concat()
                ),
            ]
        })
    }

    pub fn at<N: Number>(ops: &[Op], time: N) -> N {
        evaluate(ops, &mut Vec::new(), |leaf| {
            if let Leaf::Real(value) = leaf { N::exactly(value) } else { time }
        })
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(20_000))]

        #[test]
        fn an_interval_holds_every_value_in_its_window(
            ops in expressions(),
            start in -4.0..12.0f64,
            scale in -3.0..1.0f64,
        ) {
            let end = start + 10f64.powf(scale);
            let range = at(&ops, Interval::new(start, end));
            for step in 0..=16 {
                let value = at(&ops, (start + (end - start) * f64::from(step) / 16.0).min(end));
                let is_held = if value.is_nan() { range.may_be_nan } else { range.holds(value) };
                prop_assert!(is_held, "{value} is outside {range:?}");
            }
        }
    }
}
