//! Labels that say which complex an agent is in, and the matches that each complex holds.
//!
//! Only unary rates need them, and the paper has none. A plan without labels never comes here.
//!
//! A complex is followed in one of two ways, whichever `regret` finds the cheaper. The agents of a
//! *walked* complex carry its label, and `bonds` walks through the smaller part to change that. A
//! *toured* complex has one of the Euler `tours`, which are kept as `cycles`.

mod bonds;
mod cycles;
mod regret;
mod roots;
mod saved;
#[cfg(test)]
mod tests;
mod tours;

use index_vec::{IndexVec, index_vec};

pub(super) use saved::SavedLabels;

use super::plan::{Pair, PairId, Plan};
use crate::graph::{Agent, Offset, Search, Store};
use crate::model::{ComponentId, SiteId, ids};
use crate::sampling::SumTree;
use cycles::{Cycle, Port};
use tours::Tours;

ids! {
    /// A complex of two or more agents.
    Label;
}

/// The label of every agent that has no bond to another.
pub(super) const ALONE: Label = Label::from_raw_unchecked(0);

/// One end of a bond.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct End {
    pub agent: Agent,
    pub site: SiteId,
}

/// What a record says of its agent's complex.
#[derive(Clone, Copy)]
enum Tag {
    Label(Label),
    /// The agent's first, in a toured complex.
    Port(Port),
}

/// Where a record holds its tag, or 0 if the plan has none.
#[derive(Clone, Copy, Debug)]
struct Tags(Offset);

impl Tags {
    const IS_PORT: u32 = 1 << 31;

    #[inline]
    fn get(self, store: &Store, agent: Agent) -> Tag {
        debug_assert!(self.0 != 0, "only a plan with labels reads them");
        match store.word(agent, self.0) {
            word if word < Self::IS_PORT => Tag::Label(Label::from_raw_unchecked(word)),
            word => Tag::Port(Port::from_raw_unchecked(word - Self::IS_PORT)),
        }
    }

