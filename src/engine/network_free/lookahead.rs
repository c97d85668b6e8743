//! The random numbers of the next few draws, taken early so that what they will select can be on its way from memory.
//!
//! A guess at a draw only fetches. The draw itself is made from its numbers and the state at its own time, so the
//! process stays exact.

use std::hint::select_unpredictable;

use super::NetworkFree;
use super::plan::{ChannelId, NO_PART, Op};
use crate::graph::{Agent, prefetch};
use crate::model::ComponentId;
use crate::sampling::{Random, scale};

const DEPTH: usize = 8;

/// A match that is drawn once in this many draws has left the cache by then.
const SELDOM: f64 = if cfg!(test) { 10.0 } else { 30_000.0 };

/// With more than this, the compiled rules and their lists do not stay in the cache either.
const MANY_CHANNELS: usize = if cfg!(test) { 4 } else { 512 };

const DRAWS_PER_REVIEW: usize = if cfg!(test) { 16 } else { 4096 };

#[derive(Clone, Copy, Debug)]
struct Ticket {
    /// Selects the channel.
    uniform: f64,
    /// Selects the two roots.
    bits: u64,
    /// The channel, as long as the weights are at this version.
    channel: ChannelId,
    version: u64,
    approach: (usize, f64),
    /// The channel again, or the first of all if the draw will miss, so that nothing more is fetched for it.
    fired: ChannelId,
    places: [u32; 2],
    /// That of `NO_PART` stays no agent.
    roots: [Agent; NO_PART as usize + 1],
}

#[derive(Clone, Debug)]
pub(super) struct Lookahead {
    tickets: [Ticket; DEPTH],
    next: usize,
    /// Guessing costs a tenth of an event that has nothing to wait for.
    is_worthwhile: bool,
}

impl Ticket {
    #[inline(always)]
    fn new((uniform, bits): (f64, u64)) -> Self {
        let channel = ChannelId::new(0);
        Self {
            uniform,
            bits,
            channel,
            fired: channel,
            version: u64::MAX,
            approach: (0, 0.0),
            places: [0; 2],
            roots: [Agent::NONE; _],
        }
    }
}

impl Lookahead {
    pub fn new(random: &mut Random) -> Self {
        Self {
            tickets: std::array::from_fn(|_| Ticket::new((random.uniform(), random.bits()))),
            next: 0,
            is_worthwhile: false,
        }
    }

    /// In the order of their use.
    pub fn numbers(&self) -> Vec<(f64, u64)> {
        let tickets = self.tickets.iter().cycle().skip(self.next % DEPTH).take(DEPTH);
        tickets.map(|ticket| (ticket.uniform, ticket.bits)).collect()
    }

    pub fn of_numbers(numbers: &[(f64, u64)]) -> Option<Self> {
        let numbers: [_; DEPTH] = numbers.try_into().ok()?;
        let is_sound = numbers.iter().all(|(uniform, _)| (0.0..1.0).contains(uniform));
        is_sound.then(|| Self { tickets: numbers.map(Ticket::new), next: 0, is_worthwhile: false })
    }

    #[inline(always)]
    fn ahead(&mut self, draws: usize) -> &mut Ticket {
        &mut self.tickets[self.next.wrapping_add(draws) % DEPTH]
    }
}

