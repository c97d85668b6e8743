//! The reactions of random rule sets against a naive matcher, and against the network-free engine.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::engine::network_free::{NetworkFree, Plan};
use crate::engine::{Engine, Goal, Stop};
use crate::model::RuleCase;
use crate::model::expr::Quantities;
use crate::run::Snapshot;
use crate::sampling::Random;
use crate::testing::naive::{distances, embeddings};
use crate::testing::{Author, model, seeded};

const SMALL: Limits = Limits { species: 400, reactions: 4000, size: 5, work: None };

/// A random model, with those of its rules that leave the network small.
fn finite_model(seed: u64) -> (Model, Network) {
    let whole = Author::new(seed).model();
    let (rules, rest): (Vec<_>, Vec<_>) = whole.lines().partition(|line| line.contains('@'));
    let attempt = |text: &str| {
        Some(model(text))
            .and_then(|model| Some((flatten(&model, SMALL, Purpose::Export).ok()?, model)))
    };
    let mut text = rest.join("\n");
    for rule in rules {
        text = Some(format!("{text}\n{rule}"))
            .filter(|longer| attempt(longer).is_some())
            .unwrap_or(text);
    }
    attempt(&text).map(|(network, model)| (model, network)).unwrap()
}

/// The embeddings of a case's left side at its binary rate, and at its unary rate.
fn naive_activity(model: &Model, case: &RuleCase, graph: &SiteGraph) -> [f64; 2] {
    let rewrite = &model.rewrites[case.rewrite];
    let distances = distances(graph);
    let mut counts = [0.0; 2];
    for images in embeddings(&rewrite.left, graph) {
        let is_unary = case.unary.as_ref().is_some_and(|unary| {
            let (a, b) = images.split_at(rewrite.parts[1].root.index());
            let nearest = a
                .iter()
                .flat_map(|a| b.iter().filter_map(|b| distances[a.index()][b.index()]))
                .min();
            nearest.is_some_and(|bonds| bonds <= unary.horizon.unwrap_or(u32::MAX))
        });
        counts[usize::from(is_unary)] += 1.0;
    }
    counts
}

fn amounts(network: &Network, engine: &mut NetworkFree) -> Vec<f64> {
    let mut amounts = vec![0.0; network.species.len()];
    for species in Snapshot::take(engine, false).species {
        amounts[network.forms.get_index_of(&species.graph).expect("a species is missing")] =
            species.copies as f64;
    }
    amounts
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_rules_activity_is_the_sum_of_its_propensities(seed: u64) {
        let (model, network) = finite_model(seed);
        let mut random = Random::new(seed, 1);
        for _ in 0..4 {
            let mut amounts = vec![0.0; network.species.len()];
            let mut graph = SiteGraph::default();
            // The reactants of some reactions, some of them twice, so that most rules have
            // something to count.
            let reactions: Vec<_> = network.reactions().collect();
            while graph.len() < 10 {
                let pick = |random: &mut Random, count: usize| random.below(count as u32) as usize;
                let reactants = reactions.get(pick(&mut random, reactions.len().max(1))).map(|(_, reaction)| &reaction.reactants);
                let other = SpeciesId::new(pick(&mut random, amounts.len()));
                for &species in reactants.into_iter().flatten().chain([&other, &other][..1 + pick(&mut random, 2)].iter().copied()) {
                    amounts[species.index()] += 1.0;
                    graph.append(&network.forms[species.index()]);
                }
            }
            for case in &model.cases {
                let mut summed = [0.0; 2];
                for (law, reaction) in network.reactions().filter(|(law, _)| law.rewrite == Some(case.rewrite)) {
                    summed[usize::from(law.is_unary)] += reaction.ways(&amounts);
                }
                let mut expected = naive_activity(&model, case, &graph);
                expected[1] *= f64::from(case.unary.iter().all(|unary| unary.rate.expr.constant != Some(0.0)));
                prop_assert_eq!(summed, expected, "{}", model.rules[case.rule].name);
            }
            for (component, terms) in model.components.iter().zip(&network.sums) {
                let sum: f64 = terms.iter().map(|&(species, weight)| weight * amounts[species.index()]).sum();
                prop_assert_eq!(sum, embeddings(&component.pattern, &graph).len() as f64);
            }
        }
    }

    #[test]
    fn every_network_free_event_is_a_reaction_of_its_rule(seed: u64) {
        let (model, network) = finite_model(seed);
        let plan = Plan::new(&model).unwrap();
        let quantities = Quantities::new(&model, 0.0, f64::INFINITY, f64::INFINITY);
        let mut engine = NetworkFree::new(&model, &plan, quantities, Random::new(seed, 0));
        for change in &model.inits {
            engine.apply(change).unwrap();
        }
        let mut before = amounts(&network, &mut engine);
        for events in 1..60 {
            let goal = Goal { time: f64::INFINITY, events, watch: false };
            if std::iter::repeat_with(|| engine.advance(goal).unwrap()).find(|&stop| stop != Stop::Pause) != Some(Stop::Event) {
                break;
            }
            let after = amounts(&network, &mut engine);
            let (rule, _) = engine.last_event().unwrap();
            let gains = network.species.indices().map(|species| (species, after[species.index()] - before[species.index()]));
            let changes: Vec<_> = gains.filter(|&(_, gain)| gain != 0.0).collect();
            let mut candidates = network.reactions().filter(|(law, reaction)| law.rule == rule && reaction.ways(&before) > 0.0);
            prop_assert!(candidates.any(|(_, reaction)| reaction.changes[..] == changes), "{}", model.rules[rule].name);
            before = after;
        }
    }
}

/// The properties above would hold of networks without reactions too.
#[test]
fn the_random_networks_have_every_kind_of_reaction() {
    let mut kinds = BTreeMap::<_, u32>::new();
    for (model, network) in (0..40).map(finite_model) {
        for (law, reaction) in network.reactions() {
            let parts = model.rewrites[law.rewrite.unwrap()].parts.len();
            let traits = [
                ("unary", law.is_unary),
                ("two parts in one complex", reaction.reactants.len() < parts),
                ("A + A", reaction.picks().any(|(_, taken)| taken > 0.0)),
                ("three reactants", reaction.reactants.len() == 3),
                ("merged", reaction.multiplicity > 1.0),
            ];
            for (name, is_so) in traits {
                *kinds.entry(name).or_default() += u32::from(is_so);
            }
        }
    }
    assert!(kinds.len() == 5 && kinds.values().all(|&count| count >= 5), "{kinds:?}");
}
