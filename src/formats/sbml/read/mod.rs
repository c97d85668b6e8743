//! SBML Levels 2 and 3. Amounts are taken as numbers of molecules, whatever their unit is called.
//!
//! `xml.rs` parses the file, and anything that would be misread is refused by name. `symbols.rs`
//! then declares the compartments, species and parameters, `reactions.rs` adds the reactions, and
//! `events.rs` the events. All three have `mathml.rs` turn formulas into postfix code. The law of a
//! reversible reaction is a net rate, which `directions.rs` splits in two with the algebra of
//! `terms.rs`.

mod directions;
mod events;
mod mathml;
mod reactions;
mod symbols;
mod terms;
mod xml;

use crate::formats::import::{Builder, Outcome};
use crate::model::LoadOptions;
use crate::syntax::Diagnostic;
use symbols::Symbols;
use xml::Element;

/// The lists of a model that are read, or that change no result.
const KNOWN_LISTS: [&str; 11] = [
    "listOfFunctionDefinitions",
    "listOfUnitDefinitions",
    "listOfCompartmentTypes",
    "listOfSpeciesTypes",
    "listOfCompartments",
    "listOfSpecies",
    "listOfParameters",
    "listOfInitialAssignments",
    "listOfRules",
    "listOfReactions",
    "listOfEvents",
];

pub(in crate::formats) fn read<'a>(text: &str, options: &'a LoadOptions) -> Outcome<Builder<'a>> {
    let document = xml::parse(text)?;
    let (model, warnings) = model_of(Element { node: document.root_element() })?;
    let mut builder = Builder::new(options);
    builder.model.warnings = warnings;
    let symbols = Symbols::read(model, options, &mut builder)?;
    let locals =
        model.list("listOfReactions").map(|reaction| reactions::locals(reaction, &mut builder));
    let locals = locals.collect::<Outcome<Vec<_>>>()?;
    builder.order_variables()?;
    symbols.start_and_observe(&mut builder)?;
    for (reaction, locals) in model.list("listOfReactions").zip(locals) {
        reactions::read(reaction, &locals, &symbols, &mut builder)?;
    }
    for event in model.list("listOfEvents") {
        events::read(event, &symbols, &mut builder)?;
    }
    builder.model.warnings.extend(symbols.warnings());
    Ok(builder)
}

/// The `model` element, if the document has nothing that would be misread.
fn model_of(root: Element<'_>) -> Outcome<(Element<'_>, Vec<Diagnostic>)> {
    if root.name() != "sbml" {
        return Err(root.error(format!("this XML is no SBML: its root is `{}`", root.name())));
    }
    let level = root.required("level")?;
    if level != "2" && level != "3" {
        let advice = "convert it to Level 2 or 3, as libSBML can";
        return Err(root.unsupported(&format!("SBML Level {level}")).help(advice));
    }
    let is_needed = |each: &roxmltree::Attribute| {
        each.name() == "required" && matches!(each.value().trim(), "true" | "1")
    };
    let mut packages = root.node.attributes().filter(is_needed).filter_map(|each| each.namespace());
    let is_used = |package: &str| {
        root.node.descendants().skip(1).any(|node| {
            node.tag_name().namespace() == Some(package)
                || node.attributes().any(|each| each.namespace() == Some(package))
        })
    };
    // That one only adds functions of Level 3 Version 2 to Version 1.
    if let Some(package) =
        packages.find(|package| !package.contains("l3v2extendedmath") && is_used(package))
    {
        let name = root.node.lookup_prefix(package).unwrap_or(package);
        return Err(root.unsupported(&format!("the SBML package `{name}`")));
    }
    let model = root.child("model").ok_or_else(|| root.error("this SBML document has no model"))?;
    let mut warnings = Vec::new();
    for list in model
        .children()
        .filter(|list| !KNOWN_LISTS.contains(&list.name()) && list.children().next().is_some())
    {
        match list.name() {
            _ if list.node.tag_name().namespace() != model.node.tag_name().namespace() => {
                let message = format!(
                    "`{}` belongs to a package that changes no result, and is passed over",
                    list.name()
                );
                warnings.push(Diagnostic::warning(list.span(), message));
            }
            "listOfConstraints" => return Err(list.unsupported("a constraint")),
            other => return Err(list.unsupported(&format!("the element `{other}`"))),
        }
    }
    let mut converted = std::iter::once(model).chain(model.list("listOfSpecies"));
    match converted.find(|holder| holder.attribute("conversionFactor").is_some()) {
        Some(holder) => Err(holder.unsupported("the attribute `conversionFactor`")),
        None => Ok((model, warnings)),
    }
}
