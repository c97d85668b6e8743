//! The compartments that there are, with their records, and what expressions read of them.

use index_vec::IndexVec;

use super::plan::{Layout, Plan};
use crate::model::compartments::{Compartment, Count, Declaration, Measure, Nesting, Region};
use crate::model::expr::Counts;
use crate::model::{CompartmentKind, ComponentId, CountId, Model, SpeciesId};

/// The most floats in all records together, which is 8 GB.
const MAX_FLOATS: usize = 1 << 30;

pub(super) struct CompartmentStore<'a> {
    model: &'a Model,
    plan: &'a Plan,
    pub nesting: Nesting,
    pools: IndexVec<CompartmentKind, Pool>,
    /// The amounts in all compartments together.
    pub totals: Vec<f64>,
    floats: usize,
}

/// The records of one kind, by slot.
struct Pool {
    stride: usize,
    volume: f64,
    records: Vec<f64>,
    /// The quanta of volume that the contents add. Empty if none has any.
    content_quanta: Vec<i128>,
    totals: Vec<f64>,
}

/// The view from inside one compartment.
pub(super) struct Inside<'a> {
    pub store: &'a CompartmentStore<'a>,
    pub compartment: Compartment,
}

impl<'a> CompartmentStore<'a> {
    /// No record has room yet.
    pub fn new(model: &'a Model, plan: &'a Plan, nesting: Nesting) -> Self {
        let totals = vec![0.0; plan.network.species.len()];
        let pool = |(layout, kind): (&Layout, &Declaration)| Pool {
            stride: layout.stride,
            volume: kind.volume,
            records: Vec::new(),
            content_quanta: Vec::new(),
            totals: totals.clone(),
        };
        let pools = plan.layouts.iter().zip(&model.compartments.kinds).map(pool).collect();
        Self { model, plan, nesting, pools, totals, floats: 0 }
    }

    /// Gives a compartment a record of zeros. False if there is no room.
    #[must_use]
    pub fn open(&mut self, compartment: Compartment) -> bool {
        let pool = &mut self.pools[compartment.kind];
        let slots = compartment.slot as usize + 1;
        let more = (slots * pool.stride).saturating_sub(pool.records.len());
        if self.floats + more > MAX_FLOATS || pool.records.try_reserve(more).is_err() {
            return false;
        }
        self.floats += more;
        pool.records.resize(pool.records.len() + more, 0.0);
        if self.plan.quantum > 0.0 && pool.content_quanta.len() < slots {
            pool.content_quanta.resize(slots, 0);
        }
        self.record_mut(compartment).fill(0.0);
        true
    }

    #[inline]
    pub fn record(&self, Compartment { kind, slot }: Compartment) -> &[f64] {
        let pool = &self.pools[kind];
        &pool.records[slot as usize * pool.stride..][..pool.stride]
    }

    #[inline]
    pub fn record_mut(&mut self, Compartment { kind, slot }: Compartment) -> &mut [f64] {
        let pool = &mut self.pools[kind];
        &mut pool.records[slot as usize * pool.stride..][..pool.stride]
    }

    /// The species that a compartment has, with their amounts.
    pub fn contents(&self, compartment: Compartment) -> impl Iterator<Item = (SpeciesId, f64)> {
        let amounts =
            self.plan.network.species.indices().zip(self.record(compartment).iter().copied());
        amounts.filter(|&(_, amount)| amount != 0.0)
    }

    /// Gives the species' new total.
    #[inline]
    pub fn add(
        &mut self,
        Compartment { kind, slot }: Compartment,
        species: SpeciesId,
        gain: f64,
    ) -> f64 {
        let pool = &mut self.pools[kind];
        pool.records[slot as usize * pool.stride + species.index()] += gain;
        pool.totals[species.index()] += gain;
        if let Some(quanta) = pool.content_quanta.get_mut(slot as usize) {
            *quanta = quanta.saturating_add(
                self.plan.quanta_per_copy[species].wrapping_mul((gain as i64).into()),
            );
        }
        self.totals[species.index()] += gain;
        self.totals[species.index()]
    }

    #[inline]
    pub fn volume(&self, Compartment { kind, slot }: Compartment) -> f64 {
        let pool = &self.pools[kind];
        // In two halves, since converting all 128 bits at once is a slow call.
        let to_float = |&quanta: &i128| {
            (quanta >> 63) as u64 as f64 * (1u64 << 63) as f64 + (quanta as i64 & i64::MAX) as f64
        };
        pool.volume
            + pool.content_quanta.get(slot as usize).map_or(0.0, to_float) * self.plan.quantum
    }

    /// What the volume makes of a propensity.
    #[inline]
    pub fn scaled(&self, compartment: Compartment, power: i32, propensity: f64) -> f64 {
        if power == 0 {
            return propensity;
        }
        let volume = self.volume(compartment);
        let volume = if volume == 0.0 { 1.0 } else { volume };
        (0..power).fold(propensity, |scaled, _| scaled / volume)
    }

    pub fn matches(&self, component: ComponentId, amounts: &[f64]) -> f64 {
        let terms = self.plan.network.sums[component].iter();
        terms.fold(0.0, |all, &(species, weight)| all + weight * amounts[species.index()])
    }

    fn of_one(&self, measure: Measure, compartment: Compartment) -> f64 {
        match measure {
            Measure::Matches(component) => self.matches(component, self.record(compartment)),
            Measure::Volume => self.volume(compartment),
            Measure::Number => 1.0,
        }
    }

    fn of_kind(&self, measure: Measure, kind: CompartmentKind) -> f64 {
        let pool = &self.pools[kind];
        let number = f64::from(self.nesting.living(kind));
        let bulks = self.model.compartments.bulks.iter();
        match measure {
            Measure::Matches(component) => self.matches(component, &pool.totals),
            Measure::Volume => bulks.fold(number * pool.volume, |all, &(each, bulk)| {
                all + bulk * self.matches(each, &pool.totals)
            }),
            Measure::Number => number,
        }
    }
}

impl Counts for CompartmentStore<'_> {
    fn count(&self, component: ComponentId) -> f64 {
        self.matches(component, &self.totals)
    }

    fn region_count(&self, region_count: CountId) -> f64 {
        let &Count { measure, ref region } = self.model.compartments.region_count(region_count);
        match region {
            None => self.pools.indices().fold(0.0, |all, kind| all + self.of_kind(measure, kind)),
            Some(Region { kind, slots: None }) => self.of_kind(measure, *kind),
            Some(region) => {
                self.nesting.members(region).fold(0.0, |all, each| all + self.of_one(measure, each))
            }
        }
    }
}

impl Counts for Inside<'_> {
    fn count(&self, component: ComponentId) -> f64 {
        self.store.of_one(Measure::Matches(component), self.compartment)
    }

    fn region_count(&self, region_count: CountId) -> f64 {
        match self.store.model.compartments.region_count(region_count) {
            &Count { measure, region: None } => self.store.of_one(measure, self.compartment),
            _ => self.store.region_count(region_count),
        }
    }
}
