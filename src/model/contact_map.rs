//! Which sites can ever be bound to which, and what that says about complexes.

use index_vec::{IndexVec, index_vec};
use petgraph::algo::toposort;
use petgraph::graphmap::DiGraphMap;

use super::{Link, Node, Pattern, Rewrite, Signature, SiteGraph, SiteId, ValueRange};

#[derive(Clone, Debug, Default)]
pub(crate) struct ContactMap {
    partners: IndexVec<SiteId, Vec<SiteId>>,
}

impl ContactMap {
    /// Collects the bonds that anything in the model makes.
    pub(super) fn new(
        signature: &Signature,
        rewrites: &[Rewrite],
        additions: &[SiteGraph],
    ) -> Self {
        let made = rewrites
            .iter()
            .flat_map(|rewrite| &rewrite.edits)
            .filter_map(|edit| Some((edit.site, edit.link?.far_site()?)));
        let mut partners: IndexVec<SiteId, Vec<SiteId>> =
            index_vec![Vec::new(); signature.all_sites().len()];
        for (site, far) in made.chain(additions.iter().flat_map(SiteGraph::contacts)) {
            if let Err(place) = partners[site].binary_search(&far) {
                partners[site].insert(place, far);
            }
        }
        debug_assert!(
            partners.iter_enumerated().all(|(site, fars)| fars
                .iter()
                .all(|&far| partners[far].binary_search(&site).is_ok())),
            "a bond is made at both its ends"
        );
        Self { partners }
    }

    /// In increasing order.
    pub fn partners(&self, site: SiteId) -> &[SiteId] {
        &self.partners[site]
    }

    /// Each once.
    pub fn bonds(&self) -> impl Iterator<Item = (SiteId, SiteId)> {
        let all = self
            .partners
            .iter_enumerated()
            .flat_map(|(site, fars)| fars.iter().map(move |&far| (site, far)));
        all.filter(|(site, far)| site <= far)
    }

    /// Whether every link and every value of a counter that the pattern asks for can exist.
    pub fn allows(&self, pattern: &Pattern) -> bool {
        pattern.nodes.iter().flat_map(|node| &node.ports).all(|port| match port.link.far_site() {
            _ if port.value.is_some_and(ValueRange::is_empty) => false,
            Some(far) => self.partners[port.site].binary_search(&far).is_ok(),
            None => port.link != Link::Bound || !self.partners[port.site].is_empty(),
        })
    }

    /// The bonds, as own site and far site, by which a path can leave a component.
    fn exits<'a>(
        &'a self,
        signature: &'a Signature,
        component: &'a Pattern,
    ) -> impl Iterator<Item = (SiteId, SiteId)> + 'a {
        let of_node = move |node: &'a Node| {
            signature.sites(node.kind).flat_map(move |site| {
                let link = node.port(site).link;
                let is_open = move |far: &&SiteId| {
                    !matches!(link, Link::Bond(..)) && link.agrees(Link::Typed(**far))
                };
                self.partners[site].iter().filter(is_open).map(move |&far| (site, far))
            })
        };
        component.nodes.iter().flat_map(of_node)
    }

    /// The sites by which a path goes on from an agent that it entered by `entry`.
    fn onward(signature: &Signature, entry: SiteId) -> impl Iterator<Item = SiteId> {
        signature.sites(signature.owner(entry)).filter(move |&site| site != entry)
    }

    /// Whether disjoint matches of two components can lie in one complex.
    pub fn may_connect(&self, signature: &Signature, from: &Pattern, to: &Pattern) -> bool {
        let goals: Vec<_> = self.exits(signature, to).collect();
        let first: Vec<_> = self.exits(signature, from).collect();
        if first.iter().any(|&(site, far)| goals.contains(&(far, site))) {
            return true;
        }
        let mut entered: IndexVec<SiteId, bool> = index_vec![false; self.partners.len()];
        let mut pending: Vec<_> = first.iter().map(|&(_, far)| far).collect();
        while let Some(entry) = pending.pop() {
            if entered[entry] {
                continue;
            }
            entered[entry] = true;
            for exit in Self::onward(signature, entry) {
                if goals.iter().any(|&(_, far)| far == exit) {
                    return true;
                }
                pending.extend(&self.partners[exit]);
            }
        }
        false
    }

    /// Whether a path can go on for ever, so that complexes have no largest size.
    pub fn allows_polymers(&self, signature: &Signature) -> bool {
        let mut paths = DiGraphMap::<SiteId, ()>::new();
        for entry in signature.all_sites().filter(|&site| !self.partners[site].is_empty()) {
            for &next in Self::onward(signature, entry).flat_map(|exit| &self.partners[exit]) {
                paths.add_edge(entry, next, ());
            }
        }
        toposort(&paths, None).is_err()
    }
}
