//! Values that the caller sets, as with `--var`, in place of definitions that follow the mixture.
//!
//! Whoever sets the observable `A` means the amount of `A`, and would get a constant column that
//! looks like a result.

use super::expr::{Leaf, Op, variables_in};
use super::{Change, Model, VariableId};
use crate::syntax::Diagnostic;

/// How many of the variables that set initial amounts a message names.
const NAMED_VARIABLES: usize = 8;

impl Model {
    /// Notes that the caller's value stands in for this code. The variables that the code reads are
    /// defined.
    pub fn note_override(&mut self, variable: VariableId, replaced: Vec<Op>) {
        if self.expr(replaced).reads.mixture {
            self.usage.frozen.push(variable);
        }
    }

    /// Fails if the caller has made a constant of a column that counts.
    pub fn check_overrides(&self) -> Result<(), Diagnostic> {
        for &id in &self.usage.frozen {
            let variable = &self.variables[id];
            let name = variable.name.as_deref().expect("the caller set it by its name");
            let is_column = self.observables.iter().any(|observable| {
                observable.name == name
                    || observable.value.expr.ops == [Op::Leaf(Leaf::Variable(id))]
            });
            if is_column {
                let message = format!(
                    "cannot set `{name}`: it is an observable, which reports on the mixture"
                );
                let error = Diagnostic::unplaced(message).related(
                    variable.span,
                    "setting this would make its column a constant, and change no amount",
                );
                return Err(error.help(self.how_to_set_an_amount()));
            }
        }
        Ok(())
    }

    /// Holding a variable still is also a way to cut a feedback loop, so one that is no column is
    /// only warned of.
    pub fn override_warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for &id in &self.usage.frozen {
            let variable = &self.variables[id];
            let name = variable.name.as_deref().expect("the caller set it by its name");
            let message = format!(
                "`{name}` reports on the mixture; setting it makes it a constant, \
                 and sets no amount"
            );
            warnings.push(
                Diagnostic::warning(variable.span, message).help(self.how_to_set_an_amount()),
            );
        }
        for (label, unary) in &self.usage.set_rules {
            if let Some(span) = *unary {
                let message = format!(
                    "setting `{label}` changes the rule's binary rate, and leaves its unary rate"
                );
                warnings.push(
                    Diagnostic::warning(span, message)
                        .help("to change that too, make it a variable"),
                );
            }
        }
        warnings
    }

    fn how_to_set_an_amount(&self) -> String {
        let mut names = indexmap::IndexSet::new();
        for change in self.inits.iter().filter(|change| !matches!(change, Change::Update { .. })) {
            for id in variables_in(&change.amount().expr.ops) {
                if let Some(name) = &self.variables[id].name
                    && !self.usage.frozen.contains(&id)
                {
                    names.insert(format!("`{name}`"));
                }
            }
        }
        if !names.is_empty() {
            let listed: Vec<_> = names.into_iter().take(NAMED_VARIABLES).collect();
            format!(
                "to vary an initial amount, set a variable that it reads, such as {}",
                listed.join(", ")
            )
        } else if self.inits.iter().any(|change| matches!(change, Change::SetSpecies { .. })) {
            "`--rescale` multiplies all initial amounts".to_owned()
        } else {
            format!("to vary an initial amount, {NAME_THE_AMOUNT}")
        }
    }
}

pub(super) const NAME_THE_AMOUNT: &str =
    "name it, as in `%var: dose 100` and `%init: dose A()`, and set `dose`";
