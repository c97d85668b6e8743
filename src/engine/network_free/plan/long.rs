//! Updates the matches of long components, with code whose size is linear in theirs.
//!
//! A probe from each node would make it quadratic. So an update walks the `paths` from the touched
//! agent to a *goal*, and runs a routine there. For the negative update the goal is the root, where
//! the matches are dropped. For the positive one it is the *pivot*: the only node of the component
//! from which a search is compiled.

use std::cmp::Reverse;

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::emitter::Emitter;
use super::path_fit::Fit;
use super::path_order::PathOrder;
use super::paths::{Errand, Paths, RungId, Stride, StrideId, Tree};
use super::probe::{Context, Probe, Step, field_tests};
use super::program::MOST_PROBES;
use super::{Address, Code, Membership, Op, Role, SHARED};
use crate::graph::{Field, Layout, Offset};
use crate::model::influence::{Anchor, Phase, Touch};
use crate::model::{Component, ComponentId, Link, Model, Node, NodeId, Pattern, SiteId};

/// A component of this many agents or fewer is never long.
const FEW_AGENTS: usize = if cfg!(test) { 2 } else { 16 };

/// Nor is any, while the squares of the sizes of the larger ones add up to no more than this.
const MOST_SQUARES: usize = if cfg!(test) { 30 } else { 1 << 14 };

/// With this many flags to drop in one word, a test comes first of whether any is set.
const GUARD_FROM: usize = if cfg!(test) { 2 } else { 4 };

/// The tracked components that are long, in order.
pub(super) fn long_components(
    model: &Model,
    roles: &IndexVec<ComponentId, Role>,
) -> Vec<ComponentId> {
    let size = |id: ComponentId| model.components[id].pattern.nodes.len();
    let larger: Vec<_> = roles
        .indices()
        .filter(|&id| roles[id].membership != Membership::Untracked && size(id) > FEW_AGENTS)
        .collect();
    let squares: usize = larger.iter().map(|&id| size(id).pow(2)).sum();
    if squares > MOST_SQUARES { larger } else { Vec::new() }
}

/// The node that the fewest others could be mistaken for. Along a polymer, each agent that a path
/// takes for the pivot costs a search.
fn pivot(component: &Component) -> NodeId {
    let nodes: IndexVec<NodeId, _> = component.pattern.nodes.iter().map(Node::alone).collect();
    let mut by_tests: Vec<_> = nodes.indices().collect();
    by_tests.sort_by_key(|&node| &nodes[node]);
    let classes: Vec<_> = by_tests.chunk_by(|&a, &b| nodes[a] == nodes[b]).collect();
    let lookalikes = |node: NodeId| -> usize {
        let agreeing = classes.iter().filter(|class| nodes[class[0]].agrees(&nodes[node]));
        agreeing.map(|class| class.len()).sum()
    };
    let firsts = classes.iter().map(|class| class[0]);
    let rarest =
        firsts.min_by_key(|&node| (lookalikes(node), Reverse(nodes[node].ports.len()), node));
    rarest.expect("a component has a node")
}

/// The paths of one phase, and what the compiler must know of them.
pub(super) struct LongUpdate<'a> {
    model: &'a Model,
    layout: &'a Layout,
    roles: &'a IndexVec<ComponentId, Role>,
    pub paths: Paths,
    order: PathOrder,
    strides: FxHashMap<(Node, Option<SiteId>), StrideId>,
    rungs: FxHashMap<(StrideId, Option<RungId>), RungId>,
    /// The nodes at which each path starts.
    anchors: IndexVec<RungId, Vec<Anchor>>,
    /// For each component, one of its longest paths.
    longest: FxHashMap<ComponentId, RungId>,
    /// The paths that each touch concerns, until their tree is asked for.
    concerned: FxHashMap<Touch, Vec<RungId>>,
    trees: FxHashMap<Touch, Tree>,
}

