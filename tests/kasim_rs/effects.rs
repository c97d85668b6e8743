//! The effects that write files.

use crate::snapshot;
use crate::support::Folder;

/// Nothing here is left to chance: each rule has one kind of match, and they fire one after the
/// other.
const MODEL: &str = "%agent: K(s n{=1 / +=4}) %agent: S(k y{u p}) %token: 'spent fuel'
%init: 2 K(), S() %init: 1 S(y{p})
'bind <b>' K(s[./1]), S(k[./1] y{u}) @ [T] < 1 [?] 1e6 [:] 0
'mark \"y\"' K(s[1] n{+=1}), S(k[1] y{u/p}) | 0.5 'spent fuel' @ [T] > 1 [?] 1e6 [:] 0
";

#[test]
fn snapshots_come_in_three_layouts() {
    let folder = Folder::with(format!(
        "{MODEL}%mod: alarm 2 do $SNAPSHOT; $SNAPSHOT \"s.json\"; $SNAPSHOT \"s.dot\";"
    ));
    folder.run_on_each("run model.ka -l 2 --seed 1").succeeds();
    serde_json::from_str::<serde_json::Value>(&folder.read("s.json")).unwrap();
    snapshot!("snapshots", ["snap.ka", "s.json", "s.dot"].map(|name| folder.read(name)).join("\n"));
}

#[test]
fn identifiers_are_never_reused() {
    let folder = Folder::with(
        "%agent: A() %init: 2 A() %mod: do $DEL 2 A(); $ADD 1 A(); $SNAPSHOT \"raw\" [true];",
    );
    folder.run("run model.ka -l 0").succeeds();
    assert!(folder.read("raw.ka").ends_with("\n%init: 1 /*1 agents*/ x2:A()\n"));
}

#[test]
fn no_snapshot_of_a_run_overwrites_another() {
    let folder = Folder::with(
        "%agent: A() %init: 1 A() A()- @ 1e6 %mod: alarm 1 do $SNAPSHOT \"s\"; repeat [true] \
         %mod: alarm 2.5 do $STOP \"at \" . [T];",
    );
    folder.run("run model.ka -l 9 -d out").succeeds();
    assert_eq!(folder.list("out"), ["at 2.5.ka", "s.ka", "s_1.ka", "s_1_3.ka"]);
}

#[test]
fn a_snapshot_read_back_is_the_same_mixture() {
    let rules = "%agent: A(l r x s{u p} n{=0 / +=2}) %token: t %init: 200 A() %init: 0.1 t
                 A(r[.]), A(l[.]) <-> A(r[1]), A(l[1]) @ 0.01 {5}, 0.1  A(x[./1]), A(x[./1]) @ \
                 0.001  A(s{u/p} n{+=1}) | 0.1 t @ 0.1";
    for identifiers in ["", "[true]"] {
        let folder = Folder::with(format!(
            "{rules} %mod: alarm 7.5 do $SNAPSHOT \"kept\" {identifiers}; $SNAPSHOT \"first\";"
        ));
        folder.run("run model.ka -l 8 --seed 1").succeeds();
        folder.write("again.ka", format!("{rules} %mod: do $SNAPSHOT \"second\";"));
        folder.run("run again.ka --mixture kept.ka -l 7.5").succeeds();
        let content =
            |name| folder.read(name).lines().skip(2).map(str::to_owned).collect::<Vec<_>>();
        assert!(content("first.ka").len() > 10);
        assert_eq!(content("first.ka"), content("second.ka"));
    }
}

#[test]
fn a_kappa_3_model_reads_its_snapshot_too() {
    let folder = Folder::with(
        "%agent: A(x~u~p)\n%init: 4 A()\nA(x~u) -> A(x~p) @ 1e6\n\
         %mod: [T] > 1 do $SNAPSHOT \"s\"\n%obs: 'p' A(x~p)\n",
    );
    folder.run("run model.ka -l 2").succeeds();
    assert_eq!(
        folder.run("run model.ka --mixture s.ka --start 0 -l 0").succeeds().out,
        "[T],p\n0,4\n"
    );
}

