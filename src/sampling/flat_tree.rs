//! A sum tree that lives in a stretch of someone else's floats.
//!
//! Many small trees of one shape can then lie each beside the state that it belongs to, in a few
//! cache lines.

use smallvec::SmallVec;

const WIDTH: usize = 8;

/// The shape of an 8-ary tree. A parent is always recomputed from its children, so no error builds
/// up.
#[derive(Clone, Debug)]
pub(crate) struct FlatTree {
    /// From the leaves up to the root's children.
    levels: SmallVec<[Level; 4]>,
    root: u32,
}

/// A stretch of the floats.
#[derive(Clone, Copy, Debug)]
struct Level {
    start: u32,
    end: u32,
}

impl FlatTree {
    /// A tree of at least one leaf, in the floats from `start` on. All zeros are a tree.
    pub fn new(start: usize, leaves: usize) -> Self {
        let mut levels = SmallVec::new();
        let mut end = start + 1;
        let mut width = leaves;
        while width > 1 {
            levels.push(Level { start: end as u32, end: (end + width) as u32 });
            end += width;
            width = width.div_ceil(WIDTH);
        }
        Self { levels, root: start as u32 }
    }

    pub fn end(&self) -> usize {
        self.levels.last().map_or(self.root + 1, |level| level.end) as usize
    }

    #[inline]
    pub fn total(&self, floats: &[f64]) -> f64 {
        floats[self.root as usize]
    }

    #[inline]
    pub fn set(&self, floats: &mut [f64], mut index: usize, mut weight: f64) {
        for &Level { start, end } in &self.levels {
            let level = &mut floats[start as usize..end as usize];
            level[index] = weight;
            index /= WIDTH;
            weight = match level[index * WIDTH..].first_chunk::<WIDTH>() {
                Some([a, b, c, d, e, f, g, h]) => ((a + b) + (c + d)) + ((e + f) + (g + h)),
                None => level[index * WIDTH..].iter().sum(),
            };
        }
        floats[self.root as usize] = weight;
    }

    /// The leaf that a number in `[0, 1)` selects. The total is above 0.
    #[inline]
    pub fn choose(&self, floats: &[f64], uniform: f64) -> usize {
        let mut target = uniform * self.total(floats);
        let mut index = 0;
        for &Level { start, end } in self.levels.iter().rev() {
            let children = &floats[start as usize + index * WIDTH..end as usize];
            // The first arm is compiled for a known length.
            let (child, before) = match children.first_chunk::<WIDTH>() {
                Some(full) => pick(full, target),
                None => pick(children, target),
            };
            index = index * WIDTH + child;
            target -= before;
        }
        index
    }
}

/// The last child with weight that starts by the target, and the weight before it. Counting needs
/// no branch.
#[inline(always)]
fn pick(children: &[f64], target: f64) -> (usize, f64) {
    let mut starts = [f64::INFINITY; WIDTH];
    let mut whole = 0.0;
    for (start, weight) in starts.iter_mut().zip(children) {
        *start = whole;
        whole += weight;
    }
    // Rounding could otherwise lead past the end, to a child without weight.
    let passed: usize =
        starts.iter().map(|&start| usize::from((start <= target) & (start < whole))).sum();
    let child = passed.wrapping_sub(1) % WIDTH;
    (child, starts[child])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn each_leaf_gets_its_share(
            leaves in 1..600usize,
            changes in prop::collection::vec((0..600usize, 0..4u32), 1..60),
        ) {
            let tree = FlatTree::new(3, leaves);
            let mut floats = vec![0.0; tree.end()];
            let mut weights = vec![0; leaves];
            for (index, weight) in changes {
                tree.set(&mut floats, index % leaves, weight.into());
                weights[index % leaves] = weight;
            }
            let total: u32 = weights.iter().sum();
            let mut chosen = vec![0; leaves];
            for unit in 0..total {
                chosen[tree.choose(&floats, (f64::from(unit) + 0.5) / f64::from(total))] += 1;
            }
            prop_assert_eq!(tree.total(&floats), f64::from(total));
            prop_assert_eq!(&floats[..3], [0.0; 3]);
            prop_assert!(total == 0 || weights[tree.choose(&floats, 1f64.next_down())] > 0);
            prop_assert_eq!(chosen, weights);
        }
    }
}
