//! The chance that a collision ends in a reaction: the rule's rate over the rate of such collisions
//! in a well-mixed space.

use std::f64::consts::PI;

use glam::DVec3;
use smallvec::SmallVec;

use super::Particles;
use super::grid::ParticleId;
use super::plan::{Encounter, Meeting, Plan, RoomId};
use super::sync::Cause;
use crate::engine::{Engine, faults};
use crate::graph::Agent;
use crate::model::expr::Formula;
use crate::model::{ComponentId, NodeId, RuleId};
use crate::syntax::Diagnostic;

/// An agent that is blocked more often in a row than this counts as buried.
pub(super) const MOST_BLOCKED: usize = 24;

/// A member of the moving body would overlap another particle.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub mover: ParticleId,
    pub other: ParticleId,
    /// Where the mover would be.
    pub landing: DVec3,
}

/// A rule that two colliding particles match.
struct Candidate<'a> {
    encounter: &'a Encounter,
    /// The two particles and the roots of their matches, in the order of the rule's components.
    pair: [ParticleId; 2],
    roots: [Agent; 2],
    /// The chance of this one and of those before it.
    chance_so_far: f64,
}

/// The volume from which a stride ends within `contact` of a point, having started further off.
pub(super) fn swept_volume(contact: f64, stride: f64) -> f64 {
    let stride = stride.min(2.0 * contact);
    PI * stride * (contact * contact - stride * stride / 12.0)
}

impl Plan {
    /// The share of approaches that a room's walls rule out, to first order.
    pub(super) fn share_hidden_by_walls(&self, room: RoomId, contact: f64) -> f64 {
        3.0 / 16.0 * contact * self.space.area(room) / self.space.rooms[room].volume
    }

    /// The chance for each collision, at a rate of 1, between bodies with these strides.
    pub(super) fn collision_chance(
        &self,
        room: RoomId,
        contact: f64,
        strides: [f64; 2],
        step: f64,
    ) -> f64 {
        let collisions = (swept_volume(contact, strides[0]) + swept_volume(contact, strides[1]))
            * (1.0 - self.share_hidden_by_walls(room, contact).min(0.25));
        self.space.shape().volume() * step / collisions
    }
}

impl<'a> Particles<'a> {
    pub(super) fn rate(&mut self, rule: RuleId, formula: &Formula) -> Result<f64, Diagnostic> {
        match formula.expr.constant.unwrap_or_else(|| self.network_free.scope().value(formula)) {
            rate if rate >= 0.0 => Ok(rate),
            rate => Err(faults::invalid_rate(
                &self.plan.model,
                rule,
                formula.span,
                rate,
                self.quantities().time,
            )),
        }
    }

    /// The root of the match of a component that has this agent at this node.
    pub(super) fn root_of(
        &mut self,
        component: ComponentId,
        node: NodeId,
        agent: Agent,
    ) -> Option<Agent> {
        let model = &*self.plan.model;
        let (store, layout) = self.network_free.store();
        let component = &model.components[component];
        let mut at = node;
        let mut root = agent;
        while let Some((site, next, far)) = component.step_to_root(at) {
            let (partner, partner_site) = store.link(model, layout, root, site)?;
            if partner_site != far {
                return None;
            }
            at = next;
            root = partner;
        }
        self.images.clear();
        (store.embed(model, layout, &component.pattern, root, &mut self.images)
            && self.images[node.index()] == agent)
            .then_some(root)
    }

