//! One run, with its rows streamed.

use std::time::{Duration, Instant};

use super::console::{Exit, brief};
use super::report::Results;
use super::session::Session;
use super::signals::is_interrupted;
use super::table::Table;
use crate::engine::Fidelity;
use crate::formats::checkpoint::Progress;
use crate::formats::{self, Files, SavedFiles};
use crate::run::{Ending, Outputs, Position, Reason, Row, SavedRun, SideFiles, plural};

/// Rows and logs wait at most about this long before they are written.
const FLUSH_INTERVAL: Duration = Duration::from_millis(50);

/// How many rules the report of a deadlock explains.
const EXPLAINED_RULES: usize = 100;

/// What a checkpoint holds of a run.
#[derive(Clone, Copy)]
pub(super) struct Saved<'a> {
    pub run: &'a SavedRun,
    pub table: &'a str,
    pub files: &'a SavedFiles,
}

pub(super) fn run(session: &Session, saved: Option<Saved>) -> Result<(), Exit> {
    let Session { job, compiled, console, .. } = session;
    let fail = |error| session.fail(&error);
    let mut run = session.first_run()?;
    let mut files = Files::new(&compiled.model, session.place.clone(), formats::uuid(job.seed));
    if let Some(saved) = saved {
        match run.restore(saved.run).ok_or_else(|| session.misfit())? {
            Fidelity::SameTrajectory => {}
            Fidelity::SameDistribution => console.note(
                "note: another release wrote this checkpoint; the run goes on from \
                              its state, but not along that release's trajectory",
            ),
            Fidelity::Restarted => console.note(
                "note: the solver starts afresh from the checkpoint, so later rows \
                              are as accurate as an unbroken run's, but not the same",
            ),
        }
        files.restore(saved.files).map_err(fail)?;
    }
    let mut table = Table::open(
        &compiled.model,
        job.table_format.clone(),
        job.paths.table.as_deref(),
        0,
        console,
    )?;
    table.copy = session.has_checkpoint().then(Vec::new);
    table.keep_for_picture(session.draws());
    match saved {
        Some(saved) => table.writer.text.extend(saved.table.bytes()),
        None => table.writer.header(&["[T]"], &[""]),
    }

    if session.report.is_some() {
        run.count_firings();
    }
    let mut flushed = None::<Instant>;
    let mut last_checkpoint = saved.map(|_| Instant::now());
    let ending = loop {
        let mut rows = |row: Row| {
            table.writer.row(&[], row.time, row.values);
            Ok(())
        };
        let mut outputs = Outputs { rows: &mut rows, files: &mut files };
        let mut outcome = run.advance(&mut outputs);
        let is_going = matches!(outcome, Ok(None));
        let is_stopped = is_going && is_interrupted();
        if is_stopped {
            outcome = run.write_dins(&mut outputs).map(|()| None);
        }
        let must_save = is_going
            && (session.is_checkpoint_due(last_checkpoint)
                || is_stopped && session.has_checkpoint());
        let Position { time, events } = run.position();
        if !is_going
            || is_stopped
            || must_save
            || table.writer.text.len() > 1 << 16
            || flushed.is_none_or(|last| last.elapsed() > FLUSH_INTERVAL)
        {
            table.send()?;
            table.print("", &files.take_printed())?;
            files.flush().map_err(fail)?;
            console.show_progress(job.schedule.fraction(time, events), || {
                format!("time {}, {}", brief(time), plural(events, "event"))
            });
            flushed = Some(Instant::now());
        }
        if let Some(ending) = outcome
            .map_err(|error| fail(error.help(format!("the seed of this run is {}", job.seed))))?
        {
            break ending;
        }
        if must_save {
            let text = table.text().into_owned();
            session.save(Progress::Single {
                run: Box::new(run.save().map_err(fail)?),
                table: text,
                files: files.saved.clone(),
            })?;
            last_checkpoint = Some(Instant::now());
        }
        if is_stopped {
            let position = format!("at time {} after {}", brief(time), plural(events, "event"));
            let doubts =
                Vec::from_iter(run.doubts_so_far().iter().map(|doubt| format!("warning: {doubt}")));
            for doubt in &doubts {
                console.note(doubt);
            }
            let results = Results {
                table: &table,
                summary: doubts,
                work: run.work.clone(),
                run: Some(&mut run),
            };
            return Err(session.wind_up(&position, results));
        }
    };

    console.end_progress();
    let deadlock = ending
        .dead_since
        .map(|time| format!("deadlock: no rule can fire after time {}", brief(time)));
    if let Some(note) = &deadlock {
        console.note(note);
        if !console.is_terse {
            for line in &run.explain_deadlock(EXPLAINED_RULES) {
                console.note(&format!("  {line}"));
            }
        }
    }
    if let Some(span) = ending.forgone {
        let place = compiled.model.sources.place(span);
        console.note(&format!(
            "note: the intervention at {place} has not fired; with a time limit, the clock goes on"
        ));
    }
    if let Some(picture) = &session.picture {
        picture.of_sheet(table.sheet(&[], false), console)?;
    }
    let doubts = Vec::from_iter(run.doubts.iter().map(|doubt| format!("warning: {doubt}")));
    for doubt in &doubts {
        console.note(doubt);
    }
    let summary = session.summarise(
        describe(session, ending),
        deadlock.into_iter().chain(doubts).collect(),
        &run.work,
    );
    session.write_report(Results {
        table: &table,
        summary,
        work: run.work.clone(),
        run: Some(&mut run),
    })
}

fn describe(session: &Session, ending: Ending) -> String {
    let verb = match ending.reason {
        Reason::Limit => "reached".to_owned(),
        Reason::Stopped(span) => {
            format!("the $STOP at {} ended the run at", session.compiled.model.sources.place(span))
        }
        Reason::Deadlock => "the deadlock ended the run at".to_owned(),
        Reason::NotRevived(tries) => {
            format!(
                "a repeating intervention did not lift the deadlock in {tries} tries, which ended \
                 the run at"
            )
        }
    };
    let events = (ending.events > 0 || session.job.choice.engine.scheme().is_none())
        .then(|| format!(" after {}", plural(ending.events, "event")));
    format!("{verb} time {}{}", brief(ending.time), events.unwrap_or_default())
}
