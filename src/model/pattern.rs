//! Patterns, and the canonical form of their connected components.

use std::cmp::Reverse;
use std::collections::VecDeque;

use index_vec::{IndexVec, index_vec};

use super::symmetry::{Numbering, Symmetry};
use super::{AgentKind, NodeId, Signature, SiteId, Values};

/// Agents with tests on some of their sites. A site that is not named may be anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pattern {
    pub nodes: IndexVec<NodeId, Node>,
}

/// An agent of a pattern.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Node {
    pub kind: AgentKind,
    /// The sites that are tested, in order.
    pub ports: Vec<Port>,
}

/// The tests on one site: of its state or count, and of its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Port {
    pub site: SiteId,
    pub value: Option<ValueRange>,
    pub link: Link,
}

/// The states or counts that pass a test, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ValueRange {
    pub low: u32,
    pub high: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Link {
    /// `x[#]`, or no link written.
    Any,
    /// `x[.]`.
    Free,
    /// `x[_]`: bound to anything.
    Bound,
    /// `x[y.B]`: bound to this site of some agent.
    Typed(SiteId),
    /// `x[1]`: bound to this site of this node.
    Bond(NodeId, SiteId),
}

/// A connected pattern. Node 0 is its root, and the others follow breadth first.
#[derive(Clone, Debug)]
pub(crate) struct Component {
    pub pattern: Pattern,
    pub automorphisms: u32,
}

impl ValueRange {
    /// The test for a value that a counter never has.
    pub const EMPTY: Self = Self { low: 1, high: 0 };

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn only(value: u32) -> Self {
        Self { low: value, high: value }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.low <= other.high && other.low <= self.high
    }

    pub fn covers(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// The test in Kappa 4, with its braces, on a site that has these values.
    fn text(self, values: &Values) -> String {
        let count = |min: i32, value: u32| i64::from(min) + i64::from(value);
        match *values {
            Values::States(ref names) => format!("{{{}}}", names[self.low as usize]),
            Values::Counter { max, .. } if self.is_empty() => format!("{{>={}}}", count(max, 1)),
            Values::Counter { min, .. } if self.low == self.high => {
                format!("{{={}}}", count(min, self.low))
            }
            Values::Counter { min, .. } if self.low == 0 => {
                format!("{{<={}}}", count(min, self.high))
            }
            Values::Counter { min, .. } => format!("{{>={}}}", count(min, self.low)),
        }
    }
}

impl Link {
    /// The kind of site at the other end, where that is tested.
    pub fn far_site(self) -> Option<SiteId> {
        match self {
            Link::Typed(site) | Link::Bond(_, site) => Some(site),
            Link::Any | Link::Free | Link::Bound => None,
        }
    }

    /// The node at the other end, where that is named.
    pub fn far_node(self) -> Option<NodeId> {
        match self {
            Link::Bond(node, _) => Some(node),
            _ => None,
        }
    }

    /// Whether a site that passes this test passes `other`, leaving aside which agent its partner
    /// is.
    pub fn implies(self, other: Link) -> bool {
        match other {
            Link::Any => true,
            Link::Free => self == Link::Free,
            Link::Bound => !matches!(self, Link::Any | Link::Free),
            Link::Typed(far) | Link::Bond(_, far) => self.far_site() == Some(far),
        }
    }

    /// Whether one site could pass both tests.
    pub fn agrees(self, other: Link) -> bool {
        match (self, other) {
            (Link::Any, _) | (_, Link::Any) | (Link::Free, Link::Free) => true,
            (Link::Free, _) | (_, Link::Free) => false,
            _ => self.far_site().zip(other.far_site()).is_none_or(|(a, b)| a == b),
        }
    }
}

impl Port {
    pub fn untested(site: SiteId) -> Self {
        Self { site, value: None, link: Link::Any }
    }

