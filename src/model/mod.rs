//! The checked model: signatures, patterns, rules, expressions and interventions.

mod check;
pub(crate) mod compartments;
mod contact_map;
pub(crate) mod expr;
mod features;
mod file_names;
mod futile_updates;
pub(crate) mod influence;
mod intervention;
mod lint;
mod load;
mod overrides;
mod parameters;
mod pattern;
mod rounding;
mod rule;
mod signature;
mod site_graph;
mod site_graph_text;
pub(crate) mod space;

use index_vec::IndexVec;

pub(crate) use contact_map::ContactMap;
pub(crate) use features::{Demand, Feature};
pub(crate) use file_names::false_promise;
pub(crate) use intervention::{
    Change, DinKind, Effect, Event, Intervention, MAX_AGENTS, MAX_COPIES, Piece, Target, Text, repetitions,
};
pub(crate) use load::{Input, LoadOptions, Rejected};
pub(crate) use parameters::{Outset, Parameters};
pub(crate) use pattern::{Component, Link, Node, Pattern, Port, ValueRange};
pub(crate) use rounding::Rounding;
pub(crate) use rule::{Edit, Part, Rewrite, Rule, RuleCase, UnaryRate, ValueEdit};
pub(crate) use signature::{Signature, Values};
pub(crate) use site_graph::{SiteGraph, SiteState};

use crate::syntax::{Diagnostic, Sources, Span, Syntax};
use expr::{Formula, Variable};

/// Declares 32-bit ids, each of which indexes only its own kind of table.
macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {
        $(index_vec::define_index_type! {
            $(#[$doc])*
            pub(crate) struct $name = u32;
        })*
    };
}
pub(crate) use ids;

ids! {
    /// An agent's name.
    AgentKind;
    /// A site of one kind of agent. The sites of a kind are consecutive.
    SiteId;
    /// An agent within one pattern, rule or site graph.
    NodeId;
    /// What an expression can count: a connected pattern, or in an imported network a species or a group.
    ComponentId;
    /// A species of a reaction network.
    SpeciesId;
    TokenId;
    VariableId;
    RuleId;
    CaseId;
    RewriteId;
    /// A mixture that `%init` or `$ADD` adds.
    AdditionId;
    /// The name of a compartment, or of an array of them.
    CompartmentKind;
    /// What an expression reads of compartments.
    CountId;
    /// A name that each run gives a value to.
    ParameterId;
}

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
    /// The variables that each parameter sets. The label of a rule has one for each of the rule's cases.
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
    pub interventions: Vec<Intervention>,
    pub events: Vec<Event>,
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

/// What an engine that runs the network-free one inside itself will log, apply and evaluate. It is empty as checked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hosted {
    pub logged: Vec<ComponentId>,
    pub rewrites: Vec<RewriteId>,
    pub formulas: Vec<Formula>,
}

/// A column of the table.
#[derive(Clone, Debug)]
pub(crate) struct Observable {
    pub name: String,
    /// The heading that KaSim gives it.
    pub kasim_name: String,
    pub value: Formula,
}

/// What a limit and the spacing of rows are measured in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Unit {
    #[default]
    Time,
    Event,
}

/// What `%def` says. The caller's own options come first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub seed: Option<u64>,
    pub period: Option<(f64, Unit)>,
    pub output: Option<(String, Span)>,
    pub start: Option<f64>,
    pub dump_if_deadlocked: Option<bool>,
}

impl Model {
    /// The label of a rule in quotes, or else its text, for use in a message.
    pub fn mention(&self, rule: RuleId) -> String {
        let rule = &self.rules[rule];
        if rule.is_labelled { format!("rule '{}'", rule.name) } else { format!("the rule `{}`", rule.name) }
    }

    /// What `--fast` knows a rule by: its label, or else its number from 1.
    pub fn rule_label(&self, id: RuleId) -> String {
        let rule = &self.rules[id];
        if rule.is_labelled && !rule.name.contains(',') { rule.name.clone() } else { (id.index() + 1).to_string() }
    }

    /// The names of a table's columns. `keys` come before the time, and an averaged table has means and deviations.
    pub fn table_columns(&self, keys: &[&str], is_averaged: bool) -> Vec<String> {
        let suffixes: &[_] = if is_averaged { &[" mean", " sd"] } else { &[""] };
        let mut names: Vec<_> = keys.iter().chain(&["[T]"]).map(|&key| key.to_owned()).collect();
        for observable in &self.observables {
            names.extend(suffixes.iter().map(|suffix| format!("{}{suffix}", observable.name)));
        }
        if is_averaged && !keys.is_empty() {
            names.push("[runs]".to_owned());
        }
        names
    }

    /// Every effect of every intervention.
    pub fn effects(&self) -> impl Iterator<Item = &Effect> {
        self.interventions.iter().flat_map(|intervention| &intervention.effects)
    }

