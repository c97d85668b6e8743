//! Euler tours, which follow a large complex without walking through it (Henzinger and King, 1999).
//!
//! The bonds of a toured complex are a spanning tree and its *chords*. The tour goes from each
//! port of an agent to the next, and crosses each bond of the tree that it comes to. So it meets
//! every port once, and the mixture and the chords determine it. Making or breaking a bond of the
//! tree exchanges the successors of its two ports.
//!
//! An agent's first port bears its marks: one for itself, and one for each paired match that it
//! roots. Another sum for each complex takes another column of marks.

use std::ops::Range;

use index_vec::{IndexVec, index_vec};

use super::cycles::{Column, Cycle, Cycles, Port};
use super::{End, Label, Tag, Tags};
use crate::engine::network_free::plan::{Plan, Role};
use crate::graph::{Agent, Store};
use crate::model::{AgentKind, Model};

const AGENTS: Column = Column::from_raw_unchecked(0);
/// Both ports of a chord are marked.
const CHORDS: Column = Column::from_raw_unchecked(1);
/// A column for each paired component follows.
const FIRST_MATCHES: Column = Column::from_raw_unchecked(2);

#[derive(Clone, Copy, Debug)]
struct Seat {
    agent: Agent,
    /// The port that this one is bound to, or itself if it is free.
    mate: Port,
}

#[derive(Clone, Debug)]
pub(super) struct Tours {
    tags: Tags,
    cycles: Cycles,
    seats: IndexVec<Port, Seat>,
    /// The first ports of the runs that no agent has, by the kind that they fit.
    unused: IndexVec<AgentKind, Vec<Port>>,
    // Buffers, kept so that events do not allocate.
    agents: Vec<Agent>,
    ports: Vec<Port>,
}

impl Tours {
    pub fn new(plan: &Plan, tags: Tags, paired_components: usize) -> Self {
        Self {
            tags,
            cycles: Cycles::new(FIRST_MATCHES.index() + paired_components),
            seats: IndexVec::new(),
            unused: index_vec![Vec::new(); plan.layout.records.len()],
            agents: Vec::new(),
            ports: Vec::new(),
        }
    }

    #[inline]
    pub fn label(&self, port: Port) -> Label {
        self.cycles.label(self.cycles.cycle(port))
    }

    /// The tour of an agent that has one.
    pub fn of(&self, store: &Store, agent: Agent) -> Cycle {
        self.cycles.cycle(self.first_port(store, agent))
    }

    /// Each tour needs this after `build`, `join` or `break_bond`.
    pub fn set_label(&mut self, tour: Cycle, label: Label) {
        self.cycles.set_label(tour, label);
    }

    pub fn size(&self, tour: Cycle) -> u32 {
        self.cycles.count(tour, AGENTS)
    }

    /// The matches of the paired component that has this column.
    pub fn matches(&self, tour: Cycle, column: usize) -> u32 {
        self.cycles.count(tour, FIRST_MATCHES + column)
    }

    /// Notes that the agent with this first port has gained or lost a match.
    pub fn set_match(&mut self, port: Port, role: &Role, is_there: bool) {
        self.cycles.set_mark(port, FIRST_MATCHES + role.column, is_there);
    }

    /// The roots of a paired component's matches at some places, counted from an agent.
    pub fn roots(
        &mut self,
        store: &Store,
        origin: Agent,
        role: &Role,
        places: Range<u32>,
    ) -> impl Iterator<Item = Agent> {
        let origin = self.first_port(store, origin);
        self.ports.clear();
        self.cycles.list(origin, FIRST_MATCHES + role.column, places, &mut self.ports);
        self.ports.iter().map(|&port| self.seats[port].agent)
    }

    /// Whether a site of a toured agent is an end of a chord.
    pub fn is_chord(&self, plan: &Plan, store: &Store, end: End) -> bool {
        self.cycles.is_marked(self.port(plan, store, end), CHORDS)
    }

