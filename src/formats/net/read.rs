//! BioNetGen's `.net` files. A + A fires at the written rate times n (n - 1), as in its
//! `run_network`.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use super::laws::Kinetics;
use super::{infix, laws};
use crate::formats::import::functions::MAX_FILE_STEPS;
use crate::formats::import::{Builder, Outcome};
use crate::model::expr::{Leaf, Op};
use crate::model::{LoadOptions, SpeciesId};
use crate::network::Reaction;
use crate::syntax::{Diagnostic, Span};

/// Blocks that only restate, for a reader, what the others hold.
const COMMENTARY: [&str; 6] = [
    "molecule types",
    "observables",
    "reaction rules",
    "compartments",
    "reactions_text",
    "energy patterns",
];

const MOST_REACTANTS: usize = 10;

/// Some text, and where in the file it starts.
#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    pub text: &'a str,
    start: usize,
}

impl<'a> Word<'a> {
    pub fn span(self) -> Span {
        Span { start: self.start as u32, end: (self.start + self.text.len()) as u32 }
    }

    pub fn split_at(self, length: usize) -> (Self, Self) {
        let (first, rest) = self.text.split_at(length);
        (Self { text: first, ..self }, Self { text: rest, start: self.start + length })
    }

    pub fn trim(self) -> Self {
        let text = self.text.trim_start();
        Self { text: text.trim_end(), start: self.start + self.text.len() - text.len() }
    }

    fn split_once(self, separator: char) -> Option<(Self, Self)> {
        let (first, rest) = self.split_at(self.text.find(separator)?);
        Some((first.trim(), rest.without(separator)))
    }

    /// Without this character, if it comes first.
    fn without(self, mark: char) -> Self {
        let (_, rest) =
            self.split_at(if self.text.starts_with(mark) { mark.len_utf8() } else { 0 });
        rest.trim()
    }

    fn split(self, separator: char) -> impl Iterator<Item = Self> {
        let mut start = self.start;
        self.text.split(separator).map(move |text| {
            let word = Self { text, start };
            start += text.len() + 1;
            word.trim()
        })
    }

    /// Takes the next field of a line.
    fn field(&mut self, what: &str) -> Outcome<Self> {
        let (field, rest) =
            self.split_at(self.text.find(char::is_whitespace).unwrap_or(self.text.len()));
        *self = rest.trim();
        if field.text.is_empty() {
            Err(field.error(format!("expected {what}, found the end of the line")))
        } else {
            Ok(field)
        }
    }

    fn error(self, message: String) -> Diagnostic {
        Diagnostic::error(self.span(), message)
    }
}

/// A line of a block, without its number and its comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: Word<'a>,
    rest: Word<'a>,
    comment: &'a str,
}

#[derive(Default)]
struct Blocks<'a> {
    parameters: Vec<Line<'a>>,
    functions: Vec<Line<'a>>,
    species: Vec<Line<'a>>,
    reactions: Vec<Line<'a>>,
    groups: Vec<Line<'a>>,
}

fn blocks(text: &str) -> Outcome<Blocks<'_>> {
    let mut blocks = Blocks::default();
    let mut open = None::<Word>;
    for line in (Word { text, start: 0 }).split('\n') {
        let (mut rest, comment) =
            line.split_once('#').map_or((line, ""), |(code, comment)| (code, comment.text));
        let Ok(first) = rest.field("") else { continue };
        let lines = match (first.text, open.map(|name| name.text)) {
            ("begin" | "end", None) if rest.text == "model" => continue,
            ("begin", None) => {
                let is_read = ["parameters", "functions", "species", "reactions", "groups"]
                    .contains(&rest.text);
                if !is_read && !COMMENTARY.contains(&rest.text) {
                    let message =
                        format!("the block `{}` is not supported in a `.net` file", rest.text);
                    return Err(rest.error(message));
                }
                open = Some(rest);
                continue;
            }
            ("end", Some(name)) if name == rest.text => {
                open = None;
                continue;
            }
            ("begin" | "end", Some(name)) => {
                return Err(line.error(format!("expected `end {name}`")));
            }
            // These say how the network was made.
            (word, None)
                if ["substanceUnits(", "setOption(", "version("]
                    .iter()
                    .any(|call| word.starts_with(call)) =>
            {
                continue;
            }
            (word, None) => {
                let message = format!("expected `begin` and the name of a block, found `{word}`");
                return Err(first.error(message));
            }
            (_, Some("parameters")) => &mut blocks.parameters,
            (_, Some("functions")) => &mut blocks.functions,
            (_, Some("species")) => &mut blocks.species,
            (_, Some("reactions")) => &mut blocks.reactions,
            (_, Some("groups")) => &mut blocks.groups,
            _ => continue,
        };
        if !first.text.bytes().all(|byte| byte.is_ascii_digit()) {
            let message = format!("expected the number of this line, found `{}`", first.text);
            let error = first.error(message);
            let advice =
                "if this is a BNGL model, let BioNetGen's `generate_network` make its `.net` file";
            return Err(error.help(advice));
        }
        lines.push(Line { number: first, rest, comment });
    }
    match open {
        Some(name) => {
            let message =
                format!("this block has no `end {}`; the file may have been cut short", name.text);
            Err(name.error(message))
        }
        None if blocks.species.is_empty() => {
            Err(Diagnostic::error(Span::default(), "this `.net` file has no species"))
        }
        None => Ok(blocks),
    }
}

