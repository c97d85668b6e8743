//! Joins the numbered bonds of drafts, and builds patterns, site graphs and rewrites from them.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::agents::{Draft, DraftLink, DraftSite};
use super::expression::Aliases;
use super::{Checker, Outcome};
use crate::model::expr::{Formula, Op};
use crate::model::{
    Edit, Link, Node, NodeId, Part, Pattern, Port, Rewrite, RewriteId, SiteGraph, SiteId, TokenId, ValueEdit,
    ValueRange,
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

impl<'a> Checker<'a> {
    fn bonds(
        &self,
        drafts: &[Draft],
        link_of: impl Fn(&DraftSite) -> (Option<DraftLink>, Span),
        side: &str,
    ) -> Outcome<Bonds> {
        let mut ends = Vec::new();
        for (node, draft) in numbered(drafts) {
            for site in &draft.sites {
                if let (Some(DraftLink::Numbered(number)), span) = link_of(site) {
                    ends.push((number, span, node, site.site));
                }
            }
        }
        ends.sort_unstable();
        let mut bonds = Bonds::default();
        for bond in ends.chunk_by(|a, b| a.0 == b.0) {
            let &[(_, _, a, a_site), (_, span, b, b_site)] = bond else {
                let (number, span, ..) = bond[bond.len() - 1];
                let fault =
                    if bond.len() == 1 { "has only one end".to_owned() } else { format!("has {} ends", bond.len()) };
                return Err(Diagnostic::error(span, format!("bond {number} {fault}{side}"))
                    .help("a bond's number appears twice; `_` means bound to anything"));
            };
            self.allow_bond(b_site, a_site, span)?;
            bonds.insert((a, a_site), Link::Bond(b, b_site));
            bonds.insert((b, b_site), Link::Bond(a, a_site));
        }
        Ok(bonds)
    }

    /// What the drafts test. Those that are created come last, and are left out.
    pub fn left_side(&self, drafts: &[Draft], span: Span) -> Outcome<Pattern> {
        if drafts.len() > MAX_PATTERN_AGENTS {
            return Err(Diagnostic::error(
                span,
                format!(
                    "a rule or pattern may have at most {MAX_PATTERN_AGENTS} agents, and this has {}",
                    drafts.len()
                ),
            ));
        }
        let bonds = self.bonds(drafts, |site| (Some(site.link), site.span), "")?;
        let node = |(node, draft): (NodeId, &Draft)| {
            let ports = draft.sites.iter().map(|site| Port {
                site: site.site,
                value: site.value,
                link: resolve(&bonds, node, site.site, site.link),
            });
            Node { kind: draft.kind, ports: ports.filter(|port| *port != Port::untested(port.site)).collect() }
        };
        Ok(Pattern { nodes: numbered(drafts).filter(|(_, draft)| draft.fate != Fate::Created).map(node).collect() })
    }

    /// The site graph of drafts that are all created.
    pub fn site_graph(&self, drafts: &[Draft]) -> Outcome<SiteGraph> {
        let signature = &self.model.signature;
        let bonds = self.bonds(drafts, |site| (site.new_link, site.new_span), "")?;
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
        let taken = taken.iter().flat_map(|side| &side.tokens).map(|entry| (entry, Some(Op::Unary(Unary::Negate))));
        let mut changes = Vec::new();
        for ((amount, token), sign) in taken.chain(given.tokens.iter().map(|entry| (entry, None))) {
            let mut ops = self.number_ops(amount, aliases)?;
            ops.extend(sign);
            changes.push((self.token(*token)?, self.model.formula(ops, amount.span)));
        }
        Ok(changes)
    }

    /// Created agents come last among `drafts`.
    pub fn rewrite(&mut self, drafts: &[Draft], tokens: Vec<(TokenId, Formula)>, span: Span) -> Outcome<RewriteId> {
        let written = self.left_side(drafts, span)?;
        let new_bonds = self.bonds(drafts, |site| (site.new_link, site.new_span), " after this rule fires")?;

        let mut components: Vec<_> =
            written.components().into_iter().map(|(component, nodes)| (self.intern(component), nodes)).collect();
        components.sort();
        let mut parts = Vec::new();
        let mut order = Vec::new();
        for (component, nodes) in components {
            parts.push(Part { component, root: NodeId::new(order.len()) });
            order.extend(nodes);
        }
        let mut rank: IndexVec<NodeId, NodeId> = index_vec![NodeId::new(0); drafts.len()];
        for (new, old) in order.iter().copied().chain((order.len()..drafts.len()).map(NodeId::new)).enumerate() {
            rank[old] = NodeId::new(new);
        }

        let mut edits = Vec::new();
        for (node, draft) in numbered(drafts) {
            for site in &draft.sites {
                let fresh = Port { site: site.site, value: Some(ValueRange::only(0)), link: Link::Free };
                let before = written.nodes.get(node).map_or(fresh, |tested| tested.port(site.site));
                let value = site.new_value.filter(|&edit| match edit {
                    ValueEdit::Set(value) => before.value != Some(ValueRange::only(value)),
                    ValueEdit::Shift(by) => by != 0,
                });
                let link = site
                    .new_link
                    .map(|link| resolve(&new_bonds, node, site.site, link))
                    .filter(|&link| link != before.link);
                let link =
                    link.map(
                        |link| {
                            if let Link::Bond(far, far_site) = link { Link::Bond(rank[far], far_site) } else { link }
                        },
                    );
                if value.is_some() || link.is_some() {
                    edits.push(Edit { node: rank[node], site: site.site, value, link });
                }
            }
        }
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
