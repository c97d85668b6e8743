//! What each kind of compartment keeps, and what depends on what.
//!
//! A compartment's record is a row of floats: the amounts of the species, the factors of the laws
//! whose rate differs between compartments, and for each order of reaction a tree of propensities
//! that leave the volume out.

use std::ops::Range;
use std::sync::Arc;

use index_vec::{IndexVec, index_vec};

use crate::engine::rates::{Input, InputId, RateGraph, RateId, ScaledRate};
use crate::engine::species_state::Tracking;
use crate::model::compartments::{Destination, Measure, Nesting, Placement};
use crate::model::expr::Formula;
use crate::model::{CompartmentKind, CountId, Model, RuleId, SpeciesId, TokenId, ids};
use crate::network::{Law, LawId, Lists, Network};
use crate::sampling::FlatTree;

ids! {
    /// A law, as one kind of compartment has it.
    LocalLawId;
    /// A reaction, likewise.
    ChannelId;
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub network: Arc<Network>,
    pub(super) tracking: Tracking,
    pub(super) nesting: Nesting,
    pub(super) layouts: IndexVec<CompartmentKind, Layout>,
    /// Each species' volume in quanta. Sums of whole numbers never drift, so an emptied compartment
    /// has none left.
    pub(super) quanta_per_copy: IndexVec<SpeciesId, i128>,
    /// It is 0 if no species has a volume.
    pub(super) quantum: f64,
    /// Where each law applies.
    pub(super) local_laws: Lists<LawId, (CompartmentKind, LocalLawId)>,
    /// The counts in named regions that some rate reads, by the species that change them, and by
    /// the region's kind.
    pub(super) region_counts_of_species: Lists<SpeciesId, CountId>,
    pub(super) region_counts_of_kind: Lists<CompartmentKind, CountId>,
    /// What each of those, and each token, is to the rates of each kind that reads it.
    pub(super) inputs_of_region_count: Lists<CountId, (CompartmentKind, InputId)>,
    pub(super) inputs_of_token: Lists<TokenId, (CompartmentKind, InputId)>,
    pub(super) reads_events: bool,
    /// Those with a rate that reads time.
    pub(super) kinds_with_windows: Vec<CompartmentKind>,
    /// The laws whose rate only `$UPDATE` changes.
    pub(super) readers_of_settings: Vec<LawId>,
    /// The laws whose destinations are compartments of a kind, beyond their own parent and
    /// children.
    pub(super) laws_targeting: Lists<CompartmentKind, LawId>,
    /// The species that the conditions of interventions read.
    pub(super) is_watched: IndexVec<SpeciesId, bool>,
}

#[derive(Debug)]
pub(super) struct Layout {
    /// The length of a record.
    pub stride: usize,
    pub local_laws: IndexVec<LocalLawId, LocalLaw>,
    pub channels: IndexVec<ChannelId, Channel>,
    pub orders: Vec<OrderTree>,
    pub readers: Lists<SpeciesId, ChannelId>,
    /// The net gains of each reaction.
    pub changes: Lists<ChannelId, (SpeciesId, f64)>,
    /// The rates that change without an `$UPDATE`.
    pub rates: RateGraph,
    pub laws_of_rate: Lists<RateId, LocalLawId>,
    /// The inputs of rates that a species of the same compartment can change.
    pub inputs_of_species: Lists<SpeciesId, InputId>,
    /// The laws that read time, by their reactants. They have a window only while they have
    /// something to act on.
    pub windowed_laws: Lists<SpeciesId, LocalLawId>,
    /// The laws with a destination.
    pub with_destination: Vec<LocalLawId>,
}

#[derive(Debug)]
pub(super) struct LocalLaw {
    pub law: LawId,
    /// The power of the volume that divides its propensities.
    pub power: i32,
    pub channels: Range<ChannelId>,
    /// Where the record has the rate's bound times the destinations. Absent if the rate alone, the
    /// same everywhere, will do.
    pub factor: Option<u32>,
    /// Absent if only `$UPDATE` changes it.
    pub rate: Option<ScaledRate>,
}

/// It repeats what most events need of a reaction, since the laws and rules of a large model do not
/// fit in a cache.
#[derive(Clone, Copy, Debug)]
pub(super) struct Channel {
    pub local: LocalLawId,
    pub law: LawId,
    pub reaction: u32,
    pub order: u32,
    pub factor: Option<u32>,
    pub rule: RuleId,
    pub reactants: Reactants,
    pub multiplicity: f64,
    /// What thins its draws.
    pub rate: Option<RateId>,
    /// It only changes amounts where it is.
    pub is_plain: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Reactants {
    One(SpeciesId),
    Two(SpeciesId, SpeciesId),
    Other,
}

impl Reactants {
    fn of(species: &[SpeciesId]) -> Self {
        match *species {
            [only] => Self::One(only),
            [first, second] => Self::Two(first, second),
            _ => Self::Other,
        }
    }
}

/// The channels that one power of the volume divides.
#[derive(Debug)]
pub(super) struct OrderTree {
    pub power: i32,
    pub first: ChannelId,
    pub tree: FlatTree,
}

/// Tells the species that the counts and volumes in a formula depend on.
struct Inputs<'a> {
    model: &'a Model,
    network: &'a Network,
    with_volume: Vec<SpeciesId>,
}

