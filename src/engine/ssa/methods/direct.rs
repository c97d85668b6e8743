//! Gillespie's two methods (1976), which work out every propensity at every event.

use super::{ChannelId, Core, Method, NEVER};
use crate::model::SpeciesId;

/// For a network that is too large for `VectorDirect`.
pub(crate) struct Direct {
    sums: Vec<f64>,
}

impl Method for Direct {
    fn new(core: &mut Core) -> Self {
        Self { sums: vec![0.0; core.kinetics.len()] }
    }

    #[inline(always)]
    fn draw(&mut self, core: &mut Core) -> (f64, ChannelId) {
        let mut total = 0.0;
        for (sum, propensity) in self.sums.iter_mut().zip(core.propensities()) {
            total += propensity;
            *sum = total;
        }
        if total < f64::MIN_POSITIVE {
            return NEVER;
        }
        let target = core.random.uniform() * total;
        let passed = self.sums.iter().map(|&sum| usize::from(sum <= target)).sum();
        (core.next_time(total), ChannelId::from_usize_unchecked(passed))
    }

    fn follow_amounts(&mut self, _: &mut Core, _: &[SpeciesId]) {}

    fn depth(&self, core: &Core) -> f64 {
        super::mean_place(core.propensities())
    }
}

pub(crate) struct FirstReaction;

impl Method for FirstReaction {
    fn new(_: &mut Core) -> Self {
        Self
    }

    #[inline(always)]
    fn draw(&mut self, core: &mut Core) -> (f64, ChannelId) {
        // Waits are compared, not times: late in a run, rounding would make equal times of different waits.
        let (mut shortest, mut first) = NEVER;
        for channel in (0..core.kinetics.len()).map(ChannelId::new) {
            let propensity = core.propensity(channel);
            if propensity > 0.0 {
                let wait = core.random.exponential() / propensity;
                (shortest, first) = if wait < shortest { (wait, channel) } else { (shortest, first) };
            }
        }
        (core.now + shortest, first)
    }

    fn follow_amounts(&mut self, _: &mut Core, _: &[SpeciesId]) {}

    fn depth(&self, core: &Core) -> f64 {
        core.kinetics.len() as f64
    }
}
