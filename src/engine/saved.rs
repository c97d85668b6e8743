//! An engine's state, in terms that outlive any one release's data layout.
//!
//! Checkpoints hold these types by their field names. A field may be added with a default, but none
//! may change.

use serde::{Deserialize, Serialize};

use super::network_free::Order;
use super::saved_mixture::SavedMixture;
use super::saved_updates::{self, Name};
use super::species_state::{Grain, SpeciesState};
use super::{compartments, particles, ssa};
use crate::model::compartments::{Compartment, Instance};
use crate::model::expr::Quantities;
use crate::model::{CompartmentKind, Model, SiteGraph, SpeciesId};
use crate::network::Network;
use crate::sampling::Random;
use crate::syntax::Span;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedEngine {
    pub quantities: SavedQuantities,
    pub random: Random,
    pub mixture: SavedMixture,
    /// What decides which agent a random number picks. Without it, the run goes on along another
    /// exact trajectory.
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
    /// Present if the model has compartments, and then `counted` is empty.
    #[serde(default)]
    pub compartments: Option<SavedCompartments>,
    #[serde(default)]
    pub compartments_order: Option<compartments::Order>,
    #[serde(default)]
    pub particles: Option<particles::Saved>,
}

/// A kind, numbered in the order of the declarations, and a slot.
type Address = (u32, u32);

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedCompartments {
    /// Each with its parent.
    instances: Vec<(Address, Option<Address>)>,
    species: Vec<SavedMixture>,
    /// Each with a place among `species`.
    amounts: Vec<(Address, u32, f64)>,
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
    /// What each of those is called, since a later release may place it otherwise. The first
    /// release left this out.
    #[serde(default)]
    updated_names: Vec<Option<Name>>,
}

impl SavedEngine {
    /// A state that any engine that counts species can go on from.
    pub fn of_species<'a>(
        model: &Model,
        quantities: &Quantities,
        random: Random,
        species: impl Iterator<Item = (Option<&'a SiteGraph>, f64)>,
    ) -> Self {
        let mut counted = Vec::new();
        for ((form, amount), place) in species.zip(0..) {
            if amount != 0.0 {
                let species = match form {
                    Some(form) => SavedSpecies::Complex(SavedMixture::of(model, form)),
                    None => SavedSpecies::Imported(place),
                };
                counted.push((species, amount));
            }
        }
        let quantities = SavedQuantities::of(model, quantities);
        let mixture = SavedMixture::default();
        Self { counted: Some(counted), ..Self::new(quantities, random, mixture) }
    }

    pub fn new(quantities: SavedQuantities, random: Random, mixture: SavedMixture) -> Self {
        Self {
            quantities,
            random,
            mixture,
            order: None,
            counted: None,
            ssa_order: None,
            memo: None,
            compartments: None,
            compartments_order: None,
            particles: None,
        }
    }

    /// Drops what holds only for the very plan that saved it.
    pub fn forget_order(&mut self) {
        self.order = None;
        self.ssa_order = None;
        self.memo = None;
        self.compartments_order = None;
    }

    /// Each amount is of a place among the network's forms.
    pub(super) fn of_compartments(
        state: &SpeciesState,
        instances: &[Instance],
        amounts: impl Iterator<Item = (Compartment, SpeciesId, f64)>,
    ) -> Self {
        let address = |Compartment { kind, slot }| (kind.raw(), slot);
        let mut forms = indexmap::IndexSet::new();
        let mut saved_amounts = Vec::new();
        for (home, form, amount) in amounts {
            if amount != 0.0 {
                let (place, _) = forms.insert_full(form);
                saved_amounts.push((address(home), place as u32, amount));
            }
        }
        let complex = |form: SpeciesId| {
            SavedMixture::of(state.model, &state.contents.network.forms[form.index()])
        };
        let species = forms.into_iter().map(complex).collect();
        let instances = instances
            .iter()
            .map(|each| (address(each.compartment), each.parent.map(address)))
            .collect();
        let mut saved = Self::of_species(
            state.model,
            &state.quantities,
            state.random.clone(),
            std::iter::empty(),
        );
        saved.mixture.next_identifier = state.next_identifier;
        saved.compartments = Some(SavedCompartments { instances, species, amounts: saved_amounts });
        saved
    }

