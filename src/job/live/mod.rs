//! A run that its caller steps, reads and changes.
//!
//! `Live::new` builds the initial state, and each `advance` goes on to a goal and gathers the rows
//! on the way. In between, `additions` reads expressions and applies effects, and `save` makes a
//! copy possible.

mod additions;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::{Error, ErrorKind, Job, Outcome, Table, rendered, require};
use crate::formats::{self, Files};
use crate::model::{Model, Parameters};
use crate::run::{
    Compiled, Decimal, FileName, Outputs, Position, Reason, Row, Run, SavedRun, Schedule,
    SideFiles, Stream,
};
use crate::syntax::Diagnostic;
use additions::{Applied, Probe};

self_cell::self_cell!(
    struct Stage {
        owner: (Arc<Compiled>, Schedule),
        #[not_covariant]
        dependent: Run,
    }
);

self_cell::self_cell!(
    struct OwnFiles {
        owner: Arc<Model>,
        #[covariant]
        dependent: Files,
    }
);

/// The copies of one complex in a mixture.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A(x)  %init: 5 A(x[1]), A(x[1])")?;
/// let dimer = &model.simulation().start()?.snapshot()?[0];
/// assert_eq!(dimer.text, "A(x[1]), A(x[1])");
/// assert_eq!((dimer.copies, dimer.size), (5, 2));
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Species {
    /// As Kappa, and then with `in` and its compartment if it has one.
    pub text: String,
    /// How many of it there are.
    pub copies: u64,
    /// How many agents each has.
    pub size: usize,
}

/// What a live run holds besides its engine and its files.
#[derive(Clone)]
struct History {
    job: Job,
    parameters: Parameters,
    table: Table,
    /// A fault may leave an event or an effect half done, so nothing follows it.
    failure: Option<Error>,
    effects: Vec<Applied>,
    /// How many copies the first run and its copies have had.
    copies: Arc<AtomicU64>,
}

pub(crate) struct Live {
    history: History,
    stage: Stage,
    files: OwnFiles,
    probes: FxHashMap<String, Probe>,
}

/// The state of a live run. Unlike an engine, it can go to another thread.
pub(crate) struct SavedLive {
    history: History,
    compiled: Arc<Compiled>,
    run: SavedRun,
}

impl SavedLive {
    /// Without a seed, the copy has the random numbers that the original has still to draw.
    pub fn resume(self, seed: Option<u64>) -> Outcome<Live> {
        let Self { mut history, compiled, run: saved } = self;
        let number = history.copies.fetch_add(1, Ordering::Relaxed) + 1;
        history.job.place = history.job.place.inside(&format!("copy-{number}"));
        history.job.stream.seed = seed.unwrap_or(history.job.stream.seed);
        history.table.seed = history.job.stream.seed;
        let stream = seed.map(|seed| Stream { seed, ..history.job.stream });
        let mut live = Live::unstarted(history, compiled)?;
        live.stage.with_dependent_mut(|_, run| run.continue_from(saved, stream));
        Ok(live)
    }
}

impl Stage {
    fn of(history: &History, compiled: Arc<Compiled>) -> Outcome<Self> {
        let job = &history.job;
        Self::try_new((compiled, job.schedule.clone()), |(compiled, schedule)| {
            let run = compiled.new_run(schedule, &history.parameters, job.stream);
            run.map_err(|error| {
                Error::new(ErrorKind::Unsupported, &compiled.model.sources, &[error])
            })
        })
    }

    fn model(&self) -> &Arc<Model> {
        &self.borrow_owner().0.model
    }
}

impl Live {
    /// Builds the initial state.
    pub fn new(job: &Job) -> Outcome<Self> {
        let (job, compiled, parameters) = job.for_one_run()?;
        let mut table = Table::of_model(&compiled.model, &[], false, job.stream.seed);
        table.warnings = rendered(&compiled.model.sources, &compiled.warnings());
        let history = History {
            job,
            parameters,
            table,
            failure: None,
            effects: Vec::new(),
            copies: Arc::default(),
        };
        let mut live = Self::unstarted(history, compiled)?;
        live.drive(|run, outputs| run.start(outputs))?;
        Ok(live)
    }

    fn unstarted(history: History, compiled: Arc<Compiled>) -> Outcome<Self> {
        let job = &history.job;
        let uuid = formats::uuid(job.stream.seed);
        let files = OwnFiles::new(compiled.model.clone(), |model| {
            Files::new(model, job.place.clone(), uuid)
        });
        Ok(Self {
            stage: Stage::of(&history, compiled)?,
            files,
            history,
            probes: FxHashMap::default(),
        })
    }

