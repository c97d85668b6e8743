//! Expressions, read by precedence climbing straight into postfix order.

use super::lexical::{Grammar, Parsed, after_token};
use super::mistake::{expected, refuse};
use super::tree::{Binary, Expr, Reading, Term, Unary};
use super::{Diagnostic, Sources, Span};

/// Deeper nesting is refused, so that no input overflows the stack.
const MAX_DEPTH: u32 = 200;

/// How tightly operators bind, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Level {
    Choice,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Modulo,
    Power,
    Prefix,
}

struct Infix {
    symbol: &'static str,
    operator: Binary,
    level: Level,
    /// The loosest that its right operand may be.
    right: Level,
}

const fn infix(symbol: &'static str, operator: Binary, level: Level, right: Level) -> Infix {
    Infix { symbol, operator, level, right }
}

/// Longer spellings come first.
const INFIX: [Infix; 14] = [
    infix("||", Binary::Or, Level::Or, Level::And),
    infix("&&", Binary::And, Level::And, Level::Comparison),
    infix("<>", Binary::Differ, Level::Comparison, Level::Sum),
    infix("<=", Binary::AtMost, Level::Comparison, Level::Sum),
    infix(">=", Binary::AtLeast, Level::Comparison, Level::Sum),
    infix("<", Binary::Less, Level::Comparison, Level::Sum),
    infix(">", Binary::Greater, Level::Comparison, Level::Sum),
    infix("=", Binary::Equal, Level::Comparison, Level::Sum),
    infix("+", Binary::Add, Level::Sum, Level::Product),
    infix("-", Binary::Subtract, Level::Sum, Level::Product),
    infix("*", Binary::Multiply, Level::Product, Level::Modulo),
    infix("/", Binary::Divide, Level::Product, Level::Modulo),
    infix("[mod]", Binary::Modulo, Level::Modulo, Level::Power),
    infix("^", Binary::Power, Level::Power, Level::Power),
];

/// The words in square brackets that start an operand.
const BRACKETED: [(&str, Term<'static>); 21] = [
    ("[T]", Term::Reading(Reading::Time)),
    ("[E]", Term::Reading(Reading::Events)),
    ("[E+]", Term::Reading(Reading::Events)),
    ("[E-]", Term::Reading(Reading::Clashes)),
    ("[Tmax]", Term::Reading(Reading::TimeLimit)),
    ("[Emax]", Term::Reading(Reading::EventLimit)),
    ("[Tsim]", Term::Reading(Reading::ProcessorTime)),
    ("[V]", Term::Volume(None)),
    ("[pi]", Term::Real(std::f64::consts::PI)),
    ("[true]", Term::Truth(true)),
    ("[false]", Term::Truth(false)),
    ("[not]", Term::Unary(Unary::Not)),
    ("[log]", Term::Unary(Unary::Log)),
    ("[exp]", Term::Unary(Unary::Exp)),
    ("[sqrt]", Term::Unary(Unary::Sqrt)),
    ("[sin]", Term::Unary(Unary::Sin)),
    ("[cos]", Term::Unary(Unary::Cos)),
    ("[tan]", Term::Unary(Unary::Tan)),
    ("[int]", Term::Unary(Unary::Int)),
    ("[max]", Term::Binary(Binary::Max)),
    ("[min]", Term::Binary(Binary::Min)),
];

impl Expr<'_> {
    /// The expression with every operation in parentheses, as KaSim heads a column.
    pub fn parenthesised(&self, sources: &Sources) -> String {
        let mut stack: Vec<String> = Vec::new();
        for (term, span) in &self.terms {
            let word = BRACKETED.iter().find_map(|(text, known)| match (known, term) {
                (Term::Unary(a), Term::Unary(b)) if a == b => Some(*text),
                (Term::Binary(a), Term::Binary(b)) if a == b => Some(*text),
                _ => None,
            });
            let mut operand = || stack.pop().expect("postfix code is well formed");
            let text = match (term, word) {
                (Term::Unary(_), word) => format!("{}({})", word.unwrap_or("-"), operand()),
                (Term::Binary(_), Some(word)) => {
                    format!("{word} ({1}) ({0})", operand(), operand())
                }
                (Term::Binary(operator), None) => {
                    let infix = INFIX.iter().find(|infix| infix.operator == *operator);
                    let symbol = infix.expect("an operator that is no word is infix").symbol;
                    format!("({1} {symbol} {0})", operand(), operand())
                }
                (Term::Choice, _) => {
                    format!("{2} [?] {1} [:] {0}", operand(), operand(), operand())
                }
                _ => sources.quote(*span),
            };
            stack.push(text);
        }
        stack.concat()
    }
}

