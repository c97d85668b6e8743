//! The mixture: every agent's record, in one flat arena.

use index_vec::{IndexVec, index_vec};

use super::layout::{DEAD, Field, Layout, MARKS, Offset};
use super::memory::{prefetch, try_reserve};
use crate::model::{AgentKind, Link, MAX_AGENTS, Model, NodeId, Pattern, SiteGraph, SiteId};

/// Where an agent's record starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Agent(pub(super) u32);

impl Agent {
    /// The partner of a free site.
    pub const NONE: Agent = Agent(0);

    /// For a table beside the store.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// There is no room for more agents.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Full;

#[derive(Clone, Debug)]
pub(crate) struct Store {
    words: Vec<u32>,
    /// The records of deleted agents, which new ones take first.
    unused: IndexVec<AgentKind, Vec<Agent>>,
    population: u64,
    /// The identifier of the next agent. None is given twice.
    pub next_identifier: u64,
}

impl Store {
    pub fn new(layout: &Layout) -> Self {
        Self {
            // With both marks, a search passes over the partner of a free site without a test of
            // its own.
            words: vec![DEAD | MARKS[0] | MARKS[1]],
            unused: index_vec![Vec::new(); layout.records.len()],
            population: 0,
            next_identifier: 0,
        }
    }

    pub fn population(&self) -> u64 {
        self.population
    }

    /// Starts to load the head of a record, which may straddle two cache lines.
    #[inline]
    pub fn prefetch(&self, agent: Agent) {
        prefetch(&self.words, agent.index());
        prefetch(&self.words, agent.index() + 15);
    }

    /// `partner`, for an agent that may be none, or of another kind than the offset is for.
    #[inline]
    pub fn guess_partner(&self, agent: Agent, offset: Offset) -> Agent {
        Agent(self.words.get(agent.index() + usize::from(offset)).copied().unwrap_or(0))
    }

    #[inline]
    pub fn word(&self, agent: Agent, offset: Offset) -> u32 {
        self.words[agent.index() + usize::from(offset)]
    }

    #[inline]
    pub fn word_mut(&mut self, agent: Agent, offset: Offset) -> &mut u32 {
        &mut self.words[agent.index() + usize::from(offset)]
    }

    #[inline]
    pub fn get(&self, agent: Agent, field: Field) -> u32 {
        field.of(self.word(agent, field.word))
    }

    #[inline]
    pub fn set(&mut self, agent: Agent, field: Field, value: u32) {
        debug_assert!(field.of(value << field.shift) == value, "a value fits its field");
        let word = self.word_mut(agent, field.word);
        *word = *word & !field.mask() | value << field.shift;
    }

    #[inline]
    pub fn partner(&self, agent: Agent, offset: Offset) -> Agent {
        Agent(self.word(agent, offset))
    }

    #[inline]
    pub fn set_partner(&mut self, agent: Agent, offset: Offset, partner: Agent) {
        *self.word_mut(agent, offset) = partner.0;
    }

    #[inline]
    pub fn kind(&self, layout: &Layout, agent: Agent) -> AgentKind {
        AgentKind::from_raw_unchecked(self.get(agent, layout.kind))
    }

    pub fn is_alive(&self, agent: Agent) -> bool {
        self.word(agent, 0) & DEAD == 0
    }

    /// The agent and site that a site is bound to.
    #[inline]
    pub fn link(
        &self,
        model: &Model,
        layout: &Layout,
        agent: Agent,
        site: SiteId,
    ) -> Option<(Agent, SiteId)> {
        let place = layout.sites[site];
        let code = self.get(agent, place.link);
        (code != 0).then(|| {
            (
                self.partner(agent, place.partner),
                model.contact_map.partners(site)[code as usize >> 1],
            )
        })
    }

    /// Frees one end of a bond.
    pub fn unlink(&mut self, layout: &Layout, agent: Agent, site: SiteId) {
        self.set(agent, layout.sites[site].link, 0);
        self.set_partner(agent, layout.sites[site].partner, Agent::NONE);
    }

    /// The places of an agent's partners, for `partner`.
    #[inline]
    pub fn partner_offsets(&self, layout: &Layout, agent: Agent) -> std::ops::Range<Offset> {
        let partners = &layout.records[self.kind(layout, agent)].partners;
        partners.start as Offset..partners.end as Offset
    }

