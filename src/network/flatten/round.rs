//! The reactions of one rewrite in which the newest species takes part.
//!
//! Each component of the left side goes either into a complex that an earlier one has entered, or
//! into a further complex. That meets every embedding in a mixture once, so counting equal outcomes
//! gives the multiplicities.

use smallvec::SmallVec;

use super::limits::{EVENT, PIECE};
use super::{Excess, Flattener, Home, Match, Origin, SourceId, matches_in};
use crate::graph::{are_within, embed, rewrite};
use crate::model::{ComponentId, NodeId, Part, SiteGraph, SpeciesId};
use crate::network::{Extras, LawId, Reaction};

/// The state of the search, kept so that its buffers are reused.
#[derive(Default)]
pub(super) struct Round {
    complexes: Vec<Entered>,
    /// Numbered as if the complexes lay end to end.
    images: Vec<NodeId>,
    pub scratch: Vec<NodeId>,
    graph: SiteGraph,
    outcomes: Vec<Outcome>,
}

/// A complex that a component has entered.
#[derive(Clone, Copy)]
struct Entered {
    species: SpeciesId,
    /// The number of agents in the complexes before it.
    offset: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Outcome {
    /// Absent for an application.
    law: Option<LawId>,
    reactants: SmallVec<[SpeciesId; 4]>,
    products: SmallVec<[SpeciesId; 4]>,
    extras: Option<Box<Extras>>,
}

impl Flattener<'_> {
    /// With no species, the rewrite has no left side.
    pub(super) fn react(
        &mut self,
        source: SourceId,
        newest: Option<SpeciesId>,
    ) -> Result<(), Excess> {
        let applied = self.sources[source].rewrite;
        let parts = &self.model.rewrites[applied].parts;
        if parts.iter().any(|part| self.matches[part.component].is_empty()) {
            return Ok(());
        }
        self.place(source, parts, newest)?;
        self.round.outcomes.sort_unstable();
        for equal in self.round.outcomes.chunk_by(|a, b| a == b) {
            let Outcome { law, reactants, products, extras } = &equal[0];
            let gains = reactants
                .iter()
                .map(|&each| (each, -1.0))
                .chain(products.iter().map(|&each| (each, 1.0)));
            let reaction = Reaction::new(reactants.iter().copied(), gains, equal.len() as f64);
            let network = &mut self.table.network;
            let list = law
                .map_or(&mut network.applications[applied], |law| &mut network.laws[law].reactions);
            list.push(Reaction { extras: extras.clone(), ..reaction });
            self.table.reactions += 1;
        }
        self.round.outcomes.clear();
        self.table.spend(0)
    }

    /// Places `parts` in every way. One of them must enter a complex of the species `owed`.
    fn place(
        &mut self,
        source: SourceId,
        parts: &[Part],
        owed: Option<SpeciesId>,
    ) -> Result<(), Excess> {
        let Some((part, later)) = parts.split_first() else { return self.fire(source) };
        let can_pay =
            |part: &Part| self.matches[part.component].last().map(|each| each.species) == owed;
        let must_pay = owed.filter(|_| !later.iter().any(can_pay));

        // Into a complex that an earlier part has entered.
        if must_pay.is_none() {
            for complex in 0..self.round.complexes.len() {
                let Entered { species, offset } = self.round.complexes[complex];
                for found in matches_in(&self.matches[part.component], species) {
                    self.try_match(source, parts, found, offset, owed)?;
                }
            }
        }

        // Into a further complex.
        let end =
            |last: &Entered| last.offset + self.table.network.forms[last.species.index()].len();
        let offset = self.round.complexes.last().map_or(0, end);
        let matches = &self.matches[part.component];
        for found in must_pay.map_or(0..matches.len(), |species| matches_in(matches, species)) {
            let Match { species, root } = self.matches[part.component][found];
            if let Some(supply) = &self.supply {
                let taken =
                    self.round.complexes.iter().filter(|each| each.species == species).count();
                if !supply.offers(species, root, taken) {
                    self.table.spend(1)?;
                    continue;
                }
            }
            self.round.complexes.push(Entered { species, offset });
            self.try_match(source, parts, found, offset, owed.filter(|&owed| owed != species))?;
            self.round.complexes.pop();
        }
        Ok(())
    }

    /// Places the first of `parts` at one of its matches, unless that overlaps another part, and
    /// then the others.
    fn try_match(
        &mut self,
        source: SourceId,
        parts: &[Part],
        found: usize,
        offset: usize,
        owed: Option<SpeciesId>,
    ) -> Result<(), Excess> {
        let Match { species, root } = self.matches[parts[0].component][found];
        let Round { images, scratch, .. } = &mut self.round;
        let pattern = &self.model.components[parts[0].component].pattern;
        scratch.clear();
        embed(pattern, &self.table.network.forms[species.index()], root, scratch);
        self.table.spend(scratch.len() * (1 + images.len() / 16))?;
        if scratch.iter().any(|&node| images.contains(&(node + offset))) {
            return Ok(());
        }
        let earlier = images.len();
        images.extend(scratch.iter().map(|&node| node + offset));
        self.place(source, &parts[1..], owed)?;
        self.round.images.truncate(earlier);
        Ok(())
    }

