//! Sets the approximate engines' speed-ups beside those that their papers report:
//! `cargo bench --bench papers`.
//!
//! Each figure comes from `kasim-rs compare` on one core, which also says whether the distributions
//! agree.

use std::process::Command;

const GALACTOSE: &str = "-l 20 --runs 200";
const GALACTOSE_NAMED: &str = "-l 20 --runs 200 --fast \
                               transport,transport_op,metabolise,sense,release,trap,trap_op,translate,dilute";
const CYCLE: &str = "-l 200 --runs 300 --fast \
                     translate,decay,destroy,kinase_on,kinase_off,protease_on,protease_off";

const KAIC: &str = "-l 100 --runs 4";

/// As in HSIM, this step gives the fastest reaction a chance of about one half.
const KAIC_STEPPED: &str = "-l 100 --runs 4 --step 0.001";

/// The model, its options, the slower engine, the faster one, and the paper's figure.
const CASES: [(&str, &str, &str, &str, &str); 8] = [
    ("galactose", GALACTOSE_NAMED, "ssa:logarithmic", "hybrid", "110"),
    ("galactose", GALACTOSE, "ssa:logarithmic", "hybrid", "110"),
    ("cell-cycle", CYCLE, "hybrid:haseltine-rawlings", "hybrid", "2.1 to 6.0"),
    ("cell-cycle", CYCLE, "hybrid:hrssa", "hybrid", "1.5 to 2.9"),
    ("kaic", KAIC, "tau-leap", "rounding", "9"),
    ("kaic", KAIC, "ssa", "rounding", "200"),
    ("kaic", KAIC_STEPPED, "tau-leap", "rounding", "9"),
    ("kaic", KAIC_STEPPED, "ssa", "rounding", "200"),
];

fn main() {
    println!(
        "| Model | Engine | Against | Speed-up | The paper's | Largest distance, and its bound |"
    );
    println!("| --- | --- | --- | --- | --- | --- |");
    for (model, options, slower, faster, published) in CASES {
        let mut command = Command::new(env!("CARGO_BIN_EXE_kasim-rs"));
        command
            .args(["compare", &format!("{}/kappa/{model}.ka", env!("CARGO_MANIFEST_DIR"))])
            .args(options.split(' '));
        command.args(["--engines", &format!("{slower},{faster}"), "--seed", "1", "--jobs", "1"]);
        let output = command.output().expect("the command starts");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8_lossy(&output.stdout);
        let rows: Vec<Vec<_>> = text
            .lines()
            .map(|line| line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect())
            .collect();
        let distances =
            rows.iter().skip(3).filter(|row| row.len() == 6).map(|row| (row[3], row[4]));
        let (distance, bound) = distances.max().expect("there is an observable");
        let speed_up =
            rows.last().and_then(|row| row.last()).expect("the last line has the speed-up");
        let named = match options {
            KAIC_STEPPED => " with `--step 0.001`",
            _ if options.contains("--fast") => " with `--fast`",
            _ => "",
        };
        // The few runs of the clock are enough to time it, but make no histogram.
        let agreement = if model == "kaic" {
            "Not measured".to_owned()
        } else {
            format!("{distance}, {bound}")
        };
        println!(
            "| `{model}` | `{faster}`{named} | `{slower}` | {speed_up} | {published} | \
             {agreement} |"
        );
    }
}
