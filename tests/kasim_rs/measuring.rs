//! `kasim-rs compare` and `kasim-rs profile`.

use crate::support::Folder;

const MODEL: &str = "%agent: A(s{u p}) %agent: B() %init: 2000 A() %obs: p |A(s{p})| %obs: b |B()|
    'flip it' A(s{u}) <-> A(s{p}) @ 3, 3  B()+ @ 9";

/// The cells of the line that starts with these cells.
fn row<'a>(text: &'a str, start: &[&str]) -> Vec<&'a str> {
    let mut rows = text.lines().map(|line| {
        line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect::<Vec<_>>()
    });
    rows.find(|row| row.starts_with(start)).unwrap_or_else(|| panic!("no row {start:?} in\n{text}"))
}

#[test]
fn compare_tells_which_observables_an_engine_gets_right() {
    let folder = Folder::with(MODEL);
    let out = folder
        .run(
            "compare model.ka -l 1 --runs 500 --seed 1 --engines \
              ssa:sorting,hybrid:hrssa,tau-leap --fast 1,2",
        )
        .succeeds()
        .out;
    assert_eq!(row(&out, &["p", "hybrid:hrssa"])[4..], ["0.1596", "different"]);
    for start in [["b", "hybrid:hrssa"], ["p", "tau-leap"], ["b", "tau-leap"]] {
        assert_ne!(row(&out, &start)[5], "different");
    }
    assert_eq!(row(&out, &["ssa:sorting"])[2], "1.00");
    folder.run("compare model.ka -l 1 --engines ssa").ends(2, "at least two");
    folder.run("compare model.ka -l 1 --engines ssa,ode:direct").ends(2, "has no SSA method");
    folder.run("compare model.ka -l 1 --engines ssa,leap").ends(2, "`leap` is no engine");
    folder.run("compare model.ka -l 1 --engines ssa,ode --step 1").ends(2, "means nothing to any");
}

#[test]
fn profile_measures_every_method_and_suggests_the_fast_rules() {
    let out =
        Folder::with(MODEL).run("profile model.ka -l 5 --seed 1 --seconds 1e9").succeeds().out;
    let (speeds, depths) = out.split_once("Search depth").unwrap();
    assert_eq!([row(speeds, &["network-free"]).len(), row(speeds, &["rssa-cr"]).len()], [12, 12]);
    assert_eq!([row(depths, &["direct"])[1], row(depths, &["first-reaction"])[1]], ["1.5", "3.0"]);
    let firings = |label| row(&out, &[label])[1].parse::<f64>().unwrap();
    assert!(
        (firings("flip it") + firings("flip it_op") - 30_000.0).abs() < 900.0
            && (firings("3") - 45.0).abs() < 34.0
    );
    assert!(out.ends_with("Suggested: --fast='flip it,flip it_op'\n"), "{out}");

    let polymer = "%agent: A(l r) %init: 50 A() A(r[.]), A(l[.]) <-> A(r[1]), A(l[1]) @ 1, 1";
    let outcome = Folder::with(polymer)
        .run("profile model.ka -l 5 --max-size 9")
        .ends(0, "only the network-free engine");
    assert!(outcome.out.contains("no --fast to suggest"));
}
