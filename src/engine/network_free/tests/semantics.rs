//! The programs that rules are compiled to, written out so that they can be checked by eye.
//!
//! They are where the activation map ends up: a rule loses the matches that it inhibits, and looks
//! for those that it activates.

use std::fmt::Write;

use super::Plan;
use crate::engine::network_free::plan::{NOBODY, Op, Register, SHARED};
use crate::graph::{Field, Offset};
use crate::model::{ComponentId, Model, SiteId, Values};
use crate::testing::model;

/// With one kind of agent, a field of a record names one site.
const MODEL: &str = "
    %agent: A(x y s{u p})
    'bind' A(x[./1]), A(y[./1]) @ 1
    'mark' A(x[1] s{u/p}), A(y[1]) @ 1
    'part' A(x[_/.] s{p}) @ 1
    'make' A()+ @ 1
    'lose' A(y[.] s{p})- @ 1
    %plot: |A(x[.] s{u})|";

struct Printer<'a> {
    model: &'a Model,
    plan: &'a Plan,
}

fn register(register: Register) -> String {
    if register >= SHARED { format!("s{}", register - SHARED) } else { format!("r{register}") }
}

impl Printer<'_> {
    fn site(&self, site: SiteId) -> &str {
        self.model.signature.site_name(site)
    }

    fn pattern(&self, component: ComponentId) -> String {
        self.model.components[component].pattern.text(&self.model.signature)
    }

    /// The site whose partner is kept at this offset.
    fn site_at(&self, partner: Offset) -> &str {
        let mut sites = self.plan.layout.sites.iter_enumerated();
        self.site(sites.find(|(_, layout)| layout.partner == partner).expect("it is some site's").0)
    }

    /// What the bits of `mask` say of each site, as in a pattern.
    fn sites(&self, word: Offset, mask: u32, value: u32) -> String {
        let signature = &self.model.signature;
        let is_covered =
            |field: Field| field.width > 0 && field.word == word && field.mask() & !mask == 0;
        let mut texts = Vec::new();
        for (site, layout) in self.plan.layout.sites.iter_enumerated() {
            if let Values::States(states) = signature.values(site)
                && is_covered(layout.value)
            {
                texts.push(format!(
                    "{}{{{}}}",
                    self.site(site),
                    states[layout.value.of(value) as usize]
                ));
            }
            if is_covered(layout.link) || is_covered(layout.bound()) {
                let link = if layout.bound().of(value) == 0 { "." } else { "_" };
                texts.push(format!("{}[{link}]", self.site(site)));
            }
        }
        texts.join(" ")
    }

    fn instruction(&self, op: Op) -> String {
        let change = |gain| if gain { "gain" } else { "lose" };
        match op {
            Op::Follow { from, partner, to } => {
                format!(
                    "{} = partner of {} at {}",
                    register(to),
                    register(from),
                    self.site_at(partner)
                )
            }
            Op::Clash { a, b } => format!("clash if {} is {}", register(a), register(b)),
            Op::Test { agent, word, mask, value, .. } => {
                format!("if {} has {}", register(agent), self.sites(word, mask, value))
            }
            Op::Compare { a, b, equal, .. } => {
                format!(
                    "if {} {} {}",
                    register(a),
                    if equal { "is" } else { "is not" },
                    register(b)
                )
            }
            Op::Lose { root, component, .. } => {
                format!("lose {} at {}", self.pattern(component), register(root))
            }
            Op::Gain { root, component, .. } => {
                format!("gain {} at {}", self.pattern(component), register(root))
            }
            Op::Flag { root, component, gain, .. } => {
                format!(
                    "{} {} at {}, only counted",
                    change(gain),
                    self.pattern(component),
                    register(root)
                )
            }
            Op::Write { agent, word, mask, value }
            | Op::Link { agent, word, mask, value, to: NOBODY, .. } => {
                format!("give {} {}", register(agent), self.sites(word, mask, value))
            }
            Op::Link { agent, word, mask, value, to, .. } => {
                format!(
                    "give {} {}, bound to {}",
                    register(agent),
                    self.sites(word, mask, value),
                    register(to)
                )
            }
            Op::Create { to, .. } => format!("create {}", register(to)),
            Op::Delete { agent, .. } => format!("delete {}", register(agent)),
            Op::Release { agent, site } => {
                format!("release the partner of {} at {}", register(agent), self.site(site))
            }
            Op::Sever => "break the bonds of the released".to_owned(),
            Op::Regain => "find the new matches of the released".to_owned(),
            other => panic!("this test has no words for {other:?}"),
        }
    }

    /// What a test guards is indented under it.
    fn program(&self, title: &str, address: u32) -> String {
        let mut text = format!("{title}\n");
        let mut ends_of_tests = Vec::new();
        for (place, &op) in self.plan.code.ops[address as usize..].iter().enumerate() {
            if matches!(op, Op::End | Op::Return) {
                break;
            }
            ends_of_tests.retain(|&end| end >= place);
            writeln!(text, "{}{}", "  ".repeat(1 + ends_of_tests.len()), self.instruction(op))
                .unwrap();
            if let Op::Test { skip, .. } | Op::Compare { skip, .. } = op {
                ends_of_tests.push(place + skip as usize);
            }
        }
        text
    }
}

#[test]
fn compiled_programs() {
    let model = model(MODEL);
    let plan = Plan::new(&model).unwrap();
    let printer = Printer { model: &model, plan: &plan };
    let mut programs = Vec::new();
    for (channel, compiled) in plan.channels.iter().zip(&plan.compiled) {
        let name = &model.rules[model.cases[channel.case].rule].name;
        let left = model.rewrites[channel.rewrite].left.text(&model.signature);
        programs.push(printer.program(&format!("{name}, on `{left}`"), compiled.entry));
        assert!(compiled.is_plain, "the program of {name} runs on into its body");
    }
    for (site, &[lose, gain]) in
        plan.side_effects.iter_enumerated().filter(|(_, routines)| **routines != [0, 0])
    {
        programs.push(
            printer.program(&format!("before a side effect frees {}", printer.site(site)), lose),
        );
        programs.push(
            printer.program(&format!("after a side effect frees {}", printer.site(site)), gain),
        );
    }
    insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(programs.join("\n"));
    });
}
