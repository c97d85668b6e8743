//! Interventions that wait in the queue must fire just as those that are tested after every event.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Folder, column, model};

const RULES: &str = "
%agent: A(s{u p}) %agent: B() %token: t
%var: k 1 %var: level 60 %var: marked |A(s{p})| %var: excess marked - level
A(s{u/p}) | 0.5 t @ k
A(s{p/u}) | (-0.25) t @ 0.7
B()- @ 0.3
%obs: p |A(s{p})| %obs: b |B()| %obs: token |t|
%init: 150 A() %init: 40 B()";

fn comparison() -> impl Strategy<Value = String> {
    let side = prop_oneof![Just(">"), Just("<"), Just(">="), Just("=")];
    let quantity = prop_oneof![
        (0..30).prop_map(|tenths| ("[T]", f64::from(tenths) / 10.0)),
        (0..100).prop_map(|count| ("|A(s{p})|", f64::from(count))),
        (0..45).prop_map(|count| ("|B()|", f64::from(count))),
        (0..80).prop_map(|amount| ("|t|", f64::from(amount))),
        (-20..20).prop_map(|count| ("excess", f64::from(count))),
        (1..8).prop_map(|ratio| ("marked / |B()|", f64::from(ratio))),
        (1..5).prop_map(|time| ("[T] * 3 + k", f64::from(time))),
        (0..9).prop_map(|rest| ("|B()| [mod] 9", f64::from(rest))),
    ];
    (quantity, side).prop_map(|((name, bound), side)| format!("{name} {side} {bound}"))
}

/// Its alarm, its condition, and the rest of its line.
fn intervention() -> impl Strategy<Value = [String; 3]> {
    let alarm = prop_oneof![4 => Just(""), 1 => Just("alarm 0.4")];
    let condition = prop_oneof![
        comparison(),
        (comparison(), comparison()).prop_map(|(a, b)| format!("{a} && {b}")),
        (comparison(), comparison()).prop_map(|(a, b)| format!("{a} || {b}")),
    ];
    let effect = prop_oneof![
        Just("$ADD 3 B()"),
        Just("$DEL 20 B()"),
        Just("$APPLY 30 A(s{u/p})"),
        Just("$UPDATE k 2 - k / 2"),
        Just("$UPDATE level 140 - level"),
        Just("t <- 10"),
    ];
    (alarm, condition, effect, any::<bool>()).prop_map(|(alarm, condition, effect, repeats)| {
        let log = "$PRINT [T].\" \".[E]";
        [alarm.to_owned(), condition, format!("{effect}; {log}; repeat [{repeats}]")]
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn waiting_changes_no_firing(interventions in prop::collection::vec(intervention(), 1..6)) {
        for (engine, more) in [
            ("network-free", ""),
            ("ssa", ""),
            ("compartments", "%compartment: cell volume 1"),
        ] {
            // Nothing can foresee `[E-]`, so a condition that reads it is always polled.
            let [queued, polled] = ["", "&& [E-] >= 0"].map(|rider| {
                let mut text = format!("{RULES} {more}\n");
                for [alarm, condition, rest] in &interventions {
                    text += &format!("%mod: {alarm} ({condition}) {rider} do {rest}\n");
                }
                model(&text).simulation().engine(engine).until(3.0).seed(1).run().unwrap()
            });
            prop_assert_eq!(queued.printed(), polled.printed(), "{}", engine);
            prop_assert_eq!(queued.to_csv(), polled.to_csv(), "{}", engine);
        }
    }
}

#[test]
fn switches_that_stay_due_act_as_if_they_fired_after_every_event() {
    let switches = [
        ("marked > 80", "$UPDATE k 0.2; $UPDATE level 1"),
        ("marked < 70", "$UPDATE k 2"),
        ("|B()| < 20", "$UPDATE level 2"),
        ("[T] > 2", "$UPDATE level 3"),
        ("[T] > 3 && |B()| > 5", "$UPDATE k 1.5"),
    ];
    let reset = "%mod: alarm 0.3 [true] do $UPDATE k 1; $PRINT level; repeat [true]";
    for engine in ["network-free", "ssa"] {
        for din in ["", "%mod: [T] > 1 do $DIN \"din.json\" [true];"] {
            let [idle, polled] = ["", "&& [E-] >= 0"].map(|rider| {
                let mut text = format!("{RULES} %obs: rate k {din} {reset}\n");
                for (condition, effects) in switches {
                    text += &format!("%mod: {condition} {rider} do {effects}; repeat [true]\n");
                }
                let folder = Folder::with(text);
                let run = format!("run model.ka -l 9 -p 0.1 --seed 1 --engine {engine} -d out");
                let printed = folder.run(&format!("{run} -o t.csv")).succeeds().out;
                (printed, folder.files("out"))
            });
            assert_eq!(idle.1.len(), 1 + usize::from(!din.is_empty()));
            assert_eq!(idle, polled, "{engine} {din}");
        }
    }
}

#[test]
fn each_of_many_thresholds_fires_at_its_own_count_and_time() {
    let mut text = "%agent: A() A()+ @ 1000 %obs: all |A()|\n".to_owned();
    for number in (1..=500).rev() {
        text += &format!("%mod: |A()| >= {number} do $PRINT \"count \".|A()|;\n");
        text += &format!("%mod: [T] > {number} do $PRINT \"time \".[T];\n");
    }
    let counts = (1..=500).map(|number| format!("count {number}"));
    let expected: Vec<_> =
        counts.chain((1..=500).map(|number| format!("time {number}."))).collect();
    let model = model(&text);
    for engine in ["network-free", "ssa"] {
        let table = model.simulation().engine(engine).until(501.0).seed(1).run().unwrap();
        assert_eq!(table.printed(), expected, "{engine}");
    }
}

#[test]
fn an_update_reaches_a_rate_through_every_kind_of_variable() {
    // `both` reads `k` along two paths, and `gate` reads the mixture too.
    let model = model(
        "%agent: A() %agent: B() %init: 1 B() %obs: made |A()|
         %var: k 0 %var: twice 2 * k %var: both twice - k %var: gate both * |B()|
         A()+ @ 1000 * gate
         %mod: [T] > 1 do $UPDATE k 1;
         %mod: [T] > 2 do $UPDATE twice 1;
         %mod: [T] > 3 do $UPDATE k 0;
         %mod: [T] > 4 do $UPDATE gate 0;
         %mod: [T] > 5 do $UPDATE k -5;",
    );
    for engine in ["network-free", "ssa", "ode"] {
        let table = model.simulation().engine(engine).until(6.0).period(1.0).seed(1).run().unwrap();
        let made = column(&table, "made");
        for (step, rate) in made.windows(2).zip([0.0, 1000.0, 0.0, 1000.0, 0.0, 0.0]) {
            let gain = step[1] - step[0];
            assert!((gain - rate).abs() <= 5.0 * f64::sqrt(rate) + 1e-6, "{engine}: {made:?}");
        }
    }
}