    /// Gives a tour to the complex of an agent that has none. Its tree is found breadth first,
    /// among the bonds that `may_span`. `None` if those fail to reach the complex's `size` agents.
    pub fn build(
        &mut self,
        model: &Model,
        plan: &Plan,
        store: &mut Store,
        member: Agent,
        size: u32,
        may_span: impl Fn(End) -> bool,
    ) -> Option<Cycle> {
        self.agents.clear();
        self.seat(plan, store, member);
        let mut next = 0;
        while let Some(&agent) = self.agents.get(next) {
            for site in model.signature.sites(store.kind(&plan.layout, agent)) {
                if let Some((partner, far)) = store.link(model, &plan.layout, agent, site) {
                    let bond = [End { agent, site }, End { agent: partner, site: far }];
                    self.meet_bond(plan, store, bond, &may_span);
                }
            }
            next += 1;
        }
        (self.agents.len() == size as usize).then(|| self.thread(plan, store, member))
    }

    /// Does away with a tour, and puts its label back in the records of its agents.
    pub fn dissolve(&mut self, plan: &Plan, store: &mut Store, tour: Cycle) {
        let label = self.cycles.label(tour);
        self.ports.clear();
        self.cycles.destroy(tour, &mut self.ports);
        for &port in &self.ports {
            if self.cycles.is_marked(port, AGENTS) {
                let agent = self.seats[port].agent;
                self.tags.set(store, agent, Tag::Label(label));
                self.unused[store.kind(&plan.layout, agent)].push(port);
            }
        }
    }

    /// Follows a new bond between two tours, and gives the one that they become.
    pub fn join(&mut self, plan: &Plan, store: &Store, bond: [End; 2]) -> Cycle {
        let [a, b] = self.ports_of(plan, store, bond);
        self.set_mates(a, b);
        self.cycles.splice(a, b);
        self.cycles.cycle(a)
    }

    /// Follows a new bond within one tour.
    pub fn add_chord(&mut self, plan: &Plan, store: &Store, bond: [End; 2]) {
        let [a, b] = self.ports_of(plan, store, bond);
        self.set_mates(a, b);
        self.mark_chord([a, b], true);
    }

    /// Follows the breaking of a bond. Gives the tours of its two ends, which are one if the bond
    /// was on a ring.
    pub fn break_bond(&mut self, plan: &Plan, store: &Store, bond: [End; 2]) -> [Cycle; 2] {
        let [a, b] = self.ports_of(plan, store, bond);
        debug_assert_eq!(self.seats[a].mate, b, "a tour has the bonds of its complex");
        self.seats[a].mate = a;
        self.seats[b].mate = b;
        if self.cycles.is_marked(a, CHORDS) {
            self.mark_chord([a, b], false);
        } else {
            self.cycles.splice(a, b);
            if let Some(chord) = self.find_replacement(a, b) {
                self.mark_chord(chord, false);
                self.cycles.splice(chord[0], chord[1]);
            }
        }
        [self.cycles.cycle(a), self.cycles.cycle(b)]
    }

    /// A chord between the two tours that a cut has left, if there is one.
    ///
    /// It looks on the side that has fewer, ever further from the cut and in both directions by
    /// turns. Short rings have their chord near it, and of long rings a good share cross.
    fn find_replacement(&mut self, a: Port, b: Port) -> Option<[Port; 2]> {
        let chords = |port| self.cycles.count(self.cycles.cycle(port), CHORDS);
        let origin = if chords(b) < chords(a) { b } else { a };
        let mut unseen = 0..chords(origin);
        let tour = self.cycles.cycle(origin);
        let mut width = 1;
        let mut is_forward = true;
        while !unseen.is_empty() {
            width = (2 * width).min(unseen.end - unseen.start);
            let places = if is_forward {
                unseen.start += width;
                unseen.start - width..unseen.start
            } else {
                unseen.end -= width;
                unseen.end..unseen.end + width
            };
            self.ports.clear();
            self.cycles.list(origin, CHORDS, places, &mut self.ports);
            for &port in &self.ports {
                let mate = self.seats[port].mate;
                if self.cycles.cycle(mate) != tour {
                    return Some([port, mate]);
                }
            }
            is_forward = !is_forward;
        }
        None
    }

