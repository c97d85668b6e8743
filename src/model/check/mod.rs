//! Turns a tree into a model: looks up every name, and collects every error on the way.
//!
//! Statements may come in any order, so [`check`] goes over them several times. It reads the
//! signatures of the agents, and declares the other names. It defines the variables and lays out
//! the compartments. Then it reads the rules, the observables and the initial amounts, and last the
//! interventions, which may name rules.
//!
//! A rule takes three steps. `agents.rs` brings both notations to one form, `rewrite.rs` joins the
//! bonds and splits the left side into components, and `rule.rs` adds the rates.

mod added_variables;
mod agents;
mod bare_sites;
mod compartments;
mod counters;
mod expression;
mod hints;
mod init;
mod intervention;
mod overrides;
mod placement;
mod rewrite;
mod rule;
mod settings;
mod signature;
mod space;
mod variables;

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::compartments::{Compartment, Localiser, Nesting};
use super::file_names::misnamed_files;
use super::lint::Mention;
use super::{
    CompartmentKind, Component, ComponentId, ContactMap, LoadOptions, Model, Pattern, SiteId,
    Token, TokenId, VariableId,
};
use crate::syntax::tree::{Effect, Name, Statement};
use crate::syntax::{Diagnostic, MAX_ERRORS, Sources, Span, Syntax};

type Outcome<T> = Result<T, Diagnostic>;

/// A model that lacks only its text, which the tree still borrows.
pub(super) struct Checked(Model);

impl Checked {
    pub fn into_model(self, sources: Sources, syntax: Syntax) -> Model {
        Model { sources, syntax, ..self.0 }
    }
}

/// A `%guard_param`, which switches statements on and off.
struct Guard {
    holds: bool,
    span: Span,
}

/// The model so far, and what each name in the text stands for.
struct Checker<'a> {
    sources: &'a Sources,
    options: &'a LoadOptions,
    model: Model,
    errors: Vec<Diagnostic>,
    /// The model has no `%agent` line.
    is_inferred: bool,
    /// The partners of the sites whose signature lists any.
    allowed_partners: FxHashMap<SiteId, Vec<SiteId>>,
    tokens: FxHashMap<&'a str, TokenId>,
    variables: FxHashMap<&'a str, VariableId>,
    /// Those that only the options declare.
    added_variables: Vec<&'a str>,
    guards: FxHashMap<&'a str, Guard>,
    compartments: FxHashMap<&'a str, CompartmentKind>,
    /// The compartments that a snapshot lists, by their numbers.
    instances: FxHashMap<u32, Compartment>,
    /// At the start.
    nesting: Nesting,
    localiser: Localiser,
    components: FxHashMap<Pattern, ComponentId>,
    /// The names that some `$UPDATE` assigns.
    updated: FxHashSet<&'a str>,
    labels: FxHashMap<String, rule::LabelledRule>,
    /// The agents that the `%init` lines so far are known to add.
    initial_agents: u64,
    /// The sites that a pattern names and does not test.
    bare_sites: Vec<(SiteId, Span)>,
    /// Looking a name up notes it here.
    mentions: RefCell<FxHashSet<Mention>>,
}

/// The `%init` lines of `mixture`, if it is given, replace those of `statements`.
pub(super) fn check<'a>(
    sources: &'a Sources,
    statements: &'a [Statement<'a>],
    mixture: Option<&'a [Statement<'a>]>,
    options: &'a LoadOptions,
) -> Result<Checked, Vec<Diagnostic>> {
    let mut checker = Checker::new(sources, options);
    checker.declare_names(statements, mixture.unwrap_or_default());
    if checker.errors.len() >= MAX_ERRORS {
        // Later names have not been declared.
        return Err(checker.errors);
    }

    // The sizes of arrays may be variables, and other variables may read compartments.
    let late_variables = checker.define_variables(statements);
    if let Err(error) = checker.lay_out_compartments(statements, mixture) {
        checker.errors.push(error);
        return Err(checker.errors);
    }
    checker.each(statements, |checker, statement| match statement {
        Statement::Particle(particle) => checker.particle(particle),
        _ => Ok(()),
    });
    checker.each(late_variables, Checker::define);

    checker.rules_and_amounts(statements, mixture);

    // These come after the rules, whose labels they may name.
    checker.each(&options.parameters, |checker, name| checker.free_parameter(name));
    checker.each(statements, |checker, statement| match statement {
        Statement::Intervention(intervention) => checker.intervention(intervention),
        _ => Ok(()),
    });

    if checker.errors.is_empty() {
        checker.resolve_destinations();
        checker.warn_of_unread_variables();
    }
    if !checker.errors.is_empty() {
        return Err(checker.errors);
    }
    Ok(checker.finish())
}

fn declared_twice(what: &str, name: Name, first: Span) -> Diagnostic {
    let message = format!("{what} `{}` is declared twice", name.text);
    Diagnostic::error(name.span, message).related(first, "first declared here")
}

/// Keys in a fixed order, so that equally near names are always suggested alike.
fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut names: Vec<_> = names.collect();
    names.sort_unstable();
    names
}

impl<'a> Checker<'a> {
    fn new(sources: &'a Sources, options: &'a LoadOptions) -> Self {
        Self {
            sources,
            options,
            model: Model::default(),
            errors: Vec::new(),
            is_inferred: false,
            allowed_partners: FxHashMap::default(),
            tokens: FxHashMap::default(),
            variables: FxHashMap::default(),
            added_variables: Vec::new(),
            guards: FxHashMap::default(),
            compartments: FxHashMap::default(),
            instances: FxHashMap::default(),
            nesting: Nesting::default(),
            localiser: Localiser::default(),
            components: FxHashMap::default(),
            updated: options.parameters.iter().map(String::as_str).collect(),
            labels: FxHashMap::default(),
            initial_agents: 0,
            bare_sites: Vec::new(),
            mentions: RefCell::default(),
        }
    }

