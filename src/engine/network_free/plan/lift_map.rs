//! The lift map.

use super::Register;
use super::probe::{Arrival, Search};
use crate::model::{ComponentId, NodeId};

/// The lift map: walks to the root, whose slot says whether there is a match.
pub(super) fn lift_map(search: &mut Search, id: ComponentId, mut node: NodeId, image: NodeId) -> Register {
    let component = &search.context.model.components[id];
    let mut agent = search.context.base + image.raw() as Register;
    let mut arrival = Arrival::Known(image);
    // A shared routine knows nothing, and tests early so that it can leave most of its searches out.
    let is_thorough = search.context.base != 0;
    while let Some((site, next, entry)) = component.step_to_root(node) {
        search.test(&component.pattern.nodes[node], agent, arrival, |other| is_thorough || other == site);
        node = next;
        agent = search.follow(agent, site);
        arrival = Arrival::By(entry);
    }
    search.test(component.root(), agent, arrival, |_| is_thorough || search.context.roles[id].shares_place);
    agent
}