    /// The rules that two particles match, among these.
    fn candidates(
        &mut self,
        Hit { mover, other, .. }: Hit,
        meetings: &[Meeting],
    ) -> Result<SmallVec<[Candidate<'a>; 4]>, Diagnostic> {
        let plan = self.plan;
        let room = self.grid.particles[mover].room;
        let contact = self.grid.contact(mover, other);
        let mut total = 0.0;
        let mut candidates = SmallVec::new();
        for meeting in meetings {
            let encounter = &plan.spatial.encounters[meeting.encounter];
            if encounter.room != room {
                continue;
            }
            let parts = &plan.model.rewrites[encounter.rewrite].parts;
            let pair = if meeting.part == 0 { [mover, other] } else { [other, mover] };
            let mut root = |part: usize| {
                let node = NodeId::new(encounter.contacts[part].index() - parts[part].root.index());
                self.root_of(parts[part].component, node, self.grid.particles[pair[part]].agent)
            };
            let Some(first_root) = root(0) else { continue };
            let Some(second_root) = root(1) else { continue };
            let rate = self.rate(encounter.rule, &encounter.rate)?;
            let strides = [mover, other].map(|id| self.mean_displacement(id));
            total += rate * plan.collision_chance(room, contact, strides, self.step);
            if total > 1.0 {
                let step = self.step;
                let chance = |share: f64| {
                    let strides = strides.map(|each| each * share.sqrt());
                    plan.collision_chance(room, contact, strides, share * step)
                };
                let scaled = |share| total * chance(share) / chance(1.0);
                self.ask_for_shorter_step(encounter.rule, &encounter.rate, "collision", scaled)?;
            }
            candidates.push(Candidate {
                encounter,
                pair,
                roots: [first_root, second_root],
                chance_so_far: total,
            });
        }
        Ok(candidates)
    }

    /// Gives each hit its chance to react, until one does.
    pub(super) fn collide(&mut self, hits: &[Hit]) -> Result<(), Diagnostic> {
        let plan = self.plan;
        for &hit in hits {
            let first = &self.grid.particles[hit.mover];
            let second = &self.grid.particles[hit.other];
            if first.room != second.room {
                continue;
            }
            let Some(meetings) = plan.meetings.get(&[first.kind, second.kind]) else { continue };
            let candidates = self.candidates(hit, meetings)?;
            let total = candidates.last().map_or(0.0, |last| last.chance_so_far);
            if total == 0.0 {
                continue;
            }
            // The other members of the two bodies keep a share of collisions from happening. A
            // further chance for each approach in a row that they would block makes up for that, so
            // that rates and equilibria hold for complexes.
            let draw = self.random().uniform() * total.max(1.0);
            let blocked = (draw / total) as usize;
            let draw = draw % total;
            let is_accepted = blocked < MOST_BLOCKED
                && (0..blocked).all(|_| self.is_shielded(hit.mover, hit.other));
            if is_accepted
                && let Some(drawn) = candidates.iter().find(|each| draw < each.chance_so_far)
                && (!drawn.encounter.joins || self.dock(drawn.encounter, drawn.pair, hit))
            {
                return self.react(drawn.encounter, drawn.roots, hit.mover);
            }
        }
        Ok(())
    }

    /// Moves the quicker of two bodies up to the other. False if there is no room.
    fn dock(&mut self, encounter: &Encounter, pair: [ParticleId; 2], hit: Hit) -> bool {
        let Hit { mover, other, landing } = hit;
        let rewrite = &self.plan.model.rewrites[encounter.rewrite];
        let is_straight = (0..2).any(|part| {
            self.traits(
                self.grid.particles[pair[part]].agent,
                Some((rewrite, encounter.contacts[part])),
            )
            .is_straight
        });

        let approach = (landing - self.grid.particles[other].position).normalize_or(DVec3::X);
        if self.grid.stride(other) > self.grid.stride(mover) {
            self.place_against(mover, other, Some(-approach), is_straight, 0.0)
        } else {
            self.place_against(other, mover, Some(approach), is_straight, 0.0)
        }
    }

    fn react(
        &mut self,
        encounter: &Encounter,
        roots: [Agent; 2],
        mover: ParticleId,
    ) -> Result<(), Diagnostic> {
        let near = self.grid.particles[mover];
        self.network_free.fire_at(encounter.rewrite, &roots)?;
        self.note_event(encounter.rule);
        self.sync(Cause {
            near: Some(near),
            is_docked: encounter.joins,
            ball: None,
            span: self.plan.model.rules[encounter.rule].span,
        })
    }

    pub(super) fn note_event(&mut self, rule: RuleId) {
        self.network_free.count_event();
        self.last_event = Some((rule, self.quantities().time));
    }
}
