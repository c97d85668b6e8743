//! What every format writes: named species, parameters, reactions and events, with no trace of
//! Kappa.

use index_vec::{IndexVec, index_vec};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

use super::Format;
use super::events::Event;
use super::math::{self, Math, SymbolId, Type, join, number, symbol};
use super::names::Names;
use super::reactions::{Rate, Row};
use crate::model::expr::{Formula, Leaf, Op, Quantities, Scope, leaves, variables_in};
use crate::model::{
    Change, ComponentId, Model, Rounding, Signature, SiteGraph, SpeciesId, TokenId, VariableId,
    repetitions,
};
use crate::network::{Contents, Network};
use crate::run::Decimal;
use crate::syntax::tree::{Binary, Reading};
use crate::syntax::{Diagnostic, Span};

pub(in crate::formats) struct Document<'a> {
    pub model: &'a Model,
    pub network: &'a Network,
    pub format: Format,
    pub names: Names,
    pub symbols: IndexVec<SymbolId, Symbol>,
    /// Those of the network in order, and then the tokens.
    pub species: Vec<SymbolId>,
    /// Each comes after those that it reads.
    pub parameters: Vec<SymbolId>,
    pub observables: Vec<SymbolId>,
    pub rates: Vec<Rate>,
    /// The reactions.
    pub rows: Vec<Row>,
    pub events: Vec<Event>,
    pub warnings: Vec<Diagnostic>,
    pub errors: Vec<Diagnostic>,
    /// Absent for a variable that the format cannot work out.
    pub of_variable: IndexVec<VariableId, Option<SymbolId>>,
    of_sum: IndexVec<ComponentId, Option<SymbolId>>,
    /// What `[T]` stands for in the alarm that is being written: a solver finds an event's time
    /// only roughly.
    pub alarm_time: Option<Math>,
    /// The first amount whose fraction shows that amounts are no numbers of molecules.
    pub concentration: Option<Span>,
    /// The state at the start.
    quantities: Quantities,
    contents: Contents<'a>,
}

/// A species or a parameter.
pub(in crate::formats) struct Symbol {
    pub id: String,
    pub name: String,
    /// At the start.
    pub value: f64,
    /// How a parameter follows from others, or how a species' initial amount does.
    pub definition: Option<Math>,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::formats) enum Role {
    Species {
        is_fixed: bool,
    },
    Constant,
    /// Its definition holds at the start, and events change it.
    Assigned,
    /// Its definition holds at all times.
    Derived,
}

impl<'a> Document<'a> {
    pub fn new(
        model: &'a Model,
        network: &'a Network,
        format: Format,
        ignores_interventions: bool,
    ) -> Result<Self, Vec<Diagnostic>> {
        let mut document = Self {
            model,
            network,
            format,
            names: Names::new(format),
            symbols: IndexVec::new(),
            species: Vec::new(),
            parameters: Vec::new(),
            observables: Vec::new(),
            rates: Vec::new(),
            rows: Vec::new(),
            events: Vec::new(),
            warnings: Vec::new(),
            errors: Vec::new(),
            of_variable: IndexVec::new(),
            alarm_time: None,
            concentration: None,
            of_sum: index_vec![None; network.sums.len()],
            quantities: Quantities::new(
                model,
                model.settings.start.unwrap_or(0.0),
                f64::INFINITY,
                f64::INFINITY,
            ),
            contents: Contents::empty(network),
        };
        document.start().map_err(|error| vec![error])?;
        document.name_everything();
        document.define_variables();
        document.define_initial_amounts();
        document.observe();
        document.add_reactions();
        document.add_events(ignores_interventions);
        document.settle_roles();
        let mut errors = std::mem::take(&mut document.errors);
        Diagnostic::tidy(&mut errors);
        if errors.is_empty() { Ok(document) } else { Err(errors) }
    }

    pub fn value(&mut self, formula: &Formula) -> f64 {
        Scope { model: self.model, quantities: &mut self.quantities, counts: &self.contents }
            .value(formula)
    }

    /// The model's time when the file's clock is at 0.
    pub fn start_time(&self) -> f64 {
        self.quantities.time
    }

