//! Writes random models, on which engines are compared with the naive matcher.

use super::try_model;
use crate::sampling::Random;

/// Random models in edit notation over a few agents, dense enough that most rules disturb most
/// patterns.
pub struct Author {
    random: Random,
}

#[derive(Clone, Copy)]
struct Kind {
    name: &'static str,
    /// Each with whether it has the states a, b and c. B also has the counter `n`.
    sites: &'static [(&'static str, bool)],
}

const A: Kind = Kind { name: "A", sites: &[("x", true), ("y", false), ("z", true)] };
const B: Kind = Kind { name: "B", sites: &[("x", false), ("y", true)] };

/// The two sides of a rule.
const BEFORE: usize = 0;
const AFTER: usize = 1;

/// A site being written, with its state and its link on each side of the rule.
struct Sketch {
    agent: usize,
    name: &'static str,
    has_states: bool,
    state: [Option<String>; 2],
    link: [Option<String>; 2],
}

impl Sketch {
    fn text(&self, fate: &str) -> String {
        let part = |sides: &[Option<String>; 2], open: char, close: char| match sides {
            [None, None] => String::new(),
            [None, Some(only)] if fate == "+" => format!("{open}{only}{close}"),
            [Some(only), None] => format!("{open}{only}{close}"),
            [before, Some(after)] => {
                format!("{open}{}/{after}{close}", before.as_deref().unwrap_or("#"))
            }
        };
        format!("{}{}{}", self.name, part(&self.state, '{', '}'), part(&self.link, '[', ']'))
    }
}

impl Author {
    pub fn new(seed: u64) -> Self {
        Self { random: Random::new(seed, 0) }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.below(100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.below(choices.len() as u32) as usize].clone()
    }

    /// Joins some of the sites in pairs, on one side of the rule.
    fn bind(&mut self, mut open: Vec<&mut Sketch>, side: usize, percent: u32) {
        let mut number = 10 * side;
        while open.len() >= 2 && self.chance(percent) {
            number += 1;
            for _ in 0..2 {
                let end = open.swap_remove(self.random.below(open.len() as u32) as usize);
                end.link[side] = Some(number.to_string());
            }
        }
    }

    /// `fates` has a suffix for each agent: none, `+` or `-`.
    fn agents(&mut self, fates: &[&str], edits: bool) -> String {
        let kinds: Vec<_> = fates.iter().map(|_| self.pick(&[A, A, B])).collect();
        let mut sites = Vec::new();
        for (agent, kind) in kinds.iter().enumerate() {
            for &(name, has_states) in kind.sites {
                sites.push(Sketch {
                    agent,
                    name,
                    has_states,
                    state: [None, None],
                    link: [None, None],
                });
            }
        }
        let old = sites.iter_mut().filter(|site| fates[site.agent] != "+").collect();
        self.bind(old, BEFORE, if fates.len() > 1 { 65 } else { 10 });
        // Some bonds are broken, and all those to a deleted agent.
        for number in (1..10).map(|number| Some(number.to_string())) {
            let is_cut =
                sites.iter().any(|site| site.link[BEFORE] == number && fates[site.agent] == "-");
            if is_cut || edits && self.chance(40) {
                for site in sites
                    .iter_mut()
                    .filter(|site| site.link[BEFORE] == number && fates[site.agent].is_empty())
                {
                    site.link[AFTER] = Some(".".to_owned());
                }
            }
        }
        for sketch in &mut sites {
            let is_new = fates[sketch.agent] == "+";
            let may_change = edits && fates[sketch.agent].is_empty();
            let state = self.pick(&["a", "b", "c"]).to_owned();
            sketch.state[BEFORE] = (sketch.has_states && self.chance(25)).then_some(state);
            sketch.state[AFTER] = (sketch.has_states && may_change && self.chance(25))
                .then(|| self.pick(&["a", "b", "c"]).to_owned());
            if is_new {
                sketch.link[AFTER] = Some(".".to_owned());
            } else if sketch.link[BEFORE].is_none() {
                sketch.link[BEFORE] = self
                    .chance(30)
                    .then(|| self.pick(&[".", ".", ".", "_", "x.A", "y.B"]).to_owned());
                sketch.link[AFTER] = (may_change && self.chance(30)).then(|| ".".to_owned());
            }
        }
        self.bind(
            sites.iter_mut().filter(|sketch| sketch.link[AFTER].is_some()).collect(),
            AFTER,
            75,
        );

        let write = |agent: usize| {
            let own = sites.iter().filter(|site| site.agent == agent);
            let own: Vec<_> = own.map(|site| site.text(fates[agent])).collect();
            let counters: &[&str] = match fates[agent] {
                "+" => &["n{=1}"],
                "" if edits => &["n{<=2 / +=1}", "n{>=1 / -=1}", "n{=1}"],
                _ => &["n{>=1}", "n{<=1}", "n{=2}"],
            };
            let counter =
                if kinds[agent].name == "B" && self.chance(40) { self.pick(counters) } else { "" };
            format!("{}({} {counter}){}", kinds[agent].name, own.join(" "), fates[agent])
        };
        (0..fates.len()).map(write).collect::<Vec<_>>().join(", ")
    }

    pub fn model(&mut self) -> String {
        let signature = "%agent: A(x{a b c} y z{a b c})\n%agent: B(x y{a b c} n{=0 / +=3})\n";
        let mut text = format!("{signature}%init: 3 A(), B()\n");
        for _ in 0..2 {
            text += &format!(
                "%init: {} {}\n",
                self.pick(&[1, 2, 17]),
                self.agents(&["+"; 2], false).replace(")+", ")")
            );
        }
        let has_unary_rates = self.chance(60);
        for _ in 0..10 {
            let fates: Vec<_> = (0..self.pick(&[1, 2, 2, 2, 3, 4]))
                .map(|_| self.pick(&["", "", "", "", "", "", "", "", "+", "-"]))
                .collect();
            let rule = format!(
                "{} @ {}",
                self.agents(&fates, true),
                self.pick(&["1", "0.3", "2 / (1 + |A(x{a})|)"])
            );
            let unary = format!("{rule} {}", self.pick(&["{0}", "{5}", "{5:2}", "{0:1}"]));
            let has_two_components = || {
                try_model(&format!("{signature}{unary}"))
                    .is_ok_and(|model| model.cases.iter().any(|case| case.unary.is_some()))
            };
            text += if has_unary_rates && has_two_components() { &unary } else { &rule };
            text += "\n";
        }
        for _ in 0..8 {
            let fates = vec![""; self.pick(&[1, 2, 2, 3, 4])];
            text += &format!("%plot: |{}|\n", self.agents(&fates, false));
        }
        text
    }
}
