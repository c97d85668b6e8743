//! Makes the particles and their bodies follow what has happened to the site graph.

use glam::DVec3;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Particles;
use super::grid::{Particle, ParticleId};
use super::plan::{LogMeaning, RoomId};
use crate::engine::Engine;
use crate::graph::Agent;
use crate::model::expr::Formula;
use crate::model::space::{Shape, Traits};
use crate::model::{AdditionId, Link, NodeId, Port, Rewrite, ValueEdit};
use crate::syntax::{Diagnostic, Span};

/// The tries to find room for a complex, before the space counts as too small.
const MOST_TRIES: usize = 2000;

type Members = SmallVec<[ParticleId; 4]>;

/// The agents of one complex that have a position, breadth first.
type Complex = SmallVec<[Agent; 4]>;

/// What the log of the network-free engine tells of a change.
#[derive(Default)]
struct Changes {
    /// Some agent of each complex that may have changed.
    seeds: Vec<Agent>,
    /// Where a particle was that has been deleted. The first new one takes its place.
    vacancy: Option<DVec3>,
    /// The particles that have lost a bond or changed their state.
    loosened: Members,
}

/// The part of an old body that is still in one complex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Piece {
    old_anchor: ParticleId,
    anchor: ParticleId,
}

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
        let (store, layout) = self.network_free.store();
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
            let link = edit
                .and_then(|edit| edit.link)
                .unwrap_or(link.map_or(Link::Free, |(_, far)| Link::Typed(far)));
            link.implies(port.link)
                && port.value.is_none_or(|range| (range.low..=range.high).contains(&value))
        };
        self.plan.space.traits(store.kind(layout, agent), |node| node.ports.iter().all(passes))
    }

    pub(super) fn room_of(&self, agent: Agent) -> RoomId {
        let (store, layout) = self.network_free.store();
        let site = self.plan.model.signature.room_site(store.kind(layout, agent));
        site.map_or(self.plan.space.outer, |site| {
            RoomId::from_raw(store.get(agent, layout.sites[site].value))
        })
    }

    /// Makes one body of these, as their agents are now.
    pub(super) fn unite(&mut self, members: &[ParticleId]) {
        for &id in members {
            let Traits { radius, diffusion, .. } = self.traits(self.grid.particles[id].agent, None);
            self.grid.resize(id, radius as f32);
            self.grid.particles[id].diffusion = diffusion as f32;
        }
        self.grid.unite(members, self.step);
    }

    /// Splits the bodies whose bonds are gone, joins and places those that are new, and then moves
    /// the pieces apart.
    pub(super) fn sync(&mut self, mut cause: Cause) -> Result<(), Diagnostic> {
        let Changes { seeds, mut vacancy, loosened } = self.read_log(&mut cause)?;
        let complexes = self.complexes_of(&seeds);
        let pieces = self.split(&complexes);
        for agents in &complexes {
            self.assemble(agents, &mut cause, &mut vacancy)?;
        }
        for of_one_body in pieces.chunk_by(|a, b| a.old_anchor == b.old_anchor) {
            self.separate(of_one_body, &loosened);
        }
        Ok(())
    }

    /// Empties the log. On the way it removes the particles of deleted agents, and takes complexes
    /// to their new rooms.
    fn read_log(&mut self, cause: &mut Cause) -> Result<Changes, Diagnostic> {
        let log = std::mem::take(self.network_free.log());
        let mut changes = Changes::default();
        for &(component, agent, is_gain) in &log {
            let particle = self.grid.of_agent(agent);
            match (self.plan.spatial.log_meanings.get(&component), is_gain, particle) {
                (Some(LogMeaning::Existence), false, Some(id)) => {
                    let rest: Members = self.grid.body(id).filter(|&other| other != id).collect();
                    cause.near = Some(self.grid.particles[id]);
                    changes.vacancy = Some(self.grid.particles[id].position);
                    changes
                        .seeds
                        .extend(rest.iter().map(|&other| self.grid.particles[other].agent));
                    self.grid.unite(&rest, self.step);
                    self.grid.remove(id);
                }
                (Some(&LogMeaning::Arrival(room)), true, _) if self.is_alive(agent) => {
                    self.send(agent, room)?
                }
                (None, false, Some(id)) => changes.loosened.push(id),
                _ => {}
            }
            changes.seeds.push(agent);
        }
        *self.network_free.log() = log;
        self.network_free.log().clear();

        Ok(changes)
    }

    /// The complexes of these agents, each once, as far as they have particles.
    fn complexes_of(&mut self, seeds: &[Agent]) -> Vec<Complex> {
        let mut complexes = Vec::new();
        let mut seen = FxHashSet::default();
        for &seed in seeds {
            if self.is_alive(seed) && !seen.contains(&seed) {
                let mut agents: Complex = self.network_free.complex(seed).into();
                seen.extend(agents.iter().copied());
                agents.retain(|agent| self.plan.space.is_tracked(self.kind_of(*agent)));
                if !agents.is_empty() {
                    complexes.push(agents);
                }
            }
        }
        complexes
    }

    /// Makes a body of what each complex has of each old body. Gives those pieces, sorted by their
    /// old bodies.
    fn split(&mut self, complexes: &[Complex]) -> Vec<Piece> {
        let mut pieces = Vec::new();
        for agents in complexes {
            let placed = agents.iter().filter_map(|&agent| self.grid.of_agent(agent));
            let mut members: SmallVec<[_; 4]> =
                placed.map(|id| (self.grid.particles[id].anchor, id)).collect();
            // The old anchor stays one, so that its body is not visited twice in a step.
            members.sort_by_key(|&(anchor, id)| (anchor, id != anchor));
            for piece in members.chunk_by(|(a, _), (b, _)| a == b) {
                let (old_anchor, anchor) = piece[0];
                self.unite(&piece.iter().map(|&(_, id)| id).collect::<Members>());
                pieces.push(Piece { old_anchor, anchor });
            }
        }
        pieces.sort_unstable();
        pieces
    }

    /// Moves the pieces of one old body apart from the slowest. One that finds no room stays where
    /// it is.
    fn separate(&mut self, pieces: &[Piece], loosened: &[ParticleId]) {
        if pieces.len() < 2 {
            return;
        }
        let anchors = pieces.iter().map(|piece| piece.anchor);
        let slowest = self.grid.slowest(anchors.clone()).expect("there are pieces");
        for anchor in anchors {
            if let Some((own, other)) = self.broken_bond([anchor, slowest], loosened)
                && self.grid.stride(own) > 0.0
            {
                let partner = self.grid.particles[other];
                self.place_apart(own, &partner, self.grid.stride(other), 0.0);
            }
        }
    }

    /// The nearest two particles, one of each of two bodies, that have lost a bond.
    fn broken_bond(
        &self,
        members: [ParticleId; 2],
        loosened: &[ParticleId],
    ) -> Option<(ParticleId, ParticleId)> {
        let particles = &self.grid.particles;
        let [first, second] = members.map(|member| particles[member].anchor);
        if first == second {
            return None;
        }
        let ends = |anchor| {
            loosened.iter().copied().filter(move |&id| {
                particles[id].agent != Agent::NONE && particles[id].anchor == anchor
            })
        };
        let gap = |&(a, b): &(ParticleId, ParticleId)| {
            particles[a].position.distance(particles[b].position)
        };
        let pairs = ends(first).flat_map(|own| ends(second).map(move |other| (own, other)));
        pairs.take(1000).min_by(|a, b| gap(a).total_cmp(&gap(b)))
    }

    fn no_room(&self, agent: Agent, cause: &Cause) -> Diagnostic {
        let model = &*self.plan.model;
        let name = model.signature.name(self.kind_of(agent));
        let time = self.quantities().time;
        let place = match (cause.ball, model.compartments.kinds.get(self.room_of(agent))) {
            (Some(_), _) => "that near the point".to_owned(),
            (_, Some(room)) => format!("in `{}`", room.name),
            _ => "in the space".to_owned(),
        };
        let message = format!(
            "at time {time}, there is no room {place} for another `{name}`, among {} particles",
            self.grid.len()
        );
        Diagnostic::error(cause.span, message)
            .help("spheres that are put down at random can fill about a third of a volume")
    }

    /// Refuses at once what would take long to fail: more particles than could ever be packed.
    pub(super) fn check_room(
        &self,
        room: RoomId,
        agents: AdditionId,
        times: &Formula,
    ) -> Result<(), Diagnostic> {
        let space = &self.plan.space;
        let graph = &self.plan.model.additions[agents];
        let mut volume = 0.0;
        let mut largest = 0.0f64;
        for node in graph.nodes() {
            let radii = space.descriptions[graph.kind(node)].iter().filter_map(|line| line.radius);
            if let Some(radius) = radii.reduce(f64::min) {
                volume += Shape::ball(DVec3::ZERO, radius).volume();
                largest = largest.max(radius);
            }
        }
        let shape = space.rooms[room].shape;
        let needed = volume * times.expr.constant.unwrap_or(0.0);
        if needed <= 8.0 * (shape.half_size() + largest).element_product() || needed.is_nan() {
            return Ok(());
        }
        let message = format!(
            "these particles take up {needed:.3e} µm³, and there is room for {:.3e}",
            space.rooms[room].volume
        );
        Err(Diagnostic::error(times.span, message))
    }

    pub(super) fn spawn(&mut self, agent: Agent, at: DVec3) -> ParticleId {
        let id = self.grid.add(agent, self.kind_of(agent), self.room_of(agent), at, 0.0);
        self.unite(&[id]);
        id
    }

    /// Gives all these agents of one complex a particle, and makes one body of them.
    fn assemble(
        &mut self,
        agents: &[Agent],
        cause: &mut Cause,
        vacancy: &mut Option<DVec3>,
    ) -> Result<(), Diagnostic> {
        let placed = agents.iter().filter_map(|&agent| self.grid.of_agent(agent));
        let Some(core) = self.grid.slowest(placed) else {
            return self.introduce(agents, cause, vacancy);
        };
        // The gap stretches a bond that has to be made where there is no room for it.
        let mut gaps = (0..MOST_TRIES).map(|attempt| 0.05 * attempt as f64);
        if !gaps.any(|gap| self.attach_all(core, agents.len(), cause.is_docked, gap)) {
            return Err(self.no_room(agents[0], cause));
        }
        // Counted agents can carry particles into another room.
        let Particle { room, position, .. } = self.grid.particles[core];
        if self.plan.space.holds(room, position) {
            return Ok(());
        }
        for _ in 0..MOST_TRIES {
            if let Some(point) = self.any_point(room, None)
                && self.drop_at(core, point)
            {
                return Ok(());
            }
        }
        Err(self.no_room(agents[0], cause))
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
            let (start, beside) = match (near, vacancy.take()) {
                (Some(_), Some(vacant)) => (Some(vacant), None),
                (Some(near), None) => (Some(near.position), Some(near)),
                (None, _) => (self.any_point(room, cause.ball), None),
            };
            let Some(start) = start else { break };
            let first = self.spawn(agents[0], start);
            let is_placed = match beside {
                Some(near) => {
                    self.place_apart(first, &near, near.stride.into(), 0.05 * attempt as f64)
                }
                None => self.drop_at(first, start),
            };
            if is_placed && self.attach_all(first, agents.len(), false, 0.0) {
                // The next product parts from this one.
                if cause.near.is_some() && beside.is_none() {
                    cause.near = Some(self.grid.particles[first]);
                }
                return Ok(());
            }
            for id in self.grid.body(first).collect::<Members>().into_iter().rev() {
                self.grid.remove(id);
            }
        }
        Err(self.no_room(agents[0], cause))
    }

    /// Brings the rest of a complex, of this many particles, up to the body of `core`. False if
    /// some part finds no room.
    fn attach_all(&mut self, core: ParticleId, size: usize, is_docked: bool, gap: f64) -> bool {
        let mut members: Vec<_> = self.grid.body(core).collect();
        if members.len() == size {
            return true;
        }
        let anchor = members[0];
        let mut host = core;
        let mut is_whole = true;
        for agent in self.network_free.complex(self.grid.particles[core].agent).to_vec() {
            let (store, layout) = self.network_free.store();
            let own = self.grid.of_agent(agent);
            let is_member = |id: &ParticleId| self.grid.particles[*id].anchor == anchor;
            if !self.plan.space.is_tracked(store.kind(layout, agent))
                || own.is_some_and(|id| is_member(&id))
            {
                host = own.unwrap_or(host);
                continue;
            }
            let mut partners = store
                .partner_offsets(layout, agent)
                .filter_map(|offset| self.grid.of_agent(store.partner(agent, offset)));
            host = partners.find(is_member).unwrap_or(host);
            let guest =
                own.unwrap_or_else(|| self.spawn(agent, self.grid.particles[host].position));
            let is_straight = [agent, self.grid.particles[host].agent]
                .iter()
                .any(|&each| self.traits(each, None).is_straight);
            // Where a straight bond has no room even with a gap of its own length, the filament has
            // to bend.
            if !(is_docked && own.is_some()
                || self.place_against(host, guest, None, is_straight && gap < 1.0, gap))
            {
                if own.is_none() {
                    self.grid.remove(guest);
                }
                is_whole = false;
                break;
            }
            let joined = members.len();
            members.extend(self.grid.body(guest));
            for &id in &members[joined..] {
                self.grid.particles[id].anchor = anchor;
            }
        }
        self.grid.unite(&members, self.step);
        is_whole
    }
}
