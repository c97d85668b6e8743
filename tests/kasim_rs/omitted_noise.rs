//! The engines that leave noise out: they are right where it does not matter, and say so where it
//! does.

use crate::approximate::{HYBRID_METHODS, check, figure};
use crate::support::{Folder, column, model};

/// The warnings of a small ensemble, or the error that ends it.
fn complaints(text: &str, flags: &str) -> String {
    let err = Folder::with(text).run(&format!("run model.ka --seed 1 --runs 4 {flags}")).err;
    err.lines()
        .filter(|line| line.starts_with("warning") || line.starts_with("error"))
        .collect::<Vec<_>>()
        .join("\n")
}

#[track_caller]
fn warns(text: &str, flags: &str, words: &str) {
    let found = complaints(text, flags);
    assert!(found.contains(words), "wanted `{words}`, got: {found}");
}

#[track_caller]
fn is_quiet(text: &str, flags: &str) {
    assert_eq!(complaints(text, flags), "");
}

const PLENTY: &str =
    "%agent: A() %agent: Q() %init: 4000 A() 'in' A()+ @ 2e4 'out' A()- @ 5 %obs: x |Q()|";

#[test]
fn noise_that_grows_is_reported() {
    let turnover = "%agent: C() %init: 20000 C() C(), C()+ @ 15 C()- @ 16 %obs: x |C()|";
    warns(turnover, "-l 3 --engine hybrid", "which grows in this model: `x` has too little spread");
    let rivals = "%agent: A() %agent: B() %init: 5000 A(), B() A(), A()+ @ 9 B(), B()+ @ 9
        A(), A()- @ 6e-4 B(), B()- @ 6e-4 A(), B()- @ 1.2e-3 B(), A()- @ 1.2e-3 %obs: x |A()|";
    warns(rivals, "-l 4 --engine hybrid", "which grows in this model");
    let ignition = "%agent: A() %init: 400 A() 'in' A()+ @ 650 + 2500 / (1 + (600 / |A()|) ^ 8) \
                    'out' A()- @ 1.5 %obs: x |A()|";
    warns(ignition, "-l 2 -p 0.5 --engine hybrid --fast in,out", "which grows in this model");
}

#[test]
fn a_rate_or_a_condition_that_reads_dropped_noise_is_reported() {
    for flags in [
        "-l 20 --engine hybrid",
        "-l 20 --engine slow-scale --fast in,out",
        "-l 20 --engine rounding",
    ] {
        let steep = format!("{PLENTY} 'signal' Q()+ @ 2 * [exp] ((|A()| - 4000) / 60)");
        warns(&steep, flags, "because rule 'signal' responds to the noise");
        warns(
            &format!("{PLENTY} %mod: |A()| > 4150 do $ADD 1 Q();"),
            flags,
            "the condition at model.ka:1:",
        );
        is_quiet(
            &format!(
                "{PLENTY} Q()+ @ 20 * |A()| ^ 2 / (4000 ^ 2 + |A()| ^ 2) %mod: |A()| > 5000 do \
                 $STOP;"
            ),
            flags,
        );
    }
}

#[test]
fn noise_that_could_tip_a_switch_is_reported() {
    // The high state is at 900, with a spread of 30.
    let bistable = |edge: u32| {
        format!(
            "%agent: A() %init: 900 A() A()+ @ |A()| > {edge} [?] 9000 [:] 3000 A()- @ 10 %obs: x \
             |A()|"
        )
    };
    for engine in ["hybrid", "rounding"] {
        warns(&bistable(815), &format!("-l 20 --engine {engine}"), "could tip `A()` over");
        is_quiet(&bistable(600), &format!("-l 20 --engine {engine}"));
    }
}

#[test]
fn noise_of_the_usual_size_is_stated_and_raises_no_alarm() {
    let text = format!("{PLENTY} %obs: a |A()|");
    is_quiet(&text, "-l 20 --engine hybrid");
    // One over the root of 4000.
    Folder::with(text)
        .run("run model.ka -l 20 --engine hybrid")
        .ends(0, "spread left out: that of `a`, 1.6% of its peak");
    let scarce = "%agent: A() 'in' A()+ @ 4000 'out' A()- @ 1000 %obs: x |A()|";
    warns(scarce, "-l 20 --engine slow-scale --fast in,out", "`x` has far too little spread");
}

#[test]
fn a_fast_species_that_passes_through_a_peak_raises_no_alarm() {
    let text = "%agent: N() %agent: Q() N()+ @ 5000 Q()+ @ 3000 * [exp] \
                (0 - ((|N()| - 8000) / 30) ^ 2) %obs: x |Q()|";
    is_quiet(text, "-l 40 -p 40 --engine hybrid");
}

#[test]
fn the_bundled_models_raise_no_alarm_on_the_engines_that_they_suggest() {
    is_quiet(include_str!("../../kappa/galactose.ka"), "-l 20 --engine hybrid");
    is_quiet(include_str!("../../kappa/cell-cycle.ka"), "-l 200 -p 0.5 --engine hybrid");
    is_quiet(include_str!("../../kappa/enzyme.ka"), "-l 100 --engine slow-scale");
    is_quiet(include_str!("../../kappa/kaic.ka"), "-l 120 -p 1 --engine rounding --step 0.001");
}

