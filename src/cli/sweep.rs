//! `kasim-rs sweep`.

use clap::Args;

use super::arguments::{RunArguments, unquoted};
use super::table::Table;
use super::values::number_or_range;
use super::{Console, Exit, is_interrupted, job};
use crate::formats::{self, Files, Place, TableFormat};
use crate::run::{Axis, Finished, SideFiles, Sweep, SweepRows, choose_seed, plural};
use crate::syntax::Diagnostic;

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
    /// The values of a variable, or of a rule's rate: a list A,B,C, or FIRST:LAST:COUNT evenly spaced, or log:FIRST:LAST:COUNT; may be repeated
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
    let names = || vary.iter().map(|(name, _)| name).chain(run.model.variables.iter().map(|(name, _)| name));
    if let Some((name, _)) = vary.iter().find(|(name, _)| names().filter(|other| *other == name).count() > 1) {
        Err(format!("`{name}` is given values twice"))
    } else if run.checkpoint.is_some() || run.each_run.is_some() {
        Err("a sweep has no `--checkpoint` or `--each-run`; its rows are written as they come".to_owned())
    } else if run.session.report.is_some() {
        Err("a sweep has no `--report`; `--plot` with a name in .html gives a page".to_owned())
    } else {
        Ok(())
    }
}

pub(super) fn main(arguments: &SweepArguments, console: &Console) -> Result<(), Exit> {
    check(arguments).map_err(|message| console.usage(&message))?;
    let run = &arguments.run;
    let session = &arguments.run.session;
    job::check_table_names(&session.output, console)?;
    let (read, route, schedule) = job::prepare(run, None, console)?;
    let model = &*read.loaded.model;
    let seed = choose_seed(run.seed, &read.loaded.model);
    let sweep = Sweep {
        files: &read.files,
        mixture: read.mixture.as_ref(),
        options: &read.options,
        route: &route,
        schedule: &schedule,
        axes: &arguments.vary,
        seed,
        first_run: run.first_run,
        runs: run.runs.unwrap_or(1),
    };
    sweep.check_size().map_err(|message| console.usage(&message))?;
    let shared = sweep.shared().map_err(|error| console.fail(&model.sources, &error))?;
    let directory = session.directory.clone().unwrap_or_default();
    let path = session.output.as_ref().and_then(|name| job::output_path(&directory, name));
    let mut place = Place::new(directory, session.allow_any_path, run.model.inputs());
    path.iter().try_for_each(|path| place.claim(path, "the table")).map_err(|error| console.usage(error.message()))?;
    let picture = session.picture.claim(&mut place, console)?;
    if let Some(picture) = &picture {
        picture.check(model, console)?;
    }
    if picture.is_some() && arguments.vary.len() > 2 {
        return Err(console.usage("a plot can show one or two variables of a sweep"));
    }
    if picture.is_some()
        && arguments.vary.iter().map(|(_, values)| values.len()).product::<usize>() > formats::plot::MOST_CELLS
    {
        return Err(console.usage(&format!("a plot can show at most {} points of a sweep", formats::plot::MOST_CELLS)));
    }
    place.create_directory().map_err(|error| console.fault(&error))?;

    let mut table = Table::open(model, TableFormat::of(path.as_deref()), path.as_deref(), 0, console)?;
    table.keep_for_picture(picture.is_some());
    let keys: Vec<_> = arguments.vary.iter().map(|(name, _)| name.as_str()).collect();
    let leading = [&keys[..], &["[T]"]].concat();
    match run.runs {
        Some(_) => table.writer.header_with(&leading, &[" mean", " sd"], &["[runs]"]),
        None => table.writer.header(&leading, &[""]),
    }
    if let Some(compiled) = &shared {
        console.warn(&model.sources, &compiled.warnings(), usize::MAX);
    }
    job::forewarn(model, &schedule, false, console);
    let mut tally = SweepRows::new(model.observables.len(), run.runs.is_some());
    let total = sweep.total();
    let mut failed = 0;
    let mut written = Ok(());
    let mut take = |ready: Vec<Result<Finished, Diagnostic>>| {
        for outcome in ready {
            failed += u64::from(outcome.is_err());
            match &outcome {
                Ok(run) => table.print(&format!("run {}: ", run.number), &run.printed)?,
                Err(error) if failed <= SHOWN_FAILURES => console.complain(&model.sources, error),
                Err(_) => {}
            }
            let write = |keys: &[f64], time, values: &[f64]| table.writer.row(keys, time, values);
            tally.take(&sweep, outcome.as_ref().ok(), write).map_err(|message| console.usage(&message))?;
        }
        let progress = || format!("{} of {}", tally.done, plural(total, "run"));
        console.show_progress(Some(tally.done as f64 / total as f64), progress);
        table.send()
    };
    super::catch_interrupts();
    let gathered = sweep.gather(
        shared.as_ref(),
        (0..total, super::threads(session.jobs)),
        |model, number| Box::new(Files::new(model, place.for_run(number), formats::uuid(seed))) as Box<dyn SideFiles>,
        |ready| {
            written = take(ready);
            written.is_ok() && !is_interrupted()
        },
    );
    console.end_progress();
    written.and_then(|()| gathered.map_err(|error| console.fault(&error)))?;
    if tally.done < total {
        if let Some(picture) = &picture {
            picture.of_part(table.sheet(&keys, run.runs.is_some()), console);
        }
        for note in tally.notes() {
            console.note(&note);
        }
        console.note(&format!(
            "interrupted after {} of {}, seed {seed}",
            tally.done / sweep.runs,
            plural(sweep.points(), "point")
        ));
        return Err(Exit::Interrupted);
    }
    if let Some(picture) = &picture {
        picture.of_sheet(table.sheet(&keys, run.runs.is_some()), console)?;
    }
    for note in tally.notes().into_iter().chain(shared.iter().flat_map(|compiled| compiled.work())) {
        console.note(&note);
    }
    let engine = shared.map_or("compiled for each point".to_owned(), |compiled| compiled.description());
    let runs = plural(total, "run");
    let points = plural(sweep.points(), "point");
    console.note(&format!("{runs} at {points} in {:.2} s ({engine}, seed {seed})", console.seconds()));
    if failed > 0 {
        console.say(&format!("{failed} of the {runs} failed, and the table leaves them out"));
        return Err(Exit::Fault);
    }
    Ok(())
}
