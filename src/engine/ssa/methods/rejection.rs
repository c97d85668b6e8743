//! The rejection-based SSA (Thanh, Priami and Zunino, 2014).
//!
//! Each species has a ceiling, and each channel a bound that holds for all amounts under the
//! ceilings. A channel is drawn by its bound, and fires with the chance of its propensity over
//! that. Most events then update nothing.
//!
//! Unlike the paper, this keeps no lower bounds. A propensity costs no more to work out than a
//! bound to look up, and an amount that falls breaks no bound: its ceiling comes down once the
//! rejections have cost as much as raising it again would.

use index_vec::IndexVec;

use super::{ChannelId, Context, Draw, Method, NEVER, SavedMethod};
use crate::model::SpeciesId;
use crate::sampling::{Random, SumTree};

/// A draw whose propensity reaches this share of its threshold says nothing against the bound, which
/// rounding and fresh ceilings may have raised as far.
const TIGHT_ENOUGH: f64 = 0.7;

/// Choice among channels by their bounds.
pub(crate) trait Envelope {
    fn new(channels: usize) -> Self;

    /// The least bound that it can hold for this value.
    fn round_up(value: f64) -> f64;

    fn replace(&mut self, channel: ChannelId, old: f64, new: f64);

    fn total(&mut self) -> f64;

    /// A channel, and a number that is uniform from 0 to its bound. Rounding may leave none.
    fn pick(&mut self, total: f64, random: &mut Random) -> Option<(ChannelId, f64)>;

    /// The entries that one pick looks at.
    fn depth(&self, context: &Context) -> f64;

    /// The channels in its own order, and what else it holds that the bounds do not determine.
    fn save(&self) -> SavedMethod;

    /// Fills a new envelope.
    fn restore(&mut self, saved: &SavedMethod, bounds: &[f64]) -> Option<()>;
}

pub(crate) struct Rejection<E> {
    envelope: E,
    bounds: IndexVec<ChannelId, f64>,
    ceilings: Vec<f64>,
    /// For each species, the rejections that a lower ceiling might have saved.
    waste: IndexVec<SpeciesId, u32>,
}

/// The ceiling to give an amount. It is exact for 0 and 1, so a channel that cannot fire ends with
/// a bound of 0.
#[inline]
fn ceiling(amount: f64) -> f64 {
    amount + (0.25 * amount).min(0.02 * amount + amount.sqrt()) as i64 as f64
}

impl<E: Envelope> Rejection<E> {
    #[inline(always)]
    fn least_bound(&self, context: &Context, channel: ChannelId) -> f64 {
        context.kinetics[channel.index()].propensity(&self.ceilings)
    }

    #[inline]
    fn set_bound(&mut self, channel: ChannelId, least: f64) {
        // Adding 0 turns -0 into 0.
        let new = E::round_up(least + 0.0);
        let old = std::mem::replace(&mut self.bounds[channel], new);
        if old != new {
            self.envelope.replace(channel, old, new);
        }
    }

    /// Raises the ceilings that these amounts have passed, and the bounds that read them.
    #[inline(never)]
    fn raise(&mut self, context: &Context, species: &[SpeciesId]) {
        for &species in species {
            let amount = context.amounts[species.index()];
            if amount > self.ceilings[species.index()] {
                self.ceilings[species.index()] = ceiling(amount);
                self.waste[species] = 0;
                for &channel in &context.plan.readers[species] {
                    self.cover(context, channel);
                }
            }
        }
    }

    /// Raises a channel's bound, if the ceilings allow more than it holds.
    #[inline(always)]
    fn cover(&mut self, context: &Context, channel: ChannelId) {
        let least = self.least_bound(context, channel);
        if least > self.bounds[channel] {
            self.set_bound(channel, least);
        }
    }

    /// Brings down the bound of a channel that was rejected, if it has room to fall.
    #[inline(never)]
    fn lower(&mut self, context: &Context, channel: ChannelId) {
        for species in context.kinetics[channel.index()].reactants {
            let fresh = ceiling(context.amounts[species.index()]);
            if fresh < 0.8 * self.ceilings[species.index()] {
                self.waste[species] += 1;
                // A rejection costs about as much as looking at this many readers.
                if self.waste[species] as usize > context.plan.readers[species].len() / 8 {
                    self.ceilings[species.index()] = fresh;
                    self.waste[species] = 0;
                }
            }
        }
        self.set_bound(channel, self.least_bound(context, channel));
    }
}

impl<E: Envelope> Method for Rejection<E> {
    const IS_SCALABLE: bool = true;

