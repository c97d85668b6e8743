//! The canonical form of a complex: two complexes are of one species exactly if their forms are
//! equal.
//!
//! By rigidity a root fixes a breadth-first numbering, and the form is the least numbering over
//! some roots that every copy of the species agrees on. Partition refinement (Hopcroft, 1971) finds
//! few such roots, and symmetries found on the way rule out most of the rest, so rings and lattices
//! take time close to linear.

use std::cmp::Ordering;

use index_vec::{IndexVec, index_vec};
use petgraph::unionfind::UnionFind;

use crate::model::{NodeId, SiteGraph};

/// With no more roots than this to try, refining costs more than it saves.
const FEW_ROOTS: usize = 4;

/// The canonical form of a connected graph.
pub(crate) fn canonical(graph: &SiteGraph) -> SiteGraph {
    let roots = roots(graph);
    let mut best = Numbering::new(graph);
    best.restart(roots[0]);
    if roots.len() > 1 {
        improve(&mut best, &roots[1..]);
    }
    for place in 0..graph.len() {
        best.expand(place);
    }
    graph.reordered(&best.order)
}

/// Makes `best` the least of itself and the numberings from `roots`.
fn improve(best: &mut Numbering, roots: &[NodeId]) {
    let mut rival = Numbering::new(best.graph);
    // Roots that a symmetry maps to each other give the same numbering, so one of each orbit is
    // enough.
    let mut orbits = UnionFind::<u32>::new(best.graph.len());
    let mut is_tried = vec![false; orbits.len()];
    for &root in roots {
        is_tried[orbits.find_mut(best.order[0].raw()) as usize] = true;
        let orbit = orbits.find_mut(root.raw()) as usize;
        if is_tried[orbit] {
            continue;
        }
        is_tried[orbit] = true;
        rival.restart(root);
        match rival.compare(best) {
            Ordering::Less => std::mem::swap(best, &mut rival),
            Ordering::Greater => {}
            Ordering::Equal => {
                for (a, b) in best.order.iter().zip(&rival.order) {
                    let was_tried =
                        [a, b].iter().any(|node| is_tried[orbits.find_mut(node.raw()) as usize]);
                    orbits.union(a.raw(), b.raw());
                    is_tried[orbits.find_mut(a.raw()) as usize] = was_tried;
                }
            }
        }
    }
}

/// Orders two agents by all but the identity of their partners.
fn compare_locally(graph: &SiteGraph, a: NodeId, b: NodeId) -> Ordering {
    let sites =
        |node| graph.sites(node).iter().map(|state| (state.value, state.link.map(|(_, far)| far)));
    graph.kind(a).cmp(&graph.kind(b)).then_with(|| sites(a).cmp(sites(b)))
}

/// A breadth-first numbering, worked out only as far as it is asked for.
struct Numbering<'a> {
    graph: &'a SiteGraph,
    order: Vec<NodeId>,
    ranks: IndexVec<NodeId, u32>,
}

impl<'a> Numbering<'a> {
    const UNSEEN: u32 = u32::MAX;

    fn new(graph: &'a SiteGraph) -> Self {
        Self {
            graph,
            order: Vec::with_capacity(graph.len()),
            ranks: index_vec![Self::UNSEEN; graph.len()],
        }
    }

    fn restart(&mut self, root: NodeId) {
        for node in self.order.drain(..) {
            self.ranks[node] = Self::UNSEEN;
        }
        self.order.push(root);
        self.ranks[root] = 0;
    }

    /// Numbers the partners of the agent at `place`, after those of all earlier places.
    fn expand(&mut self, place: usize) -> NodeId {
        let node = self.order[place];
        for (far, _) in self.graph.sites(node).iter().filter_map(|state| state.link) {
            if self.ranks[far] == Self::UNSEEN {
                self.ranks[far] = self.order.len() as u32;
                self.order.push(far);
            }
        }
        node
    }

    fn partners(&self, node: NodeId) -> impl Iterator<Item = u32> {
        self.graph.sites(node).iter().filter_map(|state| state.link).map(|(far, _)| self.ranks[far])
    }

    fn compare(&mut self, other: &mut Self) -> Ordering {
        for place in 0..self.graph.len() {
            let a = self.expand(place);
            let b = other.expand(place);
            let order = compare_locally(self.graph, a, b)
                .then_with(|| self.partners(a).cmp(other.partners(b)));
            if order.is_ne() {
                return order;
            }
        }
        Ordering::Equal
    }
}

/// A small set of agents that does not depend on how the graph is numbered.
fn roots(graph: &SiteGraph) -> Vec<NodeId> {
    let mut nodes: Vec<_> = graph.nodes().collect();
    nodes.sort_unstable_by(|&a, &b| compare_locally(graph, a, b));
    let alike = || nodes.chunk_by(|&a, &b| compare_locally(graph, a, b).is_eq());
    match alike().min_by_key(|class| class.len()) {
        Some(rarest) if rarest.len() <= FEW_ROOTS => rarest.to_vec(),
        _ => Partition::new(graph, alike()).refine(graph),
    }
}

/// Classes of agents that nothing has told apart yet. Each class is a stretch of `nodes`.
struct Partition {
    nodes: Vec<NodeId>,
    places: IndexVec<NodeId, usize>,
    class_of: IndexVec<NodeId, usize>,
    classes: Vec<std::ops::Range<usize>>,
}

