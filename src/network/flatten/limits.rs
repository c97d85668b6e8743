//! How large a network may grow, and the message when it grows past that.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Flattener, Home, SpeciesTable};
use crate::model::RuleId;
use crate::syntax::{Diagnostic, Span};

// Work is counted in tests of a pattern at an agent, which take some 10 to 20 ns. Being a count and
// not a time, it gives the same verdict on every machine.
/// The work of rewriting and canonicalising, for each agent and each site.
pub(super) const PIECE: usize = 2;
/// The work of one outcome besides that.
pub(super) const EVENT: usize = 30;
/// The work that each reaction of the limit allows.
const REACTION: u64 = 160;

/// How many rules a refusal names.
const NAMED_RULES: usize = 4;

/// Checkpoints hold this by its field names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Limits {
    pub species: usize,
    pub reactions: usize,
    /// Agents in one complex.
    pub size: usize,
    /// A bound on work that is tighter than the one that follows from `reactions`.
    #[serde(skip)]
    pub work: Option<u64>,
}

impl Limits {
    pub const DEFAULT: Self = Self { species: 100_000, reactions: 500_000, size: 200, work: None };

    /// The most that a user may raise these to.
    pub const MOST_SPECIES: u32 = 100_000_000;
    pub const MOST_REACTIONS: u32 = 500_000_000;

    /// Whatever is absent has its default.
    pub fn given(species: Option<u32>, reactions: Option<u32>, size: Option<u32>) -> Self {
        let or = |limit: Option<u32>, default| limit.map_or(default, |limit| limit as usize);
        Self {
            species: or(species, Self::DEFAULT.species),
            reactions: or(reactions, Self::DEFAULT.reactions),
            size: or(size, Self::DEFAULT.size),
            work: None,
        }
    }

    fn most_work(&self) -> u64 {
        let allowed = REACTION.saturating_mul(self.reactions.max(Self::DEFAULT.reactions) as u64);
        self.work.map_or(allowed, |work| work.min(allowed))
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::DEFAULT
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Excess {
    Species,
    Reactions,
    Size,
    Work,
}

/// A rule that makes new species, or with none an intervention.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Maker {
    span: Span,
    rule: Option<RuleId>,
}

impl SpeciesTable {
    /// Checks the species that has just been added.
    pub(super) fn admit(&self, size: usize) -> Result<(), Excess> {
        if size > self.limits.size {
            Err(Excess::Size)
        } else if self.network.forms.len() > self.limits.species {
            Err(Excess::Species)
        } else {
            Ok(())
        }
    }

    pub(super) fn spend(&mut self, work: usize) -> Result<(), Excess> {
        self.work += work as u64;
        if self.reactions > self.limits.reactions {
            Err(Excess::Reactions)
        } else if self.work > self.limits.most_work() {
            Err(Excess::Work)
        } else {
            Ok(())
        }
    }
}

impl Flattener<'_> {
    pub(super) fn refusal(&self, excess: Excess) -> Diagnostic {
        let model = self.model;
        let SpeciesTable { network, limits, origins, reactions, .. } = &self.table;
        let (cause, flag) = match excess {
            Excess::Species => {
                (format!("it has more than {} species", limits.species), "--max-species")
            }
            Excess::Reactions => {
                (format!("it has more than {} reactions", limits.reactions), "--max-reactions")
            }
            Excess::Size => {
                (format!("it has a complex of more than {} agents", limits.size), "--max-size")
            }
            Excess::Work => (
                format!(
                    "{} species and {reactions} reactions took all the work that is allowed",
                    origins.len()
                ),
                "--max-reactions",
            ),
        };
        // What made the later species is what would have gone on. If size is the trouble, it is
        // what made them larger.
        let mut makers = BTreeMap::<_, usize>::new();
        let recent = origins[origins.len() / 2..].iter().flatten();
        for origin in recent.filter(|origin| origin.has_grown || !matches!(excess, Excess::Size)) {
            let source = self.sources[origin.source];
            let law = match source.home {
                Home::Law(law) => Some(law),
                Home::Split { apart, together, .. } => apart.or(together),
                Home::Application => None,
            };
            let rule = law.map(|law| network.laws[law].rule);
            let span =
                rule.map_or(model.rewrites[source.rewrite].span, |rule| model.rules[rule].span);
            *makers.entry(Maker { span, rule }).or_default() += 1;
        }
        let mut makers: Vec<_> = makers.into_iter().collect();
        makers.sort_by_key(|&(_, count)| Reverse(count));
        makers.truncate(NAMED_RULES);

        let message = format!("the model cannot be flattened to reactions: {cause}");
        let mut error = Diagnostic::at(makers.first().map(|(maker, _)| maker.span), message);
        for &(Maker { span, rule }, count) in &makers {
            let maker = rule.map_or("an intervention".to_owned(), |rule| model.mention(rule));
            error = error.help(format!(
                "{}: {maker} keeps making new species, {count} of the last {}",
                model.sources.place(span),
                origins.len().div_ceil(2)
            ));
        }
        if !model.compartments.is_empty() {
            return error.help(format!(
                "a model with compartments needs a list of its species; if the list does end, \
                 raise `{flag}`"
            ));
        }
        error.help(format!(
            "`kasim-rs run --engine network-free` needs no list of species; if the list does end, \
             raise `{flag}`"
        ))
    }
}
