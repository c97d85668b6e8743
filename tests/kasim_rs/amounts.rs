//! Amounts that are no whole numbers: kept where amounts are real, and warned of where agents are
//! counted.

use kasim_rs::Model;

use crate::support::{Folder, column, model};

const DRUG: &str = "%agent: Drug() %init: 0.4 Drug() Drug()- @ 0.5 %obs: drug |Drug()|";

#[track_caller]
fn assert_near(found: f64, wanted: f64) {
    assert!((found - wanted).abs() <= 1e-5 * wanted.abs(), "{found}, not {wanted}");
}

fn last_cell(table: &str) -> f64 {
    table.trim_end().rsplit(',').next().unwrap().parse().unwrap()
}

#[test]
fn the_rate_equations_keep_a_concentration_of_any_size() {
    for amount in [0.4, 2.5, 3e-9] {
        let model = model(&DRUG.replace("0.4", &amount.to_string()));
        let table = model.simulation().engine("ode").times([0.0, 2.0]).run().unwrap();
        assert_eq!(column(&table, "drug")[0], amount);
        assert_near(column(&table, "drug")[1], amount * (-1f64).exp());
        assert!(table.warnings().is_empty() && model.warnings().is_empty());
    }
}

#[test]
fn effects_keep_fractions_where_amounts_are_real() {
    let model = model(
        "%agent: A(s{u p}) %init: 0.5 A() %obs: all |A()| %obs: p |A(s{p})|
         %mod: alarm 1 do $ADD 0.25 A();
         %mod: alarm 2 do $APPLY 0.25 A(s{u/p});
         %mod: alarm 3 do $DEL 0.3 A();",
    );
    for engine in ["ode", "langevin"] {
        let table =
            model.simulation().engine(engine).times([0.5, 1.5, 2.5, 3.5]).seed(1).run().unwrap();
        for (found, wanted) in column(&table, "all").into_iter().zip([0.5, 0.75, 0.75, 0.45]) {
            assert_near(found, wanted);
        }
        // A third was phosphorylated, and the deletion takes both kinds alike.
        assert_near(column(&table, "p")[2], 0.25);
        assert_near(column(&table, "p")[3], 0.15);
    }
}

#[test]
fn each_compartment_keeps_its_fraction() {
    let model = model(
        "%agent: A() %compartment: well[3] volume 1 %init: 0.2 A() in well %obs: all |A()| %obs: \
         first |A() in well[0]|
         %mod: alarm 1 do $DEL 0.05 A() in well; $ADD 0.5 A() in well[0];",
    );
    let table = model.simulation().engine("ode").times([0.0, 2.0]).run().unwrap();
    assert_near(column(&table, "all")[0], 0.6);
    assert_near(column(&table, "all")[1], 0.95);
    assert_near(column(&table, "first")[1], 0.65);
}

#[test]
fn every_export_keeps_the_fraction() {
    let folder = Folder::with(DRUG.replace("%init: 0.4", "%var: dose 0.8 %init: dose / 2"));
    for name in ["m.xml", "m.net"] {
        folder.run(&format!("export model.ka -o {name}")).succeeds();
        let table = folder.run(&format!("run {name} --times 2 --engine ode")).succeeds().out;
        assert_near(last_cell(&table), 0.4 * (-1f64).exp());
    }
    let folder = Folder::with(DRUG);
    for format in ["antimony", "json", "list"] {
        let outcome = folder.run(&format!("export model.ka --format {format}")).succeeds();
        assert!(outcome.out.contains("0.4") && !outcome.err.contains("warning"), "{}", outcome.out);
    }
}

#[test]
fn an_exported_concentration_pairs_up_by_its_square() {
    let folder = Folder::with("%agent: A() %init: 0.4 A() A()-, A()- @ 1.25 %obs: left |A()|");
    folder.run("export model.ka -o m.xml").ends(0, "taken for a concentration");
    folder.run("export model.ka -o m.net").succeeds();
    // dA/dt = −2.5 A², which halves 0.4 by time 1.
    for name in ["model.ka", "m.xml", "m.net"] {
        assert_near(
            last_cell(&folder.run(&format!("run {name} --times 1 --engine ode")).succeeds().out),
            0.2,
        );
    }
}

