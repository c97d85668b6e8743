//! Interventions as the events of SBML.
//!
//! An event assigns all its values at once, so an intervention whose effects read each other
//! becomes several events with one trigger. Priorities keep these, and the interventions
//! themselves, in the order of the file.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::Format;
use super::document::{Document, Role};
use super::math::{Math, SymbolId, choice, join, number, symbol};
use crate::model::expr::{Formula, Leaf, Op};
use crate::model::{self, Change, Effect, Intervention, RewriteId, Target, VariableId};
use crate::syntax::tree::{Binary, Reading};
use crate::syntax::{Diagnostic, Span};

pub(in crate::formats) struct Event {
    pub id: String,
    pub trigger: Math,
    pub starts_true: bool,
    pub is_persistent: bool,
    pub is_evaluated_early: bool,
    pub delay: Option<Math>,
    pub priority: Option<Math>,
    pub assignments: Assignments,
}

type Assignments = Vec<(SymbolId, Math)>;

impl Event {
    /// One that is carried out as soon as its trigger holds, even at the start, with the values of
    /// that moment.
    fn plain(id: String, trigger: Math, assignments: Assignments) -> Self {
        Self {
            id,
            trigger,
            starts_true: false,
            is_persistent: true,
            is_evaluated_early: false,
            delay: None,
            priority: None,
            assignments,
        }
    }
}

/// The parameters by which events update a variable whose definition is no constant.
struct Override {
    variable: VariableId,
    value: SymbolId,
    /// 1 once the value stands in for the definition.
    switch: SymbolId,
}

/// When the events of an intervention fire.
struct Timing {
    trigger: Math,
    /// The trigger does not make the condition certain, so that is tested in a step of its own.
    is_guarded: bool,
    /// The parameter that counts the periods of an alarm that may ring more than once.
    ticks: Option<SymbolId>,
}

/// The assignments that add gains to their targets, with each target once.
fn added(gains: Vec<(SymbolId, Math)>) -> Assignments {
    let mut sums = IndexMap::<SymbolId, Math>::new();
    for (target, gain) in gains {
        let sum = sums.entry(target).or_insert_with(|| symbol(target));
        *sum = join(std::mem::take(sum), Binary::Add, gain);
    }
    sums.into_iter().collect()
}

/// Assignments join the last step if they can neither read nor overwrite what it assigns.
fn add_step(steps: &mut Vec<Assignments>, assignments: Assignments, is_constant: bool) {
    let overwrites = |last: &Assignments| {
        last.iter().any(|(old, _)| assignments.iter().any(|(new, _)| new == old))
    };
    match steps.last_mut() {
        Some(last) if last.is_empty() || is_constant && !overwrites(last) => {
            last.extend(assignments)
        }
        _ => steps.push(assignments),
    }
}

fn effect_name(effect: &Effect) -> Option<&'static str> {
    Some(match effect {
        Effect::Change(_) => return None,
        Effect::Snapshot { .. } => "$SNAPSHOT",
        Effect::Stop { .. } => "$STOP",
        Effect::Print { .. } => "$PRINT",
        Effect::PlotEntry => "$PLOTENTRY",
        Effect::Din { .. } => "$DIN",
        Effect::SpeciesOf { .. } => "$SPECIES_OF",
    })
}

/// A multiple of a period, without the noise that makes 3 * 0.1 more than 0.3.
fn multiple(count: Math, period: f64) -> Math {
    let scale = (0..=12)
        .map(|digits| 10f64.powi(digits))
        .find(|scale| (period * scale).round() / scale == period);
    match scale.filter(|&scale| scale > 1.0) {
        Some(scale) => join(
            join(count, Binary::Multiply, number((period * scale).round())),
            Binary::Divide,
            number(scale),
        ),
        None => join(count, Binary::Multiply, number(period)),
    }
}

fn changes(intervention: &Intervention) -> impl Iterator<Item = &Change> {
    intervention.effects.iter().filter_map(Effect::change)
}

