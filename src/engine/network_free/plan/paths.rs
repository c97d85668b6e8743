//! The paths of bonds from the nodes of long components to their goals, stored in linear space.
//!
//! Written out, the paths of a chain of n agents have n²/2 steps. Here a path is one *rung*: the
//! tests of its first agent, and the rung that follows. Equal paths are one rung, whichever
//! components they lie in. The paths that a touch concerns are merged by their common starts into a
//! *tree*, whose *branches* name stretches of rungs and do not repeat them.

use index_vec::IndexVec;

use super::Address;
use super::probe::FieldTest;
use crate::graph::{Agent, Layout, Offset, Store};
use crate::model::{Node, SiteId, ids};

ids! {
    /// What a path asks of one agent, and how it goes on.
    StrideId;
    /// A path from some node to its goal.
    RungId;
    BranchId;
}

/// A test that the masked bits of a word are in `low..=low + span`. The default always passes.
#[derive(Clone, Copy, Debug, Default)]
struct WordTest {
    word: Offset,
    mask: u32,
    low: u32,
    span: u32,
}

#[derive(Debug)]
pub(super) struct Stride {
    tests: Vec<WordTest>,
    /// The same tests, to be held against what a rule knows.
    pub tested: Node,
    /// The site that leads on. A goal has none.
    pub exit: Option<SiteId>,
}

/// It repeats as much of its stride as most walks read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rung {
    pub stride: StrideId,
    /// Absent at the goal.
    pub next: Option<RungId>,
    first_test: WordTest,
    has_more_tests: bool,
    /// Meaningless at the goal.
    partner: Offset,
}

/// A stretch of branches, in which each is followed by those that grow from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tree {
    pub(super) start: BranchId,
    pub(super) end: BranchId,
}

/// A stretch that some paths have in common. An agent may pass the tests of several that start at
/// it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Branch {
    pub first: Rung,
    /// How many branches lead to it.
    pub level: u32,
    pub end: BranchEnd,
    /// The first of the later branches that does not grow from it.
    pub skip_to: BranchId,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum BranchEnd {
    /// The paths part after this many strides.
    Fork(u32),
    /// There is only this path, and the branch runs on to its goal.
    Goal(RungId),
}

/// What is done at the goal of a path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Errand {
    routine: Address,
    /// The routine would do nothing at an agent that fails this.
    guard: WordTest,
}

#[derive(Debug, Default)]
pub(crate) struct Paths {
    pub(super) strides: IndexVec<StrideId, Stride>,
    pub(super) rungs: IndexVec<RungId, Rung>,
    pub(super) errands: IndexVec<RungId, Errand>,
    pub(super) branches: IndexVec<BranchId, Branch>,
}

/// The state of a walk, kept so that none allocates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Walk {
    /// The agent that the branches of each level start at.
    forks: Vec<Agent>,
    /// The routine and the goal of each path that was walked to its end.
    pub reached: Vec<(Address, Agent)>,
}

impl WordTest {
    #[inline(always)]
    fn admits(self, store: &Store, agent: Agent) -> bool {
        (store.word(agent, self.word) & self.mask).wrapping_sub(self.low) <= self.span
    }
}

impl Stride {
    pub fn new(tested: Node, fields: &[FieldTest], exit: Option<SiteId>) -> Self {
        let mut tests = Vec::<WordTest>::new();
        for &FieldTest { field, low, high } in fields {
            let test = WordTest {
                word: field.word,
                mask: field.mask(),
                low: low << field.shift,
                span: (high - low) << field.shift,
            };
            match tests.last_mut() {
                // Two tests of one word for single values become one.
                Some(last) if last.word == test.word && last.span == 0 && test.span == 0 => {
                    last.mask |= test.mask;
                    last.low |= test.low;
                }
                _ => tests.push(test),
            }
        }
        Self { tests, tested, exit }
    }
}

impl Errand {
    pub fn new(routine: Address) -> Self {
        Self { routine, guard: WordTest::default() }
    }

    /// The same, but only where one of these bits is set.
    pub fn guarded(self, word: Offset, mask: u32) -> Self {
        Self { guard: WordTest { word, mask, low: 1, span: u32::MAX - 1 }, ..self }
    }
}

impl BranchEnd {
    pub fn most_strides(self) -> u32 {
        match self {
            BranchEnd::Fork(strides) => strides,
            BranchEnd::Goal(_) => u32::MAX,
        }
    }
}

/// Notes where the branches that grow from one will start.
#[inline(always)]
pub(super) fn note_fork<T: Copy>(forks: &mut Vec<T>, branch: &Branch, end: T) {
    match forks.get_mut(branch.level as usize + 1) {
        Some(fork) => *fork = end,
        None => forks.push(end),
    }
}

impl Paths {
    pub(super) fn add_rung(
        &mut self,
        layout: &Layout,
        stride: StrideId,
        next: Option<RungId>,
    ) -> RungId {
        let Stride { tests, exit, .. } = &self.strides[stride];
        self.rungs.push(Rung {
            stride,
            next,
            first_test: tests.first().copied().unwrap_or_default(),
            has_more_tests: tests.len() > 1,
            partner: exit.map_or(0, |site| layout.sites[site].partner),
        })
    }

    /// Adds to `walk.reached` those of a tree's paths that lead from an agent.
    pub fn walk(&self, store: &Store, tree: Tree, start: Agent, walk: &mut Walk) {
        walk.forks.clear();
        walk.forks.push(start);
        let mut next = tree.start;
        while next < tree.end {
            let branch = &self.branches[next];
            let Some(end) = self.follow(store, branch, walk.forks[branch.level as usize]) else {
                next = branch.skip_to;
                continue;
            };
            match branch.end {
                BranchEnd::Fork(_) => note_fork(&mut walk.forks, branch, end),
                BranchEnd::Goal(path) => {
                    let Errand { routine, guard } = self.errands[path];
                    if guard.admits(store, end) {
                        walk.reached.push((routine, end));
                    }
                }
            }
            next += 1;
        }
    }

    /// The agent at the end of a branch, if all on the way pass their tests.
    #[inline(always)]
    fn follow(&self, store: &Store, branch: &Branch, mut agent: Agent) -> Option<Agent> {
        let mut rung = &branch.first;
        let mut strides = branch.end.most_strides();
        loop {
            let passes_all =
                || self.strides[rung.stride].tests.iter().all(|test| test.admits(store, agent));
            if !rung.first_test.admits(store, agent) || rung.has_more_tests && !passes_all() {
                return None;
            }
            let Some(next) = rung.next else { return Some(agent) };
            agent = store.partner(agent, rung.partner);
            strides -= 1;
            if strides == 0 {
                return Some(agent);
            }
            rung = &self.rungs[next];
        }
    }
}
