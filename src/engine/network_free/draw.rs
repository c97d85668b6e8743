//! The drawing phase (4.2): a match for each part of a left side, chosen uniformly.

use super::NetworkFree;
use super::complexes::Label;
use super::plan::{CompiledRewrite, Molecularity, PairId, register};
use crate::graph::Agent;
use crate::model::{ComponentId, Part};
use crate::sampling::scale;

/// A debug build checks the draws of one event in this many. A prime falls in step with no short
/// cycle of rules.
const EVENTS_PER_CHECK: u64 = 13;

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
    parts
        .chunk_by(|a, b| a.component == b.component)
        .flat_map(|twins| twins.iter().copied().zip(0..))
}

impl NetworkFree<'_> {
    /// Given `bits`, it draws from all that the channel's activity counts. Otherwise it leaves the
    /// padding out.
    pub(super) fn draw_matches(
        &mut self,
        compiled: &CompiledRewrite,
        molecularity: Molecularity,
        bits: Option<u64>,
    ) -> Draw {
        let parts = &self.model.rewrites[compiled.rewrite].parts;
        if let Molecularity::Together { pair, .. } = molecularity {
            self.draw_in_one_complex(compiled, pair);
        } else if parts.len() > 2 {
            self.draw_without_replacement(parts);
        } else {
            let is_padded = bits.is_some();
            let mut bits = bits.unwrap_or_else(|| self.random.bits());
            for part in parts {
                let set = &self.mixture.matching_map.sets[part.component];
                let (place, rest) = scale(bits, if is_padded { set.padded } else { set.count });
                let Some(&root) = set.roots.get(place as usize) else { return Draw::Miss };
                bits = rest;
                self.mixture.registers[register(part.root)] = root;
            }
        }
        self.debug_check_draw(compiled);
        if self.is_event(compiled, molecularity) { Draw::Found } else { Draw::Clash }
    }

    /// In a debug build, holds a sample of the draws against the mixture itself.
    #[inline(always)]
    pub(super) fn debug_check_draw(&mut self, compiled: &CompiledRewrite) {
        if cfg!(debug_assertions) && self.quantities.events.is_multiple_of(EVENTS_PER_CHECK) {
            for part in &self.model.rewrites[compiled.rewrite].parts {
                let pattern = &self.model.components[part.component].pattern;
                let root = self.mixture.registers[register(part.root)];
                let store = &self.mixture.store;
                self.images.clear();
                let is_match =
                    store.embed(self.model, &self.plan.layout, pattern, root, &mut self.images);
                assert!(store.is_alive(root) && is_match, "the matching map holds only matches");
            }
        }
    }

    /// Equal parts get different roots, or a rule with many would do little but clash.
    fn draw_without_replacement(&mut self, parts: &[Part]) {
        // The places that the equal parts before this one have taken, in order.
        let taken = &mut self.places;
        for (part, twins) in with_twins(parts) {
            let set = &self.mixture.matching_map.sets[part.component];
            taken.truncate(twins as usize);
            let mut place = self.random.below(set.count - twins);
            let mut earlier = 0;
            while earlier < taken.len() && taken[earlier] <= place {
                earlier += 1;
                place += 1;
            }
            taken.insert(earlier, place);
            self.mixture.registers[register(part.root)] = set.roots[place as usize];
        }
    }

    /// Chooses a complex by its pairs of matches, and then one of those pairs.
    fn draw_in_one_complex(&mut self, compiled: &CompiledRewrite, pair: PairId) {
        let label = Label::new(self.mixture.labels.weights[pair].choose(self.random.uniform()));
        let first = self.root_in(label, compiled.components[0]);
        let mut second = self.root_in(label, compiled.components[1]);
        while compiled.components[0] == compiled.components[1] && second == first {
            second = self.root_in(label, compiled.components[1]);
        }
        self.mixture.registers[0] = first;
        self.mixture.registers[compiled.second] = second;
    }

    /// A uniform choice among a component's matches in one complex, which has some.
    fn root_in(&mut self, label: Label, component: ComponentId) -> Agent {
        let mixture = &mut self.mixture;
        let set = &mixture.matching_map.sets[component];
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
        let mut roots = self.roots_around(complex.member, u32::MAX, component);
        roots.nth(place).expect("a complex has the matches that its label counts")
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
        let is_root = move |&agent: &Agent| {
            store.kind(layout, agent) == kind && membership.lists(store, agent)
        };
        agents.iter().copied().filter(is_root)
    }
}
