//! Many runs: sweeps of variables, and ensembles that are merged from parts.

use crate::support::Folder;

const DECAY: &str = "%agent: A() %var: n 100 %var: k 1 %init: n A() A()- @ k %obs: left |A()|";

fn rows(table: &str) -> Vec<Vec<f64>> {
    table
        .lines()
        .skip(1)
        .map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect()
}

#[test]
fn each_point_of_a_sweep_follows_its_own_closed_form() {
    let folder = Folder::with(DECAY);
    // A rate can change in a compiled model, and an initial amount cannot.
    for engine in ["network-free", "ssa"] {
        for (varied, points) in
            [("--vary k=0:2:3", 3), ("--vary n=log:10:1000:3 --vary k=0.5,2", 6)]
        {
            let words = format!(
                "sweep model.ka {varied} --times 0.5,1 --runs 200 --seed 1 --engine {engine}"
            );
            let table = folder.run(&words).succeeds().out;
            assert!(
                table.contains("k,[T],left mean,left sd,[runs]\n")
                    && rows(&table).len() == 2 * points
            );
            for row in rows(&table) {
                let [ref first @ .., k, time, mean, _, runs] = row[..] else { panic!("{row:?}") };
                let n = first.first().copied().unwrap_or(100.0);
                let share = (-k * time).exp();
                assert!(
                    (mean - n * share).abs() <= 5.0 * (n * share * (1.0 - share) / runs).sqrt(),
                    "{row:?}"
                );
            }
            assert_eq!(table, folder.run(&format!("{words} --jobs 1")).succeeds().out);
        }
    }
}

#[test]
fn variables_that_read_a_swept_one_follow_it() {
    let text = "%agent: A() %var: k 1 %var: twice 2 * k %init: 1000 A() A()- @ twice %obs: left \
                |A()| %obs: rate twice";
    let table = Folder::with(text)
        .run("sweep model.ka --vary k=0,0.1,1 --times 1 --engine ode")
        .succeeds()
        .out;
    assert_eq!(rows(&table).len(), 3);
    for row in rows(&table) {
        assert!(
            (row[2] - 1000.0 * (-2.0 * row[0]).exp()).abs() < 0.05 && row[3] == 2.0 * row[0],
            "{row:?}"
        );
    }
}

#[test]
fn a_failed_run_names_its_point_and_the_others_are_kept() {
    let outcome =
        Folder::with(DECAY).run("sweep model.ka --vary k=1,-1,2 --times 1").ends(1, "at k=-1");
    assert_eq!(rows(&outcome.out).iter().map(|row| row[0]).collect::<Vec<_>>(), [1.0, 2.0]);
}

#[test]
fn wrong_sweeps_are_refused() {
    let folder = Folder::with(DECAY);
    for (words, status, message) in [
        ("--vary kk=1", 1, "did you mean `k`"),
        ("--vary k=0:1:0.1", 2, "not in a step"),
        ("--vary k=log:0:1:3", 2, "above 0"),
        ("--vary k=1 --var k=2", 2, "twice"),
        ("--vary k=1 -o model.ka", 2, "model.ka"),
    ] {
        folder.run(&format!("sweep model.ka -l 1 {words}")).ends(status, message);
    }
    assert_eq!(folder.read("model.ka"), DECAY);
}

fn part(folder: &Folder, name: &str, flags: &str) {
    folder.run(&format!("run -l 2 -p 0.5 --runs 30 --checkpoint {name} {flags}")).succeeds();
}

#[test]
fn merged_parts_give_the_table_of_one_ensemble() {
    let folder = Folder::with(DECAY);
    for (name, first) in [("a", 0), ("b", 30), ("c", 60)] {
        part(&folder, name, &format!("model.ka --seed 1 --first-run {first}"));
    }
    let whole = folder.run("run model.ka -l 2 -p 0.5 --runs 90 --seed 1").succeeds().out;
    assert_eq!(folder.run("merge c a b").succeeds().out, whole);
    folder.run("merge a c").ends(0, "no part has runs 30 to 59");
}

