//! One step: each body takes a stride in a random direction, and bounces off the walls on its way.

use glam::{DQuat, DVec3};
use smallvec::SmallVec;

use super::Particles;
use super::crowd::{Moves, NONE, Particle, ParticleId};
use super::plan::RoomId;
use crate::syntax::Diagnostic;

/// Particles are visited in blocks of neighbours in memory, in a random order of blocks and within them.
const BLOCK: usize = 2048;

/// A crowd that is larger than the cache is sorted after this many steps.
const SORTED_FROM: usize = 8192;
const STEPS_PER_SORT: u64 = 64;

/// A stride that bounces more often is not taken.
const MOST_BOUNCES: usize = 32;

impl Particles<'_> {
    pub(super) fn sweep(&mut self) -> Result<(), Diagnostic> {
        if self.steps.is_multiple_of(STEPS_PER_SORT) && self.crowd.particles.len() >= SORTED_FROM {
            self.crowd.sort();
        }
        let count = self.crowd.particles.len();
        let mut blocks: SmallVec<[_; 32]> = (0..count.div_ceil(BLOCK) as u32).collect();
        self.random().shuffle(&mut blocks);
        let mut movers = std::mem::take(&mut self.movers);
        movers.resize(BLOCK, NONE);
        for first in blocks.into_iter().map(|block| block as usize * BLOCK) {
            // Reading the block in order also brings it into the cache.
            let mut found = 0;
            for (id, particle) in (first..).zip(&self.crowd.particles.raw[first..count.min(first + BLOCK)]) {
                movers[found] = ParticleId::from_usize_unchecked(id);
                found += usize::from(particle.stride > 0.0);
            }
            if count >= SORTED_FROM {
                self.crowd.warm(&movers[..found]);
            }
            self.random().shuffle(&mut movers[..found]);
            movers[..found].iter().try_for_each(|&id| self.visit(id))?;
        }
        self.movers = movers;
        self.steps += 1;
        self.report.steps += 1;
        Ok(())
    }

    #[inline(always)]
    fn visit(&mut self, id: ParticleId) -> Result<(), Diagnostic> {
        let direction = self.random().direction();
        let &Particle { position, radius, stride, mate, room, .. } = &self.crowd.particles[id];
        let (end, walls) = (position + f64::from(stride) * direction, &self.plan.space.rooms[room]);
        // An earlier collision in this step may have made it part of another body.
        if stride == 0.0 {
            return Ok(());
        }
        let is_open = walls.children.is_empty() && walls.shape.contains(end);
        if is_open && mate == NONE && self.crowd.shift_if_alone(id, end, radius) {
            return Ok(());
        }
        if mate != NONE && !self.plan.shares.crossings.is_empty() && self.carry_across(id, direction)? {
            return Ok(());
        }
        let path = if is_open { Some((end, room)) } else { self.trace(id, direction)? };
        path.map_or(Ok(()), |(end, room)| self.land(id, end, room))
    }

    /// A body of several touches a membrane when any of them does, and then crosses as a whole or not at all.
    #[inline(never)]
    fn carry_across(&mut self, id: ParticleId, direction: DVec3) -> Result<bool, Diagnostic> {
        let (space, Particle { position, stride, room, .. }) = (&self.plan.space, self.crowd.particles[id]);
        let mut moves = self.carried(id, position, position + f64::from(stride) * direction, DQuat::IDENTITY);
        let Some(&(_, stray)) = moves.iter().find(|&&(_, to)| !space.holds(room, to)) else { return Ok(false) };
        let child = space.rooms[room].children.iter().copied().find(|&child| space.rooms[child].shape.contains(stray));
        let (membrane, Some(beyond)) = (child.unwrap_or(room), child.or(space.rooms[room].parent)) else {
            return Ok(false);
        };
        if !self.may_cross(id, [room, beyond], membrane)? {
            return Ok(false);
        }
        let onwards = space.rooms[membrane].shape.normal(stray) * if child.is_some() { -1.0 } else { 1.0 };
        let nudge = 0.25 * self.extent(id) * onwards;
        moves.iter().for_each(|&(member, _)| self.crowd.particles[member].room = beyond);
        for _ in 0..12 {
            if self.try_moves(&moves) {
                return self.cross(id, beyond).map(|()| true);
            }
            moves.iter_mut().for_each(|(_, to)| *to += nudge);
        }
        moves.iter().for_each(|&(member, _)| self.crowd.particles[member].room = room);
        Ok(false)
    }

    #[inline(never)]
    fn land(&mut self, id: ParticleId, end: DVec3, room: RoomId) -> Result<(), Diagnostic> {
        let Particle { position, room: home, .. } = self.crowd.particles[id];
        let turn = self.tumble(id);
        let moves = self.carried(id, position, end, turn);
        let mut hits = SmallVec::<[_; 4]>::new();
        for &(member, to) in &moves {
            self.crowd.overlaps(to, self.crowd.particles[member].radius, id, |other| hits.push((member, other, to)));
        }
        if !hits.is_empty() {
            hits.sort_unstable_by_key(|&(member, other, _)| (member, other));
            return if room == home { self.collide(&hits) } else { Ok(()) };
        }
        if moves.iter().all(|&(_, to)| self.plan.space.holds(room, to)) {
            self.commit(&moves);
            if room != home {
                self.cross(id, room)?;
            }
        }
        Ok(())
    }

    /// The radius of the sphere round an anchor that holds its body.
    fn extent(&self, anchor: ParticleId) -> f64 {
        let centre = self.crowd.particles[anchor].position;
        let members = self.crowd.body(anchor).map(|id| &self.crowd.particles[id]);
        members.fold(0.0, |most, member| most.max(member.position.distance(centre) + f64::from(member.radius)))
    }

    /// A random turn of a body about its anchor, as a sphere of its extent would make.
    fn tumble(&mut self, id: ParticleId) -> DQuat {
        let Particle { stride, mate, .. } = self.crowd.particles[id];
        if mate == NONE {
            return DQuat::IDENTITY;
        }
        let angle = 0.75f64.sqrt() * f64::from(stride) / self.extent(id);
        // For small angles this is the turn by that angle, and for large ones it stays short of a half turn.
        DQuat::from_vec4((0.5 * angle.min(4.0) * self.random().direction()).extend(1.0)).normalize()
    }

    /// Where a particle's body goes if it turns about a point, and that point moves to another.
    pub(super) fn carried(&self, member: ParticleId, from: DVec3, to: DVec3, turn: DQuat) -> Moves {
        let mut moves = Moves::new();
        self.crowd.body(member).for_each(|id| moves.push((id, to + turn * (self.crowd.particles[id].position - from))));
        moves
    }

    pub(super) fn commit(&mut self, moves: &Moves) {
        moves.iter().for_each(|&(id, to)| self.crowd.shift(id, to));
    }

    /// Where an anchor's stride ends, and in which room.
    #[inline(never)]
    fn trace(&mut self, id: ParticleId, mut direction: DVec3) -> Result<Option<(DVec3, RoomId)>, Diagnostic> {
        let (space, Particle { mut position, mut room, stride, mate, .. }) =
            (&self.plan.space, self.crowd.particles[id]);
        let (mut left, mut last) = (f64::from(stride), None);
        for _ in 0..MOST_BOUNCES {
            let here = &space.rooms[room];
            let exit = match here.shape.contains(position + left * direction) {
                true => None,
                false => Some((here.shape.chord(position, direction).map_or(0.0, |chord| chord.1.max(0.0)), room)),
            };
            // A membrane is convex, so the one that was just left cannot be met again before another.
            let near = here.children.iter().filter(|&&child| last != Some(child));
            let entries =
                near.filter(|&&child| space.rooms[child].shape.distance(position) < left).filter_map(|&child| {
                    let (enter, leave) = space.rooms[child].shape.chord(position, direction)?;
                    (leave > 0.0 && enter < left).then_some((enter.max(0.0), child))
                });
            let Some((distance, wall)) = entries.chain(exit).min_by(|a, b| a.0.total_cmp(&b.0)) else {
                return Ok(Some((position + left * direction, room)));
            };
            (position, left, last) = (position + distance * direction, left - distance, Some(wall));
            match if wall == room { here.parent } else { Some(wall) } {
                Some(beyond) if mate == NONE && self.may_cross(id, [room, beyond], wall)? => room = beyond,
                _ => direction = direction.reflect(space.rooms[wall].shape.normal(position)),
            }
        }
        Ok(None)
    }
}
