//! Compartments in snapshots, checkpoints, exports and messages.

use kasim_rs::Model;

use crate::snapshot;
use crate::stopping::hurdle;
use crate::support::{Folder, refusal};

const CHANGING: &str = include_str!("../data/compartments.ka");

const FIXED: &str = "%agent: A(x) %agent: B(x) %token: fuel
%compartment: cytosol volume 2
%compartment: spot[2] volume 0.5 in cytosol
%init: 30 A() in cytosol
%init: 20 B() in spot[1]
'bind' A(x[.]), B(x[.]) <-> A(x[1]), B(x[1]) @ 0.1, 1
%transport: 'in' A(x[.]) cytosol <-> spot @ 1, 0.5
%obs: bound |A(x[_]) in spot|
%obs: density |A() in cytosol| / [V] in cytosol
";

#[test]
fn a_snapshot_restores_the_compartments_and_what_is_in_them() {
    let dying = "%agent: A() %compartment: cell[3] %init: 1 A() %event: $REMOVE @ 9 %obs: x |cell|";
    for (text, engines) in [
        (CHANGING, &["auto"][..]),
        (dying, &["auto"]),
        (FIXED, &["compartments", "ssa", "tau-leap"]),
    ] {
        for engine in engines {
            let folder = Folder::with(format!("{text} %mod: [T] >= 200 do $SNAPSHOT \"s.ka\";"));
            let first = folder
                .run(&format!("run model.ka -l 200 -p 200 --seed 1 --engine {engine}"))
                .succeeds()
                .out;
            let again = folder.run(&format!(
                "run model.ka -l 201 -p 1 --mixture s.ka -d again --engine {engine}"
            ));
            assert_eq!(first.lines().last(), again.succeeds().out.lines().nth(1));
            let [first, again] = ["s.ka", "again/s.ka"].map(|name| folder.read(name));
            assert!(first.lines().skip(2).eq(again.lines().skip(2)), "{first}\n{again}");
        }
    }
}

#[test]
fn the_layouts_of_snapshots() {
    let folder = Folder::with(
        "%agent: A(x) %compartment: cell[2] %compartment: sac[0] in cell %init: 2 A() in cell[1]
         A()- in cell then $CREATE sac A(x[1]), A(x[1]) @ |sac| = 0 [?] inf [:] 0
         %mod: alarm 1 do $SNAPSHOT \"s.ka\"; $SNAPSHOT \"s.json\"; $SNAPSHOT \"s.dot\";",
    );
    folder.run("run model.ka -l 2 --seed 1").succeeds();
    snapshot!("snapshots", ["s.ka", "s.json", "s.dot"].map(|name| folder.read(name)).join("\n"));
}

#[test]
fn a_stored_snapshot_opens() {
    let folder = Folder::with(CHANGING);
    folder.write("s.ka", include_str!("../data/compartments-snapshot.ka"));
    let table = folder.run("run model.ka --mixture s.ka -l 201 -p 1").succeeds().out;
    let sacs = include_str!("../data/compartments-snapshot.ka").matches(" sac").count();
    assert!(
        sacs > 0 && table.lines().nth(1).unwrap().starts_with(&format!("200,400,{sacs},")),
        "{table}"
    );
}

#[test]
fn a_resumed_run_writes_the_same_bytes() {
    for (text, period, flags) in
        [(CHANGING, 0.25, ""), (FIXED, 4.0, ""), (FIXED, 4.0, "--engine compartments")]
    {
        let early = 300.0 * period;
        let late = 600.0 * period;
        let folder =
            Folder::with(format!("{text}{}{}", hurdle("early", early), hurdle("late", late)));
        let run =
            format!("run model.ka -l {} -p {period} {flags} --seed 1 -o t.csv", 900.0 * period);
        folder.run(&format!("{run} -d whole")).succeeds();
        folder.stop_at("early", &format!("{run} --checkpoint checkpoint"));
        assert!((period..early).contains(&folder.time_of("checkpoint")), "{run}");
        folder.stop_at("late", "resume checkpoint");
        assert!((early..late).contains(&folder.time_of("checkpoint")), "{run}");
        folder.run("resume checkpoint").succeeds();
        assert!(folder.read("whole/t.csv") == folder.read("t.csv"), "{run}");
    }
}

