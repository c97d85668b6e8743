//! Choice in proportion to weights that change, in logarithmic time.

use super::with_best_instructions;
use crate::graph::prefetch;

const WIDTH: usize = 8;

/// One cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Block([f64; WIDTH]);

/// An 8-ary tree of sums. A parent is always recomputed from its children, so no error builds up.
#[derive(Clone, Debug)]
pub(crate) struct SumTree {
    /// Where each level's blocks start, from the root down.
    levels: Vec<usize>,
    weights: Vec<Block>,
    /// The weight that comes before each child. It is infinite past the last child that has any.
    thresholds: Vec<Block>,
    total: f64,
    /// The blocks of one level whose sums are out of date, by their place in that level.
    stale: Vec<u32>,
    /// Whether each block is among those.
    is_stale: Vec<bool>,
}

/// How far a search has come down the tree.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Descent {
    /// The node that it has reached, among those of its level.
    pub index: usize,
    /// How far into that node's weight the target lies.
    pub rest: f64,
}

impl SumTree {
    /// A tree of at least `len` zeros.
    pub fn new(len: usize) -> Self {
        let mut widths = vec![len.div_ceil(WIDTH).max(1)];
        while let Some(&width @ 2..) = widths.last() {
            widths.push(width.div_ceil(WIDTH));
        }
        let mut blocks = 0;
        let mut levels = Vec::with_capacity(widths.len());
        for width in widths.iter().rev() {
            levels.push(blocks);
            blocks += width;
        }
        Self {
            levels,
            weights: vec![Block([0.0; WIDTH]); blocks],
            thresholds: vec![Block([f64::INFINITY; WIDTH]); blocks],
            total: 0.0,
            stale: Vec::new(),
            is_stale: vec![false; blocks],
        }
    }

    fn leaves(&self) -> &[Block] {
        &self.weights[self.levels[self.levels.len() - 1]..]
    }

    /// Makes room for `len` weights. The sums do not depend on how much room there is.
    pub fn grow(&mut self, len: usize) {
        if len > self.leaves().len() * WIDTH {
            let old = std::mem::replace(self, Self::new(2 * len));
            for (index, &weight) in old.leaves().iter().flat_map(|block| &block.0).enumerate() {
                self.set(index, weight);
            }
        }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.total
    }

    pub fn weight(&self, index: usize) -> f64 {
        self.leaves()[index / WIDTH].0[index % WIDTH]
    }

    pub fn set(&mut self, mut index: usize, mut weight: f64) {
        for level in (0..self.levels.len()).rev() {
            let block = self.levels[level] + index / WIDTH;
            let old = std::mem::replace(&mut self.weights[block].0[index % WIDTH], weight);
            if old == weight {
                return;
            }
            weight = self.add_up(block);
            index /= WIDTH;
        }
        self.total = weight;
    }

    /// The same as setting each weight, but neighbours share the work of their sums.
    pub fn set_all(&mut self, weights: impl Iterator<Item = (usize, f64)>) {
        for (index, weight) in weights {
            self.stage(index, weight);
        }
        self.commit();
    }

    /// Sets a weight, and leaves the sums for `commit`. Until then only `weight` may be read.
    #[inline]
    pub fn stage(&mut self, index: usize, weight: f64) {
        let block = self.levels[self.levels.len() - 1] + index / WIDTH;
        self.weights[block].0[index % WIDTH] = weight;
        if !std::mem::replace(&mut self.is_stale[block], true) {
            self.stale.push((index / WIDTH) as u32);
        }
    }

    /// Works out the sums over the weights that have been staged, each once.
    pub fn commit(&mut self) {
        if !self.stale.is_empty() {
            with_best_instructions(
                #[inline(always)]
                || self.add_up_stale(),
            );
        }
    }

