//! Drawing an embedding of a left side.

use super::NetworkFree;
use super::complexes::Label;
use super::plan::{Firing, Membership, Molecularity, PairId, Register};
use crate::graph::Agent;
use crate::model::{ComponentId, Part};
use crate::sampling::scale;

/// What came of a draw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Draw {
    /// The agents are in the registers.
    Found,
    /// It fell in the padding.
    Miss,
    Clash,
}

/// For each part, how many equal parts come just before it.
pub(super) fn with_twins(parts: &[Part]) -> impl Iterator<Item = (Part, u32)> {
    parts.chunk_by(|a, b| a.component == b.component).flat_map(|twins| twins.iter().copied().zip(0..))
}

impl NetworkFree<'_> {
    /// Draws uniformly: by a ticket's bits from all that the channel's activity counts, or else afresh and without padding.
    pub(super) fn draw(&mut self, firing: &Firing, molecularity: Molecularity, ticket: Option<u64>) -> Draw {
        let parts = &self.model.rewrites[firing.rewrite].parts;
        if let Molecularity::Together { pair, .. } = molecularity {
            self.draw_in_one_complex(firing, pair);
        } else if parts.len() > 2 {
            self.draw_without_replacement(parts);
        } else {
            let mut bits = ticket.unwrap_or_else(|| self.random.bits());
            for part in parts {
                let set = &self.mixture.matches.sets[part.component];
                let (place, rest) = scale(bits, if ticket.is_some() { set.padded } else { set.count });
                let Some(&root) = set.roots.get(place as usize) else { return Draw::Miss };
                bits = rest;
                self.mixture.registers[part.root.raw() as Register] = root;
            }
        }
        if self.is_event(firing, molecularity) { Draw::Found } else { Draw::Clash }
    }

    /// Equal parts get different roots, or a rule with many would do little but clash.
    fn draw_without_replacement(&mut self, parts: &[Part]) {
        let taken = &mut self.places;
        for (part, twins) in with_twins(parts) {
            let set = &self.mixture.matches.sets[part.component];
            taken.truncate(twins as usize);
            let mut place = self.random.below(set.count - twins);
            let earlier = taken.iter().take_while(|&&other| (other <= place).then(|| place += 1).is_some()).count();
            taken.insert(earlier, place);
            self.mixture.registers[part.root.raw() as Register] = set.roots[place as usize];
        }
    }

    fn draw_in_one_complex(&mut self, firing: &Firing, pair: PairId) {
        let label = Label::new(self.mixture.labels.weights[pair].choose(self.random.uniform()));
        let first = self.root_in(label, firing.components[0]);
        let mut second = self.root_in(label, firing.components[1]);
        while firing.components[0] == firing.components[1] && second == first {
            second = self.root_in(label, firing.components[1]);
        }
        self.mixture.registers[0] = first;
        self.mixture.registers[firing.second] = second;
    }

    /// A uniform choice among a component's matches in one complex, which has some.
    fn root_in(&mut self, label: Label, component: ComponentId) -> Agent {
        let mixture = &mut self.mixture;
        let set = &mixture.matches.sets[component];
        let complex = mixture.labels.complexes[label];
        let inside = mixture.labels.count(self.plan, label, component);
        // A large complex is hit sooner by drawing from all matches than by walking through it.
        if set.count / inside < complex.size {
            loop {
                let root = set.roots[self.random.below(set.count) as usize];
                if mixture.labels.of(&mixture.store, root) == label {
                    return root;
                }
            }
        }
        let place = self.random.below(inside) as usize;
        self.roots_around(complex.member, u32::MAX, component).nth(place).unwrap_or(Agent::NONE)
    }

    /// The roots of a paired component's matches at most `bonds` bonds from an agent.
    pub(super) fn roots_around(
        &mut self,
        agent: Agent,
        bonds: u32,
        component: ComponentId,
    ) -> impl Iterator<Item = Agent> {
        let layout = &self.plan.layout;
        let kind = self.model.components[component].root().kind;
        let membership = self.plan.roles[component].membership;
        let agents = self.mixture.search.around(&mut self.mixture.store, layout, agent, bonds);
        let store = &self.mixture.store;
        agents.iter().copied().filter(move |&agent| {
            store.kind(layout, agent) == kind
                && matches!(membership, Membership::Slot(slot) if store.word(agent, slot) != 0)
        })
    }
}
