//! How the reactions that leap move an amount, or a count that formulas read.

use index_vec::IndexSlice;

use super::Treatment;
use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::model::expr::Interval;
use crate::model::expr::tape::InputId;
use crate::network::Lists;

/// The standard deviations of noise that a leap is allowed for.
const REACH: f64 = 4.0;

/// The mean and the variance of a change in a unit of time.
#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    pub mean: f64,
    pub variance: f64,
    /// A change that is always allowed: one molecule, or what one firing does to a token if that is
    /// less.
    pub quantum: f64,
    rises: bool,
    falls: bool,
}

/// What one reaction does to an input. A gain that is no constant is absent.
#[derive(Clone, Copy)]
struct Effect {
    reaction: ReactionId,
    gain: Option<f64>,
}

/// The reactions that change each input of some formulas. One that only moves copies within a count
/// is not among them.
pub(super) struct InputEffects(Lists<InputId, Effect>);

impl Motion {
    #[inline]
    pub fn add(&mut self, gain: f64, propensity: f64) {
        self.mean += gain * propensity;
        self.variance += gain * gain * propensity;
        self.quantum = self.quantum.max(gain.abs().min(1.0));
        self.rises |= gain > 0.0;
        self.falls |= gain < 0.0;
    }

    /// The time in which the mean change comes to `allowed`, or its spread to `leeway` times that.
    /// A quantum is always allowed.
    #[inline]
    pub fn time_to_move(self, allowed: f64, leeway: f64) -> f64 {
        if self.variance == 0.0 {
            return f64::INFINITY;
        }
        let spread = (leeway * allowed).max(self.quantum);
        (allowed.max(self.quantum) / self.mean.abs()).min(spread * spread / self.variance)
    }

    /// Where it can be during a leap. `None`, if it is expected to change fewer than `least`
    /// times.
    pub fn reach(self, value: f64, length: f64, least: f64) -> Option<Interval> {
        if self.variance * length <= least * self.quantum * self.quantum {
            return None;
        }
        let noise = (REACH * (self.variance * length).sqrt()).max(self.quantum);
        let drift = self.mean * length;
        let low = if self.falls { value + drift.min(0.0) - noise } else { value };
        let high = if self.rises { value + drift.max(0.0) + noise } else { value };
        Some(Interval::new(low, high))
    }
}

impl InputEffects {
    pub fn new(system: &System, formulas: &Formulas) -> Self {
        let inputs = formulas.inputs.len();
        let shares = formulas.inputs.indices().flat_map(|input| {
            formulas.terms[input].iter().map(move |&(species, weight)| (species, (input, weight)))
        });
        let shares = Lists::<SpeciesId, _>::new(system.size, shares);
        if inputs == 0 {
            return Self(Lists::new(0, []));
        }
        let mut effects = Vec::new();
        let mut gains = Vec::new();
        for reaction in system.reaction_ids() {
            gains.clear();
            for &(species, gain) in &system.reactions[reaction].changes {
                gains.extend(shares[species].iter().map(|&(input, weight)| (input, weight * gain)));
            }
            gains.sort_by_key(|&(input, _)| input);
            for same in gains.chunk_by(|(a, _), (b, _)| a == b) {
                let (input, _) = same[0];
                let gain: f64 = same.iter().map(|(_, gain)| gain).sum();
                if gain != 0.0 {
                    effects.push((input, Effect { reaction, gain: Some(gain) }));
                }
            }
            for gain in &system.laws[system.law_of[reaction]].gains {
                effects.extend(
                    shares[gain.token]
                        .iter()
                        .map(|&(input, _)| (input, Effect { reaction, gain: None })),
                );
            }
        }
        Self(Lists::new(inputs, effects))
    }

    pub fn reactions(&self, input: InputId) -> impl Iterator<Item = ReactionId> {
        self.0[input].iter().map(|effect| effect.reaction)
    }

    pub fn motion(&self, input: InputId, terms: &[(SpeciesId, f64)], leap: &Leap) -> Motion {
        let mut motion = Motion::default();
        for &Effect { reaction, gain } in &self.0[input] {
            if leap.treatments[reaction] == Treatment::Explicit && leap.propensities[reaction] > 0.0
            {
                let gain = gain.or_else(|| {
                    let (token, _) = terms[0];
                    leap.kinetics
                        .changes(reaction)
                        .find(|&(species, _)| species == token)
                        .map(|(_, gain)| gain)
                });
                motion.add(gain.unwrap_or(0.0), leap.propensities[reaction]);
            }
        }
        motion
    }
}

/// The start of a leap.
pub(super) struct Leap<'l> {
    pub kinetics: &'l Kinetics<'l>,
    pub propensities: &'l IndexSlice<ReactionId, [f64]>,
    pub treatments: &'l IndexSlice<ReactionId, [Treatment]>,
}
