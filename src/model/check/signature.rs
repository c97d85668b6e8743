//! Signatures: declared, or inferred from what the model mentions.

use indexmap::IndexMap;

use super::{Checker, Outcome, declared_twice};
use crate::model::lint::Mention;
use crate::model::signature::Names;
use crate::model::{AgentKind, SiteId, Values};
use crate::syntax::tree::{
    AgentDeclaration, CounterRange, Link, Name, SiteOfAgent, State, Statement,
};
use crate::syntax::{Diagnostic, Span};

impl<'a> Checker<'a> {
    pub fn signatures(&mut self, statements: impl Iterator<Item = &'a Statement<'a>> + Clone) {
        let declarations = statements.clone().filter_map(|statement| match statement {
            Statement::Agent(declaration) => Some(declaration),
            _ => None,
        });
        self.is_inferred = declarations.clone().next().is_none();
        if self.is_inferred {
            self.infer(statements);
        }
        self.each(declarations.clone(), Self::declare_agent);
        if self.errors.is_empty() {
            self.each(declarations, Self::restrict_partners);
        }
    }

    fn declare_agent(&mut self, declaration: &AgentDeclaration<'a>) -> Outcome<()> {
        let name = declaration.name;
        if let Some(first) = self.model.signature.kind_named(name.text) {
            return Err(declared_twice("agent", name, self.model.signature.span(first)));
        }
        // The agent is declared in spite of its faults, so that its uses are not reported too.
        let mut outcome = Ok(());
        let mut sites: IndexMap<&str, (Span, Values)> = IndexMap::new();
        for site in &declaration.sites {
            let mut states = Names::default();
            for state in &site.states {
                if !states.insert(state.text.to_owned()) {
                    outcome = Err(Diagnostic::error(
                        state.span,
                        format!("state `{}` is listed twice", state.text),
                    ));
                }
            }
            let values = match site.counter {
                Some(CounterRange { min, max }) => {
                    if min > max || !site.partners.is_empty() || !site.states.is_empty() {
                        let message = "a counter has a least value, \
                            a greatest value that is no smaller, and nothing else";
                        let error = Diagnostic::error(site.name.span, message);
                        outcome = Err(error.help("`n{=0 / +=5}` counts from 0 to 5"));
                    }
                    Values::Counter { min, max: max.max(min) }
                }
                None => Values::States(states),
            };
            if let Some((first, _)) = sites.insert(site.name.text, (site.name.span, values)) {
                let name = site.name.text;
                let advice = format!(
                    "unlike in BNGL, each site needs a name of its own, such as `{name}1` \
                     and `{name}2`"
                );
                outcome = Err(declared_twice("site", site.name, first).help(advice));
            }
        }
        self.model.signature.declare(
            name.text,
            name.span,
            sites.into_iter().map(|(site, (_, values))| (site, values)),
        );
        outcome
    }

    fn restrict_partners(&mut self, declaration: &AgentDeclaration<'a>) -> Outcome<()> {
        let kind = self.kind(declaration.name)?;
        for site in declaration.sites.iter().filter(|site| !site.partners.is_empty()) {
            let partners = site
                .partners
                .iter()
                .map(|&partner| self.partner(partner))
                .collect::<Outcome<_>>()?;
            self.allowed_partners.insert(self.site(kind, site.name)?, partners);
        }
        Ok(())
    }