    /// Works out the initial amounts.
    fn start(&mut self) -> Result<(), Diagnostic> {
        for change in &self.model.inits {
            let amount = self.value(change.amount());
            if !matches!(change, Change::AddToken { .. }) {
                self.note_fraction(amount, change.amount().span);
            }
            match *change {
                Change::Add { agents, .. } => {
                    repetitions(amount, change.amount().span)?;
                    for species in &self.network.additions[agents] {
                        self.contents.amounts[species.index()] += amount;
                    }
                }
                Change::AddToken { token, .. } => self.quantities.tokens[token] += amount,
                Change::SetSpecies { species, .. } => {
                    self.contents.amounts[species.index()] = amount
                }
                _ => {}
            }
        }
        for times in self.model.effects().filter_map(|effect| effect.change()?.times()) {
            if let Some(amount) = times.expr.constant {
                self.note_fraction(amount, times.span);
            }
        }
        if self.start_time() != 0.0 && self.format.is_executable() {
            let message = format!(
                "the model starts at time {}, which is time 0 in the file",
                Decimal(self.start_time())
            );
            self.warnings.push(Diagnostic::unplaced_warning(message));
        }
        Ok(())
    }

    fn note_fraction(&mut self, amount: f64, span: Span) {
        if Rounding::of(amount) == Some(Rounding::Large) {
            self.concentration.get_or_insert(span);
        }
    }

    /// Its identifier is as close to `wish` as the format and the earlier ones allow.
    fn add(&mut self, wish: &str, name: &str, value: f64, role: Role) -> SymbolId {
        self.symbols.push(Symbol {
            id: self.names.claim(wish),
            name: name.to_owned(),
            value,
            definition: None,
            role,
        })
    }

    pub fn add_parameter(
        &mut self,
        name: &str,
        value: f64,
        definition: Option<Math>,
        role: Role,
    ) -> SymbolId {
        let id = self.add(name, name, value, role);
        self.symbols[id].definition = definition;
        self.parameters.push(id);
        id
    }

    /// The modeller's own names get the first pick of identifiers.
    fn name_everything(&mut self) {
        let model = self.model;
        for (id, variable) in model.variables.iter_enumerated() {
            let reads_run = |leaf| match leaf {
                Leaf::Variable(other) => self.of_variable[other].is_none(),
                leaf => matches!(leaf, Leaf::Reading(reading) if reading != Reading::Time),
            };
            let is_lost =
                self.format.is_executable() && leaves(&variable.definition.ops).any(reads_run);
            let value = self.value(&model.formula(symbol(id), variable.span));
            let name = variable.name.as_deref().unwrap_or("rate_constant");
            let symbol = (!is_lost).then(|| self.add(name, name, value, Role::Constant));
            self.of_variable.push(symbol);
        }
        let mut tokens = Vec::new();
        for (id, token) in model.tokens.iter_enumerated() {
            let amount = self.quantities.tokens[id];
            tokens.push(self.add(
                &token.name,
                &token.name,
                amount,
                Role::Species { is_fixed: false },
            ));
        }
        self.name_species();
        self.species.extend(tokens);
    }

    fn name_species(&mut self) {
        let model = self.model;
        let network = self.network;
        let columns: FxHashSet<_> =
            model.observables.iter().map(|each| each.name.as_str()).collect();
        for (id, species) in network.species.iter_enumerated() {
            let amount = self.contents.amounts[id.index()];
            let role = Role::Species { is_fixed: species.is_fixed };
            let symbol = match network.form(id) {
                Some(graph) => {
                    let wish = composition(&model.signature, graph);
                    let name = graph.text(&model.signature, &[]);
                    match network.home(id).map(|home| model.compartments.label(home)) {
                        Some(home) => self.add(
                            &format!("{wish} {home}"),
                            &format!("{name} in {home}"),
                            amount,
                            role,
                        ),
                        None => self.add(&wish, &name, amount, role),
                    }
                }
                // The species `A()` of a `.net` file leaves the name `A` to its group.
                None if species
                    .name
                    .strip_suffix("()")
                    .is_some_and(|bare| columns.contains(bare)) =>
                {
                    self.add(&format!("{}amount", species.name), &species.name, amount, role)
                }
                None => self.add(&species.name, &species.name, amount, role),
            };
            self.species.push(symbol);
        }
    }

    pub fn species_symbol(&self, species: SpeciesId) -> SymbolId {
        self.species[species.index()]
    }

    /// The parameters that stand for compartments, each being its volume.
    pub fn compartments(&self) -> IndexSet<SymbolId> {
        let volumes = self.network.homes.iter().flat_map(|homes| &homes.volumes);
        volumes.filter_map(|&(_, variable)| self.of_variable[variable]).collect()
    }

