//! Fires each reaction its mean number of times, rounded at random.
//!
//! When a reaction's last molecule goes in the first half of a step, the mean of the second half is
//! negative. To take that as 0 would make scarce species react too soon, by some percent. So it is
//! a *debt*, which is taken from the reaction's next firings. It is at most one firing, so that a
//! reaction that comes back at a far lower rate is not held up.

use index_vec::{IndexSlice, IndexVec, index_vec};

use super::firing_order;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::network::Lists;

pub(super) struct Rounder {
    /// The reactions that change each species, with their gains.
    changers: Lists<SpeciesId, (ReactionId, f64)>,
    /// Some token gains what a formula gives, which `changers` cannot hold.
    has_formulas: bool,
    /// In firings, each from -1 to 0.
    pub debts: IndexVec<ReactionId, f64>,
    firings: IndexVec<ReactionId, f64>,
    /// The amounts that all the firings would leave.
    after: IndexVec<SpeciesId, f64>,
}

/// `floor` for a number that is 0 or more, which on some processors is a slow call.
#[inline]
fn whole_part(number: f64) -> f64 {
    if number < 1e18 { number as i64 as f64 } else { number }
}

impl Rounder {
    pub fn new(system: &System) -> Self {
        let changes = system.reaction_ids().flat_map(|id| {
            system.reactions[id].changes.iter().map(move |&(species, gain)| (species, (id, gain)))
        });
        Self {
            changers: Lists::new(system.size, changes),
            has_formulas: system.laws.iter().any(|law| !law.gains.is_empty()),
            debts: index_vec![0.0; system.reaction_count],
            firings: index_vec![0.0; system.reaction_count],
            after: index_vec![0.0; system.size],
        }
    }

    pub fn fire(
        &mut self,
        state: &mut ApproximateState,
        propensities: &IndexSlice<ReactionId, [f64]>,
        time: f64,
    ) {
        // A local copy can stay in registers.
        let mut random = state.random().clone();
        let mut total = 0.0;
        let accounts = self.firings.raw.iter_mut().zip(&mut self.debts.raw);
        for ((firings, debt), propensity) in accounts.zip(&propensities.raw) {
            let mean = propensity * time + *debt;
            *debt = mean.clamp(-1.0, 0.0);
            *firings = whole_part(mean.max(0.0) + random.uniform());
            total += *firings;
        }
        *state.random() = random;
        let Some(last) = self.firings.raw.iter().rposition(|&firings| firings > 0.0) else {
            return;
        };
        if !self.has_formulas && self.has_molecules_for_all(state) {
            state.amounts_mut()[..self.after.len()].copy_from_slice(&self.after.raw);
            state.record(ReactionId::new(last), total);
        } else {
            self.fire_in_turn(state);
        }
    }

    /// Works out `after`, and says whether no species is negative there.
    fn has_molecules_for_all(&mut self, state: &ApproximateState) -> bool {
        for (species, after) in self.after.iter_mut_enumerated() {
            let mut amount = state.amount(species);
            for &(reaction, gain) in &self.changers[species] {
                amount += gain * self.firings[reaction];
            }
            *after = amount;
        }
        self.after.raw[..state.system.network.species.len()].iter().all(|&amount| amount >= 0.0)
    }

    /// Each reaction stops where a species runs out.
    fn fire_in_turn(&self, state: &mut ApproximateState) {
        for id in firing_order(state).filter(|&id| self.firings[id] > 0.0) {
            let times = self.firings[id].min(state.most_firings(id, 1.0)).floor();
            state.add_firings(id, times);
            state.record(id, times);
        }
    }
}
