//! Which compartments there are, and which lies in which.

use std::collections::{BTreeMap, BTreeSet};

use index_vec::IndexVec;
use smallvec::SmallVec;

use super::{
    Compartment, Compartments, Declaration, Destination, Instance, MAX_COMPARTMENTS, Region,
};
use crate::model::CompartmentKind;

/// A forest. All that it does follows from its list of instances, so a checkpoint needs no more.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nesting {
    slabs: IndexVec<CompartmentKind, Slab>,
    /// The slots of the children of one kind, by their parent. None is empty.
    families: BTreeMap<(Option<Compartment>, CompartmentKind), Vec<u32>>,
    len: usize,
}

/// The compartments of one kind.
#[derive(Clone, Debug)]
struct Slab {
    /// By slot. An empty slot has none.
    nodes: Vec<Option<Node>>,
    /// The empty slots after those of the declared elements. The lowest is filled first.
    free: BTreeSet<u32>,
    living: u32,
    declared: u32,
    living_declared: u32,
    /// Each family is a range of slots, in order.
    is_contiguous: bool,
    /// The array's own dimensions, from the last to the first.
    axes: Vec<Axis>,
}

#[derive(Clone, Copy, Debug)]
struct Axis {
    /// How many slots lie between neighbours along it.
    stride: u32,
    size: u32,
}

