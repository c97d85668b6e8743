//! Works out what postfix code reads, and what evaluating it takes.

use rustc_hash::FxHashSet;

use super::{Expr, Formula, IsReal, Leaf, Op, Reads, evaluate, leaves};
use crate::model::compartments::Measure;
use crate::model::{Model, VariableId};
use crate::syntax::Span;
use crate::syntax::tree::Reading;

impl Model {
    /// The variables that the code names are already defined.
    pub fn expr(&self, ops: Vec<Op>) -> Expr {
        let definition = |id: VariableId| &self.variables[id].definition;
        let mut reads = Reads::default();
        for leaf in leaves(&ops) {
            match leaf {
                Leaf::Integer(_) | Leaf::Real(_) => {}
                Leaf::Variable(id) => reads.join(definition(id).reads),
                Leaf::Token(_) | Leaf::Count(_) | Leaf::RegionCount(_) => reads.mixture = true,
                Leaf::Reading(Reading::Time) => reads.time = true,
                Leaf::Reading(Reading::Events) => reads.events = true,
                Leaf::Reading(Reading::Clashes | Reading::ProcessorTime) => reads.effort = true,
                Leaf::Reading(Reading::TimeLimit | Reading::EventLimit) => reads.settings = true,
            }
        }
        let value = |leaf| match leaf {
            Leaf::Integer(value) | Leaf::Real(value) => value,
            Leaf::Variable(id) => {
                definition(id).constant.expect("a variable that reads nothing is a constant")
            }
            _ => unreachable!("only code that reads nothing is evaluated"),
        };
        let constant =
            (!reads.varies() && !reads.settings).then(|| evaluate(&ops, &mut Vec::new(), value));
        let IsReal(is_real) = evaluate(&ops, &mut Vec::new(), |leaf| match leaf {
            Leaf::Variable(id) => IsReal(definition(id).is_real),
            Leaf::RegionCount(id) => {
                IsReal(self.compartments.region_count(id).measure == Measure::Volume)
            }
            Leaf::Integer(_)
            | Leaf::Count(_)
            | Leaf::Reading(Reading::Events | Reading::Clashes | Reading::EventLimit) => {
                IsReal(false)
            }
            _ => IsReal(true),
        });
        Expr { ops, reads, constant, is_real }
    }

    /// The code of a variable. One that a run can update is no constant.
    pub fn definition(&self, ops: Vec<Op>, is_updated: bool) -> Expr {
        let mut definition = self.expr(ops);
        if is_updated {
            definition.constant = None;
            definition.reads.settings = true;
        }
        definition
    }

    /// New code for a variable, which `$UPDATE` can change if it could before.
    pub fn redefined(&self, old: &Expr, ops: Vec<Op>) -> Expr {
        self.definition(ops, old.reads.settings)
    }

    pub fn formula(&self, ops: Vec<Op>, span: Span) -> Formula {
        let mut variables = Vec::new();
        let mut components = Vec::new();
        let mut tokens = Vec::new();
        let mut region_counts = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![&ops];
        while let Some(code) = pending.pop() {
            for leaf in leaves(code) {
                match leaf {
                    Leaf::Count(component) => components.push(component),
                    Leaf::Token(token) => tokens.push(token),
                    Leaf::RegionCount(id) => region_counts.push(id),
                    Leaf::Variable(id)
                        if self.variables[id].definition.reads.varies() && seen.insert(id) =>
                    {
                        variables.push(id);
                        pending.push(&self.variables[id].definition.ops);
                    }
                    _ => {}
                }
            }
        }
        Formula {
            expr: self.expr(ops),
            variables: as_set(variables),
            components: as_set(components),
            tokens: as_set(tokens),
            region_counts: as_set(region_counts),
            span,
        }
    }
}

fn as_set<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
