//! The one table of which engine has which feature. `docs/engines.md` shows it to users.

use super::EngineName;
use crate::model::{Demand, Feature, MAX_AGENTS};
use crate::named::Named;
use crate::syntax::Diagnostic;

/// Each arm names every engine, so a new feature or a new engine does not compile until it has its
/// answers.
#[rustfmt::skip]
pub(super) fn supports(engine: EngineName, feature: Feature) -> bool {
    use EngineName::*;
    use Feature as F;
    match (feature, engine) {
        (F::WellMixed, Particles) => false,
        (F::WellMixed, Auto | NetworkFree | Ssa | Compartments
            | Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => true,

        (F::Membranes, Auto | Particles) => true,
        (F::Membranes, NetworkFree | Ssa | Compartments
            | Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => false,

        (F::ImportedNetwork | F::Compartments, NetworkFree | Particles) => false,
        (F::ImportedNetwork | F::Compartments, Auto | Ssa | Compartments
            | Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => true,

        (F::ChangingCompartments, Auto | Compartments) => true,
        (F::ChangingCompartments, NetworkFree | Ssa | Particles
            | Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => false,

        (F::ManyAgents, Auto | NetworkFree | Particles) => false,
        (F::ManyAgents, Ssa | Compartments
            | Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => true,

        (F::Din | F::SpeciesOf, Auto | NetworkFree | Ssa) => true,
        (F::Din | F::SpeciesOf, Compartments | Particles
            | Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => false,

        (F::EventsInDynamics, Auto | NetworkFree | Ssa | Compartments | Particles) => true,
        (F::EventsInDynamics,
            Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => false,

        (F::EventsInColumn, Auto | NetworkFree | Ssa | Compartments | Particles
            | TauLeap | ImplicitTauLeap | Rounding) => true,
        (F::EventsInColumn, Ode | Langevin | SlowScale | Hybrid) => false,

        (F::SingleEvents, Auto | NetworkFree | Ssa | Compartments) => true,
        (F::SingleEvents, Particles
            | Ode | TauLeap | ImplicitTauLeap | Langevin | Rounding | SlowScale | Hybrid) => false,
    }
}

/// Fails at the first of these that the engine lacks.
pub(super) fn check(engine: EngineName, demands: &[Demand]) -> Result<(), Diagnostic> {
    match demands.iter().find(|demand| !supports(engine, demand.feature)) {
        Some(&demand) => Err(refusal(engine, demand)),
        None => Ok(()),
    }
}

/// Gives the reason, and an alternative.
fn refusal(engine: EngineName, demand: Demand) -> Diagnostic {
    let name = engine.name();
    let error = |message: &str, help: &str| Diagnostic::at(demand.span, message).help(help);
    let needs_events = |what: &str| {
        let message = format!("{what} needs every single event, which this engine does not have");
        error(&message, "pass `--engine auto` for an exact engine")
    };
    match demand.feature {
        Feature::WellMixed => error(
            &format!("the {name} engine needs a model with a `%space`"),
            "leave out `--engine`, or give a Kappa model a `%space`",
        ),
        Feature::Membranes => error(
            "only the particles engine can follow a space with membranes",
            "run it without `--engine`, or leave out `%space` and give each compartment a volume",
        ),
        Feature::ImportedNetwork => error(
            &format!(
                "the {name} engine runs Kappa rules, and this model is a network of reactions"
            ),
            "leave out `--engine`, or pass `--engine ssa`",
        ),
        Feature::Compartments => error(
            &format!("the {name} engine has no compartments"),
            "leave out `--engine`, or pass `--engine compartments`",
        ),
        Feature::ChangingCompartments => error(
            "this changes the compartments, so they make no fixed network",
            "only `kasim-rs run --engine compartments`, which is the default, can follow that",
        ),
        Feature::ManyAgents => error(
            &format!("this amount takes the mixture past the limit of {MAX_AGENTS} agents"),
            "`--engine ssa` counts species, and takes more",
        ),
        Feature::Din => needs_events("`$DIN`"),
        Feature::SpeciesOf => needs_events("`$SPECIES_OF`"),
        Feature::EventsInDynamics | Feature::EventsInColumn => needs_events("`[E]` here"),
        Feature::SingleEvents => {
            let cause = match engine {
                EngineName::Particles => "fires many events in a step",
                _ => "has no single events to count",
            };
            Diagnostic::unplaced(format!(
                "the {name} engine {cause}, so it needs a limit (`-l`) and rows in time"
            ))
        }
    }
}

#[test]
fn the_manual_has_the_same_table() {
    // The match does not compile until a new feature has a row, or a reason to lack one.
    let row_of = |feature| match feature {
        Feature::WellMixed => Some("Models without a `%space`"),
        Feature::Membranes => Some("Membranes in a space"),
        Feature::ImportedNetwork => Some("SBML and `.net` files"),
        Feature::Compartments => Some("Fixed compartments"),
        Feature::ChangingCompartments => Some("Compartments that come and go"),
        Feature::ManyAgents => Some("More than 200 million agents"),
        Feature::Din => Some("`$DIN`"),
        Feature::SpeciesOf => Some("`$SPECIES_OF`"),
        Feature::EventsInDynamics => Some("`[E]` in a rate or a condition"),
        Feature::SingleEvents => Some("Limits and rows in events"),
        // The approximate engines differ here, and share one column.
        Feature::EventsInColumn => None,
    };
    let features = {
        use Feature::*;
        let of_place = [WellMixed, Membranes, ImportedNetwork, Compartments, ChangingCompartments];
        [of_place, [ManyAgents, Din, SpeciesOf, EventsInDynamics, SingleEvents]].concat()
    };
    let manual = include_str!("../../docs/engines.md");
    let cells = |row: &str| -> Vec<_> {
        let line = manual.lines().find(|line| line.starts_with(&format!("| {row} |"))).expect(row);
        line.split('|').map(str::trim).collect()
    };
    let heading = cells("Feature");
    for feature in features {
        let row = cells(row_of(feature).unwrap());
        for engine in
            EngineName::ALL.iter().map(|each| each.value).filter(|&each| each != EngineName::Auto)
        {
            let title = if engine.scheme().is_some() {
                "The last seven".into()
            } else {
                format!("`{}`", engine.name())
            };
            let column = heading.iter().position(|cell| *cell == title).unwrap();
            assert_eq!(
                row[column] == "Yes",
                supports(engine, feature),
                "{feature:?} on {engine:?}"
            );
        }
    }
}
