//! Numbers that carry their derivative along, for an analytic Jacobian.

use super::Number;
use crate::syntax::tree::{Binary, Unary};

#[derive(Clone, Copy, Debug)]
pub(super) struct Dual {
    pub value: f64,
    pub slope: f64,
}

/// A part that does not move adds nothing, even where the other factor is undefined.
fn chain(slope: f64, factor: impl FnOnce() -> f64) -> f64 {
    if slope == 0.0 { 0.0 } else { slope * factor() }
}

impl Number for Dual {
    fn exactly(value: f64) -> Self {
        Self { value, slope: 0.0 }
    }

    fn unary(self, operator: Unary) -> Self {
        let x = self.value;
        let value = self.value.unary(operator);
        let factor = || match operator {
            Unary::Negate => -1.0,
            Unary::Not | Unary::Int | Unary::Floor => 0.0,
            Unary::Log => 1.0 / x,
            Unary::Log10 => std::f64::consts::LOG10_E / x,
            Unary::Exp => value,
            Unary::Sqrt => 0.5 / value,
            Unary::Sin => x.cos(),
            Unary::Cos => -x.sin(),
            Unary::Tan => 1.0 + value * value,
            Unary::Abs => x.signum(),
            Unary::Asin => 1.0 / (1.0 - x * x).sqrt(),
            Unary::Acos => -1.0 / (1.0 - x * x).sqrt(),
            Unary::Atan => 1.0 / (1.0 + x * x),
            Unary::Tanh => 1.0 - value * value,
        };
        Self { value, slope: chain(self.slope, factor) }
    }

    fn binary(self, operator: Binary, right: Self) -> Self {
        let a = self.value;
        let b = right.value;
        let value = self.value.binary(operator, right.value);
        let slope = match operator {
            Binary::Add => self.slope + right.slope,
            Binary::Subtract => self.slope - right.slope,
            Binary::Multiply => chain(self.slope, || b) + chain(right.slope, || a),
            Binary::Divide => chain(self.slope, || 1.0 / b) - chain(right.slope, || value / b),
            Binary::Modulo => self.slope - chain(right.slope, || (a / b).trunc()),
            Binary::Power => {
                chain(self.slope, || b * a.powf(b - 1.0)) + chain(right.slope, || value * a.ln())
            }
            Binary::Max | Binary::Min if value == a => self.slope,
            Binary::Max | Binary::Min => right.slope,
            _ => 0.0,
        };
        Self { value, slope }
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        if self.value != 0.0 { then } else { otherwise }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_agree_with_differences() {
        use {Binary::*, Unary::*};
        let check = |name: String, function: &dyn Fn(Dual) -> Dual| {
            let at = |value| function(Dual { value, slope: 1.0 });
            let difference = (at(0.7 + 1e-6).value - at(0.7 - 1e-6).value) / 2e-6;
            assert!((at(0.7).slope - difference).abs() < 1e-7, "{name}");
        };
        for operator in
            [Negate, Log, Exp, Sqrt, Sin, Cos, Tan, Int, Floor, Abs, Asin, Acos, Atan, Tanh]
        {
            check(format!("{operator:?}"), &|x| x.unary(operator));
        }
        for operator in [Add, Subtract, Multiply, Divide, Modulo, Power, Max, Min, Less] {
            check(format!("{operator:?}"), &|x| x.unary(Exp).binary(operator, x.unary(Sin)));
        }
    }
}
