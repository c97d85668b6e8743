//! SBML Level 3 Version 2. Species are amounts, in their compartments or else in one of size 1.
//!
//! Each part of an exported document becomes one of the model's lists, with its formulas from
//! `mathml.rs`.

mod mathml;

use std::fmt::Write;

use crate::formats::escape::html as xml;
use crate::formats::export::document::{Document, Role, Symbol};
use crate::formats::export::events::Event;
use crate::formats::export::math::{SymbolId, Type};
use crate::formats::export::reactions::{Row, Side};
use crate::model::expr::{Op, variables_in};
use crate::run::Decimal;

fn double(value: f64) -> String {
    Decimal(value).to_string().replace("inf", "INF")
}

/// Level 3 Version 1 readers refuse an empty list, so none is written.
fn list(out: &mut String, indent: usize, name: &str, items: impl IntoIterator<Item = String>) {
    let mut items = items.into_iter().peekable();
    if items.peek().is_some() {
        _ = writeln!(out, "{:indent$}<listOf{name}>", "");
        for item in items {
            _ = writeln!(out, "{:indent$}  {item}", "");
        }
        _ = writeln!(out, "{:indent$}</listOf{name}>", "");
    }
}

impl Document<'_> {
    fn mathml(&self, math: &[Op]) -> String {
        mathml::mathml(math, Type::Number, &|symbol| self.id(symbol))
    }

    fn reaction_element(&self, row: &Row) -> String {
        let mut out = format!(
            "<reaction id=\"{}\" name=\"{}\" reversible=\"false\">\n",
            row.id,
            xml(&self.rule_names(row))
        );
        let references = |side: &Side| -> Vec<_> {
            let reference = |&(species, count): &(_, f64)| {
                format!(
                    "<speciesReference species=\"{}\" stoichiometry=\"{}\" constant=\"true\"/>",
                    self.id(species),
                    double(count)
                )
            };
            side.iter().map(reference).collect()
        };
        list(&mut out, 8, "Reactants", references(&row.reactants));
        list(&mut out, 8, "Products", references(&row.products));
        let mut modifiers: Vec<_> = variables_in(&self.rates[row.rate].math).collect();
        modifiers.retain(|&id| {
            matches!(self.symbols[id].role, Role::Species { .. })
                && row.reactants.iter().all(|&(reactant, _)| reactant != id)
        });
        modifiers.sort_unstable();
        modifiers.dedup();
        list(
            &mut out,
            8,
            "Modifiers",
            modifiers
                .iter()
                .map(|&id| format!("<modifierSpeciesReference species=\"{}\"/>", self.id(id))),
        );
        out + &format!(
            "        <kineticLaw>{}</kineticLaw>\n      </reaction>",
            self.mathml(&self.propensity(row))
        )
    }

    fn event_element(&self, event: &Event) -> String {
        let Event { id, starts_true, is_persistent, is_evaluated_early, .. } = event;
        let mut out =
            format!("<event id=\"{id}\" useValuesFromTriggerTime=\"{is_evaluated_early}\">\n");
        let trigger = mathml::mathml(&event.trigger, Type::Truth, &|symbol| self.id(symbol));
        _ = writeln!(
            out,
            "        <trigger initialValue=\"{starts_true}\" \
             persistent=\"{is_persistent}\">{trigger}</trigger>"
        );
        for (name, part) in [("priority", &event.priority), ("delay", &event.delay)] {
            if let Some(math) = part {
                _ = writeln!(out, "        <{name}>{}</{name}>", self.mathml(math));
            }
        }
        let assignment = |(target, value): &(_, Vec<_>)| {
            format!(
                "<eventAssignment variable=\"{}\">{}</eventAssignment>",
                self.id(*target),
                self.mathml(value)
            )
        };
        list(&mut out, 8, "EventAssignments", event.assignments.iter().map(assignment));
        out + "      </event>"
    }
}

pub(in crate::formats) fn text(document: &mut Document) -> String {
    let title = document.title().to_owned();
    let model = document.names.claim(&title);
    let cell = document.default_compartment();
    let document = &*document;
    let mut out = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!-- Written by kasim-rs {} -->\n\
         <sbml xmlns=\"http://www.sbml.org/sbml/level3/version2/core\" \
         level=\"3\" version=\"2\">\n  \
         <model id=\"{model}\" name=\"{}\" substanceUnits=\"item\" extentUnits=\"item\">\n",
        env!("CARGO_PKG_VERSION"),
        xml(document.title()),
    );
    let start = |element: &str, Symbol { id, name, .. }: &Symbol| {
        format!("<{element} id=\"{id}\" name=\"{}\"", xml(name))
    };
    let compartments = document.compartments();
    let compartment = |&id: &SymbolId| {
        let symbol = &document.symbols[id];
        let is_constant = !document.has_rule(id);
        let start = start("compartment", symbol);
        let size = double(symbol.value);
        format!("{start} spatialDimensions=\"3\" size=\"{size}\" constant=\"{is_constant}\"/>")
    };
    let unit = |cell| {
        format!("<compartment id=\"{cell}\" spatialDimensions=\"3\" size=\"1\" constant=\"true\"/>")
    };
    list(
        &mut out,
        4,
        "Compartments",
        compartments.iter().map(compartment).chain(cell.iter().map(unit)),
    );
    let species = document.species_in_compartments(cell.as_deref()).map(|(species, cell)| {
        format!(
            "{} compartment=\"{cell}\" initialAmount=\"{}\" hasOnlySubstanceUnits=\"true\" \
             boundaryCondition=\"{}\" constant=\"false\"/>",
            start("species", species),
            double(species.value),
            species.is_fixed(),
        )
    });
    list(&mut out, 4, "Species", species);
    let parameters =
        document.parameters.iter().filter(|id| !compartments.contains(*id)).map(|&id| {
            let parameter = &document.symbols[id];
            let has_rule = document.has_rule(id);
            let value = if has_rule {
                String::new()
            } else {
                format!(" value=\"{}\"", double(parameter.value))
            };
            format!(
                "{}{value} constant=\"{}\"/>",
                start("parameter", parameter),
                parameter.role == Role::Constant && !has_rule
            )
        });
    list(&mut out, 4, "Parameters", parameters);
    let initial = document
        .parameters
        .iter()
        .chain(&document.species)
        .filter(|&&id| !document.has_rule(id))
        .filter_map(|&id| {
            let math = document.mathml(document.symbols[id].definition.as_ref()?);
            Some(format!(
                "<initialAssignment symbol=\"{}\">{math}</initialAssignment>",
                document.id(id)
            ))
        });
    list(&mut out, 4, "InitialAssignments", initial);
    let rules = document.parameters.iter().filter(|&&id| document.has_rule(id)).map(|&id| {
        let math = document.mathml(&document.symbols[id].math());
        format!("<assignmentRule variable=\"{}\">{math}</assignmentRule>", document.id(id))
    });
    list(&mut out, 4, "Rules", rules);
    list(&mut out, 4, "Reactions", document.rows.iter().map(|row| document.reaction_element(row)));
    list(&mut out, 4, "Events", document.events.iter().map(|event| document.event_element(event)));
    out + "  </model>\n</sbml>\n"
}
