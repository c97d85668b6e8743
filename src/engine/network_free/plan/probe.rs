//! A probe: the steps that lead from an agent that an event modifies to one match that it may break
//! or make.

use index_vec::{IndexVec, index_vec};

use super::lift_map::lift_map;
use super::{Register, Role, SHARED, register};
use crate::graph::{Field, Layout, Offset};
use crate::model::influence::{Anchor, Phase};
use crate::model::{AgentKind, ComponentId, Link, Model, Node, NodeId, Pattern, Port, SiteId};

/// In a shared routine, an agent that could be more of the earlier ones than this is held against
/// them all in one step.
const MOST_RIVALS: usize = if cfg!(test) { 1 } else { 8 };

/// Sorting by these puts probes that start alike side by side, and certain matches first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    Found { root: Register, component: ComponentId },
    Test { agent: Register, field: Field, low: u32, high: u32 },
    Follow { from: Register, partner: Offset, to: Register },
    Compare { a: Register, b: Register, equal: bool },
    Distinct { agent: Register },
}

/// A test that a field of a record is in `low..=high`.
#[derive(Clone, Copy)]
pub(super) struct FieldTest {
    pub field: Field,
    pub low: u32,
    pub high: u32,
}

/// The tests of a port's value and of its link, leaving aside which agent its partner is.
pub(super) fn field_tests(
    model: &Model,
    layout: &Layout,
    port: Port,
) -> impl Iterator<Item = FieldTest> + use<> {
    let place = layout.sites[port.site];
    let equality = |field, value| FieldTest { field, low: value, high: value };
    let value =
        port.value.map(|range| FieldTest { field: place.value, low: range.low, high: range.high });
    let link = match port.link {
        Link::Any => None,
        Link::Free => Some(equality(place.link, 0)),
        Link::Bound => Some(equality(place.bound(), 1)),
        Link::Typed(far) | Link::Bond(_, far) => {
            Some(equality(place.link, Layout::link_code(&model.contact_map, port.site, far)))
        }
    };
    value.into_iter().chain(link).filter(|test| test.field.width > 0)
}

#[derive(Debug)]
pub(super) struct Probe {
    pub phase: Phase,
    /// The known node that is nearest the root, and the agent that it lies on. Probes that agree on
    /// both look for the same match.
    pub anchor: Anchor,
    pub image: NodeId,
    pub steps: Vec<Step>,
}

/// What is known where a search starts.
pub(super) struct Context<'a> {
    pub model: &'a Model,
    pub layout: &'a Layout,
    pub roles: &'a IndexVec<ComponentId, Role>,
    /// The rule's left side for the negative update, its right side for the positive one, or one
    /// untested agent in a shared routine. Its agents are in the registers from `base` on.
    pub known: &'a Pattern,
    pub base: Register,
    /// The first register that a search may use.
    pub spare: Register,
}

impl<'a> Context<'a> {
    /// That of a routine that all rules share. `unknown` is one agent with no tests.
    pub fn shared(
        model: &'a Model,
        layout: &'a Layout,
        roles: &'a IndexVec<ComponentId, Role>,
        unknown: &'a Pattern,
    ) -> Self {
        Self { model, layout, roles, known: unknown, base: SHARED, spare: SHARED + 1 }
    }

    /// Whether this is a routine that all rules share.
    pub fn is_shared(&self) -> bool {
        self.base == SHARED
    }

    /// That of a known agent.
    pub fn register(&self, agent: NodeId) -> Register {
        self.base + register(agent)
    }

