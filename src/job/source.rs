//! A model's text, checked, with the plans that have been compiled for it.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::options::check_variables;
use super::{Error, ErrorKind, Outcome, require};
use crate::model::{Input, LoadOptions, Model, Rejected};
use crate::run::{Compiled, EngineChoice, Loaded};
use crate::syntax::Diagnostic;

/// How many plans a model remembers. A loop over the values of a variable must not keep them all.
const KEPT: usize = 4;

pub(crate) struct Source {
    pub files: Vec<Input>,
    pub mixture: Option<Input>,
    pub options: LoadOptions,
    /// No output may overwrite these.
    pub paths: Vec<PathBuf>,
    pub loaded: Loaded,
    /// The latest comes first.
    plans: Mutex<VecDeque<Cached>>,
}

struct Cached {
    options: LoadOptions,
    choice: EngineChoice,
    compiled: Arc<Compiled>,
}

/// Whether a plan for the one serves the other. The values of parameters are no part of a plan.
fn compile_alike(ours: &LoadOptions, theirs: &LoadOptions) -> bool {
    let folded = |options: &LoadOptions| {
        let mut folded = options.clone();
        folded.variables.retain(|(name, _)| !options.is_parameter(name));
        folded
    };
    folded(ours) == folded(theirs)
}

impl Source {
    /// The text of a file, from any encoding.
    pub fn read_file(path: &Path) -> Outcome<Input> {
        Input::read(path).map_err(|error| Error::unplaced(ErrorKind::File, error))
    }

    pub fn read(
        paths: &[PathBuf],
        mixture: Option<&PathBuf>,
        options: LoadOptions,
    ) -> Outcome<Self> {
        let files = paths.iter().map(|path| Self::read_file(path)).collect::<Outcome<_>>()?;
        let state = mixture.map(|path| Self::read_file(path)).transpose()?;
        Self::new(files, state, options, paths.iter().chain(mixture).cloned().collect())
    }

    pub fn new(
        files: Vec<Input>,
        mixture: Option<Input>,
        mut options: LoadOptions,
        paths: Vec<PathBuf>,
    ) -> Outcome<Self> {
        require(!files.is_empty(), "a model needs a file")?;
        let is_sound = |factor: f64| factor >= 0.0 && factor.is_finite();
        require(options.rescale.is_none_or(is_sound), "`rescale` must be finite and 0 or more")?;
        check_variables(&options.variables)?;
        let loaded = Loaded::new(&files, mixture.as_ref(), &options)?;
        // Text that is added later must not tip the detection.
        options.syntax = Some(loaded.model.syntax);
        Ok(Self { files, mixture, options, paths, loaded, plans: Mutex::default() })
    }

    pub fn model(&self) -> &Model {
        &self.loaded.model
    }

    pub fn error(&self, kind: ErrorKind, error: Diagnostic) -> Error {
        Error::new(kind, &self.model().sources, &[error])
    }

    /// Fails for an imported network, with what follows from its having no rules.
    pub(super) fn require_rules(&self, consequence: &str) -> Outcome<()> {
        let error = || Diagnostic::unplaced(format!("this model is a network, so {consequence}"));
        if self.loaded.imported.is_none() {
            Ok(())
        } else {
            Err(self.error(ErrorKind::Unsupported, error()))
        }
    }

    /// The model as other options read it, with some more text after it.
    pub(super) fn load(&self, options: &LoadOptions, more: &[Input]) -> Result<Loaded, Rejected> {
        if *options == self.options && more.is_empty() {
            return Ok(self.loaded.clone());
        }
        Loaded::new(&[&self.files, more].concat(), self.mixture.as_ref(), options)
    }

    /// The lock is not held while compiling, so other threads go on with their plans.
    pub(super) fn compiled(
        &self,
        options: &LoadOptions,
        choice: &EngineChoice,
    ) -> Outcome<Arc<Compiled>> {
        let plans = || self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        let serves =
            |each: &&Cached| each.choice == *choice && compile_alike(&each.options, options);
        if let Some(cached) = plans().iter().find(serves) {
            return Ok(cached.compiled.clone());
        }
        let compiled = compile(&self.load(options, &[])?, choice)?;
        let mut plans = plans();
        plans.push_front(Cached {
            options: options.clone(),
            choice: choice.clone(),
            compiled: compiled.clone(),
        });
        plans.truncate(KEPT);
        Ok(compiled)
    }
}

pub(super) fn compile(loaded: &Loaded, choice: &EngineChoice) -> Outcome<Arc<Compiled>> {
    let refusal = |error| Error::new(ErrorKind::Unsupported, &loaded.model.sources, &[error]);
    Compiled::new(loaded, choice).map(Arc::new).map_err(refusal)
}
