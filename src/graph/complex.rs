//! Matching, rewriting and splitting of small site graphs that stand alone, as species do.

use index_vec::IndexVec;

use super::canonical;
use crate::model::{Link, NodeId, Pattern, Rewrite, Signature, SiteGraph, SiteId, ValueEdit};

/// A counter would leave its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Overflow {
    pub site: SiteId,
    pub upwards: bool,
}

/// Appends the images of a component's nodes, if it has a match at `root` that avoids the agents in
/// `images`.
pub(crate) fn embed(
    component: &Pattern,
    graph: &SiteGraph,
    root: NodeId,
    images: &mut Vec<NodeId>,
) -> bool {
    let first = images.len();
    let fits = claim(images, root) && extend_embedding(component, graph, first, images);
    if !fits {
        images.truncate(first);
    }
    fits
}

/// Appends an image, and tells whether it was not there yet.
fn claim(images: &mut Vec<NodeId>, agent: NodeId) -> bool {
    let is_free = !images.contains(&agent);
    images.push(agent);
    is_free
}

/// Tests each node in turn, and appends the images of its partners. The root's is at `first`.
fn extend_embedding(
    component: &Pattern,
    graph: &SiteGraph,
    first: usize,
    images: &mut Vec<NodeId>,
) -> bool {
    for (id, node) in component.nodes.iter_enumerated() {
        // Nodes are numbered breadth first, so each has its image before its turn comes.
        let agent = images[first + id.index()];
        if graph.kind(agent) != node.kind {
            return false;
        }
        for port in &node.ports {
            let state = graph.site(agent, port.site);
            if port.value.is_some_and(|range| !(range.low..=range.high).contains(&state.value)) {
                return false;
            }
            let link_fits = match (port.link, state.link) {
                (Link::Any, _) | (Link::Free, None) | (Link::Bound, Some(_)) => true,
                (Link::Typed(wanted), Some((_, site))) => wanted == site,
                (Link::Bond(far, wanted), Some((partner, site))) if wanted == site => {
                    match images.get(first + far.index()) {
                        Some(&image) => image == partner,
                        None => claim(images, partner),
                    }
                }
                _ => false,
            };
            if !link_fits {
                return false;
            }
        }
    }
    true
}

/// Whether at most `bonds` bonds lie between some agent of `a` and some agent of `b`.
pub(crate) fn are_within(graph: &SiteGraph, a: &[NodeId], b: &[NodeId], bonds: u32) -> bool {
    let mut is_seen = vec![false; graph.len()];
    let mut frontier = a.to_vec();
    for _ in 0..bonds.min(graph.len() as u32) {
        for node in std::mem::take(&mut frontier) {
            for far in graph.partners(node) {
                if !is_seen[far.index()] {
                    is_seen[far.index()] = true;
                    frontier.push(far);
                }
            }
        }
    }
    b.iter().any(|node| is_seen[node.index()])
}

/// Makes a rewrite's edits at `images`, to which it appends the new agents. Deleted agents stay,
/// with no bonds.
pub(crate) fn rewrite(
    signature: &Signature,
    rewrite: &Rewrite,
    graph: &mut SiteGraph,
    images: &mut Vec<NodeId>,
) -> Result<(), Overflow> {
    images.extend(rewrite.created.iter().map(|&kind| graph.push(signature, kind)));
    let rewired =
        rewrite.edits.iter().filter(|edit| edit.link.is_some()).map(|edit| (edit.node, edit.site));
    let sites_of = |&node: &NodeId| {
        signature.sites(rewrite.left.nodes[node].kind).map(move |site| (node, site))
    };
    for (node, site) in rewired.chain(rewrite.deleted.iter().flat_map(sites_of)) {
        if let Some((partner, far)) = graph.site_mut(images[node.index()], site).link.take() {
            graph.site_mut(partner, far).link = None;
        }
    }
    for edit in &rewrite.edits {
        let state = graph.site_mut(images[edit.node.index()], edit.site);
        if let Some(Link::Bond(far, site)) = edit.link {
            state.link = Some((images[far.index()], site));
        }
        state.value = match edit.value {
            None => state.value,
            Some(ValueEdit::Set(value)) => value,
            Some(ValueEdit::Shift(by)) => (state.value.checked_add_signed(by))
                .filter(|&value| value <= signature.values(edit.site).last())
                .ok_or(Overflow { site: edit.site, upwards: by > 0 })?,
        };
    }
    Ok(())
}

/// Splits graphs into complexes. It keeps its buffers from one graph to the next.
#[derive(Default)]
pub(crate) struct Splitter {
    is_taken: IndexVec<NodeId, bool>,
    ranks: IndexVec<NodeId, NodeId>,
    members: Vec<NodeId>,
}

impl Splitter {
    /// Hands over the canonical form and the agents of each complex. The agents `gone` have no
    /// bonds, and are left out.
    pub fn split<E>(
        &mut self,
        graph: &SiteGraph,
        gone: impl IntoIterator<Item = NodeId>,
        mut visit: impl FnMut(SiteGraph, &[NodeId]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.is_taken.clear();
        self.is_taken.resize(graph.len(), false);
        for node in gone {
            self.is_taken[node] = true;
        }
        for start in graph.nodes() {
            if self.is_taken[start] {
                continue;
            }
            self.is_taken[start] = true;
            self.members.clear();
            self.members.push(start);
            let mut next = 0;
            while let Some(&node) = self.members.get(next) {
                for far in graph.partners(node) {
                    if !self.is_taken[far] {
                        self.is_taken[far] = true;
                        self.members.push(far);
                    }
                }
                next += 1;
            }
            let form = match self.members.len() {
                1 => graph.extract(&self.members, &mut self.ranks),
                all if all == graph.len() => canonical(graph),
                _ => canonical(&graph.extract(&self.members, &mut self.ranks)),
            };
            visit(form, &self.members)?;
        }
        Ok(())
    }
}
