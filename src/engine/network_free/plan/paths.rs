//! The paths of bonds from the nodes of long components to their goals, stored in linear space.
//!
//! Written out, the paths of a chain of n agents have n²/2 steps. Here a path is one *rung*: the
//! tests of its first agent, and the rung that follows. Equal paths are one rung, whichever
//! components they lie in. The paths that a touch concerns are merged by their common starts into a
//! tree, whose *branches* name stretches of rungs and do not repeat them. That is a suffix tree.

use index_vec::IndexVec;
use smallvec::SmallVec;

use super::Address;
use super::probe::FieldTest;
use crate::graph::{Agent, Offset, Store};
use crate::model::{Node, NodeId, Pattern, SiteId, ids};

ids! {
    /// What a path asks of one agent, and how it goes on.
    StrideId;
    /// A path from some node to its goal.
    RungId;
    BranchId;
}

/// A test that the masked bits of a word are in `low..=high`.
#[derive(Clone, Copy, Debug)]
struct WordTest {
    word: Offset,
    mask: u32,
    low: u32,
    high: u32,
}

#[derive(Debug)]
pub(super) struct Stride {
    tests: SmallVec<[WordTest; 1]>,
    /// The same tests, to be held against what a rule knows.
    tested: Node,
    /// The site that leads on, and where its partner is kept. A goal has none.
    exit: Option<(SiteId, Offset)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Rung {
    pub stride: StrideId,
    /// Absent at the goal.
    pub next: Option<RungId>,
}

/// The branches that start at one agent. The agent may pass the tests of several.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fork {
    start: BranchId,
    end: BranchId,
}

/// A stretch that some paths have in common.
#[derive(Clone, Copy, Debug)]
struct Branch {
    first: RungId,
    end: BranchEnd,
}

#[derive(Clone, Copy, Debug)]
enum BranchEnd {
    /// The paths part after this many strides.
    Fork { strides: u32, fork: Fork },
    /// There is only this path, and the branch runs on to its goal.
    Goal(RungId),
}

/// A path, and how far along it the building of a tree has come.
#[derive(Clone, Copy)]
struct Cursor {
    path: RungId,
    at: RungId,
}

#[derive(Debug, Default)]
pub(crate) struct Paths {
    pub(super) strides: IndexVec<StrideId, Stride>,
    pub(super) rungs: IndexVec<RungId, Rung>,
    /// What is run at the goal of each path.
    pub(super) routines: IndexVec<RungId, Address>,
    branches: IndexVec<BranchId, Branch>,
}

impl Stride {
    pub fn new(tested: Node, fields: &[FieldTest], exit: Option<(SiteId, Offset)>) -> Self {
        let mut tests = SmallVec::<[WordTest; 1]>::new();
        for &FieldTest { field, low, high } in fields {
            let test = WordTest {
                word: field.word,
                mask: field.mask(),
                low: low << field.shift,
                high: high << field.shift,
            };
            match tests.last_mut() {
                // Two tests of one word for single values become one.
                Some(last) if last.word == test.word && last.low == last.high && low == high => {
                    last.mask |= test.mask;
                    last.low |= test.low;
                    last.high = last.low;
                }
                _ => tests.push(test),
            }
        }
        Self { tests, tested, exit }
    }

    #[inline]
    fn admits(&self, store: &Store, agent: Agent) -> bool {
        self.tests.iter().all(|test| {
            (test.low..=test.high).contains(&(store.word(agent, test.word) & test.mask))
        })
    }
}

impl Fork {
    pub fn branches(self) -> impl Iterator<Item = BranchId> {
        (self.start.index()..self.end.index()).map(BranchId::new)
    }
}

impl BranchEnd {
    fn most_strides(self) -> u32 {
        match self {
            BranchEnd::Fork { strides, .. } => strides,
            BranchEnd::Goal(_) => u32::MAX,
        }
    }
}

