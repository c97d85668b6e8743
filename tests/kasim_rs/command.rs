//! The options of `run`, its tables and its exit statuses.

use std::io::{BufRead, BufReader};

use crate::support::{Folder, Outcome};

const FLIP: &str = "%agent: A(s{u p}) %var: n 100 %init: n A() A(s{u}) <-> A(s{p}) @ 1, 1 %obs: p \
                    |A(s{p})| %obs: all |A()|";

fn first_column(table: &str) -> Vec<&str> {
    table.lines().skip(1).map(|line| line.split(',').next().unwrap()).collect()
}

#[test]
fn rows_follow_the_period_the_times_or_the_events() {
    let folder = Folder::with(FLIP);
    let run = |options| folder.run(&format!("run model.ka {options}")).succeeds().out;
    assert_eq!(first_column(&run("-l 0.35 -p 0.1")), ["0", "0.1", "0.2", "0.3"]);
    assert_eq!(first_column(&run("-l 7")).len(), 101);
    assert_eq!(first_column(&run("--times 0.5,2,2.25")), ["0.5", "2", "2.25"]);
    assert_eq!(first_column(&run("--start -0.2 -l 0.1 -p 0.1")), ["-0.2", "-0.1", "0", "0.1"]);
    assert_eq!(first_column(&run("-u event -l 50 -p 10")).len(), 6);
    assert_eq!(run("-l 1 -p 0"), "[T],p,all\n");
    assert_eq!(run("-l 0 --var n=7 --rescale 3"), "[T],p,all\n0,0,21\n");
}

#[test]
fn the_reported_seed_repeats_the_run() {
    let folder = Folder::with(FLIP);
    let first = folder.run("run model.ka -l 5").succeeds();
    let seed = first.err.rsplit_once("seed ").unwrap().1.trim_end_matches([')', '\n']);
    assert_eq!(folder.run(&format!("run model.ka -l 5 --seed {seed}")).out, first.out);
    assert_ne!(folder.run("run model.ka -l 5").out, first.out);
}

#[test]
fn settings_come_from_the_model_unless_given() {
    let folder = Folder::with(format!(
        "{FLIP} %def: \"seed\" \"9\" %def: \"plotPeriod\" \"0.5\" \"t.u.\" %def: \"T0\" \"1\" \
         %def: \"outputFileName\" \"own.csv\" %def: \"sede\" \"1\""
    ));
    folder.run("run model.ka -l 2").ends(0, "seed 9)").ends(0, "did you mean `seed`?");
    assert_eq!(first_column(&folder.read("own.csv")), ["1", "1.5", "2"]);
    assert_eq!(
        first_column(
            &folder.run("run model.ka -l 2 -p 1 --start 0 --seed 4 -o -").ends(0, "seed 4)").out
        ),
        ["0", "1", "2"]
    );
}

#[test]
fn tables_are_quoted_and_hold_no_formula() {
    let folder = Folder::with("%obs: 'a, \"b\"' 1 %obs: '=SUM(A1)' 0.5 %plot: -1e-7 * 1");
    folder.run("run model.ka -l 0 -d new/dir -o t.tsv").succeeds();
    assert_eq!(
        folder.read("new/dir/t.tsv"),
        "[T]\t\"a, \"\"b\"\"\"\t'=SUM(A1)\t'-1e-7 * 1\n0\t1\t0.5\t-1e-7\n"
    );
}

#[test]
fn an_ensemble_does_not_depend_on_the_number_of_threads() {
    let folder = Folder::with(FLIP);
    let run = |jobs| {
        (
            folder
                .run(&format!(
                    "run model.ka -l 2 -p 1 --seed 1 --runs 300 --jobs {jobs} --each-run each.csv"
                ))
                .succeeds()
                .out,
            folder.read("each.csv"),
        )
    };
    assert_eq!(run(1), run(7));
    assert!(run(2).0.starts_with("[T],p mean,p sd,all mean,all sd\n0,0,0,100,0\n"));
}

#[test]
fn a_run_depends_on_the_seed_and_its_number_alone() {
    let folder = Folder::with(FLIP);
    let summary = folder
        .run("run model.ka --times 1 --seed 1 --runs 3 --first-run 4 --each-run each.csv")
        .succeeds()
        .out;
    let alone = [4, 5, 6].map(|run| {
        folder
            .run(&format!("run model.ka --times 1 --seed 1 --first-run {run}"))
            .out
            .lines()
            .nth(1)
            .unwrap()
            .to_owned()
    });
    assert_eq!(
        folder.read("each.csv"),
        format!("run,[T],p,all\n4,{}\n5,{}\n6,{}\n", alone[0], alone[1], alone[2])
    );

    let cell = |row: &str, column| row.split(',').nth(column).unwrap().parse::<f64>().unwrap();
    let values = alone.map(|row| cell(&row, 1));
    let mean = values.iter().sum::<f64>() / 3.0;
    let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let row = summary.lines().nth(1).unwrap();
    assert!((cell(row, 1) - mean).abs() < 1e-12 && (cell(row, 2) - deviation).abs() < 1e-12);
}

