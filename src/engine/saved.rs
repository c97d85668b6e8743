//! An engine's state, in terms that outlive any one release's data layout.
//!
//! Checkpoints hold these types by their field names. A field may be added with a default, but none may change.

use serde::{Deserialize, Serialize};

use super::network_free::Order;
use super::ssa;
use super::vessel::{Grain, Vessel};
use crate::graph::Splitter;
use crate::model::expr::Quantities;
use crate::model::{AgentKind, Model, NodeId, SiteGraph, SpeciesId, VariableId};
use crate::sampling::Random;
use crate::syntax::Span;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedEngine {
    pub quantities: SavedQuantities,
    pub random: Random,
    pub mixture: SavedMixture,
    /// What decides which agent a random number picks. Without it, the run goes on along another exact trajectory.
    #[serde(default)]
    pub order: Option<Order>,
    /// Present if the engine counts species, and then `mixture` has no agents.
    #[serde(default)]
    pub counted: Option<Vec<(SavedSpecies, f64)>>,
    #[serde(default)]
    pub ssa_order: Option<ssa::Order>,
    /// The same for a leaping engine.
    #[serde(default)]
    pub memo: Option<Vec<f64>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum SavedSpecies {
    Complex(SavedMixture),
    /// By its place among the species of the imported file.
    Imported(u32),
}

/// How closely a restored run follows the one that was saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fidelity {
    SameTrajectory,
    SameDistribution,
    /// A solver starts afresh from the saved amounts.
    Restarted,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedQuantities {
    time: f64,
    events: u64,
    clashes: u64,
    tokens: Vec<f64>,
    /// Where in the text each updated variable or rate is defined, and its value.
    updates: Vec<(u32, f64)>,
}

/// Kinds and sites are numbered in the order of their declarations.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedMixture {
    /// For each agent its kind, and for each of its sites the value and 0, or 1 plus the partner and then the far site.
    agents: Vec<u32>,
    /// Empty if no output shows them.
    pub identifiers: Vec<u64>,
    pub next_identifier: u64,
}

impl SavedEngine {
    /// A state that any engine that counts species can go on from.
    pub fn of_species<'a>(
        model: &Model,
        quantities: &Quantities,
        random: Random,
        species: impl Iterator<Item = (Option<&'a SiteGraph>, f64)>,
    ) -> Self {
        let saved = |((form, amount), place): ((Option<&SiteGraph>, f64), u32)| {
            let mut complex = SavedMixture::default();
            form.inspect(|form| complex.set_graph(model, form));
            (if form.is_some() { SavedSpecies::Complex(complex) } else { SavedSpecies::Imported(place) }, amount)
        };
        let counted = species.zip(0..).filter(|((_, amount), _)| *amount != 0.0).map(saved).collect();
        let (quantities, mixture) = (SavedQuantities::of(model, quantities), SavedMixture::default());
        Self { quantities, random, mixture, order: None, counted: Some(counted), ssa_order: None, memo: None }
    }

    pub(super) fn of_vessel(vessel: &Vessel) -> Self {
        let (network, amounts) = (vessel.contents.network, &vessel.contents.amounts);
        let species = network.species.indices().map(|species| (network.form(species), amounts[species.index()]));
        let mut saved = Self::of_species(vessel.model, &vessel.quantities, vessel.random.clone(), species);
        saved.mixture.next_identifier = vessel.next_identifier;
        saved
    }

    /// Fills an empty vessel. Nothing if this is no state of its network.
    pub(super) fn fill(&self, vessel: &mut Vessel) -> Option<()> {
        let (model, network) = (vessel.model, vessel.contents.network);
        self.quantities.restore(model, &mut vessel.quantities)?;
        vessel.random = self.random.clone();
        vessel.next_identifier = self.mixture.next_identifier.min(u64::MAX / 2);
        for (species, amount) in self.counted.as_ref()? {
            let place = match species {
                SavedSpecies::Imported(place) => {
                    Some(*place as usize).filter(|&place| place < network.species.len())?
                }
                SavedSpecies::Complex(complex) => {
                    let mut places = Vec::new();
                    let find = |form, _: &[NodeId]| {
                        network.forms.get_index_of(&form).map(|place| places.push(place)).ok_or(())
                    };
                    Splitter::default().split(&complex.graph(model)?, [], find).ok()?;
                    (places.len() == 1).then(|| places[0])?
                }
            };
            let species = SpeciesId::new(place);
            (amount.fract() == 0.0 || network.species[species].is_fixed || vessel.grain != Grain::Whole)
                .then_some(())?;
            vessel.set_amount(species, *amount, Span::default()).ok()?;
        }
        Some(())
    }
}

impl SavedQuantities {
    pub fn of(model: &Model, quantities: &Quantities) -> Self {
        let &Quantities { time, events, clashes, .. } = quantities;
        let updates =
            quantities.fixed().map(|(variable, value)| (model.variables[variable].span.start, value)).collect();
        Self { time, events, clashes, tokens: quantities.tokens.raw.clone(), updates }
    }

    pub fn restore(&self, model: &Model, quantities: &mut Quantities) -> Option<()> {
        let is_sound = self.tokens.len() == model.tokens.len()
            && self.time.is_finite()
            && self.events.max(self.clashes) < u64::MAX / 2;
        is_sound.then_some(())?;
        (quantities.time, quantities.events, quantities.clashes) = (self.time, self.events, self.clashes);
        quantities.tokens.raw.clone_from(&self.tokens);
        let updates: rustc_hash::FxHashMap<_, _> = self.updates.iter().copied().collect();
        let value = |variable: VariableId| Some((variable, *updates.get(&model.variables[variable].span.start)?));
        quantities.fix(model, model.variables.indices().filter_map(value));
        Some(())
    }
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
