//! Agents in either notation, resolved to one form: what each site is before, and what it becomes.

use super::{Checker, Outcome};
use crate::model::{AgentKind, Link, SiteId, ValueEdit, ValueRange, Values};
use crate::syntax::tree::{self, CounterTest, Fate, Mixture, Name, State};
use crate::syntax::{Diagnostic, Span};

/// An agent whose names have been looked up, and whose bonds still go by their numbers.
#[derive(Clone)]
pub(super) struct Draft<'a> {
    pub kind: AgentKind,
    pub fate: Fate,
    /// In the signature's order.
    pub sites: Vec<DraftSite<'a>>,
    pub span: Span,
}

#[derive(Clone)]
pub(super) struct DraftSite<'a> {
    pub site: SiteId,
    pub value: Option<ValueRange>,
    /// The name that `{=v}` gives to a counter's value.
    pub alias: Option<Name<'a>>,
    /// The counter is tested with a number, and `=` or `>=`.
    pub has_lower_bound: bool,
    pub link: DraftLink,
    pub new_value: Option<ValueEdit>,
    /// `Free` or a numbered bond. Absent where an unnumbered link stays as it is.
    pub new_link: Option<DraftLink>,
    pub span: Span,
    /// Where the site is written on the right side.
    pub new_span: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum DraftLink {
    Plain(Link),
    Numbered(u32),
}

const ANY: DraftLink = DraftLink::Plain(Link::Any);
const FREE: DraftLink = DraftLink::Plain(Link::Free);

const BY_POSITION: &str = "agents correspond by position, \
    and `.` stands for one that is created or deleted: `A(), . -> ., B()`";

impl DraftLink {
    /// Whether it says exactly what the site is bound to.
    fn is_definite(self) -> bool {
        matches!(self, FREE | DraftLink::Numbered(_))
    }
}

impl<'a> Checker<'a> {
    /// Agents that are only tested, or that all have the given fate.
    pub fn plain_agents(&mut self, mixture: &Mixture<'a>, fate: Fate) -> Outcome<Vec<Draft<'a>>> {
        let mut drafts = Vec::new();
        for agent in &mixture.agents {
            let agent = agent.as_ref().ok_or_else(|| misplaced_dot(mixture))?;
            refuse_increments(agent)?;
            refuse_edits(agent, "only a rule in edit notation can change an agent")?;
            drafts.push(self.draft(agent, fate)?);
        }
        Ok(drafts)
    }

    /// The agents of a rule in edit notation.
    pub fn edited_agents(&mut self, mixture: &Mixture<'a>) -> Outcome<Vec<Draft<'a>>> {
        let mut drafts = Vec::new();
        for agent in &mixture.agents {
            let agent = agent.as_ref().ok_or_else(|| misplaced_dot(mixture))?;
            drafts.push(self.draft(agent, agent.fate)?);
        }
        Ok(drafts)
    }

    /// Pairs the two sides of an arrow by position.
    pub fn paired_agents(
        &mut self,
        left: &Mixture<'a>,
        right: &Mixture<'a>,
    ) -> Outcome<Vec<Draft<'a>>> {
        const MIXED: &str = "a rule has either an arrow or edits, not both";
        let is_blank = |side: &Mixture| side.agents.iter().all(Option::is_none);
        if left.agents.len() != right.agents.len() && !(is_blank(left) && is_blank(right)) {
            let message = format!(
                "the sides of this rule have {} and {} agents",
                left.agents.len(),
                right.agents.len()
            );
            return Err(Diagnostic::error(left.span.to(right.span), message).help(BY_POSITION));
        }
        let mut drafts = Vec::new();
        for (before, after) in left.agents.iter().zip(&right.agents) {
            if let Some(agent) = before {
                refuse_increments(agent)?;
                refuse_edits(agent, MIXED)?;
            }
            if let Some(agent) = after {
                refuse_edits(agent, MIXED)?;
            }
            drafts.push(match (before, after) {
                (None, None) => continue,
                (Some(agent), None) => self.draft(agent, Fate::Deleted)?,
                (None, Some(agent)) => self.draft(agent, Fate::Created)?,
                (Some(before), Some(after)) => {
                    let old = self.draft(before, Fate::Kept)?;
                    let new = self.draft(after, Fate::Kept)?;
                    if old.kind != new.kind {
                        let message = format!(
                            "`{}` on the right stands where `{}` does on the left",
                            after.name.text, before.name.text
                        );
                        return Err(Diagnostic::error(after.name.span, message)
                            .related(before.name.span, "the agent on the left")
                            .help(BY_POSITION));
                    }
                    self.merge(old, &new, after)?
                }
            });
        }
        Ok(drafts)
    }

    /// Turns the differences between an agent's two sides into edits.
    fn merge(
        &mut self,
        mut old: Draft<'a>,
        new: &Draft<'a>,
        written: &tree::Agent<'a>,
    ) -> Outcome<Draft<'a>> {
        let signature = &self.model.signature;
        if let Some(site) = written.sites.iter().find(|site| site.counter.is_some()) {
            let advice = "the right side changes it, with `{+=1}` or `{-=1}`";
            return Err(Diagnostic::error(site.span, "a counter is tested on the left of a rule")
                .help(advice));
        }
        let find =
            |agent: &Draft<'a>, site| agent.sites.binary_search_by_key(&site, |known| known.site);
        for (here, there, side) in [(&old, new, "right"), (new, &old, "left")] {
            if let Some(lone) = here
                .sites
                .iter()
                .find(|lone| find(there, lone.site).is_err() && !signature.is_counter(lone.site))
            {
                let message = format!(
                    "site `{}` is missing on the {side} of this rule",
                    signature.site_name(lone.site)
                );
                let error = Diagnostic::error(lone.span, message);
                return Err(error.related(there.span, "both sides must name the same sites"));
            }
        }
        for after in &new.sites {
            let place = find(&old, after.site).unwrap_or_else(|place| {
                old.sites.insert(place, after.clone());
                place
            });
            let before = &mut old.sites[place];
            before.new_span = after.span;
            if signature.is_counter(after.site) {
                before.new_value = after.new_value;
                continue;
            }
            let name = signature.site_name(after.site);
            let vague = |what| {
                let message =
                    format!("the right side does not say what {what} site `{name}` ends with");
                let error = Diagnostic::error(after.span, message);
                error.related(before.span, "tested here")
            };
            if before.value.is_some() && after.value.is_none() {
                return Err(vague("state"));
            }
            if after.link != before.link && !after.link.is_definite() {
                let error = vague("link");
                let advice = format!(
                    "a site with no link may be bound or free; a free one is written `{name}[.]`"
                );
                return Err(if after.link == ANY { error.help(advice) } else { error });
            }
            before.new_value = after.value.map(|state| ValueEdit::Set(state.low));
            before.new_link = after.link.is_definite().then_some(after.link);
        }
        Ok(old)
    }

