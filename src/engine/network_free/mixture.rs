//! The mixture with its matches and complexes.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::complexes::Labels;
use super::machine::Registers;
use super::matching_map::MatchingMap;
use super::plan::{Membership, Plan, REGISTERS, SHARED};
use crate::graph::{Agent, Full, Search, Store, try_reserve};
use crate::model::{ComponentId, Model, NodeId, SiteGraph, SiteId};

#[derive(Clone, Debug)]
pub(super) struct Mixture {
    pub store: Store,
    pub matches: MatchingMap,
    pub labels: Labels,
    pub search: Search,
    pub registers: Registers,
    /// The bonds that side effects break in this event: the rule's end, then the partner's.
    pub released: Vec<[(Agent, SiteId); 2]>,
    /// The matches of logged components that were gained (true) or lost, in order.
    pub log: Vec<(ComponentId, Agent, bool)>,
}

impl Mixture {
    pub fn new(plan: &Plan) -> Self {
        Self {
            store: Store::new(&plan.layout),
            matches: MatchingMap::new(plan.roles.len()),
            labels: Labels::new(plan),
            search: Search::default(),
            registers: Registers(Box::new([Agent::NONE; REGISTERS])),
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
            self.call(model, plan, plan.arrivals[graph.kind(node)]);
        }
        Ok(())
    }

    /// Labels the complexes of new agents.
    pub fn adopt(&mut self, plan: &Plan, agents: impl Iterator<Item = Agent>) {
        if plan.layout.label.is_some() {
            for agent in agents {
                self.labels.adopt(plan, &mut self.store, &mut self.search, agent);
            }
        }
    }

    /// Adds copies of a site graph.
    pub fn add(&mut self, model: &Model, plan: &Plan, graph: &SiteGraph, mut copies: u64) -> Result<(), Full> {
        self.store.reserve(copies.saturating_mul(graph.len() as u64), 0)?;
        let mut agents = IndexVec::new();
        // Unused records are filled first, or adding and deleting in turn would take ever more memory.
        while copies > 0 && (copies < 16 || graph.nodes().any(|node| self.store.has_unused(graph.kind(node)))) {
            self.insert(model, plan, graph, &mut agents)?;
            self.adopt(plan, agents.iter().copied());
            copies -= 1;
        }
        if copies == 0 {
            return Ok(());
        }
        // The rest are images of one copy, and so are their matches.
        let kinds: BTreeSet<_> = graph.nodes().map(|node| graph.kind(node)).collect();
        let components = kinds.into_iter().flat_map(|kind| &plan.rooted[kind]);
        let before: Vec<_> = components.map(|&component| (component, self.matches.sets[component].count)).collect();
        self.insert(model, plan, graph, &mut agents)?;
        let images = copies as u32 - 1;
        let image = self.store.replicate(&plan.layout, agents[NodeId::new(0)], images)?;
        for (component, before) in before {
            let role = &plan.roles[component];
            let set = &mut self.matches.sets[component];
            let each = set.count - before;
            if let (Membership::Slot(slot), 1..) = (role.membership, each) {
                try_reserve(&mut set.roots, each as usize * images as usize).ok_or(Full)?;
                for original in before as usize..set.count as usize {
                    let original = set.roots[original];
                    for copy in 1..=images {
                        set.roots.push(image(original, copy));
                        *self.store.word_mut(image(original, copy), slot) = set.roots.len() as u32;
                    }
                }
                if role.is_logged {
                    self.log.extend(set.roots[set.count as usize..].iter().map(|&root| (component, root, true)));
                }
            }
            self.matches.recount(component, |count| count + each * images);
        }
        self.adopt(
            plan,
            (0..=images)
                .flat_map(|copy| agents.iter().map(move |&agent| (agent, copy)))
                .map(|(agent, copy)| image(agent, copy)),
        );
        Ok(())
    }
}
