//! A linear search that meets the busiest channels first.
//!
//! The optimised direct method (Cao, Li and Petzold, 2004) takes its order from a pre-simulation. The sorting direct
//! method (McCollum and others, 2006) moves a channel up one place when it fires.

use index_vec::{IndexVec, index_vec};

use super::{ChannelId, Core, Memo, Method, NEVER};
use crate::sampling::{Tally, scan};

pub(crate) struct Linear<const SORTS: bool> {
    order: Vec<ChannelId>,
    places: IndexVec<ChannelId, u32>,
    /// In the order of the search.
    propensities: Vec<f64>,
    total: Tally,
}

impl<const SORTS: bool> Linear<SORTS> {
    fn with_order(core: &Core, order: Vec<ChannelId>) -> Self {
        let mut places = index_vec![0; order.len()];
        for (&channel, place) in order.iter().zip(0..) {
            places[channel] = place;
        }
        let propensities: Vec<_> = order.iter().map(|&channel| core.propensity(channel)).collect();
        Self { total: Tally::of(&propensities), order, places, propensities }
    }
}

impl<const SORTS: bool> Method for Linear<SORTS> {
    fn new(core: &mut Core) -> Self {
        Self::with_order(core, core.plan.ranking.clone())
    }

    #[inline(always)]
    fn draw(&mut self, core: &mut Core) -> (f64, ChannelId) {
        loop {
            let total = self.total.read(&self.propensities);
            if total < f64::MIN_POSITIVE {
                return NEVER;
            }
            // Rounding may lead past the end, and then the search is made again.
            if let Some(place) = scan(&self.propensities, core.random.uniform() * total) {
                return (core.next_time(total), self.order[place]);
            }
        }
    }

    #[inline(always)]
    fn drawn(&mut self, _: &mut Core, channel: ChannelId) {
        let place = self.places[channel] as usize;
        if SORTS && place > 0 {
            self.places.swap(channel, self.order[place - 1]);
            self.order.swap(place, place - 1);
            self.propensities.swap(place, place - 1);
        }
    }

    #[inline(always)]
    fn follow_constant(&mut self, core: &mut Core, channel: ChannelId) {
        let new = core.propensity(channel);
        self.total.add(new - std::mem::replace(&mut self.propensities[self.places[channel] as usize], new));
    }

    fn depth(&self, _: &Core) -> f64 {
        super::mean_place(self.propensities.iter().copied())
    }

    fn memo(&self) -> Memo {
        Memo {
            channels: self.order.iter().map(|channel| channel.raw()).collect(),
            numbers: self.total.parts().to_vec(),
        }
    }

    fn recall(&mut self, core: &mut Core, memo: &Memo) -> Option<()> {
        let order = memo.distinct_channels(self.order.len()).filter(|order| order.len() == self.order.len())?;
        *self = Self::with_order(core, order);
        self.total.recall(&memo.numbers)
    }
}
