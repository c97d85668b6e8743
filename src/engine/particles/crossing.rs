//! Whether the touch of a membrane ends in a crossing.
//!
//! The chance is the transport's rate over the rate of such touches in a well-mixed room.

use glam::DQuat;
use smallvec::SmallVec;

use super::Particles;
use super::grid::{Particle, ParticleId};
use super::passage::{Centres, Passage};
use super::placing::any_turn;
use super::plan::{Crossing, RoomId};
use crate::graph::Agent;
use crate::model::{NodeId, RuleId};
use crate::syntax::Diagnostic;

/// A body's chance is worked out from a count that would have to reach this for the chance to be 1.
const FULL_COUNT: f64 = 64.0;

/// A body that needs more tries than this for each pass counts as too large for the membrane.
pub(super) const MOST_TRIES: u32 = 1024;

/// A transport that a complex matches.
pub(super) struct Choice<'a> {
    crossing: &'a Crossing,
    /// The rate of this one and of those before it, for all their matches in the complex.
    pub rate_so_far: f64,
}

impl<'a> Particles<'a> {
    pub(super) fn transports(
        &mut self,
        id: ParticleId,
        passage: Passage,
    ) -> Result<SmallVec<[Choice<'a>; 2]>, Diagnostic> {
        let mut choices = SmallVec::new();
        let mut rate_so_far = 0.0;
        for crossing in
            self.plan.spatial.crossings.iter().filter(|crossing| crossing.passage == passage)
        {
            let members: SmallVec<[Agent; 8]> =
                self.network_free.complex(self.grid.particles[id].agent).into();
            let is_root =
                |&agent: &Agent| self.root_of(crossing.component, NodeId::new(0), agent).is_some();
            let matches = members.into_iter().filter(is_root).count();
            if matches > 0 {
                rate_so_far += matches as f64 * self.rate(crossing.rule, &crossing.rate)?;
                choices.push(Choice { crossing, rate_so_far });
            }
        }
        Ok(choices)
    }

    /// The transport that takes a body through a passage that it has touched, if one does.
    pub(super) fn draw_crossing(
        &mut self,
        id: ParticleId,
        passage: Passage,
    ) -> Result<Option<RuleId>, Diagnostic> {
        let choices = self.transports(id, passage)?;
        let Some(last) = choices.last().filter(|last| last.rate_so_far > 0.0) else {
            return Ok(None);
        };
        let mut chance =
            last.rate_so_far * passage.chance(&self.plan.space, self.grid.stride(id), self.step);
        if self.grid.is_complex(id) && chance <= 1.0 {
            chance *= self.allowance_for_shape(id, passage, chance);
        }
        if chance > 1.0 {
            let Crossing { rule, rate, .. } = last.crossing;
            self.ask_for_shorter_step(*rule, rate, "touch of the membrane", |share| {
                chance * share.sqrt()
            })?;
        }
        let draw = self.random().uniform() / chance.min(1.0) * last.rate_so_far;
        Ok(choices
            .iter()
            .find(|choice| draw < choice.rate_so_far)
            .map(|choice| choice.crossing.rule))
    }

    /// A random factor whose mean turns the chance of a point into that of this body.
    ///
    /// The body fits in a share V of the room, and passes a share A as often as a point, so the
    /// factor is V / A. No formula gives those for every shape. But a pass takes 1 / A tries on
    /// average, so if the body is also put down anywhere in the room for each try, it fits V / A
    /// times for each pass.
    fn allowance_for_shape(
        &mut self,
        id: ParticleId,
        passage: Passage,
        chance_of_point: f64,
    ) -> f64 {
        let space = &self.plan.space;
        let centres = self.centres(id);
        let stride = self.grid.stride(id);
        let passes_wanted = (FULL_COUNT * chance_of_point).ceil().max(1.0) as u32;
        let mut passes = 0;
        let mut fits = 0;
        for _ in 0..passes_wanted * MOST_TRIES {
            if let Some(point) = self.any_point(passage.from, None) {
                let turn = any_turn(self.random());
                fits += u32::from(
                    centres[1..]
                        .iter()
                        .all(|&at| space.holds(passage.from, point + turn * (at - centres[0]))),
                );
            }
            passes += u32::from(passage.try_at_random(space, &centres, stride, self.random()));
            if passes == passes_wanted {
                break;
            }
        }
        f64::from(fits) / f64::from(passes_wanted)
    }

    pub(super) fn centres(&self, id: ParticleId) -> Centres {
        self.grid.body(id).map(|member| self.grid.particles[member].position).collect()
    }

    /// Gives a body of several particles its chance to cross.
    ///
    /// This is a move of its own, besides the stride within the room. Each of the two is then
    /// reversible by itself.
    #[inline(never)]
    pub(super) fn offer_crossing(&mut self, anchor: ParticleId) -> Result<(), Diagnostic> {
        let plan = self.plan;
        let space = &plan.space;
        let Particle { position, room, .. } = self.grid.particles[anchor];
        let stride = self.grid.stride(anchor);
        for &passage in plan.spatial.passages.iter().filter(|passage| passage.from == room) {
            let is_near = |member: ParticleId| {
                passage.shape(space).distance(self.grid.particles[member].position).abs() < stride
            };
            if !self.grid.body(anchor).any(is_near) {
                continue;
            }
            let direction = self.random().direction();
            let Some(distance) = passage.pass(space, &self.centres(anchor), direction, stride)
            else {
                continue;
            };
            let Some(rule) = self.draw_crossing(anchor, passage)? else { continue };
            let moves =
                self.carried(anchor, position, position + distance * direction, DQuat::IDENTITY);
            if moves
                .iter()
                .all(|&(id, to)| self.grid.is_clear(to, self.grid.particles[id].radius, anchor))
            {
                self.commit(&moves);
                return self.cross(anchor, passage.to, rule);
            }
        }
        Ok(())
    }

    /// The body has moved into another room.
    pub(super) fn cross(
        &mut self,
        id: ParticleId,
        room: RoomId,
        rule: RuleId,
    ) -> Result<(), Diagnostic> {
        self.send(self.grid.particles[id].agent, room)?;
        self.network_free.log().clear();
        self.note_event(rule);
        Ok(())
    }

    /// Notes that an agent's complex is in a room.
    pub(super) fn send(&mut self, agent: Agent, room: RoomId) -> Result<(), Diagnostic> {
        for member in self.network_free.complex(agent).to_vec() {
            let rewrite = self.plan.spatial.moves[&(self.kind_of(member), room)];
            self.network_free.fire_at(rewrite, &[member])?;
            if let Some(id) = self.grid.of_agent(member) {
                self.grid.particles[id].room = room;
            }
        }
        Ok(())
    }
}
