//! The multiscale SSA (Cao, Gillespie and Petzold, 2005): only slow reactions fire, and the fast
//! ones are at a partial equilibrium. A fast species holds its mean there, so it has none of its
//! own fluctuations.
//!
//! The fast reactions are split into independent blocks. After each slow firing, the blocks that it
//! touched are brought to `equilibrium`, their `moments` are updated, and the slow reactions are
//! weighed again. After a far move, `approach` checks how long the way there would really take.

mod approach;
mod equilibrium;
mod moments;

use std::sync::Arc;

use index_vec::IndexVec;

use super::kinetics::Kinetics;
use super::noise::Omission;
use super::ode::Subsystem;
use super::sampler::{Sampler, TimedRates};
use super::state::ApproximateState;
use super::system::ReactionId;
use super::{Plan, Stepper};
use crate::engine::{Goal, Stop};
use crate::model::SpeciesId;
use crate::network::Lists;
use crate::syntax::Diagnostic;
use equilibrium::{Block, Failure};
use moments::Moments;

/// The share by which time may change a rate that is held still.
const STEADY: f64 = 0.03;

/// The share of the time for which slow firings may keep a block from its equilibrium.
const MOST_LAG: f64 = 0.03;

pub(super) struct SlowScale<'a> {
    plan: &'a Plan,
    /// The parts of the fast subsystem that find their equilibrium apart from each other.
    blocks: Vec<Block>,
    /// For each block, its noise if that is needed, and how long it would in truth have been out of
    /// equilibrium.
    moments: Vec<Option<Moments>>,
    lags: Vec<f64>,
    /// The slow reactions that need some of those moments.
    paired: Vec<ReactionId>,
    kinetics: Kinetics<'a>,
    /// The blocks whose equilibrium depends on a species.
    readers: Lists<SpeciesId, usize>,
    sampler: Sampler,
    is_disturbed: bool,
    /// When the last intervention came, or else the start.
    disturbed_at: f64,
    /// What is left of a unit exponential, which the slow propensities use up over time.
    hazard: f64,
}

impl<'a> SlowScale<'a> {
    pub fn new(plan: &'a Plan, state: &ApproximateState<'a>) -> Result<Self, Diagnostic> {
        let system = state.system;
        let is_fast = plan.fast.as_ref().expect("this scheme has fixed fast rules");
        let is_slow: IndexVec<ReactionId, _> = is_fast.iter().map(|is_fast| !is_fast).collect();
        let fast: Vec<_> = system.reaction_ids().filter(|&id| !is_slow[id]).collect();
        let mut blocks = Vec::new();
        let mut readers = Vec::new();
        for reactions in Subsystem::blocks(system, &fast) {
            let touched =
                reactions.iter().flat_map(|&id| system.changed_by(id).chain(system.depends_on(id)));
            readers.extend(touched.map(|species| (species, blocks.len())));
            blocks.push(Block::new(
                &plan.system,
                &Arc::new(Subsystem::new(system, reactions.into_iter())),
                state,
            )?);
        }
        readers.sort_unstable();
        readers.dedup();
        let moments: Vec<_> =
            blocks.iter().map(|block| Moments::new(system, block, |id| is_slow[id])).collect();
        let mut paired: Vec<_> =
            moments.iter().flatten().flat_map(|each| &each.reactions).copied().collect();
        paired.sort_unstable();
        paired.dedup();
        let mut sampler = Sampler::new(state, 0.0, TimedRates::Held);
        sampler.is_member = is_slow;
        Ok(Self {
            plan,
            lags: vec![0.0; blocks.len()],
            blocks,
            moments,
            paired,
            kinetics: Kinetics::new(state),
            readers: Lists::new(system.size, readers),
            sampler,
            is_disturbed: true,
            disturbed_at: state.now(),
            hazard: f64::NAN,
        })
    }

    /// Opens a window, and brings every block to equilibrium in it.
    fn start(&mut self, state: &mut ApproximateState<'a>) -> Result<(), Diagnostic> {
        let system = state.system;
        state.sample_audit();
        state.open_window(STEADY);
        self.kinetics.adopt_settings(state);
        for place in 0..self.blocks.len() {
            let block = &mut self.blocks[place];
            state
                .report
                .fast
                .extend(block.subsystem().reactions.iter().map(|&id| system.rule_of(id)));
            block.adopt(state);
            self.settle(state, place)
                .map_err(|failure| self.blocks[place].explain(state, failure))?;
        }
        if self.is_disturbed {
            self.is_disturbed = false;
            self.disturbed_at = state.now();
        }
        state.sample_audit();
        self.sampler.reset(state)?;
        self.average_ways(state)
    }

