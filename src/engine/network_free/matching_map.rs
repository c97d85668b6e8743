//! The matching map (4.1): the embeddings of each component in the mixture.
//!
//! By rigidity (lemma 3) the image of a component's root fixes the whole embedding, so a set of
//! matches is a list of agents. Each root has a *slot* in its record, which holds 1 plus its place
//! in that list, or 0. So a match is added, removed or drawn in constant time.

use index_vec::IndexVec;

use crate::graph::{Agent, Field, Offset, Store};
use crate::model::ComponentId;
use crate::model::expr::Counts;

#[derive(Clone, Debug)]
pub(super) struct MatchSet {
    /// Empty if the matches are only counted.
    pub roots: Vec<Agent>,
    pub count: u32,
    /// The band is `floor..=padded`, and activities use its top in place of the count. It holds the
    /// count once the map is settled.
    pub floor: u32,
    pub padded: u32,
    /// The limits: while the count stays in `low..=high`, nothing needs to hear of it.
    pub low: u32,
    pub high: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct MatchingMap {
    pub(super) sets: IndexVec<ComponentId, MatchSet>,
    /// The components whose count has passed its limits.
    pub(super) past_limits: Vec<ComponentId>,
}

impl Counts for MatchingMap {
    fn count(&self, component: ComponentId) -> f64 {
        self.sets[component].count.into()
    }
}

impl MatchingMap {
    /// After the model's components comes one with a single match, which stands in for a missing
    /// part.
    pub(super) fn new(components: usize) -> Self {
        let empty = MatchSet { roots: Vec::new(), count: 0, floor: 0, padded: 0, low: 0, high: 0 };
        let mut sets = IndexVec::from_vec(vec![empty; components]);
        let roots = vec![Agent::NONE];
        sets.push(MatchSet { roots, count: 1, floor: 1, padded: 1, low: 1, high: 1 });
        Self { sets, past_limits: Vec::new() }
    }

    #[inline]
    pub(super) fn recount(&mut self, component: ComponentId, change: impl Fn(u32) -> u32) {
        let set = &mut self.sets[component];
        set.count = change(set.count);
        if set.count < set.low || set.count > set.high {
            self.open_limits(component);
        }
    }

    /// Asks `settle` to look at a count. Until then it has no limits, so it is listed only once.
    #[inline]
    fn open_limits(&mut self, component: ComponentId) {
        let set = &mut self.sets[component];
        set.low = 0;
        set.high = u32::MAX;
        self.past_limits.push(component);
    }

    /// Whether a component's list has this root at the place that its slot gives, and is as long as
    /// its count says.
    fn lists(&self, component: ComponentId, root: Agent, place: u32) -> bool {
        let set = &self.sets[component];
        set.roots.get(place as usize - 1) == Some(&root) && set.roots.len() == set.count as usize
    }

    /// Adds a match, unless it is there already.
    #[inline(always)]
    pub(super) fn gain(
        &mut self,
        store: &mut Store,
        component: ComponentId,
        root: Agent,
        slot: Offset,
    ) -> bool {
        debug_assert!(store.is_alive(root), "a deleted agent gains no match");
        let place = store.word_mut(root, slot);
        if *place != 0 {
            debug_assert!(self.lists(component, root, *place), "a slot and its list agree");
            return false;
        }
        let roots = &mut self.sets[component].roots;
        roots.push(root);
        *place = roots.len() as u32;
        self.recount(component, |count| count + 1);
        true
    }

    /// Removes a match, if it is there. The last root takes its place.
    #[inline(always)]
    pub(super) fn lose(
        &mut self,
        store: &mut Store,
        component: ComponentId,
        root: Agent,
        slot: Offset,
    ) -> bool {
        let place = store.word(root, slot);
        if place == 0 {
            return false;
        }
        debug_assert!(self.lists(component, root, place), "a slot and its list agree");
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
    #[inline(always)]
    pub(super) fn flag(
        &mut self,
        store: &mut Store,
        component: ComponentId,
        root: Agent,
        flag: Field,
        gain: bool,
    ) {
        let word = store.word_mut(root, flag.word);
        let had = *word >> flag.shift & 1;
        *word = *word & !(1 << flag.shift) | u32::from(gain) << flag.shift;
        self.recount(component, |count| count + u32::from(gain) - had);
    }
}
