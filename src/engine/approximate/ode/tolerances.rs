//! The error that a step may make in each variable.
//!
//! Below the absolute tolerance an amount is all error. That is harmless unless it later grows back
//! by feeding itself, as cells do after a drug. So the error of such species is kept relative,
//! however far they fall.

use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::VectorField;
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

    /// Whether the floors may no longer suit these amounts. `peaks` are the greatest that they have
    /// been.
    pub(super) fn may_be_stale(&self, amounts: &[f64], peaks: &[f64]) -> bool {
        let mut fallen = 0;
        for ((&amount, &peak), &floor) in amounts.iter().zip(peaks).zip(&self.floors) {
            let is_lowered = floor < self.absolute;
            if is_lowered && floor > LOWEST_FLOOR && self.is_tiny(amount, floor) {
                return true;
            }
            fallen += usize::from(
                self.is_tiny(amount, self.absolute) && !self.is_tiny(peak, self.absolute),
            );
        }
        fallen != self.fallen
    }

    /// Sets the floors for the state and the fluxes that the field holds. True if any has changed.
    pub(super) fn revise(&mut self, field: &VectorField, peaks: &[f64], duration: f64) -> bool {
        let amounts: Vec<_> = field.variables().collect();
        let is_tiny: Vec<_> =
            amounts.iter().map(|&amount| self.is_tiny(amount, self.absolute)).collect();
        let has_fallen: Vec<_> = is_tiny
            .iter()
            .zip(peaks)
            .map(|(&is_tiny, &peak)| is_tiny && !self.is_tiny(peak, self.absolute))
            .collect();
        self.fallen = has_fallen.iter().filter(|&&has_fallen| has_fallen).count();
        let mut floors = vec![self.absolute; amounts.len()];
        let mut is_starved = is_tiny;
        if self.fallen > 0 {
            let least_supply = self.absolute / (TINY * self.relative * duration);
            unmark_supplied(field, &mut is_starved, least_supply);
        }
        if has_fallen
            .iter()
            .zip(&is_starved)
            .any(|(&has_fallen, &is_starved)| has_fallen && is_starved)
        {
            for cycle in growth_cycles(field, &is_starved) {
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

/// Visits the starved variables that a reaction's propensity depends on.
#[inline]
fn starved_needs(
    field: &VectorField,
    id: ReactionId,
    is_starved: &[bool],
    mut visit: impl FnMut(usize),
) {
    let system = &*field.system;
    let mut consider = |species| {
        if let Some(place) = field.subsystem.place(species)
            && is_starved[place]
        {
            visit(place);
        }
    };
    for &species in &system.reactions[id].reactants {
        consider(species);
    }
    // Plain mass action reads nothing more, and a large network has little else.
    if !field.subsystem.varying.is_empty() {
        for species in system.read_by(system.law_of[id]) {
            consider(species);
        }
    }
}

/// A tiny variable is *starved* unless some reaction that needs no starved one makes enough of it.
fn unmark_supplied(field: &VectorField, is_starved: &mut [bool], least_supply: f64) {
    let subsystem = &*field.subsystem;
    let all = subsystem.reactions.iter().copied().zip(field.fluxes.iter().copied());
    let mut waiting: Vec<_> = all.filter(|(_, flux)| flux.abs() > least_supply).collect();
    let mut has_changed = true;
    while has_changed {
        has_changed = false;
        waiting.retain(|&(id, flux)| {
            let mut must_wait = false;
            starved_needs(field, id, is_starved, |_| must_wait = true);
            if !must_wait {
                for (place, gain) in subsystem.changes(&field.system, id) {
                    if gain * flux > 0.0 && is_starved[place] {
                        is_starved[place] = false;
                        has_changed = true;
                    }
                }
            }
            must_wait
        });
    }
}

/// The groups of starved variables that can make more of themselves.
fn growth_cycles(field: &VectorField, is_starved: &[bool]) -> Vec<Vec<usize>> {
    let system = &*field.system;
    let subsystem = &*field.subsystem;
    let is_net_rate = |id: ReactionId| {
        let law = &system.laws[system.law_of[id]];
        law.may_be_negative && law.rate.expr.reads.varies()
    };
    let mut needs = Vec::new();
    for &id in &subsystem.reactions {
        starved_needs(field, id, is_starved, |place| needs.push((id, place)));
    }
    let mut feeds = DiGraph::<(), ()>::with_capacity(is_starved.len(), needs.len());
    for _ in is_starved {
        feeds.add_node(());
    }
    for &(id, from) in &needs {
        for (to, gain) in subsystem.changes(system, id) {
            if is_starved[to] && (gain > 0.0 || is_net_rate(id)) {
                feeds.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
            }
        }
    }
    let cycles = tarjan_scc(&feeds);
    let mut cycle_of = vec![0; is_starved.len()];
    for (cycle, members) in cycles.iter().enumerate() {
        for member in members {
            cycle_of[member.index()] = cycle;
        }
    }
    let mut grows = vec![false; cycles.len()];
    for &(id, needed) in &needs {
        let cycle = cycle_of[needed];
        let inside = subsystem.changes(system, id).filter(|&(place, _)| cycle_of[place] == cycle);
        let gain: f64 = inside.map(|(_, gain)| gain).sum();
        grows[cycle] |= gain > 0.0 || gain < 0.0 && is_net_rate(id);
    }
    let growing = cycles.into_iter().zip(grows).filter(|&(_, grows)| grows);
    growing.map(|(cycle, _)| cycle.into_iter().map(NodeIndex::index).collect()).collect()
}