    /// Each species with its compartment. One that has none, as a token, is in the
    /// `default_compartment`.
    pub fn species_in_compartments<'s>(
        &'s self,
        default: Option<&'s str>,
    ) -> impl Iterator<Item = (&'s Symbol, &'s str)> {
        let own = |species: SpeciesId| {
            let volume = self.network.homes.as_ref()?.volume(self.network.home(species)?);
            Some(self.id(self.of_variable[volume]?))
        };
        self.species.iter().enumerate().map(move |(place, &id)| {
            let compartment = own(SpeciesId::new(place)).or(default);
            (&self.symbols[id], compartment.expect("there is a default if a species needs one"))
        })
    }

    /// Claims a name for a compartment of size 1, if some species has none or the model has none.
    pub fn default_compartment(&mut self) -> Option<String> {
        match self.network.homes {
            None => Some(self.names.claim("cell")),
            Some(_) => (!self.model.tokens.is_empty()).then(|| self.names.claim("everywhere")),
        }
    }

    pub fn token_symbol(&self, token: TokenId) -> SymbolId {
        self.species[self.network.species.len() + token.index()]
    }

    /// The species, if a count is just its amount.
    fn only_species(&self, sum: ComponentId) -> Option<SpeciesId> {
        match self.network.sums[sum][..] {
            [(species, 1.0)] => Some(species),
            _ => None,
        }
    }

    fn sum_math(&self, sum: ComponentId) -> Math {
        let term = |&(species, weight): &(_, f64)| {
            join(number(weight), Binary::Multiply, symbol(self.species_symbol(species)))
        };
        self.network.sums[sum]
            .iter()
            .map(term)
            .reduce(|all, each| join(all, Binary::Add, each))
            .unwrap_or_else(|| number(0.0))
    }

    /// The symbol that stands for a count. It is added when it is first read.
    fn sum_symbol(&mut self, sum: ComponentId) -> SymbolId {
        let symbol = self.of_sum[sum].unwrap_or_else(|| match self.only_species(sum) {
            Some(species) => self.species_symbol(species),
            None => {
                let pattern = self
                    .model
                    .components
                    .get(sum)
                    .map(|each| each.pattern.text(&self.model.signature));
                let name =
                    pattern.map_or("count".to_owned(), |pattern| format!("count of {pattern}"));
                self.add_parameter(
                    &name,
                    self.contents.add_up(sum),
                    Some(self.sum_math(sum)),
                    Role::Derived,
                )
            }
        });
        *self.of_sum[sum].insert(symbol)
    }

    /// The clock of the model.
    pub fn time(&self) -> Math {
        let time = vec![Op::Leaf(Leaf::Reading(Reading::Time))];
        if self.start_time() == 0.0 || !self.format.is_executable() {
            time
        } else {
            join(time, Binary::Add, number(self.start_time()))
        }
    }

    /// `None` if the code reads something of the run that the format has no word for.
    pub fn math(&mut self, ops: &[Op]) -> Option<Math> {
        let mut math = Math::new();
        for &op in ops {
            math.extend(match op {
                Op::Leaf(Leaf::Variable(id)) => symbol(self.of_variable[id]?),
                Op::Leaf(Leaf::Token(token)) => symbol(self.token_symbol(token)),
                Op::Leaf(Leaf::Count(sum)) => symbol(self.sum_symbol(sum)),
                Op::Leaf(Leaf::Reading(Reading::Time)) => {
                    self.alarm_time.clone().unwrap_or_else(|| self.time())
                }
                Op::Leaf(Leaf::Reading(_)) if self.format.is_executable() => return None,
                Op::Leaf(Leaf::Integer(value)) => number(value),
                other => vec![other],
            });
        }
        Some(math)
    }

    /// Defines a symbol that stands for this code. `is_steady` says that nothing will change the
    /// definition.
    fn define(&mut self, id: SymbolId, ops: &[Op], is_steady: bool) {
        self.symbols[id].definition = match *ops {
            [Op::Leaf(Leaf::Integer(_) | Leaf::Real(_))] => None,
            [Op::Leaf(Leaf::Count(sum))] if is_steady && self.of_sum[sum].is_none() => {
                if self.only_species(sum).is_none() {
                    self.of_sum[sum] = Some(id);
                }
                self.symbols[id].role = Role::Derived;
                Some(self.sum_math(sum))
            }
            _ => self.math(ops),
        };
        self.parameters.push(id);
    }

    fn define_variables(&mut self) {
        for (id, variable) in self.model.variables.iter_enumerated() {
            if let Some(symbol) = self.of_variable[id] {
                self.define(symbol, &variable.definition.ops, !variable.definition.reads.settings);
            }
        }
    }

    /// An amount that is made of variables stays so, for whoever changes them.
    fn define_initial_amounts(&mut self) {
        let mut terms: IndexMap<SymbolId, Vec<Option<Math>>> = IndexMap::new();
        for change in &self.model.inits {
            let amount = &change.amount().expr;
            let term = amount.constant.and_then(|_| self.math(&amount.ops));
            let targets = match *change {
                Change::Add { agents, .. } => self.network.additions[agents]
                    .iter()
                    .map(|&species| self.species_symbol(species))
                    .collect(),
                Change::AddToken { token, .. } => vec![self.token_symbol(token)],
                Change::SetSpecies { species, .. } => vec![self.species_symbol(species)],
                _ => Vec::new(),
            };
            for target in targets {
                terms.entry(target).or_default().push(term.clone());
            }
        }
        for (species, terms) in terms {
            let Some(terms) = terms.into_iter().collect::<Option<Vec<_>>>() else { continue };
            let sum = terms.into_iter().reduce(|all, each| join(all, Binary::Add, each));
            self.symbols[species].definition = sum.filter(|sum| variables_in(sum).next().is_some());
        }
    }

    fn observe(&mut self) {
        for observable in &self.model.observables {
            let ops = &observable.value.expr.ops;
            let span = observable.value.span;
            let has_its_name =
                |species: SpeciesId| self.network.species[species].name == observable.name;
            let id = match ops[..] {
                [Op::Leaf(Leaf::Variable(variable))] => self.of_variable[variable],
                // The column of an imported species.
                [Op::Leaf(Leaf::Count(sum))]
                    if self.only_species(sum).is_some_and(has_its_name) =>
                {
                    Some(self.sum_symbol(sum))
                }
                [Op::Leaf(Leaf::Count(_))] => {
                    Some(self.column(&observable.name, &observable.value))
                }
                _ => self.math(ops).map(|_| self.column(&observable.name, &observable.value)),
            };
            self.observables.extend(id.filter(|id| !self.observables.contains(id)));
            if id.is_none() {
                let message = format!(
                    "`{}` is left out: {} cannot read the run's events or limits",
                    observable.name,
                    self.format.title()
                );
                self.warnings.push(Diagnostic::warning(span, message));
            }
        }
    }

    fn column(&mut self, name: &str, formula: &Formula) -> SymbolId {
        let value = self.value(formula);
        let id = self.add(name, name, value, Role::Derived);
        self.define(id, &formula.expr.ops, true);
        id
    }

    /// Whether a formula's value can change during a run. The roles of its symbols are settled.
    pub fn varies(&self, math: &[Op]) -> bool {
        leaves(math).any(|leaf| match leaf {
            Leaf::Variable(id) => self.symbols[id].role != Role::Constant,
            leaf => matches!(leaf, Leaf::Reading(_)),
        })
    }

    /// Only now is it known what events assign, and so which definitions must hold at all times.
    fn settle_roles(&mut self) {
        for place in 0..self.parameters.len() {
            let id = self.parameters[place];
            if self.symbols[id]
                .definition
                .as_ref()
                .is_some_and(|definition| self.varies(definition))
            {
                self.symbols[id].role = Role::Derived;
            }
        }
    }

    /// An observable has a rule even if it is a constant, since that is what makes it a column for
    /// other tools.
    pub fn has_rule(&self, id: SymbolId) -> bool {
        match self.symbols[id].role {
            Role::Constant => self.observables.contains(&id),
            role => role == Role::Derived,
        }
    }

    pub fn id(&self, symbol: SymbolId) -> &str {
        &self.symbols[symbol].id
    }

    /// In the text form of SBML.
    pub fn infix(&self, math: &[Op]) -> String {
        math::infix(math, Type::Number, &|symbol| self.id(symbol), |_, _| None)
    }

    pub fn condition_infix(&self, math: &[Op]) -> String {
        math::infix(math, Type::Truth, &|symbol| self.id(symbol), |_, _| None)
    }

    /// The stem of the name of the model's first file.
    pub fn title(&self) -> &str {
        let name = self.model.sources.files().first().map_or("", |file| &file.name);
        std::path::Path::new(name).file_stem().and_then(|stem| stem.to_str()).unwrap_or("model")
    }
}

/// The agents of a complex, as in `Ax2_B`.
fn composition(signature: &Signature, graph: &SiteGraph) -> String {
    let mut kinds: Vec<_> = graph.nodes().map(|node| graph.kind(node)).collect();
    kinds.sort_unstable();
    let agents =
        kinds.chunk_by(|a, b| a == b).map(|same| match (signature.name(same[0]), same.len()) {
            (name, 1) => name.to_owned(),
            (name, count) => format!("{name}x{count}"),
        });
    agents.collect::<Vec<_>>().join("_")
}

impl Symbol {
    /// Whether it is a species that no reaction changes.
    pub fn is_fixed(&self) -> bool {
        self.role == Role::Species { is_fixed: true }
    }

    /// Its definition, or else its value.
    pub fn math(&self) -> Math {
        self.definition.clone().unwrap_or_else(|| number(self.value))
    }
}
