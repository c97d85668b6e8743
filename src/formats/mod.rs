//! Reading and writing files.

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

/// The number by which KaSim's layouts tie the files of one run together. Here it follows from the seed.
pub(crate) fn uuid(seed: u64) -> u64 {
    seed % 1_000_000_000
}
