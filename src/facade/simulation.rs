//! The options of a simulation.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use super::{Model, Run, Table};
use crate::batch::{Axis, Grid};
use crate::job::{Batch, Error, Job, Live, Options, require};
use crate::model::Unit;

/// How to simulate a model. [`Model::simulation`] makes one.
///
/// Its options mean what those of the command do. One that is wrong is an error when the simulation
/// runs.
///
/// ```
/// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
/// #     'decay' A()- @ k %obs: left |A()|")?;
/// let table = model.simulation().until(2.0).period(1.0).engine("ssa").seed(7).run()?;
/// assert_eq!(table.column("[T]").unwrap(), [0.0, 1.0, 2.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Simulation<'a> {
    model: &'a Model,
    options: Options,
    axes: Vec<Axis>,
    jobs: Option<usize>,
    keeps_each_run: bool,
}

impl<'a> Simulation<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        Self {
            model,
            options: Options::default(),
            axes: Vec::new(),
            jobs: None,
            keeps_each_run: false,
        }
    }

    /// Stops at this time.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().until(3.0).run()?;
    /// assert_eq!(table.column("[T]").unwrap().last(), Some(&3.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn until(mut self, time: f64) -> Self {
        self.options.request.unit = Unit::Time;
        self.options.request.limit = Some(time);
        self
    }

    /// Stops after this many events, and measures the period in events.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().events(20).period(10.0).run()?;
    /// assert_eq!(table.column("left").unwrap(), [100.0, 90.0, 80.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn events(mut self, events: u64) -> Self {
        self.options.request.unit = Unit::Event;
        self.options.request.limit = Some(events as f64);
        self
    }

    /// Sets the spacing of rows, which by default is a hundredth of the run.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().until(1.0).period(0.5).run()?;
    /// assert_eq!(table.column("[T]").unwrap(), [0.0, 0.5, 1.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn period(mut self, period: f64) -> Self {
        self.options.request.period = Some(period);
        self.options.request.times = None;
        self
    }

    /// Writes rows at these times instead. With no limit, the last of them is the limit.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().times([0.1, 1.0, 10.0]).run()?;
    /// assert_eq!(table.column("[T]").unwrap(), [0.1, 1.0, 10.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn times(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.options.request.times = Some(times.into_iter().collect());
        self.options.request.period = None;
        self
    }

    /// Sets the time at which the run starts, which by default is 0.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().start_time(5.0).until(6.0).period(1.0).run()?;
    /// assert_eq!(table.column("[T]").unwrap(), [5.0, 6.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn start_time(mut self, time: f64) -> Self {
        self.options.request.start = Some(time);
        self
    }

    /// Sets the seed, which by default comes from the model or else from the system.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let simulation = model.simulation().until(1.0).seed(42);
    /// assert_eq!(simulation.run()?, simulation.run()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = Some(seed);
        self
    }

    /// Sets the number of the first run. A run depends on the seed and its number alone.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let simulation = model.simulation().times([1.0]).seed(1);
    /// let runs = simulation.clone().keep_each_run().ensemble(3)?;
    /// let third = simulation.first_run(2).run()?;
    /// let left = runs.each_run().unwrap().column("left").unwrap();
    /// assert_eq!(third.column("left").unwrap(), [left[2]]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn first_run(mut self, number: u64) -> Self {
        self.options.first_run = number;
        self
    }

    /// Sets a variable, or the rate of a labelled rule, for this simulation alone.
    ///
    /// On `ode`, runs with new positive values share one compiled model, which suits a fitting
    /// loop.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().var("k", 2.0).engine("ode").times([1.0]).run()?;
    /// assert!((table.column("left").unwrap()[0] - 100.0 * f64::exp(-2.0)).abs() < 1e-4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn var(mut self, name: &str, value: f64) -> Self {
        self.options.variables.push((name.to_owned(), value));
        self
    }

    /// Gives a variable, or the rate of a labelled rule, the values of a sweep. The last one given
    /// varies fastest.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let grid = model.simulation().vary("dose", [1.0, 2.0]).vary("k", [0.1, 0.2]);
    /// let table = grid.times([0.0]).sweep()?;
    /// assert_eq!(table.column("left").unwrap(), [1.0, 1.0, 2.0, 2.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn vary(mut self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.axes.push((name.to_owned(), values.into_iter().collect()));
        self
    }

    /// Sets the directory that the model's effects write in, and cannot leave. The default is the
    /// working directory.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let text = r#"%agent: A()  %mod: [true] do $PRINT "hello" > "log.txt";"#;
    /// let model = kasim_rs::Model::parse(text)?;
    /// model.simulation().directory(folder.path()).run()?;
    /// assert!(folder.path().join("log.txt").exists());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.options.directory = directory.into();
        self
    }

    /// Lets the model's effects write outside that directory.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let text = r#"%agent: A()  %mod: [true] do $PRINT "hello" > "../log.txt";"#;
    /// let model = kasim_rs::Model::parse(text)?;
    /// let simulation = model.simulation().directory(folder.path().join("out"));
    /// assert!(simulation.run().is_err());
    /// assert!(simulation.allow_any_path().run().is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn allow_any_path(mut self) -> Self {
        self.options.allows_any_path = true;
        self
    }

    /// Picks the engine by its name on the command line, such as `"ssa"`. An unknown name is an
    /// error when it runs.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().engine("ode").times([1.0]).run()?;
    /// assert!((table.column("left").unwrap()[0] - 36.788).abs() < 0.001);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn engine(mut self, name: &str) -> Self {
        self.options.engine = Some(name.to_owned());
        self
    }

    /// Picks the `ssa` engine's method by its name on the command line, such as `"rssa-cr"`.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().ssa_method("next-reaction").events(10).run()?;
    /// assert_eq!(table.column("left").unwrap().last(), Some(&90.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ssa_method(mut self, name: &str) -> Self {
        self.options.ssa_method = Some(name.to_owned());
        self
    }

    /// Picks the `hybrid` engine's method by its name on the command line, such as `"hrssa"`.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let hrssa = model.simulation().until(1.0).hybrid_method("hrssa");
    /// assert!(hrssa.run().is_err());
    /// assert!(hrssa.engine("hybrid").run().is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn hybrid_method(mut self, name: &str) -> Self {
        self.options.hybrid_method = Some(name.to_owned());
        self
    }

    /// Names the fast rules of the `hybrid` and `slow-scale` engines, which by default are chosen.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().engine("hybrid").fast(["decay"]).times([1.0]).run()?;
    /// assert!((table.column("left").unwrap()[0] - 36.8).abs() < 0.1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn fast(mut self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.settings.fast = Some(labels.into_iter().map(Into::into).collect());
        self
    }

    /// Sets the tolerances of the `ode` and `hybrid` engines.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().engine("ode").tolerances(1e-11, 1e-12).times([1.0]).run()?;
    /// assert!((table.column("left").unwrap()[0] - 100.0 * f64::exp(-1.0)).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn tolerances(self, relative: f64, absolute: f64) -> Self {
        self.rtol(relative).atol(absolute)
    }

    /// Sets the relative tolerance alone.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert!(model.simulation().engine("ode").rtol(1e-9).until(1.0).run().is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn rtol(mut self, tolerance: f64) -> Self {
        self.options.settings.rtol = Some(tolerance);
        self
    }

    /// Sets the absolute tolerance alone.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert!(model.simulation().engine("ode").atol(1e-12).until(1.0).run().is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn atol(mut self, tolerance: f64) -> Self {
        self.options.settings.atol = Some(tolerance);
        self
    }

    /// Sets the step of an engine that has a fixed one.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let simulation = model.simulation().until(1.0).step(0.01);
    /// assert!(simulation.clone().engine("langevin").run().is_ok());
    /// assert!(simulation.engine("ssa").run().is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn step(mut self, step: f64) -> Self {
        self.options.settings.step = Some(step);
        self
    }

    /// Sets how much a leap may change a propensity, as a share of it. The default is 0.03.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert!(model.simulation().engine("tau-leap").epsilon(0.01).until(1.0).run().is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn epsilon(mut self, share: f64) -> Self {
        self.options.settings.epsilon = Some(share);
        self
    }

    /// Sets the most species to list, which by default is 100,000.
    ///
    /// ```
    /// let text = "%agent: A(x y)  %init: 9 A()  A(x[./1]), A(y[./1]) @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let error = model.simulation().engine("ssa").max_species(3).run().unwrap_err();
    /// assert!(error.to_string().contains("--max-species"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn max_species(mut self, most: u32) -> Self {
        self.options.flattening.max_species = Some(most);
        self
    }

    /// Sets the most reactions to list, which by default is 500,000.
    ///
    /// ```
    /// let text = "%agent: A(x y)  %init: 9 A()  A(x[./1]), A(y[./1]) @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let error = model.simulation().engine("ssa").max_reactions(3).run().unwrap_err();
    /// assert!(error.to_string().contains("--max-reactions"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn max_reactions(mut self, most: u32) -> Self {
        self.options.flattening.max_reactions = Some(most);
        self
    }

    /// Sets the most agents in one listed complex, which by default is 200.
    ///
    /// ```
    /// let text = "%agent: A(x y)  %init: 9 A()  A(x[./1]), A(y[./1]) @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let error = model.simulation().engine("ssa").max_size(3).run().unwrap_err();
    /// assert!(error.to_string().contains("--max-size"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn max_size(mut self, most: u32) -> Self {
        self.options.flattening.max_size = Some(most);
        self
    }

    /// Sets the number of threads of an ensemble or a sweep, which by default is all cores. It
    /// changes no result.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let simulation = model.simulation().until(1.0).seed(1);
    /// assert_eq!(simulation.clone().jobs(1).ensemble(8)?, simulation.jobs(2).ensemble(8)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn jobs(mut self, threads: usize) -> Self {
        self.jobs = Some(threads);
        self
    }

    /// Has an ensemble keep every run too, for [`Table::each_run`].
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().times([1.0]).keep_each_run().ensemble(3)?;
    /// assert_eq!(table.each_run().unwrap().column("run").unwrap(), [0.0, 1.0, 2.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn keep_each_run(mut self) -> Self {
        self.keeps_each_run = true;
        self
    }

    /// Simulates one run. The columns are `[T]` and then the observables.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().until(1.0).run()?;
    /// assert_eq!(table.column("left").unwrap()[0], 100.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn run(&self) -> Result<Table, Error> {
        Ok(Table::new(self.single_job()?.run(&AtomicBool::new(false))?))
    }

    /// Builds the initial state of a run that can be stepped and changed. Only the exact engines do
    /// without a limit.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let mut run = model.simulation().start()?;
    /// run.advance_events(10)?;
    /// assert_eq!(run.value("left")?, 90.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn start(&self) -> Result<Run, Error> {
        Ok(Run(Live::new(&self.single_job()?)?))
    }

    /// Simulates `runs` runs. After `[T]`, each observable has the columns `NAME mean` and
    /// `NAME sd`.
    ///
    /// If a run fails, so does the ensemble. After [`vary`](Self::vary), each point has an
    /// ensemble, as in a [`sweep`](Self::sweep), and the last column, `[runs]`, counts the runs
    /// behind the row.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().times([1.0]).seed(1).ensemble(400)?;
    /// assert!((table.column("left mean").unwrap()[0] - 36.8).abs() < 1.5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ensemble(&self, runs: u64) -> Result<Table, Error> {
        self.batch(Some(runs))
    }

    /// Simulates one run at every combination of the values of [`vary`](Self::vary), which lead
    /// each row.
    ///
    /// A run that fails is left out, with a warning, and is listed in [`Table::failures`].
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().engine("ode").vary("k", [1.0, 2.0]).times([1.0]).sweep()?;
    /// assert_eq!(table.column("k").unwrap(), [1.0, 2.0]);
    /// assert!((table.column("left").unwrap()[1] - 13.534).abs() < 0.001);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn sweep(&self) -> Result<Table, Error> {
        require(!self.axes.is_empty(), "a sweep needs a variable to vary")?;
        self.batch(None)
    }

    fn single_job(&self) -> Result<Job, Error> {
        require(
            self.axes.is_empty(),
            "one run cannot vary a variable; call `sweep` or `ensemble`",
        )?;
        Job::new(self.model.0.clone(), &self.options)
    }

    fn batch(&self, runs: Option<u64>) -> Result<Table, Error> {
        let job = Job::new(self.model.0.clone(), &self.options)?;
        let batch = Batch::new(job, Grid { axes: self.axes.clone(), runs })?;
        Ok(Table::new(batch.gather(self.jobs, self.keeps_each_run, &AtomicBool::new(false))?))
    }
}
