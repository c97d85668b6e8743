//! The leaping engines where a step could drift, or pass over something that matters.

use crate::approximate::{check, figure};
use crate::support::{Folder, column, model};

const NOISY: [&str; 3] = ["tau-leap", "implicit-tau-leap", "langevin"];
const LEAPING: [&str; 4] = ["tau-leap", "implicit-tau-leap", "langevin", "rounding"];

/// The mean and the variance of a linear process of births and deaths.
fn birth_and_death(start: f64, birth: f64, death: f64, time: f64) -> [f64; 2] {
    let growth = ((birth - death) * time).exp();
    [start * growth, start * (birth + death) / (birth - death) * growth * (growth - 1.0)]
}

fn last(text: &str, engine: &str, time: f64) -> f64 {
    let model = model(text);
    column(
        &model
            .simulation()
            .engine(engine)
            .times([time])
            .seed(1)
            .run()
            .unwrap_or_else(|error| panic!("{error}")),
        "x",
    )[0]
}

#[test]
fn growth_does_not_lag_over_twelve_e_folds() {
    for engine in LEAPING {
        // The noise is 0.1%, and steps of the first order would lose a sixth.
        let found = last("%agent: C() %init: 1e6 C() C(), C()+ @ 2 %obs: x |C()|", engine, 6.0);
        assert!((found / (1e6 * 12f64.exp()) - 1.0).abs() < 0.006, "{engine}: {found}");
    }
}

#[test]
fn cycles_neither_widen_nor_shrink() {
    // The rate equations of prey and predator keep this sum where it starts, at 2 - ln 2 + 1.
    let text = "%agent: Hare() %agent: Lynx() %init: 2e7 Hare() %init: 1e7 Lynx()
        Hare(), Hare()+ @ 3  Hare()-, Lynx(), Lynx()+ @ 3e-7  Lynx()- @ 3
        %obs: x (|Hare()| + |Lynx()|) / 1e7 - [log] (|Hare()| * |Lynx()| / 1e14)";
    for engine in LEAPING {
        let found = last(text, engine, 30.0);
        assert!((found - (3.0 - 2f64.ln())).abs() < 0.015, "{engine}: {found}");
    }
}

#[test]
fn turnover_that_cancels_is_no_decay_and_no_balance() {
    let text = |death: f64| {
        format!("%agent: C() %init: 2000 C() C(), C()+ @ 30 C()- @ {death} %obs: x |C()|")
    };
    for death in [29.0, 31.0] {
        let model = model(&text(death));
        let exact = birth_and_death(2000.0, 30.0, death, 1.0);
        check("implicit", model.simulation().engine("implicit-tau-leap"), 1.0, exact, [0.002, 0.0]);
    }
    assert_eq!(figure(&text(29.0), "-l 4 -p 4 --engine implicit-tau-leap", "implicit"), 0);
    let found = last(&text(30.0), "rounding", 5.0);
    assert!((found - 2000.0).abs() < 150.0, "{found}");
}

#[test]
fn pairs_that_each_relax_are_not_leapt_over_if_together_they_run_away() {
    // Each species is made in proportion to the other, so their sum grows at the rate 1.
    let text = "%agent: A() %agent: B() %init: 1e5 A(), B() B(), A()+ @ 101 A(), B()+ @ 101 A()- \
                @ 100 B()- @ 100
        %obs: x |A()| + |B()|";
    let found = last(text, "implicit-tau-leap", 3.0);
    assert!((found / (2e5 * 3f64.exp()) - 1.0).abs() < 0.16, "{found}");
}

#[test]
fn noise_that_a_rate_or_a_condition_reads_is_not_damped() {
    let pair = "%agent: A() %agent: Q() %init: 2500 A() A()+ @ 5e4 A()- @ 20 %obs: x |Q()|";
    // A is Poisson, so it is above its mean by one deviation 15.6% of the time.
    let reader = model(&format!("{pair} Q()+ @ |A()| > 2550 [?] 100 [:] 0"));
    let table =
        reader.simulation().engine("implicit-tau-leap").times([20.0]).seed(1).ensemble(20).unwrap();
    let found = column(&table, "x mean")[0];
    assert!((found / 312.0 - 1.0).abs() < 0.15, "{found}");
    assert_eq!(
        last(&format!("{pair} %mod: |A()| > 2600 do $ADD 1 Q();"), "implicit-tau-leap", 20.0),
        1.0
    );
    // What is out of the noise's reach is no reason to stay explicit.
    let far = format!("{pair} Q()+ @ 1e-3 * |A()| %mod: |A()| > 4000 do $STOP;");
    assert!(figure(&far, "-l 20 -p 20 --engine implicit-tau-leap", "implicit") > 0);
}

#[test]
fn a_narrow_band_of_a_rate_is_not_leapt_over() {
    // The count stays at each of the 30 values for an exponential time, in which a geometric number
    // is made.
    let model = model(
        "%agent: N() %agent: Q() N()+ @ 4000 Q()+ @ |N()| > 7000 && |N()| < 7031 [?] 4000 [:] 0 \
         %obs: x |Q()|",
    );
    for engine in ["tau-leap", "implicit-tau-leap"] {
        check(engine, model.simulation().engine(engine), 50.0, [30.0, 60.0], [0.0, 0.0]);
    }
    for (name, simulation) in [
        ("rounding", model.simulation().engine("rounding")),
        ("langevin", model.simulation().engine("langevin")),
        ("fixed", model.simulation().engine("rounding").step(0.5)),
    ] {
        let found = column(&simulation.times([50.0]).seed(1).ensemble(400).unwrap(), "x mean")[0];
        assert!((found - 30.0).abs() < 2.5, "{name}: {found}");
    }
}

