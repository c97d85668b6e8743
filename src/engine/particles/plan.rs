//! Shares a model's rules out between the network-free engine and the moving particles.
//!
//! That engine holds all agents, and fires whatever needs no meeting in space. It runs a copy of
//! the model in which a hidden site says which compartment an agent is in, and each rule comes once
//! for each compartment.

use std::sync::Arc;

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::passage::Passage;
use crate::engine::network_free;
use crate::model::compartments::{Compartment, Count, Localiser, Measure, Nesting, Region};
use crate::model::expr::{Formula, Leaf, Op, without_region_counts};
use crate::model::space::Space;
use crate::model::{
    AdditionId, AgentKind, Change, CompartmentKind, Component, ComponentId, ContactMap, Edit, Link,
    Model, Node, NodeId, Part, Pattern, Port, Rewrite, RewriteId, RuleCase, RuleId, UnaryRate,
    ValueEdit, ValueRange,
};
use crate::syntax::Diagnostic;
use crate::syntax::tree::Binary;

/// In a space, each kind of compartment is one room.
pub(super) type RoomId = CompartmentKind;

#[derive(Debug)]
pub(crate) struct Plan {
    pub model: Arc<Model>,
    pub(super) space: Space,
    pub(super) network_free: network_free::Plan,
    pub(super) spatial: SpatialRules,
    /// What may happen when a particle of the first kind hits one of the second.
    pub(super) meetings: FxHashMap<[AgentKind; 2], Vec<Meeting>>,
    /// As the user gave it.
    pub(super) step: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Meeting {
    /// Its place among the encounters.
    pub encounter: usize,
    /// The component of that rule which the first kind plays.
    pub part: usize,
}

/// What the particles engine does itself.
#[derive(Debug, Default)]
pub(super) struct SpatialRules {
    pub encounters: Vec<Encounter>,
    pub crossings: Vec<Crossing>,
    /// Those of the crossings, each once.
    pub passages: Vec<Passage>,
    /// The copies of each addition and application, with their rooms.
    pub additions: FxHashMap<AdditionId, Vec<(RoomId, AdditionId)>>,
    pub applications: FxHashMap<RewriteId, Vec<RewriteId>>,
    /// The rewrites that put one agent in a room.
    pub moves: FxHashMap<(AgentKind, RoomId), RewriteId>,
    /// What the logged components tell, where that is more than that an agent has changed.
    pub log_meanings: FxHashMap<ComponentId, LogMeaning>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum LogMeaning {
    Existence,
    Arrival(RoomId),
}

/// A rule whose two components have to collide.
#[derive(Debug)]
pub(super) struct Encounter {
    pub rule: RuleId,
    pub rewrite: RewriteId,
    /// For each pair in the whole space.
    pub rate: Formula,
    pub room: RoomId,
    /// The agent of each component that touches the other, numbered within the left side.
    pub contacts: [NodeId; 2],
    /// It bonds the two.
    pub joins: bool,
}

/// The transport of something that has a position, which it takes a membrane's touch to start.
#[derive(Debug)]
pub(super) struct Crossing {
    pub rule: RuleId,
    pub component: ComponentId,
    /// The same in the room that it leaves, with a list of its matches, and a node of it that has a
    /// position.
    pub waiting: ComponentId,
    pub tracked_node: NodeId,
    pub rate: Formula,
    pub passage: Passage,
}

/// Where the components of a rule touch.
struct Contacts {
    /// For each part that has a position, the agent that best stands for it: an end of a new bond,
    /// or one that changes.
    nodes: Vec<NodeId>,
    /// The rule bonds two parts.
    joins: bool,
}

struct Builder<'a> {
    source: &'a Model,
    space: &'a Space,
    nesting: Nesting,
    model: Model,
    spatial: SpatialRules,
    components: FxHashMap<Pattern, ComponentId>,
    localiser: Localiser,
}

impl Plan {
    pub fn new(source: &Model, space: &Space, step: Option<f64>) -> Result<Self, Diagnostic> {
        let mut builder = Builder {
            source,
            space,
            nesting: Nesting::of(&source.compartments, &source.compartments.initial)
                .expect("they have been checked"),
            model: Model { cases: IndexVec::new(), ..source.clone() },
            spatial: SpatialRules::default(),
            components: source
                .components
                .iter_enumerated()
                .map(|(id, each)| (each.pattern.clone(), id))
                .collect(),
            localiser: Localiser::default(),
        };
        for case in &source.cases {
            builder.share(case)?;
        }
        builder.copy_changes();
        if source.rules.iter().any(|rule| rule.placement.destination.is_some()) {
            builder.add_moves();
        }
        builder.log_changes();
        let (model, spatial) = builder.finish();
        let mut meetings = FxHashMap::<_, Vec<_>>::default();
        for (place, encounter) in spatial.encounters.iter().enumerate() {
            let [a, b] = encounter
                .contacts
                .map(|node| model.rewrites[encounter.rewrite].left.nodes[node].kind);
            for (kinds, part) in [([a, b], 0), ([b, a], 1)] {
                meetings.entry(kinds).or_default().push(Meeting { encounter: place, part });
            }
        }
        let network_free = network_free::Plan::new(&model)?;
        Ok(Self {
            model: Arc::new(model),
            space: space.clone(),
            network_free,
            spatial,
            meetings,
            step,
        })
    }
}

fn only(kind: RoomId) -> Compartment {
    Compartment { kind, slot: 0 }
}

impl Builder<'_> {
    fn rooms(&self, regions: &[Region]) -> Vec<RoomId> {
        let compartments = &self.source.compartments;
        if compartments.is_empty() {
            vec![self.space.outer]
        } else {
            compartments.kinds_of(regions)
        }
    }

