//! Networks that other tools wrote: BioNetGen's `.net` and SBML.
//!
//! The format's reader, in `net/` or `sbml/`, fills a [`Builder`]. It first declares and defines
//! the variables, and has them put in order. Then it adds the initial amounts, the columns and the
//! reactions. `functions.rs` turns the mathematics of both formats into postfix code. The result is
//! a model without agents, and its network.

pub(super) mod builder;
pub(super) mod functions;

pub(super) use builder::Builder;

use super::{net, sbml};
use crate::model::{Input, LoadOptions, Model, Rejected};
use crate::network::{Foreign, Network};
use crate::syntax::{Diagnostic, Sources};

pub(super) type Outcome<T> = Result<T, Diagnostic>;

pub(crate) fn import(
    format: Foreign,
    files: &[Input],
    mixture: Option<&Input>,
    options: &LoadOptions,
) -> Result<(Model, Network), Rejected> {
    let mut sources = Sources::default();
    match read(format, files, mixture, options, &mut sources) {
        Ok((model, network)) => Ok((Model { sources, ..model }, network)),
        Err(error) => Err(Rejected { sources, errors: vec![error] }),
    }
}

fn read(
    format: Foreign,
    files: &[Input],
    mixture: Option<&Input>,
    options: &LoadOptions,
    sources: &mut Sources,
) -> Outcome<(Model, Network)> {
    let refusal =
        |cause: &str| Err(Diagnostic::unplaced(format!("{} {cause}", format.description())));
    if mixture.is_some() {
        return refusal("has no agents, so it cannot start from `--mixture`");
    }
    if options.divides_by_symmetries {
        return refusal("has no rules, so `--rate-convention` does not apply");
    }
    let [input] = files else {
        return refusal("is a whole model, and cannot be read together with other files");
    };
    sources.add(&input.name, &input.text).map_err(Diagnostic::unplaced)?;
    let text = &sources.files()[0].text;
    let builder = match format {
        Foreign::Net => net::read(text, options)?,
        Foreign::Sbml => sbml::read(text, options)?,
    };
    builder.finish()
}
