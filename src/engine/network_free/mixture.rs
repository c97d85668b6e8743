//! The mixture with its matches and complexes, and the machine that runs compiled rules on it.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::complexes::Labels;
use super::matching_map::MatchingMap;
use super::plan::{Address, Membership, Op, Plan, REGISTERS, Register, SHARED};
use crate::graph::{Agent, Full, Offset, Search, Store, try_reserve};
use crate::model::{ComponentId, Model, NodeId, SiteGraph, SiteId};

/// How a program ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Exit {
    Done,
    Clash,
    Full,
    /// A counter would leave its range, upwards or downwards.
    OutOfRange {
        site: SiteId,
        upwards: bool,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Registers(Box<[Agent; REGISTERS]>);

impl std::ops::Index<Register> for Registers {
    type Output = Agent;

    #[inline]
    fn index(&self, register: Register) -> &Agent {
        // The remainder changes nothing, and spares a bounds check.
        &self.0[usize::from(register) % REGISTERS]
    }
}

impl std::ops::IndexMut<Register> for Registers {
    #[inline]
    fn index_mut(&mut self, register: Register) -> &mut Agent {
        &mut self.0[usize::from(register) % REGISTERS]
    }
}

#[derive(Clone, Debug)]
pub(super) struct Mixture {
    pub store: Store,
    pub matches: MatchingMap,
    pub labels: Labels,
    pub search: Search,
    pub registers: Registers,
    /// The bonds that side effects break in this event: the rule's end, then the partner's.
    released: Vec<[(Agent, SiteId); 2]>,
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

    /// Runs the program at `address` on the agents in the registers.
    #[inline(always)]
    pub fn run(&mut self, model: &Model, plan: &Plan, address: Address) -> Exit {
        let ops = &plan.code.ops[..];
        let mut next = address as usize;
        let mut caller = 0;
        loop {
            let Self { store, matches, registers, .. } = self;
            let op = &ops[next];
            next += 1;
            match *op {
                Op::End => return Exit::Done,
                Op::Follow { from, partner, to } => registers[to] = store.partner(registers[from], partner),
                Op::Clash { a, b } if registers[a] == registers[b] => return Exit::Clash,
                Op::Test { agent, word, mask, value, skip } if store.word(registers[agent], word) & mask != value => {
                    next += skip as usize
                }
                Op::Within { agent, field, low, high, skip }
                    if !(low..=high).contains(&store.get(registers[agent], field)) =>
                {
                    next += skip as usize
                }
                Op::Compare { a, b, equal, skip } if (registers[a] == registers[b]) != equal => next += skip as usize,
                Op::Clash { .. } | Op::Test { .. } | Op::Within { .. } | Op::Compare { .. } => {}
                Op::Switch { agent, field, table, last } => {
                    next +=
                        plan.code.jump_tables[(table + store.get(registers[agent], field).min(last)) as usize] as usize;
                }
                Op::Skip { skip } => next += skip as usize,
                Op::Call { agent, routine } => {
                    registers[SHARED] = registers[agent];
                    caller = next;
                    next = routine as usize;
                }
                Op::Return => next = caller,
                Op::Lose { root, slot, component } => _ = matches.lose(store, component, registers[root], slot),
                Op::Gain { root, slot, component } => _ = matches.gain(store, component, registers[root], slot),
                Op::Flag { root, flag, component, gain } => matches.flag(store, component, registers[root], flag, gain),
                Op::Noted { root, slot, component, gain } => {
                    self.note(plan, component, self.registers[root], slot, gain)
                }
                Op::Write { agent, word, mask, value } => {
                    let word = store.word_mut(registers[agent], word);
                    *word = *word & !mask | value;
                }
                Op::Link { agent, word, mask, value, partner, to } => {
                    let word = store.word_mut(registers[agent], word);
                    *word = *word & !mask | value;
                    store.set_partner(registers[agent], partner, registers[to]);
                }
                Op::Shift { agent, site, by } => {
                    let agent = registers[agent];
                    let field = plan.layout.sites[site].value;
                    match store.get(agent, field).checked_add_signed(by) {
                        Some(value) if value <= model.signature.values(site).last() => store.set(agent, field, value),
                        _ => return Exit::OutOfRange { site, upwards: by > 0 },
                    }
                }
                Op::Create { to, kind } => match store.create(&plan.layout, kind) {
                    Ok(agent) => registers[to] = agent,
                    Err(Full) => return Exit::Full,
                },
                Op::Delete { agent, kind } => store.delete(kind, registers[agent]),
                Op::Release { agent, site } => {
                    if let Some((partner, far)) = store.link(model, &plan.layout, registers[agent], site) {
                        self.released.push([(registers[agent], site), (partner, far)]);
                        registers[SHARED] = partner;
                        caller = next;
                        next = plan.side_effects[far][0] as usize;
                    }
                }
                Op::Sever => self.sever(plan),
                Op::Regain => {
                    // The routine returns to this same instruction, until no partner is left.
                    if let Some([_, (partner, far)]) = self.released.pop() {
                        next -= 1;
                        if store.is_alive(partner) {
                            registers[SHARED] = partner;
                            caller = next;
                            next = plan.side_effects[far][1] as usize;
                        }
                    }
                }
                Op::Split { a, b } => self.labels.split(plan, store, &mut self.search, registers[a], registers[b]),
                Op::Merge { a, b } => self.labels.merge(plan, store, &mut self.search, registers[a], registers[b]),
            }
        }
    }

    /// `run`, for callers outside the event loop, which share one copy of it.
    #[inline(never)]
    pub fn call(&mut self, model: &Model, plan: &Plan, address: Address) -> Exit {
        self.run(model, plan, address)
    }

    #[inline(never)]
    fn note(&mut self, plan: &Plan, component: ComponentId, root: Agent, slot: Offset, gain: bool) {
        let change = if gain { MatchingMap::gain } else { MatchingMap::lose };
        if change(&mut self.matches, &mut self.store, component, root, slot) {
            let role = &plan.roles[component];
            if !role.pairs.is_empty() {
                self.labels.recount(plan, self.labels.of(&self.store, root), component, if gain { 1 } else { -1 });
            }
            self.log.extend(role.is_logged.then_some((component, root, gain)));
        }
    }

    #[inline(never)]
    fn sever(&mut self, plan: &Plan) {
        for &[(agent, site), (partner, far)] in &self.released {
            // A bond between two of the rule's own agents may be noted from both ends.
            if self.store.get(agent, plan.layout.sites[site].link) != 0 {
                self.store.unlink(&plan.layout, agent, site);
                self.store.unlink(&plan.layout, partner, far);
                if plan.layout.label.is_some() {
                    self.labels.split(plan, &mut self.store, &mut self.search, agent, partner);
                }
            }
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
