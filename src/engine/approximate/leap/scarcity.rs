//! Whether a species is too scarce for the Langevin equation, to which a molecule is a small
//! change.

use index_vec::{IndexSlice, IndexVec};

use super::motion::Motion;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::System;
use crate::model::SpeciesId;

const SCARCE: f64 = 10.0;

/// Any species is doubted once this many molecules, and this share of its turnover, have come and
/// gone while it was scarce.
const SCARCE_TURNOVER: f64 = 30.0;
const SCARCE_SHARE: f64 = 0.25;

/// One that a rate or a condition reads is also doubted once it has been scarce for this share of
/// the run.
const SCARCE_TIME: f64 = 0.4;

pub(super) struct Scarcity(IndexVec<SpeciesId, History>);

#[derive(Clone, Copy, Default)]
struct History {
    is_in_formula: bool,
    firings: f64,
    scarce_firings: f64,
    scarce_time: f64,
}

impl Scarcity {
    pub fn new(system: &System) -> Self {
        let history = |species| History {
            is_in_formula: !system.law_readers[species].is_empty(),
            ..History::default()
        };
        let mut histories: IndexVec<SpeciesId, _> = system.species().map(history).collect();
        for species in system.watched() {
            histories[species].is_in_formula = true;
        }
        Self(histories)
    }

    /// Looks at a step of this length that is about to be taken, and which stands for so many
    /// steps.
    pub fn check(
        &mut self,
        state: &mut ApproximateState,
        motions: &IndexSlice<SpeciesId, [Motion]>,
        length: f64,
        steps: f64,
    ) {
        for (species, history) in self.0.iter_mut_enumerated() {
            let motion = motions[species];
            if motion.variance == 0.0 {
                continue;
            }
            let firings = steps * length * motion.variance / motion.quantum.powi(2);
            history.firings += firings;
            // A long step ends far from where it starts.
            let amount = state
                .amount(species)
                .abs()
                .max((state.amount(species) + motion.mean * length).abs());
            if amount >= SCARCE * motion.quantum {
                continue;
            }
            // Firings that only take it on its way up or down are no turnover.
            let one_way = (motion.mean * motion.quantum / motion.variance).abs();
            history.scarce_firings += (firings * (1.0 - one_way)).clamp(0.0, SCARCE);
            history.scarce_time += steps * length;
            let is_doubtful = history.scarce_firings
                > SCARCE_TURNOVER.max(SCARCE_SHARE * history.firings)
                || history.is_in_formula && history.scarce_time > SCARCE_TIME * state.duration();
            if is_doubtful && state.report.doubts.len() < 3 {
                let name = state.system.name(species);
                let doubt = format!(
                    "{name} stays under {SCARCE} copies, where the Langevin equation is biased; \
                     `tau-leap` and `hybrid` are not"
                );
                state.report.doubts.insert(doubt);
            }
        }
    }
}