    pub fn agrees(&self, other: &Port) -> bool {
        self.link.agrees(other.link)
            && self.value.zip(other.value).is_none_or(|(a, b)| a.overlaps(b))
    }
}

impl Node {
    pub fn port(&self, site: SiteId) -> Port {
        self.ports
            .binary_search_by_key(&site, |port| port.site)
            .map_or(Port::untested(site), |found| self.ports[found])
    }

    /// Each bond's own site, far node and far site.
    pub fn bonds(&self) -> impl Iterator<Item = (SiteId, NodeId, SiteId)> {
        self.ports.iter().filter_map(|port| match port.link {
            Link::Bond(node, far) => Some((port.site, node, far)),
            _ => None,
        })
    }

    /// Whether one agent could pass the tests of both nodes, whatever its partners hold.
    pub fn agrees(&self, other: &Node) -> bool {
        let mut others = other.ports.iter().peekable();
        self.kind == other.kind
            && self.ports.iter().all(|port| {
                while others.next_if(|next| next.site < port.site).is_some() {}
                others.peek().is_none_or(|next| next.site != port.site || port.agrees(next))
            })
    }

    /// What this node asks of its own agent: each bond becomes a test of the kind of partner.
    pub fn alone(&self) -> Node {
        self.relinked(|_, far| Link::Typed(far))
    }

    /// This node with its bonds led to other nodes.
    fn relinked(&self, link: impl Fn(NodeId, SiteId) -> Link) -> Node {
        let ports = self.ports.iter().map(|&port| match port.link {
            Link::Bond(node, far) => Port { link: link(node, far), ..port },
            _ => port,
        });
        Node { kind: self.kind, ports: ports.collect() }
    }
}

impl Pattern {
    /// One agent, with no tests.
    pub fn any(kind: AgentKind) -> Self {
        Self { nodes: index_vec![Node { kind, ports: Vec::new() }] }
    }

    /// Whether each node has its ports in order, and each bond is written at both its ends.
    fn is_well_formed(&self) -> bool {
        self.nodes.iter_enumerated().all(|(id, node)| {
            node.ports.is_sorted_by(|a, b| a.site < b.site)
                && node.bonds().all(|(site, far, far_site)| {
                    self.nodes[far].port(far_site).link == Link::Bond(id, site)
                })
        })
    }

    /// The given nodes, which have no bond to any other, numbered in that order.
    pub fn reordered(&self, order: &[NodeId]) -> Pattern {
        let mut rank: IndexVec<NodeId, NodeId> = index_vec![NodeId::new(0); self.nodes.len()];
        for (new, &old) in order.iter().enumerate() {
            rank[old] = NodeId::new(new);
        }
        Pattern {
            nodes: order
                .iter()
                .map(|&old| self.nodes[old].relinked(|node, far| Link::Bond(rank[node], far)))
                .collect(),
        }
    }

    /// Each connected component in canonical form, with the node here that each of its nodes stands
    /// for.
    pub fn components(&self) -> Vec<(Component, Vec<NodeId>)> {
        debug_assert!(
            self.is_well_formed(),
            "the canonical form rests on the order of ports and on bonds"
        );
        let mut seen: IndexVec<NodeId, bool> = index_vec![false; self.nodes.len()];
        let mut found = Vec::new();
        for start in self.nodes.indices() {
            if seen[start] {
                continue;
            }
            let mut numbering = Numbering::new(self);
            numbering.restart(start);
            let mut members = numbering.finish();
            members.sort_unstable();
            for &node in &members {
                seen[node] = true;
            }
            // By rigidity a root fixes the numbering. One with many tests lets components share a
            // slot.
            let key = |node: NodeId| (Reverse(self.nodes[node].ports.len()), self.nodes[node].kind);
            let best = members.iter().map(|&node| key(node)).min();
            members.retain(|&node| Some(key(node)) == best);
            let symmetry = Symmetry::new(self, &members);
            // An automorphism is fixed by where it takes the root.
            let automorphisms = symmetry.orbit(symmetry.order[0]).count() as u32;
            let pattern = self.reordered(&symmetry.order);
            found.push((Component { pattern, automorphisms }, symmetry.order));
        }
        found
    }