    /// Declares the agents, the tokens, the compartments and the guards.
    fn declare_names(&mut self, statements: &'a [Statement<'a>], mixture: &'a [Statement<'a>]) {
        let has_space = statements.iter().any(|each| matches!(each, Statement::Space(_)));
        let compartments =
            statements.iter().filter(|each| matches!(each, Statement::Compartment(_))).count();
        if has_space && compartments > 0 {
            // What lies outside them all may be one more. Too many are refused later.
            self.model.signature.rooms = Some(u16::try_from(compartments + 1).unwrap_or(u16::MAX));
        }
        self.signatures(statements.iter().chain(mixture));
        // To name a partner in a signature is not to use it.
        self.mentions.get_mut().clear();
        self.each(statements, Self::declare);
    }

    /// Reads the rules, the observables, the initial amounts and the settings.
    fn rules_and_amounts(
        &mut self,
        statements: &'a [Statement<'a>],
        mixture: Option<&'a [Statement<'a>]>,
    ) {
        self.each(statements, |checker, statement| match statement {
            Statement::Rule(rule) => checker.rule(rule),
            Statement::Variable { name, observed: true, .. } => checker.observe_variable(*name),
            Statement::Plot(value) => checker.observe(value),
            Statement::Columns { name, value, region } => {
                checker.observe_each(*name, value, region)
            }
            Statement::AgentVolume { pattern, volume } => checker.agent_volume(pattern, volume),
            Statement::Init(init) if mixture.is_none() => checker.init(init),
            Statement::Setting { key, values } => checker.setting(*key, values),
            Statement::Hint { agent, sites } => checker.hint(*agent, sites),
            _ => Ok(()),
        });
        self.each(mixture.unwrap_or_default(), |checker, statement| match statement {
            Statement::Init(init) => checker.init(init),
            Statement::Setting { key, values } if key.text == "T0" => checker.setting(*key, values),
            _ => Ok(()),
        });
    }

    /// A hint changes no result, so only its names are checked.
    fn hint(&self, agent: Name, sites: &[Name]) -> Outcome<()> {
        let kind = self.kind(agent)?;
        for &site in sites {
            self.site(kind, site)?;
        }
        Ok(())
    }

    /// Adds what can be known only of the whole model, which has no errors.
    fn finish(mut self) -> Checked {
        let model = &mut self.model;
        model.contact_map =
            ContactMap::new(&model.signature, &model.rewrites.raw, &model.additions.raw);
        self.warn_of_bare_sites();
        let Checker { mut model, mentions, localiser, .. } = self;
        localiser.finish(&mut model);
        model.usage.mentions.extend(mentions.into_inner());
        model.warnings.extend(misnamed_files(&model));
        Diagnostic::tidy(&mut model.warnings);
        Checked(model)
    }

    /// Checks items one by one, so that a mistake in one does not hide those in the next.
    fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut check: impl FnMut(&mut Self, T) -> Outcome<()>,
    ) {
        for item in items {
            if self.errors.len() >= MAX_ERRORS {
                return;
            }
            if let Err(error) = check(self, item) {
                self.errors.push(error);
            }
        }
    }

    fn mention(&self, mention: Mention) {
        self.mentions.borrow_mut().insert(mention);
    }

    fn warn(&mut self, warning: Diagnostic) {
        self.model.warnings.push(warning);
    }

    /// Notes what other statements may refer to before it is defined.
    fn declare(&mut self, statement: &'a Statement<'a>) -> Outcome<()> {
        match statement {
            Statement::Token(name) => {
                if let Some(&first) = self.tokens.get(name.text) {
                    return Err(declared_twice("token", *name, self.model.tokens[first].span));
                }
                let token =
                    self.model.tokens.push(Token { name: name.text.to_owned(), span: name.span });
                self.tokens.insert(name.text, token);
            }
            Statement::Compartment(compartment) => self.name_compartment(compartment.array.name)?,
            Statement::Guard { name, value } => {
                let holds = self.options.value_of(name.text).map_or(*value, |given| given != 0.0);
                if let Some(first) = self.guards.insert(name.text, Guard { holds, span: name.span })
                {
                    return Err(declared_twice("guard", *name, first.span));
                }
            }
            Statement::Intervention(intervention) => {
                for (effect, _) in &intervention.effects {
                    if let Effect::Update(name, _) = effect {
                        self.updated.insert(name.text);
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn token(&self, name: Name) -> Outcome<TokenId> {
        if let Some(&token) = self.tokens.get(name.text) {
            self.mention(Mention::Token(token));
            return Ok(token);
        }
        let error = Diagnostic::error(name.span, format!("unknown token `{}`", name.text));
        if self.model.signature.kind_named(name.text).is_some() {
            return Err(error.help(format!("the agent is written `{}()`", name.text)));
        }
        let tokens = self.model.tokens.iter().map(|token| token.name.as_str());
        Err(error.suggest(name.text, tokens.chain(sorted(self.compartments.keys().copied()))))
    }

    /// Equal components share one id, so that an engine matches each only once.
    fn intern(&mut self, component: Component) -> ComponentId {
        match self.components.get(&component.pattern) {
            Some(&known) => known,
            None => {
                self.components.insert(component.pattern.clone(), self.model.components.next_idx());
                self.model.components.push(component)
            }
        }
    }
}
