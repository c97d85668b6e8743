//! A job with all that running it takes: its outputs, its checkpoint and its messages.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::arguments::{SessionArguments, threads};
use super::console::{Console, Exit};
use super::plot::Picture;
use super::prepare::claim;
use super::report::{Page, Results};
use crate::formats::Place;
use crate::formats::checkpoint::{Checkpoint, Progress, SavedJob};
use crate::model::Parameters;
use crate::run::{Compiled, Run, Stream, Work};
use crate::syntax::Diagnostic;

pub(super) struct Session<'a> {
    pub job: SavedJob,
    pub compiled: Arc<Compiled>,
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
        job: SavedJob,
        compiled: Arc<Compiled>,
        arguments: &SessionArguments,
        checkpoint: Option<PathBuf>,
        is_seeded: bool,
        console: &'a Console,
    ) -> Result<Self, Exit> {
        let mut place = Place::new(
            job.paths.directory.clone(),
            arguments.allow_any_path,
            job.paths.inputs.clone(),
        );
        claim(&mut place, checkpoint.as_deref(), "the checkpoint", console)?;
        claim(&mut place, job.paths.table.as_deref(), "the table", console)?;
        claim(&mut place, job.paths.each_run.as_deref(), "the table of each run", console)?;
        let report = Page::claim(
            arguments,
            &compiled.model,
            (!is_seeded).then_some(job.seed),
            &mut place,
            console,
        )?;
        // The report has a use for `--columns` and `--log` too.
        let is_drawn = arguments.picture.is_wanted() || report.is_none();
        let picture = if is_drawn { arguments.picture.claim(&mut place, console)? } else { None };
        if let Some(picture) = &picture {
            picture.check(&compiled.model, console)?;
        }
        place.create_directory().map_err(|error| console.fault(&error))?;
        let checkpoint_interval =
            Duration::try_from_secs_f64(arguments.checkpoint_every.unwrap_or(60.0))
                .unwrap_or(Duration::MAX);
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

    /// The job's only run, or the first of its ensemble.
    pub fn first_run(&self) -> Result<Run<'_>, Exit> {
        let stream = Stream { seed: self.job.seed, run: self.job.first_run };
        self.compiled
            .new_run(&self.job.schedule, &Parameters::new(), stream)
            .map_err(|error| self.fail(&error))
    }

    pub fn write_report(&self, results: Results) -> Result<(), Exit> {
        let Some(page) = &self.report else { return Ok(()) };
        page.write(&self.job, &self.compiled, results).map_err(|error| self.fail(&error))
    }

    pub fn fail(&self, error: &Diagnostic) -> Exit {
        self.console.fail(&self.compiled.model.sources, error)
    }

    pub fn misfit(&self) -> Exit {
        self.fail(&Diagnostic::unplaced(
            "cannot resume: the checkpoint's state is no state of its model",
        ))
    }

    pub fn draws(&self) -> bool {
        self.picture.is_some() || self.report.is_some()
    }

    pub fn has_checkpoint(&self) -> bool {
        self.checkpoint.is_some()
    }

    /// The first is due at once, so that a path that cannot be written is found before any work is
    /// lost.
    pub fn is_checkpoint_due(&self, last: Option<Instant>) -> bool {
        self.has_checkpoint() && last.is_none_or(|last| last.elapsed() >= self.checkpoint_interval)
    }

    pub fn save(&self, progress: Progress) -> Result<(), Exit> {
        let Some(path) = &self.checkpoint else { return Ok(()) };
        Checkpoint { job: self.job.clone(), progress }
            .write(path)
            .map_err(|error| self.fail(&error))
    }

    /// Draws what an interrupted job has done, and says where it stands. Its summary has been said
    /// already.
    pub fn wind_up(&self, position: &str, mut results: Results) -> Exit {
        self.console.end_progress();
        if let Some(picture) = &self.picture {
            picture.of_part(results.table.sheet(&[], self.job.runs.is_some()), self.console);
        }
        results.summary.insert(0, format!("warning: interrupted {position}"));
        // A failure has been reported, and the job still ends as interrupted.
        if self.report.is_some() && self.write_report(results).is_ok() {
            self.console.note("note: the report shows the results so far");
        }
        self.interrupted(position)
    }

    /// Says where an interrupted job stands.
    pub fn interrupted(&self, position: &str) -> Exit {
        self.console.end_progress();
        let advice = self
            .checkpoint
            .as_ref()
            .map(|path| format!("; `kasim-rs resume {}` goes on", path.display()));
        self.console.note(&format!(
            "interrupted {position}, seed {}{}",
            self.job.seed,
            advice.unwrap_or_default()
        ));
        Exit::Interrupted
    }

    /// Gives what it said, without the time, for a report. `notes` have been said already.
    pub fn summarise(&self, what: String, notes: Vec<String>, work: &Work) -> Vec<String> {
        self.console.end_progress();
        let more = self.compiled.describe_work(work);
        let engine = self.compiled.description(work);
        for note in &more {
            self.console.note(note);
        }
        self.console.note(&format!(
            "{what} in {:.2} s ({engine}, seed {})",
            self.console.seconds(),
            self.job.seed
        ));
        [vec![what], notes, more].concat()
    }
}
