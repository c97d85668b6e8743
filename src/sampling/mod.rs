//! Weighted choice and random streams.

mod random;
mod sum_tree;
mod tally;

pub(crate) use random::{Random, scale, unit};
pub(crate) use sum_tree::SumTree;
pub(crate) use tally::{Tally, scan};
