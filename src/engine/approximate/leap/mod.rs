//! Engines that fire many reactions in one step.
//!
//! `tau` fires whole numbers of reactions, and `stepwise` their means with normal noise or with
//! `rounding`, which keeps a length for several steps (`held_length`).
//! For each step, `selection` proposes a length from how the amounts move (`motion`), and `bounds`
//! shortens it near a switch or a threshold. Implicit leaps also pick the fast pairs to leap over
//! (`implicit`, `stiff_block`).
//!
//! Each step then has two halves. The first fires at the propensities of the start. The second
//! fires at twice those of the middle less those of the start, which makes up for what the first
//! half missed. This is the weak trapezoidal method of Anderson and Mattingly (2011). Its error is
//! of the second order, so growth does not lag and cycles do not widen.

mod bounds;
mod held_length;
mod implicit;
mod motion;
mod rounding;
mod scarcity;
mod selection;
mod stepwise;
mod stiff_block;
mod tau;

pub(super) use stepwise::Stepwise;
pub(super) use tau::TauLeap;

use super::state::ApproximateState;
use super::system::ReactionId;

/// How a leap fires a reaction.
#[derive(Clone, Copy, PartialEq)]
enum Treatment {
    Explicit,
    /// It changes a scarce species, and fires singly.
    Critical,
    /// It is one of a fast pair in balance.
    Implicit,
}

/// The end of a step that should be `length` long. A sliver that rounding would leave before
/// `until` is taken along.
fn end_of_step(now: f64, length: f64, until: f64) -> f64 {
    if length * (1.0 + 1e-6) >= until - now { until } else { now + length }
}

/// Where two reactions want the same last molecule, the first gets it. So the order starts at a
/// random one.
fn firing_order(state: &mut ApproximateState) -> impl Iterator<Item = ReactionId> + use<> {
    let count = state.system.reaction_count;
    let first = state.random().below(count.max(1) as u32) as usize;
    (first..count).chain(0..first).map(ReactionId::new)
}

/// The propensity to fire at in the second half of a step.
fn second_half(at_start: f64, at_middle: f64) -> f64 {
    (2.0 * at_middle - at_start).max(0.0)
}
