//! `kasim-rs sweep`.

use std::sync::Arc;

use clap::Args;

use super::arguments::{RunArguments, threads};
use super::console::{Console, Exit};
use super::plot::Picture;
use super::prepare;
use super::signals::{catch_interrupts, is_interrupted};
use super::table::Table;
use super::values::{number_or_range, unquoted};
use crate::batch::{Axis, Finished, Grid, SweepRows};
use crate::formats::TableFormat;
use crate::formats::plot::MOST_CELLS;
use crate::job::{Batch, Outcome};
use crate::run::plural;

const EXAMPLES: &str = "\
Examples:
  kasim-rs sweep model.ka --vary dose=log:1:1e4:9 --times 100 --runs 50 --plot response.svg
  kasim-rs sweep model.ka --vary k_on=0.1,0.2,0.5 --vary k_off=0:1:11 -l 100 -o sweep.csv";

/// Failures after this many are counted and not shown.
const SHOWN_FAILURES: u64 = 20;

#[derive(Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("checkpoint", |option| option.hide(true)),
    mut_arg("checkpoint_every", |option| option.hide(true)),
    mut_arg("report", |option| option.hide(true)),
    mut_arg("each_run", |option| option.hide(true))
)]
pub(super) struct SweepArguments {
    /// The values of a variable, or of a rule's rate: a list A,B,C, or FIRST:LAST:COUNT evenly
    /// spaced, or log:FIRST:LAST:COUNT; may be repeated
    #[arg(long, value_name = "NAME=VALUES", value_parser = axis, required = true)]
    vary: Vec<Axis>,

    #[command(flatten)]
    pub run: RunArguments,
}

fn axis(text: &str) -> Result<Axis, String> {
    let (name, values) = text.rsplit_once('=').ok_or("write NAME=VALUES")?;
    let mut all = Vec::new();
    for item in values.split(',') {
        all.extend(number_or_range(item)?);
    }
    Ok((unquoted(name), all))
}

fn check(SweepArguments { vary, run }: &SweepArguments) -> Result<(), String> {
    let is_set = |name: &String| run.model.variables.iter().any(|(other, _)| other == name);
    if let Some((name, _)) = vary.iter().find(|(name, _)| is_set(name)) {
        Err(format!("`{name}` is given values twice"))
    } else if run.checkpoint.is_some() || run.each_run.is_some() {
        Err("a sweep has no `--checkpoint` or `--each-run`; its rows are written as they come"
            .to_owned())
    } else if run.session.report.is_some() {
        Err("a sweep has no `--report`; `--plot` with a name in .html gives a page".to_owned())
    } else {
        Ok(())
    }
}

fn check_picture(picture: &Picture, batch: &Batch, console: &Console) -> Result<(), Exit> {
    picture.check(batch.model(), console)?;
    if batch.grid.axes.len() > 2 {
        return Err(console.usage("a plot can show one or two variables of a sweep"));
    }
    if batch.grid.points() > MOST_CELLS as u64 {
        return Err(
            console.usage(&format!("a plot can show at most {MOST_CELLS} points of a sweep"))
        );
    }
    Ok(())
}

/// Writes the runs to the table as they come.
struct Progress<'a> {
    batch: &'a Batch,
    console: &'a Console,
    table: Table<'a>,
    rows: SweepRows,
    failures: u64,
}

