//! The site-graph store, embedding search, connectivity and canonical forms.

mod canonical;
mod complex;
mod layout;
mod memory;
mod search;
mod store;

pub(crate) use canonical::canonical;
pub(crate) use complex::{Overflow, Splitter, are_within, embed, rewrite};
pub(crate) use layout::{Extras, Field, Layout, Offset};
pub(crate) use memory::{prefetch, try_reserve};
pub(crate) use search::Search;
pub(crate) use store::{Agent, Full, Store};
