//! Many runs, with their means and standard deviations written at the end.

use std::time::Instant;

use super::console::Exit;
use super::report::Results;
use super::session::Session;
use super::signals::is_interrupted;
use super::table::Table;
use crate::batch::{Ensemble, Finished, Statistics, Supervisor};
use crate::formats::checkpoint::Progress;
use crate::formats::{self, Files, TableFormat};
use crate::run::{NoFiles, Outputs, Row, plural};

struct Watch<'a> {
    session: &'a Session<'a>,
    runs: u64,
    table: Table<'a>,
    each_run: Option<Table<'a>>,
    last_checkpoint: Option<Instant>,
    /// Why the ensemble must stop, if writing has failed.
    failure: Option<Exit>,
}

impl Watch<'_> {
    fn send_each_run(&mut self) -> Result<(), Exit> {
        self.each_run.as_mut().map_or(Ok(()), Table::send)
    }

    fn save(&mut self, statistics: &Statistics) -> Result<(), Exit> {
        self.send_each_run()?;
        let each_run_length = self.each_run.as_ref().map_or(0, |table| table.length);
        self.session
            .save(Progress::Ensemble { statistics: statistics.clone(), each_run_length })?;
        self.last_checkpoint = Some(Instant::now());
        Ok(())
    }
}

impl Supervisor for Watch<'_> {
    fn finished(&mut self, run: &Finished) {
        if let Some(table) = &mut self.each_run {
            for row in run.rows() {
                table.writer.row(&[run.number as f64], row.time, row.values);
            }
        }
        if !run.printed.is_empty() {
            self.failure = self
                .failure
                .or_else(|| self.table.print(&format!("run {}: ", run.number), &run.printed).err());
        }
    }

    fn goes_on(&mut self, statistics: &Statistics) -> bool {
        self.session.console.show_progress(Some(statistics.runs as f64 / self.runs as f64), || {
            format!("{} of {}", statistics.runs, plural(self.runs, "run"))
        });
        self.failure =
            self.failure.or_else(|| match self.session.is_checkpoint_due(self.last_checkpoint) {
                true => self.save(statistics).err(),
                false => self.send_each_run().err(),
            });
        self.failure.is_none() && !is_interrupted()
    }
}

/// `saved` is a checkpoint's statistics, and the length that the table of each run had then.
pub(super) fn run(
    session: &Session,
    runs: u64,
    saved: Option<(Statistics, u64)>,
) -> Result<(), Exit> {
    let Session { job, compiled, console, .. } = session;
    let model = &compiled.model;
    let (mut statistics, length) =
        saved.unwrap_or_else(|| (Statistics::new(model.observables.len()), 0));
    let numbers = job.first_run
        ..job
            .first_run
            .checked_add(runs)
            .filter(|&end| end < u64::MAX / 2)
            .ok_or_else(|| session.misfit())?;
    if !statistics.fits(model.observables.len()) || statistics.runs > runs {
        return Err(session.misfit());
    }
    let open = |path| Table::open(model, TableFormat::of(Some(path)), Some(path), length, console);
    let mut each_run = job.paths.each_run.as_deref().map(open).transpose()?;
    for table in each_run.iter_mut().filter(|_| length == 0) {
        table.writer.header(&["run", "[T]"], &[""]);
    }
    let table =
        Table::open(model, job.table_format.clone(), job.paths.table.as_deref(), 0, console)?;
    let mut watch = Watch { session, runs, table, each_run, last_checkpoint: None, failure: None };

    let ensemble = Ensemble {
        compiled,
        schedule: &job.schedule,
        seed: job.seed,
        runs: numbers,
        jobs: session.jobs,
    };
    let outcome = ensemble.gather(
        &mut statistics,
        |number| Files::new(model, session.place.for_run(number), formats::uuid(job.seed)),
        &mut watch,
    );
    watch.failure.map_or(Ok(()), Err)?;
    watch.send_each_run()?;
    let work = outcome.map_err(|error| session.fail(&error))?;

    console.end_progress();
    watch.table.keep_for_picture(session.draws());
    // That of a finished ensemble is the part that `merge` takes.
    watch.save(&statistics)?;
    watch.table.send_statistics(&statistics, &job.schedule)?;
    let notes = statistics.notes(&job.schedule);
    for note in &notes {
        console.note(note);
    }
    if statistics.runs < runs {
        let position = format!(
            "after {} of {}, which the table sums up",
            statistics.runs,
            plural(runs, "run")
        );
        return Err(session
            .wind_up(&position, Results { table: &watch.table, summary: notes, work, run: None }));
    }
    if let Some(picture) = &session.picture {
        picture.of_sheet(watch.table.sheet(&[], true), console)?;
    }
    let has_events = statistics.events > 0 || job.choice.engine.scheme().is_none();
    let events = has_events.then(|| format!(" with {}", plural(statistics.events, "event")));
    let summary =
        session.summarise(plural(runs, "run") + &events.unwrap_or_default(), notes, &work);
    if session.report.is_some() {
        report(session, Results { table: &watch.table, summary, work, run: None })?;
    }
    Ok(())
}

/// Simulates the first run again for its firings and complexes, so that the others pay nothing for
/// them.
fn report(session: &Session, results: Results) -> Result<(), Exit> {
    let Results { table, mut summary, work, .. } = results;
    let mut run = session.first_run()?;
    run.count_firings();
    let mut outputs = Outputs { rows: &mut |_: Row| Ok(()), files: &mut NoFiles };
    while run.advance(&mut outputs).map_err(|error| session.fail(&error))?.is_none() {
        if is_interrupted() {
            let position = "before the report had its firings and complexes";
            summary.push(format!("interrupted {position}"));
            session.write_report(Results { table, summary, work, run: None })?;
            return Err(session.interrupted(position));
        }
    }
    session.write_report(Results { table, summary, work, run: Some(&mut run) })
}
