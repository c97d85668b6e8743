//! The mixture with its matches and complexes.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::complexes::Labels;
use super::long_matches::Goals;
use super::machine::{Exit, Registers};
use super::matching_map::MatchingMap;
use super::plan::{Membership, Plan, SHARED};
use crate::graph::{Agent, Full, Search, Store, try_reserve};
use crate::model::{ComponentId, Model, NodeId, SiteGraph, SiteId};

/// Fewer copies than this are added one by one.
const FEW_COPIES: u64 = 16;

/// A bond from a rule's agent to a partner that the rule does not name.
#[derive(Clone, Copy, Debug)]
pub(super) struct ReleasedBond {
    pub agent: Agent,
    pub site: SiteId,
    pub partner: Agent,
    pub far: SiteId,
}

#[derive(Clone, Debug)]
pub(super) struct Mixture {
    pub store: Store,
    pub matching_map: MatchingMap,
    pub labels: Labels,
    pub search: Search,
    pub registers: Registers,
    pub goals: Goals,
    /// The bonds that side effects break in this event.
    pub released: Vec<ReleasedBond>,
    /// The matches of logged components that were gained (true) or lost, in order.
    pub log: Vec<(ComponentId, Agent, bool)>,
}

impl Mixture {
    pub fn new(plan: &Plan) -> Self {
        Self {
            store: Store::new(&plan.layout),
            matching_map: MatchingMap::new(plan.roles.len()),
            labels: Labels::new(plan),
            search: Search::default(),
            registers: Registers::new(),
            goals: Goals::default(),
            released: Vec::new(),
            log: Vec::new(),
        }
    }

    /// Adds one copy of a site graph with its matches, but without labels.
    pub fn insert(
        &mut self,
        model: &Model,
        plan: &Plan,
        graph: &SiteGraph,
        agents: &mut IndexVec<NodeId, Agent>,
    ) -> Result<(), Full> {
        self.store.insert(model, &plan.layout, graph, agents)?;
        for (node, &agent) in agents.iter_enumerated() {
            self.registers[SHARED] = agent;
            let exit = self.call(model, plan, plan.new_agent_routines[graph.kind(node)]);
            debug_assert_eq!(exit, Exit::Done, "a search cannot fail");
        }
        Ok(())
    }

    /// Labels the complexes of new agents.
    pub fn label_new(&mut self, plan: &Plan, agents: impl Iterator<Item = Agent>) {
        if plan.layout.label.is_some() {
            for agent in agents {
                self.labels.label_new(plan, &mut self.store, &mut self.search, agent);
            }
        }
    }

    /// Adds copies of a site graph.
    pub fn add(
        &mut self,
        model: &Model,
        plan: &Plan,
        graph: &SiteGraph,
        mut copies: u64,
    ) -> Result<(), Full> {
        self.store.reserve(copies.saturating_mul(graph.len() as u64), 0)?;
        let mut agents = IndexVec::new();
        // Unused records are filled first, or adding and deleting in turn would take ever more
        // memory.
        while copies > 0
            && (copies < FEW_COPIES
                || graph.nodes().any(|node| self.store.has_unused(graph.kind(node))))
        {
            self.insert(model, plan, graph, &mut agents)?;
            self.label_new(plan, agents.iter().copied());
            copies -= 1;
        }
        if copies > 0 {
            self.add_by_copying(model, plan, graph, copies as u32)?;
        }
        Ok(())
    }

    /// Inserts one copy at the end of the store. The rest are images of that one, and so are their
    /// matches.
    fn add_by_copying(
        &mut self,
        model: &Model,
        plan: &Plan,
        graph: &SiteGraph,
        copies: u32,
    ) -> Result<(), Full> {
        let kinds: BTreeSet<_> = graph.nodes().map(|node| graph.kind(node)).collect();
        let components = kinds.into_iter().flat_map(|kind| &plan.rooted[kind]);
        let counts_before: Vec<_> = components
            .map(|&component| (component, self.matching_map.sets[component].count))
            .collect();
        let mut agents = IndexVec::new();
        self.insert(model, plan, graph, &mut agents)?;
        let images = copies - 1;
        let image = self.store.replicate(&plan.layout, agents[NodeId::new(0)], images)?;
        for (component, before) in counts_before {
            let role = &plan.roles[component];
            let set = &mut self.matching_map.sets[component];
            let per_copy = set.count - before;
            if let Membership::Slot(slot) = role.membership
                && per_copy > 0
            {
                try_reserve(&mut set.roots, per_copy as usize * images as usize).ok_or(Full)?;
                for place in before..set.count {
                    let original = set.roots[place as usize];
                    for copy in 1..=images {
                        let root = image(original, copy);
                        set.roots.push(root);
                        *self.store.word_mut(root, slot) = set.roots.len() as u32;
                    }
                }
                if role.is_logged {
                    self.log.extend(
                        set.roots[set.count as usize..].iter().map(|&root| (component, root, true)),
                    );
                }
            }
            self.matching_map.recount(component, |count| count + per_copy * images);
        }
        if plan.layout.label.is_some() {
            for copy in 0..=images {
                self.label_new(plan, agents.iter().map(|&agent| image(agent, copy)));
            }
        }
        Ok(())
    }
}
