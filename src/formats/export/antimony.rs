//! Antimony, the text form of SBML that Tellurium reads.

use std::fmt::Write;

use super::document::Document;
use super::events::Event;
use crate::formats::printable;

impl Document<'_> {
    pub(super) fn event_text(&self, event: &Event) -> String {
        let delay = event.delay.as_ref().map(|delay| format!("({}) after ", self.infix(delay)));
        let priority = event
            .priority
            .as_ref()
            .map(|priority| format!(", priority = {}", self.infix(priority)));
        let assignments = event
            .assignments
            .iter()
            .map(|(target, value)| format!("{} = {}", self.id(*target), self.infix(value)));
        format!(
            "{}: at {}({}){}, t0 = {}, persistent = {}, fromTrigger = {}: {}",
            event.id,
            delay.unwrap_or_default(),
            self.condition_infix(&event.trigger),
            priority.unwrap_or_default(),
            event.starts_true,
            event.is_persistent,
            event.is_evaluated_early,
            assignments.collect::<Vec<_>>().join(", "),
        )
    }
}

pub(super) fn text(document: &mut Document) -> String {
    let title = document.title().to_owned();
    let model = document.names.claim(&title);
    let cell = document.default_compartment();
    let version = env!("CARGO_PKG_VERSION");
    let mut out = format!("// Written by kasim-rs {version}\nmodel *{model}()\n");
    if let Some(cell) = &cell {
        _ = writeln!(out, "  compartment {cell} = 1;");
    }
    for id in document.compartments() {
        _ = writeln!(out, "  compartment {};", document.id(id));
    }
    out.push('\n');
    for (species, cell) in document.species_in_compartments(cell.as_deref()) {
        let id = &species.id;
        let mark = if species.is_fixed() { "$" } else { "" };
        _ = writeln!(
            out,
            "  substanceOnly species {mark}{id} in {cell};\n  {id} = {};",
            document.infix(&species.math())
        );
    }
    out.push('\n');
    for &id in &document.parameters {
        let sign = if document.has_rule(id) { ":=" } else { "=" };
        _ = writeln!(
            out,
            "  {} {sign} {};",
            document.id(id),
            document.infix(&document.symbols[id].math())
        );
    }
    out.push('\n');
    for row in &document.rows {
        _ = writeln!(
            out,
            "  {}: {}; {};",
            row.id,
            document.equation(row, "=>", ""),
            document.infix(&document.propensity(row))
        );
    }
    out.push('\n');
    for event in document.events.iter().filter(|event| !event.assignments.is_empty()) {
        _ = writeln!(out, "  {};", document.event_text(event));
    }
    let symbols =
        document.species.iter().chain(&document.parameters).map(|&id| &document.symbols[id]);
    let names = symbols
        .map(|symbol| (&symbol.id, symbol.name.clone()))
        .chain(document.rows.iter().map(|row| (&row.id, document.rule_names(row))));
    for (id, name) in names.filter(|(id, name)| *id != name) {
        // Its strings have no escapes.
        _ = writeln!(
            out,
            "  {id} is \"{}\";",
            printable(&name).replace('"', "'").replace('\\', "/")
        );
    }
    out + "end\n"
}
