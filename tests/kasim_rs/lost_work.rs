//! Ways to lose time or files: wrong names, interrupts, and runs with no end or no result.

use crate::support::{Folder, column, model};

const SWITCH: &str = "%agent: G(s{off on}) %var: k 1 %init: 30 G() G(s{off}) <-> G(s{on}) @ k, 1 \
                      %obs: lit |G(s{on})|";

/// The words in a picture, which must be well formed.
fn words(svg: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    document
        .descendants()
        .filter(|node| node.is_text())
        .map(|node| node.text().unwrap().to_owned())
        .collect()
}

fn curves(svg: &str) -> usize {
    svg.matches("stroke-linejoin").count()
}

#[test]
fn a_run_draws_its_observables_whatever_they_are_called() {
    let names = [
        "size mean",
        "size sd",
        "Raf[1]",
        "Raf[2]",
        "a\tb",
        "x,y;z",
        "[runs]",
        "[T]",
        "time",
        "run",
        "7",
    ];
    let observables: String = names.iter().map(|name| format!("%obs: '{name}' k ")).collect();
    let folder = Folder::with(format!("%var: k 1 {observables}"));
    for (command, bands) in [
        ("run model.ka -l 1", 0),
        ("run model.ka -l 1 -o t.tsv", 0),
        ("run model.ka -l 1 --runs 2", names.len()),
        ("sweep model.ka --times 1 --vary k=1,2", 0),
    ] {
        folder.run(&format!("{command} --plot p.svg")).succeeds();
        let svg = folder.read("p.svg");
        assert_eq!(
            (curves(&svg), svg.matches("opacity=\"0.18\"").count()),
            (names.len(), bands),
            "{command}"
        );
        assert!(names.iter().all(|name| words(&svg).contains(&(*name).to_owned())), "{command}");
    }
    folder.run("run model.ka -l 1 --report r.html").succeeds();
    assert_eq!(folder.read("r.html").split("<script").next().map(curves), Some(names.len()));
}

#[test]
fn a_variable_called_run_is_still_a_sweep() {
    let folder = Folder::with("%var: run 1 %obs: twice 2 * run");
    folder.run("sweep model.ka --times 1 --vary run=1,2,3 --plot p.svg").succeeds();
    assert_eq!(curves(&folder.read("p.svg")), 1);
}

#[test]
fn a_stored_table_with_odd_names_is_read_back() {
    let folder = Folder::with(
        "%obs: 'a\tb' 1 %obs: 'c;d, e' 2 %obs: 'Raf[1]' 3 %obs: 'n mean' 4 %obs: 'n sd' 5",
    );
    for table in ["t.csv", "t.tsv"] {
        folder.run(&format!("run model.ka -l 1 -o {table} --plot first.svg")).succeeds();
        folder.run(&format!("plot {table} -o again.svg")).succeeds();
        assert_eq!(folder.read("first.svg"), folder.read("again.svg"));
    }
}

#[test]
fn plot_draws_a_table_from_the_bench_and_says_what_it_left_out() {
    let folder = Folder::with("");
    folder.write("clean.csv", "Time (h),Akt\n0,1\n0.5,\n1,2.5\n2,4\n");
    folder.write(
        "bench.csv",
        "sep=;\n;Akt;Time (h);Remark\n1;4;2;\n2;1;0;new gel\n3;#N/A;0,5;\n4;2,5;1;\n",
    );
    folder.run("plot clean.csv -o clean.svg").succeeds();
    folder
        .run("plot bench.csv -o bench.svg")
        .ends(0, "`Remark` is left out")
        .ends(0, "sorted by `Time (h)`");
    assert_eq!(folder.read("clean.svg"), folder.read("bench.svg"));
}

