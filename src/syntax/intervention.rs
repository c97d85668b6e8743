//! `%mod` statements and their effects.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt};
use nom::multi::separated_list1;
use nom::sequence::{delimited, preceded};

use super::compartment::STRUCTURAL_EFFECTS;
use super::expression::Level;
use super::lexical::{Grammar, Parsed};
use super::mistake::{expected, refuse};
use super::tree::{Effect, Intervention, Piece, Term, Text, Tracked, Unary};
use super::{Diagnostic, Span};

const EFFECTS: [&str; 13] = [
    "ADD",
    "DEL",
    "APPLY",
    "UPDATE",
    "SNAPSHOT",
    "STOP",
    "PRINT",
    "PRINTF",
    "PLOTENTRY",
    "DIN",
    "FLUX",
    "SPECIES_OF",
    "TRACK",
];

impl<'a> Grammar<'a> {
    /// `input` follows the `%mod:` that `start` begins with.
    pub fn intervention(&self, start: &'a str, input: &'a str) -> Parsed<'a, Intervention<'a>> {
        let expression = |input| self.expression(input);
        let kappa3_word = |word| {
            move |input| {
                if self.is_kappa3() { self.keyword(word)(input) } else { expected(input, "`do`") }
            }
        };
        let verb = || alt((self.keyword("do"), kappa3_word("set")));

        let (rest, _) = opt(kappa3_word("repeat")).parse(input)?;
        let period = |input| self.expression_from(Level::Product, input);
        let (rest, alarm) = opt(preceded(self.keyword("alarm"), cut(period))).parse(rest)?;
        let (rest, condition) = if verb().parse(rest).is_ok() {
            (rest, None)
        } else {
            expression.map(Some).parse(rest)?
        };
        let (rest, ()) = verb().parse(rest)?;
        let span = self.span(start, rest);
        let (rest, effects) = self.effects(rest)?;

        let until = preceded(kappa3_word("until"), cut(expression)).map(|mut stop| {
            stop.terms.push((Term::Unary(Unary::Not), stop.span));
            stop
        });
        let (rest, repeat) =
            opt(alt((preceded(self.keyword("repeat"), cut(expression)), until))).parse(rest)?;
        let (rest, _) = opt(self.symbol(";")).parse(rest)?;
        Ok((
            rest,
            Intervention { alarm, condition, effects, repeat, span, whole: self.span(start, rest) },
        ))
    }

