//! The random numbers of the next few draws, taken early so that what they will select can be on
//! its way from memory.
//!
//! A guess at a draw only fetches. The draw itself is made from its numbers and the state at its
//! own time, so the process stays exact.

use std::hint::select_unpredictable;

use super::NetworkFree;
use super::plan::{ChannelId, NO_PART, Op, RootBond};
use crate::graph::{Agent, prefetch};
use crate::model::ComponentId;
use crate::sampling::{Descent, Random, scale};

/// How many draws have their numbers already.
const DEPTH: usize = 8;

/// A match that is drawn once in this many draws has left the cache by then.
const SELDOM: f64 = if cfg!(test) { 10.0 } else { 30_000.0 };

/// With more than this, the compiled rules and their lists do not stay in the cache either.
const MANY_CHANNELS: usize = if cfg!(test) { 4 } else { 512 };

/// How often to ask whether guessing is worthwhile.
const DRAWS_PER_REVIEW: usize = if cfg!(test) { 16 } else { 4096 };

/// A draw to come: its two random numbers, and the guesses at what they will select.
#[derive(Clone, Copy, Debug)]
struct PendingDraw {
    /// Selects the channel.
    uniform: f64,
    /// Selects the two roots.
    bits: u64,
    /// The channel, as long as the weights are at this version.
    channel: ChannelId,
    version: u64,
    approach: Descent,
    /// The channel again, or the first of all if the draw will miss, so that nothing more is
    /// fetched for it.
    fired: ChannelId,
    places: [u32; 2],
    /// That of `NO_PART` stays no agent.
    roots: [Agent; NO_PART as usize + 1],
}

#[derive(Clone, Debug)]
pub(super) struct Lookahead {
    /// A ring.
    draws: [PendingDraw; DEPTH],
    next: usize,
    /// Guessing costs a tenth of an event that has nothing to wait for.
    is_worthwhile: bool,
}

impl PendingDraw {
    #[inline(always)]
    fn new((uniform, bits): (f64, u64)) -> Self {
        let channel = ChannelId::new(0);
        Self {
            uniform,
            bits,
            channel,
            fired: channel,
            version: u64::MAX,
            approach: Descent::default(),
            places: [0; 2],
            roots: [Agent::NONE; _],
        }
    }
}

impl Lookahead {
    pub fn new(random: &mut Random) -> Self {
        Self {
            draws: std::array::from_fn(|_| PendingDraw::new((random.uniform(), random.bits()))),
            next: 0,
            is_worthwhile: false,
        }
    }

    /// In the order of their use.
    pub fn numbers(&self) -> Vec<(f64, u64)> {
        let draws = self.draws.iter().cycle().skip(self.next % DEPTH).take(DEPTH);
        draws.map(|draw| (draw.uniform, draw.bits)).collect()
    }

    pub fn of_numbers(numbers: &[(f64, u64)]) -> Option<Self> {
        let numbers: [_; DEPTH] = numbers.try_into().ok()?;
        let is_sound = numbers.iter().all(|(uniform, _)| (0.0..1.0).contains(uniform));
        is_sound.then(|| Self {
            draws: numbers.map(PendingDraw::new),
            next: 0,
            is_worthwhile: false,
        })
    }

    #[inline(always)]
    fn ahead(&mut self, distance: usize) -> &mut PendingDraw {
        &mut self.draws[self.next.wrapping_add(distance) % DEPTH]
    }
}

