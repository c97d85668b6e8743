//! From files to a checked model, by the reader that suits them.

use std::sync::Arc;

use crate::formats::import;
use crate::model::{Input, LoadOptions, Model, Rejected};
use crate::network::Foreign;
use crate::run::Loaded;

impl Foreign {
    /// By a file's extension, or else by its text. `None` for Kappa.
    pub fn of(input: &Input) -> Option<Self> {
        let extension = std::path::Path::new(&input.name)
            .extension()
            .map(|extension| extension.to_ascii_lowercase());
        match extension.as_ref().and_then(|extension| extension.to_str()) {
            Some("net") => Some(Self::Net),
            Some("xml" | "sbml") => Some(Self::Sbml),
            Some("ka" | "bngl") => None,
            _ if input.text.trim_start().starts_with('<') && input.text.contains("<sbml") => {
                Some(Self::Sbml)
            }
            _ => {
                input.text.lines().any(|line| line.trim() == "begin reactions").then_some(Self::Net)
            }
        }
    }
}

/// Text that came from no file, under a name that tells its format.
pub(crate) fn named_text(text: &str) -> Input {
    let unnamed = Input { name: String::new(), text: text.to_owned() };
    let name = match Foreign::of(&unnamed) {
        Some(Foreign::Net) => "model.net",
        _ if text.trim_start().starts_with('<') => "model.xml",
        _ => "model.ka",
    };
    Input { name: name.to_owned(), ..unnamed }
}

impl Loaded {
    pub fn new(
        files: &[Input],
        mixture: Option<&Input>,
        options: &LoadOptions,
    ) -> Result<Self, Rejected> {
        let loaded = match files.iter().find_map(Foreign::of) {
            None => Self { model: Arc::new(Model::load(files, mixture, options)?), imported: None },
            Some(format) => {
                let (model, network) = import(format, files, mixture, options)?;
                Self { model: Arc::new(model), imported: Some((format, Arc::new(network))) }
            }
        };
        match loaded.model.check_overrides() {
            Err(error) if !options.is_stored => {
                Err(Rejected { sources: loaded.model.sources.clone(), errors: vec![error] })
            }
            _ => Ok(loaded),
        }
    }
}
