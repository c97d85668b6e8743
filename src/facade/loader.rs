//! Reads a model, with options.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Model;
use crate::job::{Error, Source, named_text, syntax_of};
use crate::model::LoadOptions;

/// Reads a model, with options. [`Model::loader`] makes one.
///
/// ```
/// let model = kasim_rs::Model::loader().var("k", 2.0).parse("%agent: A()  %var: k 1  A()- @ k")?;
/// assert_eq!(model.rules()[0].rate, Some(2.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Loader {
    options: LoadOptions,
    version: Option<u8>,
    mixture: Option<PathBuf>,
}

impl Loader {
    pub(super) fn new() -> Self {
        Self { options: LoadOptions::default(), version: None, mixture: None }
    }

    /// Replaces the definition of a variable, or the rate of the rule with this label.
    ///
    /// An unknown name is an error when the model is read, and so is an observable that counts.
    ///
    /// ```
    /// let text = "%agent: A()  'decay' A()- @ 1";
    /// let model = kasim_rs::Model::loader().var("decay", 0.0).parse(text)?;
    /// assert_eq!(model.rules()[0].rate, Some(0.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn var(mut self, name: &str, value: f64) -> Self {
        self.options.variables.push((name.to_owned(), value));
        self
    }

    /// Divides each rate by the automorphisms of its rule's left side. By default, as in KaSim,
    /// nothing is divided.
    ///
    /// ```
    /// let loader = kasim_rs::Model::loader().divide_by_symmetries();
    /// let model = loader.parse("%agent: A(x)  A(x[./1]), A(x[./1]) @ 1")?;
    /// assert_eq!(model.rules()[0].rate, Some(0.5));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn divide_by_symmetries(mut self) -> Self {
        self.options.divides_by_symmetries = true;
        self
    }

    /// Multiplies every initial amount.
    ///
    /// ```
    /// let model = kasim_rs::Model::loader().rescale(0.5).parse("%agent: A()  %init: 100 A()")?;
    /// assert_eq!(model.simulation().start()?.count("A()")?, 50.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn rescale(mut self, factor: f64) -> Self {
        self.options.rescale = Some(factor);
        self
    }

    /// Sets the version of Kappa, 3 or 4, which by default is detected.
    ///
    /// ```
    /// let model = kasim_rs::Model::loader().syntax(3).parse("%agent: A(s~u~p)")?;
    /// assert_eq!(model.agents()[0].sites[0].states, ["u", "p"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn syntax(mut self, version: u8) -> Self {
        self.version = Some(version);
        self
    }

    /// Takes the initial state from a file, such as a snapshot, in place of the model's `%init`
    /// lines.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("state.ka");
    /// std::fs::write(&path, "%init: 7 A()")?;
    /// let model = kasim_rs::Model::loader().mixture(&path).parse("%agent: A()  %init: 100 A()")?;
    /// assert_eq!(model.simulation().start()?.count("A()")?, 7.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn mixture(mut self, path: impl Into<PathBuf>) -> Self {
        self.mixture = Some(path.into());
        self
    }

    /// Reads a model from its text: Kappa 4 or 3, SBML or a `.net` file. The error holds every
    /// mistake that was found.
    ///
    /// ```
    /// let error = kasim_rs::Model::loader().parse("%agent: A(x)  %init: 1 A(y)").unwrap_err();
    /// assert_eq!(error.kind(), kasim_rs::ErrorKind::Model);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn parse(&self, text: &str) -> Result<Model, Error> {
        let mixture = self.mixture.as_deref().map(Source::read_file).transpose()?;
        let paths = self.mixture.iter().cloned().collect();
        Ok(Model(Arc::new(Source::new(
            vec![named_text(text)],
            mixture,
            self.load_options()?,
            paths,
        )?)))
    }

    /// Reads one model from one or more Kappa files, or from one BioNetGen `.net` or SBML file.
    ///
    /// ```
    /// let model = kasim_rs::Model::loader().rescale(0.1).read(["kappa/egfr.ka"])?;
    /// assert!(model.agents().iter().any(|agent| agent.name == "EGFR"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Model, Error> {
        let paths: Vec<_> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        Ok(Model(Arc::new(Source::read(&paths, self.mixture.as_ref(), self.load_options()?)?)))
    }

    fn load_options(&self) -> Result<LoadOptions, Error> {
        let syntax = self.version.map(|version| syntax_of(version.into())).transpose()?;
        Ok(LoadOptions { syntax, ..self.options.clone() })
    }
}
