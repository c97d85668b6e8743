//! Rules, as a left side and the edits that firing makes.

use super::compartments::Placement;
use super::expr::Formula;
use super::{
    AgentKind, ComponentId, Link, Node, NodeId, Pattern, Port, RewriteId, RuleId, Signature,
    SiteId, TokenId, ValueRange,
};
use crate::syntax::Span;

/// A rule as the modeller sees it. Each direction of `<->` is one.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    /// Its label, or else its text.
    pub name: String,
    pub is_labelled: bool,
    pub span: Span,
    /// The automorphisms of its left side, or 1 if the rate has been divided by them.
    pub symmetries: f64,
    pub placement: Placement,
}

/// A rule has one case, or one for each value of the counters that its rate names.
#[derive(Clone, Debug)]
pub(crate) struct RuleCase {
    pub rule: RuleId,
    pub rewrite: RewriteId,
    pub rate: Formula,
    pub unary: Option<UnaryRate>,
}

/// The rate when both parts lie in one complex.
#[derive(Clone, Debug)]
pub(crate) struct UnaryRate {
    pub rate: Formula,
    /// The most bonds that may lie between the components.
    pub horizon: Option<u32>,
}

/// What a rule, a `$DEL` or an `$APPLY` does.
#[derive(Clone, Debug)]
pub(crate) struct Rewrite {
    /// The parts' nodes, one part after another.
    pub left: Pattern,
    /// Equal components are adjacent.
    pub parts: Vec<Part>,
    /// These are numbered after the left side's nodes.
    pub created: Vec<AgentKind>,
    pub deleted: Vec<NodeId>,
    /// The changes to kept and created agents. A new bond appears at both its ends.
    pub edits: Vec<Edit>,
    /// The amounts that tokens gain.
    pub tokens: Vec<(TokenId, Formula)>,
    pub span: Span,
}

/// One connected piece of a left side. Two parts may be copies of one `Component`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    pub component: ComponentId,
    /// The node of the left side at which its nodes start.
    pub root: NodeId,
}

/// A change to one site.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edit {
    pub node: NodeId,
    pub site: SiteId,
    pub value: Option<ValueEdit>,
    /// `Free` or a `Bond`.
    pub link: Option<Link>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueEdit {
    Set(u32),
    /// Moves a counter.
    Shift(i32),
}

impl RuleCase {
    pub fn rates(&self) -> impl Iterator<Item = &Formula> {
        std::iter::once(&self.rate).chain(self.unary.as_ref().map(|unary| &unary.rate))
    }
}

impl Rewrite {
    /// The sites whose partner, which the rule does not name, is set free.
    pub fn side_effects(&self, signature: &Signature) -> Vec<(NodeId, SiteId)> {
        let rewired =
            self.edits.iter().filter(|edit| edit.link.is_some()).map(|edit| (edit.node, edit.site));
        let removed = self.deleted.iter().flat_map(|&node| {
            signature.sites(self.left.nodes[node].kind).map(move |site| (node, site))
        });
        let is_unnamed = |node: &Node, site| {
            matches!(node.port(site).link, Link::Any | Link::Bound | Link::Typed(_))
        };
        rewired
            .chain(removed)
            .filter(|&(node, site)| {
                self.left.nodes.get(node).is_some_and(|node| is_unnamed(node, site))
            })
            .collect()
    }

    /// All that is certain after firing. Deleted agents keep their number, with no tests.
    pub fn right(&self, signature: &Signature) -> Pattern {
        let mut right = self.left.clone();
        if !self.side_effects(signature).is_empty() {
            // The partner that a side effect frees may be one of the rule's own agents.
            let ports = right.nodes.iter_mut().flat_map(|node| &mut node.ports);
            for port in ports.filter(|port| matches!(port.link, Link::Bound | Link::Typed(_))) {
                port.link = Link::Any;
            }
        }
        for &node in &self.deleted {
            right.nodes[node].ports.clear();
        }
        for &kind in &self.created {
            let ports = signature.sites(kind).map(|site| Port {
                site,
                value: Some(ValueRange::only(0)),
                link: Link::Free,
            });
            right.nodes.push(Node { kind, ports: ports.collect() });
        }
        for edit in &self.edits {
            let ports = &mut right.nodes[edit.node].ports;
            let place =
                ports.binary_search_by_key(&edit.site, |port| port.site).unwrap_or_else(|place| {
                    ports.insert(place, Port::untested(edit.site));
                    place
                });
            let port = &mut ports[place];
            port.link = edit.link.unwrap_or(port.link);
            port.value = match edit.value {
                None => port.value,
                Some(ValueEdit::Set(value)) => Some(ValueRange::only(value)),
                Some(ValueEdit::Shift(by)) => port.value.map(|range| ValueRange {
                    low: range.low.saturating_add_signed(by),
                    high: range.high.saturating_add_signed(by),
                }),
            };
        }
        right
    }
}
