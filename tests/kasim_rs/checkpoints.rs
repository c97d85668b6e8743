//! `--checkpoint` and `resume`.

use std::fs;

use crate::support::{Folder, SSA_METHODS};

const MODEL: &str = include_str!("../data/every-feature.ka");

/// Written by `kasim-rs run every-feature.ka -l 400 -p 1 --seed 1 --engine network-free -o t.csv --checkpoint ...`, interrupted.
const VERSION_1: &[u8] = include_bytes!("../data/version-1.checkpoint");

/// The same with `-l 20 -p 10 --runs 100`.
const VERSION_1_ENSEMBLE: &[u8] = include_bytes!("../data/version-1-ensemble.checkpoint");

/// The same, from `finite.ka -l 3000 -p 1 --ssa-method rssa-cr` and from `events.xml -l 1e5 -p 100`.
const VERSION_1_SSA: &[u8] = include_bytes!("../data/version-1-ssa.checkpoint");
const VERSION_1_SBML: &[u8] = include_bytes!("../data/version-1-sbml.checkpoint");

fn assert_same_files(folder: &Folder, whole: &str, broken: &str) {
    let names: Vec<_> = folder.list(broken).into_iter().filter(|name| !name.contains("checkpoint")).collect();
    assert_eq!(names, folder.list(whole));
    for name in names.iter().filter(|name| folder.path(whole).join(name).is_file()) {
        assert!(folder.read(&format!("{whole}/{name}")) == folder.read(&format!("{broken}/{name}")), "{name} differs");
    }
}

#[cfg(unix)]
#[test]
fn a_resumed_run_writes_the_same_bytes() {
    let folder = Folder::with(MODEL);
    let run = "run model.ka -l 1500 -p 1 --seed 1 -o t.csv";
    folder.run(&format!("{run} -d whole")).succeeds();
    let reaches = |rows| {
        let folder = &folder;
        move || folder.lines("broken/t.csv") > rows
    };
    folder
        .interrupt(&format!("{run} -d broken --checkpoint checkpoint"), "INT", reaches(1))
        .ends(130, "kasim-rs resume");
    // The text of the model is in the checkpoint.
    fs::remove_file(folder.path("model.ka")).unwrap();
    folder.interrupt("resume broken/checkpoint", "TERM", reaches(300));
    folder.interrupt("resume broken/checkpoint --checkpoint-every 0.02", "KILL", reaches(800));
    folder.run("resume broken/checkpoint").succeeds();
    assert_same_files(&folder, "whole", "broken");
}

#[cfg(unix)]
#[test]
fn a_kill_at_any_moment_leaves_a_checkpoint_that_resumes() {
    let folder = Folder::with(MODEL);
    let run = "run model.ka -l 1500 -p 1 --seed 1 -o t.csv";
    folder.run(&format!("{run} -d whole")).succeeds();
    // It is then saving most of the time, and the scheduler picks the moment.
    let often = "--checkpoint-every 0.001";
    let is_there = || folder.path("broken/checkpoint").exists();
    folder.interrupt(&format!("{run} -d broken --checkpoint checkpoint {often}"), "KILL", is_there);
    for milliseconds in (0..60).step_by(3) {
        let start = std::time::Instant::now();
        let is_due = || start.elapsed().as_millis() >= milliseconds;
        let outcome = folder.interrupt(&format!("resume broken/checkpoint {often}"), "KILL", is_due);
        assert!(matches!(outcome.status, None | Some(0)), "{}", outcome.err);
    }
    folder.run("resume broken/checkpoint").succeeds();
    assert_same_files(&folder, "whole", "broken");
}

