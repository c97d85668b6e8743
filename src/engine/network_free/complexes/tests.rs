//! On random mixtures of branched complexes, the labels and the draws are those that a naive search
//! finds. Tests have low thresholds, so these small complexes go back and forth between walking and
//! tours.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::{ALONE, Label};
use crate::engine::network_free::draw::Draw;
use crate::engine::network_free::plan::{Channel, Molecularity, Offer};
use crate::engine::network_free::{NetworkFree, Plan};
use crate::engine::{Engine, Fidelity, Goal, Stop};
use crate::graph::Agent;
use crate::model::expr::Quantities;
use crate::model::{ComponentId, Model, SiteGraph};
use crate::sampling::Random;
use crate::testing::naive::{distances, embeddings};
use crate::testing::{model, seeded};

/// Rings of all lengths, bonds within one agent, exchanges of partners and deletions.
fn gel(seed: u64) -> Model {
    let mut random = Random::new(seed, 1);
    let mut pick = |choices: &[f64]| choices[random.below(choices.len() as u32) as usize];
    let closing = pick(&[0.0, 0.02, 0.3]);
    let horizon = pick(&[1.0, 2.0, 3.0]);
    let breaking = pick(&[0.3, 1.0]);
    model(&format!(
        "%agent: A(x y z s{{u p}})
        %agent: B(l r)
        A(x[./1]), A(y[./1]) @ 0.3 {{{closing}}}
        A(z[./1]), B(l[./1]) @ 0.3 {{0}}
        B(r[./1]), B(r[./1]) @ 0.3 {{{closing}:{horizon}}}
        A(x[./1] y[./1]) @ 0.05
        A(x[1/.]), A(y[1/.]) @ {breaking}
        A(x[_/.] s{{p}}) @ 0.2
        A(z[1/.]), B(l[1/.]) @ {breaking}
        B(r[1/.]), B(r[1/.]) @ {breaking}
        A(z[1/2]), B(l[1/.]), B(l[./2]) @ 0.05 {{0.05}}
        A(s{{p}}), A(s{{u/p}}) @ 0.01 {{0.2:{horizon}}}
        A(z[1]), B(l[1]), A(x[2]), A(y[2] s{{u/p}}) @ 0 {{0.1:{horizon}}}
        B(r[.]), A(s{{p/u}}) @ 0.1 {{0.1}}
        A(s{{p/u}}) @ 1
        A()- @ 0.1
        A(z[1])+, B(l[1])+ @ 2
        B()- @ 0.2
        %init: 20 A()
        %init: 10 B()"
    ))
}

fn blank<'a>(model: &'a Model, plan: &'a Plan, seed: u64) -> NetworkFree<'a> {
    let quantities = Quantities::new(model, 0.0, f64::INFINITY, f64::INFINITY);
    NetworkFree::new(model, plan, quantities, Random::new(seed, 0))
}

fn initial<'a>(model: &'a Model, plan: &'a Plan, seed: u64) -> NetworkFree<'a> {
    let mut engine = blank(model, plan, seed);
    for change in &model.inits {
        engine.apply(change).unwrap();
    }
    engine
}

fn fire(engine: &mut NetworkFree, events: u64) {
    let events = engine.quantities.events + events;
    while engine.advance(Goal { time: f64::INFINITY, events, watch: false }).unwrap() == Stop::Pause
    {
    }
    assert_eq!(engine.quantities.events, events);
}

/// What the naive searches find.
struct Truth {
    agents: Vec<Agent>,
    graph: SiteGraph,
    distances: Vec<Vec<Option<u32>>>,
}

impl Truth {
    fn of(engine: &NetworkFree) -> Self {
        let agents: Vec<_> = engine.mixture.store.agents(&engine.plan.layout).collect();
        let mut graph = SiteGraph::default();
        engine.mixture.store.extract(engine.model, &engine.plan.layout, &agents, &mut graph);
        Self { agents, distances: distances(&graph), graph }
    }

    /// Each as the places of its agents.
    fn matches(&self, model: &Model, component: ComponentId) -> Vec<Vec<usize>> {
        let found = embeddings(&model.components[component].pattern, &self.graph);
        found.iter().map(|images| images.iter().map(|node| node.index()).collect()).collect()
    }

    /// The roots of each two matches in one complex, and the bonds between those matches.
    fn pairs(&self, model: &Model, components: [ComponentId; 2]) -> Vec<([Agent; 2], u32)> {
        let [firsts, seconds] = components.map(|component| self.matches(model, component));
        let mut pairs = Vec::new();
        for first in &firsts {
            for second in &seconds {
                let from = |&a: &usize| second.iter().filter_map(move |&b| self.distances[a][b]);
                if let Some(bonds) = first.iter().flat_map(from).min() {
                    pairs.push(([first[0], second[0]].map(|root| self.agents[root]), bonds));
                }
            }
        }
        pairs
    }

    fn check_labels(&self, engine: &NetworkFree) {
        let labels = &engine.mixture.labels;
        let label_of = |&agent: &Agent| labels.of(&engine.mixture.store, agent);
        let all: Vec<_> = self.agents.iter().map(label_of).collect();
        for (&label, distances) in all.iter().zip(&self.distances) {
            let size = distances.iter().flatten().count();
            assert_eq!(label == ALONE, size == 1);
            if label != ALONE {
                assert_eq!(labels.complexes[label].size as usize, size);
                assert_eq!(label_of(&labels.complexes[label].member), label);
                for (&other, distance) in all.iter().zip(distances) {
                    assert_eq!(other == label, distance.is_some());
                }
            }
        }
    }

