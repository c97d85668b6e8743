//! `--checkpoint` and `resume`.

use std::fs;

use crate::stopping::hurdle;
use crate::support::{Folder, SSA_METHODS};

const MODEL: &str = include_str!("../data/every-feature.ka");

/// Written by `kasim-rs run every-feature.ka -l 400 -p 1 --seed 1 --engine network-free -o t.csv
/// --checkpoint ...`, interrupted.
const VERSION_1: &[u8] = include_bytes!("../data/version-1.checkpoint");

/// The same with `-l 20 -p 10 --runs 100`.
const VERSION_1_ENSEMBLE: &[u8] = include_bytes!("../data/version-1-ensemble.checkpoint");

/// The same, from `finite.ka -l 3000 -p 1 --ssa-method rssa-cr` and from
/// `events.xml -l 1e5 -p 100`.
const VERSION_1_SSA: &[u8] = include_bytes!("../data/version-1-ssa.checkpoint");
const VERSION_1_SBML: &[u8] = include_bytes!("../data/version-1-sbml.checkpoint");

pub fn assert_same_files(folder: &Folder, whole: &str, broken: &str) {
    let names: Vec<_> =
        folder.list(broken).into_iter().filter(|name| !name.contains("checkpoint")).collect();
    assert_eq!(names, folder.list(whole));
    for name in names.iter().filter(|name| folder.path(whole).join(name).is_file()) {
        assert!(
            folder.read(&format!("{whole}/{name}")) == folder.read(&format!("{broken}/{name}")),
            "{name} differs"
        );
    }
}

#[test]
fn a_resumed_run_writes_the_same_bytes() {
    let folder = Folder::with(format!("{MODEL}{}{}", hurdle("early", 10.0), hurdle("late", 60.0)));
    let run = "run model.ka -l 160 -p 1 --seed 1 -o t.csv";
    folder.run(&format!("{run} -d whole")).succeeds();
    folder.stop_at("broken/early", &format!("{run} -d broken --checkpoint checkpoint"));
    assert!((5.0..10.0).contains(&folder.time_of("broken/checkpoint")));
    // The text of the model is in the checkpoint.
    fs::remove_file(folder.path("model.ka")).unwrap();
    folder.stop_at("broken/late", "resume broken/checkpoint");
    assert!((50.0..60.0).contains(&folder.time_of("broken/checkpoint")));
    folder.run("resume broken/checkpoint").succeeds();
    assert_same_files(&folder, "whole", "broken");
}

#[cfg(unix)]
#[test]
fn a_run_that_signals_stop_goes_on_to_the_same_rows() {
    // The second has delayed events, which wait in the checkpoint.
    for (name, text, period) in
        [("m.ka", MODEL, 1), ("m.xml", include_str!("../data/events.xml"), 100)]
    {
        let folder = Folder::with("");
        folder.write(name, text);
        let endless = format!("run {name} -l 1e9 -p {period} --seed 1 -o t.csv");
        let send = |signal: &str, words: &str, table: &str, rows: usize| {
            folder.interrupt(words, signal, || folder.lines(table) > rows)
        };
        let further = || folder.lines("broken/t.csv") + 30;

        let first =
            send("INT", &format!("{endless} -d broken --checkpoint state"), "broken/t.csv", 30);
        first.ends(130, "kasim-rs resume");
        let first_stop = folder.time_of("broken/state");
        assert!(first_stop >= f64::from(29 * period), "{name}");
        send("TERM", "resume broken/state", "broken/t.csv", further()).ends(130, "kasim-rs resume");
        assert!(folder.time_of("broken/state") > first_stop, "{name}");
        send("KILL", "resume broken/state --checkpoint-every 0.02", "broken/t.csv", further());
        send("INT", "resume broken/state", "broken/t.csv", further()).ends(130, "kasim-rs resume");

        send("INT", &format!("{endless} -d whole"), "whole/t.csv", further())
            .ends(130, "interrupted");
        assert!(folder.read("whole/t.csv").starts_with(&folder.read("broken/t.csv")), "{name}");
    }
}

#[cfg(unix)]
#[test]
fn a_kill_at_any_moment_leaves_a_checkpoint_that_resumes() {
    let folder = Folder::with(MODEL);
    let run = "run model.ka -l 1500 -p 1 --seed 1 -o t.csv";
    folder.run(&format!("{run} -d whole")).succeeds();
    // It is then saving most of the time. The scheduler picks the moment, and any will do, even one
    // after the end.
    let often = "--checkpoint-every 0.001";
    let is_there = || folder.path("broken/checkpoint").exists();
    folder.interrupt(&format!("{run} -d broken --checkpoint checkpoint {often}"), "KILL", is_there);
    for milliseconds in (0..60).step_by(3) {
        let start = std::time::Instant::now();
        let is_due = || start.elapsed().as_millis() >= milliseconds;
        let outcome =
            folder.interrupt(&format!("resume broken/checkpoint {often}"), "KILL", is_due);
        assert!(matches!(outcome.status, None | Some(0)), "{}", outcome.err);
    }
    folder.run("resume broken/checkpoint").succeeds();
    assert_same_files(&folder, "whole", "broken");
}

