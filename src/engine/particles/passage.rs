//! The geometry of passing a membrane, for a body of any shape.
//!
//! No body ever rests across a membrane. One whose stride touches it skips the stretch of its line
//! on which it would, and takes the rest of the stride beyond. The same stride backwards undoes
//! that move, so it obeys detailed balance.

use std::f64::consts::{PI, TAU};

use glam::DVec3;
use smallvec::SmallVec;

use super::placing::any_turn;
use super::plan::RoomId;
use crate::model::space::{Shape, Space};
use crate::sampling::Random;

/// The centres of a body's particles.
pub(super) type Centres = SmallVec<[DVec3; 8]>;

/// A membrane, and a way through it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Passage {
    pub from: RoomId,
    pub to: RoomId,
    /// Whichever of the two lies inside the other.
    pub membrane: RoomId,
}

/// How far along a line a body lies across a membrane.
struct Straddle {
    first_member_crosses: f64,
    last_member_crosses: f64,
}

impl Passage {
    /// Nothing unless a single membrane lies between the rooms.
    pub fn between(space: &Space, from: RoomId, to: RoomId) -> Option<Self> {
        if space.rooms[to].parent == Some(from) {
            Some(Self { from, to, membrane: to })
        } else if space.rooms[from].parent == Some(to) {
            Some(Self { from, to, membrane: from })
        } else {
            None
        }
    }

    pub fn leads_in(self) -> bool {
        self.membrane == self.to
    }

    pub fn shape(self, space: &Space) -> &Shape {
        &space.rooms[self.membrane].shape
    }

    /// The chance for each touch by a point, at a rate of 1. A quarter of a stride is the mean
    /// approach to a surface.
    pub fn chance(self, space: &Space, stride: f64, step: f64) -> f64 {
        space.rooms[self.from].volume * step / (self.shape(space).area() * stride / 4.0)
    }

    /// The mean time that a point takes to reach the membrane, times its diffusion coefficient.
    ///
    /// It is exact for spheres with one centre, and an estimate for other shapes.
    pub fn remoteness(self, space: &Space) -> f64 {
        let room = &space.rooms[self.from];
        let membrane = self.shape(space);
        if !self.leads_in() {
            let radius = 3.0 * room.volume / membrane.area();
            return radius * radius / 15.0;
        }
        let inner = (membrane.area() / (4.0 * PI)).sqrt();
        let outer = (inner.powi(3) + 3.0 * room.volume / (4.0 * PI)).cbrt();
        let polynomial = 5.0 * outer.powi(3)
            + 6.0 * inner * outer * outer
            + 3.0 * inner * inner * outer
            + inner.powi(3);
        let shell = (outer - inner).powi(2) * polynomial
            / (15.0 * inner * (outer * outer + inner * outer + inner * inner));
        // In a long room, the way along it can take longer than finding the membrane.
        let offset = (room.shape.centre - membrane.centre).abs();
        let furthest = (offset + room.shape.half_size() - membrane.half_size()).max_element();
        shell.max(furthest * furthest / 3.0)
    }

    /// `None` if the body never lies wholly inside the membrane on this line.
    fn straddle(self, space: &Space, centres: &[DVec3], direction: DVec3) -> Option<Straddle> {
        let mut entries = Straddle::NONE;
        let mut exits = Straddle::NONE;
        for &centre in centres {
            let (enter, leave) = self.shape(space).chord(centre, direction)?;
            entries.include(enter);
            exits.include(leave);
        }
        let fits_inside = entries.last_member_crosses < exits.first_member_crosses;
        fits_inside.then_some(if self.leads_in() { entries } else { exits })
    }

    /// How far a stride in this direction takes a body, if it leads through the membrane to a place
    /// where the body fits.
    pub fn pass(
        self,
        space: &Space,
        centres: &[DVec3],
        direction: DVec3,
        stride: f64,
    ) -> Option<f64> {
        let Straddle { first_member_crosses, last_member_crosses } =
            self.straddle(space, centres, direction)?;
        if !(0.0..stride).contains(&first_member_crosses) {
            return None;
        }
        let distance = stride + (last_member_crosses - first_member_crosses);
        centres
            .iter()
            .all(|&centre| space.holds(self.to, centre + distance * direction))
            .then_some(distance)
    }

    /// Tries a body, turned at random, on a random line by which its first member would touch the
    /// membrane.
    ///
    /// The share of tries that succeed is how often the body passes, for each time that a point
    /// does.
    pub fn try_at_random(
        self,
        space: &Space,
        centres: &[DVec3],
        stride: f64,
        random: &mut Random,
    ) -> bool {
        let (origin, direction) = any_line_through(self.shape(space), random);
        let turn = any_turn(random);
        let mut moved: Centres =
            centres.iter().map(|&centre| origin + turn * (centre - centres[0])).collect();
        let Some(straddle) = self.straddle(space, &moved, direction) else { return false };
        let start = straddle.first_member_crosses - stride * random.uniform();
        for centre in &mut moved {
            *centre += start * direction;
        }
        moved.iter().all(|&centre| space.holds(self.from, centre))
            && self.pass(space, &moved, direction, stride).is_some()
    }
}

impl Straddle {
    const NONE: Self =
        Self { first_member_crosses: f64::INFINITY, last_member_crosses: f64::NEG_INFINITY };

    fn include(&mut self, crossing: f64) {
        self.first_member_crosses = self.first_member_crosses.min(crossing);
        self.last_member_crosses = self.last_member_crosses.max(crossing);
    }
}

/// A point and a direction. All lines that meet the shape are equally likely.
fn any_line_through(shape: &Shape, random: &mut Random) -> (DVec3, DVec3) {
    let bounding_radius = shape.core.length() + shape.rounding;
    loop {
        let direction = random.direction();
        let (across, up) = direction.any_orthonormal_pair();
        let (sine, cosine) = (TAU * random.uniform()).sin_cos();
        let origin = shape.centre
            + bounding_radius * random.uniform().sqrt() * (cosine * across + sine * up);
        if shape.chord(origin, direction).is_some() {
            return (origin, direction);
        }
    }
}
