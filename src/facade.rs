//! The library's public types. What is here has to keep working for good, so it is kept small.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::engine::approximate::Settings;
use crate::formats::{self, Files, Place};
use crate::model::{Input, LoadOptions, Rejected, Unit};
use crate::network::Limits;
use crate::run::{
    Compiled, EngineChoice, Ensemble, Finished, Loaded, Outputs, Request, Row, Schedule, SideFiles, Statistics,
    Supervisor, choose_seed, cores, empty_table_warning, named,
};
use crate::syntax::{Diagnostic, Sources};

/// A fault in a model or a run. It displays as the command line shows it, with the place in the model.
#[derive(Clone, Debug)]
pub struct Error(String);

impl Error {
    fn new(sources: &Sources, errors: &[Diagnostic]) -> Self {
        Self(Diagnostic::render_all(errors, sources))
    }

    fn unplaced(error: Diagnostic) -> Self {
        Self::new(&Sources::default(), &[error])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Reads a model, with options. [`Model::loader`] makes one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Loader(LoadOptions);

impl Loader {
    /// Replaces the definition of a variable, or the rate of the rule with this label.
    ///
    /// An unknown name is an error when the model is read, and so is an observable that counts.
    pub fn var(mut self, name: &str, value: f64) -> Self {
        self.0.variables.push((name.to_owned(), value));
        self
    }

    /// Divides each rate by the automorphisms of its rule's left side. By default, as in KaSim, nothing is divided.
    pub fn divide_by_symmetries(mut self) -> Self {
        self.0.divides_by_symmetries = true;
        self
    }

    /// Reads a model from Kappa 4 or Kappa 3 text. The error holds every mistake that was found.
    pub fn parse(&self, text: &str) -> Result<Model, Error> {
        self.load(&[Input { name: "model.ka".to_owned(), text: text.to_owned() }], Vec::new())
    }

    /// Reads one model from one or more Kappa files, or from one BioNetGen `.net` or SBML file.
    pub fn read(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Model, Error> {
        let paths: Vec<_> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        let files = paths.iter().map(|path| Input::read(path)).collect::<Result<Vec<_>, _>>();
        self.load(&files.map_err(Error::unplaced)?, paths)
    }

    fn load(&self, files: &[Input], paths: Vec<PathBuf>) -> Result<Model, Error> {
        let load = |counts_species| {
            Loaded::new(files, None, &LoadOptions { counts_species, ..self.0.clone() })
                .map_err(|Rejected { sources, errors }| Error::new(&sources, &errors))
        };
        let (loaded, too_many_agents) = match load(false) {
            Ok(loaded) => (loaded, None),
            Err(error) => (load(true).map_err(|_| error.clone())?, Some(error)),
        };
        Ok(Model { loaded, too_many_agents, compiled: Mutex::default(), paths })
    }
}

/// A checked model. Any number of threads can simulate it at once.
pub struct Model {
    loaded: Loaded,
    /// The refusal of the engines that do not count species, if the amounts are too large for them.
    too_many_agents: Option<Error>,
    /// Each way of simulating it is prepared once.
    compiled: Mutex<Vec<(EngineChoice, Arc<Compiled>)>>,
    paths: Vec<PathBuf>,
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Model").field("files", &self.paths).finish_non_exhaustive()
    }
}

impl Model {
    /// Starts reading a model with options.
    pub fn loader() -> Loader {
        Loader(LoadOptions::default())
    }

    /// [`Loader::parse`] with no options.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::loader().parse(text)
    }

    /// [`Loader::read`] with no options.
    pub fn read(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        Self::loader().read(paths)
    }

    /// What was found doubtful in reading the model, each with its place.
    pub fn warnings(&self) -> Vec<String> {
        let model = &self.loaded.model;
        model.warnings.iter().map(|warning| warning.render(&model.sources, false)).collect()
    }

    /// Starts describing a simulation. With no limit, it goes on until `$STOP` or deadlock.
    pub fn simulation(&self) -> Simulation<'_> {
        Simulation {
            model: self,
            request: Request::default(),
            seed: None,
            directory: PathBuf::new(),
            engine: "auto".to_owned(),
            method: "auto".to_owned(),
            hybrid_method: None,
            settings: Settings::default(),
        }
    }
}

