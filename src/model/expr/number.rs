//! The kinds of number that an expression can be evaluated in.

use crate::syntax::tree::{Binary, Unary};

pub(crate) trait Number: Copy {
    fn exactly(value: f64) -> Self;
    fn unary(self, operator: Unary) -> Self;
    fn binary(self, operator: Binary, right: Self) -> Self;
    fn choose(self, then: Self, otherwise: Self) -> Self;
}

impl Number for f64 {
    fn exactly(value: f64) -> Self {
        value
    }

    fn unary(self, operator: Unary) -> Self {
        match operator {
            Unary::Negate => -self,
            Unary::Not => 1.0 - self,
            Unary::Log => self.ln(),
            Unary::Log10 => self.log10(),
            Unary::Exp => self.exp(),
            Unary::Sqrt => self.sqrt(),
            Unary::Sin => self.sin(),
            Unary::Cos => self.cos(),
            Unary::Tan => self.tan(),
            Unary::Int => self.trunc(),
            Unary::Floor => self.floor(),
            Unary::Abs => self.abs(),
            Unary::Asin => self.asin(),
            Unary::Acos => self.acos(),
            Unary::Atan => self.atan(),
            Unary::Tanh => self.tanh(),
        }
    }

    fn binary(self, operator: Binary, right: Self) -> Self {
        match operator {
            // `f64::max` would hide a NaN.
            Binary::Max | Binary::Min if self.is_nan() || right.is_nan() => f64::NAN,
            Binary::Or | Binary::Max => self.max(right),
            Binary::And | Binary::Min => self.min(right),
            Binary::Less => f64::from(self < right),
            Binary::Greater => f64::from(self > right),
            Binary::AtMost => f64::from(self <= right),
            Binary::AtLeast => f64::from(self >= right),
            Binary::Equal => f64::from(self == right),
            Binary::Differ => f64::from(self != right),
            Binary::Add => self + right,
            Binary::Subtract => self - right,
            Binary::Multiply => self * right,
            // Adding 0 turns -0 into 0, so that the sign of an infinity never hangs on the sign of
            // a zero.
            Binary::Divide => self / (right + 0.0),
            Binary::Modulo => self % right,
            Binary::Power => (self + 0.0).powf(right),
        }
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        if self != 0.0 { then } else { otherwise }
    }
}

/// A value now and one floating-point step of time earlier.
///
/// `3 * [T] = 1` may hold at no time that a float can express. Here it holds at the step that
/// crosses it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    pub before: f64,
    pub now: f64,
}

impl Moment {
    fn crosses(self, other: Moment) -> bool {
        let before = self.before - other.before;
        let now = self.now - other.now;
        let tolerance = 1e-9 * self.now.abs().max(self.before.abs());
        // `[mod]` arrives by a jump, with no change of sign.
        let arrives = before * now < 0.0 || before.abs() > 1e3 * tolerance;
        now.abs() <= tolerance && arrives
    }
}

impl Number for Moment {
    fn exactly(value: f64) -> Self {
        Self { before: value, now: value }
    }

    fn unary(self, operator: Unary) -> Self {
        Self { before: self.before.unary(operator), now: self.now.unary(operator) }
    }

    fn binary(self, operator: Binary, right: Self) -> Self {
        let is_crossing = operator == Binary::Equal && (self.crosses(right) || right.crosses(self));
        Self {
            before: self.before.binary(operator, right.before),
            now: if is_crossing { 1.0 } else { self.now.binary(operator, right.now) },
        }
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        Self {
            before: self.before.choose(then.before, otherwise.before),
            now: self.now.choose(then.now, otherwise.now),
        }
    }
}

/// Whether KaSim would hold a value as a float, and not as an integer.
#[derive(Clone, Copy)]
pub(crate) struct IsReal(pub bool);

impl Number for IsReal {
    fn exactly(_: f64) -> Self {
        Self(true)
    }

    fn unary(self, operator: Unary) -> Self {
        match operator {
            Unary::Negate | Unary::Not => self,
            other => Self(other != Unary::Int),
        }
    }

    fn binary(self, _: Binary, right: Self) -> Self {
        Self(self.0 || right.0)
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        Self(then.0 || otherwise.0)
    }
}
