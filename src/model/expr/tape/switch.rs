//! A comparison or a rounding of amounts, which a solver can hold still while it takes a step.

use super::TermId;
use crate::model::expr::{Interval, Number};
use crate::syntax::tree::{Binary, Unary};

/// A rounding of a larger number jumps by too small a share, and too often, to be held.
const LARGEST_HELD: f64 = 1000.0;

/// A slide ends this share of its band's width below the band, so that a solver's noise at the edge
/// does not end it.
const SLIDE_SLACK: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Switch {
    pub argument: TermId,
    pub(super) kind: Kind,
    pub mode: Mode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    /// 1 where the argument is above 0.
    Above,
    NotAbove,
    Floor,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    /// It follows its argument.
    Free,
    Held(f64),
    /// It goes in a straight line from its value on one side of a jump to that on the other, over a
    /// narrow band.
    Sliding {
        edge: f64,
        width: f64,
    },
}

impl Mode {
    pub fn is_sliding(self) -> bool {
        matches!(self, Self::Sliding { .. })
    }
}

impl Switch {
    #[inline]
    pub(super) fn free_value<N: Number>(&self, argument: N) -> N {
        match self.kind {
            Kind::Above => argument.binary(Binary::Greater, N::exactly(0.0)),
            Kind::NotAbove => argument.binary(Binary::AtMost, N::exactly(0.0)),
            Kind::Floor => argument.unary(Unary::Floor),
        }
    }

    #[inline]
    pub(super) fn value<N: Number>(&self, argument: N) -> N {
        match self.mode {
            Mode::Free => self.free_value(argument),
            Mode::Held(value) => N::exactly(value),
            Mode::Sliding { edge, .. } => {
                let at_edge = match self.kind {
                    Kind::Above => 0.0,
                    Kind::NotAbove => 1.0,
                    Kind::Floor => edge - 1.0,
                };
                let distance = argument.binary(Binary::Subtract, N::exactly(edge));
                distance
                    .binary(Binary::Multiply, N::exactly(self.slope()))
                    .binary(Binary::Add, N::exactly(at_edge))
            }
        }
    }

    pub(super) fn slope(&self) -> f64 {
        match self.mode {
            Mode::Sliding { width, .. } if self.kind == Kind::NotAbove => -1.0 / width,
            Mode::Sliding { width, .. } => 1.0 / width,
            Mode::Free | Mode::Held(_) => 0.0,
        }
    }

    /// The mode that holds it where an argument puts it.
    pub fn held_at(&self, argument: f64) -> Mode {
        let value = self.free_value(argument);
        if value.abs() < LARGEST_HELD { Mode::Held(value) } else { Mode::Free }
    }

    /// The argument at its nearest jump.
    pub fn nearest_edge(&self, argument: f64) -> f64 {
        if self.kind == Kind::Floor { argument.round() } else { 0.0 }
    }

    /// Whether its mode is right for an argument.
    pub fn admits(&self, argument: f64) -> bool {
        match self.mode {
            Mode::Free => {
                self.kind == Kind::Floor
                    && (argument.is_nan() || argument.abs() >= 0.5 * LARGEST_HELD)
            }
            Mode::Held(value) => self.free_value(argument) == value,
            Mode::Sliding { edge, width } => {
                (-SLIDE_SLACK..=1.0).contains(&((argument - edge) / width))
            }
        }
    }

    pub fn admits_all(&self, arguments: Interval) -> bool {
        let spans_the_held = self.mode == Mode::Free && arguments.holds(0.0);
        self.admits(arguments.low)
            && self.admits(arguments.high)
            && !spans_the_held
            && (!arguments.may_be_nan || self.admits(f64::NAN))
    }
}
