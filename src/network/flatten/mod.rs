//! Lists the species that a model's rules can make, and the reactions among them.
//!
//! Species are taken in the order of their discovery. Each takes part in every reaction that it has with itself
//! and with earlier species, so every reaction is met in one round, where equal ones are merged.

mod limits;
mod round;
#[cfg(test)]
mod tests;

use index_vec::{IndexVec, index_vec};

use limits::Excess;
pub(crate) use limits::Limits;

use super::{Law, LawId, Lists, Network, Species};
use crate::graph::{Splitter, embed};
use crate::model::expr::{Formula, Leaf, leaves};
use crate::model::{ComponentId, Model, NodeId, RewriteId, SiteGraph, SpeciesId, ids};
use crate::syntax::Diagnostic;

ids! {
    SourceId;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// A rate that is 0 for the whole run makes no reactions.
    Simulation,
    /// Whoever reads the file may change a variable, so only a rate that is written as 0 makes none.
    Export,
}

/// A rewrite that makes reactions, and where they go.
#[derive(Clone, Copy, Debug)]
struct Source {
    rewrite: RewriteId,
    home: Home,
}

#[derive(Clone, Copy, Debug)]
enum Home {
    Law(LawId),
    /// By whether the two components lie together, within the horizon. Where a rate is 0, there is no law.
    Split {
        apart: Option<LawId>,
        together: Option<LawId>,
        horizon: Option<u32>,
    },
    Application,
}

/// The species so far, and what finding them has cost.
struct SpeciesTable {
    network: Network,
    limits: Limits,
    /// The source that first made each species, and whether it is larger than any of that reaction's reactants.
    origins: Vec<Option<(SourceId, bool)>>,
    reactions: usize,
    work: u64,
}

struct Flattener<'a> {
    model: &'a Model,
    table: SpeciesTable,
    sources: IndexVec<SourceId, Source>,
    logged: Vec<ComponentId>,
    /// The roots of each component's matches in the species that have had their round, in order.
    matches: IndexVec<ComponentId, Vec<(SpeciesId, NodeId)>>,
    splitter: Splitter,
    round: round::Round,
}

/// Fails if the network passes one of the limits.
pub(crate) fn flatten(model: &Model, limits: Limits, purpose: Purpose) -> Result<Network, Diagnostic> {
    let mut flattener = Flattener::new(model, limits, purpose);
    match flattener.close() {
        Ok(()) => Ok(flattener.finish()),
        Err(excess) => Err(flattener.refusal(excess)),
    }
}

impl SpeciesTable {
    fn intern(&mut self, form: SiteGraph, origin: Option<(SourceId, bool)>) -> Result<SpeciesId, Excess> {
        let size = form.len();
        let (species, is_new) = self.network.forms.insert_full(form);
        if is_new {
            self.origins.push(origin);
            self.admit(size)?;
        }
        Ok(SpeciesId::new(species))
    }
}

impl<'a> Flattener<'a> {
    fn new(model: &'a Model, limits: Limits, purpose: Purpose) -> Self {
        let is_idle = |rate: &Formula| {
            rate.expr.constant == Some(0.0)
                && (purpose == Purpose::Simulation
                    || !leaves(&rate.expr.ops).any(|leaf| matches!(leaf, Leaf::Variable(_))))
        };
        let mut network = Network { applications: index_vec![Vec::new(); model.rewrites.len()], ..Network::default() };
        let mut sources = IndexVec::new();
        for case in model.cases.iter().filter(|case| model.contact_map.allows(&model.rewrites[case.rewrite].left)) {
            let mut law = |rate: &Formula, is_unary| {
                let rule = case.rule;
                let rewrite = Some(case.rewrite);
                (!is_idle(rate)).then(|| {
                    network.laws.push(Law { rule, rate: rate.clone(), rewrite, is_unary, reactions: Vec::new() })
                })
            };
            let apart = law(&case.rate, false);
            let home = match model.unary_rate(case) {
                Some(unary) => {
                    let together = law(&unary.rate, true);
                    apart.or(together).map(|_| Home::Split { apart, together, horizon: unary.horizon })
                }
                None => apart.map(Home::Law),
            };
            sources.extend(home.map(|home| Source { rewrite: case.rewrite, home }));
        }
        sources.extend(model.applied().map(|rewrite| Source { rewrite, home: Home::Application }));
        let mut logged: Vec<_> = model.logged().collect();
        logged.sort_unstable();
        logged.dedup();
        Self {
            model,
            table: SpeciesTable { network, limits, origins: Vec::new(), reactions: 0, work: 0 },
            sources,
            logged,
            matches: index_vec![Vec::new(); model.components.len()],
            splitter: Splitter::default(),
            round: round::Round::default(),
        }
    }

    fn close(&mut self) -> Result<(), Excess> {
        let model = self.model;
        for mixture in &model.additions {
            // Spent first, since a mixture may be a snapshot of millions.
            self.table.spend(limits::PIECE * mixture.pieces())?;
            let mut species = Vec::new();
            self.splitter.split(mixture, [], |form, _| self.table.intern(form, None).map(|id| species.push(id)))?;
            self.table.network.additions.push(species);
        }
        let parts_of = |source: &Source| &model.rewrites[source.rewrite].parts;
        let components = model.components.iter_enumerated();
        let rooted = Lists::new(model.signature.kinds().len(), components.map(|(id, each)| (each.root().kind, id)));
        let uses = (self.sources.iter_enumerated())
            .flat_map(|(id, source)| parts_of(source).iter().map(move |part| (part.component, id)));
        let users = Lists::new(model.components.len(), uses);

        for source in self.sources.indices() {
            if parts_of(&self.sources[source]).is_empty() {
                self.react(source, None)?;
            }
        }
        let mut images = Vec::new();
        let mut due = Vec::new();
        let mut species = SpeciesId::new(0);
        while let Some(form) = self.table.network.form(species) {
            let mut tries = 0;
            for root in form.nodes() {
                for &component in &rooted[form.kind(root)] {
                    images.clear();
                    tries += 1;
                    if embed(&model.components[component].pattern, form, root, &mut images) {
                        self.matches[component].push((species, root));
                        due.extend_from_slice(&users[component]);
                    }
                }
            }
            self.table.spend(tries + due.len())?;
            due.sort_unstable();
            due.dedup();
            for source in due.drain(..) {
                self.react(source, Some(species))?;
            }
            species += 1;
        }
        Ok(())
    }

    fn finish(self) -> Network {
        let mut network = self.table.network;
        network.species = index_vec![Species::default(); network.forms.len()];
        let sum = |matches: &Vec<(SpeciesId, NodeId)>| {
            matches.chunk_by(|a, b| a.0 == b.0).map(|roots| (roots[0].0, roots.len() as f64)).collect()
        };
        network.sums = self.matches.iter().map(sum).collect();
        network
    }
}
