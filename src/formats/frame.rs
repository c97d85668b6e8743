//! The positions of particles at one moment: as extended XYZ, and as a picture.

use std::fmt::Write;

use super::escape;
use super::snapshot::COLOURS;
use crate::engine::particles::FrameParticle;
use crate::model::Model;
use crate::model::space::Space;
use crate::run::Decimal;

/// The longer side of the space in a picture, and the margin, in pixels.
const SIZE: f64 = 900.0;
const MARGIN: f64 = 20.0;

pub(super) fn xyz(model: &Model, space: &Space, particles: &[FrameParticle], time: f64) -> String {
    let size = 2.0 * space.shape().half_size();
    let corner = space.shape().centre - space.shape().half_size();
    let rooms = &model.compartments.kinds;
    let mut text = format!(
        "{}\nLattice=\"{} 0 0 0 {} 0 0 0 {}\" Origin=\"{} {} {}\" \
         Properties=species:S:1:pos:R:3:radius:R:1:molecule:I:1{} Time={} pbc=\"F F F\"\n",
        particles.len(),
        size.x,
        size.y,
        size.z,
        corner.x,
        corner.y,
        corner.z,
        if rooms.is_empty() { "" } else { ":compartment:S:1" },
        Decimal(time),
    );
    for FrameParticle { kind, position, radius, complex, room } in particles {
        let [x, y, z] = position.as_vec3().to_array();
        _ = write!(text, "{} {x} {y} {z} {radius} {complex}", model.signature.name(*kind));
        if let Some(room) = rooms.get(*room) {
            _ = write!(text, " {}", room.name);
        }
        text.push('\n');
    }
    text
}

/// As seen down the z axis, to scale but for particles that would be too small to see.
pub(super) fn svg(model: &Model, space: &Space, particles: &[FrameParticle], time: f64) -> String {
    let whole = space.shape();
    let half = space.shape().half_size();
    let scale = SIZE / (2.0 * half.x.max(half.y));
    let place = |x: f64, y: f64| {
        (
            MARGIN + scale * (x - whole.centre.x + half.x),
            MARGIN + scale * (half.y - y + whole.centre.y),
        )
    };
    let kinds: Vec<_> = model.signature.kinds().filter(|&kind| space.is_tracked(kind)).collect();
    let colour = |kind| COLOURS[kinds.partition_point(|&other| other < kind) % COLOURS.len()];
    let width = (2.0 * (MARGIN + scale * half.x)).max(300.0);
    let bottom = 2.0 * (MARGIN + scale * half.y);
    let height = bottom + MARGIN * (kinds.len() + 2) as f64;
    let mut text = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
         font-family=\"sans-serif\" font-size=\"14\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
    );
    for shape in space.rooms.iter().map(|room| &room.shape) {
        let (x, y) =
            place(shape.centre.x - shape.half_size().x, shape.centre.y + shape.half_size().y);
        let size = 2.0 * scale * shape.half_size();
        let width = size.x;
        let height = size.y;
        let rounding = scale * shape.rounding;
        _ = writeln!(
            text,
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
             rx=\"{rounding:.1}\" fill=\"none\" stroke=\"#444\"/>"
        );
    }
    let mut particles = particles.to_vec();
    particles.sort_by(|a, b| a.position.z.total_cmp(&b.position.z));
    text.push_str("<g stroke=\"#333\" stroke-width=\"0.4\">\n");
    for particle in &particles {
        let (x, y) = place(particle.position.x, particle.position.y);
        let radius = (scale * f64::from(particle.radius)).max(1.5);
        _ = writeln!(
            text,
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{}\"/>",
            colour(particle.kind)
        );
    }
    _ = writeln!(
        text,
        "</g>\n<text x=\"{MARGIN}\" y=\"{:.0}\">{} s; {} µm wide</text>",
        bottom + 5.0,
        Decimal(time),
        (2.0 * half.x) as f32
    );
    for (line, &kind) in kinds.iter().enumerate() {
        let y = bottom + MARGIN * (line + 1) as f64;
        let count = particles.iter().filter(|particle| particle.kind == kind).count();
        let name = escape::html(model.signature.name(kind));
        _ = writeln!(
            text,
            "<circle cx=\"{}\" cy=\"{y:.0}\" r=\"6\" fill=\"{}\"/>",
            MARGIN + 6.0,
            colour(kind)
        );
        _ = writeln!(
            text,
            "<text x=\"{}\" y=\"{:.0}\">{name}: {count}</text>",
            2.0 * MARGIN,
            y + 5.0
        );
    }
    text + "</svg>\n"
}
