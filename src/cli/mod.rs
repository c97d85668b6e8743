//! The command line: arguments, progress and messages.
//!
//! `command` parses the words, or `kasim` does if they are KaSim's. Each subcommand has a file,
//! which turns its arguments into the options of a job through `prepare`. `run` and `resume` go on
//! in `start`, and then in `single` or `ensemble`. All that the user is told goes through the
//! `Console`.

mod arguments;
mod check;
mod command;
mod compare;
mod console;
mod engine_options;
mod ensemble;
mod example;
mod export;
mod kasim;
mod kasim_extras;
mod merge;
#[cfg(target_os = "linux")]
mod out_of_memory;
mod overwrite;
mod plot;
mod prepare;
mod profile;
mod report;
mod session;
mod signals;
mod single;
mod start;
mod step;
mod stopwatch;
mod sweep;
mod table;
mod values;

use std::ffi::OsString;

/// Gives the exit status.
pub(crate) fn main(words: Vec<OsString>) -> u8 {
    let _signals = signals::Loan::begin();
    let outcome = if kasim::is_meant(&words) { kasim::main(&words) } else { command::main(words) };
    outcome.err().map_or(0, |exit| exit as u8)
}
