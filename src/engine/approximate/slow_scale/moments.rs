//! The mean propensity of a slow reaction that picks several fast molecules (cases 4 and 5 in
//! section 2.3.2.5 of Marcon's thesis on Dizzy).
//!
//! The mean of a product is the product of the means plus the covariance. That of the linear noise
//! approximation is exact for fast rules of the first order.

use std::rc::Rc;

use super::equilibrium::Block;
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::noise::{Covariance, Linearisation, Places};
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;

/// A covariance is worked out again once some amount has moved by this share.
const MOVE: f64 = 0.005;

/// With three fast molecules the third moment is missing too. It is doubted if the second ones add
/// this share.
const DOUBTFUL: f64 = 0.1;

/// The noise of one block.
pub(super) struct Moments {
    /// The slow reactions that pick two or more of its molecules.
    pub reactions: Vec<ReactionId>,
    places: Rc<Places>,
    /// The covariance less that of Poisson, and the amounts and rates that it is for.
    cumulants: Covariance,
    computed_at: Vec<f64>,
}

impl Moments {
    /// `None`, if no slow reaction needs them.
    pub fn new(
        system: &System,
        block: &Block,
        is_slow: impl Fn(ReactionId) -> bool,
    ) -> Option<Self> {
        let subsystem = block.subsystem();
        let is_paired = |id: ReactionId| {
            system.reactions[id]
                .reactants
                .iter()
                .filter(|&&species| subsystem.place(species).is_some())
                .count()
                > 1
        };
        let readers =
            subsystem.species.iter().flat_map(|&species| &system.readers[species]).copied();
        let mut reactions: Vec<_> = readers.filter(|&id| is_slow(id) && is_paired(id)).collect();
        reactions.sort_unstable();
        reactions.dedup();
        if reactions.is_empty() {
            return None;
        }
        let places = Places::dense(system, subsystem.species.clone());
        Some(Self {
            reactions,
            cumulants: Covariance::zero(&places),
            places,
            computed_at: Vec::new(),
        })
    }

    /// The block has just been brought to equilibrium.
    pub fn follow(&mut self, state: &mut ApproximateState, block: &Block, kinetics: &mut Kinetics) {
        let system = state.system;
        let amounts = self.places.species.iter().map(|&species| state.amount(species));
        let present: Vec<_> = amounts.chain(block.fluxes().iter().copied()).collect();
        let is_near = |(new, old): (&f64, &f64)| (new - old).abs() <= MOVE * old.abs();
        if present.len() == self.computed_at.len()
            && present.iter().zip(&self.computed_at).all(is_near)
        {
            return;
        }
        self.computed_at = present;
        kinetics.load(state.amounts(), state.window.middle());
        let fast: Vec<_> = block
            .subsystem()
            .reactions
            .iter()
            .copied()
            .filter(|id| id.index() < system.reaction_count)
            .collect();
        let linearisation = Linearisation::new(&self.places, kinetics, fast.iter().copied());
        self.cumulants = linearisation.stationary(kinetics, &fast, block.slowest);
        for (place, &species) in self.places.species.iter().enumerate() {
            self.cumulants.matrix[(place, place)] -= state.amount(species);
        }
        state.work += 8000 + 8 * self.places.species.len().pow(3);
    }
}

/// The mean of the ways to pick a slow reaction's reactants. `is_fast` tells the species that hold
/// means.
pub(super) fn mean_ways<'m>(
    state: &mut ApproximateState,
    id: ReactionId,
    is_fast: impl Fn(SpeciesId) -> bool,
    blocks: impl Iterator<Item = &'m Moments>,
) -> f64 {
    let reaction = &state.system.reactions[id];
    let factor = |(species, taken): (SpeciesId, f64)| {
        (state.amount(species) - if is_fast(species) { 0.0 } else { taken }).max(0.0)
    };
    let factors: Vec<_> = reaction.picks().map(factor).collect();
    let product_without = |skipped: &[usize]| -> f64 {
        factors
            .iter()
            .enumerate()
            .filter(|(place, _)| !skipped.contains(place))
            .map(|(_, factor)| factor)
            .product()
    };
    let at_means = product_without(&[]);
    let mut correction = 0.0;
    for moments in blocks {
        for second in 1..factors.len() {
            for first in 0..second {
                let cumulant =
                    moments.cumulants.get(reaction.reactants[first], reaction.reactants[second]);
                correction += cumulant * product_without(&[first, second]);
            }
        }
    }
    let fast_molecules = reaction.reactants.iter().filter(|&&species| is_fast(species)).count();
    if fast_molecules > 2 && correction.abs() > DOUBTFUL * at_means {
        let rule = state.system.mention(id);
        let doubt = format!(
            "{rule} picks three or more scarce fast molecules, \
             for which its rate is only roughly right; `ssa` is exact"
        );
        state.report.doubts.insert(doubt);
    }
    reaction.multiplicity * (at_means + correction).max(0.0)
}
