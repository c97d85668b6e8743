//! From arguments, or from a checkpoint, to a job that is ready to run.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::arguments::{self, ModelArguments, ResumeArguments, RunArguments, SessionArguments};
use super::plot::Picture;
use super::report::Page;
use super::{Console, Exit, ensemble, kasim, single};
use crate::formats::checkpoint::{Checkpoint, Job, Paths, Progress};
use crate::formats::{self, Place, TableFormat};
use crate::model::{Input, LoadOptions, Unit};
use crate::run::{Compiled, FileName, Loaded, Request, Route, Schedule, choose_seed};
use crate::syntax::{Diagnostic, Syntax};

/// A job with all that running it takes.
pub(super) struct Session<'a> {
    pub job: Job,
    pub compiled: Compiled,
    pub place: Place,
    pub console: &'a Console,
    pub jobs: usize,
    pub picture: Option<Picture>,
    pub report: Option<Page>,
    checkpoint: Option<PathBuf>,
    checkpoint_interval: Duration,
}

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

pub(super) fn compile(loaded: &Loaded, route: &Route, console: &Console) -> Result<Compiled, Exit> {
    Compiled::new(loaded, route).map_err(|error| console.fail(&loaded.model.sources, &error))
}

/// Reads the model, and settles the engine and the rows.
///
/// `kasim` is present when the caller expects KaSim's defaults and layouts.
pub(super) fn prepare(
    arguments: &RunArguments,
    kasim: Option<&kasim::Extras>,
    console: &Console,
) -> Result<(Read, Route, Schedule), Exit> {
    let (engine, method) = (arguments.engine, arguments.ssa_method.0);
    let Read { files, mixture, options, mut loaded } =
        load(&arguments.model, engine.counts_species() || method.is_some(), console)?;
    let engine = if method.is_some() { engine } else { engine.for_model(&loaded.model) };
    let route = Route::new(engine, method, arguments.limits.limits(), arguments.accuracy.settings())
        .map_err(|message| console.usage(&message))?;
    if let (Some(_), Some((format, _))) = (kasim, &loaded.imported) {
        return Err(
            console.usage(&format!("KaSim's flags take Kappa; for {}, use `kasim-rs run`", format.description()))
        );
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
        times: arguments.times.clone(),
        start: arguments.start,
        default_period: kasim.map(|_| 1.0),
        period_rounding: kasim.map_or(0.0, |_| kasim::PERIOD_ROUNDING),
    };
    let schedule = Schedule::new(&request, &model.settings).map_err(|message| console.usage(&message))?;
    route.suits(&schedule).map_err(|message| console.usage(&message))?;
    Ok((Read { files, mixture, options, loaded }, route, schedule))
}

pub(super) fn start(arguments: &RunArguments, kasim: Option<&kasim::Extras>, console: &Console) -> Result<(), Exit> {
    let (Read { files, mixture, options, loaded }, route, schedule) = prepare(arguments, kasim, console)?;
    let model = &loaded.model;
    let seed = choose_seed(arguments.seed, model);

    let session = &arguments.session;
    let directory = session.directory.clone().unwrap_or_default();
    let inputs = arguments.model.inputs();
    let table = match (&session.output, &model.settings.output) {
        (Some(name), _) => output_path(&directory, name),
        (None, Some((name, span))) => {
            let place = Place::new(directory.clone(), session.allow_any_path, inputs.clone());
            Some(
                place
                    .admit(&FileName { name: name.clone(), span: Some(*span) })
                    .map_err(|error| console.fail(&model.sources, &error))?,
            )
        }
        (None, None) => kasim.map(|_| directory.join("data.csv")),
    };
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
    kasim.map_or(Ok(()), |kasim| kasim.write_witness(&mut session))?;
    session.run(None)
}

pub(super) fn threads(given: Option<u16>) -> usize {
    given.map_or_else(crate::run::cores, usize::from)
}

/// Nothing for standard output.
pub(super) fn output_path(directory: &Path, name: &Path) -> Option<PathBuf> {
    (name != Path::new("-")).then(|| directory.join(name))
}