    fn effects(&self, input: &'a str) -> Parsed<'a, Vec<(Effect<'a>, Span)>> {
        let opened = self.after(input, "(");
        let mut rest = opened.unwrap_or(input);
        let mut effects = Vec::new();
        loop {
            let (after, effect) = self.effect(rest)?;
            effects.push((effect, self.span(rest, after)));
            let may_end =
                self.is_kappa3() || opened.is_some() || self.keyword("repeat")(after).is_ok();
            if may_end && !self.sees(after, ";") {
                rest = after;
                break;
            }
            (rest, ()) = self.symbol(";")(after)?;
            let assigns =
                (|input| self.name_or_label(input), self.symbol("<-")).parse(rest).is_ok();
            if !(assigns || self.sees(rest, "$")) {
                break;
            }
        }
        if opened.is_some() {
            (rest, ()) = self.close(input, ")", rest)?;
            (rest, _) = opt(self.symbol(";")).parse(rest)?;
        }
        Ok((rest, effects))
    }

    fn effect(&self, input: &'a str) -> Parsed<'a, Effect<'a>> {
        let expression = |input| self.expression(input);
        let mixture = |input| self.mixture(input);
        let name = |input| self.name_or_label(input);
        let regions = |input| self.regions(input);
        let truth = |input| self.truth(input);
        let text = |input| self.text(input);
        let file = || {
            opt(preceded(self.symbol(">"), cut(|input| self.required_text(input))))
                .map(Option::unwrap_or_default)
        };

        let Some(rest) = self.after(input, "$") else {
            let (rest, (token, ())) = (name, self.symbol("<-"))
                .parse(input)
                .or_else(|_| expected(input, "an effect, such as `$ADD`"))?;
            return expression.map(|value| Effect::SetToken(token, value)).parse(rest);
        };
        let (rest, word) = self.name(rest)?;
        match word.text {
            "ADD" => (expression, mixture, regions, |input| self.ball(input))
                .map(|(times, agents, regions, ball)| Effect::Add { times, agents, regions, ball })
                .parse(rest),
            "DEL" => (expression, mixture, regions)
                .map(|(times, pattern, regions)| Effect::Delete { times, pattern, regions })
                .parse(rest),
            "APPLY" => (expression, |input| self.rule_body(input), regions)
                .map(|(times, body, regions)| Effect::Apply { times, body, regions })
                .parse(rest),
            "UPDATE" => {
                (name, expression).map(|(name, value)| Effect::Update(name, value)).parse(rest)
            }
            "SNAPSHOT" => (text, opt(truth))
                .map(|(file, raw)| Effect::Snapshot { file, identifiers: raw == Some(true) })
                .parse(rest),
            "STOP" => text.map(Effect::Stop).parse(rest),
            "PLOTENTRY" => Ok((rest, Effect::PlotEntry)),
            "PRINT" | "PRINTF" => {
                let (rest, first) = self.text(rest)?;
                if self.is_kappa3() && self.sees(rest, "<") {
                    delimited(self.symbol("<"), text, self.symbol(">"))
                        .parse(rest)
                        .map(|(rest, line)| (rest, Effect::Print { line, file: first }))
                } else {
                    file()
                        .parse(rest)
                        .map(|(rest, file)| (rest, Effect::Print { line: first, file }))
                }
            }
            "DIN" | "FLUX" => {
                (|input| self.required_text(input), opt(|input| self.string(input)), truth)
                    .map(|(file, kind, on)| Effect::Din { file, kind, on })
                    .parse(rest)
            }
            "SPECIES_OF" if self.is_kappa3() && !self.sees_agent(rest) => (text, mixture, truth)
                .map(|(file, pattern, on)| Effect::SpeciesOf { pattern, on, file })
                .parse(rest),
            "SPECIES_OF" => (mixture, truth, file())
                .map(|(pattern, on, file)| Effect::SpeciesOf { pattern, on, file })
                .parse(rest),
            "TRACK" if self.sees_agent(rest) => (mixture, truth)
                .map(|(pattern, _)| Effect::Track(Tracked::Pattern(pattern)))
                .parse(rest),
            "TRACK" => {
                (name, truth).map(|(label, _)| Effect::Track(Tracked::Label(label))).parse(rest)
            }
            structural if STRUCTURAL_EFFECTS.contains(&structural) => {
                let message = format!("`${structural}` is no effect of an intervention");
                let error = Diagnostic::error(self.span(input, rest), message);
                refuse(rest, error.help("write it in an `%event`, or after `then` in a rule"))
            }
            unknown => {
                let error = Diagnostic::error(
                    self.span(input, rest),
                    format!("unknown effect `${unknown}`"),
                );
                refuse(rest, error.suggest(unknown, EFFECTS))
            }
        }
    }

    /// Text, which may be left out.
    fn text(&self, input: &'a str) -> Parsed<'a, Text<'a>> {
        let next = self.blank(input);
        let is_absent = next.is_empty()
            || next.starts_with([';', ')', '\n', '<', '>', '%'])
            || self.truth(next).is_ok()
            || ["repeat", "until"].into_iter().any(|word| self.keyword(word)(next).is_ok());
        if is_absent { Ok((input, Text::new())) } else { self.required_text(input) }
    }

    fn required_text(&self, input: &'a str) -> Parsed<'a, Text<'a>> {
        let literal =
            |input| self.string(input).map(|(rest, string)| (rest, Piece::Literal(string.text)));
        // Comparisons are left out, because `>` names the file.
        let value = |input| {
            self.expression_from(Level::Sum, input).map(|(rest, value)| (rest, Piece::Value(value)))
        };
        let pieces = || separated_list1(self.symbol("."), alt((literal, value)));
        // `(1 + 2) * 3` is a value, and `("n = " . n)` is text in parentheses.
        pieces().parse(input).or_else(|failure| match self.after(input, "(") {
            Some(inside) => {
                let (rest, text) = pieces().parse(inside)?;
                let (rest, ()) = self.close(input, ")", rest)?;
                Ok((rest, text))
            }
            None => Err(failure),
        })
    }
}
