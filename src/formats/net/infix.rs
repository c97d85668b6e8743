//! The expressions of a `.net` file, which BioNetGen hands to the muParser library.

use std::f64::consts::{E, PI};

use nom::number::complete::recognize_float;

use super::kummer;
use super::read::Word;
use crate::formats::import::builder::number;
use crate::formats::import::functions::{MAX_STEPS, binary, call, choice, truth};
use crate::formats::import::{Builder, Outcome};
use crate::model::expr::{Leaf, Op};
use crate::syntax::Diagnostic;
use crate::syntax::tree::{Binary, Reading, Unary};

const MAX_DEPTH: usize = 200;

/// Each operator's spelling and how tightly it binds. Longer spellings come before their prefixes.
const OPERATORS: [(&str, Binary, u8); 15] = [
    ("||", Binary::Or, 1),
    ("&&", Binary::And, 2),
    ("<=", Binary::AtMost, 3),
    (">=", Binary::AtLeast, 3),
    ("==", Binary::Equal, 3),
    ("!=", Binary::Differ, 3),
    ("~=", Binary::Differ, 3),
    ("<", Binary::Less, 3),
    (">", Binary::Greater, 3),
    ("+", Binary::Add, 4),
    ("-", Binary::Subtract, 4),
    ("**", Binary::Power, POWER),
    ("*", Binary::Multiply, 5),
    ("/", Binary::Divide, 5),
    ("^", Binary::Power, POWER),
];

/// Tighter than a sign, so `-2^2` is -4.
const POWER: u8 = 6;

struct Parser<'a> {
    rest: Word<'a>,
    names: &'a dyn Fn(Word) -> Outcome<Leaf>,
    builder: &'a Builder<'a>,
    depth: usize,
}

pub(super) fn parse(
    text: Word,
    builder: &Builder,
    names: &dyn Fn(Word) -> Outcome<Leaf>,
) -> Outcome<Vec<Op>> {
    let mut parser = Parser { rest: text, names, builder, depth: 0 };
    let code = parser.expression(0)?;
    if parser.rest.text.is_empty() { Ok(code) } else { Err(parser.expected("an operator")) }
}