impl NetworkFree<'_> {
    /// The next draw's channel, and the bits that select its roots. The total activity is above 0.
    #[inline(always)]
    pub(super) fn next_ticket(&mut self) -> (ChannelId, u64) {
        if self.lookahead.next.is_multiple_of(DRAWS_PER_REVIEW) {
            self.lookahead.is_worthwhile = self.are_draws_spread();
        }
        let weights = &self.activities.timed;
        let ticket = self.lookahead.ahead(0);
        let is_current = ticket.version == weights.version;
        let drawn = (if is_current { ticket.channel } else { weights.choose(self.plan, ticket.uniform) }, ticket.bits);
        ticket.uniform = self.random.uniform();
        ticket.bits = self.random.bits();
        ticket.version = u64::MAX;
        if self.lookahead.is_worthwhile {
            self.fetch_ahead();
        }
        self.lookahead.next = self.lookahead.next.wrapping_add(1);
        drawn
    }

    /// Whether most draws go to a match that is drawn too seldom to be in the cache.
    #[cold]
    fn are_draws_spread(&self) -> bool {
        let weights = &self.activities.timed;
        let sets = &self.mixture.matches.sets;
        let is_seldom = |&tenth: &u8| {
            let channel = weights.choose(self.plan, f64::from(tenth) / 10.0);
            let [first, second] = self.plan.firings[channel].components.map(|component| sets[component].padded);
            f64::from(first.max(second)) * weights.total() > SELDOM * weights.of(self.plan, channel)
        };
        (1..10).filter(is_seldom).count() > 3
    }

    /// Takes several draws each one step further: to the channel, the places in the lists, the roots and their partners.
    #[inline(always)]
    fn fetch_ahead(&mut self) {
        if self.plan.firings.len() > MANY_CHANNELS {
            self.fetch_rules_ahead();
        } else {
            let weights = &self.activities.timed;
            let ticket = self.lookahead.ahead(5);
            ticket.channel = weights.choose(self.plan, ticket.uniform);
            ticket.version = weights.version;
        }
        let store = &self.mixture.store;
        let sets = &self.mixture.matches.sets;
        let firings = &self.plan.firings;

        let ticket = self.lookahead.ahead(4);
        let mut bits = ticket.bits;
        for (place, component) in ticket.places.iter_mut().zip(firings[ticket.channel].components) {
            (*place, bits) = scale(bits, sets[component].padded);
            prefetch(&sets[component].roots, *place as usize);
        }

        let ticket = self.lookahead.ahead(3);
        for (part, component) in firings[ticket.channel].components.into_iter().enumerate() {
            ticket.roots[part] = sets[component].roots.get(ticket.places[part] as usize).copied().unwrap_or_default();
            store.prefetch(ticket.roots[part]);
        }

        let ticket = self.lookahead.ahead(1);
        for (part, offset) in firings[ticket.channel].leads {
            store.prefetch(store.guess_partner(ticket.roots[usize::from(part)], offset));
        }
    }

    /// The steps that many rules add: to the leaf of the sum tree, the firing, its program, its lists and their ends.
    #[inline(always)]
    fn fetch_rules_ahead(&mut self) {
        let weights = &self.activities.timed;
        let sets = &self.mixture.matches.sets;
        let firings = &self.plan.firings;
        let fetch_set = |component: ComponentId| prefetch(&sets.raw, component.index());

        let ticket = self.lookahead.ahead(7);
        ticket.approach = weights.approach(ticket.uniform);
        ticket.version = weights.version;

        let ticket = self.lookahead.ahead(6);
        ticket.channel = weights.arrive(self.plan, ticket.approach, ticket.uniform);
        prefetch(&firings.raw, ticket.channel.index());

        firings[self.lookahead.ahead(5).channel].components.into_iter().for_each(fetch_set);

        let ticket = self.lookahead.ahead(3);
        let places = ticket.places.into_iter().zip(firings[ticket.channel].components);
        let is_event = places.fold(true, |all, (place, component)| all & (place < sets[component].count));
        ticket.fired = select_unpredictable(is_event, ticket.channel, ChannelId::new(0));
        firings[ticket.fired].updated.into_iter().for_each(fetch_set);

        let program = firings[self.lookahead.ahead(2).fired].program as usize;
        for line in 0..4 {
            prefetch(&self.plan.code.ops, program + line * 64 / size_of::<Op>());
        }

        let firing = &firings[self.lookahead.ahead(1).fired];
        for &component in firing.components.iter().chain(&firing.updated) {
            prefetch(&sets[component].roots, (sets[component].count as usize).wrapping_sub(1));
        }
    }
}
