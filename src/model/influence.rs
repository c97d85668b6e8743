//! The activation and inhibition maps of Danos, Feret, Fontana and Krivine (2007, section 3.4):
//! which matches a rule's edits can make or break.
//!
//! The paper relates rules to rules. This relates each site that a rule modifies to the nodes of
//! components that test it, which also says where the search for a match starts. One
//! `ActivationMap` holds both relations, told apart by `Phase`.

use index_vec::{IndexVec, index_vec};

use super::{AgentKind, ComponentId, Link, Model, Node, NodeId, Pattern, Rewrite, SiteId};

/// A node of a component, to be placed on an agent that an event touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Anchor {
    pub component: ComponentId,
    pub node: NodeId,
}

/// The two updates of the matching map in an event (section 4.2). As a number, it picks the left or
/// right side of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Phase {
    /// Before the edits, the matches that the rule inhibits are dropped.
    NegativeUpdate,
    /// After them, those that it activates are found.
    PositiveUpdate,
}

/// What an event does to one agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Touch {
    Value(SiteId),
    Link(SiteId),
    /// It is created or deleted. Only matches rooted there need this: any other has a bond to it
    /// from a touched site.
    Whole(AgentKind),
}

/// A touch on one of a rule's agents, and the phases in which it matters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Touched {
    pub agent: NodeId,
    pub touch: Touch,
    pub phases: &'static [Phase],
}

impl Anchor {
    /// What it asks of its agent.
    fn tested(self, model: &Model) -> &Node {
        &model.components[self.component].pattern.nodes[self.node]
    }
}

impl Touch {
    /// Whether what is known of an agent makes a test of the touched part certain to pass.
    fn is_certain(self, known: &Node, tested: &Node) -> bool {
        match self {
            Touch::Value(site) => tested
                .port(site)
                .value
                .zip(known.port(site).value)
                .is_some_and(|(test, known)| test.covers(known)),
            // A bond that is rewired has a new partner, even if it is of the same kind.
            Touch::Link(site) => {
                !matches!(tested.port(site).link, Link::Bond(..))
                    && known.port(site).link.implies(tested.port(site).link)
            }
            Touch::Whole(_) => false,
        }
    }
}

impl Touched {
    /// Whether it may break or make the matches of a node that tests what is touched, going by the
    /// touched agent alone.
    ///
    /// `sides` are what the rule knows before and after.
    pub fn concerns(
        self,
        model: &Model,
        sides: [&Pattern; 2],
        phase: Phase,
        anchor: Anchor,
    ) -> bool {
        let tested = anchor.tested(model);
        let known = |phase: Phase| &sides[phase as usize].nodes[self.agent];
        let is_certain = |phase: Phase| self.touch.is_certain(known(phase), tested);
        // No match is dropped if its test is certain to pass afterwards, and none is sought if that
        // is certain both before and after. Certain before is not enough, since the negative update
        // has then dropped the match as a precaution.
        let is_unaffected = match phase {
            Phase::NegativeUpdate => is_certain(Phase::PositiveUpdate),
            Phase::PositiveUpdate => {
                is_certain(Phase::PositiveUpdate) && is_certain(Phase::NegativeUpdate)
            }
        };
        !is_unaffected && tested.agrees(known(phase))
    }
}

impl Rewrite {
    /// Side effects are left out.
    pub fn touches(&self) -> Vec<Touched> {
        let first_new = self.left.nodes.next_idx();
        let mut touches = Vec::new();
        for &agent in &self.deleted {
            let touch = Touch::Whole(self.left.nodes[agent].kind);
            touches.push(Touched { agent, touch, phases: &[Phase::NegativeUpdate] });
        }
        for (index, &kind) in self.created.iter().enumerate() {
            let agent = first_new + index;
            touches.push(Touched {
                agent,
                touch: Touch::Whole(kind),
                phases: &[Phase::PositiveUpdate],
            });
        }
        for edit in self.edits.iter().filter(|edit| edit.node < first_new) {
            let agent = edit.node;
            let phases = &[Phase::NegativeUpdate, Phase::PositiveUpdate];
            if edit.value.is_some() {
                touches.push(Touched { agent, touch: Touch::Value(edit.site), phases });
            }
            if edit.link.is_some() {
                touches.push(Touched { agent, touch: Touch::Link(edit.site), phases });
            }
        }
        touches
    }
}

/// The one value or kind of partner that a node has at the touched site, if it names one.
fn sole_state(touch: Touch, node: &Node) -> Option<u32> {
    match touch {
        Touch::Value(site) => {
            node.port(site).value.filter(|range| range.low == range.high).map(|range| range.low)
        }
        Touch::Link(site) => match node.port(site).link {
            Link::Free => Some(u32::MAX),
            Link::Typed(far) | Link::Bond(_, far) => Some(far.raw()),
            Link::Any | Link::Bound => None,
        },
        Touch::Whole(_) => None,
    }
}

