//! The names that the caller gives values to, as with `--var` and `--vary`: variables, guards and
//! rules.

use super::rule::Label;
use super::{Checker, Outcome};
use crate::model::expr::{Expr, Leaf, Op};
use crate::model::overrides::NAME_THE_AMOUNT;
use crate::syntax::tree::{Binary, Rate, Statement, Unary};
use crate::syntax::{Diagnostic, Span};

/// The labels of the rules, with `_op` for those of their reverses.
pub(super) fn rule_labels(statements: &[Statement]) -> Vec<String> {
    let mut labels = Vec::new();
    for statement in statements {
        if let Statement::Rule(rule) = statement
            && let Some(label) = rule.label
        {
            labels.push(label.text.to_owned());
            if rule.body.reversible {
                labels.push(format!("{}_op", label.text));
            }
        }
    }
    labels
}

impl Checker<'_> {
    /// The error for a name that is none of those that can be set.
    pub fn cannot_set<'n>(
        &self,
        name: &str,
        settable: impl Iterator<Item = &'n str>,
    ) -> Diagnostic {
        let message = format!("cannot set `{name}`: the model has no such variable or rule");
        let error = Diagnostic::unplaced(message);
        if self.model.signature.kind_named(name).is_some() {
            error.help(format!("`{name}` is an agent; to vary its amount, {NAME_THE_AMOUNT}"))
        } else if self.tokens.contains_key(name) {
            error.help(format!("`{name}` is a token; to vary its amount, {NAME_THE_AMOUNT}"))
        } else {
            error.suggest(name, settable)
        }
    }

    /// The code of a rule's rate: as it is written, or the value that the caller has given to the
    /// rule's label.
    pub fn chosen_rate(
        &mut self,
        label: Option<&Label>,
        rate: &Rate,
        written: Vec<Op>,
    ) -> Outcome<Vec<Op>> {
        let Some(Label { name, span }) = label else { return Ok(written) };
        // A variable or a guard of the same name takes the value instead.
        if self.variables.contains_key(name.as_str()) || self.guards.contains_key(name.as_str()) {
            return Ok(written);
        }
        let Some(value) = self.options.value_of(name) else { return Ok(written) };
        if value < 0.0 || value.is_nan() {
            let message = format!("this rule's rate is set to {value}, but must be 0 or more");
            return Err(Diagnostic::error(*span, message));
        }
        self.model
            .usage
            .set_rules
            .insert(name.clone(), rate.unary.as_ref().map(|unary| unary.span));
        Ok(vec![Op::Leaf(Leaf::Real(value))])
    }

    /// Some code would be a constant but for the parameters, and a constant would be treated
    /// otherwise unless it compared so with 0. The runs in which it does not need another model.
    pub fn assume(&mut self, code: &Expr, comparison: Binary) {
        if code.reads.parameters && !code.reads.varies() {
            let test = [Op::Leaf(Leaf::Real(0.0)), Op::Binary(comparison)];
            let condition = self.model.formula([&code.ops[..], &test].concat(), Span::default());
            self.model.assumptions.push(condition);
        }
    }

    /// A whole value is printed as `2` or as `2.`, by whether a fraction went into it. The
    /// parameters are taken to be whole.
    pub fn assume_whole_parameters(&mut self) {
        for name in &self.options.parameters {
            let Some(&variable) = self.variables.get(name.as_str()) else { continue };
            let value = Op::Leaf(Leaf::Variable(variable));
            let fraction =
                vec![value, value, Op::Unary(Unary::Floor), Op::Binary(Binary::Subtract)];
            self.assume(&self.model.expr(fraction), Binary::Equal);
        }
    }

    /// Notes the variables by which a run gives this name its value.
    pub fn free_parameter(&mut self, name: &str) -> Outcome<()> {
        if let Some(guard) = self.guards.get(name) {
            let message = "a guard shapes the model, so it is no parameter of a run";
            return Err(Diagnostic::error(guard.span, message));
        }
        let variables = match (self.variables.get(name), self.labels.get(name)) {
            (Some(&variable), _) => vec![variable],
            (None, Some(label)) => label.rates.clone(),
            // The unknown name has been reported with the other variables.
            (None, None) => Vec::new(),
        };
        self.model.parameters.push(variables);
        Ok(())
    }
}
