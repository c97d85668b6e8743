//! A checked model, and what it tells of itself.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::{Exporter, Loader, Simulation};
use crate::job::{Agent, Error, Message, Rule, Source, Variable, rendered};

/// A checked model. Any number of threads can simulate it at once.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A()  %init: 100 A()  A()- @ 1  %obs: left |A()|")?;
/// let table = model.simulation().times([0.0, 50.0]).seed(1).run()?;
/// assert_eq!(table.column("left").unwrap(), [100.0, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Model(pub(super) Arc<Source>);

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Model").field("files", &self.0.paths).finish_non_exhaustive()
    }
}

impl Model {
    /// Starts reading a model with options.
    ///
    /// ```
    /// let model = kasim_rs::Model::loader().var("k", 3.0).parse("%var: k 1")?;
    /// assert_eq!(model.variables()[0].value, Some(3.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn loader() -> Loader {
        Loader::new()
    }

    /// [`Loader::parse`] with no options.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%agent: A(s{u p})  A(s{u}) -> A(s{p}) @ 1")?;
    /// assert_eq!(model.rules()[0].text, "A(s{u}) -> A(s{p})");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::loader().parse(text)
    }

    /// [`Loader::read`] with no options.
    ///
    /// ```
    /// let model = kasim_rs::Model::read(["kappa/first.ka"])?;
    /// assert!(!model.rules().is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        Self::loader().read(paths)
    }

    /// What was found doubtful in reading the model, each with its place.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%agent: A()  %def: \"sead\" \"1\"")?;
    /// assert!(model.warnings()[0].contains("sead"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn warnings(&self) -> Vec<String> {
        let model = self.0.model();
        rendered(&model.sources, &model.warnings)
    }

    /// All that `kasim-rs check` warns of, such as rules that can never fire. It fails where that
    /// command does.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%agent: A()\nA()- @ 1")?;
    /// assert!(model.check()?.iter().any(|warning| warning.line == Some(2)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn check(&self) -> Result<Vec<Message>, Error> {
        self.0.check()
    }

    /// The names of the observables, in the order of their columns.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert_eq!(model.observables(), ["left"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn observables(&self) -> Vec<String> {
        self.0.observables()
    }

    /// The variables, in the order of the text.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let dose = &model.variables()[1];
    /// assert_eq!((dose.name.as_str(), dose.value), ("dose", Some(100.0)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn variables(&self) -> Vec<Variable> {
        self.0.variables()
    }

    /// The rules, in the order of the text.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert_eq!(model.rules()[0].label.as_deref(), Some("decay"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn rules(&self) -> Vec<Rule> {
        self.0.rules()
    }

    /// The kinds of agent. An imported network has none.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert_eq!(model.agents()[0].name, "A");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn agents(&self) -> Vec<Agent> {
        self.0.agents()
    }

    /// The agents, their sites and the bonds between them, as DOT for Graphviz.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%agent: A(x)  %agent: B(x)  A(x[./1]), B(x[./1]) @ 1")?;
    /// assert!(model.contact_map()?.contains(" -- "));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn contact_map(&self) -> Result<String, Error> {
        self.0.contact_map()
    }

    /// Which rules can enable or disable which, as DOT for Graphviz.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert!(model.influence_map()?.contains("decay"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn influence_map(&self) -> Result<String, Error> {
        self.0.influence_map()
    }

    /// Starts describing a simulation. With no limit, it goes on until `$STOP` or deadlock.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().run()?;
    /// assert_eq!(table.column("left").unwrap().last(), Some(&0.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn simulation(&self) -> Simulation<'_> {
        Simulation::new(self)
    }

    /// Starts describing an export of the reactions that the rules flatten to.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert_eq!(model.export().text()?.reactions, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn export(&self) -> Exporter<'_> {
        Exporter::new(self)
    }
}
