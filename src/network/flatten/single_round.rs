//! One round among the species of one state. The products get no round of their own, so polymers
//! are no trouble.

use index_vec::{IndexVec, index_vec};

use super::{Flattener, Home, Limits, Match, SourceId, components_by_root, matches_in};
use crate::model::{ComponentId, Model, NodeId, SpeciesId};
use crate::network::{LawId, Network, Reaction};
use crate::syntax::Diagnostic;

/// The work that all reactions of a state may take: a few seconds, and a gigabyte or two.
const MOST_WORK: u64 = 200_000_000;

/// The work of looking at one case among one set of species, even if nothing matches.
const VISIT: usize = 8;

/// The classes of agents that the symmetries of a complex exchange.
///
/// A complex is rigid, so a symmetry that holds one agent still holds all. Each class is then as
/// large as any other.
#[derive(Clone, Debug, Default)]
pub(crate) struct Orbits {
    pub size: usize,
    /// True of one agent in each.
    pub is_leader: IndexVec<NodeId, bool>,
}

/// What a round may draw on.
#[derive(Default)]
pub(super) struct Supply {
    copies: IndexVec<SpeciesId, f64>,
    /// The species with copies.
    present: Vec<SpeciesId>,
    orbits: IndexVec<SpeciesId, Orbits>,
    only_counted: Vec<LawId>,
}

impl Supply {
    /// Whether a component may enter a further copy at this agent, when `taken` copies have been
    /// entered.
    ///
    /// The other agents of an orbit would give the same outcomes as its leader, so they are left to
    /// a factor.
    pub fn offers(&self, species: SpeciesId, root: NodeId, taken: usize) -> bool {
        self.copies[species] > taken as f64 && self.orbits[species].is_leader[root]
    }

    pub fn only_counts(&self, law: LawId) -> bool {
        self.only_counted.contains(&law)
    }
}

/// Finds the reactions that some complexes can undergo.
pub(crate) struct SingleRound<'a> {
    flattener: Flattener<'a>,
    /// The matches in every species that the model adds, whether or not it is present.
    matches: IndexVec<ComponentId, Vec<Match>>,
}

/// The laws of one case of a rule: its rate, and perhaps its unary rate.
pub(crate) struct Case {
    source: SourceId,
    pub laws: Vec<LawId>,
}

impl<'a> SingleRound<'a> {
    /// Its network starts with the species that the model adds, their counts, and a law for every
    /// rate, even 0.
    pub fn new(model: &'a Model) -> Self {
        let unlimited =
            Limits { species: usize::MAX, reactions: usize::MAX, size: usize::MAX, work: None };
        let mut flattener = Flattener::new(model, unlimited, |_| false);
        flattener.logged.clear();
        flattener.intern_additions().expect("there is no limit to pass");
        let rooted = components_by_root(model);
        let species = flattener.table.network.forms.len();
        for each in 0..species {
            flattener.find_matches(SpeciesId::new(each), &rooted, |_| {});
        }
        flattener.sum_matches();

        let matches = std::mem::replace(
            &mut flattener.matches,
            index_vec![Vec::new(); model.components.len()],
        );
        flattener.table.work = 0;
        flattener.table.limits.work = Some(MOST_WORK);
        flattener.supply = Some(Supply {
            copies: index_vec![0.0; species],
            orbits: index_vec![Orbits::default(); species],
            ..Supply::default()
        });
        Self { flattener, matches }
    }

    /// Its forms grow by the products that are found. Its sums leave those out.
    pub fn network(&self) -> &Network {
        &self.flattener.table.network
    }

    /// In the order of the model. A case that nothing could ever match may be missing.
    pub fn cases(&self) -> Vec<Case> {
        let mut cases = Vec::new();
        for (source, each) in self.flattener.sources.iter_enumerated() {
            match each.home {
                Home::Law(law) => cases.push(Case { source, laws: vec![law] }),
                Home::Split { apart, together, .. } => {
                    cases.push(Case { source, laws: apart.into_iter().chain(together).collect() });
                }
                Home::Application => {}
            }
        }
        cases
    }

