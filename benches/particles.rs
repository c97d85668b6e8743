//! The cost of a step from 1,000 to 1,000,000 particles, beside Smoldyn:
//! `cargo bench --bench particles`.
//!
//! Both run A + B <-> C at the same density and with the same step. A cost is the time of a long
//! run less that of a short one, over the steps between and the molecules at the start. Smoldyn is
//! left out unless `SMOLDYN_PYTHON` names a Python that has it from PyPI.

use std::process::Command;
use std::time::Instant;

use kasim_rs::Model;

const STEP: f64 = 1e-4;
/// Molecules in a cubic micrometre, and the rates in µm³/s and 1/s. A fifth of them are bound at
/// equilibrium.
const DENSITY: f64 = 1000.0;
const BINDING: f64 = 0.01;
const UNBINDING: f64 = 16.0;
const MOVES: f64 = 2e7;

/// Each gives the number of complexes at the end.
fn ours(molecules: f64, steps: f64) -> f64 {
    let side = (molecules / DENSITY).cbrt();
    let pairs = molecules / 2.0;
    let rate = BINDING / side.powi(3);
    let model = Model::parse(&format!(
        "%agent: A(b) %agent: B(a) %space: box {side} {side} {side}
         %particle: A() radius 0.005 diffusion 1 %particle: B() radius 0.005 diffusion 1
         %init: {pairs} A(), B()
         A(b[.]), B(a[.]) <-> A(b[1]), B(a[1]) @ {rate}, {UNBINDING}
         %obs: C |A(b[_])|"
    ));
    let table =
        model.and_then(|model| model.simulation().step(STEP).times([steps * STEP]).seed(1).run());
    table.expect("the model runs").column("C").expect("it has the column")[0]
}

fn smoldyn(python: &str, molecules: f64, steps: f64) -> f64 {
    let side = (molecules / DENSITY).cbrt();
    let pairs = molecules / 2.0;
    let end = steps * STEP;
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let walls = (0..3).map(|axis| format!("boundaries {axis} 0 {side} r\n")).collect::<String>();
    let text = format!(
        "dim 3\n{walls}species A B C\ndifc A 1\ndifc B 1\ndifc C 0.794\nrandom_seed 1\n\
         time_start 0\ntime_stop {end}\ntime_step {STEP}\nmol {pairs} A u u u\n\
         mol {pairs} B u u u\n\
         reaction bind A + B -> C {BINDING}\nreaction part C -> A + B {UNBINDING}\n\
         product_placement part pgemmax 0.2\n\
         output_files counts.txt\ncmd A molcount counts.txt\nend_file\n"
    );
    std::fs::write(folder.path().join("model.txt"), text).expect("the folder can be written");
    let mut command = Command::new(python);
    let output = command
        .args(["-m", "smoldyn", "model.txt", "-w", "-q"])
        .current_dir(&folder)
        .output()
        .expect("Python starts");
    let counts = std::fs::read_to_string(folder.path().join("counts.txt"));
    let complexes = counts.ok().and_then(|counts| counts.split_whitespace().last()?.parse().ok());
    complexes.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

/// Nanoseconds for each molecule in each step, and the complexes at the end.
fn measure(molecules: f64, tries: usize, run: impl Fn(f64, f64) -> f64) -> (f64, f64) {
    let steps = (MOVES / molecules).max(64.0);
    let [short, long] = [2.0, 2.0 + steps].map(|steps| {
        let once = |_| {
            let started = Instant::now();
            let complexes = run(molecules, steps);
            (started.elapsed().as_secs_f64(), complexes)
        };
        (0..tries).map(once).min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a try")
    });
    ((long.0 - short.0) * 1e9 / (steps * molecules), long.1)
}

fn main() {
    println!(
        "| Molecules | Nanoseconds for each, in a step | Smoldyn's | Times as fast | Complexes, \
         and Smoldyn's |"
    );
    println!("| --- | --- | --- | --- | --- |");
    for molecules in [1e3, 1e4, 1e5, 1e6] {
        let (cost, complexes) = measure(molecules, 3, ours);
        let peer = std::env::var("SMOLDYN_PYTHON")
            .map(|python| measure(molecules, 1, |all, steps| smoldyn(&python, all, steps)));
        match peer {
            Ok((other, theirs)) => {
                println!(
                    "| {molecules} | {cost:.0} | {other:.0} | {:.1} | {complexes}, {theirs} |",
                    other / cost
                )
            }
            Err(_) => println!("| {molecules} | {cost:.0} | | | {complexes} |"),
        }
    }
}
