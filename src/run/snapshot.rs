//! The mixture at one moment, grouped into species.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::engine::{Complexes, Engine};
use crate::graph::canonical;
use crate::model::SiteGraph;
use crate::model::compartments::{Compartment, Instance};

pub(crate) struct Snapshot {
    pub time: f64,
    pub events: u64,
    pub species: Vec<Species>,
    pub tokens: Vec<f64>,
    /// In order, as are the species in them.
    pub compartments: Vec<Instance>,
}

pub(crate) struct Species {
    pub graph: SiteGraph,
    pub copies: u64,
    /// One for each agent, where complexes are listed one by one. Otherwise empty.
    pub identifiers: Vec<u64>,
    pub compartment: Option<Compartment>,
}

impl Species {
    /// One complex, with its agents in the order of their identifiers.
    pub fn identified(complex: &Complexes) -> Self {
        let mut order: Vec<_> = complex.graph.nodes().collect();
        order.sort_by_key(|node| complex.identifiers.get(node.index()));
        let mut identifiers = complex.identifiers.to_vec();
        identifiers.sort_unstable();
        Self {
            graph: complex.graph.reordered(&order),
            copies: complex.copies,
            identifiers,
            compartment: complex.compartment,
        }
    }
}

impl Snapshot {
    /// The order of the species depends on the mixture alone, not on how an engine holds it.
    pub fn take(engine: &mut dyn Engine, identifiers: bool) -> Self {
        let mut species = Vec::new();
        let mut compartments = engine
            .compartments()
            .unwrap_or_else(|| engine.scope().model.compartments.initial.clone());
        compartments.sort_unstable();
        if identifiers {
            engine.list(true, &mut |complex| species.push(Species::identified(&complex)));
            species.sort_by_key(|species| species.identifiers.first().copied());
            species.sort_by_key(|species| species.compartment);
        } else {
            // Most complexes come in a numbering that has been seen, which is cheaper to look up
            // than to canonicalise.
            let mut seen: FxHashMap<SiteGraph, BTreeMap<_, u64>> = FxHashMap::default();
            engine.list(false, &mut |complex| match seen.get_mut(complex.graph) {
                Some(homes) => *homes.entry(complex.compartment).or_default() += complex.copies,
                None => {
                    _ = seen.insert(
                        complex.graph.clone(),
                        [(complex.compartment, complex.copies)].into(),
                    )
                }
            });
            let mut forms: BTreeMap<_, u64> = BTreeMap::new();
            for (graph, homes) in seen {
                let form = canonical(&graph);
                for (home, copies) in homes {
                    *forms.entry((home, Reverse(form.len()), form.clone())).or_default() += copies;
                }
            }
            let of = |((compartment, _, graph), copies)| Species {
                graph,
                copies,
                identifiers: Vec::new(),
                compartment,
            };
            species.extend(forms.into_iter().map(of));
        }
        let quantities = engine.quantities();
        Self {
            time: quantities.time,
            events: quantities.events,
            species,
            tokens: quantities.tokens.raw.clone(),
            compartments,
        }
    }
}
