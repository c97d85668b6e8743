//! The ways of drawing the next channel and its time. All are exact.
//!
//! A `Method` is asked to `draw`, hears that the clock has reached its draw (`drawn`), and is then
//! told which amounts and constants have changed. The methods differ in what they keep from one
//! event to the next.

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
    /// The direct method reads all its channels again after firing one that is not plain.
    pub(super) fn for_size(channels: usize, plain: usize) -> Self {
        let most = if 4 * plain >= 3 * channels { MOST_CHANNELS } else { MOST_CHANNELS / 4 };
        if channels <= most { Self::Direct } else { Self::RssaCr }
    }
}

/// What a method works on.
pub(super) struct Context<'a> {
    pub amounts: &'a mut [f64],
    pub kinetics: &'a [Kinetics],
    pub plan: &'a Plan,
    pub random: &'a mut Random,
    pub now: f64,
}

/// What a checkpoint must hold of a method. Each has its own use for the two lists.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct SavedMethod {
    channels: Vec<u32>,
    numbers: Vec<f64>,
}

/// A firing of a channel.
#[derive(Clone, Copy)]
pub(super) struct Draw {
    pub time: f64,
    pub channel: ChannelId,
}

/// The draw when nothing can fire.
pub(super) const NEVER: Draw =
    Draw { time: f64::INFINITY, channel: ChannelId::from_raw_unchecked(0) };

/// What a method has fired by itself, and the draw that follows.
pub(super) struct Batch {
    pub events: u64,
    /// Meaningless if there were no events.
    pub last: ChannelId,
    pub draw: Draw,
}

pub(super) trait Method {
    /// Whether the cost of an event stays low however large the network is.
    const IS_SCALABLE: bool = false;

    fn new(context: &mut Context) -> Self;

    /// The next firing, if nothing changes first. The caller may drop the draw.
    fn draw(&mut self, context: &mut Context) -> Draw;

    /// `draw`, after up to `most` plain channels that the method may fire before the horizon if it
    /// has a faster way.
    #[inline(always)]
    fn fire_batch(&mut self, context: &mut Context, _horizon: f64, _most: u64) -> Batch {
        Batch { events: 0, last: NEVER.channel, draw: self.draw(context) }
    }

    /// The clock has reached a draw of this channel.
    fn drawn(&mut self, _: &mut Context, _: ChannelId) {}

    /// A channel's propensity may have changed.
    fn follow_constant(&mut self, _: &mut Context, _: ChannelId) {}

    /// These amounts may have changed.
    #[inline(always)]
    fn follow_amounts(&mut self, context: &mut Context, species: &[SpeciesId]) {
        let readers = &context.plan.readers;
        for &channel in species.iter().flat_map(|&species| &readers[species]) {
            self.follow_constant(context, channel);
        }
    }

    /// The mean number of entries that a draw looks at, in the present state.
    fn depth(&self, context: &Context) -> f64;

    fn save(&self) -> SavedMethod {
        SavedMethod::default()
    }

    /// Turns a new method into the one that was saved. `None` if that does not fit the state.
    fn restore(&mut self, _: &mut Context, _: &SavedMethod) -> Option<()> {
        Some(())
    }
}

impl Context<'_> {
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
    let mut moment = 0.0;
    let mut total = 0.0;
    for (weight, place) in weights.zip(1..) {
        moment += weight * f64::from(place);
        total += weight;
    }
    moment / total
}

/// The comparisons of a binary search, which a tree of sums makes eight at a time.
fn binary_search_depth(context: &Context) -> f64 {
    (context.kinetics.len() as f64).log2().ceil().max(1.0)
}

impl SavedMethod {
    /// Its channels, if each of `count` comes at most once.
    fn distinct_channels(&self, count: usize) -> Option<Vec<ChannelId>> {
        let mut is_seen = vec![false; count];
        let mut channels = Vec::new();
        for &id in &self.channels {
            let is_seen = is_seen.get_mut(id as usize)?;
            if *is_seen {
                return None;
            }
            *is_seen = true;
            channels.push(ChannelId::from_raw(id));
        }
        Some(channels)
    }
}
