//! The structure of the rate equations of some reactions. Their variables are the species that
//! these change.

use std::sync::{Arc, OnceLock};

use petgraph::unionfind::UnionFind;

use super::sparse::Shape;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::network::{LawId, Lists};

/// The most entries that one law's own slopes may add to the Jacobian. Without them, Newton's
/// method is only slower.
const MOST_LAW_ENTRIES: usize = 2_000_000;

#[derive(Debug)]
pub(crate) struct Subsystem {
    /// In increasing order, with their companions.
    pub reactions: Vec<ReactionId>,
    pub species: Vec<SpeciesId>,
    /// Each species' place among the variables.
    places: Vec<Option<u32>>,
    pub(super) terms: Vec<Term>,
    /// The places of the reactions that are no `Term`: they have more than two reactants, or count
    /// one twice.
    pub(super) irregular: Vec<usize>,
    /// For each variable, the places of the reactions that change it, and by how much.
    pub(super) rows: Lists<usize, (u32, f64)>,
    pub(super) varying: Vec<Varying>,
    /// Only a stiff problem needs it.
    jacobian: OnceLock<JacobianLayout>,
}

#[derive(Debug)]
pub(super) struct JacobianLayout {
    pub shape: Arc<Shape>,
    /// The place in the shape to which each term of the Jacobian is added.
    pub slots: Vec<u32>,
}

/// A flux of the form `rate * multiplicity * first * second`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub multiplicity: f64,
    pub law: LawId,
    pub reactants: [SpeciesId; 2],
}

/// A law whose rate varies.
#[derive(Debug)]
pub(super) struct Varying {
    pub law: LawId,
    /// Among those of the subsystem.
    pub reactions: std::ops::Range<usize>,
    /// The variables that these change, or none if the rate's slopes are left out of the Jacobian.
    pub rows: Vec<usize>,
}

impl Subsystem {
    /// `reactions` come in increasing order.
    pub fn new(system: &System, reactions: impl Iterator<Item = ReactionId>) -> Self {
        let mut reactions: Vec<_> =
            reactions.filter(|&id| system.changed_by(id).next().is_some()).collect();
        let companions = |&id: &ReactionId| {
            let law = &system.laws[system.law_of[id]];
            law.gains.iter().map(move |gain| {
                system.laws[gain.companion].reactions.start
                    + (id.index() - law.reactions.start.index())
            })
        };
        reactions.extend(reactions.iter().flat_map(companions).collect::<Vec<_>>());
        reactions.sort_unstable();
        let changes = || {
            let of = |(place, &id): (usize, &ReactionId)| {
                system.reactions[id]
                    .changes
                    .iter()
                    .map(move |&(species, gain)| (place, species, gain))
            };
            reactions.iter().enumerate().flat_map(of)
        };
        let mut places = vec![None; system.size + 1];
        for (_, species, _) in changes() {
            places[species.index()] = Some(0);
        }
        let species: Vec<_> =
            (0..system.size).filter(|&each| places[each].is_some()).map(SpeciesId::new).collect();
        for (species, place) in species.iter().zip(0..) {
            places[species.index()] = Some(place);
        }
        let row = |species: SpeciesId| {
            places[species.index()].expect("a species that changes is a variable") as usize
        };
        let term = |&id: &ReactionId| {
            let reaction = &system.reactions[id];
            let reactants = [0, 1].map(|place| {
                reaction.reactants.get(place).copied().unwrap_or(SpeciesId::new(system.size))
            });
            Term { multiplicity: reaction.multiplicity, law: system.law_of[id], reactants }
        };
        let mut varying = Vec::new();
        for &law in &system.varying {
            let first = reactions.partition_point(|&id| system.law_of[id] < law);
            let end = reactions.partition_point(|&id| system.law_of[id] <= law);
            if first == end {
                continue;
            }
            let changes =
                reactions[first..end].iter().flat_map(|&id| &system.reactions[id].changes);
            let mut rows: Vec<_> = changes.map(|&(species, _)| row(species)).collect();
            rows.sort_unstable();
            rows.dedup();
            if rows.len() * system.read_by(law).count() > MOST_LAW_ENTRIES {
                rows.clear();
            }
            varying.push(Varying { law, reactions: first..end, rows });
        }
        let is_irregular = |&place: &usize| match system.reactions[reactions[place]].reactants[..] {
            [a, b] => a == b && system.counts_molecules && places[a.index()].is_none(),
            ref reactants => reactants.len() > 2,
        };
        Self {
            terms: reactions.iter().map(term).collect(),
            irregular: (0..reactions.len()).filter(is_irregular).collect(),
            rows: Lists::new(
                species.len(),
                changes().map(|(place, species, gain)| (row(species), (place as u32, gain))),
            ),
            varying,
            jacobian: OnceLock::new(),
            reactions,
            species,
            places,
        }
    }

    #[inline]
    pub fn place(&self, species: SpeciesId) -> Option<usize> {
        self.places[species.index()].map(|place| place as usize)
    }

    /// What a reaction does to the variables, which are given by their places.
    #[inline]
    pub fn changes<'s>(
        &'s self,
        system: &'s System,
        reaction: ReactionId,
    ) -> impl Iterator<Item = (usize, f64)> + 's {
        let changes = system.reactions[reaction].changes.iter();
        changes.filter_map(|&(species, gain)| Some((self.place(species)?, gain)))
    }

    /// Splits reactions into the groups that change nothing that another group changes or reads.
    /// Each keeps their order.
    pub fn blocks(system: &System, reactions: &[ReactionId]) -> Vec<Vec<ReactionId>> {
        let mut is_changed = vec![false; system.size];
        for species in reactions.iter().flat_map(|&id| system.changed_by(id)) {
            is_changed[species.index()] = true;
        }
        let with_first_species =
            || reactions.iter().filter_map(|&id| Some((id, system.changed_by(id).next()?)));
        let mut parts = UnionFind::new(system.size);
        for (id, first) in with_first_species() {
            for species in system
                .changed_by(id)
                .chain(system.depends_on(id))
                .filter(|each| is_changed[each.index()])
            {
                parts.union(first.index(), species.index());
            }
        }
        let mut blocks = std::collections::BTreeMap::<usize, Vec<ReactionId>>::new();
        for (id, first) in with_first_species() {
            blocks.entry(parts.find(first.index())).or_default().push(id);
        }
        blocks.into_values().collect()
    }

    pub fn varying_laws(&self) -> Vec<LawId> {
        self.varying.iter().map(|each| each.law).collect()
    }

    /// `entries` lists the row and the column of each term. It is called only the first time.
    pub(super) fn jacobian(
        &self,
        entries: impl FnOnce() -> Vec<(usize, usize)>,
    ) -> &JacobianLayout {
        self.jacobian.get_or_init(|| {
            let entries = entries();
            let shape = Shape::new(self.species.len(), &entries);
            let slots =
                entries.iter().map(|&(row, column)| shape.slot(row, column) as u32).collect();
            JacobianLayout { shape: Arc::new(shape), slots }
        })
    }
}
