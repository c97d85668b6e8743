//! After every event of random rule sets, all that the engine keeps equals what the naive matcher
//! finds from scratch.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::{NetworkFree, Plan};
use crate::engine::network_free::complexes::ALONE;
use crate::engine::network_free::plan::{Membership, Molecularity};
use crate::engine::{Engine, Fidelity};
use crate::graph::Agent;
use crate::model::expr::Quantities;
use crate::model::{NodeId, SiteGraph};
use crate::sampling::Random;
use crate::testing::naive::{distances, embeddings};
use crate::testing::{Author, model, seeded};

struct Truth {
    graph: SiteGraph,
    agents: Vec<Agent>,
    distances: Vec<Vec<Option<u32>>>,
    /// For each component.
    embeddings: Vec<Vec<Vec<NodeId>>>,
}

impl Truth {
    fn of(engine: &NetworkFree) -> Self {
        let (graph, agents) = engine.graph();
        let embeddings = engine
            .model
            .components
            .iter()
            .map(|component| embeddings(&component.pattern, &graph))
            .collect();
        Self { distances: distances(&graph), graph, agents, embeddings }
    }

    fn distance(&self, a: &[NodeId], b: &[NodeId]) -> Option<u32> {
        a.iter().flat_map(|a| b.iter().filter_map(|b| self.distances[a.index()][b.index()])).min()
    }

    fn check_bonds(&self) {
        for node in self.graph.nodes() {
            for state in self.graph.sites(node) {
                let back = |(far, site)| {
                    self.graph.sites(far).iter().find(|other| other.site == site).unwrap().link
                };
                let leads_back = state.link.is_none_or(|far| back(far) == Some((node, state.site)));
                assert!(leads_back, "a bond has one end");
            }
        }
    }

    fn check_matches(&self, engine: &mut NetworkFree) {
        for (component, role) in engine.plan.roles.iter_enumerated() {
            let roots: BTreeSet<_> = self.embeddings[component.index()]
                .iter()
                .map(|images| self.agents[images[0].index()])
                .collect();
            assert_eq!(
                engine.count_afresh(component),
                self.embeddings[component.index()].len() as u64,
                "the count of {component:?}"
            );
            if let Membership::Slot(slot) = role.membership {
                let set = &engine.mixture.matching_map.sets[component];
                assert_eq!(set.roots.iter().copied().collect::<BTreeSet<_>>(), roots);
                assert!(
                    set.roots.iter().zip(1..).all(|(&root, place)| engine
                        .mixture
                        .store
                        .word(root, slot)
                        == place)
                );
                assert!(
                    set.low <= set.count
                        && set.count <= set.padded
                        && set.roots.len() == roots.len()
                );
            }
        }
    }

    fn check_complexes(&self, engine: &NetworkFree) {
        let store = &engine.mixture.store;
        let labels = &engine.mixture.labels;
        if engine.plan.layout.label.is_none() {
            return;
        }
        for (&agent, distances) in self.agents.iter().zip(&self.distances) {
            let members: Vec<_> = self
                .agents
                .iter()
                .zip(distances)
                .filter(|(_, distance)| distance.is_some())
                .map(|(&member, _)| member)
                .collect();
            match labels.of(store, agent) {
                ALONE => assert_eq!(members, [agent]),
                label => {
                    assert_eq!(
                        self.agents
                            .iter()
                            .copied()
                            .filter(|&other| labels.of(store, other) == label)
                            .collect::<Vec<_>>(),
                        members
                    );
                    assert_eq!(labels.complexes[label].size as usize, members.len());
                    assert!(members.contains(&labels.complexes[label].member));
                }
            }
        }
    }

