//! Formulas as the muParser library reads them, where that differs from the text form of SBML.

use crate::formats::export::math::{Infix, Level};
use crate::model::expr::{Leaf, Op};
use crate::syntax::tree::{Binary, Reading, Unary};

/// muParser rounds only to the nearest.
fn truncated(x: &str) -> String {
    format!("if(({x}) < 0, -rint(-({x}) - 0.5), rint(({x}) - 0.5))")
}

/// `None` for a step that is spelt as in SBML.
pub(super) fn spell(op: Op, operands: &[Infix]) -> Option<Infix> {
    let enclosed = |operand: &Infix| operand.clone().tighter_than(Level::Power);
    Some(match (op, operands) {
        (Op::Leaf(Leaf::Integer(value) | Leaf::Real(value)), _) if !value.is_finite() => {
            Infix::atom(format!("({} / 0)", if value.is_nan() { 0.0 } else { value.signum() }))
        }
        (Op::Leaf(Leaf::Reading(Reading::Time)), _) => Infix::atom("time()"),
        (Op::Unary(Unary::Not), [x]) => Infix::atom(format!("({} == 0)", enclosed(x))),
        (Op::Unary(Unary::Int), [x]) => Infix::atom(truncated(&x.text)),
        (Op::Unary(Unary::Floor), [x]) => Infix::atom(format!("rint({} - 0.5)", x.text)),
        (Op::Binary(Binary::Modulo), [a, b]) => {
            let a = enclosed(a);
            let b = enclosed(b);
            let times = truncated(&format!("{a} / {b}"));
            Infix { text: format!("{a} - {b} * {times}"), level: Level::Sum }
        }
        (Op::Choice, [condition, then, otherwise]) => {
            Infix::atom(format!("if({}, {}, {})", condition.text, then.text, otherwise.text))
        }
        _ => return None,
    })
}
