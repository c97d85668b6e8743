//! Which reactions are fast: those that the user names, or else those that are busy among abundant species.

use std::sync::Arc;

use index_vec::{IndexVec, index_vec};

use super::regime::{Regime, read_by};
use super::{ABRUPT, Hybrid, settling};
use crate::engine::approximate::HybridMethod;
use crate::engine::approximate::flask::Flask;
use crate::engine::approximate::ode::Subsystem;
use crate::engine::approximate::system::ReactionId;
use crate::model::SpeciesId;
use crate::syntax::Diagnostic;

// A reaction turns fast above these, and slow again below half of them, so that it does not flicker.
/// The amount of each species that it changes.
const ABUNDANT: f64 = 200.0;
/// Its firings in the whole run, at its present propensity.
const BUSY: f64 = 1e4;
/// The fast firings that are saved for each restart of the solver. With fewer, exact simulation is as quick.
/// A large system takes more, one for every two of its reactions.
const WORTHWHILE: f64 = 50.0;
/// With more events than this in a run, exact simulation is the last resort.
const UNAFFORDABLE: f64 = 1e8;

impl Hybrid<'_> {
    fn slow_reactions(&self, flask: &mut Flask) -> Result<IndexVec<ReactionId, bool>, Diagnostic> {
        let (system, mut propensities) = (flask.system, IndexVec::new());
        flask.refresh_varying(flask.now().min(flask.window.last()));
        flask.propensities(&mut propensities)?;
        let is_slow = |id: ReactionId| {
            let was_fast = !self.sampler.is_member[id];
            let share = if was_fast { 0.5 } else { 1.0 };
            let is_abundant = |species| flask.amount(species).abs() >= share * ABUNDANT;
            // One that a gene has switched off costs nothing where it is, and will be busy again.
            let is_busy = propensities[id] * flask.duration() >= share * BUSY || was_fast && propensities[id] == 0.0;
            !(is_busy && system.changed_by(id).all(is_abundant))
        };
        let mut is_slow: IndexVec<_, _> = system.firing().map(is_slow).collect();
        let (saved, mut pays) = self.gain(flask, &is_slow, &propensities);
        if !pays && saved * flask.duration() > UNAFFORDABLE {
            // In a large network, reactions that are each quiet can together keep the solver restarting.
            let mut is_fast = index_vec![false; system.size];
            let changed = system.firing().filter(|&id| !is_slow[id]).flat_map(|id| system.changed_by(id));
            changed.for_each(|species| is_fast[species] = true);
            system.firing().for_each(|id| is_slow[id] &= !system.changed_by(id).all(|species| is_fast[species]));
            (_, pays) = self.gain(flask, &is_slow, &propensities);
        }
        if !pays {
            is_slow.raw.fill(true);
        }
        Ok(is_slow)
    }

    /// The firings that a partition saves in a unit of time, and whether they pay for its restarts of the solver.
    fn gain(
        &self,
        flask: &Flask,
        is_slow: &IndexVec<ReactionId, bool>,
        propensities: &IndexVec<ReactionId, f64>,
    ) -> (f64, bool) {
        let system = flask.system;
        let fast = || system.firing().filter(|&id| !is_slow[id]);
        let mut restarts = read_by(system, fast());
        restarts
            .iter_mut_enumerated()
            .for_each(|(species, restarts)| *restarts &= flask.amount(species).abs() * ABRUPT <= 1.0);
        fast().flat_map(|id| system.changed_by(id)).for_each(|species| restarts[species] = true);
        let interface =
            system.firing().filter(|&id| is_slow[id] && system.changed_by(id).any(|species| restarts[species]));
        let (saved, cost): (f64, f64) =
            (fast().map(|id| propensities[id]).sum(), interface.map(|id| propensities[id]).sum());
        let price = WORTHWHILE.max(0.5 * fast().count() as f64) * if self.regime.is_some() { 0.2 } else { 1.0 };
        (saved, saved >= price * cost)
    }

    /// Revises the partition if that is due, and starts afresh after an intervention. True if it changed anything.
    ///
    /// The flask holds the amounts of the present.
    pub(super) fn review(&mut self, flask: &mut Flask) -> Result<bool, Diagnostic> {
        let (plan, system) = (self.plan, flask.system);
        let is_scarce = |&species: &SpeciesId| flask.amount(species).abs() < 0.5 * ABUNDANT;
        let is_due = plan.fast.is_none()
            && (self.unreviewed > 64 + system.count
                || self.regime.iter().flat_map(|regime| &regime.subsystem.species).any(is_scarce));
        let is_disturbed = std::mem::take(&mut self.is_disturbed);
        if !is_due && !is_disturbed {
            return Ok(false);
        }
        self.unreviewed = 0;
        let is_slow = match &plan.fast {
            Some(fast) => fast.iter().map(|is_fast| !is_fast).collect(),
            None => self.slow_reactions(flask)?,
        };
        if is_slow != self.sampler.is_member || self.lacks_scale {
            let fast = || system.firing().filter(|&id| !is_slow[id]);
            let subsystem = plan.subsystem.clone().unwrap_or_else(|| Arc::new(Subsystem::new(system, fast())));
            if let Some(old) = &self.regime {
                let leaving: Vec<_> =
                    old.subsystem.species.iter().copied().filter(|&each| subsystem.place(each).is_none()).collect();
                settling::make_whole(flask, &old.subsystem, &leaving);
            }
            flask.report.partitions += u64::from(plan.fast.is_none());
            flask.report.fast.extend(fast().map(|id| system.laws[system.law_of[id]].rule));
            let (watches_all, tolerances) = (self.method == HybridMethod::Hrssa, self.tolerances(flask));
            self.regime = (!subsystem.species.is_empty())
                .then(|| Regime::new(&plan.system, subsystem, &is_slow, watches_all, tolerances, flask));
            self.sampler.is_member = is_slow;
        } else if !is_disturbed {
            return Ok(false);
        }
        if plan.fast.is_none() && is_disturbed {
            // A checkpoint holds fractions of the species that were fast then.
            settling::round_strays(flask, self.regime.as_ref().map(|regime| &*regime.subsystem));
        }
        self.interrupt(false);
        (self.must_restart, self.synced) = (false, flask.now());
        self.regime.iter_mut().try_for_each(|regime| regime.restart(flask, true))?;
        self.sampler.reset(flask)?;
        self.renew(flask, flask.now()).map(|()| true)
    }
}
