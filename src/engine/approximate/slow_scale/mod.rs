//! The multiscale SSA (Cao, Gillespie and Petzold, 2005): only slow reactions fire, and the fast ones are at a partial
//! equilibrium. A fast species holds its mean there, so it has none of its own fluctuations.
//!
//! The fast reactions are split into independent blocks. After each slow firing, the blocks that it touched are brought
//! to `equilibrium`, their `moments` are updated, and the slow reactions are weighed again. After a far move,
//! `approach` checks how long the way there would really take.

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
    /// For each block, its noise if that is needed, and how long it would in truth have been out of equilibrium.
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
    pub fn new(plan: &'a Plan, flask: &ApproximateState<'a>) -> Result<Self, Diagnostic> {
        let system = flask.system;
        let is_fast = plan.fast.as_ref().expect("this scheme has fixed fast rules");
        let is_slow: IndexVec<ReactionId, _> = is_fast.iter().map(|is_fast| !is_fast).collect();
        let fast: Vec<_> = system.firing().filter(|&id| !is_slow[id]).collect();
        let mut blocks = Vec::new();
        let mut readers = Vec::new();
        for reactions in Subsystem::blocks(system, &fast) {
            let touched = reactions.iter().flat_map(|&id| system.changed_by(id).chain(system.depends_on(id)));
            readers.extend(touched.map(|species| (species, blocks.len())));
            blocks.push(Block::new(&plan.system, &Arc::new(Subsystem::new(system, reactions.into_iter())), flask)?);
        }
        readers.sort_unstable();
        readers.dedup();
        let moments: Vec<_> = blocks.iter().map(|block| Moments::new(system, block, |id| is_slow[id])).collect();
        let mut paired: Vec<_> = moments.iter().flatten().flat_map(|each| &each.reactions).copied().collect();
        paired.sort_unstable();
        paired.dedup();
        let mut sampler = Sampler::new(flask, 0.0, TimedRates::Held);
        sampler.is_member = is_slow;
        Ok(Self {
            plan,
            lags: vec![0.0; blocks.len()],
            blocks,
            moments,
            paired,
            kinetics: Kinetics::new(flask),
            readers: Lists::new(system.size, readers),
            sampler,
            is_disturbed: true,
            disturbed_at: flask.now(),
            hazard: f64::NAN,
        })
    }

    /// Opens a window, and brings every block to equilibrium in it.
    fn start(&mut self, flask: &mut ApproximateState<'a>) -> Result<(), Diagnostic> {
        let system = flask.system;
        flask.sample_audit();
        flask.open_window(STEADY);
        self.kinetics.adopt_settings(flask);
        for place in 0..self.blocks.len() {
            let block = &mut self.blocks[place];
            flask.report.fast.extend(block.subsystem().reactions.iter().map(|&id| system.rule_of(id)));
            block.adopt(flask);
            self.settle(flask, place).map_err(|failure| self.blocks[place].explain(flask, failure))?;
        }
        if self.is_disturbed {
            self.is_disturbed = false;
            self.disturbed_at = flask.now();
        }
        flask.sample_audit();
        self.sampler.reset(flask)?;
        self.average_ways(flask)
    }

    /// Brings a block to equilibrium, and notes how far that took it.
    fn settle(&mut self, flask: &mut ApproximateState, place: usize) -> Result<(), Failure> {
        let block = &mut self.blocks[place];
        let before: Vec<_> = block.subsystem().species.iter().map(|&species| flask.amount(species)).collect();
        block.settle(flask, self.is_disturbed)?;
        let mut share: f64 = 0.0;
        for (&species, old) in block.subsystem().species.iter().zip(before) {
            let new = flask.amount(species);
            share = share.max((new - old).abs() / (1.0 + new.abs().max(old.abs())));
            match &mut flask.audit {
                Some(audit) if self.is_disturbed => audit.note_first_leap(species, (new - old) * block.sluggishness),
                Some(audit) => audit.note_leap(species, (new - old) * block.sluggishness),
                None => {}
            }
        }
        if !self.is_disturbed {
            self.lags[place] += share * block.sluggishness / block.slowest;
        }
        if let Some(moments) = &mut self.moments[place] {
            moments.follow(flask, block, &mut self.kinetics);
        }
        Ok(())
    }

    fn average_ways(&mut self, flask: &mut ApproximateState) -> Result<(), Diagnostic> {
        let fast = self.plan.subsystem.as_ref().expect("this scheme has fixed fast rules");
        let is_fast = |species| fast.place(species).is_some();
        for &reaction in &self.paired {
            let ways = moments::mean_ways(flask, reaction, is_fast, self.moments.iter().flatten());
            self.sampler.set_mean_ways(flask, reaction, ways)?;
        }
        Ok(())
    }

    /// False if the fast species do not hold, between them, what the reaction would use up.
    fn fire(&mut self, flask: &mut ApproximateState, reaction: ReactionId) -> Result<bool, Diagnostic> {
        let system = flask.system;
        let mut touched: Vec<_> =
            system.changed_by(reaction).flat_map(|species| &self.readers[species]).copied().collect();
        touched.sort_unstable();
        touched.dedup();
        let settled = touched.iter().flat_map(|&block| self.blocks[block].subsystem().species.iter().copied());
        let moved: Vec<_> = system.changed_by(reaction).chain(settled).collect();
        let before: Vec<_> = moved.iter().map(|&species| flask.amount(species)).collect();
        flask.sample_audit();
        flask.shift(reaction, 1.0);
        for &block in &touched {
            match self.settle(flask, block) {
                Ok(()) => {}
                Err(Failure::Shortage) => {
                    for (&species, amount) in moved.iter().zip(before) {
                        *flask.amount_mut(species) = amount;
                    }
                    return Ok(false);
                }
                Err(failure) => return Err(self.blocks[block].explain(flask, failure)),
            }
        }
        flask.record(reaction, 1.0);
        flask.report.exact_events += 1;
        for &species in &moved {
            flask.check(species)?;
        }
        flask.sample_audit();
        self.sampler.follow(flask, moved.into_iter())?;
        self.average_ways(flask)?;
        Ok(true)
    }
}

