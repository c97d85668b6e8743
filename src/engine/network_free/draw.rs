//! The drawing phase (4.2): a match for each part of a left side, chosen uniformly.

use super::NetworkFree;
use super::complexes::Label;
use super::mixture::Mixture;
use super::plan::{CompiledRewrite, Molecularity, Offer, PairId, register};
use crate::graph::Agent;
use crate::model::Part;
use crate::sampling::scale;

/// A debug build checks the draws of one event in this many. A prime falls in step with no short
/// cycle of rules.
const EVENTS_PER_CHECK: u64 = 13;

/// A complex is chosen through one of its matches only if that takes so many tries on average.
const MOST_TRIES_FOR_A_COMPLEX: f64 = 4.0;

/// Among up to this many matches, each empty place within a horizon makes its channel suspect.
const FEW_MATCHES: u32 = 100;

/// What came of a draw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Draw {
    /// The agents are in the registers.
    Found,
    /// It fell in the padding, or on an empty place within a horizon.
    Miss,
    /// Such a place again, which this time is to raise the doubt that a clash would.
    SuspectMiss,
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
            if !self.draw_in_one_complex(compiled, pair) {
                return self.empty_place(pair);
            }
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

    /// Chooses a complex by the draws that it offers, and then one of those. False for a place
    /// within the horizon that no match fills.
    fn draw_in_one_complex(&mut self, compiled: &CompiledRewrite, id: PairId) -> bool {
        let pair = &self.plan.pairs[id];
        let components = pair.components;
        let (label, mut roots) = self.choose_complex(id);
        let mut root_of = |engine: &mut Self, part: usize| {
            roots[part].take().unwrap_or_else(|| engine.root_in(label, components[part]))
        };
        let (_, offer) = pair.draws(self.mixture.labels.counts_of(self.plan, label, pair));
        let (first, second) = match offer {
            Offer::AnyPair => {
                let first = root_of(self, 0);
                let mut second = root_of(self, 1);
                while components[0] == components[1] && second == first {
                    second = root_of(self, 1);
                }
                (first, second)
            }
            Offer::Near(part, neighbourhood) => {
                let centre = root_of(self, part);
                let place = self.random.below(neighbourhood.places) as usize;
                let other = components[1 - part];
                let near = self
                    .roots_near((components[part], centre), neighbourhood.reach, other)
                    .nth(place);
                let Some(near) = near else { return false };
                if part == 0 { (centre, near) } else { (near, centre) }
            }
        };
        self.mixture.registers[0] = first;
        self.mixture.registers[compiled.second] = second;
        true
    }

    /// Chooses a complex by the draws that it offers. For one part, a uniform match in that complex
    /// may come with it.
    ///
    /// No complex offers more than the `cost` of its matches of one part. Where most offer that
    /// many, a match from the whole list leads to a complex, and spares the search for one in it.
    fn choose_complex(&mut self, id: PairId) -> (Label, [Option<Agent>; 2]) {
        let pair = &self.plan.pairs[id];
        let Mixture { store, labels, matching_map, .. } = &self.mixture;
        let weights = &labels.weights[id];
        let mut roots = [None; 2];
        let [first, second] = pair.components;
        let counts = [matching_map.sets[first].count, matching_map.sets[second].count];
        if let (_, Offer::Near(part, neighbourhood)) = pair.draws(counts)
            && neighbourhood.cost(counts[part]) as f64 <= MOST_TRIES_FOR_A_COMPLEX * weights.total()
        {
            let set = &matching_map.sets[pair.components[part]];
            loop {
                let root = set.roots[self.random.below(set.count) as usize];
                let label = labels.of(store, root);
                let matches = labels.count(self.plan, label, pair.components[part]);
                let most = neighbourhood.cost(matches) as f64;
                if self.random.uniform() * most < weights.weight(label.index()) {
                    roots[part] = Some(root);
                    return (label, roots);
                }
            }
        }
        (Label::new(weights.choose(self.random.uniform())), roots)
    }

    /// Clashes lead to the search for a true event, which looks round every match of the scarcer
    /// part. So an empty place does so the more seldom, the more that search would cost.
    fn empty_place(&mut self, pair: PairId) -> Draw {
        let sets = &self.mixture.matching_map.sets;
        let [first, second] = self.plan.pairs[pair].components;
        let is_suspect = self.random.below(sets[first].count.min(sets[second].count)) < FEW_MATCHES;
        if is_suspect { Draw::SuspectMiss } else { Draw::Miss }
    }
}
