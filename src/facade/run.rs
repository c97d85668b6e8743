//! A run that its caller steps.

use std::fmt;
use std::sync::atomic::AtomicBool;

use super::Table;
use crate::job::{Error, Live, Species};

/// A run that can be stepped, read and changed. [`Simulation::start`](super::Simulation::start)
/// makes one.
///
/// Stopping it and reading it do not change an exact engine's trajectory. It stays on the thread
/// that made it.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A()  %init: 100 A()  'decay' A()- @ 1")?;
/// let mut run = model.simulation().start()?;
/// run.advance_events(40)?;
/// run.apply("$UPDATE decay 0")?;
/// run.advance_to(100.0)?;
/// assert_eq!(run.count("A()")?, 60.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Run(pub(super) Live);

impl fmt::Debug for Run {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Run")
            .field("time", &self.time())
            .field("events", &self.events())
            .finish_non_exhaustive()
    }
}

impl Run {
    /// The time that it has reached.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// assert_eq!(run.time(), 0.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn time(&self) -> f64 {
        self.0.position().time
    }

    /// The number of events so far.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// run.finish()?;
    /// assert_eq!(run.events(), 100);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn events(&self) -> u64 {
        self.0.position().events
    }

    /// Goes on to a time. False if the run ends sooner.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// assert!(run.advance_to(2.5)?);
    /// assert_eq!(run.time(), 2.5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn advance_to(&mut self, time: f64) -> Result<bool, Error> {
        self.0.advance(Some(time), None, &AtomicBool::new(false))
    }

    /// Goes on for a number of events. False if the run ends sooner.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// assert!(run.advance_events(60)?);
    /// assert!(!run.advance_events(60)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn advance_events(&mut self, events: u64) -> Result<bool, Error> {
        self.0.advance(None, Some(events), &AtomicBool::new(false))
    }

    /// Goes on to the limit, `$STOP` or deadlock.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// run.finish()?;
    /// assert_eq!(run.table().ending(), Some(kasim_rs::Ending::Deadlock));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn finish(&mut self) -> Result<(), Error> {
        self.0.advance(None, None, &AtomicBool::new(false)).map(drop)
    }

    /// The value of an observable, by its name, or of any Kappa expression.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// assert_eq!(run.value("left / dose")?, 1.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn value(&mut self, expression: &str) -> Result<f64, Error> {
        self.0.value(expression)
    }

    /// The matches of a pattern. Unless it is an observable, this takes a copy of the state.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// assert_eq!(run.count("A()")?, 100.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn count(&mut self, pattern: &str) -> Result<f64, Error> {
        self.value(&format!("|{pattern}|"))
    }

    /// Carries out an effect now: `$ADD`, `$DEL`, `$APPLY`, `$UPDATE` or a change of a token.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// run.apply("$ADD 50 A()")?;
    /// assert_eq!(run.value("left")?, 150.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn apply(&mut self, effect: &str) -> Result<(), Error> {
        self.0.apply(effect, &AtomicBool::new(false))
    }

    /// The species of the mixture, the largest first.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// assert_eq!(run.snapshot()?[0].copies, 100);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn snapshot(&mut self) -> Result<Vec<Species>, Error> {
        self.0.snapshot(None)
    }

    /// The same, and writes them as `$SNAPSHOT` does: inside the run's directory, and in the format
    /// that the name tells.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// # let folder = tempfile::tempdir()?;
    /// let mut run = model.simulation().directory(folder.path()).start()?;
    /// run.write_snapshot("state.ka")?;
    /// assert!(std::fs::read_to_string(folder.path().join("state.ka"))?.contains("%init: 100"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn write_snapshot(&mut self, name: &str) -> Result<Vec<Species>, Error> {
        self.0.snapshot(Some(name.to_owned()))
    }

    /// Another run in the same state, to try several treatments from it.
    ///
    /// With a seed it has random numbers of its own. Without one, it has those that this run has
    /// still to draw. Its effects write in a folder `copy-N`, inside this run's directory.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// run.advance_events(50)?;
    /// let mut treated = run.copy(Some(2))?;
    /// treated.apply("$DEL 20 A()")?;
    /// assert_eq!((run.value("left")?, treated.value("left")?), (50.0, 30.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn copy(&mut self, seed: Option<u64>) -> Result<Self, Error> {
        Ok(Self(self.0.save()?.resume(seed)?))
    }

    /// The rows and the warnings so far.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let mut run = model.simulation().seed(1).start()?;
    /// let mut run = model.simulation().period(1.0).start()?;
    /// run.advance_to(2.5)?;
    /// assert_eq!(run.table().column("[T]").unwrap(), [0.0, 1.0, 2.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn table(&self) -> Table {
        Table::new(self.0.table().clone())
    }
}
