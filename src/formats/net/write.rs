//! BioNetGen's `.net` format. Observables that are weighted sums become groups, and the others
//! functions.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::iter::repeat_n;

use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;

use super::bngl::bngl;
use super::muparser;
use crate::formats::export::document::{Document, Role, Symbol};
use crate::formats::export::math::{self, SymbolId, Type};
use crate::formats::export::names::identifier;
use crate::formats::export::reactions::Rate;
use crate::model::expr::{Leaf, Number, Op, variables_in};
use crate::model::{RuleId, SpeciesId};
use crate::network::Factors;
use crate::run::Decimal;
use crate::syntax::Diagnostic;
use crate::syntax::tree::Binary;

/// A reaction names a species once for each molecule.
const MAX_STOICHIOMETRY: f64 = 1000.0;

/// The weight of each species in a sum.
type Weights = BTreeMap<SymbolId, f64>;

/// A constant plus a weighted sum of species.
#[derive(Clone)]
struct Linear {
    constant: f64,
    weights: Weights,
}

impl Linear {
    /// `None` if the code is not linear. `known` has the forms of the symbols that it may read.
    fn of(math: &[Op], known: &IndexVec<SymbolId, Option<Self>>) -> Option<Self> {
        let mut stack = Vec::<Self>::new();
        for &op in math {
            let form = match op {
                Op::Leaf(Leaf::Real(constant)) => Self { constant, weights: Weights::new() },
                Op::Leaf(Leaf::Variable(other)) => known[other].clone()?,
                Op::Binary(operator) => {
                    let right = stack.pop().expect("postfix code is well formed");
                    let left = stack.pop().expect("postfix code is well formed");
                    left.combine(operator, right)?
                }
                _ => return None,
            };
            stack.push(form);
        }
        stack.pop()
    }

    fn is_constant(&self) -> bool {
        self.weights.is_empty()
    }

    fn combine(mut self, operator: Binary, other: Self) -> Option<Self> {
        match operator {
            Binary::Multiply if self.is_constant() && !other.is_constant() => {
                return other.combine(operator, self);
            }
            Binary::Add | Binary::Subtract => {
                for (&species, &weight) in &other.weights {
                    let sum = self.weights.entry(species).or_default();
                    *sum = sum.binary(operator, weight);
                }
            }
            Binary::Multiply | Binary::Divide if other.is_constant() => {
                for weight in self.weights.values_mut() {
                    *weight = weight.binary(operator, other.constant);
                }
            }
            _ if self.is_constant() && other.is_constant() => {}
            _ => return None,
        }
        self.constant = self.constant.binary(operator, other.constant);
        Some(self)
    }
}

/// Each symbol as a group, if it is one: a sum of species with whole weights above 0.
type Groups = IndexVec<SymbolId, Option<Weights>>;

