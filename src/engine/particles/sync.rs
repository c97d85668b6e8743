//! Makes the particles and their bodies follow what has happened to the site graph.

use glam::DVec3;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Particles;
use super::grid::{Particle, ParticleId};
use super::plan::{RoomId, Sign};
use crate::engine::Engine;
use crate::graph::Agent;
use crate::model::expr::Formula;
use crate::model::space::{Shape, Traits};
use crate::model::{AdditionId, Link, NodeId, Port, Rewrite, ValueEdit};
use crate::syntax::{Diagnostic, Span};

/// The tries to find room for a complex, before the space counts as too small.
const MOST_TRIES: usize = 2000;

type Members = SmallVec<[ParticleId; 4]>;

/// What is known of a change, besides its log.
#[derive(Clone, Copy)]
pub(super) struct Cause<'a> {
    /// A reactant as it was, beside which free products appear.
    pub near: Option<Particle>,
    /// The bodies that it joins are in contact already.
    pub is_docked: bool,
    pub ball: Option<&'a Shape>,
    pub span: Span,
}

impl Particles<'_> {
    /// As an agent is now, or as it will be once it has played a node of a rewrite.
    pub(super) fn traits(&self, agent: Agent, role: Option<(&Rewrite, NodeId)>) -> Traits {
        let model = &*self.plan.model;
        let (store, layout) = self.chemistry.store();
        let passes = |port: &Port| {
            let edit = role.and_then(|(rewrite, node)| {
                rewrite.edits.iter().find(|edit| edit.node == node && edit.site == port.site)
            });
            let value = store.get(agent, layout.sites[port.site].value);
            let link = store.link(model, layout, agent, port.site);
            let value = match edit.and_then(|edit| edit.value) {
                Some(ValueEdit::Set(value)) => value,
                Some(ValueEdit::Shift(by)) => value.saturating_add_signed(by),
                None => value,
            };
            let link = edit.and_then(|edit| edit.link).unwrap_or(link.map_or(Link::Free, |(_, far)| Link::Typed(far)));
            link.implies(port.link) && port.value.is_none_or(|range| (range.low..=range.high).contains(&value))
        };
        self.plan.space.traits(store.kind(layout, agent), |node| node.ports.iter().all(passes))
    }

    pub(super) fn room_of(&self, agent: Agent) -> RoomId {
        let (store, layout) = self.chemistry.store();
        let site = self.plan.model.signature.room_site(store.kind(layout, agent));
        site.map_or(self.plan.space.outer, |site| RoomId::from_raw(store.get(agent, layout.sites[site].value)))
    }

    /// Makes one body of these, as their agents are now.
    pub(super) fn unite(&mut self, members: &[ParticleId]) {
        for &id in members {
            let Traits { radius, diffusion, .. } = self.traits(self.crowd.particles[id].agent, None);
            self.crowd.resize(id, radius as f32);
            self.crowd.particles[id].diffusion = diffusion as f32;
        }
        self.crowd.unite(members, self.step);
    }

    pub(super) fn sync(&mut self, mut cause: Cause) -> Result<(), Diagnostic> {
        let log = std::mem::take(self.chemistry.log());
        let mut seeds = Vec::new();
        let mut vacancy = None;
        let mut loosened = Members::new();
        for &(component, agent, is_gain) in &log {
            let particle = self.crowd.of_agent(agent);
            match (self.plan.shares.signs.get(&component), is_gain, particle) {
                (Some(Sign::Existence), false, Some(id)) => {
                    let rest: Members = self.crowd.body(id).filter(|&other| other != id).collect();
                    cause.near = Some(self.crowd.particles[id]);
                    vacancy = Some(self.crowd.particles[id].position);
                    seeds.extend(rest.iter().map(|&other| self.crowd.particles[other].agent));
                    self.crowd.unite(&rest, self.step);
                    self.crowd.remove(id);
                }
                (Some(&Sign::Arrival(room)), true, _) if self.chemistry.store().0.is_alive(agent) => {
                    self.send(agent, room)?
                }
                (None, false, Some(id)) => loosened.push(id),
                _ => {}
            }
            seeds.push(agent);
        }
        *self.chemistry.log() = log;
        self.chemistry.log().clear();

        // Each complex that has changed, as its agents that have a position, breadth first.
        let mut complexes = Vec::<SmallVec<[Agent; 4]>>::new();
        let mut seen = FxHashSet::default();
        for seed in seeds {
            if self.chemistry.store().0.is_alive(seed) && !seen.contains(&seed) {
                let mut members: SmallVec<_> = self.chemistry.complex(seed).into();
                seen.extend(members.iter().copied());
                let (store, layout) = self.chemistry.store();
                members.retain(|agent| self.plan.space.is_tracked(store.kind(layout, *agent)));
                if !members.is_empty() {
                    complexes.push(members);
                }
            }
        }
        let pieces = self.split(&complexes);
        for members in &complexes {
            self.assemble(members, &mut cause, &mut vacancy)?;
        }
        for pieces in pieces.chunk_by(|a, b| a.0 == b.0) {
            self.separate(pieces, &loosened);
        }
        Ok(())
    }

    /// Makes a body of what each complex has of each old body. Gives the old and the new anchors, sorted by the old.
    fn split(&mut self, complexes: &[SmallVec<[Agent; 4]>]) -> Vec<(ParticleId, ParticleId)> {
        let mut pieces = Vec::new();
        for agents in complexes {
            let placed = agents.iter().filter_map(|&agent| self.crowd.of_agent(agent));
            let mut members: SmallVec<[_; 4]> = placed.map(|id| (self.crowd.particles[id].anchor, id)).collect();
            // The old anchor stays one, so that its body is not visited twice in a step.
            members.sort_by_key(|&(anchor, id)| (anchor, id != anchor));
            for piece in members.chunk_by(|a, b| a.0 == b.0) {
                self.unite(&piece.iter().map(|member| member.1).collect::<Members>());
                pieces.push(piece[0]);
            }
        }
        pieces.sort_unstable();
        pieces
    }

    /// Moves the pieces of one old body apart from the slowest. One that finds no room stays where it is.
    fn separate(&mut self, pieces: &[(ParticleId, ParticleId)], loosened: &[ParticleId]) {
        let slowest =
            pieces.iter().map(|piece| piece.1).min_by(|&a, &b| self.crowd.stride(a).total_cmp(&self.crowd.stride(b)));
        let Some(slowest) = slowest.filter(|_| pieces.len() > 1) else { return };
        for &(_, piece) in pieces {
            if let Some((own, other)) =
                self.broken_bond([piece, slowest], loosened).filter(|ends| self.crowd.stride(ends.0) > 0.0)
            {
                let partner = self.crowd.particles[other];
                self.part(own, &partner, self.crowd.stride(other), 0.0);
            }
        }
    }

    /// The nearest two particles, one of each of two bodies, that have lost a bond.
    fn broken_bond(&self, members: [ParticleId; 2], loosened: &[ParticleId]) -> Option<(ParticleId, ParticleId)> {
        let particles = &self.crowd.particles;
        let [first, second] = members.map(|member| particles[member].anchor);
        let ends = |anchor| {
            loosened
                .iter()
                .copied()
                .filter(move |&id| particles[id].agent != Agent::NONE && particles[id].anchor == anchor)
        };
        let gap = |&(a, b): &(ParticleId, ParticleId)| particles[a].position.distance(particles[b].position);
        let pairs = ends(first).filter(|_| first != second).flat_map(|own| ends(second).map(move |other| (own, other)));
        pairs.take(1000).min_by(|a, b| gap(a).total_cmp(&gap(b)))
    }

    fn no_room(&self, agent: Agent, cause: &Cause) -> Diagnostic {
        let model = &*self.plan.model;
        let (store, layout) = self.chemistry.store();
        let name = model.signature.name(store.kind(layout, agent));
        let time = self.quantities().time;
        let place = match (cause.ball, model.compartments.kinds.get(self.room_of(agent))) {
            (Some(_), _) => "that near the point".to_owned(),
            (_, Some(room)) => format!("in `{}`", room.name),
            _ => "in the space".to_owned(),
        };
        let message = format!(
            "at time {time}, there is no room {place} for another `{name}`, among {} particles",
            self.crowd.len()
        );
        Diagnostic::error(cause.span, message)
            .help("spheres that are put down at random can fill about a third of a volume")
    }

    /// Refuses at once what would take long to fail: more particles than could ever be packed.
    pub(super) fn check_room(&self, room: RoomId, agents: AdditionId, times: &Formula) -> Result<(), Diagnostic> {
        let space = &self.plan.space;
        let graph = &self.plan.model.additions[agents];
        let radii = graph
            .nodes()
            .map(|node| space.descriptions[graph.kind(node)].iter().filter_map(|line| line.radius).reduce(f64::min));
        let (bulk, largest) = radii.flatten().fold((0.0, 0.0f64), |(bulk, most), radius| {
            (bulk + Shape::ball(DVec3::ZERO, radius).volume(), most.max(radius))
        });
        let shape = space.rooms[room].shape;
        let needed = bulk * times.expr.constant.unwrap_or(0.0);
        if needed <= 8.0 * (shape.half_size() + largest).element_product() || needed.is_nan() {
            return Ok(());
        }
        let message =
            format!("these particles take up {needed:.3e} µm³, and there is room for {:.3e}", space.rooms[room].volume);
        Err(Diagnostic::error(times.span, message))
    }

    pub(super) fn spawn(&mut self, agent: Agent, at: DVec3) -> ParticleId {
        let (store, layout) = self.chemistry.store();
        let id = self.crowd.add(agent, store.kind(layout, agent), self.room_of(agent), at, 0.0);
        self.unite(&[id]);
        id
    }

    /// Gives all these agents of one complex a particle, and makes one body of them.
    fn assemble(&mut self, agents: &[Agent], cause: &mut Cause, vacancy: &mut Option<DVec3>) -> Result<(), Diagnostic> {
        let placed = agents.iter().filter_map(|&agent| self.crowd.of_agent(agent));
        let Some(core) = placed.min_by(|&a, &b| self.crowd.stride(a).total_cmp(&self.crowd.stride(b))) else {
            return self.introduce(agents, cause, vacancy);
        };
        // The gap stretches a bond that has to be made where there is no room for it.
        let mut gaps = (0..MOST_TRIES).map(|attempt| 0.05 * attempt as f64);
        while !self.attach_all(
            core,
            agents.len(),
            cause.is_docked,
            gaps.next().ok_or_else(|| self.no_room(agents[0], cause))?,
        ) {}
        // Counted agents can carry particles into another room.
        let Particle { room, position, .. } = self.crowd.particles[core];
        let mut is_home = self.plan.space.holds(room, position);
        for _ in 0..MOST_TRIES {
            is_home = is_home || self.any_point(room, None).is_some_and(|point| self.drop_at(core, point));
        }
        if is_home { Ok(()) } else { Err(self.no_room(agents[0], cause)) }
    }

    /// Finds room for a complex that has no particle yet.
    fn introduce(
        &mut self,
        agents: &[Agent],
        cause: &mut Cause,
        vacancy: &mut Option<DVec3>,
    ) -> Result<(), Diagnostic> {
        let room = self.room_of(agents[0]);
        let near = cause.near.filter(|near| near.room == room);
        for attempt in 0..MOST_TRIES {
            let vacant = vacancy.take().filter(|_| near.is_some());
            let beside = near.filter(|_| vacant.is_none());
            let start = vacant.or(beside.map(|near| near.position)).or_else(|| self.any_point(room, cause.ball));
            let Some(start) = start else { break };
            let first = self.spawn(agents[0], start);
            let is_placed = match beside {
                Some(near) => self.part(first, &near, near.stride.into(), 0.05 * attempt as f64),
                None => self.drop_at(first, start),
            };
            if is_placed && self.attach_all(first, agents.len(), false, 0.0) {
                // The next product parts from this one.
                cause.near = cause.near.map(|near| if beside.is_none() { self.crowd.particles[first] } else { near });
                return Ok(());
            }
            for id in self.crowd.body(first).collect::<Members>().into_iter().rev() {
                self.crowd.remove(id);
            }
        }
        Err(self.no_room(agents[0], cause))
    }

    /// Brings the rest of a complex, of this many particles, up to the body of `core`. False if some part finds no room.
    fn attach_all(&mut self, core: ParticleId, size: usize, is_docked: bool, gap: f64) -> bool {
        let mut members: Vec<_> = self.crowd.body(core).collect();
        if members.len() == size {
            return true;
        }
        let anchor = members[0];
        let mut host = core;
        let mut is_whole = true;
        for agent in self.chemistry.complex(self.crowd.particles[core].agent).to_vec() {
            let (store, layout) = self.chemistry.store();
            let own = self.crowd.of_agent(agent);
            let is_member = |id: &ParticleId| self.crowd.particles[*id].anchor == anchor;
            if !self.plan.space.is_tracked(store.kind(layout, agent)) || own.is_some_and(|id| is_member(&id)) {
                host = own.unwrap_or(host);
                continue;
            }
            let mut partners = store
                .partner_offsets(layout, agent)
                .filter_map(|offset| self.crowd.of_agent(store.partner(agent, offset)));
            host = partners.find(is_member).unwrap_or(host);
            let guest = own.unwrap_or_else(|| self.spawn(agent, self.crowd.particles[host].position));
            let is_straight =
                [agent, self.crowd.particles[host].agent].iter().any(|&each| self.traits(each, None).is_straight);
            // Where a straight bond has no room even with a gap of its own length, the filament has to bend.
            if !(is_docked && own.is_some() || self.berth(host, guest, None, is_straight && gap < 1.0, gap)) {
                own.is_none().then(|| self.crowd.remove(guest));
                is_whole = false;
                break;
            }
            let joined = members.len();
            members.extend(self.crowd.body(guest));
            for &id in &members[joined..] {
                self.crowd.particles[id].anchor = anchor;
            }
        }
        self.crowd.unite(&members, self.step);
        is_whole
    }
}
