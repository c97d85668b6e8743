//! Weighted choice and random streams.

mod flat_tree;
mod random;
mod sum_tree;
mod tally;

pub(crate) use flat_tree::FlatTree;
pub(crate) use random::{Random, scale, unit};
pub(crate) use sum_tree::SumTree;
pub(crate) use tally::{Tally, scan};