    /// The probe for the match that puts an anchor on a known agent. `None`, if what is known
    /// rules the match out.
    pub fn probe(&self, phase: Phase, anchor: Anchor, agent: NodeId) -> Option<Probe> {
        let component = anchor.component;
        let pattern = &self.model.components[component].pattern;
        let images = pattern.overlay(anchor.node, self.known, agent)?;
        let mut known =
            images.iter_enumerated().filter_map(|(node, image)| Some((node, (*image)?)));
        let (node, image) = known.next().expect("the anchor has an image");
        let nearest_to_root = Anchor { component, node };
        let mut builder = ProbeBuilder { context: self, steps: Vec::new(), spare: self.spare };
        let root = match phase {
            Phase::NegativeUpdate => lift_map(&mut builder, nearest_to_root, image),
            Phase::PositiveUpdate => builder.extend_embedding(pattern, &images)[NodeId::new(0)],
        };
        builder.steps.push(Step::Found { root, component });
        Some(Probe { phase, anchor: nearest_to_root, image, steps: builder.steps })
    }

    /// The probe of a shared routine that finds a match from an anchor, and with it those that
    /// differ by an automorphism. `roots` are the nodes that those take the root to.
    pub fn search(&self, anchor: Anchor, roots: &[NodeId]) -> Probe {
        let component = anchor.component;
        let pattern = &self.model.components[component].pattern;
        let image = NodeId::new(0);
        let images = pattern.overlay(anchor.node, self.known, image).expect("nothing is known");
        let mut builder = ProbeBuilder { context: self, steps: Vec::new(), spare: self.spare };
        let registers = builder.extend_embedding(pattern, &images);
        let mut steps = builder.steps;
        steps.extend(roots.iter().map(|&root| Step::Found { root: registers[root], component }));
        Probe { phase: Phase::PositiveUpdate, anchor, image, steps }
    }
}

pub(super) struct ProbeBuilder<'a> {
    pub context: &'a Context<'a>,
    steps: Vec<Step>,
    spare: Register,
}

/// How a search came to an agent.
#[derive(Clone, Copy)]
pub(super) enum Arrival {
    /// It started there, at this node of what is known.
    Known(NodeId),
    /// Along a bond, which ends at this site.
    By(SiteId),
}

/// A node of the pattern to which a search has given an agent.
#[derive(Clone, Copy)]
struct Placed {
    node: NodeId,
    agent: Register,
    arrival: Arrival,
}

/// The nodes of one kind that a search entered by one site. The node that it started at has none.
struct Arrivals {
    kind: AgentKind,
    entry: Option<SiteId>,
    /// Their places in the order of the search.
    places: Vec<usize>,
}

/// The nodes that a search has placed.
#[derive(Default)]
struct Placements {
    order: Vec<Placed>,
    groups: Vec<Arrivals>,
}

impl Placements {
    fn push(&mut self, pattern: &Pattern, placed: Placed) {
        let kind = pattern.nodes[placed.node].kind;
        let entry = match placed.arrival {
            Arrival::Known(_) => None,
            Arrival::By(entry) => Some(entry),
        };
        let place = self.order.len();
        match self.groups.iter_mut().find(|group| (group.kind, group.entry) == (kind, entry)) {
            Some(group) => group.places.push(place),
            None => self.groups.push(Arrivals { kind, entry, places: vec![place] }),
        }
        self.order.push(placed);
    }

    /// The places of the nodes that must be told apart from a new one.
    fn rivals(&self, pattern: &Pattern, new: &Node) -> impl Iterator<Item = usize> {
        // If two were one agent, then so would their partners be at a site where both have a bond.
        // That is ruled out in turn, if it is the site by which the search entered the earlier one.
        let is_bond = |site| matches!(new.port(site).link, Link::Bond(..));
        self.groups
            .iter()
            .filter(move |group| group.kind == new.kind && !group.entry.is_some_and(is_bond))
            .flat_map(|group| group.places.iter().copied())
            .filter(|&place| new.agrees(&pattern.nodes[self.order[place].node]))
    }
}

