//! The activation and inhibition maps: which matches a rule's edits can make or break.

use index_vec::{IndexVec, index_vec};

use super::{AgentKind, ComponentId, Link, Model, Node, NodeId, Pattern, Rewrite, SiteId};

/// A node of a component, to be placed on an agent that an event touches.
pub(crate) type Anchor = (ComponentId, NodeId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Phase {
    /// Before the edits, matches are dropped.
    NegativeUpdate,
    /// After them, new ones are found.
    PositiveUpdate,
}

/// What an event does to one agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Touch {
    Value(SiteId),
    Link(SiteId),
    /// It is created or deleted. Only matches rooted there need this: any other has a bond to it from a touched site.
    Whole(AgentKind),
}

/// A touch on one of a rule's agents, and the phases in which it matters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Touched {
    pub agent: NodeId,
    pub touch: Touch,
    pub phases: &'static [Phase],
}

impl Touch {
    /// Whether what is known of an agent makes a test of the touched part certain to pass.
    fn is_certain(self, known: &Node, tested: &Node) -> bool {
        match self {
            Touch::Value(site) => {
                tested.port(site).value.zip(known.port(site).value).is_some_and(|(test, known)| test.covers(known))
            }
            // A bond that is rewired has a new partner, even if it is of the same kind.
            Touch::Link(site) => {
                !matches!(tested.port(site).link, Link::Bond(..))
                    && known.port(site).link.implies(tested.port(site).link)
            }
            Touch::Whole(_) => false,
        }
    }
}

impl Rewrite {
    /// Side effects are left out.
    pub fn touches(&self) -> Vec<Touched> {
        let first_new = self.left.nodes.next_idx();
        let deleted = self.deleted.iter().map(|&agent| Touched {
            agent,
            touch: Touch::Whole(self.left.nodes[agent].kind),
            phases: &[Phase::NegativeUpdate],
        });
        let created = self.created.iter().enumerate().map(|(index, &kind)| Touched {
            agent: first_new + index,
            touch: Touch::Whole(kind),
            phases: &[Phase::PositiveUpdate],
        });
        let edited = self.edits.iter().filter(|edit| edit.node < first_new).flat_map(|edit| {
            let parts = edit
                .value
                .map(|_| Touch::Value(edit.site))
                .into_iter()
                .chain(edit.link.map(|_| Touch::Link(edit.site)));
            parts.map(|touch| Touched {
                agent: edit.node,
                touch,
                phases: &[Phase::NegativeUpdate, Phase::PositiveUpdate],
            })
        });
        deleted.chain(created).chain(edited).collect()
    }
}

/// The one value or kind of partner that a node has at the touched site, if it names one.
fn sole(touch: Touch, node: &Node) -> Option<u32> {
    match touch {
        Touch::Value(site) => node.port(site).value.filter(|range| range.low == range.high).map(|range| range.low),
        Touch::Link(site) => match node.port(site).link {
            Link::Free => Some(u32::MAX),
            Link::Typed(far) | Link::Bond(_, far) => Some(far.raw()),
            Link::Any | Link::Bound => None,
        },
        Touch::Whole(_) => None,
    }
}

/// The nodes that each kind of touch concerns, sorted by `sole`, so that a rule need not look at them all.
pub(crate) struct ActivationMap<'a> {
    model: &'a Model,
    values: IndexVec<SiteId, Vec<Anchor>>,
    links: IndexVec<SiteId, Vec<Anchor>>,
    roots: IndexVec<AgentKind, Vec<Anchor>>,
}

