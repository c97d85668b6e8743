//! The kinds of agent, with their sites and states.

use index_vec::IndexVec;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{AgentKind, SiteId};
use crate::syntax::Span;

pub(super) type Names = IndexSet<String, FxBuildHasher>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Signature {
    names: Names,
    agents: IndexVec<AgentKind, Agent>,
    sites: IndexVec<SiteId, Site>,
    /// In a space with membranes, how many rooms there may be. Then each agent's last site, which
    /// has no name, says its room.
    pub(super) rooms: Option<u16>,
}

#[derive(Clone, Debug)]
struct Agent {
    site_names: Names,
    first_site: SiteId,
    span: Span,
}

#[derive(Clone, Debug)]
struct Site {
    agent: AgentKind,
    values: Values,
}

/// What a site holds besides its link. Either way it is stored as a number from 0, the default.
#[derive(Clone, Debug)]
pub(crate) enum Values {
    States(Names),
    Counter { min: i32, max: i32 },
}

impl Values {
    /// The greatest number that the site can hold.
    pub fn last(&self) -> u32 {
        match self {
            Values::States(names) => names.len().saturating_sub(1) as u32,
            Values::Counter { min, max } => max.abs_diff(*min),
        }
    }
}

impl Signature {
    /// Adds an agent whose name is new, and whose sites' names all differ.
    pub(super) fn declare<'a>(
        &mut self,
        name: &str,
        span: Span,
        sites: impl IntoIterator<Item = (&'a str, Values)>,
    ) {
        let agent = self.agents.next_idx();
        let first_site = self.sites.next_idx();
        let mut site_names = Names::default();
        let room =
            self.rooms.map(|rooms| ("", Values::Counter { min: 0, max: i32::from(rooms) - 1 }));
        for (site, values) in sites.into_iter().chain(room) {
            let is_new = site_names.insert(site.to_owned());
            debug_assert!(is_new, "a site's id follows from the place of its name");
            self.sites.push(Site { agent, values });
        }
        let is_new = self.names.insert(name.to_owned());
        debug_assert!(is_new, "an agent's kind is the place of its name");
        self.agents.push(Agent { site_names, first_site, span });
    }

    /// Whether it has the same agents, sites and states, in the same order.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_same = |site| match (self.values(site), other.values(site)) {
            (Values::States(ours), Values::States(theirs)) => ours.iter().eq(theirs),
            (Values::Counter { min, max }, Values::Counter { min: least, max: most }) => {
                (min, max) == (least, most)
            }
            _ => false,
        };
        self.names.iter().eq(&other.names)
            && self.sites.len() == other.sites.len()
            && self
                .all_sites()
                .all(|site| self.qualified(site) == other.qualified(site) && is_same(site))
    }

    pub fn kinds(&self) -> impl ExactSizeIterator<Item = AgentKind> + Clone + use<> {
        (0..self.agents.len()).map(AgentKind::new)
    }

    pub fn all_sites(&self) -> impl ExactSizeIterator<Item = SiteId> + use<> {
        (0..self.sites.len()).map(SiteId::new)
    }

    pub fn sites(&self, kind: AgentKind) -> impl ExactSizeIterator<Item = SiteId> + Clone + use<> {
        let agent = &self.agents[kind];
        (agent.first_site.index()..agent.first_site.index() + agent.site_names.len())
            .map(SiteId::new)
    }

    pub fn room_site(&self, kind: AgentKind) -> Option<SiteId> {
        self.rooms.and_then(|_| self.sites(kind).last())
    }

    /// Whether the model's text has it.
    pub fn is_written(&self, site: SiteId) -> bool {
        !self.site_name(site).is_empty()
    }

    pub fn kind_named(&self, name: &str) -> Option<AgentKind> {
        self.names.get_index_of(name).map(AgentKind::new)
    }

    pub fn site_named(&self, kind: AgentKind, name: &str) -> Option<SiteId> {
        let agent = &self.agents[kind];
        agent.site_names.get_index_of(name).map(|position| agent.first_site + position)
    }

    pub fn name(&self, kind: AgentKind) -> &str {
        &self.names[kind.index()]
    }

    pub fn span(&self, kind: AgentKind) -> Span {
        self.agents[kind].span
    }

    pub fn owner(&self, site: SiteId) -> AgentKind {
        self.sites[site].agent
    }

    /// A site's place among its agent's sites.
    pub fn position(&self, site: SiteId) -> usize {
        site.index() - self.agents[self.owner(site)].first_site.index()
    }

    pub fn site_name(&self, site: SiteId) -> &str {
        &self.agents[self.owner(site)].site_names[self.position(site)]
    }

    /// `site.Agent`.
    pub fn qualified(&self, site: SiteId) -> String {
        format!("{}.{}", self.site_name(site), self.name(self.owner(site)))
    }

    pub fn values(&self, site: SiteId) -> &Values {
        &self.sites[site].values
    }

    pub fn is_counter(&self, site: SiteId) -> bool {
        matches!(self.values(site), Values::Counter { .. })
    }
}
