//! Reaction networks: every species and every reaction, listed before the run.
//!
//! `flatten/` makes one from rules, and `formats/import` reads one from a file. If the model has
//! compartments that stay as they are, `expand.rs` can then write the network out with a copy for
//! each. Every engine but the network-free one and that of particles runs a [`Network`], and keeps
//! the amounts of its species in a [`Contents`].

mod contents;
mod expand;
mod factors;
mod flatten;
mod lists;

use index_vec::IndexVec;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

pub(crate) use contents::Contents;
pub(crate) use expand::expand;
pub(crate) use factors::Factors;
pub(crate) use flatten::{Limits, Orbits, Purpose, SingleRound, flatten};
pub(crate) use lists::Lists;

use crate::graph::Overflow;
use crate::model::compartments::Compartment;
use crate::model::expr::Formula;
use crate::model::{
    AdditionId, ComponentId, Model, RewriteId, RuleId, SiteGraph, SpeciesId, TokenId, ids,
};

ids! {
    LawId;
}

/// The format of a network that another tool wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Foreign {
    Net,
    Sbml,
}

impl Foreign {
    pub fn description(self) -> &'static str {
        match self {
            Self::Net => "a BioNetGen network",
            Self::Sbml => "an SBML model",
        }
    }
}

/// The species and reactions of a model, which holds the variables, observables and interventions.
#[derive(Debug, Default)]
pub(crate) struct Network {
    pub species: IndexVec<SpeciesId, Species>,
    /// The canonical form of each species. An imported network has none.
    pub forms: IndexSet<SiteGraph, FxBuildHasher>,
    pub laws: IndexVec<LawId, Law>,
    /// Each count that expressions read, as a weighted sum of species.
    pub sums: IndexVec<ComponentId, Vec<(SpeciesId, f64)>>,
    /// The complexes of each mixture that is added.
    pub additions: IndexVec<AdditionId, Vec<SpeciesId>>,
    /// What each `$DEL` and `$APPLY` can do.
    pub applications: IndexVec<RewriteId, Vec<Reaction>>,
    /// Present if it has been written out for each compartment, so that several species share a
    /// form.
    pub homes: Option<expand::Homes>,
    /// Where a file gives concentrations, the amount that the least of them makes in its least
    /// compartment.
    pub least_amount: Option<Formula>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Species {
    /// As an imported file gives it. A flattened species has its form instead.
    pub name: String,
    /// No reaction changes it, so its amount need not be whole.
    pub is_fixed: bool,
}

/// The reactions that share one rate.
#[derive(Debug)]
pub(crate) struct Law {
    pub rule: RuleId,
    pub rate: Formula,
    /// What it was flattened from.
    pub rewrite: Option<RewriteId>,
    pub is_unary: bool,
    pub reactions: Vec<Reaction>,
}

/// Its propensity is its law's rate, times its multiplicity, times the ways to pick its reactants
/// in order: n (n - 1) for A + A.
#[derive(Clone, Debug)]
pub(crate) struct Reaction {
    /// In increasing order. An imported reaction may also consume species that only its rate reads.
    pub reactants: SmallVec<[SpeciesId; 4]>,
    /// The net gains, in increasing order of species, and none 0.
    pub changes: SmallVec<[(SpeciesId, f64); 3]>,
    pub multiplicity: f64,
    pub extras: Option<Box<Extras>>,
}

/// What few reactions have.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Extras {
    /// Firing is an error.
    pub overflow: Option<Overflow>,
    /// Each match that a pattern of `$SPECIES_OF` gains, with the product that holds it.
    pub new_matches: Vec<(ComponentId, SpeciesId)>,
}

impl Network {
    pub fn form(&self, species: SpeciesId) -> Option<&SiteGraph> {
        match &self.homes {
            Some(homes) => {
                let &(_, form) = homes.species.get_index(species.index())?;
                self.forms.get_index(form.index())
            }
            None => self.forms.get_index(species.index()),
        }
    }

    /// The compartment of a species, if the network has been written out for each.
    pub fn home(&self, species: SpeciesId) -> Option<Compartment> {
        let &(compartment, _) = self.homes.as_ref()?.species.get_index(species.index())?;
        Some(compartment)
    }

    /// The volume that one copy of each species takes up.
    pub fn bulks(&self, model: &Model) -> IndexVec<SpeciesId, f64> {
        let mut bulks = index_vec::index_vec![0.0; self.species.len()];
        for &(component, volume) in &model.compartments.bulks {
            for &(species, matches) in &self.sums[component] {
                bulks[species] += matches * volume;
            }
        }
        bulks
    }

