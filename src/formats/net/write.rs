//! BioNetGen's `.net` format. Observables that are weighted sums become groups, and the others functions.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::iter::repeat_n;

use index_vec::{IndexVec, index_vec};

use super::bngl::bngl;
use crate::formats::export::document::{Document, Role, Symbol};
use crate::formats::export::math::{self, Dialect, SymbolId};
use crate::formats::export::names::identifier;
use crate::formats::export::reactions::Rate;
use crate::model::expr::{Leaf, Number, Op};
use crate::model::{RuleId, SpeciesId};
use crate::network::Factors;
use crate::run::Decimal;
use crate::syntax::Diagnostic;
use crate::syntax::tree::Binary;

/// A reaction names a species once for each molecule.
const MAX_STOICHIOMETRY: f64 = 1000.0;

/// A constant plus a weighted sum of species.
#[derive(Clone, Default)]
struct Linear(f64, BTreeMap<SymbolId, f64>);

impl Linear {
    fn combine(mut self, operator: Binary, other: Self) -> Option<Self> {
        match (operator, self.1.is_empty(), other.1.is_empty()) {
            (Binary::Multiply, true, false) => return other.combine(operator, self),
            (Binary::Add | Binary::Subtract, ..) => {
                for (&species, &weight) in &other.1 {
                    let sum = self.1.entry(species).or_default();
                    *sum = sum.binary(operator, weight);
                }
            }
            (Binary::Multiply | Binary::Divide, _, true) => {
                for weight in self.1.values_mut() {
                    *weight = weight.binary(operator, other.0);
                }
            }
            (_, true, true) => {}
            _ => return None,
        }
        Some(Self(self.0.binary(operator, other.0), self.1))
    }
}

impl Document<'_> {
    /// Each symbol as a group, if it is one: a sum of species with whole weights above 0.
    fn groups(&self) -> IndexVec<SymbolId, Option<BTreeMap<SymbolId, f64>>> {
        let mut forms: IndexVec<SymbolId, Option<Linear>> = index_vec![None; self.symbols.len()];
        for &id in &self.species {
            forms[id] = Some(Linear(0.0, [(id, 1.0)].into()));
        }
        for &id in &self.parameters {
            let parameter = &self.symbols[id];
            let mut stack = Vec::new();
            let step = |op| {
                let form = match op {
                    Op::Leaf(Leaf::Real(value)) => Linear(value, BTreeMap::new()),
                    Op::Leaf(Leaf::Variable(other)) => forms[other].clone()?,
                    Op::Binary(operator) => {
                        stack.pop().and_then(|right| Linear::combine(stack.pop()?, operator, right))?
                    }
                    _ => return None,
                };
                stack.push(form);
                Some(())
            };
            let math = if parameter.role == Role::Constant { math::number(parameter.value) } else { parameter.math() };
            forms[id] = math.into_iter().try_for_each(step).and_then(|()| stack.pop());
        }
        let group = |(form, symbol): (Option<Linear>, &Symbol)| {
            let Linear(constant, mut terms) = form?;
            terms.retain(|_, weight| *weight != 0.0);
            let is_sum = constant == 0.0 && symbol.role != Role::Constant;
            (is_sum && terms.values().all(|weight| *weight > 0.0 && weight.fract() == 0.0)).then_some(terms)
        };
        forms.into_iter().zip(&self.symbols).map(group).collect()
    }

    /// Makes every rate one name, and mass action the only way in which a reaction uses up a species.
    fn simplify_rates(&mut self) -> Result<(), Diagnostic> {
        for place in 0..self.rows.len() {
            let row = &self.rows[place];
            let span = self.model.rules[self.rows[place].rules[0]].span;
            if row.reactants.iter().chain(&row.products).any(|term| term.1.fract() != 0.0 || term.1 > MAX_STOICHIOMETRY)
            {
                return Err(self
                    .format
                    .lacks(span, &format!("a stoichiometry that is no whole number up to {MAX_STOICHIOMETRY}")));
            }
            if row.reactants.iter().map(|term| term.1).sum::<f64>() == row.picks.len() as f64 {
                continue;
            }
            let mut factors = Factors::of(&self.rates[row.rate].math);
            for &(species, count) in &row.reactants {
                for taken in row.picks.iter().filter(|&&pick| pick == species).count()..count as usize {
                    let falling = math::join(math::symbol(species), Binary::Subtract, math::number(taken as f64));
                    if !factors.remove(&if taken == 0 { math::symbol(species) } else { falling }) {
                        let what = format!(
                            "a reaction that uses up `{}` at a rate that is not mass action",
                            self.symbols[species].name
                        );
                        return Err(self.format.lacks(span, &what).help("SBML can"));
                    }
                }
            }
            let rate = Rate { math: factors.ops(), gains: Vec::new(), ..self.rates[row.rate] };
            self.rows[place].rate = self.rates.len();
            self.rates.push(rate);
        }
        Ok(())
    }

    /// These are most of the file, so they go straight into it, from words that are each made once.
    fn write_reactions(&self, out: &mut String, numbers: &IndexVec<SymbolId, String>) {
        let rules = self.model.rules.iter_enumerated();
        let labels: IndexVec<RuleId, String> = rules
            .map(|(id, rule)| if rule.is_labelled { identifier(&rule.name) } else { format!("_R{}", id.index() + 1) })
            .collect();
        block_with(out, "reactions", &self.rows, |out, row| {
            for side in [&row.reactants, &row.products] {
                let molecules = side.iter().flat_map(|&(species, count)| repeat_n(&numbers[species], count as usize));
                push_list(out, molecules);
                out.push_str(if side.is_empty() { "0 " } else { " " });
            }
            if row.multiplicity != 1.0 {
                _ = write!(out, "{}*", Decimal(row.multiplicity));
            }
            out.extend(math::symbols(&self.rates[row.rate].math).map(|id| self.id(id)));
            out.push_str(" #");
            push_list(out, row.rules.iter().map(|&rule| &labels[rule]));
        });
    }

    fn muparser(&self, math: &[Op], calls: &IndexVec<SymbolId, String>) -> String {
        math::infix(math, false, Dialect::MuParser, &|symbol| &calls[symbol])
    }
}