#[derive(Default)]
struct Names<'a> {
    values: FxHashMap<&'a str, (Leaf, Span)>,
    species: FxHashMap<&'a str, SpeciesId>,
    /// Of all the code so far.
    steps: Cell<usize>,
}

impl<'a> Names<'a> {
    fn add(&mut self, name: Word<'a>, leaf: Leaf) -> Outcome<()> {
        match self.values.insert(name.text, (leaf, name.span())) {
            Some((_, first)) => Err(name
                .error(format!("`{}` is defined twice", name.text))
                .related(first, "first defined here")),
            None => Ok(()),
        }
    }

    fn code(&self, text: Word, builder: &Builder) -> Outcome<Vec<Op>> {
        let code = infix::parse(text, builder, &|name| {
            self.values.get(name.text).map(|&(leaf, _)| leaf).ok_or_else(|| {
                let mut known: Vec<_> = self.values.keys().copied().collect();
                known.sort_unstable();
                name.error(format!("unknown name `{}`", name.text)).suggest(name.text, known)
            })
        })?;
        self.steps.set(self.steps.get() + code.len());
        if self.steps.get() > MAX_FILE_STEPS {
            return Err(text.error(
                "the expressions up to this one are too large together, once written out"
                    .to_owned(),
            ));
        }
        Ok(code)
    }

    fn species(&self, number: Word) -> Outcome<SpeciesId> {
        let found = self.species.get(number.text).copied();
        found.ok_or_else(|| number.error(format!("no species has the number `{}`", number.text)))
    }

    /// Numbers with commas between them, where 0 stands for nothing.
    fn side(&self, list: Word) -> Outcome<Vec<SpeciesId>> {
        list.split(',')
            .filter(|number| number.text != "0")
            .map(|number| self.species(number))
            .collect()
    }
}

/// A number and `*`, or nothing, and the rest.
fn weighted(text: Word) -> (f64, Word) {
    let split = text
        .split_once('*')
        .and_then(|(factor, rest)| Some((factor.text.parse::<f64>().ok()?, rest)));
    let is_name = |word: Word| {
        !word.text.is_empty() && word.text.chars().all(|each| each.is_alphanumeric() || each == '_')
    };
    split.filter(|&(factor, rest)| factor.is_finite() && is_name(rest)).unwrap_or((1.0, text))
}

pub(in crate::formats) fn read<'a>(text: &str, options: &'a LoadOptions) -> Outcome<Builder<'a>> {
    let blocks = blocks(text)?;
    let mut builder = Builder::new(options);
    let mut names = Names::default();
    let amounts = species(&blocks.species, &mut names, &mut builder)?;
    let groups = groups(&blocks.groups, &mut names, &mut builder)?;
    variables(&blocks, &mut names, &mut builder)?;
    for (species, text) in amounts {
        builder.start_with(species, names.code(text, &builder)?, text.span())?;
    }
    for (name, count) in groups {
        builder.observe(name.text, vec![Op::Leaf(count)], name.span());
    }
    reactions(&blocks.reactions, &names, &mut builder)?;
    Ok(builder)
}

/// Declares the species, and gives the text of each one's initial amount, which may read
/// parameters.
fn species<'a>(
    lines: &[Line<'a>],
    names: &mut Names<'a>,
    builder: &mut Builder,
) -> Outcome<Vec<(SpeciesId, Word<'a>)>> {
    let mut amounts = Vec::new();
    for &Line { number, mut rest, .. } in lines {
        let name = rest.field("a species")?.text;
        // The `$` of a fixed species follows its compartment, if it has one.
        let species = builder.species(&name.replacen('$', "", 1), name.contains('$'));
        if names.species.insert(number.text, species).is_some() || number.text == "0" {
            return Err(number.error(format!("the number {} is taken", number.text)));
        }
        amounts.push((species, rest));
    }
    Ok(amounts)
}

