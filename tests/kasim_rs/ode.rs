//! The rate equations against closed forms and published solutions.

use kasim_rs::Model;

use crate::support::{Folder, column, model};

/// The one observable, `x`, at these times.
fn solve(text: &str, times: &[f64]) -> Vec<f64> {
    column(
        &model(text)
            .simulation()
            .engine("ode")
            .times(times.to_vec())
            .run()
            .unwrap_or_else(|error| panic!("{error}")),
        "x",
    )
}

#[track_caller]
fn check(text: &str, exact: impl Fn(f64) -> f64) {
    let times = [0.3, 1.0, 2.5, 4.0];
    for (time, found) in times.into_iter().zip(solve(text, &times)) {
        assert!(
            (found - exact(time)).abs() <= 1e-5 * exact(time).abs() + 1e-8,
            "at {time}: {found}, not {}",
            exact(time)
        );
    }
}

#[test]
fn mass_action_takes_powers_of_amounts() {
    check("%agent: A() %init: 50 A() A()- @ 0.7 %obs: x |A()|", |t| 50.0 * (-0.7 * t).exp());
    check("%agent: A(b) %init: 10 A() A(b[./1]), A(b[./1]) @ 0.1 %obs: x |A(b[.])|", |t| {
        10.0 / (1.0 + 2.0 * t)
    });
    check("%agent: A() %init: 10 A() A()-, A(), A() @ 0.01 %obs: x |A()|", |t| {
        10.0 / (1.0 + 2.0 * t).sqrt()
    });
}

#[test]
fn rates_may_read_time_counts_and_tokens() {
    check("%agent: A() A()+ @ 1 + [sin] (9 * [T]) %obs: x |A()|", |t| {
        t + (1.0 - (9.0 * t).cos()) / 9.0
    });
    check("%agent: A() %init: 1 A() A()+ @ 2 / |A()| %obs: x |A()|", |t| (1.0 + 4.0 * t).sqrt());
    check("%token: t %init: 2 t | -0.5 t @ |t| %obs: x |t|", |t| 2.0 * (-0.5 * t).exp());
    check("%agent: A() %token: t %init: 3 A() A()+ | -|A()| t @ 2 %obs: x |t|", |t| {
        -6.0 * t - 2.0 * t * t
    });
    check("%agent: A() %agent: B() A()- @ |B()| / |A()| B()+ @ 1 %obs: x |B()|", |t| t);
}

#[test]
fn a_short_pulse_in_a_still_system_is_not_stepped_over() {
    check("%agent: A() A()+ @ [T] > 2 && [T] < 2.0001 [?] 1e4 [:] 0 %obs: x |A()|", |t| {
        f64::from(t > 2.1)
    });
    check("%agent: A() A()+ @ [T] [mod] 1 > 0.999 [?] 1000 [:] 0 %obs: x |A()|", f64::floor);
    let bell = "%agent: A() A()+ @ [exp] (0 - (([T] - 2) / 0.002) ^ 2) / 0.002 / [sqrt] [pi] \
                %obs: x |A()|";
    check(bell, |t| f64::from(t > 2.1));
}

#[test]
fn nor_is_a_pulse_that_an_amount_sets_off() {
    let ramp = "%agent: P() %agent: Q() P()+ @ 1000 %obs: x |Q()|";
    check(&format!("{ramp} Q()+ @ |P()| > 1500 && |P()| < 1600 [?] 200 [:] 0"), |t| {
        20.0 * f64::from(t > 2.0)
    });
    check(
        &format!("{ramp} Q()+ @ 100 * [exp] (0 - ((|P()| - 1700) / 10) ^ 2) / [sqrt] [pi]"),
        |t| f64::from(t > 2.0),
    );
}

#[test]
fn tiny_fluxes_and_rates_that_tend_to_0_are_no_trouble() {
    check("%agent: A() A()+ @ 5e-15 A()- @ 5 %obs: x 1e15 * |A()|", |t| 1.0 - (-5.0 * t).exp());
    check("%agent: A() %init: 100 A() A(), A()+ @ 20 * (1 - |A()| / 1000) %obs: x |A()|", |t| {
        1000.0 / (1.0 + 9.0 * (-20.0 * t).exp())
    });
}

#[test]
fn interventions_act_at_their_moment() {
    let decay = "%agent: A(s{u p}) %var: k 1 %init: 100 A() A()- @ k %obs: x |A()|";
    let half = 2f64.ln();
    check(&format!("{decay} %mod: |A()| < 50 do $UPDATE k 0.1;"), |t| {
        100.0 * (-t.min(half) - 0.1 * (t - half).max(0.0)).exp()
    });
    check(&format!("{decay} %mod: |A()| < 50 do $ADD 50 A(); repeat [true]"), |t| {
        100.0 * (-(t % half)).exp()
    });
    check(&format!("{decay} %mod: |A()| < 50 && |A()| > 49.99999 do $DEL inf A();"), |t| {
        100.0 * (-t).exp() * f64::from(t < half)
    });
    let shared = "%agent: A(s{u p}) %init: 30 A() %init: 10 A(s{p}) %obs: x |A(s{p})| %mod: alarm \
                  2 do $DEL 10 A();";
    check(shared, |t| if t < 2.0 { 10.0 } else { 7.5 });
}

