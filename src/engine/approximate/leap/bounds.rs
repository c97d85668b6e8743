//! Shortens a leap until no sharp rate changes much, and no condition changes at all, wherever the
//! leap may lead.
//!
//! A slope says nothing of a peak or a switch nearby, so these are bounded by interval arithmetic.

use index_vec::{IndexSlice, IndexVec};

use super::Treatment;
use super::motion::{InputEffects, Leap, Motion};
use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::model::expr::Interval;
use crate::model::expr::tape::{InputId, Switches};

/// In units of epsilon, the share by which a rate may vary, and the firings that a leap may
/// misjudge in any case.
const VARIATION: f64 = 4.0;
const NEGLIGIBLE: f64 = 0.01;

pub(super) struct Bounds {
    epsilon: f64,
    /// An input that is expected to change fewer times than this in a leap is taken to stand still.
    least_changes: f64,
    pub rate_effects: InputEffects,
    pub conditions: Formulas,
    condition_effects: InputEffects,
}

/// Where the inputs of some formulas can go.
struct Reach {
    motions: IndexVec<InputId, Motion>,
    ranges: IndexVec<InputId, Interval>,
    is_moving: IndexVec<InputId, bool>,
}

impl Reach {
    fn new(formulas: &Formulas, effects: &InputEffects, leap: &Leap) -> Self {
        let motions = formulas
            .inputs
            .indices()
            .map(|input| effects.motion(input, &formulas.terms[input], leap));
        Self {
            motions: motions.collect(),
            ranges: IndexVec::new(),
            is_moving: vec![false; formulas.inputs.len()].into(),
        }
    }

    fn extend_to(&mut self, formulas: &Formulas, length: f64, least_changes: f64) {
        self.ranges = formulas.input_ranges(|input| {
            let value = formulas.inputs[input];
            let range = self.motions[input].reach(value, length, least_changes);
            self.is_moving[input] = range.is_some();
            range.unwrap_or(Interval::new(value, value))
        });
    }

    fn moves(&self, formulas: &Formulas, formula: usize) -> bool {
        formulas.inputs_of(formula).any(|input| self.is_moving[input])
    }
}

/// The times of a leap without its ends, where the clock alone may change a condition.
fn inner_times(state: &ApproximateState, length: f64) -> Interval {
    let start = state.now().next_up();
    Interval::new(start, (state.now() + length).min(state.window.jump).next_down().max(start))
}

impl Bounds {
    pub fn new(
        state: &ApproximateState,
        kinetics: &Kinetics,
        epsilon: f64,
        least_changes: f64,
    ) -> Self {
        let conditions = Formulas::of_conditions(state.system, state.quantities(), Switches::None);
        Self {
            epsilon,
            least_changes,
            rate_effects: InputEffects::new(state.system, &kinetics.formulas),
            condition_effects: InputEffects::new(state.system, &conditions),
            conditions,
        }
    }

    /// For rates that have been compiled again.
    pub fn renew(&mut self, state: &ApproximateState, kinetics: &Kinetics) {
        *self = Self::new(state, kinetics, self.epsilon, self.least_changes);
    }

    pub fn has_work(&self, kinetics: &Kinetics, watches: bool) -> bool {
        watches && self.conditions.len() > 0 || kinetics.is_sharp.contains(&true)
    }

    /// Whether a rate that stays in this range for a time is as good as constant.
    pub fn is_steady(
        &self,
        kinetics: &Kinetics,
        formula: usize,
        range: Interval,
        length: f64,
    ) -> bool {
        let system = kinetics.system;
        let law = system.varying[formula];
        // A companion's gain may be a loss. No other rate may be negative here.
        let keeps_sign = range.low >= 0.0 || law.index() >= system.network.laws.len();
        if range.is_bounded() && range.width() <= VARIATION * self.epsilon * range.magnitude() {
            return true;
        }
        let ways = system.ways_of(law, &kinetics.amounts);
        ways == 0.0 || keeps_sign && range.width() * ways * length <= NEGLIGIBLE * self.epsilon
    }

    /// `length` is finite, and `kinetics` is loaded with the present amounts. `watches` says
    /// whether conditions matter.
    pub fn shorten(
        &mut self,
        state: &mut ApproximateState,
        kinetics: &mut Kinetics,
        propensities: &IndexSlice<ReactionId, [f64]>,
        treatments: &IndexSlice<ReactionId, [Treatment]>,
        mut length: f64,
        watches: bool,
    ) -> f64 {
        if kinetics.is_sharp.contains(&true) {
            let mut reach = Reach::new(
                &kinetics.formulas,
                &self.rate_effects,
                &Leap { kinetics, propensities, treatments },
            );
            reach.extend_to(&kinetics.formulas, length, self.least_changes);
            for formula in 0..kinetics.formulas.len() {
                while kinetics.is_sharp[formula] && reach.moves(&kinetics.formulas, formula) {
                    let range =
                        kinetics.formulas.range(formula, inner_times(state, length), &reach.ranges);
                    state.work += 8 * kinetics.formulas.cones[formula].terms().len();
                    if self.is_steady(kinetics, formula, range, length) {
                        break;
                    }
                    length *= 0.5;
                    reach.extend_to(&kinetics.formulas, length, self.least_changes);
                }
            }
        }
        if watches && self.conditions.len() > 0 {
            let conditions = &mut self.conditions;
            conditions.load(state.amounts(), state.now());
            let mut reach = Reach::new(
                conditions,
                &self.condition_effects,
                &Leap { kinetics, propensities, treatments },
            );
            reach.extend_to(conditions, length, self.least_changes);
            state.work += 8 * conditions.whole.terms().len();
            for condition in 0..conditions.len() {
                while reach.moves(conditions, condition)
                    && conditions
                        .range(condition, inner_times(state, length), &reach.ranges)
                        .point()
                        .is_none()
                {
                    length *= 0.5;
                    reach.extend_to(conditions, length, self.least_changes);
                }
            }
        }
        length
    }

    /// The reactions that have carried a token that some rate reads from the amounts `before`
    /// across a pole of that rate.
    pub fn across_poles(
        &self,
        state: &ApproximateState,
        kinetics: &mut Kinetics,
        before: &[f64],
    ) -> Vec<ReactionId> {
        let formulas = &mut kinetics.formulas;
        let ranges = formulas.segments(before, state.amounts());
        let mut reactions = Vec::new();
        for formula in (0..formulas.len()).filter(|&formula| kinetics.is_sharp[formula]) {
            let range = formulas.range(formula, Interval::new(state.now(), state.now()), &ranges);
            let starts_defined = formulas.value(formula).is_finite();
            if starts_defined && range.low == f64::NEG_INFINITY && range.high == f64::INFINITY {
                for input in formulas.inputs_of(formula).filter(|&input| !formulas.is_count(input))
                {
                    reactions.extend(self.rate_effects.reactions(input));
                }
            }
        }
        reactions
    }
}
