//! Writes a model with compartments that stay as they are out as one plain network, with a copy of
//! each species and reaction for each compartment that can have it.

use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{Law, LawId, Limits, Lists, Network, Reaction, Species};
use crate::model::compartments::{
    Action, Compartment, Count, Localiser, Measure, Nesting, Placement, Region,
};
use crate::model::expr::{Formula, Leaf, Op, Variable, without_region_counts};
use crate::model::{Change, CountId, Effect, Model, RewriteId, SpeciesId, VariableId};
use crate::syntax::tree::Binary;
use crate::syntax::{Diagnostic, Span};

/// What an expanded network knows of the compartments that it came from.
#[derive(Debug, Default)]
pub(crate) struct Homes {
    /// Each species' compartment, and its place among the forms.
    pub species: IndexSet<(Compartment, SpeciesId), FxBuildHasher>,
    /// Each compartment in order, with the variable that its reactions are divided by.
    pub volumes: Vec<(Compartment, VariableId)>,
    /// The compartment of each law.
    pub laws: IndexVec<LawId, Compartment>,
    /// The variables that hold the amount of an effect while it goes through the compartments.
    pub effect_amounts: Vec<VariableId>,
}

impl Homes {
    pub fn volume(&self, compartment: Compartment) -> VariableId {
        let place = self.volumes.binary_search_by_key(&compartment, |&(each, _)| each);
        let (_, volume) = self.volumes[place.expect("each compartment has a volume")];
        volume
    }
}

struct Expander<'a> {
    source: &'a Model,
    flat: &'a Network,
    nesting: Nesting,
    limits: Limits,
    model: Model,
    network: Network,
    homes: Homes,
    localiser: Localiser,
    reactions: usize,
}

/// The new model reads plain counts, and its interventions have no regions to heed.
pub(crate) fn expand(
    model: &Model,
    flat: &Network,
    limits: Limits,
) -> Result<(Model, Network), Diagnostic> {
    let nesting = Nesting::of(&model.compartments, &model.compartments.initial)
        .expect("the checker has laid these out");
    let mut expander = Expander {
        source: model,
        flat,
        nesting,
        limits,
        model: model.clone(),
        network: Network { forms: flat.forms.clone(), ..Network::default() },
        homes: Homes::default(),
        localiser: Localiser::default(),
        reactions: 0,
    };
    expander.list_species()?;
    expander.list_laws()?;
    expander.spread_changes()?;
    Ok(expander.finish())
}

impl<'a> Expander<'a> {
    /// Each compartment with each species that it can come to hold, in order.
    fn reachable(&self) -> Result<IndexSet<(Compartment, SpeciesId), FxBuildHasher>, Diagnostic> {
        let source = self.source;
        let flat = self.flat;
        let mut found = IndexSet::<_, FxBuildHasher>::default();
        let note = |found: &mut IndexSet<_, _>, here: Compartment, species| {
            found.insert((here, species));
            let error = || {
                self.too_large(
                    source.compartments.kinds[here.kind].span,
                    "species",
                    self.limits.species,
                )
            };
            if found.len() > self.limits.species { Err(error()) } else { Ok(()) }
        };
        let placed = |law: &'a Law| (&law.reactions, source.rules[law.rule].placement.clone());
        let mut lists: Vec<_> = flat.laws.iter().map(placed).collect();
        for change in source.changes() {
            match change {
                Change::Add { agents, regions, .. } => {
                    for here in self.nesting.covered(regions) {
                        for &species in &flat.additions[*agents] {
                            note(&mut found, here, species)?;
                        }
                    }
                }
                Change::Apply { rewrite, regions, .. } => lists.push((
                    &flat.applications[*rewrite],
                    Placement { regions: regions.clone(), ..Placement::default() },
                )),
                _ => {}
            }
        }
        // The reactions that each species takes part in. Those that take none can fire from the
        // start.
        let mut users = Vec::new();
        for (reactions, placement) in &lists {
            for reaction in *reactions {
                users.extend(
                    reaction.reactants.iter().map(|&species| (species, (reaction, placement))),
                );
                if !reaction.reactants.is_empty() {
                    continue;
                }
                for here in self.nesting.covered(&placement.regions) {
                    for &(product, _) in &reaction.changes {
                        note(&mut found, here, product)?;
                    }
                }
            }
        }
        let users = Lists::new(flat.species.len(), users);
        let mut next = 0;
        // Each is a reaction. Among siblings, they grow with the square of their number.
        let mut routes = 0;
        while let Some(&(here, species)) = found.get_index(next) {
            for &(reaction, placement) in
                users[species].iter().filter(|(_, placement)| placement.covers(here))
            {
                if let Some(destination) = &placement.destination {
                    for there in self.nesting.targets(here, destination).iter() {
                        note(&mut found, there, species)?;
                        routes += 1;
                    }
                    if routes > self.limits.reactions {
                        let span = source.compartments.kinds[here.kind].span;
                        return Err(self.too_large(span, "reactions", self.limits.reactions));
                    }
                } else if reaction.reactants.iter().all(|&each| found.contains(&(here, each))) {
                    for &(product, _) in &reaction.changes {
                        note(&mut found, here, product)?;
                    }
                }
            }
            next += 1;
        }
        found.sort_unstable();
        Ok(found)
    }

