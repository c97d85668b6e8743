//! Checks a tree and builds the model from it, collecting every error on the way.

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
    CompartmentKind, Component, ComponentId, ContactMap, LoadOptions, Model, Pattern, SiteId, Token, TokenId,
    VariableId,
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
    guards: FxHashMap<&'a str, (bool, Span)>,
    compartments: FxHashMap<&'a str, CompartmentKind>,
    /// The compartments that a snapshot lists, by their numbers.
    instances: FxHashMap<u32, Compartment>,
    /// At the start.
    nesting: Nesting,
    localiser: Localiser,
    components: FxHashMap<Pattern, ComponentId>,
    /// The names that some `$UPDATE` assigns.
    updated: FxHashSet<&'a str>,
    labels: FxHashMap<String, rule::Label>,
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
    let all = || statements.iter().chain(mixture.unwrap_or_default());
    if statements.iter().any(|each| matches!(each, Statement::Space(_))) {
        let named = statements.iter().filter(|each| matches!(each, Statement::Compartment(_))).count();
        checker.model.signature.rooms = (named > 0).then(|| u16::try_from(named + 1).unwrap_or(u16::MAX));
    }
    checker.signatures(all());
    checker.mentions.take();
    checker.each(statements, Checker::declare);
    if checker.errors.len() >= MAX_ERRORS {
        // Later names have not been declared.
        return Err(checker.errors);
    }
    // The sizes of arrays may be variables, and other variables may read compartments.
    let readers = checker.define_variables(statements);
    if let Err(error) = checker.lay_out_compartments(statements, mixture) {
        checker.errors.push(error);
        return Err(checker.errors);
    }
    checker.each(statements, |checker, statement| match statement {
        Statement::Particle(particle) => checker.particle(particle),
        _ => Ok(()),
    });
    checker.each(readers, |checker, (name, value)| checker.define(name, value));
    checker.each(statements, |checker, statement| match statement {
        Statement::Rule(rule) => checker.rule(rule),
        Statement::Variable { name, observed: true, .. } => checker.observe_variable(*name),
        Statement::Plot(value) => checker.observe(value),
        Statement::Columns { name, value, region } => checker.observe_each(*name, value, region),
        Statement::Bulk { pattern, volume } => checker.bulk(pattern, volume),
        Statement::Init(init) if mixture.is_none() => checker.init(init),
        Statement::Setting { key, values } => checker.setting(*key, values),
        Statement::Hint { agent, sites } => {
            checker.kind(*agent).and_then(|kind| sites.iter().try_for_each(|&site| checker.site(kind, site).map(drop)))
        }
        _ => Ok(()),
    });
    checker.each(mixture.unwrap_or_default(), |checker, statement| match statement {
        Statement::Init(init) => checker.init(init),
        Statement::Setting { key, values } if key.text == "T0" => checker.setting(*key, values),
        _ => Ok(()),
    });
    // After the rules, whose labels they may name.
    checker.each(&options.parameters, |checker, name| checker.free_parameter(name));
    checker.each(statements, |checker, statement| match statement {
        Statement::Intervention(intervention) => checker.intervention(intervention),
        _ => Ok(()),
    });
    if checker.errors.is_empty() {
        checker.settle_destinations();
        checker.warn_of_idle_additions();
    }
    if !checker.errors.is_empty() {
        return Err(checker.errors);
    }
    let model = &mut checker.model;
    model.contact_map = ContactMap::new(&model.signature, &model.rewrites.raw, &model.additions.raw);
    checker.warn_of_bare_sites();
    let Checker { mut model, mentions, localiser, .. } = checker;
    localiser.finish(&mut model);
    model.usage.mentions.extend(mentions.into_inner());
    model.warnings.extend(misnamed_files(&model));
    Diagnostic::tidy(&mut model.warnings);
    Ok(Checked(model))
}

fn declared_twice(what: &str, name: Name, first: Span) -> Diagnostic {
    Diagnostic::error(name.span, format!("{what} `{}` is declared twice", name.text))
        .related(first, "first declared here")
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

    /// Checks items one by one, so that a mistake in one does not hide those in the next.
    fn each<T>(&mut self, items: impl IntoIterator<Item = T>, mut check: impl FnMut(&mut Self, T) -> Outcome<()>) {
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
                self.tokens
                    .insert(name.text, self.model.tokens.push(Token { name: name.text.to_owned(), span: name.span }));
            }
            Statement::Compartment(compartment) => self.name_compartment(compartment.array.name)?,
            Statement::Guard { name, value } => {
                let value = self.options.value_of(name.text).map_or(*value, |given| given != 0.0);
                if let Some((_, first)) = self.guards.insert(name.text, (value, name.span)) {
                    return Err(declared_twice("guard", *name, first));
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
        self.tokens.get(name.text).copied().inspect(|&token| self.mention(Mention::Token(token))).ok_or_else(|| {
            let error = Diagnostic::error(name.span, format!("unknown token `{}`", name.text));
            match self.model.signature.kind_named(name.text) {
                Some(_) => error.help(format!("the agent is written `{}()`", name.text)),
                None => error.suggest(
                    name.text,
                    self.model
                        .tokens
                        .iter()
                        .map(|token| token.name.as_str())
                        .chain(sorted(self.compartments.keys().copied())),
                ),
            }
        })
    }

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