impl ProbeBuilder<'_> {
    /// Tests the sites that `wanted` picks, but for what the way of arriving has settled.
    pub fn test(
        &mut self,
        node: &Node,
        agent: Register,
        arrival: Arrival,
        wanted: impl Fn(SiteId) -> bool,
    ) {
        let Context { model, layout, known, .. } = self.context;
        for port in node.ports.iter().filter(|port| wanted(port.site)) {
            let (value, is_link_settled) = match arrival {
                Arrival::Known(image) => {
                    let known = known.nodes[image].port(port.site);
                    (known.value, known.link.implies(port.link))
                }
                Arrival::By(entry) => (None, entry == port.site),
            };
            let unsettled = Port {
                site: port.site,
                value: port.value.filter(|range| value.is_none_or(|known| !range.covers(known))),
                link: if is_link_settled { Link::Any } else { port.link },
            };
            for FieldTest { field, low, high } in field_tests(model, layout, unsettled) {
                self.steps.push(Step::Test { agent, field, low, high });
            }
        }
    }

    /// Gives the register of the partner.
    pub fn follow(&mut self, from: Register, site: SiteId) -> Register {
        let to = self.spare;
        self.spare += 1;
        self.steps.push(Step::Follow {
            from,
            partner: self.context.layout.sites[site].partner,
            to,
        });
        to
    }

    /// The search of the positive update: extends `images` to the whole pattern, breadth first.
    /// Gives each node's register.
    fn extend_embedding(
        &mut self,
        pattern: &Pattern,
        images: &IndexVec<NodeId, Option<NodeId>>,
    ) -> IndexVec<NodeId, Register> {
        let mut placed = Placements::default();
        let mut registers: IndexVec<NodeId, Option<Register>> = index_vec![None; images.len()];
        for (node, &image) in images.iter_enumerated() {
            let Some(image) = image else { continue };
            let agent = self.context.register(image);
            let arrival = Arrival::Known(image);
            self.test(&pattern.nodes[node], agent, arrival, |_| true);
            registers[node] = Some(agent);
            placed.push(pattern, Placed { node, agent, arrival });
        }
        let mut next = 0;
        while let Some(&Placed { node, agent, arrival }) = placed.order.get(next) {
            next += 1;
            for (site, far, entry) in pattern.nodes[node].bonds() {
                let is_settled = match arrival {
                    Arrival::Known(image) => {
                        matches!(self.context.known.nodes[image].port(site).link, Link::Bond(..))
                    }
                    Arrival::By(entry) => entry == site,
                };
                match registers[far] {
                    _ if is_settled => {}
                    // A bond that closes a cycle is checked from one of its ends.
                    Some(_) if (far, entry) < (node, site) => {}
                    Some(expected) => {
                        let found = self.follow(agent, site);
                        self.steps.push(Step::Compare { a: found, b: expected, equal: true });
                        self.spare -= 1;
                    }
                    None => {
                        let partner = Placed {
                            node: far,
                            agent: self.follow(agent, site),
                            arrival: Arrival::By(entry),
                        };
                        self.test(&pattern.nodes[far], partner.agent, partner.arrival, |_| true);
                        self.test_distinct(pattern, partner, &placed);
                        registers[far] = Some(partner.agent);
                        placed.push(pattern, partner);
                    }
                }
            }
        }
        registers.iter().map(|register| register.expect("a component is connected")).collect()
    }

    /// An embedding is injective: tests that a new agent is none of the earlier ones that it could
    /// be.
    fn test_distinct(&mut self, pattern: &Pattern, new: Placed, earlier: &Placements) {
        let rivals = || earlier.rivals(pattern, &pattern.nodes[new.node]);
        if self.context.is_shared() && rivals().nth(MOST_RIVALS).is_some() {
            self.steps.push(Step::Distinct { agent: new.agent });
            return;
        }
        let mut places: Vec<_> = rivals().collect();
        places.sort_unstable();
        for place in places {
            let other = earlier.order[place].agent;
            self.steps.push(Step::Compare { a: new.agent, b: other, equal: false });
        }
    }
}
