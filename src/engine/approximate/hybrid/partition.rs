//! Which reactions are fast: those that the user names, or else those that are busy among abundant
//! species.

use std::sync::Arc;

use index_vec::IndexVec;

use super::regime::{Regime, read_by};
use super::{ABRUPT, Hybrid, whole_amounts};
use crate::engine::approximate::HybridMethod;
use crate::engine::approximate::noise::Omission;
use crate::engine::approximate::ode::Subsystem;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::model::SpeciesId;
use crate::syntax::Diagnostic;

// A reaction turns fast above these, and slow again below half of them, so that it does not
// flicker.
/// The amount of each species that it changes.
const ABUNDANT: f64 = 200.0;
/// Its firings in the whole run, at its present propensity.
const BUSY: f64 = 1e4;
/// What a restart of the solver costs, in slow firings. A large system takes more, one for every
/// two of its reactions.
const RESTART: f64 = 25.0;
/// The same for an event of the `ssa` engine, which takes over while no reaction is fast: under
/// mass action, and otherwise.
const PLAIN_EVENT: f64 = 0.25;
const OTHER_EVENT: f64 = 0.5;
/// A partition is kept until it costs this many times as much as having none.
const RELUCTANCE: f64 = 1.4;
/// Quiet reactions keep their noise as long as the run costs no more events than this, or than a
/// few times what it would cost without. In a large network, or a short run, reactions that are
/// each quiet can together be very many.
const AFFORDABLE: f64 = 3e5;
const FEW_TIMES: f64 = 4.0;
/// What solving a reaction's rate equation for a whole run costs, in events.
const SOLVING: f64 = 30.0;

/// What a partition costs, in slow firings for each unit of time.
struct Cost {
    /// Those that the fast reactions would have fired.
    saved: f64,
    fired: f64,
    restarts: f64,
}

