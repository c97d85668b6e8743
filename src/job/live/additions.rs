//! Reads an expression or applies an effect that the model does not have.
//!
//! Engines know their patterns and effects from the start. So a new one is added to the model's
//! text, and the state is carried over to a run of that longer model.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{History, Live, Stage};
use crate::job::{Error, ErrorKind, Outcome, rendered, require};
use crate::model::expr::{Formula, Leaf, Op};
use crate::model::{Change, Effect, Input, Model, Observable};
use crate::run::{Compiled, Loaded};
use crate::syntax::{self, Diagnostic};

/// An intervention that only the caller fires.
const EFFECT: &str = "%mod: [false] do ";

/// How many expressions' models are remembered.
const KEPT: usize = 64;

/// How to find the value of an expression.
#[derive(Clone)]
pub(super) enum Probe {
    Observable(usize),
    /// It is the last observable of this model.
    Copy(Arc<Compiled>),
}

/// An effect that the caller has applied, and that is now among the last interventions of the
/// model.
#[derive(Clone)]
pub(super) struct Applied {
    statement: Input,
    /// Present if its amount is a plain number.
    template: Option<Template>,
}

/// The text round an amount that any other number could replace.
#[derive(Clone)]
struct Template {
    before: String,
    after: String,
}

/// The effects of one of the last interventions, if all are changes.
fn changes(model: &Model, from_last: usize) -> Option<Vec<Change>> {
    let change = |effect: &Effect| effect.change().cloned();
    model.interventions.iter().nth_back(from_last)?.effects.iter().map(change).collect()
}

/// That of the model's last intervention.
fn template(model: &Model) -> Option<Template> {
    let changes = changes(model, 0)?;
    let span = changes.first()?.amount().span;
    let (file, range) = model.sources.find(span);
    let number = plain_number(&file.text[range.clone()])?;
    let is_number = |change: &Change| {
        change.amount().span == span && change.amount().expr.constant == Some(number)
    };
    changes.iter().all(is_number).then(|| Template {
        before: file.text[..range.start].to_owned(),
        after: file.text[range.end..].to_owned(),
    })
}

fn plain_number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| {
        number.is_finite() && text.starts_with(|first: char| first.is_ascii_digit())
    })
}

/// Fails with a mistake in the caller's expression or effect.
fn require_of_text(condition: bool, message: String) -> Outcome<()> {
    if condition {
        Ok(())
    } else {
        Err(Error::unplaced(ErrorKind::Model, Diagnostic::unplaced(message)))
    }
}

impl Live {
    /// The model with the effects so far and one more statement.
    fn extended(&mut self, statement: &Input) -> Outcome<Loaded> {
        let History { job, effects, table, .. } = &mut self.history;
        let base = &job.source.loaded;
        job.source.require_rules("it has observables, but no patterns or effects")?;
        let more: Vec<_> =
            effects.iter().map(|applied| &applied.statement).chain([statement]).cloned().collect();
        let loaded = job.source.load(&job.reading, &more)?;
        let model = &loaded.model;
        let own = job.source.files.len() + effects.len();
        let tree = syntax::parse(&model.sources.files()[own..=own], model.syntax);
        require_of_text(
            tree.statements.len() == 1,
            format!("`{}` holds more than one statement", statement.text),
        )?;
        // Without `%agent` lines, new names would be taken into the signature.
        let is_known = model.signature.is_like(&base.model.signature);
        require_of_text(
            is_known,
            format!("`{}` has an agent, site or state that the model lacks", statement.text),
        )?;
        let is_new = |warning: &&Diagnostic| {
            warning.span().is_some_and(|span| {
                model.sources.find(span).0.base == model.sources.files()[own].base
            })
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
        if let Some(place) = observables.iter().position(|observable| observable.name == expression)
        {
            return Ok(Probe::Observable(place));
        }
        // A first `%plot: [T]` adds no column.
        let expression = if expression.trim() == "[T]" { "[T] + 0" } else { expression };
        let loaded = self.extended(&Input {
            name: "<expression>".to_owned(),
            text: format!("%plot: {expression}"),
        })?;
        let model = &loaded.model;
        require_of_text(
            model.observables.len() == observables.len() + 1,
            format!("`{expression}` is not one number"),
        )?;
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
        let probe =
            self.probes.get(expression).cloned().map_or_else(|| self.probe(expression), Ok)?;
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
            let Template { before, after } = applied.template.as_ref()?;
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
        let statement = Input {
            name: "<effect>".to_owned(),
            text: format!("{EFFECT}{};", effect.trim().trim_end_matches(';')),
        };
        let changes = match self.known(&statement.text) {
            Some(changes) => changes,
            None => {
                let loaded = self.extended(&statement)?;
                let is_once =
                    loaded.model.interventions.last().is_some_and(|each| each.repeat.is_none());
                let refusal = "only `$ADD`, `$DEL`, `$APPLY`, `$UPDATE` and changes of tokens can \
                               be applied, once";
                require_of_text(
                    is_once && changes(&loaded.model, 0).is_some(),
                    refusal.to_owned(),
                )?;
                let compiled = self.history.job.compile_loaded(&loaded)?;
                require(!is_dropped.load(Ordering::Relaxed), "interrupted")?;
                self.stage = self.carried_over(compiled)?;
                self.history
                    .effects
                    .push(Applied { statement, template: template(self.stage.model()) });
                self.probes.clear();
                changes(self.stage.model(), 0).expect("compiling leaves changes as changes")
            }
        };
        let (compiled, _) = self.stage.borrow_owner();
        if compiled.counts_agents() {
            let rounding = changes.iter().find_map(Change::rounding_warning);
            self.history
                .table
                .warnings
                .extend(rendered(&compiled.model.sources, rounding.as_slice()));
        }
        self.alter(|run, outputs| run.impose(&changes, outputs))
    }
}