    pub fn reactions(&self) -> impl Iterator<Item = (&Law, &Reaction)> {
        self.laws.iter().flat_map(|law| law.reactions.iter().map(move |reaction| (law, reaction)))
    }

    /// What one copy of a species adds to a count of a flattened network.
    pub fn weight(&self, sum: ComponentId, species: SpeciesId) -> f64 {
        let terms = &self.sums[sum];
        terms.binary_search_by_key(&species, |&(term, _)| term).map_or(0.0, |place| terms[place].1)
    }

    /// Whether applying a rewrite uses up species one copy at a time, each in one way, and enables
    /// nothing further. Then applying it to every match has one outcome.
    pub fn is_sweep(&self, model: &Model, rewrite: RewriteId) -> bool {
        let reactions = &self.applications[rewrite];
        // They come in the order of their reactants.
        let is_matched = |species| {
            reactions.binary_search_by(|reaction| reaction.reactants[..].cmp(&[species])).is_ok()
        };
        let is_final = |reaction: &Reaction| {
            let matched = reaction.changes.iter().filter(|&&(species, _)| is_matched(species));
            matches!(reaction.reactants[..], [only] if matched.eq([&(only, -1.0)]))
                && reaction.overflow().is_none()
        };
        model.rewrites[rewrite].tokens.is_empty()
            && reactions.is_sorted_by(|a, b| a.reactants < b.reactants)
            && reactions.iter().all(is_final)
    }

    pub fn reaction_count(&self) -> usize {
        self.laws.iter().map(|law| law.reactions.len()).sum()
    }
}

impl Law {
    /// The power of a compartment's volume that divides its propensities.
    pub fn volume_power(&self, model: &Model) -> i32 {
        let components = self.rewrite.map_or(0, |rewrite| model.rewrites[rewrite].parts.len());
        if self.is_unary { 0 } else { components.saturating_sub(1) as i32 }
    }

    /// The amounts that tokens gain at each firing.
    pub fn tokens<'a>(&self, model: &'a Model) -> &'a [(TokenId, Formula)] {
        self.rewrite.map_or(&[], |rewrite| &model.rewrites[rewrite].tokens)
    }
}

impl Reaction {
    /// A species may come more than once among `gains`.
    pub fn new(
        reactants: impl IntoIterator<Item = SpeciesId>,
        gains: impl IntoIterator<Item = (SpeciesId, f64)>,
        multiplicity: f64,
    ) -> Self {
        let mut reactants: SmallVec<_> = reactants.into_iter().collect();
        reactants.sort_unstable();
        let mut gains: SmallVec<[_; 8]> = gains.into_iter().collect();
        gains.sort_by_key(|&(species, _)| species);
        let net = gains
            .chunk_by(|(a, _), (b, _)| a == b)
            .map(|same| (same[0].0, same.iter().map(|&(_, gain)| gain).sum()));
        Self {
            reactants,
            changes: net.filter(|&(_, gain)| gain != 0.0).collect(),
            multiplicity,
            extras: None,
        }
    }

    /// Each reactant, and how many copies of it come just before.
    pub fn picks(&self) -> impl Iterator<Item = (SpeciesId, f64)> {
        self.reactants
            .chunk_by(|a, b| a == b)
            .flat_map(|same| same.iter().copied().zip((0..).map(f64::from)))
    }

    /// The propensity at a rate of 1.
    #[inline]
    pub fn ways(&self, amounts: &[f64]) -> f64 {
        self.ways_among(|species| amounts[species.index()])
    }

    #[inline]
    pub fn ways_among(&self, amount: impl Fn(SpeciesId) -> f64) -> f64 {
        match self.reactants[..] {
            [] => self.multiplicity,
            [only] => self.multiplicity * amount(only).max(0.0),
            [a, b] => {
                self.multiplicity * amount(a).max(0.0) * (amount(b) - f64::from(a == b)).max(0.0)
            }
            // The last step turns the NaN of infinity times 0 into 0.
            _ => self.picks().fold(self.multiplicity, |all, (species, taken)| {
                (all * (amount(species) - taken).max(0.0)).max(0.0)
            }),
        }
    }

    pub fn overflow(&self) -> Option<Overflow> {
        self.extras.as_ref()?.overflow
    }
}
