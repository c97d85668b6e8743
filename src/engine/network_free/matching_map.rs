//! The matching map: the roots of each component's embeddings.

use index_vec::IndexVec;

use crate::graph::{Agent, Field, Offset, Store};
use crate::model::ComponentId;
use crate::model::expr::Counts;

#[derive(Clone, Debug)]
pub(super) struct MatchSet {
    /// Empty if the matches are only counted.
    pub roots: Vec<Agent>,
    pub count: u32,
    /// What activities use in place of the count. It is never less, once the map is settled.
    pub padded: u32,
    /// While the count stays in `low..=high`, nothing that depends on it need change.
    pub low: u32,
    pub high: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct MatchingMap {
    pub(super) sets: IndexVec<ComponentId, MatchSet>,
    /// The components whose count has left its bounds.
    pub(super) strayed: Vec<ComponentId>,
}

impl Counts for MatchingMap {
    fn count(&self, component: ComponentId) -> f64 {
        self.sets[component].count.into()
    }
}

impl MatchingMap {
    /// After the model's components comes one with a single match, which stands in for a missing part.
    pub(super) fn new(components: usize) -> Self {
        let empty = MatchSet { roots: Vec::new(), count: 0, padded: 0, low: 0, high: 0 };
        let mut sets = IndexVec::from_vec(vec![empty; components]);
        sets.push(MatchSet { roots: vec![Agent::NONE], count: 1, padded: 1, low: 1, high: 1 });
        Self { sets, strayed: Vec::new() }
    }

    #[inline]
    pub(super) fn recount(&mut self, component: ComponentId, change: impl Fn(u32) -> u32) {
        let set = &mut self.sets[component];
        set.count = change(set.count);
        if set.count < set.low || set.count > set.high {
            self.stray(component);
        }
    }

    /// Asks for a component's bounds to be set afresh.
    #[inline]
    pub(super) fn stray(&mut self, component: ComponentId) {
        let set = &mut self.sets[component];
        set.low = 0;
        set.high = u32::MAX;
        self.strayed.push(component);
    }

    /// Adds a match, unless it is there already.
    #[inline]
    pub(super) fn gain(&mut self, store: &mut Store, component: ComponentId, root: Agent, slot: Offset) -> bool {
        let place = store.word_mut(root, slot);
        if *place != 0 {
            return false;
        }
        let roots = &mut self.sets[component].roots;
        roots.push(root);
        *place = roots.len() as u32;
        self.recount(component, |count| count + 1);
        true
    }

    /// Removes a match, if it is there. The last root takes its place.
    #[inline]
    pub(super) fn lose(&mut self, store: &mut Store, component: ComponentId, root: Agent, slot: Offset) -> bool {
        let place = store.word(root, slot);
        if place == 0 {
            return false;
        }
        let roots = &mut self.sets[component].roots;
        let last = roots[roots.len() - 1];
        roots[place as usize - 1] = last;
        roots.pop();
        *store.word_mut(last, slot) = place;
        *store.word_mut(root, slot) = 0;
        self.recount(component, |count| count - 1);
        true
    }

    /// Gains or loses a match of a component that is only counted.
    #[inline]
    pub(super) fn flag(&mut self, store: &mut Store, component: ComponentId, root: Agent, flag: Field, gain: bool) {
        let word = store.word_mut(root, flag.word);
        let had = *word >> flag.shift & 1;
        *word = *word & !(1 << flag.shift) | u32::from(gain) << flag.shift;
        self.recount(component, |count| count + u32::from(gain) - had);
    }
}