/// Declares the groups, and gives the count that each stands for.
fn groups<'a>(
    lines: &[Line<'a>],
    names: &mut Names<'a>,
    builder: &mut Builder,
) -> Outcome<Vec<(Word<'a>, Leaf)>> {
    let mut groups = Vec::new();
    for &Line { mut rest, .. } in lines {
        let name = rest.field("the name of a group")?;
        let mut terms = Vec::new();
        if !rest.text.is_empty() {
            for (weight, number) in rest.split(',').map(weighted) {
                terms.push((names.species(number)?, weight));
            }
        }
        let count = Leaf::Count(builder.sum(terms));
        names.add(name, count)?;
        groups.push((name, count));
    }
    Ok(groups)
}

/// Parameters and functions may read each other in any order, so all are declared before any is
/// defined.
fn variables<'a>(blocks: &Blocks<'a>, names: &mut Names<'a>, builder: &mut Builder) -> Outcome<()> {
    let mut definitions = Vec::new();
    for &Line { mut rest, .. } in blocks.parameters.iter().chain(&blocks.functions) {
        let mut name = rest.field("a name")?;
        if let Some((bare, arguments)) = name.split_once('(') {
            if arguments.text != ")" {
                return Err(name.error("a function with arguments is not supported".to_owned()));
            }
            name = bare;
        }
        let variable = builder.declare(name.text, name.span(), false);
        names.add(name, Leaf::Variable(variable))?;
        definitions.push((variable, rest.without('=')));
    }
    for (variable, text) in definitions {
        builder.define(variable, names.code(text, builder)?);
    }
    builder.order_variables()
}

fn named_kinetics(
    law: Word,
    mut rest: Word,
    reactants: &[SpeciesId],
    names: &Names,
    builder: &mut Builder,
) -> Outcome<Kinetics> {
    if reactants.len() > MOST_REACTANTS {
        let message =
            format!("the law `{}` is supported for up to {MOST_REACTANTS} reactants", law.text);
        let error = law.error(message);
        return Err(error.help("write it as a function"));
    }
    let mut constants = Vec::new();
    while let Ok(constant) = rest.field("") {
        constants.push(names.code(constant, builder)?);
    }
    laws::kinetics(law.text, &constants, reactants, builder)
        .map_err(|needs| law.error(format!("the law `{}` takes {needs}", law.text)))
}

fn reactions(lines: &[Line], names: &Names, builder: &mut Builder) -> Outcome<()> {
    let mut rules = FxHashMap::default();
    let mut laws = FxHashMap::default();
    for &Line { number, mut rest, comment } in lines {
        let reactants = names.side(rest.field("reactants")?)?;
        let products = names.side(rest.field("products")?)?;
        let factored =
            |text| Some(weighted(text)).filter(|&(factor, _)| factor > 0.0).unwrap_or((1.0, text));
        let mut constants = rest;
        let (factor, first_word) = constants.field("a rate").map(factored)?;
        let is_named = laws::NAMES.contains(&first_word.text)
            && constants.text.starts_with(|first: char| first.is_alphanumeric() || first == '_');
        let (multiplicity, rate) = if is_named { (factor, first_word) } else { factored(rest) };
        // BioNetGen's comment names the rule that made the reaction.
        let label = comment.split_whitespace().next().unwrap_or(number.text);
        let rule = *rules
            .entry(label)
            .or_insert_with(|| builder.rule(label, number.span().to(rest.span())));
        let mut mass_action = reactants.clone();
        let law = match laws.get(&(rule, rate.text)) {
            _ if is_named => {
                let kinetics = named_kinetics(rate, constants, &reactants, names, builder)?;
                mass_action = kinetics.mass_action;
                builder.law(rule, kinetics.rate, rest.span())
            }
            Some(&law) => law,
            None => *laws.entry((rule, rate.text)).or_insert(builder.law(
                rule,
                names.code(rate, builder)?,
                rate.span(),
            )),
        };
        let gains = reactants
            .iter()
            .map(|&each| (each, -1.0))
            .chain(products.iter().map(|&each| (each, 1.0)));
        let gains = gains.filter(|&(species, _)| !builder.network.species[species].is_fixed);
        let reaction = Reaction::new(mass_action, gains, multiplicity);
        builder.network.laws[law].reactions.push(reaction);
    }
    Ok(())
}