    #[inline(always)]
    fn add_up_stale(&mut self) {
        for level in (1..self.levels.len()).rev() {
            let mut parents = 0;
            for place in 0..self.stale.len() {
                let index = self.stale[place] as usize;
                let block = self.levels[level] + index;
                let parent = self.levels[level - 1] + index / WIDTH;
                self.is_stale[block] = false;
                self.weights[parent].0[index % WIDTH] = self.add_up(block);
                // The parents take the places of the blocks that are done.
                self.stale[parents] = (index / WIDTH) as u32;
                parents += usize::from(!std::mem::replace(&mut self.is_stale[parent], true));
            }
            self.stale.truncate(parents);
        }
        self.is_stale[0] = false;
        self.total = self.add_up(0);
        self.stale.clear();
    }

    /// Works out a block's thresholds, and gives its sum.
    #[inline(always)]
    fn add_up(&mut self, block: usize) -> f64 {
        let weights = &self.weights[block].0;
        let mut before = [0.0; WIDTH];
        for child in 1..WIDTH {
            before[child] = before[child - 1] + weights[child - 1];
        }
        let whole = before[WIDTH - 1] + weights[WIDTH - 1];
        // Rounding could otherwise lead a search past the end, to a child without weight.
        self.thresholds[block].0 = before.map(|sum| if sum < whole { sum } else { f64::INFINITY });
        whole
    }

    /// The index that a number in `[0, 1)` selects. The total is above 0.
    #[inline]
    pub fn choose(&self, uniform: f64) -> usize {
        self.locate(uniform * self.total).index
    }

    /// The index within whose weight a target lies, and how far within. The total is above 0.
    #[inline(always)]
    pub fn locate(&self, target: f64) -> Descent {
        self.descend(&self.levels, Descent { index: 0, rest: target })
    }

    /// All but the last step of `locate`, whose block is then on its way from memory.
    #[inline(always)]
    pub fn approach(&self, target: f64) -> Descent {
        let (leaves, upper) = self.levels.split_last().expect("a tree has a level");
        let descent = self.descend(upper, Descent { index: 0, rest: target });
        prefetch(&self.thresholds, leaves + descent.index);
        descent
    }

    /// The last step. If weights have changed since `approach`, the index is only a guess, and may
    /// have no weight.
    #[inline(always)]
    pub fn arrive(&self, approach: Descent) -> Descent {
        self.descend(&self.levels[self.levels.len() - 1..], approach)
    }

    #[inline(always)]
    fn descend(&self, levels: &[usize], from: Descent) -> Descent {
        let Descent { mut index, mut rest } = from;
        for &start in levels {
            let thresholds = &self.thresholds[start + index].0;
            let passed: usize =
                thresholds.iter().map(|&threshold| usize::from(threshold <= rest)).sum();
            let child = passed.wrapping_sub(1) % WIDTH;
            rest -= thresholds[child];
            index = index * WIDTH + child;
        }
        Descent { index, rest }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_huge_weight_leaves_no_trace() {
        let mut tree = SumTree::new(100);
        tree.set(3, 0.7);
        tree.set(70, 1e19);
        tree.set(70, 0.0);
        assert_eq!(tree.total(), 0.7);
        assert_eq!(tree.choose(1f64.next_down()), 3);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn each_index_gets_its_share(changes in prop::collection::vec((0..600usize, 0..4u32), 1..60)) {
            let mut tree = SumTree::new(0);
            let mut weights = vec![0; 600];
            for (index, weight) in changes {
                tree.grow(index + 1);
                tree.set(index, weight.into());
                weights[index] = weight;
            }
            let total: u32 = weights.iter().sum();
            prop_assert_eq!(tree.total(), f64::from(total));
            let mut chosen = vec![0; 600];
            for unit in 0..total {
                chosen[tree.choose((f64::from(unit) + 0.5) / f64::from(total))] += 1;
            }
            let mut at_once = SumTree::new(600);
            at_once.set_all(weights.iter().map(|&weight| f64::from(weight)).enumerate().rev());
            prop_assert_eq!(chosen, weights);
            prop_assert_eq!(at_once.total(), tree.total());
            prop_assert!(total == 0 || at_once.choose(0.3) == tree.choose(0.3));
        }
    }
}