    /// Warns where the right side sets a state that the left side does not mention at all.
    pub fn warn_of_untested_states(&mut self, left: &Mixture<'a>, right: &Mixture<'a>) {
        for (before, after) in left.agents.iter().zip(&right.agents) {
            let Some((before, after)) = before.as_ref().zip(after.as_ref()) else { continue };
            for unstated in before.sites.iter().filter(|site| site.state.is_none()) {
                let is_set = |site: &&tree::Site| {
                    site.name.text == unstated.name.text
                        && matches!(site.state, Some(State::Named(_)))
                };
                if let Some(site) = after.sites.iter().find(is_set) {
                    let message = format!(
                        "site `{}` is given this state whatever state it had",
                        site.name.text
                    );
                    self.warn(Diagnostic::warning(site.span, message));
                }
            }
        }
    }

    fn draft(&mut self, agent: &tree::Agent<'a>, fate: Fate) -> Outcome<Draft<'a>> {
        let kind = self.kind(agent.name)?;
        let mut sites = agent
            .sites
            .iter()
            .map(|site| self.draft_site(kind, site, fate))
            .collect::<Outcome<Vec<_>>>()?;
        sites.sort_by_key(|site| site.site);
        if let Some(pair) = sites.windows(2).find(|pair| pair[0].site == pair[1].site) {
            let message = format!(
                "site `{}` is named twice in this agent",
                self.model.signature.site_name(pair[1].site)
            );
            return Err(
                Diagnostic::error(pair[1].span, message).related(pair[0].span, "first here")
            );
        }
        let draft = Draft { kind, fate, sites, span: agent.span };
        if fate == Fate::Created && self.is_inferred {
            self.warn_of_defaults(&draft);
        }
        Ok(draft)
    }

    fn warn_of_defaults(&mut self, draft: &Draft) {
        for site in self.model.signature.sites(draft.kind) {
            let signature = &self.model.signature;
            let is_given =
                draft.sites.iter().any(|given| given.site == site && given.new_value.is_some());
            if let Values::States(states) = signature.values(site)
                && states.len() > 1
                && !is_given
            {
                let message = format!(
                    "site `{}` starts as `{}`, the first of its states that the model mentions",
                    signature.site_name(site),
                    states[0]
                );
                let advice = "name the state here, or declare the agents with `%agent`";
                self.warn(Diagnostic::warning(draft.span, message).help(advice));
            }
        }
    }

    fn draft_site(
        &mut self,
        kind: AgentKind,
        written: &tree::Site<'a>,
        fate: Fate,
    ) -> Outcome<DraftSite<'a>> {
        let site = self.site(kind, written.name)?;
        let span = written.span;
        let mut value = None;
        let mut alias = None;
        if let Some(State::Named(state)) = written.state {
            value = Some(ValueRange::only(self.state(site, state)?));
        } else if let Some(CounterTest::Named(name)) = written.counter {
            self.counter_range(site, span)?;
            alias = Some(name);
        } else if let Some(test) = written.counter {
            value = self.counter_test(site, test, fate, span)?;
        }
        let mut new_value = None;
        if let Some(state) = written.new_state {
            new_value = Some(ValueEdit::Set(self.state(site, state)?));
        } else if let Some(by) = written.increment {
            self.counter_range(site, span)?;
            new_value = Some(ValueEdit::Shift(by));
        }
        let link = self.draft_link(site, written.link.unwrap_or(tree::Link::Any), span)?;
        let new_link =
            written.new_link.map(|link| self.draft_link(site, link, span)).transpose()?;
        if new_link.is_some_and(|link| !link.is_definite()) {
            let message = "a link can change only to `.` or to a bond's number";
            return Err(Diagnostic::error(span, message));
        }
        if fate != Fate::Kept && (new_value.is_some() || new_link.is_some()) {
            let what = if fate == Fate::Created { "created" } else { "deleted" };
            let message = format!("an agent that is {what} cannot also be changed");
            return Err(Diagnostic::error(span, message));
        }
        let has_lower_bound =
            matches!(written.counter, Some(CounterTest::Equal(_) | CounterTest::AtLeast(_)));
        let mut draft = DraftSite {
            site,
            value,
            alias,
            has_lower_bound,
            link,
            new_value,
            new_link,
            span,
            new_span: span,
        };
        if fate != Fate::Deleted && link.is_definite() {
            draft.new_link.get_or_insert(link);
        }
        if fate == Fate::Created {
            let is_vague_counter =
                written.counter.is_some_and(|test| !matches!(test, CounterTest::Equal(_)));
            if is_vague_counter || written.link.is_some() && !link.is_definite() {
                let message =
                    format!("site `{}` of a new agent must be fully specified", written.name.text);
                let error = Diagnostic::error(span, message);
                return Err(error.help(if is_vague_counter {
                    "give the counter one value"
                } else {
                    "make it free, or bind it with a number"
                }));
            }
            // What is written on a new agent is no test, but what it starts as.
            draft.new_value = value.map(|value| ValueEdit::Set(value.low));
            draft.value = None;
            draft.link = ANY;
        }
        Ok(draft)
    }

