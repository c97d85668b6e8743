//! Past a limit, the refusal is clear even under a cap of 1 GB.

#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::Folder;

#[track_caller]
fn assert_refused(folder: &Folder, kilobytes: u32, words: &str, message: &str) {
    let script = format!("ulimit -v {kilobytes}; exec \"$0\" {words}");
    let mut command = Command::new("sh");
    let output = command
        .args(["-c", &script, env!("CARGO_BIN_EXE_kasim-rs")])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(
        matches!(output.status.code(), Some(1 | 2)) && errors.contains(message),
        "{words}: {} {errors}",
        output.status
    );
}

#[test]
fn each_kind_of_size_has_its_refusal() {
    let chain: Vec<_> =
        (0..501).map(|link| format!("A(a[{link}] b[{}])", (link + 1) % 501)).collect();
    for (more, words, message) in [
        (format!("%var: deep {}1{}", "(".repeat(9999), ")".repeat(9999)), "check model.ka", "200"),
        (format!("%obs: long |{}|", chain.join(", ")), "check model.ka", "500"),
        ("%init: 1e12 A()".to_owned(), "run model.ka -l 1 --engine network-free", "agents"),
        (
            "%init: 1e8 A() A(a[./1]), A(b[./1]) @ 1".to_owned(),
            "run model.ka -l 1 --engine network-free",
            "agents",
        ),
        (
            "%init: 9 A() A(a[./1]), A(b[./1]) @ 1".to_owned(),
            "export model.ka --max-species 50",
            "species",
        ),
        (
            "%compartment: cell[100000][100000] volume 1".to_owned(),
            "run model.ka -l 1",
            "compartments",
        ),
        (String::new(), "run model.ka -l 1e10 -p 1", "rows"),
        (
            format!("%mod: alarm 1 do $PRINT \"{}\"; repeat [true]", "x".repeat(10_000)),
            "run model.ka -l 1e6 --runs 2 --jobs 1",
            "200 MB",
        ),
        (String::new(), "check /dev/zero", "not text"),
        (String::new(), "plot huge -o huge.svg", "limit of 1 GB"),
        (
            "%var: k 1 %var: j 1".to_owned(),
            "sweep model.ka -l 1 --vary k=0:1:3000 --vary j=0:1:3000 --plot a.svg",
            "at most",
        ),
    ] {
        let folder = Folder::with(format!("%agent: A(a b) %obs: all |A()| {more}"));
        std::fs::File::create(folder.path("huge")).unwrap().set_len(2 << 30).unwrap();
        assert_refused(&folder, 1_000_000, words, message);
    }
}

#[test]
fn calls_that_repeat_their_argument_cannot_fill_the_memory() {
    let folder = Folder::with("");
    let doubling = format!("{}k{}", "sinh(".repeat(11), ")".repeat(11));
    let wide = format!("2 wide {}", [&doubling[..]; 200].join("+"));
    let many: String = (2..500).map(|line| format!("{line} p{line} {doubling}\n")).collect();
    for parameters in [wide, many] {
        folder.write(
            "m.net",
            format!(
                "begin parameters\n1 k 0\n{parameters}\nend parameters\nbegin species\n\
                     1 A() 1\nend species"
            ),
        );
        assert_refused(&folder, 1_000_000, "check m.net", "too large");
    }
}

#[test]
fn running_out_of_memory_elsewhere_is_no_abort() {
    let folder = Folder::with("%agent: A()\n".to_owned() + &"%init: 1 A()\n".repeat(1_000_000));
    assert_refused(&folder, 300_000, "check model.ka", "more memory");
}

#[test]
fn the_library_takes_more_agents_on_an_engine_that_counts_species() {
    let model = crate::support::model("%agent: A() %init: 1e12 A() A()- @ 1 %obs: all |A()|");
    let simulation = model.simulation().times([0.0]);
    assert_eq!(simulation.clone().engine("ssa").run().unwrap().column("all"), Some(&[1e12][..]));
    assert!(simulation.run().unwrap_err().to_string().contains("past the limit"));
}
