//! The lift map (4.1): from a site that an event modifies to the matches that use it.
//!
//! The paper stores this map, as a set at each site. Here it is compiled. By rigidity, a match that
//! puts a given node on the modified agent has its root at the end of a fixed path of bonds, and
//! that root's slot says whether the match exists. So the negative update walks the path, and an
//! event has no sets to keep up.

use super::Register;
use super::probe::{Arrival, ProbeBuilder};
use crate::model::NodeId;
use crate::model::influence::Anchor;

/// Adds the steps that lead from the known agent `image`, on which the anchor lies, to the root of
/// the anchor's component.
///
/// Gives the register of that root.
pub(super) fn lift_map(builder: &mut ProbeBuilder, anchor: Anchor, image: NodeId) -> Register {
    let context = builder.context;
    let component = &context.model.components[anchor.component];
    // A shared routine knows nothing, and tests early so that it can leave most of its searches
    // out.
    let tests_all = context.is_shared();
    let mut node = anchor.node;
    let mut agent = context.register(image);
    let mut arrival = Arrival::Known(image);
    while let Some((site, next, entry)) = component.step_to_root(node) {
        builder.test(&component.pattern.nodes[node], agent, arrival, |other| {
            tests_all || other == site
        });
        node = next;
        agent = builder.follow(agent, site);
        arrival = Arrival::By(entry);
    }
    // A shared slot may hold another component's match, which only the root's own tests can tell.
    if tests_all || context.roles[anchor.component].shares_slot {
        builder.test(component.root(), agent, arrival, |_| true);
    }
    agent
}
