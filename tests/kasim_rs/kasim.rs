//! KaSim's command line. `tests/python` tries it with PySB.

use crate::support::{BINARY, Folder, Outcome};

const MODEL: &str = "%agent: A(s{u p}) %token: t %var: n 10 %init: n A() %init: 2 t A(s{u}) <-> A(s{p}) @ 1, 1
%obs: all |A()| %obs: 'a half' |A()| / 8 %plot: |t| * 2 + 1";

#[test]
fn the_table_has_kasims_layout() {
    let folder = Folder::with(MODEL);
    folder.run("-i model.ka -l 2 -seed 7 -var n 4 -mode batch --no-log --max-sharing -sharing none").succeeds();
    let table = folder.read("data.csv");
    let lines: Vec<_> = table.lines().collect();
    assert!(lines[0].starts_with("# Output of '") && lines[0].contains("' '-i' 'model.ka' '-l' '2' "));
    assert_eq!(
        lines[1..],
        [
            "# \"uuid\" : \"7\"",
            "\"[T]\",\"all\",\"'a half'\",\"((|t| * 2) + 1)\"",
            "0.,4,0.5,5.",
            "1.,4,0.5,5.",
            "2.,4,0.5,5."
        ]
    );
    assert_eq!(folder.list(""), ["data.csv", "model.ka"]);

    folder.run("-i model.ka -l 0 -o t.tsv -d out").succeeds();
    assert_eq!(folder.read("out/t.tsv").lines().nth(1), Some("0.\t10\t1.25\t5."));
}

#[test]
fn a_rounded_period_still_gives_the_last_row() {
    let folder = Folder::with(MODEL);
    for (period, rows) in [("16.66667", 7), ("33.33333", 4)] {
        folder.run(&format!("-u time -l 100 -p {period} -i model.ka -o m.out")).succeeds();
        assert_eq!(folder.lines("m.out"), 3 + rows);
    }
}

#[test]
fn the_log_repeats_the_run() {
    let folder = Folder::with(format!("{MODEL} %obs: p |A(s{{p}})|"));
    folder.run("-i model.ka -l 5 -p 0.5 -initial 1 -var n 30 -rescale 2 -o first.tsv").succeeds();
    folder.run("-i inputs.ka -o second.tsv").succeeds();
    assert_eq!(folder.read("first.tsv"), folder.read("second.tsv"));
    assert!(folder.path("inputs~0.ka").exists());
}

#[cfg(unix)]
#[test]
fn the_name_kasim_is_enough() {
    let folder = Folder::with(MODEL);
    std::os::unix::fs::symlink(BINARY, folder.path("KaSim")).unwrap();
    let run = |words: &[&str]| {
        Outcome::from(
            std::process::Command::new(folder.path("KaSim")).args(words).current_dir(folder.path("")).output().unwrap(),
        )
    };
    run(&["model.ka", "-u", "event", "-l", "3"]).succeeds();
    assert_eq!(folder.lines("data.csv"), 7);
    assert!(run(&["--version"]).out.starts_with("Kappa Simulator: kasim-rs"));
}

#[test]
fn what_is_lacking_is_refused_by_name() {
    let folder = Folder::with(MODEL);
    for flag in ["-trace", "-make-sim", "-load-sim"] {
        folder.run(&format!("-i model.ka {flag} file")).ends(2, &format!("does not have KaSim's `{flag}`"));
    }
    folder.run("-i model.ka -sede 1").ends(2, "did you mean `-seed`?");
    folder.run("-i model.ka -l").ends(2, "`-l` needs a value");
    folder.run("model.ka -l 1").ends(2, "kasim-rs run model.ka");
}
