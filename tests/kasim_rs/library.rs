//! The Rust library: what it refuses alike with the command and Python, and what only it is asked.

use std::panic::{RefUnwindSafe, UnwindSafe};

use kasim_rs::{Ending, Error, ErrorKind, Loader, Model, Simulation, Table};

use crate::support::{Folder, column, model};

const DECAY: &str = "%agent: A() %var: n 100 %var: k 1 %init: n A() A()- @ k %obs: left |A()|";

/// An option and its value on each line, and what the refusal says. The Python tests read the same
/// file.
const BAD_OPTIONS: &str = include_str!("../data/bad-options.tsv");

fn numbers(text: &str) -> Vec<f64> {
    text.split_terminator(',').map(|each| each.parse().unwrap()).collect()
}

/// Runs `DECAY` with options as the command spells them.
fn run_with(options: &[(&str, &str)]) -> Result<Table, Error> {
    let mut loader = Model::loader();
    for &(name, value) in options {
        loader = match name {
            "rescale" => loader.rescale(value.parse().unwrap()),
            "syntax" => loader.syntax(value.parse().unwrap()),
            _ => loader,
        };
    }
    let model = loader.parse(DECAY)?;
    let mut simulation = model.simulation();
    let mut runs = None;
    for &(name, value) in options {
        let number = || value.parse::<f64>().unwrap();
        let assignment = || value.split_once('=').unwrap();
        simulation = match name {
            "limit" => simulation.until(number()),
            "period" => simulation.period(number()),
            "times" => simulation.times(numbers(value)),
            "start" => simulation.start_time(number()),
            "first-run" => simulation.first_run(number() as u64),
            "var" => simulation.var(assignment().0, assignment().1.parse().unwrap()),
            "vary" => simulation.vary(assignment().0, numbers(assignment().1)),
            "engine" => simulation.engine(value),
            "ssa-method" => simulation.ssa_method(value),
            "hybrid-method" => simulation.hybrid_method(value),
            "fast" => simulation.fast([value]),
            "rtol" => simulation.rtol(number()),
            "atol" => simulation.atol(number()),
            "step" => simulation.step(number()),
            "epsilon" => simulation.epsilon(number()),
            "max-species" => simulation.max_species(number() as u32),
            "max-reactions" => simulation.max_reactions(number() as u32),
            "jobs" => simulation.jobs(number() as usize),
            "runs" => {
                runs = Some(number() as u64);
                simulation
            }
            "rescale" | "syntax" => simulation,
            other => panic!("the table has the unknown option {other}"),
        };
    }
    match runs {
        Some(runs) => simulation.ensemble(runs),
        None if options.iter().any(|&(name, _)| name == "vary") => simulation.sweep(),
        None => simulation.run(),
    }
}

#[test]
fn the_library_and_the_command_refuse_the_same_options() {
    let folder = Folder::with(DECAY);
    for line in BAD_OPTIONS.lines().skip(1) {
        let (words, cause) = line.split_once('\t').unwrap();
        let options: Vec<_> = words.split(' ').map(|word| word.split_once('=').unwrap()).collect();
        let error = run_with(&options).expect_err(words);
        assert_eq!(error.kind(), ErrorKind::Options, "{words}");
        assert!(error.to_string().contains(cause), "{words}: {error}");

        let command = if words.contains("vary=") { "sweep" } else { "run" };
        let flags = words.replace(' ', " --");
        let outcome = folder.run(&format!("{command} model.ka --{flags}")).ends(2, "error: ");
        assert!(!outcome.err.contains("unexpected argument") && outcome.out.is_empty(), "{words}");
    }
    assert!(run_with(&[("limit", "1"), ("runs", "2"), ("vary", "k=1,2")]).is_ok());
}

#[test]
fn the_library_writes_the_tables_of_the_command() {
    let folder = Folder::with(DECAY);
    let model = model(DECAY);
    let simulation = model
        .simulation()
        .start_time(1.0)
        .until(2.0)
        .period(0.25)
        .seed(3)
        .first_run(5)
        .var("k", 0.5);
    let flags = "model.ka --start 1 -l 2 -p 0.25 --seed 3 --first-run 5 --var k=0.5";
    let command = |words: &str| folder.run(words).succeeds().out;
    for engine in ["network-free", "ssa", "ode", "tau-leap"] {
        let simulation = simulation.clone().engine(engine);
        let flags = format!("{flags} --engine {engine}");
        assert_eq!(
            simulation.run().unwrap().to_csv(),
            command(&format!("run {flags}")),
            "{engine}"
        );

        let ensemble = simulation.clone().keep_each_run().ensemble(3).unwrap();
        assert_eq!(
            ensemble.to_csv(),
            command(&format!("run {flags} --runs 3 --each-run each.csv"))
        );
        assert_eq!(ensemble.each_run().unwrap().to_csv(), folder.read("each.csv"));

        let sweep = simulation.vary("n", [10.0, 20.0]);
        assert_eq!(
            sweep.sweep().unwrap().to_csv(),
            command(&format!("sweep {flags} --vary n=10,20"))
        );
        assert_eq!(
            sweep.ensemble(2).unwrap().to_csv(),
            command(&format!("sweep {flags} --vary n=10,20 --runs 2"))
        );
    }
}

