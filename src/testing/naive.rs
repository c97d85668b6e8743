//! A matcher that shares no idea with the engine: it tries every agent for every node, and knows
//! nothing of rigidity.

use crate::model::{Link, NodeId, Pattern, SiteGraph};

/// Every injective map from the pattern's nodes that passes its tests.
pub fn embeddings(pattern: &Pattern, graph: &SiteGraph) -> Vec<Vec<NodeId>> {
    let mut partial = vec![Vec::new()];
    for _ in &pattern.nodes {
        let longer = |images: &Vec<NodeId>| {
            graph
                .nodes()
                .filter(|agent| !images.contains(agent))
                .map(|agent| [&images[..], &[agent]].concat())
                .collect::<Vec<_>>()
        };
        partial = partial
            .iter()
            .flat_map(longer)
            .filter(|images| last_fits(pattern, graph, images))
            .collect();
    }
    partial
}

fn last_fits(pattern: &Pattern, graph: &SiteGraph, images: &[NodeId]) -> bool {
    let node = &pattern.nodes[images.len() - 1];
    let agent = images[images.len() - 1];
    node.kind == graph.kind(agent)
        && node.ports.iter().all(|port| {
            let state = graph.sites(agent).iter().find(|state| state.site == port.site).unwrap();
            let link_fits = match port.link {
                Link::Any => true,
                Link::Free => state.link.is_none(),
                Link::Bound => state.link.is_some(),
                Link::Typed(far) => state.link.is_some_and(|(_, site)| site == far),
                Link::Bond(other, far) => images
                    .get(other.index())
                    .map_or(state.link.is_some(), |&image| state.link == Some((image, far))),
            };
            link_fits
                && port
                    .value
                    .is_none_or(|range| range.low <= state.value && state.value <= range.high)
        })
}

/// The bonds between each two agents, by Floyd and Warshall's method. Agents in different complexes
/// have none.
pub fn distances(graph: &SiteGraph) -> Vec<Vec<Option<u32>>> {
    let mut distances = vec![vec![None; graph.len()]; graph.len()];
    for node in graph.nodes() {
        for (far, _) in graph.sites(node).iter().filter_map(|state| state.link) {
            distances[node.index()][far.index()] = Some(1);
        }
        distances[node.index()][node.index()] = Some(0);
    }
    for via in 0..graph.len() {
        let onward = distances[via].clone();
        for row in &mut distances {
            let Some(first) = row[via] else { continue };
            for (direct, second) in row.iter_mut().zip(&onward) {
                *direct = direct.iter().copied().chain(second.map(|second| first + second)).min();
            }
        }
    }
    distances
}
