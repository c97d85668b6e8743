//! The two components of a unary rate, and how a pair of their matches is drawn from one complex.

use index_vec::{IndexVec, index_vec};

use super::ChannelId;
use crate::model::{Component, ComponentId, Link, Model, NodeId, SiteId};

/// No bound is worked out for a longer reach, since that takes a round for each bond.
const LONGEST_REACH: u32 = 128;

#[derive(Debug)]
pub(crate) struct Pair {
    pub components: [ComponentId; 2],
    /// What lies round a match of each component, if there is a horizon.
    pub neighbourhoods: Option<[Neighbourhood; 2]>,
    /// Those that draw from one complex.
    pub channels: Vec<ChannelId>,
}

/// Where the other component's matches lie, if they are within the horizon of one match.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Neighbourhood {
    /// Their roots are at most this many bonds from some agent of the match.
    pub reach: u32,
    /// No mixture has more of those roots within reach, the match's own agents aside. It is
    /// `u32::MAX` if no bound is known.
    pub places: u32,
}

/// A way to draw from one complex. Each offers every pair within the horizon once.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Offer {
    /// Any match of each part.
    AnyPair,
    /// A match of this part, and one of the places in its neighbourhood.
    Near(usize, Neighbourhood),
}

impl Pair {
    pub(super) fn new(model: &Model, components: [ComponentId; 2], horizon: Option<u32>) -> Self {
        let [first, second] = components.map(|component| &model.components[component]);
        let neighbourhoods = horizon.map(|bonds| {
            [(first, second), (second, first)]
                .map(|(centre, other)| Neighbourhood::new(model, centre, other, bonds))
        });
        Self { components, neighbourhoods, channels: Vec::new() }
    }

    /// The pairs of different matches in a complex that has these counts of them.
    #[inline]
    pub fn embeddings(&self, counts: [u32; 2]) -> u64 {
        let are_twins = self.components[0] == self.components[1];
        u64::from(counts[0]) * u64::from(counts[1].saturating_sub(are_twins.into()))
    }

    /// The draws that such a complex offers in the way that is cheapest, and that way.
    #[inline]
    pub fn draws(&self, counts: [u32; 2]) -> (u64, Offer) {
        let mut best = (self.embeddings(counts), Offer::AnyPair);
        let mut least_cost = best.0;
        for (part, &neighbourhood) in self.neighbourhoods.iter().flatten().enumerate() {
            let cost = neighbourhood.cost(counts[part]);
            if cost <= least_cost {
                let draws = u64::from(counts[part]) * u64::from(neighbourhood.places);
                best = (draws, Offer::Near(part, neighbourhood));
                least_cost = cost;
            }
        }
        best
    }
}

impl Neighbourhood {
    /// What the draws round so many matches cost, counted in draws of any pair. Those search from
    /// both ends, and each of these goes through the whole neighbourhood.
    #[inline]
    pub fn cost(self, matches: u32) -> u64 {
        let each = if self.places < 16 { 1 } else { self.places.isqrt() / 2 };
        (u64::from(matches) * u64::from(self.places)).saturating_mul(each.into())
    }

    fn new(model: &Model, centre: &Component, other: &Component, horizon: u32) -> Self {
        // The horizon may end at any agent of the other match, and its root lie beyond that.
        let reach = horizon.saturating_add(radius(other));
        if reach > LONGEST_REACH {
            return Self { reach, places: u32::MAX };
        }
        let behind = most_roots_behind(model, other, reach);
        let mut places = 0u32;
        for node in &centre.pattern.nodes {
            for site in model.signature.sites(node.kind) {
                let link = node.port(site).link;
                if !matches!(link, Link::Bond(..)) {
                    places = places.saturating_add(most_beyond(model, &behind, site, link));
                }
            }
        }
        Self { reach, places }
    }
}

/// The most bonds from a component's root to one of its nodes.
fn radius(component: &Component) -> u32 {
    // Nodes are numbered breadth first, so the last is as far as any.
    let mut node = NodeId::new(component.pattern.nodes.len() - 1);
    let mut bonds = 0;
    while let Some((_, parent, _)) = component.step_to_root(node) {
        node = parent;
        bonds += 1;
    }
    bonds
}

/// For each site, the most roots of a component on the paths that enter an agent there, and have
/// taken at most `reach` bonds with that one. The contact map is unfolded as a tree, since a ring only makes fewer.
fn most_roots_behind(model: &Model, component: &Component, reach: u32) -> IndexVec<SiteId, u32> {
    let signature = &model.signature;
    let root = component.root();
    let mut behind: IndexVec<SiteId, u32> = index_vec![0; signature.all_sites().len()];
    for _ in 0..reach {
        let most_behind = |entry: SiteId| {
            let kind = signature.owner(entry);
            let onward = |link_at: &dyn Fn(SiteId) -> Link| {
                let exits = signature.sites(kind).filter(|&exit| exit != entry);
                let roots = exits.map(|exit| most_beyond(model, &behind, exit, link_at(exit)));
                roots.fold(0, u32::saturating_add)
            };
            let as_any_agent = onward(&|_| Link::Any);
            if kind == root.kind && root.port(entry).link != Link::Free {
                as_any_agent.max(onward(&|exit| root.port(exit).link).saturating_add(1))
            } else {
                as_any_agent
            }
        };
        let further: IndexVec<_, _> = signature.all_sites().map(most_behind).collect();
        if further == behind {
            break;
        }
        behind = further;
    }
    behind
}

/// The most roots beyond a site that passes a test of its link.
fn most_beyond(model: &Model, behind: &IndexVec<SiteId, u32>, site: SiteId, link: Link) -> u32 {
    let fars =
        model.contact_map.partners(site).iter().filter(|&&far| link.agrees(Link::Typed(far)));
    fars.map(|&far| behind[far]).max().unwrap_or(0)
}
