//! A site graph as a checkpoint holds it. As in `saved`, no field may change.

use serde::{Deserialize, Serialize};

use crate::graph::Splitter;
use crate::model::{AgentKind, Model, NodeId, SiteGraph, SiteId, SpeciesId};
use crate::network::Network;

/// Kinds and sites are numbered in the order of their declarations.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedMixture {
    /// For each agent its kind, and for each of its sites the value and 0, or 1 plus the partner
    /// and then the far site.
    agents: Vec<u32>,
    /// Empty if no output shows them.
    pub identifiers: Vec<u64>,
    pub next_identifier: u64,
}

/// One end of a bond, with the numbers for the other end as they were read.
struct BondEnd {
    node: NodeId,
    site: SiteId,
    partner: usize,
    far: usize,
}

impl SavedMixture {
    /// Without identifiers.
    pub fn of(model: &Model, graph: &SiteGraph) -> Self {
        let mut agents = Vec::new();
        for node in graph.nodes() {
            agents.push(graph.kind(node).raw());
            for state in graph.sites(node) {
                agents.push(state.value);
                match state.link {
                    Some((partner, far)) => {
                        agents.extend([partner.raw() + 1, model.signature.position(far) as u32])
                    }
                    None => agents.push(0),
                }
            }
        }
        Self { agents, ..Self::default() }
    }

    /// Its place among a network's forms, if it is one complex and has one.
    pub(super) fn form(&self, model: &Model, network: &Network) -> Option<SpeciesId> {
        let mut places = Vec::new();
        let find = |form, _: &[NodeId]| -> Result<(), ()> {
            places.push(network.forms.get_index_of(&form).ok_or(())?);
            Ok(())
        };
        Splitter::default().split(&self.graph(model)?, [], find).ok()?;
        (places.len() == 1).then(|| SpeciesId::new(places[0]))
    }

    /// `None`, if this is no mixture that the model can reach.
    pub fn graph(&self, model: &Model) -> Option<SiteGraph> {
        let signature = &model.signature;
        let mut graph = SiteGraph::default();
        let mut ends = Vec::new();
        let mut numbers = self.agents.iter().map(|&number| number as usize);
        while let Some(kind) = numbers.next() {
            if kind >= signature.kinds().len() {
                return None;
            }
            let node = graph.push(signature, AgentKind::new(kind));
            for state in graph.sites_mut(node) {
                state.value = numbers.next()? as u32;
                if state.value > signature.values(state.site).last() {
                    return None;
                }
                if let Some(partner) = numbers.next()?.checked_sub(1) {
                    ends.push(BondEnd { node, site: state.site, partner, far: numbers.next()? });
                }
            }
        }
        for &BondEnd { node, site, partner, far } in &ends {
            if partner >= graph.len() {
                return None;
            }
            let partner = NodeId::new(partner);
            let far = graph.sites(partner).get(far)?.site;
            model.contact_map.partners(site).binary_search(&far).ok()?;
            graph.sites_mut(node)[signature.position(site)].link = Some((partner, far));
        }
        let link = |(node, site)| graph.sites(node)[signature.position(site)].link;
        let leads_back = |end: &BondEnd| {
            let near = (end.node, end.site);
            link(near).is_some_and(|far| far != near && link(far) == Some(near))
        };
        ends.iter().all(leads_back).then_some(graph)
    }
}
