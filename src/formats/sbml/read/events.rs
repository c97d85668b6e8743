//! Events.

use super::mathml::math;
use super::symbols::{State, Symbols};
use super::xml::Element;
use crate::formats::import::functions::{binary, truth};
use crate::formats::import::{Builder, Outcome};
use crate::model::{Event, Target};
use crate::syntax::tree::Binary;

/// The defaults are those of Level 2. Level 3 states each attribute.
pub(super) fn read(event: Element, symbols: &Symbols, builder: &mut Builder) -> Outcome<()> {
    let part = |name| event.child(name).map(math).transpose().map(Option::flatten);
    // With no trigger, it never fires.
    let (Some(trigger), Some(condition)) = (event.child("trigger"), part("trigger")?) else { return Ok(()) };
    let formula = |name| part(name)?.map(|math| Ok(builder.formula(symbols.code(math, &[])?, math.span()))).transpose();
    let changes = || event.list("listOfEventAssignments");
    let mut assignments = Vec::new();
    for change in changes() {
        let id = change.required("variable")?;
        let (symbol, Some(value)) = (symbols.find(id, change)?, math(change)?) else { continue };
        let mut code = symbols.code(value, &[])?;
        let mut changing_size = None;
        if let Some(home) = symbol.divisor {
            let is_constant = builder.formula(symbols.size(home, change)?, change.span()).expr.constant.is_some();
            let is_resized = changes().any(|other| other.attribute("variable") == Some(home));
            if is_resized || part("delay")?.is_some() && !is_constant {
                return Err(change.unsupported("an event that sets a concentration while its compartment changes size"));
            }
            match symbols.find(home, change)?.state {
                State::Variable(size) if !is_constant => changing_size = Some(builder.number_of(size)),
                _ => code = binary(code, Binary::Multiply, symbols.size(home, change)?),
            }
        }
        let target = match symbol.state {
            _ if symbol.rule.is_some() => return Err(change.error(format!("a rule assigns `{id}`, so no event may"))),
            State::Variable(variable) => Target::Variable(builder.number_of(variable)),
            State::Species(species, _) => {
                changing_size.map_or(Target::Species(species), |size| Target::Concentration { species, size })
            }
        };
        assignments.push((target, builder.formula(code, change.span())));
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
    builder.model.events.push(event);
    Ok(())
}