impl Paths {
    /// Builds the tree of some paths, no two of which are the same.
    pub(super) fn tree(&mut self, paths: &[RungId]) -> Fork {
        let mut cursors: Vec<_> = paths.iter().map(|&path| Cursor { path, at: path }).collect();
        self.fork(&mut cursors)
    }

    fn fork(&mut self, mut cursors: &mut [Cursor]) -> Fork {
        cursors.sort_by_key(|cursor| self.rungs[cursor.at].stride);
        let mut branches = Vec::new();
        while !cursors.is_empty() {
            let (alike, others) = cursors.split_at_mut(self.count_alike(cursors));
            branches.push(self.branch(alike));
            cursors = others;
        }
        let start = self.branches.next_idx();
        self.branches.extend(branches);
        Fork { start, end: self.branches.next_idx() }
    }

    /// How many of the first cursors have the same stride next.
    fn count_alike(&self, cursors: &[Cursor]) -> usize {
        let stride = self.rungs[cursors[0].at].stride;
        cursors.iter().take_while(|cursor| self.rungs[cursor.at].stride == stride).count()
    }

    fn branch(&mut self, cursors: &mut [Cursor]) -> Branch {
        let first = cursors[0].at;
        if let [only] = cursors {
            return Branch { first, end: BranchEnd::Goal(only.path) };
        }
        let mut strides = 0;
        while self.count_alike(cursors) == cursors.len() {
            for cursor in cursors.iter_mut() {
                cursor.at = self.rungs[cursor.at].next.expect("two paths part before they end");
            }
            strides += 1;
        }
        Branch { first, end: BranchEnd::Fork { strides, fork: self.fork(cursors) } }
    }

    /// Lists the routine and the goal of each of a tree's paths that leads from an agent.
    pub fn walk(&self, store: &Store, fork: Fork, start: Agent, goals: &mut Vec<(Address, Agent)>) {
        'branches: for branch in fork.branches() {
            let Branch { first, end } = self.branches[branch];
            let mut rung = self.rungs[first];
            let mut agent = start;
            for _ in 0..end.most_strides() {
                let stride = &self.strides[rung.stride];
                if !stride.admits(store, agent) {
                    continue 'branches;
                }
                let Some(((_, partner), next)) = stride.exit.zip(rung.next) else { break };
                agent = store.partner(agent, partner);
                rung = self.rungs[next];
            }
            match end {
                BranchEnd::Fork { fork, .. } => self.walk(store, fork, agent, goals),
                BranchEnd::Goal(path) => goals.push((self.routines[path], agent)),
            }
        }
    }

    /// The paths of a tree that may lead from an agent of `known`, as far as that tells.
    pub(super) fn possible(
        &self,
        fork: Fork,
        known: &Pattern,
        start: NodeId,
    ) -> impl Iterator<Item = RungId> {
        // Each branch has the agent that it starts at, unless that lies beyond what is known.
        let mut pending: Vec<_> = fork.branches().map(|branch| (branch, Some(start))).collect();
        std::iter::from_fn(move || {
            'branches: while let Some((branch, mut agent)) = pending.pop() {
                let Branch { first, end } = self.branches[branch];
                let mut rung = self.rungs[first];
                for _ in 0..end.most_strides() {
                    let Some(node) = agent.map(|agent| &known.nodes[agent]) else { break };
                    let stride = &self.strides[rung.stride];
                    if !stride.tested.agrees(node) {
                        continue 'branches;
                    }
                    let Some(((site, _), next)) = stride.exit.zip(rung.next) else { break };
                    agent = node.port(site).link.far_node();
                    rung = self.rungs[next];
                }
                match end {
                    BranchEnd::Fork { fork, .. } => {
                        pending.extend(fork.branches().map(|branch| (branch, agent)))
                    }
                    BranchEnd::Goal(path) => return Some(path),
                }
            }
            None
        })
    }
}