impl NetworkFree<'_> {
    /// The next draw's channel, and the bits that select its roots. The total activity is above 0.
    #[inline(always)]
    pub(super) fn choose_channel(&mut self) -> (ChannelId, u64) {
        if self.lookahead.next.is_multiple_of(DRAWS_PER_REVIEW) {
            self.review_guessing();
        }
        let weights = &self.activities.timed;
        let draw = self.lookahead.ahead(0);
        let is_current = draw.version == weights.version;
        let channel =
            if is_current { draw.channel } else { weights.choose(self.plan, draw.uniform) };
        let bits = draw.bits;
        // Its place in the ring goes to the draw that is now furthest off.
        draw.uniform = self.random.uniform();
        draw.bits = self.random.bits();
        draw.version = u64::MAX;
        if self.lookahead.is_worthwhile {
            self.fetch_ahead();
        } else {
            // The processor then learns sooner which program comes next.
            self.guess_channel(1);
        }
        self.lookahead.next = self.lookahead.next.wrapping_add(1);
        (channel, bits)
    }

    #[inline(always)]
    fn guess_channel(&mut self, distance: usize) {
        let weights = &self.activities.timed;
        let draw = self.lookahead.ahead(distance);
        draw.channel = weights.choose(self.plan, draw.uniform);
        draw.version = weights.version;
    }

    #[cold]
    fn review_guessing(&mut self) {
        self.lookahead.is_worthwhile = self.are_draws_spread();
        // A search that has only approached its leaf may now never arrive.
        for draw in &mut self.lookahead.draws {
            draw.version = u64::MAX;
        }
    }

    /// Whether most draws go to a match that is drawn too seldom to be in the cache.
    fn are_draws_spread(&self) -> bool {
        let weights = &self.activities.timed;
        let sets = &self.mixture.matching_map.sets;
        let is_seldom = |&tenth: &u8| {
            let channel = weights.choose(self.plan, f64::from(tenth) / 10.0);
            let [first, second] =
                self.plan.compiled[channel].components.map(|component| sets[component].padded);
            f64::from(first.max(second)) * weights.total() > SELDOM * weights.of(self.plan, channel)
        };
        (1..10).filter(is_seldom).count() > 3
    }

    /// Takes several draws each one step further: to the channel, the places in the lists, the
    /// roots and their partners.
    #[inline(always)]
    fn fetch_ahead(&mut self) {
        if self.plan.compiled.len() > MANY_CHANNELS {
            self.fetch_rules_ahead();
        } else {
            self.guess_channel(5);
        }
        let store = &self.mixture.store;
        let sets = &self.mixture.matching_map.sets;
        let compiled = &self.plan.compiled;

        let draw = self.lookahead.ahead(4);
        let mut bits = draw.bits;
        for (place, component) in draw.places.iter_mut().zip(compiled[draw.channel].components) {
            (*place, bits) = scale(bits, sets[component].padded);
            prefetch(&sets[component].roots, *place as usize);
        }

        let draw = self.lookahead.ahead(3);
        for (part, component) in compiled[draw.channel].components.into_iter().enumerate() {
            // A place in the padding has no root.
            let root = sets[component].roots.get(draw.places[part] as usize);
            draw.roots[part] = root.copied().unwrap_or(Agent::NONE);
            store.prefetch(draw.roots[part]);
        }

        let draw = self.lookahead.ahead(1);
        for RootBond { part, partner } in compiled[draw.channel].first_bonds {
            store.prefetch(store.guess_partner(draw.roots[usize::from(part)], partner));
        }
    }

    /// The steps that many rules add: to the leaf of the sum tree, the rewrite, its program, its
    /// lists and their ends.
    #[inline(always)]
    fn fetch_rules_ahead(&mut self) {
        let weights = &self.activities.timed;
        let sets = &self.mixture.matching_map.sets;
        let compiled = &self.plan.compiled;
        let fetch_set = |component: ComponentId| prefetch(&sets.raw, component.index());

        let draw = self.lookahead.ahead(7);
        draw.approach = weights.approach(draw.uniform);
        draw.version = weights.version;

        let draw = self.lookahead.ahead(6);
        draw.channel = weights.arrive(self.plan, draw.approach, draw.uniform);
        prefetch(&compiled.raw, draw.channel.index());

        for component in compiled[self.lookahead.ahead(5).channel].components {
            fetch_set(component);
        }

        let draw = self.lookahead.ahead(3);
        let places = draw.places.into_iter().zip(compiled[draw.channel].components);
        let is_event =
            places.fold(true, |all, (place, component)| all & (place < sets[component].count));
        draw.fired = select_unpredictable(is_event, draw.channel, ChannelId::new(0));
        for component in compiled[draw.fired].updated {
            fetch_set(component);
        }

        let program = compiled[self.lookahead.ahead(2).fired].entry as usize;
        for line in 0..4 {
            prefetch(&self.plan.code.ops, program + line * 64 / size_of::<Op>());
        }

        let compiled = &compiled[self.lookahead.ahead(1).fired];
        for &component in compiled.components.iter().chain(&compiled.updated) {
            prefetch(&sets[component].roots, (sets[component].count as usize).wrapping_sub(1));
        }
    }
}
