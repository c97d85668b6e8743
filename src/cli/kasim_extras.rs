//! What a caller of KaSim expects beyond a native run: its defaults, and the file that repeats the
//! run.

use std::path::PathBuf;
use std::sync::Arc;

use super::console::Exit;
use super::session::Session;
use crate::formats::{Sink, inputs_file};
use crate::job::{Options, Source};
use crate::model::{Effect, Model};
use crate::run::Schedule;

/// PySB rounds the period to five decimals, and still expects its last row.
const PERIOD_ROUNDING: f64 = 0.5000001e-5;

/// What a caller of KaSim gets beyond a native run.
pub(super) struct Extras {
    /// The command line, which the table's first line quotes.
    pub words: Vec<String>,
    pub log: Option<PathBuf>,
}

impl Extras {
    /// Refuses what KaSim would not do, and sets its defaults.
    pub fn adapt(source: &mut Source, options: &mut Options) -> Result<(), String> {
        if let Some((format, _)) = &source.loaded.imported {
            return Err(format!(
                "KaSim's flags take Kappa; for {}, use `kasim-rs run`",
                format.description()
            ));
        }
        if let Some(label) = source.model().usage.set_rules.keys().next() {
            // KaSim would leave the rate as it is, and so would the file that repeats the run.
            return Err(format!(
                "`{label}` is a rule, and `-var` sets only variables; `kasim-rs run --var` sets \
                 rates"
            ));
        }
        Arc::make_mut(&mut source.loaded.model).settings.dump_if_deadlocked.get_or_insert(true);
        options.request.default_period = Some(1.0);
        options.request.period_rounding = PERIOD_ROUNDING;
        Ok(())
    }

    /// KaSim makes the file when it writes the first row. So a run with no rows leaves an earlier
    /// table as it is.
    pub fn discarded_table(model: &Model, schedule: &Schedule) -> Option<PathBuf> {
        let has_rows = schedule.period().is_some()
            || model.effects().any(|effect| matches!(effect, Effect::PlotEntry));
        let null_device = if cfg!(windows) { "NUL" } else { "/dev/null" };
        (!has_rows).then(|| null_device.into())
    }

    /// As in KaSim, an earlier run's file is kept, and the new one gets a number.
    pub fn write_inputs_file(&self, session: &mut Session) -> Result<(), Exit> {
        let Some(name) = &self.log else { return Ok(()) };
        let stem = session.place.directory.join(
            if name.extension().is_some_and(|extension| extension == "ka") {
                name.with_extension("")
            } else {
                name.clone()
            },
        );
        let numbered = |number: u32| {
            let mut path = stem.clone().into_os_string();
            path.push(if number == 0 { ".ka".to_owned() } else { format!("~{}.ka", number - 1) });
            PathBuf::from(path)
        };
        let path = (0..u32::MAX)
            .map(numbered)
            .find(|path| !path.exists())
            .expect("a folder holds fewer files");
        let job = &session.job;
        let write = |out: &mut dyn std::io::Write| {
            inputs_file::write(
                out,
                &session.compiled.model,
                &job.options,
                job.mixture.is_some(),
                &job.schedule,
                job.seed,
            )
        };
        session
            .place
            .claim(&path, "the file that repeats the run")
            .and_then(|()| Sink::fill(&path, write))
            .map_err(|error| session.fail(&error))
    }
}
