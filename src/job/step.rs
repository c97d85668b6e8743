//! The transitions of one state, for the command, the library and Python alike.

use index_vec::{IndexVec, index_vec};

use crate::analysis::{Listing, Question, transitions};
use crate::model::{Input, LoadOptions, Model, Rejected, RuleId};
use crate::network::Foreign;
use crate::run::Loaded;
use crate::syntax::{Diagnostic, Sources};

/// What a message calls the text of a state, where it would name a file.
const STATE_NAME: &str = "state";

#[derive(Clone, Debug, Default)]
pub(crate) struct StepQuery {
    /// It takes the place of the model's `%init` lines, and of any mixture.
    pub state: Option<String>,
    /// The labels of the rules to list. With none, all are.
    pub rules: Vec<String>,
    /// By default the model's `T0`, or else 0.
    pub start: Option<f64>,
}

pub(crate) struct Step {
    pub listing: Listing,
    /// The model's text and the state's, which the warnings point into.
    pub sources: Sources,
    /// Those that reading the model gives in any case.
    pub model_warnings: Vec<Diagnostic>,
    pub state_warnings: Vec<Diagnostic>,
}

/// The model is read afresh, since the state bears on what it can hold.
pub(crate) fn step(
    files: &[Input],
    mixture: Option<&Input>,
    options: &LoadOptions,
    query: &StepQuery,
) -> Result<Step, Rejected> {
    let unplaced = |error| Rejected { sources: Sources::default(), errors: vec![error] };
    if let Some(start) = query.start.filter(|start| !start.is_finite()) {
        return Err(unplaced(Diagnostic::unplaced(format!("the start is {start}, but it must be a finite time"))));
    }
    if let Some(format) = files.iter().find_map(Foreign::of).filter(|_| query.state.is_some()) {
        let message = format!("{} has no agents, so it cannot start from a given state", format.description());
        return Err(unplaced(
            Diagnostic::unplaced(message).help("leave out `--state` to start from its initial amounts"),
        ));
    }

    let state = query.state.as_ref().map(|text| Input { name: STATE_NAME.to_owned(), text: text.clone() });
    let options = LoadOptions { counts_species: true, mixture_is_state: state.is_some(), ..options.clone() };
    let loaded = Loaded::new(files, state.as_ref().or(mixture), &options)?;
    let model = &*loaded.model;
    let sources = model.sources.clone();

    let is_in_state = |warning: &Diagnostic| {
        let last_file = sources.files().last().filter(|_| state.is_some());
        warning.span().zip(last_file).is_some_and(|(span, file)| span.start >= file.base)
    };
    let (mut state_warnings, mut model_warnings): (Vec<_>, Vec<_>) =
        model.warnings.iter().cloned().partition(is_in_state);
    model_warnings.extend(model.override_warnings());

    let listing = chosen_rules(model, &query.rules).and_then(|is_asked| {
        let imported = loaded.imported.as_ref().map(|(_, network)| &**network);
        let time = query.start.or(model.settings.start).unwrap_or(0.0);
        transitions(&Question { model, imported, time, is_asked }, &mut state_warnings)
    });
    match listing {
        Ok(listing) => Ok(Step { listing, sources, model_warnings, state_warnings }),
        Err(error) => Err(Rejected { sources, errors: vec![error] }),
    }
}

/// A rule without a label goes by its text, as it is listed.
fn chosen_rules(model: &Model, labels: &[String]) -> Result<IndexVec<RuleId, bool>, Diagnostic> {
    let mut is_chosen = index_vec![labels.is_empty(); model.rules.len()];
    for label in labels {
        let mut is_known = false;
        for (id, rule) in model.rules.iter_enumerated() {
            if rule.name == *label {
                is_chosen[id] = true;
                is_known = true;
            }
        }
        if !is_known {
            let names = model.rules.iter().map(|rule| rule.name.as_str());
            return Err(Diagnostic::unplaced(format!("the model has no rule `{label}`")).suggest(label, names));
        }
    }
    Ok(is_chosen)
}