impl Inputs<'_> {
    fn of_measure(&self, measure: Measure) -> Vec<SpeciesId> {
        match measure {
            Measure::Matches(component) => {
                self.network.sums[component].iter().map(|&(species, _)| species).collect()
            }
            Measure::Volume => self.with_volume.clone(),
            Measure::Number => Vec::new(),
        }
    }

    fn of_formula(&self, formula: &Formula) -> Vec<SpeciesId> {
        let in_regions = formula.region_counts.iter();
        let measures = in_regions.map(|&id| self.model.compartments.region_count(id).measure);
        let counts = formula.components.iter().map(|&component| Measure::Matches(component));
        counts.chain(measures).flat_map(|measure| self.of_measure(measure)).collect()
    }

    /// What an input measures, if it is read in the rule's own compartment.
    fn local_measure(&self, input: Input) -> Option<Measure> {
        match input {
            Input::Count(component) => Some(Measure::Matches(component)),
            Input::RegionCount(id) => {
                let count = self.model.compartments.region_count(id);
                count.region.is_none().then_some(count.measure)
            }
            Input::Token(_) | Input::Variable(_) => None,
        }
    }

    fn by_species(&self, rates: &RateGraph) -> Lists<SpeciesId, InputId> {
        let mut pairs = Vec::new();
        for (id, input) in rates.inputs() {
            if let Some(measure) = self.local_measure(input) {
                pairs.extend(self.of_measure(measure).into_iter().map(|species| (species, id)));
            }
        }
        Lists::new(self.network.species.len(), pairs)
    }
}

impl Layout {
    fn new(inputs: &Inputs, kind: CompartmentKind, mut laws: Vec<LawId>) -> Self {
        let model = inputs.model;
        let network = inputs.network;
        laws.sort_by_key(|&law| network.laws[law].volume_power(model));
        let mut local_laws = IndexVec::<LocalLawId, LocalLaw>::new();
        let mut channels = IndexVec::<ChannelId, _>::new();
        let mut readers = Vec::new();
        let mut windowed_laws = Vec::new();
        let formulas = laws.iter().map(|&law| &network.laws[law].rate);
        let formulas: Vec<_> = formulas.filter(|rate| rate.expr.reads.varies()).collect();
        let is_shared = |input| inputs.local_measure(input).is_none();
        let (rates, scaled_rates) = RateGraph::new(model, &formulas, is_shared);
        let mut scaled_rates = scaled_rates.into_iter();
        let mut with_destination = Vec::new();
        let mut stride = network.species.len();
        let mut order = 0;
        let mut changes = Vec::new();
        for id in laws {
            let law = &network.laws[id];
            let local = local_laws.next_idx();
            let first = channels.next_idx();
            let Placement { regions, destination, action, .. } = &model.rules[law.rule].placement;
            let reads = law.rate.expr.reads;
            let power = law.volume_power(model);
            let is_everywhere = regions.is_empty()
                || regions.iter().any(|each| each.kind == kind && each.slots.is_none());
            let factor = (reads.varies() || destination.is_some() || !is_everywhere)
                .then_some(stride as u32);
            stride += usize::from(factor.is_some());
            let rate = if reads.varies() { scaled_rates.next() } else { None };
            order += u32::from(local_laws.last().is_some_and(|last| last.power != power));
            let mut read: Vec<SpeciesId> = Vec::new();
            let is_plain =
                destination.is_none() && action.is_none() && law.tokens(model).is_empty();
            for (reaction, index) in law.reactions.iter().zip(0..) {
                let channel = channels.push(Channel {
                    local,
                    law: id,
                    reaction: index,
                    order,
                    factor,
                    rule: law.rule,
                    reactants: Reactants::of(&reaction.reactants),
                    multiplicity: reaction.multiplicity,
                    rate: rate.map(|scaled| scaled.rate),
                    is_plain: is_plain && reaction.overflow().is_none(),
                });
                changes.extend(reaction.changes.iter().map(|&change| (channel, change)));
                readers.extend(
                    reaction.reactants.chunk_by(|a, b| a == b).map(|same| (same[0], channel)),
                );
                if reads.time {
                    read.extend(&reaction.reactants);
                }
            }
            read.sort_unstable();
            read.dedup();
            windowed_laws.extend(read.into_iter().map(|species| (species, local)));
            if destination.is_some() {
                with_destination.push(local);
            }
            local_laws.push(LocalLaw {
                law: id,
                power,
                channels: first..channels.next_idx(),
                factor,
                rate,
            });
        }
        let mut orders = Vec::new();
        for same in local_laws.raw.chunk_by(|a, b| a.power == b.power) {
            let first = same[0].channels.start;
            let end = same[same.len() - 1].channels.end;
            let tree = FlatTree::new(stride, end.index() - first.index());
            stride = tree.end();
            orders.push(OrderTree { power: same[0].power, first, tree });
        }
        let species = network.species.len();
        let readers = Lists::new(species, readers);
        let users = local_laws.iter_enumerated();
        let users = users.filter_map(|(id, local)| Some((local.rate?.rate, id)));
        let laws_of_rate = Lists::new(rates.len(), users);
        let changes = Lists::new(channels.len(), changes);
        Self {
            stride,
            local_laws,
            channels,
            orders,
            readers,
            changes,
            laws_of_rate,
            inputs_of_species: inputs.by_species(&rates),
            rates,
            windowed_laws: Lists::new(species, windowed_laws),
            with_destination,
        }
    }
}

