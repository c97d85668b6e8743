//! The transitions of random models, against a naive matcher and against the first event of each
//! exact engine.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use index_vec::index_vec;

use super::complex_text::least_text;
use super::listing::Outcome;
use super::state::{Pool, State};
use super::state_text::Writer;
use super::{Listing, Question, transitions};
use crate::engine::network_free::{self, NetworkFree};
use crate::engine::{Engine, Goal, Stop, compartments, ssa};
use crate::graph::{Splitter, rewrite};
use crate::model::compartments::Nesting;
use crate::model::expr::Quantities;
use crate::model::{Input, LoadOptions, Model, NodeId, SiteGraph, SpeciesId};
use crate::network::{Limits, Network, Purpose, expand, flatten};
use crate::sampling::Random;
use crate::testing::naive::{distances, embeddings};
use crate::testing::{Author, model};

fn model_in_state(text: &str, state: &str) -> Model {
    let input = |name: &str, text: &str| Input { name: name.to_owned(), text: text.to_owned() };
    let options = LoadOptions { mixture_is_state: true, ..LoadOptions::default() };
    Model::load(&[input("model.ka", text)], Some(&input("state", state)), &options)
        .unwrap_or_else(|rejected| panic!("{:?}\n{state}\n{text}", rejected.errors))
}

fn listing(model: &Model) -> Listing {
    let question = Question {
        model,
        imported: None,
        time: 0.0,
        is_asked: index_vec![true; model.rules.len()],
    };
    transitions(&question, &mut Vec::new()).unwrap()
}

fn pick<T>(choices: impl IntoIterator<Item = T>, random: &mut Random) -> Option<T> {
    let mut choices: Vec<_> = choices.into_iter().collect();
    (!choices.is_empty()).then(|| choices.swap_remove(random.below(choices.len() as u32) as usize))
}

/// The model in a state some transitions from its first, each of which is read back from its text.
fn wander(text: &str, steps: usize, random: &mut Random) -> Model {
    let mut current = model(text);
    for _ in 0..steps {
        let listed = listing(&current);
        let Some(after) =
            pick(listed.transitions().filter_map(|each| each.outcome.state()), random)
        else {
            break;
        };
        current = model_in_state(text, after);
        assert_eq!(listing(&current).before.full(), after);
    }
    current
}

/// A random model with few agents, and a label on each rule.
fn random_model(seed: u64) -> String {
    let mut text = String::new();
    for (number, line) in Author::new(seed).model().lines().enumerate() {
        if line.contains('@') {
            text += &format!("'r{number}' {line}\n");
        } else if !line.starts_with("%plot") {
            text += &format!(
                "{}\n",
                line.replace("%init: 17 ", "%init: 2 ").replace("%init: 3 ", "%init: 2 ")
            );
        }
    }
    text
}

/// Gathers complexes from outside the analysis into a state, to give it a text.
struct Collector<'a> {
    network: Network,
    splitter: Splitter,
    writer: Writer<'a>,
}

impl<'a> Collector<'a> {
    fn new(model: &'a Model) -> Self {
        Self {
            network: Network::default(),
            splitter: Splitter::default(),
            writer: Writer::new(model),
        }
    }

    fn species(&mut self, graph: &SiteGraph, gone: Vec<NodeId>) -> Vec<SpeciesId> {
        let mut species = Vec::new();
        let Ok(()) = self.splitter.split::<std::convert::Infallible>(graph, gone, |form, _| {
            species.push(SpeciesId::new(self.network.forms.insert_full(form).0));
            Ok(())
        });
        species
    }

    fn text(&mut self, state: &State) -> String {
        self.writer.write(&self.network, state).unwrap().full().to_owned()
    }
}

/// A rule, and the state after it or else the word `error`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Name {
    rule: String,
    after: String,
}

fn name_of(transition: &super::Transition) -> Name {
    match &transition.outcome {
        Outcome::State(after) => {
            Name { rule: transition.rule.clone(), after: after.full().to_owned() }
        }
        Outcome::Error(_) => Name { rule: String::new(), after: "error".to_owned() },
    }
}