    /// Brings a block to equilibrium, and notes how far that took it.
    fn settle(&mut self, state: &mut ApproximateState, place: usize) -> Result<(), Failure> {
        let block = &mut self.blocks[place];
        let before: Vec<_> =
            block.subsystem().species.iter().map(|&species| state.amount(species)).collect();
        block.settle(state, self.is_disturbed)?;
        let mut share: f64 = 0.0;
        for (&species, old) in block.subsystem().species.iter().zip(before) {
            let new = state.amount(species);
            share = share.max((new - old).abs() / (1.0 + new.abs().max(old.abs())));
            match &mut state.audit {
                Some(audit) if self.is_disturbed => {
                    audit.note_first_equilibration(species, (new - old) * block.sluggishness)
                }
                Some(audit) => audit.note_equilibration(species, (new - old) * block.sluggishness),
                None => {}
            }
        }
        if !self.is_disturbed {
            self.lags[place] += share * block.sluggishness / block.slowest;
        }
        if let Some(moments) = &mut self.moments[place] {
            moments.follow(state, block, &mut self.kinetics);
        }
        Ok(())
    }

    fn average_ways(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        let fast = self.plan.subsystem.as_ref().expect("this scheme has fixed fast rules");
        let is_fast = |species| fast.place(species).is_some();
        for &reaction in &self.paired {
            let ways = moments::mean_ways(state, reaction, is_fast, self.moments.iter().flatten());
            self.sampler.set_mean_ways(state, reaction, ways)?;
        }
        Ok(())
    }

    /// False if the fast species do not hold, between them, what the reaction would use up.
    fn fire(
        &mut self,
        state: &mut ApproximateState,
        reaction: ReactionId,
    ) -> Result<bool, Diagnostic> {
        let system = state.system;
        let mut touched: Vec<_> = system
            .changed_by(reaction)
            .flat_map(|species| &self.readers[species])
            .copied()
            .collect();
        touched.sort_unstable();
        touched.dedup();
        let settled = touched
            .iter()
            .flat_map(|&block| self.blocks[block].subsystem().species.iter().copied());
        let moved: Vec<_> = system.changed_by(reaction).chain(settled).collect();
        let before: Vec<_> = moved.iter().map(|&species| state.amount(species)).collect();
        state.sample_audit();
        state.add_firings(reaction, 1.0);
        for &block in &touched {
            match self.settle(state, block) {
                Ok(()) => {}
                Err(Failure::Shortage) => {
                    for (&species, amount) in moved.iter().zip(before) {
                        *state.amount_mut(species) = amount;
                    }
                    return Ok(false);
                }
                Err(failure) => return Err(self.blocks[block].explain(state, failure)),
            }
        }
        state.record(reaction, 1.0);
        state.report.exact_events += 1;
        for &species in &moved {
            state.check(species)?;
        }
        state.sample_audit();
        self.sampler.follow(state, moved.into_iter())?;
        self.average_ways(state)?;
        Ok(true)
    }
}

impl<'a> Stepper<'a> for SlowScale<'a> {
    fn advance(
        &mut self,
        state: &mut ApproximateState<'a>,
        goal: Goal,
    ) -> Result<Stop, Diagnostic> {
        if self.hazard.is_nan() {
            self.hazard = state.random().exponential();
        }
        while !state.is_due_to_pause() {
            state.work += 128;
            let now = state.now();
            if now >= goal.time {
                return Ok(Stop::Time);
            }
            let has_changed = if self.is_disturbed || state.needs_window(STEADY) {
                self.start(state)?;
                true
            } else {
                let until = goal.time.min(state.window.end);
                let total = self.sampler.total();
                let hazard = self.hazard;
                self.hazard -= total * (until - now);
                if self.hazard >= 0.0 {
                    state.set_time(until);
                    continue;
                }
                state.set_time(until.min(now + hazard / total));
                self.hazard = state.random().exponential();
                let reaction = self.sampler.candidate(state);
                self.fire(state, reaction)?
            };
            if has_changed && goal.watch {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Pause)
    }

    fn omission(&self) -> Option<Omission> {
        Some(Omission::Fast { is_slow: self.sampler.is_member.clone(), averages_ways: true })
    }

    /// Tests whether the fast reactions can have kept up.
    fn audit_row(&self, state: &mut ApproximateState) {
        let waited = state.now() - self.disturbed_at;
        for (block, &lag) in self.blocks.iter().zip(&self.lags) {
            // One slow firing that happens to come early is no evidence.
            let is_behind =
                lag > MOST_LAG * (state.now() - state.start) && lag * block.slowest > 2.0;
            let cause = if is_behind {
                "slow rules keep moving it faster than they relax"
            } else if 0.0 < waited && waited < block.arrival {
                "a row comes too soon after the start or an intervention"
            } else {
                continue;
            };
            let name = state.system.name(block.subsystem().species[0]);
            let doubt = format!(
                "the fast rules do not keep {name} at equilibrium: {cause}; \
                 `--engine hybrid` needs no equilibrium"
            );
            state.report.doubts.insert(doubt);
        }
    }

    fn disturb(&mut self, _: &mut ApproximateState<'a>) {
        self.is_disturbed = true;
    }
}