    fn drive<T>(
        &mut self,
        work: impl FnOnce(&mut Run, &mut Outputs) -> Result<T, Diagnostic>,
    ) -> Outcome<T> {
        let table = &mut self.history.table;
        let outcome = self.files.with_dependent_mut(|_, files| {
            let mut rows = |row: Row| {
                table.cells.push(row.time);
                table.cells.extend(row.values);
                Ok(())
            };
            let outcome = self.stage.with_dependent_mut(|_, run| {
                let outcome = work(run, &mut Outputs { rows: &mut rows, files });
                for warning in
                    run.take_doubts().into_iter().map(|doubt| format!("warning: {doubt}"))
                {
                    // Each step of a long run may raise the same doubt.
                    if !table.warnings.contains(&warning) {
                        table.warnings.push(warning);
                    }
                }
                outcome
            });
            table.printed.append(&mut files.take_printed());
            outcome.and_then(|done| files.flush().map(|()| done))
        });
        outcome.map_err(|mut error| {
            let job = &self.history.job;
            if job.is_seed_drawn {
                error = error.help(format!("the seed of this run is {}", job.stream.seed));
            }
            Error::new(ErrorKind::Run, &self.stage.model().sources, &[error])
        })
    }

    /// `drive`, for work that changes the state.
    fn alter<T>(
        &mut self,
        work: impl FnOnce(&mut Run, &mut Outputs) -> Result<T, Diagnostic>,
    ) -> Outcome<T> {
        self.drive(work).inspect_err(|error| self.history.failure = Some(error.clone()))
    }

    fn check_health(&self) -> Outcome<()> {
        let Some(cause) = &self.history.failure else { return Ok(()) };
        Err(Error::of_run("this run has failed; start another").followed_by(cause))
    }

    pub fn position(&self) -> Position {
        self.stage.with_dependent(|_, run| run.position())
    }

    /// The rows and the warnings so far.
    pub fn table(&self) -> &Table {
        &self.history.table
    }

    pub fn into_table(self) -> Table {
        self.history.table
    }

    pub fn save(&mut self) -> Outcome<SavedLive> {
        self.check_health()?;
        let run = self.drive(|run, _| run.save())?;
        Ok(SavedLive {
            history: self.history.clone(),
            compiled: self.stage.borrow_owner().0.clone(),
            run,
        })
    }

    /// The time to go on to, if the run can.
    fn checked_time(&self, until: f64) -> Outcome<f64> {
        let now = self.position().time;
        let schedule = &self.history.job.schedule;
        let limit = schedule.time_limit;
        // Steps of 0.1 add up to the limit only within rounding.
        let is_limit =
            limit.is_finite() && (until - limit).abs() <= 1e-10 * (limit - schedule.start);
        let until = if is_limit { limit } else { until };
        if (now..=limit).contains(&until) {
            return Ok(until);
        }
        let [until, now, limit] = [until, now, limit].map(Decimal);
        Err(Error::of_options(format!(
            "cannot advance to time {until}: the run is at {now}, and its limit is {limit}"
        )))
    }

    /// Goes on to a time, or for some events, whichever comes first. False if the run ends sooner.
    pub fn advance(
        &mut self,
        until: Option<f64>,
        events: Option<u64>,
        is_dropped: &AtomicBool,
    ) -> Outcome<bool> {
        self.check_health()?;
        let now = self.position();
        let mut goal = Position::NEVER;
        if let Some(until) = until {
            goal.time = self.checked_time(until)?;
        }
        if let Some(events) = events {
            require(
                self.history.job.choice.engine.has_single_events(),
                "this engine has no single events to count",
            )?;
            goal.events = now.events.saturating_add(events);
        }
        // A deadlock ends only a run that has no time to go on to.
        if self
            .table()
            .ending
            .is_some_and(|ending| matches!(ending.reason, Reason::Limit | Reason::Stopped(_)))
        {
            require(
                now.has_reached(goal),
                format!("the run has ended, at time {}", Decimal(now.time)),
            )?;
            return Ok(true);
        }
        self.history.table.ending = self.alter(|run, outputs| {
            run.aim(goal);
            while !run.position().has_reached(goal) && !is_dropped.load(Ordering::Relaxed) {
                if let Some(ending) = run.advance(outputs)? {
                    return Ok(Some(ending));
                }
            }
            Ok(None)
        })?;
        Ok(self.position().has_reached(goal) || until.is_none() && events.is_none())
    }

    /// The file is as `$SNAPSHOT` writes it.
    pub fn snapshot(&mut self, file: Option<String>) -> Outcome<Vec<Species>> {
        self.history.job.source.require_rules("it has no complexes")?;
        let mixture = self.drive(|run, outputs| {
            if let Some(name) = file {
                run.snapshot(&FileName { name, span: None }, false, outputs)?;
            }
            Ok(run.mixture())
        })?;
        let model = self.stage.model();
        let mut species = IndexMap::new();
        for each in &mixture.species {
            let mut text = each.graph.text(&model.signature, &[]);
            if let Some(home) = each.compartment {
                text += &format!(" in {}", model.compartments.label(home));
            }
            let size = each.graph.len();
            species.entry(text.clone()).or_insert(Species { text, copies: 0, size }).copies +=
                each.copies;
        }
        Ok(species.into_values().collect())
    }
}