    fn infer(&mut self, statements: impl Iterator<Item = &'a Statement<'a>>) {
        let mut agents: IndexMap<&str, (Span, IndexMap<&str, Names>)> = IndexMap::new();
        let mut mention = |agent: Name<'a>, site: Option<Name<'a>>, state: Option<Name<'a>>| {
            let (_, sites) =
                agents.entry(agent.text).or_insert_with(|| (agent.span, IndexMap::new()));
            if let Some(site) = site {
                sites
                    .entry(site.text)
                    .or_default()
                    .extend(state.map(|state| state.text.to_owned()));
            }
        };
        for statement in statements {
            statement.each_mixture(|mixture| {
                for agent in mixture.agents.iter().flatten() {
                    mention(agent.name, None, None);
                    for site in &agent.sites {
                        let tested = if let Some(State::Named(state)) = site.state {
                            Some(state)
                        } else {
                            None
                        };
                        mention(agent.name, Some(site.name), tested);
                        mention(agent.name, Some(site.name), site.new_state);
                        if let Some(Link::Typed(partner)) = site.link {
                            mention(partner.agent, Some(partner.site), None);
                        }
                    }
                }
            });
        }
        for (name, (span, sites)) in agents {
            self.model.signature.declare(
                name,
                span,
                sites.into_iter().map(|(site, states)| (site, Values::States(states))),
            );
        }
    }

    pub fn kind(&self, name: Name) -> Outcome<AgentKind> {
        let signature = &self.model.signature;
        if let Some(kind) = signature.kind_named(name.text) {
            self.mention(Mention::Agent(kind));
            return Ok(kind);
        }
        let error = Diagnostic::error(name.span, format!("unknown agent `{}`", name.text));
        Err(error.suggest(name.text, signature.kinds().map(|kind| signature.name(kind))))
    }

    pub fn site(&self, kind: AgentKind, name: Name) -> Outcome<SiteId> {
        let signature = &self.model.signature;
        if let Some(site) = signature.site_named(kind, name.text) {
            self.mention(Mention::Site(site));
            return Ok(site);
        }
        let message = format!("agent `{}` has no site `{}`", signature.name(kind), name.text);
        let error = Diagnostic::error(name.span, message);
        if name.text.contains('~') {
            return Err(error.help("`x~p` is Kappa 3; Kappa 4 writes `x{p}`"));
        }
        let sites = signature.sites(kind).map(|site| signature.site_name(site)).collect();
        Err(offer(error, name.text, "sites", sites))
    }

    pub fn partner(&self, partner: SiteOfAgent) -> Outcome<SiteId> {
        self.site(self.kind(partner.agent)?, partner.site)
    }

    pub fn state(&self, site: SiteId, name: Name) -> Outcome<u32> {
        let signature = &self.model.signature;
        let Values::States(states) = signature.values(site) else {
            let message =
                format!("`{}` is a counter, and has no states", signature.qualified(site));
            let error = Diagnostic::error(name.span, message);
            return Err(error.help("a counter is tested with `{=2}`, `{>=2}` or `{<=2}`"));
        };
        if let Some(state) = states.get_index_of(name.text) {
            self.mention(Mention::State(site, state as u32));
            return Ok(state as u32);
        }
        let message = format!("site `{}` has no state `{}`", signature.qualified(site), name.text);
        let error = Diagnostic::error(name.span, message);
        Err(offer(error, name.text, "states", states.iter().map(String::as_str).collect()))
    }

    /// Checks a bond between two kinds of site against the signature of both.
    pub fn allow_bond(&self, a: SiteId, b: SiteId, span: Span) -> Outcome<()> {
        let signature = &self.model.signature;
        for (site, far) in [(a, b), (b, a)] {
            let refusal = || {
                let message = format!(
                    "`{}` cannot be bound to `{}`",
                    signature.qualified(a),
                    signature.qualified(b)
                );
                Diagnostic::error(span, message)
            };
            if signature.is_counter(site) {
                return Err(refusal().help("a counter has no link"));
            }
            if let Some(allowed) =
                self.allowed_partners.get(&site).filter(|allowed| !allowed.contains(&far))
            {
                let names: Vec<_> = allowed
                    .iter()
                    .map(|&partner| format!("`{}`", signature.qualified(partner)))
                    .collect();
                let advice = format!(
                    "the signature lets `{}` bind only {}",
                    signature.qualified(site),
                    names.join(", ")
                );
                return Err(refusal().help(advice));
            }
        }
        Ok(())
    }
}

/// Lists the choices where they are few, after the nearest where one is near.
fn offer(error: Diagnostic, name: &str, what: &str, choices: Vec<&str>) -> Diagnostic {
    // Any one letter is a slip for any other, so the list says more.
    let error =
        if name.chars().count() > 1 { error.suggest(name, choices.iter().copied()) } else { error };
    match choices.len() {
        0 => error.help(format!("it is declared with no {what}")),
        1..=12 => error.help(format!("its {what} are: {}", choices.join(", "))),
        _ => error,
    }
}
