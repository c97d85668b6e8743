//! The amount of each species, and the counts that expressions read from them.

use index_vec::{IndexVec, index_vec};

use super::Network;
use crate::model::ComponentId;
use crate::model::expr::Counts;

#[derive(Clone, Debug)]
pub(crate) struct Contents<'a> {
    pub network: &'a Network,
    /// An engine may keep more numbers after those of the species.
    pub amounts: Vec<f64>,
    /// The sums that the engine keeps up to date. The others are added up when they are read.
    pub kept: IndexVec<ComponentId, Option<f64>>,
}

impl<'a> Contents<'a> {
    pub fn empty(network: &'a Network) -> Self {
        Self {
            network,
            amounts: vec![0.0; network.species.len()],
            kept: index_vec![None; network.sums.len()],
        }
    }

    pub fn add_up(&self, sum: ComponentId) -> f64 {
        let terms = self.network.sums[sum]
            .iter()
            .map(|&(species, weight)| weight * self.amounts[species.index()]);
        terms.fold(0.0, |all, each| all + each)
    }
}

impl Counts for Contents<'_> {
    #[inline]
    fn count(&self, sum: ComponentId) -> f64 {
        self.kept[sum].unwrap_or_else(|| self.add_up(sum))
    }
}
