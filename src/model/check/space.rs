//! `%space`, membranes, `%particle` and `at`.

use glam::DVec3;
use index_vec::{IndexVec, index_vec};

use super::{Checker, Outcome};
use crate::model::compartments::{Compartment, Declaration, Instance, Region};
use crate::model::space::{Description, Room, Shape, Space};
use crate::model::{AdditionId, CompartmentKind, Link, NodeId};
use crate::syntax::tree::{self, Expr, Form, Statement};
use crate::syntax::{Diagnostic, Span};

/// The range of lengths in which no product or quotient of a few leaves the floats, and radii fit
/// 32 bits.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

/// The most compartments in a space. Each has its own copy of every rule.
const MAX_ROOMS: usize = 200;

impl<'a> Checker<'a> {
    fn length(&mut self, expr: &Expr<'a>) -> Outcome<f64> {
        match self.constant(expr, "a length")? {
            length if LENGTHS.contains(&length) => Ok(length),
            length => {
                let message =
                    format!("this length is {length}, but it must lie between 1e-12 and 1e12");
                Err(Diagnostic::error(expr.span, message))
            }
        }
    }

    fn point(&mut self, written: &[Expr<'a>; 3]) -> Outcome<DVec3> {
        let mut point = DVec3::ZERO;
        for (axis, expr) in written.iter().enumerate() {
            point[axis] = self.constant(expr, "a position")?;
            if !point[axis].is_finite() {
                return Err(Diagnostic::error(
                    expr.span,
                    format!("this position is {}", point[axis]),
                ));
            }
        }
        Ok(point)
    }

    fn shape(&mut self, written: &tree::Shape<'a>) -> Outcome<Shape> {
        let centre = match &written.centre {
            Some(centre) => self.point(centre)?,
            None => DVec3::ZERO,
        };
        let (core, rounding) = match &written.form {
            Form::Box([x, y, z]) => {
                (DVec3::new(self.length(x)?, self.length(y)?, self.length(z)?), 0.0)
            }
            Form::Sphere { diameter } => (DVec3::ZERO, self.length(diameter)?),
            Form::Capsule { length, diameter } => {
                match (self.length(length)?, self.length(diameter)?) {
                    (length, diameter) if length >= diameter => {
                        (DVec3::X * (length - diameter), diameter)
                    }
                    _ => {
                        let message = "a capsule's length is from tip to tip, \
                        and so no less than its diameter";
                        return Err(Diagnostic::error(length.span, message));
                    }
                }
            }
        };
        Ok(Shape { centre, core: core / 2.0, rounding: rounding / 2.0 })
    }

    /// The compartments have been laid out as if there were no space.
    pub fn lay_out_space(
        &mut self,
        statements: &'a [Statement<'a>],
        written: &IndexVec<CompartmentKind, &tree::Compartment<'a>>,
    ) -> Outcome<()> {
        let mut spaces = statements
            .iter()
            .filter_map(|each| if let Statement::Space(shape) = each { Some(shape) } else { None });
        let Some(first) = spaces.next() else {
            if let Some(shape) = written.iter().find_map(|each| each.shape.as_ref()) {
                return Err(needs_space(shape.span, "a compartment with a shape"));
            }
            return Ok(());
        };
        if let Some(second) = spaces.next() {
            return Err(Diagnostic::error(second.span, "a model has one `%space`")
                .related(first.span, "the first"));
        }
        let shape = self.shape(first)?;
        let span = first.span;
        let (mut rooms, outer) = self.rooms(written, shape, span)?;
        self.nest_rooms(&mut rooms, outer)?;
        let descriptions = index_vec![Vec::new(); self.model.signature.kinds().len()];
        self.model.space =
            Some(Space { rooms, outer, descriptions, balls: Default::default(), span });
        Ok(())
    }

    /// A room for each compartment, and the outermost one, which is added if none is declared.
    fn rooms(
        &mut self,
        written: &IndexVec<CompartmentKind, &tree::Compartment<'a>>,
        whole: Shape,
        span: Span,
    ) -> Outcome<(IndexVec<CompartmentKind, Room>, CompartmentKind)> {
        let mut rooms = IndexVec::<CompartmentKind, Room>::new();
        let mut outer = None;
        for (kind, each) in written.iter_enumerated() {
            let fault = |message: &str| Err(Diagnostic::error(each.array.span, message));
            if kind == MAX_ROOMS {
                return fault(&format!("a space has at most {MAX_ROOMS} compartments"));
            } else if !each.array.indices.is_empty() || each.volume.is_some() {
                return fault(
                    "in a model with `%space`, a compartment has a shape in place of a volume, \
                     and is no array",
                );
            } else if each.shape.is_none() && (each.parent.is_some() || outer.is_some()) {
                return fault(
                    "this needs a shape, such as `sphere diameter 0.3 at 0 0 0`: \
                     only the outermost compartment has none",
                );
            }
            let shape = match &each.shape {
                Some(shape) => self.shape(shape)?,
                None => {
                    outer = Some(kind);
                    whole
                }
            };
            let parent = each.parent.as_ref().map(|parent| self.compartments[parent.name.text]);
            rooms.push(Room { shape, parent, ..Room::default() });
        }
        let outer = outer.unwrap_or_else(|| rooms.push(Room { shape: whole, ..Room::default() }));
        let compartments = &mut self.model.compartments;
        if !written.is_empty() && outer == written.len() {
            if self.compartments.insert("space", outer).is_some() {
                let message = "`space` is the name of what lies outside all membranes";
                return Err(Diagnostic::error(span, message));
            }
            compartments.kinds.push(Declaration {
                name: "space".to_owned(),
                span,
                ..Declaration::default()
            });
        }
        Ok((rooms, outer))
    }