    #[inline]
    fn set(self, store: &mut Store, agent: Agent, tag: Tag) {
        *store.word_mut(agent, self.0) = match tag {
            Tag::Label(label) => label.raw(),
            Tag::Port(port) => port.raw().checked_add(Self::IS_PORT).expect("a port has 31 bits"),
        };
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Complex {
    pub size: u32,
    /// Any one of its agents.
    pub member: Agent,
    /// The steps that the other way of following it would lately have saved.
    regret: u32,
    is_toured: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Labels {
    tags: Tags,
    pub complexes: IndexVec<Label, Complex>,
    unused: Vec<Label>,
    tours: Tours,
    /// For each complex, the matches of each component that is in a pair.
    counts: Vec<u32>,
    /// The components that are in a pair.
    columns: Vec<ComponentId>,
    /// For each pair, the draws that each complex offers.
    pub weights: IndexVec<PairId, SumTree>,
    /// For each pair, its embeddings in one complex, whatever the horizon. Clashes are included.
    pub embeddings: IndexVec<PairId, u64>,
    /// The pairs for which those two may have changed.
    pub changed: Vec<PairId>,
    /// By column, the matches among the agents being moved.
    moved: Vec<u32>,
}

impl Labels {
    pub fn new(plan: &Plan) -> Self {
        let columns: Vec<_> = plan
            .roles
            .indices()
            .filter(|&component| !plan.roles[component].pairs.is_empty())
            .collect();
        let tags = Tags(plan.layout.label.unwrap_or(0));
        Self {
            tags,
            complexes: index_vec![Complex::default()],
            unused: Vec::new(),
            tours: Tours::new(plan, tags, columns.len()),
            counts: vec![0; columns.len()],
            moved: vec![0; columns.len()],
            columns,
            weights: plan.pairs.iter().map(|_| SumTree::new(1)).collect(),
            embeddings: index_vec![0; plan.pairs.len()],
            changed: Vec::new(),
        }
    }

    #[inline]
    pub fn of(&self, store: &Store, agent: Agent) -> Label {
        match self.tags.get(store, agent) {
            Tag::Label(label) => label,
            Tag::Port(port) => self.tours.label(port),
        }
    }

    pub fn count(&self, plan: &Plan, label: Label, component: ComponentId) -> u32 {
        self.counts[label.index() * self.columns.len() + plan.roles[component].column]
    }

    /// `count`, for both components of a pair.
    #[inline]
    pub fn counts_of(&self, plan: &Plan, label: Label, pair: &Pair) -> [u32; 2] {
        [self.count(plan, label, pair.components[0]), self.count(plan, label, pair.components[1])]
    }

    /// Notes that a paired component has gained or lost a match.
    pub fn note(
        &mut self,
        plan: &Plan,
        store: &Store,
        component: ComponentId,
        root: Agent,
        gain: bool,
    ) {
        if let Tag::Port(port) = self.tags.get(store, root) {
            self.tours.set_match(port, &plan.roles[component], gain);
        }
        self.recount(plan, self.of(store, root), component, if gain { 1 } else { -1 });
    }

    /// Labels the complex of a new agent, unless that has been done.
    pub fn label_new(&mut self, plan: &Plan, store: &mut Store, search: &mut Search, agent: Agent) {
        if self.of(store, agent) == ALONE
            && let members @ [_, _, ..] = search.complex(store, &plan.layout, agent)
        {
            let label = self.fresh();
            self.relabel(plan, store, members, ALONE, label);
        }
    }

    /// A label that no agent has.
    fn fresh(&mut self) -> Label {
        if let Some(label) = self.unused.pop() {
            debug_assert_eq!(self.complexes[label].size, 0, "an unused label has no agents");
            return label;
        }
        self.counts.resize(self.counts.len() + self.columns.len(), 0);
        for tree in &mut self.weights {
            tree.grow(self.complexes.len() + 1);
        }
        self.complexes.push(Complex::default())
    }

    /// Changes a complex's count of a paired component's matches.
    fn recount(&mut self, plan: &Plan, label: Label, component: ComponentId, change: i64) {
        if label == ALONE {
            return;
        }
        let role = &plan.roles[component];
        let count = &mut self.counts[label.index() * self.columns.len() + role.column];
        let old_count = *count;
        debug_assert!(i64::from(*count) + change >= 0, "a complex loses only matches that it has");
        *count = (i64::from(*count) + change) as u32;
        for &id in &role.pairs {
            let pair = &plan.pairs[id];
            let counts = self.counts_of(plan, label, pair);
            let mut old_counts = counts;
            for (count, each) in old_counts.iter_mut().zip(&pair.components) {
                if *each == component {
                    *count = old_count;
                }
            }
            let embeddings = pair.embeddings(counts);
            let old_embeddings = pair.embeddings(old_counts);
            if embeddings != old_embeddings {
                self.embeddings[id] = self.embeddings[id] - old_embeddings + embeddings;
                self.weights[id].set(label.index(), pair.draws(counts).0 as f64);
                self.changed.push(id);
            }
        }
    }

    /// Moves agents, with their matches, from one walked complex to another.
    fn relabel(
        &mut self,
        plan: &Plan,
        store: &mut Store,
        agents: &[Agent],
        from: Label,
        to: Label,
    ) {
        for &agent in agents {
            debug_assert_eq!(self.of(store, agent), from, "a complex has one label");
            self.tags.set(store, agent, Tag::Label(to));
        }
        if !self.columns.is_empty() {
            for &agent in agents {
                for &component in &plan.paired[store.kind(&plan.layout, agent)] {
                    let role = &plan.roles[component];
                    self.moved[role.column] += u32::from(role.membership.lists(store, agent));
                }
            }
        }
        self.move_sums(plan, agents.len() as u32, agents[0], from, to);
    }

    /// Moves the agents of a tour, one of which is `member`, from one complex to another.
    fn relabel_tour(&mut self, plan: &Plan, tour: Cycle, member: Agent, from: Label, to: Label) {
        self.tours.set_label(tour, to);
        for (column, moved) in self.moved.iter_mut().enumerate() {
            *moved = self.tours.matches(tour, column);
        }
        self.move_sums(plan, self.tours.size(tour), member, from, to);
    }

    /// Accounts for `size` agents that have changed their label, with the matches in `moved`.
    #[inline]
    fn move_sums(&mut self, plan: &Plan, size: u32, member: Agent, from: Label, to: Label) {
        for column in 0..self.columns.len() {
            let moved = i64::from(std::mem::take(&mut self.moved[column]));
            if moved > 0 {
                self.recount(plan, from, self.columns[column], -moved);
                self.recount(plan, to, self.columns[column], moved);
            }
        }
        if to != ALONE {
            self.complexes[to].size += size;
            self.complexes[to].member = member;
        }
        if from != ALONE {
            self.complexes[from].size -= size;
            if self.complexes[from].size == 0 {
                self.complexes[from] = Complex::default();
                self.unused.push(from);
            }
        }
    }
}
