//! Rates that change, for all the exact engines: bounds that seldom need working out, and thinning.
//!
//! Each *input* (a count, a token, or a variable that `$UPDATE` changes) has a `band` round its
//! value. Interval arithmetic bounds a rate over the bands of its inputs, and over a *window* of
//! time if it reads that. An engine weighs a rule by the upper bound, and keeps a draw with the
//! chance of the rate over that bound (Lewis and Shedler, 1979). The lower bound settles most draws
//! without evaluating anything, as in the rejection-based SSA (Thanh, Priami and Zunino, 2014).
//!
//! Bounds must not hide a fault or a deadlock. So a rate that might turn negative, infinite or
//! undefined within the bands is *followed* instead: it is evaluated at each change of an input. So
//! is one that might fall to 0 for good.
//!
//! An engine goes round these steps:
//!
//! 1. It tells `follow` of each input that has left its `quiet_range`, and `expire` of the time.
//! 2. It calls `forget_values`, and for each rate that `pop_stale` gives, it weighs the rules again
//!    by `bound` (`bounding.rs`).
//! 3. It draws a rule, and asks `screen`, and then perhaps `test`, whether to fire it.
//!
//! `bound` and `test` may both move a quiet range. An engine that keeps copies of those must ask
//! `pop_tightened` before the input next changes.
//!
//! The `graph` is part of a plan. In it, rates that differ by a constant factor (`scale`) are one.

mod band;
mod bounding;
mod graph;
mod saved;
mod scale;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use index_vec::{IndexVec, index_vec};

pub(super) use graph::{Input, InputId, Listeners, RateGraph, RateId, ScaledRate};
pub(super) use saved::SavedRates;

use crate::model::VariableId;
use crate::model::expr::{Counts, Interval, Memo, Scope, rank};
use crate::sampling::Random;
use band::InputBand;

/// A compartment's number among those of its kind.
pub(super) type Slot = u32;

/// That of an engine without compartments.
pub(super) const ONLY_SLOT: Slot = 0;

/// A rate in one compartment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LocalRate {
    pub slot: Slot,
    pub rate: RateId,
}

impl From<RateId> for LocalRate {
    #[inline]
    fn from(rate: RateId) -> Self {
        Self { slot: ONLY_SLOT, rate }
    }
}

/// What came of evaluating the rate of a draw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Kept,
    ThinnedAway,
    /// Time has made the rate negative or NaN.
    Invalid,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Status {
    /// The bounds hold.
    Bounded,
    /// They no longer do, and the engine has yet to hear of it.
    Stale,
    /// No weight depends on them.
    Unused,
}

#[derive(Clone, Copy, Debug)]
struct RateState {
    low: f64,
    high: f64,
    /// For a rate that reads time: the end of its window, and the length to try for the next.
    end: f64,
    width: f64,
    /// Work that narrower bands might have saved, and that has not been charged to them yet.
    waste: f32,
    status: Status,
    is_followed: bool,
}

#[derive(Clone, Copy, Debug)]
struct InputState {
    band: InputBand,
    /// How many followed rates read it.
    followers: u32,
}

/// The bands and bounds of one run, for one graph.
#[derive(Clone, Debug)]
pub(super) struct Rates<'a> {
    graph: &'a RateGraph,
    slots: Slot,
    /// The shared inputs, and then the others for each slot.
    inputs: Vec<InputState>,
    local_inputs: usize,
    /// For each slot in turn.
    states: Vec<RateState>,
    stale: Vec<LocalRate>,
    /// The followed rates that read each shared input, so that a change need not visit every slot.
    shared_followers: BTreeSet<(InputId, LocalRate)>,
    /// The ends of windows, by their `rank`.
    expiries: BTreeMap<(i64, LocalRate), f64>,
    next_expiry: f64,
    /// The inputs whose quiet range has changed while their value has not.
    tightened: Vec<InputId>,
    is_tightened: IndexVec<InputId, bool>,
    /// The variables that have been worked out in one slot, at its amounts and over its bands.
    memo_slot: Slot,
    values: Memo<f64>,
    ranges: Memo<Interval>,
    /// A buffer for `forget_ranges`.
    pending_variables: Vec<VariableId>,
}

impl RateState {
    const UNUSED: Self = Self {
        low: 0.0,
        high: 0.0,
        end: f64::INFINITY,
        width: 1.0,
        waste: 0.0,
        status: Status::Unused,
        is_followed: false,
    };
}

impl InputState {
    const UNREAD: Self = Self { band: InputBand::EMPTY, followers: 0 };
}

impl<'a> Rates<'a> {
    /// No slot is open yet, and no shared input has been read.
    pub fn new(graph: &'a RateGraph) -> Self {
        Self {
            graph,
            slots: 0,
            inputs: vec![InputState::UNREAD; graph.shared_inputs],
            local_inputs: graph.inputs().len() - graph.shared_inputs,
            states: Vec::new(),
            stale: Vec::new(),
            shared_followers: BTreeSet::new(),
            expiries: BTreeMap::new(),
            next_expiry: f64::INFINITY,
            tightened: Vec::new(),
            is_tightened: index_vec![false; graph.inputs().len()],
            memo_slot: ONLY_SLOT,
            values: Memo::default(),
            ranges: Memo::default(),
            pending_variables: Vec::new(),
        }
    }