    pub(super) fn of_species_state(state: &SpeciesState) -> Self {
        let network = state.contents.network;
        let amounts = &state.contents.amounts;
        if let Some(homes) = &network.homes {
            let amounts = homes
                .species
                .iter()
                .zip(amounts)
                .map(|(&(home, form), &amount)| (home, form, amount));
            let mut saved =
                Self::of_compartments(state, &state.model.compartments.initial, amounts);
            // The compartments engine may take over this state, and has no such variables.
            for &variable in &homes.effect_amounts {
                saved.quantities.forget_update(state.model.variables[variable].span);
            }
            return saved;
        }
        let species = network
            .species
            .indices()
            .map(|species| (network.form(species), amounts[species.index()]));
        let mut saved =
            Self::of_species(state.model, &state.quantities, state.random.clone(), species);
        saved.mixture.next_identifier = state.next_identifier;
        saved
    }

    /// Gives a new state all but its amounts.
    pub(super) fn prime(&self, state: &mut SpeciesState) -> Option<()> {
        state.random = self.random.clone();
        state.next_identifier = self.mixture.next_identifier.min(u64::MAX / 2);
        self.quantities.restore(state.model, &mut state.quantities)
    }

    /// Fills an empty state. `None` if these are no amounts of its network.
    pub(super) fn fill(&self, state: &mut SpeciesState) -> Option<()> {
        let model = state.model;
        let network = state.contents.network;
        self.prime(state)?;
        let mut set = |place: usize, amount: f64| {
            let is_fixed = network.species.raw.get(place)?.is_fixed;
            if amount.fract() != 0.0 && !is_fixed && state.grain == Grain::Whole {
                return None;
            }
            state.set_amount(SpeciesId::new(place), amount, Span::default()).ok()
        };
        if let Some(homes) = &network.homes {
            for (home, form, amount) in self.compartments.as_ref()?.amounts(model, network)? {
                set(homes.species.get_index_of(&(home, form))?, amount)?;
            }
            return Some(());
        }
        for (species, amount) in self.counted.as_ref()? {
            let place = match species {
                SavedSpecies::Imported(place) => *place as usize,
                SavedSpecies::Complex(complex) => complex.form(model, network)?.index(),
            };
            set(place, *amount)?;
        }
        Some(())
    }
}

fn compartment((kind, slot): Address) -> Compartment {
    Compartment { kind: CompartmentKind::from_raw_unchecked(kind), slot }
}

impl SavedCompartments {
    /// They may be of no model.
    pub(super) fn instances(&self) -> Vec<Instance> {
        let instance = |&(own, parent): &(_, Option<_>)| Instance {
            compartment: compartment(own),
            parent: parent.map(compartment),
        };
        self.instances.iter().map(instance).collect()
    }

    /// Each is of a place among the network's forms. `None` if it lacks one.
    pub(super) fn amounts(
        &self,
        model: &Model,
        network: &Network,
    ) -> Option<Vec<(Compartment, SpeciesId, f64)>> {
        let forms: Vec<_> = self
            .species
            .iter()
            .map(|complex| complex.form(model, network))
            .collect::<Option<_>>()?;
        self.amounts
            .iter()
            .map(|&(home, place, amount)| {
                Some((compartment(home), *forms.get(place as usize)?, amount))
            })
            .collect()
    }
}

impl SavedQuantities {
    pub fn of(model: &Model, quantities: &Quantities) -> Self {
        let &Quantities { time, events, clashes, .. } = quantities;
        let (updates, updated_names) = saved_updates::save(model, quantities);
        Self {
            time,
            events,
            clashes,
            tokens: quantities.tokens.raw.clone(),
            updates,
            updated_names,
        }
    }

    /// Drops that of the variable that is defined here.
    fn forget_update(&mut self, definition: Span) {
        if let Some(place) = self.updates.iter().position(|&(at, _)| at == definition.start) {
            self.updates.remove(place);
            self.updated_names.remove(place);
        }
    }

    pub fn restore(&self, model: &Model, quantities: &mut Quantities) -> Option<()> {
        let is_sound = self.tokens.len() == model.tokens.len()
            && self.time.is_finite()
            && self.events.max(self.clashes) < u64::MAX / 2;
        if !is_sound {
            return None;
        }
        quantities.time = self.time;
        quantities.events = self.events;
        quantities.clashes = self.clashes;
        quantities.tokens.raw.clone_from(&self.tokens);
        quantities.fix(model, saved_updates::restore(model, &self.updates, &self.updated_names)?);
        Some(())
    }
}