fn push_list<'a>(out: &mut String, words: impl Iterator<Item = &'a String>) {
    for (position, word) in words.enumerate() {
        if position > 0 {
            out.push(',');
        }
        out.push_str(word);
    }
}

fn block(out: &mut String, name: &str, lines: impl IntoIterator<Item = String>) {
    block_with(out, name, lines, |out, line| out.push_str(&line));
}

fn block_with<T>(out: &mut String, name: &str, items: impl IntoIterator<Item = T>, write: impl Fn(&mut String, T)) {
    _ = writeln!(out, "begin {name}");
    for (item, number) in items.into_iter().zip(1..) {
        _ = write!(out, "{number:5} ");
        write(out, item);
        out.push('\n');
    }
    _ = writeln!(out, "end {name}");
}

pub(in crate::formats) fn text(document: &mut Document) -> Result<String, Diagnostic> {
    if document.species.is_empty() {
        return Err(Diagnostic::unplaced("a `.net` file needs a species, and this model adds none")
            .help("give it an `%init` line"));
    }
    for token in document.species[document.network.species.len()..].iter().map(|&id| &document.symbols[id]) {
        let message = || {
            format!("token `{}` starts at {}, which a stochastic run of the file will round", token.name, token.value)
        };
        if token.value.fract() != 0.0 {
            document.warnings.push(Diagnostic::unplaced_warning(message()));
        }
    }
    document.simplify_rates()?;
    let groups = document.groups();
    for place in document.rows.iter().map(|row| row.rate).collect::<BTreeSet<_>>() {
        let math = document.rates[place].math.clone();
        if !matches!(math[..], [Op::Leaf(Leaf::Variable(id))] if groups[id].is_none()) {
            document.rates[place].math = document.name_rate(place, f64::NAN, Some(math));
        }
    }
    let is_group = |id: SymbolId| groups.get(id).is_some_and(Option::is_some);
    let is_function = |id: SymbolId| !is_group(id) && document.symbols[id].role == Role::Derived;
    for &id in document.observables.iter().filter(|&&id| !is_group(id)) {
        let name = &document.symbols[id].name;
        let kind = if is_function(id) { "function" } else { "parameter" };
        let message = format!(
            "`{name}` is no sum of species with whole weights, so it is written as a {kind} and not as a group"
        );
        document.warnings.push(Diagnostic::unplaced_warning(message));
    }
    let document = &*document;
    // A function reads a column's group where one will do, since each further group is a further column.
    let same_as = |id: SymbolId| {
        document.observables.iter().copied().find(|&other| is_group(id) && groups[other] == groups[id]).unwrap_or(id)
    };
    let call = |id| format!("{}{}", document.id(same_as(id)), if is_function(id) { "()" } else { "" });
    let calls: IndexVec<SymbolId, String> = document.symbols.indices().map(call).collect();
    let mut numbers: IndexVec<SymbolId, String> = index_vec![String::new(); document.symbols.len()];
    for (&id, number) in document.species.iter().zip(1usize..) {
        numbers[id] = number.to_string();
    }

    let mut out = format!("# Written by kasim-rs {}\n", env!("CARGO_PKG_VERSION"));
    let definition = |&id: &SymbolId| {
        format!("{} {}", calls[id], document.muparser(&document.symbols[id].math(), &calls).replace(' ', ""))
    };
    let (functions, constants): (Vec<_>, Vec<_>) =
        document.parameters.iter().filter(|&&id| !is_group(id)).partition(|&&id| is_function(id));
    // BioNetGen refuses a file without parameters.
    block(
        &mut out,
        "parameters",
        constants.iter().map(definition).chain(constants.is_empty().then(|| "_unused 0".to_owned())),
    );
    if !functions.is_empty() {
        block(&mut out, "functions", functions.iter().map(definition));
    }
    let species = document.species.iter().enumerate().map(|(place, &id)| {
        let species = &document.symbols[id];
        let name = match document.network.form(SpeciesId::new(place)).filter(|_| document.network.homes.is_none()) {
            Some(graph) => bngl(&document.model.signature, graph),
            None if document.network.homes.is_none()
                && species.name.ends_with(')')
                && !species.name.contains(|each: char| each.is_whitespace() || "#$".contains(each)) =>
            {
                species.name.clone()
            }
            None => format!("{}()", species.id),
        };
        let amount = match species.definition.as_deref() {
            Some(&[Op::Leaf(Leaf::Variable(parameter))]) if !is_group(parameter) => document.id(parameter).to_owned(),
            _ => Decimal(species.value).to_string(),
        };
        let (compartment, name) = name.split_at(name.find("::").map_or(0, |end| end + 2));
        format!(
            "{compartment}{}{name} {amount}",
            if species.role == (Role::Species { is_fixed: true }) { "$" } else { "" }
        )
    });
    block(&mut out, "species", species);
    document.write_reactions(&mut out, &numbers);

    // The groups that only functions read come after the columns.
    let read = functions
        .iter()
        .chain(&constants)
        .flat_map(|&id| math::symbols(&document.symbols[id].math()).collect::<Vec<_>>());
    let wanted: indexmap::IndexSet<_> = document.observables.iter().copied().chain(read.map(same_as)).collect();
    let lines = wanted.into_iter().filter_map(|id| {
        let terms = groups.get(id)?.as_ref()?.iter().map(|(&species, &weight)| match weight {
            1.0 => numbers[species].clone(),
            _ => format!("{}*{}", Decimal(weight), numbers[species]),
        });
        Some(format!("{} {}", document.id(id), terms.collect::<Vec<_>>().join(",")).trim_end().to_owned())
    });
    block(&mut out, "groups", lines);
    Ok(out)
}