impl Progress<'_> {
    fn take(&mut self, ready: Vec<Outcome<Finished>>) -> Result<(), Exit> {
        let Batch { job, grid, .. } = self.batch;
        for outcome in ready {
            match &outcome {
                Ok(run) => self.table.print(&format!("run {}: ", run.number), &run.printed)?,
                Err(error) if self.failures < SHOWN_FAILURES => self.console.complain(error),
                Err(_) => {}
            }
            self.failures += u64::from(outcome.is_err());
            let write =
                |keys: &[f64], time, values: &[f64]| self.table.writer.row(keys, time, values);
            let taken = self.rows.take(grid, &job.schedule, outcome.as_ref().ok(), write);
            taken.map_err(|message| self.console.usage(&message))?;
        }
        let done = self.rows.done;
        let total = grid.total();
        self.console.show_progress(Some(done as f64 / total as f64), || {
            format!("{done} of {}", plural(total, "run"))
        });
        self.table.send()
    }

    fn conclude(&self, picture: Option<&Picture>, keys: &[&str]) -> Result<(), Exit> {
        let Self { batch, console, rows, .. } = self;
        let grid = &batch.grid;
        let seed = batch.job.stream.seed;
        let points = plural(grid.points(), "point");
        let is_whole = rows.done == grid.total();
        match picture {
            Some(picture) if is_whole => {
                picture.of_sheet(self.table.sheet(keys, grid.runs.is_some()), console)?
            }
            Some(picture) => picture.of_part(self.table.sheet(keys, grid.runs.is_some()), console),
            None => {}
        }
        for note in rows.notes() {
            console.note(&note);
        }
        if !is_whole {
            let done = rows.done / grid.runs_per_point();
            console.note(&format!("interrupted after {done} of {points}, seed {seed}"));
            return Err(Exit::Interrupted);
        }
        let mut engine = "compiled for each point".to_owned();
        if let Some(compiled) = &batch.shared {
            engine = compiled.description(&rows.work);
            for note in compiled.describe_work(&rows.work) {
                console.note(&note);
            }
        }
        let runs = plural(grid.total(), "run");
        console.note(&format!(
            "{runs} at {points} in {:.2} s ({engine}, seed {seed})",
            console.seconds()
        ));
        if self.failures > 0 {
            console.say(&format!(
                "{} of the {runs} failed, and the table leaves them out",
                self.failures
            ));
            return Err(Exit::Fault);
        }
        Ok(())
    }
}

pub(super) fn main(arguments: &SweepArguments, console: &Console) -> Result<(), Exit> {
    check(arguments).map_err(|message| console.usage(&message))?;
    let run = &arguments.run;
    let session = &run.session;
    prepare::check_table_names(&session.output, console)?;
    let source = Arc::new(prepare::load(&run.model, console)?);
    let job = prepare::job(&source, &run.options(), console)?;
    let grid = Grid { axes: arguments.vary.clone(), runs: run.runs };
    let mut batch = Batch::new(job, grid).map_err(|error| console.reject(&error))?;

    let place = &mut batch.job.place;
    let path =
        session.output.as_ref().and_then(|name| prepare::output_path(&place.directory, name));
    prepare::claim(place, path.as_deref(), "the table", console)?;
    let picture = session.picture.claim(place, console)?;
    if let Some(picture) = &picture {
        check_picture(picture, &batch, console)?;
    }
    batch.job.place.create_directory().map_err(|error| console.fault(&error))?;

    let model = source.model();
    let mut table =
        Table::open(model, TableFormat::of(path.as_deref()), path.as_deref(), 0, console)?;
    table.keep_for_picture(picture.is_some());
    let keys: Vec<_> = arguments.vary.iter().map(|(name, _)| name.as_str()).collect();
    let leading = [&keys[..], &["[T]"]].concat();
    match run.runs {
        Some(_) => table.writer.header_with(&leading, &[" mean", " sd"], &["[runs]"]),
        None => table.writer.header(&leading, &[""]),
    }
    if let Some(compiled) = &batch.shared {
        console.warn(&model.sources, &compiled.warnings(), usize::MAX);
    }
    prepare::forewarn(model, &batch.job.schedule, false, console);

    let rows = SweepRows::new(model.observables.len(), run.runs.is_some());
    let mut progress = Progress { batch: &batch, console, table, rows, failures: 0 };
    let mut written = Ok(());
    catch_interrupts();
    let computed = batch.compute(0..batch.grid.total(), threads(session.jobs), |ready| {
        written = progress.take(ready);
        written.is_ok() && !is_interrupted()
    });
    console.end_progress();
    written?;
    computed.map_err(|error| console.reject(&error))?;
    progress.conclude(picture.as_ref(), &keys)
}
