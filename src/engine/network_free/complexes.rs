//! Labels that say which complex an agent is in, and the matches that each complex holds.
//!
//! Only unary rates need them, and the paper has none. A plan without labels never comes here.

use index_vec::IndexVec;

use super::plan::{PairId, Plan};
use crate::graph::{Agent, Offset, Search, Store};
use crate::model::{ComponentId, ids};
use crate::sampling::SumTree;

ids! {
    /// A complex of two or more agents.
    Label;
}

/// The label of every agent that has no bond to another.
pub(super) const ALONE: Label = Label::from_raw_unchecked(0);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Complex {
    pub size: u32,
    /// Any one of its agents.
    pub member: Agent,
}

#[derive(Clone, Debug)]
pub(super) struct Labels {
    /// Where a record holds its label, or 0 if the plan has none.
    offset: Offset,
    pub complexes: IndexVec<Label, Complex>,
    pub unused: Vec<Label>,
    /// For each complex, the matches of each component that is in a pair.
    counts: Vec<u32>,
    /// The components that are in a pair.
    columns: Vec<ComponentId>,
    /// For each pair, its embeddings in each complex, clashes included.
    pub weights: IndexVec<PairId, SumTree>,
    /// The pairs whose total has changed.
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
        Self {
            offset: plan.layout.label.unwrap_or(0),
            complexes: IndexVec::from_vec(vec![Complex::default()]),
            unused: Vec::new(),
            counts: vec![0; columns.len()],
            moved: vec![0; columns.len()],
            columns,
            weights: plan.pairs.iter().map(|_| SumTree::new(1)).collect(),
            changed: Vec::new(),
        }
    }

    #[inline]
    pub fn of(&self, store: &Store, agent: Agent) -> Label {
        debug_assert!(self.offset != 0, "only a plan with labels reads them");
        Label::from_raw_unchecked(store.word(agent, self.offset))
    }

    pub fn count(&self, plan: &Plan, label: Label, component: ComponentId) -> u32 {
        self.counts[label.index() * self.columns.len() + plan.roles[component].column]
    }

    /// A label that no agent has.
    pub fn fresh(&mut self) -> Label {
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

    /// Notes that a complex has gained or lost matches of a component.
    pub fn recount(&mut self, plan: &Plan, label: Label, component: ComponentId, change: i64) {
        let role = &plan.roles[component];
        if label == ALONE || role.pairs.is_empty() {
            return;
        }
        let count = &mut self.counts[label.index() * self.columns.len() + role.column];
        debug_assert!(i64::from(*count) + change >= 0, "a complex loses only matches that it has");
        *count = (i64::from(*count) + change) as u32;
        for &pair in &role.pairs {
            let [a, b] = plan.pairs[pair].components;
            let partners = self.count(plan, label, b).saturating_sub(u32::from(a == b));
            let weight = f64::from(self.count(plan, label, a)) * f64::from(partners);
            if self.weights[pair].weight(label.index()) != weight {
                self.weights[pair].set(label.index(), weight);
                self.changed.push(pair);
            }
        }
    }

    /// Moves agents, with their matches, from one label to another.
    pub fn relabel(
        &mut self,
        plan: &Plan,
        store: &mut Store,
        agents: &[Agent],
        from: Label,
        to: Label,
    ) {
        for &agent in agents {
            debug_assert_eq!(self.of(store, agent), from, "a complex has one label");
            *store.word_mut(agent, self.offset) = to.raw();
        }
        if !self.columns.is_empty() {
            for &agent in agents {
                for &component in &plan.paired[store.kind(&plan.layout, agent)] {
                    let role = &plan.roles[component];
                    self.moved[role.column] += u32::from(role.membership.lists(store, agent));
                }
            }
            for column in 0..self.columns.len() {
                let moved = i64::from(std::mem::take(&mut self.moved[column]));
                if moved > 0 {
                    self.recount(plan, from, self.columns[column], -moved);
                    self.recount(plan, to, self.columns[column], moved);
                }
            }
        }
        if to != ALONE {
            self.complexes[to] =
                Complex { size: self.complexes[to].size + agents.len() as u32, member: agents[0] };
        }
        if from != ALONE {
            self.complexes[from].size -= agents.len() as u32;
            if self.complexes[from].size == 0 {
                self.unused.push(from);
            }
        }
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

    /// Before two agents are bound: the smaller complex takes the label of the larger.
    pub fn merge(
        &mut self,
        plan: &Plan,
        store: &mut Store,
        search: &mut Search,
        a: Agent,
        b: Agent,
    ) {
        let size = |agent| self.complexes[self.of(store, agent)].size;
        let (small, large) = if size(a) > size(b) { (b, a) } else { (a, b) };
        let from = self.of(store, small);
        let to = self.of(store, large);
        if to == ALONE && a != b {
            let label = self.fresh();
            self.relabel(plan, store, &[small, large], ALONE, label);
        } else if from == ALONE && to != ALONE {
            self.relabel(plan, store, &[small], from, to);
        } else if from != to {
            let members = search.complex(store, &plan.layout, small);
            self.relabel(plan, store, members, from, to);
        }
    }

    /// After a bond between two agents is broken: if nothing else joins them, the smaller part gets
    /// a new label.
    pub fn split(
        &mut self,
        plan: &Plan,
        store: &mut Store,
        search: &mut Search,
        a: Agent,
        b: Agent,
    ) {
        let Some(part) = search.smaller_part(store, &plan.layout, a, b) else { return };
        let from = self.of(store, a);
        let other = if part[0] == a { b } else { a };
        let to = if part.len() == 1 { ALONE } else { self.fresh() };
        self.relabel(plan, store, part, from, to);
        self.complexes[from].member = other;
        if self.complexes[from].size == 1 {
            self.relabel(plan, store, &[other], from, ALONE);
        }
    }
}
