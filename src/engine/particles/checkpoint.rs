//! Saves the particles beside the site graph, and rebuilds them so that the run goes on exactly as it would have.

use serde::{Deserialize, Serialize};

use super::Particles;
use super::grid::ParticleId;
use crate::engine::{Engine, Fidelity, SavedEngine};
use crate::graph::Agent;
use crate::model::RuleId;
use crate::syntax::Diagnostic;

/// Raise this with any change to the trajectory that a seed gives. A state of another revision still opens.
const REVISION: u32 = 3;

/// Checkpoints hold this by its field names.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Saved {
    revision: u32,
    /// It is 0 before the first step has been chosen.
    step: f64,
    steps: u64,
    origin: (f64, u64),
    needs_review: bool,
    slots: usize,
    /// The members of each body in order: the slot, the agent's place in the mixture, and the position.
    bodies: Vec<Vec<(u32, u32, [f64; 3])>>,
    free: Vec<u32>,
    last_event: Option<(u32, f64)>,
}

impl Particles<'_> {
    fn agents(&self) -> Vec<Agent> {
        let (store, layout) = self.chemistry.store();
        store.agents(layout).collect()
    }

    pub(super) fn saved(&mut self) -> Result<SavedEngine, Diagnostic> {
        let agents = self.agents();
        let crowd = &self.crowd;
        let member = |id: ParticleId| {
            let particle = &crowd.particles[id];
            (id.raw(), agents.partition_point(|&other| other < particle.agent) as u32, particle.position.into())
        };
        let anchors = crowd.living().filter(|(id, particle)| particle.anchor == *id);
        let particles = Saved {
            revision: REVISION,
            step: self.step,
            steps: self.steps,
            origin: self.origin,
            needs_review: self.needs_review,
            slots: crowd.particles.len(),
            bodies: anchors.map(|(id, _)| crowd.body(id).map(member).collect()).collect(),
            free: crowd.free.iter().map(|id| id.raw()).collect(),
            last_event: self.last_event.map(|(rule, time)| (rule.raw(), time)),
        };
        Ok(SavedEngine { particles: Some(particles), ..self.chemistry.save()? })
    }

    pub(super) fn load(&mut self, state: &SavedEngine) -> Option<Fidelity> {
        let fidelity = self.chemistry.restore(state)?;
        let saved = state.particles.as_ref()?;
        let agents = self.agents();
        let members = saved.bodies.iter().flatten();
        let is_sound =
            saved.step >= 0.0 && saved.step.is_finite() && saved.slots == members.clone().count() + saved.free.len();
        (is_sound && saved.origin.1 <= saved.steps && saved.origin.0.is_finite()).then_some(())?;
        self.origin = saved.origin;
        self.needs_review = saved.needs_review || saved.step == 0.0;
        self.step = saved.step;
        self.steps = saved.steps;
        let mut slots = vec![None; saved.slots];
        for &(slot, agent, position) in members {
            slots
                .get_mut(slot as usize)?
                .replace((*agents.get(agent as usize)?, position.into()))
                .is_none()
                .then_some(())?;
        }
        for slot in &slots {
            match *slot {
                Some((agent, position)) => {
                    let room = self.room_of(agent);
                    (self.crowd.of_agent(agent).is_none() && room < self.plan.space.rooms.len()).then_some(())?;
                    self.spawn(agent, position);
                }
                None => self.crowd.add_gap(),
            }
        }
        let mut free = saved.free.clone();
        free.sort_unstable();
        free.iter().copied().eq((0..).zip(&slots).filter(|(_, slot)| slot.is_none()).map(|(id, _)| id)).then_some(())?;
        self.crowd.free = saved.free.iter().map(|&id| ParticleId::from_raw(id)).collect();
        for body in &saved.bodies {
            self.unite(&body.iter().map(|member| ParticleId::from_raw(member.0)).collect::<Vec<_>>());
        }
        let last_event = saved.last_event.filter(|&(rule, _)| (rule as usize) < self.plan.model.rules.len());
        self.last_event = last_event.map(|(rule, time)| (RuleId::from_raw(rule), time));
        Some(if saved.revision == REVISION { fidelity } else { Fidelity::SameDistribution })
    }
}
