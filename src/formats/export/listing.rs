//! The formats that describe a network and are not simulated: a list to read, JSON and DOT.

use std::fmt::Write;

use serde_json::{Map, Value, json};

use super::document::{Document, Role};
use super::math::SymbolId;
use super::reactions::{Row, Side};
use crate::formats::escape::{self, printable};
use crate::run::Decimal;

impl Document<'_> {
    /// Kappa's as they are written, and SBML's events as Antimony has them.
    fn interventions(&self) -> Vec<String> {
        let quotes = self
            .model
            .interventions
            .iter()
            .map(|intervention| self.model.sources.quote(intervention.whole));
        quotes.chain(self.events.iter().map(|event| self.event_text(event))).collect()
    }

    /// The rate and its multiplicity, and after `|` what tokens gain where that varies.
    fn rate_text(&self, row: &Row) -> String {
        let gains = self.rates[row.rate]
            .gains
            .iter()
            .map(|(token, gain)| format!(" | {} += {}", self.id(*token), self.infix(gain)));
        self.infix(&self.constant(row)) + &gains.collect::<String>()
    }
}

pub(super) fn list(document: &Document) -> String {
    let mut out = String::new();
    let mut section = |title: &str, lines: Vec<(String, String)>| {
        // One long line does not push all the others' comments aside.
        let width = lines
            .iter()
            .map(|(line, _)| line.chars().count())
            .filter(|&length| length <= 72)
            .max()
            .unwrap_or(0);
        if !lines.is_empty() {
            _ = writeln!(out, "{}# {title}", if out.is_empty() { "" } else { "\n" });
        }
        for (line, note) in lines {
            let line = if note.is_empty() { line } else { format!("{line:width$}  # {note}") };
            _ = writeln!(out, "{}", printable(&line));
        }
    };
    let definition = |&id: &SymbolId| {
        let symbol = &document.symbols[id];
        let note = if symbol.name == symbol.id { "" } else { &symbol.name };
        let mark = if symbol.is_fixed() { " (fixed)" } else { "" };
        (format!("{} = {}{mark}", symbol.id, document.infix(&symbol.math())), note.to_owned())
    };
    let (observables, parameters): (Vec<_>, Vec<_>) =
        document.parameters.iter().partition(|id| document.observables.contains(id));
    section(
        "Species, with their initial amounts",
        document.species.iter().map(definition).collect(),
    );
    section("Parameters", parameters.iter().map(definition).collect());
    let reaction = |row: &Row| {
        let mut rate = format!("@ {}", document.rate_text(row));
        if !row.is_mass_action() {
            _ = write!(rate, ", propensity {}", document.infix(&document.propensity(row)));
        }
        (format!("{} {rate}", document.equation(row, "->", "0")), document.rule_names(row))
    };
    section(
        "Reactions; 2 A fires at its rate times A (A - 1)",
        document.rows.iter().map(reaction).collect(),
    );
    section("Observables", observables.iter().map(definition).collect());
    section(
        "Interventions",
        document.interventions().into_iter().map(|text| (text, String::new())).collect(),
    );
    out
}

pub(super) fn json(document: &Document) -> String {
    let symbol = |&id: &SymbolId| {
        let symbol = &document.symbols[id];
        let expression = symbol.definition.as_ref().map(|math| document.infix(math));
        let expression = expression
            .or_else(|| (!symbol.value.is_finite()).then(|| Decimal(symbol.value).to_string()));
        let mut entry = json!({
            "id": symbol.id,
            "name": symbol.name,
            "initial": symbol.value,
            "expression": expression,
        });
        if let Role::Species { is_fixed } = symbol.role {
            entry["fixed"] = is_fixed.into();
        }
        entry
    };
    let side = |side: &Side| {
        side.iter()
            .map(|&(id, count)| (document.id(id).to_owned(), count.into()))
            .collect::<Map<_, _>>()
    };
    let reaction = |row: &Row| {
        let rate = &document.rates[row.rate];
        let gains = rate
            .gains
            .iter()
            .map(|(token, gain)| json!([document.id(*token), document.infix(gain)]));
        let rules = row.rules.iter().map(|&rule| document.model.rules[rule].name.as_str());
        json!({
            "id": row.id,
            "rules": rules.collect::<Value>(),
            "reactants": side(&row.reactants),
            "products": side(&row.products),
            "varying_gains": gains.collect::<Value>(),
            "rate": document.infix(&rate.math),
            "multiplicity": row.multiplicity,
            "propensity": document.infix(&document.propensity(row)),
        })
    };
    // One entry on each line keeps a large network readable, and out of memory as values.
    let array = |entries: &mut dyn Iterator<Item = Value>| {
        let lines: Vec<_> = entries.map(|entry| format!("\n    {entry}")).collect();
        if lines.is_empty() { "[]".to_owned() } else { format!("[{}\n  ]", lines.join(",")) }
    };
    format!(
        "{{\n  \"species\": {},\n  \"parameters\": {},\n  \"reactions\": {},\n  \
         \"observables\": {},\n  \"interventions\": {}\n}}\n",
        array(&mut document.species.iter().map(symbol)),
        array(&mut document.parameters.iter().map(symbol)),
        array(&mut document.rows.iter().map(reaction)),
        array(&mut document.observables.iter().map(|&id| document.id(id).into())),
        array(&mut document.interventions().into_iter().map(Value::from)),
    )
}

pub(super) fn dot(document: &Document) -> String {
    let mut out = "digraph network {\n  rankdir = LR;\n".to_owned();
    let notes: Vec<_> = document.interventions().iter().map(|text| escape::dot(text)).collect();
    if !notes.is_empty() {
        _ = writeln!(out, "  label = {};", notes.join(" + \"\\n\" + "));
    }
    for species in document.species.iter().map(|&id| &document.symbols[id]) {
        _ = writeln!(
            out,
            "  \"{}\" [label = {}, shape = box, style = rounded];",
            species.id,
            escape::dot(&species.name)
        );
    }
    for row in &document.rows {
        let label = escape::dot(&document.rate_text(row));
        let tooltip = escape::dot(&document.rule_names(row));
        _ = writeln!(
            out,
            "  \"{}\" [label = {label}, tooltip = {tooltip}, shape = plain];",
            row.id
        );
        let reactants = row
            .reactants
            .iter()
            .map(|&(species, count)| (document.id(species), row.id.as_str(), count));
        let products = row
            .products
            .iter()
            .map(|&(species, count)| (row.id.as_str(), document.id(species), count));
        for (from, to, count) in reactants.chain(products) {
            let label = if count == 1.0 {
                String::new()
            } else {
                format!(" [label = \"{}\"]", Decimal(count))
            };
            _ = writeln!(out, "  \"{from}\" -> \"{to}\"{label};");
        }
    }
    out + "}\n"
}
