//! The contact map and the influence map, as DOT.

use std::collections::BTreeSet;
use std::io::{self, Write};

use index_vec::{IndexVec, index_vec};

use super::escape::dot;
use crate::model::compartments::Measure;
use crate::model::influence::{ActivationMap, Phase};
use crate::model::{ComponentId, Model, Signature, SiteId, Values};

/// A site's name, with its states.
pub(super) fn site_label(signature: &Signature, site: SiteId) -> String {
    let name = signature.site_name(site);
    match signature.values(site) {
        Values::States(states) if states.is_empty() => name.to_owned(),
        Values::States(states) => {
            format!("{name} {{{}}}", Vec::from_iter(states.iter().map(String::as_str)).join(" "))
        }
        Values::Counter { min, max } => format!("{name} {{{min}..{max}}}"),
    }
}

/// Each agent is a box of its sites, and each bond that the model can make is an edge.
pub(crate) fn write_contact_map(out: &mut dyn Write, model: &Model) -> io::Result<()> {
    let signature = &model.signature;
    writeln!(out, "graph contact_map {{\n  node [shape=ellipse, style=filled, fillcolor=white];")?;
    for kind in signature.kinds() {
        writeln!(out, "  subgraph cluster_{} {{", kind.index())?;
        writeln!(
            out,
            "    label={}; style=\"rounded,filled\"; fillcolor=\"#dceaf7\";",
            dot(signature.name(kind))
        )?;
        for site in signature.sites(kind).filter(|&site| signature.is_written(site)) {
            writeln!(
                out,
                "    site_{} [label={}];",
                site.index(),
                dot(&site_label(signature, site))
            )?;
        }
        // Graphviz leaves out a box with nothing in it.
        if !signature.sites(kind).any(|site| signature.is_written(site)) {
            writeln!(out, "    agent_{} [shape=point, style=invis];", kind.index())?;
        }
        writeln!(out, "  }}")?;
    }
    for (site, far) in model.contact_map.bonds() {
        writeln!(out, "  site_{} -- site_{};", site.index(), far.index())?;
    }
    writeln!(out, "}}")
}

/// An edge says that firing a rule can make (green) or break (red) a match of another rule or of an
/// observable.
pub(crate) fn write_influence_map(out: &mut dyn Write, model: &Model) -> io::Result<()> {
    writeln!(
        out,
        "digraph influence_map {{\n  node [shape=box, style=filled, fillcolor=\"#dceaf7\"];"
    )?;
    for (id, rule) in model.rules.iter_enumerated() {
        writeln!(out, "  rule_{} [label={}];", id.index(), dot(&rule.name))?;
    }
    // The nodes that read each component, each as the two parts of its name in the graph.
    let mut users: IndexVec<ComponentId, BTreeSet<(&str, usize)>> =
        index_vec![BTreeSet::new(); model.components.len()];
    for case in &model.cases {
        for part in &model.rewrites[case.rewrite].parts {
            users[part.component].insert(("rule", case.rule.index()));
        }
    }
    for (number, observable) in model.observables.iter().enumerate() {
        writeln!(
            out,
            "  observable_{number} [label={}, shape=ellipse, fillcolor=white];",
            dot(&observable.name)
        )?;
        for &component in &observable.value.components {
            users[component].insert(("observable", number));
        }
        for &id in &observable.value.region_counts {
            if let Measure::Matches(component) = model.compartments.region_count(id).measure {
                users[component].insert(("observable", number));
            }
        }
    }
    let activation_map = ActivationMap::new(model, |component| !users[component].is_empty());
    for cases in model.cases.raw.chunk_by(|a, b| a.rule == b.rule) {
        let influenced =
            cases.iter().flat_map(|case| activation_map.influenced(&model.rewrites[case.rewrite]));
        let edges: BTreeSet<_> = influenced
            .flat_map(|(component, phase)| users[component].iter().map(move |&user| (user, phase)))
            .collect();
        for ((kind, number), phase) in edges {
            let style = if phase == Phase::PositiveUpdate {
                "color=green4, arrowhead=normal"
            } else {
                "color=red3, arrowhead=tee"
            };
            writeln!(out, "  rule_{} -> {kind}_{number} [{style}];", cases[0].rule.index())?;
        }
    }
    writeln!(out, "}}")
}
