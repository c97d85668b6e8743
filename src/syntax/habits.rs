//! Recognises what people write from habit: from BNGL, PySB, Python, or a lab notebook.

use super::lexical::{Grammar, line_length};
use super::{Diagnostic, Span};

/// Where reading failed, and what the parser wanted there.
pub(super) struct Context<'a> {
    /// From the start of the statement that could not be read, to the end of the file.
    pub statement: &'a str,
    /// From the token that was not expected, to the end of the file.
    pub next: &'a str,
    /// What the parser wanted there.
    pub wanted: &'a str,
}

const JOIN_WITH_COMMAS: &str = "agents are joined by `,`, whether or not they are bound, \
    as in `A(x[.]), B(y[.]) -> A(x[1]), B(y[1])`";

/// Whether a word is one of the units that concentrations, times and rates are given in.
pub(crate) fn is_unit(word: &str) -> bool {
    const OF_AMOUNT: [&str; 7] = ["M", "mol", "molar", "L", "l", "g", "s"];
    const OTHERS: [&str; 17] = [
        "sec",
        "second",
        "seconds",
        "min",
        "minute",
        "minutes",
        "h",
        "hr",
        "hour",
        "hours",
        "day",
        "days",
        "per",
        "molecule",
        "molecules",
        "copies",
        "Hz",
    ];
    // A name may hold `-`, so `s-1` is one word.
    let word = word.strip_suffix("-1").unwrap_or(word);
    let unprefixed = word.strip_prefix(['f', 'p', 'n', 'u', 'µ', 'μ', 'm']).unwrap_or(word);
    OTHERS.contains(&word) || OF_AMOUNT.contains(&word) || OF_AMOUNT.contains(&unprefixed)
}

