//! Pictures of tables, read back as XML.

use crate::support::Folder;

const MODEL: &str = "%agent: A() %var: n 100 %var: k 1 %init: n A() A()- @ k
                     %obs: '<script>&\"left\"' |A()| %obs: gone n - |A()|";

/// The words in a picture, which must be well formed and hold only finite numbers.
fn words(svg: &str) -> Vec<String> {
    assert!(!svg.contains("NaN") && !svg.contains("inf") && !svg.contains("<script"), "{svg}");
    let document = roxmltree::Document::parse(svg).unwrap();
    document
        .descendants()
        .filter(|node| node.is_text())
        .map(|node| node.text().unwrap().to_owned())
        .collect()
}

#[test]
fn each_command_draws_its_result_and_labels_stay_text() {
    let folder = Folder::with(MODEL);
    for (command, wanted) in [
        ("run model.ka -l 5 --log y", "time"),
        ("run model.ka -l 5 --runs 9", "mean ± standard deviation"),
        ("sweep model.ka --vary k=log:0.001:10:5 --times 1", "0.001"),
        ("sweep model.ka --vary k=1,2 --vary n=10,20 --times 1", "gone at time 1"),
        ("compare model.ka -l 1 --engines ssa,tau-leap --runs 50", "tau-leap"),
    ] {
        folder.run(&format!("{command} --seed 1 --plot p.svg")).succeeds();
        let words = words(&folder.read("p.svg"));
        assert!(words.iter().any(|word| word == wanted), "{command}: {words:?}");
        assert!(
            words.iter().any(|word| word.contains("<script>&\"left\"")),
            "{command}: {words:?}"
        );
    }
    folder.run("profile model.ka -l 1 --plot p.svg").succeeds();
    assert!(words(&folder.read("p.svg")).iter().any(|word| word == "next-reaction"));
}

#[test]
fn a_stored_table_draws_as_it_did_at_once() {
    let folder = Folder::with(MODEL);
    for table in ["t.csv", "t.tsv"] {
        folder
            .run(&format!("run model.ka -l 5 --runs 9 -o {table} --plot first.svg --columns gone"))
            .succeeds();
        folder.run(&format!("plot {table} -o again.svg --columns gone")).succeeds();
        assert_eq!(folder.read("first.svg"), folder.read("again.svg"));
        assert!(!folder.read("again.svg").contains("left"));
    }
}

#[test]
fn a_table_that_a_spreadsheet_saved_draws_the_same() {
    let folder = Folder::with("");
    let [clean, saved] =
        ["[T],a\n0,1\n1,2\n", "\u{feff}[T];a;\r\n0;1;\r\n1;2;\r\n;;"].map(|table| {
            folder.write("t.csv", table);
            folder.run("plot t.csv -o p.svg").succeeds();
            folder.read("p.svg")
        });
    assert_eq!(clean, saved);
}

#[test]
fn what_cannot_be_drawn_is_refused_before_the_run() {
    let folder = Folder::with(MODEL);
    for (flags, message) in [
        ("--plot p.png", ".svg or .html"),
        ("--plot p.svg --columns gon", "`gone`"),
        ("--log y", "need `--plot`"),
    ] {
        folder.run(&format!("run model.ka -l 5 -o t.csv {flags}")).ends(2, message);
        assert_eq!(folder.list("."), ["model.ka"]);
    }
    folder.write("t.csv", "[T],a\n0,1\n1,two\n");
    folder.run("plot t.csv -o p.svg").ends(1, "two");
}

#[test]
fn odd_values_leave_a_sound_picture() {
    let folder = Folder::with("");
    for rows in ["0,0\n", "0,NaN\n1,inf\n", "0,1e308\n1,-1e308\n", "0,5e-324\n1,0\n", "1,7\n1,7\n"]
    {
        folder.write("t.csv", format!("[T],a\n{rows}"));
        for axes in ["none", "xy"] {
            folder.run(&format!("plot t.csv -o p.svg --log {axes}")).succeeds();
            assert!(words(&folder.read("p.svg")).contains(&"time".to_owned()));
        }
    }
}
