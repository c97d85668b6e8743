//! Many short lists in one vector: the form of every dependency graph.

use std::marker::PhantomData;
use std::ops::Index;

#[derive(Clone, Debug)]
pub(crate) struct Lists<I, T> {
    starts: Vec<u32>,
    items: Vec<T>,
    owner: PhantomData<I>,
}

impl<I: Into<usize> + Copy, T: Copy> Lists<I, T> {
    /// Groups items by their owner, below `owners`, in linear time. Each list keeps the order of
    /// `pairs`.
    pub fn new(owners: usize, pairs: impl IntoIterator<Item = (I, T)>) -> Self {
        let pairs: Vec<_> = pairs.into_iter().collect();
        let mut starts = vec![0u32; owners + 1];
        for &(owner, _) in &pairs {
            starts[owner.into()] += 1;
        }
        for owner in 1..=owners {
            starts[owner] += starts[owner - 1];
        }
        // Filling each list from its end leaves the ends as the starts.
        let mut items: Vec<_> = pairs.iter().map(|&(_, item)| item).collect();
        for &(owner, item) in pairs.iter().rev() {
            starts[owner.into()] -= 1;
            items[starts[owner.into()] as usize] = item;
        }
        Self { starts, items, owner: PhantomData }
    }
}

impl<I: Into<usize> + Copy, T> Index<I> for Lists<I, T> {
    type Output = [T];

    #[inline]
    fn index(&self, owner: I) -> &[T] {
        &self.items[self.starts[owner.into()] as usize..self.starts[owner.into() + 1] as usize]
    }
}
