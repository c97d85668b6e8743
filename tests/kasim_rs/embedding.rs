//! The command, called from a program that goes on afterwards.

#![cfg(target_os = "linux")]

use std::process::Command;
use std::time::Duration;

use crate::support::Folder;

/// Set in the process that plays the host.
const IS_HOST: &str = "KASIM_RS_TEST_HOST";

/// The set of signals that this process has handlers for.
fn handled_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
    // The C library keeps the higher ones for its threads.
    u64::from_str_radix(mask.trim(), 16).unwrap() & 0x7fff_ffff
}

fn run(folder: &Folder, limit: &str, table: &str) -> u8 {
    let [model, table] = ["model.ka", table].map(|name| folder.path(name).display().to_string());
    kasim_rs::command_line(["kasim-rs", "run", &model, "-l", limit, "-p", "1", "-o", &table, "-q"])
}

fn run_until_interrupted(folder: &Folder, table: &str) -> u8 {
    std::thread::scope(|scope| {
        let command = scope.spawn(|| run(folder, "1e9", table));
        while folder.lines(table) < 2 && !command.is_finished() {
            std::thread::sleep(Duration::from_millis(1));
        }
        Command::new("sh")
            .args(["-c", &format!("kill -TERM {}", std::process::id())])
            .status()
            .unwrap();
        command.join().unwrap()
    })
}

#[test]
fn an_interrupted_command_leaves_its_host_as_it_was() {
    // Signals belong to the whole process, so the test runs itself again in one of its own.
    if std::env::var_os(IS_HOST).is_none() {
        let name = "embedding::an_interrupted_command_leaves_its_host_as_it_was";
        let host = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", name])
            .env(IS_HOST, "1")
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&host.stdout);
        assert!(host.status.success() && said.contains("1 passed"), "{}\n{said}", host.status);
        return;
    }
    let folder = Folder::with("%agent: A() A()+ @ 1000 A()- @ 1 %obs: all |A()|");
    let before = handled_signals();
    for table in ["first.csv", "second.csv"] {
        assert_eq!(run_until_interrupted(&folder, table), 130);
        assert_eq!(handled_signals(), before, "a handler is left behind");
        assert_eq!(run(&folder, "5", "short.csv"), 0, "the interrupt has reached a later command");
        assert_eq!(folder.lines("short.csv"), 7);
    }
}
