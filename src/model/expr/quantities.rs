//! The numbers of a run that expressions read, and evaluation against them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use index_vec::{IndexVec, index_vec};

use super::interval::Interval;
use super::number::Moment;
use super::{Band, Formula, Leaf, Memo, Number, Op, evaluate, leaves};
use crate::model::{ComponentId, CountId, Model, Parameters, TokenId, VariableId};
use crate::syntax::tree::Reading;

/// How an engine tells the number of embeddings of a component.
pub(crate) trait Counts {
    fn count(&self, component: ComponentId) -> f64;

    /// Only the compartments engine has these.
    fn region_count(&self, _: CountId) -> f64 {
        f64::NAN
    }
}

/// All that expressions read, apart from counts. Every engine keeps one.
#[derive(Clone, Debug)]
pub(crate) struct Quantities {
    pub time: f64,
    pub events: u64,
    pub clashes: u64,
    pub tokens: IndexVec<TokenId, f64>,
    /// While the amounts stay within these, no condition of an intervention can hold.
    pub quiet_bands: Option<Vec<Band>>,
    time_limit: f64,
    event_limit: f64,
    /// The values that the run's parameters give.
    preset: IndexVec<VariableId, Option<f64>>,
    /// The values that `$UPDATE` has given.
    fixed: IndexVec<VariableId, Option<f64>>,
    /// The value of each variable that only `$UPDATE` can change.
    settled: IndexVec<VariableId, Option<f64>>,
    updates: Updates,
    // Room to evaluate in, for each kind of number.
    points: Room<f64>,
    moments: Room<Moment>,
    intervals: Room<Interval>,
}

/// It is taken out while it is in use, so it is only a pointer.
type Room<N> = Option<Box<Memo<N>>>;

/// What it takes to follow an `$UPDATE` through the variables that read it.
#[derive(Clone, Debug, Default)]
struct Updates {
    /// Those whose definitions name each variable. It is made at the first update.
    readers: IndexVec<VariableId, Vec<VariableId>>,
    /// A variable comes after those that it reads, so the least is worked out first.
    pending: BinaryHeap<Reverse<VariableId>>,
    changed: Vec<VariableId>,
}

/// What `[T]` and `[E]` stand for.
#[derive(Clone, Copy)]
struct Clock<N> {
    time: N,
    events: N,
}

/// Evaluates a model's formulas in one state.
pub(crate) struct Scope<'a, C: ?Sized = dyn Counts + 'a> {
    pub model: &'a Model,
    pub quantities: &'a mut Quantities,
    pub counts: &'a C,
}

impl Quantities {
    pub fn new(model: &Model, start: f64, time_limit: f64, event_limit: f64) -> Self {
        let unset: IndexVec<VariableId, Option<f64>> = index_vec![None; model.variables.len()];
        let mut quantities = Self {
            time: start,
            events: 0,
            clashes: 0,
            tokens: index_vec![0.0; model.tokens.len()],
            quiet_bands: None,
            time_limit,
            event_limit,
            preset: unset.clone(),
            settled: unset.clone(),
            fixed: unset,
            updates: Updates::default(),
            points: None,
            moments: None,
            intervals: None,
        };
        quantities.settle(model);
        quantities
    }

    /// To be called before an engine reads anything.
    pub fn set_parameters(&mut self, model: &Model, parameters: &Parameters) {
        if parameters.is_empty() {
            return;
        }
        assert_eq!(parameters.len(), model.parameters.len(), "each parameter has one value");
        for (variables, &value) in model.parameters.iter().zip(parameters) {
            for &variable in variables {
                self.preset[variable] = Some(value);
            }
        }
        self.settle(model);
    }

    /// Gives variables a value that lasts until they are next given one.
    ///
    /// Only those that read a changed one are worked out again.
    pub fn fix(&mut self, model: &Model, values: impl IntoIterator<Item = (VariableId, f64)>) {
        if self.updates.readers.is_empty() {
            self.updates.readers = readers_of_variables(model);
        }
        self.updates.changed.clear();
        for (variable, value) in values {
            self.fixed[variable] = Some(value);
            self.updates.pending.push(Reverse(variable));
        }
        let mut last = None;
        while let Some(Reverse(variable)) = self.updates.pending.pop() {
            if last == Some(variable) {
                continue;
            }
            last = Some(variable);
            let old = self.settled[variable].map(f64::to_bits);
            self.settle_one(model, variable);
            // One that has no settled value still passes on the change in what it reads.
            if old.is_none() || old != self.settled[variable].map(f64::to_bits) {
                let Updates { readers, pending, changed } = &mut self.updates;
                changed.push(variable);
                pending.extend(readers[variable].iter().copied().map(Reverse));
            }
        }
    }