impl Slab {
    fn empty(kind: &Declaration) -> Self {
        let mut axes = Vec::new();
        let mut stride = 1;
        for &size in kind.shape.iter().rev().take(kind.rank) {
            axes.push(Axis { stride, size });
            stride *= size;
        }
        let declared = kind.elements();
        let nodes = vec![None; declared as usize];
        Self {
            nodes,
            free: BTreeSet::new(),
            living: 0,
            declared,
            living_declared: 0,
            is_contiguous: true,
            axes,
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Node {
    parent: Option<Compartment>,
    /// In its family.
    position: u32,
}

/// The compartments of a destination, which can be counted and indexed without being listed.
pub(crate) struct Targets<'a> {
    nesting: &'a Nesting,
    from: Compartment,
    /// Those that are listed one by one.
    few: SmallVec<[Compartment; 6]>,
    /// Those that are borrowed as slices of slots.
    runs: SmallVec<[(CompartmentKind, &'a [u32]); 3]>,
    /// Every other compartment of this kind.
    all: Option<CompartmentKind>,
    /// The size of the family or the kind that others see too, if it is among the targets as a
    /// whole.
    pub group_size: u32,
}

impl Nesting {
    /// `None`, if one comes twice or does not lie, through its ancestors, at the top.
    pub fn of(compartments: &Compartments, instances: &[Instance]) -> Option<Self> {
        let mut nesting =
            Self { slabs: compartments.kinds.iter().map(Slab::empty).collect(), ..Self::default() };
        for &Instance { compartment, parent } in instances {
            let is_known = compartment.kind < nesting.slabs.len()
                && (compartment.slot as usize) < 2 * MAX_COMPARTMENTS;
            if !is_known || nesting.is_alive(compartment) {
                return None;
            }
            nesting.insert(compartment, parent);
        }
        (nesting.descendants(None).len() == instances.len()).then_some(nesting)
    }

    pub fn instances(&self) -> Vec<Instance> {
        let mut instances = Vec::with_capacity(self.len);
        for (&(parent, kind), slots) in &self.families {
            instances.extend(
                slots
                    .iter()
                    .map(|&slot| Instance { compartment: Compartment { kind, slot }, parent }),
            );
        }
        instances
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn living(&self, kind: CompartmentKind) -> u32 {
        self.slabs[kind].living
    }

    fn node(&self, Compartment { kind, slot }: Compartment) -> Option<Node> {
        *self.slabs.get(kind)?.nodes.get(slot as usize)?
    }

    pub fn is_alive(&self, compartment: Compartment) -> bool {
        self.node(compartment).is_some()
    }

    pub fn parent(&self, compartment: Compartment) -> Option<Compartment> {
        self.node(compartment)?.parent
    }

    pub fn family(&self, parent: Option<Compartment>, kind: CompartmentKind) -> &[u32] {
        self.families.get(&(parent, kind)).map_or(&[], Vec::as_slice)
    }

    fn families_in(
        &self,
        parent: Option<Compartment>,
    ) -> impl Iterator<Item = (CompartmentKind, &[u32])> {
        let later = self.families.range((parent, CompartmentKind::new(0))..);
        later
            .take_while(move |((owner, _), _)| *owner == parent)
            .map(|(&(_, kind), slots)| (kind, &slots[..]))
    }

    pub fn children(&self, parent: Option<Compartment>) -> impl Iterator<Item = Compartment> {
        self.families_in(parent)
            .flat_map(|(kind, slots)| slots.iter().map(move |&slot| Compartment { kind, slot }))
    }

    /// Each comes after its parent.
    pub fn descendants(&self, ancestor: Option<Compartment>) -> Vec<Compartment> {
        let mut found: Vec<_> = self.children(ancestor).collect();
        let mut next = 0;
        while let Some(&parent) = found.get(next) {
            found.extend(self.children(Some(parent)));
            next += 1;
        }
        found
    }

    pub fn of_kind(&self, kind: CompartmentKind) -> impl Iterator<Item = Compartment> {
        let slots = self.slabs[kind].nodes.iter().zip(0..);
        slots.filter(|(node, _)| node.is_some()).map(move |(_, slot)| Compartment { kind, slot })
    }

    pub fn members(&self, region: &Region) -> impl Iterator<Item = Compartment> {
        let kind = region.kind;
        let listed = region
            .slots
            .iter()
            .flat_map(|slots| slots.iter())
            .map(move |&slot| Compartment { kind, slot });
        let whole = region.slots.is_none().then(|| self.of_kind(kind));
        listed.filter(|&each| self.is_alive(each)).chain(whole.into_iter().flatten())
    }

    /// Those in any of the regions, in order and each once. With no region, all.
    pub fn covered(&self, regions: &[Region]) -> Vec<Compartment> {
        if regions.is_empty() {
            return self.slabs.indices().flat_map(|kind| self.of_kind(kind)).collect();
        }
        let mut members: Vec<_> = regions.iter().flat_map(|region| self.members(region)).collect();
        members.sort_unstable();
        members.dedup();
        members
    }

    fn insert(&mut self, Compartment { kind, slot }: Compartment, parent: Option<Compartment>) {
        debug_assert!(!self.is_alive(Compartment { kind, slot }), "a slot holds one compartment");
        let slab = &mut self.slabs[kind];
        let family = self.families.entry((parent, kind)).or_default();
        slab.free.extend(slab.nodes.len() as u32..slot);
        slab.free.remove(&slot);
        slab.nodes.resize(slab.nodes.len().max(slot as usize + 1), None);
        slab.nodes[slot as usize] = Some(Node { parent, position: family.len() as u32 });
        slab.is_contiguous &= family.last().is_none_or(|&last| last + 1 == slot);
        family.push(slot);
        slab.living += 1;
        slab.living_declared += u32::from(slot < slab.declared);
        self.len += 1;
    }

    pub fn add(&mut self, kind: CompartmentKind, parent: Option<Compartment>) -> Compartment {
        let slab = &self.slabs[kind];
        let compartment = Compartment {
            kind,
            slot: slab.free.first().map_or(slab.nodes.len() as u32, |&slot| slot),
        };
        self.insert(compartment, parent);
        compartment
    }

    /// Its children still name it as their parent.
    pub fn remove(&mut self, Compartment { kind, slot }: Compartment) {
        let slab = &mut self.slabs[kind];
        let Some(Node { parent, position }) = slab.nodes[slot as usize].take() else { return };
        let family = self.families.entry((parent, kind)).or_default();
        debug_assert_eq!(family[position as usize], slot, "a node knows its place in its family");
        family.swap_remove(position as usize);
        if let Some(&moved) = family.get(position as usize) {
            slab.nodes[moved as usize] = Some(Node { parent, position });
        } else if family.is_empty() {
            self.families.remove(&(parent, kind));
        }
        if slot >= slab.declared {
            slab.free.insert(slot);
        }
        // The length then follows from what is alive, as it does in a nesting that is rebuilt.
        while slab.nodes.len() > slab.declared as usize
            && slab.nodes.pop_if(|node| node.is_none()).is_some()
        {
            slab.free.pop_last();
        }
        slab.is_contiguous = false;
        slab.living -= 1;
        slab.living_declared -= u32::from(slot < slab.declared);
        self.len -= 1;
    }

    pub fn relocate(&mut self, compartment: Compartment, parent: Option<Compartment>) {
        self.remove(compartment);
        self.insert(compartment, parent);
    }

    #[inline]
    pub fn targets<'a>(&'a self, from: Compartment, destination: &'a Destination) -> Targets<'a> {
        let mut targets = Targets {
            nesting: self,
            from,
            few: SmallVec::new(),
            runs: SmallVec::new(),
            all: None,
            group_size: 0,
        };
        match destination {
            Destination::Parent(region) => targets.add_parent(region.as_ref()),
            Destination::Children(None) => targets.runs.extend(self.families_in(Some(from))),
            Destination::Children(Some(region)) => targets.add_family(Some(from), region),
            Destination::Siblings(region) => targets.add_family(self.parent(from), region),
            Destination::Adjacent(region) => {
                targets.add_parent(Some(region));
                targets.add_family(Some(from), region);
                targets.add_family(self.parent(from), region);
            }
            Destination::Anywhere(Region { kind, slots: None }) => {
                targets.all = Some(*kind);
                targets.group_size = self.living(*kind);
            }
            Destination::Anywhere(Region { kind, slots: Some(slots) })
                if self.slabs[*kind].living_declared == self.slabs[*kind].declared =>
            {
                targets.add_slots(*kind, slots)
            }
            Destination::Anywhere(region) => {
                targets.few.extend(self.members(region).filter(|&each| each != from))
            }
            Destination::Neighbours => targets.add_neighbours(),
        }
        targets
    }
}

impl<'a> Targets<'a> {
    fn add_parent(&mut self, region: Option<&Region>) {
        self.few.extend(
            self.nesting
                .parent(self.from)
                .filter(|&each| region.is_none_or(|only| only.contains(each))),
        );
    }

    /// Adds all but the own one of these slots, which are alive and in order.
    fn add_slots(&mut self, kind: CompartmentKind, slots: &'a [u32]) {
        match slots.binary_search(&self.from.slot) {
            Ok(own) if kind == self.from.kind => {
                self.runs.extend([(kind, &slots[..own]), (kind, &slots[own + 1..])])
            }
            _ => self.runs.push((kind, slots)),
        }
    }

    fn add_family(&mut self, parent: Option<Compartment>, region: &'a Region) {
        let nesting = self.nesting;
        let from = self.from;
        if let Some(slots) = &region.slots {
            if nesting.slabs[region.kind].is_contiguous {
                let family = nesting.family(parent, region.kind);
                let first = family.first().copied().unwrap_or(0);
                let start = slots.partition_point(|&slot| slot < first);
                let end = slots.partition_point(|&slot| slot < first + family.len() as u32);
                self.add_slots(region.kind, &slots[start..end]);
            } else {
                self.few.extend(
                    nesting
                        .members(region)
                        .filter(|&each| each != from && nesting.parent(each) == parent),
                );
            }
            return;
        }
        let family = nesting.family(parent, region.kind);
        let own = nesting.node(from).filter(|node| node.parent == parent);
        if own.is_some() {
            self.group_size = family.len() as u32;
        }
        match own {
            Some(Node { position, .. }) if from.kind == region.kind => {
                let position = position as usize;
                self.runs.extend([
                    (from.kind, &family[..position]),
                    (from.kind, &family[position + 1..]),
                ]);
            }
            _ => self.runs.push((region.kind, family)),
        }
    }

    #[inline]
    fn add_neighbours(&mut self) {
        let Compartment { kind, slot } = self.from;
        let slab = &self.nesting.slabs[self.from.kind];
        // One that a run has made has no place in the array.
        if slot >= slab.declared {
            return;
        }
        for &Axis { stride, size } in &slab.axes {
            let index = slot / stride % size;
            if index > 0 {
                self.few.push(Compartment { kind, slot: slot - stride });
            }
            if index + 1 < size {
                self.few.push(Compartment { kind, slot: slot + stride });
            }
        }
        if slab.living_declared < slab.declared {
            self.few.retain(|each| self.nesting.is_alive(*each));
        }
    }

    #[inline]
    pub fn len(&self) -> u32 {
        let all = self.all.map_or(0, |kind| self.group_size - u32::from(kind == self.from.kind));
        (self.few.len() + self.runs.iter().map(|(_, slots)| slots.len()).sum::<usize>()) as u32
            + all
    }

    #[inline]
    pub fn get(&self, index: u32) -> Option<Compartment> {
        let Some(mut index) = (index as usize).checked_sub(self.few.len()) else {
            return Some(self.few[index as usize]);
        };
        for &(kind, slots) in &self.runs {
            match slots.get(index) {
                Some(&slot) => return Some(Compartment { kind, slot }),
                None => index -= slots.len(),
            }
        }
        let kind = self.all?;
        if self.nesting.slabs[kind].nodes.len() == self.group_size as usize
            && kind != self.from.kind
        {
            return (index < self.group_size as usize)
                .then_some(Compartment { kind, slot: index as u32 });
        }
        self.nesting.of_kind(kind).filter(|&each| each != self.from).nth(index)
    }

    /// One of them at random, or nothing if the draw falls on one of `spare` more. `below` draws
    /// under a bound.
    #[inline]
    pub fn draw(&self, spare: u32, mut below: impl FnMut(u32) -> u32) -> Option<Compartment> {
        let index = below(self.len() + spare);
        if index >= self.len() {
            return None;
        }
        let Some(kind) = self.all else { return self.get(index) };
        let slots = self.nesting.slabs[kind].nodes.len() as u32;
        let mut tries = std::iter::repeat_with(|| Compartment { kind, slot: below(slots) });
        tries.find(|&each| each != self.from && self.nesting.is_alive(each))
    }

    pub fn iter(&self) -> impl Iterator<Item = Compartment> {
        (0..).map_while(|index| self.get(index))
    }
}