    fn supply(&mut self) -> &mut Supply {
        self.flattener.supply.as_mut().expect("a single round has a supply")
    }

    /// A species needs these before it can be present.
    pub fn set_orbits(&mut self, species: SpeciesId, orbits: Orbits) {
        self.supply().orbits[species] = orbits;
    }

    /// Makes these species, with their copies, the only ones that are present.
    pub fn set_contents(&mut self, contents: impl IntoIterator<Item = (SpeciesId, f64)>) {
        let supply = self.supply();
        for species in supply.present.drain(..) {
            supply.copies[species] = 0.0;
        }
        for (species, copies) in contents {
            assert!(supply.orbits[species].size > 0, "a species that is present has its orbits");
            supply.copies[species] = copies;
            supply.present.push(species);
        }
    }

    /// Hands over each reaction of a case for which the copies suffice, as soon as it is found.
    ///
    /// A reaction of a law that is `only_counted` has its reactants and its multiplicity, but no
    /// changes.
    pub fn react(
        &mut self,
        case: &Case,
        only_counted: &[LawId],
        mut visit: impl FnMut(LawId, &Reaction) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        only_counted.clone_into(&mut self.supply().only_counted);
        let parts =
            &self.flattener.model.rewrites[self.flattener.sources[case.source].rewrite].parts;
        let mut components: Vec<_> = parts.iter().map(|part| part.component).collect();
        components.sort_unstable();
        components.dedup();

        let entrants = self.entrants(&components);
        self.flattener.table.spend(VISIT + entrants.len()).map_err(|_| self.refusal(case))?;
        if components.is_empty() {
            return self.take_turn(case, None, &mut visit);
        }
        for &component in &components {
            self.flattener.matches[component].clear();
        }
        for species in entrants {
            for &component in &components {
                let all = &self.matches[component];
                self.flattener.matches[component].extend_from_slice(&all[matches_in(all, species)]);
            }
            self.take_turn(case, Some(species), &mut visit)?;
        }
        Ok(())
    }

    /// The species that are present and match one of the components, in order.
    fn entrants(&self, components: &[ComponentId]) -> Vec<SpeciesId> {
        let supply = self.flattener.supply.as_ref().expect("a single round has a supply");
        let mut entrants = Vec::new();
        for &component in components {
            // Either list may be far the longer: a state may have many compartments, and a rule
            // many cases.
            let matched = &self.network().sums[component];
            if matched.len() < supply.present.len() {
                entrants.extend(
                    matched
                        .iter()
                        .map(|&(species, _)| species)
                        .filter(|&each| supply.copies[each] > 0.0),
                );
            } else {
                entrants.extend(
                    supply
                        .present
                        .iter()
                        .filter(|&&each| self.network().weight(component, each) > 0.0),
                );
            }
        }
        entrants.sort_unstable();
        entrants.dedup();
        entrants
    }

    /// Finds the reactions of one species with itself and with earlier ones.
    fn take_turn(
        &mut self,
        case: &Case,
        newest: Option<SpeciesId>,
        visit: &mut impl FnMut(LawId, &Reaction) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        self.flattener.react(case.source, newest).map_err(|_| self.refusal(case))?;
        for &law in &case.laws {
            for mut reaction in
                std::mem::take(&mut self.flattener.table.network.laws[law].reactions)
            {
                for &species in &reaction.reactants {
                    reaction.multiplicity *= self.supply().orbits[species].size as f64;
                }
                visit(law, &reaction)?;
            }
        }
        Ok(())
    }

    fn refusal(&self, case: &Case) -> Diagnostic {
        let model = self.flattener.model;
        let rule = self.network().laws[case.laws[0]].rule;
        let message = format!(
            "the embeddings of {} in this state take too much work to go through",
            model.mention(rule)
        );
        Diagnostic::error(model.rules[rule].span, message).help(
            "give a state with fewer species or smaller complexes; further copies of a \
                   species cost nothing",
        )
    }
}