    fn check_roots(&self, engine: &mut NetworkFree) {
        for component in engine.mixture.labels.columns.clone() {
            let matches = self.matches(engine.model, component);
            for label in engine.mixture.labels.complexes.indices().skip(1) {
                let labels = &engine.mixture.labels;
                let mut expected: Vec<_> = matches.iter().map(|at| self.agents[at[0]]).collect();
                expected.retain(|&root| labels.of(&engine.mixture.store, root) == label);
                assert_eq!(labels.count(engine.plan, label, component) as usize, expected.len());
                if !expected.is_empty() {
                    let mut found = engine.roots_in(label, component);
                    found.sort_unstable();
                    expected.sort_unstable();
                    assert_eq!(found, expected);
                }
            }
        }
    }

    /// Every near pair has a place among the draws, and `$DIN` sees the pairs at any distance.
    fn check_offers(&self, engine: &mut NetworkFree, channel: &Channel) {
        let Molecularity::Together { pair: id, horizon } = channel.molecularity else { return };
        let pair = &engine.plan.pairs[id];
        let are_twins = pair.components[0] == pair.components[1];
        let mut embeddings = 0;
        for (roots, bonds) in self.pairs(engine.model, pair.components) {
            let labels = &engine.mixture.labels;
            let label = labels.of(&engine.mixture.store, roots[0]);
            if label == ALONE || are_twins && roots[0] == roots[1] {
                continue;
            }
            embeddings += 1;
            let counts = labels.counts_of(engine.plan, label, pair);
            let (draws, offer) = pair.draws(counts);
            assert_eq!(labels.weights[id].weight(label.index()), draws as f64);
            if let Offer::Near(part, near) = offer
                && (1..=horizon.unwrap()).contains(&bonds)
            {
                let centre = (pair.components[part], roots[part]);
                let mut places = engine
                    .roots_near(centre, near.reach, pair.components[1 - part])
                    .take(near.places as usize);
                assert!(places.any(|root| root == roots[1 - part]));
            }
        }
        assert_eq!(engine.mixture.labels.embeddings[id], embeddings);
    }
}

fn toured_labels(engine: &NetworkFree) -> BTreeSet<Label> {
    let complexes = &engine.mixture.labels.complexes;
    complexes.indices().filter(|&label| complexes[label].is_toured).collect()
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn labels_follow_every_event(seed: u64) {
        let model = gel(seed);
        let plan = Plan::new(&model).unwrap();
        let mut engine = initial(&model, &plan, seed);
        let mut states_with_tours = 0;
        for _ in 0..300 {
            fire(&mut engine, 1);
            let truth = Truth::of(&engine);
            truth.check_labels(&engine);
            truth.check_roots(&mut engine);
            for channel in &plan.channels {
                truth.check_offers(&mut engine, channel);
            }
            states_with_tours += u32::from(!toured_labels(&engine).is_empty());
        }
        prop_assert!(states_with_tours > 30);
    }

    #[test]
    fn a_restored_engine_has_the_same_tours_and_draws(seed: u64) {
        let model = gel(seed);
        let plan = Plan::new(&model).unwrap();
        let mut unsaved = initial(&model, &plan, seed);
        let mut engine = unsaved.clone();
        for _ in 0..30 {
            let saved = engine.save().unwrap();
            engine = blank(&model, &plan, 0);
            prop_assert_eq!(engine.restore(&saved), Some(Fidelity::SameTrajectory));
            fire(&mut engine, 50);
            fire(&mut unsaved, 50);
            prop_assert_eq!(engine.last_event(), unsaved.last_event());
            prop_assert_eq!(toured_labels(&engine), toured_labels(&unsaved));
        }
    }

    /// Each true event is found once in as many draws as the activity counts. The counts allow five
    /// standard deviations, and a few hits more.
    #[test]
    fn each_pair_in_one_complex_has_one_draw(seed: u64) {
        const HITS: f64 = 150.0;
        let model = gel(seed);
        let plan = Plan::new(&model).unwrap();
        let mut engine = initial(&model, &plan, seed);
        fire(&mut engine, 300);
        let truth = Truth::of(&engine);
        let mut events = 0;
        for (channel, compiled) in plan.channels.iter().zip(&plan.compiled) {
            let Molecularity::Together { pair, horizon } = channel.molecularity else { continue };
            let mut found = Vec::new();
            for _ in 0..(HITS * engine.mixture.labels.weights[pair].total()) as u64 {
                if engine.draw_matches(compiled, channel.molecularity, None) == Draw::Found {
                    found.push([0, compiled.second].map(|root| engine.mixture.registers[root]));
                }
            }
            let mut events_of_channel = 0;
            for (roots, bonds) in truth.pairs(&model, compiled.components) {
                let hits = found.iter().filter(|&&each| each == roots).count() as f64;
                if (1..=horizon.unwrap_or(u32::MAX)).contains(&bonds) {
                    prop_assert!((hits - HITS).abs() <= 5.0 * HITS.sqrt() + 2.0, "{hits} hits");
                    events_of_channel += 1;
                } else {
                    prop_assert_eq!(hits, 0.0);
                }
            }
            let has_event = engine.has_event(compiled, channel.molecularity).unwrap();
            prop_assert_eq!(has_event, events_of_channel > 0);
            events += events_of_channel;
        }
        prop_assert!(events > 0);
    }
}