#[test]
fn an_exported_dose_keeps_its_fraction() {
    let folder = Folder::with(
        "%agent: A() %init: 0.5 A() %obs: all |A()| %mod: alarm 1 do $ADD 0.25 A(); %mod: alarm 2 \
         do $DEL 0.125 A();",
    );
    folder.run("export model.ka -o m.xml").succeeds();
    assert_near(last_cell(&folder.run("run m.xml --times 3 --engine ode").succeeds().out), 0.625);
}

#[test]
fn every_engine_that_counts_warns_of_rounding() {
    let model = model("%agent: Drug() %init: 2e-9 Drug() Drug()- @ 0.5 %obs: drug |Drug()|");
    for engine in [
        "auto",
        "network-free",
        "ssa",
        "compartments",
        "tau-leap",
        "implicit-tau-leap",
        "rounding",
        "hybrid",
    ] {
        let table = model.simulation().engine(engine).times([0.0, 1.0]).seed(1).run().unwrap();
        assert_eq!(column(&table, "drug")[0], 1.0);
        assert!(
            table.warnings()[0].contains("this amount is 2e-9, which rounds up to 1"),
            "{engine}"
        );
    }
    let folder = Folder::with(DRUG);
    for words in ["check model.ka", "run model.ka -l 1 --runs 2", "-i model.ka -l 1"] {
        folder.run(words).ends(0, "0.4, which rounds up to 1").ends(0, "`--engine ode`");
    }
}

#[test]
fn rounding_is_warned_of_however_the_amount_comes_about() {
    let folder = Folder::with(
        "%agent: A() %var: start 100 %var: dose 50 %init: start A() A()- @ 1 %obs: all |A()|
         %mod: alarm 1 do $ADD dose A(); $UPDATE start 0;",
    );
    folder.write(
        "boost.ka",
        "%agent: A() %var: boost 1 %obs: all |A()| %mod: alarm 1 do $ADD boost A();",
    );
    folder.write("dilute.ka", "%mod: alarm 0.1 do $DEL |A()| / 1e4 A(); repeat [true]");
    for (words, message) in [
        ("run model.ka --rescale 0.001", "the amount `start` at model.ka:1:"),
        ("run model.ka --var start=0.5 --runs 2", "the amount `start` at model.ka:1:"),
        ("run model.ka --var dose=0.5", "the amount `dose` comes to 0.5"),
        ("sweep model.ka --vary start=100,0.5", "the amount `start` at model.ka:1:"),
        ("sweep model.ka --vary dose=100,0.5", "the amount `dose` at model.ka:2:"),
        ("sweep boost.ka --vary boost=100,0.5", "the amount `boost` at boost.ka:1:"),
        ("run model.ka dilute.ka", "the amount `|A()| / 1e4` at dilute.ka:1:"),
    ] {
        let outcome = folder.run(&format!("{words} --times 2")).ends(0, message);
        assert_eq!(outcome.err.matches("warning").count(), 1, "{}", outcome.err);
    }
    for words in [
        "run model.ka --var start=99.5",
        "run model.ka --var dose=0",
        "sweep model.ka --vary dose=0.5,1 --engine ode",
    ] {
        let outcome = folder.run(&format!("{words} --times 2")).succeeds();
        assert!(!outcome.err.contains("warning"), "{words}: {}", outcome.err);
    }
}

#[test]
fn a_snapshot_that_loses_the_fractions_says_so() {
    let warnings = |amount: &str| {
        let folder = Folder::with("");
        let text = DRUG.replace("0.4", amount) + " %mod: alarm 1 do $SNAPSHOT \"s.ka\";";
        let model = Model::parse(&text).unwrap();
        model
            .simulation()
            .engine("ode")
            .until(2.0)
            .directory(folder.path(""))
            .run()
            .unwrap()
            .warnings()
            .to_vec()
    };
    assert!(warnings("0.4")[0].contains("a snapshot rounds amounts to whole copies"));
    assert!(warnings("4000").is_empty());
}