    /// For an engine without compartments, whose inputs are as `scope` has them.
    pub fn in_one_volume<C: Counts + ?Sized>(graph: &'a RateGraph, scope: &Scope<C>) -> Self {
        let mut rates = Self::new(graph);
        rates.open(ONLY_SLOT, scope);
        rates
    }

    /// Starts a compartment that is new or has been closed, with its inputs as `scope` has them.
    pub fn open<C: Counts + ?Sized>(&mut self, slot: Slot, scope: &Scope<C>) {
        self.slots = self.slots.max(slot + 1);
        let slots = self.slots as usize;
        self.states.resize(slots * self.graph.len(), RateState::UNUSED);
        let inputs = self.graph.shared_inputs + slots * self.local_inputs;
        self.inputs.resize(inputs, InputState::UNREAD);
        for (id, input) in self.graph.inputs().skip(self.graph.shared_inputs) {
            if let Some(value) = input.value(scope) {
                self.follow(slot, id, value);
            }
        }
    }

    /// Follows every input that compartments share.
    pub fn read_shared<C: Counts + ?Sized>(&mut self, scope: &Scope<C>) {
        for (id, input) in self.graph.inputs().take(self.graph.shared_inputs) {
            if let Some(value) = input.value(scope) {
                self.follow(ONLY_SLOT, id, value);
            }
        }
    }

    /// Forgets a compartment that is gone. `pop_stale` may still give its rates.
    pub fn close(&mut self, slot: Slot) {
        for rate in self.graph.rates.indices() {
            let local = LocalRate { slot, rate };
            self.void(local);
            *self.state_mut(local) = RateState::UNUSED;
        }
        for (id, _) in self.graph.inputs().skip(self.graph.shared_inputs) {
            *self.input_mut(slot, id) = InputState::UNREAD;
        }
    }

    #[inline]
    fn state(&self, LocalRate { slot, rate }: LocalRate) -> &RateState {
        &self.states[slot as usize * self.graph.len() + rate.index()]
    }

    #[inline]
    fn state_mut(&mut self, LocalRate { slot, rate }: LocalRate) -> &mut RateState {
        &mut self.states[slot as usize * self.graph.len() + rate.index()]
    }

    #[inline]
    fn place_of(&self, slot: Slot, input: InputId) -> usize {
        let slot = if self.graph.is_shared(input) { 0 } else { slot as usize };
        slot * self.local_inputs + input.index()
    }

    #[inline]
    fn input(&self, slot: Slot, input: InputId) -> &InputState {
        &self.inputs[self.place_of(slot, input)]
    }

    #[inline]
    fn input_mut(&mut self, slot: Slot, input: InputId) -> &mut InputState {
        let place = self.place_of(slot, input);
        &mut self.inputs[place]
    }

    /// The values that an input can take without `follow` being told. `None` if every change must be
    /// told.
    #[inline]
    pub fn quiet_range(&self, slot: Slot, input: InputId) -> Option<(f64, f64)> {
        let InputState { band, followers } = self.input(slot, input);
        (*followers == 0).then_some((band.low, band.high))
    }

    /// An input whose `quiet_range` has changed, though `follow` has not been told of it.
    pub fn pop_tightened(&mut self) -> Option<InputId> {
        let input = self.tightened.pop()?;
        self.is_tightened[input] = false;
        Some(input)
    }

    fn note_tightened(&mut self, input: InputId) {
        if !std::mem::replace(&mut self.is_tightened[input], true) {
            self.tightened.push(input);
        }
    }

    /// Notes that an input may have changed. For a shared one, any slot will do.
    #[inline]
    pub fn follow(&mut self, slot: Slot, input: InputId, value: f64) {
        let InputState { band, followers } = self.input(slot, input);
        if !band.holds(value) {
            self.leave_band(slot, input, value);
        } else if *followers > 0 {
            self.wake_followers(slot, input);
        }
    }

    /// Follows the variables that the last `$UPDATE` changed.
    pub fn follow_update<C: Counts + ?Sized>(&mut self, scope: &Scope<C>) {
        for &variable in scope.quantities.changed_variables() {
            if let Some(input) = self.graph.id_of(Input::Variable(variable))
                && let Some(value) = scope.quantities.settled(variable)
            {
                self.follow(ONLY_SLOT, input, value);
            }
        }
    }

    /// Notes that the count of events has risen.
    pub fn follow_events(&mut self) {
        for slot in 0..self.slots {
            for &rate in &self.graph.readers_of_events {
                self.mark_stale(LocalRate { slot, rate });
            }
        }
    }

    #[inline(never)]
    fn leave_band(&mut self, slot: Slot, input: InputId, value: f64) {
        let cost = self.void_readers(slot, input);
        self.input_mut(slot, input).band.leave(value, cost);
    }