    /// Checks the limits, and takes the memory, for `agents` more agents in `words` new words.
    pub fn reserve(&mut self, agents: u64, words: u64) -> Result<(), Full> {
        let fits = self.population.saturating_add(agents) <= MAX_AGENTS
            && words.saturating_add(self.words.len() as u64) <= u64::from(u32::MAX);
        if !fits {
            return Err(Full);
        }
        try_reserve(&mut self.words, words as usize).ok_or(Full)
    }

    /// Adds an agent whose sites are free and in their default state.
    #[inline]
    pub fn create(&mut self, layout: &Layout, kind: AgentKind) -> Result<Agent, Full> {
        let size = layout.records[kind].size;
        let agent = match self.unused[kind].pop() {
            Some(agent) => {
                debug_assert!(!self.is_alive(agent), "only a dead record is reused");
                self.words[agent.index()..][..size].fill(0);
                agent
            }
            None => {
                self.reserve(1, size as u64)?;
                let start = self.words.len();
                self.words.resize(start + size, 0);
                Agent(start as u32)
            }
        };
        self.population += 1;
        self.set(agent, layout.kind, kind.raw());
        self.identify(layout, agent, self.next_identifier);
        self.next_identifier += 1;
        Ok(agent)
    }

    /// The caller has freed the agent's partners.
    pub fn delete(&mut self, kind: AgentKind, agent: Agent) {
        debug_assert!(self.is_alive(agent), "an agent is deleted once");
        *self.word_mut(agent, 0) |= DEAD;
        self.unused[kind].push(agent);
        self.population -= 1;
    }

    pub fn identify(&mut self, layout: &Layout, agent: Agent, identifier: u64) {
        if let Some(offset) = layout.identifier {
            *self.word_mut(agent, offset) = identifier as u32;
            *self.word_mut(agent, offset + 1) = (identifier >> 32) as u32;
        }
    }

    pub fn identifier(&self, layout: &Layout, agent: Agent) -> Option<u64> {
        let offset = layout.identifier?;
        Some(u64::from(self.word(agent, offset)) | u64::from(self.word(agent, offset + 1)) << 32)
    }

    /// The next living agent after `agent`, or the first after `Agent::NONE`.
    pub fn next_agent(&self, layout: &Layout, mut agent: Agent) -> Option<Agent> {
        loop {
            agent.0 += if agent == Agent::NONE {
                1
            } else {
                layout.records[self.kind(layout, agent)].size as u32
            };
            if agent.index() == self.words.len() {
                return None;
            }
            if self.is_alive(agent) {
                return Some(agent);
            }
        }
    }

    pub fn agents<'a>(&'a self, layout: &'a Layout) -> impl Iterator<Item = Agent> + 'a {
        std::iter::successors(self.next_agent(layout, Agent::NONE), move |&agent| {
            self.next_agent(layout, agent)
        })
    }

    /// Adds one copy of a site graph, and lists its agents in `agents`.
    pub fn insert(
        &mut self,
        model: &Model,
        layout: &Layout,
        graph: &SiteGraph,
        agents: &mut IndexVec<NodeId, Agent>,
    ) -> Result<(), Full> {
        agents.clear();
        for node in graph.nodes() {
            agents.push(self.create(layout, graph.kind(node))?);
        }
        for (node, &agent) in agents.iter_enumerated() {
            for state in graph.sites(node) {
                let place = layout.sites[state.site];
                self.set(agent, place.value, state.value);
                if let Some((far_node, far)) = state.link {
                    self.set(
                        agent,
                        place.link,
                        Layout::link_code(&model.contact_map, state.site, far),
                    );
                    self.set_partner(agent, place.partner, agents[far_node]);
                }
            }
        }
        Ok(())
    }

    /// Whether a new agent of this kind would reuse a record.
    pub fn has_unused(&self, kind: AgentKind) -> bool {
        !self.unused[kind].is_empty()
    }

