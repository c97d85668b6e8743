//! Networks that other tools wrote: BioNetGen's `.net` and SBML.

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
    let mut read = || {
        let refusal = |cause: &str| Err(Diagnostic::unplaced(format!("{} {cause}", format.description())));
        let input = match files {
            _ if mixture.is_some() => return refusal("has no agents, so it cannot start from `--mixture`"),
            _ if options.divides_by_symmetries => {
                return refusal("has no rules, so `--rate-convention` does not apply");
            }
            [input] => input,
            _ => return refusal("is a whole model, and cannot be read together with other files"),
        };
        sources.add(&input.name, &input.text).map_err(Diagnostic::unplaced)?;
        let read = if format == Foreign::Net { net::read } else { sbml::read };
        read(&sources.files()[0].text, options)?.finish()
    };
    match read() {
        Ok((model, network)) => Ok((Model { sources, ..model }, network)),
        Err(error) => Err(Rejected { sources, errors: vec![error] }),
    }
}
