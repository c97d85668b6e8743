//! A run that its caller steps, reads and changes.
//!
//! Engines know their patterns and effects from the start. So a new one is added to the model's text, and the state is
//! carried over to a run of that longer model.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::job::Job;
use super::model::{compile, rendered};
use super::options::require;
use super::table::Table;
use super::{Fault, Outcome};
use crate::formats::{self, Files, Layout};
use crate::model::expr::{Formula, Leaf, Op};
use crate::model::{Change, Effect, Input, Model, Observable};
use crate::run::{Compiled, Decimal, FileName, Loaded, Outputs, Reason, Row, Run, Schedule, SideFiles};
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

/// How to find the value of an expression.
#[derive(Clone)]
enum Probe {
    Observable(usize),
    /// It is the last observable of this model.
    Copy(Arc<Compiled>),
}

pub(super) struct Live<'a> {
    job: &'a Job,
    stage: Stage,
    files: Files<'a>,
    table: Table,
    ending: Option<Reason>,
    /// A fault may leave an event or an effect half done, so nothing follows it.
    failure: Option<String>,
    /// The last interventions of the model, each with the text round its amount if that is a plain number.
    effects: Vec<(Input, Option<[String; 2]>)>,
    probes: FxHashMap<String, Probe>,
}

impl Stage {
    fn of(job: &Job, compiled: Arc<Compiled>) -> Outcome<Self> {
        Self::try_new((compiled, job.schedule.clone()), |(compiled, schedule)| {
            compiled.run(schedule, job.seed, job.first_run).map_err(|error| Fault::new(&compiled.model.sources, &error))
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

impl<'a> Live<'a> {
    /// `model` is that of `compiled`.
    pub fn new(job: &'a Job, compiled: Arc<Compiled>, model: &'a Model) -> Outcome<Self> {
        let warnings = rendered(&model.sources, &compiled.warnings());
        let mut live = Self {
            job,
            stage: Stage::of(job, compiled)?,
            files: Files::new(model, job.place.clone(), formats::uuid(job.seed)),
            table: Table {
                columns: model.columns(&[""]),
                layout: Layout::of_model(model, 0, false),
                seed: job.seed,
                warnings,
                ..Table::default()
            },
            ending: None,
            failure: None,
            effects: Vec::new(),
            probes: FxHashMap::default(),
        };
        live.drive(|run, outputs| run.start(outputs)).map(|()| live)
    }

    fn drive<T>(&mut self, work: impl FnOnce(&mut Run, &mut Outputs) -> Result<T, Diagnostic>) -> Outcome<T> {
        let Table { cells, warnings, .. } = &mut self.table;
        let files = &mut self.files;
        let mut rows = |row: Row| {
            cells.extend([&row.time].into_iter().chain(row.values));
            Ok(())
        };
        let outcome = self.stage.with_dependent_mut(|_, run| {
            let outcome = work(run, &mut Outputs { rows: &mut rows, files });
            warnings.extend(run.take_doubts().into_iter().map(|doubt| format!("warning: {doubt}")));
            outcome
        });
        self.table.printed.append(&mut self.files.take_printed());
        let seed = |error: Diagnostic| error.help(format!("the seed of this run is {}", self.job.seed));
        (outcome.and_then(|done| self.files.flush().map(|()| done)))
            .map_err(|error| Fault::new(&self.stage.model().sources, &seed(error)))
    }

    /// `drive`, for work that changes the state.
    fn alter<T>(&mut self, work: impl FnOnce(&mut Run, &mut Outputs) -> Result<T, Diagnostic>) -> Outcome<T> {
        self.drive(work).inspect_err(|fault| self.failure = Some(fault.0.clone()))
    }

    fn check_health(&self) -> Outcome<()> {
        self.failure.as_ref().map_or(Ok(()), |cause| Err(Fault(format!("this run has failed; start another\n{cause}"))))
    }

    pub fn position(&self) -> (f64, u64) {
        self.stage.with_dependent(|_, run| run.position())
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.table.warnings)
    }

    pub fn table(&self) -> Table {
        self.table.clone()
    }

    /// Goes on to a time, or for some events, whichever comes first. False if the run ends sooner.
    pub fn advance(&mut self, until: Option<f64>, events: Option<u64>, is_dropped: &AtomicBool) -> Outcome<bool> {
        self.check_health()?;
        let (now, done) = self.position();
        let limit = self.job.schedule.time_limit;
        // Steps of 0.1 add up to the limit only within rounding.
        let rounding = 1e-10 * (limit - self.job.schedule.start);
        let until =
            until.map(|until| if limit.is_finite() && (until - limit).abs() <= rounding { limit } else { until });
        if let Some(until) = until.filter(|until| !(now..=limit).contains(until)) {
            let [until, now, limit] = [until, now, limit].map(Decimal);
            Err(format!("cannot advance to time {until}: the run is at {now}, and its limit is {limit}"))?;
        }
        require(events.is_none() || self.job.route.has_single_events(), "this engine has no single events to count")?;
        let goal = (until.unwrap_or(f64::INFINITY), events.map_or(u64::MAX, |events| done.saturating_add(events)));
        let is_reached = move |(time, events): (f64, u64)| time >= goal.0 || events >= goal.1;
        // A deadlock ends only a run that has no time to go on to.
        if matches!(self.ending, Some(Reason::Limit | Reason::Stopped(_))) {
            require(is_reached((now, done)), format!("the run has ended, at time {}", Decimal(now)))?;
            return Ok(true);
        }
        self.ending = self.alter(|run, outputs| {
            run.aim(goal);
            while !is_reached(run.position()) && !is_dropped.load(Ordering::Relaxed) {
                if let Some(ending) = run.advance(outputs)? {
                    return Ok(Some(ending.reason));
                }
            }
            Ok(None)
        })?;
        Ok(is_reached(self.position()) || until.is_none() && events.is_none())
    }

    /// The model with the effects so far and one more statement.
    fn extended(&mut self, statement: &Input) -> Outcome<Loaded> {
        let base = &self.job.source.loaded;
        require(base.imported.is_none(), "this model is a network, so it has observables, but no patterns or effects")?;
        let more: Vec<_> = self.effects.iter().map(|(input, _)| input).chain([statement]).cloned().collect();
        let loaded = self.job.source.load(&self.job.reading, &more)?;
        let model = &loaded.model;
        let own = self.job.source.files.len() + self.effects.len();
        let tree = syntax::parse(&model.sources.files()[own..=own], model.syntax);
        require(tree.statements.len() == 1, format!("`{}` holds more than one statement", statement.text))?;
        // Without `%agent` lines, new names would be taken into the signature.
        let is_known = model.signature.is_like(&base.model.signature);
        require(is_known, format!("`{}` has an agent, site or state that the model lacks", statement.text))?;
        let is_new = |warning: &&Diagnostic| {
            warning.span().is_some_and(|span| model.sources.find(span).0.base == model.sources.files()[own].base)
        };
        for warning in model.warnings.iter().filter(is_new) {
            self.table.warnings.push(warning.render(&model.sources, false));
        }
        Ok(loaded)
    }

    fn copy(&mut self, compiled: Arc<Compiled>) -> Outcome<Stage> {
        let mut copy = Stage::of(self.job, compiled)?;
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
        require(model.observables.len() == observables.len() + 1, format!("`{expression}` is not one number"))?;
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
            None => compile(&loaded, &self.job.route).map(Probe::Copy),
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
                self.copy(compiled)?.with_dependent_mut(|_, run| run.values()[last])
            }
        })
    }

