//! Finds again the variables and rates that `$UPDATE` had set when a run was saved.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::model::expr::{Leaf, Quantities, leaves};
use crate::model::{Model, VariableId};

/// Checkpoints hold this by the names of its variants.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Name {
    Variable(String),
    /// The rate of the rule with this label.
    Rule(String),
}

/// What is defined at one place in the text.
#[derive(Default)]
struct Definition {
    name: Option<Name>,
    /// Several, if it has a copy for each compartment or for each value of a counter.
    variables: Vec<VariableId>,
}

/// By the offset in the text at which each starts.
fn definitions(model: &Model) -> FxHashMap<u32, Definition> {
    let mut definitions = FxHashMap::<u32, Definition>::default();
    for (id, variable) in model.variables.iter_enumerated() {
        let definition = definitions.entry(variable.span.start).or_default();
        // Copies come after their original.
        if definition.variables.is_empty() {
            definition.name = variable.name.clone().map(Name::Variable);
        }
        definition.variables.push(id);
    }
    for case in &model.cases {
        for leaf in leaves(&case.rate.expr.ops) {
            if let Leaf::Variable(id) = leaf
                && model.variables[id].name.is_none()
            {
                let label = model.rules[case.rule].name.clone();
                definitions.entry(model.variables[id].span.start).or_default().name =
                    Some(Name::Rule(label));
            }
        }
    }
    definitions
}

/// The offset and the value of each update, and the name of each.
pub(super) fn save(model: &Model, quantities: &Quantities) -> (Vec<(u32, f64)>, Vec<Option<Name>>) {
    let updates: Vec<_> =
        quantities.fixed().map(|(id, value)| (model.variables[id].span.start, value)).collect();
    if updates.is_empty() {
        return (updates, Vec::new());
    }
    let definitions = definitions(model);
    let names = updates.iter().map(|(offset, _)| definitions[offset].name.clone()).collect();
    (updates, names)
}

/// The variables to set. `None` if some update fits none: the run would go on with a value that it
/// had left behind.
pub(super) fn restore(
    model: &Model,
    updates: &[(u32, f64)],
    names: &[Option<Name>],
) -> Option<Vec<(VariableId, f64)>> {
    if updates.is_empty() {
        return Some(Vec::new());
    }
    let definitions = definitions(model);
    let mut by_name = FxHashMap::<&Name, Vec<&Definition>>::default();
    for definition in definitions.values() {
        if let Some(name) = &definition.name {
            by_name.entry(name).or_default().push(definition);
        }
    }
    // Each copy has an entry of its own, all with one value.
    let mut values = FxHashMap::default();
    for (position, &(offset, value)) in updates.iter().enumerate() {
        let name = names.get(position).and_then(Option::as_ref);
        let definition = match name.and_then(|name| by_name.get(name)).map(Vec::as_slice) {
            Some(&[only]) => only,
            _ => definitions.get(&offset)?,
        };
        if name.zip(definition.name.as_ref()).is_some_and(|(saved, found)| saved != found) {
            return None;
        }
        values.insert(definition.variables[0], (definition, value));
    }
    let mut restored = Vec::new();
    for (definition, value) in values.into_values() {
        restored.extend(definition.variables.iter().map(|&variable| (variable, value)));
    }
    Some(restored)
}