impl Document<'_> {
    /// Adds a model's own events, and those that its interventions become.
    pub(super) fn add_events(&mut self, ignores_interventions: bool) {
        let model = self.model;
        for event in &model.sbml_events {
            if self.format == Format::Net || self.add_imported(event).is_none() {
                self.refuse(event.span, "an event", ignores_interventions);
            }
        }
        if !self.format.is_executable() {
            return;
        }
        let mut carried = Vec::new();
        for intervention in &model.interventions {
            self.warn_of_outputs(intervention);
            if changes(intervention).next().is_some() {
                match self.obstacle(intervention) {
                    Some(what) => self.refuse(intervention.span, what, ignores_interventions),
                    None => carried.push(intervention),
                }
            }
        }
        let mut updated = BTreeSet::new();
        for change in carried.iter().flat_map(|each| changes(each)) {
            if let Change::Update { variables, .. } = change {
                updated.extend(variables);
            }
        }
        let overrides: Vec<_> =
            updated.into_iter().filter_map(|&variable| self.make_assignable(variable)).collect();
        for intervention in carried {
            self.add_intervention(intervention, &overrides);
        }
        let count = self.events.len();
        if count > 1 && model.sbml_events.is_empty() {
            for (place, event) in self.events.iter_mut().enumerate() {
                event.priority = Some(number((count - place) as f64));
            }
        }
    }

    /// Reports something that changes the state, and that the format cannot carry.
    fn refuse(&mut self, span: Span, what: &str, ignores_interventions: bool) {
        let error = self.format.lacks(span, what);
        if ignores_interventions {
            self.warnings.push(Diagnostic::warning(span, format!("left out: {}", error.message())));
        } else {
            let advice = "leaving it out changes the dynamics; `--ignore-interventions` does so";
            self.errors.push(error.help(advice));
        }
    }

    /// Warns of the effects that change no state, which are left out.
    fn warn_of_outputs(&mut self, intervention: &Intervention) {
        let mut names: Vec<_> = intervention.effects.iter().filter_map(effect_name).collect();
        names.dedup();
        if !names.is_empty() {
            let title = self.format.title();
            let names = names.join(" or ");
            let message =
                format!("{title} cannot carry {names}; the dynamics are the same without");
            self.warnings.push(Diagnostic::warning(intervention.span, message));
        }
    }

    fn add_imported(&mut self, event: &model::Event) -> Option<()> {
        let id = self.names.claim("event1");
        // The size of a compartment is read when the event is carried out, even if the values are
        // worked out earlier, and another event may change it in between. Then this event only
        // keeps its values.
        let sets_concentration = event
            .assignments
            .iter()
            .any(|(target, _)| matches!(target, Target::Concentration { .. }));
        let has_two_steps = sets_concentration
            && event.is_evaluated_early
            && self.model.sbml_events.len() > 1
            && self.format.is_executable();
        let mut kept = Assignments::new();
        let mut assignments = Assignments::new();
        for (target, value) in &event.assignments {
            let mut value = self.math(&value.expr.ops)?;
            if has_two_steps {
                let keeper = self.state(&format!("{id}_value"), 0.0);
                kept.push((keeper, value));
                value = symbol(keeper);
            }
            assignments.push(self.imported_assignment(*target, value)?);
        }
        let mut second_step = None;
        if has_two_steps {
            let due = self.state(&format!("{id}_is_due"), 0.0);
            kept.push((due, number(1.0)));
            assignments.push((due, number(0.0)));
            let mut second = Event::plain(self.names.claim(&id), symbol(due), assignments);
            second.priority = Some(number(f64::INFINITY));
            second_step = Some(second);
            assignments = kept;
        }
        let first_step = Event {
            id,
            delay: event.delay.as_ref().and_then(|delay| self.math(&delay.expr.ops)),
            priority: event.priority.as_ref().and_then(|priority| self.math(&priority.expr.ops)),
            trigger: self.math(&event.trigger.expr.ops)?,
            starts_true: event.starts_true,
            is_persistent: event.is_persistent,
            is_evaluated_early: event.is_evaluated_early,
            assignments,
        };
        self.events.push(first_step);
        self.events.extend(second_step);
        Some(())
    }

    /// All species are written as amounts, so a concentration is multiplied by its compartment's
    /// size.
    fn imported_assignment(&mut self, target: Target, value: Math) -> Option<(SymbolId, Math)> {
        match target {
            Target::Species(species) => Some((self.species_symbol(species), value)),
            Target::Concentration { species, size } => {
                let amount =
                    [value, symbol(self.of_variable[size]?), vec![Op::Binary(Binary::Multiply)]];
                Some((self.species_symbol(species), amount.concat()))
            }
            Target::Variable(variable) => {
                let id = self.of_variable[variable]?;
                self.symbols[id].role = Role::Assigned;
                Some((id, value))
            }
        }
    }

    /// The time from which a condition on time alone holds for good, or at which it holds once.
    fn moment(&mut self, condition: &Formula) -> Option<Math> {
        let time = Op::Leaf(Leaf::Reading(Reading::Time));
        let (moment, is_once) = match &condition.expr.ops[..] {
            _ if condition.expr.constant == Some(1.0) => return Some(number(self.start_time())),
            [
                first,
                rest @ ..,
                Op::Binary(test @ (Binary::Greater | Binary::AtLeast | Binary::Equal)),
            ] if *first == time => (rest, *test == Binary::Equal),
            [
                rest @ ..,
                last,
                Op::Binary(test @ (Binary::Less | Binary::AtMost | Binary::Equal)),
            ] if *last == time => (rest, *test == Binary::Equal),
            _ => return None,
        };
        // In `[T] + 1 > 2`, what follows `[T]` is no expression of its own.
        let depth =
            moment.iter().try_fold(0usize, |depth, op| Some(depth.checked_sub(op.arity())? + 1));
        if depth != Some(1) {
            return None;
        }
        let time = self.model.expr(moment.to_vec()).constant?;
        if is_once && time < self.start_time() {
            Some(number(f64::INFINITY))
        } else {
            self.math(moment)
        }
    }

    /// Why an intervention that changes the state cannot become events.
    fn obstacle(&mut self, intervention: &Intervention) -> Option<&'static str> {
        if self.format == Format::Net {
            return Some("an intervention");
        }
        let condition = &intervention.condition;
        let mut formulas = [condition]
            .into_iter()
            .chain(&intervention.repeat)
            .chain(changes(intervention).map(Change::amount));
        let is_random = |change: &Change| match change {
            Change::Apply { times, rewrite, .. } => {
                let is_whole = times.expr.constant == Some(f64::INFINITY)
                    || self.network.applications[*rewrite].len() <= 1;
                !(is_whole && self.network.is_sweep(self.model, *rewrite))
            }
            _ => false,
        };
        if changes(intervention).any(is_random) {
            Some("a `$DEL` or `$APPLY` that picks its matches at random")
        } else if formulas.any(|formula| self.math(&formula.expr.ops).is_none()) {
            Some("an intervention that reads the run's events or limits")
        } else if intervention.alarm.is_some() {
            None
        } else if intervention.repeat.is_some() {
            Some("an intervention that repeats without an alarm")
        } else {
            let has_equality = condition.expr.ops.contains(&Op::Binary(Binary::Equal));
            (has_equality && condition.expr.reads.time && self.moment(condition).is_none())
                .then_some("an equation in `[T]` other than `[T] = X`")
        }
    }

    /// A variable whose definition must keep holding until it is updated gets a value and a switch
    /// to override it.
    fn make_assignable(&mut self, variable: VariableId) -> Option<Override> {
        let id = self.of_variable[variable]?;
        let is_steady = |leaf| match leaf {
            Leaf::Variable(other) => self.model.variables[other].definition.constant.is_some(),
            leaf => matches!(leaf, Leaf::Integer(_) | Leaf::Real(_)),
        };
        if model::expr::leaves(&self.model.variables[variable].definition.ops).all(is_steady) {
            self.symbols[id].role = Role::Assigned;
            return None;
        }
        let value = self.state(&format!("{}_updated", self.id(id)), 0.0);
        let switch = self.state(&format!("{}_is_updated", self.id(id)), 0.0);
        self.symbols[id].definition =
            Some(choice(symbol(switch), symbol(value), self.symbols[id].math()));
        Some(Override { variable, value, switch })
    }

    /// A parameter that only events read and write.
    fn state(&mut self, name: &str, value: f64) -> SymbolId {
        self.add_parameter(name, value, None, Role::Assigned)
    }

    /// A formula of an intervention that has no obstacle.
    fn carried(&mut self, formula: &Formula) -> Math {
        self.math(&formula.expr.ops).expect("a formula that cannot be written is an obstacle")
    }

    fn assignments(&mut self, change: &Change, overrides: &[Override]) -> Assignments {
        let amount = self.carried(change.amount());
        match change {
            Change::Add { agents, .. } => added(
                self.network.additions[*agents]
                    .iter()
                    .map(|&each| (self.species_symbol(each), amount.clone()))
                    .collect(),
            ),
            Change::Apply { rewrite, .. } => added(self.sweep(*rewrite, amount)),
            Change::Update { variables, .. } => {
                let of = |&variable: &VariableId| match overrides
                    .iter()
                    .find(|each| each.variable == variable)
                {
                    Some(&Override { value, switch, .. }) => {
                        vec![(value, amount.clone()), (switch, number(1.0))]
                    }
                    None => self.of_variable[variable]
                        .map(|id| (id, amount.clone()))
                        .into_iter()
                        .collect(),
                };
                variables.iter().flat_map(of).collect()
            }
            Change::SetToken { token, .. } => vec![(self.token_symbol(*token), amount)],
            Change::AddToken { token, .. } => added(vec![(self.token_symbol(*token), amount)]),
            Change::SetSpecies { species, .. } => vec![(self.species_symbol(*species), amount)],
        }
    }

    /// The gains when each reaction of a rewrite uses up its reactant, or at most `times` copies of
    /// it.
    fn sweep(&self, rewrite: RewriteId, times: Math) -> Vec<(SymbolId, Math)> {
        let mut gains = Vec::new();
        for reaction in &self.network.applications[rewrite] {
            let copies = symbol(self.species_symbol(reaction.reactants[0]));
            let firings = if times == number(f64::INFINITY) {
                copies
            } else {
                join(copies, Binary::Min, times.clone())
            };
            let gain = |&(species, gain): &(_, f64)| {
                (
                    self.species_symbol(species),
                    join(number(gain), Binary::Multiply, firings.clone()),
                )
            };
            gains.extend(reaction.changes.iter().map(gain));
        }
        gains
    }

    /// With an alarm, this also sets `alarm_time`.
    fn timing(&mut self, intervention: &Intervention, name: &str) -> Timing {
        let condition = &intervention.condition;
        let clock = self.time();
        let moment = self.moment(condition);
        let Some(period) = intervention.alarm else {
            return match moment {
                Some(moment) => Timing {
                    trigger: join(clock, Binary::AtLeast, moment),
                    is_guarded: false,
                    ticks: None,
                },
                None => Timing { trigger: self.carried(condition), is_guarded: true, ticks: None },
            };
        };
        let is_certain = condition.expr.constant == Some(1.0);
        let first = (self.start_time() / period - 1e-9)
            .ceil()
            .max(f64::from(intervention.repeat.is_none()));
        let is_once = is_certain && intervention.repeat.is_none();
        let ticks = (!is_once).then(|| self.state(&format!("{name}_ticks"), first));
        let time = multiple(ticks.map_or(number(first), symbol), period);
        self.alarm_time = Some(time.clone());
        Timing { trigger: join(clock, Binary::AtLeast, time), is_guarded: !is_certain, ticks }
    }

    /// The intervention has no obstacle.
    fn add_intervention(&mut self, intervention: &Intervention, overrides: &[Override]) {
        let name = self.names.claim(&format!("intervention{}", self.events.len() + 1));
        let Timing { mut trigger, is_guarded, ticks } = self.timing(intervention, &name);
        // What the last step assigns, to say whether and when it comes again.
        let mut closing = Assignments::new();
        if let Some(ticks) = ticks {
            closing.push((ticks, join(symbol(ticks), Binary::Add, number(1.0))));
        }
        // An earlier intervention at the same moment may make the condition false, so it is tested
        // in its turn.
        let due = is_guarded.then(|| self.state(&format!("{name}_is_due"), 0.0));
        let guarded = |value, otherwise| match due {
            Some(due) => choice(symbol(due), value, otherwise),
            None => value,
        };
        let mut steps: Vec<Assignments> = Vec::new();
        if let Some(due) = due {
            steps.extend([vec![(due, self.carried(&intervention.condition))], Vec::new()]);
        }
        for change in changes(intervention) {
            let assignments = self.assignments(change, overrides).into_iter();
            let assignments =
                assignments.map(|(target, value)| (target, guarded(value, symbol(target))));
            add_step(&mut steps, assignments.collect(), change.amount().expr.constant.is_some());
        }
        let repeat = intervention.repeat.as_ref();
        let is_endless = repeat.is_some_and(|repeat| repeat.expr.constant == Some(1.0));
        if (is_guarded || repeat.is_some()) && !is_endless {
            let armed = self.state(&format!("{name}_is_armed"), 1.0);
            trigger = join(trigger, Binary::And, symbol(armed));
            let again = repeat.map_or(number(0.0), |repeat| self.carried(repeat));
            closing.push((armed, guarded(again, number(1.0))));
        }
        self.alarm_time = None;
        add_step(&mut steps, closing, repeat.is_none() || is_endless);
        for (place, assignments) in steps.into_iter().filter(|step| !step.is_empty()).enumerate() {
            let id = if place == 0 { name.clone() } else { self.names.claim(&name) };
            self.events.push(Event::plain(id, trigger.clone(), assignments));
        }
    }
}
