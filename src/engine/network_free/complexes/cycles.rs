//! Ports in cyclic order. Cycles are joined, parted, counted and searched in logarithmic time.
//!
//! A cycle is a B-tree, read from left to right and then from the left again. A port may bear a
//! *mark* in each of several columns, and each block counts the marks below it.
//!
//! Where a tree starts, and its shape, depend on its history. No answer does, since each is given
//! as from some port. So a checkpoint need not hold the trees.

use std::ops::Range;

use index_vec::IndexVec;

use super::{ALONE, Label};
use crate::model::ids;

ids! {
    /// A site that can bind, on an agent of a toured complex.
    Port;
    /// A kind of mark.
    Column;
    /// A node of a B-tree.
    BlockId;
}

const MOST_CHILDREN: usize = if cfg!(test) { 5 } else { 32 };
/// Well under half the most, so that a block seldom needs repair again soon.
const FEWEST_CHILDREN: usize = if cfg!(test) { 2 } else { 6 };

/// Columns are summed this many at a time.
const LANES: usize = 4;

/// Names a cycle, until the next `splice`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cycle(BlockId);

#[derive(Clone, Debug)]
struct Block {
    parent: Option<BlockId>,
    /// Ports in a leaf, and blocks in any other.
    children: Vec<u32>,
    is_leaf: bool,
    /// That of the cycle, if this is its root.
    label: Label,
}

/// A place between the children of a block, or at one end of them.
#[derive(Clone, Copy)]
struct Gap {
    block: BlockId,
    /// The children before it.
    place: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Cycles {
    /// A multiple of `LANES`.
    columns: usize,
    /// The leaf that holds each port.
    leaves: IndexVec<Port, BlockId>,
    /// A row for each port.
    marks: Vec<bool>,
    blocks: IndexVec<BlockId, Block>,
    /// A row for each block.
    sums: Vec<u32>,
    /// These have no children, so their sums are 0.
    unused: Vec<BlockId>,
    /// The sums of the children that are being moved.
    moved: Vec<[u32; LANES]>,
}

impl Cycles {
    pub fn new(columns: usize) -> Self {
        let groups = columns.div_ceil(LANES);
        Self {
            columns: groups * LANES,
            leaves: IndexVec::new(),
            marks: Vec::new(),
            blocks: IndexVec::new(),
            sums: Vec::new(),
            unused: Vec::new(),
            moved: vec![[0; LANES]; groups],
        }
    }

    /// Adds consecutive ports that are in no cycle yet, and gives the first.
    pub fn add_ports(&mut self, count: usize) -> Port {
        let first = self.leaves.next_idx();
        self.leaves.resize(first.index() + count, BlockId::new(0));
        self.marks.resize(self.leaves.len() * self.columns, false);
        first
    }

    /// The marks of a port that is in no cycle.
    pub fn marks_mut(&mut self, port: Port) -> &mut [bool] {
        let row = self.row(port.index());
        &mut self.marks[row]
    }

    /// Makes a cycle of ports that are in none.
    pub fn create(&mut self, ports: &[Port]) -> Cycle {
        let leaf = self.new_block(true, None);
        self.blocks[leaf].children.extend(ports.iter().map(|port| port.raw()));
        self.adopt(leaf, 0..ports.len());
        self.add_moved(leaf, u32::wrapping_add);
        self.repair_above(ports[0]);
        self.cycle(ports[0])
    }

    /// Does away with a cycle, and appends its ports in no fixed order.
    pub fn destroy(&mut self, cycle: Cycle, ports: &mut Vec<Port>) {
        let mut next = self.unused.len();
        self.unused.push(cycle.0);
        while let Some(&id) = self.unused.get(next) {
            let row = self.row(id.index());
            self.sums[row].fill(0);
            let block = &mut self.blocks[id];
            if block.is_leaf {
                ports.extend(block.children.drain(..).map(Port::from_raw));
            } else {
                self.unused.extend(block.children.drain(..).map(BlockId::from_raw));
            }
            next += 1;
        }
    }

    #[inline]
    pub fn cycle(&self, port: Port) -> Cycle {
        let mut block = self.leaves[port];
        while let Some(parent) = self.blocks[block].parent {
            block = parent;
        }
        Cycle(block)
    }

    /// It is void from a `splice` until `set_label`.
    #[inline]
    pub fn label(&self, cycle: Cycle) -> Label {
        self.blocks[cycle.0].label
    }

    pub fn set_label(&mut self, cycle: Cycle, label: Label) {
        self.blocks[cycle.0].label = label;
    }

    /// The marks that a cycle has in a column.
    pub fn count(&self, cycle: Cycle, column: Column) -> u32 {
        self.sums[cycle.0.index() * self.columns + column.index()]
    }