/// How to simulate a model. [`Model::simulation`] makes one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Simulation<'a> {
    model: &'a Model,
    request: Request,
    seed: Option<u64>,
    directory: PathBuf,
    engine: String,
    method: String,
    hybrid_method: Option<String>,
    settings: Settings,
}

impl Simulation<'_> {
    /// Stops at this time.
    pub fn until(mut self, time: f64) -> Self {
        self.request.unit = Unit::Time;
        self.request.limit = Some(time);
        self
    }

    /// Stops after this many events, and measures the period in events.
    pub fn events(mut self, events: u64) -> Self {
        self.request.unit = Unit::Event;
        self.request.limit = Some(events as f64);
        self
    }

    /// Sets the spacing of rows, which by default is a hundredth of the run.
    pub fn period(mut self, period: f64) -> Self {
        self.request.period = Some(period);
        self.request.times = None;
        self
    }

    /// Writes rows at these times instead. With no limit, the last of them is the limit.
    pub fn times(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.request.times = Some(times.into_iter().collect());
        self
    }

    /// Sets the seed, which by default comes from the model or else from the system.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// Sets the directory that the model's effects write in, and cannot leave. The default is the working directory.
    pub fn directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.directory = directory.into();
        self
    }

    /// Picks the engine by its name on the command line, such as `"ssa"`. An unknown name is an error when it runs.
    pub fn engine(mut self, name: &str) -> Self {
        name.clone_into(&mut self.engine);
        self
    }

    /// Picks the `ssa` engine's method by its name on the command line, such as `"rssa-cr"`.
    pub fn ssa_method(mut self, name: &str) -> Self {
        name.clone_into(&mut self.method);
        self
    }

    /// Picks the `hybrid` engine's method by its name on the command line, such as `"hrssa"`.
    pub fn hybrid_method(mut self, name: &str) -> Self {
        self.hybrid_method = Some(name.to_owned());
        self
    }

    /// Names the fast rules of the `hybrid` and `slow-scale` engines, which by default are chosen.
    pub fn fast(mut self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.fast = Some(labels.into_iter().map(Into::into).collect());
        self
    }

    /// Sets the tolerances of the `ode` and `hybrid` engines.
    pub fn tolerances(mut self, relative: f64, absolute: f64) -> Self {
        self.settings.rtol = Some(relative);
        self.settings.atol = Some(absolute);
        self
    }

    /// Sets the step of an engine that has a fixed one.
    pub fn step(mut self, step: f64) -> Self {
        self.settings.step = Some(step);
        self
    }

    /// Simulates one run. The columns are `[T]` and then the observables.
    pub fn run(&self) -> Result<Table, Error> {
        let (schedule, place, mut table) = self.prepare(&[""])?;
        let compiled = self.compiled()?;
        let mut files = Files::new(&compiled.model, place, formats::uuid(table.seed));
        let mut run = compiled.run(&schedule, table.seed, 0).map_err(|error| self.error(error))?;
        let mut rows = |row: Row| {
            table.push(row.time, row.values);
            Ok(())
        };
        let mut outputs = Outputs { rows: &mut rows, files: &mut files };
        while run.advance(&mut outputs).map_err(|error| self.error(error))?.is_none() {}
        let doubts = run.doubts.iter().map(|doubt| format!("warning: {doubt}"));
        Ok(Table { printed: files.take_printed(), warnings: warnings(&compiled, doubts), ..table })
    }

    /// Simulates `runs` runs on all cores. After `[T]`, each observable has the columns `NAME mean` and `NAME sd`.
    pub fn ensemble(&self, runs: u64) -> Result<Table, Error> {
        let (schedule, place, mut table) = self.prepare(&[" mean", " sd"])?;
        let compiled = &*self.compiled()?;
        let seed = table.seed;
        let mut statistics = Statistics::new(compiled.model.observables.len());
        let files = |number| Files::new(&compiled.model, place.for_run(number), formats::uuid(seed));
        let ensemble = Ensemble { compiled, schedule: &schedule, seed, runs: 0..runs, jobs: cores() };
        ensemble.gather(&mut statistics, files, &mut Printed(&mut table.printed)).map_err(|error| self.error(error))?;
        for (time, values) in statistics.rows(&schedule) {
            table.push(time, &values);
        }
        Ok(Table { warnings: warnings(compiled, statistics.notes(&schedule)), ..table })
    }

    fn compiled(&self) -> Result<Arc<Compiled>, Error> {
        let hybrid_method = self.hybrid_method.as_ref().map(|name| named(name, "hybrid method")).transpose();
        let settings = Settings { hybrid_method: hybrid_method.map_err(Error::unplaced)?, ..self.settings.clone() };
        let route =
            EngineChoice::of_names(&self.model.loaded.model, &self.engine, &self.method, Limits::DEFAULT, settings)
                .map_err(Error::unplaced)?;
        if let Some(error) = self.model.too_many_agents.as_ref().filter(|_| !route.engine.counts_species()) {
            return Err(error.clone());
        }
        let mut known = self.model.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, compiled)) = known.iter().find(|(other, _)| *other == route) {
            return Ok(compiled.clone());
        }
        let compiled = Arc::new(Compiled::new(&self.model.loaded, &route).map_err(|error| self.error(error))?);
        known.push((route, compiled.clone()));
        Ok(compiled)
    }

    fn prepare(&self, suffixes: &[&str]) -> Result<(Schedule, Place, Table), Error> {
        let model = &self.model.loaded.model;
        let schedule = Schedule::new(&self.request, &model.settings)
            .map_err(|message| Error::unplaced(Diagnostic::unplaced(message)))?;
        let names = model.columns(suffixes);
        let table = Table {
            columns: vec![Vec::new(); names.len()],
            names,
            seed: choose_seed(self.seed, model),
            printed: Vec::new(),
            warnings: Vec::new(),
        };
        Ok((schedule, Place::new(self.directory.clone(), false, self.model.paths.clone()), table))
    }

    fn error(&self, error: Diagnostic) -> Error {
        Error::new(&self.model.loaded.model.sources, &[error])
    }
}

