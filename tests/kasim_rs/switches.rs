//! The ODE solver where rates switch, slide, peak or cancel.

use crate::approximate::figure;
use crate::support::{Folder, column, model};

/// The observable `x` at the last time, with few rows and with many, and in a run that goes on far
/// longer.
#[track_caller]
fn check(text: &str, time: f64, exact: f64) {
    let model = model(text);
    let many: Vec<_> = (1..=50).map(|row| time * f64::from(row) / 50.0).collect();
    for (times, row) in [(vec![time], 0), (many, 49), (vec![time, 300.0 * time], 0)] {
        let table = model
            .simulation()
            .engine("ode")
            .times(times)
            .run()
            .unwrap_or_else(|error| panic!("{error}"));
        let found = column(&table, "x")[row];
        assert!(
            (found - exact).abs() <= 2e-5 * exact.abs() + 1e-6,
            "{found} is not {exact} in\n{text}"
        );
        assert_eq!(table.warnings(), [""; 0]);
    }
}

fn steps(text: &str, limit: f64) -> u64 {
    figure(text, &format!("-l {limit} --engine ode"), "solver steps")
}

const RAMP: &str = "%agent: P() %agent: Q() P()+ @ 10 %obs: x |Q()|";

#[test]
fn a_small_rise_or_dip_of_a_rate_is_found() {
    check(&format!("{RAMP} Q()+ @ |P()| > 430 && |P()| < 431 [?] 1050 [:] 1000"), 70.0, 70_005.0);
    check(&format!("{RAMP} Q()+ @ (|P()| - 430) ^ 2 < 25 [?] 0 [:] 10"), 70.0, 690.0);
    let bell = "[exp] (0 - ((|P()| - 430) / 0.5) ^ 2) / [sqrt] [pi]";
    check(&format!("{RAMP} Q()+ @ 10 - 8 * {bell}"), 70.0, 699.6);
    check(&format!("{RAMP} Q()+ @ |P()| + 200 * {bell}"), 70.0, 24_510.0);
    check(
        &format!("{RAMP} Q()+ @ 1 + [max] 0 (4 - [max] (|P()| - 430) (430 - |P()|))"),
        70.0,
        71.6,
    );
}

#[test]
fn a_rounded_amount_steps_the_rate() {
    check(&format!("{RAMP} Q()+ @ [int] (|P()| / 100)"), 35.0, 45.0);
    check(&format!("{RAMP} Q()+ @ |P()| [mod] 50 < 1 [?] 10 [:] 0"), 42.0, 9.0);
}

#[test]
fn an_arm_that_has_no_value_beyond_its_switch_is_no_trouble() {
    let falling = "%token: t %agent: Q() %init: 9 t | -1 t @ 1 %obs: x |Q()|";
    check(&format!("{falling} Q()+ @ |t| > 0 [?] [sqrt] |t| [:] 0"), 20.0, 18.0);
    check(&format!("{falling} Q()+ @ |t| > 5 [?] |t| - 5 [:] 0"), 20.0, 8.0);
}

#[test]
fn an_amount_slides_along_a_switch_and_leaves_it_again() {
    let cap = "%agent: A() %agent: Q() A()+, Q()+ @ |A()| < 300 [?] 200 [:] 0";
    let reached = -2.0 * 0.25f64.ln();
    let sliding = format!("{cap} A()- @ 0.5");
    check(&format!("{sliding} %obs: x |A()|"), 40.0, 300.0);
    check(&format!("{sliding} %obs: x |Q()|"), 40.0, 200.0 * reached + 150.0 * (40.0 - reached));
    assert!(steps(&sliding, 1e6) < 300);
    // From time 10 on, more is lost at the cap than can be made.
    check(
        &format!("{cap} A()- @ [T] < 10 [?] 0.5 [:] 2 %obs: x |A()|"),
        11.0,
        100.0 + 200.0 * (-2f64).exp(),
    );
}

#[test]
fn use_at_a_fixed_pace_stops_where_the_supply_runs_out() {
    let text =
        "%token: s %token: p %init: 50 s | 1 s @ 2 | -1 s, 1 p @ |s| > 0 [?] 7 [:] 0 %obs: x |p|";
    check(text, 25.0, 100.0);
}

