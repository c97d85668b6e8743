//! A probe: the steps that lead from an agent that an event modifies to one match that it may break
//! or make.

use index_vec::{IndexVec, index_vec};

use super::lift_map::lift_map;
use super::{Register, Role, SHARED, register};
use crate::graph::{Field, Layout, Offset};
use crate::model::influence::{Anchor, Phase};
use crate::model::{ComponentId, Link, Model, Node, NodeId, Pattern, SiteId};

/// Sorting by these puts probes that start alike side by side, and certain matches first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    Found { root: Register, component: ComponentId },
    Test { agent: Register, field: Field, low: u32, high: u32 },
    Follow { from: Register, partner: Offset, to: Register },
    Compare { a: Register, b: Register, equal: bool },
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

impl Context<'_> {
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
            Phase::PositiveUpdate => builder.extend_embedding(pattern, &images),
        };
        builder.steps.push(Step::Found { root, component });
        Some(Probe { phase, anchor: nearest_to_root, image, steps: builder.steps })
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
            let place = layout.sites[port.site];
            let (value, is_link_settled) = match arrival {
                Arrival::Known(image) => {
                    let known = known.nodes[image].port(port.site);
                    (known.value, known.link.implies(port.link))
                }
                Arrival::By(entry) => (None, entry == port.site),
            };
            let mut test = |field: Field, low, high| {
                if field.width > 0 {
                    self.steps.push(Step::Test { agent, field, low, high });
                }
            };
            if let Some(range) =
                port.value.filter(|range| value.is_none_or(|known| !range.covers(known)))
            {
                test(place.value, range.low, range.high);
            }
            match port.link {
                _ if is_link_settled => {}
                Link::Any => {}
                Link::Free => test(place.link, 0, 0),
                Link::Bound => test(place.bound(), 1, 1),
                Link::Typed(far) | Link::Bond(_, far) => {
                    let code = Layout::link_code(&model.contact_map, port.site, far);
                    test(place.link, code, code);
                }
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
    /// Gives the root's register.
    fn extend_embedding(
        &mut self,
        pattern: &Pattern,
        images: &IndexVec<NodeId, Option<NodeId>>,
    ) -> Register {
        let mut placed = Vec::new();
        let mut registers: IndexVec<NodeId, Option<Register>> = index_vec![None; images.len()];
        for (node, &image) in images.iter_enumerated() {
            let Some(image) = image else { continue };
            let agent = self.context.register(image);
            let arrival = Arrival::Known(image);
            self.test(&pattern.nodes[node], agent, arrival, |_| true);
            registers[node] = Some(agent);
            placed.push(Placed { node, agent, arrival });
        }
        let mut next = 0;
        while let Some(&Placed { node, agent, arrival }) = placed.get(next) {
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
                        placed.push(partner);
                    }
                }
            }
        }
        registers[NodeId::new(0)].expect("a component is connected, so the search reaches its root")
    }

    /// An embedding is injective: tests that a new agent is none of the earlier ones that it could
    /// be.
    fn test_distinct(&mut self, pattern: &Pattern, new: Placed, earlier: &[Placed]) {
        let tested = &pattern.nodes[new.node];
        for other in earlier {
            // If they were one agent, then so would their partners at that site be, which is ruled
            // out in turn.
            let is_bond = |site| matches!(tested.port(site).link, Link::Bond(..));
            let is_implied = matches!(other.arrival, Arrival::By(site) if is_bond(site));
            if !is_implied && tested.agrees(&pattern.nodes[other.node]) {
                self.steps.push(Step::Compare { a: new.agent, b: other.agent, equal: false });
            }
        }
    }
}