#[test]
fn a_run_that_stops_early_counts_with_its_last_values() {
    let folder = Folder::with("%agent: A() A()+ @ 1 %mod: |A()| = 1 do $STOP; %obs: a |A()|");
    let outcome = folder
        .run("run model.ka -l 100 -p 1 --seed 1 --runs 4000")
        .ends(0, "4,000 runs ended early");
    let mean: f64 = outcome.out.lines().nth(2).unwrap().split(',').nth(1).unwrap().parse().unwrap();
    assert!((mean - (1.0 - (-1f64).exp())).abs() < 5.0 * 0.49 / 4000f64.sqrt());
}

#[test]
fn wrong_usage_exits_with_2_and_a_faulty_model_with_1() {
    let folder = Folder::with(FLIP);
    for (options, status, message) in [
        ("-l -1", 2, "the run starts at time 0"),
        ("-l nan", 2, "not a number"),
        ("-l 1 -p -1", 2, "the period is -1"),
        ("-l 1e9 -p 1e-9", 2, "more than 1000000000 rows"),
        ("-u event -l 2.5", 2, "it counts events"),
        ("--times 2,1", 2, "must increase"),
        ("-l 1 --times 2", 2, "outside the run"),
        ("-l 1 --runs 0", 2, "--runs"),
        ("-l 1 --var n=1,5", 2, "decimal point"),
        ("-l 1 --engine magic", 2, "network-free"),
        ("-l 1 -o ./model.ka", 2, "it is an input"),
        ("-l 1 -o t.csv --checkpoint t.csv", 2, "it is the checkpoint"),
        ("-l 1 --var N=1", 1, "did you mean `n`?"),
        ("-l 1 missing.ka", 1, "cannot read missing.ka"),
        ("-l 1 -o missing/t.csv", 1, "cannot write missing/t.csv"),
    ] {
        folder.run(&format!("run model.ka {options}")).ends(status, message);
    }
    assert_eq!(folder.read("model.ka"), FLIP);
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_a_valid_table() {
    let folder = Folder::with(FLIP);
    folder
        .interrupt("run model.ka -l 1e9 -p 10 -o t.csv", "INT", || folder.lines("t.csv") > 3)
        .ends(130, "interrupted at time");
    let table = folder.read("t.csv");
    assert!(table.ends_with(",100\n") && table.lines().all(|line| line.split(',').count() == 3));

    let words = "run model.ka -l 10 -p 10 --runs 1000000000 -o t.csv --each-run each.csv";
    folder
        .interrupt(words, "INT", || folder.lines("each.csv") > 9)
        .ends(130, "which the table sums up");
    assert_eq!(first_column(&folder.read("t.csv")), ["0", "10"]);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with(FLIP);
    let mut process = folder.command("run model.ka -l 1e9 -p 1").spawn().unwrap();
    assert_eq!(
        BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap(),
        "[T],p,all"
    );
    assert_eq!(Outcome::from(process.wait_with_output().unwrap()).succeeds().err, "");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    Folder::with(FLIP).run("run model.ka -l 1 -o /dev/full").ends(1, "No space left");
    for effect in ["$PRINT 1 > \"full.ka\"", "$SNAPSHOT \"full.ka\"", "$DIN \"full.ka\" [true]"] {
        let folder = Folder::with(format!("{FLIP} %mod: do {effect};"));
        std::os::unix::fs::symlink("/dev/full", folder.path("full.ka")).unwrap();
        folder.run("run model.ka -l 1 --allow-any-path").ends(1, "No space left");
    }
}

#[test]
fn completions_know_the_commands_and_their_options() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::with("").run(&format!("completions {shell}")).succeeds().out;
        assert!(script.contains("sweep") && script.contains("first-run"), "{shell}");
    }
}

#[test]
fn the_last_row_is_at_a_limit_of_any_length() {
    let folder = Folder::with("%agent: A() A()+ @ 1 %obs: all |A()|");
    let table = folder.run("run model.ka -l 6.283185307179586").succeeds().out;
    assert!(
        table.lines().count() == 102
            && table.lines().last().unwrap().starts_with("6.28318530717958"),
        "{table}"
    );
    assert_eq!(
        folder
            .run("run model.ka -u event --times 1,2")
            .ends(0, "reached time 2")
            .out
            .lines()
            .count(),
        3
    );
}

#[test]
fn an_output_that_cannot_come_about_is_noticed_before_the_run() {
    let folder = Folder::with("%agent: A() A()+ @ 1 %obs: all |A()|");
    assert_eq!(
        folder
            .run("run model.ka -l 1 --report absent/r.html")
            .ends(1, "cannot write absent/r.html")
            .out,
        ""
    );
    folder.run("run model.ka -l 1 --runs 2 --each-run -").ends(2, "needs a file");
    folder.run("run model.ka -l 1 --checkpoint-every 5").ends(0, "no checkpoint is written");
}

#[test]
fn a_plot_is_drawn_though_nobody_reads_the_table() {
    let folder = Folder::with("%agent: A() A()+ @ 1 %obs: all |A()|");
    let mut child = folder.command("run model.ka -l 30000 -p 1 --plot p.svg").spawn().unwrap();
    drop(child.stdout.take());
    assert!(
        child.wait_with_output().unwrap().status.success()
            && folder.read("p.svg").contains("</svg>")
    );
}