    fn too_large(&self, span: Span, what: &str, most: usize) -> Diagnostic {
        let message =
            format!("written out for each compartment, the network has more than {most} {what}");
        let advice = format!("raise `--max-{what}`; `--engine compartments` keeps one copy");
        Diagnostic::error(span, message).help(advice)
    }

    fn list_species(&mut self) -> Result<(), Diagnostic> {
        let compartments = &self.source.compartments;
        self.homes.species = self.reachable()?;
        for here in self.nesting.covered(&[]) {
            let span = compartments.kinds[here.kind].span;
            if self.homes.volumes.len() == self.limits.species {
                return Err(self.too_large(span, "species", self.limits.species));
            }
            let volume = Op::Leaf(Leaf::RegionCount(
                self.model.compartments.intern(Measure::Volume, Some(Region::only(here))),
            ));
            let number = |value| Op::Leaf(Leaf::Integer(value));
            // Where there is no volume, rates are divided by 1.
            let ops = match compartments.kinds[here.kind].volume {
                0.0 if compartments.bulks.is_empty() => vec![number(1.0)],
                0.0 => {
                    vec![
                        volume,
                        number(0.0),
                        Op::Binary(Binary::Greater),
                        volume,
                        number(1.0),
                        Op::Choice,
                    ]
                }
                _ => vec![volume],
            };
            let variable = Variable {
                name: Some(compartments.label(here)),
                definition: self.model.expr(ops),
                span,
            };
            self.homes.volumes.push((here, self.model.variables.push(variable)));
        }
        Ok(())
    }

    fn species(&self, here: Compartment, species: SpeciesId) -> Option<SpeciesId> {
        self.homes.species.get_index_of(&(here, species)).map(SpeciesId::new)
    }

    /// The reactions that can happen in a compartment. With a destination, they move their reactant
    /// there.
    fn placed(
        &self,
        reactions: &[Reaction],
        here: Compartment,
        destination: Option<Compartment>,
    ) -> Vec<Reaction> {
        let place = |reaction: &Reaction| {
            let reactants: Vec<_> = reaction
                .reactants
                .iter()
                .map(|&each| self.species(here, each))
                .collect::<Option<_>>()?;
            let gains: Vec<_> = match destination {
                Some(there) => {
                    vec![(reactants[0], -1.0), (self.species(there, reaction.reactants[0])?, 1.0)]
                }
                None => reaction
                    .changes
                    .iter()
                    .map(|&(each, gain)| Some((self.species(here, each)?, gain)))
                    .collect::<Option<_>>()?,
            };
            Some(Reaction {
                extras: reaction.extras.clone(),
                ..Reaction::new(reactants, gains, reaction.multiplicity)
            })
        };
        reactions.iter().filter_map(place).collect()
    }

    fn count_reactions(&mut self, more: usize, span: Span) -> Result<(), Diagnostic> {
        self.reactions += more;
        if self.reactions > self.limits.reactions {
            Err(self.too_large(span, "reactions", self.limits.reactions))
        } else {
            Ok(())
        }
    }

    /// A copy of a rewrite, whose amounts of tokens read one compartment.
    fn local_rewrite(&mut self, id: RewriteId, here: Compartment) -> RewriteId {
        let mut rewrite = self.source.rewrites[id].clone();
        for (_, amount) in &mut rewrite.tokens {
            *amount = self.localiser.formula(&mut self.model, amount, here);
        }
        self.model.rewrites.push(rewrite)
    }

    fn list_laws(&mut self) -> Result<(), Diagnostic> {
        let source = self.source;
        for law in &self.flat.laws {
            let rule = &source.rules[law.rule];
            for here in self.nesting.covered(&rule.placement.regions) {
                let reactions = match &rule.placement.destination {
                    Some(destination) if rule.placement.action == Some(Action::Move) => {
                        let targets = self.nesting.targets(here, destination);
                        targets
                            .iter()
                            .flat_map(|there| self.placed(&law.reactions, here, Some(there)))
                            .collect()
                    }
                    _ => self.placed(&law.reactions, here, None),
                };
                self.count_reactions(reactions.len(), rule.span)?;
                if reactions.is_empty() {
                    continue;
                }
                let mut ops = self.localiser.formula(&mut self.model, &law.rate, here).expr.ops;
                let volume = self.homes.volume(here);
                for _ in 0..law.volume_power(source) {
                    ops.extend([Op::Leaf(Leaf::Variable(volume)), Op::Binary(Binary::Divide)]);
                }
                let reads_amounts =
                    law.tokens(source).iter().any(|(_, amount)| amount.expr.reads.mixture);
                let rewrite = law
                    .rewrite
                    .map(|id| if reads_amounts { self.local_rewrite(id, here) } else { id });
                self.homes.laws.push(here);
                self.network.laws.push(Law {
                    rate: self.model.formula(ops, law.rate.span),
                    rewrite,
                    reactions,
                    ..*law
                });
            }
        }
        Ok(())
    }

