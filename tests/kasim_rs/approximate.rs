//! The leaping, hybrid and slow-scale engines against exact moments and conservation laws.

use kasim_rs::Simulation;

use crate::support::{Folder, column, model};

pub const RUNS: u64 = 1500;
const ENGINES: [&str; 7] =
    ["ode", "tau-leap", "implicit-tau-leap", "langevin", "rounding", "slow-scale", "hybrid"];
pub const HYBRID_METHODS: [&str; 5] =
    ["ihrssa", "hrssa", "accelerated", "haseltine-rawlings", "stepped"];

/// The mean and standard deviation of `x`.
fn moments(simulation: Simulation, time: f64) -> [f64; 2] {
    let table =
        simulation.times([time]).seed(1).ensemble(RUNS).unwrap_or_else(|error| panic!("{error}"));
    ["x mean", "x sd"].map(|name| column(&table, name)[0])
}

/// Allows five standard errors, and the engine's own error as a share of the mean and of the
/// deviation.
#[track_caller]
pub fn check(
    name: &str,
    simulation: Simulation,
    time: f64,
    [mean, variance]: [f64; 2],
    error: [f64; 2],
) {
    let [found_mean, found_sd] = moments(simulation, time);
    let sd = variance.sqrt();
    let noise = 5.0 / (RUNS as f64).sqrt();
    assert!(
        (found_mean - mean).abs() <= noise * sd + error[0] * mean,
        "{name}: the mean is {found_mean}, not {mean}"
    );
    assert!(
        (found_sd / sd - 1.0).abs() <= noise * 0.8 + error[1],
        "{name}: the deviation is {found_sd}, not {sd}"
    );
}

/// A figure in the summary of one run.
pub fn figure(text: &str, flags: &str, label: &str) -> u64 {
    let err = Folder::with(text).run(&format!("run model.ka --seed 1 {flags}")).succeeds().err;
    let digits =
        err.split_once(&format!("{label}: ")).unwrap_or_else(|| panic!("no {label} in {err}")).1;
    digits.split(|each: char| !each.is_ascii_digit()).next().unwrap().parse().unwrap()
}

#[test]
fn leaps_keep_the_variance_near_a_balance_and_rounding_does_not() {
    let text = "%agent: A() %init: 10000 A() A()+ @ 1e4 A()- @ 1 %obs: x |A()|";
    let model = model(text);
    for engine in ["tau-leap", "implicit-tau-leap", "langevin"] {
        check(engine, model.simulation().engine(engine), 30.0, [1e4, 1e4], [0.0, 0.03]);
    }
    assert_eq!(figure(text, "-l 30 -p 30 --engine tau-leap", "exact events"), 0);
    let [mean, sd] = moments(model.simulation().engine("rounding"), 30.0);
    assert!((mean - 1e4).abs() < 5.0 && sd < 25.0, "{mean}, {sd}");
}

#[test]
fn leaping_gives_way_to_exact_steps_as_a_species_runs_out() {
    let text = "%agent: A() %init: 100000 A() A()- @ 1 %obs: x |A()|";
    let left = 1e5 * (-10f64).exp();
    check(
        "tau-leap",
        model(text).simulation().engine("tau-leap"),
        10.0,
        [left, left],
        [0.005, 0.0],
    );
    let flags = "-l 10 -p 10 --engine tau-leap";
    assert!(
        (50..400).contains(&figure(text, flags, "leaps"))
            && (50..3000).contains(&figure(text, flags, "exact events"))
    );
}

#[test]
fn rates_that_read_time_are_followed() {
    let model = model(
        "%agent: A() A()+ @ 3000 * (1 + [sin] (3 * [T])) + ([T] > 1 && [T] < 1.001 [?] 1e6 [:] 0) \
         %obs: x |A()|",
    );
    let mean = 7000.0 + 1000.0 * (1.0 - 6f64.cos());
    for engine in ["tau-leap", "langevin"] {
        check(engine, model.simulation().engine(engine), 2.0, [mean, mean], [0.001, 0.0]);
    }
    let none = std::iter::empty::<String>;
    for method in HYBRID_METHODS {
        let few =
            crate::support::model("%agent: A() A()+ @ 9 * (1 + [sin] (3 * [T])) %obs: x |A()|");
        let mean = 18.0 + 3.0 * (1.0 - 6f64.cos());
        check(
            method,
            few.simulation().engine("hybrid").hybrid_method(method).fast(none()),
            2.0,
            [mean, mean],
            [0.001, 0.0],
        );
    }
}

