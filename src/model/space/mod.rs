//! The space that a model's particles move in, its membranes, and what each particle is like.
//!
//! `%space` gives the outer wall, and each compartment with a shape (`shape.rs`) adds a membrane.
//! These cut the space into rooms, which nest. The `%particle` lines of an agent, taken in order,
//! give its radius and its diffusion.

mod shape;

use glam::DVec3;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

pub(crate) use shape::Shape;

use super::{AdditionId, AgentKind, CompartmentKind, Node};
use crate::syntax::Span;

#[derive(Clone, Debug)]
pub(crate) struct Space {
    /// One for each compartment. Without compartments there is one all the same.
    pub rooms: IndexVec<CompartmentKind, Room>,
    /// The room whose wall is that of the space.
    pub outer: CompartmentKind,
    /// The `%particle` lines of each kind of agent, in order. The first tests nothing, and gives
    /// all.
    pub descriptions: IndexVec<AgentKind, Vec<Description>>,
    /// Where additions with `at` go.
    pub balls: FxHashMap<AdditionId, Shape>,
    pub span: Span,
}

/// The inside of a wall or a membrane, without the membranes in it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Room {
    pub shape: Shape,
    pub parent: Option<CompartmentKind>,
    pub children: Vec<CompartmentKind>,
    pub volume: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Description {
    pub agent: Node,
    pub radius: Option<f64>,
    pub diffusion: Option<f64>,
    pub is_straight: bool,
}

/// What the descriptions that an agent matches come to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traits {
    pub radius: f64,
    pub diffusion: f64,
    pub is_straight: bool,
}

impl Space {
    pub fn is_tracked(&self, kind: AgentKind) -> bool {
        !self.descriptions[kind].is_empty()
    }

    pub fn traits(&self, kind: AgentKind, matches: impl Fn(&Node) -> bool) -> Traits {
        let refine = |traits: Traits, line: &Description| Traits {
            radius: line.radius.unwrap_or(traits.radius),
            diffusion: line.diffusion.unwrap_or(traits.diffusion),
            is_straight: line.is_straight || traits.is_straight,
        };
        self.descriptions[kind]
            .iter()
            .filter(|line| matches(&line.agent))
            .fold(Traits::default(), refine)
    }

    /// Of all of it.
    pub fn shape(&self) -> &Shape {
        &self.rooms[self.outer].shape
    }

    #[inline]
    pub fn holds(&self, room: CompartmentKind, point: DVec3) -> bool {
        let Room { shape, children, .. } = &self.rooms[room];
        shape.contains(point)
            && children.iter().all(|&child| !self.rooms[child].shape.contains(point))
    }

    pub fn room_at(&self, point: DVec3) -> Option<CompartmentKind> {
        self.rooms.indices().find(|&room| self.holds(room, point))
    }

    /// Of its own wall and of the membranes in it.
    pub fn area(&self, room: CompartmentKind) -> f64 {
        let Room { shape, children, .. } = &self.rooms[room];
        children.iter().fold(shape.area(), |all, &child| all + self.rooms[child].shape.area())
    }
}