    pub fn is_marked(&self, port: Port, column: Column) -> bool {
        self.marks[port.index() * self.columns + column.index()]
    }

    /// Changes a mark of a port that is in a cycle.
    pub fn set_mark(&mut self, port: Port, column: Column, is_marked: bool) {
        debug_assert_ne!(self.is_marked(port, column), is_marked, "a mark changes");
        self.marks[port.index() * self.columns + column.index()] = is_marked;
        let mut above = Some(self.leaves[port]);
        while let Some(block) = above {
            let sum = &mut self.sums[block.index() * self.columns + column.index()];
            *sum = if is_marked { *sum + 1 } else { *sum - 1 };
            above = self.blocks[block].parent;
        }
    }

    /// Appends the marked ports at some places, in order. Place 0 is the first from `origin` on,
    /// and the places go round once at most.
    pub fn list(&self, origin: Port, column: Column, places: Range<u32>, ports: &mut Vec<Port>) {
        let cycle = self.cycle(origin);
        let count = self.count(cycle, column);
        let length = places.end - places.start;
        assert!(0 < length && length <= count, "a cycle has the marks that are asked of it");
        let start = (self.marks_before(origin, column) + places.start) % count;
        let end = start + length;
        self.list_below(cycle.0, column, start..end.min(count), ports);
        if end > count {
            self.list_below(cycle.0, column, 0..end - count, ports);
        }
    }

    /// Exchanges the successors of two ports. That joins two cycles, or parts one in two.
    pub fn splice(&mut self, a: Port, b: Port) {
        debug_assert_ne!(a, b, "a splice takes two ports");
        let mut first = self.gap_after(a.raw(), self.leaves[a]);
        let mut second = self.gap_after(b.raw(), self.leaves[b]);
        // With the tails of two blocks exchanged, it remains to exchange what follows the blocks.
        while first.block != second.block
            && let Some(first_parent) = self.blocks[first.block].parent
            && let Some(second_parent) = self.blocks[second.block].parent
        {
            self.exchange_tails(first, second);
            first = self.gap_after(first.block.raw(), first_parent);
            second = self.gap_after(second.block.raw(), second_parent);
        }
        if first.block == second.block {
            let between = first.place.min(second.place)..first.place.max(second.place);
            let root = self.new_block(self.blocks[first.block].is_leaf, None);
            self.transfer(first.block, between, Gap { block: root, place: 0 });
        } else if self.blocks[second.block].parent.is_none() {
            self.insert_root(second, first);
        } else {
            self.insert_root(first, second);
        }
        self.repair_above(a);
        self.repair_above(b);
    }

    fn row(&self, index: usize) -> Range<usize> {
        index * self.columns..(index + 1) * self.columns
    }

    fn len(&self, block: BlockId) -> usize {
        self.blocks[block].children.len()
    }

    fn gap_after(&self, child: u32, block: BlockId) -> Gap {
        let place = self.blocks[block].children.iter().position(|&other| other == child);
        Gap { block, place: place.expect("a block lists its children") + 1 }
    }

    /// The marks at or below one child of a block.
    #[inline]
    fn weight(&self, block: &Block, child: u32, column: Column) -> u32 {
        let cell = child as usize * self.columns + column.index();
        if block.is_leaf { self.marks[cell].into() } else { self.sums[cell] }
    }

    /// From the left of the port's tree.
    fn marks_before(&self, port: Port, column: Column) -> u32 {
        let mut marks = 0;
        let mut child = port.raw();
        let mut above = Some(self.leaves[port]);
        while let Some(id) = above {
            let block = &self.blocks[id];
            for &earlier in block.children.iter().take_while(|&&other| other != child) {
                marks += self.weight(block, earlier, column);
            }
            child = id.raw();
            above = block.parent;
        }
        marks
    }

    /// Places count from the left of the block. The recursion is as deep as the tree.
    fn list_below(&self, id: BlockId, column: Column, places: Range<u32>, ports: &mut Vec<Port>) {
        let block = &self.blocks[id];
        if block.is_leaf {
            return self.list_in_leaf(block, column, places, ports);
        }
        let mut start = 0;
        for &child in &block.children {
            let end = start + self.weight(block, child, column);
            if end > places.start && end > start {
                let inner = places.start.saturating_sub(start)..places.end.min(end) - start;
                self.list_below(BlockId::from_raw(child), column, inner, ports);
                if end >= places.end {
                    return;
                }
            }
            start = end;
        }
    }

