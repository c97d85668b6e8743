//! Text to a tree with spans. Kappa 3 and Kappa 4 give the same tree.
//!
//! A file's bytes are decoded (`decode.rs`) and added to the [`Sources`], in which a [`Span`] is a
//! place. [`parse`] then reads one statement after another into the types of `tree.rs`. No name is
//! looked up here: `model/check` does that.
//!
//! There is no separate lexer. Each parser is a method of `Grammar` that takes the rest of the
//! file, and gives back what is left of it and what it read. They start in `statement.rs`, and end
//! in the tokens of `lexical.rs`.
//!
//! When a statement cannot be read, `mistake.rs` words a [`Diagnostic`], `habits.rs` adds advice
//! for those who write as in another language, and reading goes on at the next statement.

mod compartment;
mod decode;
mod diagnostic;
mod expression;
mod habits;
mod intervention;
mod lexical;
mod mistake;
mod mixture;
mod skipped;
mod source;
mod space;
mod state;
mod statement;
pub(crate) mod tree;
mod version;
mod walk;

pub(crate) use decode::decode;
pub(crate) use diagnostic::{Diagnostic, nearest};
pub(crate) use habits::is_unit;
pub(crate) use lexical::is_name;
pub(crate) use source::{File, MAX_SOURCE_BYTES, Sources, Span};
pub(crate) use state::StateReader;
pub(crate) use version::{Marks, Syntax, foreign_format, marks};

use lexical::Grammar;
use tree::Statement;

/// Reading stops after this many errors: later ones are mostly echoes.
pub(crate) const MAX_ERRORS: usize = 50;

/// The statements that could be read, and an error for each that could not.
#[derive(Default)]
pub(crate) struct Tree<'a> {
    pub statements: Vec<Statement<'a>>,
    pub errors: Vec<Diagnostic>,
    pub skipped: skipped::Skipped<'a>,
    /// A statement that was skipped may have declared an agent or the like, so checking would
    /// report its uses.
    pub lost_declaration: bool,
}

/// Reads every file, going on after a mistake so that all are reported at once.
pub(crate) fn parse(files: &[File], syntax: Syntax) -> Tree<'_> {
    let mut tree = Tree::default();
    for file in files {
        let grammar = Grammar::new(file, syntax);
        let mut rest = file.text.as_str();
        while tree.errors.len() < MAX_ERRORS {
            let start = grammar.next_statement(rest);
            if start.is_empty() {
                break;
            }
            rest = match grammar.statement(start, &mut tree.statements) {
                Ok((after, ())) => after,
                Err(failure) => {
                    let mistake = mistake::Mistake::of(failure);
                    let resumed = mistake.resume(start);
                    let is_harmless = tree.skipped.add(&grammar, start, resumed);
                    tree.lost_declaration |= !is_harmless;
                    tree.errors.push(grammar.explain(mistake, start));
                    resumed
                }
            };
        }
    }
    tree
}
