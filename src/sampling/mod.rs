//! Random streams, and choice in proportion to weights.
//!
//! Each run has one stream, in `random`. Among many weights that change, a `SumTree` chooses in
//! logarithmic time, and a `FlatTree` is the same inside someone else's floats. Among few, a linear
//! `scan` with a `RunningSum` is faster, and `lanes` does four at a time. Whichever is used,
//! rounding never leads to a weight of 0.

mod flat_tree;
mod lanes;
mod random;
mod running_sum;
mod sum_tree;

pub(crate) use flat_tree::FlatTree;
pub(crate) use lanes::{Lanes, Portable, Quad, Wide, with_best_instructions};
pub(crate) use random::{Random, scale, unit};
pub(crate) use running_sum::{RunningSum, scan, select};
pub(crate) use sum_tree::{Descent, SumTree};