impl<'a> Stepper<'a> for SlowScale<'a> {
    fn advance(&mut self, flask: &mut ApproximateState<'a>, goal: Goal) -> Result<Stop, Diagnostic> {
        if self.hazard.is_nan() {
            self.hazard = flask.random().exponential();
        }
        while !flask.is_due_to_pause() {
            flask.work += 128;
            let now = flask.now();
            if now >= goal.time {
                return Ok(Stop::Time);
            }
            let has_changed = if self.is_disturbed || flask.needs_window(STEADY) {
                self.start(flask)?;
                true
            } else {
                let until = goal.time.min(flask.window.end);
                let total = self.sampler.total();
                let hazard = self.hazard;
                self.hazard -= total * (until - now);
                if self.hazard >= 0.0 {
                    flask.set_time(until);
                    continue;
                }
                flask.set_time(until.min(now + hazard / total));
                self.hazard = flask.random().exponential();
                let reaction = self.sampler.candidate(flask);
                self.fire(flask, reaction)?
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
    fn audit_row(&self, flask: &mut ApproximateState) {
        let waited = flask.now() - self.disturbed_at;
        for (block, &lag) in self.blocks.iter().zip(&self.lags) {
            // One slow firing that happens to come early is no evidence.
            let is_behind = lag > MOST_LAG * (flask.now() - flask.start) && lag * block.slowest > 2.0;
            let cause = if is_behind {
                "slow rules keep moving it faster than they relax"
            } else if 0.0 < waited && waited < block.arrival {
                "a row comes too soon after the start or an intervention"
            } else {
                continue;
            };
            let name = flask.system.name(block.subsystem().species[0]);
            flask.report.doubts.insert(format!(
                "the fast rules do not keep {name} at equilibrium: {cause}; `--engine hybrid` needs no equilibrium"
            ));
        }
    }

    fn disturb(&mut self, _: &mut ApproximateState<'a>) {
        self.is_disturbed = true;
    }
}
