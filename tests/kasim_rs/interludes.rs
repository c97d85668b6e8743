//! The exact steps of the leaping and hybrid engines, and the changes to and from them.

use kasim_rs::{Model, Simulation};

use crate::approximate::{HYBRID_METHODS, check, figure};
use crate::stopping::hurdle;
use crate::support::{Folder, column, model, refusal};

const LEAPING: [&str; 3] = ["tau-leap", "implicit-tau-leap", "rounding"];

fn simulations(model: &Model) -> impl Iterator<Item = (&'static str, Simulation<'_>)> {
    let hybrid = |method| (method, model.simulation().engine("hybrid").hybrid_method(method));
    let leaping = |engine| (engine, model.simulation().engine(engine));
    LEAPING.into_iter().map(leaping).chain(HYBRID_METHODS.into_iter().map(hybrid))
}

#[test]
fn few_molecules_are_followed_exactly_through_an_update() {
    let text = "%agent: A() %var: birth 5 A()+ @ birth A()- @ 1 %obs: x |A()|
                %mod: alarm 200 do $UPDATE birth 12;";
    let mean = 12.0 - 7.0 * (-1.0f64).exp();
    for (name, simulation) in simulations(&model(text)) {
        check(name, simulation, 201.0, [mean, mean], [0.0, 0.0]);
    }
    for engine in ["tau-leap", "implicit-tau-leap"] {
        assert_eq!(figure(text, &format!("-l 201 --engine {engine}"), "leaps"), 0);
    }
    assert_eq!(figure(text, "-l 201 --engine rounding", "steps"), 0);
}

#[test]
fn a_threshold_fires_at_the_very_event_that_crosses_it() {
    let text = "%agent: Gene(s{on off}) %agent: A() %token: spent %var: seen 0 %init: 1 Gene()
                Gene(s{on/off}), A()+ | 2 spent @ 50 Gene(s{off/on}) @ 50
                %mod: |A()| > 3332 do $UPDATE seen |A()| + |spent|; %obs: x seen";
    for (name, simulation) in simulations(&model(text)) {
        let table = simulation.times([200.0]).seed(1).run().unwrap();
        assert_eq!(column(&table, "x"), [9999.0], "{name}");
    }
}

/// A dose comes in an interlude, and then decays until there is the next.
const DOSED: &str = "%agent: A() %agent: B(s{u p}) %init: 3 B() %var: k 0 %token: gone
    B(s{u}) <-> B(s{p}) @ 20, 20 A()- | 1 gone @ k %obs: x |A()| %obs: all |A()| + |gone|
    %mod: alarm 20 do $ADD 1e8 A(); $UPDATE k 1;";

#[test]
fn steps_grow_long_again_after_a_dose() {
    let survival = (-17.0f64).exp();
    let model = model(DOSED);
    for engine in ["tau-leap", "hybrid"] {
        let simulation = || model.simulation().engine(engine);
        let table = simulation().times([25.0, 60.0]).seed(1).run().unwrap();
        assert!(column(&table, "all").iter().all(|all| (all - 1e8).abs() < 2.0), "{engine}");
        check(engine, simulation(), 37.0, [1e8 * survival; 2], [0.01, 0.02]);
    }
    for (engine, label) in
        [("tau-leap", "exact events"), ("rounding", "exact events"), ("hybrid", "slow firings")]
    {
        let events = figure(DOSED, &format!("-l 60 --engine {engine}"), label);
        assert!((1000..100_000).contains(&events), "{engine} fired {events} singly");
    }
}

#[test]
fn a_run_resumes_along_its_trajectory_in_an_interlude_and_between_them() {
    // The larger network takes a method that has a memory.
    let idle: String = (0..60).map(|rule| format!(" B(s{{u/p}}) @ 0.{rule}1")).collect();
    for text in [DOSED.to_owned(), format!("{DOSED}{idle}")] {
        for engine in LEAPING {
            let hurdles = [("before", 15.0), ("during", 26.0), ("after", 55.0)];
            let lines = hurdles.map(|(name, time)| hurdle(name, time));
            let folder = Folder::with(format!("{text}{}", lines.concat()));
            let run = format!("run model.ka -l 60 -p 0.01 --seed 1 --engine {engine}");
            let whole = folder.run(&format!("{run} -d whole")).succeeds().out;
            folder.stop_at("before", &format!("{run} -o t.csv --checkpoint state"));
            assert!((5.0..15.0).contains(&folder.time_of("state")), "{engine}");
            folder.stop_at("during", "resume state");
            assert!((20.0..26.0).contains(&folder.time_of("state")), "{engine}");
            folder.stop_at("after", "resume state");
            folder.run("resume state").succeeds();
            assert!(folder.read("t.csv") == whole, "{engine}");
        }
    }
}