    fn new(context: &mut Context) -> Self {
        let species = context.plan.network.species.iter();
        let mut ceilings = context.amounts.to_vec();
        // A fixed species needs no room to rise.
        for (top, _) in ceilings.iter_mut().zip(species).filter(|(_, species)| !species.is_fixed) {
            *top = ceiling(*top);
        }
        let mut method = Self {
            envelope: E::new(context.kinetics.len()),
            bounds: context.kinetics.iter().map(|_| 0.0).collect(),
            waste: ceilings.iter().map(|_| 0).collect(),
            ceilings,
        };
        for channel in method.bounds.indices() {
            method.cover(context, channel);
        }
        method
    }

    #[inline(always)]
    fn draw(&mut self, context: &mut Context) -> Draw {
        let mut wait = 0.0;
        loop {
            let total = self.envelope.total();
            if total < f64::MIN_POSITIVE {
                return NEVER;
            }
            wait += context.random.exponential() / total;
            let Some((channel, threshold)) = self.envelope.pick(total, context.random) else {
                continue;
            };
            let propensity = context.propensity(channel);
            debug_assert!(propensity <= self.bounds[channel], "a bound holds");
            if threshold < propensity {
                return Draw { time: context.now + wait, channel };
            }
            if propensity < TIGHT_ENOUGH * threshold {
                self.lower(context, channel);
            }
        }
    }

    fn follow_constant(&mut self, context: &mut Context, channel: ChannelId) {
        self.cover(context, channel);
    }

    #[inline(always)]
    fn follow_amounts(&mut self, context: &mut Context, species: &[SpeciesId]) {
        let is_over =
            |species: &SpeciesId| context.amounts[species.index()] > self.ceilings[species.index()];
        if species.iter().fold(false, |any, species| any | is_over(species)) {
            self.raise(context, species);
        }
    }

    fn depth(&self, context: &Context) -> f64 {
        self.envelope.depth(context) * self.bounds.iter().sum::<f64>()
            / context.propensities().sum::<f64>()
    }

    fn save(&self) -> SavedMethod {
        let SavedMethod { channels, numbers } = self.envelope.save();
        let waste: Vec<_> = self.waste.iter().map(|&count| f64::from(count)).collect();
        SavedMethod {
            channels,
            numbers: [&self.bounds.raw[..], &self.ceilings, &waste, &numbers].concat(),
        }
    }

    fn restore(&mut self, context: &mut Context, saved: &SavedMethod) -> Option<()> {
        let (bounds, rest) = saved.numbers.split_at_checked(self.bounds.len())?;
        let (ceilings, rest) = rest.split_at_checked(self.ceilings.len())?;
        let (waste, numbers) = rest.split_at_checked(self.waste.len())?;
        let covers = |(ceiling, amount): (&f64, &f64)| ceiling >= amount && ceiling.is_finite();
        if !ceilings.iter().zip(&*context.amounts).all(covers) {
            return None;
        }
        self.bounds = bounds.to_vec().into();
        self.ceilings = ceilings.to_vec();
        self.waste = waste.iter().map(|&count| count.min(1e9) as u32).collect();
        let holds = |(channel, &bound): (ChannelId, &f64)| {
            (self.least_bound(context, channel)..1e290).contains(&bound)
                && bound.is_sign_positive()
                && E::round_up(bound) == bound
        };
        if !self.bounds.iter_enumerated().all(holds) {
            return None;
        }
        self.envelope = E::new(bounds.len());
        self.envelope.restore(
            &SavedMethod { channels: saved.channels.clone(), numbers: numbers.to_vec() },
            bounds,
        )
    }
}

/// Bounds in a tree of sums.
pub(crate) struct Tree {
    bounds: SumTree,
}

impl Envelope for Tree {
    fn new(channels: usize) -> Self {
        Self { bounds: SumTree::new(channels) }
    }

    fn round_up(value: f64) -> f64 {
        value
    }

    fn replace(&mut self, channel: ChannelId, _: f64, new: f64) {
        self.bounds.set(channel.index(), new);
    }

    #[inline(always)]
    fn total(&mut self) -> f64 {
        self.bounds.total()
    }

    #[inline(always)]
    fn pick(&mut self, _: f64, random: &mut Random) -> Option<(ChannelId, f64)> {
        let channel = self.bounds.choose(random.uniform());
        Some((ChannelId::new(channel), random.uniform() * self.bounds.weight(channel)))
    }

    fn depth(&self, context: &Context) -> f64 {
        super::binary_search_depth(context)
    }

    fn save(&self) -> SavedMethod {
        SavedMethod::default()
    }

    fn restore(&mut self, _: &SavedMethod, bounds: &[f64]) -> Option<()> {
        self.bounds.set_all(bounds.iter().copied().enumerate());
        Some(())
    }
}