    fn first_port(&self, store: &Store, agent: Agent) -> Port {
        match self.tags.get(store, agent) {
            Tag::Port(port) => port,
            Tag::Label(_) => unreachable!("every agent of a toured complex has ports"),
        }
    }

    fn port(&self, plan: &Plan, store: &Store, end: End) -> Port {
        let partners = store.partner_offsets(&plan.layout, end.agent);
        let place = plan.layout.sites[end.site].partner - partners.start;
        self.first_port(store, end.agent) + usize::from(place)
    }

    fn ports_of(&self, plan: &Plan, store: &Store, bond: [End; 2]) -> [Port; 2] {
        [self.port(plan, store, bond[0]), self.port(plan, store, bond[1])]
    }

    fn set_mates(&mut self, a: Port, b: Port) {
        self.seats[a].mate = b;
        self.seats[b].mate = a;
    }

    fn mark_chord(&mut self, ports: [Port; 2], is_chord: bool) {
        for port in ports {
            self.cycles.set_mark(port, CHORDS, is_chord);
        }
    }

    /// Gives an agent its ports and their marks, and queues it.
    fn seat(&mut self, plan: &Plan, store: &mut Store, agent: Agent) {
        let kind = store.kind(&plan.layout, agent);
        let count = plan.layout.records[kind].partners.len();
        let first = self.unused[kind].pop().unwrap_or_else(|| {
            let first = self.cycles.add_ports(count);
            self.seats.resize(first.index() + count, Seat { agent, mate: first });
            first
        });
        for port in (0..count).map(|place| first + place) {
            self.seats[port] = Seat { agent, mate: port };
            self.cycles.marks_mut(port).fill(false);
        }
        let marks = self.cycles.marks_mut(first);
        marks[AGENTS.index()] = true;
        for &component in &plan.paired[kind] {
            let role = &plan.roles[component];
            marks[FIRST_MATCHES.index() + role.column] = role.membership.lists(store, agent);
        }
        self.tags.set(store, agent, Tag::Port(first));
        self.agents.push(agent);
    }

    /// The search for a tree has come to a bond by its first end.
    fn meet_bond(
        &mut self,
        plan: &Plan,
        store: &mut Store,
        bond: [End; 2],
        may_span: impl Fn(End) -> bool,
    ) {
        let is_new = matches!(self.tags.get(store, bond[1].agent), Tag::Label(_));
        if is_new {
            // A chord is met again from its other end.
            if !may_span(bond[0]) {
                return;
            }
            self.seat(plan, store, bond[1].agent);
        }
        let [near, far] = self.ports_of(plan, store, bond);
        if self.seats[near].mate == near {
            self.set_mates(near, far);
            self.cycles.marks_mut(near)[CHORDS.index()] = !is_new;
            self.cycles.marks_mut(far)[CHORDS.index()] = !is_new;
        }
    }

    /// Goes round the tree that `build` has found, and makes a cycle of its ports.
    fn thread(&mut self, plan: &Plan, store: &Store, member: Agent) -> Cycle {
        let start = self.first_port(store, member);
        let mut port = start;
        self.ports.clear();
        loop {
            self.ports.push(port);
            if !self.cycles.is_marked(port, CHORDS) {
                port = self.seats[port].mate;
            }
            let agent = self.seats[port].agent;
            let first = self.first_port(store, agent);
            let end = first + store.partner_offsets(&plan.layout, agent).len();
            port = if port + 1 < end { port + 1 } else { first };
            if port == start {
                return self.cycles.create(&self.ports);
            }
        }
    }
}
