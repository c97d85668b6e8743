//! Fully specified agents and bonds, in the form that engines take in and hand out.

use index_vec::IndexVec;

use super::{AgentKind, NodeId, Signature, SiteId};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SiteGraph {
    agents: IndexVec<NodeId, Agent>,
    /// All the sites of each agent in the signature's order, one agent after another.
    sites: Vec<SiteState>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Agent {
    kind: AgentKind,
    first_site: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SiteState {
    pub site: SiteId,
    pub value: u32,
    /// The agent and the site at the other end of its bond.
    pub link: Option<(NodeId, SiteId)>,
}

impl SiteGraph {
    /// Adds an agent whose sites are free and in their default state.
    pub fn push(&mut self, signature: &Signature, kind: AgentKind) -> NodeId {
        let first_site = self.sites.len() as u32;
        self.sites.extend(signature.sites(kind).map(|site| SiteState {
            site,
            value: 0,
            link: None,
        }));
        self.agents.push(Agent { kind, first_site })
    }

    /// Adds a copy of another graph after this one's agents.
    pub fn append(&mut self, other: &SiteGraph) {
        let nodes = self.len();
        let sites = self.sites.len() as u32;
        self.agents.extend(
            other
                .agents
                .iter()
                .map(|&agent| Agent { first_site: agent.first_site + sites, ..agent }),
        );
        let moved = |state: &SiteState| SiteState {
            link: state.link.map(|(far, site)| (far + nodes, site)),
            ..*state
        };
        self.sites.extend(other.sites.iter().map(moved));
    }

    pub fn len(&self) -> usize {
        self.agents.len()
    }

    /// Its agents and its sites.
    pub fn pieces(&self) -> usize {
        self.agents.len() + self.sites.len()
    }

    pub fn clear(&mut self) {
        self.agents.clear();
        self.sites.clear();
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.len()).map(NodeId::new)
    }

    pub fn kind(&self, node: NodeId) -> AgentKind {
        self.agents[node].kind
    }

    fn range(&self, node: NodeId) -> std::ops::Range<usize> {
        let start = self.agents[node].first_site as usize;
        let end =
            self.agents.get(node + 1).map_or(self.sites.len(), |next| next.first_site as usize);
        start..end
    }

    pub fn sites(&self, node: NodeId) -> &[SiteState] {
        &self.sites[self.range(node)]
    }

    pub fn sites_mut(&mut self, node: NodeId) -> &mut [SiteState] {
        let range = self.range(node);
        &mut self.sites[range]
    }

    fn place(&self, node: NodeId, site: SiteId) -> usize {
        let first = self.agents[node].first_site as usize;
        let place = first + site.index() - self.sites[first].site.index();
        debug_assert!(self.range(node).contains(&place), "the site is one of this agent's");
        place
    }

    pub fn site(&self, node: NodeId, site: SiteId) -> &SiteState {
        &self.sites[self.place(node, site)]
    }

    pub fn site_mut(&mut self, node: NodeId, site: SiteId) -> &mut SiteState {
        let place = self.place(node, site);
        &mut self.sites[place]
    }

    pub fn partners(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.sites(node).iter().filter_map(|state| state.link.map(|(far, _)| far))
    }

    /// The given agents, which have no bond to any other, numbered in that order.
    pub fn reordered(&self, order: &[NodeId]) -> SiteGraph {
        self.extract(order, &mut IndexVec::new())
    }

    /// The same as `reordered`. With `ranks` kept between calls, the cost does not depend on the
    /// agents left out.
    pub fn extract(&self, order: &[NodeId], ranks: &mut IndexVec<NodeId, NodeId>) -> SiteGraph {
        ranks.resize(self.len(), NodeId::new(0));
        for (new, &old) in order.iter().enumerate() {
            ranks[old] = NodeId::new(new);
        }
        let sites = order.iter().map(|&node| self.range(node).len()).sum();
        let mut graph = SiteGraph {
            agents: IndexVec::with_capacity(order.len()),
            sites: Vec::with_capacity(sites),
        };
        for &old in order {
            graph.agents.push(Agent { kind: self.kind(old), first_site: graph.sites.len() as u32 });
            let moved = |state: &SiteState| SiteState {
                link: state.link.map(|(far, site)| (ranks[far], site)),
                ..*state
            };
            graph.sites.extend(self.sites(old).iter().map(moved));
        }
        graph
    }

    /// Both directions of every bond.
    pub fn contacts(&self) -> impl Iterator<Item = (SiteId, SiteId)> {
        self.sites.iter().filter_map(|state| state.link.map(|(_, far_site)| (state.site, far_site)))
    }
}