    fn spread_changes(&mut self) -> Result<(), Diagnostic> {
        self.network.additions = index_vec![Vec::new(); self.flat.additions.len()];
        for change in self.source.changes() {
            if let Change::Add { agents, regions, .. } = change {
                let homes = self.nesting.covered(regions).into_iter();
                let complexes = homes.flat_map(|here| {
                    self.flat.additions[*agents].iter().map(move |&each| (here, each))
                });
                self.network.additions[*agents] =
                    complexes.filter_map(|(here, each)| self.species(here, each)).collect();
            }
        }
        for (place, intervention) in self.source.interventions.iter().enumerate() {
            let mut effects = Vec::new();
            for effect in &intervention.effects {
                match effect {
                    Effect::Change(Change::Apply { times, rewrite, regions }) => effects.extend(
                        self.applications(times, *rewrite, regions)?
                            .into_iter()
                            .map(Effect::Change),
                    ),
                    other => effects.push(other.clone()),
                }
            }
            self.model.interventions.raw[place].effects = effects;
        }
        Ok(())
    }

    /// A `$DEL` or an `$APPLY` becomes one for each compartment.
    fn applications(
        &mut self,
        times: &Formula,
        id: RewriteId,
        regions: &[Region],
    ) -> Result<Vec<Change>, Diagnostic> {
        let span = times.span;
        let mut times = times.clone();
        let mut changes = Vec::new();
        if times.expr.reads.mixture {
            // The amount is worked out once, before any compartment changes.
            let definition = self.model.definition(vec![Op::Leaf(Leaf::Integer(0.0))], true);
            let variable = self.model.variables.push(Variable {
                name: Some("amount".to_owned()),
                definition,
                span,
            });
            self.homes.effect_amounts.push(variable);
            changes.push(Change::Update { variables: vec![variable], value: times });
            times = self.model.formula(vec![Op::Leaf(Leaf::Variable(variable))], span);
        }
        for here in self.nesting.covered(regions) {
            let reactions = self.placed(&self.flat.applications[id], here, None);
            let rewrite = self.local_rewrite(id, here);
            self.count_reactions(reactions.len(), span)?;
            self.network.applications.resize(rewrite.index(), Vec::new());
            self.network.applications.push(reactions);
            changes.push(Change::Apply { times: times.clone(), rewrite, regions: Vec::new() });
        }
        Ok(changes)
    }

    fn sum(
        &self,
        terms: &[(SpeciesId, f64)],
        compartments: &[Compartment],
    ) -> Vec<(SpeciesId, f64)> {
        let of = |&here| {
            terms
                .iter()
                .filter_map(move |&(species, weight)| Some((self.species(here, species)?, weight)))
        };
        compartments.iter().flat_map(of).collect()
    }

    /// The code that stands for each count of a region: sums of the new species, and constants.
    fn region_count_code(&mut self) -> IndexVec<CountId, Vec<Op>> {
        let kinds = &self.source.compartments.kinds;
        let bulks: Vec<_> = self
            .flat
            .bulks(self.source)
            .into_iter_enumerated()
            .filter(|&(_, volume)| volume > 0.0)
            .collect();
        let flat = self.flat;
        let mut code = IndexVec::new();
        for Count { measure, region } in self.model.compartments.region_counts.clone() {
            let members = self.nesting.covered(region.as_slice());
            let mut count = |terms| {
                let sum = self.sum(terms, &members);
                Op::Leaf(Leaf::Count(self.network.sums.push(sum)))
            };
            let of_kind = |same: &[Compartment]| same.len() as f64 * kinds[same[0].kind].volume;
            let declared = members
                .chunk_by(|a, b| a.kind == b.kind)
                .map(of_kind)
                .fold(0.0, |all, each| all + each);
            code.push(match measure {
                Measure::Matches(component) => vec![count(&flat.sums[component])],
                Measure::Number => vec![Op::Leaf(Leaf::Integer(members.len() as f64))],
                Measure::Volume if bulks.is_empty() => vec![Op::Leaf(Leaf::Real(declared))],
                Measure::Volume => {
                    vec![Op::Leaf(Leaf::Real(declared)), count(&bulks), Op::Binary(Binary::Add)]
                }
            });
        }
        code
    }

    fn finish(mut self) -> (Model, Network) {
        std::mem::take(&mut self.localiser).finish(&mut self.model);
        let all = self.nesting.covered(&[]);
        self.network.sums = self.flat.sums.iter().map(|terms| self.sum(terms, &all)).collect();
        let code = self.region_count_code();
        let Self { mut model, mut network, homes, .. } = self;
        model.replace_region_counts(&code);
        for law in &mut network.laws {
            law.rate =
                model.formula(without_region_counts(&law.rate.expr.ops, &code), law.rate.span);
        }
        network.applications.resize(model.rewrites.len(), Vec::new());
        network.species = index_vec![Species::default(); homes.species.len()];
        network.homes = Some(homes);
        (model, network)
    }
}