    /// The variables whose value the last `fix` may have changed, directly or not.
    pub fn changed_variables(&self) -> &[VariableId] {
        &self.updates.changed
    }

    /// Whether a variable has been given this value, so that giving it again would change nothing.
    pub fn is_fixed_at(&self, variable: VariableId, value: f64) -> bool {
        self.fixed[variable].map(f64::to_bits) == Some(value.to_bits())
    }

    /// The variables that have been given a value.
    pub fn fixed(&self) -> impl Iterator<Item = (VariableId, f64)> {
        self.fixed.iter_enumerated().filter_map(|(variable, value)| Some((variable, (*value)?)))
    }

    /// The value of a variable, if only `$UPDATE` can change it.
    #[inline]
    pub fn settled(&self, variable: VariableId) -> Option<f64> {
        self.settled[variable]
    }

    pub(super) fn reading(&self, reading: Reading) -> f64 {
        match reading {
            Reading::Time => self.time,
            Reading::Events => self.events as f64,
            Reading::Clashes => self.clashes as f64,
            Reading::TimeLimit => self.time_limit,
            Reading::EventLimit => self.event_limit,
            Reading::ProcessorTime => crate::system::processor_seconds(),
        }
    }

    /// Works out all the variables that only `$UPDATE` can change.
    fn settle(&mut self, model: &Model) {
        for variable in model.variables.indices() {
            self.settle_one(model, variable);
        }
    }

    fn settle_one(&mut self, model: &Model, id: VariableId) {
        let definition = &model.variables[id].definition;
        let mut value = self.fixed[id].or(self.preset[id]).or(definition.constant);
        if value.is_none() && !definition.reads.varies() {
            let mut memo = self.points.take().unwrap_or_default();
            let unread = |_| unreachable!("a variable that does not vary reads no amount");
            let clock = Clock { time: 0.0, events: 0.0 };
            value = Some(self.run(&definition.ops, &mut memo, clock, &unread, &|_, value| value));
            self.points = Some(memo);
        }
        self.settled[id] = value;
    }

    /// `count` gives the value of a count. `lift` turns that, or the value of a token or of a
    /// settled variable, into the number to use for it.
    #[inline]
    fn run<N: Number>(
        &self,
        ops: &[Op],
        memo: &mut Memo<N>,
        clock: Clock<N>,
        count: &impl Fn(Leaf) -> f64,
        lift: &impl Fn(Leaf, f64) -> N,
    ) -> N {
        let entries = &memo.entries;
        evaluate(ops, &mut memo.stack, |leaf| match leaf {
            Leaf::Integer(value) | Leaf::Real(value) => N::exactly(value),
            Leaf::Variable(id) => match self.settled[id] {
                Some(value) => lift(leaf, value),
                None => entries[id].value,
            },
            Leaf::Token(token) => lift(leaf, self.tokens[token]),
            Leaf::Count(_) | Leaf::RegionCount(_) => lift(leaf, count(leaf)),
            Leaf::Reading(Reading::Time) => clock.time,
            Leaf::Reading(Reading::Events) => clock.events,
            Leaf::Reading(other) => N::exactly(self.reading(other)),
        })
    }
}

fn readers_of_variables(model: &Model) -> IndexVec<VariableId, Vec<VariableId>> {
    let mut readers = index_vec![Vec::new(); model.variables.len()];
    for (reader, variable) in model.variables.iter_enumerated() {
        for leaf in leaves(&variable.definition.ops) {
            if let Leaf::Variable(read) = leaf {
                debug_assert!(read < reader, "a variable comes after those that it reads");
                readers[read].push(reader);
            }
        }
    }
    readers
}

impl<'a, C: Counts> Scope<'a, C> {
    /// For a caller that does not know the engine.
    pub fn erased(self) -> Scope<'a> {
        Scope { model: self.model, quantities: self.quantities, counts: self.counts }
    }
}