type Terms<'a> = Vec<(Term<'a>, Span)>;

impl<'a> Grammar<'a> {
    pub fn expression(&self, input: &'a str) -> Parsed<'a, Expr<'a>> {
        self.expression_from(Level::Choice, input)
    }

    /// An expression whose operators bind at least as tightly as `level`.
    pub fn expression_from(&self, level: Level, input: &'a str) -> Parsed<'a, Expr<'a>> {
        let mut terms = Vec::new();
        let (rest, ()) = self.nested(level, input, &mut terms)?;
        Ok((rest, Expr { terms, span: self.span(input, rest) }))
    }

    /// Appends the terms of a subexpression, and counts how deep it lies.
    fn nested(&self, level: Level, input: &'a str, terms: &mut Terms<'a>) -> Parsed<'a, ()> {
        let depth = self.depth.get();
        if depth == MAX_DEPTH {
            let message = format!("this expression is nested more than {MAX_DEPTH} deep");
            return refuse(
                input,
                Diagnostic::error(self.span(input, self.blank(input)), message)
                    .help("name its parts with `%var`"),
            );
        }
        self.depth.set(depth + 1);
        let parsed = self.operations(level, input, terms);
        self.depth.set(depth);
        parsed
    }

    /// An operand, and then each operator that binds at least as tightly as `level`, with its right
    /// operand.
    fn operations(&self, level: Level, input: &'a str, terms: &mut Terms<'a>) -> Parsed<'a, ()> {
        let (mut rest, ()) = self.operand(input, terms)?;
        loop {
            let next = self.blank(rest);
            if ["->", "<->", "/*"].iter().any(|other| next.starts_with(other)) {
                return Ok((rest, ()));
            }
            let term = match INFIX
                .iter()
                .find_map(|infix| Some((infix, after_token(next, infix.symbol)?)))
            {
                Some((infix, after)) if infix.level >= level => {
                    (rest, ()) = self.nested(infix.right, after, terms)?;
                    Term::Binary(infix.operator)
                }
                None if level == Level::Choice && self.sees(next, "[?]") => {
                    (rest, ()) = self.symbol("[?]")(next)?;
                    (rest, ()) = self.nested(Level::Choice, rest, terms)?;
                    (rest, ()) = self.symbol("[:]")(rest)?;
                    (rest, ()) = self.nested(Level::Choice, rest, terms)?;
                    Term::Choice
                }
                _ => return Ok((rest, ())),
            };
            terms.push((term, self.span(input, rest)));
        }
    }

    fn operand(&self, input: &'a str, terms: &mut Terms<'a>) -> Parsed<'a, ()> {
        let start = self.blank(input);
        let (rest, term) = match start.as_bytes() {
            [b'(', ..] => {
                let (rest, ()) = self.nested(Level::Choice, &start[1..], terms)?;
                return self.close(start, ")", rest);
            }
            [b'-', ..] if !start.starts_with("->") => {
                let level = if self.is_kappa3() { Level::Product } else { Level::Prefix };
                let (rest, ()) = self.nested(level, &start[1..], terms)?;
                (rest, Term::Unary(Unary::Negate))
            }
            [b'|', ..] => self.amount(start)?,
            [b'[', ..] => self.bracketed(start, terms)?,
            [b'0'..=b'9' | b'.', ..] => self.literal(input)?,
            [b'\'', ..] => {
                self.label(start).map(|(rest, name)| (rest, Term::Variable(name.text)))?
            }
            _ => self.variable(input)?,
        };
        terms.push((term, self.span(start, rest)));
        Ok((rest, ()))
    }

    fn literal(&self, input: &'a str) -> Parsed<'a, Term<'a>> {
        let (rest, digits) = self.number(input)?;
        match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => {
                let is_whole = digits.bytes().all(|byte| byte.is_ascii_digit());
                Ok((rest, if is_whole { Term::Integer(value) } else { Term::Real(value) }))
            }
            _ => refuse(
                rest,
                Diagnostic::error(self.span(input, rest), "this number is too large")
                    .help("infinity is written `inf`"),
            ),
        }
    }

    fn variable(&self, input: &'a str) -> Parsed<'a, Term<'a>> {
        let (rest, name) =
            self.name(input).or_else(|_| expected(input, "a number or an expression"))?;
        if matches!(name.text, "inf" | "INF") {
            return Ok((rest, Term::Real(f64::INFINITY)));
        }
        if rest.starts_with('(') {
            let function = format!("[{}]", name.text);
            if BRACKETED.iter().any(|(text, term)| {
                *text == function && matches!(term, Term::Unary(_) | Term::Binary(_))
            }) {
                let message = format!("the function `{}` is written `{function}`", name.text);
                let error = Diagnostic::error(name.span, message);
                return refuse(rest, error);
            }
            // In Kappa 3, `k2(k1)` is a rate with its unary rate.
            if !self.is_kappa3()
                && let Ok((rest, agent)) = self.agent(input)
            {
                let message = "expected a number or an expression, found an agent";
                let error = Diagnostic::error(agent.span, message);
                let advice = "a pattern is counted between bars, as `|A()|`, and an amount comes \
                    before its agents, as `100 A()`";
                return refuse(rest, error.help(advice));
            }
        }
        Ok((rest, Term::Variable(name.text)))
    }

    /// `|PATTERN|`, `|PATTERN in REGION|`, `|token|` or `|REGION|`.
    fn amount(&self, start: &'a str) -> Parsed<'a, Term<'a>> {
        let (rest, term) = match self.name_or_label(&start[1..]) {
            Ok((rest, _)) if rest.starts_with('[') => self
                .region(&start[1..])
                .map(|(rest, region)| (rest, Term::Elements(Box::new(region))))?,
            Ok((rest, name)) if self.after_in(rest).is_some() => {
                let message = "only a pattern can be counted in a compartment";
                let error = Diagnostic::error(name.span, message);
                let advice = "an agent is written `A()`; tokens are shared by all compartments";
                return refuse(rest, error.help(advice));
            }
            Ok((rest, name)) if !self.sees(rest, "(") && !self.sees(rest, ":") => {
                (rest, Term::Token(name))
            }
            _ => {
                let (rest, pattern) = self.mixture(&start[1..])?;
                self.within(rest).map(|(rest, region)| (rest, Term::Count(pattern, region)))?
            }
        };
        let (rest, ()) = self.close(start, "|", rest)?;
        Ok((rest, term))
    }

    fn bracketed(&self, start: &'a str, terms: &mut Terms<'a>) -> Parsed<'a, Term<'a>> {
        let found =
            BRACKETED.into_iter().find_map(|(text, term)| Some((after_token(start, text)?, term)));
        let Some((mut rest, term)) = found else {
            let length =
                start.bytes().take(12).position(|byte| byte == b']').map_or(1, |end| end + 1);
            let (text, rest) = start.split_at(length);
            let message = format!("expected a number or an expression, found `{text}`");
            let error = Diagnostic::error(self.span(start, rest), message);
            return refuse(rest, error.suggest(text, BRACKETED.map(|(known, _)| known)));
        };
        let operands: &[Level] = match term {
            Term::Volume(_) => {
                return self.within(rest).map(|(rest, region)| (rest, Term::Volume(region)));
            }
            // Only conditions can be negated, so `[not] a > b` has one sound reading.
            Term::Unary(Unary::Not) => &[Level::Comparison],
            Term::Unary(_) => &[Level::Prefix],
            Term::Binary(_) => &[Level::Prefix, Level::Prefix],
            _ => &[],
        };
        for &level in operands {
            (rest, ()) = self.nested(level, rest, terms)?;
        }
        Ok((rest, term))
    }
}
