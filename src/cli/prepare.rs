//! From arguments to a job, with what there is to say on the way.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::ModelArguments;
use super::console::{Console, Exit};
use crate::formats::{self, Place};
use crate::job::{Job, Options, Source};
use crate::model::{Effect, Model};
use crate::run::{Compiled, Schedule, empty_table_warning};
use crate::syntax::Syntax;

/// Reads the model, and says nothing of its warnings yet.
pub(super) fn read(arguments: &ModelArguments, console: &Console) -> Result<Source, Exit> {
    let source = Source::read(&arguments.files, arguments.mixture.as_ref(), arguments.options())
        .map_err(|error| console.reject(&error))?;
    if arguments.syntax.is_none() && source.model().syntax == Syntax::Kappa3 {
        console.note("note: the model is read as Kappa 3");
    }
    Ok(source)
}

/// Reads the model, and shows its first warnings.
pub(super) fn load(arguments: &ModelArguments, console: &Console) -> Result<Source, Exit> {
    let source = read(arguments, console)?;
    let model = source.model();
    console.warn(&model.sources, &model.warnings, if console.is_terse { 2 } else { 10 });
    Ok(source)
}

pub(super) fn job(source: &Arc<Source>, options: &Options, console: &Console) -> Result<Job, Exit> {
    Job::new(source.clone(), options).map_err(|error| console.reject(&error))
}

pub(super) fn compile(job: &Job, console: &Console) -> Result<Arc<Compiled>, Exit> {
    job.compile().map_err(|error| console.reject(&error))
}

/// Says at the start what would otherwise show only after a long wait, or never.
pub(super) fn forewarn(model: &Model, schedule: &Schedule, has_other_use: bool, console: &Console) {
    if !has_other_use {
        console.warn(&model.sources, empty_table_warning(model).as_slice(), 1);
    }
    if schedule.time_limit.is_infinite() && schedule.event_limit.is_none() {
        let has_stop = model.effects().any(|effect| matches!(effect, Effect::Stop { .. }));
        let end = if has_stop {
            "a `$STOP` fires or no rule can"
        } else {
            "no rule can fire, which may be never"
        };
        console.note(&format!("note: there is no limit (`-l`), so a run goes on until {end}"));
    }
}

/// Fails if a table cannot have one of these names.
pub(super) fn check_table_names<'a>(
    names: impl IntoIterator<Item = &'a PathBuf>,
    console: &Console,
) -> Result<(), Exit> {
    for name in names {
        formats::check_table_name(name).map_err(|message| console.usage(&message))?;
    }
    Ok(())
}

/// `None` for standard output.
pub(super) fn output_path(directory: &Path, name: &Path) -> Option<PathBuf> {
    (name != Path::new("-")).then(|| directory.join(name))
}

/// Protects a file that the user has named, if there is one, from the other outputs.
pub(super) fn claim(
    place: &mut Place,
    path: Option<&Path>,
    what: &'static str,
    console: &Console,
) -> Result<(), Exit> {
    let Some(path) = path else { return Ok(()) };
    place.claim(path, what).map_err(|error| console.usage(error.message()))
}
