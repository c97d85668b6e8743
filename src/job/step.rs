//! The transitions of one state, for the command, the library and Python alike.

use index_vec::{IndexVec, index_vec};

use super::{Error, ErrorKind, Message, Outcome, Source};
use crate::analysis::{Listing, Question, transitions};
use crate::model::{Input, LoadOptions, Model, RuleId};
use crate::run::Loaded;
use crate::syntax::Diagnostic;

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
    /// Those that reading the model does not give in any case.
    pub warnings: Vec<Message>,
}

impl Source {
    /// The model is read afresh, since a state bears on what it can hold.
    fn with_state(&self, state: &str) -> Outcome<Loaded> {
        if let Some((format, _)) = self.loaded.imported {
            let message = format!(
                "{} has no agents, so it cannot start from a given state",
                format.description()
            );
            let error = Diagnostic::unplaced(message)
                .help("leave out `--state` to start from its initial amounts");
            return Err(self.error(ErrorKind::Unsupported, error));
        }
        let state = Input { name: STATE_NAME.to_owned(), text: state.to_owned() };
        let options = LoadOptions { mixture_is_state: true, ..self.options.clone() };
        Ok(Loaded::new(&self.files, Some(&state), &options)?)
    }

    pub fn step(&self, query: &StepQuery) -> Outcome<Step> {
        if let Some(start) = query.start.filter(|start| !start.is_finite()) {
            return Err(Error::of_options(format!(
                "the start is {start}, but it must be a finite time"
            )));
        }
        let loaded = match &query.state {
            Some(state) => self.with_state(state)?,
            None => self.loaded.clone(),
        };
        let model = &*loaded.model;
        let mut warnings = model.override_warnings();
        if query.state.is_some() {
            let state = model.sources.files().last().expect("the state comes after the model");
            let is_in_state =
                |warning: &&Diagnostic| warning.span().is_some_and(|span| span.start >= state.base);
            warnings.extend(model.warnings.iter().filter(is_in_state).cloned());
        }

        let question = Question {
            model,
            imported: loaded.imported.as_ref().map(|(_, network)| &**network),
            time: query.start.or(model.settings.start).unwrap_or(0.0),
            is_asked: chosen_rules(model, &query.rules)
                .map_err(|error| self.error(ErrorKind::Model, error))?,
        };
        let listing = transitions(&question, &mut warnings)
            .map_err(|error| Error::new(ErrorKind::Unsupported, &model.sources, &[error]))?;
        Ok(Step {
            listing,
            warnings: warnings
                .iter()
                .map(|warning| Message::new(warning, &model.sources))
                .collect(),
        })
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
            return Err(Diagnostic::unplaced(format!("the model has no rule `{label}`"))
                .suggest(label, names));
        }
    }
    Ok(is_chosen)
}
