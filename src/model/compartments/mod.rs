//! Compartments: their kinds, how they nest, and what rules do to them.
//!
//! Each `%compartment` line declares a kind, which may be an array. One compartment is a kind and a
//! slot, and a [`Region`] is some compartments of one kind. A rule's [`Placement`] says in which
//! regions it applies, and what it then does to its compartment. `nesting.rs` holds the forest of
//! compartments as a run changes it.
//!
//! To run such a model on an engine that knows no compartments, `local.rs` first binds each formula
//! to one compartment, and `replace.rs` then turns what it reads of regions into plain counts.

mod local;
mod nesting;
mod replace;

use std::fmt::Write;
use std::sync::Arc;

use index_vec::IndexVec;
use indexmap::IndexSet;

pub(crate) use local::Localiser;
pub(crate) use nesting::Nesting;

use super::{AdditionId, CompartmentKind, ComponentId, CountId};
use crate::syntax::Span;

/// The most compartments that a model may declare, or a run hold at once.
pub(crate) const MAX_COMPARTMENTS: usize = 10_000_000;

/// A model without compartments has no kinds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Compartments {
    pub kinds: IndexVec<CompartmentKind, Declaration>,
    pub initial: Vec<Instance>,
    /// A snapshot lists the initial compartments, in place of the declared ones.
    pub is_listed: bool,
    /// The volume that each match of a pattern adds.
    pub bulks: Vec<(ComponentId, f64)>,
    /// All that expressions read of compartments. A `CountId` is a place in this.
    pub region_counts: IndexSet<Count>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Declaration {
    pub name: String,
    /// Of each one, when it is empty.
    pub volume: f64,
    /// The dimensions of the arrays that it lies in, and then its own.
    pub shape: Vec<u32>,
    /// How many are its own.
    pub rank: usize,
    pub parent: Option<CompartmentKind>,
    pub span: Span,
}

/// The declared elements of a kind hold its first slots, for good. Later ones go to those that a
/// run makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Compartment {
    pub kind: CompartmentKind,
    pub slot: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Instance {
    pub compartment: Compartment,
    pub parent: Option<Compartment>,
}

/// Some compartments of one kind.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Region {
    pub kind: CompartmentKind,
    /// In increasing order. Absent for all, including those that a run makes.
    pub slots: Option<Arc<[u32]>>,
}

/// What an expression reads of compartments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Count {
    pub measure: Measure,
    /// Without one it is like a plain count: local in a rule, and else the sum over all
    /// compartments.
    pub region: Option<Region>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Measure {
    Matches(ComponentId),
    Volume,
    /// How many compartments there are.
    Number,
}

/// Where a rule applies, and what follows its reaction.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placement {
    /// Empty for everywhere.
    pub regions: Vec<Region>,
    pub action: Option<Action>,
    /// The rule fires at its rate for each of these.
    pub destination: Option<Destination>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// Takes the matched complex to the destination.
    Move,
    Divide,
    Remove,
    /// Gives all to the destination. To dissolve is to merge with the parent.
    Merge,
    Enter,
    /// Becomes the destination's sibling.
    Exit,
    Create(CompartmentKind, Option<AdditionId>),
}

/// Other compartments, as seen from one.
#[derive(Clone, Debug)]
pub(crate) enum Destination {
    Parent(Option<Region>),
    Children(Option<Region>),
    Siblings(Region),
    /// The parent, the children and the siblings.
    Adjacent(Region),
    Anywhere(Region),
    /// Across the faces of an array's element.
    Neighbours,
}

impl Declaration {
    /// How many the model declares.
    pub fn elements(&self) -> u32 {
        self.shape.iter().product()
    }

    /// As in `[3][0]`. Empty for one that a run has made.
    pub fn subscript(&self, slot: u32) -> String {
        let mut text = String::new();
        let mut stride = self.elements();
        if slot >= stride {
            return text;
        }
        for size in &self.shape {
            stride /= size;
            _ = write!(text, "[{}]", slot / stride % size);
        }
        text
    }
}

impl Region {
    pub fn whole(kind: CompartmentKind) -> Self {
        Self { kind, slots: None }
    }

    pub fn only(Compartment { kind, slot }: Compartment) -> Self {
        Self { kind, slots: Some([slot].into()) }
    }

    #[inline]
    pub fn contains(&self, Compartment { kind, slot }: Compartment) -> bool {
        kind == self.kind
            && self.slots.as_ref().is_none_or(|slots| slots.binary_search(&slot).is_ok())
    }
}

impl Placement {
    pub fn covers(&self, compartment: Compartment) -> bool {
        self.regions.is_empty() || self.regions.iter().any(|region| region.contains(compartment))
    }

    pub fn changes_structure(&self) -> bool {
        self.action.is_some_and(|action| action != Action::Move)
    }
}

impl Destination {
    pub fn region(&self) -> Option<&Region> {
        match self {
            Self::Parent(region) | Self::Children(region) => region.as_ref(),
            Self::Siblings(region) | Self::Adjacent(region) | Self::Anywhere(region) => {
                Some(region)
            }
            Self::Neighbours => None,
        }
    }
}

impl Compartments {
    pub fn is_empty(&self) -> bool {
        self.kinds.is_empty()
    }

    /// As in `grid[3][0]`.
    pub fn label(&self, Compartment { kind, slot }: Compartment) -> String {
        format!("{}{}", self.kinds[kind].name, self.kinds[kind].subscript(slot))
    }

    pub fn region_count(&self, id: CountId) -> &Count {
        &self.region_counts[id.index()]
    }

    pub fn intern(&mut self, measure: Measure, region: Option<Region>) -> CountId {
        CountId::new(self.region_counts.insert_full(Count { measure, region }).0)
    }

    /// The kinds that a list of regions has, each once. An empty list has all.
    pub fn kinds_of(&self, regions: &[Region]) -> Vec<CompartmentKind> {
        if regions.is_empty() {
            return self.kinds.indices().collect();
        }
        let mut kinds: Vec<_> = regions.iter().map(|region| region.kind).collect();
        kinds.sort_unstable();
        kinds.dedup();
        kinds
    }
}
