//! KaSim's `inputs.ka`: one file that repeats a run, with the command line's settings written into
//! the model.

use std::io::{self, Write};

use super::signatures::Declarations;
use crate::model::{LoadOptions, Model, Unit};
use crate::run::{Decimal, Schedule};
use crate::syntax::tree::Statement;
use crate::syntax::{self, File, Span, Syntax};

/// One file of the model, and its statements.
struct Part<'a> {
    file: &'a File,
    statements: Vec<Statement<'a>>,
    /// A mixture takes the place of its `%init` lines.
    is_overridden: bool,
}

/// `has_mixture` says that the model's last file is a mixture that replaces the `%init` lines of
/// the others.
pub(crate) fn write(
    out: &mut dyn Write,
    model: &Model,
    options: &LoadOptions,
    has_mixture: bool,
    schedule: &Schedule,
    seed: u64,
) -> io::Result<()> {
    let files = model.sources.files();
    let mut parts = Vec::new();
    for (position, file) in files.iter().enumerate() {
        let is_mixture = has_mixture && position + 1 == files.len();
        let syntax = if is_mixture { Syntax::Kappa4 } else { model.syntax };
        let statements = syntax::parse(std::slice::from_ref(file), syntax).statements;
        parts.push(Part { file, statements, is_overridden: has_mixture && !is_mixture });
    }

    writeln!(out, "// \"uuid\" : \"{}\"", super::uuid(seed))?;
    write_agents(out, model, &parts)?;
    write_added_variables(out, options, &parts)?;
    for part in &parts {
        write_part(out, model, options, part)?;
    }
    // These come last, so that they override the model's own.
    write_schedule(out, schedule, seed)
}

/// KaSaAn reads whatever follows each `%agent: ` as Kappa 4, and allows nothing else between two
/// such lines.
fn write_agents(out: &mut dyn Write, model: &Model, parts: &[Part]) -> io::Result<()> {
    let declarations =
        Declarations::new(&model.signature, parts.iter().flat_map(|part| &part.statements));
    let lines = |opening: &str, syntax: Syntax| -> String {
        let line = |kind| format!("{opening}{}\n", declarations.agent(kind, syntax));
        model.signature.kinds().map(line).collect()
    };
    let kappa4 = lines("%agent: ", Syntax::Kappa4);
    match model.syntax {
        Syntax::Kappa4 => writeln!(out, "{kappa4}"),
        // It passes over lines that lack the space, and looks into comments.
        Syntax::Kappa3 => {
            let kappa3 = lines("%agent:", Syntax::Kappa3);
            writeln!(
                out,
                "{kappa3}/* The same in Kappa 4, for tools that draw the contact \
                 map:\n{kappa4}*/\n"
            )
        }
    }
}

/// Those that `-var` gives, and that the model does not declare.
fn write_added_variables(
    out: &mut dyn Write,
    options: &LoadOptions,
    parts: &[Part],
) -> io::Result<()> {
    let mut declared = Vec::new();
    for statement in parts.iter().flat_map(|part| &part.statements) {
        if let Statement::Variable { name, .. } | Statement::Guard { name, .. } = statement {
            declared.push(name.text);
        }
    }
    // The last value that is given for a name counts.
    for (name, value) in options.variables.iter().rev() {
        if !declared.contains(&name.as_str()) {
            writeln!(out, "%var: '{name}' {}", Decimal(*value))?;
            declared.push(name);
        }
    }
    Ok(())
}

fn write_part(
    out: &mut dyn Write,
    model: &Model,
    options: &LoadOptions,
    part: &Part,
) -> io::Result<()> {
    let text = &part.file.text;
    let mut edited = String::new();
    let mut copied = 0;
    for statement in &part.statements {
        if let Some((span, replacement)) = replacement(model, options, part, statement) {
            let (_, range) = model.sources.find(span);
            edited += &text[copied..range.start];
            edited += &replacement;
            copied = range.end;
        }
    }
    edited += &text[copied..];
    for line in edited.lines() {
        // A declaration that is left, outside quotes, is in a comment. KaSaAn would take it for a
        // real one.
        match line.split_once("%agent:") {
            Some((before, _)) if !before.contains(['"', '\'']) => {
                writeln!(out, "{}", line.replace("%agent:", "agent:"))?
            }
            _ => writeln!(out, "{line}")?,
        }
    }
    writeln!(out)
}

/// The stretch of a statement that has to change, and its new text.
fn replacement(
    model: &Model,
    options: &LoadOptions,
    part: &Part,
    statement: &Statement,
) -> Option<(Span, String)> {
    match statement {
        Statement::Agent(declaration) => Some((declaration.span, String::new())),
        Statement::Variable { name, value, .. } => {
            Some((value.span, Decimal(options.value_of(name.text)?).to_string()))
        }
        Statement::Init(init) if part.is_overridden => Some((init.amount.span, "0".to_owned())),
        Statement::Init(init) => {
            let (_, range) = model.sources.find(init.amount.span);
            let amount = &part.file.text[range];
            Some((init.amount.span, format!("({amount}) * {}", Decimal(options.rescale?))))
        }
        _ => None,
    }
}

fn write_schedule(out: &mut dyn Write, schedule: &Schedule, seed: u64) -> io::Result<()> {
    writeln!(out, "%def: \"seed\" \"{seed}\"\n%def: \"T0\" \"{}\"", Decimal(schedule.start))?;
    // With KaSim's flags, rows are evenly spaced or there are none.
    let (period, unit) = schedule.period().unwrap_or((0.0, Unit::Time));
    let unit = if unit == Unit::Time { "t.u." } else { "events" };
    writeln!(out, "%def: \"plotPeriod\" \"{}\" \"{unit}\"", Decimal(period))?;
    match schedule.event_limit {
        Some(limit) => writeln!(out, "%mod: [E] = {limit} do $STOP;"),
        None if schedule.time_limit == schedule.start => writeln!(out, "%mod: [true] do $STOP;"),
        // KaSim refuses `[T] = LIMIT` without an alarm.
        None if schedule.time_limit.is_finite() => {
            writeln!(out, "%mod: [T] > {} do $STOP;", Decimal(schedule.time_limit))
        }
        None => Ok(()),
    }
}
