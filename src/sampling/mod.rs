//! Weighted choice and random streams.

mod flat_tree;
mod lanes;
mod random;
mod running_sum;
mod sum_tree;

pub(crate) use flat_tree::FlatTree;
pub(crate) use lanes::{Lanes, Portable, Quad, Wide};
pub(crate) use random::{Random, scale, unit};
pub(crate) use running_sum::{Tally, scan, select};
pub(crate) use sum_tree::SumTree;