#[test]
fn an_infinite_rate_is_refused_in_an_interlude_too() {
    let scarce = "%agent: A(s{u p}) %init: 2 A() A(s{u/p}) @ 1";
    let updated = "%var: k 1 A(s{p/u}) @ k %mod: alarm 5 do $UPDATE k inf;";
    for rule in ["A(s{p/u}) @ inf", updated] {
        for engine in ["tau-leap", "rounding", "hybrid"] {
            let text = format!("{scarce} {rule}");
            let message = refusal(&text, |model| model.simulation().engine(engine).until(50.0));
            assert!(message.contains("fires infinitely fast"), "{engine}: {message}");
        }
    }
}

/// The step that suits the busy species alone is a thousand times too long for what a gene starts.
#[test]
fn rounding_shortens_its_step_as_soon_as_a_rate_jumps() {
    let text = "%agent: A() %agent: B() %agent: Gene(s{off on}) %init: 1e5 A() %init: 1 Gene()
                A()+ @ 1e5 A()- @ 1 Gene(s{off/on}) @ 1
                Gene(s{on}), B()+ @ 1e7 B()- @ 1e3 %obs: x |B()|";
    let model = model(text);
    for seed in 0..10 {
        let simulation = model.simulation().engine("rounding").until(20.0).period(0.02);
        let amounts = column(&simulation.seed(seed).run().unwrap(), "x");
        let strays = amounts.iter().filter(|&&x| x != 0.0 && (x - 1e4).abs() > 100.0);
        assert!(strays.count() <= 1 && amounts[1000] > 0.0, "{amounts:?}");
    }
}

/// `B` has half a copy on average, and is the quickest species, so it sets the step.
#[test]
fn rounding_gives_a_scarce_species_its_whole_lifetime() {
    let text = "%agent: A() %agent: B() %init: 1e5 A() A()+ @ 1e5 A()- @ 1
                B()+ @ 50 B()- @ 100 %obs: x |B()|";
    let model = model(text);
    let simulation = model.simulation().engine("rounding").until(8000.0).period(0.04);
    let amounts = column(&simulation.seed(1).run().unwrap(), "x");
    // The rows are as good as independent, so this is five standard errors.
    let mean = amounts.iter().sum::<f64>() / amounts.len() as f64;
    assert!((mean - 0.5).abs() < 0.008, "{mean}");
}

#[test]
fn rounding_keeps_the_leak_of_a_gene_that_has_shut() {
    // The busy switch keeps the engine stepping.
    let text = "%agent: Gene(s{on off}) %agent: P() %agent: X(s{u p}) %obs: x |P()|
                %init: 1 Gene() %init: 40000 X()
                Gene(s{on/off}) @ 2 P()+ @ 20 + 20000 * |Gene(s{on})| P()- @ 1
                X(s{u}) <-> X(s{p}) @ 0.1, 0.1";
    let model = model(text);
    let table = model.simulation().engine("rounding").times([25.0]).seed(1).ensemble(100).unwrap();
    // Five standard errors of a Poisson count of 20, which is wider than that of rounding.
    let mean = column(&table, "x mean")[0];
    assert!((mean - 20.0).abs() < 5.0 * (20.0f64 / 100.0).sqrt(), "{mean}");
}

#[test]
fn an_explosion_and_an_infinite_token_are_refused() {
    let explosion = "%agent: A() %init: 1000 A() A(), A(), A(), A()+ @ 1e-6";
    let message = refusal(explosion, |model| model.simulation().engine("rounding").until(10.0));
    assert!(message.contains("too short to move the clock"), "{message}");
    let pole = "%agent: A() %token: t %init: 10 A() A() | (1 / (|A()| - 10)) t @ 1";
    let message = refusal(pole, |model| model.simulation().engine("tau-leap").until(10.0));
    assert!(message.contains("the amount of token `t` is inf"), "{message}");
}
