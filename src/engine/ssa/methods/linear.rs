//! A linear search that meets the busiest channels first.
//!
//! The optimised direct method (Cao, Li and Petzold, 2004) takes its order from a pre-simulation.
//! The sorting direct method (McCollum and others, 2006) moves a channel up one place when it
//! fires.

use index_vec::{IndexVec, index_vec};

use super::{ChannelId, Context, Draw, Method, NEVER, SavedMethod};
use crate::sampling::{RunningSum, scan};

pub(crate) struct Linear<const SORTS: bool> {
    order: Vec<ChannelId>,
    places: IndexVec<ChannelId, u32>,
    /// In the order of the search.
    propensities: Vec<f64>,
    total: RunningSum,
}

impl<const SORTS: bool> Linear<SORTS> {
    fn with_order(context: &Context, order: Vec<ChannelId>) -> Self {
        let mut places = index_vec![0; order.len()];
        for (&channel, place) in order.iter().zip(0..) {
            places[channel] = place;
        }
        let propensities: Vec<_> =
            order.iter().map(|&channel| context.propensity(channel)).collect();
        Self { total: RunningSum::of(&propensities), order, places, propensities }
    }
}

impl<const SORTS: bool> Method for Linear<SORTS> {
    fn new(context: &mut Context) -> Self {
        Self::with_order(context, context.plan.ranking.clone())
    }

    #[inline(always)]
    fn draw(&mut self, context: &mut Context) -> Draw {
        loop {
            let total = self.total.read(&self.propensities);
            if total < f64::MIN_POSITIVE {
                return NEVER;
            }
            // Rounding may lead past the end, and then the search is made again.
            if let Some(place) = scan(&self.propensities, context.random.uniform() * total) {
                return Draw { time: context.next_time(total), channel: self.order[place] };
            }
        }
    }

    #[inline(always)]
    fn drawn(&mut self, _: &mut Context, channel: ChannelId) {
        let place = self.places[channel] as usize;
        if SORTS && place > 0 {
            self.places.swap(channel, self.order[place - 1]);
            self.order.swap(place, place - 1);
            self.propensities.swap(place, place - 1);
        }
    }

    #[inline(always)]
    fn follow_constant(&mut self, context: &mut Context, channel: ChannelId) {
        let new = context.propensity(channel);
        let old = std::mem::replace(&mut self.propensities[self.places[channel] as usize], new);
        self.total.add(new - old);
    }

    fn depth(&self, _: &Context) -> f64 {
        super::mean_place(self.propensities.iter().copied())
    }

    fn save(&self) -> SavedMethod {
        SavedMethod {
            channels: self.order.iter().map(|channel| channel.raw()).collect(),
            numbers: self.total.parts().to_vec(),
        }
    }

    fn restore(&mut self, context: &mut Context, saved: &SavedMethod) -> Option<()> {
        let order = saved
            .distinct_channels(self.order.len())
            .filter(|order| order.len() == self.order.len())?;
        *self = Self::with_order(context, order);
        self.total.restore(&saved.numbers)
    }
}