const SWAP: &str = "%agent: S(s{a b c}) %init: 3000 S() 'swap' S(s{a}) <-> S(s{b}) @ 1e4, 2e4 \
                    'drain' S(s{b/c}) @ 0.03";

#[test]
fn a_fast_pair_is_leapt_over_and_gets_its_fluctuations_back() {
    let binomial = |chance: f64| [3000.0 * chance, 3000.0 * chance * (1.0 - chance)];
    let fast = model(&format!("{SWAP} %obs: x |S(s{{b}})|"));
    let slow = model(&format!("{SWAP} %obs: x |S(s{{c}})|"));
    let left = (-0.05f64).exp();
    check(
        "down-shifted",
        fast.simulation().engine("implicit-tau-leap"),
        5.0,
        binomial(left / 3.0),
        [0.002, 0.03],
    );
    for engine in ["implicit-tau-leap", "slow-scale"] {
        check(engine, slow.simulation().engine(engine), 5.0, binomial(1.0 - left), [0.015, 0.01]);
    }
    assert!(figure(SWAP, "-l 5 -p 5 --engine implicit-tau-leap", "leaps") < 500);
}

#[test]
fn slow_scale_solves_a_binding_equilibrium_down_to_the_last_molecule() {
    let text = "%agent: E(s) %agent: S(e s{u p}) %init: 20 E() %init: 300 S() %obs: x |S(s{p})| \
                %obs: bound |E(s[_])| %obs: e |E()|
        'bind' E(s[.]), S(e[.] s{u}) <-> E(s[1]), S(e[1] s{u}) @ 100, 1e4  E(s[1/.]), \
        S(e[1/.] s{u/p}) @ 1";
    let model = model(text);
    let table =
        model.simulation().engine("slow-scale").until(200.0).period(1.0).seed(1).run().unwrap();
    for ((made, bound), enzymes) in column(&table, "x")
        .into_iter()
        .zip(column(&table, "bound"))
        .zip(column(&table, "e"))
        .skip(1)
    {
        assert!(
            ((20.0 - bound) * (300.0 - made - bound) - 100.0 * bound).abs() < 1e-3
                && (enzymes - 20.0).abs() < 1e-6
        );
    }
    assert_eq!(column(&table, "x").pop(), Some(300.0));
}

#[test]
fn fast_rules_without_an_equilibrium_are_an_error() {
    let run = |text: &str, fast: &str| {
        Folder::with(text).run(&format!("run model.ka -l 1 --engine slow-scale {fast}"))
    };
    run("%agent: A() A()+ @ 1e4", "--fast 1")
        .ends(1, "no equilibrium: `A()` does not come to rest");
    run("%agent: A() %init: 9 A() A(), A()+ @ 1e4", "--fast 1").ends(1, "no equilibrium");
    let brusselator = "%agent: X() %agent: Y() %init: 100 X() %init: 250 Y() X()+ @ 100 X()- @ 1 \
                       X()-, Y()+ @ 3 X(), X(), Y()-, X()+ @ 1e-4";
    run(brusselator, "--fast 1,2,3,4").ends(1, "oscillates");
    run("%agent: A() A()+ @ 10 A()- @ 1", "").ends(1, "name the fast rules");
    run("%agent: A() A()+ @ |A()| < 1000 [?] 700 [:] 0", "--fast 1")
        .ends(1, "does not come to rest");
    run("%agent: A() %agent: B() %init: 9000 A() %init: 9 B() A()- @ 1 B()- @ 1", "")
        .ends(1, "too long for this run");
    run(SWAP, "--fast swop").ends(1, "did you mean `swap`?");
}

/// A gene that is on until a random time feeds a fast protein, whose integral sets the mean of a
/// rare signal.
const GENE: &str = "%agent: G() %agent: P() %agent: S() %agent: Noise() %init: 1 G()
    'off' G()- @ 1 'make' G(), P()+ @ 1e5 'decay' P()- @ 2 'signal' P(), S()+ @ 4e-4 %obs: x |S()|";

