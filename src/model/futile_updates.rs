//! Finds each `$UPDATE` of a variable that nothing reads once the run has started.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use super::expr::variables_in;
use super::{Change, Effect, Model, VariableId};
use crate::syntax::Diagnostic;

impl Model {
    pub(super) fn futile_updates(&self) -> Vec<Diagnostic> {
        let is_read = self.variables_read_by_a_run();
        let mut warnings = Vec::new();
        for change in self.effects().filter_map(Effect::change) {
            if let Change::Update { variables, value } = change
                && let [variable] = variables[..]
                && let Some(name) = &self.variables[variable].name
                && !is_read[variable]
            {
                let message = format!(
                    "this `$UPDATE` changes nothing: nothing reads `{name}` after the start"
                );
                let advice =
                    "`%init` reads a variable only once; `$ADD` and `$DEL` change amounts later";
                warnings.push(Diagnostic::warning(value.span, message).help(advice));
            }
        }
        warnings
    }

    fn variables_read_by_a_run(&self) -> IndexVec<VariableId, bool> {
        // What a variable is made of, at first or by an `$UPDATE`, matters only if the variable
        // does.
        let mut sources: IndexVec<VariableId, Vec<VariableId>> = self
            .variables
            .iter()
            .map(|variable| variables_in(&variable.definition.ops).collect())
            .collect();
        let mut passed_over: FxHashSet<_> =
            self.inits.iter().map(|change| change.amount().span).collect();
        for change in self.effects().filter_map(Effect::change) {
            if let Change::Update { variables, value } = change {
                passed_over.insert(value.span);
                for &variable in variables {
                    sources[variable].extend(variables_in(&value.expr.ops));
                }
            }
        }

        let mut pending = Vec::new();
        for formula in self.formulas().filter(|formula| !passed_over.contains(&formula.span)) {
            pending.extend(variables_in(&formula.expr.ops));
        }
        let mut is_read = index_vec![false; self.variables.len()];
        while let Some(variable) = pending.pop() {
            if !is_read[variable] {
                is_read[variable] = true;
                pending.extend(&sources[variable]);
            }
        }
        is_read
    }
}