#[cfg(unix)]
#[test]
fn a_resumed_ensemble_writes_the_same_bytes() {
    let folder = Folder::with(MODEL);
    let run = "run model.ka -l 5 -p 1 --seed 1 --runs 300 -o t.csv --each-run each.csv";
    folder.run(&format!("{run} -d whole")).succeeds();
    folder
        .interrupt(&format!("{run} -d broken --checkpoint checkpoint"), "INT", || folder.lines("broken/each.csv") > 20)
        .ends(130, "interrupted after");
    fs::rename(folder.path("broken"), folder.path("moved")).unwrap();
    folder.run("resume moved/checkpoint --jobs 3").succeeds();
    assert_same_files(&folder, "whole", "moved");
}

#[cfg(unix)]
#[test]
fn every_ssa_method_resumes_to_the_same_bytes() {
    let finite = SSA_METHODS.map(|method| format!("finite.ka -l 600 -p 1 --ssa-method {method}"));
    for run in finite.iter().map(String::as_str).chain(["events.xml -l 1e5 -p 100"]) {
        let folder = Folder::with("");
        folder.write("finite.ka", include_str!("../data/finite.ka"));
        folder.write("events.xml", include_str!("../data/events.xml"));
        folder.run(&format!("run {run} --seed 1 -o t.csv -d whole")).succeeds();
        let words = format!("run {run} --seed 1 -o t.csv -d broken --checkpoint checkpoint");
        folder.interrupt(&words, "INT", || folder.lines("broken/t.csv") > 3).ends(130, "kasim-rs resume");
        let resumed = folder.run("resume broken/checkpoint -d moved").succeeds();
        assert!(!resumed.err.contains("another release"), "{run}");
        // Logs move with the run; a snapshot that was finished stays where it is.
        _ = fs::rename(folder.path("broken/state.ka"), folder.path("moved/state.ka"));
        assert_same_files(&folder, "whole", "moved");
    }
}

/// A folder with a stored checkpoint, and logs long enough for it.
fn stored(checkpoint: &[u8]) -> Folder {
    let folder = Folder::with("");
    folder.write("checkpoint", checkpoint);
    ["log.txt", "old.ka"].iter().for_each(|log| folder.write(log, "\n".repeat(1 << 20)));
    folder
}

#[test]
fn checkpoints_of_version_1_resume() {
    let folder = stored(VERSION_1);
    folder.run("resume checkpoint").ends(0, "reached time 400");
    let table = folder.read("t.csv");
    assert!(table.starts_with(include_str!("../data/version-1.csv")));
    assert_eq!(table.lines().count(), 402);
    // The run goes on from the stored state: fuel is only ever gained, and bonds do not start again from 0.
    let rows: Vec<Vec<f64>> =
        table.lines().skip(11).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
    assert!(rows.windows(2).all(|pair| pair[1][3] >= pair[0][3] && pair[1][1] > 0.0));

    let folder = stored(VERSION_1_ENSEMBLE);
    folder.run("resume checkpoint").ends(0, "100 runs");
    assert_eq!(folder.read("t.csv").lines().nth(1), Some("0,0,0,0,0,1.25,0"));

    // Nothing makes or deletes a K, and the run has long since left its start.
    let folder = stored(VERSION_1_SSA);
    folder.run("resume checkpoint").ends(0, "reached time 3000");
    let table = folder.read("t.csv");
    assert!(table.lines().count() == 3002 && table.lines().skip(1).all(|row| row.split(',').nth(1) == Some("40")));

    // An event that waits for its delay is in the checkpoint: none of the pulses is lost.
    let folder = stored(VERSION_1_SBML);
    folder.run("resume checkpoint").ends(0, "reached time 100000");
    assert!(folder.read("t.csv").ends_with(",9998\n"));
}

/// From 9,000 agents, of which some turn into tokens while about 30,000 more arrive, stopped early in a run to time 3000.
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
        let all: f64 = table.lines().last().unwrap().split(',').skip(1).map(|cell| cell.parse::<f64>().unwrap()).sum();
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
    let (folder, notes) = (stored(VERSION_1), "notes\n".repeat(1 << 18));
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
