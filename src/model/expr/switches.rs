//! The parts of formulas that make them jump, which an engine with long steps must not step over.

use rustc_hash::FxHashSet;

use super::{Formula, Op, starts};
use crate::model::Model;
use crate::syntax::tree::{Binary, Unary};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Switches {
    /// Those that read time, and no amount.
    OfTime,
    OfAmounts,
}

impl Model {
    /// Comparisons and roundings, each of which keeps one value between the jumps that it causes.
    pub fn switches<'a>(&'a self, formulas: impl Iterator<Item = &'a Formula>, kind: Switches) -> Vec<Formula> {
        let is_wanted =
            |reads: super::Reads| if kind == Switches::OfTime { reads.time && !reads.mixture } else { reads.mixture };
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        for formula in formulas.filter(|formula| formula.expr.reads.time || kind == Switches::OfAmounts) {
            let variables =
                formula.variables.iter().filter(|&&id| seen.insert(id)).map(|&id| &self.variables[id].definition);
            for ops in variables.chain([&formula.expr]).map(|expr| &expr.ops) {
                let starts = starts(ops);
                for (last, &op) in ops.iter().enumerate() {
                    let tail = match op {
                        Op::Unary(Unary::Not) | Op::Binary(Binary::And | Binary::Or) => continue,
                        Op::Unary(Unary::Int | Unary::Floor) if kind == Switches::OfTime => vec![op],
                        Op::Binary(Binary::Modulo) if kind == Switches::OfTime => {
                            vec![Op::Binary(Binary::Divide), Op::Unary(Unary::Int)]
                        }
                        // Equality holds for an instant, so it is the crossing that can be found.
                        Op::Binary(Binary::Equal | Binary::Differ) => vec![Op::Binary(Binary::Less)],
                        _ if op.gives_truth() => vec![op],
                        _ => continue,
                    };
                    let switch = self.formula([&ops[starts[last]..last], &tail].concat(), formula.span);
                    found.extend(is_wanted(switch.expr.reads).then_some(switch));
                }
            }
        }
        found
    }
}