    /// Each channel's weight is its rate times the draws that it stands for, and those include
    /// every true event.
    fn check_activities(&self, engine: &mut NetworkFree) {
        let model = engine.model;
        let plan = engine.plan;
        for (id, channel) in plan.channels.iter_enumerated() {
            let parts: Vec<_> =
                model.rewrites[channel.rewrite].parts.iter().map(|part| part.component).collect();
            let lists: Vec<_> =
                parts.iter().map(|component| &self.embeddings[component.index()]).collect();
            let pairs = || lists[0].iter().flat_map(|a| lists[1].iter().map(move |b| (a, b)));
            let draws = match channel.molecularity {
                // `complexes/tests.rs` holds the draws within a horizon against the near pairs.
                Molecularity::Together { pair, horizon: Some(_) } => {
                    engine.mixture.labels.weights[pair].total() as usize
                }
                Molecularity::Together { .. } => {
                    let is_alone =
                        |agent: NodeId| self.distances[agent.index()].iter().flatten().count() == 1;
                    pairs()
                        .filter(|(a, b)| {
                            self.distance(a, b).is_some()
                                && !is_alone(a[0])
                                && (parts[0] != parts[1] || a != b)
                        })
                        .count()
                }
                _ if parts.len() <= 2 => parts
                    .iter()
                    .map(|&component| engine.mixture.matching_map.sets[component].padded as usize)
                    .product(),
                _ => (0..parts.len())
                    .map(|part| {
                        lists[part].len().saturating_sub(
                            parts[..part].iter().filter(|&&other| other == parts[part]).count(),
                        )
                    })
                    .product(),
            };
            let rate = engine.scope().value(channel.rate(model));
            // A member of a family multiplies the same three numbers in another order.
            let kept = engine.activities.timed.of(plan, id);
            let rounding = if channel.member.is_some() { 2.0 * f64::EPSILON } else { 0.0 };
            let least = rate * draws as f64;
            // A rate that changes has one bound, which must hold, and which its draws are thinned by.
            let bound = match (channel.constant_rate, draws) {
                (None, 1..) => {
                    let scaled = plan.scaled_rate(id);
                    scaled.scale * engine.bound(scaled.rate, 1.0)
                }
                _ => rate,
            };
            let error = (kept - bound * draws as f64).abs();
            assert!(error <= rounding * kept && least <= kept * (1.0 + 1e-15), "that of {id:?}");

            let unary = model.cases[channel.case].unary.as_ref();
            let is_together = |(a, b): (&Vec<NodeId>, &Vec<NodeId>)| {
                self.distance(a, b)
                    .is_some_and(|bonds| unary.unwrap().horizon.is_none_or(|most| bonds <= most))
            };
            let mut disjoint = (parts.len() == 2)
                .then(pairs)
                .into_iter()
                .flatten()
                .filter(|(a, b)| self.distance(a, b) != Some(0));
            let has_event = match channel.molecularity {
                Molecularity::Together { .. } => disjoint.any(is_together),
                Molecularity::Apart { .. } => disjoint.any(|pair| !is_together(pair)),
                Molecularity::Any if unary.is_some() => {
                    let has_complex = disjoint.clone().any(is_together);
                    assert!(!has_complex, "the contact map ruled out a complex that exists");
                    disjoint.next().is_some()
                }
                Molecularity::Any => self.has_disjoint(&lists, &[]),
            };
            assert_eq!(
                engine.has_event(&plan.compiled[id], channel.molecularity).unwrap(),
                has_event,
                "the events of {id:?}"
            );
        }
    }

    fn has_disjoint(&self, lists: &[&Vec<Vec<NodeId>>], taken: &[NodeId]) -> bool {
        let Some((first, rest)) = lists.split_first() else { return true };
        lists.iter().all(|list| !list.is_empty())
            && first.iter().any(|images| {
                self.distance(images, taken) != Some(0)
                    && self.has_disjoint(rest, &[taken, images].concat())
            })
    }
}

/// Runs a model for a while, and checks the engine's state after every event.
pub(super) fn check_run(text: &str, seed: u64) {
    println!("{text}");
    let model = model(text);
    let plan = Plan::new(&model).unwrap();
    let mut engine = NetworkFree::initial(&model, &plan, seed);
    for _ in 0..80 {
        engine.settle().unwrap();
        let truth = Truth::of(&engine);
        truth.check_bonds();
        truth.check_matches(&mut engine);
        truth.check_complexes(&engine);
        truth.check_activities(&mut engine);
        if engine.population() > 100 || !engine.step() {
            break;
        }
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn the_state_is_right_after_every_event(seed: u64) {
        check_run(&Author::new(seed).model(), seed);
    }

    #[test]
    fn a_restored_engine_goes_on_like_the_one_that_was_saved(seed: u64) {
        let model = model(&Author::new(seed).model().replace("@ 0.3", "@ 0.3 + 0.2 * [sin] [T]"));
        let plan = Plan::new(&model).unwrap();
        let mut engine = NetworkFree::initial(&model, &plan, seed);
        for _ in 0..40 {
            engine.step();
        }
        let mut unsaved = engine.clone();
        let quantities = Quantities::new(&model, 0.0, f64::INFINITY, f64::INFINITY);
        let mut restored = NetworkFree::new(&model, &plan, quantities, Random::new(0, 0));
        prop_assert_eq!(restored.restore(&engine.save().unwrap()), Some(Fidelity::SameTrajectory));
        for _ in 0..60 {
            prop_assert_eq!((restored.step(), restored.last_event()), (unsaved.step(), unsaved.last_event()));
        }
    }
}