#[test]
fn several_switches_slide_at_once() {
    let text = "%agent: A() %agent: B() %agent: Q() A()+ @ |A()| < 100 [?] 500 [:] 0
        A()-, B()+ @ |B()| < 40 [?] 2 [:] 0  B()-, Q()+ @ 1  A()- @ |A()| > 100 [?] 9 [:] 0 %obs: \
        x |A()| + 1000 * |B()|";
    check(text, 30.0, 40_100.0);
    check(
        "%agent: A() A()+ @ [max] 0 (30 - 10 * [int] (|A()| / 10)) A()- @ 0.7 %obs: x |A()|",
        30.0,
        20.0,
    );
}

#[test]
fn a_gene_that_represses_itself_by_a_step_settles_at_the_step() {
    let text = "%agent: M() %agent: P() M()+ @ |P()| < 500 [?] 30 [:] 0 M()- @ 1 M(), P()+ @ 20 \
                P()- @ 0.5 %obs: x |P()|";
    let found =
        column(&model(text).simulation().engine("ode").times([200.0]).run().unwrap(), "x")[0];
    assert!((found - 500.0).abs() < 0.1, "{found}");
}

#[test]
fn a_difference_or_a_switch_does_not_shorten_the_steps() {
    let exchange = "%token: a %token: b %init: 1 a | 1 a @ 0.01 | -1 a, 1 b @ 1e5 * (|a| - |b|) + \
                    1 | 1 a, -1 b @ 1";
    check(&format!("{exchange} %obs: x |a|"), 100.0, 1.0);
    assert!(steps(exchange, 100.0) < 300);
    let switched = "%agent: A(s{u p}) %init: 1000 A() A(s{u}) <-> A(s{p}) @ |A()| > 10 [?] 1e6 \
                    [:] 1, 1e6 A()- @ 0.01";
    assert!(steps(switched, 1000.0) < 1000);
    assert!(figure(switched, "-l 1000 --engine ode", "of which stiff") > 20);
}

#[test]
fn an_amount_that_falls_far_below_the_tolerance_grows_back_in_time() {
    let direct = "%agent: C() %init: 500 C() C(), C()+ @ 1 C()- @ [T] < 20 || [T] > 99 [?] 4 [:] \
                  0 %obs: x |C()|";
    check(direct, 78.0, 500.0 * (-2f64).exp());
    // Here it feeds itself through a second species. The difference of the two dies away, and their
    // sum is as before.
    let through = "%agent: C(s{a b}) %init: 500 C() C(s{a}), C(s{b})+ @ 1 C(s{b}), C(s{a})+ @ 1
        C()- @ [T] < 20 || [T] > 99 [?] 4 [:] 0 %obs: x |C()|";
    check(through, 78.0, 500.0 * (-2f64).exp());
}

#[test]
fn a_solver_that_makes_no_progress_says_so() {
    let spinning =
        "%token: a %token: b %init: 1 a | |b| a, 0 - |a| b @ [T] > 1 [?] 1e12 [:] 0 %obs: x |a|";
    Folder::with(spinning)
        .run("run model.ka -l 10 --engine ode")
        .ends(1, "the ODE solver is making no progress");
}

#[test]
fn a_scarce_species_that_is_drained_below_0_is_no_rounding_error() {
    let folder = Folder::with("");
    let sbml = r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
        <listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
        <listOfSpecies><species id="much" compartment="c" initialAmount="3e6"/><species id="none" compartment="c" initialAmount="0"/></listOfSpecies>
        <listOfReactions><reaction id="r" reversible="false">
          <listOfReactants><speciesReference species="much"/><speciesReference species="none"/></listOfReactants>
          <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>2e-6</cn></math></kineticLaw>
        </reaction></listOfReactions></model></sbml>"#;
    folder.write("drain.xml", sbml);
    folder.run("run drain.xml -l 1 --engine ode").ends(1, "the amount of `none` is -");
}