/// An agent that is bound to a member of the class by which others are being split.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reached {
    class: usize,
    node: NodeId,
}

impl Partition {
    fn new<'a>(graph: &SiteGraph, classes: impl Iterator<Item = &'a [NodeId]>) -> Self {
        let zeros: IndexVec<NodeId, usize> = index_vec![0; graph.len()];
        let mut partition =
            Self { nodes: Vec::new(), places: zeros.clone(), class_of: zeros, classes: Vec::new() };
        for (class, members) in classes.enumerate() {
            let start = partition.nodes.len();
            for (&node, place) in members.iter().zip(start..) {
                partition.places[node] = place;
                partition.class_of[node] = class;
            }
            partition.nodes.extend(members);
            partition.classes.push(start..partition.nodes.len());
        }
        partition
    }

    /// Splits classes by the classes of their partners until none splits, and gives the smallest.
    fn refine(mut self, graph: &SiteGraph) -> Vec<NodeId> {
        let mut splitter = Vec::new();
        let mut partners = Vec::new();
        // A split numbers its smaller half as a new class, which is all that must be visited again.
        let mut next = 0;
        while let Some(class) = self.classes.get(next) {
            splitter.clear();
            splitter.extend_from_slice(&self.nodes[class.clone()]);
            if splitter.len() == 1 {
                return splitter;
            }
            for site in 0..graph.sites(splitter[0]).len() {
                partners.clear();
                for &node in &splitter {
                    if let Some((far, _)) = graph.sites(node)[site].link {
                        partners.push(Reached { class: self.class_of[far], node: far });
                    }
                }
                partners.sort_unstable();
                for reached in partners.chunk_by(|a, b| a.class == b.class) {
                    self.split(reached);
                }
            }
            next += 1;
        }
        let smallest = self.classes.iter().min_by_key(|class| class.len());
        self.nodes[smallest.expect("a complex has an agent").clone()].to_vec()
    }

    /// Parts some members of one class from the others.
    fn split(&mut self, reached: &[Reached]) {
        let class = reached[0].class;
        let whole = self.classes[class].clone();
        if reached.len() == whole.len() {
            return;
        }
        for (&Reached { node, .. }, place) in reached.iter().zip(whole.start..) {
            let displaced = self.nodes[place];
            self.nodes.swap(place, self.places[node]);
            self.places.swap(node, displaced);
        }
        let front = whole.start..whole.start + reached.len();
        let back = whole.start + reached.len()..whole.end;
        let (smaller, larger) =
            if front.len() <= back.len() { (front, back) } else { (back, front) };
        for &node in &self.nodes[smaller.clone()] {
            self.class_of[node] = self.classes.len();
        }
        self.classes[class] = larger;
        self.classes.push(smaller);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::{AgentKind, Signature};
    use crate::sampling::Random;
    use crate::testing::{model, seeded};

    fn shuffled(count: usize, random: &mut Random) -> Vec<NodeId> {
        let mut order: Vec<_> = (0..count).map(NodeId::new).collect();
        for last in 1..count {
            order.swap(last, random.below(last as u32 + 1) as usize);
        }
        order
    }

    /// A ring with the given states, whose agents are also joined as `across` says.
    fn ring(
        signature: &Signature,
        states: &[u32],
        across: impl Fn(usize) -> Option<usize>,
    ) -> SiteGraph {
        let mut graph = SiteGraph::default();
        for _ in states {
            graph.push(signature, AgentKind::new(0));
        }
        let sites: Vec<_> = signature.all_sites().collect();
        for (node, &state) in states.iter().enumerate() {
            graph.sites_mut(NodeId::new(node))[0].value = state;
            for (site, far) in [(0, Some((node + 1) % states.len())), (2, across(node))] {
                let Some(far) = far else { continue };
                graph.sites_mut(NodeId::new(node))[site].link =
                    Some((NodeId::new(far), sites[site + 1]));
                graph.sites_mut(NodeId::new(far))[site + 1].link =
                    Some((NodeId::new(node), sites[site]));
            }
        }
        graph
    }

    const SIGNATURE: &str = "%agent: A(next{u p} previous up down)";

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn the_form_does_not_depend_on_the_numbering(
            motif in prop::collection::vec(0..2u32, 1..5),
            repeats in 1..9usize,
            flaw: bool,
            shape in 0..3,
            seed: u64,
        ) {
            let signature = model(SIGNATURE).signature;
            let mut random = Random::new(seed, 0);
            let mut states = motif.repeat(repeats);
            states.extend(flaw.then_some(0));
            let scramble = shuffled(states.len(), &mut random);
            let across = |node: usize| match shape {
                0 => None,
                1 => Some((node + 3) % states.len()),
                _ => Some(scramble[node].index()),
            };
            let graph = ring(&signature, &states, across);
            let renumbered = graph.reordered(&shuffled(graph.len(), &mut random));
            prop_assert_eq!(canonical(&graph), canonical(&renumbered));
        }
    }

    #[test]
    fn necklaces_of_ten_beads_fall_into_108_species() {
        let signature = model(SIGNATURE).signature;
        let form = |beads: u32| {
            canonical(&ring(
                &signature,
                &(0..10).map(|bit| beads >> bit & 1).collect::<Vec<_>>(),
                |_| None,
            ))
        };
        assert_eq!((0..1024).map(form).collect::<std::collections::BTreeSet<_>>().len(), 108);
    }
}