impl LocalLaw {
    pub fn channels(&self) -> impl Iterator<Item = ChannelId> + use<> {
        (self.channels.start.index()..self.channels.end.index()).map(ChannelId::new)
    }
}

impl Plan {
    pub fn new(model: &Model, network: Arc<Network>) -> Self {
        let compartments = &model.compartments;
        let species = network.species.len();
        let volumes = network.bulks(model);
        // Seventy bits hold the least of them well, and leave room for 2^53 copies of the greatest.
        let largest = volumes.iter().copied().fold(0.0, f64::max);
        let quantum = if largest > 0.0 {
            (largest.log2().ceil() - 70.0).exp2().max(f64::MIN_POSITIVE)
        } else {
            0.0
        };
        let with_volume = volumes.indices().filter(|&species| volumes[species] > 0.0).collect();
        let inputs = Inputs { model, network: &network, with_volume };

        let laws = || network.laws.iter_enumerated().filter(|(_, law)| !law.reactions.is_empty());
        let mut laws_of: IndexVec<CompartmentKind, _> =
            index_vec![Vec::new(); compartments.kinds.len()];
        let mut laws_targeting = Vec::new();
        for (id, law) in laws() {
            let placement = &model.rules[law.rule].placement;
            for kind in compartments.kinds_of(&placement.regions) {
                laws_of[kind].push(id);
            }
            if let Some(
                Destination::Siblings(region)
                | Destination::Adjacent(region)
                | Destination::Anywhere(region),
            ) = &placement.destination
            {
                laws_targeting.push((region.kind, id));
            }
        }
        let layouts: IndexVec<CompartmentKind, _> = laws_of
            .into_iter_enumerated()
            .map(|(kind, laws)| Layout::new(&inputs, kind, laws))
            .collect();
        let local_laws = layouts.iter_enumerated().flat_map(|(kind, layout)| {
            layout.local_laws.iter_enumerated().map(move |(id, local)| (local.law, (kind, id)))
        });
        let mut region_counts = Vec::new();
        let mut tokens = Vec::new();
        for (kind, layout) in layouts.iter_enumerated() {
            for (id, input) in layout.rates.inputs().filter(|&(id, _)| layout.rates.is_shared(id)) {
                match input {
                    Input::RegionCount(count) => region_counts.push((count, (kind, id))),
                    Input::Token(token) => tokens.push((token, (kind, id))),
                    Input::Count(_) | Input::Variable(_) => {}
                }
            }
        }
        let mut read: Vec<_> = region_counts.iter().map(|&(count, _)| count).collect();
        read.sort_unstable();
        read.dedup();
        let changers = |&count| {
            let species = inputs.of_measure(compartments.region_count(count).measure);
            species.into_iter().map(move |each| (each, count))
        };
        let kind_of =
            |&count| Some((compartments.region_count(count).region.as_ref()?.kind, count));
        let is_setting = |law: &Law| law.rate.expr.reads.settings && !law.rate.expr.reads.varies();
        let mut is_watched = index_vec![false; species];
        for each in model.triggers().flat_map(|condition| inputs.of_formula(condition)) {
            is_watched[each] = true;
        }
        Self {
            tracking: Tracking::none(&network),
            nesting: Nesting::of(compartments, &compartments.initial)
                .expect("they have been checked"),
            quanta_per_copy: volumes
                .iter()
                .map(|volume| (volume / quantum).round() as i128)
                .collect(),
            quantum,
            local_laws: Lists::new(network.laws.len(), local_laws),
            region_counts_of_species: Lists::new(species, read.iter().flat_map(changers)),
            region_counts_of_kind: Lists::new(layouts.len(), read.iter().filter_map(kind_of)),
            inputs_of_region_count: Lists::new(compartments.region_counts.len(), region_counts),
            inputs_of_token: Lists::new(model.tokens.len(), tokens),
            reads_events: layouts.iter().any(|layout| layout.rates.reads_events()),
            kinds_with_windows: layouts
                .indices()
                .filter(|&kind| layouts[kind].rates.reads_time())
                .collect(),
            readers_of_settings: laws()
                .filter(|(_, law)| is_setting(law))
                .map(|(id, _)| id)
                .collect(),
            laws_targeting: Lists::new(layouts.len(), laws_targeting),
            is_watched,
            layouts,
            network: network.clone(),
        }
    }
}