impl<'a> LongUpdate<'a> {
    /// Adds the routines of the goals to `code`.
    pub fn new(
        model: &'a Model,
        layout: &'a Layout,
        roles: &'a IndexVec<ComponentId, Role>,
        components: &[ComponentId],
        phase: Phase,
        code: &mut Code,
    ) -> Self {
        let mut update = Self {
            model,
            layout,
            roles,
            paths: Paths::default(),
            order: PathOrder::default(),
            strides: FxHashMap::default(),
            rungs: FxHashMap::default(),
            anchors: IndexVec::new(),
            longest: FxHashMap::default(),
            concerned: FxHashMap::default(),
            trees: FxHashMap::default(),
        };
        match phase {
            Phase::NegativeUpdate => update.lead_to_roots(components, code),
            Phase::PositiveUpdate => update.lead_to_pivots(components, code),
        }
        update.order = PathOrder::new(&update.paths);
        update
    }

    /// The tree of the paths that a touch concerns, if there are any.
    pub fn tree(&mut self, touch: Touch) -> Option<Tree> {
        if let Some(members) = self.concerned.remove(&touch) {
            self.trees.insert(touch, self.order.tree(&mut self.paths, members));
        }
        self.trees.get(&touch).copied()
    }

    /// The anchors of a tree that are wanted, and that may lie on an agent of `known`. `None` if
    /// there are too many to try.
    pub fn candidates(
        &self,
        tree: Tree,
        known: &Pattern,
        agent: NodeId,
        is_wanted: impl Fn(Anchor) -> bool,
    ) -> Option<Vec<Anchor>> {
        // There is room for one in each component, since their far ends may rule most of those out.
        let mut tries_left = MOST_PROBES + self.longest.len();
        let mut tries = Vec::new();
        for (path, goal) in self.paths.possible(tree, known, agent) {
            for &anchor in self.anchors[path].iter().filter(|&&anchor| is_wanted(anchor)) {
                tries_left = tries_left.checked_sub(1)?;
                tries.push((anchor, goal));
            }
        }
        let mut fit = Fit::new(&self.paths, known);
        tries.retain(|&(anchor, goal)| {
            goal.is_none_or(|goal| fit.allows(self.longest[&anchor.component], goal))
        });
        Some(tries.into_iter().map(|(anchor, _)| anchor).collect())
    }

    fn lead_to_roots(&mut self, components: &[ComponentId], code: &mut Code) {
        for &component in components {
            self.add_paths(component, &[NodeId::new(0)]);
        }
        for anchors in &self.anchors {
            let routine = self.routine(code, Phase::NegativeUpdate, &self.losses(anchors));
            let errand = Errand::new(routine);
            let marks = self.marks(anchors);
            self.paths
                .errands
                .push(marks.map_or(errand, |(word, mask)| errand.guarded(word, mask)));
        }
    }

    fn lead_to_pivots(&mut self, components: &[ComponentId], code: &mut Code) {
        let mut searches = FxHashMap::<RungId, Vec<Probe>>::default();
        for &id in components {
            let component = &self.model.components[id];
            let pivot = pivot(component);
            // A search from any image of the pivot finds all the matches that differ by an
            // automorphism, so the nearest image will do.
            let [pivots, roots] = component.orbits([pivot, NodeId::new(0)]);
            let goal = self.add_paths(id, &pivots)[pivot];
            let unknown = Pattern::any(component.pattern.nodes[pivot].kind);
            let context = Context::shared(self.model, self.layout, self.roles, &unknown);
            let search = context.search(Anchor { component: id, node: pivot }, &roots);
            searches.entry(goal).or_default().push(search);
        }
        for path in self.paths.rungs.indices() {
            let errand = match self.paths.rungs[path].next {
                Some(next) => self.paths.errands[next],
                None => Errand::new(self.routine(code, Phase::PositiveUpdate, &searches[&path])),
            };
            self.paths.errands.push(errand);
        }
    }

    fn routine(&self, code: &mut Code, phase: Phase, probes: &[Probe]) -> Address {
        let mut ops = Vec::new();
        Emitter { roles: self.roles, ops: &mut ops, jump_tables: &mut code.jump_tables }
            .emit(phase, probes);
        code.append(ops.into_iter().chain([Op::End]))
    }

