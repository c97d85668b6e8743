//! `kasim-rs check`.

use std::io::{self, Write};

use super::arguments::CheckArguments;
use super::{Console, Exit, job};
use crate::formats::{Place, Sink, maps};
use crate::model::Model;
use crate::run::{Loaded, plural};
use crate::syntax::{Diagnostic, Syntax};

type MapWriter = fn(&mut dyn Write, &Model) -> io::Result<()>;

pub(super) fn main(arguments: &CheckArguments, console: &Console) -> Result<(), Exit> {
    let Loaded { model, imported } = job::load(&arguments.model, false, console)?.loaded;
    if let Some((format, network)) = imported {
        if arguments.contact_map.is_some() || arguments.influence_map.is_some() {
            let message =
                format!("{} has no rules to map; `kasim-rs export --format dot` draws it", format.description());
            return Err(console.usage(&message));
        }
        console.warn(&model.sources, &model.warnings, usize::MAX);
        let (reactions, events) = (plural(network.reaction_count(), "reaction"), plural(model.events.len(), "event"));
        let (kind, species, warnings) =
            (format.description(), network.species.len(), plural(model.warnings.len(), "warning"));
        let summary = format!("This is {kind} of {species} species, {reactions}, {events}.\n0 errors, {warnings}.\n");
        return console.print(summary.as_bytes());
    }
    let mut warnings = [model.warnings.clone(), model.lints()].concat();
    warnings.sort_by_key(Diagnostic::span);
    console.warn(&model.sources, &warnings, usize::MAX);

    let mut place = Place::new(arguments.directory.clone().unwrap_or_default(), false, arguments.model.inputs());
    let wanted: [(_, _, MapWriter); 2] = [
        (&arguments.contact_map, "the contact map", maps::write_contact_map),
        (&arguments.influence_map, "the influence map", maps::write_influence_map),
    ];
    for (name, what, write) in wanted {
        let Some(path) = name.as_ref().map(|name| place.directory.join(name)) else { continue };
        place.claim(&path, what).map_err(|error| console.usage(error.message()))?;
        place
            .create_directory()
            .and_then(|()| Sink::fill(&path, |out| write(out, &model)))
            .map_err(|error| console.fault(&error))?;
    }
    console.print(summary(&model, warnings.len()).as_bytes())
}

fn summary(model: &Model, warnings: usize) -> String {
    let counts = [
        plural(model.signature.kinds().len(), "agent type"),
        plural(model.tokens.len(), "token"),
        plural(model.rules.len(), "rule"),
        plural(model.variables.iter().filter(|variable| variable.name.is_some()).count(), "variable"),
        plural(model.observables.len(), "observable"),
        plural(model.interventions.len(), "intervention"),
    ];
    let compartments =
        (!model.compartments.is_empty()).then(|| plural(model.compartments.initial.len(), "compartment"));
    let start = model
        .inits
        .iter()
        .map(|change| change.added_agents(model))
        .sum::<Option<u64>>()
        .map(|agents| format!("It starts with {}. ", plural(agents, "agent")));
    let sizes = if model.contact_map.allows_polymers(&model.signature) {
        "allows complexes of any size"
    } else {
        "bounds the size of complexes"
    };
    let version = if model.syntax == Syntax::Kappa3 { 3 } else { 4 };
    format!(
        "A Kappa {version} model of {}.\n{}Its contact map {sizes}.\n0 errors, {}.\n",
        counts.into_iter().chain(compartments).collect::<Vec<_>>().join(", "),
        start.unwrap_or_default(),
        plural(warnings, "warning")
    )
}
