//! Active ERK against the dose of EGF. Run it with `cargo run --release --example dose_response`.

use kasim_rs::{Error, Model};

fn main() -> Result<(), Error> {
    let model = Model::loader().var("scale", 0.1).parse(include_str!("../kappa/egfr.ka"))?;
    let doses = [0.0, 100.0, 300.0, 1000.0, 3000.0, 10_000.0, 30_000.0];
    let table = model.simulation().vary("dose", doses).times([420.0]).seed(1).ensemble(8)?;
    print!("{}", table.to_csv());
    Ok(())
}