#[test]
fn every_hybrid_method_gives_the_moments_of_the_slow_species() {
    // Given the time t at which the gene went off, the signal at time 3 is Poisson with this mean.
    let signal = |t: f64| 20.0 * (t - ((-2.0 * (3.0 - t)).exp() - (-6f64).exp()) / 2.0);
    let expect = |of: &dyn Fn(f64) -> f64| {
        let early = (0..3000)
            .map(|step| (f64::from(step) + 0.5) / 1000.0)
            .map(|t| of(t) * (-t).exp() / 1000.0);
        early.sum::<f64>() + of(3.0) * (-3f64).exp()
    };
    let mean = expect(&signal);
    let exact = [mean, mean + expect(&|t| (signal(t) - mean).powi(2))];
    let model = model(GENE);
    for method in HYBRID_METHODS {
        check(
            method,
            model.simulation().engine("hybrid").hybrid_method(method).fast(["make", "decay"]),
            3.0,
            exact,
            [0.005, 0.01],
        );
    }
    check("chosen", model.simulation().engine("hybrid"), 3.0, exact, [0.005, 0.01]);
}

#[test]
fn slow_firings_follow_a_fast_species_between_the_solvers_steps() {
    // P grows as t², which the solver covers in a few long steps, and both a reactant and a rate
    // read it.
    let text = "%agent: P() %agent: Q() %agent: S() 'q' Q()+ @ 100 'p' Q(), P()+ @ 20 P(), S()+ @ \
                0.005 S()+ @ 0.01 * |P()| %obs: x |S()|";
    let model = model(text);
    for method in HYBRID_METHODS {
        let error = if matches!(method, "accelerated" | "stepped") { 0.005 } else { 0.0 };
        check(
            method,
            model.simulation().engine("hybrid").hybrid_method(method).fast(["p", "q"]),
            4.0,
            [320.0, 320.0],
            [error, 0.0],
        );
    }
}

#[test]
fn a_slow_rate_with_a_kink_is_integrated_over_one_long_step() {
    let model = model(
        "%agent: P() %agent: Q() %init: 1000 P() 'p' P()+ @ 1000 Q()+ @ [max] 0 \
         ((|P()| - 9000) / 100) %obs: x |Q()|",
    );
    for method in HYBRID_METHODS {
        check(
            method,
            model.simulation().engine("hybrid").hybrid_method(method).fast(["p"]),
            10.0,
            [20.0, 20.0],
            [0.005, 0.0],
        );
    }
}

#[test]
fn a_slow_rule_can_use_up_a_fast_complex_that_is_there_half_of_the_time() {
    // Each of the two molecules is converted at half the rate.
    let model = model(
        "%agent: S(s{a b c}) %init: 2 S() 'f' S(s{a}) <-> S(s{b}) @ 1e3, 1e3 S(s{b/c}) @ 1 %obs: \
         x |S(s{c})|",
    );
    let done = 1.0 - (-1f64).exp();
    for engine in ["hybrid", "slow-scale"] {
        check(
            engine,
            model.simulation().engine(engine).fast(["f", "f_op"]),
            2.0,
            [2.0 * done, 2.0 * done * (1.0 - done)],
            [0.002, 0.0],
        );
    }
}

#[test]
fn a_rate_that_falls_to_0_is_not_overshot_without_a_word() {
    let folder =
        Folder::with("%agent: A() %init: 100 A() A(), A()+ @ 9 * (1 - |A()| / 1000) %obs: x |A()|");
    for engine in ["tau-leap", "implicit-tau-leap", "slow-scale --fast 1"] {
        let out = folder
            .run(&format!("run model.ka --times 50 --seed 1 --engine {engine}"))
            .succeeds()
            .out;
        assert!(
            (out.trim_end().rsplit(',').next().unwrap().parse::<f64>().unwrap() - 1000.0).abs()
                < 1e-3,
            "{engine}: {out}"
        );
    }
    folder.run("run model.ka -l 50 --seed 1 --engine langevin").ends(0, "was taken as 0");
    let scarce = Folder::with("%agent: A() %agent: B() A()+ @ 1 A()-, B()+ @ 100");
    scarce
        .run("run model.ka -l 20 --seed 1 --engine langevin")
        .ends(0, "the Langevin equation is biased");
    assert!(
        figure("%agent: A() %init: 9 A() A()- @ 1e3", "-l 1000 --engine rounding", "steps")
            < 10_000
    );
}

#[test]
fn the_improved_method_restarts_only_for_firings_that_reach_the_fast_part() {
    let text = format!("{GENE} Noise()+ @ 300");
    let restarts = |method| {
        figure(
            &text,
            &format!("-l 3 --engine hybrid --fast make,decay --hybrid-method {method}"),
            "solver restarts",
        )
    };
    assert!(restarts("ihrssa") <= 1 && restarts("accelerated") <= 1);
    assert!(
        ["hrssa", "haseltine-rawlings", "stepped"].into_iter().all(|method| restarts(method) > 700)
    );
    Folder::with(text)
        .run("run model.ka -l 3 --engine hybrid --fast 2,decay")
        .ends(0, "fast rules: make, decay; slow rules: 3");
}

