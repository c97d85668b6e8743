//! One step: each body takes a stride in a random direction, and bounces off the walls on its way.

use glam::{DQuat, DVec3};
use smallvec::SmallVec;

use super::Particles;
use super::collision::Hit;
use super::grid::{Moves, NONE, Particle, ParticleId};
use super::passage::Passage;
use super::plan::RoomId;
use crate::model::RuleId;
use crate::syntax::Diagnostic;

/// Particles are visited in blocks of neighbours in memory, in a random order of blocks and within
/// them.
const BLOCK: usize = 2048;

/// So many particles do not fit in the cache. They are then sorted, each time after the second
/// number of steps.
const SORTED_FROM: usize = 8192;
const STEPS_PER_SORT: u64 = 64;

/// A stride that bounces more often is not taken.
const MOST_BOUNCES: usize = 32;

/// Where an anchor's stride ends.
struct Landing {
    position: DVec3,
    room: RoomId,
    /// The last transport that it drew on the way.
    transport: Option<RuleId>,
}

impl Particles<'_> {
    /// Moves each body once.
    pub(super) fn sweep(&mut self) -> Result<(), Diagnostic> {
        if self.steps.is_multiple_of(STEPS_PER_SORT) && self.grid.particles.len() >= SORTED_FROM {
            self.grid.sort();
        }
        let count = self.grid.particles.len();
        let mut blocks: SmallVec<[_; 32]> = (0..count.div_ceil(BLOCK) as u32).collect();
        self.random().shuffle(&mut blocks);
        let mut movers = std::mem::take(&mut self.movers);
        movers.resize(BLOCK, NONE);
        for first in blocks.into_iter().map(|block| block as usize * BLOCK) {
            // Reading the block in order also brings it into the cache.
            let mut found = 0;
            for (id, particle) in
                (first..).zip(&self.grid.particles.raw[first..count.min(first + BLOCK)])
            {
                movers[found] = ParticleId::from_usize_unchecked(id);
                found += usize::from(particle.stride > 0.0);
            }
            if count >= SORTED_FROM {
                self.grid.prefetch(&movers[..found]);
            }
            self.random().shuffle(&mut movers[..found]);
            for &id in &movers[..found] {
                self.visit(id)?;
            }
        }
        #[cfg(debug_assertions)]
        if self.steps.is_multiple_of(STEPS_PER_SORT) {
            self.grid.assert_invariants();
        }
        self.movers = movers;
        self.steps += 1;
        self.report.steps += 1;
        Ok(())
    }

    #[inline(always)]
    fn visit(&mut self, id: ParticleId) -> Result<(), Diagnostic> {
        let direction = self.random().direction();
        let &Particle { position, radius, stride, next_in_body, room, .. } =
            &self.grid.particles[id];
        let end = position + f64::from(stride) * direction;
        let walls = &self.plan.space.rooms[room];
        // An earlier collision in this step may have made it part of another body.
        if stride == 0.0 {
            return Ok(());
        }
        let is_open = walls.children.is_empty() && walls.shape.contains(end);
        if is_open && next_in_body == NONE && self.grid.shift_if_alone(id, end, radius) {
            return Ok(());
        }
        if next_in_body != NONE && !self.plan.spatial.passages.is_empty() {
            return self.visit_near_membranes(id, direction);
        }
        let landing = if is_open {
            Some(Landing { position: end, room, transport: None })
        } else {
            self.trace(id, direction)?
        };
        match landing {
            Some(landing) => self.land(id, landing),
            None => Ok(()),
        }
    }

    /// For a body of several, which may first cross a membrane, and then strides on from there.
    #[inline(never)]
    fn visit_near_membranes(&mut self, id: ParticleId, direction: DVec3) -> Result<(), Diagnostic> {
        self.offer_crossing(id)?;
        match self.trace(id, direction)? {
            Some(landing) => self.land(id, landing),
            None => Ok(()),
        }
    }

    /// Moves a body to the end of its stride, unless it would overlap another, which is a
    /// collision, or a wall.
    #[inline(never)]
    fn land(&mut self, id: ParticleId, landing: Landing) -> Result<(), Diagnostic> {
        let Landing { position: end, room, transport } = landing;
        let Particle { position, room: home, .. } = self.grid.particles[id];
        let turn = self.random_turn(id);
        let moves = self.carried(id, position, end, turn);
        let mut hits = SmallVec::<[_; 4]>::new();
        for &(member, to) in &moves {
            self.grid.overlaps(to, self.grid.particles[member].radius, id, |other| {
                hits.push(Hit { mover: member, other, landing: to })
            });
        }
        if !hits.is_empty() {
            hits.sort_unstable_by_key(|hit| (hit.mover, hit.other));
            return if room == home { self.collide(&hits) } else { Ok(()) };
        }
        if moves.iter().all(|&(_, to)| self.plan.space.holds(room, to)) {
            self.commit(&moves);
            if room != home
                && let Some(rule) = transport
            {
                self.cross(id, room, rule)?;
            }
        }
        Ok(())
    }

    /// The radius of the sphere round an anchor that holds its body.
    fn extent(&self, anchor: ParticleId) -> f64 {
        let centre = self.grid.particles[anchor].position;
        let members = self.grid.body(anchor).map(|id| &self.grid.particles[id]);
        members.fold(0.0, |most, member| {
            most.max(member.position.distance(centre) + f64::from(member.radius))
        })
    }

    /// The tangent of half the angle by which a body turns in a step, as a sphere of its extent
    /// would.
    ///
    /// For small angles this gives the turn by that angle, and for large ones it stays short of a
    /// half turn.
    fn half_turn(&self, anchor: ParticleId) -> f64 {
        let angle = 0.75f64.sqrt() * self.grid.stride(anchor) / self.extent(anchor);
        0.5 * angle.min(4.0)
    }

    /// A random turn of a body about its anchor.
    fn random_turn(&mut self, id: ParticleId) -> DQuat {
        if !self.grid.is_complex(id) {
            return DQuat::IDENTITY;
        }
        DQuat::from_vec4((self.half_turn(id) * self.random().direction()).extend(1.0)).normalize()
    }

    /// How far a particle moves in a step. The turn of its body adds to the stride, so it collides
    /// more often.
    pub(super) fn mean_displacement(&self, member: ParticleId) -> f64 {
        let Particle { position, anchor, .. } = self.grid.particles[member];
        let stride = self.grid.stride(member);
        if member == anchor || stride == 0.0 {
            return stride;
        }
        let lever = position.distance(self.grid.particles[anchor].position);
        let tangent = self.half_turn(anchor);
        let chord = 2.0 * lever * tangent / tangent.hypot(1.0);
        // The mean square of the swing is 2/3 of the chord's. A stride in any direction plus a
        // shorter swing has this mean length.
        stride + 2.0 / 3.0 * chord * chord / (3.0 * stride)
    }

    /// Where a particle's body goes if it turns about a point, and that point moves to another.
    pub(super) fn carried(&self, member: ParticleId, from: DVec3, to: DVec3, turn: DQuat) -> Moves {
        let mut moves = Moves::new();
        for id in self.grid.body(member) {
            moves.push((id, to + turn * (self.grid.particles[id].position - from)));
        }
        moves
    }

    pub(super) fn commit(&mut self, moves: &Moves) {
        for &(id, to) in moves {
            self.grid.shift(id, to);
        }
    }

    /// Follows a stride from wall to wall. `None` if it bounces too often.
    #[inline(never)]
    fn trace(
        &mut self,
        id: ParticleId,
        mut direction: DVec3,
    ) -> Result<Option<Landing>, Diagnostic> {
        let space = &self.plan.space;
        let Particle { mut position, mut room, stride, next_in_body, .. } = self.grid.particles[id];
        let mut left = f64::from(stride);
        let mut last = None;
        let mut transport = None;
        for _ in 0..MOST_BOUNCES {
            let here = &space.rooms[room];
            let exit = if here.shape.contains(position + left * direction) {
                None
            } else {
                let chord = here.shape.chord(position, direction);
                Some((chord.map_or(0.0, |(_, leave)| leave.max(0.0)), room))
            };
            // A membrane is convex, so the one that was just left cannot be met again before
            // another.
            let near = here.children.iter().filter(|&&child| last != Some(child));
            let entries = near
                .filter(|&&child| space.rooms[child].shape.distance(position) < left)
                .filter_map(|&child| {
                    let (enter, leave) = space.rooms[child].shape.chord(position, direction)?;
                    (leave > 0.0 && enter < left).then_some((enter.max(0.0), child))
                });
            let Some((distance, wall)) =
                entries.chain(exit).min_by(|(a, _), (b, _)| a.total_cmp(b))
            else {
                return Ok(Some(Landing {
                    position: position + left * direction,
                    room,
                    transport,
                }));
            };
            position += distance * direction;
            left -= distance;
            last = Some(wall);
            let beyond = if wall == room { here.parent } else { Some(wall) };
            if next_in_body == NONE
                && let Some(beyond) = beyond
                && let Some(rule) =
                    self.draw_crossing(id, Passage { from: room, to: beyond, membrane: wall })?
            {
                room = beyond;
                transport = Some(rule);
            } else {
                direction = direction.reflect(space.rooms[wall].shape.normal(position));
            }
        }
        Ok(None)
    }
}