/// Lays out every agent, and fires each embedding that the naive matcher finds at a rate above 0.
fn naive_embeddings(model: &Model) -> BTreeMap<Name, f64> {
    let mut graph = SiteGraph::default();
    for change in &model.inits {
        let crate::model::Change::Add { times, agents, .. } = change else {
            panic!("there are no tokens")
        };
        for _ in 0..times.expr.constant.unwrap() as usize {
            graph.append(&model.additions[*agents]);
        }
    }
    let distances = distances(&graph);
    let mut collector = Collector::new(model);
    let mut counts = BTreeMap::new();
    for case in &model.cases {
        let edits = &model.rewrites[case.rewrite];
        for mut images in embeddings(&edits.left, &graph) {
            let unary = case.unary.as_ref().filter(|unary| {
                let (first, second) = images.split_at(edits.parts[1].root.index());
                let pairs = first
                    .iter()
                    .flat_map(|a| second.iter().filter_map(|b| distances[a.index()][b.index()]));
                pairs.min().is_some_and(|bonds| bonds <= unary.horizon.unwrap_or(u32::MAX))
            });
            if unary.map_or(&case.rate, |unary| &unary.rate).expr.constant == Some(0.0) {
                continue;
            }
            let mut after = graph.clone();
            rewrite(&model.signature, edits, &mut after, &mut images).unwrap();
            let mut state =
                State { nesting: Rc::default(), amounts: BTreeMap::new(), tokens: index_vec![] };
            for species in collector
                .species(&after, edits.deleted.iter().map(|node| images[node.index()]).collect())
            {
                state.add(Pool { place: None, species }, 1.0);
            }
            let name =
                Name { rule: model.rules[case.rule].name.clone(), after: collector.text(&state) };
            *counts.entry(name).or_default() += 1.0;
        }
    }
    counts
}

/// Complexes with two, three and four symmetries, in the signature of the random models.
const SYMMETRIC: &str = "
    %init: 2 A(x[1]), A(x[1])
    %init: 1 A(x[1] y[2]), A(x[2] y[3]), A(x[3] y[1])
    %init: 1 A(x[1] z[3]), A(x[1] z[4]), A(x[2] z[3]), A(x[2] z[4])";

