//! The logarithmic direct method (Li and Petzold, 2006), with its partial sums in a tree so that updates are local.

use super::{ChannelId, Core, Method, NEVER};
use crate::model::SpeciesId;
use crate::sampling::SumTree;

pub(crate) struct Logarithmic(SumTree);

impl Method for Logarithmic {
    fn new(core: &mut Core) -> Self {
        let mut tree = SumTree::new(core.kinetics.len());
        tree.set_all(core.propensities().enumerate());
        Self(tree)
    }

    #[inline(always)]
    fn draw(&mut self, core: &mut Core) -> (f64, ChannelId) {
        if self.0.total() < f64::MIN_POSITIVE {
            return NEVER;
        }
        (core.next_time(self.0.total()), ChannelId::new(self.0.choose(core.random.uniform())))
    }

    fn depth(&self, core: &Core) -> f64 {
        super::halvings(core)
    }

    fn follow_constant(&mut self, core: &mut Core, channel: ChannelId) {
        self.0.set(channel.index(), core.propensity(channel));
    }

    #[inline(always)]
    fn follow_amounts(&mut self, core: &mut Core, species: &[SpeciesId]) {
        let readers = species.iter().flat_map(|&species| &core.plan.readers[species]);
        self.0.set_all(readers.map(|&channel| (channel.index(), core.propensity(channel))));
    }
}
