//! Splits a rate into a constant and the rest, so that rates that differ only in the constant can
//! share one bound.

use std::ops::RangeInclusive;

use crate::model::Model;
use crate::model::expr::{Leaf, Op, starts};
use crate::syntax::tree::Binary;

/// Taking out a constant in this range cannot make a rate of any sense overflow or underflow.
const SCALES: RangeInclusive<f64> = 1e-50..=1e50;

/// Variables that square each other would otherwise take exponential time.
const MOST_STEPS: usize = 64;

/// A rate as `scale * rest`.
pub(super) struct Split {
    pub scale: f64,
    pub rest: Vec<Op>,
}

/// A piece of postfix code, and whether it multiplies or divides.
#[derive(Clone, Copy)]
struct Factor<'a> {
    ops: &'a [Op],
    operator: Binary,
}

pub(super) fn split(model: &Model, ops: &[Op]) -> Split {
    let mut scale = 1.0;
    let mut rest = Vec::new();
    for Factor { ops, operator } in factors(model, ops) {
        let constant = model.expr(ops.to_vec()).constant;
        let scaled = constant.map(|value| match operator {
            Binary::Divide => scale / value,
            _ => scale * value,
        });
        match scaled {
            Some(scaled) if SCALES.contains(&scaled) => scale = scaled,
            _ if rest.is_empty() && operator == Binary::Multiply => rest.extend(ops),
            _ => {
                if rest.is_empty() {
                    rest.push(Op::Leaf(Leaf::Real(1.0)));
                }
                rest.extend(ops);
                rest.push(Op::Binary(operator));
            }
        }
    }
    if rest.is_empty() {
        return Split { scale: 1.0, rest: ops.to_vec() };
    }
    Split { scale, rest }
}

/// From left to right. A divisor stays whole, since the sign of an infinity may hang on it.
fn factors<'a>(model: &'a Model, ops: &'a [Op]) -> Vec<Factor<'a>> {
    let mut factors = Vec::new();
    let mut pending = vec![Factor { ops, operator: Binary::Multiply }];
    let mut steps = 0;
    while let Some(factor) = pending.pop() {
        steps += 1;
        match *factor.ops {
            _ if factor.operator == Binary::Divide || steps > MOST_STEPS => factors.push(factor),
            [ref operands @ .., Op::Binary(operator @ (Binary::Multiply | Binary::Divide))] => {
                let (left, right) = operands.split_at(starts(operands)[operands.len() - 1]);
                pending.push(Factor { ops: right, operator });
                pending.push(Factor { ops: left, ..factor });
            }
            [Op::Leaf(Leaf::Variable(variable))] => {
                let definition = &model.variables[variable].definition;
                let is_product = matches!(
                    definition.ops[..],
                    [.., Op::Binary(Binary::Multiply | Binary::Divide)]
                );
                // An `$UPDATE` would replace the definition.
                if is_product && definition.reads.mixture && !definition.reads.settings {
                    pending.push(Factor { ops: &definition.ops, ..factor });
                } else {
                    factors.push(factor);
                }
            }
            _ => factors.push(factor),
        }
    }
    factors
}
