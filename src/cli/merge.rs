//! `kasim-rs merge`: one table from ensembles that ran apart.

use std::path::PathBuf;

use clap::Args;

use super::console::{Console, Exit};
use super::plot::PictureArguments;
use super::prepare;
use super::table::Table;
use crate::batch::{MOST_RUNS, Statistics};
use crate::formats::checkpoint::{Checkpoint, Progress, SavedJob};
use crate::formats::{Place, TableFormat};
use crate::job::Job;
use crate::run::plural;
use crate::syntax::Diagnostic;

const EXAMPLES: &str = "\
Example, where $TASK is the number of a job in an array:
  kasim-rs run model.ka -l 100 --seed 1 --runs 500 --first-run $((500 * TASK)) --checkpoint \
  part-$TASK -o /dev/null
  kasim-rs merge part-* -o all.csv";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct MergeArguments {
    /// The checkpoints of finished ensembles, which differ only in their runs
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,

    /// The table, as .csv or .tsv [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    picture: PictureArguments,
}

struct Part<'a> {
    path: &'a PathBuf,
    job: SavedJob,
    statistics: Statistics,
}

impl<'a> Part<'a> {
    fn read(path: &'a PathBuf) -> Result<Self, Diagnostic> {
        let refusal = |cause: String| {
            Diagnostic::unplaced(format!("cannot merge {}: {cause}", path.display()))
        };
        match Checkpoint::read(path)? {
            Checkpoint { job, progress: Progress::Ensemble { statistics, .. } } => {
                match job.runs.unwrap_or(0) {
                    runs if runs == statistics.runs
                        && runs > 0
                        && job.first_run.max(runs) < MOST_RUNS =>
                    {
                        Ok(Self { path, job, statistics })
                    }
                    runs => Err(refusal(format!(
                        "it has only {} of its {}",
                        statistics.runs,
                        plural(runs, "run")
                    ))
                    .help("`kasim-rs resume` finishes it")),
                }
            }
            _ => {
                Err(refusal("it is a single run, and no ensemble".to_owned())
                    .help("give it `--runs`"))
            }
        }
    }

    fn end(&self) -> u64 {
        self.job.first_run + self.statistics.runs
    }

    /// Fails unless this can follow another part in one ensemble.
    fn follows(&self, before: &Part) -> Result<(), Diagnostic> {
        let texts = |job: &SavedJob| {
            job.files.iter().chain(&job.mixture).map(|input| input.text.clone()).collect::<Vec<_>>()
        };
        let ours = &self.job;
        let theirs = &before.job;
        let cause = if texts(ours) != texts(theirs) {
            "they come from different models".to_owned()
        } else if ours.choice != theirs.choice || ours.schedule != theirs.schedule {
            "they have different engines, limits or rows".to_owned()
        } else if ours.options != theirs.options {
            "they read the model with different options, such as `--var`".to_owned()
        } else if ours.seed != theirs.seed {
            format!(
                "they have the seeds {} and {}; give every part the same `--seed`",
                theirs.seed, ours.seed
            )
        } else if ours.first_run < before.end() {
            format!("they overlap, since both have run {}", ours.first_run)
        } else {
            return Ok(());
        };
        Err(Diagnostic::unplaced(format!(
            "cannot merge {} with {}: {cause}",
            before.path.display(),
            self.path.display()
        )))
    }
}

pub(super) fn main(arguments: &MergeArguments, console: &Console) -> Result<(), Exit> {
    prepare::check_table_names(&arguments.output, console)?;
    let fault = |error| console.fault(&error);
    let mut parts =
        arguments.parts.iter().map(Part::read).collect::<Result<Vec<_>, _>>().map_err(fault)?;
    parts.sort_by_key(|part| part.job.first_run);
    for pair in parts.windows(2) {
        pair[1].follows(&pair[0]).map_err(fault)?;
    }
    let job = &parts[0].job;
    let source = Job::restore(job).map_err(|error| console.reject(&error))?.source;
    let model = source.model();
    let mut statistics = Statistics::new(model.observables.len());
    for part in &parts {
        if !part.statistics.fits(model.observables.len()) {
            return Err(fault(Diagnostic::unplaced(format!(
                "{} does not hold a table of its model",
                part.path.display()
            ))));
        }
        statistics.absorb(&part.statistics);
    }
    let path = arguments.output.as_ref().and_then(|name| prepare::output_path("".as_ref(), name));
    let mut place =
        Place::new(PathBuf::new(), false, arguments.parts.iter().chain(&job.paths.inputs).cloned());
    prepare::claim(&mut place, path.as_deref(), "the table", console)?;
    let picture = arguments.picture.claim(&mut place, console)?;
    let mut table =
        Table::open(model, TableFormat::of(path.as_deref()), path.as_deref(), 0, console)?;
    table.keep_for_picture(picture.is_some());
    table.send_statistics(&statistics, &job.schedule)?;
    if let Some(picture) = &picture {
        picture.of_sheet(table.sheet(&[], true), console)?;
    }
    for note in &statistics.notes(&job.schedule) {
        console.note(note);
    }
    for pair in parts.windows(2).filter(|pair| pair[0].end() < pair[1].job.first_run) {
        console.note(&format!(
            "warning: no part has runs {} to {}",
            pair[0].end(),
            pair[1].job.first_run - 1
        ));
    }
    console.note(&format!(
        "{} from {} (seed {})",
        plural(statistics.runs, "run"),
        plural(parts.len(), "part"),
        job.seed
    ));
    Ok(())
}
