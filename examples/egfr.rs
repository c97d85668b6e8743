//! Simulates EGFR signalling, washes the ligand out of a copy of the run, and compares active ERK.
//!
//! Run it with `cargo run --release --example egfr`.

use kasim_rs::{Error, Model};

/// In seconds.
const WASHOUT: f64 = 30.0;

fn main() -> Result<(), Error> {
    // A tenth of the cell, with some 10,000 agents.
    let model = Model::loader().var("scale", 0.1).parse(include_str!("../kappa/egfr.ka"))?;
    let mut stimulated = model.simulation().until(1200.0).period(120.0).seed(1).start()?;
    stimulated.advance_to(WASHOUT)?;

    let mut washed = stimulated.copy(None)?;
    washed.apply("$DEL |EGF()| EGF()")?;
    stimulated.finish()?;
    washed.finish()?;

    let stimulated = stimulated.table();
    let washed = washed.table();
    let times = stimulated.column("[T]").expect("every table has the time");
    let with_ligand = stimulated.column("active ERK").expect("the model observes it");
    let without_ligand = washed.column("active ERK").expect("the model observes it");
    println!("time,active ERK,after a washout at {WASHOUT} s");
    for (row, time) in times.iter().enumerate() {
        println!("{time},{},{}", with_ligand[row], without_ligand[row]);
    }
    Ok(())
}
