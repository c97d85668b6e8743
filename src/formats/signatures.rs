//! A model's `%agent` lines with the partners of every site, from which other tools draw its
//! contact map.

use std::collections::BTreeSet;

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use crate::model::{AgentKind, Signature, SiteId, Values};
use crate::syntax::Syntax;
use crate::syntax::tree::{Link, Mixture, Name, Site, Statement};

pub(super) struct Declarations<'a> {
    signature: &'a Signature,
    partners: IndexVec<SiteId, BTreeSet<SiteId>>,
}

impl<'a> Declarations<'a> {
    /// Takes every bond that the text mentions, and not only those that can form: a pattern with an
    /// undeclared bond would be refused when the lines are read back.
    pub fn new<'s>(
        signature: &'a Signature,
        statements: impl Iterator<Item = &'s Statement<'s>>,
    ) -> Self {
        let mut declarations =
            Self { signature, partners: index_vec![BTreeSet::new(); signature.all_sites().len()] };
        for statement in statements {
            if let Statement::Agent(agent) = statement {
                for site in &agent.sites {
                    for partner in &site.partners {
                        declarations.allow([agent.name, site.name], [partner.agent, partner.site]);
                    }
                }
            }
            statement.each_mixture(|mixture| {
                declarations.allow_bonds(mixture, |site| site.link);
                declarations.allow_bonds(mixture, |site| site.new_link.or(site.link));
            });
        }
        declarations
    }

    fn allow_bonds<'s>(
        &mut self,
        mixture: &Mixture<'s>,
        link_of: impl Fn(&Site<'s>) -> Option<Link<'s>>,
    ) {
        let mut first_ends = FxHashMap::default();
        for agent in mixture.agents.iter().flatten() {
            for site in &agent.sites {
                let end = [agent.name, site.name];
                match link_of(site) {
                    Some(Link::Typed(partner)) => self.allow(end, [partner.agent, partner.site]),
                    Some(Link::Bond(number)) => {
                        if let Some(first) = first_ends.insert(number, end) {
                            self.allow(first, end);
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    /// Each end is an agent and one of its sites.
    fn allow(&mut self, one: [Name; 2], other: [Name; 2]) {
        let find = |[agent, site]: [Name; 2]| {
            self.signature.site_named(self.signature.kind_named(agent.text)?, site.text)
        };
        if let (Some(one), Some(other)) = (find(one), find(other)) {
            self.partners[one].insert(other);
            self.partners[other].insert(one);
        }
    }

    /// What follows `%agent:`.
    pub fn agent(&self, kind: AgentKind, syntax: Syntax) -> String {
        let written = self.signature.sites(kind).filter(|&site| self.signature.is_written(site));
        let sites: Vec<_> = written.map(|site| self.site(site, syntax)).collect();
        let separator = if syntax == Syntax::Kappa3 { "," } else { " " };
        format!("{}({})", self.signature.name(kind), sites.join(separator))
    }

    fn site(&self, site: SiteId, syntax: Syntax) -> String {
        let name = self.signature.site_name(site);
        let states: Vec<_> = match (self.signature.values(site), syntax) {
            (Values::Counter { min, max }, Syntax::Kappa3) => {
                return format!("{name}:{min}+={max}");
            }
            (Values::Counter { min, max }, Syntax::Kappa4) => {
                return format!("{name}{{={min}/+={max}}}");
            }
            (Values::States(states), _) => states.iter().cloned().collect(),
        };
        let partners: Vec<_> =
            self.partners[site].iter().map(|&partner| self.signature.qualified(partner)).collect();
        let list = |items: &[String], opening: &str, separator: &str, closing: &str| {
            if items.is_empty() {
                String::new()
            } else {
                format!("{opening}{}{closing}", items.join(separator))
            }
        };
        match syntax {
            Syntax::Kappa3 => {
                format!("{name}{}{}", list(&states, "~", "~", ""), list(&partners, "!", "!", ""))
            }
            Syntax::Kappa4 => {
                format!("{name}{}{}", list(&states, "{", " ", "}"), list(&partners, "[", " ", "]"))
            }
        }
    }
}
