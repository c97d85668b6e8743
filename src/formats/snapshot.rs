//! Snapshots in Kappa, JSON and DOT, laid out as KaSim lays them out.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::escape;
use crate::model::compartments::{Compartment, Instance};
use crate::model::{Model, NodeId, Signature, SiteState, Values};
use crate::run::{Snapshot, Species, kasim_number};

fn write_heading(out: &mut dyn Write, snapshot: &Snapshot, uuid: u64) -> io::Result<()> {
    writeln!(out, "// Snapshot [Event: {}]\n// \"uuid\" : \"{uuid}\"", snapshot.events)
}

/// A compartment's place among those of the snapshot.
fn position(snapshot: &Snapshot, compartment: Compartment) -> usize {
    snapshot.compartments.partition_point(|each| each.compartment < compartment)
}

/// Whether compartments go by numbers, since their names may not tell them apart or say where they
/// lie.
fn is_numbered(model: &Model) -> bool {
    model.compartments.is_listed || model.structural_rule().is_some()
}

pub(super) fn write_kappa(
    out: &mut dyn Write,
    model: &Model,
    snapshot: &Snapshot,
    uuid: u64,
) -> io::Result<()> {
    write_heading(out, snapshot, uuid)?;
    writeln!(out, "%def: \"T0\" \"{}\"\n", kasim_number(snapshot.time, false))?;
    let is_numbered = is_numbered(model);
    let home = |compartment: Option<Compartment>| match compartment {
        Some(each) if is_numbered => format!(" in {}", position(snapshot, each)),
        Some(each) => format!(" in {}", model.compartments.label(each)),
        None => String::new(),
    };
    if is_numbered {
        // Without this, a list of none would leave the declared compartments in place.
        writeln!(out, "%def: \"listsCompartments\"")?;
        for (number, &Instance { compartment, parent }) in snapshot.compartments.iter().enumerate()
        {
            writeln!(
                out,
                "%instance: {number} {}{}",
                model.compartments.label(compartment),
                home(parent)
            )?;
        }
    }
    for species in &snapshot.species {
        writeln!(
            out,
            "%init: {} /*{} agents*/ {}{}",
            species.copies,
            species.graph.len(),
            species.graph.text(&model.signature, &species.identifiers),
            home(species.compartment),
        )?;
    }
    for (token, &amount) in model.tokens.iter().zip(&snapshot.tokens) {
        writeln!(out, "%init: {} {}", kasim_number(amount, true), escape::kappa(&token.name))?;
    }
    Ok(())
}

fn agent_json(signature: &Signature, species: &Species, node: NodeId) -> Value {
    let site = |state: &SiteState| {
        let content = match signature.values(state.site) {
            Values::Counter { min, .. } => json!(["counter", state.count(*min)]),
            Values::States(names) => {
                let links: Vec<_> = state
                    .link
                    .iter()
                    .map(|&(far, site)| json!([[0, far.index()], signature.position(site)]))
                    .collect();
                let states = Vec::from_iter(names.get_index(state.value as usize));
                json!(["port", { "port_links": links, "port_states": states }])
            }
        };
        json!({ "site_name": signature.site_name(state.site), "site_type": content })
    };
    let sites: Vec<_> = species
        .graph
        .sites(node)
        .iter()
        .filter(|state| signature.is_written(state.site))
        .map(site)
        .collect();
    let mut agent =
        json!({ "node_type": signature.name(species.graph.kind(node)), "node_sites": sites });
    if let Some(&identifier) = species.identifiers.get(node.index()) {
        agent["node_id"] = identifier.into();
    }
    agent
}

