//! What `--report` says. `tests/python/test_browser.py` tests how the page behaves.

use crate::support::{ENGINES, Folder};

/// All 50 pairs bind, and then all are marked.
const MODEL: &str = "%agent: A(x s{u p}) %agent: B(x) %var: k 1 %init: 50 A(), B() %init: 7 B()
                     '<b>bind' A(x[.]), B(x[.]) -> A(x[1]), B(x[1]) @ k
                     'mark' A(x[_] s{u/p}) @ 1
                     'never' A(x[.] s{p/u}) @ 1
                     %obs: marked |A(s{p})|";

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start)
        .and_then(|(_, rest)| rest.split_once(end))
        .unwrap_or_else(|| panic!("{start}: {text}"))
        .0
}

/// The cells of a section's table, apart from its headings and bars.
fn rows(page: &str, id: &str) -> Vec<Vec<String>> {
    let table = format!(
        "<table>{}</table>",
        between(between(page, &format!("id=\"{id}\""), "</section>"), "<table>", "</table>")
    );
    let document = roxmltree::Document::parse(&table).unwrap();
    let cells = |row: roxmltree::Node| {
        row.descendants()
            .filter(|node| node.is_text())
            .map(|node| node.text().unwrap().to_owned())
            .collect()
    };
    document.descendants().filter(|node| node.has_tag_name("tr")).skip(1).map(cells).collect()
}

#[test]
fn firings_and_complexes_are_those_of_the_run() {
    let folder = Folder::with(MODEL);
    for engine in ENGINES {
        for runs in ["", "--runs 3"] {
            folder
                .run(&format!("run model.ka -l 1000 --engine {engine} {runs} --report r.html"))
                .succeeds();
            let page = folder.read("r.html");
            assert_eq!(
                rows(&page, "firings"),
                [["<b>bind", "50", "50.00%"], ["mark", "50", "50.00%"], ["never", "0", "0.00%"]]
            );
            let complexes: Vec<_> =
                rows(&page, "complexes").into_iter().map(|row| row[1..3].join(" x ")).collect();
            assert_eq!(complexes, ["2 x 50", "1 x 7"]);
        }
    }
}

#[test]
fn a_report_leaves_the_table_as_it_is() {
    let folder = Folder::with(include_str!("../data/finite.ka"));
    folder.write("cells.ka", include_str!("../data/compartments.ka"));
    folder.write("space.ka", include_str!("../data/particles.ka"));
    for job in [
        "model.ka -l 5 --engine network-free",
        "model.ka -l 5 --engine ssa",
        "model.ka -l 5 --ssa-method rssa-cr",
        "model.ka -l 5 --runs 4",
        "cells.ka -l 5",
        "space.ka -l 0.1",
    ] {
        let [plain, reported] = ["", "--report r.html"].map(|flag| {
            folder.run(&format!("run {job} --seed 3 -o t.csv {flag}")).succeeds();
            folder.read("t.csv")
        });
        assert_eq!(plain, reported, "{job}");
    }
}

#[test]
fn the_command_in_a_report_repeats_its_run() {
    let folder = Folder::with(MODEL);
    let first = folder.run("run model.ka -l 1 --var k=0.1 --report r.html").succeeds();
    let page = folder.read("r.html");
    let command = between(&page, "<pre>kasim-rs ", "</pre>").replace("&#39;", "");
    assert_eq!(folder.run(&command).succeeds().out, first.out);
    assert!(page.contains(concat!("kasim-rs ", env!("CARGO_PKG_VERSION"))));
}

#[test]
fn a_report_says_what_an_engine_or_model_cannot_give() {
    let folder = Folder::with(MODEL);
    folder.run("run model.ka -l 1 --engine ode --report r.html").succeeds();
    assert!(folder.read("r.html").contains("Only the exact engines count firings"));
    folder.write("bare.ka", "%agent: A()");
    folder.run("run bare.ka -l 1 --report r.html").succeeds();
    assert!(folder.read("r.html").contains("the model has no observable"));
}

#[test]
fn a_report_that_cannot_be_written_is_refused_before_the_run() {
    let folder = Folder::with(MODEL);
    for (command, message) in [
        ("run model.ka -l 1 --report r.pdf", "ends in .html"),
        ("run model.ka -l 1 --report r.html --plot r.html", "r.html"),
        ("run model.ka -l 1 --report r.html --columns marke", "`marked`"),
        ("sweep model.ka -l 1 --vary k=1,2 --report r.html", "--plot"),
    ] {
        folder.run(&format!("{command} -o t.csv")).ends(2, message);
        assert_eq!(folder.list("."), ["model.ka"]);
    }
}