    /// Places a node on an agent of `known`, and its neighbours along the bonds that both have.
    /// `None` if they disagree.
    pub fn overlay(
        &self,
        node: NodeId,
        known: &Pattern,
        agent: NodeId,
    ) -> Option<IndexVec<NodeId, Option<NodeId>>> {
        let mut images: IndexVec<NodeId, Option<NodeId>> = index_vec![None; self.nodes.len()];
        let mut is_taken: IndexVec<NodeId, bool> = index_vec![false; known.nodes.len()];
        // Breadth first, so that a disagreement nearby is met early.
        let mut pending = VecDeque::from([(node, agent)]);
        while let Some((node, agent)) = pending.pop_front() {
            match images[node] {
                Some(image) if image == agent => continue,
                None if !is_taken[agent] && self.nodes[node].agrees(&known.nodes[agent]) => {
                    images[node] = Some(agent);
                    is_taken[agent] = true;
                }
                _ => return None,
            }
            for (site, far, _) in self.nodes[node].bonds() {
                if let Link::Bond(partner, _) = known.nodes[agent].port(site).link {
                    pending.push_back((far, partner));
                }
            }
        }
        Some(images)
    }

    /// The number of embeddings of this pattern in itself.
    pub fn automorphisms(&self) -> f64 {
        let mut parts: Vec<_> =
            self.components().into_iter().map(|(component, _)| component).collect();
        parts.sort_by(|a, b| a.pattern.cmp(&b.pattern));
        let of_twins = |twins: &[Component]| {
            twins
                .iter()
                .zip(1..)
                .map(|(twin, place)| f64::from(twin.automorphisms * place))
                .product::<f64>()
        };
        parts.chunk_by(|a, b| a.pattern == b.pattern).map(of_twins).product()
    }

    /// The pattern in Kappa 4.
    pub fn text(&self, signature: &Signature) -> String {
        // The end of each bond that was written first.
        let mut bonds = Vec::new();
        let mut agents = Vec::new();
        for (id, node) in self.nodes.iter_enumerated() {
            let mut sites = Vec::new();
            for port in &node.ports {
                let value = port.value.map(|range| range.text(signature.values(port.site)));
                let link = match port.link {
                    Link::Any => String::new(),
                    Link::Free => "[.]".to_owned(),
                    Link::Bound => "[_]".to_owned(),
                    Link::Typed(far) => format!("[{}]", signature.qualified(far)),
                    Link::Bond(other, far) => {
                        let number = bonds
                            .iter()
                            .position(|&end| end == (other, far))
                            .unwrap_or(bonds.len());
                        if number == bonds.len() {
                            bonds.push((id, port.site));
                        }
                        format!("[{}]", number + 1)
                    }
                };
                sites.push(format!(
                    "{}{}{link}",
                    signature.site_name(port.site),
                    value.unwrap_or_default()
                ));
            }
            agents.push(format!("{}({})", signature.name(node.kind), sites.join(" ")));
        }
        agents.join(", ")
    }
}

impl Component {
    pub fn root(&self) -> &Node {
        &self.pattern.nodes[NodeId::new(0)]
    }

    /// For each of some nodes, those that automorphisms take it to, itself among them.
    pub fn orbits<const N: usize>(&self, nodes: [NodeId; N]) -> [Vec<NodeId>; N] {
        if self.automorphisms == 1 {
            return nodes.map(|node| vec![node]);
        }
        let all: Vec<_> = self.pattern.nodes.indices().collect();
        let symmetry = Symmetry::new(&self.pattern, &all);
        nodes.map(|node| symmetry.orbit(node).collect())
    }

    /// The bond from a node towards the root: its own site, the next node, and that node's site.
    pub fn step_to_root(&self, node: NodeId) -> Option<(SiteId, NodeId, SiteId)> {
        self.pattern.nodes[node]
            .bonds()
            .filter(|&(_, far, _)| far < node)
            .min_by_key(|&(_, far, _)| far)
    }
}