/// From `compartments.ka -l 1500 -p 1` and from `morphogen.ka -l 300 -p 10 --engine ssa`,
/// interrupted.
#[test]
fn checkpoints_of_version_1_resume() {
    let resumed = |checkpoint: &[u8]| {
        let folder = Folder::with("");
        folder.write("checkpoint", checkpoint);
        folder.run("resume checkpoint").ends(0, "reached time");
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        folder.read("t.csv").lines().skip(1).map(row).collect::<Vec<Vec<f64>>>()
    };
    let rows = resumed(include_bytes!("../data/version-1-compartments.checkpoint"));
    assert!(
        rows.len() == 1501
            && rows.windows(2).all(|pair| pair[1][1] == 400.0 && pair[1][5] >= pair[0][5])
    );
    let rows = resumed(include_bytes!("../data/version-1-expanded.checkpoint"));
    assert!(rows.len() == 31 && rows[2..].iter().all(|row| row[2] > 100.0 && row[51] < 20.0));
}

#[test]
fn exports_keep_the_compartments_and_the_dynamics() {
    for (name, text) in
        [("fixed", FIXED.to_owned()), ("swelling", format!("{FIXED} %volume: A() 0.05"))]
    {
        let folder = Folder::with(text);
        let last = |words: &str| -> Vec<f64> {
            let table = folder.run(&format!("run {words} --engine ode -l 3 -p 3")).succeeds().out;
            let cells = |row| table.lines().nth(row).unwrap().split(',');
            let cell = |name| {
                cells(0).zip(cells(2)).find(|pair| pair.0 == name).unwrap().1.parse().unwrap()
            };
            ["bound", "density"].map(cell).to_vec()
        };
        folder.run("export model.ka -o model.xml").succeeds();
        assert!(
            last("model.ka")
                .iter()
                .zip(last("model.xml"))
                .all(|(ours, theirs)| (ours - theirs).abs() < 1e-4)
        );
        snapshot!(
            name,
            folder
                .run("export model.ka --format antimony")
                .succeeds()
                .out
                .split_once('\n')
                .unwrap()
                .1
        );
    }
}

#[test]
fn mistakes() {
    let cases = [
        ("auto", "%compartment: cell volume -1"),
        ("auto", "%compartment: cell\n%volume: A() -0.5"),
        ("auto", "%compartment: cell\n%volume: A(), A() 1"),
        ("auto", "%compartment: cell volume |A()|"),
        ("auto", "%compartment: cell\n%compartment: cell"),
        ("auto", "%compartment: row[5]\n%init: 1 A() in row[5]"),
        ("auto", "%compartment: row[5]\n%obs: x |A() in row[-1]|"),
        ("auto", "%compartment: grid[5][5]\nA() in grid[1] @ 1"),
        ("auto", "%compartment: a in c\n%compartment: b in a\n%compartment: c in b"),
        ("auto", "%compartment: grid[4000][4000]"),
        ("auto", "%compartment: a[4000]\n%compartment: b[4000] in a"),
        ("auto", "%compartment: grid[2][2][2][2]"),
        ("auto", "%compartment: nucleus\n%init: 1 A() in nucleos"),
        ("auto", "%compartment: row[2]\n%transport: A() row -> neighbour @ 1"),
        ("auto", "%compartment: cell\n%transport: A() cell -> neighbours @ 1"),
        ("auto", "%compartment: cell[2]\n%transport: A(), A() cell -> cell @ 1"),
        (
            "auto",
            "%compartment: a[2]\n%compartment: b in a\n%compartment: c in b\n\
             %transport: A() a -> c @ 1",
        ),
        ("auto", "%compartment: cell\n%event: in cell $DEVIDE @ 1"),
        ("auto", "%compartment: cell\n%mod: [T] > 1 do $DIVIDE;"),
        ("auto", "%compartment: cell\n%obs: x |A()| in cell"),
        ("auto", "%compartment: cell\n%token: t\n%init: 1 t in cell"),
        ("auto", "%compartment: cell\n%instance: 1 cell in 2\n%instance: 2 cell in 1"),
        ("auto", "%obs: x [V]"),
        ("auto", "%compartment: cell[2]\n%init: 1 A() in cell[1]\nA()+ @ 0.5 - |A()|"),
        ("auto", "%compartment: cell\n%init: 9 A()\nA(x[./1]), A(y[./1]) @ 1"),
        ("network-free", "%compartment: cell"),
        ("ode", "%compartment: cell\n%event: $DIVIDE @ 1"),
        ("ssa", "%compartment: grid[300][300]\n%init: 1 A(), A(x[1]), A(y[1])"),
    ];
    let message = |(engine, text)| {
        refusal(&format!("%agent: A(x y)\n{text}"), |model| {
            model.simulation().engine(engine).until(5.0)
        })
    };
    snapshot!("mistakes", cases.map(message).join("\n"));
}

#[test]
fn doubtful_models_get_warnings() {
    let text = "%agent: A() %compartment: a %compartment: b\n%init: 1 A()\n%init: [V] A() in a\n\
                %event: in a $EXIT @ 1";
    snapshot!("warnings", Model::parse(text).unwrap().warnings().join("\n"));
}
