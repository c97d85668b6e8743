//! Rates that read counts, tokens and updated variables, in runs long enough for their bands to
//! grow wide. Each check of a distribution allows five standard errors.

use kasim_rs::{Ending, Model, Simulation};

use crate::checkpoints::assert_same_files;
use crate::stopping::hurdle;
use crate::support::{Folder, column, model, refusal};

const SAMPLES: usize = 3000;

/// Each exact engine, with what a model needs to run on it.
const ENGINES: [(&str, &str); 5] = [
    ("network-free", ""),
    ("direct", ""),
    ("next-reaction", ""),
    ("rssa-cr", ""),
    ("compartments", "%compartment: cell volume 1"),
];

fn on<'a>(model: &'a Model, engine: &str) -> Simulation<'a> {
    match engine {
        "network-free" | "compartments" => model.simulation().engine(engine),
        method => model.simulation().ssa_method(method),
    }
}

/// The stationary chances of a chain that moves one step up or down.
fn stationary(up: impl Fn(f64) -> f64, down: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut weights = vec![1.0];
    for count in (0..400).map(f64::from) {
        weights.push(weights[weights.len() - 1] * up(count) / down(count + 1.0));
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// Holds the observable `n` against its stationary chances, in rows that lie `period` apart. That
/// is five times as long as the chain takes to forget, or more.
#[track_caller]
fn check_on(text: &str, engine: &str, period: f64, chances: &[f64]) {
    let model = model(text);
    let times = (4..4 + SAMPLES).map(|row| row as f64 * period);
    let samples = column(&on(&model, engine).times(times).seed(1).run().unwrap(), "n");
    let mut expected = 0.0;
    for (count, chance) in chances.iter().enumerate() {
        expected = f64::min(expected + chance, 1.0);
        let at_most = samples.iter().filter(|&&sample| sample <= count as f64).count();
        let found = at_most as f64 / SAMPLES as f64;
        let error = (expected * (1.0 - expected) / SAMPLES as f64).sqrt();
        assert!(
            (found - expected).abs() <= 5.0 * error + 2.0 / SAMPLES as f64,
            "{engine}: the chance of at most {count} is {found}, not {expected}"
        );
    }
}

#[track_caller]
fn check(rules: &str, period: f64, chances: &[f64]) {
    for (engine, more) in ENGINES {
        check_on(&format!("{rules}\n{more}"), engine, period, chances);
    }
}

/// Twenty kinds of cell, each with the rules that `rules` makes of its pattern and its number.
fn clones(rules: impl Fn(&str, usize) -> String) -> String {
    let states: Vec<_> = (1..=20).map(|clone| format!("c{clone}")).collect();
    let mut text = format!("%agent: C(k{{{}}}) %obs: n |C()|\n", states.join(" "));
    for (state, number) in states.iter().zip(1..) {
        text += &(rules(&format!("C(k{{{state}}})"), number) + "\n");
    }
    text
}

#[test]
fn rules_that_share_a_rate_keep_their_total() {
    let rules = clones(|clone, _| format!("{clone}+ @ 4 {clone}- @ n / 80"));
    check(&rules, 2.5, &stationary(|_| 80.0, |n| n * n / 80.0));
}

#[test]
fn a_shared_rate_may_keep_touching_zero() {
    // The scales add up to 210.
    let births = |clone: &str, number| format!("{clone}+ @ {number} * ([max] 0 (40 - n)) / 21");
    let rules = clones(births) + "C()- @ 1";
    check(&rules, 0.5, &stationary(|n| 10.0 * (40.0 - n).max(0.0), |n| n));
}

#[test]
fn a_steep_rate_is_thinned_exactly() {
    let rules = "%agent: A() %obs: n |A()| A()+ @ 60 A()- @ [exp] ((n - 60) / 6)";
    check(rules, 1.0, &stationary(|_| 60.0, |n| n * ((n - 60.0) / 6.0).exp()));
}

#[test]
fn a_count_may_flip_across_a_jump_in_a_rate() {
    // Its band keeps closing to a point at the very draw that then moves the count.
    let rules = "%agent: A(s{old new}) %init: 10 A() %obs: n |A(s{new})|
        A(s{new})+ @ |A()| > 10 [?] 0.05 [:] 5
        A(s{new})- @ 10";
    check(rules, 2.0, &stationary(|n| if n > 0.0 { 0.05 } else { 5.0 }, |n| 10.0 * n));
}

#[test]
fn a_din_may_open_while_a_followed_rate_has_a_window() {
    let folder = Folder::with(
        "%agent: A() %agent: B() %agent: C() %init: 500 C() %init: 5000 A() %obs: a |A()|
         B()+ @ ([T] < 0.3 [?] 0.5 [:] 0) * ([max] 0 (|A()| - 5499))
         C()-, A()+ @ |A()| / 5
         %mod: [T] > 0.31 do $DIN \"din.json\" [true];",
    );
    for engine in ["network-free", "ssa"] {
        let run = folder.run(&format!("run model.ka -l 5 --seed 1 --engine {engine}")).succeeds();
        assert!(run.out.trim_end().ends_with(",5500"), "{}", run.out);
    }
}

#[test]
fn a_rate_may_read_a_token_of_any_unit() {
    let rules = "%agent: A() %token: t %obs: n |A()|
        A()+ | 0.0009765625 t @ 80
        A()- | (-0.0009765625) t @ 12.8 * |t|";
    check(rules, 2.5, &stationary(|_| 80.0, |n| n * n / 80.0));
}

#[test]
fn a_variable_that_is_updated_after_every_event_acts_like_the_count() {
    let rules = "%agent: A() %obs: n |A()| %var: seen 0
        A()+ @ 40 A()- @ seen / 40
        %mod: [true] do $UPDATE seen n; repeat [true]";
    check(rules, 2.5, &stationary(|_| 40.0, |n| n * n / 40.0));
}

#[test]
fn compartments_share_the_band_of_a_count_in_all_of_them() {
    let text = "%agent: A() %compartment: cell[16] volume 1 %obs: n |A()|
        A()+ @ 5 A()- @ |A() in cell| / 80";
    check_on(text, "compartments", 2.5, &stationary(|_| 80.0, |n| n * n / 80.0));
}

#[test]
fn each_compartment_has_bands_of_its_own() {
    let text = "%agent: A() %compartment: cell[3] volume 1 %obs: n |A() in cell[1]|
        %var: crowding |A()| / 40
        A()+ in cell[0] @ 10 A()+ in cell[1] @ 40 A()+ in cell[2] @ 90
        A()- @ crowding";
    check_on(text, "compartments", 2.5, &stationary(|_| 40.0, |n| n * n / 40.0));
}

#[test]
fn a_rate_may_read_time_over_the_band_of_a_count() {
    // B has a mean of 200 throughout, so that of A is 200 times the integral of the season.
    let rules = "%agent: A() %agent: B() %init: 200 B() %obs: a |A()|
        B()+ @ 200 B()- @ 1
        A()+ @ (1 + [sin] [T]) * |B()|";
    let expected = 200.0 * (9.0 + 1.0 - 9f64.cos());
    for (engine, more) in ENGINES {
        let model = model(&format!("{rules} {more}"));
        let table = on(&model, engine).times([9.0]).seed(1).ensemble(400).unwrap();
        let mean = column(&table, "a mean")[0];
        let error = column(&table, "a sd")[0] / 20.0;
        assert!((mean - expected).abs() < 5.0 * error, "{engine}: {mean}, not {expected}");
    }
}

#[test]
fn a_rate_that_falls_to_zero_is_a_deadlock_at_its_last_event() {
    let rules = clones(|clone, _| format!("%init: 200 {clone} {clone}- @ [max] 0 (n - 1000)"));
    for (engine, more) in ENGINES {
        let model = model(&format!("{rules} %obs: clock [T] {more}"));
        let table = on(&model, engine).events(5000).seed(1).run().unwrap();
        assert_eq!(table.ending(), Some(Ending::Deadlock), "{engine}");
        assert_eq!(column(&table, "n").last(), Some(&1000.0), "{engine}");
        assert_eq!(column(&table, "clock").last().copied(), table.deadlock_time(), "{engine}");
    }
}

#[test]
fn a_rate_is_refused_at_the_first_count_that_makes_it_negative() {
    let rules = clones(|clone, _| format!("{clone}+ @ 2 * (3000.25 - n)"));
    for (engine, more) in ENGINES {
        let message = refusal(&format!("{rules} {more}"), |model| on(model, engine).until(10.0));
        assert!(message.contains("is -1.5, but a rate must be 0"), "{engine}: {message}");
    }
}

#[test]
fn a_shared_rate_may_pass_through_infinity() {
    let deaths =
        |clone: &str, _| format!("{clone}+ @ 100 {clone}- @ (n > 500 [?] inf [:] 1) / 100");
    for (engine, more) in ENGINES {
        let model = model(&format!("{} {more}", clones(deaths)));
        let times = (10..60).map(|tenths| f64::from(tenths) / 10.0);
        let counts = column(&on(&model, engine).times(times).seed(1).run().unwrap(), "n");
        assert!(counts.iter().all(|n| (495.0..=500.0).contains(n)), "{engine}: {counts:?}");
    }
}

#[test]
fn bands_and_bounds_survive_a_checkpoint() {
    let rules = clones(|clone, number| format!("{clone}+ @ {number} {clone}- @ n / 200"))
        + "%agent: B() %token: t %var: k 1 %obs: b |B()| %obs: token |t|
        B()+ | 0.1 t @ k * n * (1 + [sin] [T])
        B()- | (-0.1) t @ [max] 0 (|t| - 15)
        %mod: alarm 0.05 [true] do $UPDATE k 1 + [sin] (3 * [T]) / 9; repeat [true]\n";
    let cells = "%compartment: cell[2] volume 1
        %event: in cell $DIVIDE @ 0.001 * |C()|
        %event: in cell $REMOVE @ [max] 0 (|cell| - 3)";
    for (engine, more) in [("network-free", ""), ("ssa", ""), ("compartments", cells)] {
        let hurdles = hurdle("early", 10.0) + &hurdle("late", 60.0);
        let folder = Folder::with(format!("{rules}{more}\n{hurdles}"));
        let run = format!("run model.ka -l 100 -p 1 --seed 1 --engine {engine} -o t.csv");
        folder.run(&format!("{run} -d whole")).succeeds();
        folder.stop_at("broken/early", &format!("{run} -d broken --checkpoint checkpoint"));
        folder.stop_at("broken/late", "resume broken/checkpoint");
        folder.run("resume broken/checkpoint").succeeds();
        assert_same_files(&folder, "whole", "broken");
    }
}
