//! The search for one match from one of its nodes, and the code that runs many such searches together.

use index_vec::IndexVec;

use super::{Membership, Op, Register, Role};
use crate::graph::{Field, Layout, Offset};
use crate::model::influence::{Anchor, Phase};
use crate::model::{ComponentId, Link, Model, Node, NodeId, Pattern, SiteId};

/// Sorting by these puts searches that start alike side by side, and certain matches first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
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
    steps: Vec<Step>,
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
            Phase::NegativeUpdate => search.lift(component, nearest, image),
            Phase::PositiveUpdate => search.embed(pattern, &images),
        };
        search.steps.push(Step::Found { root, component });
        Some(Probe { phase, key: (component, nearest, image), steps: search.steps })
    }
}

struct Search<'a> {
    context: &'a Context<'a>,
    steps: Vec<Step>,
    spare: Register,
}

/// How a search came to an agent.
#[derive(Clone, Copy)]
enum Arrival {
    Known(NodeId),
    By(SiteId),
}

impl Search<'_> {
    /// Tests the sites that `wanted` picks, but for what the way of arriving has settled.
    fn test(&mut self, node: &Node, agent: Register, arrival: Arrival, wanted: impl Fn(SiteId) -> bool) {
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

    fn follow(&mut self, from: Register, site: SiteId) -> Register {
        self.steps.push(Step::Follow { from, partner: self.context.layout.sites[site].partner, to: self.spare });
        self.spare += 1;
        self.spare - 1
    }

    /// The lift map: walks to the root, whose slot says whether there is a match.
    fn lift(&mut self, id: ComponentId, mut node: NodeId, image: NodeId) -> Register {
        let component = &self.context.model.components[id];
        let mut agent = self.context.base + image.raw() as Register;
        let mut arrival = Arrival::Known(image);
        // A shared routine knows nothing, and tests early so that it can leave most of its searches out.
        let is_thorough = self.context.base != 0;
        while let Some((site, next, entry)) = component.step_to_root(node) {
            self.test(&component.pattern.nodes[node], agent, arrival, |other| is_thorough || other == site);
            node = next;
            agent = self.follow(agent, site);
            arrival = Arrival::By(entry);
        }
        self.test(component.root(), agent, arrival, |_| is_thorough || self.context.roles[id].shares_place);
        agent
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

/// Turns probes into code, as a tree in which common first steps are taken once.
pub(super) struct Emitter<'a> {
    pub roles: &'a IndexVec<ComponentId, Role>,
    pub ops: &'a mut Vec<Op>,
    pub jump_tables: &'a mut Vec<u32>,
}

/// With this many tests of one field side by side, a jump table replaces them.
const SWITCH_FROM: usize = 4;

impl Emitter<'_> {
    pub fn emit(&mut self, phase: Phase, probes: &[Probe]) {
        let mut probes: Vec<_> = probes.iter().filter(|probe| probe.phase == phase).collect();
        probes.sort_by_key(|probe| probe.key);
        probes.dedup_by_key(|probe| probe.key);
        let mut searches: Vec<_> = probes.into_iter().map(|probe| &probe.steps[..]).collect();
        searches.sort_unstable();
        self.branches(phase, &searches, 0);
    }

    /// The searches are sorted, and agree on their first `depth` steps.
    fn branches(&mut self, phase: Phase, searches: &[&[Step]], depth: usize) {
        let choice = |search: &[Step]| match search[depth] {
            Step::Test { agent, field, low, high } if low == high => Some((agent, field, low)),
            _ => None,
        };
        let same_field = |a: &&[Step], b: &&[Step]| {
            a[depth] == b[depth] || choice(a).zip(choice(b)).is_some_and(|(a, b)| (a.0, a.1) == (b.0, b.1))
        };
        for family in searches.chunk_by(same_field) {
            let groups: Vec<_> = family.chunk_by(|a, b| a[depth] == b[depth]).collect();
            match choice(family[family.len() - 1]) {
                Some((agent, field, greatest))
                    if groups.len() >= SWITCH_FROM && (greatest as usize) < 64 * groups.len() =>
                {
                    let table = self.jump_tables.len();
                    let last = greatest + 1;
                    let start = self.ops.len() + 1;
                    self.jump_tables.resize(table + last as usize + 1, u32::MAX);
                    self.ops.push(Op::Switch { agent, field, table: table as u32, last });
                    let mut exits = Vec::new();
                    for group in groups {
                        self.jump_tables[table + choice(group[0]).map_or(0, |(.., value)| value as usize)] =
                            (self.ops.len() - start) as u32;
                        self.branches(phase, group, depth + 1);
                        exits.push(self.ops.len());
                        self.ops.push(Op::Skip { skip: 0 });
                    }
                    self.land(&exits);
                    let end = (self.ops.len() - start) as u32;
                    for entry in &mut self.jump_tables[table..=table + last as usize] {
                        *entry = end.min(*entry);
                    }
                }
                _ => {
                    for group in groups {
                        self.chain(phase, group, depth);
                    }
                }
            }
        }
    }

    /// Emits the steps that the searches share from `depth` on, and then their branches.
    fn chain(&mut self, phase: Phase, searches: &[&[Step]], depth: usize) {
        let first = searches[0];
        let last = searches[searches.len() - 1];
        let shared = first[depth..].iter().zip(&last[depth..]).take_while(|(a, b)| a == b).count();
        let start = self.ops.len();
        let mut exits = Vec::new();
        for &step in &first[depth..depth + shared] {
            let op = self.op(phase, step);
            match (self.ops[start..].last_mut(), op) {
                (
                    Some(Op::Test { agent, word, mask, value, .. }),
                    Op::Test { agent: same_agent, word: same_word, mask: more, value: bits, .. },
                ) if (*agent, *word) == (same_agent, same_word) => {
                    *mask |= more;
                    *value |= bits;
                }
                _ => {
                    exits.push(self.ops.len());
                    self.ops.push(op);
                }
            }
        }
        if depth + shared < first.len() {
            self.branches(phase, searches, depth + shared);
        }
        self.land(&exits);
    }

    /// Makes the tests at these places skip to the next instruction to be emitted.
    fn land(&mut self, exits: &[usize]) {
        let end = self.ops.len();
        for &place in exits {
            if let Op::Test { skip, .. } | Op::Within { skip, .. } | Op::Compare { skip, .. } | Op::Skip { skip } =
                &mut self.ops[place]
            {
                *skip = (end - place - 1) as u32;
            }
        }
    }

    fn op(&self, phase: Phase, step: Step) -> Op {
        let gain = phase == Phase::PositiveUpdate;
        match step {
            Step::Test { agent, field, low, high } if low == high => {
                Op::Test { agent, word: field.word, mask: field.mask(), value: low << field.shift, skip: 0 }
            }
            Step::Test { agent, field, low, high } => Op::Within { agent, field, low, high, skip: 0 },
            Step::Follow { from, partner, to } => Op::Follow { from, partner, to },
            Step::Compare { a, b, equal } => Op::Compare { a, b, equal, skip: 0 },
            Step::Found { root, component } => {
                let role = &self.roles[component];
                match role.membership {
                    Membership::Slot(slot) if role.is_logged || !role.pairs.is_empty() => {
                        Op::Noted { root, slot, component, gain }
                    }
                    Membership::Slot(slot) if gain => Op::Gain { root, slot, component },
                    Membership::Slot(slot) => Op::Lose { root, slot, component },
                    Membership::Flag(flag) => Op::Flag { root, flag, component, gain },
                    Membership::Untracked => Op::Skip { skip: 0 },
                }
            }
        }
    }
}
