//! Composition-rejection (Slepoy, Thompson and Plimpton, 2008) as an envelope for the
//! rejection-based SSA (Thanh, Zunino and Priami, 2017): choice at a cost that does not depend on
//! the number of channels.
//!
//! Bounds are rounded up to one of four values in each power of two, and channels with one bound
//! share a bin. So a uniform choice within a bin is exact, and the two rejections of the published
//! method become one.

use index_vec::{IndexVec, index_vec};

use super::rejection::Envelope;
use super::{ChannelId, Context, SavedMethod};
use crate::sampling::{Random, RunningSum, scale, scan, unit};

/// The bits of a float below its exponent and the first two bits of its mantissa.
const SHIFT: u32 = 50;

const NO_BIN: u16 = u16::MAX;

/// So many bins are searched at once, without a branch.
const FRONT: usize = 16;

pub(crate) struct Bins {
    /// The heaviest are at the front. The rest are roughly in falling order, so that their search
    /// is short.
    bins: Vec<Bin>,
    weights: Vec<f64>,
    /// The running sums of the weights at the front, unless one of those has changed since.
    front_sums: Option<[f64; FRONT]>,
    total: RunningSum,
    /// The place of each bound's bin.
    by_bound: Box<[u16; 1 << (63 - SHIFT)]>,
    /// Each channel's place in its bin.
    places: IndexVec<ChannelId, u32>,
}

struct Bin {
    bound: f64,
    members: Vec<ChannelId>,
}

impl Bins {
    #[inline]
    fn place_of(&mut self, bound: f64) -> &mut u16 {
        &mut self.by_bound[(bound.to_bits() >> SHIFT) as usize % self.by_bound.len()]
    }

    /// The place of a bound's bin, which is made if there is none.
    #[inline]
    fn bin(&mut self, bound: f64) -> usize {
        if *self.place_of(bound) == NO_BIN {
            *self.place_of(bound) = self.bins.len() as u16;
            self.bins.push(Bin { bound, members: Vec::new() });
            self.weights.push(0.0);
        }
        usize::from(*self.place_of(bound))
    }

    #[inline]
    fn reweigh(&mut self, place: usize) {
        self.weights[place] = self.bins[place].bound * self.bins[place].members.len() as u32 as f64;
        if place < FRONT {
            self.front_sums = None;
        }
    }

    #[inline(never)]
    fn add_up_front(&mut self) {
        let mut sums = [0.0; FRONT];
        let mut sum = 0.0;
        for (place, running) in sums.iter_mut().enumerate() {
            sum += self.weights.get(place).copied().unwrap_or(0.0);
            *running = sum;
        }
        self.front_sums = Some(sums);
    }

    /// The place of the bin behind the front that a target falls in, once that has been promoted.
    #[inline(never)]
    fn search_behind(&mut self, target: f64) -> Option<usize> {
        let place = FRONT + scan(self.weights.get(FRONT..)?, target)?;
        let by_weight = |&a: &usize, &b: &usize| self.weights[a].total_cmp(&self.weights[b]);
        let rival = if place == FRONT { (0..FRONT).min_by(by_weight)? } else { place - 1 };
        if self.weights[place] <= 1.5 * self.weights[rival] {
            return Some(place);
        }
        self.bins.swap(place, rival);
        self.weights.swap(place, rival);
        for place in [place, rival] {
            *self.place_of(self.bins[place].bound) = place as u16;
            self.reweigh(place);
        }
        Some(rival)
    }
}

impl Envelope for Bins {
    fn new(channels: usize) -> Self {
        Self {
            bins: Vec::new(),
            weights: Vec::new(),
            front_sums: None,
            total: RunningSum::of(&[]),
            by_bound: Box::new([NO_BIN; _]),
            places: index_vec![0; channels],
        }
    }

    #[inline]
    fn round_up(value: f64) -> f64 {
        f64::from_bits(value.to_bits().next_multiple_of(1 << SHIFT))
    }

    #[inline]
    fn replace(&mut self, channel: ChannelId, old: f64, new: f64) {
        if old > 0.0 {
            let bin = self.bin(old);
            let place = self.places[channel];
            let members = &mut self.bins[bin].members;
            debug_assert_eq!(members[place as usize], channel, "a place and its bin agree");
            self.places[members[members.len() - 1]] = place;
            members.swap_remove(place as usize);
            self.reweigh(bin);
        }
        if new > 0.0 {
            let bin = self.bin(new);
            self.places[channel] = self.bins[bin].members.len() as u32;
            self.bins[bin].members.push(channel);
            self.reweigh(bin);
        }
        self.total.add(new - old);
    }

    #[inline(always)]
    fn total(&mut self) -> f64 {
        self.total.read(&self.weights)
    }

    #[inline(always)]
    fn pick(&mut self, total: f64, random: &mut Random) -> Option<(ChannelId, f64)> {
        if self.front_sums.is_none() {
            self.add_up_front();
        }
        let sums = self.front_sums.as_ref()?;
        let target = random.uniform() * total;
        let mut place = sums.iter().map(|&sum| usize::from(sum <= target)).sum();
        if place == FRONT {
            place = self.search_behind(target - sums[FRONT - 1])?;
        }
        let bin = &self.bins[place];
        let (member, rest) = scale(random.bits(), bin.members.len() as u32);
        Some((bin.members[member as usize], bin.bound * unit(rest)))
    }

    fn depth(&self, _: &Context) -> f64 {
        super::mean_place(self.weights.iter().copied())
    }

    fn save(&self) -> SavedMethod {
        SavedMethod {
            channels: self
                .bins
                .iter()
                .flat_map(|bin| &bin.members)
                .map(|channel| channel.raw())
                .collect(),
            numbers: self
                .total
                .parts()
                .into_iter()
                .chain(self.bins.iter().map(|bin| bin.bound))
                .collect(),
        }
    }

    fn restore(&mut self, saved: &SavedMethod, bounds: &[f64]) -> Option<()> {
        let (total, bins) = saved.numbers.split_at_checked(2)?;
        for &bound in bins {
            if !(f64::MIN_POSITIVE / 4.0..1e290).contains(&bound) || Self::round_up(bound) != bound
            {
                return None;
            }
            self.bin(bound);
        }
        let channels = saved.distinct_channels(bounds.len())?;
        let is_whole = channels.len() == bounds.iter().filter(|&&bound| bound > 0.0).count();
        if !is_whole || !channels.iter().all(|channel| bounds[channel.index()] > 0.0) {
            return None;
        }
        for channel in channels {
            self.replace(channel, 0.0, bounds[channel.index()]);
        }
        self.total.restore(total)
    }
}
