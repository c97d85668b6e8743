//! Reading and writing files. No engine knows a format.
//!
//! On the way in, `input.rs` reads a model's text. Kappa then goes to `syntax`, and SBML and `.net`
//! go to `import/`.
//!
//! During a run, `table.rs` writes the rows, and `files.rs` writes what interventions ask for:
//! snapshots, influence networks, frames and logs. `checkpoint.rs` saves the run itself. Each path
//! is first checked by `place.rs`.
//!
//! Afterwards, `sheet/` reads a table back, `plot/` draws it, and `report/` makes a page of the
//! whole run. Without any run, `export/` writes a model's network for other tools, and `maps.rs`
//! its contact map and its influence map.

pub(crate) mod checkpoint;
mod din;
mod escape;
pub(crate) mod export;
mod files;
mod frame;
mod import;
mod input;
pub(crate) mod inputs_file;
pub(crate) mod maps;
mod mixture_picture;
mod net;
mod place;
pub(crate) mod plot;
pub(crate) mod report;
mod sbml;
mod sheet;
mod signatures;
mod sink;
mod snapshot;
mod table;

pub(crate) use escape::printable;
pub(crate) use files::{Files, SavedFiles};
pub(crate) use import::import;
pub(crate) use place::Place;
pub(crate) use sheet::{Layout, Sheet};
pub(crate) use sink::{Sink, cannot_write};
pub(crate) use table::{TableFormat, TableWriter, check_table_name, table_text};

/// The number by which KaSim's layouts tie the files of one run together. Here it follows from the
/// seed.
pub(crate) fn uuid(seed: u64) -> u64 {
    seed % 1_000_000_000
}
