//! A model's text, checked, with the ways of simulating it that have been prepared.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;

use super::options::{Flattening, Reading, require};
use super::waiting::aside;
use super::{Fault, Outcome};
use crate::formats::export::{Format, export};
use crate::formats::{Place, Sink};
use crate::model::{Input, LoadOptions, Rejected};
use crate::network::Purpose;
use crate::run::{Compiled, EngineChoice, Loaded, empty_table_warning, named};
use crate::syntax::{Diagnostic, Sources};

/// How many compiled forms a model remembers. A loop over values of a variable must not keep them all.
const KEPT: usize = 4;

pub(super) struct Source {
    pub files: Vec<Input>,
    pub mixture: Option<Input>,
    pub options: LoadOptions,
    /// No output may overwrite these.
    pub paths: Vec<PathBuf>,
    pub loaded: Loaded,
    compiled: Mutex<VecDeque<(LoadOptions, EngineChoice, Arc<Compiled>)>>,
}

#[pyclass(frozen, module = "kasim_rs._native")]
pub(super) struct Model(pub Arc<Source>);

pub(super) fn rendered(sources: &Sources, warnings: &[Diagnostic]) -> Vec<String> {
    warnings.iter().map(|warning| warning.render(sources, false)).collect()
}

impl Source {
    /// The model with some more text after it.
    pub fn load(&self, options: &LoadOptions, more: &[Input]) -> Outcome<Loaded> {
        Ok(Loaded::new(&[&self.files, more].concat(), self.mixture.as_ref(), options)?)
    }

    pub fn compiled(&self, options: &LoadOptions, route: &EngineChoice) -> Outcome<Arc<Compiled>> {
        let known = || self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((.., compiled)) = known().iter().find(|each| (&each.0, &each.1) == (options, route)) {
            return Ok(compiled.clone());
        }
        let compiled = compile(&self.load(options, &[])?, route)?;
        let mut known = known();
        known.push_front((options.clone(), route.clone(), compiled.clone()));
        known.truncate(KEPT);
        Ok(compiled)
    }
}

pub(super) fn compile(loaded: &Loaded, route: &EngineChoice) -> Outcome<Arc<Compiled>> {
    Compiled::new(loaded, route).map(Arc::new).map_err(|error| Fault::new(&loaded.model.sources, &error))
}

/// A file's name and its text, from any encoding that the command reads.
#[pyfunction]
pub(super) fn read(py: Python, path: PathBuf) -> PyResult<(String, String)> {
    aside(py, move |_| Ok(Input::read(&path).map(|input| (input.name, input.text))?))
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
        let files = Vec::from_iter(files.into_iter().map(input));
        let mixture = mixture.map(input);
        aside(py, move |_| {
            require(!files.is_empty(), "a model needs a file")?;
            let mut options = LoadOptions { is_stored, ..reading.options()? };
            let loaded = Loaded::new(&files, mixture.as_ref(), &options)?;
            // Text that is added later must not tip the detection.
            options.syntax = loaded.imported.is_none().then_some(loaded.model.syntax).or(options.syntax);
            Ok(Self(Arc::new(Source { files, mixture, options, paths, loaded, compiled: Mutex::default() })))
        })
    }

    fn observables(&self) -> Vec<String> {
        self.0.loaded.model.observables.iter().map(|observable| observable.name.clone()).collect()
    }

    fn warnings(&self) -> Vec<String> {
        rendered(&self.0.loaded.model.sources, &self.0.loaded.model.warnings)
    }

    /// For the calls whose only result is a table.
    fn table_warnings(&self) -> Vec<String> {
        let model = &self.0.loaded.model;
        rendered(&model.sources, empty_table_warning(model).as_slice())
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
        aside(py, move |_| {
            let format = match (&format, &file) {
                (Some(name), _) => named(name, "format")?,
                (None, Some(path)) => Format::of(path)
                    .ok_or_else(|| format!("the name {} tells no format; pass `format`", path.display()))?,
                (None, None) => Format::List,
            };
            let mut place = Place::new(PathBuf::new(), false, source.paths.clone());
            if let Some(path) = &file {
                place.claim(path, "the network")?;
            }
            let sources = &source.loaded.model.sources;
            let (model, network) = (source.loaded.network(flattening.limits()?, Purpose::Export))
                .map_err(|error| Fault::new(sources, &error))?;
            let written = export(&model, &network, format, ignores_interventions)
                .map_err(|errors| Rejected { sources: sources.clone(), errors })?;
            if let Some(path) = &file {
                Sink::fill(path, |out| out.write_all(written.text.as_bytes()))?;
            }
            Ok((written.text, rendered(sources, &[model.override_warnings(), written.warnings].concat())))
        })
    }
}
