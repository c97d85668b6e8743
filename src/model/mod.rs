//! The checked model, which every engine reads.
//!
//! `load.rs` takes the text of files, has `syntax` parse it, and hands the tree to `check/`, which
//! looks every name up and builds the [`Model`]. Nothing changes it after that.
//!
//! Its parts build on each other. A signature (`signature.rs`) declares the agents. A site graph
//! (`site_graph.rs`) is a fully specified mixture of them, and a pattern (`pattern.rs`) is a test
//! on one. A rule (`rule.rs`) is a pattern with the edits that firing makes, at a rate that is an
//! expression (`expr/`). Interventions (`intervention.rs`) act on a run from outside, and
//! observables (`observable.rs`) are the columns of its table. `compartments/` and `space/` say
//! where it all happens.
//!
//! The other files work something out from a finished model: which sites can bind
//! (`contact_map.rs`), which rules disturb which patterns (`influence.rs`), what it needs of an
//! engine (`features.rs`), and what in it looks like a mistake (`lint.rs`).

mod check;
pub(crate) mod compartments;
mod contact_map;
pub(crate) mod expr;
mod features;
mod file_names;
mod futile_updates;
mod id;
pub(crate) mod influence;
mod intervention;
mod lint;
mod load;
mod observable;
mod overrides;
mod parameters;
mod pattern;
mod queries;
mod rounding;
mod rule;
mod settings;
mod signature;
mod site_graph;
mod site_graph_text;
pub(crate) mod space;
mod symmetry;

use index_vec::IndexVec;

pub(crate) use contact_map::ContactMap;
pub(crate) use features::{Demand, Feature};
pub(crate) use file_names::false_promise;
pub(crate) use id::*;
pub(crate) use intervention::{
    Change, DinKind, Effect, Event, Intervention, MAX_AGENTS, MAX_COPIES, Piece, Target, Text,
    repetitions,
};
pub(crate) use load::{Input, LoadOptions, Rejected};
pub(crate) use observable::Observable;
pub(crate) use parameters::{InitialValues, Parameters};
pub(crate) use pattern::{Component, Link, Node, Pattern, Port, ValueRange};
pub(crate) use rounding::Rounding;
pub(crate) use rule::{Edit, Part, Rewrite, Rule, RuleCase, UnaryRate, ValueEdit};
pub(crate) use settings::{Settings, Unit};
pub(crate) use signature::{Signature, Values};
pub(crate) use site_graph::{SiteGraph, SiteState};

use crate::syntax::{Diagnostic, Sources, Span, Syntax};
use expr::{Formula, Variable};

/// Immutable once built, so that runs on many threads can share it.
///
/// That of an imported network has no agents, and its rules have no cases.
#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    pub sources: Sources,
    pub syntax: Syntax,
    pub signature: Signature,
    pub contact_map: ContactMap,
    pub tokens: IndexVec<TokenId, Token>,
    /// The connected patterns of all rules and expressions, each once.
    pub components: IndexVec<ComponentId, Component>,
    /// Each comes after those that it reads.
    pub variables: IndexVec<VariableId, Variable>,
    /// The variables that each parameter sets. The label of a rule has one for each of the rule's
    /// cases.
    pub parameters: IndexVec<ParameterId, Vec<VariableId>>,
    /// Conditions on the parameters that held when the model was read, and that decided its shape.
    pub assumptions: Vec<Formula>,
    pub observables: Vec<Observable>,
    /// The observables that each `in each` made, one for each element of an array.
    pub array_columns: Vec<std::ops::Range<usize>>,
    pub rules: IndexVec<RuleId, Rule>,
    pub cases: IndexVec<CaseId, RuleCase>,
    pub rewrites: IndexVec<RewriteId, Rewrite>,
    pub additions: IndexVec<AdditionId, SiteGraph>,
    /// The changes that turn nothing into the initial state.
    pub inits: Vec<Change>,
    pub interventions: IndexVec<InterventionId, Intervention>,
    pub sbml_events: Vec<Event>,
    pub compartments: compartments::Compartments,
    pub space: Option<space::Space>,
    pub hosted: Hosted,
    pub settings: Settings,
    pub warnings: Vec<Diagnostic>,
    pub usage: lint::Usage,
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub name: String,
    pub span: Span,
}

/// What the network-free engine must also log, apply and evaluate when another engine runs it
/// inside itself. That engine fills this in, in a copy of the model.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hosted {
    pub logged: Vec<ComponentId>,
    pub rewrites: Vec<RewriteId>,
    pub formulas: Vec<Formula>,
}