/// The nodes that each kind of touch concerns, sorted by `sole_state`, so that a rule need not look
/// at them all.
pub(crate) struct ActivationMap<'a> {
    model: &'a Model,
    values: IndexVec<SiteId, Vec<Anchor>>,
    links: IndexVec<SiteId, Vec<Anchor>>,
    roots: IndexVec<AgentKind, Vec<Anchor>>,
}

impl<'a> ActivationMap<'a> {
    pub fn new(model: &'a Model, is_wanted: impl Fn(ComponentId) -> bool) -> Self {
        let by_site: IndexVec<SiteId, Vec<Anchor>> =
            index_vec![Vec::new(); model.signature.all_sites().len()];
        let mut map = Self {
            model,
            values: by_site.clone(),
            links: by_site,
            roots: index_vec![Vec::new(); model.signature.kinds().len()],
        };
        for (id, component) in model.components.iter_enumerated().filter(|(id, _)| is_wanted(*id)) {
            map.roots[component.root().kind].push(Anchor { component: id, node: NodeId::new(0) });
            for (node, tested) in component.pattern.nodes.iter_enumerated() {
                let anchor = Anchor { component: id, node };
                for port in &tested.ports {
                    if port.value.is_some() {
                        map.values[port.site].push(anchor);
                    }
                    if port.link != Link::Any {
                        map.links[port.site].push(anchor);
                    }
                }
            }
        }
        for site in model.signature.all_sites() {
            map.values[site]
                .sort_by_key(|anchor| sole_state(Touch::Value(site), anchor.tested(model)));
            map.links[site]
                .sort_by_key(|anchor| sole_state(Touch::Link(site), anchor.tested(model)));
        }
        map
    }

    /// Every node that tests what is touched.
    pub fn of(&self, touch: Touch) -> &[Anchor] {
        match touch {
            Touch::Value(site) => &self.values[site],
            Touch::Link(site) => &self.links[site],
            Touch::Whole(kind) => &self.roots[kind],
        }
    }

    /// Leaves out nodes that disagree with `known` at the touched site.
    fn candidates(&self, touch: Touch, known: &Node) -> impl Iterator<Item = Anchor> {
        let all = self.of(touch);
        let key = |&anchor: &Anchor| sole_state(touch, anchor.tested(self.model));
        let with = |wanted| {
            let start = all.partition_point(|anchor| key(anchor) < wanted);
            let end = all.partition_point(|anchor| key(anchor) <= wanted);
            &all[start..end]
        };
        let runs = match sole_state(touch, known) {
            Some(state) => [with(None), with(Some(state))],
            None => [all, &[]],
        };
        runs.into_iter().flatten().copied()
    }

    /// The nodes that a touch `concerns`.
    pub fn concerned(
        &self,
        sides: [&Pattern; 2],
        touched: Touched,
    ) -> impl Iterator<Item = (Phase, Anchor)> {
        let Touched { agent, touch, phases } = touched;
        let candidates = phases.iter().flat_map(move |&phase| {
            self.candidates(touch, &sides[phase as usize].nodes[agent])
                .map(move |anchor| (phase, anchor))
        });
        candidates
            .filter(move |&(phase, anchor)| touched.concerns(self.model, sides, phase, anchor))
    }

    /// The components whose matches a rewrite may break or make, each once, in order.
    pub fn influenced(&self, rewrite: &Rewrite) -> Vec<(ComponentId, Phase)> {
        let model = self.model;
        let right = rewrite.right(&model.signature);
        let sides = [&rewrite.left, &right];
        let mut found = Vec::new();
        for touched in rewrite.touches() {
            for (phase, Anchor { component, node }) in self.concerned(sides, touched) {
                let pattern = &model.components[component].pattern;
                if pattern.overlay(node, sides[phase as usize], touched.agent).is_some() {
                    found.push((component, phase));
                }
            }
        }
        for (agent, site) in rewrite.side_effects(&model.signature) {
            let known = rewrite.left.nodes[agent].port(site).link;
            for &far in model
                .contact_map
                .partners(site)
                .iter()
                .filter(|&&far| known.agrees(Link::Typed(far)))
            {
                for anchor in self.of(Touch::Link(far)) {
                    let link = anchor.tested(model).port(far).link;
                    if link == Link::Free {
                        found.push((anchor.component, Phase::PositiveUpdate));
                    } else if link.agrees(Link::Typed(site)) {
                        found.push((anchor.component, Phase::NegativeUpdate));
                    }
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
