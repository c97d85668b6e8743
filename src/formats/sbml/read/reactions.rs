//! Reactions and their kinetic laws.

use super::directions::{self, Directions, Side};
use super::mathml::math;
use super::symbols::{State, Symbols};
use super::terms::may_be_negative;
use super::xml::Element;
use crate::formats::import::builder::number;
use crate::formats::import::{Builder, Outcome};
use crate::model::expr::{Leaf, Op};
use crate::model::{ComponentId, SpeciesId, VariableId};
use crate::network::{Factors, Reaction};
use crate::syntax::Diagnostic;

/// A species that takes part in a reaction.
#[derive(Clone, Copy)]
struct Participant {
    species: SpeciesId,
    count: ComponentId,
    stoichiometry: f64,
}

/// Declares a reaction's local parameters, each as `REACTION.ID`.
pub(super) fn locals<'a>(
    reaction: Element<'a>,
    builder: &mut Builder,
) -> Outcome<Vec<(&'a str, VariableId)>> {
    let law = reaction.child("kineticLaw").into_iter();
    let parameters =
        law.flat_map(|law| law.list("listOfLocalParameters").chain(law.list("listOfParameters")));
    let declare = |parameter: Element<'a>| {
        let id = parameter.required("id")?;
        let value = parameter
            .number("value")?
            .ok_or_else(|| parameter.error(format!("the parameter `{id}` has no value")))?;
        let variable =
            builder.declare(&format!("{}.{id}", reaction.required("id")?), parameter.span(), false);
        builder.define(variable, number(value));
        Ok((id, variable))
    };
    parameters.map(declare).collect()
}

fn side(
    reaction: Element,
    list: &str,
    symbols: &Symbols,
    builder: &Builder,
) -> Outcome<Vec<Participant>> {
    let mut participants = Vec::new();
    for reference in reaction.list(list) {
        let id = reference.required("species")?;
        let symbol = symbols.find(id, reference)?;
        let stoichiometry =
            match reference.child("stoichiometryMath").map(math).transpose()?.flatten() {
                Some(formula) => {
                    builder.formula(symbols.code(formula, &[])?, formula.span()).expr.constant
                }
                None => Some(reference.number("stoichiometry")?.unwrap_or(1.0)),
            };
        let stoichiometry = stoichiometry.filter(|amount| amount.is_finite());
        let stoichiometry = stoichiometry
            .ok_or_else(|| reference.unsupported("a stoichiometry that is no finite constant"))?;
        match symbol.state {
            State::Species(species, count) => {
                participants.push(Participant { species, count, stoichiometry })
            }
            // A rule sets it, so reactions do not.
            State::Variable(_) if symbol.is_species() => {}
            State::Variable(_) => return Err(reference.error(format!("`{id}` is no species"))),
        }
    }
    Ok(participants)
}

pub(super) fn read(
    reaction: Element,
    locals: &[(&str, VariableId)],
    symbols: &Symbols,
    builder: &mut Builder,
) -> Outcome<()> {
    let id = reaction.required("id")?;
    if reaction.flag("fast", false)? {
        return Err(reaction.unsupported("a reaction with `fast=\"true\"`"));
    }
    let lawless = || reaction.error(format!("the reaction `{id}` has no kinetic law"));
    let law = reaction.child("kineticLaw").ok_or_else(lawless)?;
    let formula = math(law)?.ok_or_else(lawless)?;
    let reactants = side(reaction, "listOfReactants", symbols, builder)?;
    let products = side(reaction, "listOfProducts", symbols, builder)?;
    let is_reversible = reaction.flag("reversible", true)?;
    let code = symbols.code(formula, locals)?;
    let add = |name: &str,
               from: &[Participant],
               to: &[Participant],
               mut rate: Factors,
               builder: &mut Builder| {
        let one_way = one_way(from, to, &mut rate, builder);
        let rule = builder.rule(name, reaction.span());
        let law = builder.law(rule, rate.ops(), law.span());
        builder.network.laws[law].reactions.push(one_way);
    };
    // The difference of the two directions may be hidden in an assignment rule.
    let code = if is_reversible { builder.written_out(code) } else { code };
    if is_reversible && may_be_negative(&code, builder) {
        let left = counts(&reactants, &products, builder);
        let right = counts(&products, &reactants, builder);
        if let Some(Directions { forward, backward }) =
            directions::split(&code, &left, &right, builder)
        {
            add(id, &reactants, &products, forward, builder);
            add(&format!("{id}_op"), &products, &reactants, backward, builder);
            return Ok(());
        }
        let message = format!(
            "`{id}` is reversible, but its law cannot be split into a forward and a backward rate"
        );
        let warning = Diagnostic::warning(reaction.span(), message);
        let advice = "a stochastic run fires it only forwards, at its net rate, which understates \
            noise and must not be negative";
        builder.model.warnings.push(warning.help(advice));
    }
    add(id, &reactants, &products, Factors::of(&code), builder);
    Ok(())
}

/// One factor of each reactant is taken out of the rate and becomes mass action, which is far
/// cheaper and the same number.
fn one_way(
    from: &[Participant],
    to: &[Participant],
    rate: &mut Factors,
    builder: &Builder,
) -> Reaction {
    let mut picked: Vec<_> = from.iter().map(|each| (each.species, each.count)).collect();
    picked.sort_unstable();
    picked.dedup();
    picked.retain(|&(_, count)| rate.remove(&[Op::Leaf(Leaf::Count(count))]));
    let taken = from.iter().map(|each| (each.species, -each.stoichiometry));
    let gains = taken.chain(to.iter().map(|each| (each.species, each.stoichiometry)));
    let gains = gains.filter(|&(species, _)| !builder.network.species[species].is_fixed);
    Reaction::new(picked.iter().map(|&(species, _)| species), gains, 1.0)
}

fn counts(side: &[Participant], other: &[Participant], builder: &Builder) -> Side {
    let own = side.iter().filter(|each| other.iter().all(|rival| rival.species != each.species));
    Side {
        all: side.iter().map(|each| each.count).collect(),
        own: own.map(|each| each.count).collect(),
        can_run_out: side.iter().any(|each| !builder.network.species[each.species].is_fixed),
    }
}