impl<C: Counts + ?Sized> Scope<'_, C> {
    fn evaluate<N: Number>(
        &mut self,
        formula: &Formula,
        time: N,
        events: N,
        memo_of: fn(&mut Quantities) -> &mut Room<N>,
    ) -> N {
        let clock = Clock { time, events };
        self.evaluate_afresh(formula, clock, memo_of, |_, value| N::exactly(value))
    }

    fn evaluate_afresh<N: Number>(
        &mut self,
        formula: &Formula,
        clock: Clock<N>,
        memo_of: fn(&mut Quantities) -> &mut Room<N>,
        lift: impl Fn(Leaf, f64) -> N,
    ) -> N {
        if let Some(value) = formula.expr.constant {
            return N::exactly(value);
        }
        let mut memo = memo_of(self.quantities).take().unwrap_or_default();
        memo.forget_all();
        let value = self.evaluate_with(formula, clock, &mut memo, lift);
        *memo_of(self.quantities) = Some(memo);
        value
    }

    /// Works out only the variables that the memo does not know.
    #[inline]
    fn evaluate_with<N: Number>(
        &self,
        formula: &Formula,
        clock: Clock<N>,
        memo: &mut Memo<N>,
        lift: impl Fn(Leaf, f64) -> N,
    ) -> N {
        let quantities = &*self.quantities;
        let count = |leaf| match leaf {
            Leaf::Count(component) => self.counts.count(component),
            Leaf::RegionCount(id) => self.counts.region_count(id),
            _ => unreachable!("only counts are asked for"),
        };
        for &id in &formula.variables {
            if quantities.settled[id].is_none() && !memo.knows(id) {
                let ops = &self.model.variables[id].definition.ops;
                let value = quantities.run(ops, memo, clock, &count, &lift);
                memo.learn(id, value);
            }
        }
        quantities.run(&formula.expr.ops, memo, clock, &count, &lift)
    }

    /// `value`, with the variables that the memo knows taken from there.
    pub fn value_with(&self, formula: &Formula, memo: &mut Memo<f64>) -> f64 {
        let clock = Clock { time: self.quantities.time, events: self.quantities.events as f64 };
        self.evaluate_with(formula, clock, memo, |_, value| value)
    }

    /// Bounds a formula from now until `end`. `range_of` is given each count, token and settled
    /// variable with its present value.
    pub fn range_with(
        &self,
        formula: &Formula,
        end: f64,
        memo: &mut Memo<Interval>,
        range_of: impl Fn(Leaf, f64) -> Interval,
    ) -> Interval {
        let time = Interval::new(self.quantities.time, end.min(f64::MAX));
        let events = Interval::exactly(self.quantities.events as f64);
        self.evaluate_with(formula, Clock { time, events }, memo, range_of)
    }

    #[inline]
    pub fn value(&mut self, formula: &Formula) -> f64 {
        // Interventions that fire after every event are mostly made of such.
        let simple = match formula.expr.ops[..] {
            [Op::Leaf(Leaf::Count(component))] => Some(self.counts.count(component)),
            [Op::Leaf(Leaf::Variable(variable))] => self.quantities.settled[variable],
            _ => formula.expr.constant,
        };
        simple.unwrap_or_else(|| self.value_at(formula, self.quantities.time))
    }

    pub fn value_at(&mut self, formula: &Formula, time: f64) -> f64 {
        self.evaluate(formula, time, self.quantities.events as f64, |quantities| {
            &mut quantities.points
        })
    }

    /// Bounds a formula from time `from` to time `to`, with tokens and counts as they are or within
    /// what `inputs` gives.
    pub fn extremes(
        &mut self,
        formula: &Formula,
        from: f64,
        to: f64,
        inputs: Option<&dyn Fn(Leaf) -> (f64, f64)>,
    ) -> (f64, f64) {
        let lift = |leaf, value| match leaf {
            Leaf::Count(_) | Leaf::Token(_) => {
                let (low, high) = inputs.map_or((value, value), |inputs| inputs(leaf));
                Interval::new(low, high)
            }
            _ => Interval::exactly(value),
        };
        let time = Interval::new(from, to);
        let events = Interval::exactly(self.quantities.events as f64);
        let clock = Clock { time, events };
        let range =
            self.evaluate_afresh(formula, clock, |quantities| &mut quantities.intervals, lift);
        (range.low, range.high)
    }

    #[inline]
    pub fn holds(&mut self, condition: &Formula) -> bool {
        self.holds_at(condition, self.quantities.time)
    }

    #[inline]
    pub(super) fn holds_at(&mut self, condition: &Formula, time: f64) -> bool {
        if !condition.expr.reads.time {
            return self.value(condition) != 0.0;
        }
        let time = Moment { before: time.next_down(), now: time };
        let events = Moment::exactly(self.quantities.events as f64);
        self.evaluate(condition, time, events, |quantities| &mut quantities.moments).now != 0.0
    }

    /// Bounds a formula from time `from` to time `to`, and over the next `events` events, if
    /// nothing else changes.
    pub(super) fn range(&mut self, formula: &Formula, from: f64, to: f64, events: u64) -> Interval {
        let now = self.quantities.events;
        let events = Interval::new(now as f64, now.saturating_add(events) as f64);
        self.evaluate(formula, Interval::new(from, to.min(f64::MAX)), events, |quantities| {
            &mut quantities.intervals
        })
    }
}
