//! The rejection-based SSA (Thanh, Priami and Zunino, 2014).
//!
//! Each species has a ceiling, and each channel a bound that holds for all amounts under the ceilings. A channel is
//! drawn by its bound, and fires with the chance of its propensity over that. Most events then update nothing.
//!
//! Unlike the paper, this keeps no lower bounds. A propensity costs no more to work out than a bound to look up, and
//! an amount that falls breaks no bound: its ceiling comes down once the rejections have cost as much as raising it
//! again would.

use index_vec::IndexVec;

use super::{ChannelId, Core, Memo, Method, NEVER};
use crate::model::SpeciesId;
use crate::sampling::{Random, SumTree};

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
    fn depth(&self, core: &Core) -> f64;

    /// The channels in its own order, and what else it holds that the bounds do not determine.
    fn memo(&self) -> Memo;

    /// Fills a new envelope.
    fn recall(&mut self, memo: &Memo, bounds: &[f64]) -> Option<()>;
}

pub(crate) struct Rejection<E> {
    envelope: E,
    bounds: IndexVec<ChannelId, f64>,
    ceilings: Vec<f64>,
    /// For each species, the rejections that a lower ceiling might have saved.
    waste: IndexVec<SpeciesId, u32>,
}

/// The ceiling to give an amount. It is exact for 0 and 1, so a channel that cannot fire ends with a bound of 0.
#[inline]
fn ceiling(amount: f64) -> f64 {
    amount + (0.5 * amount).min(0.03 * amount + 2.0 * amount.sqrt()) as i64 as f64
}

impl<E: Envelope> Rejection<E> {
    #[inline(always)]
    fn least_bound(&self, core: &Core, channel: ChannelId) -> f64 {
        core.kinetics[channel.index()].propensity(&self.ceilings)
    }

    #[inline]
    fn set_bound(&mut self, channel: ChannelId, least: f64) {
        let new = E::round_up(least + 0.0);
        let old = std::mem::replace(&mut self.bounds[channel], new);
        if old != new {
            self.envelope.replace(channel, old, new);
        }
    }

    #[inline(never)]
    fn raise(&mut self, core: &Core, species: &[SpeciesId]) {
        for &species in species {
            let amount = core.amounts[species.index()];
            if amount > self.ceilings[species.index()] {
                self.ceilings[species.index()] = ceiling(amount);
                self.waste[species] = 0;
                for &channel in &core.plan.readers[species] {
                    self.cover(core, channel);
                }
            }
        }
    }

    #[inline(always)]
    fn cover(&mut self, core: &Core, channel: ChannelId) {
        let least = self.least_bound(core, channel);
        if least > self.bounds[channel] {
            self.set_bound(channel, least);
        }
    }

    /// Brings down the bound of a channel that was rejected, if it has room to fall.
    #[inline(never)]
    fn lower(&mut self, core: &Core, channel: ChannelId) {
        for species in core.kinetics[channel.index()].reactants {
            let fresh = ceiling(core.amounts[species.index()]);
            if fresh < 0.8 * self.ceilings[species.index()] {
                self.waste[species] += 1;
                // A rejection costs about as much as looking at this many readers.
                if self.waste[species] as usize > core.plan.readers[species].len() / 4 {
                    self.ceilings[species.index()] = fresh;
                    self.waste[species] = 0;
                }
            }
        }
        self.set_bound(channel, self.least_bound(core, channel));
    }
}

impl<E: Envelope> Method for Rejection<E> {
    const IS_SCALABLE: bool = true;

    fn new(core: &mut Core) -> Self {
        let species = core.plan.network.species.iter();
        let mut ceilings = core.amounts.to_vec();
        // A fixed species never strays.
        for (top, _) in ceilings.iter_mut().zip(species).filter(|(_, species)| !species.is_fixed) {
            *top = ceiling(*top);
        }
        let mut method = Self {
            envelope: E::new(core.kinetics.len()),
            bounds: core.kinetics.iter().map(|_| 0.0).collect(),
            waste: ceilings.iter().map(|_| 0).collect(),
            ceilings,
        };
        for channel in method.bounds.indices() {
            method.cover(core, channel);
        }
        method
    }

