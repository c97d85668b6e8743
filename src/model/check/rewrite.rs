//! Joins the numbered bonds of drafts, and builds patterns, site graphs and rewrites from them.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::agents::{Draft, DraftLink};
use super::expression::Aliases;
use super::{Checker, Outcome};
use crate::model::expr::{Formula, Op};
use crate::model::{
    Edit, Link, Node, NodeId, Part, Pattern, Port, Rewrite, RewriteId, SiteGraph, SiteId, TokenId,
    ValueEdit, ValueRange,
};
use crate::syntax::tree::{Fate, Side, Unary};
use crate::syntax::{Diagnostic, Span};

/// The most agents in one rule or pattern. `%init` and `$ADD` have no such limit.
const MAX_PATTERN_AGENTS: usize = 500;

/// The far end of each site that has a numbered bond. Nodes are positions among the drafts.
type Bonds = FxHashMap<(NodeId, SiteId), Link>;

fn resolve(bonds: &Bonds, node: NodeId, site: SiteId, link: DraftLink) -> Link {
    match link {
        DraftLink::Plain(link) => link,
        DraftLink::Numbered(_) => bonds[&(node, site)],
    }
}

fn numbered<'d, 'a>(drafts: &'d [Draft<'a>]) -> impl Iterator<Item = (NodeId, &'d Draft<'a>)> {
    drafts.iter().enumerate().map(|(position, draft)| (NodeId::new(position), draft))
}

/// Which bonds are meant: those that are tested, or those that hold once the agents are made or
/// changed.
#[derive(Clone, Copy)]
enum Stage {
    Before,
    After,
}

/// One of the places where a bond's number is written. They sort by the number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct BondEnd {
    number: u32,
    span: Span,
    node: NodeId,
    site: SiteId,
}

/// The changes that the drafts make to the agents of `left`, and to new ones. `rank` renumbers the
/// nodes.
fn edits(
    drafts: &[Draft],
    left: &Pattern,
    new_bonds: &Bonds,
    rank: &IndexVec<NodeId, NodeId>,
) -> Vec<Edit> {
    let renumbered = |link| match link {
        Link::Bond(far, far_site) => Link::Bond(rank[far], far_site),
        other => other,
    };
    let mut edits = Vec::new();
    for (node, draft) in numbered(drafts) {
        for site in &draft.sites {
            // A new agent starts free, and in its default state.
            let fresh =
                Port { site: site.site, value: Some(ValueRange::only(0)), link: Link::Free };
            let before = left.nodes.get(node).map_or(fresh, |tested| tested.port(site.site));
            let value = site.new_value.filter(|&edit| match edit {
                ValueEdit::Set(value) => before.value != Some(ValueRange::only(value)),
                ValueEdit::Shift(by) => by != 0,
            });
            let new_link = site.new_link.map(|link| resolve(new_bonds, node, site.site, link));
            let link = new_link.filter(|&link| link != before.link).map(renumbered);
            if value.is_some() || link.is_some() {
                edits.push(Edit { node: rank[node], site: site.site, value, link });
            }
        }
    }
    edits
}

impl<'a> Checker<'a> {
    /// Pairs up the ends that have the same number. `when` ends the message if they make no pair.
    fn bonds(&self, drafts: &[Draft], stage: Stage, when: &str) -> Outcome<Bonds> {
        let mut ends = Vec::new();
        for (node, draft) in numbered(drafts) {
            for site in &draft.sites {
                let (link, span) = match stage {
                    Stage::Before => (Some(site.link), site.span),
                    Stage::After => (site.new_link, site.new_span),
                };
                if let Some(DraftLink::Numbered(number)) = link {
                    ends.push(BondEnd { number, span, node, site: site.site });
                }
            }
        }
        ends.sort_unstable();
        let mut bonds = Bonds::default();
        for bond in ends.chunk_by(|a, b| a.number == b.number) {
            let &[first, second] = bond else {
                let BondEnd { number, span, .. } = bond[bond.len() - 1];
                let fault = if bond.len() == 1 {
                    "has only one end".to_owned()
                } else {
                    format!("has {} ends", bond.len())
                };
                let advice = "a bond's number appears twice; `_` means bound to anything";
                return Err(
                    Diagnostic::error(span, format!("bond {number} {fault}{when}")).help(advice)
                );
            };
            self.allow_bond(second.site, first.site, second.span)?;
            bonds.insert((first.node, first.site), Link::Bond(second.node, second.site));
            bonds.insert((second.node, second.site), Link::Bond(first.node, first.site));
        }
        Ok(bonds)
    }

