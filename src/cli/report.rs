//! The `--report` of `run` and `resume`.

use std::ffi::OsString;
use std::path::PathBuf;

use super::arguments::SessionArguments;
use super::console::{Console, Exit};
use super::table::Table;
use crate::formats::checkpoint::SavedJob;
use crate::formats::plot::{Figure, Style};
use crate::formats::report::Report;
use crate::formats::{Place, Sink};
use crate::model::Model;
use crate::run::{Compiled, Run, Work};
use crate::syntax::Diagnostic;

/// A report that has been asked for.
pub(super) struct Page {
    path: PathBuf,
    style: Style,
    command: String,
}

/// What a job has come to.
pub(super) struct Results<'a, 'r> {
    /// It has kept a copy of what it sent.
    pub table: &'a Table<'a>,
    pub summary: Vec<String>,
    pub work: Work,
    /// Without one, the page has no firings and no complexes.
    pub run: Option<&'a mut Run<'r>>,
}

/// The command as a shell would take it, with the seed if that was left to chance.
fn command(words: &[OsString], seed: Option<u64>) -> String {
    let mut words: Vec<_> =
        words.iter().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    words.splice(
        end..end,
        seed.into_iter().flat_map(|seed| ["--seed".to_owned(), seed.to_string()]),
    );
    // Only a NUL cannot be quoted, and no argument has one.
    let quoted = words.iter().map(|word| shlex::try_quote(word).unwrap_or_default());
    quoted.fold("kasim-rs".to_owned(), |line, word| format!("{line} {word}"))
}

impl Page {
    /// Checks the name now, so that no work is lost to a wrong one. `seed` is absent if the command
    /// settles it.
    pub fn claim(
        arguments: &SessionArguments,
        model: &Model,
        seed: Option<u64>,
        place: &mut Place,
        console: &Console,
    ) -> Result<Option<Self>, Exit> {
        let Some(name) = &arguments.report else { return Ok(None) };
        let path = place.directory.join(name);
        let style = arguments.picture.style();
        if !super::plot::has_extension(&path, "html") && !super::plot::has_extension(&path, "htm") {
            return Err(console.usage(&format!(
                "cannot write {}: a report's name ends in .html",
                path.display()
            )));
        }
        style.check_model(model).map_err(|message| console.usage(&message))?;
        place.claim(&path, "the report").map_err(|error| console.usage(error.message()))?;
        Ok(Some(Self { path, style, command: command(&arguments.words, seed) }))
    }

    pub fn write(
        &self,
        job: &SavedJob,
        compiled: &Compiled,
        results: Results,
    ) -> Result<(), Diagnostic> {
        let Results { table, summary, work, mut run } = results;
        let subject = if job.runs.is_some() {
            format!("run {}", job.first_run)
        } else {
            "the run".to_owned()
        };
        let courses = match compiled.model.observables.is_empty() {
            true => Err("the model has no observable".to_owned()),
            false => table
                .sheet(&[], job.runs.is_some())
                .and_then(|sheet| Figure::of_sheet(&sheet, &self.style)),
        };
        let warnings =
            compiled.model.warnings.iter().cloned().chain(compiled.warnings()).take(20).map(
                |warning| {
                    let place = warning
                        .span()
                        .map(|span| format!(" ({})", compiled.model.sources.place(span)));
                    format!("warning: {}{}", warning.message(), place.unwrap_or_default())
                },
            );
        let report = Report {
            model: &compiled.model,
            command: self.command.clone(),
            seed: job.seed,
            engine: compiled.description(&work),
            summary: summary.into_iter().chain(warnings).collect(),
            courses,
            subject,
            firings: run.as_mut().and_then(|run| run.take_firing_counts()),
            mixture: run.map(Run::mixture),
        };
        Sink::fill(&self.path, |out| out.write_all(report.html().as_bytes()))
    }
}
