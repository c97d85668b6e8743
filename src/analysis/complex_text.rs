//! The text of a complex: the least of those that start from one of its agents.
//!
//! From its first agent, a text goes breadth first, along each agent's sites in the order of the
//! signature. So there is one text for each agent, and no search. Two are compared only up to their
//! first difference, and where they have none, they show a symmetry, which spares the agents that
//! it maps to those already tried.

use std::cmp::Ordering;

use index_vec::{IndexVec, index_vec};
use petgraph::unionfind::UnionFind;

use super::limits::too_many_comparisons;
use crate::model::{NodeId, Signature, SiteGraph};
use crate::network::Orbits;
use crate::syntax::Diagnostic;

pub(super) struct ComplexText {
    pub text: String,
    pub orbits: Orbits,
}

/// `allowance` is how many more agents comparisons may pass.
pub(super) fn least_text(
    signature: &Signature,
    graph: &SiteGraph,
    allowance: &mut usize,
) -> Result<ComplexText, Diagnostic> {
    let mut best = Walk::new(signature, graph);
    let mut rival = Walk::new(signature, graph);

    // With a good start, most rivals lose at their first agent.
    best.restart(NodeId::new(0));
    for root in graph.nodes().skip(1) {
        rival.restart(root);
        if rival.compare_at(&mut best, 0).is_lt() {
            std::mem::swap(&mut best, &mut rival);
        }
    }

    let mut orbits = UnionFind::<usize>::new(graph.len());
    // By the leader of each orbit.
    let mut is_tried = vec![false; graph.len()];
    is_tried[best.order[0].index()] = true;
    for root in graph.nodes() {
        if std::mem::replace(&mut is_tried[orbits.find_mut(root.index())], true) {
            continue;
        }
        rival.restart(root);
        match rival.compare(&mut best) {
            Ordering::Less => std::mem::swap(&mut best, &mut rival),
            Ordering::Greater => {}
            Ordering::Equal => {
                for (a, b) in best.order.iter().zip(&rival.order) {
                    let was_tried = is_tried[orbits.find_mut(a.index())]
                        || is_tried[orbits.find_mut(b.index())];
                    orbits.union(a.index(), b.index());
                    is_tried[orbits.find_mut(a.index())] = was_tried;
                }
            }
        }
        *allowance = allowance
            .checked_sub(rival.written)
            .ok_or_else(|| too_many_comparisons(graph.len()))?;
    }

    let is_leader: IndexVec<_, _> =
        (0..graph.len()).map(|agent| orbits.find_mut(agent) == agent).collect();
    let leaders = is_leader.iter().filter(|&&is_leader| is_leader).count();
    assert!(graph.len().is_multiple_of(leaders), "the orbits of a complex are of one size");
    Ok(ComplexText { text: best.text(), orbits: Orbits { size: graph.len() / leaders, is_leader } })
}

/// The order of the agents and the numbers of the bonds from one root, worked out as far as they
/// are asked for.
struct Walk<'a> {
    signature: &'a Signature,
    graph: &'a SiteGraph,
    order: Vec<NodeId>,
    is_reached: IndexVec<NodeId, bool>,
    /// Where each agent's sites start in `numbers`.
    starts: IndexVec<NodeId, usize>,
    /// The number of the bond at each site, or 0.
    numbers: Vec<u32>,
    bonds: u32,
    /// How many agents of `order` have all their numbers.
    written: usize,
}

impl<'a> Walk<'a> {
    fn new(signature: &'a Signature, graph: &'a SiteGraph) -> Self {
        let mut starts = IndexVec::with_capacity(graph.len());
        let mut sites = 0;
        for agent in graph.nodes() {
            starts.push(sites);
            sites += graph.sites(agent).len();
        }
        let is_reached = index_vec![false; graph.len()];
        Self {
            signature,
            graph,
            order: Vec::new(),
            is_reached,
            starts,
            numbers: vec![0; sites],
            bonds: 0,
            written: 0,
        }
    }

    fn restart(&mut self, root: NodeId) {
        for agent in self.order.drain(..) {
            self.is_reached[agent] = false;
            self.numbers[self.starts[agent]..][..self.graph.sites(agent).len()].fill(0);
        }
        self.order.push(root);
        self.is_reached[root] = true;
        self.bonds = 0;
        self.written = 0;
    }

    /// The agent at this place of the text, with its bonds numbered. Those before it have been
    /// asked for.
    fn agent_at(&mut self, place: usize) -> NodeId {
        let agent = self.order[place];
        if place < self.written {
            return agent;
        }
        for (position, state) in self.graph.sites(agent).iter().enumerate() {
            let Some((partner, far)) = state.link else { continue };
            if self.numbers[self.starts[agent] + position] == 0 {
                self.bonds += 1;
                self.numbers[self.starts[agent] + position] = self.bonds;
                self.numbers[self.starts[partner] + self.signature.position(far)] = self.bonds;
            }
            if !std::mem::replace(&mut self.is_reached[partner], true) {
                self.order.push(partner);
            }
        }
        self.written += 1;
        agent
    }

    fn numbers_of(&self, agent: NodeId) -> &[u32] {
        &self.numbers[self.starts[agent]..][..self.graph.sites(agent).len()]
    }

    fn write_agent(&self, text: &mut String, agent: NodeId) {
        let numbers = self.numbers_of(agent);
        self.graph.write_agent(text, self.signature, agent, |text, state| {
            match numbers[self.signature.position(state.site)] {
                0 => text.push_str("[.]"),
                number => text.extend(["[", &number.to_string(), "]"]),
            }
        });
    }

    /// An agent's text ends at its only `)`, so none is the start of another, and the first that
    /// differs decides.
    fn compare(&mut self, other: &mut Self) -> Ordering {
        for place in 0..self.graph.len() {
            let order = self.compare_at(other, place);
            if order.is_ne() {
                return order;
            }
        }
        Ordering::Equal
    }

    fn compare_at(&mut self, other: &mut Self, place: usize) -> Ordering {
        let graph = self.graph;
        let ours = self.agent_at(place);
        let theirs = other.agent_at(place);
        // Most pairs are equal, which can be seen without writing them.
        let values = |agent| graph.sites(agent).iter().map(|state| state.value);
        if graph.kind(ours) == graph.kind(theirs)
            && self.numbers_of(ours) == other.numbers_of(theirs)
            && values(ours).eq(values(theirs))
        {
            return Ordering::Equal;
        }
        let mut our_text = String::new();
        let mut their_text = String::new();
        self.write_agent(&mut our_text, ours);
        other.write_agent(&mut their_text, theirs);
        our_text.cmp(&their_text)
    }

    fn text(&mut self) -> String {
        let mut text = String::new();
        for place in 0..self.graph.len() {
            if place > 0 {
                text.push_str(", ");
            }
            let agent = self.agent_at(place);
            self.write_agent(&mut text, agent);
        }
        text
    }
}
