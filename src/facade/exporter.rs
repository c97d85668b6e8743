//! The options of an export.

use std::path::Path;

use super::Model;
use crate::job::{Error, Export, ExportOptions};

/// How to flatten a model and write its reactions. [`Model::export`] makes one.
///
/// ```
/// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
/// #     'decay' A()- @ k %obs: left |A()|")?;
/// let export = model.export().format("antimony").text()?;
/// assert!(export.text.contains("decay"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Exporter<'a> {
    model: &'a Model,
    options: ExportOptions,
}

impl<'a> Exporter<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        Self { model, options: ExportOptions::default() }
    }

    /// Picks `"sbml"`, `"net"`, `"antimony"`, `"json"`, `"dot"` or `"list"`. By default a file's
    /// name tells, or it is a list.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert!(model.export().format("net").text()?.text.contains("begin reactions"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn format(mut self, name: &str) -> Self {
        self.options.format = Some(name.to_owned());
        self
    }

    /// Leaves out the interventions that the format cannot carry, although that changes the
    /// dynamics.
    ///
    /// ```
    /// let text = "%agent: A()  %init: 1 A()  %mod: alarm 1 do $ADD 1 A();";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let net = model.export().format("net");
    /// assert!(net.text().is_err());
    /// assert!(net.ignore_interventions().text().is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ignore_interventions(mut self) -> Self {
        self.options.ignores_interventions = true;
        self
    }

    /// Sets the most species to list, which by default is 100,000.
    ///
    /// ```
    /// let text = "%agent: A(x y)  %init: 9 A()  A(x[./1]), A(y[./1]) @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let error = model.export().max_species(3).text().unwrap_err();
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
    /// let error = model.export().max_reactions(3).text().unwrap_err();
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
    /// let error = model.export().max_size(3).text().unwrap_err();
    /// assert!(error.to_string().contains("--max-size"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn max_size(mut self, most: u32) -> Self {
        self.options.flattening.max_size = Some(most);
        self
    }

    /// Flattens the model, and gives the text.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert_eq!(model.export().text()?.species, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn text(&self) -> Result<Export, Error> {
        self.model.0.export(&self.options, Path::new(""), None)
    }

    /// The same, and writes it to a file. That may not be one of the model's own.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// # let folder = tempfile::tempdir()?;
    /// let path = folder.path().join("decay.xml");
    /// model.export().write(&path)?;
    /// assert_eq!(kasim_rs::Model::read([path])?.rules().len(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn write(&self, path: impl AsRef<Path>) -> Result<Export, Error> {
        self.model.0.export(&self.options, Path::new(""), Some(path.as_ref()))
    }
}