/// The random rules seldom match, and these mostly do.
const BROAD_RULES: &str = "
    'touch' A(z{#/b}), A() @ 0 {1:1}
    'join' A(y[./1]), A(z[./1]) @ 1 {2}
    'part' A(x[_/.]) @ 1
    'three' A(x{#/c}), A(x[_])-, A(z[.]) @ 1";

#[test]
fn each_transition_has_the_embeddings_that_a_naive_matcher_finds() {
    let mut compared = 0;
    for seed in 0..40 {
        let text = random_model(seed) + BROAD_RULES;
        // The naive matcher is too slow for both sets of agents at once.
        let without_agents: Vec<_> =
            text.lines().filter(|line| !line.starts_with("%init")).collect();
        let symmetric = format!("{}{SYMMETRIC}", without_agents.join("\n"));
        let model = if seed % 2 == 0 {
            wander(&text, 6, &mut Random::new(seed, 1))
        } else {
            model(&symmetric)
        };
        let listed: BTreeMap<_, _> =
            listing(&model).transitions().map(|each| (name_of(each), each.embeddings)).collect();
        assert_eq!(listed, naive_embeddings(&model), "seed {seed}");
        compared += listed.len();
    }
    assert!(compared > 500, "{compared}");
}

/// The text from one root, found without any of the shortcuts.
fn text_from(model: &Model, graph: &SiteGraph, root: NodeId) -> String {
    let mut order = vec![root];
    for place in 0..graph.len() {
        for partner in graph.partners(order[place]) {
            if !order.contains(&partner) {
                order.push(partner);
            }
        }
    }
    graph.reordered(&order).text(&model.signature, &[])
}

#[test]
fn a_complex_has_the_least_of_its_texts_and_an_orbit_for_each_text() {
    let mut random = Random::new(1, 0);
    let mut orbit_sizes = BTreeSet::new();
    for _ in 0..300 {
        // A ring of a repeated motif, perhaps with a flaw, and perhaps with bonds across. It may
        // have over 10 bonds.
        let motif: Vec<_> =
            (0..=random.below(3)).map(|_| ["u", "p", "pp"][random.below(3) as usize]).collect();
        let mut states = motif.repeat(1 + random.below(6) as usize);
        if random.below(3) == 0 {
            states.push("u");
        }
        let size = states.len();
        let stride = random.below(4) as usize;
        let mut agents = Vec::new();
        for (place, state) in states.iter().enumerate() {
            let across = format!("up[{}] down[{}]", 100 + place, 100 + (place + stride) % size);
            let across = if stride == 0 { "" } else { &across };
            agents.push(format!(
                "A(next[{place}] previous[{}] {across} s{{{state}}})",
                (place + 1) % size
            ));
        }
        let model = model(&format!(
            "%agent: A(next previous up down s{{u pp p}}) %init: 1 {}",
            agents.join(", ")
        ));
        let graph = &model.additions.raw[0];

        let found = least_text(&model.signature, graph, &mut 1_000_000).unwrap();
        let texts: BTreeSet<_> = graph.nodes().map(|root| text_from(&model, graph, root)).collect();
        assert_eq!(Some(&found.text), texts.first());
        let leaders = graph.nodes().filter(|&agent| found.orbits.is_leader[agent]);
        let mut of_leaders: Vec<_> = leaders.map(|root| text_from(&model, graph, root)).collect();
        of_leaders.sort();
        assert!(of_leaders.iter().eq(&texts));
        assert_eq!(found.orbits.size * texts.len(), size);
        orbit_sizes.insert(found.orbits.size);
    }
    assert!(orbit_sizes.len() > 6, "{orbit_sizes:?}");
}

const RUNS: u64 = 600;

/// Makes an engine from the numbers that it starts with.
type Start<'a> = dyn Fn(Quantities, Random) -> Box<dyn Engine + 'a> + 'a;

/// How the first events of an engine fit their probabilities, over all models so far.
#[derive(Default)]
struct Fit {
    chi_square: f64,
    degrees_of_freedom: f64,
    /// Each waiting time, times its total rate, has mean 1 and variance 1.
    waited: f64,
    waits: f64,
}

impl Fit {
    /// `run` is the model that the engine runs, which for `ssa` with compartments is an expansion
    /// of `model`.
    fn add(&mut self, model: &Model, run: &Model, start: &Start, seed: u64) {
        let listed = listing(model);
        let mut collector = Collector::new(model);
        let mut counts = BTreeMap::<_, f64>::new();
        for number in 0..RUNS {
            let mut engine = start(
                Quantities::new(run, 0.0, f64::INFINITY, f64::INFINITY),
                Random::new(seed, number),
            );
            let Some(name) = first_event(model, run, &mut *engine, &mut collector) else {
                return assert_eq!(listed.total_rate, 0.0, "seed {seed} is deadlocked");
            };
            *counts.entry(name).or_default() += 1.0;
            if listed.total_rate.is_finite() {
                self.waited += engine.quantities().time * listed.total_rate;
                self.waits += 1.0;
            }
        }

        let mut expected = BTreeMap::<_, f64>::new();
        for transition in listed.transitions().filter(|each| each.probability > 0.0) {
            *expected.entry(name_of(transition)).or_default() +=
                transition.probability * RUNS as f64;
        }
        for name in counts.keys() {
            assert!(
                expected.contains_key(name),
                "seed {seed} gave {name:?}, which is not in\n{listed}"
            );
        }
        assert!((expected.values().sum::<f64>() / RUNS as f64 - 1.0).abs() < 1e-12, "{listed}");

        // Neighbours in the list, which are mostly of one rule, share a cell until it expects 10
        // events.
        let mut surplus = 0.0;
        let mut size = 0.0;
        let mut left = RUNS as f64;
        let mut cells = 0.0;
        let mut chi_square = 0.0;
        for (place, (name, expected_here)) in expected.iter().enumerate() {
            surplus += counts.get(name).unwrap_or(&0.0) - expected_here;
            size += expected_here;
            left -= expected_here;
            if size >= 10.0 && left >= 10.0 || place + 1 == expected.len() {
                chi_square += surplus * surplus / size;
                cells += 1.0;
                surplus = 0.0;
                size = 0.0;
            }
        }
        assert!(
            chi_square < chi_square_bound(cells - 1.0),
            "seed {seed}: {chi_square}, {counts:#?}\n{listed}"
        );
        self.chi_square += chi_square;
        self.degrees_of_freedom += cells - 1.0;
    }

    fn conclude(&self) {
        let Self { chi_square, degrees_of_freedom, waited, waits } = *self;
        assert!(degrees_of_freedom > 100.0, "only {degrees_of_freedom} degrees of freedom");
        assert!(
            chi_square < chi_square_bound(degrees_of_freedom),
            "{chi_square} for {degrees_of_freedom}"
        );
        assert!((waited - waits).abs() < 5.0 * waits.sqrt(), "the mean wait is {}", waited / waits);
    }
}

/// It is passed less than once in a million times, by the bound of Laurent and Massart.
fn chi_square_bound(degrees_of_freedom: f64) -> f64 {
    let exponent = 1e6_f64.ln();
    degrees_of_freedom + 2.0 * (degrees_of_freedom * exponent).sqrt() + 2.0 * exponent
}

/// `None` at a deadlock.
fn first_event(
    model: &Model,
    run: &Model,
    engine: &mut dyn Engine,
    collector: &mut Collector,
) -> Option<Name> {
    for change in &run.inits {
        engine.apply(change).unwrap();
    }
    loop {
        match engine.advance(Goal { time: f64::INFINITY, events: 1, watch: false }) {
            Ok(Stop::Pause) => {}
            Ok(Stop::Event) => break,
            Ok(_) => return None,
            Err(_) => return Some(Name { rule: String::new(), after: "error".to_owned() }),
        }
    }
    let instances = engine.compartments().unwrap_or_else(|| model.compartments.initial.clone());
    let nesting = Rc::new(Nesting::of(&model.compartments, &instances).unwrap());
    let mut state =
        State { nesting, amounts: BTreeMap::new(), tokens: engine.quantities().tokens.clone() };
    engine.list(false, &mut |complexes| {
        for species in collector.species(complexes.graph, Vec::new()) {
            state.add(Pool { place: complexes.compartment, species }, complexes.copies as f64);
        }
    });
    let (rule, _) = engine.last_event().unwrap();
    Some(Name { rule: run.rules[rule].name.clone(), after: collector.text(&state) })
}

/// What the random rules lack. Each model gets some of these.
const EXTRAS: [&str; 7] = [
    "%init: 1 A(x[1]), A(x[1] y[2]), B(x[2])\n'near' B(), A(z{#/b}) @ 0.1 {9:1}",
    "'pay' A(z{a/b}) | (-0.1 * |A()|) t, 1 t @ 0.2 * |t|",
    "'overflow' B(n{+=3}) @ 0.5",
    "'named' B(n{=k} y{a/b}) @ 1 + k",
    "'chain' A(x[./1]), B(x[./1]) @ 0.4 {3}",
    "'part' A(x[_/.]) @ 2",
    "'count' B(n{<=2 / +=1}) @ 1",
];

/// Their numbers of embeddings differ, and the second has a case for each value of its counter.
const INSTANT: &str = "'now' A(x{#/c}) @ inf\n'also' B(n{=k} y{#/c}) @ inf + k\n\
                       'pair' A(y[./1]), B(), A(y[./1]) @ inf\n";

const COMPARTMENTS: &str = "
    %compartment: cell[2] volume 1.5
    %compartment: vesicle[2] volume 0.25 in cell[0]
    %volume: A(z{a}) 0.5
    %transport: 'in' B() cell <-> vesicle @ 0.7, 1.3 * [V]
    %transport: 'over' A() cell -> neighbours @ 1 + |B()|
    'local' A(z{a/c}), B() in cell[1], vesicle @ 1 + |A() in vesicle| / |cell|
";

const STRUCTURAL: [&str; 8] = [
    "%event: 'divide' in cell[0] $DIVIDE @ 6",
    "'split' B()- in vesicle then $DIVIDE @ 4",
    "%event: 'dissolve' in vesicle $DISSOLVE @ 2 + |A()|",
    "%event: 'remove' in cell $REMOVE @ 1",
    "'merge' B(y{a/b}) in vesicle then $MERGE vesicle @ 3",
    "%event: 'enter' in vesicle $ENTER vesicle @ 2",
    "%event: 'exit' in vesicle $EXIT @ 2",
    "'bud' A()- in cell then $CREATE vesicle A(), B() @ 2",
];

fn with_extras(seed: u64, random: &mut Random) -> String {
    let mut text = random_model(seed) + "%token: t\n%init: 2.5 t\n";
    for extra in EXTRAS.iter().filter(|_| random.below(2) == 0) {
        text += &format!("{extra}\n");
    }
    if seed % 5 == 4 { text + INSTANT } else { text }
}

/// With one of each complex in the first cell and in each vesicle, so that a division has few
/// results.
fn in_compartments(text: &str) -> String {
    let mut placed = String::new();
    for line in text.lines() {
        match line.strip_prefix("%init: ").and_then(|rest| rest.split_once(' ')) {
            Some((_, "A(), B()")) => {
                placed += "%init: 1 A(), B() in cell, vesicle\n%init: 1 A() in cell[1]\n"
            }
            Some((_, agents)) if agents != "t" => {
                placed += &format!("%init: 1 {agents} in cell[1]\n")
            }
            _ => placed += &format!("{line}\n"),
        }
    }
    placed + COMPARTMENTS
}

const SMALL: Limits = Limits { species: 300, reactions: 2000, size: 4, work: None };

/// Keeps the rules that leave the network small.
fn with_finite_network(text: &str) -> String {
    let (rules, rest): (Vec<_>, Vec<_>) = text.lines().partition(|line| line.contains('@'));
    let mut kept = rest.join("\n");
    for rule in rules.iter().rev() {
        let longer = format!("{kept}\n{rule}");
        if flatten(&model(&longer), SMALL, Purpose::Simulation).is_ok() {
            kept = longer;
        }
    }
    kept
}

fn network_of(model: &Model) -> Network {
    flatten(model, Limits::DEFAULT, Purpose::Simulation).unwrap()
}

#[test]
fn the_first_event_of_the_network_free_engine_fits() {
    let mut fit = Fit::default();
    for seed in 0..20 {
        let mut random = Random::new(seed, 1);
        let model = &wander(&with_extras(seed, &mut random), 4, &mut random);
        let plan = &network_free::Plan::new(model).unwrap();
        fit.add(
            model,
            model,
            &|quantities, random| Box::new(NetworkFree::new(model, plan, quantities, random)),
            seed,
        );
    }
    fit.conclude();
}

#[test]
fn the_first_event_of_the_ssa_engine_fits() {
    let mut fit = Fit::default();
    for seed in 0..20 {
        let mut random = Random::new(seed, 1);
        let text = with_extras(seed, &mut random);
        let text = if seed % 2 == 0 { text } else { in_compartments(&text) };
        let model = &wander(&with_finite_network(&text), 3, &mut random);
        let (run, network) = match network_of(model) {
            network if model.compartments.is_empty() => (model.clone(), network),
            network => expand(model, &network, Limits::DEFAULT).unwrap(),
        };
        let plan = &ssa::Plan::new(&run, Arc::new(network), None).unwrap();
        fit.add(model, &run, &|quantities, random| plan.engine(&run, quantities, random), seed);
    }
    fit.conclude();
}

#[test]
fn the_first_event_of_the_compartments_engine_fits() {
    let mut fit = Fit::default();
    for seed in 0..20 {
        let mut random = Random::new(seed, 1);
        let mut text = in_compartments(&with_extras(seed, &mut random));
        for event in STRUCTURAL.iter().filter(|_| random.below(2) == 0) {
            text += &format!("{event}\n");
        }
        if seed % 6 == 0 {
            // Only several copies, divided often, show the binomial distribution.
            text += "%init: 5 B(y{c}) in cell[0]\n%event: 'often' in cell[0] $DIVIDE @ 1000\n";
        }
        let model = &wander(&with_finite_network(&text), seed as usize % 3, &mut random);
        let plan = &compartments::Plan::new(model, Arc::new(network_of(model)));
        fit.add(
            model,
            model,
            &|quantities, random| plan.engine(model, quantities, random).unwrap(),
            seed,
        );
    }
    fit.conclude();
}
