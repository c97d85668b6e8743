//! Writes random models, on which engines are compared with the naive matcher.

use super::try_model;
use crate::sampling::Random;

/// Random models in edit notation over a few agents, dense enough that most rules disturb most patterns.
pub struct Author {
    random: Random,
}

/// Each agent's name and sites. A site with states has the states a, b and c, and `n` is a counter.
const AGENTS: [(&str, &[(&str, bool)]); 2] =
    [("A", &[("x", true), ("y", false), ("z", true)]), ("B", &[("x", false), ("y", true)])];

/// A site being written: its state and its link, each before and after.
#[derive(Clone, Default)]
struct Sketch {
    state: [Option<String>; 2],
    link: [Option<String>; 2],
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
        let kinds: Vec<_> = fates.iter().map(|_| self.pick(&[AGENTS[0], AGENTS[0], AGENTS[1]])).collect();
        let mut sites: Vec<(usize, &str, bool, Sketch)> = kinds
            .iter()
            .enumerate()
            .flat_map(|(agent, kind)| {
                kind.1.iter().map(move |&(name, has_states)| (agent, name, has_states, Sketch::default()))
            })
            .collect();
        let old = sites.iter_mut().filter(|site| fates[site.0] != "+").map(|site| &mut site.3).collect();
        self.bind(old, 0, if fates.len() > 1 { 65 } else { 10 });
        let is_cut = |number: &Option<String>, sites: &[(usize, &str, bool, Sketch)]| {
            sites.iter().any(|site| site.3.link[0] == *number && fates[site.0] == "-")
        };
        for number in (1..10).map(|number| Some(number.to_string())) {
            if is_cut(&number, &sites) || edits && self.chance(40) {
                for site in sites.iter_mut().filter(|site| site.3.link[0] == number && fates[site.0].is_empty()) {
                    site.3.link[1] = Some(".".to_owned());
                }
            }
        }
        for (agent, _, has_states, sketch) in &mut sites {
            let is_new = fates[*agent] == "+";
            let may_change = edits && fates[*agent].is_empty();
            let state = self.pick(&["a", "b", "c"]).to_owned();
            sketch.state[0] = (*has_states && self.chance(25)).then_some(state);
            sketch.state[1] =
                (*has_states && may_change && self.chance(25)).then(|| self.pick(&["a", "b", "c"]).to_owned());
            if is_new {
                sketch.link[1] = Some(".".to_owned());
            } else if sketch.link[0].is_none() {
                sketch.link[0] = self.chance(30).then(|| self.pick(&[".", ".", ".", "_", "x.A", "y.B"]).to_owned());
                sketch.link[1] = (may_change && self.chance(30)).then(|| ".".to_owned());
            }
        }
        self.bind(sites.iter_mut().map(|site| &mut site.3).filter(|sketch| sketch.link[1].is_some()).collect(), 1, 75);

        let write = |agent: usize| {
            let part = |[before, after]: &[Option<String>; 2], [open, close]: [char; 2]| match (before, after) {
                (None, None) => String::new(),
                (None, Some(only)) if fates[agent] == "+" => format!("{open}{only}{close}"),
                (Some(only), None) => format!("{open}{only}{close}"),
                (before, Some(after)) => format!("{open}{}/{after}{close}", before.as_deref().unwrap_or("#")),
            };
            let own = sites.iter().filter(|site| site.0 == agent);
            let own: Vec<_> = own
                .map(|(_, name, _, sketch)| {
                    format!("{name}{}{}", part(&sketch.state, ['{', '}']), part(&sketch.link, ['[', ']']))
                })
                .collect();
            let counters: &[&str] = match fates[agent] {
                "+" => &["n{=1}"],
                "" if edits => &["n{<=2 / +=1}", "n{>=1 / -=1}", "n{=1}"],
                _ => &["n{>=1}", "n{<=1}", "n{=2}"],
            };
            let counter = if kinds[agent].0 == "B" && self.chance(40) { self.pick(counters) } else { "" };
            format!("{}({} {counter}){}", kinds[agent].0, own.join(" "), fates[agent])
        };
        (0..fates.len()).map(write).collect::<Vec<_>>().join(", ")
    }

    pub fn model(&mut self) -> String {
        let signature = "%agent: A(x{a b c} y z{a b c})\n%agent: B(x y{a b c} n{=0 / +=3})\n";
        let mut text = format!("{signature}%init: 3 A(), B()\n");
        for _ in 0..2 {
            text +=
                &format!("%init: {} {}\n", self.pick(&[1, 2, 17]), self.agents(&["+"; 2], false).replace(")+", ")"));
        }
        let has_unary_rates = self.chance(60);
        for _ in 0..10 {
            let fates: Vec<_> = (0..self.pick(&[1, 2, 2, 2, 3, 4]))
                .map(|_| self.pick(&["", "", "", "", "", "", "", "", "+", "-"]))
                .collect();
            let rule = format!("{} @ {}", self.agents(&fates, true), self.pick(&["1", "0.3", "2 / (1 + |A(x{a})|)"]));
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
