//! Weighted choice and random streams.

mod random;
mod sum_tree;

pub(crate) use random::{Random, scale};
pub(crate) use sum_tree::SumTree;