impl<'a> Parser<'a> {
    fn take(&mut self, length: usize) -> Word<'a> {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim();
        taken
    }

    fn accepts(&mut self, symbol: &str) -> bool {
        let is_next = self.rest.text.starts_with(symbol);
        if is_next {
            self.take(symbol.len());
        }
        is_next
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let found = self
            .rest
            .text
            .chars()
            .next()
            .map_or("the end of the line".to_owned(), |next| format!("`{next}`"));
        Diagnostic::error(self.rest.span(), format!("expected {what}, found {found}"))
    }

    fn check_size(&self, steps: usize) -> Outcome<()> {
        if steps > MAX_STEPS {
            let message = "the expression before this is too large, once written out";
            return Err(Diagnostic::error(self.rest.span(), message));
        }
        Ok(())
    }

    fn expression(&mut self, loosest: u8) -> Outcome<Vec<Op>> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let message = format!("an expression may nest at most {MAX_DEPTH} deep");
            return Err(Diagnostic::error(self.rest.span(), message));
        }
        let mut code = self.operand()?;
        while let Some(&(symbol, operator, level)) =
            OPERATORS.iter().find(|(symbol, ..)| self.rest.text.starts_with(symbol))
            && level >= loosest
        {
            self.take(symbol.len());
            let right = self.expression(POWER.min(level + 1))?;
            code = if matches!(operator, Binary::Or | Binary::And) {
                binary(truth(code), operator, truth(right))
            } else {
                binary(code, operator, right)
            };
            self.check_size(code.len())?;
        }
        if loosest == 0 && self.accepts("?") {
            let then = self.expression(0)?;
            if !self.accepts(":") {
                return Err(self.expected("`:`"));
            }
            code = choice(code, then, self.expression(0)?);
            self.check_size(code.len())?;
        }
        self.depth -= 1;
        Ok(code)
    }

    fn operand(&mut self) -> Outcome<Vec<Op>> {
        if self.accepts("-") {
            return Ok([self.expression(POWER)?, vec![Op::Unary(Unary::Negate)]].concat());
        } else if self.accepts("+") {
            return self.expression(POWER);
        } else if self.accepts("(") {
            let code = self.expression(0)?;
            return if self.accepts(")") { Ok(code) } else { Err(self.expected("`)`")) };
        }
        if let Ok((rest, _)) = recognize_float::<_, ()>(self.rest.text) {
            let digits = self.take(self.rest.text.len() - rest.len());
            return digits
                .text
                .parse()
                .map(number)
                .map_err(|_| Diagnostic::error(digits.span(), "this is no number"));
        }
        let length = self.rest.text.find(|next: char| !next.is_alphanumeric() && next != '_');
        let name = match length.unwrap_or(self.rest.text.len()) {
            0 => return Err(self.expected("a number or a name")),
            length => self.take(length),
        };
        if self.accepts("(") && !self.accepts(")") {
            if let known @ ("tfun" | "TFUN") = name.text {
                let message = format!("the function `{known}` is not supported");
                return Err(Diagnostic::error(name.span(), message));
            }
            let arguments = self.arguments()?;
            return if name.text == "mratio" {
                self.mratio(name, &arguments)
            } else {
                function(name, arguments)
            };
        }
        match ((self.names)(name), name.text) {
            (Err(_), "time") => Ok(vec![Op::Leaf(Leaf::Reading(Reading::Time))]),
            (Err(_), "_pi") => Ok(number(PI)),
            (Err(_), "_e") => Ok(number(E)),
            (leaf, _) => Ok(vec![Op::Leaf(leaf?)]),
        }
    }

    /// One or more, and the closing parenthesis.
    fn arguments(&mut self) -> Outcome<Vec<Vec<Op>>> {
        let mut arguments = Vec::new();
        let mut steps = 0;
        while arguments.is_empty() || self.accepts(",") {
            let argument = self.expression(0)?;
            steps += argument.len();
            self.check_size(steps)?;
            arguments.push(argument);
        }
        if self.accepts(")") { Ok(arguments) } else { Err(self.expected("`,` or `)`")) }
    }

    /// It is worked out at once, since expressions have no such operation.
    fn mratio(&self, name: Word, arguments: &[Vec<Op>]) -> Outcome<Vec<Op>> {
        let refusal =
            |cause: &str| Diagnostic::error(name.span(), format!("the function `mratio` {cause}"));
        let values: Option<Vec<_>> =
            arguments.iter().map(|argument| self.builder.constant(argument)).collect();
        match values.as_deref() {
            Some(&[a, b, z]) => kummer::ratio(a, b, z)
                .map(number)
                .ok_or_else(|| refusal(&format!("cannot be worked out at {a}, {b} and {z}"))),
            Some(_) => Err(refusal("has the wrong number of arguments")),
            None => Err(refusal(
                "is supported only for numbers, and for constants that are defined before it",
            )),
        }
    }
}

fn function(name: Word, mut arguments: Vec<Vec<Op>>) -> Outcome<Vec<Op>> {
    let count = arguments.len();
    let code = match (name.text, &mut arguments[..]) {
        ("if", [condition, then, otherwise]) => {
            let mut condition = std::mem::take(condition);
            // That is how `run_network` reads a number here, though `&&`, `||` and `?` take any but
            // 0 for true.
            if !condition.last().is_some_and(|op| op.gives_truth()) {
                condition = binary(condition, Binary::Greater, number(0.5));
            }
            Ok(choice(condition, std::mem::take(then), std::mem::take(otherwise)))
        }
        ("rint", [x]) => call("floor", vec![binary(std::mem::take(x), Binary::Add, number(0.5))]),
        ("if" | "rint", _) => Err("has the wrong number of arguments"),
        ("log", _) => {
            Err("means different things to different releases of BioNetGen; write `ln` or `log10`")
        }
        ("log10", _) => call("log", [vec![number(10.0)], arguments].concat()),
        ("log2", _) => call("log", [vec![number(2.0)], arguments].concat()),
        ("sum", _) => call("plus", arguments),
        ("avg", _) => {
            call("plus", arguments).map(|sum| binary(sum, Binary::Divide, number(count as f64)))
        }
        ("ceil", _) => call("ceiling", arguments),
        ("asin" | "acos" | "atan" | "asinh" | "acosh" | "atanh", _) => {
            call(&format!("arc{}", &name.text[1..]), arguments)
        }
        (other, _) => call(other, arguments),
    };
    code.map_err(|cause| {
        Diagnostic::error(name.span(), format!("the function `{}` {cause}", name.text))
    })
}
