//! Site graphs, in the two forms that they take.
//!
//! A whole mixture lives in the `store`, where each agent is a record of a few words that `layout`
//! arranges. `search` walks its bonds to find complexes, and `memory` shortens the wait for it. A
//! single species is a small graph that stands alone: `complex` matches, rewrites and splits it,
//! and `canonical` gives the form by which it is recognised.

mod canonical;
mod complex;
mod layout;
mod memory;
mod search;
mod store;

pub(crate) use canonical::canonical;
pub(crate) use complex::{Overflow, Splitter, are_within, embed, rewrite};
pub(crate) use layout::{Extras, Field, Layout, Offset, SiteLayout};
pub(crate) use memory::{prefetch, try_reserve};
pub(crate) use search::Search;
pub(crate) use store::{Agent, Full, Store};
