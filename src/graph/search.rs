//! Connectivity: searches along bonds, from one end or from both.

use super::layout::MARKS;
use super::{Agent, Layout, Offset, Store};

/// The queues of a search, kept so that no search allocates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Search {
    sides: [Side; 2],
}

/// The agents that one end has reached, in the first `len` places.
#[derive(Clone, Debug, Default)]
struct Side {
    places: Vec<Agent>,
    len: usize,
}

impl Side {
    fn agents(&mut self) -> &mut [Agent] {
        &mut self.places[..self.len]
    }

    /// Marks and queues those of `count` agents that are new. False if the other side has been at
    /// one.
    ///
    /// Whether a partner is new cannot be predicted, so this does not branch on it.
    #[inline(always)]
    fn visit(
        &mut self,
        store: &mut Store,
        side: usize,
        count: usize,
        agent: impl Fn(&Store, usize) -> Agent,
    ) -> bool {
        if self.places.len() < self.len + count {
            self.places.resize(2 * (self.len + count), Agent::NONE);
        }
        let places = &mut self.places[..];
        let mut len = self.len;
        let mut are_apart = true;
        for index in 0..count {
            let agent = agent(store, index);
            let header = store.word_mut(agent, 0);
            let marks = *header & (MARKS[0] | MARKS[1]);
            *header |= MARKS[side] * u32::from(marks == 0);
            places[len] = agent;
            len += usize::from(marks == 0);
            are_apart &= marks != MARKS[1 - side];
        }
        self.len = len;
        are_apart
    }
}

impl Search {
    /// Marks the agents that each side starts from. False if the sides share one.
    #[inline(always)]
    fn start(&mut self, store: &mut Store, ends: [&[Agent]; 2]) -> bool {
        let mut are_apart = true;
        for (side, agents) in ends.into_iter().enumerate() {
            self.sides[side].len = 0;
            are_apart &=
                self.sides[side].visit(store, side, agents.len(), |_, index| agents[index]);
        }
        are_apart
    }

    /// Visits the partners of a side's agent at `place`. False if that meets the other side.
    #[inline(always)]
    fn expand(&mut self, store: &mut Store, layout: &Layout, side: usize, place: usize) -> bool {
        let agent = self.sides[side].places[place];
        let offsets = store.partner_offsets(layout, agent);
        self.sides[side].visit(store, side, offsets.len(), |store, index| {
            store.partner(agent, offsets.start + index as Offset)
        })
    }

    fn unmark(&mut self, store: &mut Store) {
        for side in &mut self.sides {
            for &agent in side.agents().iter() {
                *store.word_mut(agent, 0) &= !(MARKS[0] | MARKS[1]);
            }
        }
    }

    /// How many the last search reached, from both ends together.
    pub fn agents_reached(&self) -> u32 {
        (self.sides[0].len + self.sides[1].len) as u32
    }

    /// The agents at most `bonds` bonds from some of `agents`: first those, and then the nearest.
    pub fn around(
        &mut self,
        store: &mut Store,
        layout: &Layout,
        agents: &[Agent],
        bonds: u32,
    ) -> &mut [Agent] {
        self.start(store, [agents, &[]]);
        let mut done = 0;
        for _ in 0..bonds {
            let frontier = done..self.sides[0].len;
            if frontier.is_empty() {
                break;
            }
            done = frontier.end;
            for place in frontier {
                self.expand(store, layout, 0, place);
            }
        }
        self.unmark(store);
        self.sides[0].agents()
    }

    /// All the agents that are connected to `agent`, nearest first.
    pub fn complex(&mut self, store: &mut Store, layout: &Layout, agent: Agent) -> &mut [Agent] {
        self.around(store, layout, &[agent], u32::MAX)
    }

    /// If two agents lie in different complexes, the smaller of these, starting with `a` or `b`.
    ///
    /// The sides take turns, so the cost follows the smaller complex.
    pub fn smaller_part(
        &mut self,
        store: &mut Store,
        layout: &Layout,
        a: Agent,
        b: Agent,
    ) -> Option<&[Agent]> {
        let mut are_apart = self.start(store, [&[a], &[b]]);
        let mut place = 0;
        while are_apart && place < self.sides[0].len {
            are_apart = self.expand(store, layout, 0, place);
            if place == self.sides[1].len {
                break;
            }
            are_apart &= self.expand(store, layout, 1, place);
            place += 1;
        }
        self.unmark(store);
        // The smaller complex is that of the side that has run out of agents.
        let smaller = usize::from(place < self.sides[0].len);
        are_apart.then(|| &*self.sides[smaller].agents())
    }

    /// Whether at most `bonds` bonds lie between some agent of `a` and some agent of `b`.
    pub fn are_within(
        &mut self,
        store: &mut Store,
        layout: &Layout,
        a: &[Agent],
        b: &[Agent],
        bonds: u32,
    ) -> bool {
        let mut are_apart = self.start(store, [a, b]);
        let mut done = [0, 0];
        for _ in 0..bonds {
            let frontiers = [0, 1].map(|side| done[side]..self.sides[side].len);
            let side = usize::from(frontiers[1].len() < frontiers[0].len());
            if !are_apart || frontiers[side].is_empty() {
                break;
            }
            done[side] = frontiers[side].end;
            are_apart =
                frontiers[side].clone().all(|place| self.expand(store, layout, side, place));
        }
        self.unmark(store);
        !are_apart
    }
}
