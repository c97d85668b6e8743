//! The instructions that rules are compiled to.

use super::paths::{Paths, Tree};
use crate::graph::{Field, Offset};
use crate::model::influence::Phase;
use crate::model::{AgentKind, ComponentId, NodeId, SiteId};

/// Holds an agent. A rule's agents are in the registers of their nodes, and its searches use the
/// next ones.
pub(crate) type Register = u16;

/// A power of two, with room for two of the largest patterns below `SHARED` and one above.
pub(crate) const REGISTERS: usize = 2048;
/// The agent that a shared routine starts from.
pub(crate) const SHARED: Register = 1200;
/// Always holds no agent.
pub(crate) const NOBODY: Register = REGISTERS as Register - 1;

/// The register of one of a rule's agents.
#[inline]
pub(crate) fn register(node: NodeId) -> Register {
    node.raw() as Register
}

/// An instruction's place in the code.
pub(crate) type Address = u32;

/// Stands for a routine that nothing calls. It holds `End`.
pub(super) const NO_ROUTINE: Address = 0;

/// An instruction. One that tests something passes over the next `skip` if the test fails.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    End,
    /// Goes along a bond that is known to be there.
    Follow {
        from: Register,
        partner: Offset,
        to: Register,
    },
    /// Gives the draw up if two of the rule's parts have the same agent.
    Clash {
        a: Register,
        b: Register,
    },

    /// Tests that the masked bits of a word have this value.
    Test {
        agent: Register,
        word: Offset,
        mask: u32,
        value: u32,
        skip: u32,
    },
    /// Tests that a field is in `low..=high`.
    Within {
        agent: Register,
        field: Field,
        low: u32,
        high: u32,
        skip: u32,
    },
    /// Tests that two registers hold the same agent, or that they do not.
    Compare {
        a: Register,
        b: Register,
        equal: bool,
        skip: u32,
    },
    /// Tests that no register from `SHARED` up to this one holds the same agent as it does.
    Distinct {
        agent: Register,
        skip: u32,
    },
    /// Skips as far as the jump table says for the field's value. Its last entry, at `last`, serves
    /// all greater values.
    Switch {
        agent: Register,
        field: Field,
        table: u32,
        last: u32,
    },
    Skip {
        skip: u32,
    },
    /// Runs a shared routine, with the agent in `SHARED`.
    Call {
        agent: Register,
        routine: Address,
    },
    Return,
    /// Walks a tree of paths through long components. The negative update drops the matches at the
    /// roots that it comes to, and the positive one notes the pivots. It overwrites `SHARED`.
    Walk {
        agent: Register,
        phase: Phase,
        tree: Tree,
    },
    /// Finds the matches at the pivots that were noted.
    SearchPivots,

    /// Takes the match at this root, if there is one, out of the matching map: the negative update.
    Lose {
        root: Register,
        slot: Offset,
        component: ComponentId,
    },
    /// Puts it in, unless it is there: the positive update.
    Gain {
        root: Register,
        slot: Offset,
        component: ComponentId,
    },
    /// Either of those, for a component that is in a pair or is logged.
    Noted {
        root: Register,
        slot: Offset,
        component: ComponentId,
        gain: bool,
    },
    /// Either of those, for a component that is only counted.
    Flag {
        root: Register,
        flag: Field,
        component: ComponentId,
        gain: bool,
    },

    /// Sets the masked bits of a word.
    Write {
        agent: Register,
        word: Offset,
        mask: u32,
        value: u32,
    },
    /// A `Write` that also sets a partner.
    Link {
        agent: Register,
        word: Offset,
        mask: u32,
        value: u32,
        partner: Offset,
        to: Register,
    },
    /// Adds to a counter.
    Shift {
        agent: Register,
        site: SiteId,
        by: i32,
    },
    Create {
        to: Register,
        kind: AgentKind,
    },
    Delete {
        agent: Register,
        kind: AgentKind,
    },

    /// Notes the unnamed partner at a site, if there is one, and drops the matches that need the
    /// partner bound.
    Release {
        agent: Register,
        site: SiteId,
    },
    /// Breaks the bonds that were noted.
    Sever,
    /// Finds the new matches of the partners that were freed.
    Regain,

    /// Updates complexes after a bond between two agents is broken.
    Split {
        a: Register,
        b: Register,
        sites: [SiteId; 2],
    },
    /// Updates complexes before a bond between two agents is made.
    Merge {
        a: Register,
        b: Register,
        sites: [SiteId; 2],
    },
}

impl Op {
    /// The registers that it reads, padded with `NOBODY`.
    pub(super) fn inputs(self) -> [Register; 2] {
        match self {
            Op::End
            | Op::Skip { .. }
            | Op::Return
            | Op::Create { .. }
            | Op::Sever
            | Op::Regain
            | Op::SearchPivots => [NOBODY; 2],
            Op::Clash { a, b }
            | Op::Compare { a, b, .. }
            | Op::Split { a, b, .. }
            | Op::Merge { a, b, .. }
            | Op::Link { agent: a, to: b, .. } => [a, b],
            Op::Follow { from: agent, .. }
            | Op::Test { agent, .. }
            | Op::Within { agent, .. }
            | Op::Switch { agent, .. }
            | Op::Distinct { agent, .. }
            | Op::Call { agent, .. }
            | Op::Walk { agent, .. }
            | Op::Write { agent, .. }
            | Op::Shift { agent, .. }
            | Op::Delete { agent, .. }
            | Op::Release { agent, .. } => [agent, NOBODY],
            Op::Lose { root, .. }
            | Op::Gain { root, .. }
            | Op::Noted { root, .. }
            | Op::Flag { root, .. } => [root, NOBODY],
        }
    }
}

#[derive(Debug)]
pub(crate) struct Code {
    pub ops: Vec<Op>,
    pub jump_tables: Vec<u32>,
    /// By `Phase`.
    pub paths: [Paths; 2],
}

impl Code {
    pub(super) fn new() -> Self {
        Self { ops: vec![Op::End], jump_tables: Vec::new(), paths: Default::default() }
    }

    pub(super) fn append(&mut self, ops: impl IntoIterator<Item = Op>) -> Address {
        let address = self.ops.len() as Address;
        self.ops.extend(ops);
        address
    }
}