    fn intern(&mut self, nodes: IndexVec<NodeId, Node>) -> ComponentId {
        let pattern = Pattern { nodes };
        let add =
            || self.model.components.push(Component { pattern: pattern.clone(), automorphisms: 1 });
        *self.components.entry(pattern.clone()).or_insert_with(add)
    }

    /// A complex lies in one room, so it is enough to test one of its agents.
    fn confine(&self, node: &mut Node, room: RoomId) {
        let site = self.source.signature.room_site(node.kind);
        node.ports.extend(site.map(|site| Port {
            site,
            value: Some(ValueRange::only(room.raw())),
            link: Link::Any,
        }));
    }

    fn component_in(&mut self, component: ComponentId, room: RoomId) -> ComponentId {
        let mut nodes = self.source.components[component].pattern.nodes.clone();
        self.confine(&mut nodes[NodeId::new(0)], room);
        self.intern(nodes)
    }

    /// The edit that puts an agent in a room.
    fn sending(&self, node: NodeId, kind: AgentKind, room: RoomId) -> Option<Edit> {
        Some(Edit {
            node,
            site: self.source.signature.room_site(kind)?,
            value: Some(ValueEdit::Set(room.raw())),
            link: None,
        })
    }

    fn formula_in(&mut self, formula: &Formula, room: RoomId) -> Formula {
        if self.source.compartments.is_empty() {
            return formula.clone();
        }
        self.localiser.formula(&mut self.model, formula, only(room))
    }

    fn rewrite_in(&mut self, id: RewriteId, room: RoomId) -> RewriteId {
        let mut rewrite = self.source.rewrites[id].clone();
        for part in &mut rewrite.parts {
            part.component = self.component_in(part.component, room);
            self.confine(&mut rewrite.left.nodes[part.root], room);
        }
        let created = rewrite.created.iter().zip(rewrite.left.nodes.len()..);
        rewrite.edits.extend(
            created.filter_map(|(&kind, node)| self.sending(NodeId::new(node), kind, room)),
        );
        for (_, amount) in &mut rewrite.tokens {
            *amount = self.formula_in(amount, room);
        }
        self.model.rewrites.push(rewrite)
    }

    fn contacts(&self, rewrite: &Rewrite) -> Contacts {
        let part_of = |node: NodeId| {
            (node < rewrite.left.nodes.len())
                .then(|| rewrite.parts.partition_point(|part| part.root <= node) - 1)
        };
        let bridge = rewrite.edits.iter().find_map(|edit| match edit.link {
            Some(Link::Bond(far, _)) if part_of(far)? != part_of(edit.node)? => {
                Some([edit.node, far])
            }
            _ => None,
        });
        let changed =
            rewrite.deleted.iter().copied().chain(rewrite.edits.iter().map(|edit| edit.node));
        let ranked: Vec<_> = bridge
            .into_iter()
            .flatten()
            .chain(changed)
            .chain(rewrite.left.nodes.indices())
            .collect();
        let of = |part| {
            ranked.iter().copied().find(|&node| {
                part_of(node) == Some(part) && self.space.is_tracked(rewrite.left.nodes[node].kind)
            })
        };
        Contacts {
            nodes: (0..rewrite.parts.len()).filter_map(of).collect(),
            joins: bridge.is_some(),
        }
    }

