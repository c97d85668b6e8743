//! The random numbers of the next few draws, taken early so that what they will select can be on its way from memory.
//!
//! A guess at a draw only fetches. The draw itself is made from its numbers and the state at its own time, so the
//! process stays exact.

use super::NetworkFree;
use super::plan::{ChannelId, NO_PART, Op};
use crate::graph::{Agent, prefetch};
use crate::sampling::{Random, scale};

const DEPTH: usize = 8;

/// A match that is drawn once in this many draws has left the cache by then.
const SELDOM: f64 = if cfg!(test) { 10.0 } else { 30_000.0 };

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
        Self { uniform, bits, channel: ChannelId::new(0), version: u64::MAX, places: [0; 2], roots: [Agent::NONE; _] }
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
        let (weights, ticket) = (&self.activities.timed, self.lookahead.ahead(0));
        let is_current = ticket.version == weights.version;
        let drawn = (if is_current { ticket.channel } else { weights.choose(self.plan, ticket.uniform) }, ticket.bits);
        (ticket.uniform, ticket.bits, ticket.version) = (self.random.uniform(), self.random.bits(), u64::MAX);
        if self.lookahead.is_worthwhile {
            self.fetch_ahead();
        }
        self.lookahead.next = self.lookahead.next.wrapping_add(1);
        drawn
    }

    /// Whether most draws go to a match that is drawn too seldom to be in the cache.
    #[cold]
    fn are_draws_spread(&self) -> bool {
        let (weights, sets) = (&self.activities.timed, &self.mixture.matches.sets);
        let is_seldom = |&tenth: &u8| {
            let channel = weights.choose(self.plan, f64::from(tenth) / 10.0);
            let [first, second] = self.plan.firings[channel].components.map(|component| sets[component].padded);
            f64::from(first.max(second)) * weights.total() > SELDOM * weights.of(self.plan, channel)
        };
        (1..10).filter(is_seldom).count() > 3
    }

    /// Takes four draws each one step further: to the channel, the places in the lists, the roots and their partners.
    #[inline(always)]
    fn fetch_ahead(&mut self) {
        let (store, sets, firings) = (&self.mixture.store, &self.mixture.matches.sets, &self.plan.firings);

        let (weights, ticket) = (&self.activities.timed, self.lookahead.ahead(5));
        (ticket.channel, ticket.version) = (weights.choose(self.plan, ticket.uniform), weights.version);
        prefetch(&firings.raw, ticket.channel.index());

        let ticket = self.lookahead.ahead(4);
        let (firing, mut bits) = (&firings[ticket.channel], ticket.bits);
        for (place, component) in ticket.places.iter_mut().zip(firing.components) {
            (*place, bits) = scale(bits, sets[component].padded);
            prefetch(&sets[component].roots, *place as usize);
        }
        for line in 0..4 {
            prefetch(&self.plan.code.ops, firing.program as usize + line * 64 / size_of::<Op>());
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
}
