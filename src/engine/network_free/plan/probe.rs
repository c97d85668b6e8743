//! The search for one match from one of its nodes, and the code that runs many such searches together.

use index_vec::IndexVec;

use super::lift_map::lift_map;
use super::{Register, Role};
use crate::graph::{Field, Layout, Offset};
use crate::model::influence::{Anchor, Phase};
use crate::model::{ComponentId, Link, Model, Node, NodeId, Pattern, SiteId};

/// Sorting by these puts searches that start alike side by side, and certain matches first.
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
    /// Two probes with the same key look for the same match.
    pub key: (ComponentId, NodeId, NodeId),
    pub steps: Vec<Step>,
}

/// What is known where a search starts.
pub(super) struct Context<'a> {
    pub model: &'a Model,
    pub layout: &'a Layout,
    pub roles: &'a IndexVec<ComponentId, Role>,
    /// Distinct agents, which are in the registers from `base` on.
    pub known: &'a Pattern,
    pub base: Register,
    /// The first register that a search may use.
    pub spare: Register,
}

impl Context<'_> {
    /// Nothing, if what is known rules the match out.
    pub fn probe(&self, phase: Phase, (component, node): Anchor, agent: NodeId) -> Option<Probe> {
        let pattern = &self.model.components[component].pattern;
        let images = pattern.overlay(node, self.known, agent)?;
        let (nearest, image) = images.iter_enumerated().find_map(|(node, image)| Some((node, (*image)?)))?;
        let mut search = Search { context: self, steps: Vec::new(), spare: self.spare };
        let root = match phase {
            Phase::NegativeUpdate => lift_map(&mut search, component, nearest, image),
            Phase::PositiveUpdate => search.embed(pattern, &images),
        };
        search.steps.push(Step::Found { root, component });
        Some(Probe { phase, key: (component, nearest, image), steps: search.steps })
    }
}

pub(super) struct Search<'a> {
    pub context: &'a Context<'a>,
    steps: Vec<Step>,
    spare: Register,
}

/// How a search came to an agent.
#[derive(Clone, Copy)]
pub(super) enum Arrival {
    Known(NodeId),
    By(SiteId),
}

impl Search<'_> {
    /// Tests the sites that `wanted` picks, but for what the way of arriving has settled.
    pub fn test(&mut self, node: &Node, agent: Register, arrival: Arrival, wanted: impl Fn(SiteId) -> bool) {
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
                self.steps.extend((field.width > 0).then_some(Step::Test { agent, field, low, high }))
            };
            if let Some(range) = port.value.filter(|range| value.is_none_or(|known| !range.covers(known))) {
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

    pub fn follow(&mut self, from: Register, site: SiteId) -> Register {
        self.steps.push(Step::Follow { from, partner: self.context.layout.sites[site].partner, to: self.spare });
        self.spare += 1;
        self.spare - 1
    }

    /// Checks the whole pattern, breadth first from the known agents.
    fn embed(&mut self, pattern: &Pattern, images: &IndexVec<NodeId, Option<NodeId>>) -> Register {
        let mut placed: Vec<_> =
            images.iter_enumerated().filter_map(|(node, image)| Some((node, Arrival::Known((*image)?)))).collect();
        let mut registers: IndexVec<NodeId, Option<Register>> =
            images.iter().map(|image| image.map(|image| self.context.base + image.raw() as Register)).collect();
        for &(node, arrival) in &placed {
            self.test(&pattern.nodes[node], registers[node].unwrap_or_default(), arrival, |_| true);
        }
        let mut next = 0;
        while let Some(&(node, arrival)) = placed.get(next) {
            next += 1;
            let agent = registers[node].unwrap_or_default();
            for (site, far, entry) in pattern.nodes[node].bonds() {
                let is_settled = match arrival {
                    Arrival::Known(image) => matches!(self.context.known.nodes[image].port(site).link, Link::Bond(..)),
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
                        let partner = self.follow(agent, site);
                        let tested = &pattern.nodes[far];
                        self.test(tested, partner, Arrival::By(entry), |_| true);
                        for &(other, arrival) in &placed {
                            // If they were one agent, then so would their partners at that site be, which is ruled out in turn.
                            let is_implied = matches!(arrival, Arrival::By(site) if matches!(tested.port(site).link, Link::Bond(..)));
                            if !is_implied && tested.agrees(&pattern.nodes[other]) {
                                self.steps.push(Step::Compare {
                                    a: partner,
                                    b: registers[other].unwrap_or_default(),
                                    equal: false,
                                });
                            }
                        }
                        registers[far] = Some(partner);
                        placed.push((far, Arrival::By(entry)));
                    }
                }
            }
        }
        registers[NodeId::new(0)].unwrap_or_default()
    }
}
