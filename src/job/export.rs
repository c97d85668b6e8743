//! Flattens a model, and writes its network for another tool.

use std::path::Path;

use super::options::named;
use super::{Error, ErrorKind, Flattening, Message, Outcome, Source};
use crate::formats::export::{Format, export};
use crate::formats::{Place, Sink};
use crate::model::false_promise;
use crate::network::Purpose;

#[derive(Clone, Debug, Default)]
pub(crate) struct ExportOptions {
    pub format: Option<String>,
    pub ignores_interventions: bool,
    pub flattening: Flattening,
}

/// A flattened network, as text.
///
/// ```
/// let text = "%agent: A(s{u p})  %init: 9 A()  A(s{u}) <-> A(s{p}) @ 2, 1";
/// let model = kasim_rs::Model::parse(text)?;
/// let export = model.export().format("sbml").text()?;
/// assert_eq!((export.species, export.reactions), (2, 2));
/// assert!(export.text.contains("<listOfReactions>"));
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Export {
    /// The content of the file.
    pub text: String,
    /// What the format leaves out, or what is doubtful in it.
    pub warnings: Vec<Message>,
    /// How many species it lists, tokens included.
    pub species: usize,
    /// How many reactions it lists.
    pub reactions: usize,
}

/// The format that is named, or else the one that the file's name tells, or else a list.
pub(crate) fn export_format(name: Option<&str>, file: Option<&Path>) -> Outcome<Format> {
    let Some(file) = file else { return name.map_or(Ok(Format::List), named) };
    let told = Format::of(file);
    let format = name.map(named).transpose()?.or(told).ok_or_else(|| {
        let endings = ".xml, .net, .ant, .json, .dot or .txt";
        Error::of_options(format!(
            "the name {} tells no format; let it end in {endings}, or pass `--format`",
            file.display()
        ))
    })?;
    match false_promise(file, &[]).filter(|_| told.is_none()) {
        Some(ending) => Err(Error::of_options(format!(
            "cannot write {}: a network is not written as .{ending}",
            file.display()
        ))),
        None => Ok(format),
    }
}

impl Source {
    /// Gives the text, and also writes it if there is a file. `directory` is made if it is missing.
    pub fn export(
        &self,
        options: &ExportOptions,
        directory: &Path,
        file: Option<&Path>,
    ) -> Outcome<Export> {
        let format = export_format(options.format.as_deref(), file)?;
        let mut place = Place::new(directory.to_owned(), false, self.paths.clone());
        if let Some(path) = file {
            place
                .claim(path, "the network")
                .map_err(|error| Error::unplaced(ErrorKind::Options, error))?;
        }
        let sources = &self.model().sources;
        let limits = options.flattening.limits()?;
        let (model, network) = self
            .loaded
            .network(limits, Purpose::Export)
            .map_err(|error| self.error(ErrorKind::Unsupported, error))?;
        let written = export(&model, &network, format, options.ignores_interventions)
            .map_err(|errors| Error::new(ErrorKind::Unsupported, sources, &errors))?;
        if let Some(path) = file {
            let filled = place
                .create_directory()
                .and_then(|()| Sink::fill(path, |out| out.write_all(written.text.as_bytes())));
            filled.map_err(|error| Error::unplaced(ErrorKind::File, error))?;
        }
        let warnings = [self.model().override_warnings(), written.warnings].concat();
        Ok(Export {
            text: written.text,
            warnings: warnings.iter().map(|warning| Message::new(warning, sources)).collect(),
            species: written.species,
            reactions: written.reactions,
        })
    }
}