#[test]
fn counts_are_conserved_and_whole_when_species_change_regime() {
    // Monomers and dimers turn fast together, and scarce again as a slow rule hides the monomers
    // and later frees them.
    let text =
        "%agent: M(d s{free hidden}) %init: 5001 M() %obs: all |M()| %obs: paired |M(d[_])| %obs: \
         hidden |M(s{hidden})|
        M(d[.] s{free}), M(d[.] s{free}) <-> M(d[1] s{free}), M(d[1] s{free}) @ 0.5, 100
        M(d[.] s{free/hidden}) @ [T] [mod] 20 < 15 [?] 0.6 [:] 0  M(s{hidden/free}) @ [T] [mod] \
        20 < 15 [?] 0 [:] 0.3";
    assert!(figure(text, "-l 60 --engine hybrid", "changes of the partition") >= 5);
    let model = model(text);
    for seed in 0..10 {
        let table =
            model.simulation().engine("hybrid").until(60.0).period(1.0).seed(seed).run().unwrap();
        assert!(column(&table, "all").iter().all(|all| (all - 5001.0).abs() < 1e-6));
        let paired = column(&table, "paired");
        assert!(
            paired[1].fract() != 0.0 && [15, 35, 55].iter().all(|&row| paired[row] % 2.0 == 0.0),
            "{paired:?}"
        );
    }
}

#[test]
fn no_count_goes_negative_and_nothing_is_lost_however_long_the_step() {
    let model = model(
        "%agent: A(b) %agent: B(a) %init: 500 A() %init: 300 B() A(b[.]), B(a[.]) <-> A(b[1]), \
         B(a[1]) @ 1, 0.5
         %obs: a |A(b[.])| %obs: b |B(a[.])| %obs: ab |A(b[_])|",
    );
    let fixed = ["langevin", "rounding"].map(|engine| model.simulation().engine(engine).step(0.2));
    for simulation in fixed.into_iter().chain(
        ["tau-leap", "implicit-tau-leap", "langevin"]
            .map(|engine| model.simulation().engine(engine)),
    ) {
        let table = simulation.until(20.0).period(0.2).seed(1).run().unwrap();
        for ((a, b), ab) in
            column(&table, "a").into_iter().zip(column(&table, "b")).zip(column(&table, "ab"))
        {
            assert!(
                a.min(b).min(ab) >= 0.0
                    && (a + ab - 500.0).abs() < 1e-9
                    && (b + ab - 300.0).abs() < 1e-9
            );
        }
    }
    Folder::with(SWAP)
        .run("run model.ka -l 1 --engine rounding --step 0.01")
        .ends(0, "is too long for the reactions of `S(");
}

#[test]
fn every_engine_takes_interventions_tokens_and_imported_files() {
    let text = "%agent: S(s{a b c}) %token: t %var: k 0 %init: 20000 S() 'swap' S(s{a}) <-> \
                S(s{b}) @ 20, 20 S(s{b/c}) | 2 t @ k
        %obs: x |t| %obs: all |S()| %mod: alarm 1 do $ADD 20000 S(); $UPDATE k 0.2; %mod: |t| > \
        8000 do $UPDATE k 0; $PRINT [T]; $SNAPSHOT;";
    for engine in ENGINES {
        let folder = Folder::with(text);
        folder.run("export model.ka -o model.xml").succeeds();
        for file in ["model.ka", "model.xml"] {
            let out = folder
                .run(&format!("run {file} --times 1.9,4 --seed 1 --engine {engine}"))
                .succeeds()
                .out;
            let place =
                out.lines().next().unwrap().split(',').position(|name| name == "x").unwrap();
            let tokens: Vec<f64> = out
                .lines()
                .skip(1)
                .map(|row| row.split(',').nth(place).unwrap().parse().unwrap())
                .collect();
            assert!(
                (tokens[0] / 6850.0 - 1.0).abs() < 0.09 && (8000.0..8300.0).contains(&tokens[1]),
                "{engine} on {file}: {tokens:?}"
            );
        }
        assert!(folder.read("snap.ka").contains("S(s{c}"));
    }
}

