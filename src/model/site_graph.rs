//! Fully specified agents and bonds, in the form that engines take in and hand out.

use index_vec::IndexVec;

use super::{AgentKind, NodeId, Signature, SiteId};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SiteGraph {
    /// Each agent's kind, and where its sites start.
    agents: IndexVec<NodeId, (AgentKind, u32)>,
    sites: Vec<SiteState>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SiteState {
    pub site: SiteId,
    pub value: u32,
    pub link: Option<(NodeId, SiteId)>,
}

impl SiteGraph {
    /// Adds an agent whose sites are free and in their default state.
    pub fn push(&mut self, signature: &Signature, kind: AgentKind) -> NodeId {
        let first = self.sites.len() as u32;
        self.sites.extend(signature.sites(kind).map(|site| SiteState { site, value: 0, link: None }));
        self.agents.push((kind, first))
    }

    pub fn len(&self) -> usize {
        self.agents.len()
    }

    pub fn clear(&mut self) {
        self.agents.clear();
        self.sites.clear();
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.len()).map(NodeId::new)
    }

    pub fn kind(&self, node: NodeId) -> AgentKind {
        self.agents[node].0
    }

    fn range(&self, node: NodeId) -> std::ops::Range<usize> {
        self.agents[node].1 as usize..self.agents.get(node + 1).map_or(self.sites.len(), |next| next.1 as usize)
    }

    pub fn sites(&self, node: NodeId) -> &[SiteState] {
        &self.sites[self.range(node)]
    }

    pub fn sites_mut(&mut self, node: NodeId) -> &mut [SiteState] {
        let range = self.range(node);
        &mut self.sites[range]
    }

    /// The graph with its agents in another order.
    pub fn reordered(&self, signature: &Signature, order: &[NodeId]) -> SiteGraph {
        let mut ranks = IndexVec::<NodeId, NodeId>::from_vec(order.to_vec());
        order.iter().enumerate().for_each(|(new, &old)| ranks[old] = NodeId::new(new));
        let mut graph = SiteGraph::default();
        for &old in order {
            let node = graph.push(signature, self.kind(old));
            for (state, old) in graph.sites_mut(node).iter_mut().zip(self.sites(old)) {
                *state = SiteState { link: old.link.map(|(far, site)| (ranks[far], site)), ..*old };
            }
        }
        graph
    }

    /// Both directions of every bond.
    pub fn contacts(&self) -> impl Iterator<Item = (SiteId, SiteId)> {
        self.sites.iter().filter_map(|state| Some((state.site, state.link?.1)))
    }
}