#[test]
fn every_point_of_a_sweep_is_audited() {
    let folder = Folder::with(
        "%agent: C() %var: k 1 %init: 20000 C() C(), C()+ @ k C()- @ k + 1 %obs: x |C()|",
    );
    folder
        .run("sweep model.ka --times 3 --engine hybrid --runs 5 --vary k=0,0,0,15")
        .ends(0, "too little spread");
}

#[test]
fn slow_scale_takes_the_mean_of_a_product_and_not_the_product_of_means() {
    let flipping = "%agent: S(s{a b}) %agent: Q() %init: 3 S() 'f' S(s{a}) <-> S(s{b}) @ 2e3, 1e3 \
                    %obs: x |Q()|";
    let turning = "%agent: S(s{a b}) %agent: Q() 'f' . <-> S(s{a}) @ 500, 1000 %obs: x |Q()|";
    // The counts are binomial in the first, and Poisson in the second.
    for (text, rule, mean) in [
        (flipping, "S(s{a}), S(s{b}), Q()+ @ 1", 6.0 * 2.0 / 9.0),
        (flipping, "S(s{a}), S(s{a}), Q()+ @ 1", 6.0 / 9.0),
        (turning, "S(), S(), Q()+ @ 1", 0.25),
    ] {
        let text = format!("{text} {rule}");
        let model = model(&text);
        check(
            rule,
            model.simulation().engine("slow-scale").fast(["f", "f_op"]),
            30.0,
            [30.0 * mean; 2],
            [0.0, 0.0],
        );
        is_quiet(&text, "-l 30 --engine slow-scale --fast f,f_op");
    }
    warns(
        &format!("{turning} 'pair' S(), S(), Q()+ @ 1"),
        "-l 30 --engine hybrid --fast f,f_op",
        "rule 'pair' responds",
    );
}

#[test]
fn slow_scale_times_the_whole_way_to_equilibrium() {
    // At the end, the last of the substrate goes within a thousandth. The way there takes 40.
    let saturated = "%agent: S() %init: 20000 S() 'use' S()- @ 500 / (0.5 + |S()|) %obs: x |S()|";
    warns(saturated, "-l 100 --engine slow-scale --fast use", "too long for this run");
    warns(saturated, "--times 20,1e5 --engine slow-scale --fast use", "a row comes too soon");
    is_quiet(saturated, "--times 1e3,1e5 --engine slow-scale --fast use");
}

#[test]
fn slow_scale_sets_relaxation_against_the_slow_firings() {
    let text = |switching: f64| {
        format!(
            "%agent: G(s{{off on}}) %agent: P() %init: 1 G() G(s{{off}}) <-> G(s{{on}}) @ \
             {switching}, {switching}
             'make' G(s{{on}}), P()+ @ 1e5 'lose' P()- @ 20 %obs: x |P()|"
        )
    };
    let flags = "-l 2000 -p 1000 --engine slow-scale --fast make,lose";
    warns(&text(10.0), flags, "slow rules keep moving it faster than they relax");
    is_quiet(&text(0.05), flags);
}

#[test]
fn every_hybrid_method_follows_a_fast_species_that_fades_or_passes_a_peak() {
    let fading =
        model("%agent: F() %agent: Q() %init: 4e5 F() 'f' F()- @ 5 F(), Q()+ @ 5e-4 %obs: x |Q()|");
    let passing = model(
        "%agent: F() %agent: Q() 'f' F()+ @ 100 Q()+ @ 400 * [exp] \
         (0 - ((|F()| - 6000) / 10) ^ 2) / [sqrt] [pi] %obs: x |Q()|",
    );
    for method in HYBRID_METHODS {
        for model in [&fading, &passing] {
            let simulation = model.simulation().engine("hybrid").hybrid_method(method).fast(["f"]);
            let found =
                column(&simulation.times([2000.0]).seed(1).ensemble(300).unwrap(), "x mean")[0];
            assert!((found - 40.0).abs() < 5.0 * (40f64 / 300.0).sqrt(), "{method}: {found}");
        }
    }
}

#[test]
fn a_slow_species_turns_a_switch_in_a_fast_rate_at_once() {
    // The 1001st copy comes at the time 10.01 on average, and nothing else would restart the
    // solver.
    let model = model(
        "%agent: S() %agent: P() %init: 5000 S() S()+ @ 100 'f' P()+ @ |S()| > 6000 [?] 1e4 [:] 0 \
         %obs: x |P()|",
    );
    let simulation = model.simulation().engine("hybrid").fast(["f"]);
    check("hybrid", simulation, 12.0, [1.99e4, 1001.0 * 1e4], [0.0, 0.0]);
}

#[test]
fn a_short_hybrid_run_fires_no_more_than_a_long_one() {
    let text = "%agent: A() %compartment: ring[400] volume 1 %init: 900 A() in ring %transport: \
                A() ring -> neighbours @ 100";
    for limit in [0.02, 0.1, 1.0] {
        assert_eq!(
            figure(text, &format!("-l {limit} --engine hybrid"), "slow firings"),
            0,
            "{limit}"
        );
    }
}