    /// Repeats the last records, which start at `first` and are bound only to each other, `copies`
    /// times.
    ///
    /// Gives the function that finds an agent's image in copy 1, 2 and so on.
    pub fn replicate(
        &mut self,
        layout: &Layout,
        first: Agent,
        copies: u32,
    ) -> Result<impl Fn(Agent, u32) -> Agent + use<>, Full> {
        let start = first.index();
        let stride = self.words.len() - start;
        let members: Vec<_> =
            std::iter::successors(Some(first), |&agent| self.next_agent(layout, agent)).collect();
        self.reserve(members.len() as u64 * u64::from(copies), stride as u64 * u64::from(copies))?;
        let end = start + stride * (copies as usize + 1);
        while self.words.len() < end {
            // A block that stays in the cache is copied faster than one that doubles.
            let block = (self.words.len() - start)
                .min(stride * (4096 / stride).max(1))
                .min(end - self.words.len());
            self.words.extend_from_within(start..start + block);
        }
        let image = move |agent: Agent, copy: u32| Agent(agent.0 + copy * stride as u32);
        for (place, &agent) in members.iter().enumerate() {
            for offset in self.partner_offsets(layout, agent) {
                let partner = self.partner(agent, offset);
                if partner != Agent::NONE {
                    for copy in 1..=copies {
                        self.set_partner(image(agent, copy), offset, image(partner, copy));
                    }
                }
            }
            if layout.identifier.is_some() {
                let first = self.next_identifier + place as u64;
                for copy in 1..=copies {
                    self.identify(
                        layout,
                        image(agent, copy),
                        first + u64::from(copy - 1) * members.len() as u64,
                    );
                }
            }
        }
        self.population += members.len() as u64 * u64::from(copies);
        self.next_identifier += members.len() as u64 * u64::from(copies);
        Ok(image)
    }

    /// The site graph of `agents`, which are in increasing order and bound only to each other.
    pub fn extract(&self, model: &Model, layout: &Layout, agents: &[Agent], graph: &mut SiteGraph) {
        debug_assert!(agents.is_sorted(), "partners are found by a binary search");
        graph.clear();
        for &agent in agents {
            let node = graph.push(&model.signature, self.kind(layout, agent));
            for state in graph.sites_mut(node) {
                state.value = self.get(agent, layout.sites[state.site].value);
                let node_of =
                    |partner| NodeId::new(agents.partition_point(|&other| other < partner));
                state.link = self
                    .link(model, layout, agent, state.site)
                    .map(|(partner, far)| (node_of(partner), far));
            }
        }
    }

    /// Appends to `images` the embedding of a component that sends its root to `root`, if there is
    /// one.
    ///
    /// By rigidity there is at most one. The event loop has compiled searches, and does not come
    /// here.
    pub fn embed(
        &self,
        model: &Model,
        layout: &Layout,
        component: &Pattern,
        root: Agent,
        images: &mut Vec<Agent>,
    ) -> bool {
        let first = images.len();
        images.push(root);
        let fits = self.kind(layout, root) == component.nodes[NodeId::new(0)].kind
            && self.extend_embedding(model, layout, component, first, images);
        if !fits {
            images.truncate(first);
        }
        fits
    }

    /// Tests each node in turn, and appends the images of its partners. The root's is at `first`.
    fn extend_embedding(
        &self,
        model: &Model,
        layout: &Layout,
        component: &Pattern,
        first: usize,
        images: &mut Vec<Agent>,
    ) -> bool {
        for (node, tested) in component.nodes.iter().enumerate() {
            let agent = images[first + node];
            for port in &tested.ports {
                let value = self.get(agent, layout.sites[port.site].value);
                let link_fits = match (port.link, self.link(model, layout, agent, port.site)) {
                    (Link::Bond(far_node, far), Some((partner, found))) if far == found => {
                        match images.get(first + far_node.index()) {
                            Some(&image) => image == partner,
                            // Nodes are numbered breadth first, so one that has no image yet is the
                            // next.
                            None => {
                                let is_new = !images[first..].contains(&partner);
                                images.push(partner);
                                is_new
                            }
                        }
                    }
                    (wanted, link) => {
                        wanted.agrees(link.map_or(Link::Free, |(_, far)| Link::Typed(far)))
                    }
                };
                if !link_fits
                    || port.value.is_some_and(|range| !(range.low..=range.high).contains(&value))
                {
                    return false;
                }
            }
        }
        true
    }
}