impl<'a> ActivationMap<'a> {
    pub fn new(model: &'a Model, is_wanted: impl Fn(ComponentId) -> bool) -> Self {
        let by_site: IndexVec<SiteId, Vec<Anchor>> = index_vec![Vec::new(); model.signature.all_sites().len()];
        let mut anchors = Self {
            model,
            values: by_site.clone(),
            links: by_site,
            roots: index_vec![Vec::new(); model.signature.kinds().len()],
        };
        for (id, component) in model.components.iter_enumerated().filter(|(id, _)| is_wanted(*id)) {
            anchors.roots[component.root().kind].push((id, NodeId::new(0)));
            for (node, tested) in component.pattern.nodes.iter_enumerated() {
                for port in &tested.ports {
                    anchors.values[port.site].extend(port.value.map(|_| (id, node)));
                    anchors.links[port.site].extend((port.link != Link::Any).then_some((id, node)));
                }
            }
        }
        let node = |&(component, node): &Anchor| &model.components[component].pattern.nodes[node];
        for site in model.signature.all_sites() {
            anchors.values[site].sort_by_key(|anchor| sole(Touch::Value(site), node(anchor)));
            anchors.links[site].sort_by_key(|anchor| sole(Touch::Link(site), node(anchor)));
        }
        anchors
    }

    pub fn of(&self, touch: Touch) -> &[Anchor] {
        match touch {
            Touch::Value(site) => &self.values[site],
            Touch::Link(site) => &self.links[site],
            Touch::Whole(kind) => &self.roots[kind],
        }
    }

    fn node(&self, (component, node): Anchor) -> &Node {
        &self.model.components[component].pattern.nodes[node]
    }

    /// Leaves out nodes that disagree with `known` at the touched site.
    fn candidates(&self, touch: Touch, known: &Node) -> impl Iterator<Item = Anchor> {
        let all = self.of(touch);
        let key = |&anchor: &Anchor| sole(touch, self.node(anchor));
        let with = |wanted| {
            &all[all.partition_point(|anchor| key(anchor) < wanted)
                ..all.partition_point(|anchor| key(anchor) <= wanted)]
        };
        sole(touch, known).map_or([all, &[]], |sole| [with(None), with(Some(sole))]).into_iter().flatten().copied()
    }

    /// The nodes whose matches a touch may break or make, going by the touched agent alone.
    ///
    /// `sides` are what the rule knows before and after.
    pub fn concerned(&self, sides: [&Pattern; 2], touched: Touched) -> impl Iterator<Item = (Phase, Anchor)> {
        let Touched { agent, touch, phases } = touched;
        let candidates = phases.iter().flat_map(move |&phase| {
            self.candidates(touch, &sides[phase as usize].nodes[agent]).map(move |anchor| (phase, anchor))
        });
        candidates.filter(move |&(phase, anchor)| {
            let tested = self.node(anchor);
            let is_certain = |phase: Phase| touch.is_certain(&sides[phase as usize].nodes[agent], tested);
            // A match that is dropped only in case must be looked for again, even if it was there before.
            tested.agrees(&sides[phase as usize].nodes[agent])
                && !(is_certain(Phase::PositiveUpdate)
                    && (phase == Phase::NegativeUpdate || is_certain(Phase::NegativeUpdate)))
        })
    }

    /// The components whose matches a rewrite may break or make, each once, in order.
    pub fn influenced(&self, rewrite: &Rewrite) -> Vec<(ComponentId, Phase)> {
        let model = self.model;
        let right = rewrite.right(&model.signature);
        let sides = [&rewrite.left, &right];
        let mut found = Vec::new();
        for touched in rewrite.touches() {
            let fits = |&(phase, (component, node)): &(Phase, Anchor)| {
                model.components[component].pattern.overlay(node, sides[phase as usize], touched.agent).is_some()
            };
            found.extend(self.concerned(sides, touched).filter(fits).map(|(phase, (component, _))| (component, phase)));
        }
        for (agent, site) in rewrite.side_effects(&model.signature) {
            let known = rewrite.left.nodes[agent].port(site).link;
            for &far in model.contact_map.partners(site).iter().filter(|&&far| known.agrees(Link::Typed(far))) {
                found.extend(self.of(Touch::Link(far)).iter().filter_map(|&anchor| {
                    match self.node(anchor).port(far).link {
                        Link::Free => Some((anchor.0, Phase::PositiveUpdate)),
                        bound => bound.agrees(Link::Typed(site)).then_some((anchor.0, Phase::NegativeUpdate)),
                    }
                }));
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
