//! The parts of formulas that jump as time passes, which an engine with long steps must not step
//! over.

use rustc_hash::FxHashSet;

use super::{Formula, Op, starts};
use crate::model::Model;
use crate::syntax::tree::{Binary, Unary};

impl Model {
    /// The comparisons and roundings that read time and no amount. Each keeps one value between the
    /// jumps that it causes.
    pub fn jumps_in_time<'a>(
        &'a self,
        formulas: impl Iterator<Item = &'a Formula>,
    ) -> Vec<Formula> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        for formula in formulas.filter(|formula| formula.expr.reads.time) {
            let variables = formula
                .variables
                .iter()
                .filter(|&&id| seen.insert(id))
                .map(|&id| &self.variables[id].definition);
            for ops in variables.chain([&formula.expr]).map(|expr| &expr.ops) {
                let starts = starts(ops);
                for (last, &op) in ops.iter().enumerate() {
                    let tail = match op {
                        Op::Unary(Unary::Not) | Op::Binary(Binary::And | Binary::Or) => continue,
                        Op::Unary(Unary::Int | Unary::Floor) => vec![op],
                        Op::Binary(Binary::Modulo) => {
                            vec![Op::Binary(Binary::Divide), Op::Unary(Unary::Int)]
                        }
                        // Equality holds for an instant, so it is the crossing that can be found.
                        Op::Binary(Binary::Equal | Binary::Differ) => {
                            vec![Op::Binary(Binary::Less)]
                        }
                        _ if op.gives_truth() => vec![op],
                        _ => continue,
                    };
                    let part =
                        self.formula([&ops[starts[last]..last], &tail].concat(), formula.span);
                    if part.expr.reads.time && !part.expr.reads.mixture {
                        found.push(part);
                    }
                }
            }
        }
        found
    }
}
