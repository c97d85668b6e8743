//! The multiscale SSA (Cao, Gillespie and Petzold, 2005): only slow reactions fire, and the fast ones are at a partial
//! equilibrium. A fast species holds its mean there, so it has none of its own fluctuations.

mod equilibrium;

use std::sync::Arc;

use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;

use super::flask::Flask;
use super::ode::Subsystem;
use super::sampler::Sampler;
use super::system::ReactionId;
use super::{Plan, Stepper};
use crate::engine::{Goal, Stop};
use crate::model::SpeciesId;
use crate::network::Lists;
use crate::syntax::Diagnostic;
use equilibrium::{Block, Failure};

/// The share by which time may change a rate that is held still.
const STEADY: f64 = 0.03;

pub(super) struct SlowScale {
    /// The parts of the fast subsystem that find their equilibrium apart from each other.
    blocks: Vec<Block>,
    /// The blocks whose equilibrium depends on a species.
    readers: Lists<SpeciesId, usize>,
    sampler: Sampler,
    is_disturbed: bool,
    /// What is left of a unit exponential, which the slow propensities use up over time.
    hazard: f64,
}

impl SlowScale {
    pub fn new(plan: &Plan, flask: &Flask) -> Result<Self, Diagnostic> {
        let system = flask.system;
        let is_fast = |id: &ReactionId| plan.fast.as_ref().is_some_and(|fast| fast[*id]);
        let fast: Vec<_> =
            system.firing().filter(is_fast).filter_map(|id| Some((id, system.changed_by(id).next()?))).collect();
        let is_variable =
            |species: &SpeciesId| plan.subsystem.as_ref().is_some_and(|all| all.place(*species).is_some());
        let touched = |id: ReactionId| system.changed_by(id).chain(system.depends_on(id));
        let mut parts = UnionFind::new(system.size);
        for &(id, first) in &fast {
            touched(id).filter(is_variable).for_each(|species| _ = parts.union(first.index(), species.index()));
        }
        let members =
            Lists::<usize, _>::new(system.size, fast.iter().map(|&(id, first)| (parts.find(first.index()), id)));
        let (mut blocks, mut readers) = (Vec::new(), Vec::new());
        for reactions in (0..system.size).map(|part| &members[part]).filter(|reactions| !reactions.is_empty()) {
            readers.extend(reactions.iter().flat_map(|&id| touched(id)).map(|species| (species, blocks.len())));
            blocks.push(Block::new(&plan.system, &Arc::new(Subsystem::new(system, reactions.iter().copied())), flask)?);
        }
        readers.sort_unstable();
        readers.dedup();
        let mut sampler = Sampler::new(flask, 0.0, false);
        sampler.is_member = system.firing().map(|id| !is_fast(&id)).collect::<IndexVec<_, _>>();
        Ok(Self { blocks, readers: Lists::new(system.size, readers), sampler, is_disturbed: true, hazard: f64::NAN })
    }

    fn start(&mut self, flask: &mut Flask) -> Result<(), Diagnostic> {
        let system = flask.system;
        flask.open_window(STEADY);
        for block in &mut self.blocks {
            let reactions = block.subsystem().reactions.iter();
            flask.report.fast.extend(reactions.map(|&id| system.laws[system.law_of[id]].rule));
            block.adopt(flask);
            block.settle(flask, self.is_disturbed).map_err(|failure| block.explain(flask, failure))?;
        }
        self.is_disturbed = false;
        self.sampler.reset(flask)
    }

    /// False if the fast species do not hold, between them, what the reaction would use up.
    fn fire(&mut self, flask: &mut Flask, reaction: ReactionId) -> Result<bool, Diagnostic> {
        let system = flask.system;
        let mut touched: Vec<_> =
            system.changed_by(reaction).flat_map(|species| &self.readers[species]).copied().collect();
        touched.sort_unstable();
        touched.dedup();
        let settled = touched.iter().flat_map(|&block| self.blocks[block].subsystem().species.iter().copied());
        let moved: Vec<_> = system.changed_by(reaction).chain(settled).collect();
        let before: Vec<_> = moved.iter().map(|&species| flask.amount(species)).collect();
        flask.shift(reaction, 1.0);
        for &block in &touched {
            match self.blocks[block].settle(flask, false) {
                Ok(()) => {}
                Err(Failure::Shortage) => {
                    moved.iter().zip(before).for_each(|(&species, amount)| *flask.amount_mut(species) = amount);
                    return Ok(false);
                }
                Err(failure) => return Err(self.blocks[block].explain(flask, failure)),
            }
        }
        flask.record(reaction, 1.0);
        flask.report.exact_events += 1;
        moved.iter().try_for_each(|&species| flask.check(species))?;
        self.sampler.follow(flask, moved.into_iter()).map(|()| true)
    }
}

impl Stepper for SlowScale {
    fn advance(&mut self, flask: &mut Flask, goal: Goal) -> Result<Stop, Diagnostic> {
        if self.hazard.is_nan() {
            self.hazard = flask.vessel.random.exponential();
        }
        for _ in 0..1 << 10 {
            let now = flask.now();
            if now >= goal.time {
                return Ok(Stop::Time);
            }
            let has_changed = if self.is_disturbed || flask.needs_window(STEADY) {
                self.start(flask).map(|()| true)?
            } else {
                let (until, total, hazard) = (goal.time.min(flask.window.end), self.sampler.total(), self.hazard);
                self.hazard -= total * (until - now);
                if self.hazard >= 0.0 {
                    flask.set_time(until);
                    continue;
                }
                flask.set_time(until.min(now + hazard / total));
                self.hazard = flask.vessel.random.exponential();
                let reaction = self.sampler.candidate(flask);
                self.fire(flask, reaction)?
            };
            if has_changed && goal.watch {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Pause)
    }

    fn disturb(&mut self) {
        self.is_disturbed = true;
    }
}