#[cfg(unix)]
#[test]
fn an_interrupt_draws_what_there_is() {
    for (words, log) in [
        ("run model.ka -l 1e9 -p 10 -o t.csv --report r.html", "t.csv"),
        (
            "run model.ka -l 10 --runs 1000000000 -o t.csv --each-run each.csv --report r.html",
            "each.csv",
        ),
        ("sweep model.ka --times 10 --vary k=1:2:1000000 --runs 1000 -o t.csv", "t.csv"),
    ] {
        let folder = Folder::with(SWITCH);
        let outcome =
            folder.interrupt(&format!("{words} --plot p.svg"), "INT", || folder.lines(log) > 3);
        outcome.ends(130, "p.svg shows the rows so far");
        folder.run("plot t.csv -o again.svg").succeeds();
        assert_eq!(folder.read("p.svg"), folder.read("again.svg"), "{words}");
        if words.contains("--report") {
            let page = folder.read("r.html");
            assert!(page.contains("Warning: interrupted") && curves(&page) > 0, "{words}");
        }
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_with_nothing_to_draw_says_so() {
    let folder = Folder::with(SWITCH);
    let words = "run model.ka -l 1e12 --runs 2 --checkpoint state --plot p.svg";
    folder
        .interrupt(words, "INT", || folder.path("state").exists())
        .ends(130, "p.svg is not drawn");
}

#[test]
fn a_name_that_promises_another_format_is_refused_before_the_run() {
    let folder = Folder::with(SWITCH);
    for words in [
        "run model.ka -l 1 -o t.xlsx",
        "run model.ka -l 1 -o t.JSON",
        "run model.ka -l 1 -o t.csv.gz",
        "run model.ka -l 1 -o t.svg",
        "run model.ka -l 1 --runs 2 --each-run t.parquet",
        "sweep model.ka -l 1 --vary k=1,2 -o t.html",
        "merge part -o t.xlsx",
        "check model.ka --contact-map m.png",
        "check model.ka --contact-map m.dot --influence-map i.svg",
        "export model.ka --format list -o t.pdf",
        "-i model.ka -l 1 -o t.xlsx",
    ] {
        folder.run(words).ends(2, "not written as .");
        assert_eq!(folder.list(""), ["model.ka"], "{words}");
    }
    folder.write("more.ka", "%def: \"outputFileName\" \"t.xls\"");
    folder.run("run model.ka more.ka -l 1").ends(1, "more.ka:1:");
    for name in ["t.out", "t.txt", "t.dat", "t", "k=0.5"] {
        folder.run(&format!("run model.ka -l 1 -o {name}")).succeeds();
    }
}

#[test]
fn a_map_and_a_snapshot_are_drawn_if_their_names_ask_for_it() {
    let folder = Folder::with(
        "%agent: Raf(m) %agent: Mek(r) %init: 7 Raf(m[1]), Mek(r[1]) %mod: do $SNAPSHOT \"s.svg\";",
    );
    folder.run("check model.ka --contact-map m.svg").succeeds();
    assert!(words(&folder.read("m.svg")).contains(&"Mek".to_owned()));
    folder.run("run model.ka -l 1").succeeds();
    let drawn = words(&folder.read("s.svg"));
    assert!(
        drawn.contains(&"7".to_owned()) && drawn.iter().any(|word| word.contains("Raf(m[1])")),
        "{drawn:?}"
    );
    assert_eq!(folder.list(""), ["m.svg", "model.ka", "s.svg"]);
}

#[test]
fn an_effect_whose_file_cannot_be_what_its_name_says_is_warned_of() {
    let warnings =
        |effect: &str| model(&format!("{SWITCH} %mod: do {effect};")).warnings().concat();
    assert!(warnings("$SNAPSHOT \"s_\" . [E] . \".png\"").contains("ends in `.png.ka`"));
    assert!(warnings("$STOP \"s.xyz\"").contains("ends in `.xyz.ka`"));
    assert!(warnings("$DIN \"d.svg\" [true]").contains("written as DOT"));
    assert_eq!(warnings("$SNAPSHOT \"s.json\"; $SNAPSHOT \"at_0.5\"; $DIN \"d.html\" [true]"), "");
}

#[test]
fn a_file_that_no_simulator_wrote_is_kept() {
    const MEASURED: &str = "minutes,lit\n0,2\n";
    let folder = Folder::with(SWITCH);
    folder.write("data.csv", MEASURED);
    for words in ["-i model.ka -l 1", "-i model.ka -l 1 -o data.csv"] {
        folder.run(words).ends(2, "no simulator wrote it");
        assert_eq!((folder.read("data.csv").as_str(), folder.list("").len()), (MEASURED, 2));
    }
    // Scripts count on batch mode to go on.
    folder.run("-i model.ka -l 1 -mode batch --no-log").ends(0, "kept as data~0.csv");
    assert_eq!(folder.read("data~0.csv"), MEASURED);
    assert!(folder.read("data.csv").starts_with("# Output of"));

    folder.write("empty.tsv", "");
    for words in ["", "-o empty.tsv", "-o empty.tsv"] {
        folder.run(&format!("-i model.ka -l 1 --no-log {words}")).succeeds();
    }
    assert_eq!(folder.list(""), ["data.csv", "data~0.csv", "empty.tsv", "model.ka"]);

    folder.write("more.ka", "%def: \"outputFileName\" \"own.csv\"");
    folder.write("own.csv", MEASURED);
    folder.run("run model.ka more.ka -l 1").ends(0, "own~0.csv");
    assert!(!folder.run("run model.ka more.ka -l 1").succeeds().err.contains("kept as"));
}

#[test]
fn a_run_with_no_limit_says_so_at_the_start() {
    let folder = Folder::with("%agent: A() %var: k 1 %init: 3 A() A()- @ k %obs: left |A()|");
    for words in
        ["run model.ka", "run model.ka --runs 2", "sweep model.ka --vary k=1,2", "-i model.ka"]
    {
        assert!(folder.run(words).succeeds().err.starts_with("note: there is no limit"), "{words}");
    }
    for limit in ["-l 1", "--times 1", "-u event -l 1"] {
        assert!(!folder.run(&format!("run model.ka {limit}")).succeeds().err.contains("no limit"));
    }
}

#[test]
fn a_model_that_shows_nothing_is_warned_of() {
    let silent = "%agent: A() %var: k 1 A()+ @ k";
    let folder = Folder::with(silent);
    for words in
        ["run model.ka -l 1", "run model.ka -l 1 --runs 2", "sweep model.ka -l 1 --vary k=1,2"]
    {
        folder
            .run(words)
            .ends(0, "warning: the model has no observable")
            .ends(0, "`%obs: total |A()|`");
    }
    assert!(
        model(silent).simulation().until(1.0).run().unwrap().warnings()[0]
            .contains("no observable")
    );
    folder.write("more.ka", "%mod: alarm 1 do $SNAPSHOT;");
    assert!(!folder.run("run model.ka more.ka -l 1").succeeds().err.contains("warning"));
}

#[test]
fn a_mixture_file_with_no_mixture_is_refused() {
    let folder = Folder::with(SWITCH);
    for text in ["", "// to do\n", "%obs: other 1"] {
        folder.write("start.ka", text);
        folder
            .run("run model.ka -l 1 --mixture start.ka")
            .ends(1, "there is no mixture in start.ka");
    }
    // The snapshot of an empty mixture is a state like any other.
    folder.write("more.ka", "%mod: do $DEL inf G(); $SNAPSHOT \"start.ka\";");
    folder.run("run model.ka more.ka -l 0").succeeds();
    assert_eq!(
        folder.run("run model.ka --times 1 --mixture start.ka").succeeds().out,
        "[T],lit\n1,0\n"
    );
}

#[test]
fn a_condition_that_holds_from_the_start_on_fires_at_the_start() {
    let folder = Folder::with(format!("{SWITCH} %mod: [T] > 0 do $DIN \"d.html\" [true];"));
    folder.run("run model.ka -l 1").succeeds();
    assert!(folder.read("d.html").contains("From time 0 to 1."));

    for start in [0.0, 2.0] {
        let text = format!(
            "{SWITCH} %def: \"T0\" \"{start}\" %obs: all |G()| %obs: fired -1
             %mod: [T] > {start} do $UPDATE fired [T]; $ADD 5 G();"
        );
        let model = model(&text);
        for engine in [
            "network-free",
            "ssa",
            "ode",
            "tau-leap",
            "implicit-tau-leap",
            "langevin",
            "rounding",
            "hybrid",
        ] {
            let table = model
                .simulation()
                .engine(engine)
                .times([start, start + 1.0])
                .seed(1)
                .run()
                .unwrap();
            assert_eq!(column(&table, "fired"), [-1.0, start], "{engine}");
            assert_eq!(
                column(&table, "all").iter().map(|all| all.round()).collect::<Vec<_>>(),
                [30.0, 35.0]
            );
        }
    }
}

#[test]
fn the_morphogens_suggested_command_is_a_small_job() {
    let text = Folder::with("").run("example morphogen").succeeds().out;
    let (_, options) = text.lines().next().unwrap().split_once("Try: ").unwrap();
    let summary =
        Folder::with(&text).run(&format!("run model.ka {options} --seed 1")).succeeds().err;
    let (_, events) = summary.split_once(" events").unwrap().0.rsplit_once(' ').unwrap();
    // An exact engine fires some millions of these in a second.
    assert!(events.replace(',', "").parse::<u64>().unwrap() < 10_000_000, "{summary}");
}
