//! The error that a step may make in each variable.
//!
//! Below the absolute tolerance an amount is all error. That is harmless unless it later grows back by feeding itself,
//! as cells do after a drug. So the error of such species is kept relative, however far they fall.

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

use super::Field;
use crate::engine::approximate::system::ReactionId;

/// An amount is *tiny* once the absolute tolerance is this many times its relative one.
const TINY: f64 = 100.0;

/// A lowered floor lies this far below the relative tolerance, so that it serves for a while.
const HEADROOM: f64 = 1e-10;

const LOWEST_FLOOR: f64 = 1e-290;

#[derive(Clone, Debug)]
pub(crate) struct Tolerances {
    pub relative: f64,
    pub absolute: f64,
    /// The absolute tolerance of each variable.
    pub(super) floors: Vec<f64>,
    /// How many variables had fallen to tiny amounts when the floors were last set.
    fallen: usize,
}

impl Tolerances {
    pub fn new(relative: f64, absolute: f64, variables: usize) -> Self {
        Self { relative, absolute, floors: vec![absolute; variables], fallen: 0 }
    }

    /// For a variable whose floor has not been lowered.
    pub fn at(&self, amount: f64) -> f64 {
        self.absolute + self.relative * amount.abs()
    }

    pub(super) fn errors(&self, amounts: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        self.floors.iter().zip(amounts).map(|(floor, amount)| floor + self.relative * amount.abs())
    }

    pub(super) fn is_lowered(&self) -> bool {
        self.floors.iter().any(|&floor| floor < self.absolute)
    }

    fn is_tiny(&self, amount: f64, floor: f64) -> bool {
        TINY * self.relative * amount.abs() < floor
    }

    /// Whether the floors may no longer suit these amounts. `peaks` are the greatest that they have been.
    pub(super) fn may_be_stale(&self, amounts: &[f64], peaks: &[f64]) -> bool {
        let mut fallen = 0;
        for ((&amount, &peak), &floor) in amounts.iter().zip(peaks).zip(&self.floors) {
            let is_lowered = floor < self.absolute;
            if is_lowered && floor > LOWEST_FLOOR && self.is_tiny(amount, floor) {
                return true;
            }
            fallen += usize::from(self.is_tiny(amount, self.absolute) && !self.is_tiny(peak, self.absolute));
        }
        fallen != self.fallen
    }

    /// Sets the floors for the state and the fluxes that the field holds. True if any has changed.
    pub(super) fn revise(&mut self, field: &Field, peaks: &[f64], duration: f64) -> bool {
        let amounts: Vec<_> = field.variables().collect();
        let is_tiny: Vec<_> = amounts.iter().map(|&amount| self.is_tiny(amount, self.absolute)).collect();
        let has_fallen: Vec<_> =
            is_tiny.iter().zip(peaks).map(|(&is_tiny, &peak)| is_tiny && !self.is_tiny(peak, self.absolute)).collect();
        self.fallen = has_fallen.iter().filter(|&&has_fallen| has_fallen).count();
        let mut floors = vec![self.absolute; amounts.len()];
        if self.fallen > 0 {
            let least_supply = self.absolute / (TINY * self.relative * duration);
            for cycle in growth_cycles(field, is_tiny, least_supply) {
                if !cycle.iter().any(|&place| has_fallen[place]) {
                    continue;
                }
                for place in cycle.into_iter().filter(|&place| amounts[place] > 0.0) {
                    let still_serves = !self.is_tiny(amounts[place], self.floors[place]);
                    let lowered = (HEADROOM * self.relative * amounts[place]).max(LOWEST_FLOOR);
                    floors[place] = if still_serves { self.floors[place] } else { lowered };
                }
            }
        }
        let has_changed = floors != self.floors;
        self.floors = floors;
        has_changed
    }
}

/// The groups of tiny variables that nothing else supplies, and that can make more of themselves.
fn growth_cycles(field: &Field, mut is_starved: Vec<bool>, least_supply: f64) -> Vec<Vec<usize>> {
    let system = &*field.system;
    let subsystem = &*field.subsystem;
    let needs = |id| system.depends_on(id).filter_map(|species| subsystem.place(species));
    let changes = |id| subsystem.changes(system, id);
    let is_net_rate = |id: ReactionId| {
        let law = &system.laws[system.law_of[id]];
        law.may_be_negative && law.rate.expr.reads.varies()
    };
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for (&id, &flux) in subsystem.reactions.iter().zip(&field.fluxes) {
            if flux.abs() > least_supply && !needs(id).any(|place| is_starved[place]) {
                for (place, _) in changes(id).filter(|&(_, gain)| gain * flux > 0.0) {
                    has_changed |= std::mem::take(&mut is_starved[place]);
                }
            }
        }
    }
    let mut feeds = DiGraphMap::<usize, ()>::new();
    for &id in &subsystem.reactions {
        for from in needs(id).filter(|&place| is_starved[place]) {
            for (to, _) in changes(id).filter(|&(to, gain)| is_starved[to] && (gain > 0.0 || is_net_rate(id))) {
                feeds.add_edge(from, to, ());
            }
        }
    }
    let cycles = tarjan_scc(&feeds);
    let mut cycle_of = vec![None; is_starved.len()];
    for (cycle, members) in cycles.iter().enumerate() {
        for &place in members {
            cycle_of[place] = Some(cycle);
        }
    }
    let mut grows = vec![false; cycles.len()];
    for &id in &subsystem.reactions {
        for cycle in needs(id).filter_map(|place| cycle_of[place]) {
            let gain: f64 =
                changes(id).filter(|&(place, _)| cycle_of[place] == Some(cycle)).map(|(_, gain)| gain).sum();
            grows[cycle] |= gain > 0.0 || gain < 0.0 && is_net_rate(id);
        }
    }
    cycles.into_iter().zip(grows).filter_map(|(cycle, grows)| grows.then_some(cycle)).collect()
}