pub(super) fn resume(arguments: &ResumeArguments, console: &Console) -> Result<(), Exit> {
    let Checkpoint { mut job, progress } =
        Checkpoint::read(&arguments.checkpoint).map_err(|error| console.fault(&error))?;
    let session = &arguments.session;
    if let Some(directory) = &session.directory {
        let moved = |path: &mut Option<PathBuf>| {
            *path = path.as_deref().and_then(Path::file_name).map(|name| directory.join(name))
        };
        if let Progress::Single { files, .. } = &progress {
            let place = Place::new(directory.clone(), session.allow_any_path, job.paths.inputs.clone());
            files.bring_logs(&job.paths.directory, &place).map_err(|error| console.fault(&error))?;
        }
        moved(&mut job.paths.table);
        moved(&mut job.paths.each_run);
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

impl<'a> Session<'a> {
    fn new(
        job: Job,
        compiled: Compiled,
        arguments: &SessionArguments,
        checkpoint: Option<PathBuf>,
        is_seeded: bool,
        console: &'a Console,
    ) -> Result<Self, Exit> {
        let mut place = Place::new(job.paths.directory.clone(), arguments.allow_any_path, job.paths.inputs.clone());
        for (path, what) in [
            (&checkpoint, "the checkpoint"),
            (&job.paths.table, "the table"),
            (&job.paths.each_run, "the table of each run"),
        ] {
            path.iter().try_for_each(|path| place.claim(path, what)).map_err(|error| console.usage(error.message()))?;
        }
        let report = Page::claim(arguments, &compiled.model, (!is_seeded).then_some(job.seed), &mut place, console)?;
        // The report has a use for `--columns` and `--log` too.
        let is_drawn = arguments.picture.is_wanted() || report.is_none();
        let picture = if is_drawn { arguments.picture.claim(&mut place, console)? } else { None };
        picture.iter().try_for_each(|picture| picture.check(&compiled.model, console))?;
        place.create_directory().map_err(|error| console.fault(&error))?;
        let checkpoint_interval =
            Duration::try_from_secs_f64(arguments.checkpoint_every.unwrap_or(60.0)).unwrap_or(Duration::MAX);
        Ok(Self {
            job,
            compiled,
            place,
            console,
            jobs: threads(arguments.jobs),
            picture,
            report,
            checkpoint,
            checkpoint_interval,
        })
    }

    fn run(&self, progress: Option<Progress>) -> Result<(), Exit> {
        super::catch_interrupts();
        match (self.job.runs, progress) {
            (None, None) => single::run(self, None),
            (None, Some(Progress::Single { run, table, files })) => single::run(self, Some((&run, &table, &files))),
            (Some(runs), None) => ensemble::run(self, runs, None),
            (Some(runs), Some(Progress::Ensemble { statistics, each_run_length })) => {
                ensemble::run(self, runs, Some((statistics, each_run_length)))
            }
            _ => Err(self.misfit()),
        }
    }

    pub fn fail(&self, error: &Diagnostic) -> Exit {
        self.console.fail(&self.compiled.model.sources, error)
    }

    pub fn misfit(&self) -> Exit {
        self.fail(&Diagnostic::unplaced("cannot resume: the checkpoint's state is no state of its model"))
    }

    pub fn draws(&self) -> bool {
        self.picture.is_some() || self.report.is_some()
    }

    pub fn has_checkpoint(&self) -> bool {
        self.checkpoint.is_some()
    }

    /// The first is due at once, so that a path that cannot be written is found before any work is lost.
    pub fn is_checkpoint_due(&self, last: Option<Instant>) -> bool {
        self.has_checkpoint() && last.is_none_or(|last| last.elapsed() >= self.checkpoint_interval)
    }

    pub fn save(&self, progress: Progress) -> Result<(), Exit> {
        let Some(path) = &self.checkpoint else { return Ok(()) };
        Checkpoint { job: self.job.clone(), progress }.write(path).map_err(|error| self.fail(&error))
    }

    /// Says where an interrupted job stands.
    pub fn interrupted(&self, position: &str) -> Exit {
        self.console.end_progress();
        let advice = self.checkpoint.as_ref().map(|path| format!("; `kasim-rs resume {}` goes on", path.display()));
        self.console.note(&format!("interrupted {position}, seed {}{}", self.job.seed, advice.unwrap_or_default()));
        Exit::Interrupted
    }

    /// Gives what it said, without the time, for a report. `notes` have been said already.
    pub fn summarise(&self, what: String, notes: Vec<String>) -> Vec<String> {
        self.console.end_progress();
        let (more, engine) = (self.compiled.notes(), self.compiled.description());
        more.iter().for_each(|note| self.console.note(note));
        self.console.note(&format!("{what} in {:.2} s ({engine}, seed {})", self.console.seconds(), self.job.seed));
        [vec![what], notes, more].concat()
    }
}
