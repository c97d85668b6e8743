//! A job with all that running it takes: its outputs, its checkpoint and its messages.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::arguments::SessionArguments;
use super::plot::Picture;
use super::report::Page;
use super::table::Table;
use super::{Console, Exit, ensemble, single};
use crate::formats::Place;
use crate::formats::checkpoint::{Checkpoint, Job, Progress};
use crate::run::{Compiled, Run};
use crate::syntax::Diagnostic;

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

impl<'a> Session<'a> {
    pub fn new(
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
        if let Some(picture) = &picture {
            picture.check(&compiled.model, console)?;
        }
        place.create_directory().map_err(|error| console.fault(&error))?;
        let checkpoint_interval =
            Duration::try_from_secs_f64(arguments.checkpoint_every.unwrap_or(60.0)).unwrap_or(Duration::MAX);
        Ok(Self {
            job,
            compiled,
            place,
            console,
            jobs: super::threads(arguments.jobs),
            picture,
            report,
            checkpoint,
            checkpoint_interval,
        })
    }

    pub fn run(&self, progress: Option<Progress>) -> Result<(), Exit> {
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

    /// Draws what an interrupted job has done, and says where it stands. `notes` have been said already.
    pub fn wind_up(&self, position: &str, table: &Table, notes: Vec<String>, run: Option<&mut Run>) -> Exit {
        self.console.end_progress();
        if let Some(picture) = &self.picture {
            picture.of_part(table.sheet(&[], self.job.runs.is_some()), self.console);
        }
        if let Some(page) = &self.report {
            let summary = [vec![format!("warning: interrupted {position}")], notes].concat();
            // A failure has been reported, and the job still ends as interrupted.
            if page.write(self, table, summary, run).is_ok() {
                self.console.note("note: the report shows the results so far");
            }
        }
        self.interrupted(position)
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
        let more = self.compiled.work();
        let engine = self.compiled.description();
        for note in &more {
            self.console.note(note);
        }
        self.console.note(&format!("{what} in {:.2} s ({engine}, seed {})", self.console.seconds(), self.job.seed));
        [vec![what], notes, more].concat()
    }
}