    fn draft_link(&self, site: SiteId, link: tree::Link, span: Span) -> Outcome<DraftLink> {
        if self.model.signature.is_counter(site)
            && !matches!(link, tree::Link::Any | tree::Link::Free)
        {
            return Err(Diagnostic::error(span, "a counter has no link"));
        }
        Ok(match link {
            tree::Link::Any => ANY,
            tree::Link::Free => FREE,
            tree::Link::Bound => DraftLink::Plain(Link::Bound),
            tree::Link::Bond(number) => DraftLink::Numbered(number),
            tree::Link::Typed(partner) => {
                let far = self.partner(partner)?;
                self.allow_bond(site, far, span)?;
                DraftLink::Plain(Link::Typed(far))
            }
        })
    }
}

fn misplaced_dot(mixture: &Mixture) -> Diagnostic {
    Diagnostic::error(mixture.span, "`.` stands for an agent only in a rule with an arrow")
}

fn refuse_increments(agent: &tree::Agent) -> Outcome<()> {
    if let Some(site) = agent.sites.iter().find(|site| site.increment.is_some()) {
        let advice = "change it on the right of `->`, or in edit notation";
        return Err(Diagnostic::error(site.span, "a counter cannot be changed here").help(advice));
    }
    Ok(())
}

fn refuse_edits(agent: &tree::Agent, reason: &str) -> Outcome<()> {
    let edited = agent
        .sites
        .iter()
        .find(|site| site.new_state.is_some() || site.new_link.is_some())
        .map(|site| site.span);
    match edited.or((agent.fate != Fate::Kept).then_some(agent.span)) {
        Some(span) => Err(Diagnostic::error(span, "an edit cannot stand here").help(reason)),
        None => Ok(()),
    }
}

pub(super) fn refuse_named_counters(drafts: &[Draft]) -> Outcome<()> {
    let Some(alias) = drafts.iter().flat_map(|draft| &draft.sites).find_map(|site| site.alias)
    else {
        return Ok(());
    };
    let message = "only a rule with a rate can name a counter's value";
    Err(Diagnostic::error(alias.span, message).help("to test the counter, give a number"))
}