    /// The changes of an effect that the model has, or has with another amount.
    fn known(&self, text: &str) -> Option<Vec<Change>> {
        self.effects.iter().rev().enumerate().find_map(|(from_last, (input, template))| {
            if input.text == text {
                return changes(self.stage.model(), from_last);
            }
            let [before, after] = template.as_ref()?;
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
                let refusal = || "only `$ADD`, `$DEL`, `$APPLY`, `$UPDATE` and changes of tokens can be applied, once";
                require(is_once && changes(&loaded.model, 0).is_some(), refusal())?;
                let compiled = compile(&loaded, &self.job.route)?;
                require(!is_dropped.load(Ordering::Relaxed), "interrupted")?;
                self.stage = self.copy(compiled)?;
                self.effects.push((statement, template(self.stage.model())));
                self.probes.clear();
                changes(self.stage.model(), 0).ok_or_else(|| refusal().to_owned())?
            }
        };
        let (compiled, _) = self.stage.borrow_owner();
        if compiled.counts_agents() {
            let rounding = changes.iter().find_map(Change::rounding_warning);
            self.table.warnings.extend(rendered(&compiled.model.sources, rounding.as_slice()));
        }
        self.alter(|run, outputs| run.impose(&changes, outputs))
    }

    /// Each species as Kappa, with its copies. The file is as `$SNAPSHOT` writes it.
    pub fn snapshot(&mut self, file: Option<String>) -> Outcome<Vec<(String, u64)>> {
        require(self.job.source.loaded.imported.is_none(), "this model is a network, so it has no complexes")?;
        let mixture = self.drive(|run, outputs| {
            if let Some(name) = file {
                run.snapshot(&FileName { name, span: None }, false, outputs)?;
            }
            Ok(run.mixture())
        })?;
        let model = self.stage.model();
        let mut species = IndexMap::<_, u64>::new();
        for each in &mixture.species {
            let home = each.compartment.map(|home| format!(" in {}", model.compartments.label(home)));
            *species.entry(each.graph.text(&model.signature, &[]) + &home.unwrap_or_default()).or_default() +=
                each.copies;
        }
        Ok(species.into_iter().collect())
    }
}
