//! What `--var`, `--vary` and `--times` take.

use kasim_rs::Model;

use crate::support::{Folder, column};

const TURNOVER: &str = "%agent: P() %token: fuel %var: copies 40 %init: copies P() %init: 3 fuel
'turn' P() <-> . @ 1, 0
%obs: P |P()|";

fn cells(table: &str, column: usize) -> Vec<f64> {
    table
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(column).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn an_observable_that_counts_cannot_be_set() {
    let folder =
        Folder::with(format!("{TURNOVER} %obs: twice 2 * P %var: left |fuel| %plot: left"));
    for words in [
        "run model.ka -l 1 --var P=7",
        "run model.ka -l 1 --var twice=7 --engine ode",
        "run model.ka -l 1 --var left=7",
        "sweep model.ka --times 1 --vary P=7,8",
        "sweep model.ka --times 1 --vary copies=1,2 --vary P=7,8 --runs 2",
        "export model.ka --var P=7",
        "-i model.ka -l 1 -var P 7",
    ] {
        let outcome = folder.run(words).ends(1, "it is an observable").ends(1, "such as `copies`");
        assert_eq!(outcome.out, "");
    }
    let error = Model::loader()
        .var("P", 7.0)
        .parse(&TURNOVER.replace("%init: copies", "%init: 40"))
        .unwrap_err();
    assert!(error.to_string().contains("`%var: dose 100` and `%init: dose A()`"), "{error}");
    folder.run("run model.ka -l 1 --var fuel=1").ends(1, "`fuel` is a token; to vary its amount");
}

#[test]
fn an_observable_of_an_imported_network_cannot_be_set() {
    let folder = Folder::with(format!("{TURNOVER} %obs: twice 2 * P"));
    folder.run("export model.ka -o m.xml").succeeds();
    folder.run("run m.xml -l 1 --var twice=7").ends(1, "it is an observable");
    folder.run("run m.xml -l 1 --var copies=7").succeeds();
}

#[test]
fn a_plotted_constant_can_be_set_and_a_feedback_can_be_cut() {
    let text =
        "%agent: P() %obs: supply 1 %var: level |P()| P()+ @ supply + level %obs: made |P()|";
    let run = |name| {
        let model = Model::loader().var(name, 3.0).parse(text).unwrap();
        model.simulation().engine("ode").times([1.0]).run().unwrap()
    };
    assert_eq!(column(&run("supply"), "supply"), [3.0]);
    assert!(run("supply").warnings().is_empty());
    assert!((column(&run("level"), "made")[0] - 4.0).abs() < 1e-6);
    assert!(run("level").warnings()[0].contains("`level` reports on the mixture"));
}

#[test]
fn a_checkpoint_opens_although_its_options_are_now_refused() {
    // The release that wrote it let `--var left=7` make a constant of the observable, and took an
    // empty `--mixture`.
    let folder = Folder::with("");
    folder.write("part", include_bytes!("../data/version-1-set-observable.checkpoint"));
    for words in ["merge part", "resume part"] {
        assert_eq!(folder.run(words).succeeds().out, "[T],left mean,left sd\n1,7,0\n");
    }
}

#[test]
fn the_label_of_a_rule_sets_its_rate() {
    let folder = Folder::with(TURNOVER);
    let outcome = folder
        .run("sweep model.ka --vary turn=0.5,2 --vary turn_op=0,6 --times 1 --engine ode")
        .succeeds();
    let exact = |loss: f64, gain: f64| gain / loss + (40.0 - gain / loss) * (-loss).exp();
    let wanted = [exact(0.5, 0.0), exact(0.5, 6.0), exact(2.0, 0.0), exact(2.0, 6.0)];
    assert_eq!(cells(&outcome.out, 3).len(), 4);
    for (found, wanted) in cells(&outcome.out, 3).into_iter().zip(wanted) {
        assert!((found - wanted).abs() < 1e-4, "{found}, not {wanted}");
    }
    assert!(!outcome.err.contains("compiled for each point"), "{}", outcome.err);

    for engine in ["network-free", "ssa"] {
        let sweep = folder
            .run(&format!("sweep model.ka --vary turn=0,1e3 --times 1 --engine {engine}"))
            .succeeds();
        assert_eq!(cells(&sweep.out, 2), [40.0, 0.0]);
        let model = Model::loader().var("turn", 0.0).parse(TURNOVER).unwrap();
        assert_eq!(
            column(&model.simulation().engine(engine).times([9.0]).run().unwrap(), "P"),
            [40.0]
        );
    }
    folder.run("run model.ka -l 1 --var turn=-1").ends(1, "rate is set to -1");
    folder.run("run model.ka -l 1 --var trun=1").ends(1, "did you mean `turn`?");
}

#[test]
fn a_value_may_be_arithmetic() {
    let folder = Folder::with("%obs: k 1");
    for (text, value) in
        [("4e-3*2", 0.008), ("1/4", 0.25), ("2^10", 1024.0), ("[log](1)+3", 3.0), ("-(1+2)", -3.0)]
    {
        assert_eq!(
            cells(&folder.run(&format!("run model.ka -l 0 --var k={text}")).succeeds().out, 1),
            [value]
        );
    }
    assert_eq!(
        cells(&folder.run("sweep model.ka --times 2*30 --vary k=1/2,2*1:2*2:3").succeeds().out, 0),
        [0.5, 2.0, 3.0, 4.0]
    );
    for (text, message) in [
        ("2*k", "nor arithmetic"),
        ("[T]", "nor arithmetic"),
        ("0/0", "not a number"),
        ("2**3", "`^`"),
        ("1-10", "a range is"),
    ] {
        folder.run(&format!("run model.ka -l 0 --var k={text}")).ends(2, message);
    }
}

#[test]
fn times_may_be_ranges() {
    let folder = Folder::with("%obs: k 1");
    let times = |words: &str| {
        cells(&folder.run(&format!("run model.ka --times {words}")).succeeds().out, 0)
    };
    assert_eq!(times("0:0.9:4"), [0.0, 0.3, 0.6, 0.9]);
    assert_eq!(times("0,log:0.1:100:4"), [0.0, 0.1, 1.0, 10.0, 100.0]);
    assert_eq!(times("0:[pi]:2 -l [pi]"), [0.0, std::f64::consts::PI]);
    folder.run("run model.ka --times 0:10:0.5").ends(2, "not in a step");
    folder.run("run model.ka --times log:0:10:3").ends(2, "above 0");
}