#[test]
fn what_needs_single_events_is_refused_and_so_is_an_idle_option() {
    let run = |text: &str, flags: &str| {
        Folder::with(format!("{SWAP}\n{text}")).run(&format!("run model.ka {flags}"))
    };
    run("", "--engine ode").ends(2, "needs a limit");
    run("", "--engine tau-leap -u event -l 9").ends(2, "needs a limit");
    run("%mod: [E] > 9 do $STOP;", "--engine hybrid -l 1").ends(1, "model.ka:2:7");
    run("%mod: do $DIN \"d\" [true];", "--engine langevin -l 1")
        .ends(1, "needs every single event");
    run("%mod: |S(s{c})| = 9 do $STOP;", "--engine ode -l 1").ends(0, "may step over");
    run("", "-l 1 --rtol 1e-3").ends(2, "`--rtol` means nothing to the auto engine");
    run("", "-l 1 --engine hybrid --step 0.1").ends(2, "`--step` means nothing");
    run("", "-l 1 --engine ode --rtol 0").ends(2, "must lie between");
}

#[test]
fn a_scarce_catalyst_that_comes_twice_is_picked_without_replacement() {
    let text = "%agent: G() %agent: P() %init: 2 G() 'make' G(), G(), P()+ @ 5000 'lose' P()- @ \
                1e3 %obs: x |P()|";
    let model = model(text);
    let last =
        |simulation: Simulation| column(&simulation.times([1.0]).seed(1).run().unwrap(), "x")[0];
    for engine in ["hybrid", "slow-scale"] {
        let amount = last(model.simulation().engine(engine).fast(["make", "lose"]));
        assert!((amount - 10.0).abs() < 0.01, "{engine}: {amount}");
    }
    assert!((last(model.simulation().engine("ode")) - 20.0).abs() < 1e-4);
}

#[test]
fn a_rate_follows_time_once_a_count_has_switched_it_on() {
    let model = model(
        "%agent: G(s{u p}) %agent: P() %init: 1 G() G(s{u/p}) @ 5 P()+ @ 10 * |G(s{p})| * \
         (1 + [sin] [T]) %obs: x |P()|",
    );
    // The sine is at its lowest half way. What a late start loses is the rate's Laplace transform.
    let end = 3.0 * std::f64::consts::PI;
    let runs = 200;
    let mean = 10.0 * (end + 2.0 - 1.0 / 5.0 - 1.0 / 26.0);
    let hybrids = HYBRID_METHODS
        .map(|method| (method, model.simulation().engine("hybrid").hybrid_method(method)));
    let leaping =
        ["tau-leap", "rounding"].map(|engine| (engine, model.simulation().engine(engine)));
    for (name, simulation) in hybrids.into_iter().chain(leaping) {
        let found = column(&simulation.times([end]).seed(1).ensemble(runs).unwrap(), "x mean")[0];
        assert!(
            (found - mean).abs() < 5.0 * (mean / runs as f64).sqrt(),
            "{name}: {found}, not {mean}"
        );
    }
}

#[test]
fn leaps_are_short_for_a_small_token_and_for_an_amount_in_a_condition() {
    let decay = model("%token: t %init: 1 t | (-1e-6) t @ 1e6 * |t| %obs: x |t|");
    let filling = model("%agent: A() A()+ @ 1e4 %obs: x |A()| %mod: |A()| > 5000 do $STOP;");
    for engine in ["tau-leap", "implicit-tau-leap", "langevin"] {
        let left =
            column(&decay.simulation().engine(engine).times([3.0]).seed(1).run().unwrap(), "x")[0];
        // The noise is 0.5%.
        assert!((left * 3f64.exp() - 1.0).abs() < 0.025, "{engine}: {left}");
        let table =
            filling.simulation().engine(engine).until(10.0).period(10.0).seed(1).run().unwrap();
        let made = column(&table, "x").pop().unwrap();
        assert!((5000.0..5005.0).contains(&made), "{engine}: {made}");
    }
}

#[test]
fn slow_scale_warns_when_both_partners_are_scarce() {
    let warns = |copies: u32| {
        let text = format!(
            "%agent: A(b) %agent: B(a) %init: 2 A() %init: {copies} B() A(b[.]), B(a[.]) <-> \
             A(b[1]), B(a[1]) @ 1e3, 1e3"
        );
        let outcome =
            Folder::with(text).run("run model.ka -l 1 --engine slow-scale --fast 1,2").succeeds();
        outcome.err.contains("its equilibrium is biased")
    };
    assert_eq!([warns(2), warns(200)], [true, false]);
}
