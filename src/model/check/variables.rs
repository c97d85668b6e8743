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

type Definitions<'a> = IndexMap<&'a str, (Name<'a>, &'a Expr<'a>)>;

impl<'a> Checker<'a> {
    /// Gives back those that read compartments, which are still to be defined, in order.
    pub fn define_variables(&mut self, statements: &'a [Statement<'a>]) -> Vec<(Name<'a>, &'a Expr<'a>)> {
        let mut definitions = Definitions::new();
        self.each(statements, |_, statement| {
            let Statement::Variable { name, value, .. } = statement else { return Ok(()) };
            let (first, _) = *definitions.entry(name.text).or_insert((*name, value));
            if first.span == name.span { Ok(()) } else { Err(declared_twice("variable", *name, first.span)) }
        });
        let labels = if self.options.variables.is_empty() { Vec::new() } else { rule_labels(statements) };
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
            Err(checker.cannot_set(name, definitions.keys().copied().chain(labels.iter().map(String::as_str))))
        });
        let mut order = self.dependency_order(&definitions);
        let mut is_late = vec![false; order.len()];
        for &place in &order {
            is_late[place] = definitions[place].1.terms.iter().any(|(term, _)| match term {
                Term::Count(_, Some(_)) | Term::Elements(_) | Term::Volume(_) => true,
                Term::Token(name) => self.compartments.contains_key(name.text),
                Term::Variable(name) => definitions.get_index_of(name).is_some_and(|other| is_late[other]),
                _ => false,
            });
        }
        order.sort_by_key(|&place| is_late[place]);
        for &place in &order {
            let (name, _) = definitions[place];
            self.variables.insert(name.text, self.model.variables.next_idx());
            // A stand-in lets the rest be checked when a definition is faulty. It is no constant, so nothing trips on its value.
            let definition = self.model.definition(vec![Op::Leaf(Leaf::Real(1.0))], true);
            self.model.variables.push(Variable { name: Some(name.text.to_owned()), definition, span: name.span });
        }
        let (late, early): (Vec<_>, Vec<_>) = order.into_iter().partition(|&place| is_late[place]);
        self.each(early, |checker, place| checker.define(definitions[place].0, definitions[place].1));
        late.into_iter().map(|place| definitions[place]).collect()
    }

    pub fn define(&mut self, name: Name<'a>, value: &Expr<'a>) -> Outcome<()> {
        let ops = match (self.number_ops(value, &[])?, self.options.value_of(name.text)) {
            (replaced, Some(given)) => {
                self.model.note_override(self.variables[name.text], replaced);
                // How a parameter is printed must not depend on the value that it was read with.
                let is_whole = given.fract() == 0.0 || self.options.is_parameter(name.text);
                vec![Op::Leaf(if is_whole { Leaf::Integer(given) } else { Leaf::Real(given) })]
            }
            (ops, None) => ops,
        };
        let definition = self.model.definition(ops, self.updated.contains(name.text));
        self.model.variables[self.variables[name.text]].definition = definition;
        Ok(())
    }

    /// A depth-first search without recursion, since a chain of variables may be long.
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
                path.push((start, definitions[start].1.terms.iter()));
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
                    Some((next, Mark::New)) => path.push((next, definitions[next].1.terms.iter())),
                    Some((next, Mark::Open)) if !std::mem::replace(&mut has_cycle, true) => {
                        let cycle =
                            path.iter().skip_while(|step| step.0 != next).map(|step| definitions[step.0].0.text);
                        let chain: Vec<_> = cycle.take(10).chain([*name]).collect();
                        let error = Diagnostic::error(
                            definitions[next].0.span,
                            format!("variable `{name}` is defined in terms of itself"),
                        );
                        self.errors.push(
                            error.related(*span, "read here").help(format!("the cycle is {}", chain.join(" -> "))),
                        );
                    }
                    _ => {}
                }
            }
        }
        order
    }

    pub fn variable(&self, name: &str, span: Span) -> Outcome<VariableId> {
        self.variables.get(name).copied().inspect(|&variable| self.mention(Mention::Variable(variable))).ok_or_else(
            || {
                let error = Diagnostic::error(span, format!("unknown variable `{name}`"));
                let is_known = |part: &str| self.variables.contains_key(part) || part.parse::<f64>().is_ok();
                if self.tokens.contains_key(name) {
                    error.help(format!("the amount of the token is written `|{name}|`"))
                } else if name.contains(['-', '+'])
                    && name.split(['-', '+']).all(|part| part.is_empty() || is_known(part))
                {
                    let spaced = name.replace('-', " - ").replace('+', " + ");
                    error.help(format!(
                        "`-` and `+` can be part of a name; for arithmetic write `{}`",
                        spaced.trim_end()
                    ))
                } else if let Some(hint) = hints::for_unknown_variable(name) {
                    // Any one letter is a slip for any other, so only a longer name is offered as well.
                    let known = sorted(self.variables.keys().copied().filter(|known| known.len() > 1));
                    error.help(hint).suggest(name, known)
                } else if self.model.signature.kind_named(name).is_some() {
                    error.help(format!("the amount of the agent is written `|{name}()|`"))
                } else {
                    error.suggest(name, sorted(self.variables.keys().copied()))
                }
            },
        )
    }

    pub fn observe_variable(&mut self, name: Name<'a>) -> Outcome<()> {
        let value = self.model.formula(vec![Op::Leaf(Leaf::Variable(self.variable(name.text, name.span)?))], name.span);
        let kasim_name = if is_name(name.text) { name.text.to_owned() } else { format!("'{}'", name.text) };
        self.model.observables.push(Observable { name: name.text.to_owned(), kasim_name, value });
        Ok(())
    }

    /// One column for each declared element of a region, in which counts are local.
    pub fn observe_each(&mut self, name: Option<Name>, expr: &Expr<'a>, written: &tree::Region<'a>) -> Outcome<()> {
        let formula = self.number(expr)?;
        let Region { kind, slots } = self.region(written)?;
        let stem = name.map_or_else(|| self.sources.quote(expr.span), |name| name.text.to_owned());
        let elements = self.model.compartments.kinds[kind].elements() as usize;
        if self.model.compartments.kinds[kind].shape.is_empty() {
            let error =
                Diagnostic::error(written.span, format!("`{}` is no array, and lies in none", written.name.text));
            return Err(error.help(format!("write `|A() in {0}|` or `[V] in {0}`", written.name.text)));
        }
        match slots.as_ref().map_or(elements, |slots| slots.len()) {
            0 => return Err(Diagnostic::error(written.span, "a column needs a declared element, and this has none")),
            more if self.model.observables.len() + more > MAX_COLUMNS => {
                return Err(Diagnostic::error(
                    written.span,
                    format!("this takes the table past {MAX_COLUMNS} columns"),
                ));
            }
            _ => {}
        }
        let first = self.model.observables.len();
        for slot in slots.map_or_else(|| (0..elements as u32).collect(), |slots| slots.to_vec()) {
            let value = self.localiser.formula(&mut self.model, &formula, Compartment { kind, slot });
            let name = format!("{stem}{}", self.model.compartments.kinds[kind].subscript(slot));
            self.model.observables.push(Observable { kasim_name: format!("'{name}'"), name, value });
        }
        self.model.array_columns.push(first..self.model.observables.len());
        Ok(())
    }

    pub fn observe(&mut self, expr: &Expr<'a>) -> Outcome<()> {
        if let [(Term::Variable(text), span)] = expr.terms[..] {
            return self.observe_variable(Name { text, span });
        }
        // KaSim's `inputs.ka` starts with this. It is the column of times, which every table has.
        if self.model.observables.is_empty() && matches!(expr.terms[..], [(Term::Reading(Reading::Time), _)]) {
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
