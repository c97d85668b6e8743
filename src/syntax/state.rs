//! A state as `step` writes it, such as `2 A(x[.]) + 1 B() in cell + 0.5 atp`.
//!
//! It gives the statements that a snapshot of that state would have, so it is checked as one is.

use super::lexical::{Grammar, Parsed};
use super::mistake::{Mistake, expected, refuse};
use super::tree::{
    Expr, Fate, Init, InitContent, Instance, Mixture, Name, Region, Statement, Term,
};
use super::{Diagnostic, File, Span, Syntax, Tree, marks};

pub(crate) struct StateReader<'a> {
    file: &'a File,
    /// A snapshot names its compartments by number. A state has no such text for the tree to
    /// borrow.
    numerals: Vec<String>,
}

/// One attempt at reading a state, in one version of Kappa.
struct Reading<'a> {
    grammar: Grammar<'a>,
    numerals: &'a [String],
    statements: Vec<Statement<'a>>,
    /// The compartments whose braces are open, the innermost last.
    open: Vec<Open<'a>>,
    compartments: u32,
    /// The state lists its compartments, in place of the declared ones.
    is_listing: bool,
    /// The first agents that are said to lie nowhere.
    unplaced: Option<Span>,
}

struct Open<'a> {
    numeral: Name<'a>,
    /// The text from its brace on.
    brace: &'a str,
}

impl<'a> StateReader<'a> {
    pub fn new(file: &'a File) -> Self {
        let most = file.text.matches('{').count();
        Self { file, numerals: (0..most).map(|number| number.to_string()).collect() }
    }

    /// What `step` prints is Kappa 4 whatever the model is in, so the version is told from the
    /// state alone.
    pub fn read(&self) -> Result<Tree<'_>, Diagnostic> {
        let marks = marks(std::slice::from_ref(self.file));
        let (likely, other) = match marks.kappa3 > 0 && marks.kappa4 == 0 {
            true => (Syntax::Kappa3, Syntax::Kappa4),
            false => (Syntax::Kappa4, Syntax::Kappa3),
        };
        let statements =
            self.read_as(likely).or_else(|error| self.read_as(other).map_err(|_| error))?;
        Ok(Tree { statements, ..Tree::default() })
    }

    fn read_as(&self, syntax: Syntax) -> Result<Vec<Statement<'_>>, Diagnostic> {
        let mut reading = Reading {
            grammar: Grammar::new(self.file, syntax),
            numerals: &self.numerals,
            statements: Vec::new(),
            open: Vec::new(),
            compartments: 0,
            is_listing: false,
            unplaced: None,
        };
        let text = self.file.text.as_str();
        if let Err(failure) = reading.sum(text) {
            return Err(explain(&reading.grammar, Mistake::of(failure)));
        }
        match reading.unplaced {
            Some(span) if reading.is_listing => {
                Err(Diagnostic::error(span, "these agents lie in no compartment").help(
                    "where a state lists its compartments, agents go between the braces of one",
                ))
            }
            _ => Ok(reading.statements),
        }
    }
}

/// The usual message, except that a state is no file.
fn explain<'a>(grammar: &Grammar<'a>, mistake: Mistake<'a>) -> Diagnostic {
    let is_end = |rest| grammar.next_statement(rest).is_empty();
    let lacks = |rest, wanted: &str| {
        Diagnostic::error(
            grammar.span_of(rest, 0),
            format!("expected {wanted}, found the end of the state"),
        )
    };
    match mistake {
        Mistake::Expected(rest, wanted) if is_end(rest) => lacks(rest, wanted),
        Mistake::Missing(rest, token) if is_end(rest) => lacks(rest, &format!("`{token}`")),
        Mistake::Unclosed { at, closer, opened } if is_end(at) => lacks(at, &format!("`{closer}`"))
            .related(grammar.span_of(grammar.blank(opened), 1), "opened here"),
        other => grammar.explain(other, &grammar.file.text),
    }
}

