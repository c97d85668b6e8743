//! Variables, put in an order in which each follows those that it reads, and observables.

use indexmap::IndexMap;

use super::overrides::rule_labels;
use super::{Checker, Outcome, declared_twice, hints, sorted};
use crate::model::compartments::{Compartment, Region};
use crate::model::expr::{Leaf, Op, Variable};
use crate::model::lint::Mention;
use crate::model::{Observable, VariableId};
use crate::syntax::tree::{self, Expr, Name, Reading, Statement, Term};
use crate::syntax::{Diagnostic, Span, is_name};

/// The most columns that `in each` may take a table to.
const MAX_COLUMNS: usize = 1_000_000;

/// What `%var` or `%obs` says.
#[derive(Clone, Copy)]
pub(super) struct Definition<'a> {
    name: Name<'a>,
    value: &'a Expr<'a>,
}

type Definitions<'a> = IndexMap<&'a str, Definition<'a>>;

impl<'a> Checker<'a> {
    /// Declares all variables, and defines those that read no compartment. Gives back the others,
    /// in order.
    pub fn define_variables(&mut self, statements: &'a [Statement<'a>]) -> Vec<Definition<'a>> {
        let mut definitions = Definitions::new();
        self.each(statements, |_, statement| {
            let &Statement::Variable { name, ref value, .. } = statement else { return Ok(()) };
            if let Some(first) = definitions.get(name.text) {
                return Err(declared_twice("variable", name, first.name.span));
            }
            definitions.insert(name.text, Definition { name, value });
            Ok(())
        });
        self.check_overridden_names(statements, &definitions);

        let order = self.dependency_order(&definitions);
        let reads_compartments = self.compartment_readers(&definitions, &order);
        let (late, early): (Vec<_>, Vec<_>) =
            order.into_iter().partition(|&place| reads_compartments[place]);
        for &place in early.iter().chain(&late) {
            let name = definitions[place].name;
            // A stand-in lets the rest be checked when a definition is faulty. It is no constant,
            // so nothing trips on its value.
            let definition = self.model.definition(vec![Op::Leaf(Leaf::Real(1.0))], true);
            let variable =
                Variable { name: Some(name.text.to_owned()), definition, span: name.span };
            self.variables.insert(name.text, self.model.variables.push(variable));
        }
        self.each(early, |checker, place| checker.define(definitions[place]));
        late.into_iter().map(|place| definitions[place]).collect()
    }

    /// Each name that the caller gives a value to must be that of a variable, a guard or a rule.
    fn check_overridden_names(&mut self, statements: &[Statement], definitions: &Definitions<'a>) {
        let labels =
            if self.options.variables.is_empty() { Vec::new() } else { rule_labels(statements) };
        self.each(&self.options.variables, |checker, (name, _)| {
            if definitions.contains_key(name.as_str())
                || checker.guards.contains_key(name.as_str())
                || labels.contains(name)
            {
                return Ok(());
            }
            if checker.options.adds_variables {
                checker.add_variable(name);
                return Ok(());
            }
            Err(checker.cannot_set(
                name,
                definitions.keys().copied().chain(labels.iter().map(String::as_str)),
            ))
        });
    }

    /// Whether each definition reads a compartment, directly or through others.
    fn compartment_readers(&self, definitions: &Definitions<'a>, order: &[usize]) -> Vec<bool> {
        let mut is_reader = vec![false; order.len()];
        for &place in order {
            is_reader[place] = definitions[place].value.terms.iter().any(|(term, _)| match term {
                Term::Count(_, Some(_)) | Term::Elements(_) | Term::Volume(_) => true,
                Term::Token(name) => self.compartments.contains_key(name.text),
                Term::Variable(name) => {
                    definitions.get_index_of(name).is_some_and(|other| is_reader[other])
                }
                _ => false,
            });
        }
        is_reader
    }

    pub fn define(&mut self, Definition { name, value }: Definition<'a>) -> Outcome<()> {
        let ops = match (self.number_ops(value, &[])?, self.options.value_of(name.text)) {
            (replaced, Some(given)) => {
                self.model.note_override(self.variables[name.text], replaced);
                // A parameter's plan must not depend on the value that it was read with.
                let is_whole = given.fract() == 0.0 || self.options.is_parameter(name.text);
                vec![Op::Leaf(if is_whole { Leaf::Integer(given) } else { Leaf::Real(given) })]
            }
            (ops, None) => ops,
        };
        let mut definition = self.model.definition(ops, self.updated.contains(name.text));
        definition.reads.parameters |= self.options.is_parameter(name.text);
        self.model.variables[self.variables[name.text]].definition = definition;
        Ok(())
    }

    /// The places of the definitions, each after those that it reads. Only the first cycle is
    /// reported.
    ///
    /// It is a depth-first search without recursion, since a chain of variables may be long.
    fn dependency_order(&mut self, definitions: &Definitions<'a>) -> Vec<usize> {
        #[derive(Clone, Copy, PartialEq)]
        enum Mark {
            New,
            Open,
            Done,
        }
        let mut marks = vec![Mark::New; definitions.len()];
        let mut order = Vec::new();
        let mut path = Vec::new();
        let mut has_cycle = false;
        for start in 0..definitions.len() {
            if marks[start] == Mark::New {
                path.push((start, definitions[start].value.terms.iter()));
            }
            while let Some((place, terms)) = path.last_mut() {
                marks[*place] = Mark::Open;
                let Some((term, span)) = terms.next() else {
                    marks[*place] = Mark::Done;
                    order.push(*place);
                    path.pop();
                    continue;
                };
                let Term::Variable(name) = term else { continue };
                match definitions.get_index_of(name).map(|next| (next, marks[next])) {
                    Some((next, Mark::New)) => {
                        path.push((next, definitions[next].value.terms.iter()))
                    }
                    Some((next, Mark::Open)) if !has_cycle => {
                        has_cycle = true;
                        let cycle = path
                            .iter()
                            .skip_while(|(place, _)| *place != next)
                            .map(|(place, _)| definitions[*place].name.text);
                        let chain: Vec<_> = cycle.take(10).chain([*name]).collect();
                        let message = format!("variable `{name}` is defined in terms of itself");
                        let error = Diagnostic::error(definitions[next].name.span, message);
                        let advice = format!("the cycle is {}", chain.join(" -> "));
                        self.errors.push(error.related(*span, "read here").help(advice));
                    }
                    _ => {}
                }
            }
        }
        order
    }

    pub fn variable(&self, name: &str, span: Span) -> Outcome<VariableId> {
        let &variable =
            self.variables.get(name).ok_or_else(|| self.unknown_variable(name, span))?;
        self.mention(Mention::Variable(variable));
        Ok(variable)
    }

    fn unknown_variable(&self, name: &str, span: Span) -> Diagnostic {
        let error = Diagnostic::error(span, format!("unknown variable `{name}`"));
        let is_operand = |part: &str| {
            part.is_empty() || self.variables.contains_key(part) || part.parse::<f64>().is_ok()
        };
        if self.tokens.contains_key(name) {
            error.help(format!("the amount of the token is written `|{name}|`"))
        } else if name.contains(['-', '+']) && name.split(['-', '+']).all(is_operand) {
            let spaced = name.replace('-', " - ").replace('+', " + ");
            let spaced = spaced.trim_end();
            let advice =
                format!("`-` and `+` can be part of a name; for arithmetic write `{spaced}`");
            error.help(advice)
        } else if let Some(hint) = hints::for_unknown_variable(name) {
            // Any one letter is a slip for any other, so only a longer name is offered as well.
            let known = sorted(self.variables.keys().copied().filter(|known| known.len() > 1));
            error.help(hint).suggest(name, known)
        } else if self.model.signature.kind_named(name).is_some() {
            error.help(format!("the amount of the agent is written `|{name}()|`"))
        } else {
            error.suggest(name, sorted(self.variables.keys().copied()))
        }
    }

    pub fn observe_variable(&mut self, name: Name<'a>) -> Outcome<()> {
        let variable = self.variable(name.text, name.span)?;
        let value = self.model.formula(vec![Op::Leaf(Leaf::Variable(variable))], name.span);
        let kasim_name =
            if is_name(name.text) { name.text.to_owned() } else { format!("'{}'", name.text) };
        self.model.observables.push(Observable { name: name.text.to_owned(), kasim_name, value });
        Ok(())
    }

    /// One column for each declared element of a region, in which counts are local.
    pub fn observe_each(
        &mut self,
        name: Option<Name>,
        expr: &Expr<'a>,
        written: &tree::Region<'a>,
    ) -> Outcome<()> {
        let formula = self.number(expr)?;
        let Region { kind, slots } = self.region(written)?;
        let stem = name.map_or_else(|| self.sources.quote(expr.span), |name| name.text.to_owned());
        let elements = self.model.compartments.kinds[kind].elements();
        if self.model.compartments.kinds[kind].shape.is_empty() {
            let message = format!("`{}` is no array, and lies in none", written.name.text);
            let error = Diagnostic::error(written.span, message);
            let advice = format!("write `|A() in {0}|` or `[V] in {0}`", written.name.text);
            return Err(error.help(advice));
        }
        let slots = slots.map_or_else(|| (0..elements).collect(), |slots| slots.to_vec());
        let first = self.model.observables.len();
        if slots.is_empty() {
            let message = "a column needs a declared element, and this has none";
            return Err(Diagnostic::error(written.span, message));
        }
        if first + slots.len() > MAX_COLUMNS {
            let message = format!("this takes the table past {MAX_COLUMNS} columns");
            return Err(Diagnostic::error(written.span, message));
        }
        for slot in slots {
            let value =
                self.localiser.formula(&mut self.model, &formula, Compartment { kind, slot });
            let name = format!("{stem}{}", self.model.compartments.kinds[kind].subscript(slot));
            self.model.observables.push(Observable {
                kasim_name: format!("'{name}'"),
                name,
                value,
            });
        }
        self.model.array_columns.push(first..self.model.observables.len());
        Ok(())
    }

    pub fn observe(&mut self, expr: &Expr<'a>) -> Outcome<()> {
        if let [(Term::Variable(text), span)] = expr.terms[..] {
            return self.observe_variable(Name { text, span });
        }
        // KaSim's `inputs.ka` starts with this. It is the column of times, which every table has.
        if self.model.observables.is_empty()
            && matches!(expr.terms[..], [(Term::Reading(Reading::Time), _)])
        {
            return Ok(());
        }
        let value = self.number(expr)?;
        self.model.observables.push(Observable {
            name: self.sources.quote(expr.span),
            kasim_name: expr.parenthesised(self.sources),
            value,
        });
        Ok(())
    }
}
