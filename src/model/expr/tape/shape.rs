//! Which terms can have a feature that is far narrower than their inputs are large.
//!
//! Mass action and the laws of Michaelis, Menten and Hill cannot: a small relative change of their
//! inputs changes each of their parts by little. A few samples of such a *gentle* term tell what it
//! does over a step.

use index_vec::IndexVec;

use super::switch::Kind;
use super::{Tape, Term, TermId};
use crate::model::expr::{Leaf, Op};
use crate::syntax::tree::{Binary, Unary};

/// A higher power makes a switch in all but name.
const MOST_GENTLE_POWER: f64 = 4.0;

/// In the order of growing doubt.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    /// Made of counts and positive numbers, without a difference, so that it is never negative.
    Positive,
    /// It may pass through 0, so it must not be divided by.
    Signed,
    Sharp,
}

impl Tape {
    /// Whether each term may have a narrow peak, a jump or a pole. With `are_jumps_held`,
    /// comparisons count as constants.
    pub fn sharp_terms(&self, are_jumps_held: bool) -> IndexVec<TermId, bool> {
        let mut shapes = IndexVec::<TermId, Shape>::with_capacity(self.terms.len());
        let constant = |term: TermId| match self.terms[term] {
            Term::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        };
        let if_positive =
            |shape: Shape| if shape == Shape::Positive { shape } else { Shape::Sharp };
        for &term in &self.terms {
            let shape = match term {
                Term::Constant(bits) if f64::from_bits(bits) >= 0.0 => Shape::Positive,
                Term::Input(input) if matches!(self.inputs[input], Leaf::Count(_)) => {
                    Shape::Positive
                }
                Term::Constant(_) | Term::Input(_) | Term::Time => Shape::Signed,
                Term::Unary(Unary::Negate, operand) => shapes[operand].max(Shape::Signed),
                Term::Unary(Unary::Not, operand) => shapes[operand],
                Term::Unary(Unary::Sqrt, operand) => if_positive(shapes[operand]),
                Term::Binary(Binary::Add | Binary::Multiply, left, right) => {
                    shapes[left].max(shapes[right])
                }
                Term::Binary(Binary::Subtract, left, right) => {
                    shapes[left].max(shapes[right]).max(Shape::Signed)
                }
                Term::Binary(Binary::Divide, left, right) if constant(right).is_some() => {
                    shapes[left].max(shapes[right])
                }
                Term::Binary(Binary::Divide, left, right) => {
                    shapes[left].max(if_positive(shapes[right]))
                }
                Term::Binary(Binary::Power, base, exponent) => match constant(exponent) {
                    Some(1.0 | 2.0 | 3.0) => shapes[base],
                    Some(power) if power.abs() <= MOST_GENTLE_POWER => if_positive(shapes[base]),
                    _ => Shape::Sharp,
                },
                Term::Choice { condition, then, otherwise }
                    if shapes[condition] != Shape::Sharp =>
                {
                    shapes[then].max(shapes[otherwise])
                }
                Term::Switch(switch)
                    if are_jumps_held && self.switches[switch].kind != Kind::Floor =>
                {
                    Shape::Positive
                }
                Term::Binary(operator, ..)
                    if are_jumps_held && Op::Binary(operator).gives_truth() =>
                {
                    Shape::Positive
                }
                _ => Shape::Sharp,
            };
            shapes.push(shape);
        }
        shapes.iter().map(|&shape| shape == Shape::Sharp).collect()
    }
}
