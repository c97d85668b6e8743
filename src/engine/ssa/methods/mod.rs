//! The ways of drawing the next channel and its time. All are exact.

mod bins;
mod direct;
mod linear;
mod logarithmic;
mod next_reaction;
mod rejection;
mod vector;

use serde::{Deserialize, Serialize};

pub(super) use bins::Bins;
pub(super) use direct::{Direct, FirstReaction};
pub(super) use linear::Linear;
pub(super) use logarithmic::Logarithmic;
pub(super) use next_reaction::NextReaction;
pub(super) use rejection::{Rejection, Tree};
pub(super) use vector::{MOST_CHANNELS, VectorDirect};

use super::plan::{ChannelId, Kinetics, Plan};
use crate::model::SpeciesId;
use crate::named::named_enum;
use crate::sampling::Random;

named_enum! {
    /// Checkpoints hold this by its variants' names.
    #[derive(Serialize, Deserialize)]
    enum MethodName is "SSA method" {
        /// Every propensity at every event; the fastest for small networks
        Direct = "direct",
        /// A waiting time for every reaction at every event
        FirstReaction = "first-reaction",
        /// Firing times in a heap
        NextReaction = "next-reaction",
        /// A linear search, in the order that a pre-simulation finds
        Optimized = "optimized" | "optimised",
        /// A linear search, in which a reaction moves up when it fires
        Sorting = "sorting",
        /// A search in a tree of sums
        Logarithmic = "logarithmic",
        /// Rejection under bounds that seldom change, in a tree of sums
        Rssa = "rssa",
        /// The same with composition-rejection; the fastest for large networks
        RssaCr = "rssa-cr",
    }
}

impl MethodName {
    pub(super) fn for_size(channels: usize) -> Self {
        if channels <= MOST_CHANNELS { Self::Direct } else { Self::RssaCr }
    }
}

/// What a method works on.
pub(super) struct Core<'a> {
    pub amounts: &'a mut [f64],
    pub kinetics: &'a [Kinetics],
    pub plan: &'a Plan,
    pub random: &'a mut Random,
    pub now: f64,
}

/// What a checkpoint must hold of a method. Each has its own use for the two lists.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Memo {
    channels: Vec<u32>,
    numbers: Vec<f64>,
}

/// The draw when nothing can fire.
const NEVER: (f64, ChannelId) = (f64::INFINITY, ChannelId::from_raw_unchecked(0));

/// What a method has fired by itself, and the draw that follows.
pub(super) struct Rush {
    pub events: u64,
    /// Meaningless if there were no events.
    pub last: ChannelId,
    pub draw: (f64, ChannelId),
}

pub(super) trait Method {
    /// Whether the cost of an event stays low however large the network is.
    const IS_SCALABLE: bool = false;

    fn new(core: &mut Core) -> Self;

    /// The time and channel of the next firing, if nothing changes first. The caller may drop the draw.
    fn draw(&mut self, core: &mut Core) -> (f64, ChannelId);

    /// `draw`, after up to `most` plain channels that the method may fire before the horizon if it has a faster way.
    #[inline(always)]
    fn rush(&mut self, core: &mut Core, _horizon: f64, _most: u64) -> Rush {
        Rush { events: 0, last: NEVER.1, draw: self.draw(core) }
    }

    /// The clock has reached a draw of this channel.
    fn drawn(&mut self, _: &mut Core, _: ChannelId) {}

    /// A channel's propensity may have changed.
    fn follow_constant(&mut self, _: &mut Core, _: ChannelId) {}

    /// These amounts may have changed.
    #[inline(always)]
    fn follow_amounts(&mut self, core: &mut Core, species: &[SpeciesId]) {
        let readers = &core.plan.readers;
        for &channel in species.iter().flat_map(|&species| &readers[species]) {
            self.follow_constant(core, channel);
        }
    }

    /// The mean number of entries that a draw looks at, in the present state.
    fn depth(&self, core: &Core) -> f64;

    fn memo(&self) -> Memo {
        Memo::default()
    }

    /// Turns a new method into the one that was saved. Nothing if the memo does not fit the state.
    fn recall(&mut self, _: &mut Core, _: &Memo) -> Option<()> {
        Some(())
    }
}

impl Core<'_> {
    #[inline(always)]
    pub fn propensity(&self, channel: ChannelId) -> f64 {
        self.kinetics[channel.index()].propensity(self.amounts)
    }

    fn propensities(&self) -> impl Iterator<Item = f64> {
        self.kinetics.iter().map(|kinetics| kinetics.propensity(self.amounts))
    }

    /// When a process with this rate, which is above 0, next fires.
    #[inline(always)]
    fn next_time(&mut self, rate: f64) -> f64 {
        self.now + self.random.exponential() / rate
    }
}

/// The mean length of a linear search among these weights.
fn mean_place(weights: impl Iterator<Item = f64>) -> f64 {
    let (moment, total) = weights
        .zip(1..)
        .fold((0.0, 0.0), |(moment, total), (weight, place)| (moment + weight * f64::from(place), total + weight));
    moment / total
}

/// The comparisons of a binary search, which a tree of sums makes eight at a time.
fn halvings(core: &Core) -> f64 {
    (core.kinetics.len() as f64).log2().ceil().max(1.0)
}

impl Memo {
    /// Its channels, if each of `count` comes at most once.
    fn distinct_channels(&self, count: usize) -> Option<Vec<ChannelId>> {
        let mut is_seen = vec![false; count];
        let channel =
            |&id: &u32| (!std::mem::replace(is_seen.get_mut(id as usize)?, true)).then(|| ChannelId::from_raw(id));
        self.channels.iter().map(channel).collect()
    }
}