    /// The bits by which a root marks its matches of the anchors' components, if they lie in one
    /// word.
    fn marks(&self, anchors: &[Anchor]) -> Option<(Offset, u32)> {
        let marks = |anchor: &Anchor| match self.roles[anchor.component].membership {
            Membership::Flag(flag) => (flag.word, flag.mask()),
            Membership::Slot(slot) => (slot, u32::MAX),
            Membership::Untracked => unreachable!("a long component is tracked"),
        };
        let (word, _) = marks(&anchors[0]);
        let mut mask = 0;
        for (other_word, bits) in anchors.iter().map(marks) {
            if other_word != word {
                return None;
            }
            mask |= bits;
        }
        Some((word, mask))
    }

    /// Drops the matches of the anchors' components at the root in `SHARED`.
    fn losses(&self, anchors: &[Anchor]) -> Vec<Probe> {
        let flag = |anchor: &Anchor| match self.roles[anchor.component].membership {
            Membership::Flag(flag) => Some(flag),
            _ => None,
        };
        let word = |anchor: &Anchor| flag(anchor).map(|flag| flag.word);
        let mut anchors = anchors.to_vec();
        anchors.sort_by_key(flag);
        let mut probes = Vec::new();
        for together in anchors.chunk_by(|a, b| word(a) == word(b)) {
            let ends = flag(&together[0]).zip(flag(&together[together.len() - 1]));
            let guard = ends.filter(|_| together.len() >= GUARD_FROM).map(|(first, last)| {
                let field = Field { width: last.shift - first.shift + 1, ..first };
                Step::Test { agent: SHARED, field, low: 1, high: u32::MAX }
            });
            for &anchor in together {
                let found = Step::Found { root: SHARED, component: anchor.component };
                let steps = guard.into_iter().chain([found]).collect();
                let image = NodeId::new(0);
                probes.push(Probe { phase: Phase::NegativeUpdate, anchor, image, steps });
            }
        }
        probes
    }

    /// Adds and gives the path from each node of a component to the nearest of `goals`.
    fn add_paths(&mut self, component: ComponentId, goals: &[NodeId]) -> IndexVec<NodeId, RungId> {
        let nodes = &self.model.components[component].pattern.nodes;
        let mut paths: IndexVec<NodeId, Option<RungId>> = index_vec![None; nodes.len()];
        let mut reached = Vec::new();
        for &goal in goals {
            let path = self.path(&nodes[goal], None);
            paths[goal] = Some(path);
            reached.push((goal, path));
        }
        let mut next = 0;
        while let Some(&(node, path)) = reached.get(next) {
            next += 1;
            self.anchors[path].push(Anchor { component, node });
            for (_, far, exit) in nodes[node].bonds() {
                if paths[far].is_none() {
                    let longer = self.path(&nodes[far], Some((exit, path)));
                    paths[far] = Some(longer);
                    reached.push((far, longer));
                }
            }
        }
        let paths: IndexVec<NodeId, _> =
            paths.iter().map(|path| path.expect("a component is connected")).collect();
        let (_, longest) = reached[reached.len() - 1];
        self.longest.insert(component, longest);
        let root = NodeId::new(0);
        self.concerned.entry(Touch::Whole(nodes[root].kind)).or_default().push(paths[root]);
        paths
    }

    /// The path that starts at a node, and goes on by a site and along another path.
    fn path(&mut self, node: &Node, onward: Option<(SiteId, RungId)>) -> RungId {
        let (exit, next) = onward.unzip();
        let stride = self.stride(node, exit);
        *self.rungs.entry((stride, next)).or_insert_with(|| {
            let path = self.paths.add_rung(self.layout, stride, next);
            self.anchors.push(Vec::new());
            for port in &node.ports {
                if port.value.is_some() {
                    self.concerned.entry(Touch::Value(port.site)).or_default().push(path);
                }
                if port.link != Link::Any {
                    self.concerned.entry(Touch::Link(port.site)).or_default().push(path);
                }
            }
            path
        })
    }

    fn stride(&mut self, node: &Node, exit: Option<SiteId>) -> StrideId {
        *self.strides.entry((node.alone(), exit)).or_insert_with(|| {
            let tests =
                node.ports.iter().flat_map(|&port| field_tests(self.model, self.layout, port));
            let tests: Vec<_> = tests.collect();
            self.paths.strides.push(Stride::new(node.alone(), &tests, exit))
        })
    }
}
