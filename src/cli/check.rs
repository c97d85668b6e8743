//! `kasim-rs check`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::arguments::ModelArguments;
use super::console::{Console, Exit};
use super::plot::has_extension;
use super::prepare;
use crate::formats::{Place, Sink, maps, report};
use crate::model::{Model, false_promise};
use crate::run::{Loaded, plural};
use crate::syntax::Syntax;

#[derive(Args)]
pub(super) struct CheckArguments {
    /// Write the agents, their sites and the bonds between them, as .dot or .svg
    #[arg(long, value_name = "FILE")]
    pub contact_map: Option<PathBuf>,

    /// Write which rules can enable or disable which, as .dot
    #[arg(long, value_name = "FILE")]
    pub influence_map: Option<PathBuf>,

    /// Where relative output names go; created if missing
    #[arg(short, long, value_name = "DIR")]
    pub directory: Option<PathBuf>,

    #[command(flatten)]
    pub model: ModelArguments,
}

pub(super) fn main(arguments: &CheckArguments, console: &Console) -> Result<(), Exit> {
    let source = prepare::read(&arguments.model, console)?;
    let warnings = source.check().map_err(|error| console.reject(&error))?;
    let Loaded { model, imported } = source.loaded;
    if let Some((format, network)) = imported {
        if arguments.contact_map.is_some() || arguments.influence_map.is_some() {
            let message = format!(
                "{} has no rules to map; `kasim-rs export --format dot` draws it",
                format.description()
            );
            return Err(console.usage(&message));
        }
        console.show(&warnings);
        let reactions = plural(network.reaction_count(), "reaction");
        let events = plural(model.sbml_events.len(), "event");
        let kind = format.description();
        let species = network.species.len();
        let warnings = plural(model.warnings.len(), "warning");
        let summary = format!(
            "This is {kind} of {species} species, {reactions}, {events}.\n0 errors, {warnings}.\n"
        );
        return console.print(summary.as_bytes());
    }
    console.show(&warnings);

    write_maps(arguments, &model, console)?;
    console.print(summary(&model, warnings.len()).as_bytes())
}

/// Fails if a map, which is `written` in these formats, cannot have this name.
fn check_map_name(name: &Path, written: &[&str]) -> Result<(), String> {
    let Some(ending) = false_promise(name, &[written, &["gv"]].concat()) else { return Ok(()) };
    let formats = written.join(" or .");
    Err(format!(
        "cannot write {}: this map is not written as .{ending}, but as .{formats}; Graphviz draws \
         a .dot",
        name.display()
    ))
}

fn write_maps(arguments: &CheckArguments, model: &Model, console: &Console) -> Result<(), Exit> {
    let mut place = Place::new(
        arguments.directory.clone().unwrap_or_default(),
        false,
        arguments.model.inputs(),
    );
    let mut claim = |name: &Path, what, written: &[&str]| {
        check_map_name(name, written).map_err(|message| console.usage(&message))?;
        let path = place.directory.join(name);
        place.claim(&path, what).map_err(|error| console.usage(error.message()))?;
        Ok(path)
    };
    let contacts = arguments
        .contact_map
        .as_deref()
        .map(|name| claim(name, "the contact map", &["dot", "svg"]))
        .transpose()?;
    let influences = arguments
        .influence_map
        .as_deref()
        .map(|name| claim(name, "the influence map", &["dot"]))
        .transpose()?;
    if contacts.is_none() && influences.is_none() {
        return Ok(());
    }

    let fault = |error| console.fault(&error);
    place.create_directory().map_err(fault)?;
    match contacts {
        Some(path) if has_extension(&path, "svg") => {
            let Some(picture) = report::contact_map_svg(model) else {
                return Err(console.usage(
                    "the contact map is too large to draw; write it as .dot, for Graphviz",
                ));
            };
            Sink::fill(&path, |out| out.write_all(picture.as_bytes())).map_err(fault)?;
        }
        Some(path) => {
            Sink::fill(&path, |out| maps::write_contact_map(out, model)).map_err(fault)?
        }
        None => {}
    }
    if let Some(path) = influences {
        Sink::fill(&path, |out| maps::write_influence_map(out, model)).map_err(fault)?;
    }
    Ok(())
}

fn summary(model: &Model, warnings: usize) -> String {
    let counts = [
        plural(model.signature.kinds().len(), "agent type"),
        plural(model.tokens.len(), "token"),
        plural(model.rules.len(), "rule"),
        plural(
            model.variables.iter().filter(|variable| variable.name.is_some()).count(),
            "variable",
        ),
        plural(model.observables.len(), "observable"),
        plural(model.interventions.len(), "intervention"),
    ];
    let compartments = (!model.compartments.is_empty())
        .then(|| plural(model.compartments.initial.len(), "compartment"));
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