#[test]
fn a_table_says_why_its_run_ended() {
    let decay = model(DECAY);
    let ending = |simulation: Simulation| simulation.seed(1).run().unwrap().ending();
    assert_eq!(ending(decay.simulation().until(0.1)), Some(Ending::Limit));
    assert_eq!(ending(decay.simulation().events(5)), Some(Ending::Limit));
    assert_eq!(ending(decay.simulation()), Some(Ending::Deadlock));
    assert_eq!(
        ending(model(&format!("{DECAY} %mod: |A()| = 50 do $STOP;")).simulation()),
        Some(Ending::Stop)
    );
    assert_eq!(decay.simulation().until(0.1).seed(1).run().unwrap().deadlock_time(), None);

    let ensemble = decay.simulation().until(1000.0).ensemble(2).unwrap();
    assert_eq!(ensemble.ending(), None);
    assert!(
        ensemble.warnings().iter().any(|warning| warning.contains("at the end of 2 of the 2 runs"))
    );
}

#[test]
fn a_fault_in_a_run_has_its_kind_and_its_place() {
    let model = model("%agent: A()\n%init: 5 A()\nA()- @ 1 - [T] * |A()|\n%mod: alarm 9 do $STOP;");
    let simulation = model.simulation().engine("ode").until(5.0).var("nothing", 1.0);
    assert_eq!(simulation.run().unwrap_err().kind(), ErrorKind::Model);
    let simulation = model.simulation().engine("ssa").start_time(1.0).until(5.0);
    for error in [simulation.run().unwrap_err(), simulation.ensemble(2).unwrap_err()] {
        let message = &error.messages()[0];
        assert_eq!(
            (error.kind(), message.line, message.column),
            (ErrorKind::Run, Some(3), Some(8))
        );
    }
    let refusal = model.simulation().engine("particles").until(1.0).run().unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Unsupported);
}

/// A model for each way of holding a state, with its engine.
fn models_of_engines() -> Vec<(&'static str, Model)> {
    let rules =
        "%agent: A(s{u p}) A(s{u}) <-> A(s{p}) @ 1, 1 %obs: marked |A(s{p})| %obs: all |A()|";
    let mixed = format!("{rules} %init: 2000 A()");
    let mut models = Vec::new();
    for engine in ["auto", "network-free", "ssa", "tau-leap", "langevin", "hybrid"] {
        models.push((engine, model(&mixed)));
    }
    models.push((
        "compartments",
        model(&format!("{rules} %compartment: cell[2] volume 1 %init: 1000 A() in cell")),
    ));
    let space = "%space: sphere diameter 1 %particle: A() radius 0.001 diffusion 0.0001";
    models.push(("particles", model(&format!("{mixed} {space}"))));
    models
}

#[test]
fn a_copy_of_a_run_goes_on_alike_unless_it_has_a_seed_of_its_own() {
    for (engine, model) in models_of_engines() {
        let mut run =
            model.simulation().engine(engine).until(2.0).period(0.1).seed(1).start().unwrap();
        run.advance_to(0.55).unwrap();
        let mut runs = [None, Some(2), Some(2), Some(3)].map(|seed| run.copy(seed).unwrap());
        run.finish().unwrap();
        let original = column(&run.table(), "marked");
        let [same, second, second_again, third] = runs.each_mut().map(|copy| {
            copy.finish().unwrap();
            column(&copy.table(), "marked")
        });
        // The solver of `hybrid` starts afresh in a copy.
        if engine != "hybrid" {
            assert_eq!(same, original, "{engine}");
        }
        assert_eq!(second, second_again, "{engine}");
        assert_eq!(second[..6], original[..6], "{engine}");
        assert!(second != third && second != original, "{engine}");
    }
}

#[test]
fn a_copy_keeps_what_was_applied_and_writes_its_own_files() {
    let folder = Folder::with("");
    let model =
        model(&format!("{DECAY} %mod: alarm 2 do $PRINT |A()| > \"log.txt\"; repeat [false]"));
    let mut run = model.simulation().directory(folder.path("out")).start().unwrap();
    run.apply("$UPDATE k 0").unwrap();
    let mut copy = run.copy(None).unwrap();
    copy.apply("$ADD 7 A()").unwrap();
    run.advance_to(3.0).unwrap();
    copy.advance_to(3.0).unwrap();
    assert_eq!(folder.read("out/log.txt"), "100\n");
    assert_eq!(folder.read("out/copy-1/log.txt"), "107\n");
}

/// Programs rely on these without naming them, as when they share a model between threads.
#[test]
fn the_public_types_keep_their_automatic_traits() {
    fn is_plain<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + std::fmt::Debug>(
        value: T,
    ) -> String {
        format!("{value:?}")
    }
    let model = model(DECAY);
    assert!(is_plain::<Loader>(Model::loader()).starts_with("Loader"));
    assert!(is_plain::<Simulation>(model.simulation()).starts_with("Simulation"));
    assert!(is_plain::<Table>(model.simulation().run().unwrap()).starts_with("Table"));
    assert!(is_plain::<Error>(Model::parse("A(").unwrap_err()).starts_with("Error"));
    assert!(is_plain::<Model>(model).starts_with("Model"));
}