fn warnings(compiled: &Compiled, of_runs: impl IntoIterator<Item = String>) -> Vec<String> {
    let of_model = compiled.warnings().into_iter().chain(empty_table_warning(&compiled.model));
    of_model.map(|warning| warning.render(&compiled.model.sources, false)).chain(of_runs).collect()
}

struct Printed<'a>(&'a mut Vec<String>);

impl Supervisor for Printed<'_> {
    fn finished(&mut self, run: &Finished) {
        self.0.extend_from_slice(&run.printed);
    }

    fn goes_on(&mut self, _: &Statistics) -> bool {
        true
    }
}

/// The result of a simulation.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
    seed: u64,
    printed: Vec<String>,
    warnings: Vec<String>,
}

impl Table {
    fn push(&mut self, time: f64, values: &[f64]) {
        for (column, &value) in self.columns.iter_mut().zip(std::iter::once(&time).chain(values)) {
            column.push(value);
        }
    }

    /// The first column of this name.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns().find(|(known, _)| *known == name).map(|(_, values)| values)
    }

    /// Each column's name and values, starting with `[T]`.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.names.iter().map(String::as_str).zip(self.columns.iter().map(Vec::as_slice))
    }

    /// The seed that repeats the simulation.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The lines that effects printed without naming a file.
    pub fn printed(&self) -> &[String] {
        &self.printed
    }

    /// Reasons to distrust the numbers, such as an approximation that does not suit the model.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