impl<'a> Reading<'a> {
    /// Terms joined by `+`. It keeps its own stack of braces, since compartments may nest to any
    /// depth.
    fn sum(&mut self, text: &'a str) -> Parsed<'a, ()> {
        let mut rest = self.grammar.next_statement(text);
        if matches!(rest.trim_end(), "" | "." | "nothing") {
            return Ok(("", ()));
        }
        loop {
            if let Some(inside) = self.open_compartment(rest) {
                rest = self.grammar.next_statement(inside);
                if !rest.starts_with('}') {
                    continue;
                }
            } else if let Some(after) = self.no_compartment(rest) {
                rest = after;
            } else {
                (rest, ()) = self.term(rest)?;
            }
            rest = self.grammar.next_statement(rest);
            while rest.starts_with('}') && self.open.pop().is_some() {
                rest = self.grammar.next_statement(&rest[1..]);
            }
            match (rest.strip_prefix('+'), self.open.last()) {
                (Some(after), _) => rest = self.grammar.next_statement(after),
                (None, Some(open)) => return self.grammar.close(open.brace, "}", rest),
                (None, None) if rest.is_empty() => return Ok((rest, ())),
                (None, None) => return expected(rest, "`,`, `+` or the end of the state"),
            }
        }
    }

    /// What follows `NAME {`, if that comes next.
    fn open_compartment(&mut self, input: &'a str) -> Option<&'a str> {
        let (brace, element) = self.grammar.region(input).ok()?;
        let inside = self.grammar.after(brace, "{")?;
        let number = self.compartments;
        let numeral = Name { text: &self.numerals[number as usize], span: element.span };
        let parent = self.innermost().map(Box::new);
        self.statements.push(Statement::Instance(Instance { number, element, parent }));
        self.open.push(Open { numeral, brace });
        self.compartments += 1;
        self.is_listing = true;
        Some(inside)
    }

    fn innermost(&self) -> Option<Region<'a>> {
        let name = self.open.last()?.numeral;
        Some(Region { name, indices: Vec::new(), span: name.span })
    }

    /// What follows the words for an empty list of compartments, if they come next.
    fn no_compartment(&mut self, input: &'a str) -> Option<&'a str> {
        let rest = self.grammar.after_word(self.grammar.after_word(input, "no")?, "compartment")?;
        let key = Name { text: "listsCompartments", span: self.grammar.span(input, rest) };
        self.statements.push(Statement::Setting { key, values: Vec::new() });
        self.is_listing = true;
        Some(rest)
    }

    /// Agents with or without an amount, or a token with one.
    fn term(&mut self, input: &'a str) -> Parsed<'a, ()> {
        let grammar = &self.grammar;
        let (rest, amount) = self.amount(input)?;
        let (rest, content) = match grammar.name_or_label(rest) {
            Ok((after, token)) if !self.sees_agent(rest) => {
                (after, InitContent::Tokens(vec![token]))
            }
            _ => self.agents(rest).map(|(after, agents)| (after, InitContent::Agents(agents)))?,
        };
        let (rest, mut regions) = grammar.regions(rest)?;
        if let Some(around) = self.innermost() {
            if let Some(region) = regions.first() {
                return refuse(
                    rest,
                    Diagnostic::error(region.span, "the braces already say where this lies"),
                );
            }
            regions.push(around);
        }
        if let InitContent::Agents(agents) = &content
            && regions.is_empty()
        {
            self.unplaced.get_or_insert(agents.span);
        }
        self.statements.push(Statement::Init(Init {
            guard: None,
            amount,
            content,
            regions,
            ball: None,
        }));
        Ok((rest, ()))
    }

    /// An agent may have an identifier before it, as in a snapshot.
    fn sees_agent(&self, input: &'a str) -> bool {
        self.grammar
            .name(input)
            .is_ok_and(|(rest, _)| self.grammar.blank(rest).starts_with(['(', ':']))
    }

    /// It is 1 where agents come first.
    fn amount(&self, input: &'a str) -> Parsed<'a, Expr<'a>> {
        let grammar = &self.grammar;
        if self.sees_agent(grammar.after(input, "(").unwrap_or(input)) {
            let span = grammar.span_of(input, 0);
            return Ok((input, Expr { terms: vec![(Term::Integer(1.0), span)], span }));
        }
        if let Ok((rest, name)) = grammar.name(input) {
            let next = grammar.next_statement(rest);
            if next.is_empty() || next.starts_with([',', '+', '}']) {
                let name_alone =
                    Diagnostic::error(name.span, format!("`{}` is only a name", name.text));
                let advice = format!("an agent is written `{0}()`, and a token `1 {0}`", name.text);
                return refuse(rest, name_alone.help(advice));
            }
        }
        match grammar.expression(input) {
            Err(nom::Err::Error(_)) => expected(input, "an agent or an amount"),
            parsed => parsed,
        }
    }

    /// Agents joined by commas, perhaps in parentheses.
    fn agents(&self, input: &'a str) -> Parsed<'a, Mixture<'a>> {
        let grammar = &self.grammar;
        if grammar.sees(input, "(") {
            return grammar.mixture(input);
        }
        let mut agents = Vec::new();
        let mut rest = input;
        loop {
            let start = rest;
            let (after, mut agent) = grammar.agent(start)?;
            rest = after;
            // In a rule, a `+` after an agent creates it. Here it starts the next term.
            if agent.fate == Fate::Created && !grammar.is_kappa3() {
                let written = start[..start.len() - after.len() - 1].trim_end();
                rest = &start[written.len()..];
                agent.fate = Fate::Kept;
                agent.span = grammar.span(start, rest);
            }
            agents.push(Some(agent));
            match grammar.after(rest, ",") {
                Some(after) => rest = grammar.next_statement(after),
                None => return Ok((rest, Mixture { agents, span: grammar.span(input, rest) })),
            }
        }
    }
}
