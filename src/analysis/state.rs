//! One state of a model: its compartments, the copies of each species in them, and its tokens.

use std::collections::BTreeMap;
use std::rc::Rc;

use index_vec::IndexVec;

use super::limits::{MOST_TERMS, too_many_terms};
use super::numbers::{Precision, amount as amount_text, ordered_sum};
use crate::model::compartments::{Compartment, Count, Measure, Nesting, Region};
use crate::model::expr::{Counts, Formula, Leaf, Quantities, Scope, leaves};
use crate::model::{
    Change, ComponentId, CountId, MAX_COPIES, Model, Rounding, SpeciesId, TokenId, repetitions,
};
use crate::network::Network;
use crate::syntax::Diagnostic;
use crate::syntax::tree::Reading;

/// A compartment, or in a model without any, the one volume that there is.
pub(super) type Place = Option<Compartment>;

/// The copies of one species in one place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Pool {
    pub place: Place,
    pub species: SpeciesId,
}

#[derive(Clone)]
pub(super) struct State {
    /// Shared, since most events leave it as it is.
    pub nesting: Rc<Nesting>,
    /// None is 0.
    pub amounts: BTreeMap<Pool, f64>,
    pub tokens: IndexVec<TokenId, f64>,
}

impl State {
    /// Carries out the model's `%init` lines as an engine that counts agents does.
    pub fn initial(
        model: &Model,
        network: &Network,
        quantities: &mut Quantities,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let compartments = &model.compartments;
        if compartments.initial.len() > MOST_TERMS {
            return Err(too_many_terms());
        }
        let nesting = Nesting::of(compartments, &compartments.initial)
            .expect("checked compartments form a forest");
        let mut state = Self {
            nesting: Rc::new(nesting),
            amounts: BTreeMap::new(),
            tokens: quantities.tokens.clone(),
        };
        let mut rounding = None;
        for change in &model.inits {
            let span = change.amount().span;
            let view = View { model, network, state: &state, here: None, known: &IndexVec::new() };
            let amount = view.value(change.amount(), quantities)?;
            let mut rounded = amount;
            match change {
                Change::Add { agents, regions, .. } => {
                    rounded = repetitions(amount, span)? as f64;
                    for place in state.places_in(model, regions) {
                        for &species in &network.additions[*agents] {
                            state.add_initial(Pool { place, species }, rounded, change.amount())?;
                        }
                    }
                }
                Change::SetSpecies { species, .. } => {
                    let pool = Pool { place: None, species: *species };
                    state.amounts.remove(&pool);
                    if network.species[*species].is_fixed {
                        state.add(pool, amount);
                    } else {
                        rounded = amount.round();
                        state.add_initial(pool, rounded, change.amount())?;
                    }
                }
                Change::AddToken { token, .. } => {
                    quantities.tokens[*token] += amount;
                    if quantities.tokens[*token].is_nan() {
                        let message =
                            format!("this makes token `{}` NaN", model.tokens[*token].name);
                        return Err(Diagnostic::error(span, message));
                    }
                }
                Change::Update { variables, .. } => {
                    quantities.fix(model, variables.iter().map(|&each| (each, amount)))
                }
                Change::Apply { .. } | Change::SetToken { .. } => {
                    unreachable!("only interventions have these")
                }
            }
            let is_spoilt = (rounded - amount).abs() > 0.05 * amount
                || rounded > amount && Rounding::of(amount).is_some();
            if rounding.is_none() && rounded != amount && is_spoilt {
                let written = amount_text(amount, Precision::Full);
                let message = format!(
                    "this amount is {written}, which is rounded to {rounded}, since events count \
                     copies"
                );
                rounding = Some(Diagnostic::warning(span, message));
            }
        }
        warnings.extend(rounding);
        state.tokens.clone_from(&quantities.tokens);
        Ok(state)
    }

    fn add_initial(&mut self, pool: Pool, copies: f64, amount: &Formula) -> Result<(), Diagnostic> {
        self.add(pool, copies);
        if self.amount(pool) >= MAX_COPIES as f64 {
            return Err(Diagnostic::error(
                amount.span,
                "this takes a species past 9e15 copies, the most that are counted",
            ));
        }
        if self.amounts.len() > MOST_TERMS { Err(too_many_terms()) } else { Ok(()) }
    }

