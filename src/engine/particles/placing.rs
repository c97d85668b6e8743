//! Finding room for a particle or a body: anywhere, against a partner, or apart from one.

use glam::{DQuat, DVec3};

use super::Particles;
use super::collision::swept_volume;
use super::grid::{Moves, Particle, ParticleId};
use super::plan::RoomId;
use crate::model::space::Shape;
use crate::sampling::Random;

/// The tries to put a body against a partner, or apart from it, before there is taken to be no
/// room.
const TRIES: usize = 24;

/// The same, for a point of a room, which may be a small part of the box round it.
const MOST_POINTS: usize = 100_000;

pub(super) fn any_turn(random: &mut Random) -> DQuat {
    DQuat::from_array([(); 4].map(|()| random.normal())).normalize()
}

/// Where one particle may have been, as seen from another, one step before they collided.
pub(super) fn approach(random: &mut Random, contact: f64, strides: [f64; 2]) -> DVec3 {
    let shares = strides.map(|stride| swept_volume(contact, stride));
    let stride = strides[usize::from(random.uniform() * (shares[0] + shares[1]) >= shares[0])];
    // A landing deeper than one stride cannot have come from outside.
    let inner = (1.0 - stride / contact).max(0.0).powi(3);
    loop {
        let landing =
            contact * (inner + (1.0 - inner) * random.uniform()).cbrt() * random.direction();
        let start = landing + stride * random.direction();
        if start.length() >= contact || inner == 1.0 {
            return start;
        }
    }
}

impl Particles<'_> {
    pub(super) fn fits(&self, moves: &Moves) -> bool {
        moves.iter().all(|&(id, to)| {
            let Particle { radius, anchor, room, .. } = self.grid.particles[id];
            self.plan.space.holds(room, to) && self.grid.is_clear(to, radius, anchor)
        })
    }

    pub(super) fn try_moves(&mut self, moves: &Moves) -> bool {
        let fits = self.fits(moves);
        if fits {
            self.commit(moves);
        }
        fits
    }

    /// A uniform point of a room, or of its part in a ball.
    pub(super) fn any_point(&mut self, room: RoomId, ball: Option<&Shape>) -> Option<DVec3> {
        let space = &self.plan.space;
        let shape = ball
            .filter(|ball| ball.volume() < space.rooms[room].shape.volume())
            .unwrap_or(&space.rooms[room].shape);
        let random = self.random();
        let mut points = (0..MOST_POINTS).map(|_| {
            shape.centre
                + shape.half_size() * DVec3::from([(); 3].map(|()| 2.0 * random.uniform() - 1.0))
        });
        points
            .find(|&point| space.holds(room, point) && ball.is_none_or(|ball| ball.contains(point)))
    }

    /// Moves a body so that one member is at a point, turned at random. False if it does not fit.
    pub(super) fn drop_at(&mut self, member: ParticleId, point: DVec3) -> bool {
        let turn =
            if self.grid.is_complex(member) { any_turn(self.random()) } else { DQuat::IDENTITY };
        self.try_moves(&self.carried(member, self.grid.particles[member].position, point, turn))
    }

    /// The direction in which a filament goes on past this particle, if it has a neighbour in its
    /// own body.
    fn axis(&self, id: ParticleId) -> Option<DVec3> {
        let (store, layout) = self.network_free.store();
        let end = &self.grid.particles[id];
        let partners =
            store.partner_offsets(layout, end.agent).map(|offset| store.partner(end.agent, offset));
        let neighbours = partners
            .filter_map(|partner| self.grid.of_agent(partner))
            .filter(|&other| self.grid.particles[other].anchor == end.anchor);
        // Of several, one of its own kind is the filament and the others are bound to its side.
        let neighbour =
            neighbours.min_by_key(|&other| self.grid.particles[other].kind != end.kind)?;
        (end.position - self.grid.particles[neighbour].position).try_normalize()
    }

    /// Moves the guest's body so that it touches the host, but for a gap. False if there is no
    /// room.
    pub(super) fn place_against(
        &mut self,
        host: ParticleId,
        guest: ParticleId,
        approach: Option<DVec3>,
        is_straight: bool,
        gap: f64,
    ) -> bool {
        let fixed = self.grid.particles[host];
        let moved = self.grid.particles[guest];
        let distance = (f64::from(fixed.radius) + f64::from(moved.radius)) * (1.0 + gap);
        let axis = if is_straight { self.axis(host) } else { None };
        let own_axis = if is_straight { self.axis(guest) } else { None };
        let is_rigid = self.grid.is_complex(guest);
        let tries = if axis.is_some() && !is_rigid { 1 } else { TRIES };
        for attempt in 0..tries {
            let direction = match (axis, approach) {
                (Some(axis), _) => axis,
                (None, Some(approach)) if attempt == 0 => approach,
                _ => self.random().direction(),
            };
            let turn = match own_axis {
                Some(own) => DQuat::from_rotation_arc(own, -direction),
                None if is_rigid && attempt > 0 => any_turn(self.random()),
                None => DQuat::IDENTITY,
            };
            if self.try_moves(&self.carried(
                guest,
                moved.position,
                fixed.position + distance * direction,
                turn,
            )) {
                return true;
            }
        }
        false
    }

    /// Whether either of two particles has other members in its body, which may come between them.
    pub(super) fn either_is_complex(&self, one: ParticleId, other: ParticleId) -> bool {
        self.grid.is_complex(one) || self.grid.is_complex(other)
    }

    /// Whether the bodies of two particles would overlap, were these at a random approach.
    pub(super) fn is_shielded(&mut self, mover: ParticleId, other: ParticleId) -> bool {
        if !self.either_is_complex(mover, other) {
            return false;
        }
        let contact = self.grid.contact(mover, other);
        let strides = [mover, other].map(|id| self.grid.stride(id));
        let offset = approach(self.random(), contact, strides);
        self.is_shielded_at(mover, other, offset)
    }

    /// The same, were the mover at this offset from the other.
    pub(super) fn is_shielded_at(
        &self,
        mover: ParticleId,
        other: ParticleId,
        offset: DVec3,
    ) -> bool {
        let particles = &self.grid.particles;
        let own = particles[mover];
        let fixed = particles[other];
        let mut overlaps = false;
        for (id, to) in self.carried(mover, own.position, fixed.position + offset, DQuat::IDENTITY)
        {
            self.grid.overlaps(to, particles[id].radius, own.anchor, |hit| {
                overlaps |= particles[hit].anchor == fixed.anchor
            });
        }
        overlaps
    }

    /// Puts a body at an approach to a particle. By detailed balance, that keeps the equilibrium
    /// constant.
    ///
    /// False if there is no room.
    pub(super) fn place_apart(
        &mut self,
        member: ParticleId,
        other: &Particle,
        other_stride: f64,
        widening: f64,
    ) -> bool {
        let own = self.grid.particles[member];
        let strides = [self.grid.stride(member), other_stride];
        let contact = (f64::from(own.radius) + f64::from(other.radius)) * (1.0 + widening);
        for _ in 0..TRIES {
            let offset = approach(self.random(), contact, strides);
            if self.try_moves(&self.carried(
                member,
                own.position,
                other.position + offset,
                DQuat::IDENTITY,
            )) {
                return true;
            }
        }
        false
    }
}
