//! Events.

use super::mathml::math;
use super::symbols::{State, Symbols};
use super::xml::Element;
use crate::formats::import::functions::{binary, truth};
use crate::formats::import::{Builder, Outcome};
use crate::model::expr::Formula;
use crate::model::{Event, Target};
use crate::syntax::tree::Binary;

/// The formula of an event's delay or priority.
fn part<'a>(event: Element<'a>, name: &str) -> Outcome<Option<Element<'a>>> {
    Ok(event.child(name).map(math).transpose()?.flatten())
}

/// `None` for one without a formula, which assigns nothing.
fn assignment(
    event: Element,
    change: Element,
    symbols: &Symbols,
    builder: &Builder,
) -> Outcome<Option<(Target, Formula)>> {
    let id = change.required("variable")?;
    let symbol = symbols.find(id, change)?;
    let Some(value) = math(change)? else { return Ok(None) };
    let mut code = symbols.code(value, &[])?;
    // A concentration is turned into an amount: here if its compartment's size is constant, and
    // else by the run.
    let mut changing_size = None;
    if let Some(home) = symbol.divisor {
        let is_constant =
            builder.formula(symbols.size(home, change)?, change.span()).expr.constant.is_some();
        let is_resized = event
            .list("listOfEventAssignments")
            .any(|other| other.attribute("variable") == Some(home));
        if is_resized || part(event, "delay")?.is_some() && !is_constant {
            return Err(change.unsupported(
                "an event that sets a concentration while its compartment changes size",
            ));
        }
        match symbols.find(home, change)?.state {
            State::Variable(size) if !is_constant => changing_size = Some(builder.number_of(size)),
            _ => code = binary(code, Binary::Multiply, symbols.size(home, change)?),
        }
    }
    if symbol.rule.is_some() {
        return Err(change.error(format!("a rule assigns `{id}`, so no event may")));
    }
    let target = match (symbol.state, changing_size) {
        (State::Variable(variable), _) => Target::Variable(builder.number_of(variable)),
        (State::Species(species, _), Some(size)) => Target::Concentration { species, size },
        (State::Species(species, _), None) => Target::Species(species),
    };
    Ok(Some((target, builder.formula(code, change.span()))))
}

/// The defaults are those of Level 2. Level 3 states each attribute.
pub(super) fn read(event: Element, symbols: &Symbols, builder: &mut Builder) -> Outcome<()> {
    // With no trigger, it never fires.
    let Some(trigger) = event.child("trigger") else { return Ok(()) };
    let Some(condition) = math(trigger)? else { return Ok(()) };
    let formula = |name| {
        part(event, name)?
            .map(|math| Ok(builder.formula(symbols.code(math, &[])?, math.span())))
            .transpose()
    };
    let mut assignments = Vec::new();
    for change in event.list("listOfEventAssignments") {
        assignments.extend(assignment(event, change, symbols, builder)?);
    }
    let event = Event {
        trigger: builder.formula(truth(symbols.code(condition, &[])?), trigger.span()),
        starts_true: trigger.flag("initialValue", true)?,
        is_persistent: trigger.flag("persistent", true)?,
        delay: formula("delay")?,
        priority: formula("priority")?,
        is_evaluated_early: event.flag("useValuesFromTriggerTime", true)?,
        assignments,
        span: event.span(),
    };
    builder.model.sbml_events.push(event);
    Ok(())
}
