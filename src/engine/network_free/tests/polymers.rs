//! Models with long patterns: their matches are right, and their code is linear in their size.

use std::fmt::Write;

use proptest::prelude::*;

use super::Plan;
use super::invariants::check_run;
use crate::engine::network_free::plan::{Op, SHARED};
use crate::model::{Model, NodeId, Pattern};
use crate::sampling::Random;
use crate::testing::{model, seeded};

const SIGNATURE: &str = "%agent: A(l r b s{u p} n{=0 / +=2})\n%agent: B(l r b s{u p})\n";

/// Each is in about half of the models.
const RULES: [&str; 12] = [
    "A(r[./1]), A(l[./1]) @ 1",
    "A(r[./1]), A(l[./1]) @ 0.3 {3}",
    "A(r[./1]), B(l[./1]) @ 0.3",
    "B(r[./1]), A(l[./1]) @ 0.3",
    "A(b[./1]), A(l[./1]) @ 0.1",
    "A(r[1/.]), A(l[1/.]) @ 0.3",
    "A(l[_/.]) @ 0.2",
    "A(s{u/p}) @ 0.1\nA(s{p/u}) @ 1",
    "A(n{<=1 / +=1}) @ 0.2\nA(n{>=1 / -=1}) @ 0.2",
    "A()- @ 0.05",
    "A(r[./1]), A(l[1])+ @ 0.3",
    "A(r[1/2]), A(l[1/3]), A(l[2] r[3])+ @ 0.05",
];

const LEFT: usize = 0;
const RIGHT: usize = 1;
const BRANCH: usize = 2;

/// A chain, ring or tree, with the number of the bond at each site.
struct Polymer {
    bonds: Vec<[Option<usize>; 3]>,
    alternates: bool,
}

impl Polymer {
    fn chain(length: usize) -> Self {
        let mut polymer = Self { bonds: vec![[None; 3]; length], alternates: false };
        for agent in 1..length {
            polymer.bind(agent - 1, RIGHT, agent);
        }
        polymer
    }

    fn ring(length: usize) -> Self {
        let mut polymer = Self::chain(length);
        polymer.bind(length - 1, RIGHT, 0);
        polymer
    }

    /// A chain with one more agent on the branch of each of its own.
    fn comb(teeth: usize) -> Self {
        let mut polymer = Self::chain(teeth);
        polymer.bonds.resize(2 * teeth, [None; 3]);
        for agent in 0..teeth {
            polymer.bind(agent, BRANCH, teeth + agent);
        }
        polymer
    }

    fn random(random: &mut Random) -> Self {
        let half = 1 + random.below(3) as usize;
        let length = 2 + random.below(6) as usize;
        match random.below(6) {
            0 => Self::ring(length),
            1 => Self::comb(half),
            2 => Self { alternates: true, ..Self::ring(2 * half) },
            3 => Self { alternates: true, ..Self::chain(length) },
            _ => Self::chain(length),
        }
    }

    /// A bond has the number of the agent at whose left it ends.
    fn bind(&mut self, from: usize, site: usize, to: usize) {
        self.bonds[from][site] = Some(to);
        self.bonds[to][LEFT] = Some(to);
    }

    /// `more` gives the further sites of each agent, and `loose` the link of each unbound site.
    fn text(&self, loose: &str, mut more: impl FnMut(usize) -> &'static str) -> String {
        let mut agents = Vec::new();
        for (agent, bonds) in self.bonds.iter().enumerate() {
            let is_b = self.alternates && agent % 2 == 1;
            let mut text = if is_b { "B(" } else { "A(" }.to_owned();
            for (name, bond) in ["l", "r", "b"].into_iter().zip(bonds) {
                let link = bond.map_or(loose.to_owned(), |number| number.to_string());
                write!(text, "{name}[{link}] ").unwrap();
            }
            let more = more(agent);
            agents.push(text + if is_b && more.starts_with('n') { "" } else { more } + ")");
        }
        agents.join(", ")
    }
}

