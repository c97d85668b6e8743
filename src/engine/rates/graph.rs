//! The dependency graph from inputs, through variables, to the distinct rates of a plan.

use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::scale::{Split, split};
use crate::model::expr::{Counts, Formula, Leaf, Op, Scope, leaves};
use crate::model::{ComponentId, CountId, Model, TokenId, VariableId, ids};
use crate::network::Lists;
use crate::syntax::tree::{Binary, Reading, Unary};

ids! {
    /// A formula that one or more rules take their rate from.
    RateId;
    /// What rates read that has a band.
    InputId;
}

/// What can change a rate, apart from the clock and the count of events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    Count(ComponentId),
    RegionCount(CountId),
    Token(TokenId),
    /// One that `$UPDATE` can change.
    Variable(VariableId),
}

/// A rule's rate, as a constant above 0 times a rate of the graph.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScaledRate {
    pub rate: RateId,
    pub scale: f64,
}

/// Who must hear that a count or a token has changed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Listeners {
    /// What it is to the rates, if any reads it.
    pub input: Option<InputId>,
    /// An intervention's condition reads it.
    pub is_watched: bool,
}

#[derive(Debug)]
pub(super) struct Rate {
    pub formula: Formula,
    /// The steps of its code, with those of the variables that it reads.
    steps: usize,
    /// How many weights of the engine follow it.
    weights: usize,
}

#[derive(Debug)]
pub(crate) struct RateGraph {
    pub(super) rates: IndexVec<RateId, Rate>,
    /// Those that all compartments share come first.
    inputs: IndexSet<Input, FxBuildHasher>,
    pub(super) shared_inputs: usize,
    /// Directly or through variables.
    pub(super) inputs_of: Lists<RateId, InputId>,
    pub(super) readers: Lists<InputId, RateId>,
    /// The variables whose own code names an input, or another variable.
    pub(super) variables_of_input: Lists<InputId, VariableId>,
    pub(super) variables_of_variable: Lists<VariableId, VariableId>,
    pub(super) readers_of_events: Vec<RateId>,
}

impl Input {
    /// `None` for what is no input of any graph.
    #[inline]
    pub(super) fn of(model: &Model, leaf: Leaf) -> Option<Self> {
        match leaf {
            Leaf::Count(component) => Some(Self::Count(component)),
            Leaf::RegionCount(count) => Some(Self::RegionCount(count)),
            Leaf::Token(token) => Some(Self::Token(token)),
            Leaf::Variable(variable) if model.variables[variable].definition.reads.settings => {
                Some(Self::Variable(variable))
            }
            _ => None,
        }
    }

    /// `None` for a variable that still follows its definition through other inputs.
    pub fn value<C: Counts + ?Sized>(self, scope: &Scope<C>) -> Option<f64> {
        match self {
            Self::Count(component) => Some(scope.counts.count(component)),
            Self::RegionCount(count) => Some(scope.counts.region_count(count)),
            Self::Token(token) => Some(scope.quantities.tokens[token]),
            Self::Variable(variable) => scope.quantities.settled(variable),
        }
    }
}

impl Listeners {
    pub fn of_tokens(model: &Model, graph: &RateGraph) -> IndexVec<TokenId, Self> {
        let unwatched = |token| Self { input: graph.id_of(Input::Token(token)), is_watched: false };
        let mut all: IndexVec<TokenId, _> = model.tokens.indices().map(unwatched).collect();
        for &token in model.triggers().flat_map(|condition| &condition.tokens) {
            all[token].is_watched = true;
        }
        all
    }

    pub fn of_counts(
        model: &Model,
        graph: &RateGraph,
        counts: usize,
    ) -> IndexVec<ComponentId, Self> {
        let unwatched = |count| Self { input: graph.id_of(Input::Count(count)), is_watched: false };
        let mut all: IndexVec<_, _> = (0..counts).map(ComponentId::new).map(unwatched).collect();
        for &count in model.triggers().flat_map(|condition| &condition.components) {
            all[count].is_watched = true;
        }
        all
    }
}

// These costs only steer the widths of bands, and are in nanoseconds or so.
impl Rate {
    /// Of a draw that has to evaluate it.
    pub fn cost_of_test(&self) -> f64 {
        (40 + 2 * self.steps) as f64
    }

    /// Of a new bound, and of the weights that follow that.
    pub fn cost_of_bound(&self) -> f64 {
        let evaluations = if self.formula.expr.reads.time { 6 } else { 1 };
        (evaluations * (30 + 4 * self.steps) + 25 * self.weights) as f64
    }
}

