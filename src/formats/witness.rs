//! KaSim's `inputs.ka`: one file that repeats a run, with the command line's settings written into the model.

use std::io::{self, Write};

use crate::model::{LoadOptions, Model, Unit};
use crate::run::{Decimal, Schedule};
use crate::syntax::tree::Statement;
use crate::syntax::{self, Span, Syntax};

/// `has_mixture` says that the model's last file is a mixture that replaces the `%init` lines of the others.
pub(crate) fn write(
    out: &mut dyn Write,
    model: &Model,
    options: &LoadOptions,
    has_mixture: bool,
    schedule: &Schedule,
    seed: u64,
) -> io::Result<()> {
    writeln!(out, "// \"uuid\" : \"{}\"", super::uuid(seed))?;
    let files = model.sources.files();
    for (position, file) in files.iter().enumerate() {
        let is_mixture = has_mixture && position + 1 == files.len();
        let mut copied = 0;
        for statement in
            syntax::parse(std::slice::from_ref(file), if is_mixture { Syntax::Kappa4 } else { model.syntax }).statements
        {
            let replacement: Option<(Span, String)> = match statement {
                Statement::Variable { name, value, .. } => {
                    options.value_of(name.text).map(|given| (value.span, Decimal(given).to_string()))
                }
                Statement::Init(init) if has_mixture && !is_mixture => Some((init.amount.span, "0".to_owned())),
                Statement::Init(init) => options.rescale.map(|factor| {
                    (
                        init.amount.span,
                        format!("({}) * {}", &file.text[model.sources.find(init.amount.span).1], Decimal(factor)),
                    )
                }),
                _ => None,
            };
            if let Some((span, text)) = replacement {
                let range = model.sources.find(span).1;
                write!(out, "{}{text}", &file.text[copied..range.start])?;
                copied = range.end;
            }
        }
        writeln!(out, "{}\n", &file.text[copied..])?;
    }
    // These come last, so that they override the model's own.
    writeln!(out, "%def: \"seed\" \"{seed}\"\n%def: \"T0\" \"{}\"", Decimal(schedule.start))?;
    match schedule.period() {
        Some((period, unit)) => writeln!(
            out,
            "%def: \"plotPeriod\" \"{}\" \"{}\"",
            Decimal(period),
            if unit == Unit::Time { "t.u." } else { "events" }
        ),
        None => Ok(()),
    }?;
    match schedule.event_limit {
        Some(limit) => writeln!(out, "%mod: [E] = {limit} do $STOP;"),
        None if schedule.time_limit.is_finite() => {
            writeln!(out, "%mod: [T] = {} do $STOP;", Decimal(schedule.time_limit))
        }
        None => Ok(()),
    }
}