impl Hybrid<'_> {
    pub(super) fn is_review_due(&self, state: &ApproximateState) -> bool {
        self.unreviewed > 64 + state.system.reaction_count
    }

    /// Marks the reactions that are to be slow. It chooses between a careful partition, in which
    /// only busy reactions are fast, and a coarse one, in which quiet ones are too.
    fn slow_reactions(
        &mut self,
        state: &mut ApproximateState,
    ) -> Result<IndexVec<ReactionId, bool>, Diagnostic> {
        let system = state.system;
        let mut propensities = IndexVec::new();
        state.refresh_varying(state.rate_time());
        state.propensities(&mut propensities)?;
        state.work += 32 * system.reaction_count;
        let mut careful = IndexVec::new();
        let mut coarse = IndexVec::new();
        for id in system.reaction_ids() {
            let was_fast = !self.sampler.is_member[id];
            let share = if was_fast { 0.5 } else { 1.0 };
            let is_abundant = system
                .changed_by(id)
                .all(|species| state.amount(species).abs() >= share * ABUNDANT);
            // One that a gene has switched off costs nothing where it is, and will be busy again.
            let is_busy = propensities[id] * state.duration() >= share * BUSY
                || was_fast && propensities[id] == 0.0;
            // One that only counts something up never restarts the solver.
            let is_read = |species| system.is_read(species);
            careful.push(!(is_abundant && is_busy));
            coarse.push(!(is_abundant && (is_busy || system.changed_by(id).any(is_read))));
        }
        let mut cost = self.cost(state, &careful, &propensities);
        let exact_event = if system.is_mass_action() { PLAIN_EVENT } else { OTHER_EVENT };
        let exact = exact_event * (cost.fired + cost.saved);
        let reluctance = if self.regime.is_some() { RELUCTANCE } else { 1.0 };
        if reluctance * exact < cost.fired + cost.restarts {
            careful.raw.fill(true);
            cost = Cost { saved: 0.0, fired: cost.fired + cost.saved, restarts: 0.0 };
        }
        let events = (cost.fired + cost.restarts)
            * state.duration()
            * if self.is_coarse { 2.0 } else { 1.0 };
        self.is_coarse = events > AFFORDABLE && {
            let cost = self.cost(state, &coarse, &propensities);
            events
                > FEW_TIMES
                    * ((cost.fired + cost.restarts) * state.duration()
                        + SOLVING * system.reaction_count as f64)
        };
        Ok(if self.is_coarse { coarse } else { careful })
    }

    fn cost(
        &self,
        state: &ApproximateState,
        is_slow: &IndexVec<ReactionId, bool>,
        propensities: &IndexVec<ReactionId, f64>,
    ) -> Cost {
        let system = state.system;
        let fast = || system.reaction_ids().filter(|&id| !is_slow[id]);
        let mut causes_restart = read_by(system, fast());
        for (species, restarts) in causes_restart.iter_mut_enumerated() {
            *restarts &= state.amount(species).abs() * ABRUPT <= 1.0;
        }
        for species in fast().flat_map(|id| system.changed_by(id)) {
            causes_restart[species] = true;
        }
        let price = RESTART.max(0.5 * fast().count() as f64);
        let always_restarts = self.always_restarts() && fast().next().is_some();
        let mut cost =
            Cost { saved: fast().map(|id| propensities[id]).sum(), fired: 0.0, restarts: 0.0 };
        for id in system.reaction_ids().filter(|&id| is_slow[id]) {
            cost.fired += propensities[id];
            if always_restarts || system.changed_by(id).any(|species| causes_restart[species]) {
                cost.restarts += price * propensities[id];
            }
        }
        cost
    }

    /// Revises the partition if that is due, and starts afresh after an intervention. True if it
    /// changed anything. With no fast reaction, it gives way to an interlude.
    ///
    /// The amounts must be those of the present.
    pub(super) fn review(&mut self, state: &mut ApproximateState) -> Result<bool, Diagnostic> {
        let plan = self.plan;
        let is_scarce = |&species: &SpeciesId| state.amount(species).abs() < 0.5 * ABUNDANT;
        let is_due = plan.fast.is_none()
            && (self.is_review_due(state)
                || self.regime.iter().flat_map(|regime| &regime.subsystem.species).any(is_scarce));
        let is_disturbed = std::mem::take(&mut self.is_disturbed);
        if plan.fast.is_some() {
            self.unreviewed = 0;
        }
        if !is_due && !is_disturbed {
            return Ok(false);
        }
        self.unreviewed = 0;
        let is_slow = match &plan.fast {
            Some(fast) => fast.iter().map(|is_fast| !is_fast).collect(),
            None => self.slow_reactions(state)?,
        };
        let is_exact = plan.fast.is_none() && !is_slow.contains(&false);
        if is_slow != self.sampler.is_member || self.lacks_scale {
            self.adopt_partition(state, is_slow);
        } else if !is_disturbed && !is_exact {
            return Ok(false);
        }
        if plan.fast.is_none() && is_disturbed {
            // A checkpoint holds fractions of the species that were fast then.
            whole_amounts::round_leftovers(
                state,
                self.regime.as_ref().map(|regime| &*regime.subsystem),
            );
        }
        self.interrupt();
        if is_exact && state.give_way() {
            return Ok(true);
        }
        self.must_restart = false;
        self.synced = state.now();
        if let Some(regime) = &mut self.regime {
            regime.restart(state, true)?;
        }
        self.sampler.reset(state)?;
        self.renew(state, state.now())?;
        Ok(true)
    }

    /// Makes whole the species that turn slow, and sets up a solver for those that are fast.
    fn adopt_partition(
        &mut self,
        state: &mut ApproximateState,
        is_slow: IndexVec<ReactionId, bool>,
    ) {
        let plan = self.plan;
        let system = state.system;
        let fast = || system.reaction_ids().filter(|&id| !is_slow[id]);
        let subsystem =
            plan.subsystem.clone().unwrap_or_else(|| Arc::new(Subsystem::new(system, fast())));
        if let Some(old) = &self.regime {
            let leaving: Vec<_> = old
                .subsystem
                .species
                .iter()
                .copied()
                .filter(|&each| subsystem.place(each).is_none())
                .collect();
            whole_amounts::make_whole(state, &old.subsystem, &leaving);
        }
        state.report.partitions += u64::from(plan.fast.is_none());
        state.report.fast.extend(fast().map(|id| system.rule_of(id)));
        if let Some(audit) = &mut state.audit {
            audit
                .change_omission(Omission::Fast { is_slow: is_slow.clone(), averages_ways: false });
        }
        let watches_all = self.method == HybridMethod::Hrssa;
        let tolerances = self.tolerances(state, subsystem.species.len());
        self.regime = (!subsystem.species.is_empty()).then(|| {
            Regime::new(&plan.system, subsystem, &is_slow, watches_all, tolerances, state)
        });
        self.sampler.is_member = is_slow;
    }
}
