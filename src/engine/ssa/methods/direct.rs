//! Gillespie's two methods (1976), which work out every propensity at every event.

use super::{ChannelId, Context, Draw, Method, NEVER};
use crate::model::SpeciesId;

/// For a network that is too large for `VectorDirect`.
pub(crate) struct Direct {
    sums: Vec<f64>,
}

impl Method for Direct {
    fn new(context: &mut Context) -> Self {
        Self { sums: vec![0.0; context.kinetics.len()] }
    }

    #[inline(always)]
    fn draw(&mut self, context: &mut Context) -> Draw {
        let mut total = 0.0;
        for (sum, propensity) in self.sums.iter_mut().zip(context.propensities()) {
            total += propensity;
            *sum = total;
        }
        if total < f64::MIN_POSITIVE {
            return NEVER;
        }
        let target = context.random.uniform() * total;
        let passed = self.sums.iter().map(|&sum| usize::from(sum <= target)).sum();
        Draw { time: context.next_time(total), channel: ChannelId::from_usize_unchecked(passed) }
    }

    fn follow_amounts(&mut self, _: &mut Context, _: &[SpeciesId]) {}

    fn depth(&self, context: &Context) -> f64 {
        super::mean_place(context.propensities())
    }
}

pub(crate) struct FirstReaction;

impl Method for FirstReaction {
    fn new(_: &mut Context) -> Self {
        Self
    }

    #[inline(always)]
    fn draw(&mut self, context: &mut Context) -> Draw {
        // Waits are compared, not times: late in a run, rounding would make equal times of
        // different waits.
        let mut shortest = f64::INFINITY;
        let mut first = NEVER.channel;
        for channel in (0..context.kinetics.len()).map(ChannelId::new) {
            let propensity = context.propensity(channel);
            if propensity > 0.0 {
                let wait = context.random.exponential() / propensity;
                if wait < shortest {
                    shortest = wait;
                    first = channel;
                }
            }
        }
        Draw { time: context.now + shortest, channel: first }
    }

    fn follow_amounts(&mut self, _: &mut Context, _: &[SpeciesId]) {}

    fn depth(&self, context: &Context) -> f64 {
        context.kinetics.len() as f64
    }
}
