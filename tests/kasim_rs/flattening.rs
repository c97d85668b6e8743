//! The limits of flattening, the choice of an engine, and what only an engine that counts species
//! can do.

use crate::snapshot;
use crate::stopping::hurdle;
use crate::support::{Folder, column, model};

const CHAIN: &str = "%agent: A(l r s{u p})\n%init: 10 A()\n'mark' A(s{u/p}) @ 1\n\
                     'grow' A(r[./1]), A(l[./1] r[.]) @ k\n%var: k 1\n";

/// 2^`sites` species.
fn multisite(sites: usize, copies: usize) -> String {
    let names: Vec<_> = (0..sites).map(|site| format!("s{site}")).collect();
    let rules: String =
        names.iter().map(|name| format!("A({name}{{u}}) <-> A({name}{{p}}) @ 1, 3\n")).collect();
    format!(
        "%agent: A({}{{u p}})\n%init: {copies} A()\n\
         {rules}%obs: first |A(s0{{p}})| %obs: all |A()|",
        names.join("{u p} ")
    )
}

#[test]
fn a_network_past_a_limit_is_refused_with_the_rule_that_grows() {
    let folder = Folder::with(CHAIN);
    let refusals = ["--max-size 4", "--max-species 50", "--max-reactions 50"].map(|limit| {
        folder
            .run(&format!("export model.ka -o out.net {limit}"))
            .ends(1, "--engine network-free")
            .err
    });
    snapshot!("refusals", refusals.join("\n"));
    folder
        .run("run model.ka -l 1 --engine ssa --max-species 99")
        .ends(1, "rule 'grow' keeps making new species");
    assert_eq!(folder.list("."), ["model.ka"]);
}

#[test]
fn a_rate_of_0_is_kept_where_it_can_change() {
    let text = "%agent: A(s{u p q}) %init: 5 A() %var: k 0 A(s{u/p}) @ k A(s{u/q}) @ 0";
    Folder::with(text).run("export model.ka").ends(0, "2 species and 1 reaction");
    Folder::with(format!("{text} %mod: alarm 1 do $UPDATE k 1e6;"))
        .run("run model.ka -l 2 --engine ssa")
        .ends(0, "after 5 events");
    Folder::with(CHAIN)
        .run("run model.ka -l 1 --engine ssa --var k=0")
        .ends(0, "2 species and 1 reaction");
}

#[test]
fn auto_picks_and_says_which() {
    let run =
        |text: &str, flags: &str| Folder::with(text).run(&format!("run model.ka -l 1 {flags}"));
    run(&multisite(2, 1000), "").ends(0, "(ssa engine with direct, on 4 species and 8 reactions");
    run(&multisite(6, 7000), "").ends(0, "(ssa engine with rssa-cr, on 64 species");
    run(&multisite(6, 7000), "--ssa-method sorting").ends(0, "(ssa engine with sorting");
    run(&multisite(20, 1000), "").ends(0, "(network-free engine, seed");
    run(&multisite(6, 6000), "").ends(0, "(network-free engine, seed");
    run(CHAIN, "").ends(0, "(network-free engine, seed");
    run(&format!("{} %mod: do $SNAPSHOT [true];", multisite(2, 9)), "")
        .ends(0, "(network-free engine, seed");
    run(CHAIN, "--engine network-free --ssa-method rssa").ends(2, "has no SSA method");
    let error = model(CHAIN).simulation().engine("fast").run().unwrap_err().to_string();
    assert!(error.contains("unknown engine `fast`") && error.contains("network-free"));
}

#[cfg(unix)]
#[test]
fn a_long_run_changes_engine_without_a_trace_in_its_results() {
    // It starts with no agents, so that `auto` cannot know that there will be many.
    let folder = Folder::with(format!(
        "{} %mod: alarm 1 do $APPLY 5000 A()+; $UPDATE k 2; %var: k 1 %obs: kk k{}{}",
        multisite(4, 0),
        hurdle("before", 5.0),
        hurdle("after", 110.0)
    ));
    let run = "run model.ka -l 130 -p 1 --seed 1";
    let whole = folder
        .run(&format!("{run} -d whole"))
        .ends(0, "network-free engine, and later the ssa engine")
        .out;
    let rows = whole
        .lines()
        .skip(5)
        .map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>());
    for row in rows {
        assert!((row[1] - 1250.0).abs() < 5.0 * 30.7 && row[2..] == [5000.0, 2.0], "{row:?}");
    }

    // The engine changes after three million events, which is near time 100.
    folder.stop_at("before", &format!("{run} -o t.csv --checkpoint state"));
    assert!((2.0..5.0).contains(&folder.time_of("state")));
    folder.stop_at("after", "resume state");
    assert!((105.0..110.0).contains(&folder.time_of("state")));
    folder.run("resume state").ends(0, "the ssa engine");
    assert_eq!(folder.read("t.csv"), whole);
}

#[test]
fn species_are_counted_far_past_the_limit_on_agents() {
    let text = "%agent: A(s{u p}) %init: 1e12 A() %init: 2e12 A(s{p}) A(s{u/p}) @ 1e-9 %obs: a \
                |A()| %mod: alarm 1.5 do $DEL inf A();";
    let folder = Folder::with(text);
    folder.run("run model.ka -l 2").ends(1, "`--engine ssa` counts species");
    assert_eq!(
        folder.run("run model.ka -l 2 -p 1 --engine ssa").succeeds().out,
        "[T],a\n0,3000000000000\n1,3000000000000\n2,0\n"
    );
    Folder::with("%agent: A() %init: 1e16 A()")
        .run("run model.ka -l 1 --engine ssa")
        .ends(1, "model.ka:1:20");
}

#[test]
fn a_counter_that_could_overflow_is_an_error_only_when_it_does() {
    let text = "%agent: A(n{=0 / +=3}) %init: 1 A() A(n{+=1}) @ [E] < limit [?] 1e6 [:] 0 %var: \
                limit 3 %obs: top |A(n{=3})|";
    let table = model(text).simulation().engine("ssa").times([1.0]).run().unwrap();
    assert_eq!(column(&table, "top"), [1.0]);
    Folder::with(text)
        .run("run model.ka -l 1 --engine ssa --var limit=4")
        .ends(1, "takes counter `n.A` above 3");
}

#[test]
fn counted_agents_get_new_identifiers_each_time_they_are_shown() {
    let text = "%agent: A(x) %init: 2 A() A(x[./1]), A(x[./1]) @ inf
                %mod: do $SPECIES_OF A(x[_]) [true] > \"log\"; %mod: alarm 1 do $SNAPSHOT \"s\" \
                [true];";
    let folder = Folder::with(text);
    folder.run("run model.ka -l 1 --engine ssa").succeeds();
    assert_eq!(folder.read("log"), "0: x0:A(x[1]), x1:A(x[1])\n0: x2:A(x[1]), x3:A(x[1])\n");
    assert!(folder.read("s.ka").ends_with("%init: 1 /*2 agents*/ x4:A(x[1]), x5:A(x[1])\n"));
}