#[cfg(unix)]
#[test]
fn a_resumed_ensemble_writes_the_same_bytes() {
    let folder = Folder::with(MODEL);
    let run = "run model.ka -l 5 -p 1 --seed 1 -o t.csv --each-run each.csv";
    let rows_of_a_run = 6;
    let endless = format!("{run} --runs 1000000000 -d broken --checkpoint checkpoint");
    folder
        .interrupt(&endless, "INT", || folder.lines("broken/each.csv") > 20)
        .ends(130, "interrupted after");
    fs::rename(folder.path("broken"), folder.path("moved")).unwrap();
    let further = folder.lines("moved/each.csv") + 50 * rows_of_a_run;
    folder
        .interrupt("resume moved/checkpoint --jobs 3", "INT", || {
            folder.lines("moved/each.csv") > further
        })
        .ends(130, "interrupted after");

    let finished = (folder.lines("moved/each.csv") - 1) / rows_of_a_run;
    folder.run(&format!("{run} --runs {finished} -d whole")).succeeds();
    for table in ["t.csv", "each.csv"] {
        assert!(
            folder.read(&format!("whole/{table}")) == folder.read(&format!("moved/{table}")),
            "{table} differs"
        );
    }
}

#[test]
fn every_ssa_method_resumes_to_the_same_bytes() {
    for method in SSA_METHODS {
        let folder = Folder::with(format!(
            "{}{}",
            include_str!("../data/finite.ka"),
            hurdle("hurdle", 60.0)
        ));
        let run = format!("run model.ka -l 160 -p 1 --seed 1 -o t.csv --ssa-method {method}");
        folder.run(&format!("{run} -d whole")).succeeds();
        folder.stop_at("broken/hurdle", &format!("{run} -d broken --checkpoint checkpoint"));
        assert!((30.0..60.0).contains(&folder.time_of("broken/checkpoint")), "{method}");
        let resumed = folder.run("resume broken/checkpoint -d moved").succeeds();
        assert!(!resumed.err.contains("another release"), "{method}");
        // Logs move with the run. The snapshot of time 0 was finished, and stays where it is.
        fs::rename(folder.path("broken/state.ka"), folder.path("moved/state.ka")).unwrap();
        assert_same_files(&folder, "whole", "moved");
    }
}

#[test]
fn leaping_resumes_to_the_same_bytes_and_a_solver_from_the_same_state() {
    let text = "%agent: A(s{u p}) %token: t %init: 9000 A() %obs: x |A()| %obs: tokens |t|
        'swap' A(s{u}) <-> A(s{p}) @ 6, 3
        A(s{p})- | 1 t @ 0.002 * (1 + [sin] [T])
        A()+ @ 10";
    let row = |table: &str, number: usize| -> Vec<f64> {
        table
            .lines()
            .nth(number + 1)
            .unwrap()
            .split(',')
            .map(|cell| cell.parse().unwrap())
            .collect()
    };
    // A solver starts afresh, so its later rows may differ by this much: its tolerance, or the
    // noise of slow rules.
    for (engine, drift) in [
        ("tau-leap", None),
        ("implicit-tau-leap", None),
        ("langevin", None),
        ("rounding", None),
        ("ode --rtol 1e-10", Some(0.01)),
        ("slow-scale --fast swap,swap_op", Some(500.0)),
        ("hybrid --fast swap,swap_op", Some(500.0)),
    ] {
        let folder = Folder::with(format!("{text}{}", hurdle("hurdle", 200.0)));
        let run = format!("run model.ka -l 300 -p 0.5 --seed 1 --engine {engine}");
        let whole = folder.run(&format!("{run} -d whole")).succeeds().out;
        folder.stop_at("hurdle", &format!("{run} -o t.csv --checkpoint state"));
        let stop = folder.time_of("state");
        assert!((50.0..200.0).contains(&stop), "{engine} stopped at {stop}");
        let notes = folder.run("resume state").succeeds().err;
        let resumed = folder.read("t.csv");

        let Some(drift) = drift else {
            assert!(resumed == whole && !notes.contains("note"), "{engine}");
            continue;
        };
        assert!(notes.contains("starts afresh"), "{engine}");
        let row_after_stop = (2.0 * stop) as usize + 1;
        for number in [row_after_stop, 600] {
            for (expected, found) in row(&whole, number).into_iter().zip(row(&resumed, number)) {
                assert!(
                    (found - expected).abs() < drift,
                    "{engine} has {found} for {expected} in row {number}"
                );
            }
        }
    }
}

/// A folder with a stored checkpoint, and logs long enough for it.
fn stored(checkpoint: &[u8]) -> Folder {
    let folder = Folder::with("");
    folder.write("checkpoint", checkpoint);
    for log in ["log.txt", "old.ka"].iter() {
        folder.write(log, "\n".repeat(1 << 20));
    }
    folder
}