#[test]
fn influence_networks_are_sums_or_means_over_firings() {
    let effects = "$DIN \"a.dot\" \"absolute\" [true]; $DIN \"r.json\" [true]; $DIN \"p.json\" \
                   \"probability\" [true]; $DIN \"r.html\" [true];";
    let folder = Folder::with(format!(
        "%agent: A() %agent: B() %init: 2 A() '<i>' A()-, B()+ @ 1e9 'b' B() @ 1e-9 %mod: do \
         {effects} %mod: alarm 1 do $DIN \"r.json\" [false];"
    ));
    folder.run_on_each("run model.ka -l 2 --seed 1").succeeds();
    snapshot!(
        "influence_networks",
        ["a.dot", "r.json", "p.json"].map(|name| folder.read(name)).join("\n")
    );
    let page = folder.read("r.html");
    assert!(page.contains("&lt;i&gt;") && !page.contains("<i>") && page.contains("-0.750"));
}

#[test]
fn species_are_logged_when_a_pattern_gains_a_match() {
    let folder = Folder::with(format!(
        "{MODEL}%mod: do $SPECIES_OF K(n{{>=1}} s[_]) [true] > \"log/bound.ka\";"
    ));
    folder.run("run model.ka -l 2 --seed 1").succeeds();
    let log = folder.read("log/bound.ka");
    // Marking moves the counter, but the match is not new.
    assert_eq!(
        log.lines()
            .filter(|line| line.contains(":K(s[1] n{=1})") && line.contains(":S(k[1] y{u}[.])"))
            .count(),
        2
    );
    assert_eq!(log.lines().count(), 2);
}

#[test]
fn printed_lines_keep_out_of_the_table() {
    let folder = Folder::with(
        "%obs: one 1 %mod: alarm 0.5 do $PRINT \"t=\" . [T] . \" \" . one / 4 . \"\x1b[2J\"; \
         $PLOTENTRY;",
    );
    let outcome = folder.run("run model.ka -l 1 -p 1").ends(0, "t=0.5 0.25\u{fffd}[2J\n");
    assert_eq!(outcome.out, "[T],one\n0,1\n0.5,1\n1,1\n");
    assert_eq!(folder.run("run model.ka -l 1 -o t.csv").out, "t=0.5 0.25\u{fffd}[2J\n");
}

#[test]
fn each_run_of_an_ensemble_has_its_own_directory() {
    let folder = Folder::with("%mod: do $PRINT 1 > \"log\";");
    folder.run("run model.ka -l 1 --runs 2 -d out").succeeds();
    assert_eq!(folder.list("out"), ["run-0", "run-1"]);
    assert_eq!(folder.read("out/run-1/log"), "1\n");
}

#[test]
fn a_deadlock_is_dumped_on_request() {
    let folder = Folder::with("%agent: A() %init: 3 A() %def: \"dumpIfDeadlocked\" \"true\"");
    folder.run("run model.ka").succeeds();
    assert!(folder.read("deadlock.ka").contains("%init: 3 /*1 agents*/ A()"));
}

#[cfg(unix)]
#[test]
fn a_model_writes_only_inside_the_output_directory() {
    let folder = Folder::with("");
    std::fs::create_dir(folder.path("out")).unwrap();
    std::os::unix::fs::symlink(folder.path(""), folder.path("out/up")).unwrap();
    let absolute = folder.path("escaped.ka").display().to_string();
    for name in ["../escaped.ka", "new/../../escaped.ka", "up/escaped.ka", &absolute] {
        let effects = [
            format!("$SNAPSHOT \"{name}\""),
            format!("$PRINT 1 > \"{name}\""),
            format!("$DIN \"{name}\" [true]"),
            format!("$SPECIES_OF A() [true] > \"{name}\""),
        ];
        for line in effects
            .map(|effect| format!("%mod: do {effect};"))
            .into_iter()
            .chain([format!("%def: \"outputFileName\" \"{name}\"")])
        {
            folder.write("model.ka", line);
            folder
                .run("run model.ka -l 1 -d out")
                .ends(1, "outside the output directory")
                .ends(1, "model.ka:1:");
        }
    }
    assert_eq!(folder.list(""), ["model.ka", "out"]);
    folder.run("run model.ka -l 1 -d out --allow-any-path").succeeds();
    assert!(folder.path("escaped.ka").exists());

    folder.write("model.ka", "%mod: do $SNAPSHOT \"model\";");
    folder.run("run model.ka -l 1 --allow-any-path").ends(1, "it is an input");
    folder.write("model.ka", "%mod: do $PRINT 1 > \"t.csv\";");
    folder.run("run model.ka -l 1 -o t.csv").ends(1, "it is the table");
}