    #[inline(never)]
    fn wake_followers(&mut self, slot: Slot, input: InputId) {
        if self.graph.is_shared(input) {
            let first = LocalRate { slot: 0, rate: RateId::new(0) };
            let entries = self.shared_followers.range((input, first)..(input + 1, first));
            for local in entries.map(|&(_, local)| local).collect::<Vec<_>>() {
                self.wake(local);
            }
            return;
        }
        for &rate in &self.graph.readers[input] {
            let local = LocalRate { slot, rate };
            if self.state(local).is_followed {
                self.wake(local);
            }
        }
    }

    /// A followed rate that the engine has not asked for since the last change is followed no more.
    fn wake(&mut self, local: LocalRate) {
        if self.state(local).status == Status::Unused {
            self.set_followed(local, false);
        }
        self.mark_stale(local);
    }

    /// Voids what was proved over an input's band, and gives the cost of proving it again.
    fn void_readers(&mut self, slot: Slot, input: InputId) -> f64 {
        let graph = self.graph;
        let slots = if graph.is_shared(input) { 0..self.slots } else { slot..slot + 1 };
        if slots.contains(&self.memo_slot) {
            self.forget_ranges(input);
        }
        let mut cost = 0.0;
        for slot in slots {
            for &rate in &graph.readers[input] {
                let local = LocalRate { slot, rate };
                if self.state(local).status == Status::Bounded {
                    cost += graph.rates[rate].cost_of_bound();
                }
                self.void(local);
            }
        }
        cost
    }

    /// Forgets the ranges of the variables that read an input, directly or not.
    fn forget_ranges(&mut self, input: InputId) {
        self.pending_variables.extend(&self.graph.variables_of_input[input]);
        while let Some(variable) = self.pending_variables.pop() {
            // The readers of one that was not known are not known either.
            if self.ranges.forget(variable) {
                self.pending_variables.extend(&self.graph.variables_of_variable[variable]);
            }
        }
    }

    /// Drops a rate's bounds, and what was found of whether it must be followed.
    #[inline]
    fn void(&mut self, local: LocalRate) {
        self.set_followed(local, false);
        self.mark_stale(local);
    }

    #[inline]
    fn mark_stale(&mut self, local: LocalRate) {
        let state = self.state_mut(local);
        if state.status == Status::Bounded {
            state.status = Status::Stale;
            self.stale.push(local);
            self.set_end(local, f64::INFINITY);
        }
    }

    #[inline]
    fn set_followed(&mut self, local: LocalRate, is_followed: bool) {
        if std::mem::replace(&mut self.state_mut(local).is_followed, is_followed) == is_followed {
            return;
        }
        for &input in &self.graph.inputs_of[local.rate] {
            let followers = &mut self.input_mut(local.slot, input).followers;
            *followers = if is_followed { *followers + 1 } else { *followers - 1 };
            if is_followed {
                self.note_tightened(input);
            }
            match (self.graph.is_shared(input), is_followed) {
                (true, true) => _ = self.shared_followers.insert((input, local)),
                (true, false) => _ = self.shared_followers.remove(&(input, local)),
                (false, _) => {}
            }
        }
    }

    #[inline]
    fn set_end(&mut self, local: LocalRate, end: f64) {
        let old = std::mem::replace(&mut self.state_mut(local).end, end);
        if old == end {
            return;
        }
        if old.is_finite() {
            self.expiries.remove(&(rank(old), local));
        }
        if end.is_finite() {
            self.expiries.insert((rank(end), local), end);
        }
        self.next_expiry = self.expiries.first_key_value().map_or(f64::INFINITY, |(_, &end)| end);
    }

    /// When the first window ends.
    #[inline]
    pub fn next_expiry(&self) -> f64 {
        self.next_expiry
    }

    /// Whether time alone may change a rate that some weight depends on.
    pub fn has_window(&self, local: LocalRate) -> bool {
        self.state(local).end.is_finite()
    }

    /// Voids the windows that have ended by now.
    pub fn expire(&mut self, now: f64) {
        while let Some((&(_, local), &end)) = self.expiries.first_key_value()
            && end <= now
        {
            self.void(local);
        }
    }

    /// It is 0 only if no rate is stale.
    #[inline]
    pub fn stale_count(&self) -> usize {
        self.stale.len()
    }

    /// A rate whose bounds no longer hold.
    #[inline]
    pub fn pop_stale(&mut self) -> Option<LocalRate> {
        let local = self.stale.pop()?;
        let state = self.state_mut(local);
        if state.status == Status::Stale {
            state.status = Status::Unused;
        }
        Some(local)
    }

    /// Whether some draws of a rate are thinned away.
    #[inline]
    pub fn is_thinned(&self, local: LocalRate) -> bool {
        let state = self.state(local);
        state.low < state.high
    }

    /// What the rate must exceed for a draw to be kept. `None` if it surely does.
    #[inline]
    pub fn screen(&self, local: LocalRate, random: &mut Random) -> Option<f64> {
        let state = self.state(local);
        debug_assert_eq!(state.status, Status::Bounded, "a draw follows the present bounds");
        if state.low == state.high {
            return None;
        }
        Some(random.uniform() * state.high).filter(|&threshold| threshold >= state.low)
    }
}