    /// Whether a port is marked cannot be predicted, so this does not branch on it.
    fn list_in_leaf(
        &self,
        leaf: &Block,
        column: Column,
        places: Range<u32>,
        ports: &mut Vec<Port>,
    ) {
        let mut marked = [Port::from_raw(0); MOST_CHILDREN];
        let mut count = 0;
        for &child in &leaf.children {
            let port = Port::from_raw(child);
            marked[count] = port;
            count += usize::from(self.is_marked(port, column));
        }
        ports.extend_from_slice(&marked[places.start as usize..places.end as usize]);
    }

    fn new_block(&mut self, is_leaf: bool, parent: Option<BlockId>) -> BlockId {
        let Some(id) = self.unused.pop() else {
            self.sums.resize(self.sums.len() + self.columns, 0);
            let children = Vec::with_capacity(MOST_CHILDREN);
            return self.blocks.push(Block { parent, children, is_leaf, label: ALONE });
        };
        self.blocks[id].is_leaf = is_leaf;
        self.blocks[id].parent = parent;
        id
    }

    /// Points some of a block's children at it, and puts their sums in `moved`.
    fn adopt(&mut self, id: BlockId, places: Range<usize>) {
        if self.blocks[id].is_leaf {
            let ports = &self.blocks[id].children[places];
            for &port in ports {
                self.leaves[Port::from_raw(port)] = id;
            }
            add_rows(&self.marks, ports, &mut self.moved);
        } else {
            for place in places.clone() {
                let child = BlockId::from_raw(self.blocks[id].children[place]);
                self.blocks[child].parent = Some(id);
            }
            add_rows(&self.sums, &self.blocks[id].children[places], &mut self.moved);
        }
    }

    /// Adds `moved` to the sums of a block and all above it, or takes it from them.
    fn add_moved(&mut self, block: BlockId, add: impl Fn(u32, u32) -> u32) {
        let mut above = Some(block);
        while let Some(block) = above {
            let row = self.row(block.index());
            for (sums, moved) in
                self.sums[row].as_chunks_mut::<LANES>().0.iter_mut().zip(&self.moved)
            {
                for lane in 0..LANES {
                    sums[lane] = add(sums[lane], moved[lane]);
                }
            }
            above = self.blocks[block].parent;
        }
    }

    /// Moves children to another block of the same height. All sums stay true.
    fn transfer(&mut self, from: BlockId, places: Range<usize>, to: Gap) {
        let count = places.len();
        if count == 0 {
            return;
        }
        let both = self.blocks.raw.get_disjoint_mut([from.index(), to.block.index()]);
        let [source, target] = both.expect("children move between two blocks");
        insert_all(&mut target.children, to.place, &source.children[places.clone()]);
        source.children.drain(places);
        self.adopt(to.block, to.place..to.place + count);
        self.add_moved(from, u32::wrapping_sub);
        self.add_moved(to.block, u32::wrapping_add);
    }

    /// Exchanges the children after two gaps.
    fn exchange_tails(&mut self, first: Gap, second: Gap) {
        let second_end = Gap { place: self.len(second.block), ..second };
        self.transfer(first.block, first.place..self.len(first.block), second_end);
        self.transfer(second.block, second.place..second_end.place, first);
    }

    /// Moves a whole cycle, from a gap in its root round, into another block.
    fn insert_root(&mut self, start: Gap, to: Gap) {
        let root = start.block;
        self.blocks[root].children.rotate_left(start.place);
        self.transfer(root, 0..self.len(root), to);
        self.unused.push(root);
    }

    /// Gives each block above a port a proper number of children. The highest goes first, so that
    /// one with too few has a sibling.
    fn repair_above(&mut self, port: Port) {
        while let Some(block) = self.highest_misfit(port) {
            match self.blocks[block].parent {
                Some(parent) if self.len(block) > MOST_CHILDREN => self.divide(block, parent),
                Some(parent) => self.join_sibling(block, parent),
                None if self.len(block) > MOST_CHILDREN => self.add_root_above(block),
                None => self.remove_root(block),
            }
        }
    }

    fn highest_misfit(&self, port: Port) -> Option<BlockId> {
        let mut misfit = None;
        let mut above = Some(self.leaves[port]);
        while let Some(id) = above {
            let block = &self.blocks[id];
            let fewest = match block.parent {
                Some(_) => FEWEST_CHILDREN,
                None if block.is_leaf => 1,
                None => 2,
            };
            if !(fewest..=MOST_CHILDREN).contains(&block.children.len()) {
                misfit = Some(id);
            }
            above = block.parent;
        }
        misfit
    }