/// Robertson's reactions, with the solution at 40 and 4e10 from the example in SUNDIALS, are a
/// standard stiff problem.
#[test]
fn a_stiff_problem_takes_the_stiff_method_and_a_mild_one_does_not() {
    let folder = Folder::with("%agent: A() %init: 50 A() A()- @ 0.7");
    folder.run("run model.ka -l 9 --engine ode").ends(0, "of which stiff: 0;");
    folder.write(
        "r.net",
        "begin species\n1 A() 1\n2 B() 0\n3 C() 0\nend species\nbegin reactions\n1 1 2 0.04\n\
         2 2,3 1,3 1e4\n3 2,2 2,3 3e7\nend reactions\n\
         begin groups\n1 a 1\n2 b 2\nend groups\n",
    );
    let model = Model::read([folder.path("r.net")]).unwrap();
    let table =
        model.simulation().engine("ode").tolerances(1e-8, 1e-16).times([40.0, 4e10]).run().unwrap();
    let found = [column(&table, "a"), column(&table, "b")].concat();
    for (found, expected) in found.into_iter().zip([0.715827, 5.20835e-8, 9.18553e-6, 2.08334e-13])
    {
        assert!((found / expected - 1.0).abs() < 1e-4, "{found} is not {expected}");
    }
}

/// 512 species, each with nine neighbours, fill the factors in, so GMRES solves the steps.
#[test]
fn a_large_stiff_network_is_solved_iteratively() {
    let rules: String = (0..9)
        .map(|site| format!("A(s{site}{{u}}) <-> A(s{site}{{p}}) @ 1e{0}, 3e{0}\n", site / 2))
        .collect();
    let sites: String = (0..9).map(|site| format!("s{site}{{u p}} ")).collect();
    check(
        &format!("%agent: A({sites}) %init: 1000 A()\n{rules}%obs: x |A(s0{{p}} s8{{p}})|"),
        |t| 62.5 * (1.0 - (-4.0 * t).exp()),
    );
}

#[test]
fn a_failure_names_the_time_the_species_and_what_to_try() {
    let run = |text: &str| {
        let outcome = Folder::with(format!("%agent: A() %obs: a |A()|\n{text}"))
            .run("run model.ka -l 2 -p 0.25 --engine ode");
        assert!(!outcome.out.contains("NaN") && !outcome.out.contains("inf"));
        outcome
    };
    run("%init: 1 A() A(), A(), A()+ @ 1")
        .ends(1, "the ODE solver cannot go on: `A()`")
        .ends(1, "--rtol")
        .ends(1, "at time ");
    run("%init: 1 A() A()+ @ [sqrt] (1 - [T])").ends(1, "is NaN").ends(1, "model.ka:2:");
    run("%init: 1 A() A()+ @ 1 - [T]").ends(1, "a rate must be 0 or more");
    run("%init: 1 A() A()- @ inf").ends(1, "only an exact engine can follow");
    let thermostat =
        "%var: k 9 A()+ @ k A()- @ 1 %mod: |A()| > 3 && k > 0 do $UPDATE k 0; repeat [true]
                      %mod: |A()| < 3 && k < 1 do $UPDATE k 9; repeat [true]";
    run(thermostat).ends(1, "back and forth across a threshold");
}

#[test]
fn slow_change_goes_on_after_a_stiff_exchange_is_switched_off() {
    for power in [2, 4, 7, 9] {
        for switch in [
            format!("%var: k 1e{power} %mod: [T] > 20000 do $UPDATE k 0;"),
            format!("%var: k [T] < 20000 [?] 1e{power} [:] 0"),
            format!("%var: k |Clock()| < 20000 [?] 1e{power} [:] 0"),
        ] {
            let text = format!(
                "%agent: X(s{{u p}}) %agent: Clock() %init: 2000 X() %obs: x |X(s{{u}})| {switch}
                 X(s{{u}}) <-> X(s{{p}}) @ k, k  X(s{{u}})- @ 1e-4  Clock()+ @ 1"
            );
            let found = solve(&text, &[30000.0])[0];
            assert!((found / (1000.0 * (-2f64).exp()) - 1.0).abs() < 1e-4, "{found} with {switch}");
        }
    }
}

#[test]
fn effects_take_amounts_that_no_integer_holds() {
    for (effect, expected) in [("$DEL |A()| / 4 A()", 7.5e20), ("$ADD |A()| A()", 2e21)] {
        let text = format!(
            "%agent: A() A()+ @ [T] < 1 [?] 1e21 [:] 0 %obs: x |A()| %mod: [T] > 1.5 do {effect};"
        );
        assert!((solve(&text, &[2.0])[0] / expected - 1.0).abs() < 1e-6, "{effect}");
    }
}
