//! The peak of active ERK against the dose of EGF. Run it with `cargo run --release --example dose_response`.

use kasim_rs::{Error, Model};

fn main() -> Result<(), Error> {
    println!("EGF,peak of active ERK");
    for dose in [0.0, 100.0, 300.0, 1000.0, 3000.0, 10_000.0, 30_000.0] {
        let model = Model::loader().var("scale", 0.1).var("dose", dose).parse(include_str!("../kappa/egfr.ka"))?;
        let table = model.simulation().until(1200.0).period(20.0).seed(1).ensemble(8)?;
        let peak = table.column("active ERK mean").into_iter().flatten().copied().fold(0.0, f64::max);
        println!("{dose},{peak}");
    }
    Ok(())
}