/// Written agent by agent, so that a large mixture is never held as JSON values.
pub(super) fn write_json(
    out: &mut dyn Write,
    model: &Model,
    snapshot: &Snapshot,
    _: u64,
) -> io::Result<()> {
    let comma = |position: usize| if position == 0 { "" } else { "," };
    write!(
        out,
        "{{\"snapshot_event\":{},\"snapshot_time\":{},\"snapshot_agents\":[",
        snapshot.events,
        json!(snapshot.time)
    )?;
    for (position, species) in snapshot.species.iter().enumerate() {
        write!(out, "{}[{},[[", comma(position), species.copies)?;
        for node in species.graph.nodes() {
            write!(out, "{}{}", comma(node.index()), agent_json(&model.signature, species, node))?;
        }
        write!(out, "]]]")?;
    }
    let tokens: Vec<_> = model
        .tokens
        .iter()
        .zip(&snapshot.tokens)
        .map(|(token, amount)| json!([token.name, amount]))
        .collect();
    write!(out, "],\"snapshot_tokens\":{}", Value::Array(tokens))?;
    if !model.compartments.is_empty() {
        write!(out, ",\"snapshot_compartments\":[")?;
        for (number, &Instance { compartment, parent }) in snapshot.compartments.iter().enumerate()
        {
            let first =
                snapshot.species.partition_point(|each| each.compartment < Some(compartment));
            let end =
                snapshot.species.partition_point(|each| each.compartment <= Some(compartment));
            let name = model.compartments.label(compartment);
            let parent = parent.map(|each| position(snapshot, each));
            write!(
                out,
                "{}{}",
                comma(number),
                json!({ "name": name, "parent": parent, "agents": Vec::from_iter(first..end) })
            )?;
        }
        write!(out, "]")?;
    }
    write!(out, "}}")
}

/// Light enough for black text, and distinct under the common kinds of colour blindness (Tol,
/// 2021).
pub(super) const COLOURS: [&str; 9] = [
    "#77aadd", "#ee8866", "#eedd88", "#ffaabb", "#99ddff", "#44bb99", "#bbcc33", "#aaaa00",
    "#dddddd",
];

pub(super) fn write_dot(
    out: &mut dyn Write,
    model: &Model,
    snapshot: &Snapshot,
    uuid: u64,
) -> io::Result<()> {
    let signature = &model.signature;
    write_heading(out, snapshot, uuid)?;
    writeln!(out, "digraph G{{")?;
    for (number, &Instance { compartment, parent }) in snapshot.compartments.iter().enumerate() {
        writeln!(
            out,
            "compartment{number} [label = {}, shape=box];",
            escape::dot(&model.compartments.label(compartment))
        )?;
        if let Some(each) = parent {
            writeln!(out, "compartment{} -> compartment{number};", position(snapshot, each))?;
        }
    }
    for (number, Species { graph, copies, compartment, .. }) in snapshot.species.iter().enumerate()
    {
        writeln!(
            out,
            "subgraph cluster{number}{{\n  counter{number} [label = \"{copies} \
             instance(s)\", shape=none];"
        )?;
        let id = |node: NodeId| format!("node{number}_0_{}", node.index());
        for node in graph.nodes() {
            let mut label = String::new();
            graph.write_agent(&mut label, signature, node, |_, _| ());
            let colour = COLOURS[graph.kind(node).index() % COLOURS.len()];
            writeln!(
                out,
                "  {} [label = {}, color = \"{colour}\", style=filled];",
                id(node),
                escape::dot(&label)
            )?;
            writeln!(out, "  {} -> counter{number} [style=invis];", id(node))?;
        }
        for (node, state) in
            graph.nodes().flat_map(|node| graph.sites(node).iter().map(move |state| (node, state)))
        {
            if let Some((far, far_site)) = state.link.filter(|&far| (node, state.site) < far) {
                let tail = escape::dot(signature.site_name(state.site));
                let head = escape::dot(signature.site_name(far_site));
                writeln!(
                    out,
                    "  {} -> {} [taillabel={tail}, headlabel={head}, dir=none];",
                    id(node),
                    id(far)
                )?;
            }
        }
        writeln!(out, "  }}")?;
        if let Some(home) = compartment {
            writeln!(
                out,
                "compartment{} -> counter{number} [style=dashed];",
                position(snapshot, *home)
            )?;
        }
    }
    for (number, (token, &amount)) in model.tokens.iter().zip(&snapshot.tokens).enumerate() {
        let label = escape::dot(&format!("{} ({})", token.name, kasim_number(amount, true)));
        write!(
            out,
            "{}token_{number} [label = {label} , shape=none]",
            if number == 0 { "" } else { "\n" }
        )?;
    }
    writeln!(out, "}}")
}
