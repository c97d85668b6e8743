//! Weighted choice and random streams.

mod flat_tree;
mod lanes;
mod random;
mod sum_tree;
mod tally;

pub(crate) use flat_tree::FlatTree;
pub(crate) use lanes::{Lanes, Portable, Quad, Wide};
pub(crate) use random::{Random, scale, unit};
pub(crate) use sum_tree::SumTree;
pub(crate) use tally::{Tally, scan, select};
