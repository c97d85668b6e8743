//! Sorts paths by their strides, and merges sorted paths into a tree.
//!
//! Paths are suffixes of each other, so this is a suffix array, made by prefix doubling (Manber and
//! Myers, 1993), and then a suffix tree. No path is read from end to end.

use index_vec::IndexVec;

use super::paths::{Branch, BranchEnd, Paths, RungId, Tree};

#[derive(Default)]
pub(super) struct PathOrder {
    ranks: IndexVec<RungId, u32>,
    /// What is left of each path after 1, 2, 4 and so on strides, until any two have parted.
    leaps: Vec<IndexVec<RungId, Option<RungId>>>,
}

impl PathOrder {
    pub fn new(paths: &Paths) -> Self {
        let mut ranks: IndexVec<RungId, u32> =
            paths.rungs.iter().map(|rung| rung.stride.raw()).collect();
        let mut leap: IndexVec<RungId, _> = paths.rungs.iter().map(|rung| rung.next).collect();
        let mut leaps = Vec::new();
        // Each round ranks the paths by twice as many strides.
        loop {
            let key = |path: RungId| (ranks[path], leap[path].map(|rest| ranks[rest]));
            let mut sorted: Vec<_> = ranks.indices().map(|path| (key(path), path)).collect();
            sorted.sort_unstable_by_key(|&(key, _)| key);
            let mut distinct = 0;
            for alike in sorted.chunk_by(|a, b| a.0 == b.0) {
                for &(_, path) in alike {
                    ranks[path] = distinct;
                }
                distinct += 1;
            }
            let double = leap.iter().map(|&rest| leap[rest?]).collect();
            leaps.push(std::mem::replace(&mut leap, double));
            if distinct as usize == ranks.len() {
                return Self { ranks, leaps };
            }
            assert!(leap.iter().any(Option::is_some), "no two rungs are the same path");
        }
    }

    /// Adds the tree of some paths.
    pub fn tree(&self, paths: &mut Paths, mut members: Vec<RungId>) -> Tree {
        members.sort_unstable_by_key(|&path| self.ranks[path]);
        members.dedup();
        let start = paths.branches.next_idx();
        self.fork(paths, &members, 0, 0);
        Tree { start, end: paths.branches.next_idx() }
    }

    /// What is left of a path after some strides, which it has in common with another.
    fn after(&self, mut path: RungId, strides: u32) -> RungId {
        for (bit, leap) in self.leaps.iter().enumerate() {
            if strides >> bit & 1 == 1 {
                path = leap[path].expect("two paths part before they end");
            }
        }
        path
    }

    /// Adds the branches of sorted paths that have their first `depth` strides in common.
    fn fork(&self, paths: &mut Paths, mut members: &[RungId], depth: u32, level: u32) {
        while let Some(&first) = members.first() {
            let stride = |path| paths.rungs[self.after(path, depth)].stride;
            let wanted = stride(first);
            let (alike, others) =
                members.split_at(members.partition_point(|&path| stride(path) == wanted));
            self.branch(paths, alike, depth, level);
            members = others;
        }
    }

    /// Adds the branch of sorted paths that have a further stride in common, and all that grow from
    /// it.
    fn branch(&self, paths: &mut Paths, members: &[RungId], depth: u32, level: u32) {
        let first = self.after(members[0], depth);
        let end = match *members {
            [only] => BranchEnd::Goal(only),
            _ => {
                let last = self.after(members[members.len() - 1], depth);
                BranchEnd::Fork(common_strides(paths, first, last))
            }
        };
        let id = paths.branches.next_idx();
        paths.branches.push(Branch { first: paths.rungs[first], level, end, skip_to: id });
        if let BranchEnd::Fork(strides) = end {
            self.fork(paths, members, depth + strides, level + 1);
        }
        paths.branches[id].skip_to = paths.branches.next_idx();
    }
}

fn common_strides(paths: &Paths, a: RungId, b: RungId) -> u32 {
    let strides = |path: RungId| {
        let rungs = std::iter::successors(Some(path), |&rung| paths.rungs[rung].next);
        rungs.map(|rung| paths.rungs[rung].stride)
    };
    strides(a).zip(strides(b)).take_while(|(a, b)| a == b).count() as u32
}