#[test]
fn parts_that_do_not_belong_together_are_refused() {
    let folder = Folder::with(DECAY);
    folder.write("other.ka", DECAY.replace("100", "101"));
    part(&folder, "a", "model.ka --seed 1");
    for (flags, message) in [
        ("model.ka --seed 1 --first-run 29", "overlap"),
        ("other.ka --seed 1 --first-run 30", "different models"),
        ("model.ka --seed 1 --first-run 30 --var k=2", "different options"),
        ("model.ka --seed 1 --first-run 30 --engine tau-leap", "different engines"),
        ("model.ka --seed 2 --first-run 30", "seeds 1 and 2"),
    ] {
        part(&folder, "b", flags);
        folder.run("merge a b").ends(1, message);
    }
    folder.write("b", include_bytes!("../data/version-1-ensemble.checkpoint"));
    folder.run("merge b").ends(1, "it has only");
}

/// From `DECAY` with `-l 2 -p 0.5 --runs 30 --seed 1`.
#[test]
fn a_part_of_version_1_merges() {
    let folder = Folder::with("");
    folder.write("part", include_bytes!("../data/version-1-part.checkpoint"));
    assert_eq!(folder.run("merge part").succeeds().out, include_str!("../data/version-1-part.csv"));
}

#[test]
fn runs_that_all_end_early_still_fill_the_rows() {
    let folder = Folder::with(format!("{DECAY} %mod: |A()| = 50 do $STOP;"));
    let table =
        |words: &str| rows(&folder.run(&format!("{words} --runs 5 --seed 1")).succeeds().out);
    assert_eq!(table("run model.ka --times 100,200"), [[100.0, 50.0, 0.0], [200.0, 50.0, 0.0]]);
    assert_eq!(table("run model.ka -l 100 -p 10"), [[0.0, 100.0, 0.0], [10.0, 50.0, 0.0]]);
    assert_eq!(table("sweep model.ka --vary k=0,1 --times 100")[1], [1.0, 100.0, 50.0, 0.0, 5.0]);
    let means = |words| table(words).iter().map(|row| row[1]).collect::<Vec<_>>();
    assert_eq!(means("run model.ka -u event -p 30"), [100.0, 70.0, 50.0]);
    assert_eq!(means("run model.ka -u event -p 25"), [100.0, 75.0, 50.0]);

    folder.write("model.ka", "%agent: A() %obs: all |A()| %mod: [T] > 1 do $ADD 3 A();");
    assert_eq!(table("run model.ka"), [[0.0, 0.0, 0.0], [1.0, 3.0, 0.0]]);
}

#[test]
fn a_merged_table_comes_with_the_warnings_of_its_parts() {
    let text = "%agent: A(b) %agent: B(a) %init: 2 A() %init: 2 B() %mod: [T] > 0.5 do $STOP;
        A(b[.]), B(a[.]) <-> A(b[1]), B(a[1]) @ 1e3, 1e3";
    let folder = Folder::with(text);
    folder
        .run("run model.ka -l 1 --engine slow-scale --fast 1,2 --runs 2 --checkpoint part")
        .ends(0, "is biased");
    for words in ["merge part", "resume part"] {
        folder.run(words).ends(0, "is biased").ends(0, "2 runs ended early");
    }
    let model = crate::support::model(text);
    let simulation = model.simulation().until(1.0).engine("slow-scale").fast(["1", "2"]);
    for table in [simulation.run(), simulation.ensemble(2)] {
        assert!(table.unwrap().warnings().iter().any(|warning| warning.contains("is biased")));
    }
}

#[test]
fn a_logarithmic_range_may_span_all_floats() {
    let table = Folder::with(DECAY)
        .run("sweep model.ka --vary k=log:1e-200:1e200:3 --times 0")
        .succeeds()
        .out;
    assert_eq!(rows(&table).iter().map(|row| row[0]).collect::<Vec<_>>(), [1e-200, 1.0, 1e200]);
}
