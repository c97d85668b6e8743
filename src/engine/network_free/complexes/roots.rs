//! Finds the matches of a paired component in one complex, or near some agents.

use super::Label;
use super::regret::DESCENT;
use crate::engine::network_free::NetworkFree;
use crate::engine::network_free::mixture::Mixture;
use crate::graph::Agent;
use crate::model::ComponentId;

/// A toured complex that holds more than one in this many of all matches is hit sooner by drawing
/// from all.
const FEW_TRIES: u32 = if cfg!(test) { 2 } else { 4 };

impl NetworkFree<'_> {
    /// A uniform choice among a component's matches in one complex, which has some.
    pub(in crate::engine::network_free) fn root_in(
        &mut self,
        label: Label,
        component: ComponentId,
    ) -> Agent {
        let Mixture { store, labels, matching_map, .. } = &mut self.mixture;
        let set = &matching_map.sets[component];
        let inside = labels.count(self.plan, label, component);
        let tries = set.count / inside;
        let steps = tries.min(labels.complexes[label].size);
        if steps > DESCENT {
            labels.review(self.model, self.plan, store, label, (steps - DESCENT).into());
        }
        let complex = labels.complexes[label];
        if tries < if complex.is_toured { FEW_TRIES } else { complex.size } {
            loop {
                let root = set.roots[self.random.below(set.count) as usize];
                if labels.of(store, root) == label {
                    return root;
                }
            }
        }
        let place = self.random.below(inside);
        let root = if complex.is_toured {
            let role = &self.plan.roles[component];
            labels.tours.roots(store, complex.member, role, place..place + 1).next()
        } else {
            self.walk_to_roots(complex.member, component).nth(place as usize)
        };
        root.expect("a complex has the matches that its label counts")
    }

    /// The roots of all of a component's matches in one complex, which has some.
    pub(in crate::engine::network_free) fn roots_in(
        &mut self,
        label: Label,
        component: ComponentId,
    ) -> Vec<Agent> {
        let Mixture { store, labels, .. } = &mut self.mixture;
        let complex = labels.complexes[label];
        if !complex.is_toured {
            return self.walk_to_roots(complex.member, component).collect();
        }
        let places = 0..labels.count(self.plan, label, component);
        labels.tours.roots(store, complex.member, &self.plan.roles[component], places).collect()
    }

    /// The roots of a component's matches at most `bonds` bonds from a match of `around`, but for
    /// those that are agents of that match.
    pub(in crate::engine::network_free) fn roots_near(
        &mut self,
        (around, root): (ComponentId, Agent),
        bonds: u32,
        component: ComponentId,
    ) -> impl Iterator<Item = Agent> {
        let pattern = &self.model.components[around].pattern;
        self.images.clear();
        self.mixture.store.embed(self.model, &self.plan.layout, pattern, root, &mut self.images);
        self.roots_around_images(bonds, pattern.nodes.len(), component)
    }

    fn walk_to_roots(
        &mut self,
        member: Agent,
        component: ComponentId,
    ) -> impl Iterator<Item = Agent> {
        self.images.clear();
        self.images.push(member);
        self.roots_around_images(u32::MAX, 0, component)
    }

    /// Nearest first, and without the first `skipped` agents.
    fn roots_around_images(
        &mut self,
        bonds: u32,
        skipped: usize,
        component: ComponentId,
    ) -> impl Iterator<Item = Agent> {
        let layout = &self.plan.layout;
        let kind = self.model.components[component].root().kind;
        let membership = self.plan.roles[component].membership;
        let Mixture { store, search, .. } = &mut self.mixture;
        let agents = search.around(store, layout, &self.images, bonds);
        let store = &*store;
        let is_root = move |&agent: &Agent| {
            store.kind(layout, agent) == kind && membership.lists(store, agent)
        };
        agents[skipped..].iter().copied().filter(is_root)
    }
}
