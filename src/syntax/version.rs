//! Telling which language a file is written in.

use serde::{Deserialize, Serialize};

use super::lexical::{after_block_comment, line_length};
use super::{Diagnostic, File, Span};

/// A version of the Kappa language.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Syntax {
    /// Sites such as `x~p!1`, with one statement on a line.
    Kappa3,
    /// Sites such as `x{p}[1]`.
    #[default]
    Kappa4,
}

/// How often a model's sites and guards show each version, outside comments, labels and strings.
#[derive(Default)]
pub(crate) struct Marks {
    pub kappa3: usize,
    pub kappa4: usize,
}

pub(crate) fn marks(files: &[File]) -> Marks {
    let mut marks = Marks::default();
    for file in files {
        let mut rest = file.text.as_str();
        let mut previous = ' ';
        let mut in_agent = false;
        while let Some(next) = rest.chars().next() {
            let after = &rest[next.len_utf8()..];
            let follows_name = previous.is_alphanumeric() || "_+-".contains(previous);
            rest = match next {
                '/' if after.starts_with('*') => after_block_comment(rest).unwrap_or(""),
                '/' if after.starts_with('/') => &rest[line_length(rest)..],
                '#' if !"[{".contains(previous) && !after.starts_with('[') => {
                    marks.kappa3 += 1;
                    &rest[line_length(rest)..]
                }
                '\'' | '"' => after.find([next, '\n']).map_or("", |end| &after[end + 1..]),
                _ => after,
            };
            match next {
                '(' => in_agent = follows_name,
                ')' => in_agent = false,
                '[' | '{' if in_agent && previous.is_alphanumeric() => marks.kappa4 += 1,
                '%' if after.starts_with("guard_param") => marks.kappa4 += 1,
                '!' | '~' | '?' if in_agent => marks.kappa3 += 1,
                _ => {}
            }
            if !next.is_whitespace() || !in_agent {
                previous = next;
            }
        }
    }
    marks
}

/// An error that says what a file is, if it is plainly not Kappa.
pub(crate) fn foreign_format(files: &[File]) -> Option<Diagnostic> {
    const BNGL_BLOCKS: [&str; 6] =
        ["model", "parameters", "molecule types", "seed species", "species", "reaction rules"];
    for file in files {
        let mut start = file.base;
        for line in file.text.split('\n') {
            let span = Span { start, end: start + line.len() as u32 };
            start = span.end + 1;
            let line = line.split_once('#').map_or(line, |(code, _)| code).trim();
            if line.strip_prefix("begin ").is_some_and(|block| BNGL_BLOCKS.contains(&block.trim()))
            {
                let message = "this file is in the BioNetGen language (BNGL), not in Kappa";
                let advice = "translate it to Kappa, as TRuML and PySB can, \
                    or run the `.net` file that BioNetGen makes of it";
                return Some(Diagnostic::error(span, message).help(advice));
            }
            if line.starts_with("<?xml") {
                let error = Diagnostic::error(span, "this file is XML, not Kappa");
                return Some(error.help("if it is SBML, let its name end in `.xml`"));
            }
        }
    }
    None
}