fn pick(random: &mut Random, choices: &[&'static str]) -> &'static str {
    choices[random.below(choices.len() as u32) as usize]
}

/// Its tests repeat every agent or two, but for the odd flaw.
fn random_pattern(polymer: &Polymer, random: &mut Random) -> String {
    let motif = [(); 2].map(|()| pick(random, &["", "", "", "s{u}", "n{<=1}"]));
    let loose = pick(random, &[".", "#", "#"]);
    polymer.text(loose, |agent| if random.below(12) == 0 { "s{p}" } else { motif[agent % 2] })
}

fn random_model(seed: u64) -> String {
    let random = &mut Random::new(seed, 0);
    let mut text = SIGNATURE.to_owned();
    for rule in RULES {
        if random.below(2) == 0 {
            writeln!(text, "{rule}").unwrap();
        }
    }
    for _ in 0..4 {
        let polymer = Polymer::random(random);
        writeln!(text, "%init: 1 {}", polymer.text(".", |_| "")).unwrap();
        writeln!(text, "%plot: |{}|", random_pattern(&polymer, random)).unwrap();
        writeln!(text, "%plot: |{}|", random_pattern(&Polymer::random(random), random)).unwrap();
        let left = random_pattern(&polymer, random);
        let rule = match random.below(4) {
            0 => left.replace("[1]", "[1/.]"),
            1 => left.replace("s{u}", "s{u/p}"),
            2 => format!("{left}, A(r[9/.]), A(l[9/.])"),
            _ => format!("{left}, A(r[8]), A(l[8] r[9] s{{#/p}}), A(l[9])"),
        };
        writeln!(text, "{rule} @ 0.1").unwrap();
    }
    text
}

/// The nodes from a root, breadth first.
fn numbering(pattern: &Pattern, root: NodeId) -> Vec<NodeId> {
    let mut order = vec![root];
    for place in 0..pattern.nodes.len() {
        for (_, far, _) in pattern.nodes[order[place]].bonds() {
            if !order.contains(&far) {
                order.push(far);
            }
        }
    }
    order
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn long_matches_are_right_after_every_event(seed: u64) {
        check_run(&random_model(seed), seed);
    }

    #[test]
    fn a_component_is_the_least_of_its_numberings(seed: u64) {
        for component in &model(&random_model(seed)).components {
            let pattern = &component.pattern;
            let form = |root| pattern.reordered(&numbering(pattern, root));
            for node in pattern.nodes.indices() {
                let twins: Vec<_> =
                    pattern.nodes.indices().filter(|&other| form(other) == form(node)).collect();
                prop_assert_eq!(twins.len(), component.automorphisms as usize);
                prop_assert_eq!(component.orbits([node]), [twins]);
                prop_assert_eq!(&form(node).components()[0].0.pattern, pattern);
                if pattern.nodes[node].ports.len() == component.root().ports.len() {
                    prop_assert!(*pattern <= form(node));
                }
            }
        }
    }
}

#[test]
fn the_random_models_use_each_instruction_for_long_components() {
    let code = |seed| Plan::new(&model(&random_model(seed))).unwrap().code.ops;
    let ops: Vec<_> = (0..20).flat_map(code).collect();
    assert!(ops.iter().any(|op| matches!(op, Op::Walk { agent: SHARED, .. })));
    assert!(ops.iter().any(|op| matches!(op, Op::Walk { agent: ..SHARED, .. })));
    assert!(ops.iter().any(|op| matches!(op, Op::Distinct { .. })));
    assert!(ops.iter().any(|op| matches!(op, Op::Within { high: u32::MAX, .. })));
}

/// Instructions for each agent of the model's components.
fn code_per_agent(model: &Model) -> usize {
    let agents: usize = model.components.iter().map(|each| each.pattern.nodes.len()).sum();
    Plan::new(model).unwrap().code.ops.len() / agents
}

#[test]
fn code_is_linear_in_the_size_of_the_patterns() {
    let random = &mut Random::new(1, 0);
    for shape in [Polymer::chain, Polymer::ring, Polymer::comb] {
        for loose in [".", "#"] {
            for states in [&[""][..], &["s{u}", "s{p}"]] {
                let mut text = SIGNATURE.to_owned() + &RULES.join("\n");
                for size in (10..=100).step_by(10) {
                    let pattern = shape(size).text(loose, |_| pick(random, states));
                    write!(text, "\n%plot: |{pattern}|").unwrap();
                }
                // A search has up to four for each, and the negative update two.
                let ops = code_per_agent(&model(&text));
                assert!(ops <= 8, "{ops} instructions for each agent of\n{text}");
            }
        }
    }
}
