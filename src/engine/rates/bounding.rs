//! Works out the bounds of a rate, and charges the bands for what loose ones waste.

use super::{Input, InputId, LocalRate, Rates, Slot, Status, Verdict};
use crate::model::expr::{Counts, Formula, Interval, Number, Scope};

/// A bound may be this many times the rate that it stands for. Past that, following is cheaper.
const LOOSEST: f64 = 64.0;

/// Below this, a loose bound cannot make an activity overflow where the rate itself would not.
const GREATEST_BOUND: f64 = 1e100;

/// Waste is charged once it comes to this many tests, since charging visits every input.
const TESTS_PER_CHARGE: f64 = 8.0;

impl Rates<'_> {
    /// To be called before `bound`, whenever the state may have changed since that was last called.
    #[inline]
    pub fn forget_values(&mut self) {
        self.values.forget_all();
    }

    /// An upper bound on a rate, which holds until `pop_stale` gives it. If it is 0, infinite,
    /// negative or NaN, it is the rate's value.
    ///
    /// A rate such as |B()| / |A()| may be undefined while its rule has no `matches`, so it is then
    /// taken to be 0.
    #[inline]
    pub fn bound<C: Counts + ?Sized>(
        &mut self,
        local: LocalRate,
        matches: f64,
        scope: &mut Scope<C>,
    ) -> f64 {
        let state = self.state(local);
        if matches == 0.0 {
            // An open window would hide a deadlock.
            if state.end.is_finite() {
                self.set_end(local, f64::INFINITY);
                self.state_mut(local).status = Status::Unused;
            }
            0.0
        } else if state.status == Status::Bounded {
            state.high
        } else {
            self.bound_afresh(local, matches, scope)
        }
    }

    #[inline(never)]
    pub(super) fn bound_afresh<C: Counts + ?Sized>(
        &mut self,
        local: LocalRate,
        matches: f64,
        scope: &mut Scope<C>,
    ) -> f64 {
        let rate = &self.graph.rates[local.rate];
        self.use_memos_for(local.slot);
        if self.state(local).is_followed {
            self.add_waste(local, rate.cost_of_bound(), scope);
        }
        let range = if rate.formula.expr.reads.time {
            let value = self.value(&rate.formula, scope);
            // This would not last beyond the present instant, so it is not kept.
            if value.is_nan() || value < 0.0 {
                return value;
            }
            self.range_in_window(local, matches, scope)
        } else {
            self.range_in_bands(local, scope)
        };
        let state = self.state_mut(local);
        state.low = range.low;
        state.high = range.high;
        state.status = Status::Bounded;
        range.high
    }

    fn use_memos_for(&mut self, slot: Slot) {
        if std::mem::replace(&mut self.memo_slot, slot) != slot {
            self.values.forget_all();
            self.ranges.forget_all();
        }
    }

    fn value<C: Counts + ?Sized>(&mut self, formula: &Formula, scope: &mut Scope<C>) -> f64 {
        let value = scope.value_with(formula, &mut self.values);
        debug_assert!(
            formula.expr.reads.effort || value.to_bits() == scope.value(formula).to_bits(),
            "values are forgotten when the state changes"
        );
        value
    }

    fn wide_inputs(&self, local: LocalRate) -> impl Iterator<Item = InputId> {
        let inputs = self.graph.inputs_of[local.rate].iter().copied();
        inputs.filter(move |&input| self.input(local.slot, input).band.is_wide())
    }

    /// For a rate that does not read time.
    fn range_in_bands<C: Counts + ?Sized>(
        &mut self,
        local: LocalRate,
        scope: &mut Scope<C>,
    ) -> Interval {
        if !self.state(local).is_followed && self.wide_inputs(local).next().is_some() {
            let range = self.enclose(local, scope.quantities.time, scope);
            let is_tight = |range: &Interval| {
                range.low > 0.0 && range.high <= (LOOSEST * range.low).min(GREATEST_BOUND)
            };
            if let Some(range) = range.filter(|range| range.low == range.high || is_tight(range)) {
                return range;
            }
            self.set_followed(local, true);
        }
        Interval::exactly(self.value(&self.graph.rates[local.rate].formula, scope))
    }

    /// Opens a window that suits the present amounts, and bounds the rate over it.
    fn range_in_window<C: Counts + ?Sized>(
        &mut self,
        local: LocalRate,
        matches: f64,
        scope: &mut Scope<C>,
    ) -> Interval {
        let formula = &self.graph.rates[local.rate].formula;
        let window = scope.next_window(formula, matches, &mut self.state_mut(local).width);
        self.set_end(local, window.end);
        if !self.state(local).is_followed {
            // While a window is open there is no deadlock to see, so the rate may reach 0.
            let is_usable = |range: &Interval| {
                let shows_deadlock = window.end.is_finite() || range.low > 0.0 || range.high == 0.0;
                let greatest = (LOOSEST * window.bound).min(GREATEST_BOUND);
                range.low >= 0.0 && range.high <= greatest && shows_deadlock
            };
            if let Some(range) = self.enclose(local, window.end, scope).filter(is_usable) {
                return range;
            }
            let has_wide_input = self.wide_inputs(local).next().is_some();
            self.set_followed(local, has_wide_input);
        }
        let is_steady = window.end.is_infinite() || window.bound.is_infinite();
        Interval::new(if is_steady { window.bound } else { 0.0 }, window.bound)
    }

    /// A rate's range over the bands, from now until `end`. `None` if it may be NaN there, or will
    /// change with the next event whatever the bands.
    fn enclose<C: Counts + ?Sized>(
        &mut self,
        local: LocalRate,
        end: f64,
        scope: &Scope<C>,
    ) -> Option<Interval> {
        let graph = self.graph;
        let formula = &graph.rates[local.rate].formula;
        let reads = formula.expr.reads;
        if reads.events || reads.effort {
            return None;
        }
        let mut ranges = std::mem::take(&mut self.ranges);
        let band_of = |leaf, value: f64| {
            let Some(input) = Input::of(scope.model, leaf) else { return Interval::exactly(value) };
            let input = graph.id_of(input).expect("the graph has every input of its rates");
            let band = &self.input(local.slot, input).band;
            debug_assert!(band.holds(value) || value.is_nan(), "the engine tells of each exit");
            if band.is_wide() {
                Interval::new(band.low, band.high)
            } else {
                Interval::exactly(value)
            }
        };
        let range = scope.range_with(formula, end, &mut ranges, band_of);
        if reads.time {
            for &variable in &formula.variables {
                if scope.model.variables[variable].definition.reads.time {
                    ranges.forget(variable);
                }
            }
        }
        self.ranges = ranges;
        (!range.may_be_nan).then_some(range)
    }

    /// Decides a draw by the threshold that `screen` gave. It may make rates stale.
    #[inline(never)]
    pub fn test<C: Counts + ?Sized>(
        &mut self,
        local: LocalRate,
        threshold: f64,
        scope: &mut Scope<C>,
    ) -> Verdict {
        let rate = &self.graph.rates[local.rate];
        let reads_time = rate.formula.expr.reads.time;
        let value = scope.value(&rate.formula);
        debug_assert!(
            reads_time || {
                let state = self.state(local);
                (state.low * (1.0 - 1e-12)..=state.high * (1.0 + 1e-12)).contains(&value)
            },
            "a rate stays within its bounds"
        );
        // A window was fitted to the matches at its start, and they may have grown since.
        if self.add_waste(local, rate.cost_of_test(), scope) && reads_time {
            self.void(local);
        }
        if value > threshold {
            Verdict::Kept
        } else if value >= 0.0 {
            Verdict::ThinnedAway
        } else {
            Verdict::Invalid
        }
    }

    /// Notes nanoseconds that exact bounds would have saved. Tells whether they have now been
    /// charged to the bands, which may have narrowed them.
    pub fn add_waste<C: Counts + ?Sized>(
        &mut self,
        local: LocalRate,
        waste: f64,
        scope: &Scope<C>,
    ) -> bool {
        let graph = self.graph;
        let state = self.state_mut(local);
        state.waste += waste as f32;
        if f64::from(state.waste) < TESTS_PER_CHARGE * graph.rates[local.rate].cost_of_test() {
            return false;
        }
        let waste = f64::from(std::mem::take(&mut state.waste));
        let share = waste / self.wide_inputs(local).count().max(1) as f64;
        for &input in &graph.inputs_of[local.rate] {
            let band = &mut self.input_mut(local.slot, input).band;
            if band.is_wide() && band.charge(share) {
                band.narrow(graph.input(input).value(scope).expect("a wide band has a value"));
                self.void_readers(local.slot, input);
                self.note_tightened(input);
            }
        }
        true
    }
}