    #[inline(always)]
    fn draw(&mut self, core: &mut Core) -> (f64, ChannelId) {
        let mut wait = 0.0;
        loop {
            let total = self.envelope.total();
            if total < f64::MIN_POSITIVE {
                return NEVER;
            }
            wait += core.random.exponential() / total;
            let Some((channel, threshold)) = self.envelope.pick(total, core.random) else { continue };
            if threshold < core.propensity(channel) {
                return (core.now + wait, channel);
            }
            self.lower(core, channel);
        }
    }

    fn follow_constant(&mut self, core: &mut Core, channel: ChannelId) {
        self.cover(core, channel);
    }

    #[inline(always)]
    fn follow_amounts(&mut self, core: &mut Core, species: &[SpeciesId]) {
        let is_over = |species: &SpeciesId| core.amounts[species.index()] > self.ceilings[species.index()];
        if species.iter().fold(false, |any, species| any | is_over(species)) {
            self.raise(core, species);
        }
    }

    fn depth(&self, core: &Core) -> f64 {
        self.envelope.depth(core) * self.bounds.iter().sum::<f64>() / core.propensities().sum::<f64>()
    }

    fn memo(&self) -> Memo {
        let Memo { channels, numbers } = self.envelope.memo();
        let waste: Vec<_> = self.waste.iter().map(|&count| f64::from(count)).collect();
        Memo { channels, numbers: [&self.bounds.raw[..], &self.ceilings, &waste, &numbers].concat() }
    }

    fn recall(&mut self, core: &mut Core, memo: &Memo) -> Option<()> {
        let (bounds, rest) = memo.numbers.split_at_checked(self.bounds.len())?;
        let (ceilings, rest) = rest.split_at_checked(self.ceilings.len())?;
        let (waste, numbers) = rest.split_at_checked(self.waste.len())?;
        ceilings
            .iter()
            .zip(&*core.amounts)
            .all(|(ceiling, amount)| ceiling >= amount && ceiling.is_finite())
            .then_some(())?;
        self.bounds = bounds.to_vec().into();
        self.ceilings = ceilings.to_vec();
        self.waste = waste.iter().map(|&count| count.min(1e9) as u32).collect();
        let holds = |(channel, &bound): (ChannelId, &f64)| {
            (self.least_bound(core, channel)..1e290).contains(&bound)
                && bound.is_sign_positive()
                && E::round_up(bound) == bound
        };
        self.bounds.iter_enumerated().all(holds).then_some(())?;
        self.envelope = E::new(bounds.len());
        self.envelope.recall(&Memo { channels: memo.channels.clone(), numbers: numbers.to_vec() }, bounds)
    }
}

/// Bounds in a tree of sums.
pub(crate) struct Tree(SumTree);

impl Envelope for Tree {
    fn new(channels: usize) -> Self {
        Self(SumTree::new(channels))
    }

    fn round_up(value: f64) -> f64 {
        value
    }

    fn replace(&mut self, channel: ChannelId, _: f64, new: f64) {
        self.0.set(channel.index(), new);
    }

    #[inline(always)]
    fn total(&mut self) -> f64 {
        self.0.total()
    }

    #[inline(always)]
    fn pick(&mut self, _: f64, random: &mut Random) -> Option<(ChannelId, f64)> {
        let channel = self.0.choose(random.uniform());
        Some((ChannelId::new(channel), random.uniform() * self.0.weight(channel)))
    }

    fn depth(&self, core: &Core) -> f64 {
        super::halvings(core)
    }

    fn memo(&self) -> Memo {
        Memo::default()
    }

    fn recall(&mut self, _: &Memo, bounds: &[f64]) -> Option<()> {
        self.0.set_all(bounds.iter().copied().enumerate());
        Some(())
    }
}