#[test]
fn a_brief_condition_is_met() {
    let text = "%agent: N() %agent: Q() N()+ @ 500 %mod: (|N()| - 31000) ^ 2 < 30 do $ADD 1 Q(); \
                %obs: x |Q()|";
    for engine in LEAPING.into_iter().chain(["ode", "hybrid"]) {
        assert_eq!(last(text, engine, 90.0), 1.0, "{engine}");
    }
}

#[test]
fn a_saturated_law_uses_up_its_token_and_no_more() {
    for half_saturation in [0.002, 0.4, 20.0] {
        let text = format!(
            "%token: s %token: p %init: 6000 s | -1 s, 1 p @ 900 * |s| / \
             ({half_saturation} + |s|) %obs: x |p|"
        );
        for engine in LEAPING.into_iter().chain(["ode", "hybrid"]) {
            let found = last(&text, engine, 30.0);
            let allowed = if engine == "langevin" { 2.0 } else { 1e-3 };
            assert!((found - 6000.0).abs() < allowed, "{engine} with {half_saturation}: {found}");
        }
    }
}

#[test]
fn a_rare_reaction_follows_a_growing_species() {
    let model = model(
        "%agent: C() %agent: M() %agent: G() %init: 1e5 C() %init: 5 G() C(), C()+ @ 1 C(), G()- \
         @ 2e-7 %obs: x |G()|",
    );
    let left = (-0.02 * (4f64.exp() - 1.0)).exp();
    check(
        "tau-leap",
        model.simulation().engine("tau-leap"),
        4.0,
        [5.0 * left, 5.0 * left * (1.0 - left)],
        [0.0, 0.0],
    );
}

#[test]
fn a_pulse_in_time_is_the_same_in_a_long_run() {
    let model = model(
        "%agent: A() A()+ @ 4e5 * [exp] (0 - (([T] - 3) / 0.001) ^ 2) / [sqrt] [pi] %obs: x |A()|",
    );
    for engine in NOISY.into_iter().chain(["hybrid"]) {
        let found = column(
            &model.simulation().engine(engine).times([1e5]).seed(1).ensemble(10).unwrap(),
            "x mean",
        )[0];
        assert!((found - 400.0).abs() < 32.0, "{engine}: {found}");
    }
}

#[test]
fn a_fixed_step_whose_errors_add_up_is_doubted() {
    let folder = Folder::with("%agent: C() %init: 1e4 C() C(), C()+ @ 1 %obs: x |C()|");
    folder
        .run("run model.ka -l 12 -p 12 --engine langevin --step 0.3")
        .ends(0, "a step of 0.3 is too long");
    assert!(
        !folder
            .run("run model.ka -l 12 -p 12 --engine langevin --step 0.03")
            .succeeds()
            .err
            .contains("warning")
    );
}

#[test]
fn langevin_doubts_a_scarce_gene_that_a_rate_reads() {
    let run = |copies: u32| {
        let text = format!(
            "%agent: G() %agent: P() %init: {copies} G() G()- @ 0.2 P()+ @ |G()| < 2 [?] 900 [:] \
             0 %obs: x |P()|"
        );
        Folder::with(text).run("run model.ka -l 2 --engine langevin --seed 1").succeeds().err
    };
    assert!(run(2).contains("`G()` stays under 10 copies"));
    assert!(!run(200).contains("warning"));
    let filling = Folder::with("%agent: P() P()+ @ 3000 P()- @ 1 %obs: x |P()|");
    assert!(
        !filling
            .run("run model.ka -l 2 --engine langevin --seed 1 --runs 3000")
            .succeeds()
            .err
            .contains("stays under")
    );
}

#[test]
fn an_intervention_that_is_due_after_every_event_is_doubted() {
    let warns = |intervention: &str| {
        let text = format!(
            "%agent: A() %agent: Q() %var: k 1000 A()+ @ k A()- @ 1 %obs: x |A()| %mod: \
             {intervention}"
        );
        ["ode", "tau-leap"].map(|engine| {
            let outcome =
                Folder::with(&text).run(&format!("run model.ka -l 3 --engine {engine}")).succeeds();
            outcome.err.contains("should fire after every event")
        })
    };
    assert_eq!(warns("|A()| > 500 do $ADD 1 Q(); repeat [true]"), [true; 2]);
    assert_eq!(warns("[T] > 1 do $UPDATE k 2000 - |A()|; repeat [true]"), [true; 2]);
    assert_eq!(warns("|A()| > 500 do $UPDATE k 900; repeat [true]"), [false; 2]);
    assert_eq!(warns("|A()| > 500 do $DEL 300 A(); repeat [true]"), [false; 2]);
    assert_eq!(warns("[T] [mod] 1 = 0 do $ADD 1 Q(); repeat [true]"), [false; 2]);
}
