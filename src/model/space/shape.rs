//! Boxes, spheres and capsules. Each is all the points within some distance of a box, which may be
//! flat.

use std::f64::consts::PI;

use glam::DVec3;

/// Either `rounding` is 0, or the core is a stretch of the x axis.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape {
    pub centre: DVec3,
    /// Half of each side of the box.
    pub core: DVec3,
    pub rounding: f64,
}

/// Where `|from + t * direction| = radius`.
fn roots(from: DVec3, direction: DVec3, radius: f64) -> Option<(f64, f64)> {
    let square = direction.length_squared();
    let half = from.dot(direction);
    let constant = from.length_squared() - radius * radius;
    if square == 0.0 {
        return (constant < 0.0).then_some((f64::NEG_INFINITY, f64::INFINITY));
    }
    let discriminant = half * half - square * constant;
    (discriminant > 0.0).then(|| {
        let root = discriminant.sqrt();
        ((-half - root) / square, (-half + root) / square)
    })
}

/// The part of a stretch of a line in which one coordinate is within `half` of 0.
fn clipped((enter, leave): (f64, f64), from: f64, direction: f64, half: f64) -> Option<(f64, f64)> {
    if direction == 0.0 {
        return (from.abs() <= half).then_some((enter, leave));
    }
    let a = (-half - from) / direction;
    let b = (half - from) / direction;
    let enter = enter.max(a.min(b));
    let leave = leave.min(a.max(b));
    (enter < leave).then_some((enter, leave))
}

impl Shape {
    pub fn ball(centre: DVec3, radius: f64) -> Self {
        Self { centre, core: DVec3::ZERO, rounding: radius }
    }

    /// Of the box round it.
    pub fn half_size(&self) -> DVec3 {
        self.core + self.rounding
    }

    pub fn volume(&self) -> f64 {
        8.0 * self.core.element_product()
            + PI * self.rounding.powi(2) * (2.0 * self.core.x + 4.0 / 3.0 * self.rounding)
    }

    pub fn area(&self) -> f64 {
        let DVec3 { x, y, z } = self.core;
        8.0 * (x * y + y * z + z * x) + 4.0 * PI * self.rounding * (x + self.rounding)
    }

    #[inline]
    pub fn contains(&self, point: DVec3) -> bool {
        let beyond = ((point - self.centre).abs() - self.core).max(DVec3::ZERO);
        beyond.length_squared() <= self.rounding * self.rounding
    }

    /// From the surface, and negative inside.
    pub fn distance(&self, point: DVec3) -> f64 {
        let beyond = (point - self.centre).abs() - self.core;
        beyond.max(DVec3::ZERO).length() + beyond.max_element().min(0.0) - self.rounding
    }

    pub fn encloses(&self, other: &Shape) -> bool {
        let corner = (other.centre - self.centre).abs() + other.core;
        self.distance(self.centre + corner) + other.rounding < 0.0
    }

    pub fn touches(&self, other: &Shape) -> bool {
        let gap = ((self.centre - other.centre).abs() - self.core - other.core).max(DVec3::ZERO);
        gap.length() <= self.rounding + other.rounding
    }

    /// How far along a line it is entered and left, if it is.
    pub fn chord(&self, from: DVec3, direction: DVec3) -> Option<(f64, f64)> {
        let from = from - self.centre;
        if self.rounding == 0.0 {
            let clip =
                |stretch, axis| clipped(stretch, from[axis], direction[axis], self.core[axis]);
            return (0..3).try_fold((f64::NEG_INFINITY, f64::INFINITY), clip);
        }
        let tube = roots(from.with_x(0.0), direction.with_x(0.0), self.rounding)
            .and_then(|stretch| clipped(stretch, from.x, direction.x, self.core.x));
        let ends =
            [from - self.core, from + self.core].map(|from| roots(from, direction, self.rounding));
        ends.into_iter().chain([tube]).flatten().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    /// At a point of the surface, outwards.
    pub fn normal(&self, point: DVec3) -> DVec3 {
        let point = point - self.centre;
        if self.rounding > 0.0 {
            return (point - point.clamp(-self.core, self.core)).normalize_or(DVec3::X);
        }
        let axis = (point.abs() - self.core).max_position();
        DVec3::AXES[axis] * point[axis].signum()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_chord_is_where_a_line_lies_inside(
            form in 0..3usize,
            numbers in prop::array::uniform7(-2.0..2.0f64),
        ) {
            let core = [DVec3::new(1.0, 0.5, 0.7), DVec3::ZERO, DVec3::X][form];
            let rounding = [0.0, 1.0, 0.6][form];
            let shape = Shape { centre: DVec3::splat(0.1), core, rounding };
            let from = DVec3::from_slice(&numbers[..3]);
            let direction = DVec3::from_slice(&numbers[3..6]);
            let chord = shape.chord(from, direction);
            let along = numbers[6];
            let is_on_chord = chord.is_some_and(|(enter, leave)| (enter..leave).contains(&along));
            prop_assert_eq!(is_on_chord, shape.contains(from + along * direction));
            if let Some((_, leave)) = chord {
                let exit = from + leave * direction;
                let outside = exit + 1e-7 * shape.normal(exit);
                prop_assert!((shape.distance(outside) - 1e-7).abs() < 1e-10);
            }
        }
    }
}
