//! A model with its options settled.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::options::check_variables;
use super::source::compile;
use super::{Error, ErrorKind, Live, Options, Outcome, Source, Table, rendered, require};
use crate::batch::MOST_RUNS;
use crate::formats::Place;
use crate::formats::checkpoint::SavedJob;
use crate::model::{LoadOptions, Parameters};
use crate::run::{
    Compiled, EngineChoice, EngineName, Loaded, Schedule, Stream, empty_table_warning,
};

#[derive(Clone)]
pub(crate) struct Job {
    pub source: Arc<Source>,
    /// Those of the source, with the job's own variables.
    pub reading: LoadOptions,
    pub choice: EngineChoice,
    pub schedule: Schedule,
    /// That of its first run.
    pub stream: Stream,
    /// The seed came from the system, so an error has to tell it.
    pub is_seed_drawn: bool,
    pub place: Place,
}

impl Job {
    pub fn new(source: Arc<Source>, options: &Options) -> Outcome<Self> {
        let model = source.model();
        let choice = options.choice(model)?;
        let schedule = options.schedule(model)?;
        choice
            .engine
            .suits(&schedule)
            .map_err(|error| Error::unplaced(ErrorKind::Options, error))?;
        require(options.first_run < MOST_RUNS, format!("`first_run` must be below {MOST_RUNS}"))?;
        check_variables(&options.variables)?;

        let given_seed = options.seed.or(model.settings.seed);
        // One from the system is short enough to type.
        let seed = given_seed.or_else(|| Some(crate::system::entropy()? >> 16));
        let seed = seed.ok_or_else(|| {
            Error::of_options("there is no source of random seeds here, so give a seed")
        })?;
        Ok(Self {
            reading: source.options.with_values(options.variables.iter().cloned()),
            place: Place::new(
                options.directory.clone(),
                options.allows_any_path,
                source.paths.clone(),
            ),
            stream: Stream { seed, run: options.first_run },
            is_seed_drawn: given_seed.is_none(),
            choice,
            schedule,
            source,
        })
    }

    /// The job that a checkpoint holds.
    pub fn restore(saved: &SavedJob) -> Outcome<Self> {
        let inputs = saved.paths.inputs.clone();
        let source = Source::new(
            saved.files.clone(),
            saved.mixture.clone(),
            saved.options.clone(),
            inputs.clone(),
        )?;
        Ok(Self {
            reading: source.options.clone(),
            source: Arc::new(source),
            choice: saved.choice.clone(),
            schedule: saved.schedule.clone(),
            stream: Stream { seed: saved.seed, run: saved.first_run },
            is_seed_drawn: false,
            place: Place::new(saved.paths.directory.clone(), false, inputs),
        })
    }

    /// Those that its options set, beyond the ones that the model was read with.
    pub(super) fn own_variables(&self) -> &[(String, f64)] {
        &self.reading.variables[self.source.options.variables.len()..]
    }

    /// With every value folded in, so that its runs take no parameters.
    pub fn compile(&self) -> Outcome<Arc<Compiled>> {
        self.source.compiled(&self.reading, &self.choice)
    }

    pub(super) fn compile_loaded(&self, loaded: &Loaded) -> Outcome<Arc<Compiled>> {
        compile(loaded, &self.choice)
    }

    /// The plan of a single run, with its parameters and the job as it then reads the model.
    ///
    /// A script that fits a model calls `ode` with new values each time, so there they are
    /// parameters of one plan. The other engines fold them in, since a seed has to give the
    /// trajectory that it gives with `--var`.
    pub(super) fn for_one_run(&self) -> Outcome<(Self, Arc<Compiled>, Parameters)> {
        let own = self.own_variables();
        // Other values may be refused as the model is read, or may drop reactions from the network.
        let are_ordinary = own.iter().all(|(_, value)| *value > 0.0 && value.is_finite());
        if self.choice.engine == EngineName::Ode && !own.is_empty() && are_ordinary {
            let mut freed = self.clone();
            freed.reading.parameters = own.iter().map(|(name, _)| name.clone()).collect();
            let parameters = own.iter().map(|&(_, value)| value).collect();
            if let Ok(compiled) = freed.compile()
                && compiled.model.admits(&parameters)
            {
                return Ok((freed, compiled, parameters));
            }
        }
        Ok((self.clone(), self.compile()?, Parameters::new()))
    }

    /// For the calls whose only result is a table.
    pub(super) fn table_warnings(&self) -> Vec<String> {
        let model = self.source.model();
        rendered(&model.sources, empty_table_warning(model).as_slice())
    }

    /// One run, to its end or until nobody waits for it.
    pub fn run(&self, is_dropped: &AtomicBool) -> Outcome<Table> {
        let mut live = Live::new(self)?;
        live.advance(None, None, is_dropped)?;
        let mut table = live.into_table();
        table.warnings.extend(self.table_warnings());
        Ok(table)
    }
}
