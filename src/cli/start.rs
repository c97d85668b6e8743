//! `kasim-rs run` and `resume`: from arguments, or from a checkpoint, to a session that runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{ResumeArguments, RunArguments};
use super::console::{Console, Exit};
use super::kasim_extras::Extras;
use super::prepare::{self, check_table_names, output_path};
use super::session::Session;
use super::signals::catch_interrupts;
use super::{ensemble, overwrite, single};
use crate::formats::checkpoint::{Checkpoint, Paths, Progress, SavedJob};
use crate::formats::{self, Place, Sink, TableFormat};
use crate::job::Job;
use crate::run::FileName;
use crate::syntax::Diagnostic;

/// `None` for standard output.
fn table_path(
    arguments: &RunArguments,
    job: &Job,
    kasim: Option<&Extras>,
    console: &Console,
) -> Result<Option<PathBuf>, Exit> {
    let model = job.source.model();
    let directory = &job.place.directory;
    let fail = |error: Diagnostic| console.fail(&model.sources, &error);
    let table = match (&arguments.session.output, &model.settings.output) {
        (Some(name), _) => output_path(directory, name),
        (None, Some((name, span))) => {
            formats::check_table_name(Path::new(name)).map_err(|message| {
                fail(Diagnostic::error(*span, message).help("`-o` names another"))
            })?;
            Some(
                job.place
                    .admit(&FileName { name: name.clone(), span: Some(*span) })
                    .map_err(fail)?,
            )
        }
        (None, None) => kasim.map(|_| directory.join("data.csv")),
    };
    Ok(kasim.and_then(|_| Extras::discarded_table(model, &job.schedule)).or(table))
}

/// `kasim` is present when the caller expects KaSim's defaults and layouts.
pub(super) fn start(
    arguments: &RunArguments,
    kasim: Option<&Extras>,
    console: &Console,
) -> Result<(), Exit> {
    check_table_names(arguments.session.output.iter().chain(&arguments.each_run), console)?;
    let mut source = prepare::load(&arguments.model, console)?;
    let mut options = arguments.options();
    if kasim.is_some() {
        Extras::adapt(&mut source, &mut options).map_err(|message| console.usage(&message))?;
    }
    let job = prepare::job(&Arc::new(source), &options, console)?;
    let model = job.source.model();

    let session = &arguments.session;
    if arguments.each_run.as_deref() == Some(Path::new("-")) {
        return Err(
            console.usage("`--each-run` needs a file; for standard output, name /dev/stdout")
        );
    }
    if session.checkpoint_every.is_some() && arguments.checkpoint.is_none() {
        console.note(
            "warning: no checkpoint is written, since `--checkpoint-every` comes without \
                      `--checkpoint FILE`",
        );
    }
    let directory = options.directory;
    let table = table_path(arguments, &job, kasim, console)?;
    let table_format = TableFormat {
        kasim: kasim.map(|kasim| (kasim.words.clone(), formats::uuid(job.stream.seed))),
        ..TableFormat::of(table.as_deref())
    };
    let checkpoint = arguments.checkpoint.as_ref().map(|name| directory.join(name));
    let each_run = arguments.each_run.as_ref().map(|name| directory.join(name));
    let compiled = prepare::compile(&job, console)?;
    console.warn(&model.sources, &compiled.warnings(), usize::MAX);
    let saved = SavedJob {
        files: job.source.files.clone(),
        mixture: job.source.mixture.clone(),
        options: job.reading.clone(),
        choice: job.choice.clone(),
        schedule: job.schedule.clone(),
        seed: job.stream.seed,
        first_run: job.stream.run,
        runs: arguments.runs,
        table_format,
        paths: Paths { table, each_run, directory, inputs: job.source.paths.clone() },
    };
    let mut session =
        Session::new(saved, compiled, session, checkpoint, arguments.seed.is_some(), console)?;
    match (&session.job.paths.table, kasim) {
        (Some(table), Some(kasim)) => overwrite::spare_from_kasim(table, &kasim.words, console)?,
        (Some(table), None) if arguments.session.output.is_none() => {
            overwrite::spare_from_model(table, console)?
        }
        _ => {}
    }
    if let Some(kasim) = kasim {
        kasim.write_inputs_file(&mut session)?;
    }
    prepare::forewarn(
        model,
        &job.schedule,
        session.report.is_some() || session.has_checkpoint(),
        console,
    );
    run(&session, None)
}

fn run(session: &Session, progress: Option<Progress>) -> Result<(), Exit> {
    catch_interrupts();
    match (session.job.runs, progress) {
        (None, None) => single::run(session, None),
        (None, Some(Progress::Single { run, table, files })) => {
            single::run(session, Some(single::Saved { run: &run, table: &table, files: &files }))
        }
        (Some(runs), None) => ensemble::run(session, runs, None),
        (Some(runs), Some(Progress::Ensemble { statistics, each_run_length })) => {
            ensemble::run(session, runs, Some((statistics, each_run_length)))
        }
        _ => Err(session.misfit()),
    }
}

pub(super) fn resume(arguments: &ResumeArguments, console: &Console) -> Result<(), Exit> {
    let Checkpoint { mut job, progress } =
        Checkpoint::read(&arguments.checkpoint).map_err(|error| console.fault(&error))?;
    let session = &arguments.session;
    check_table_names(&session.output, console)?;
    if let Some(directory) = &session.directory {
        let moved = |path: &mut Option<PathBuf>| {
            *path = path.as_deref().and_then(Path::file_name).map(|name| directory.join(name))
        };
        let place = Place::new(directory.clone(), session.allow_any_path, job.paths.inputs.clone());
        let each_run = job.paths.each_run.clone();
        moved(&mut job.paths.table);
        moved(&mut job.paths.each_run);
        let brought = match (&progress, each_run.zip(job.paths.each_run.as_ref())) {
            (Progress::Single { files, .. }, _) => files.bring_logs(&job.paths.directory, &place),
            (&Progress::Ensemble { each_run_length, .. }, Some((from, to))) => {
                place.create_directory().and_then(|()| Sink::bring(&from, to, each_run_length))
            }
            _ => Ok(()),
        };
        brought.map_err(|error| console.fault(&error))?;
        job.paths.directory.clone_from(directory);
    }
    if let Some(name) = &session.output {
        job.paths.table = output_path(session.directory.as_deref().unwrap_or(Path::new("")), name);
        if job.paths.table.is_some()
            && job.runs.is_none()
            && TableFormat::of(Some(name)).has_tabs != job.table_format.has_tabs
        {
            return Err(console.usage("a resumed table keeps its format, CSV or TSV"));
        }
        job.table_format.has_tabs = if job.runs.is_some() {
            TableFormat::of(Some(name)).has_tabs
        } else {
            job.table_format.has_tabs
        };
    }
    let restored = Job::restore(&job).map_err(|error| console.reject(&error))?;
    let compiled = prepare::compile(&restored, console)?;
    run(
        &Session::new(job, compiled, session, Some(arguments.checkpoint.clone()), true, console)?,
        Some(progress),
    )
}
