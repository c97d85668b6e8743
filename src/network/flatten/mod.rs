//! Lists the species that a model's rules can make, and the reactions among them.
//!
//! Species are taken in the order of their discovery. Each takes part in every reaction that it has
//! with itself and with earlier species, so every reaction is met in one round, where equal ones
//! are merged.

mod limits;
mod round;
mod single_round;
#[cfg(test)]
mod tests;

use std::ops::Range;

use index_vec::{IndexVec, index_vec};

use limits::Excess;
pub(crate) use limits::Limits;
pub(crate) use single_round::{Orbits, SingleRound};

use super::{Law, LawId, Lists, Network, Species};
use crate::graph::{Splitter, embed};
use crate::model::expr::{Formula, Leaf, leaves};
use crate::model::{AgentKind, ComponentId, Model, NodeId, RewriteId, SiteGraph, SpeciesId, ids};
use crate::syntax::Diagnostic;

ids! {
    SourceId;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// A rate that is 0 for the whole run makes no reactions.
    Simulation,
    /// Whoever reads the file may change a variable, so only a rate that is written as 0 makes
    /// none.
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
    /// By whether the two components lie together, within the horizon. Where a rate is 0, there is
    /// no law.
    Split {
        apart: Option<LawId>,
        together: Option<LawId>,
        horizon: Option<u32>,
    },
    Application,
}

/// Where a species came from.
#[derive(Clone, Copy, Debug)]
struct Origin {
    /// The source that first made it.
    source: SourceId,
    /// It is larger than any of that reaction's reactants.
    has_grown: bool,
}

/// An embedding of a component in a species, which its root fixes.
#[derive(Clone, Copy, Debug)]
struct Match {
    species: SpeciesId,
    root: NodeId,
}

/// The species so far, and what finding them has cost.
struct SpeciesTable {
    network: Network,
    limits: Limits,
    /// One for each species. Those that the model adds have none.
    origins: Vec<Option<Origin>>,
    reactions: usize,
    work: u64,
}

struct Flattener<'a> {
    model: &'a Model,
    table: SpeciesTable,
    sources: IndexVec<SourceId, Source>,
    logged: Vec<ComponentId>,
    /// Each component's matches in the species that have had their round, in order.
    matches: IndexVec<ComponentId, Vec<Match>>,
    splitter: Splitter,
    round: round::Round,
    /// Present if the reactions are those of one state. A whole network has any number of each
    /// species.
    supply: Option<single_round::Supply>,
}

/// Fails if the network passes one of the limits.
pub(crate) fn flatten(
    model: &Model,
    limits: Limits,
    purpose: Purpose,
) -> Result<Network, Diagnostic> {
    let is_idle = |rate: &Formula| {
        let names_variable = leaves(&rate.expr.ops).any(|leaf| matches!(leaf, Leaf::Variable(_)));
        rate.expr.constant == Some(0.0) && (purpose == Purpose::Simulation || !names_variable)
    };
    let mut flattener = Flattener::new(model, limits, is_idle);
    match flattener.close() {
        Ok(()) => {
            flattener.sum_matches();
            Ok(flattener.table.network)
        }
        Err(excess) => Err(flattener.refusal(excess)),
    }
}

impl SpeciesTable {
    fn intern(&mut self, form: SiteGraph, origin: Option<Origin>) -> Result<SpeciesId, Excess> {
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
    /// A rate that `is_idle` gets no law.
    fn new(model: &'a Model, limits: Limits, is_idle: impl Fn(&Formula) -> bool) -> Self {
        let mut network = Network {
            applications: index_vec![Vec::new(); model.rewrites.len()],
            ..Network::default()
        };
        let mut sources = IndexVec::new();
        for case in model
            .cases
            .iter()
            .filter(|case| model.contact_map.allows(&model.rewrites[case.rewrite].left))
        {
            let mut law = |rate: &Formula, is_unary| {
                let rule = case.rule;
                let rewrite = Some(case.rewrite);
                (!is_idle(rate)).then(|| {
                    network.laws.push(Law {
                        rule,
                        rate: rate.clone(),
                        rewrite,
                        is_unary,
                        reactions: Vec::new(),
                    })
                })
            };
            let apart = law(&case.rate, false);
            let home = match model.unary_rate(case) {
                Some(unary) => {
                    let together = law(&unary.rate, true);
                    apart.or(together).map(|_| Home::Split {
                        apart,
                        together,
                        horizon: unary.horizon,
                    })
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
            supply: None,
        }
    }

    /// Gives each species its round, until no new one turns up.
    fn close(&mut self) -> Result<(), Excess> {
        let model = self.model;
        self.intern_additions()?;
        let rooted = components_by_root(model);
        let parts_of = |source: &Source| &model.rewrites[source.rewrite].parts;
        let uses = (self.sources.iter_enumerated())
            .flat_map(|(id, source)| parts_of(source).iter().map(move |part| (part.component, id)));
        let users = Lists::new(model.components.len(), uses);

        for source in self.sources.indices() {
            if parts_of(&self.sources[source]).is_empty() {
                self.react(source, None)?;
            }
        }
        let mut due = Vec::new();
        let mut species = SpeciesId::new(0);
        while species.index() < self.table.network.forms.len() {
            let tries = self.find_matches(species, &rooted, |component| {
                due.extend_from_slice(&users[component])
            });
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

    /// The first species are the complexes that the model adds.
    fn intern_additions(&mut self) -> Result<(), Excess> {
        for mixture in &self.model.additions {
            // Spent first, since a mixture may be a snapshot of millions.
            self.table.spend(limits::PIECE * mixture.pieces())?;
            let mut species = Vec::new();
            self.splitter.split(mixture, [], |form, _| {
                self.table.intern(form, None).map(|id| species.push(id))
            })?;
            self.table.network.additions.push(species);
        }
        Ok(())
    }

    /// Lists the matches in a species, and tells `found` the component of each. Gives the number of
    /// tries.
    fn find_matches(
        &mut self,
        species: SpeciesId,
        rooted: &Lists<AgentKind, ComponentId>,
        mut found: impl FnMut(ComponentId),
    ) -> usize {
        let form = &self.table.network.forms[species.index()];
        let images = &mut self.round.scratch;
        let mut tries = 0;
        for root in form.nodes() {
            for &component in &rooted[form.kind(root)] {
                images.clear();
                tries += 1;
                if embed(&self.model.components[component].pattern, form, root, images) {
                    self.matches[component].push(Match { species, root });
                    found(component);
                }
            }
        }
        tries
    }

    /// Gives the network its species, and each count as a sum over them.
    fn sum_matches(&mut self) {
        let network = &mut self.table.network;
        network.species = index_vec![Species::default(); network.forms.len()];
        for matches in &self.matches {
            let by_species = matches.chunk_by(|a, b| a.species == b.species);
            network
                .sums
                .push(by_species.map(|same| (same[0].species, same.len() as f64)).collect());
        }
    }
}

fn components_by_root(model: &Model) -> Lists<AgentKind, ComponentId> {
    let components = model.components.iter_enumerated();
    Lists::new(
        model.signature.kinds().len(),
        components.map(|(id, component)| (component.root().kind, id)),
    )
}

/// The places of one species' matches in a list that is in order.
fn matches_in(matches: &[Match], species: SpeciesId) -> Range<usize> {
    matches.partition_point(|each| each.species < species)
        ..matches.partition_point(|each| each.species <= species)
}