    /// Into even shares, however many it takes.
    fn divide(&mut self, block: BlockId, parent: BlockId) {
        let len = self.len(block);
        let shares = len.div_ceil(3 * MOST_CHILDREN / 4);
        let place = self.gap_after(block.raw(), parent).place;
        let siblings_end = self.len(parent);
        for share in (1..shares).rev() {
            let sibling = self.new_block(self.blocks[block].is_leaf, Some(parent));
            self.transfer(
                block,
                share * len / shares..self.len(block),
                Gap { block: sibling, place: 0 },
            );
            self.blocks[parent].children.push(sibling.raw());
        }
        let siblings = &mut self.blocks[parent].children;
        siblings[siblings_end..].reverse();
        siblings[place..].rotate_right(shares - 1);
        self.blocks[block].children.shrink_to(2 * MOST_CHILDREN);
    }

    fn join_sibling(&mut self, block: BlockId, parent: BlockId) {
        let place = self.gap_after(block.raw(), parent).place - 1;
        let siblings = &mut self.blocks[parent].children;
        siblings.remove(place);
        let sibling = BlockId::from_raw(siblings[place.saturating_sub(1)]);
        let end = if place == 0 { 0 } else { self.len(sibling) };
        self.transfer(block, 0..self.len(block), Gap { block: sibling, place: end });
        self.unused.push(block);
    }

    /// For a root with too many children.
    fn add_root_above(&mut self, block: BlockId) {
        let root = self.new_block(false, None);
        self.blocks[root].children.push(block.raw());
        self.adopt(root, 0..1);
        self.add_moved(root, u32::wrapping_add);
        self.divide(block, root);
    }

    /// For a root with one child.
    fn remove_root(&mut self, root: BlockId) {
        let child = self.blocks[root].children.pop().expect("no block is empty");
        self.blocks[BlockId::from_raw(child)].parent = None;
        let row = self.row(root.index());
        self.sums[row].fill(0);
        self.unused.push(root);
    }
}

/// Sets `totals` to the sum of some rows of a table.
#[inline]
fn add_rows<T: Copy + Into<u32>>(table: &[T], rows: &[u32], totals: &mut [[u32; LANES]]) {
    let (table, _) = table.as_chunks::<LANES>();
    let groups = totals.len();
    for (group, total) in totals.iter_mut().enumerate() {
        let mut sums = [0; LANES];
        for &row in rows {
            let cells = &table[row as usize * groups + group];
            for lane in 0..LANES {
                sums[lane] += cells[lane].into();
            }
        }
        *total = sums;
    }
}

fn insert_all(items: &mut Vec<u32>, place: usize, new: &[u32]) {
    let end = items.len();
    items.extend_from_slice(new);
    if place < end {
        items.copy_within(place..end, place + new.len());
        items[place..place + new.len()].copy_from_slice(new);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PORTS: usize = 120;
    const EVERY: Column = Column::from_raw_unchecked(0);
    const SOME: Column = Column::from_raw_unchecked(1);

    /// The ports from `origin` round, by a table of successors.
    fn walk(successors: &[usize], origin: usize) -> Vec<Port> {
        let next = |&port: &usize| Some(successors[port]).filter(|&next| next != origin);
        std::iter::successors(Some(origin), next).map(Port::new).collect()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(60))]

        #[test]
        fn cycles_follow_a_table_of_successors(
            steps in prop::collection::vec((0..PORTS, 1..PORTS, 0..PORTS), 100),
        ) {
            let mut cycles = Cycles::new(2);
            let mut successors: Vec<_> = (0..PORTS).map(|port| (port + 1) % PORTS).collect();
            let mut is_marked = [false; PORTS];
            cycles.add_ports(PORTS);
            for port in 0..PORTS {
                cycles.marks_mut(Port::new(port))[EVERY.index()] = true;
            }
            cycles.create(&walk(&successors, 0));
            for (a, distance, flipped) in steps {
                let b = (a + distance) % PORTS;
                cycles.splice(Port::new(a), Port::new(b));
                successors.swap(a, b);
                is_marked[flipped] ^= true;
                cycles.set_mark(Port::new(flipped), SOME, is_marked[flipped]);
                for origin in [a, b, flipped] {
                    let mut expected = walk(&successors, origin);
                    let origin = Port::new(origin);
                    let cycle = cycles.cycle(origin);
                    for &port in &expected {
                        prop_assert_eq!(cycles.cycle(port), cycle);
                        prop_assert_eq!(cycles.highest_misfit(port), None);
                    }
                    let mut found = Vec::new();
                    cycles.list(origin, EVERY, 0..cycles.count(cycle, EVERY), &mut found);
                    prop_assert_eq!(&found, &expected);

                    expected.retain(|port| is_marked[port.index()]);
                    prop_assert_eq!(cycles.count(cycle, SOME) as usize, expected.len());
                    found.clear();
                    for place in 0..expected.len() as u32 {
                        cycles.list(origin, SOME, place..place + 1, &mut found);
                    }
                    prop_assert_eq!(&found, &expected);
                }
            }
        }
    }
}
