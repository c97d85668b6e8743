//! The transitions of one state, as plain data for `kasim_rs._transitions`.

use pyo3::prelude::*;

use super::model::Model;
use super::waiting::aside;
use crate::job::{Message, StepQuery};

/// It becomes a `dict`.
#[derive(IntoPyObject)]
pub(super) struct Listing {
    text: String,
    before: String,
    total_rate: f64,
    transitions: Vec<Transition>,
    warnings: Vec<String>,
}

#[derive(IntoPyObject)]
struct Transition {
    rule: String,
    rate: f64,
    embeddings: f64,
    probability: f64,
    after: Option<String>,
    error: Option<String>,
}

#[pyfunction]
pub(super) fn transitions(
    py: Python,
    model: &Model,
    state: Option<String>,
    rules: Vec<String>,
    start: Option<f64>,
) -> PyResult<Listing> {
    let source = model.0.clone();
    aside(py, move |_| {
        let step = source.step(&StepQuery { state, rules, start })?;
        let mut transitions = Vec::new();
        for transition in step.listing.transitions() {
            transitions.push(Transition {
                rule: transition.rule.clone(),
                rate: transition.rate,
                embeddings: transition.embeddings,
                probability: transition.probability,
                after: transition.outcome.state().map(str::to_owned),
                error: transition.outcome.error().map(str::to_owned),
            });
        }
        Ok(Listing {
            text: step.listing.to_string(),
            before: step.listing.before.full().to_owned(),
            total_rate: step.listing.total_rate,
            transitions,
            warnings: step.warnings.iter().map(Message::to_string).collect(),
        })
    })
}
