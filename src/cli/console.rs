//! What the user is told, on standard error.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::formats::printable;
use crate::job::{Error, ErrorKind, Message};
use crate::run::plural;
use crate::syntax::{Diagnostic, MAX_ERRORS, Sources};

/// How a command ends, if not well. Whatever there was to say has been said.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Exit {
    /// Whoever read standard output has stopped reading.
    ClosedPipe = 0,
    /// A fault in the model or the run.
    Fault = 1,
    Usage = 2,
    Interrupted = 130,
}

pub(super) struct Console {
    has_colour: bool,
    is_quiet: bool,
    /// Callers of KaSim may leave standard error unread, and a full pipe would block the run.
    pub is_terse: bool,
    bar: ProgressBar,
}

impl Console {
    pub fn new() -> Self {
        let has_colour = io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Self { has_colour, is_quiet: false, is_terse: false, bar: ProgressBar::hidden() }
    }

    pub fn quiet_if(self, is_quiet: bool) -> Self {
        Self { is_quiet, ..self }
    }

    /// Runs `write` with the progress bar out of the way.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }

    /// With standard error gone, there is nobody left to tell.
    pub fn say(&self, text: &str) {
        self.suspend(|| _ = writeln!(io::stderr(), "{text}"));
    }

    pub fn note(&self, text: &str) {
        if !self.is_quiet {
            self.say(&printable(text));
        }
    }

    fn text<'a>(&self, message: &'a Message) -> &'a str {
        if self.has_colour { &message.coloured } else { &message.plain }
    }

    /// Shows up to `most` warnings.
    pub fn warn(&self, sources: &Sources, warnings: &[Diagnostic], most: usize) {
        for warning in warnings.iter().take(most) {
            self.show(&[Message::new(warning, sources)]);
        }
        if warnings.len() > most {
            self.note(&format!(
                "{} more; `kasim-rs check` shows them all",
                plural(warnings.len() - most, "warning")
            ));
        }
    }

    pub fn show(&self, warnings: &[Message]) {
        for warning in warnings.iter().filter(|_| !self.is_quiet) {
            self.say(&format!("{}\n", self.text(warning)));
        }
    }

    pub fn fail(&self, sources: &Sources, error: &Diagnostic) -> Exit {
        self.end_progress();
        self.say(&error.render(sources, self.has_colour));
        Exit::Fault
    }

    /// For an error that does not end the command.
    pub fn complain(&self, error: &Error) {
        for message in error.messages() {
            self.say(&format!("{}\n", self.text(message)));
        }
    }

    /// For an error that points at no model.
    pub fn fault(&self, error: &Diagnostic) -> Exit {
        self.fail(&Sources::default(), error)
    }

    pub fn usage(&self, message: &str) -> Exit {
        self.fault(&Diagnostic::unplaced(message));
        Exit::Usage
    }

    pub fn reject(&self, error: &Error) -> Exit {
        self.end_progress();
        let errors = error.messages();
        let shown = errors.iter().take(if self.is_terse { 10 } else { MAX_ERRORS });
        self.say(&shown.map(|message| self.text(message)).collect::<Vec<_>>().join("\n\n"));
        match errors.len() {
            1 => {}
            count if count >= MAX_ERRORS => {
                self.say(&format!("\nstopped after {MAX_ERRORS} errors"))
            }
            count => self.say(&format!("\n{count} errors")),
        }
        if error.kind() == ErrorKind::Options { Exit::Usage } else { Exit::Fault }
    }

    /// Writes to standard output.
    pub fn print(&self, bytes: &[u8]) -> Result<(), Exit> {
        let mut out = io::stdout().lock();
        self.suspend(|| out.write_all(bytes).and_then(|()| out.flush())).map_err(
            |cause| match cause.kind() {
                io::ErrorKind::BrokenPipe => Exit::ClosedPipe,
                _ => self.fault(&Diagnostic::unplaced(format!(
                    "cannot write to standard output: {cause}"
                ))),
            },
        )
    }

    /// Shows a bar on a terminal, once the work has taken long enough to need one.
    pub fn show_progress(&self, fraction: Option<f64>, message: impl FnOnce() -> String) {
        const STEPS: u64 = 10_000;
        if self.is_quiet
            || self.bar.elapsed() < Duration::from_millis(300)
            || !io::stderr().is_terminal()
        {
            return;
        }
        if self.bar.length().is_none() {
            let template = if fraction.is_some() {
                "{bar:30} {percent:>3}%  {wide_msg} {eta} left"
            } else {
                "{spinner} {wide_msg}"
            };
            self.bar.set_style(
                ProgressStyle::with_template(template)
                    .unwrap_or_else(|_| ProgressStyle::default_bar()),
            );
            self.bar.set_length(STEPS);
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_message(message());
        self.bar.set_position((fraction.unwrap_or(0.0) * STEPS as f64) as u64);
    }

    pub fn end_progress(&self) {
        self.bar.finish_and_clear();
    }

    /// Since the command started.
    pub fn seconds(&self) -> f64 {
        self.bar.elapsed().as_secs_f64()
    }
}

/// A time with six significant digits, for a message.
pub(super) fn brief(time: f64) -> crate::run::Decimal {
    crate::run::Decimal(format!("{time:.5e}").parse().unwrap_or(time))
}

/// Rows as lines, with their cells lined up.
pub(super) fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .map(|column| width(column).min(60))
        .collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{:width$}", printable(cell)))
            .collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
