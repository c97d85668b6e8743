//! Sets the approximate engines' speed-ups beside those that their papers report: `cargo bench --bench papers`.
//!
//! Each figure comes from `kasim-rs compare` on one core, which also says whether the distributions agree.

use std::process::Command;

const GALACTOSE_FAST: &str = "transport,transport_op,metabolise,sense,release,trap,trap_op,translate,dilute";
const CYCLE_FAST: &str = "translate,decay,destroy,kinase_on,kinase_off,protease_on,protease_off";

/// The model, its options, the slower engine, the faster one, and the paper's figure.
const CASES: [(&str, [&str; 3], &str, &str, &str); 8] = [
    ("galactose", ["20", "300", GALACTOSE_FAST], "ssa:logarithmic", "hybrid", "110"),
    ("galactose", ["20", "300", ""], "ssa:logarithmic", "hybrid", "110"),
    ("cell-cycle", ["200", "300", CYCLE_FAST], "hybrid:haseltine-rawlings", "hybrid", "2.1 to 6.0"),
    ("cell-cycle", ["200", "300", CYCLE_FAST], "hybrid:hrssa", "hybrid", "1.5 to 2.9"),
    ("kaic", ["100", "20", ""], "tau-leap", "rounding", "9"),
    ("kaic", ["100", "4", ""], "ssa", "rounding", "200"),
    ("kaic", ["100", "4", ""], "ssa:direct", "rounding", "200"),
    ("enzyme", ["100", "300", "bind,bind_op"], "ssa", "slow-scale", "-"),
];

fn main() {
    println!("| Model | Engine | Against | Fast rules | Speed-up | The paper's | Largest distance, and its bound |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (model, [limit, runs, fast], slower, faster, published) in CASES {
        let mut command = Command::new(env!("CARGO_BIN_EXE_kasim-rs"));
        command.args([
            "compare",
            &format!("{}/kappa/{model}.ka", env!("CARGO_MANIFEST_DIR")),
            "-l",
            limit,
            "--runs",
            runs,
        ]);
        command.args(["--engines", &format!("{slower},{faster}"), "--seed", "1", "--jobs", "1"]);
        command.args(["--fast", fast].into_iter().filter(|_| !fast.is_empty()));
        let output = command.output().expect("the command starts");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8_lossy(&output.stdout);
        let rows: Vec<Vec<_>> = text
            .lines()
            .map(|line| line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect())
            .collect();
        let distances = rows.iter().skip(3).filter(|row| row.len() == 6).map(|row| (row[3], row[4]));
        let (distance, bound) = distances.max().expect("there is an observable");
        let speed_up = rows.last().and_then(|row| row.last()).expect("the last line has the speed-up");
        let partition = if !fast.is_empty() {
            "Named"
        } else if faster == "hybrid" {
            "Chosen"
        } else {
            ""
        };
        println!(
            "| `{model}` | `{faster}` | `{slower}` | {partition} | {speed_up} | {published} | {distance}, {bound} ({runs} runs) |"
        );
    }
}
