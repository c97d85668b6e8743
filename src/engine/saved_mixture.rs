//! A site graph as a checkpoint holds it. As in `saved`, no field may change.

use serde::{Deserialize, Serialize};

use crate::graph::Splitter;
use crate::model::{AgentKind, Model, NodeId, SiteGraph, SpeciesId};
use crate::network::Network;

/// Kinds and sites are numbered in the order of their declarations.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedMixture {
    /// For each agent its kind, and for each of its sites the value and 0, or 1 plus the partner and then the far site.
    agents: Vec<u32>,
    /// Empty if no output shows them.
    pub identifiers: Vec<u64>,
    pub next_identifier: u64,
}

impl SavedMixture {
    pub fn set_graph(&mut self, model: &Model, graph: &SiteGraph) {
        for node in graph.nodes() {
            self.agents.push(graph.kind(node).raw());
            for state in graph.sites(node) {
                self.agents.push(state.value);
                match state.link {
                    Some((partner, far)) => {
                        self.agents.extend([partner.raw() + 1, model.signature.position(far) as u32])
                    }
                    None => self.agents.push(0),
                }
            }
        }
    }

    /// Its place among a network's forms, if it is one complex and has one.
    pub(super) fn form(&self, model: &Model, network: &Network) -> Option<SpeciesId> {
        let mut places = Vec::new();
        let find = |form, _: &[NodeId]| network.forms.get_index_of(&form).map(|place| places.push(place)).ok_or(());
        Splitter::default().split(&self.graph(model)?, [], find).ok()?;
        (places.len() == 1).then(|| SpeciesId::new(places[0]))
    }

    /// Nothing, if this is no mixture that the model can reach.
    pub fn graph(&self, model: &Model) -> Option<SiteGraph> {
        let signature = &model.signature;
        let mut graph = SiteGraph::default();
        let mut ends = Vec::new();
        let mut numbers = self.agents.iter().map(|&number| number as usize);
        while let Some(kind) = numbers.next() {
            let node = graph.push(signature, (kind < signature.kinds().len()).then(|| AgentKind::new(kind))?);
            for state in graph.sites_mut(node) {
                state.value =
                    Some(numbers.next()? as u32).filter(|&value| value <= signature.values(state.site).last())?;
                if let Some(partner) = numbers.next()?.checked_sub(1) {
                    ends.push((node, state.site, partner, numbers.next()?));
                }
            }
        }
        for &(node, site, partner, far) in &ends {
            let partner = (partner < graph.len()).then(|| NodeId::new(partner))?;
            let far = graph.sites(partner).get(far)?.site;
            model.contact_map.partners(site).binary_search(&far).ok()?;
            graph.sites_mut(node)[signature.position(site)].link = Some((partner, far));
        }
        let link = |(node, site)| graph.sites(node)[signature.position(site)].link;
        ends.iter()
            .all(|&(node, site, ..)| {
                link((node, site)).filter(|&far| far != (node, site)).and_then(link) == Some((node, site))
            })
            .then_some(graph)
    }
}
