//! Connectivity: searches along bonds, from one end or from both.

use super::layout::MARKS;
use super::{Agent, Layout, Store};

/// The queues of a search, kept so that no search allocates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Search {
    sides: [Vec<Agent>; 2],
}

impl Search {
    /// Marks the agents that each side starts from. False if the sides share one.
    fn start(&mut self, store: &mut Store, ends: [&[Agent]; 2]) -> bool {
        let mut are_apart = true;
        for (side, agents) in ends.into_iter().enumerate() {
            self.sides[side].clear();
            for &agent in agents {
                are_apart &= self.visit(store, side, agent);
            }
        }
        are_apart
    }

    /// False if the other side has been here.
    #[inline]
    fn visit(&mut self, store: &mut Store, side: usize, agent: Agent) -> bool {
        let header = store.word_mut(agent, 0);
        let marks = *header & (MARKS[0] | MARKS[1]);
        if marks == 0 {
            *header |= MARKS[side];
            self.sides[side].push(agent);
        }
        marks != MARKS[1 - side]
    }

    /// Visits the partners of a side's agent at `place`. False if that meets the other side.
    #[inline]
    fn expand(&mut self, store: &mut Store, layout: &Layout, side: usize, place: usize) -> bool {
        let agent = self.sides[side][place];
        store.partner_offsets(layout, agent).all(|offset| {
            let partner = store.partner(agent, offset);
            partner == Agent::NONE || self.visit(store, side, partner)
        })
    }

    fn unmark(&self, store: &mut Store) {
        for &agent in self.sides.iter().flatten() {
            *store.word_mut(agent, 0) &= !(MARKS[0] | MARKS[1]);
        }
    }

    /// The agents at most `bonds` bonds from `agent`, nearest first.
    pub fn around(&mut self, store: &mut Store, layout: &Layout, agent: Agent, bonds: u32) -> &mut [Agent] {
        self.start(store, [&[agent], &[]]);
        let mut done = 0;
        for _ in 0..bonds {
            let frontier = done..self.sides[0].len();
            if frontier.is_empty() {
                break;
            }
            done = frontier.end;
            for place in frontier {
                self.expand(store, layout, 0, place);
            }
        }
        self.unmark(store);
        &mut self.sides[0]
    }

    pub fn complex(&mut self, store: &mut Store, layout: &Layout, agent: Agent) -> &mut [Agent] {
        self.around(store, layout, agent, u32::MAX)
    }

    /// If two agents lie in different complexes, the smaller of these, starting with `a` or `b`.
    ///
    /// The sides take turns, so the cost follows the smaller complex.
    pub fn smaller_part(&mut self, store: &mut Store, layout: &Layout, a: Agent, b: Agent) -> Option<&[Agent]> {
        let mut are_apart = self.start(store, [&[a], &[b]]);
        let mut turn = 0;
        while are_apart && turn / 2 < self.sides[turn % 2].len() {
            are_apart = self.expand(store, layout, turn % 2, turn / 2);
            turn += 1;
        }
        self.unmark(store);
        are_apart.then(|| &self.sides[turn % 2][..])
    }

    /// Whether at most `bonds` bonds lie between some agent of `a` and some agent of `b`.
    pub fn are_within(&mut self, store: &mut Store, layout: &Layout, a: &[Agent], b: &[Agent], bonds: u32) -> bool {
        let mut are_apart = self.start(store, [a, b]);
        let mut done = [0, 0];
        for _ in 0..bonds {
            let frontiers = [0, 1].map(|side| done[side]..self.sides[side].len());
            let side = usize::from(frontiers[1].len() < frontiers[0].len());
            if !are_apart || frontiers[side].is_empty() {
                break;
            }
            done[side] = frontiers[side].end;
            are_apart = frontiers[side].clone().all(|place| self.expand(store, layout, side, place));
        }
        self.unmark(store);
        !are_apart
    }
}