impl Document<'_> {
    fn groups(&self) -> Groups {
        let mut forms: IndexVec<SymbolId, Option<Linear>> = index_vec![None; self.symbols.len()];
        for &id in &self.species {
            forms[id] = Some(Linear { constant: 0.0, weights: [(id, 1.0)].into() });
        }
        for &id in &self.parameters {
            let parameter = &self.symbols[id];
            let math = if parameter.role == Role::Constant {
                math::number(parameter.value)
            } else {
                parameter.math()
            };
            forms[id] = Linear::of(&math, &forms);
        }
        let group = |(form, symbol): (Option<Linear>, &Symbol)| {
            let Linear { constant, mut weights } = form?;
            weights.retain(|_, weight| *weight != 0.0);
            let is_sum = constant == 0.0 && symbol.role != Role::Constant;
            (is_sum && weights.values().all(|weight| *weight > 0.0 && weight.fract() == 0.0))
                .then_some(weights)
        };
        forms.into_iter().zip(&self.symbols).map(group).collect()
    }

    /// Makes mass action the only way in which a reaction uses up a species.
    fn simplify_rates(&mut self) -> Result<(), Diagnostic> {
        for place in 0..self.rows.len() {
            let row = &self.rows[place];
            let span = self.model.rules[self.rows[place].rules[0]].span;
            if row
                .reactants
                .iter()
                .chain(&row.products)
                .any(|&(_, count)| count.fract() != 0.0 || count > MAX_STOICHIOMETRY)
            {
                let what =
                    format!("a stoichiometry that is no whole number up to {MAX_STOICHIOMETRY}");
                return Err(self.format.lacks(span, &what));
            }
            if row.is_mass_action() {
                continue;
            }
            let mut factors = Factors::of(&self.rates[row.rate].math);
            for &(species, count) in &row.reactants {
                for taken in
                    row.picks.iter().filter(|&&pick| pick == species).count()..count as usize
                {
                    let falling = math::join(
                        math::symbol(species),
                        Binary::Subtract,
                        math::number(taken as f64),
                    );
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

    /// A reaction's rate is written as one name, which is no group's.
    fn name_rates(&mut self, groups: &Groups) {
        for place in self.rows.iter().map(|row| row.rate).collect::<BTreeSet<_>>() {
            let math = self.rates[place].math.clone();
            if !matches!(math[..], [Op::Leaf(Leaf::Variable(id))] if groups[id].is_none()) {
                self.rates[place].math = self.name_rate(place, f64::NAN, Some(math));
            }
        }
    }

    fn warn_of_fractional_tokens(&mut self) {
        for &id in &self.species[self.network.species.len()..] {
            let Symbol { name, value, .. } = &self.symbols[id];
            if value.fract() != 0.0 {
                let message = format!(
                    "token `{name}` starts at {value}, which a stochastic run of the \
                     file will round"
                );
                self.warnings.push(Diagnostic::unplaced_warning(message));
            }
        }
    }
}

/// A document, with what the file makes of each symbol: a species, a parameter, a function or a
/// group.
struct Writer<'a> {
    document: &'a Document<'a>,
    groups: Groups,
    /// The number of each species, as text.
    numbers: IndexVec<SymbolId, String>,
}

impl<'a> Writer<'a> {
    fn new(document: &'a Document<'a>, mut groups: Groups) -> Self {
        // The names of rates have been added since, and are no groups.
        groups.resize(document.symbols.len(), None);
        let mut numbers = index_vec![String::new(); document.symbols.len()];
        for (&id, number) in document.species.iter().zip(1usize..) {
            numbers[id] = number.to_string();
        }
        Self { document, groups, numbers }
    }

    fn is_group(&self, id: SymbolId) -> bool {
        self.groups[id].is_some()
    }

    fn is_function(&self, id: SymbolId) -> bool {
        !self.is_group(id) && self.document.symbols[id].role == Role::Derived
    }

    /// A function reads a column's group where one will do, since each further group is a further
    /// column.
    fn same_as(&self, id: SymbolId) -> SymbolId {
        if !self.is_group(id) {
            return id;
        }
        self.document
            .observables
            .iter()
            .copied()
            .find(|&other| self.groups[other] == self.groups[id])
            .unwrap_or(id)
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for &id in self.document.observables.iter().filter(|&&id| !self.is_group(id)) {
            let name = &self.document.symbols[id].name;
            let kind = if self.is_function(id) { "function" } else { "parameter" };
            let message = format!(
                "`{name}` is no sum of species with whole weights, so it is written as a {kind} \
                 and not as a group"
            );
            warnings.push(Diagnostic::unplaced_warning(message));
        }
        warnings
    }

    fn text(&self) -> String {
        let document = self.document;
        let defined = document.parameters.iter().filter(|&&id| !self.is_group(id));
        let (functions, constants): (Vec<_>, Vec<_>) =
            defined.partition(|&&id| self.is_function(id));
        let call = |id| {
            format!(
                "{}{}",
                document.id(self.same_as(id)),
                if self.is_function(id) { "()" } else { "" }
            )
        };
        let calls: IndexVec<SymbolId, String> = document.symbols.indices().map(call).collect();
        let definition = |&id: &SymbolId| {
            let math = document.symbols[id].math();
            let formula =
                math::infix(&math, Type::Number, &|symbol| &calls[symbol], muparser::spell);
            format!("{} {}", calls[id], formula.replace(' ', ""))
        };

        let mut out = format!("# Written by kasim-rs {}\n", env!("CARGO_PKG_VERSION"));
        if constants.is_empty() {
            // BioNetGen refuses a file without parameters.
            block(&mut out, "parameters", ["_unused 0".to_owned()]);
        } else {
            block(&mut out, "parameters", constants.iter().map(definition));
        }
        if !functions.is_empty() {
            block(&mut out, "functions", functions.iter().map(definition));
        }
        block(
            &mut out,
            "species",
            (0..document.species.len()).map(|place| self.species_line(place)),
        );
        self.write_reactions(&mut out);

        // The groups that only functions read come after the columns.
        let mut wanted: IndexSet<_> = document.observables.iter().copied().collect();
        for &id in functions.iter().chain(&constants) {
            wanted
                .extend(variables_in(&document.symbols[id].math()).map(|read| self.same_as(read)));
        }
        block(&mut out, "groups", wanted.into_iter().filter_map(|id| self.group_line(id)));
        out
    }

    fn species_line(&self, place: usize) -> String {
        let document = self.document;
        let species = &document.symbols[document.species[place]];
        let is_expanded = document.network.homes.is_some();
        let is_spelt_as_bngl = species.name.ends_with(')')
            && !species.name.contains(|each: char| each.is_whitespace() || "#$".contains(each));
        let name = match document.network.form(SpeciesId::new(place)) {
            Some(graph) if !is_expanded => bngl(&document.model.signature, graph),
            None if !is_expanded && is_spelt_as_bngl => species.name.clone(),
            _ => format!("{}()", species.id),
        };
        let amount = match species.definition.as_deref() {
            Some(&[Op::Leaf(Leaf::Variable(parameter))]) if !self.is_group(parameter) => {
                document.id(parameter).to_owned()
            }
            _ => Decimal(species.value).to_string(),
        };
        // The `$` of a fixed species follows its compartment, if it has one.
        let (compartment, name) = name.split_at(name.find("::").map_or(0, |end| end + 2));
        let mark = if species.is_fixed() { "$" } else { "" };
        format!("{compartment}{mark}{name} {amount}")
    }

    /// These are most of the file, so they go straight into it, from words that are each made once.
    fn write_reactions(&self, out: &mut String) {
        let document = self.document;
        let rules = document.model.rules.iter_enumerated();
        let labels: IndexVec<RuleId, String> = rules
            .map(|(id, rule)| {
                if rule.is_labelled {
                    identifier(&rule.name)
                } else {
                    format!("_R{}", id.index() + 1)
                }
            })
            .collect();
        block_with(out, "reactions", &document.rows, |out, row| {
            for side in [&row.reactants, &row.products] {
                let molecules = side
                    .iter()
                    .flat_map(|&(species, count)| repeat_n(&self.numbers[species], count as usize));
                push_list(out, molecules);
                out.push_str(if side.is_empty() { "0 " } else { " " });
            }
            if row.multiplicity != 1.0 {
                _ = write!(out, "{}*", Decimal(row.multiplicity));
            }
            out.extend(variables_in(&document.rates[row.rate].math).map(|id| document.id(id)));
            out.push_str(" #");
            push_list(out, row.rules.iter().map(|&rule| &labels[rule]));
        });
    }

    /// `None` for a symbol that is no group.
    fn group_line(&self, id: SymbolId) -> Option<String> {
        let terms = self.groups[id].as_ref()?.iter().map(|(&species, &weight)| match weight {
            1.0 => self.numbers[species].clone(),
            _ => format!("{}*{}", Decimal(weight), self.numbers[species]),
        });
        let line = format!("{} {}", self.document.id(id), terms.collect::<Vec<_>>().join(","));
        Some(line.trim_end().to_owned())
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

fn block_with<T>(
    out: &mut String,
    name: &str,
    items: impl IntoIterator<Item = T>,
    write: impl Fn(&mut String, T),
) {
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
        let message = "a `.net` file needs a species, and this model adds none";
        return Err(Diagnostic::unplaced(message).help("give it an `%init` line"));
    }
    document.warn_of_fractional_tokens();
    document.simplify_rates()?;
    let groups = document.groups();
    document.name_rates(&groups);
    let writer = Writer::new(document, groups);
    let text = writer.text();
    let warnings = writer.warnings();
    document.warnings.extend(warnings);
    Ok(text)
}
