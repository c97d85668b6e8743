//! A run that its caller steps, reads and changes.
//!
//! Engines know their patterns and effects from the start. So a new one is added to the model's text, and the state is
//! carried over to a run of that longer model.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::{Error, ErrorKind, Job, Outcome, Table, rendered, require};
use crate::formats::{self, Files};
use crate::model::expr::{Formula, Leaf, Op};
use crate::model::{Change, Effect, Input, Model, Observable, Parameters};
use crate::run::{
    Compiled, Decimal, FileName, Loaded, Outputs, Position, Reason, Row, Run, SavedRun, Schedule, SideFiles, Stream,
};
use crate::syntax::{self, Diagnostic};

/// An intervention that only the caller fires.
const EFFECT: &str = "%mod: [false] do ";

/// How many expressions' models are remembered.
const KEPT: usize = 64;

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

/// How to find the value of an expression.
#[derive(Clone)]
enum Probe {
    Observable(usize),
    /// It is the last observable of this model.
    Copy(Arc<Compiled>),
}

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

/// An effect that the caller has applied, and that is now among the last interventions of the model.
#[derive(Clone)]
struct Applied {
    statement: Input,
    /// The text before and after its amount, if that is a plain number.
    template: Option<[String; 2]>,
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
            let run = compiled.run(schedule, &history.parameters, job.stream);
            run.map_err(|error| Error::new(ErrorKind::Unsupported, &compiled.model.sources, &[error]))
        })
    }

    fn model(&self) -> &Arc<Model> {
        &self.borrow_owner().0.model
    }
}

fn changes(model: &Model, from_last: usize) -> Option<Vec<Change>> {
    let change = |effect: &Effect| effect.change().cloned();
    model.interventions.iter().nth_back(from_last)?.effects.iter().map(change).collect()
}

/// The text before and after the last intervention's amount, if that is one number that any other could replace.
fn template(model: &Model) -> Option<[String; 2]> {
    let changes = changes(model, 0)?;
    let span = changes.first()?.amount().span;
    let (file, range) = model.sources.find(span);
    let number = plain_number(&file.text[range.clone()])?;
    let is_number = |change: &Change| change.amount().span == span && change.amount().expr.constant == Some(number);
    changes.iter().all(is_number).then(|| [&file.text[..range.start], &file.text[range.end..]].map(str::to_owned))
}

fn plain_number(text: &str) -> Option<f64> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && text.starts_with(|first: char| first.is_ascii_digit()))
}

/// Fails with a mistake in the caller's expression or effect.
fn require_of_text(condition: bool, message: String) -> Outcome<()> {
    if condition { Ok(()) } else { Err(Error::unplaced(ErrorKind::Model, Diagnostic::unplaced(message))) }
}

impl Live {
    /// Builds the initial state.
    pub fn new(job: &Job) -> Outcome<Self> {
        let (job, compiled, parameters) = job.for_one_run()?;
        let mut table = Table::of_model(&compiled.model, &[], false, job.stream.seed);
        table.warnings = rendered(&compiled.model.sources, &compiled.warnings());
        let history = History { job, parameters, table, failure: None, effects: Vec::new(), copies: Arc::default() };
        let mut live = Self::unstarted(history, compiled)?;
        live.drive(|run, outputs| run.start(outputs))?;
        Ok(live)
    }

    fn unstarted(history: History, compiled: Arc<Compiled>) -> Outcome<Self> {
        let job = &history.job;
        let uuid = formats::uuid(job.stream.seed);
        let files = OwnFiles::new(compiled.model.clone(), |model| Files::new(model, job.place.clone(), uuid));
        Ok(Self { stage: Stage::of(&history, compiled)?, files, history, probes: FxHashMap::default() })
    }