impl RateGraph {
    /// The graph of some rules' rates, and what each of those is in it. `is_shared` says which
    /// inputs have one value in all compartments.
    pub fn new(
        model: &Model,
        formulas: &[&Formula],
        is_shared: impl Fn(Input) -> bool,
    ) -> (Self, Vec<ScaledRate>) {
        let (rates, scaled) = distinct_rates(model, formulas);
        let mut edges = Vec::new();
        for (id, rate) in rates.iter_enumerated() {
            edges.extend(inputs_in(model, &rate.formula).into_iter().map(|input| (id, input)));
        }
        let read = edges.iter().map(|&(_, input)| input);
        let mut inputs: IndexSet<_, _> = read.clone().filter(|&input| is_shared(input)).collect();
        let shared_inputs = inputs.len();
        inputs.extend(read);
        let id_of = |input| InputId::new(inputs.get_index_of(&input).expect("all are listed"));

        let mut of_input = Vec::new();
        let mut of_variable = Vec::new();
        let mut seen = FxHashSet::default();
        let variables = rates.iter().flat_map(|rate| &rate.formula.variables);
        for &reader in variables.filter(|&&variable| seen.insert(variable)) {
            for leaf in leaves(&model.variables[reader].definition.ops) {
                of_input.extend(Input::of(model, leaf).map(|input| (id_of(input), reader)));
                if let Leaf::Variable(variable) = leaf {
                    of_variable.push((variable, reader));
                }
            }
        }
        let reads_events = |&rate: &RateId| {
            let reads = rates[rate].formula.expr.reads;
            reads.events || reads.effort
        };
        let edges = edges.iter().map(|&(rate, input)| (rate, id_of(input)));
        let graph = Self {
            inputs_of: Lists::new(rates.len(), edges.clone()),
            readers: Lists::new(inputs.len(), edges.map(|(rate, input)| (input, rate))),
            variables_of_input: Lists::new(inputs.len(), of_input),
            variables_of_variable: Lists::new(model.variables.len(), of_variable),
            readers_of_events: rates.indices().filter(reads_events).collect(),
            rates,
            inputs,
            shared_inputs,
        };
        (graph, scaled)
    }

    /// Says how many weights follow a rate, where that is not one for each rule.
    pub fn set_weights(&mut self, rate: RateId, weights: usize) {
        self.rates[rate].weights = weights;
    }

    pub fn len(&self) -> usize {
        self.rates.len()
    }

    pub fn reads_time(&self) -> bool {
        self.rates.iter().any(|rate| rate.formula.expr.reads.time)
    }

    #[inline]
    pub fn reads_events(&self) -> bool {
        !self.readers_of_events.is_empty()
    }

    pub fn inputs(&self) -> impl ExactSizeIterator<Item = (InputId, Input)> {
        self.inputs.iter().enumerate().map(|(index, &input)| (InputId::new(index), input))
    }

    #[inline]
    pub fn input(&self, id: InputId) -> Input {
        self.inputs[id.index()]
    }

    /// `None` if no rate reads it.
    #[inline]
    pub fn id_of(&self, input: Input) -> Option<InputId> {
        self.inputs.get_index_of(&input).map(InputId::new)
    }

    #[inline]
    pub fn is_shared(&self, input: InputId) -> bool {
        input.index() < self.shared_inputs
    }
}

/// The formulas that differ by more than a constant factor, and each given one in terms of those.
fn distinct_rates(
    model: &Model,
    formulas: &[&Formula],
) -> (IndexVec<RateId, Rate>, Vec<ScaledRate>) {
    let splits: Vec<_> = formulas.iter().map(|formula| split(model, &formula.expr.ops)).collect();
    let mut users: IndexVec<RateId, Vec<usize>> = IndexVec::new();
    let mut known = FxHashMap::default();
    for (place, Split { rest, .. }) in splits.iter().enumerate() {
        // A window of time is fitted to the matches of one rule.
        let rate = if formulas[place].expr.reads.time {
            users.push(Vec::new())
        } else {
            let key: Vec<_> = rest.iter().copied().map(Key::of).collect();
            *known.entry(key).or_insert_with(|| users.push(Vec::new()))
        };
        users[rate].push(place);
    }

    let mut rates = index_vec![];
    let mut scaled = vec![ScaledRate { rate: RateId::new(0), scale: 1.0 }; formulas.len()];
    for (rate, users) in users.iter_enumerated() {
        let first = formulas[users[0]];
        let has_many_users = users.len() > 1;
        for &user in users {
            let scale = if has_many_users { splits[user].scale } else { 1.0 };
            scaled[user] = ScaledRate { rate, scale };
        }
        let formula = if has_many_users {
            model.formula(splits[users[0]].rest.clone(), first.span)
        } else {
            first.clone()
        };
        let steps = codes(model, &formula).map(<[Op]>::len).sum();
        rates.push(Rate { formula, steps, weights: users.len() });
    }
    (rates, scaled)
}

/// The code of a formula, and of each variable that evaluating it works out.
fn codes<'a>(model: &'a Model, formula: &'a Formula) -> impl Iterator<Item = &'a [Op]> {
    let definitions = formula.variables.iter().map(|&id| &model.variables[id].definition.ops[..]);
    definitions.chain([&formula.expr.ops[..]])
}

fn inputs_in(model: &Model, formula: &Formula) -> IndexSet<Input, FxBuildHasher> {
    codes(model, formula).flat_map(leaves).filter_map(|leaf| Input::of(model, leaf)).collect()
}

/// An `Op` that can be hashed.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    /// The bits of a float.
    Number(u64),
    Input(Input),
    Reading(Reading),
    Unary(Unary),
    Binary(Binary),
    Choice,
}

impl Key {
    fn of(op: Op) -> Self {
        match op {
            Op::Leaf(Leaf::Integer(value) | Leaf::Real(value)) => Self::Number(value.to_bits()),
            Op::Leaf(Leaf::Variable(variable)) => Self::Input(Input::Variable(variable)),
            Op::Leaf(Leaf::Token(token)) => Self::Input(Input::Token(token)),
            Op::Leaf(Leaf::Count(component)) => Self::Input(Input::Count(component)),
            Op::Leaf(Leaf::RegionCount(count)) => Self::Input(Input::RegionCount(count)),
            Op::Leaf(Leaf::Reading(reading)) => Self::Reading(reading),
            Op::Unary(operator) => Self::Unary(operator),
            Op::Binary(operator) => Self::Binary(operator),
            Op::Choice => Self::Choice,
        }
    }
}
