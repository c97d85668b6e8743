//! Holds paths against what a rule knows, to rule most of them out while it is compiled.

use rustc_hash::FxHashMap;

use super::paths::{BranchEnd, Paths, RungId, Stride, Tree, note_fork};
use crate::model::{NodeId, Pattern};

/// Where a path starts, if its goal lies on some agent of a rule.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    /// What the rule knows disagrees with the path.
    Nowhere,
    /// The path leaves the rule's agents.
    Beyond,
    At(NodeId),
}

/// Holds paths against one side of a rule, from their goals outwards. It looks at each rung once.
pub(super) struct Fit<'a> {
    paths: &'a Paths,
    known: &'a Pattern,
    starts: FxHashMap<(RungId, NodeId), Start>,
}

impl<'a> Fit<'a> {
    pub fn new(paths: &'a Paths, known: &'a Pattern) -> Self {
        Self { paths, known, starts: FxHashMap::default() }
    }

    /// Whether a path may end at this agent.
    pub fn allows(&mut self, path: RungId, goal: NodeId) -> bool {
        self.start(path, goal) != Start::Nowhere
    }

    fn start(&mut self, path: RungId, goal: NodeId) -> Start {
        if let Some(&start) = self.starts.get(&(path, goal)) {
            return start;
        }
        let rung = self.paths.rungs[path];
        let Stride { tested, exit, .. } = &self.paths.strides[rung.stride];
        let mut start = rung.next.map_or(Start::At(goal), |next| self.start(next, goal));
        if let (Start::At(onward), Some(exit)) = (start, *exit) {
            let entry = tested.port(exit).link.far_site().expect("a path goes along bonds");
            let link = self.known.nodes[onward].port(entry).link;
            start = link.far_node().map_or(Start::Beyond, Start::At);
        }
        if matches!(start, Start::At(agent) if !tested.agrees(&self.known.nodes[agent])) {
            start = Start::Nowhere;
        }
        self.starts.insert((path, goal), start);
        start
    }
}

impl Paths {
    /// The paths of a tree that may lead from an agent of `known`, as far as that tells. Each has its
    /// goal, if that is known too.
    pub(super) fn possible(
        &self,
        tree: Tree,
        known: &Pattern,
        start: NodeId,
    ) -> impl Iterator<Item = (RungId, Option<NodeId>)> {
        // A fork that lies beyond what is known has no agent.
        let mut forks = vec![Some(start)];
        let mut next = tree.start;
        std::iter::from_fn(move || {
            'branches: while next < tree.end {
                let branch = &self.branches[next];
                let mut agent = forks[branch.level as usize];
                let mut rung = branch.first;
                for _ in 0..branch.end.most_strides() {
                    let Some(node) = agent.map(|agent| &known.nodes[agent]) else { break };
                    let stride = &self.strides[rung.stride];
                    if !stride.tested.agrees(node) {
                        next = branch.skip_to;
                        continue 'branches;
                    }
                    let Some((site, onward)) = stride.exit.zip(rung.next) else { break };
                    agent = node.port(site).link.far_node();
                    rung = self.rungs[onward];
                }
                next += 1;
                match branch.end {
                    BranchEnd::Fork(_) => note_fork(&mut forks, branch, agent),
                    BranchEnd::Goal(path) => return Some((path, agent)),
                }
            }
            None
        })
    }
}
