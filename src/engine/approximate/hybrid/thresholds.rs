//! The first moment in a solver's step at which some comparison in a condition changes.

use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::ode::Solver;
use crate::engine::approximate::path::{Path, SAMPLES, Watch, first_change, sample_share};
use crate::engine::approximate::state::ApproximateState;
use crate::model::expr::tape::{Cone, SwitchId, Switches};

pub(super) struct Thresholds {
    conditions: Formulas,
    /// Their comparisons of amounts, and the terms that the arguments of those need.
    switches: Vec<SwitchId>,
    arguments: Cone,
    path: Path,
    amounts: Vec<f64>,
}

struct Search<'s> {
    thresholds: &'s mut Thresholds,
    solver: &'s mut Solver,
}

impl Thresholds {
    pub fn new(state: &ApproximateState) -> Self {
        let conditions =
            Formulas::of_conditions(state.system, state.quantities(), Switches::Comparisons);
        let switches: Vec<_> = conditions.tape.switches_in(&conditions.whole).collect();
        let arguments = conditions
            .tape
            .cone(switches.iter().map(|&switch| conditions.tape.switch(switch).argument));
        Self {
            path: Path::new(&conditions, &arguments),
            conditions,
            switches,
            arguments,
            amounts: Vec::new(),
        }
    }

    pub fn adopt_settings(&mut self, state: &ApproximateState) {
        if !self.conditions.tape.is_current(state.quantities()) {
            *self = Self::new(state);
        }
    }

    /// Searches from the present up to `end`. The amounts must be those of the present.
    pub fn first_crossing(
        &mut self,
        state: &mut ApproximateState,
        solver: &mut Solver,
        end: f64,
    ) -> Option<f64> {
        if self.switches.is_empty() {
            return None;
        }
        let start = state.now();
        state.work += 64 * self.arguments.terms().len() + 8 * state.system.size;
        let conditions = &mut self.conditions;
        conditions.load(state.amounts(), start);
        conditions.tape.evaluate_freely(
            &self.arguments,
            start,
            &conditions.inputs,
            &mut conditions.values,
        );
        for &id in &self.switches {
            let switch = conditions.tape.switch(id);
            conditions.tape.set_mode(id, switch.held_at(conditions.values[switch.argument]));
        }
        self.amounts.clear();
        self.amounts.extend_from_slice(state.amounts());
        for sample in 0..SAMPLES {
            solver.read_into(&mut self.amounts, start + sample_share(sample) * (end - start));
            self.path.sample(conditions, sample, &self.amounts);
        }
        self.path.fit(start, end);
        first_change(&mut Search { thresholds: self, solver }, start, end)
    }
}

impl Watch for Search<'_> {
    fn is_clear(&mut self, shares: [f64; 2]) -> bool {
        let Thresholds { conditions, switches, arguments, path, .. } = self.thresholds;
        path.keeps_modes(conditions, arguments, switches, shares)
    }

    fn has_changed(&mut self, time: f64) -> bool {
        let Thresholds { conditions, switches, amounts, .. } = self.thresholds;
        self.solver.read_into(amounts, time);
        conditions.load(amounts, time);
        !conditions.keeps_modes(switches)
    }
}