    /// Gives a copy of a rule for each of its rooms to the network-free engine, or keeps it as an
    /// encounter or a crossing.
    fn share(&mut self, case: &RuleCase) -> Result<(), Diagnostic> {
        let written = &self.source.rewrites[case.rewrite];
        let rule = &self.source.rules[case.rule];
        let Contacts { nodes: contacts, joins } = self.contacts(written);
        for room in self.rooms(&rule.placement.regions) {
            let mut rate = self.formula_in(&case.rate, room);
            if let Some(destination) = &rule.placement.destination {
                let targets: Vec<_> = self
                    .nesting
                    .targets(only(room), destination)
                    .iter()
                    .map(|each| each.kind)
                    .collect();
                for to in targets {
                    self.share_transport(
                        case,
                        rate.clone(),
                        [room, to],
                        contacts.first().copied(),
                    )?;
                }
                continue;
            }
            let rewrite = self.rewrite_in(case.rewrite, room);
            let unary = case
                .unary
                .as_ref()
                .map(|unary| UnaryRate { rate: self.formula_in(&unary.rate, room), ..*unary });
            match contacts[..] {
                [a, b] if written.parts.len() == 2 => {
                    let rate = std::mem::replace(&mut rate, Formula::constant(0.0, case.rate.span));
                    if rate.expr.constant != Some(0.0)
                        && self.source.contact_map.allows(&written.left)
                    {
                        self.spatial.encounters.push(Encounter {
                            rule: case.rule,
                            rewrite,
                            rate,
                            room,
                            contacts: [a, b],
                            joins,
                        });
                        self.model.hosted.rewrites.push(rewrite);
                    }
                }
                [_, _, ..] => {
                    let message = "particles collide in pairs, and this rule has more components";
                    let help = "split it into steps, or count some of its agents by leaving \
                        out their `%particle` lines";
                    return Err(Diagnostic::error(rule.span, message).help(help));
                }
                _ if written.parts.len() > 1 && self.space.rooms.len() > 1 => {
                    let factor = (self.space.shape().volume() / self.space.rooms[room].volume)
                        .powi(written.parts.len() as i32 - 1);
                    let ops = [
                        &rate.expr.ops[..],
                        &[Op::Leaf(Leaf::Real(factor)), Op::Binary(Binary::Multiply)],
                    ]
                    .concat();
                    rate = self.model.formula(ops, rate.span);
                }
                _ => {}
            }
            self.model.cases.push(RuleCase { rule: case.rule, rewrite, rate, unary });
        }
        Ok(())
    }

    fn share_transport(
        &mut self,
        case: &RuleCase,
        rate: Formula,
        [from, to]: [RoomId; 2],
        tracked_node: Option<NodeId>,
    ) -> Result<(), Diagnostic> {
        let written = &self.source.rewrites[case.rewrite];
        let rewrite = self.rewrite_in(case.rewrite, from);
        let Some(tracked_node) = tracked_node else {
            // This sends the root, and the rest of its complex follows when that is logged.
            let kind = written.left.nodes[NodeId::new(0)].kind;
            let edit = self.sending(NodeId::new(0), kind, to);
            let mut arrived = Node { kind, ports: Vec::new() };
            self.model.rewrites[rewrite].edits.extend(edit);
            self.model.cases.push(RuleCase { rule: case.rule, rewrite, rate, unary: None });
            self.confine(&mut arrived, to);
            self.log(index_vec![arrived], Some(LogMeaning::Arrival(to)));
            return Ok(());
        };
        let Some(passage) = Passage::between(self.space, from, to) else {
            let [from, to] = [from, to].map(|room| &self.source.compartments.kinds[room].name);
            let message = format!("no single membrane lies between `{from}` and `{to}`");
            let help = "a particle crosses one membrane at a time";
            return Err(Diagnostic::error(written.span, message).help(help));
        };
        let component = written.parts[0].component;
        let waiting = self.model.rewrites[rewrite].parts[0].component;
        self.model.hosted.rewrites.push(rewrite);
        self.spatial.crossings.push(Crossing {
            rule: case.rule,
            component,
            waiting,
            tracked_node,
            rate,
            passage,
        });
        if !self.spatial.passages.contains(&passage) {
            self.spatial.passages.push(passage);
        }
        Ok(())
    }

