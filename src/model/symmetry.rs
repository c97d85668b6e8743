//! The least numbering of a connected pattern, and the automorphisms that are met on the way to it.
//!
//! By rigidity a root fixes a breadth-first numbering. Two roots give the same pattern exactly if
//! an automorphism takes one to the other.

use std::cmp::Ordering;

use index_vec::{IndexVec, index_vec};
use petgraph::unionfind::UnionFind;

use super::{Link, NodeId, Pattern, Port};

pub(super) struct Symmetry {
    /// The nodes of the component, from the lowest root that gives the least pattern.
    pub order: Vec<NodeId>,
    orbits: UnionFind<u32>,
}

impl Symmetry {
    /// `roots` lie in one component, and every automorphism takes them to each other.
    pub fn new(pattern: &Pattern, roots: &[NodeId]) -> Self {
        let mut orbits = UnionFind::new(pattern.nodes.len());
        let mut best = Numbering::new(pattern);
        let mut rival = Numbering::new(pattern);
        // Along a chain, each root may beat the one before it only after a long comparison. So they
        // are tried in a scattered order.
        let mut roots = roots.to_vec();
        roots.sort_unstable_by_key(|root| root.raw().reverse_bits());
        best.restart(roots[0]);
        for &root in &roots[1..] {
            if orbits.equiv(root.raw(), best.order[0].raw()) {
                continue;
            }
            rival.restart(root);
            match rival.compare(&mut best) {
                Ordering::Less => std::mem::swap(&mut best, &mut rival),
                Ordering::Greater => {}
                Ordering::Equal => {
                    for (a, b) in best.order.iter().zip(&rival.order) {
                        orbits.union(a.raw(), b.raw());
                    }
                }
            }
        }
        let is_least = |root: &NodeId| orbits.equiv(root.raw(), best.order[0].raw());
        let lowest = roots.into_iter().filter(is_least).min();
        best.restart(lowest.expect("the best is one of the roots"));
        Self { order: best.finish(), orbits }
    }

    /// The nodes that automorphisms take a node to, in order, and itself among them.
    pub fn orbit(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let nodes = (0..self.orbits.len()).map(NodeId::new);
        nodes.filter(move |other| self.orbits.equiv(node.raw(), other.raw()))
    }
}

/// A breadth-first numbering, worked out only as far as it is asked for.
pub(super) struct Numbering<'a> {
    pattern: &'a Pattern,
    order: Vec<NodeId>,
    ranks: IndexVec<NodeId, Option<NodeId>>,
}

impl<'a> Numbering<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        Self { pattern, order: Vec::new(), ranks: index_vec![None; pattern.nodes.len()] }
    }

    pub fn restart(&mut self, root: NodeId) {
        for node in self.order.drain(..) {
            self.ranks[node] = None;
        }
        self.order.push(root);
        self.ranks[root] = Some(NodeId::new(0));
    }

    /// All the nodes that are connected to the root.
    pub fn finish(mut self) -> Vec<NodeId> {
        let mut place = 0;
        while place < self.order.len() {
            self.expand(place);
            place += 1;
        }
        self.order
    }

    /// Numbers the partners of the node at `place`, after those of all earlier places.
    fn expand(&mut self, place: usize) -> NodeId {
        let node = self.order[place];
        for (_, far, _) in self.pattern.nodes[node].bonds() {
            if self.ranks[far].is_none() {
                self.ranks[far] = Some(NodeId::new(self.order.len()));
                self.order.push(far);
            }
        }
        node
    }

    /// The ports of a node that has been expanded, with their bonds renumbered.
    fn ports(&self, node: NodeId) -> impl Iterator<Item = Port> {
        self.pattern.nodes[node].ports.iter().map(|&port| match port.link {
            Link::Bond(far, site) => {
                let rank = self.ranks[far].expect("an expanded node's partners have numbers");
                Port { link: Link::Bond(rank, site), ..port }
            }
            _ => port,
        })
    }

    /// The order of the two renumbered patterns. It stops at their first difference.
    fn compare(&mut self, other: &mut Self) -> Ordering {
        let nodes = &self.pattern.nodes;
        let mut place = 0;
        while place < self.order.len() {
            let a = self.expand(place);
            let b = other.expand(place);
            let kinds = nodes[a].kind.cmp(&nodes[b].kind);
            let order = kinds.then_with(|| self.ports(a).cmp(other.ports(b)));
            if order.is_ne() {
                return order;
            }
            place += 1;
        }
        Ordering::Equal
    }
}
