//! The statements and clauses that deal with compartments.
//!
//! Their words are keywords only where plain Kappa could not have them.

use nom::Parser;
use nom::combinator::{cut, opt};
use nom::multi::separated_list1;
use nom::sequence::preceded;

use super::Diagnostic;
use super::lexical::{Grammar, Parsed};
use super::mistake::{expected, refuse};
use super::statement::{Heading, Rates};
use super::tree::{
    Compartment, CompartmentEffect, Instance, Mixture, Region, Rule, RuleBody, Side, Statement,
};

pub(super) const STRUCTURAL_EFFECTS: [&str; 7] =
    ["DIVIDE", "DISSOLVE", "REMOVE", "MERGE", "ENTER", "EXIT", "CREATE"];

impl<'a> Grammar<'a> {
    /// What follows `word`, unless that is the name of an agent or a variable at the start of the
    /// next statement.
    pub fn after_word(&self, input: &'a str, word: &'static str) -> Option<&'a str> {
        let (rest, ()) = self.keyword(word)(input).ok()?;
        (!rest.starts_with('(') && !self.blank(rest).starts_with(['=', ':'])).then_some(rest)
    }

    /// What follows `in`, if a compartment does.
    pub fn after_in(&self, input: &'a str) -> Option<&'a str> {
        self.after_word(input, "in").filter(|rest| !self.sees(rest, "("))
    }

    /// What follows `in each`, if a compartment does.
    pub fn after_in_each(&self, input: &'a str) -> Option<&'a str> {
        let rest = self.after_word(self.after_in(input)?, "each")?;
        let (after, _) = self.name(rest).ok()?;
        (!self.blank(after).starts_with(['(', '='])).then_some(rest)
    }

    /// Whether a rule's `in` or `then` comes next.
    pub fn sees_placement(&self, input: &'a str) -> bool {
        self.after_in(input).is_some()
            || self.after_word(input, "then").is_some_and(|rest| self.sees(rest, "$"))
    }

    /// A compartment's name, or in a snapshot its number, and any indices.
    pub fn region(&self, input: &'a str) -> Parsed<'a, Region<'a>> {
        let (mut rest, name) = self.word(input).or_else(|_| expected(input, "a compartment"))?;
        let mut indices = Vec::new();
        while let Some(inside) = rest.strip_prefix('[') {
            let (after, index) = match self.after(inside, "*") {
                Some(after) => (after, None),
                None => self.expression(inside).map(|(after, index)| (after, Some(index)))?,
            };
            indices.push(index);
            (rest, ()) = self.close(rest, "]", after)?;
        }
        Ok((rest, Region { name, indices, span: self.span(input, rest) }))
    }

    /// `in REGION`, if that comes next.
    pub fn within(&self, input: &'a str) -> Parsed<'a, Option<Box<Region<'a>>>> {
        if self.after_in_each(input).is_some() {
            return Ok((input, None));
        }
        match self.after_in(input) {
            Some(rest) => {
                cut(|input| self.region(input)).map(|region| Some(Box::new(region))).parse(rest)
            }
            None => Ok((input, None)),
        }
    }

    /// `in REGION, ...`, or nothing.
    pub fn regions(&self, input: &'a str) -> Parsed<'a, Vec<Region<'a>>> {
        match self.after_in(input) {
            Some(rest) => {
                separated_list1(self.symbol(","), cut(|input| self.region(input))).parse(rest)
            }
            None => Ok((input, Vec::new())),
        }
    }

    pub fn compartment(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        self.name(input)?;
        let (rest, array) = self.region(input)?;
        let (rest, early) = self.within(rest)?;
        let (rest, shape) = self.shape(rest)?;
        let (rest, volume) = match self.after_word(rest, "volume") {
            Some(rest) => self.expression(rest).map(|(rest, volume)| (rest, Some(volume)))?,
            None => (rest, None),
        };
        let (rest, parent) = if early.is_some() { (rest, early) } else { self.within(rest)? };
        Ok((
            rest,
            Statement::Compartment(Compartment {
                array,
                volume,
                shape: shape.map(Box::new),
                parent,
            }),
        ))
    }

    pub fn instance(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        let (rest, (number, element, parent)) =
            (|input| self.integer(input), |input| self.region(input), |input| self.within(input))
                .parse(input)?;
        Ok((rest, Statement::Instance(Instance { number, element, parent })))
    }

    /// `then EFFECT`, if that comes next.
    pub fn then(&self, input: &'a str) -> Parsed<'a, Option<CompartmentEffect<'a>>> {
        opt(preceded(self.keyword("then"), cut(|input| self.structural_effect(input)))).parse(input)
    }

    fn structural_effect(&self, input: &'a str) -> Parsed<'a, CompartmentEffect<'a>> {
        let Some(rest) = self.after(input, "$") else {
            return expected(input, "an effect, such as `$DIVIDE`");
        };
        let (rest, word) = self.name(rest)?;
        let region = |input| self.region(input);
        match word.text {
            "DIVIDE" => Ok((rest, CompartmentEffect::Divide)),
            "DISSOLVE" => Ok((rest, CompartmentEffect::Dissolve)),
            "REMOVE" => Ok((rest, CompartmentEffect::Remove)),
            "EXIT" => Ok((rest, CompartmentEffect::Exit)),
            "MERGE" => region.map(CompartmentEffect::Merge).parse(rest),
            "ENTER" => region.map(CompartmentEffect::Enter).parse(rest),
            "CREATE" => match self.name(rest).ok().filter(|(after, _)| !after.starts_with('(')) {
                Some((rest, _)) if self.number(rest).is_ok() => {
                    let message = "`$CREATE` takes a mixture without an amount";
                    let error = Diagnostic::error(self.span(input, rest), message);
                    refuse(rest, error.help("write each agent out, as in `A(), A()`"))
                }
                Some((rest, kind)) if self.sees(rest, "@") => {
                    Ok((rest, CompartmentEffect::Create(kind, None)))
                }
                Some((rest, kind)) => self
                    .mixture(rest)
                    .map(|(rest, agents)| (rest, CompartmentEffect::Create(kind, Some(agents)))),
                None => expected(rest, "the kind of compartment to create"),
            },
            unknown => {
                let message = format!("`${unknown}` is no effect on a compartment");
                let error = Diagnostic::error(self.span(input, rest), message);
                refuse(rest, error.suggest(unknown, STRUCTURAL_EFFECTS))
            }
        }
    }

    /// An event is a rule with no agents.
    pub fn event(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        let (start, Heading { label, guard }) = self.rule_heading(input)?;
        let (rest, regions) = self.regions(start)?;
        let (rest, effect) = self.structural_effect(rest)?;
        let span = self.span(start, rest);
        let body = unchanged(Mixture { agents: Vec::new(), span }, span);
        let (rest, Rates { rate, reverse_rate }) = self.rates(rest, &body, "`@` and a rate")?;
        let effect = Some(effect);
        Ok((
            rest,
            Statement::Rule(Box::new(Rule {
                label,
                guard,
                body,
                regions,
                effect,
                rate,
                reverse_rate,
            })),
        ))
    }

    /// Transport is a rule that changes nothing, and then moves what it matched.
    pub fn transport(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        let (start, Heading { label, guard }) = self.rule_heading(input)?;
        let (rest, pattern) = self.mixture(start)?;
        self.name(rest).or_else(|_| expected(rest, "the compartment that it leaves"))?;
        let (rest, source) = self.region(rest)?;
        let (rest, reversible) = self.arrow(rest).or_else(|_| expected(rest, "`->` or `<->`"))?;
        let (rest, target) = self.region(rest)?;
        let body = RuleBody { reversible, ..unchanged(pattern, self.span(start, rest)) };
        let (rest, Rates { rate, reverse_rate }) = self.rates(rest, &body, "`@` and a rate")?;
        let regions = vec![source];
        let effect = Some(CompartmentEffect::Move(target));
        Ok((
            rest,
            Statement::Rule(Box::new(Rule {
                label,
                guard,
                body,
                regions,
                effect,
                rate,
                reverse_rate,
            })),
        ))
    }
}

/// The body of a rule that goes one way, and leaves its agents as they are.
fn unchanged(mixture: Mixture, span: super::Span) -> RuleBody {
    RuleBody { left: Side { mixture, tokens: Vec::new() }, right: None, reversible: false, span }
}
