//! What a run has done since its audit last linearised the equations.

use super::verdict::Evidence;
use super::{Covariance, Omission};
use crate::engine::approximate::state::ApproximateState;

/// A stretch ends when an amount has moved by this share of itself, or of `SCARCE` if that is more.
const MOVE: f64 = 0.2;
const SCARCE: f64 = 20.0;

/// Rounding is sampled so often that mere noise would end most stretches. So there an amount must
/// also have moved by this many standard deviations of a Poisson number.
const DEVIATIONS: f64 = 4.0;

pub(super) struct Stretch {
    pub start: f64,
    pub first: Vec<f64>,
    pub end: f64,
    pub last: Vec<f64>,
    /// When a rate next jumps.
    jump: f64,
    /// Of each amount over time.
    pub integrals: Vec<f64>,
    /// How far each amount has been moved to an equilibrium.
    pub equilibrations: Vec<f64>,
}

impl Stretch {
    pub fn new(state: &ApproximateState) -> Self {
        let amounts = state.amounts().to_vec();
        let zeros = vec![0.0; amounts.len()];
        Self {
            start: state.now(),
            first: amounts.clone(),
            end: state.now(),
            last: amounts,
            jump: f64::INFINITY,
            integrals: zeros.clone(),
            equilibrations: zeros,
        }
    }

    /// Goes this share of the straight way to the run's present amounts.
    pub fn extend_towards(&mut self, state: &ApproximateState, share: f64) {
        let between =
            |old: f64, new: f64| if share == 1.0 { new } else { old + share * (new - old) };
        let end = between(self.end, state.now());
        for (place, &amount) in state.amounts().iter().enumerate() {
            let amount = between(self.last[place], amount);
            self.integrals[place] += 0.5 * (end - self.end) * (self.last[place] + amount);
            self.last[place] = amount;
        }
        self.end = end;
        if state.window.jump > self.start {
            self.jump = self.jump.min(state.window.jump);
        }
    }

    /// Whether it has outgrown one linearisation, or the longest time allowed.
    pub fn is_due(&self, longest: f64, omission: &Omission) -> bool {
        let is_rounded = matches!(omission, Omission::Rounding { time } if *time > 0.0);
        let deviations = if is_rounded { DEVIATIONS } else { 0.0 };
        let has_moved = |(first, last): (&f64, &f64)| {
            let scale = first.abs().max(SCARCE);
            (last - first).abs() > (MOVE * scale).max(deviations * scale.sqrt())
        };
        self.end >= self.jump
            || self.end - self.start >= longest
            || self.first.iter().zip(&self.last).any(has_moved)
    }

    pub fn evidence<'e>(
        &'e self,
        omission: &'e Omission,
        dropped: &'e Covariance,
        kept: &'e Covariance,
    ) -> Evidence<'e> {
        Evidence { omission, dropped, kept, amounts: &self.last, time: self.end }
    }

    pub fn start_again(&mut self) {
        self.start = self.end;
        self.first.clone_from(&self.last);
        self.jump = f64::INFINITY;
        self.integrals.fill(0.0);
        self.equilibrations.fill(0.0);
    }
}