    /// Puts each room in its parent, and gives each compartment the volume that its children leave.
    fn nest_rooms(
        &mut self,
        rooms: &mut IndexVec<CompartmentKind, Room>,
        outer: CompartmentKind,
    ) -> Outcome<()> {
        let compartments = &mut self.model.compartments;
        for kind in rooms.indices().filter(|&kind| kind != outer) {
            let parent = *rooms[kind].parent.get_or_insert(outer);
            let shape = rooms[kind].shape;
            let name = |kind: CompartmentKind| &compartments.kinds[kind].name;
            let fault = |message| Err(Diagnostic::error(compartments.kinds[kind].span, message));
            if !rooms[parent].shape.encloses(&shape) {
                return fault(format!("`{}` does not fit inside `{}`", name(kind), name(parent)));
            } else if let Some(&other) =
                rooms[parent].children.iter().find(|&&other| rooms[other].shape.touches(&shape))
            {
                return fault(format!(
                    "`{}` touches `{}`, and is not declared `in` it",
                    name(kind),
                    name(other)
                ));
            }
            rooms[parent].children.push(kind);
        }
        let only = |kind| Compartment { kind, slot: 0 };
        compartments.initial.clear();
        for kind in rooms.indices() {
            let inner: f64 =
                rooms[kind].children.iter().map(|&child| rooms[child].shape.volume()).sum();
            rooms[kind].volume = rooms[kind].shape.volume() - inner;
            if let Some(declaration) = compartments.kinds.get_mut(kind) {
                declaration.volume = rooms[kind].volume;
                declaration.parent = rooms[kind].parent;
                compartments.initial.push(Instance {
                    compartment: only(kind),
                    parent: rooms[kind].parent.map(only),
                });
            }
        }
        Ok(())
    }

    pub fn particle(&mut self, written: &tree::Particle<'a>) -> Outcome<()> {
        let span = written.pattern.span;
        let pattern = self.pattern(&written.pattern)?;
        let agent = pattern.nodes[NodeId::new(0)].clone();
        if pattern.nodes.len() > 1
            || agent.ports.iter().any(|port| matches!(port.link, Link::Bond(..)))
        {
            let message = "`%particle` takes a pattern of one agent, with no numbered bond";
            return Err(Diagnostic::error(span, message));
        }
        let radius = written.radius.as_ref().map(|radius| self.length(radius)).transpose()?;
        let diffusion = |expr: &Expr<'a>| match self.constant(expr, "a coefficient of diffusion")? {
            value if value == 0.0 || LENGTHS.contains(&value) => Ok(value),
            value => {
                let message =
                    format!("this is {value}, but it must be 0, or between 1e-12 and 1e12");
                Err(Diagnostic::error(expr.span, message))
            }
        };
        let diffusion = written.diffusion.as_ref().map(diffusion).transpose()?;
        if !self.is_enabled(written.guard.as_ref())? {
            return Ok(());
        }
        let lines = &mut self
            .model
            .space
            .as_mut()
            .ok_or_else(|| needs_space(span, "`%particle`"))?
            .descriptions[agent.kind];
        if lines.is_empty() && (!agent.ports.is_empty() || radius.is_none() || diffusion.is_none())
        {
            let name = self.model.signature.name(agent.kind);
            let message =
                format!("the first `%particle` line of `{name}` must describe every `{name}`");
            let error = Diagnostic::error(span, message);
            let advice = format!(
                "write `%particle: {name}() radius R diffusion D`, and refine that in later lines"
            );
            return Err(error.help(advice));
        }
        lines.push(Description { agent, radius, diffusion, is_straight: written.is_straight });
        Ok(())
    }

    /// Puts an addition at a place. Without `in`, it goes to the compartment there.
    pub fn place_addition(
        &mut self,
        addition: AdditionId,
        regions: &mut Vec<Region>,
        written: &tree::Ball<'a>,
    ) -> Outcome<()> {
        let radius = match &written.radius {
            Some(radius) => self.length(radius)?,
            None => 0.0,
        };
        let ball = Shape::ball(self.point(&written.centre)?, radius);
        let space = self.model.space.as_mut().ok_or_else(|| needs_space(written.span, "`at`"))?;
        let graph = &self.model.additions[addition];
        if !graph.nodes().any(|node| space.is_tracked(graph.kind(node))) {
            let message = "only agents that have a `%particle` line have a position";
            return Err(Diagnostic::error(written.span, message));
        }
        let room = space
            .room_at(ball.centre)
            .ok_or_else(|| Diagnostic::error(written.span, "this point is outside the space"))?;
        if regions.is_empty() && !self.model.compartments.is_empty() {
            regions.push(Region::whole(room));
        }
        space.balls.insert(addition, ball);
        Ok(())
    }

    pub fn refuse_in_space(&self, span: Span, what: &str) -> Outcome<()> {
        match &self.model.space {
            Some(space) => {
                let message = format!("{what} does not work in a model with `%space`");
                Err(Diagnostic::error(span, message).related(space.span, "the space"))
            }
            None => Ok(()),
        }
    }
}

fn needs_space(span: Span, what: &str) -> Diagnostic {
    let advice = "declare one, as in `%space: sphere diameter 1`";
    Diagnostic::error(span, format!("{what} needs a `%space`, and the model has none")).help(advice)
}