    /// Notes the outcome of the embedding in `images`, under the law that it falls to.
    fn fire(&mut self, source: SourceId) -> Result<(), Excess> {
        let law = match self.sources[source].home {
            Home::Application => None,
            Home::Law(law) => Some(law),
            Home::Split { apart, together, horizon } => {
                let law = if self.are_together(source, horizon) { together } else { apart };
                if law.is_none() {
                    return self.table.spend(self.entered_pieces());
                }
                law
            }
        };
        let is_only_counted =
            self.supply.as_ref().zip(law).is_some_and(|(supply, law)| supply.only_counts(law));
        if is_only_counted { self.count(source, law) } else { self.carry_out(source, law) }
    }

    fn entered_pieces(&self) -> usize {
        self.round
            .complexes
            .iter()
            .map(|each| self.table.network.forms[each.species.index()].pieces())
            .sum()
    }

    /// Whether the two components lie in one complex, and within the horizon.
    fn are_together(&self, source: SourceId, horizon: Option<u32>) -> bool {
        let [only] = self.round.complexes[..] else { return false };
        let second_root = self.model.rewrites[self.sources[source].rewrite].parts[1].root;
        let (first, second) = self.round.images.split_at(second_root.index());
        let form = &self.table.network.forms[only.species.index()];
        horizon.is_none_or(|bonds| are_within(form, first, second, bonds))
    }

    /// Notes an outcome that changes nothing, which costs far less than to find the products.
    fn count(&mut self, source: SourceId, law: Option<LawId>) -> Result<(), Excess> {
        let has_horizon = matches!(self.sources[source].home, Home::Split { horizon: Some(_), .. });
        let search = if has_horizon { self.entered_pieces() / 8 } else { 0 };
        let mut reactants: SmallVec<_> =
            self.round.complexes.iter().map(|each| each.species).collect();
        reactants.sort_unstable();
        self.round.outcomes.push(Outcome {
            law,
            products: reactants.clone(),
            reactants,
            extras: None,
        });
        self.table.spend(EVENT + search)
    }

    /// Rewrites a copy of the entered complexes, and notes the species that it falls into.
    fn carry_out(&mut self, source: SourceId, law: Option<LawId>) -> Result<(), Excess> {
        let model = self.model;
        let table = &mut self.table;
        let Round { complexes, images, scratch, graph, outcomes } = &mut self.round;
        let edits = &model.rewrites[self.sources[source].rewrite];
        let mut largest = 0;
        graph.clear();
        for complex in complexes.iter() {
            let form = &table.network.forms[complex.species.index()];
            largest = largest.max(form.len());
            graph.append(form);
        }
        table.spend(EVENT + (PIECE + self.logged.len()) * graph.pieces())?;

        let matches_at = |graph: &SiteGraph, component: ComponentId, root| {
            embed(&model.components[component].pattern, graph, root, &mut Vec::new())
        };
        let pairs = self
            .logged
            .iter()
            .flat_map(|&component| graph.nodes().map(move |root| (component, root)));
        let old_matches: Vec<_> =
            pairs.filter(|&(component, root)| matches_at(graph, component, root)).collect();
        scratch.clone_from(images);
        let mut extras = Extras {
            overflow: rewrite(&model.signature, edits, graph, scratch).err(),
            ..Extras::default()
        };
        let mut reactants: SmallVec<_> = complexes.iter().map(|each| each.species).collect();
        let mut products = SmallVec::new();
        if extras.overflow.is_some() {
            products.clone_from(&reactants);
        } else {
            let gone = edits.deleted.iter().map(|node| images[node.index()]);
            self.splitter.split(graph, gone, |form, members| {
                let product = table
                    .intern(form, Some(Origin { source, has_grown: members.len() > largest }))?;
                for &component in &self.logged {
                    let is_new = |&&root: &&NodeId| {
                        !old_matches.contains(&(component, root))
                            && matches_at(graph, component, root)
                    };
                    extras
                        .new_matches
                        .extend(members.iter().filter(is_new).map(|_| (component, product)));
                }
                products.push(product);
                Ok(())
            })?;
        }
        reactants.sort_unstable();
        products.sort_unstable();
        extras.new_matches.sort_unstable();
        let extras = (extras != Extras::default()).then(|| Box::new(extras));
        outcomes.push(Outcome { law, reactants, products, extras });
        Ok(())
    }
}
