//! What each kind of rule does, shown on a mixture small enough to check by eye.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::{NetworkFree, Plan};
use crate::model::influence::{ActivationMap, Phase};
use crate::model::{ComponentId, Model, RewriteId};
use crate::run::{Snapshot, Species};
use crate::testing::model;
use crate::testing::naive::embeddings;

const SIGNATURE: &str = "%agent: A(x y s{u p}) %agent: B(x) %agent: C(n{=0 / +=3}) %token: t\n";

fn species(engine: &mut NetworkFree) -> String {
    let model = engine.model;
    let snapshot = Snapshot::take(engine, false);
    let agents = snapshot
        .species
        .iter()
        .map(|species| format!("{} {}", species.copies, species.graph.text(&model.signature, &[])));
    agents
        .chain(snapshot.tokens.iter().filter(|&&amount| amount != 0.0).map(|amount| format!("{amount} t")))
        .collect::<Vec<_>>()
        .join("  +  ")
}

/// The mixture, the embeddings of the left side, the activity, and every mixture that one event can give.
fn show(rule: &str, mixture: &str) -> String {
    let model = model(&format!("{SIGNATURE}%init: 1 {mixture}\n{rule}"));
    let plan = Plan::new(&model).unwrap();
    let mut engine = NetworkFree::initial(&model, &plan, 0);
    let (graph, _) = engine.graph();
    let whole = Species { identifiers: (0..graph.len() as u64).collect(), graph, copies: 1, compartment: None };
    let mut text =
        format!("rule        {rule}\nbefore      {}\n", whole.graph.text(&model.signature, &whole.identifiers));
    for rewrite in &model.rewrites {
        let found = embeddings(&rewrite.left, &whole.graph);
        let found: Vec<_> = found
            .iter()
            .map(|images| format!("{:?}", images.iter().map(|image| image.index()).collect::<Vec<_>>()))
            .collect();
        if !found.is_empty() || model.rewrites.len() == 1 {
            writeln!(text, "embeddings  of `{}`: {}", rewrite.left.text(&model.signature), found.join(" ")).unwrap();
        }
    }
    engine.settle().unwrap();
    writeln!(text, "activity    {}, with clashes", engine.activities.timed.total()).unwrap();
    let outcome = |seed| {
        let mut engine = NetworkFree::initial(&model, &plan, seed);
        if engine.step() { species(&mut engine) } else { "deadlock".to_owned() }
    };
    for after in (0..100).map(outcome).collect::<BTreeSet<_>>().iter() {
        writeln!(text, "after       {after}").unwrap();
    }
    text
}

macro_rules! semantics {
    ($($name:ident: $rule:literal on $mixture:literal;)*) => {
        $(#[test]
        fn $name() {
            insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
                insta::assert_snapshot!(show($rule, $mixture));
            });
        })*
    };
}

semantics! {
    state_change: "A(s{u}) -> A(s{p}) @ 2" on "A(), A(s{p}), A(x[1]), B(x[1])";
    forced_state: "A(s{#/p}) @ 1" on "A(), A(s{p})";
    binding: "A(x[.]), B(x[.]) -> A(x[1]), B(x[1]) @ 0.5" on "A(), A(s{p}), B()";
    unbinding: "A(x[1/.]), B(x[1/.]) @ 3" on "A(x[1]), B(x[1]), A(y[2]), B(x[2])";
    symmetric_binding: "A(x[./1]), A(x[./1]) @ 1" on "A(), A(s{p})";
    symmetric_context: "A(x[1] s{u/p}), A(x[1]) @ 1" on "A(x[1]), A(x[1])";
    bond_within_an_agent: "A(x[./1] y[./1]) @ 1" on "A(), A(x[1]), B(x[1])";
    swap_of_partners: "A(x[1/2]), A(y[1]), A(x[2/1] s{p}), B(x[2]) @ 1" on "A(x[1]), A(y[1]), A(x[2] s{p}), B(x[2])";
    creation: "A(x[.]), . -> A(x[1]), A(y[1]) @ 1" on "A(s{p})";
    creation_from_nothing: "B()+ @ 4" on "B()";
    deletion_frees_partners: "A(s{p})- @ 1" on "B(x[1]), A(x[1] y[2] s{p}), A(x[2])";
    release_of_an_unnamed_partner: "A(x[_/.]) @ 1" on "A(x[1]), B(x[1]), A(x[2] s{p}), A(y[2])";
    release_by_type: "A(x[x.B/.]) @ 1" on "A(x[1]), B(x[1]), A(x[2] s{p}), A(y[2])";
    eviction: "A(x[#/1]), B(x[./1]) @ 1" on "A(x[1]), A(y[1] x[2] s{p}), B(x[2]), B()";
    only_clashes: "A(x[./1]), A(x[./1]) @ 1e12" on "A()";
    overlap_away_from_the_roots: "B(x[1]), A(x[1] s{u/p}), B(x[2]), A(y[2] s{u}) @ 1" on "B(x[1]), A(x[1] y[2]), B(x[2])";
    chain_in_a_shorter_ring: "A(x[1] s{u/p}), A(y[1] x[2]), A(y[2]) @ 1" on "A(x[1] y[2]), A(x[2] y[1])";
    three_components: "B()-, B()-, B()- @ 1" on "B(), B(), B()";
    tokens: "B() | 2 t -> B() | |A()| t @ 1" on "B(), A(), A(), A()";
    counter: "C(n{>=1 / -=1}) @ 1" on "C(), C(n{=1}), C(n{=3})";
    counter_in_the_rate: "C(n{=k / -=1}) @ 10 * k" on "C(), C(n{=1}), C(n{=3})";
    rate_that_counts: "B()- @ |A()| / |B()|" on "B(), B(), A(), A(), A()";
    unary_only: "A(x[./1]), A(y[./1]) @ 0 {7}" on "A(x[1]), A(y[1]), A(s{p})";
    binary_only: "A(x[./1]), A(y[./1]) @ 1 {0}" on "A(x[1]), A(y[1]), A(s{p})";
    horizon: "B(), A(s{u/p}) @ 0 {1:2}" on "B(x[1]), A(x[1] y[2]), A(x[2] y[3]), A(x[3])";
    infinite_rate: "A(s{u/p}) @ inf  B()- @ 1e9" on "A(), B()";
}

fn influences(model: &Model, rewrite: RewriteId) -> String {
    let line = |(component, phase): (ComponentId, Phase)| {
        let verb = if phase == Phase::PositiveUpdate { "activates" } else { "inhibits " };
        format!("  {verb} {}\n", model.components[component].pattern.text(&model.signature))
    };
    ActivationMap::new(model, |_| true).influenced(&model.rewrites[rewrite]).into_iter().map(line).collect()
}

#[test]
fn activation_map() {
    let rules = "
        'bind' A(x[./1]), B(x[./1]) @ 1
        'mark' A(x[1] s{u/p}), B(x[1]) @ 1
        'part' A(x[_/.] s{p}) @ 1
        'pair' A(y[./1] s{p}), A(y[./1] s{p}) @ 1
        'make' A()+ @ 1
        'lose' B()- @ 1
        %plot: |A(x[.] s{u})|";
    let model = model(&format!("{SIGNATURE}{rules}"));
    let map: String = model
        .cases
        .iter()
        .map(|case| format!("{}\n{}", model.rules[case.rule].name, influences(&model, case.rewrite)))
        .collect();
    insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, { insta::assert_snapshot!(map) });
}