    fn drive<T>(&mut self, work: impl FnOnce(&mut Run, &mut Outputs) -> Result<T, Diagnostic>) -> Outcome<T> {
        let table = &mut self.history.table;
        let outcome = self.files.with_dependent_mut(|_, files| {
            let mut rows = |row: Row| {
                table.cells.push(row.time);
                table.cells.extend(row.values);
                Ok(())
            };
            let outcome = self.stage.with_dependent_mut(|_, run| {
                let outcome = work(run, &mut Outputs { rows: &mut rows, files });
                for warning in run.take_doubts().into_iter().map(|doubt| format!("warning: {doubt}")) {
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
        outcome.map_err(|error| {
            let error = error.help(format!("the seed of this run is {}", self.history.job.stream.seed));
            Error::new(ErrorKind::Run, &self.stage.model().sources, &[error])
        })
    }

    /// `drive`, for work that changes the state.
    fn alter<T>(&mut self, work: impl FnOnce(&mut Run, &mut Outputs) -> Result<T, Diagnostic>) -> Outcome<T> {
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
        Ok(SavedLive { history: self.history.clone(), compiled: self.stage.borrow_owner().0.clone(), run })
    }

    /// The time to go on to, if the run can.
    fn checked_time(&self, until: f64) -> Outcome<f64> {
        let now = self.position().time;
        let schedule = &self.history.job.schedule;
        let limit = schedule.time_limit;
        // Steps of 0.1 add up to the limit only within rounding.
        let is_limit = limit.is_finite() && (until - limit).abs() <= 1e-10 * (limit - schedule.start);
        let until = if is_limit { limit } else { until };
        if (now..=limit).contains(&until) {
            return Ok(until);
        }
        let [until, now, limit] = [until, now, limit].map(Decimal);
        Err(Error::of_options(format!("cannot advance to time {until}: the run is at {now}, and its limit is {limit}")))
    }

    /// Goes on to a time, or for some events, whichever comes first. False if the run ends sooner.
    pub fn advance(&mut self, until: Option<f64>, events: Option<u64>, is_dropped: &AtomicBool) -> Outcome<bool> {
        self.check_health()?;
        let now = self.position();
        let mut goal = Position::NEVER;
        if let Some(until) = until {
            goal.time = self.checked_time(until)?;
        }
        if let Some(events) = events {
            require(self.history.job.choice.engine.has_single_events(), "this engine has no single events to count")?;
            goal.events = now.events.saturating_add(events);
        }
        // A deadlock ends only a run that has no time to go on to.
        if self.table().ending.is_some_and(|ending| matches!(ending.reason, Reason::Limit | Reason::Stopped(_))) {
            require(now.has_reached(goal), format!("the run has ended, at time {}", Decimal(now.time)))?;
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

    /// The model with the effects so far and one more statement.
    fn extended(&mut self, statement: &Input) -> Outcome<Loaded> {
        let History { job, effects, table, .. } = &mut self.history;
        let base = &job.source.loaded;
        job.source.require_rules("it has observables, but no patterns or effects")?;
        let more: Vec<_> = effects.iter().map(|applied| &applied.statement).chain([statement]).cloned().collect();
        let loaded = job.source.load(&job.reading, &more)?;
        let model = &loaded.model;
        let own = job.source.files.len() + effects.len();
        let tree = syntax::parse(&model.sources.files()[own..=own], model.syntax);
        require_of_text(tree.statements.len() == 1, format!("`{}` holds more than one statement", statement.text))?;
        // Without `%agent` lines, new names would be taken into the signature.
        let is_known = model.signature.is_like(&base.model.signature);
        require_of_text(is_known, format!("`{}` has an agent, site or state that the model lacks", statement.text))?;
        let is_new = |warning: &&Diagnostic| {
            warning.span().is_some_and(|span| model.sources.find(span).0.base == model.sources.files()[own].base)
        };
        for warning in model.warnings.iter().filter(is_new) {
            table.warnings.push(warning.render(&model.sources, false));
        }
        Ok(loaded)
    }

    /// A run of a longer model, in the state that this one is in.
    fn carried_over(&mut self, compiled: Arc<Compiled>) -> Outcome<Stage> {
        let mut copy = Stage::of(&self.history, compiled)?;
        self.drive(|run, _| copy.with_dependent_mut(|_, new| run.carry_over(new)))?;
        Ok(copy)
    }

    fn probe(&mut self, expression: &str) -> Outcome<Probe> {
        let running = self.stage.model().clone();
        let observables = &running.observables;
        if let Some(place) = observables.iter().position(|observable| observable.name == expression) {
            return Ok(Probe::Observable(place));
        }
        // A first `%plot: [T]` adds no column.
        let expression = if expression.trim() == "[T]" { "[T] + 0" } else { expression };
        let loaded = self.extended(&Input { name: "<expression>".to_owned(), text: format!("%plot: {expression}") })?;
        let model = &loaded.model;
        require_of_text(model.observables.len() == observables.len() + 1, format!("`{expression}` is not one number"))?;
        let code = |observable: &Observable| match observable.value.expr.ops[..] {
            [Op::Leaf(Leaf::Variable(id))] if !observable.value.expr.reads.settings => {
                model.variables[id].definition.ops.clone()
            }
            _ => observable.value.expr.ops.clone(),
        };
        let known = &model.observables[..observables.len()];
        let wanted = code(&model.observables[observables.len()]);
        match known.iter().position(|observable| code(observable) == wanted) {
            Some(place) => Ok(Probe::Observable(place)),
            None => self.history.job.compile_loaded(&loaded).map(Probe::Copy),
        }
    }

    /// Reading leaves the trajectory as it is.
    pub fn value(&mut self, expression: &str) -> Outcome<f64> {
        let probe = self.probes.get(expression).cloned().map_or_else(|| self.probe(expression), Ok)?;
        if self.probes.len() > KEPT {
            self.probes.clear();
        }
        self.probes.insert(expression.to_owned(), probe.clone());
        Ok(match probe {
            Probe::Observable(place) => self.stage.with_dependent_mut(|_, run| run.values()[place]),
            Probe::Copy(compiled) => {
                let last = compiled.model.observables.len() - 1;
                self.carried_over(compiled)?.with_dependent_mut(|_, run| run.values()[last])
            }
        })
    }

    /// The changes of an effect that the model has, or has with another amount.
    fn known(&self, text: &str) -> Option<Vec<Change>> {
        self.history.effects.iter().rev().enumerate().find_map(|(from_last, applied)| {
            if applied.statement.text == text {
                return changes(self.stage.model(), from_last);
            }
            let [before, after] = applied.template.as_ref()?;
            let number = plain_number(text.strip_prefix(before)?.strip_suffix(after)?)?;
            let mut changes = changes(self.stage.model(), from_last)?;
            for change in &mut changes {
                *change.amount_mut() = Formula::constant(number, change.amount().span);
            }
            Some(changes)
        })
    }

    pub fn apply(&mut self, effect: &str, is_dropped: &AtomicBool) -> Outcome<()> {
        self.check_health()?;
        let statement =
            Input { name: "<effect>".to_owned(), text: format!("{EFFECT}{};", effect.trim().trim_end_matches(';')) };
        let changes = match self.known(&statement.text) {
            Some(changes) => changes,
            None => {
                let loaded = self.extended(&statement)?;
                let is_once = loaded.model.interventions.last().is_some_and(|each| each.repeat.is_none());
                let refusal = "only `$ADD`, `$DEL`, `$APPLY`, `$UPDATE` and changes of tokens can be applied, once";
                require_of_text(is_once && changes(&loaded.model, 0).is_some(), refusal.to_owned())?;
                let compiled = self.history.job.compile_loaded(&loaded)?;
                require(!is_dropped.load(Ordering::Relaxed), "interrupted")?;
                self.stage = self.carried_over(compiled)?;
                self.history.effects.push(Applied { statement, template: template(self.stage.model()) });
                self.probes.clear();
                changes(self.stage.model(), 0).expect("compiling leaves changes as changes")
            }
        };
        let (compiled, _) = self.stage.borrow_owner();
        if compiled.counts_agents() {
            let rounding = changes.iter().find_map(Change::rounding_warning);
            self.history.table.warnings.extend(rendered(&compiled.model.sources, rounding.as_slice()));
        }
        self.alter(|run, outputs| run.impose(&changes, outputs))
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
            species.entry(text.clone()).or_insert(Species { text, copies: 0, size }).copies += each.copies;
        }
        Ok(species.into_values().collect())
    }
}
