//! Compartments, species and parameters: what each stands for in a formula, at the start and during
//! the run.

use std::cell::RefCell;
use std::collections::BTreeSet;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::mathml::{Context, Reader, math};
use super::xml::Element;
use crate::formats::import::builder::number;
use crate::formats::import::functions::{binary, choice};
use crate::formats::import::{Builder, Outcome};
use crate::model::expr::{Leaf, Op};
use crate::model::{ComponentId, LoadOptions, SpeciesId, VariableId};
use crate::syntax::Diagnostic;
use crate::syntax::tree::{Binary, Reading};

pub(super) struct Symbols<'a> {
    symbols: IndexMap<&'a str, Symbol<'a>, FxBuildHasher>,
    reader: Reader<'a>,
    model: Element<'a>,
    /// The code of the value of each at the start. For a species it is the amount.
    initial: Vec<Vec<Op>>,
    /// The compartments without a size that a formula has needed.
    sizeless: RefCell<BTreeSet<usize>>,
}

pub(super) struct Symbol<'a> {
    element: Element<'a>,
    pub state: State,
    /// The compartment of a species that formulas read as a concentration.
    pub divisor: Option<&'a str>,
    /// What its own attributes or `--var` say.
    value: Option<f64>,
    assignment: Option<Element<'a>>,
    pub rule: Option<Element<'a>>,
}

#[derive(Clone, Copy)]
pub(super) enum State {
    /// A parameter, a compartment, or a species that a rule assigns.
    Variable(VariableId),
    Species(SpeciesId, ComponentId),
}

impl Symbol<'_> {
    pub fn is_species(&self) -> bool {
        self.element.name() == "species"
    }
}

impl<'a> Symbols<'a> {
    /// Declares and defines all of them.
    pub fn read(model: Element<'a>, options: &LoadOptions, builder: &mut Builder) -> Outcome<Self> {
        let reader = Reader::new(model.list("listOfFunctionDefinitions"))?;
        let mut all = Self {
            symbols: IndexMap::default(),
            reader,
            model,
            initial: Vec::new(),
            sizeless: RefCell::default(),
        };
        for (list, attribute) in [
            ("listOfCompartments", "size"),
            ("listOfSpecies", "initialAmount"),
            ("listOfParameters", "value"),
        ] {
            for element in model.list(list) {
                all.add(element, attribute, options)?;
            }
        }
        all.attach_formulas()?;
        all.initial = all.initial_values(options, builder)?;
        all.declare(options, builder)?;
        for (symbol, initial) in all.symbols.values().zip(&all.initial) {
            if let State::Variable(variable) = symbol.state {
                let code = match symbol.rule {
                    Some(rule) => all.code(rule, &[])?,
                    None => initial.clone(),
                };
                builder.define(variable, code);
            }
        }
        Ok(all)
    }

    /// Gives each symbol its initial assignment and its rule.
    fn attach_formulas(&mut self) -> Outcome<()> {
        for assignment in self.model.list("listOfInitialAssignments") {
            self.target(assignment, "symbol")?.assignment = math(assignment)?;
        }
        for rule in self.model.list("listOfRules") {
            if rule.name() != "assignmentRule" {
                return Err(rule.unsupported(&format!("the rule `{}`", rule.name())));
            }
            let target = self.target(rule, "variable")?;
            if target.rule.is_some() {
                return Err(rule.error("another rule assigns this variable too"));
            }
            target.rule = math(rule)?;
        }
        Ok(())
    }

    /// Makes each symbol a species or a variable of the model.
    fn declare(&mut self, options: &LoadOptions, builder: &mut Builder) -> Outcome<()> {
        let changes =
            self.model.list("listOfEvents").flat_map(|event| event.list("listOfEventAssignments"));
        let assigned: FxHashSet<_> =
            changes.filter_map(|change| change.attribute("variable")).collect();
        for (id, symbol) in &mut self.symbols {
            let element = symbol.element;
            symbol.state = if symbol.is_species() && symbol.rule.is_none() {
                let is_fixed =
                    element.flag("boundaryCondition", false)? || element.flag("constant", false)?;
                let species = builder.species(id, is_fixed);
                State::Species(species, builder.sum(vec![(species, 1.0)]))
            } else {
                // The id itself names the column of amounts, in a table and in an export.
                let is_renamed = symbol.divisor.is_some() && options.value_of(id).is_none();
                let name =
                    if is_renamed { format!("{id}_concentration") } else { (*id).to_owned() };
                State::Variable(builder.declare(&name, element.span(), assigned.contains(id)))
            };
        }
        Ok(())
    }

