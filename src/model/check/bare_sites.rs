//! Sites that are named with no link. In BNGL, PySB and Kappa 3 such a site is free, but in Kappa 4
//! it may be bound.

use rustc_hash::FxHashSet;

use super::Checker;
use crate::syntax::Diagnostic;
use crate::syntax::tree::{Agent, Fate, Link, Mixture, Site};

fn advice(site: &str) -> String {
    format!("write `{site}[.]` for a free site, or `{site}[#]` for one that may be bound")
}

fn tests_nothing(site: &Site) -> bool {
    let has_state = site.state.is_some() || site.new_state.is_some();
    let has_link = site.link.is_some() || site.new_link.is_some();
    !has_state && !has_link && site.counter.is_none() && site.increment.is_none()
}

impl Checker<'_> {
    /// Looks at the agents that a pattern or a rule tests. `right` is the other side of an arrow.
    pub fn note_bare_sites(&mut self, tested: &Mixture, right: Option<&Mixture>) {
        for (position, agent) in tested.agents.iter().enumerate() {
            let Some(agent) = agent.as_ref().filter(|agent| agent.fate != Fate::Created) else {
                continue;
            };
            let after = right.and_then(|right| right.agents.get(position)?.as_ref());
            for site in agent.sites.iter().filter(|site| site.link.is_none()) {
                self.note_bare_site(agent, site, after);
            }
        }
    }

    fn note_bare_site(&mut self, agent: &Agent, site: &Site, after: Option<&Agent>) {
        let name = site.name.text;
        let site_after =
            after.and_then(|after| after.sites.iter().find(|other| other.name.text == name));
        let new_link = site.new_link.or(site_after.and_then(|site| site.link));
        if matches!(new_link, Some(Link::Bond(_) | Link::Free)) {
            let message = format!(
                "site `{name}` matches whether it is free or bound, so this rule also \
                 breaks its bond"
            );
            self.warn(Diagnostic::warning(site.span, message).help(advice(name)));
        } else if tests_nothing(site) && site_after.is_none_or(tests_nothing) {
            let signature = &self.model.signature;
            if let Some(id) = signature
                .kind_named(agent.name.text)
                .and_then(|kind| signature.site_named(kind, name))
            {
                self.bare_sites.push((id, site.span));
            }
        }
    }

    /// Warns once of each site that was named and not tested. It makes no difference to a site that
    /// is never bound.
    pub fn warn_of_bare_sites(&mut self) {
        let mut seen = FxHashSet::default();
        for (site, span) in std::mem::take(&mut self.bare_sites) {
            if !self.model.contact_map.partners(site).is_empty() && seen.insert(site) {
                let name = self.model.signature.site_name(site);
                let message = format!(
                    "site `{name}` is named but not tested, so it matches whether it is \
                     free or bound"
                );
                let warning = Diagnostic::warning(span, message).help(advice(name));
                self.warn(warning);
            }
        }
    }
}
