//! Turns a formula that reads the compartment that it is in into one that names that compartment.

use rustc_hash::FxHashMap;

use super::{Compartment, Measure, Region};
use crate::model::expr::{Formula, Leaf, Op, Variable};
use crate::model::lint::Mention;
use crate::model::{Change, Effect, Model, VariableId};

/// Each variable that reads something local gets a copy for each compartment.
#[derive(Default)]
pub(crate) struct Localiser {
    copies: FxHashMap<(VariableId, Compartment), VariableId>,
}

impl Localiser {
    pub fn formula(&mut self, model: &mut Model, formula: &Formula, here: Compartment) -> Formula {
        for &id in &formula.variables {
            if self.copies.contains_key(&(id, here)) {
                continue;
            }
            let Variable { name, definition, span } = model.variables[id].clone();
            let ops = self.ops(model, &definition.ops, here);
            if ops != definition.ops {
                let name = name.map(|name| format!("{name} in {}", model.compartments.label(here)));
                let definition = model.redefined(&definition, ops);
                let copy = model.variables.push(Variable { name, definition, span });
                model.usage.mentions.insert(Mention::Variable(copy));
                self.copies.insert((id, here), copy);
            }
        }
        let ops = self.ops(model, &formula.expr.ops, here);
        model.formula(ops, formula.span)
    }

    fn ops(&self, model: &mut Model, ops: &[Op], here: Compartment) -> Vec<Op> {
        let compartments = &mut model.compartments;
        let localised = |&op: &Op| {
            let measure = match op {
                Op::Leaf(Leaf::Count(component)) => Measure::Matches(component),
                Op::Leaf(Leaf::RegionCount(id))
                    if compartments.region_count(id).region.is_none() =>
                {
                    compartments.region_count(id).measure
                }
                Op::Leaf(Leaf::Variable(id)) => {
                    return Op::Leaf(Leaf::Variable(*self.copies.get(&(id, here)).unwrap_or(&id)));
                }
                _ => return op,
            };
            Op::Leaf(Leaf::RegionCount(compartments.intern(measure, Some(Region::only(here)))))
        };
        ops.iter().map(localised).collect()
    }

    /// Has each `$UPDATE` set the copies of its variables too.
    pub fn finish(self, model: &mut Model) {
        let mut copies: Vec<_> =
            self.copies.into_iter().map(|((original, _), copy)| (original, copy)).collect();
        copies.sort_unstable();
        for effect in model.interventions.iter_mut().flat_map(|each| &mut each.effects) {
            if let Effect::Change(Change::Update { variables, .. }) = effect {
                let set = copies.iter().filter(|(original, _)| variables.contains(original));
                let more: Vec<_> = set.map(|&(_, copy)| copy).collect();
                variables.extend(more);
            }
        }
    }
}
