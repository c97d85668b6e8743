//! A checked model, and what it does in one call.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pyo3::prelude::*;

use super::error::messages;
use super::options::{Flattening, Options, Reading};
use super::table::Table;
use super::waiting::aside;
use crate::job::{ExportOptions, Message, Source, named_text, rendered};
use crate::model::{Input, LoadOptions};

#[pyclass(frozen, module = "kasim_rs._native")]
pub(super) struct Model(pub Arc<Source>);

/// A site's name, its states, and its least and greatest value if it is a counter.
type SiteFields = (String, Vec<String>, Option<(i32, i32)>);

/// A file's name and its text, from any encoding that the command reads.
#[pyfunction]
pub(super) fn read(py: Python, path: PathBuf) -> PyResult<(String, String)> {
    aside(py, move |_| Source::read_file(&path).map(|input| (input.name, input.text)))
}

/// The name that tells the format of some text.
#[pyfunction]
pub(super) fn name_text(text: &str) -> String {
    named_text(text).name
}

#[pymethods]
impl Model {
    #[new]
    fn new(
        py: Python,
        files: Vec<(String, String)>,
        mixture: Option<(String, String)>,
        paths: Vec<PathBuf>,
        reading: Reading,
        is_stored: bool,
    ) -> PyResult<Self> {
        let input = |(name, text)| Input { name, text };
        let files = files.into_iter().map(input).collect();
        let mixture = mixture.map(input);
        let options = LoadOptions { is_stored, ..reading.options()? };
        aside(py, move |_| Ok(Self(Arc::new(Source::new(files, mixture, options, paths)?))))
    }

    fn observables(&self) -> Vec<String> {
        self.0.observables()
    }

    fn variables(&self) -> Vec<(String, Option<f64>)> {
        self.0.variables().into_iter().map(|variable| (variable.name, variable.value)).collect()
    }

    fn rules(&self) -> Vec<(Option<String>, String, Option<f64>)> {
        self.0.rules().into_iter().map(|rule| (rule.label, rule.text, rule.rate)).collect()
    }

    fn agents(&self) -> Vec<(String, Vec<SiteFields>)> {
        let mut agents = Vec::new();
        for agent in self.0.agents() {
            let sites = agent.sites.into_iter();
            let sites = sites.map(|site| {
                (site.name, site.states, site.counter.map(|values| values.into_inner()))
            });
            agents.push((agent.name, sites.collect()));
        }
        agents
    }

    fn warnings(&self) -> Vec<String> {
        let model = self.0.model();
        rendered(&model.sources, &model.warnings)
    }

    fn check<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let source = self.0.clone();
        messages(py, &aside(py, move |_| source.check())?)
    }

    fn contact_map(&self) -> PyResult<String> {
        Ok(self.0.contact_map()?)
    }

    fn influence_map(&self, py: Python) -> PyResult<String> {
        let source = self.0.clone();
        aside(py, move |_| source.influence_map())
    }

    fn run(&self, py: Python, options: Options, flattening: Flattening) -> PyResult<Table> {
        let job = options.job(self, flattening)?;
        aside(py, move |is_dropped| job.run(is_dropped).map(Table))
    }

    /// Gives the text and the warnings.
    fn export(
        &self,
        py: Python,
        file: Option<PathBuf>,
        format: Option<String>,
        ignores_interventions: bool,
        flattening: Flattening,
    ) -> PyResult<(String, Vec<String>)> {
        let source = self.0.clone();
        let options =
            ExportOptions { format, ignores_interventions, flattening: flattening.into() };
        let export = aside(py, move |_| source.export(&options, Path::new(""), file.as_deref()))?;
        Ok((export.text, export.warnings.iter().map(Message::to_string).collect()))
    }
}
