//! What could not be read, so that the rest can be checked without reporting errors that only
//! follow from that.

use super::lexical::{Grammar, line_length};
use super::{Diagnostic, Sources, Span};

#[derive(Default)]
pub(crate) struct Skipped<'a> {
    /// From the start of the line where each unread statement starts. What was read there may be
    /// half a statement.
    stretches: Vec<Span>,
    /// The variables that unread statements declare.
    names: Vec<&'a str>,
}

impl<'a> Skipped<'a> {
    /// Notes the text from `statement` to `resumed`. False if it may declare anything but one
    /// variable.
    pub(super) fn add(
        &mut self,
        grammar: &Grammar<'a>,
        statement: &'a str,
        resumed: &'a str,
    ) -> bool {
        let text = &grammar.file.text;
        let lead = grammar.line_before(statement);
        let is_remainder = !statement.starts_with('%') && !lead.trim().is_empty();
        let start =
            text.len() - statement.len() - if is_remainder { lead.trim_start().len() } else { 0 };
        let whole = &text[start..];
        self.stretches.push(Span { start: grammar.offset(whole), end: grammar.offset(resumed) });

        let mut code = String::new();
        for line in whole[..whole.len() - resumed.len()].lines() {
            code.push_str(line.split("//").next().unwrap_or(line));
        }
        let directives = code.matches('%').count();
        if directives == 0 {
            // Anything but a rule may be a variable, as `k = 1` is.
            return code.contains('@') || code.contains("->");
        }
        if let Some(rest) = whole.strip_prefix("%var:").or_else(|| whole.strip_prefix("%obs:")) {
            let rest_of_line = &rest[..line_length(rest)];
            if let Ok((_, name)) = grammar.name_or_label(rest).or_else(|_| grammar.string(rest)) {
                self.names.push(name.text);
            }
            // A name of several words may be used in quotes elsewhere.
            let words = rest_of_line
                .split(|next: char| !next.is_alphanumeric() && !" _".contains(next))
                .next();
            self.names.extend(words.map(str::trim));
            return directives == 1;
        }
        ["%init", "%mod", "%plot", "%def"]
            .iter()
            .any(|harmless| whole.starts_with(harmless) || statement.starts_with(harmless))
    }

    /// Whether an error in the rest of the model may come only from what is missing.
    pub fn explains(&self, error: &Diagnostic, sources: &Sources) -> bool {
        let Some(span) = error.span() else {
            // The caller may set a variable that was not read.
            return !self.names.is_empty();
        };
        let is_within = |stretch: &Span| (stretch.start..stretch.end).contains(&span.start);
        self.stretches.iter().any(is_within)
            || self.names.contains(&sources.quote(span).trim_matches('\''))
    }
}