    fn add(&mut self, element: Element<'a>, attribute: &str, options: &LoadOptions) -> Outcome<()> {
        let id = element.required("id")?;
        let mut divisor = None;
        if element.name() == "species" {
            let home = element.required("compartment")?;
            let dimensions = self.find(home, element)?.element.number("spatialDimensions")?;
            // In Level 3, the dimensions only describe a compartment.
            let level = self.model.node.document().root_element().attribute("level");
            let has_size = dimensions != Some(0.0) || level == Some("3");
            divisor = (has_size && !element.flag("hasOnlySubstanceUnits", false)?).then_some(home);
        }
        // This stands in until `declare`.
        let state = State::Variable(VariableId::new(0));
        let value = options.value_of(id).or(element.number(attribute)?);
        match self
            .symbols
            .insert(id, Symbol { element, state, divisor, value, assignment: None, rule: None })
        {
            Some(first) => Err(element
                .error(format!("`{id}` is declared twice"))
                .related(first.element.span(), "first declared here")),
            None => Ok(()),
        }
    }

    pub fn find(&self, id: &str, place: Element) -> Outcome<&Symbol<'a>> {
        self.symbols.get(id).ok_or_else(|| {
            match self
                .model
                .node
                .descendants()
                .map(|node| Element { node })
                .find(|element| element.attribute("id") == Some(id))
            {
                Some(element) => {
                    place.unsupported(&format!("using the {} `{id}` as a value", element.name()))
                }
                None => place
                    .error(format!("unknown id `{id}`"))
                    .suggest(id, self.symbols.keys().copied()),
            }
        })
    }

    fn target(&mut self, element: Element<'a>, attribute: &str) -> Outcome<&mut Symbol<'a>> {
        let id = element.required(attribute)?;
        self.find(id, element)?;
        Ok(&mut self.symbols[id])
    }

    /// The place of a symbol that a formula reads, if it has a value.
    fn readable(&self, id: &str, place: Element) -> Outcome<usize> {
        let symbol = self.find(id, place)?;
        let index = self.symbols.get_index_of(id).expect("it has just been found");
        match (
            symbol.value.is_some() || symbol.assignment.or(symbol.rule).is_some(),
            symbol.element.name(),
        ) {
            (false, "parameter") => {
                let error = place.error(format!("the parameter `{id}` has no value"));
                return Err(error
                    .related(symbol.element.span(), "declared here")
                    .help(format!("pass `--var {id}=VALUE`")));
            }
            (false, "compartment") => _ = self.sizeless.borrow_mut().insert(index),
            _ => {}
        }
        Ok(index)
    }

    /// Works out the values at time 0, where each symbol is a constant that is defined in terms of
    /// others.
    ///
    /// Each comes to a number, unless it depends on a parameter. Then it is a variable of
    /// `builder`.
    fn initial_values(
        &self,
        options: &LoadOptions,
        builder: &mut Builder,
    ) -> Outcome<Vec<Vec<Op>>> {
        let mut constants = Builder::new(options);
        for (id, symbol) in &self.symbols {
            constants.declare(id, symbol.element.span(), false);
        }
        let stored = |id: &str, place: Element| {
            Ok(vec![Op::Leaf(Leaf::Variable(VariableId::new(self.readable(id, place)?)))])
        };
        let names = |id: &str, place: Element| match self.find(id, place)?.divisor {
            Some(home) => Ok(binary(stored(id, place)?, Binary::Divide, stored(home, place)?)),
            None => stored(id, place),
        };
        for (index, (id, symbol)) in self.symbols.iter().enumerate() {
            let element = symbol.element;
            let amount = |code, home: Option<&str>| match home {
                Some(home) => {
                    stored(home, element).map(|size| binary(code, Binary::Multiply, size))
                }
                None => Ok(code),
            };
            let code = match (
                symbol.rule.or(symbol.assignment),
                symbol.value,
                element.number("initialConcentration")?,
            ) {
                (Some(formula), ..) => {
                    let context = Context { names: &names, time: Op::Leaf(Leaf::Real(0.0)) };
                    amount(self.reader.code(formula, context)?, symbol.divisor)?
                }
                (None, Some(value), _) => number(value),
                (None, None, Some(value)) => {
                    amount(number(value), element.attribute("compartment"))?
                }
                _ if symbol.is_species() => {
                    return Err(element.error(format!("the species `{id}` has no initial amount")));
                }
                _ => number(if element.name() == "compartment" { 1.0 } else { f64::NAN }),
            };
            constants.define(VariableId::new(index), code);
        }
        constants.order_variables()?;
        let mut initial = Vec::new();
        for (index, id) in self.symbols.keys().enumerate() {
            let own = [Op::Leaf(Leaf::Variable(VariableId::new(index)))];
            initial.push(if constants.reads_parameter(&own) {
                Leaf::Variable(builder.declare_initial(id))
            } else {
                Leaf::Real(constants.constant(&own).unwrap_or(f64::NAN))
            });
        }
        for (index, &leaf) in initial.iter().enumerate() {
            let Leaf::Variable(variable) = leaf else { continue };
            let in_builder = |&op: &Op| match op {
                Op::Leaf(Leaf::Variable(symbol)) => Op::Leaf(initial[symbol.index()]),
                other => other,
            };
            builder.define(
                variable,
                constants.definition(VariableId::new(index)).iter().map(in_builder).collect(),
            );
        }
        Ok(initial.into_iter().map(|leaf| vec![Op::Leaf(leaf)]).collect())
    }

    /// The code of the amount that the least concentration at the start makes in the least
    /// compartment.
    fn least_amount(&self, builder: &Builder) -> Option<Vec<Op>> {
        let mut concentrations = Vec::new();
        let mut sizes = Vec::new();
        for (symbol, amount) in self.symbols.values().zip(&self.initial) {
            let Some(home) = symbol.divisor.and_then(|home| self.symbols.get_index_of(home)) else {
                continue;
            };
            let size = &self.initial[home];
            if builder.compare(size, Binary::Greater, 0.0) {
                let concentration = binary(amount.clone(), Binary::Divide, size.clone());
                let is_present = binary(concentration.clone(), Binary::Greater, number(0.0));
                concentrations.push(choice(is_present, concentration, number(f64::INFINITY)));
                sizes.push(size.clone());
            }
        }
        let least = |all: Vec<Vec<Op>>| {
            all.into_iter().reduce(|least, next| binary(least, Binary::Min, next))
        };
        let concentration = least(concentrations)?;
        let has_any = binary(concentration.clone(), Binary::Less, number(f64::INFINITY));
        Some(binary(choice(has_any, concentration, number(1.0)), Binary::Multiply, least(sizes)?))
    }

    /// What a symbol stands for during the run.
    pub fn meaning(&self, id: &str, place: Element) -> Outcome<Vec<Op>> {
        let symbol = &self.symbols[self.readable(id, place)?];
        Ok(match (symbol.state, symbol.divisor) {
            (State::Variable(variable), _) => vec![Op::Leaf(Leaf::Variable(variable))],
            (State::Species(_, count), None) => vec![Op::Leaf(Leaf::Count(count))],
            (State::Species(_, count), Some(home)) => {
                binary(vec![Op::Leaf(Leaf::Count(count))], Binary::Divide, self.size(home, place)?)
            }
        })
    }

    pub fn size(&self, compartment: &str, place: Element) -> Outcome<Vec<Op>> {
        if self.find(compartment, place)?.element.name() != "compartment" {
            return Err(place.error(format!("`{compartment}` is no compartment")));
        }
        self.meaning(compartment, place)
    }

    /// A formula's code during the run. Local parameters hide other symbols.
    pub fn code(&self, formula: Element, locals: &[(&str, VariableId)]) -> Outcome<Vec<Op>> {
        let names = |id: &str, place: Element| match locals.iter().find(|(local, _)| *local == id) {
            Some(&(_, variable)) => Ok(vec![Op::Leaf(Leaf::Variable(variable))]),
            None => self.meaning(id, place),
        };
        self.reader
            .code(formula, Context { names: &names, time: Op::Leaf(Leaf::Reading(Reading::Time)) })
    }

    /// The columns are the amounts of the species, and then what rules assign.
    pub fn start_and_observe(&self, builder: &mut Builder) -> Outcome<()> {
        builder.network.least_amount =
            self.least_amount(builder).map(|code| builder.formula(code, self.model.span()));
        let symbols = || self.symbols.iter().zip(&self.initial);
        for ((id, symbol), initial) in symbols().filter(|((_, symbol), _)| symbol.is_species()) {
            let element = symbol.element;
            let amount = match (symbol.state, symbol.divisor) {
                (State::Species(species, count), _) => {
                    builder.start_with(species, initial.clone(), element.span())?;
                    vec![Op::Leaf(Leaf::Count(count))]
                }
                (_, Some(home)) => {
                    binary(self.meaning(id, element)?, Binary::Multiply, self.size(home, element)?)
                }
                (_, None) => self.meaning(id, element)?,
            };
            builder.observe(id, amount, element.span());
        }
        for (id, symbol) in
            self.symbols.iter().filter(|(_, symbol)| !symbol.is_species() && symbol.rule.is_some())
        {
            builder.observe(id, self.meaning(id, symbol.element)?, symbol.element.span());
        }
        Ok(())
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        let warning = |&index: &usize| {
            let message = "this compartment has no size, so 1 is taken";
            Diagnostic::warning(self.symbols[index].element.span(), message)
        };
        self.sizeless.borrow().iter().map(warning).collect()
    }
}
