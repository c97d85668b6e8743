//! One choice of fast reactions, and where it meets the slow ones (Herajy and Heiner, 2018, section
//! 3).
//!
//! Going through each reaction's own species finds the paper's three sets in time linear in the
//! size of the network.

use std::rc::Rc;
use std::sync::Arc;

use index_vec::{IndexSlice, IndexVec, index_vec};

use super::ABRUPT;
use crate::engine::approximate::ode::{Solver, Subsystem, Tolerances, VectorField};
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::model::expr::Interval;
use crate::model::expr::tape::Switches;
use crate::network::LawId;
use crate::syntax::Diagnostic;

pub(super) struct Regime {
    pub subsystem: Arc<Subsystem>,
    pub solver: Solver,
    pub roles: IndexVec<ReactionId, Role>,
    /// The fast species whose intervals are checked. As a rule these are the interface species,
    /// which slow reactions read.
    pub watched: Rc<[SpeciesId]>,
    /// For each of them, where the methods without rejection let it move.
    pub bands: Vec<Interval>,
    /// The species that are slow, but read by fast reactions.
    pub monitored: IndexVec<SpeciesId, Option<Monitor>>,
    /// The solver's varying rates that read one of them.
    readers: Vec<Reader>,
}

struct Reader {
    formula: usize,
    /// It may have a peak or a switch.
    is_sharp: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Monitor {
    /// Its amount at the last restart, and how far from that it may move without another.
    pub seen: f64,
    pub leeway: f64,
}

/// How a slow reaction touches the fast species.
#[derive(Clone, Copy, Default)]
pub(super) struct Role {
    /// It changes one, so firing restarts the solver.
    pub is_interface: bool,
    /// It changes or reads one, or changes a species that some slow rate reads together with one.
    pub needs_amounts: bool,
}

/// Marks the species that some of the reactions read. Each law is gone through once.
pub(super) fn read_by(
    system: &System,
    reactions: impl Iterator<Item = ReactionId>,
) -> IndexVec<SpeciesId, bool> {
    let mut is_read = index_vec![false; system.size];
    let mut last = None::<LawId>;
    for id in reactions {
        for &species in &system.reactions[id].reactants {
            is_read[species] = true;
        }
        let law = system.law_of[id];
        if last != Some(law) {
            last = Some(law);
            for species in system.read_by(law) {
                is_read[species] = true;
            }
        }
    }
    is_read
}

impl Regime {
    pub fn new(
        system: &Arc<System>,
        subsystem: Arc<Subsystem>,
        is_slow: &IndexSlice<ReactionId, [bool]>,
        watches_all: bool,
        tolerances: Tolerances,
        state: &ApproximateState,
    ) -> Self {
        let is_fast = |species: SpeciesId| subsystem.place(species).is_some();
        let read_by_slow = read_by(system, system.reaction_ids().filter(|&id| is_slow[id]));
        let read_by_fast = read_by(system, subsystem.reactions.iter().copied());
        let reads_fast: IndexVec<LawId, bool> =
            system.laws.indices().map(|law| system.read_by(law).any(is_fast)).collect();
        let role = |id: ReactionId| {
            let is_interface = system.changed_by(id).any(is_fast);
            let law = system.law_of[id];
            let reads = reads_fast[law]
                || !system.laws[law].gains.is_empty()
                || system.reactions[id].reactants.iter().copied().any(is_fast);
            let feeds = system
                .changed_by(id)
                .any(|species| system.law_readers[species].iter().any(|&law| reads_fast[law]));
            Role { is_interface, needs_amounts: is_interface || reads || feeds }
        };
        let watched: Rc<[_]> = subsystem
            .species
            .iter()
            .copied()
            .filter(|&species| watches_all || read_by_slow[species])
            .collect();
        Self {
            solver: Solver::new(
                VectorField::with_switches(
                    system,
                    &subsystem,
                    state,
                    Switches::ComparisonsAndRoundings,
                ),
                tolerances,
            ),
            readers: Vec::new(),
            roles: system
                .reaction_ids()
                .map(|id| if is_slow[id] { role(id) } else { Role::default() })
                .collect(),
            bands: vec![Interval::new(0.0, 0.0); watched.len()],
            watched,
            monitored: read_by_fast
                .iter_enumerated()
                .map(|(species, &is_read)| {
                    (is_read && !is_fast(species)).then_some(Monitor::default())
                })
                .collect(),
            subsystem,
        }
    }

    pub fn restart(
        &mut self,
        state: &mut ApproximateState,
        is_disturbed: bool,
    ) -> Result<(), Diagnostic> {
        self.solver.restart(state, is_disturbed)?;
        for (monitor, &amount) in self.monitored.iter_mut().zip(state.amounts()) {
            if let Some(monitor) = monitor {
                *monitor = Monitor { seen: amount, leeway: ABRUPT * amount.abs() };
            }
        }
        let formulas = &mut self.solver.field().formulas;
        if is_disturbed {
            let sharpness = formulas.sharpness().into_iter().enumerate();
            self.readers = sharpness
                .filter(|&(formula, _)| {
                    formulas.species_of(formula).any(|each| self.monitored[each].is_some())
                })
                .map(|(formula, is_sharp)| Reader { formula, is_sharp })
                .collect();
        }
        // A rate such as 1 - |A()| / 1000 can change far more than what it reads.
        let mut slopes = Vec::new();
        for &Reader { formula, is_sharp } in &self.readers {
            formulas.slopes(formula, &mut slopes);
            for &(input, slope) in &slopes {
                let leeway = if is_sharp {
                    0.0
                } else {
                    (2.0 * ABRUPT * formulas.value(formula) / slope).abs()
                };
                for &(species, weight) in &formulas.terms[input] {
                    if let Some(monitor) = &mut self.monitored[species] {
                        monitor.leeway = monitor.leeway.min(leeway / weight.abs());
                    }
                }
            }
        }
        Ok(())
    }
}