    /// Copies each addition and application for each of its rooms.
    fn copy_changes(&mut self) {
        let source = self.source;
        for change in source.changes() {
            match change {
                Change::Add { agents, regions, .. } => {
                    let rooms = self.rooms(regions).into_iter();
                    let copy = |room: RoomId| {
                        let mut graph = source.additions[*agents].clone();
                        for node in graph.nodes() {
                            if let Some(site) = source.signature.room_site(graph.kind(node)) {
                                graph.site_mut(node, site).value = room.raw();
                            }
                        }
                        (room, self.model.additions.push(graph))
                    };
                    self.spatial.additions.insert(*agents, rooms.map(copy).collect());
                }
                Change::Apply { rewrite, regions, .. } => {
                    let copies: Vec<_> = self
                        .rooms(regions)
                        .into_iter()
                        .map(|room| self.rewrite_in(*rewrite, room))
                        .collect();
                    self.model.hosted.rewrites.extend(&copies);
                    self.spatial.applications.insert(*rewrite, copies);
                }
                _ => {}
            }
        }
    }

    /// Adds the rewrites that put an agent of each kind in each room.
    fn add_moves(&mut self) {
        for kind in self.source.signature.kinds() {
            let left = Pattern { nodes: index_vec![Node { kind, ports: Vec::new() }] };
            let parts =
                vec![Part { component: self.intern(left.nodes.clone()), root: NodeId::new(0) }];
            for room in self.space.rooms.indices() {
                let edits = Vec::from_iter(self.sending(NodeId::new(0), kind, room));
                let rewrite = self.model.rewrites.push(Rewrite {
                    left: left.clone(),
                    parts: parts.clone(),
                    created: Vec::new(),
                    deleted: Vec::new(),
                    edits,
                    tokens: Vec::new(),
                    span: self.space.span,
                });
                self.model.hosted.rewrites.push(rewrite);
                self.spatial.moves.insert((kind, room), rewrite);
            }
        }
    }

    fn log(&mut self, nodes: IndexVec<NodeId, Node>, meaning: Option<LogMeaning>) {
        let component = self.intern(nodes);
        self.model.hosted.logged.push(component);
        if let Some(meaning) = meaning {
            self.spatial.log_meanings.insert(component, meaning);
        }
    }

    /// Has the network-free engine log all that can change a particle or the body that it is in.
    fn log_changes(&mut self) {
        let signature = &self.source.signature;
        let contact_map: &ContactMap = &self.source.contact_map;
        let mut kinds: indexmap::IndexSet<_> =
            signature.kinds().filter(|&kind| self.space.is_tracked(kind)).collect();
        for line in self.space.descriptions.iter().flatten() {
            self.log(
                index_vec![line.agent.clone()],
                line.agent.ports.is_empty().then_some(LogMeaning::Existence),
            );
        }
        let mut next = 0;
        while let Some(&kind) = kinds.get_index(next) {
            for (site, &far) in signature
                .sites(kind)
                .flat_map(|site| contact_map.partners(site).iter().map(move |far| (site, far)))
            {
                let end = |site, other, far| Node {
                    kind: signature.owner(site),
                    ports: vec![Port {
                        site,
                        value: None,
                        link: Link::Bond(NodeId::new(other), far),
                    }],
                };
                self.log(index_vec![end(site, 1, far), end(far, 0, site)], None);
                kinds.insert(signature.owner(far));
            }
            next += 1;
        }
    }

    fn finish(mut self) -> (Model, SpatialRules) {
        std::mem::take(&mut self.localiser).finish(&mut self.model);
        let mut code = IndexVec::new();
        for Count { measure, region } in self.model.compartments.region_counts.clone() {
            let mut ops = Vec::new();
            for (place, room) in self.rooms(region.as_slice()).into_iter().enumerate() {
                ops.push(Op::Leaf(match measure {
                    Measure::Matches(component) => Leaf::Count(self.component_in(component, room)),
                    Measure::Volume => Leaf::Real(self.space.rooms[room].volume),
                    Measure::Number => Leaf::Integer(1.0),
                }));
                if place > 0 {
                    ops.push(Op::Binary(Binary::Add));
                }
            }
            code.push(ops);
        }
        let Self { mut model, mut spatial, .. } = self;
        model.replace_region_counts(&code);
        let rates = spatial.encounters.iter_mut().map(|each| &mut each.rate);
        for rate in rates.chain(spatial.crossings.iter_mut().map(|each| &mut each.rate)) {
            *rate = model.formula(without_region_counts(&rate.expr.ops, &code), rate.span);
            model.hosted.formulas.push(rate.clone());
        }
        (model, spatial)
    }
}
