//! From arguments, or from a checkpoint, to a job that is ready to run.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{self, ModelArguments, ResumeArguments, RunArguments};
use super::session::Session;
use super::{Console, Exit, kasim, overwrite};
use crate::formats::checkpoint::{Checkpoint, Job, Paths, Progress};
use crate::formats::{self, Place, Sink, TableFormat};
use crate::model::{Effect, Input, LoadOptions, Model, Unit};
use crate::run::{Compiled, EngineChoice, FileName, Loaded, Request, Schedule, choose_seed, empty_table_warning};
use crate::syntax::{Diagnostic, Syntax};

/// A model, and the text that it came from.
pub(super) struct Read {
    pub files: Vec<Input>,
    pub mixture: Option<Input>,
    pub options: LoadOptions,
    pub loaded: Loaded,
}

/// `counts_species` says that the model will be flattened.
pub(super) fn load(arguments: &ModelArguments, counts_species: bool, console: &Console) -> Result<Read, Exit> {
    let read = |path: &PathBuf| Input::read(path).map_err(|error| console.fault(&error));
    let files = arguments.files.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let mixture = arguments.mixture.as_ref().map(read).transpose()?;
    let options = arguments.options(counts_species);
    let loaded = Loaded::new(&files, mixture.as_ref(), &options).map_err(|rejected| console.reject(&rejected))?;
    if arguments.syntax.is_none() && loaded.model.syntax == Syntax::Kappa3 {
        console.note("note: the model is read as Kappa 3");
    }
    Ok(Read { files, mixture, options: LoadOptions { syntax: Some(loaded.model.syntax), ..options }, loaded })
}

pub(super) fn compile(loaded: &Loaded, route: &EngineChoice, console: &Console) -> Result<Compiled, Exit> {
    Compiled::new(loaded, route).map_err(|error| console.fail(&loaded.model.sources, &error))
}

/// Reads the model, and settles the engine and the rows.
///
/// `kasim` is present when the caller expects KaSim's defaults and layouts.
pub(super) fn prepare(
    arguments: &RunArguments,
    kasim: Option<&kasim::Extras>,
    console: &Console,
) -> Result<(Read, EngineChoice, Schedule), Exit> {
    let engine = arguments.engine;
    let method = arguments.ssa_method.0;
    let Read { files, mixture, options, mut loaded } =
        load(&arguments.model, engine.counts_species() || method.is_some(), console)?;
    let engine = if method.is_some() { engine } else { engine.for_model(&loaded.model) };
    let route = EngineChoice::new(engine, method, arguments.limits.limits(), arguments.accuracy.settings())
        .map_err(|message| console.usage(&message))?;
    if let (Some(_), Some((format, _))) = (kasim, &loaded.imported) {
        return Err(
            console.usage(&format!("KaSim's flags take Kappa; for {}, use `kasim-rs run`", format.description()))
        );
    }
    if let Some(label) = loaded.model.usage.set_rules.keys().next().filter(|_| kasim.is_some()) {
        // KaSim would leave the rate as it is, and so would the file that repeats the run.
        return Err(console
            .usage(&format!("`{label}` is a rule, and `-var` sets only variables; `kasim-rs run --var` sets rates")));
    }
    if let Some(model) = Arc::get_mut(&mut loaded.model).filter(|_| kasim.is_some()) {
        model.settings.dump_if_deadlocked.get_or_insert(true);
    }
    let model = &loaded.model;
    console.warn(&model.sources, &model.warnings, if console.is_terse { 2 } else { 10 });
    let request = Request {
        unit: if matches!(arguments.unit, arguments::Unit::Event) { Unit::Event } else { Unit::Time },
        limit: arguments.limit,
        period: arguments.period,
        times: arguments.times.as_ref().map(|times| times.concat()),
        start: arguments.start,
        default_period: kasim.map(|_| 1.0),
        period_rounding: kasim.map_or(0.0, |_| kasim::PERIOD_ROUNDING),
    };
    let schedule = Schedule::new(&request, &model.settings).map_err(|message| console.usage(&message))?;
    route.suits(&schedule).map_err(|message| console.usage(&message))?;
    Ok((Read { files, mixture, options, loaded }, route, schedule))
}