    pub fn nesting_mut(&mut self) -> &mut Nesting {
        Rc::make_mut(&mut self.nesting)
    }

    /// With no region, all.
    pub fn places_in(&self, model: &Model, regions: &[Region]) -> Vec<Place> {
        if model.compartments.is_empty() {
            return vec![None];
        }
        self.nesting.covered(regions).into_iter().map(Some).collect()
    }

    pub fn amount(&self, pool: Pool) -> f64 {
        self.amounts.get(&pool).copied().unwrap_or(0.0)
    }

    pub fn add(&mut self, pool: Pool, gain: f64) {
        let amount = self.amount(pool) + gain;
        assert!(amount >= 0.0, "no more is taken than there is");
        if amount == 0.0 {
            self.amounts.remove(&pool);
        } else {
            self.amounts.insert(pool, amount);
        }
    }

    /// The species in one place, with their copies.
    pub fn contents(&self, place: Place) -> impl Iterator<Item = (SpeciesId, f64)> {
        let onwards = self.amounts.range(Pool { place, species: SpeciesId::new(0) }..);
        onwards
            .take_while(move |(pool, _)| pool.place == place)
            .map(|(pool, &copies)| (pool.species, copies))
    }
}

/// What expressions read of a state.
pub(super) struct View<'a> {
    pub model: &'a Model,
    pub network: &'a Network,
    pub state: &'a State,
    /// The compartment that a rule fires in. With none, a count is the sum over all.
    pub here: Place,
    /// The counts of regions as seen from outside, if they have been worked out.
    pub known: &'a IndexVec<CountId, f64>,
}

impl View<'_> {
    /// Fails for the one reading that the state does not settle.
    pub fn value(&self, formula: &Formula, quantities: &mut Quantities) -> Result<f64, Diagnostic> {
        if formula.expr.reads.effort {
            let definitions =
                formula.variables.iter().map(|&id| &self.model.variables[id].definition);
            let mut read = definitions.chain([&formula.expr]).flat_map(|expr| leaves(&expr.ops));
            if read.any(|leaf| leaf == Leaf::Reading(Reading::ProcessorTime)) {
                return Err(Diagnostic::error(
                    formula.span,
                    "this reads `[Tsim]`, which has no value outside a run",
                ));
            }
        }
        Ok(Scope { model: self.model, quantities, counts: self }.value(formula))
    }

    /// The declared volume, and that of the molecules inside.
    pub fn volume(&self, compartment: Compartment) -> f64 {
        let compartments = &self.model.compartments;
        let mut volume = compartments.kinds[compartment.kind].volume;
        for &(component, bulk) in &compartments.bulks {
            volume += bulk * self.matches(component, Some(compartment));
        }
        volume
    }

    fn matches(&self, component: ComponentId, place: Place) -> f64 {
        let mut matches = 0.0;
        if place.is_some() {
            // A compartment may hold few of the species.
            for (species, copies) in self.state.contents(place) {
                matches += self.network.weight(component, species) * copies;
            }
        } else {
            for &(species, weight) in &self.network.sums[component] {
                matches += weight * self.state.amount(Pool { place, species });
            }
        }
        matches
    }

    fn measure(&self, measure: Measure, compartment: Compartment) -> f64 {
        match measure {
            Measure::Matches(component) => self.matches(component, Some(compartment)),
            Measure::Volume => self.volume(compartment),
            Measure::Number => 1.0,
        }
    }
}

impl Counts for View<'_> {
    fn count(&self, component: ComponentId) -> f64 {
        if self.here.is_some() {
            return self.matches(component, self.here);
        }
        ordered_sum(
            self.state
                .places_in(self.model, &[])
                .into_iter()
                .map(|place| self.matches(component, place)),
        )
    }

    fn region_count(&self, id: CountId) -> f64 {
        let Count { measure, region } = self.model.compartments.region_count(id);
        if let (None, Some(here)) = (region, self.here) {
            return self.measure(*measure, here);
        }
        if let Some(&known) = self.known.get(id) {
            return known;
        }
        ordered_sum(
            self.state
                .nesting
                .covered(region.as_slice())
                .into_iter()
                .map(|each| self.measure(*measure, each)),
        )
    }
}
