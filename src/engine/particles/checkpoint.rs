//! Saves the particles beside the site graph, and rebuilds them so that the run goes on exactly as
//! it would have.

use serde::{Deserialize, Serialize};

use super::grid::ParticleId;
use super::{Particles, StepOrigin};
use crate::engine::{Engine, Fidelity, SavedEngine};
use crate::graph::Agent;
use crate::model::RuleId;
use crate::syntax::Diagnostic;

/// Raise this with any change to the trajectory that a seed gives. A state of another revision
/// still opens.
const REVISION: u32 = 3;

/// Checkpoints hold this by its field names.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Saved {
    revision: u32,
    /// It is 0 before the first step has been chosen.
    step: f64,
    steps: u64,
    /// The time and the steps of a `StepOrigin`.
    origin: (f64, u64),
    needs_review: bool,
    slots: usize,
    /// The members of each body in order: the slot, the agent's place in the mixture, and the
    /// position.
    bodies: Vec<Vec<(u32, u32, [f64; 3])>>,
    free: Vec<u32>,
    last_event: Option<(u32, f64)>,
}

impl Particles<'_> {
    fn agents(&self) -> Vec<Agent> {
        let (store, layout) = self.network_free.store();
        store.agents(layout).collect()
    }

    pub(super) fn saved(&mut self) -> Result<SavedEngine, Diagnostic> {
        let agents = self.agents();
        let grid = &self.grid;
        let member = |id: ParticleId| {
            let particle = &grid.particles[id];
            (
                id.raw(),
                agents.partition_point(|&other| other < particle.agent) as u32,
                particle.position.into(),
            )
        };

        let particles = Saved {
            revision: REVISION,
            step: self.step,
            steps: self.steps,
            origin: (self.origin.time, self.origin.steps),
            needs_review: self.needs_review,
            slots: grid.particles.len(),
            bodies: grid.anchors().map(|id| grid.body(id).map(member).collect()).collect(),
            free: grid.free.iter().map(|id| id.raw()).collect(),
            last_event: self.last_event.map(|(rule, time)| (rule.raw(), time)),
        };
        Ok(SavedEngine { particles: Some(particles), ..self.network_free.save()? })
    }

    pub(super) fn load(&mut self, state: &SavedEngine) -> Option<Fidelity> {
        let fidelity = self.network_free.restore(state)?;
        let saved = state.particles.as_ref()?;
        let (time, steps) = saved.origin;
        let is_sound =
            saved.step >= 0.0 && saved.step.is_finite() && steps <= saved.steps && time.is_finite();
        if !is_sound {
            return None;
        }
        self.origin = StepOrigin { time, steps };
        self.needs_review = saved.needs_review || saved.step == 0.0;
        self.step = saved.step;
        self.steps = saved.steps;
        self.load_bodies(saved)?;
        let last_event =
            saved.last_event.filter(|&(rule, _)| (rule as usize) < self.plan.model.rules.len());
        self.last_event = last_event.map(|(rule, time)| (RuleId::from_raw(rule), time));
        Some(if saved.revision == REVISION { fidelity } else { Fidelity::SameDistribution })
    }

    /// Puts each particle back in its old slot. `None` if the checkpoint is damaged.
    fn load_bodies(&mut self, saved: &Saved) -> Option<()> {
        let agents = self.agents();
        let members = saved.bodies.iter().flatten();
        if saved.slots != members.clone().count() + saved.free.len() {
            return None;
        }
        let mut slots = vec![None; saved.slots];
        for &(slot, agent, position) in members {
            let slot = slots.get_mut(slot as usize)?;
            if slot.is_some() {
                return None;
            }
            *slot = Some((*agents.get(agent as usize)?, position.into()));
        }
        let mut gaps = Vec::new();
        for (&slot, id) in slots.iter().zip(0u32..) {
            let Some((agent, position)) = slot else {
                self.grid.add_gap();
                gaps.push(id);
                continue;
            };
            if self.grid.of_agent(agent).is_some()
                || self.room_of(agent) >= self.plan.space.rooms.len()
            {
                return None;
            }
            self.spawn(agent, position);
        }
        let mut free = saved.free.clone();
        free.sort_unstable();
        if free != gaps {
            return None;
        }
        self.grid.free = saved.free.iter().map(|&id| ParticleId::from_raw(id)).collect();
        for body in &saved.bodies {
            let members: Vec<_> =
                body.iter().map(|&(slot, ..)| ParticleId::from_raw(slot)).collect();
            self.unite(&members);
        }
        Some(())
    }
}
