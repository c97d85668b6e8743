//! Declarations, initial amounts and rules.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt};
use nom::multi::{many0, separated_list1};
use nom::sequence::{preceded, separated_pair};

use super::Diagnostic;
use super::lexical::{Grammar, Parsed};
use super::mistake::{expected, refuse};
use super::tree::{
    Expr, Init, InitContent, Mixture, Name, Rate, Rule, RuleBody, Side, Statement, Term,
};

const DIRECTIVES: [&str; 19] = [
    "agent",
    "token",
    "var",
    "obs",
    "plot",
    "init",
    "mod",
    "def",
    "guard_param",
    "working_set",
    "conflict",
    "sequential_bond",
    "compartment",
    "volume",
    "transport",
    "event",
    "instance",
    "space",
    "particle",
];

/// What comes before the agents of a rule.
pub(super) struct Heading<'a> {
    pub label: Option<Name<'a>>,
    pub guard: Option<Expr<'a>>,
}

/// What follows the `@` of a rule.
pub(super) struct Rates<'a> {
    pub rate: Rate<'a>,
    pub reverse_rate: Option<Rate<'a>>,
}

impl<'a> Grammar<'a> {
    /// Reads one statement into `statements`, or several if it is a working set.
    pub fn statement(&self, input: &'a str, statements: &mut Vec<Statement<'a>>) -> Parsed<'a, ()> {
        let (rest, statement) = if let Some(body) = input.strip_prefix("%working_set:") {
            return self.working_set(body, statements);
        } else if input.starts_with('%') {
            self.directive(input)?
        } else if let Ok((rest, (name, ()))) =
            (|input| self.name_or_label(input), self.symbol("=")).parse(input)
        {
            self.expression(rest)
                .map(|(rest, value)| (rest, Statement::Variable { name, value, observed: false }))?
        } else {
            self.rule(input)?
        };
        let next = self.blank(rest);
        let is_finished = if self.is_kappa3() {
            next.is_empty() || next.starts_with('\n')
        } else {
            !next.starts_with([',', ')', '}', ';'])
        };
        if !is_finished {
            return expected(rest, "the end of the statement");
        }
        statements.push(statement);
        Ok((rest, ()))
    }

    fn working_set(&self, input: &'a str, statements: &mut Vec<Statement<'a>>) -> Parsed<'a, ()> {
        let (mut rest, ()) = self.symbol("[")(input)?;
        while !(self.next_statement(rest).is_empty()
            || self.next_statement(rest).starts_with([']', '%']))
        {
            let (after, rule) = self.rule(self.next_statement(rest))?;
            statements.push(rule);
            rest = after;
        }
        self.close(input, "]", if self.is_kappa3() { self.next_statement(rest) } else { rest })
    }

    fn directive(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        let (rest, word) = self.name(&input[1..])?;
        if !DIRECTIVES.contains(&word.text) {
            let message = format!("unknown directive `%{}`", word.text);
            let error = Diagnostic::error(self.span(input, rest), message);
            return refuse(rest, error.suggest(word.text, DIRECTIVES));
        }
        let (rest, ()) = self.symbol(":")(rest)?;
        let name = |input| self.name_or_label(input);
        let string = |input| self.string(input);
        match word.text {
            "agent" => {
                (|rest| self.agent_declaration(input, rest)).map(Statement::Agent).parse(rest)
            }
            "token" => name.map(Statement::Token).parse(rest),
            "var" | "obs" => {
                let (rest, name) = self.name_or_label(rest)?;
                self.value(rest, Some(name), word.text == "obs")
            }
            "plot" => self.value(rest, None, true),
            "compartment" => self.compartment(rest),
            "space" => self.space(rest),
            "particle" => self.particle(rest),
            "instance" => self.instance(rest),
            "transport" => self.transport(rest),
            "event" => self.event(rest),
            "volume" => (|input| self.mixture(input), |input| self.expression(input))
                .map(|(pattern, volume)| Statement::AgentVolume { pattern, volume })
                .parse(rest),
            "init" => (|input| self.init(input)).map(Statement::Init).parse(rest),
            "mod" => self
                .intervention(input, rest)
                .map(|(rest, intervention)| (rest, Statement::Intervention(intervention))),
            "def" => (string, many0(string))
                .map(|(key, values)| Statement::Setting { key, values })
                .parse(rest),
            "guard_param" => (name, |input| self.truth(input))
                .map(|(name, value)| Statement::Guard { name, value })
                .parse(rest),
            "conflict" | "sequential_bond" => (name, name, name)
                .map(|(agent, a, b)| Statement::Hint { agent, sites: [a, b] })
                .parse(rest),
            _ => refuse(rest, Diagnostic::error(word.span, "write `%working_set:` without spaces")),
        }
    }

    /// What `%var`, `%obs` or `%plot` says after any name.
    fn value(
        &self,
        input: &'a str,
        name: Option<Name<'a>>,
        observed: bool,
    ) -> Parsed<'a, Statement<'a>> {
        let (rest, value) = self.definition(input)?;
        if observed && let Some(rest) = self.after_in_each(rest) {
            return self
                .region(rest)
                .map(|(rest, region)| (rest, Statement::Columns { name, value, region }));
        }
        if let Some(after) = self.after_in(rest) {
            let error =
                Diagnostic::error(self.span(rest, after), "`in` cannot follow a whole expression");
            let advice = "write `|A() in cell|` or `[V] in cell`; only `%obs` and `%plot` may end \
                in `in each ARRAY`";
            return refuse(after, error.help(advice));
        }
        let statement = match name {
            Some(name) => Statement::Variable { name, value, observed },
            None => Statement::Plot(value),
        };
        Ok((rest, statement))
    }

    /// An expression, or in Kappa 3 a pattern without bars.
    fn definition(&self, input: &'a str) -> Parsed<'a, Expr<'a>> {
        if !(self.is_kappa3() && self.sees_agent(input)) {
            return self.expression(input);
        }
        let (rest, pattern) = self.mixture(input)?;
        let span = pattern.span;
        Ok((rest, Expr { terms: vec![(Term::Count(pattern, None), span)], span }))
    }

    /// `#[CONDITION]`, if that comes next.
    pub fn guard(&self, input: &'a str) -> Parsed<'a, Option<Expr<'a>>> {
        let Some(inside) = self.after(input, "#[") else { return Ok((input, None)) };
        let (rest, condition) = self.expression(inside)?;
        let (rest, ()) = self.close(input, "]", rest)?;
        Ok((rest, Some(condition)))
    }

    fn init(&self, input: &'a str) -> Parsed<'a, Init<'a>> {
        let (rest, guard) = self.guard(input)?;
        let tokens = || separated_list1(self.symbol(","), |input| self.name_or_label(input));
        if let Ok((rest, (names, ()))) = (tokens(), self.symbol("<-")).parse(rest) {
            let (rest, amount) = self.expression(rest)?;
            let (rest, regions) = self.regions(rest)?;
            return Ok((
                rest,
                Init { guard, amount, content: InitContent::Tokens(names), regions, ball: None },
            ));
        }
        let (rest, amount) = self.expression(rest)?;
        let (rest, content) = match self.name_or_label(rest) {
            Ok((after, _)) if !self.sees(after, "(") && !self.sees(after, ":") => {
                tokens().map(InitContent::Tokens).parse(rest)?
            }
            _ => (|input| self.mixture(input)).map(InitContent::Agents).parse(rest)?,
        };
        let (rest, regions) = self.regions(rest)?;
        let (rest, ball) =
            if matches!(content, InitContent::Agents(_)) { self.ball(rest)? } else { (rest, None) };
        Ok((rest, Init { guard, amount, content, regions, ball }))
    }

    /// A label and a guard, in either order.
    pub fn rule_heading(&self, input: &'a str) -> Parsed<'a, Heading<'a>> {
        let (rest, early_guard) = self.guard(input)?;
        let (rest, label) = opt(|input| self.label(input)).parse(rest)?;
        let (rest, guard) =
            if early_guard.is_some() { (rest, early_guard) } else { self.guard(rest)? };
        Ok((rest, Heading { label, guard }))
    }

    fn rule(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        let (rest, Heading { label, guard }) = self.rule_heading(input)?;
        let (rest, body) = self.rule_body(rest).or_else(|failure| match failure {
            nom::Err::Error(super::mistake::Mistake::Expected(at, _))
                if at.len() == input.len() =>
            {
                expected(input, "a rule or a `%` directive")
            }
            other => Err(other),
        })?;
        let (rest, regions) = self.regions(rest)?;
        let (rest, effect) = self.then(rest)?;
        let is_whole = body.right.is_some() || !regions.is_empty() || effect.is_some();
        let (rest, Rates { rate, reverse_rate }) = self.rates(
            rest,
            &body,
            if is_whole { "`@` and a rate" } else { "`->`, or `@` and a rate" },
        )?;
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

    /// `@`, a rate and any reverse rate. `wanted` is what to ask for if there is no `@`.
    pub fn rates(
        &self,
        input: &'a str,
        body: &RuleBody,
        wanted: &'static str,
    ) -> Parsed<'a, Rates<'a>> {
        let (rest, ()) = self.symbol("@")(input).or_else(|_| expected(input, wanted))?;
        let (mut rest, rate) = self.rate(rest)?;
        let mut reverse_rate = None;
        if body.reversible {
            let Some(after) = self.after(rest, ",") else {
                let error = Diagnostic::error(rate.value.span, "a rule with `<->` needs two rates");
                return refuse(rest, error.help("write `@ FORWARD, REVERSE`"));
            };
            (rest, reverse_rate) = self.rate(after).map(|(rest, rate)| (rest, Some(rate)))?;
        }
        if let Some(after) = self.after_in(rest) {
            return refuse(
                after,
                Diagnostic::error(self.span(rest, after), "`in` comes before the `@` of a rule"),
            );
        }
        Ok((rest, Rates { rate, reverse_rate }))
    }

    /// Whether it goes both ways.
    pub fn arrow(&self, input: &'a str) -> Parsed<'a, bool> {
        alt((self.symbol("<->").map(|()| true), self.symbol("->").map(|()| false))).parse(input)
    }

    pub fn rule_body(&self, input: &'a str) -> Parsed<'a, RuleBody<'a>> {
        let is_left_empty = self.arrow(input).is_ok();
        let (rest, mut left) = self.side(input, is_left_empty)?;
        let Ok((rest, reversible)) = self.arrow(rest) else {
            return Ok((
                rest,
                RuleBody { left, right: None, reversible: false, span: self.span(input, rest) },
            ));
        };
        let is_right_empty = self.blank(rest).starts_with(['@', ';']) || self.sees_placement(rest);
        let (rest, mut right) = self.side(rest, is_right_empty)?;
        if self.is_kappa3() {
            align_by_prefix(&mut left.mixture, &mut right.mixture);
        }
        Ok((rest, RuleBody { left, right: Some(right), reversible, span: self.span(input, rest) }))
    }

    fn side(&self, input: &'a str, is_empty: bool) -> Parsed<'a, Side<'a>> {
        let (rest, mixture) = if is_empty || self.sees(input, "|") {
            (input, Mixture { agents: Vec::new(), span: self.span(input, self.blank(input)) })
        } else {
            self.mixture(input)?
        };
        let (rest, tokens) = match self.after(rest, "|") {
            Some(after) => cut(|input| self.token_amounts(input)).parse(after)?,
            None => (rest, Vec::new()),
        };
        Ok((rest, Side { mixture, tokens }))
    }

    /// In Kappa 3, parentheses may enclose the sum, or all of it from some term on.
    fn token_amounts(&self, mut rest: &'a str) -> Parsed<'a, Vec<(Expr<'a>, Name<'a>)>> {
        let separator = if self.is_kappa3() { "+" } else { "," };
        let mut amounts = Vec::new();
        let mut openings = Vec::new();
        loop {
            // A parenthesis belongs to the amount, if it can.
            let mut parsed = self.token_amount(rest);
            while parsed.is_err()
                && self.is_kappa3()
                && let Some(inside) = self.after(rest, "(")
            {
                openings.push(rest);
                rest = inside;
                parsed = self.token_amount(rest);
            }
            let (after, amount) = parsed?;
            amounts.push(amount);
            rest = after;
            match self.after(rest, separator).or_else(|| self.after(rest, ",")) {
                Some(after) => rest = after,
                None => break,
            }
        }
        for opened in openings.into_iter().rev() {
            (rest, ()) = self.close(opened, ")", rest)?;
        }
        Ok((rest, amounts))
    }

    fn token_amount(&self, input: &'a str) -> Parsed<'a, (Expr<'a>, Name<'a>)> {
        let token = |input| {
            self.name_or_label(input).or_else(|_| expected(input, "a token after its amount"))
        };
        separated_pair(|input| self.expression(input), opt(self.symbol(":")), token).parse(input)
    }

    /// A rate, with perhaps a unary rate before or after it.
    fn rate(&self, input: &'a str) -> Parsed<'a, Rate<'a>> {
        if self.sees(input, "{") {
            let (rest, rate) = self.unary_rate(input, "}")?;
            // Only in Kappa 3 does the end of the line show that no binary rate follows. It is then
            // 0.
            let next = self.blank(rest);
            if self.is_kappa3() && (next.is_empty() || next.starts_with(['\n', ','])) {
                return Ok((rest, rate));
            }
            let (rest, value) = self.expression(rest)?;
            return Ok((rest, Rate { value, ..rate }));
        }
        let (rest, value) = self.expression(input)?;
        let closer = if self.sees(rest, "{") {
            "}"
        } else if self.sees(rest, "(") && self.is_kappa3() {
            ")"
        } else {
            return Ok((rest, Rate { value, unary: None, horizon: None }));
        };
        let (rest, rate) = self.unary_rate(rest, closer)?;
        Ok((rest, Rate { value, ..rate }))
    }

    /// The brackets that come next in `opened`, as a rate whose binary part is 0. Empty braces hold
    /// 0 too.
    fn unary_rate(&self, opened: &'a str, closer: &'static str) -> Parsed<'a, Rate<'a>> {
        let zero = |rest| {
            let span = self.span(opened, rest);
            Expr { terms: vec![(Term::Integer(0.0), span)], span }
        };
        let inside = &self.blank(opened)[1..];
        if closer == "}"
            && let Some(rest) = self.after(inside, "}")
        {
            return Ok((rest, Rate { value: zero(rest), unary: Some(zero(rest)), horizon: None }));
        }
        let (rest, unary) = self.expression(inside)?;
        let (rest, horizon) =
            opt(preceded(self.symbol(":"), cut(|input| self.expression(input)))).parse(rest)?;
        let (rest, ()) = self.close(opened, closer, rest)?;
        Ok((rest, Rate { value: zero(rest), unary: Some(unary), horizon }))
    }
}

/// Kappa 3 keeps agents along the longest common prefix. This writes out the `.` that Kappa 4 would
/// have.
fn align_by_prefix<'a>(left: &mut Mixture<'a>, right: &mut Mixture<'a>) {
    let pairs = left.agents.iter().zip(&right.agents);
    let kept = pairs
        .take_while(|pair| matches!(pair, (Some(a), Some(b)) if a.name.text == b.name.text))
        .count();
    let deleted = left.agents.len() - kept;
    let created = right.agents.len() - kept;
    left.agents.extend((0..created).map(|_| None));
    right.agents.splice(kept..kept, (0..deleted).map(|_| None));
}