    /// The conditions that are tested after every event.
    pub fn triggers(&self) -> impl Iterator<Item = &Formula> {
        self.interventions
            .iter()
            .filter(|each| each.alarm.is_none())
            .map(|each| &each.condition)
            .chain(self.events.iter().map(|event| &event.trigger))
    }

    /// The components of `$SPECIES_OF`.
    pub fn logged(&self) -> impl Iterator<Item = ComponentId> {
        self.effects()
            .filter_map(|effect| match effect {
                Effect::SpeciesOf { component, .. } => Some(*component),
                _ => None,
            })
            .chain(self.hosted.logged.iter().copied())
    }

    /// Those of `%init`, and then those of interventions.
    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.inits.iter().chain(self.effects().filter_map(Effect::change))
    }

    /// The rewrites of `$DEL` and `$APPLY`.
    pub fn applied(&self) -> impl Iterator<Item = RewriteId> {
        self.effects()
            .filter_map(|effect| match effect {
                Effect::Change(Change::Apply { rewrite, .. }) => Some(*rewrite),
                _ => None,
            })
            .chain(self.hosted.rewrites.iter().copied())
    }

    /// Whether some output tells one agent from another. A frame of particles does so by its order.
    pub fn shows_identifiers(&self) -> bool {
        self.effects().any(|effect| match effect {
            Effect::Snapshot { identifiers, .. } => *identifiers || self.space.is_some(),
            _ => matches!(effect, Effect::SpeciesOf { .. }),
        })
    }

    pub fn has_din(&self) -> bool {
        self.effects().any(|effect| matches!(effect, Effect::Din { .. }))
    }

    /// The first rule that makes, moves or removes a compartment.
    pub fn structural_rule(&self) -> Option<RuleId> {
        self.rules.position(|rule| rule.placement.changes_structure())
    }

    /// A case's unary rate, if it can ever make a difference.
    pub fn unary_rate<'a>(&self, case: &'a RuleCase) -> Option<&'a UnaryRate> {
        let unary = case.unary.as_ref()?;
        let [a, b] = [0, 1].map(|part| &self.components[self.rewrites[case.rewrite].parts[part].component].pattern);
        let is_same = unary.rate.expr.ops == case.rate.expr.ops
            || unary.rate.expr.constant.is_some_and(|rate| Some(rate) == case.rate.expr.constant);
        // Only the binary rate is divided by a volume.
        let is_same = is_same && self.compartments.is_empty();
        (!is_same && unary.horizon != Some(0) && self.contact_map.may_connect(&self.signature, a, b)).then_some(unary)
    }

    /// Every expression outside the definitions of variables and the events of SBML.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let rates = self.cases.iter().flat_map(RuleCase::rates);
        let amounts = self.rewrites.iter().flat_map(|rewrite| &rewrite.tokens).map(|(_, amount)| amount);
        let conditions =
            self.interventions.iter().flat_map(|each| std::iter::once(&each.condition).chain(&each.repeat));
        (self.observables.iter().map(|observable| &observable.value))
            .chain(rates)
            .chain(amounts)
            .chain(conditions)
            .chain(self.inits.iter().map(Change::amount))
            .chain(self.effects().flat_map(Effect::formulas))
            .chain(&self.hosted.formulas)
    }

    /// Puts other code in the place of each count of a region, in every variable and formula.
    pub fn replace_region_counts(&mut self, code: &IndexVec<CountId, Vec<expr::Op>>) {
        for id in self.variables.indices() {
            let old = &self.variables[id].definition;
            self.variables[id].definition = self.redefined(old, expr::without_region_counts(&old.ops, code));
        }
        let mut parts = (
            std::mem::take(&mut self.observables),
            std::mem::take(&mut self.cases),
            std::mem::take(&mut self.rewrites),
            std::mem::take(&mut self.inits),
            std::mem::take(&mut self.interventions),
        );
        let (observables, cases, rewrites, inits, interventions) = &mut parts;
        let mut formulas: Vec<_> = observables.iter_mut().map(|observable| &mut observable.value).collect();
        for RuleCase { rate, unary, .. } in cases {
            formulas.extend(std::iter::once(rate).chain(unary.as_mut().map(|unary| &mut unary.rate)));
        }
        formulas.extend(rewrites.iter_mut().flat_map(|rewrite| &mut rewrite.tokens).map(|(_, amount)| amount));
        formulas.extend(inits.iter_mut().map(Change::amount_mut));
        for Intervention { condition, repeat, effects, .. } in interventions {
            formulas.extend(
                std::iter::once(condition).chain(repeat).chain(effects.iter_mut().flat_map(Effect::formulas_mut)),
            );
        }
        for formula in formulas.into_iter().filter(|formula| !formula.region_counts.is_empty()) {
            *formula = self.formula(expr::without_region_counts(&formula.expr.ops, code), formula.span);
        }
        (self.observables, self.cases, self.rewrites, self.inits, self.interventions) = parts;
    }
}
