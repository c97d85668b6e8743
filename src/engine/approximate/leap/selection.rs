//! How long a leap may be.
//!
//! The first two bounds are those of Cao, Gillespie and Petzold (2006), on the mean and the spread of each species'
//! change. They allow any length near a balance, where a leap longer than the time of relaxation inflates the variance.
//! So a third keeps it to a small share of that time.

use index_vec::IndexSlice;

use crate::engine::approximate::flask::Flask;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::model::expr::Quantities;

/// What a reaction does in a leap.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Explicit,
    /// It is near to using up a species, and fires at most once.
    Critical,
    /// It is one of a fast pair in balance.
    Implicit,
}

pub(super) struct Selector {
    /// The highest order of the propensities that read each species. A condition counts as the first order.
    orders: Vec<f64>,
    means: Vec<f64>,
    variances: Vec<f64>,
    relaxations: Vec<f64>,
    /// A change that is always allowed: one molecule, or what one firing does to a token if that is less.
    quanta: Vec<f64>,
    /// A copy of the run's, to work out slopes with. It is dropped when an intervention may have changed them.
    pub quantities: Option<Quantities>,
}

impl Selector {
    pub fn new(system: &System) -> Self {
        let order = |species: SpeciesId| {
            let of_readers = system.readers[species].iter().map(|&id| system.reactions[id].reactants.len());
            of_readers.chain(system.law_readers[species].first().map(|_| 2)).max().unwrap_or(0) as f64
        };
        let mut orders: Vec<_> = (0..system.size).map(SpeciesId::new).map(order).collect();
        system.watched().for_each(|species| orders[species.index()] = orders[species.index()].max(1.0));
        let zeros = vec![0.0; system.size];
        Self {
            orders,
            quanta: zeros.clone(),
            means: zeros.clone(),
            variances: zeros.clone(),
            quantities: None,
            relaxations: zeros,
        }
    }

    fn measure(
        &mut self,
        flask: &Flask,
        propensities: &IndexSlice<ReactionId, [f64]>,
        part: impl Fn(ReactionId) -> Part,
    ) {
        [&mut self.means, &mut self.variances, &mut self.relaxations, &mut self.quanta]
            .into_iter()
            .for_each(|sums| sums.fill(0.0));
        for (id, &propensity) in propensities.iter_enumerated().filter(|&(id, _)| part(id) != Part::Implicit) {
            flask.add_relaxation(id, propensity, &mut self.relaxations);
            if part(id) == Part::Explicit && propensity > 0.0 {
                let system = flask.system;
                let varying = &system.laws[system.law_of[id]].gains;
                let tokens = varying.iter().map(|gain| (gain.0, flask.rates[gain.2] / flask.rates[system.law_of[id]]));
                for (species, gain) in system.reactions[id].changes.iter().copied().chain(tokens) {
                    self.means[species.index()] += gain * propensity;
                    self.variances[species.index()] += gain * gain * propensity;
                    self.quanta[species.index()] = self.quanta[species.index()].max(gain.abs().min(1.0));
                }
            }
        }
    }

    /// The longest leap that changes no propensity by more than about `epsilon` of it.
    pub fn length(
        &mut self,
        flask: &Flask,
        propensities: &IndexSlice<ReactionId, [f64]>,
        epsilon: f64,
        part: impl Fn(ReactionId) -> Part,
    ) -> f64 {
        self.measure(flask, propensities, part);
        let limit = |species: usize| {
            let allowed = (epsilon * flask.amounts()[species].abs() / self.orders[species]).max(self.quanta[species]);
            (allowed / self.means[species].abs())
                .min(allowed * allowed / self.variances[species])
                .min(3.0 * epsilon / self.relaxations[species])
        };
        let mut length = (0..self.orders.len())
            .filter(|&species| self.variances[species] > 0.0 && self.orders[species] > 0.0)
            .map(limit)
            .fold(f64::INFINITY, f64::min);
        // A rate such as 1 - |A()| / 1000 can be far more sensitive than mass action.
        let system = flask.system;
        for (law, input) in system.varying.iter().flat_map(|&law| system.inputs(law).map(move |input| (law, input))) {
            let add = |(mean, variance), (species, weight): (SpeciesId, f64)| {
                (
                    mean + weight * self.means[species.index()],
                    variance + weight * weight * self.variances[species.index()],
                )
            };
            let (mean, variance): (f64, f64) = system.terms(input).fold((0.0, 0.0), add);
            let quantities = self.quantities.get_or_insert_with(|| flask.vessel.quantities.clone());
            quantities.time = flask.window.middle();
            let slope = system.with(flask.amounts(), quantities, |scope| scope.slope(&system.laws[law].rate, input));
            if slope != 0.0 {
                let quanta = system.terms(input).map(|(species, _)| self.quanta[species.index()]);
                let allowed = (epsilon * flask.rates[law] / slope).abs().max(quanta.fold(0.0, f64::max));
                length = length.min(allowed / mean.abs()).min(allowed * allowed / variance);
            }
        }
        length
    }

    /// The species that relaxes fastest, and its rate.
    pub fn fastest(&mut self, flask: &Flask, propensities: &IndexSlice<ReactionId, [f64]>) -> Option<(SpeciesId, f64)> {
        self.measure(flask, propensities, |_| Part::Explicit);
        let active =
            (0..self.orders.len()).filter(|&species| self.variances[species] > 0.0 && self.orders[species] > 0.0);
        active.map(|species| (SpeciesId::new(species), self.relaxations[species])).max_by(|a, b| a.1.total_cmp(&b.1))
    }
}
