//! KaSim's command line. `tests/python` tries it with PySB.

use crate::support::{BINARY, Folder, Outcome};

const MODEL: &str =
    "%agent: A(s{u p}) %token: t %var: n 10 %init: n A() %init: 2 t A(s{u}) <-> A(s{p}) @ 1, 1
%obs: all |A()| %obs: 'a half' |A()| / 8 %plot: |t| * 2 + 1";

#[test]
fn the_table_has_kasims_layout() {
    let folder = Folder::with(MODEL);
    folder
        .run("-i model.ka -l 2 -seed 7 -var n 4 -mode batch --no-log --max-sharing -sharing none")
        .succeeds();
    let table = folder.read("data.csv");
    let lines: Vec<_> = table.lines().collect();
    assert!(
        lines[0].starts_with("# Output of '") && lines[0].contains("' '-i' 'model.ka' '-l' '2' ")
    );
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
    assert!(folder.read("inputs.ka").ends_with("%mod: [T] > 5 do $STOP;\n"));
}

#[cfg(unix)]
#[test]
fn the_name_kasim_is_enough() {
    let folder = Folder::with(MODEL);
    std::os::unix::fs::symlink(BINARY, folder.path("KaSim")).unwrap();
    let run = |words: &[&str]| {
        Outcome::from(
            std::process::Command::new(folder.path("KaSim"))
                .args(words)
                .current_dir(folder.path(""))
                .output()
                .unwrap(),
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
        folder
            .run(&format!("-i model.ka {flag} file"))
            .ends(2, &format!("does not have KaSim's `{flag}`"));
    }
    folder.run("-i model.ka -sede 1").ends(2, "did you mean `-seed`?");
    folder.run("-i model.ka -l").ends(2, "`-l` needs a value");
    folder.run("model.ka -l 1").ends(2, "kasim-rs run model.ka");
}

#[test]
fn a_value_may_follow_an_equals_sign() {
    let folder = Folder::with(MODEL);
    folder.run("-i model.ka -l 3 -p 1.5 -seed 4 -o a=b.tsv").succeeds();
    folder.run("model.ka -l=3 -p=1.5 -seed=4 -o=c=d.tsv").succeeds();
    assert!(folder.lines("a=b.tsv") == 4 && folder.read("a=b.tsv") == folder.read("c=d.tsv"));
    folder.run("-i model.ka -l 1 --no-log=yes").ends(2, "`--no-log` takes no value");
}

#[test]
fn a_period_of_zero_leaves_the_table_alone_unless_the_model_asks_for_a_row() {
    let folder = Folder::with(MODEL);
    folder.write("data.csv", "earlier rows");
    folder.run("-i model.ka -l 3 -p 0").succeeds();
    folder.run("-i inputs.ka").succeeds();
    assert_eq!(folder.read("data.csv"), "earlier rows");

    std::fs::remove_file(folder.path("data.csv")).unwrap();
    folder.write("entry.ka", "%mod: alarm 2 do $PLOTENTRY;");
    folder.run("-i model.ka -i entry.ka -l 3 -p 0").succeeds();
    assert_eq!(folder.read("data.csv").lines().skip(3).collect::<Vec<_>>(), ["2.,10,1.25,5."]);
}

#[test]
fn var_declares_a_variable_that_the_model_lacks() {
    let folder = Folder::with("%agent: A() %var: twice 2 * dose %init: twice A() %obs: all |A()|");
    let notes = folder.run("-i model.ka -l 0 -var dose 1 -var dose 6 -o first.tsv").succeeds().err;
    assert!(folder.read("first.tsv").ends_with("\n0.\t12\n") && !notes.contains("warning"));
    folder.run("-i inputs.ka -o second.tsv").succeeds();
    assert_eq!(folder.read("first.tsv"), folder.read("second.tsv"));

    folder.run("-i model.ka -l 0 -var dose 6 -var twise 1").ends(0, "did you mean `twice`?");
    folder.run("run model.ka -l 0 --var dose=6").ends(1, "the model has no such variable");
}

/// What KaSaAn takes for the signatures: all that follows each `%agent: `, and for the last, up to
/// its parenthesis.
fn signatures(log: &str) -> Vec<&str> {
    let mut pieces: Vec<_> = log.split("%agent: ").skip(1).map(str::trim).collect();
    let last = pieces.pop().unwrap();
    pieces.push(&last[..=last.find(')').unwrap()]);
    pieces
}

#[test]
fn the_log_declares_the_partners_of_each_site() {
    // Only an observable mentions the bond between two K, which never forms.
    let modern = "%agent: K(s d) // A kinase.\n%init: 9 K(), S()\n// %agent: Old(x)\n\
                  %agent: S(k{u p} n{=0 / +=2})
        K(s[./1]), S(k[./1]) @ 0.1 %obs: bound |S(k[_])| %obs: pairs |K(d[1]), K(d[1])|";
    let legacy = "%agent: K(s,d) # A kinase.\n%init: 9 K(), S()\n%agent: S(k~u~p,n:0+=2)
        K(s), S(k) -> K(s!1), S(k!1) @ 0.1\n%obs: 'bound' S(k!_)\n%obs: 'pairs' K(d!d.K)\n";
    let inferred = "%init: 9 K(s d), S(k{u}) K(s[./1]), S(k{u/p}[./1]) @ 0.1 %obs: bound |S(k[_])|";
    let declared = ["K(s[k.S] d[d.K])", "S(k{u p}[s.K] n{=0/+=2})"];
    for (text, expected) in
        [(modern, declared), (legacy, declared), (inferred, ["K(s[k.S] d)", "S(k{u p}[s.K])"])]
    {
        let folder = Folder::with(text);
        folder.run("-i model.ka -l 3 -o first.tsv").succeeds();
        assert_eq!(signatures(&folder.read("inputs.ka")), expected);
        folder.run("-i inputs.ka -o second.tsv").succeeds();
        assert_eq!(folder.read("first.tsv"), folder.read("second.tsv"));
        assert_eq!(signatures(&folder.read("inputs~0.ka")), expected);
    }
}
