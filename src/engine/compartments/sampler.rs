//! Choice of a compartment by its weight: first its kind, and then its slot.

use index_vec::{IndexVec, index_vec};

use crate::model::CompartmentKind;
use crate::model::compartments::Compartment;
use crate::sampling::{Random, SumTree};

pub(super) struct CompartmentSampler {
    kinds: SumTree,
    slots: IndexVec<CompartmentKind, SumTree>,
}

impl CompartmentSampler {
    pub fn new(kinds: usize) -> Self {
        Self { kinds: SumTree::new(kinds), slots: index_vec![SumTree::new(0); kinds] }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        if let [only] = &self.slots.raw[..] { only.total() } else { self.kinds.total() }
    }

    #[inline]
    pub fn set(&mut self, Compartment { kind, slot }: Compartment, weight: f64) {
        let slots = &mut self.slots[kind];
        slots.grow(slot as usize + 1);
        slots.set(slot as usize, weight);
        if self.slots.len() > 1 {
            self.kinds.set(kind.index(), self.slots[kind].total());
        }
    }

    #[inline]
    pub fn choose(&self, random: &mut Random) -> Compartment {
        debug_assert!(self.total() > 0.0, "a draw needs a compartment that has a weight");
        let kind = CompartmentKind::new(if self.slots.len() > 1 {
            self.kinds.choose(random.uniform())
        } else {
            0
        });
        Compartment { kind, slot: self.slots[kind].choose(random.uniform()) as u32 }
    }
}
