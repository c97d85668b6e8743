//! A reaction network, written for other tools and for people.
//!
//! The model and its network first become a `Document`, which is the same for every format.
//! `document.rs` gives each species and parameter an identifier (`names.rs`) and a formula
//! (`math.rs`), `reactions.rs` adds the reactions, and `events.rs` turns interventions into events.
//! What the format cannot carry is an error or a warning by then.
//!
//! One writer then makes the text: `antimony.rs` or `listing.rs` here, or that of `sbml/` or
//! `net/`.

mod antimony;
pub(super) mod document;
pub(super) mod events;
mod listing;
pub(super) mod math;
pub(super) mod names;
pub(super) mod reactions;

use std::path::Path;

use super::{net, sbml};
use crate::model::Model;
use crate::named::{Named, named_enum};
use crate::network::Network;
use crate::syntax::Diagnostic;
use document::Document;

named_enum! {
    enum Format is "format" {
        /// SBML Level 3 Version 2 (.xml, .sbml)
        Sbml = "sbml" | "xml",
        /// A BioNetGen network (.net)
        Net = "net",
        /// Antimony (.ant)
        Antimony = "antimony" | "ant",
        /// JSON (.json)
        Json = "json",
        /// A graph for Graphviz (.dot, .gv)
        Dot = "dot",
        /// A list of reactions to read (.txt)
        List = "list" | "txt" | "text" | "reactions",
    }
}

/// A file's text, and what was left out of it.
pub(crate) struct Export {
    pub text: String,
    pub warnings: Vec<Diagnostic>,
    pub species: usize,
    pub reactions: usize,
}

impl Format {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "gv" => Some(Self::Dot),
            extension => Self::named(extension),
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::Sbml => "SBML",
            Self::Net => "a `.net` file",
            Self::Antimony => "Antimony",
            Self::Json => "JSON",
            Self::Dot => "DOT",
            Self::List => "a list",
        }
    }

    /// Whether a simulator will read it. The others only describe, and so can quote whatever the
    /// model has.
    fn is_executable(self) -> bool {
        matches!(self, Self::Sbml | Self::Net | Self::Antimony)
    }

    /// The error for something that would change the dynamics if it were left out.
    pub(super) fn lacks(self, span: crate::syntax::Span, what: &str) -> Diagnostic {
        Diagnostic::error(span, format!("{} cannot carry {what}", self.title()))
    }
}

pub(crate) fn export(
    model: &Model,
    network: &Network,
    format: Format,
    ignores_interventions: bool,
) -> Result<Export, Vec<Diagnostic>> {
    let mut document = Document::new(model, network, format, ignores_interventions)?;
    let text = match format {
        Format::Sbml => sbml::text(&mut document),
        Format::Net => net::text(&mut document).map_err(|error| vec![error])?,
        Format::Antimony => antimony::text(&mut document),
        Format::Json => listing::json(&document),
        Format::Dot => listing::dot(&document),
        Format::List => listing::list(&document),
    };
    if document.rows.is_empty() {
        document.warnings.push(Diagnostic::unplaced_warning("the network has no reactions"));
    }
    if let Some(space) = &model.space {
        let message = "the network takes the space to be well mixed";
        document.warnings.push(Diagnostic::warning(space.span, message));
    }
    document.warnings.sort_by_key(Diagnostic::span);
    Ok(Export {
        text,
        species: document.species.len(),
        reactions: document.rows.len(),
        warnings: document.warnings,
    })
}