#[test]
fn checkpoints_of_version_1_resume() {
    let folder = stored(VERSION_1);
    folder.run("resume checkpoint").ends(0, "reached time 400");
    let table = folder.read("t.csv");
    assert!(table.starts_with(include_str!("../data/version-1.csv")));
    assert_eq!(table.lines().count(), 402);
    // The run goes on from the stored state: fuel is only ever gained, and bonds do not start again
    // from 0.
    let rows: Vec<Vec<f64>> = table
        .lines()
        .skip(11)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    assert!(rows.windows(2).all(|pair| pair[1][3] >= pair[0][3] && pair[1][1] > 0.0));

    let folder = stored(VERSION_1_ENSEMBLE);
    folder.run("resume checkpoint").ends(0, "100 runs");
    assert_eq!(folder.read("t.csv").lines().nth(1), Some("0,0,0,0,0,1.25,0"));

    // Nothing makes or deletes a K, and the run has long since left its start.
    let folder = stored(VERSION_1_SSA);
    folder.run("resume checkpoint").ends(0, "reached time 3000");
    let table = folder.read("t.csv");
    assert!(
        table.lines().count() == 3002
            && table.lines().skip(1).all(|row| row.split(',').nth(1) == Some("40"))
    );

    // An event that waits for its delay is in the checkpoint: none of the pulses is lost.
    let folder = stored(VERSION_1_SBML);
    folder.run("resume checkpoint").ends(0, "reached time 100000");
    assert!(folder.read("t.csv").ends_with(",9998\n"));
}

/// From 9,000 agents, of which some turn into tokens while about 30,000 more arrive, stopped early
/// in a run to time 3000.
#[test]
fn checkpoints_of_version_1_resume_on_the_approximate_engines() {
    let checkpoints: [&[u8]; 2] = [
        include_bytes!("../data/version-1-tau-leap.checkpoint"),
        include_bytes!("../data/version-1-hybrid.checkpoint"),
    ];
    for checkpoint in checkpoints {
        let folder = stored(checkpoint);
        folder.run("resume checkpoint").ends(0, "reached time 3000");
        let table = folder.read("t.csv");
        let all: f64 = table
            .lines()
            .last()
            .unwrap()
            .split(',')
            .skip(1)
            .map(|cell| cell.parse::<f64>().unwrap())
            .sum();
        assert!(table.lines().count() == 602 && (all - 39_000.0).abs() < 5.0 * 174.0);
    }
}

#[test]
fn a_damaged_checkpoint_is_refused_and_nothing_is_overwritten() {
    let changed = |at: usize| [&VERSION_1[..at], &[!VERSION_1[at]], &VERSION_1[at + 1..]].concat();
    for (bytes, message) in [
        (Vec::new(), "not a kasim-rs checkpoint"),
        (changed(3), "not a kasim-rs checkpoint"),
        (changed(20), "format version is 254"),
        (VERSION_1[..30].to_vec(), "cut short"),
        (VERSION_1[..VERSION_1.len() - 1].to_vec(), "cut short"),
        (changed(VERSION_1.len() / 2), "checksum"),
        ([VERSION_1, b"\n"].concat(), "checksum"),
    ] {
        let folder = stored(&bytes);
        folder.write("t.csv", "earlier rows");
        folder.run("resume checkpoint").ends(1, message);
        assert_eq!(folder.read("t.csv"), "earlier rows");
    }
}

#[test]
fn a_log_that_has_lost_lines_is_not_continued() {
    let folder = stored(VERSION_1);
    folder.write("log.txt", "");
    folder.run("resume checkpoint").ends(1, "shorter than it was");
}

#[test]
fn resuming_elsewhere_spares_a_file_with_the_name_of_a_log() {
    let folder = stored(VERSION_1);
    let notes = "notes\n".repeat(1 << 18);
    fs::create_dir(folder.path("other")).unwrap();
    folder.write("other/log.txt", &notes);
    folder.run("resume checkpoint -d other").ends(1, "is no copy of");
    assert!(folder.read("other/log.txt") == notes);
}

#[test]
fn resuming_elsewhere_takes_the_table_of_each_run_along() {
    let folder = Folder::with(MODEL);
    folder.run("run model.ka -l 2 -p 1 --runs 3 --each-run each.csv --checkpoint state").succeeds();
    folder.run("resume state -d other").succeeds();
    assert_eq!(folder.read("other/each.csv"), folder.read("each.csv"));
}

#[cfg(unix)]
#[test]
fn a_checkpoint_replaces_only_an_ordinary_file() {
    let folder = Folder::with(MODEL);
    let _socket = std::os::unix::net::UnixListener::bind(folder.path("socket")).unwrap();
    folder.run("run model.ka -l 1 --checkpoint socket").ends(1, "no ordinary file");
    assert!(!folder.path("socket").is_file());
}
