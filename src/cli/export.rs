//! `kasim-rs export`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::ModelArguments;
use super::console::{Console, Exit};
use super::engine_options::LimitArguments;
use super::prepare;
use super::values::choice;
use crate::formats::export::Format;
use crate::job::{ExportOptions, export_format};
use crate::named::Named;
use crate::run::plural;

#[derive(Args)]
pub(super) struct ExportArguments {
    /// The file to write; `-` is standard output [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// The format [default: by the file's extension, or else list]
    #[arg(long, value_name = "NAME", value_parser = choice::<Format>())]
    pub format: Option<Format>,

    /// Leave out the interventions that the format cannot carry, although that changes the dynamics
    #[arg(long)]
    pub ignore_interventions: bool,

    /// Where a relative output name goes; created if missing
    #[arg(short, long, value_name = "DIR")]
    pub directory: Option<PathBuf>,

    /// Show no warnings or summary
    #[arg(short, long)]
    pub quiet: bool,

    #[command(flatten)]
    pub model: ModelArguments,

    #[command(flatten)]
    pub limits: LimitArguments,
}

pub(super) fn main(arguments: &ExportArguments, console: &Console) -> Result<(), Exit> {
    let directory = arguments.directory.clone().unwrap_or_default();
    let path = arguments.output.as_ref().and_then(|name| prepare::output_path(&directory, name));
    let options = ExportOptions {
        format: arguments.format.map(|format| format.name().to_owned()),
        ignores_interventions: arguments.ignore_interventions,
        flattening: arguments.limits.flattening(),
    };
    // A wrong name is told before a large model is read.
    export_format(options.format.as_deref(), path.as_deref())
        .map_err(|error| console.reject(&error))?;

    let source = prepare::load(&arguments.model, console)?;
    let export = source
        .export(&options, &directory, path.as_deref())
        .map_err(|error| console.reject(&error))?;
    console.show(&export.warnings);
    if path.is_none() {
        console.print(export.text.as_bytes())?;
    }
    let species = indicatif::HumanCount(export.species as u64);
    let reactions = plural(export.reactions, "reaction");
    console.note(&format!("{species} species and {reactions} in {:.2} s", console.seconds()));
    Ok(())
}
