//! Variables that KaSim's `-var` gives, and that the model does not declare.

use super::{Checker, sorted};
use crate::model::expr::{Leaf, Op, Variable};
use crate::model::lint::Mention;
use crate::syntax::{Diagnostic, Span};

impl<'a> Checker<'a> {
    pub fn add_variable(&mut self, name: &'a str) {
        if self.added_variables.contains(&name) {
            return;
        }
        let value = self.options.value_of(name).expect("the name comes from the options");
        let leaf = if value.fract() == 0.0 { Leaf::Integer(value) } else { Leaf::Real(value) };
        let definition = self.model.definition(vec![Op::Leaf(leaf)], self.updated.contains(name));
        let variable = Variable { name: Some(name.to_owned()), definition, span: Span::default() };
        self.variables.insert(name, self.model.variables.push(variable));
        self.added_variables.push(name);
    }

    /// One that nothing reads is likely to be a misspelling, which leaves the variable that was
    /// meant as it is.
    pub fn warn_of_unread_variables(&mut self) {
        for name in self.added_variables.clone() {
            if self.mentions.borrow().contains(&Mention::Variable(self.variables[name])) {
                continue;
            }
            let message = format!(
                "`-var {name}` changes nothing: the model neither declares nor reads `{name}`"
            );
            let others = sorted(self.variables.keys().copied().filter(|other| *other != name));
            self.warn(Diagnostic::unplaced_warning(message).suggest(name, others));
        }
    }
}