fn is_digit(character: char) -> bool {
    character.is_ascii_digit()
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

impl<'a> Grammar<'a> {
    /// All of the file that comes before `rest`.
    fn before(&self, rest: &str) -> &'a str {
        &self.file.text[..self.file.text.len() - rest.len()]
    }

    /// What comes before `rest` on its line.
    pub fn line_before(&self, rest: &str) -> &'a str {
        let before = self.before(rest);
        &before[before.rfind('\n').map_or(0, |end| end + 1)..]
    }

    /// A slip can end a statement early, so that its remainder is read as a rule and fails far from
    /// the cause. This gives the error that points at the cause.
    pub fn misread_remainder(&self, remainder: &'a str) -> Option<Diagnostic> {
        let lead = self.line_before(remainder).trim();
        if lead.is_empty() {
            return None;
        }
        if let Some(junction) = self.junction(remainder) {
            let message = format!("`{}` cannot join agents", &junction[..1]);
            return Some(
                Diagnostic::error(self.span_of(junction, 1), message).help(JOIN_WITH_COMMAS),
            );
        }
        if let Some(span) = self.unit_after_number(remainder) {
            let advice = if lead.starts_with("%init") {
                "leave it out: an amount is a number of agents, or with `--engine ode` a number \
                 in any one unit"
            } else {
                "leave it out: times are in any one unit, and a rate of binding is for each \
                 pair of agents"
            };
            return Some(Diagnostic::error(span, "a number has no unit in Kappa").help(advice));
        }
        self.name_of_several_words(remainder)
    }

    /// The `+`, `.` or `%` between two agents, if it comes just before `rest` or starts it.
    fn junction(&self, rest: &'a str) -> Option<&'a str> {
        const SIGNS: [char; 3] = ['+', '.', '%'];
        let before = self.before(rest).trim_end();
        let start = if before.ends_with(SIGNS) {
            before.len() - 1
        } else {
            self.file.text.len() - rest.len()
        };
        let (left, junction) = self.file.text.split_at(start);
        let right = junction.strip_prefix(SIGNS)?;
        let is_on_one_line = !right[..right.len() - right.trim_start().len()].contains('\n');
        (left.trim_end().ends_with(')') && is_on_one_line && self.sees_agent(right))
            .then_some(junction)
    }

    /// The unit in `0.1 nM`, which starts the remainder, or in `%init: 100 nM A()` was taken for a
    /// token.
    fn unit_after_number(&self, remainder: &'a str) -> Option<Span> {
        let before = self.before(remainder).trim_end();
        let start = if self.line_before(remainder).trim_start().starts_with("%init")
            && self.sees_agent(remainder)
        {
            before.trim_end_matches(char::is_alphabetic).len()
        } else {
            self.file.text.len() - remainder.len()
        };
        let (number, unit) = self.file.text.split_at(start);
        let (after, word) = self.name(unit).ok()?;
        (number.trim_end().ends_with(is_digit) && is_unit(word.text) && !after.starts_with('('))
            .then_some(word.span)
    }

    /// In `%obs: free kinase |K()|`, the second word was taken for the value.
    fn name_of_several_words(&self, remainder: &'a str) -> Option<Diagnostic> {
        let lead = self.line_before(remainder);
        let from_lead = &self.file.text[self.file.text.len() - remainder.len() - lead.len()..];
        let start = self.after(from_lead, "%obs:").or_else(|| self.after(from_lead, "%var:"))?;
        let mut rest = start;
        let mut words = Vec::new();
        while let Ok((after, word)) = self.name(rest)
            && !after.starts_with('(')
            && !rest[..rest.len() - after.len()].contains('\n')
        {
            words.push(word.text);
            rest = after;
        }
        let value = rest[..line_length(rest)].trim_start();
        if words.len() < 2
            || !value.starts_with(|first: char| is_digit(first) || "|[('".contains(first))
        {
            return None;
        }
        let error = Diagnostic::error(self.span(start, rest), "a name cannot hold a space");
        Some(error.help(format!("put it in single quotes: `'{}'`", words.join(" "))))
    }

    /// Advice on a token that was not expected.
    pub fn habit(&self, context: &Context<'a>) -> Option<String> {
        self.habit_in_a_rule(context)
            .or_else(|| self.habit_in_a_name(context))
            .or_else(|| self.habit_in_an_expression(context))
            .or_else(|| self.habit_of_another_version(context))
            .map(str::to_owned)
            .or_else(|| self.habit_in_a_site(context))
    }

    fn habit_in_a_rule(
        &self,
        &Context { statement, next, wanted }: &Context<'a>,
    ) -> Option<&'static str> {
        let read = &statement[..statement.len().saturating_sub(next.len())];
        let is_rule = !statement.starts_with('%');
        let line = &statement[..line_length(statement)];
        let line = line.split("//").next().unwrap_or(line);
        let has_other_arrow = [">>", "=>", "-->", "<>"].iter().any(|arrow| line.contains(arrow));
        let wants_agent = wanted == "an agent" || statement.len() == next.len();
        let is_nothing = wants_agent
            && (next.starts_with('∅') || self.number(next).is_ok_and(|(_, digits)| digits == "0"));
        let follows_nothing =
            ["None", "null", "NULL", "nil"].iter().any(|word| read.trim_end().ends_with(word));

        if self.junction(next).is_some() {
            Some(JOIN_WITH_COMMAS)
        } else if next.starts_with(',')
            && read.contains('@')
            && read.contains("->")
            && !read.contains("<->")
        {
            Some(if read.ends_with(is_digit) && next[1..].starts_with(is_digit) {
                "two rates need `<->`; if `,` is a decimal comma, write a point"
            } else {
                "two rates need `<->`, which goes both ways; `->` takes one"
            })
        } else if is_rule && (is_nothing || follows_nothing) {
            Some(if self.is_kappa3() {
                "in Kappa 3, a side with no agent is left empty, as in `A() -> @ 1`"
            } else {
                "`.` stands for no agent: write `A() -> .` or `A()-` to delete one, and `. -> A()` \
                 or `A()+` to make one"
            })
        } else if is_rule
            && has_other_arrow
            && !read.contains('@')
            && next.starts_with(['>', '=', '<', '-'])
        {
            Some("the arrows are `->` and `<->`")
        } else if is_rule
            && wanted == "`(`"
            && (next.starts_with(['+', ',', '@']) || self.arrow(next).is_ok())
        {
            Some(
                "an agent has parentheses even with no sites, and agents are joined by `,`, \
                 as in `A(), B()`",
            )
        } else if is_rule
            && wanted == "`@` and a rate"
            && !line.contains('@')
            && !self.line_before(next).trim().is_empty()
        {
            Some("`@` comes before the rate, as in `A() -> . @ 0.1`")
        } else {
            None
        }
    }

    fn habit_in_a_name(
        &self,
        &Context { statement, next, wanted }: &Context<'a>,
    ) -> Option<&'static str> {
        let follows_directive = |directive| {
            self.after(statement, directive).is_some_and(|rest| self.blank(rest) == next)
        };
        let starts_value = next.starts_with(|first: char| is_digit(first) || "|[(".contains(first));
        if next.starts_with('"') && statement.len() == next.len() {
            Some("a rule's label goes in single quotes, as in `'bind'`")
        } else if next.starts_with('"') && ["a name", "a number or an expression"].contains(&wanted)
        {
            Some(
                "a name goes in single quotes, as in `'free kinase'`; double quotes are for \
                 text and files",
            )
        } else if starts_value && follows_directive("%obs:") {
            Some(
                "give it a name that starts with a letter, as in `%obs: total |A()|`, \
                 or write `%plot:`, which needs none",
            )
        } else if starts_value && follows_directive("%var:") {
            Some("a name comes first, and starts with a letter, as in `%var: k 0.1`")
        } else {
            None
        }
    }

    fn habit_in_an_expression(
        &self,
        &Context { statement, next, wanted }: &Context<'a>,
    ) -> Option<&'static str> {
        let before = self.before(next);
        let wants_operand = wanted == "a number or an expression";
        let word = self.name(next).map_or("", |(_, name)| name.text);
        if before.ends_with(is_digit)
            && next.strip_prefix(',').is_some_and(|after| after.starts_with(is_digit))
        {
            Some("if `,` is a decimal comma, write a point; numbers have no thousands separator")
        } else if before.ends_with('*') && next.starts_with('*') {
            Some("a power is written with `^`, as in `2 ^ 3`")
        } else if before.ends_with('=') && next.starts_with('=') {
            Some("equality is a single `=`")
        } else if next.starts_with("!=") {
            Some("\"differs from\" is written `<>`")
        } else if wants_operand && next.starts_with(['=', ':']) && statement.starts_with("%mod") {
            Some("leave this out: a value follows its name after a space, as in `$UPDATE k 0.1`")
        } else if wants_operand && next.starts_with('=') {
            Some("leave out the `=`: a value follows its name after a space, as in `%var: k 0.1`")
        } else if statement.starts_with("%mod") && ["and", "or", "AND", "OR"].contains(&word) {
            Some("conditions are joined by `&&` for \"and\", and by `||` for \"or\"")
        } else if before.trim_end().ends_with(is_digit)
            && is_unit(word)
            && !self.line_before(next).trim().is_empty()
        {
            Some("if this is a unit, leave it out: numbers have no units")
        } else {
            None
        }
    }

    fn habit_of_another_version(
        &self,
        &Context { next, .. }: &Context<'a>,
    ) -> Option<&'static str> {
        if self.is_kappa3() {
            next.starts_with(['[', '{'])
                .then_some("`x[.]` and `x{p}` are Kappa 4, and this model is read as Kappa 3")
        } else if next.starts_with(['!', '?']) {
            Some("`x!1` and `x?` are Kappa 3; Kappa 4 writes `x[1]` and `x[#]`")
        } else if next.starts_with('#') {
            Some("a comment starts with `//` in Kappa 4")
        } else {
            None
        }
    }

    fn habit_in_a_site(&self, &Context { next, wanted, .. }: &Context<'a>) -> Option<String> {
        let before = self.before(next).trim_end();
        let last_name = |text: &'a str| &text[text.trim_end_matches(is_in_name).len()..];
        if wanted == "`.`" {
            // `y[u` was read as the start of a link to the site `u` of some agent.
            let opened = before.rfind('[')?;
            let site = last_name(&before[..opened]);
            let state = before[opened + 1..].trim();
            Some(format!(
                "a state goes in braces, as in `{site}{{{state}}}`; square brackets are for bonds"
            ))
        } else if wanted == "`)`" && next.starts_with('=') && !last_name(before).is_empty() {
            let site = last_name(before);
            Some(format!(
                "a state is written `{site}{{p}}`, a free site `{site}[.]`, and a bond `{site}[1]`"
            ))
        } else {
            None
        }
    }
}