    /// What the drafts test. Those that are created come last, and are left out.
    pub fn left_side(&self, drafts: &[Draft], span: Span) -> Outcome<Pattern> {
        if drafts.len() > MAX_PATTERN_AGENTS {
            let message = format!(
                "a rule or pattern may have at most {MAX_PATTERN_AGENTS} agents, and this has {}",
                drafts.len()
            );
            return Err(Diagnostic::error(span, message));
        }
        let bonds = self.bonds(drafts, Stage::Before, "")?;
        let node = |(node, draft): (NodeId, &Draft)| {
            let ports = draft.sites.iter().map(|site| Port {
                site: site.site,
                value: site.value,
                link: resolve(&bonds, node, site.site, site.link),
            });
            Node {
                kind: draft.kind,
                ports: ports.filter(|port| *port != Port::untested(port.site)).collect(),
            }
        };
        Ok(Pattern {
            nodes: numbered(drafts)
                .filter(|(_, draft)| draft.fate != Fate::Created)
                .map(node)
                .collect(),
        })
    }

    /// The site graph of drafts that are all created.
    pub fn site_graph(&self, drafts: &[Draft]) -> Outcome<SiteGraph> {
        let signature = &self.model.signature;
        let bonds = self.bonds(drafts, Stage::After, "")?;
        let mut graph = SiteGraph::default();
        for draft in drafts {
            let node = graph.push(signature, draft.kind);
            for site in &draft.sites {
                let state = &mut graph.sites_mut(node)[signature.position(site.site)];
                if let Some(ValueEdit::Set(value)) = site.new_value {
                    state.value = value;
                }
                if let Some(&Link::Bond(far, far_site)) = bonds.get(&(node, site.site)) {
                    state.link = Some((far, far_site));
                }
            }
        }
        Ok(graph)
    }

    /// The amounts that tokens gain: `taken` are subtracted.
    pub fn token_changes(
        &mut self,
        taken: Option<&Side<'a>>,
        given: &Side<'a>,
        aliases: &Aliases,
    ) -> Outcome<Vec<(TokenId, Formula)>> {
        let taken = taken
            .iter()
            .flat_map(|side| &side.tokens)
            .map(|entry| (entry, Some(Op::Unary(Unary::Negate))));
        let mut changes = Vec::new();
        for ((amount, token), sign) in taken.chain(given.tokens.iter().map(|entry| (entry, None))) {
            let mut ops = self.number_ops(amount, aliases)?;
            ops.extend(sign);
            changes.push((self.token(*token)?, self.model.formula(ops, amount.span)));
        }
        Ok(changes)
    }

    /// Adds the rewrite that the drafts make.
    pub fn rewrite(
        &mut self,
        drafts: &[Draft],
        tokens: Vec<(TokenId, Formula)>,
        span: Span,
    ) -> Outcome<RewriteId> {
        debug_assert!(
            drafts.is_sorted_by_key(|draft| draft.fate == Fate::Created),
            "created agents come last"
        );
        let written = self.left_side(drafts, span)?;
        let new_bonds = self.bonds(drafts, Stage::After, " after this rule fires")?;

        // The nodes are renumbered: one component after another, each in its canonical order, and
        // then the new ones.
        let mut components: Vec<_> = written
            .components()
            .into_iter()
            .map(|(component, nodes)| (self.intern(component), nodes))
            .collect();
        components.sort();
        let mut parts = Vec::new();
        let mut order = Vec::new();
        for (component, nodes) in components {
            parts.push(Part { component, root: NodeId::new(order.len()) });
            order.extend(nodes);
        }
        let mut rank: IndexVec<NodeId, NodeId> = index_vec![NodeId::new(0); drafts.len()];
        for (new, old) in
            order.iter().copied().chain((order.len()..drafts.len()).map(NodeId::new)).enumerate()
        {
            rank[old] = NodeId::new(new);
        }

        let edits = edits(drafts, &written, &new_bonds, &rank);
        let with_fate = |fate| numbered(drafts).filter(move |(_, draft)| draft.fate == fate);
        let created = with_fate(Fate::Created).map(|(_, draft)| draft.kind).collect();
        let deleted = with_fate(Fate::Deleted).map(|(node, _)| rank[node]).collect();
        Ok(self.model.rewrites.push(Rewrite {
            left: written.reordered(&order),
            parts,
            created,
            deleted,
            edits,
            tokens,
            span,
        }))
    }
}
