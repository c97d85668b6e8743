//! A rate as a product, so that its mass-action part can be told from the rest.

use crate::model::expr::{Leaf, Op, starts};
use crate::syntax::tree::Binary;

#[derive(Clone, Debug, Default)]
pub(crate) struct Factors {
    /// None is itself a product or a quotient.
    pub above: Vec<Vec<Op>>,
    pub below: Vec<Vec<Op>>,
}

impl Factors {
    pub fn of(ops: &[Op]) -> Self {
        let starts = starts(ops);
        let mut factors = Self::default();
        let mut pending = vec![ops.len() - 1];
        while let Some(last) = pending.pop() {
            match ops[last] {
                Op::Binary(Binary::Multiply) => pending.extend([last - 1, starts[last - 1] - 1]),
                Op::Binary(Binary::Divide) => {
                    factors.below.push(ops[starts[last - 1]..last].to_vec());
                    pending.push(starts[last - 1] - 1);
                }
                _ => factors.above.push(ops[starts[last]..=last].to_vec()),
            }
        }
        factors
    }

    /// Takes out a factor that is this code, if there is one.
    pub fn remove(&mut self, code: &[Op]) -> bool {
        let Some(place) = self.above.iter().position(|factor| factor == code) else { return false };
        self.above.remove(place);
        true
    }

    pub fn ops(&self) -> Vec<Op> {
        let mut ops =
            self.above.first().cloned().unwrap_or_else(|| vec![Op::Leaf(Leaf::Real(1.0))]);
        for factor in self.above.iter().skip(1) {
            ops.extend(factor);
            ops.push(Op::Binary(Binary::Multiply));
        }
        for factor in &self.below {
            ops.extend(factor);
            ops.push(Op::Binary(Binary::Divide));
        }
        ops
    }
}