/// Says at the start what would otherwise show only after a long wait, or never.
pub(super) fn forewarn(model: &Model, schedule: &Schedule, has_other_use: bool, console: &Console) {
    if !has_other_use {
        console.warn(&model.sources, empty_table_warning(model).as_slice(), 1);
    }
    if schedule.time_limit.is_infinite() && schedule.event_limit.is_none() {
        let has_stop = model.effects().any(|effect| matches!(effect, Effect::Stop { .. }));
        let end = if has_stop { "a `$STOP` fires or no rule can" } else { "no rule can fire, which may be never" };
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

pub(super) fn start(arguments: &RunArguments, kasim: Option<&kasim::Extras>, console: &Console) -> Result<(), Exit> {
    check_table_names(arguments.session.output.iter().chain(&arguments.each_run), console)?;
    let (Read { files, mixture, options, loaded }, route, schedule) = prepare(arguments, kasim, console)?;
    let model = &loaded.model;
    let seed = choose_seed(arguments.seed, model);

    let session = &arguments.session;
    if arguments.each_run.as_deref() == Some(Path::new("-")) {
        return Err(console.usage("`--each-run` needs a file; for standard output, name /dev/stdout"));
    }
    if session.checkpoint_every.is_some() && arguments.checkpoint.is_none() {
        console.note("warning: no checkpoint is written, since `--checkpoint-every` comes without `--checkpoint FILE`");
    }
    let directory = session.directory.clone().unwrap_or_default();
    let inputs = arguments.model.inputs();
    let table = match (&session.output, &model.settings.output) {
        (Some(name), _) => output_path(&directory, name),
        (None, Some((name, span))) => {
            formats::check_table_name(Path::new(name)).map_err(|message| {
                console.fail(&model.sources, &Diagnostic::error(*span, message).help("`-o` names another"))
            })?;
            let place = Place::new(directory.clone(), session.allow_any_path, inputs.clone());
            Some(
                place
                    .admit(&FileName { name: name.clone(), span: Some(*span) })
                    .map_err(|error| console.fail(&model.sources, &error))?,
            )
        }
        (None, None) => kasim.map(|_| directory.join("data.csv")),
    };
    let table = kasim.and_then(|_| kasim::Extras::discarded_table(model, &schedule)).or(table);
    let table_format = TableFormat {
        kasim: kasim.map(|kasim| (kasim.words.clone(), formats::uuid(seed))),
        ..TableFormat::of(table.as_deref())
    };
    let checkpoint = arguments.checkpoint.as_ref().map(|name| directory.join(name));
    let paths =
        Paths { table, each_run: arguments.each_run.as_ref().map(|name| directory.join(name)), directory, inputs };
    let compiled = compile(&loaded, &route, console)?;
    console.warn(&model.sources, &compiled.warnings(), usize::MAX);
    let job = Job {
        files,
        mixture,
        options,
        route,
        schedule,
        seed,
        first_run: arguments.first_run,
        runs: arguments.runs,
        table_format,
        paths,
    };
    let mut session = Session::new(job, compiled, session, checkpoint, arguments.seed.is_some(), console)?;
    match (&session.job.paths.table, kasim) {
        (Some(table), Some(kasim)) => overwrite::spare_from_kasim(table, &kasim.words, console)?,
        (Some(table), None) if arguments.session.output.is_none() => overwrite::spare_from_model(table, console)?,
        _ => {}
    }
    kasim.map_or(Ok(()), |kasim| kasim.write_inputs_file(&mut session))?;
    forewarn(model, &session.job.schedule, session.report.is_some() || session.has_checkpoint(), console);
    session.run(None)
}

/// Nothing for standard output.
pub(super) fn output_path(directory: &Path, name: &Path) -> Option<PathBuf> {
    (name != Path::new("-")).then(|| directory.join(name))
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
        job.table_format.has_tabs =
            if job.runs.is_some() { TableFormat::of(Some(name)).has_tabs } else { job.table_format.has_tabs };
    }
    let loaded =
        Loaded::new(&job.files, job.mixture.as_ref(), &job.options).map_err(|rejected| console.reject(&rejected))?;
    let compiled = compile(&loaded, &job.route, console)?;
    Session::new(job, compiled, session, Some(arguments.checkpoint.clone()), true, console)?.run(Some(progress))
}
