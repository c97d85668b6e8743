//! Simulates the files given, and prints the last values:
//! `cargo run --example run_file -- 100 kappa/first.ka`.

use std::process::ExitCode;

use kasim_rs::{Error, Model};

fn simulate(limit: f64, files: impl Iterator<Item = String>) -> Result<(), Error> {
    let model = Model::read(files)?;
    for warning in model.warnings() {
        eprintln!("{warning}");
    }
    let table = model.simulation().times([limit]).run()?;
    for (name, values) in table.columns() {
        println!("{name}: {values:?}");
    }
    println!("seed: {}", table.seed());
    Ok(())
}

fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1);
    let outcome = match arguments.next().map(|word| word.parse()) {
        // An error displays with the line of the model that caused it.
        Some(Ok(limit)) => simulate(limit, arguments).map_err(|error| error.to_string()),
        _ => Err("usage: run_file TIME FILE...".to_owned()),
    };
    if let Err(message) = outcome {
        eprintln!("{message}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
