//! The logarithmic direct method (Li and Petzold, 2006), with its partial sums in a tree so that
//! updates are local.

use super::{ChannelId, Context, Draw, Method, NEVER};
use crate::model::SpeciesId;
use crate::sampling::SumTree;

pub(crate) struct Logarithmic {
    tree: SumTree,
}

impl Method for Logarithmic {
    fn new(context: &mut Context) -> Self {
        let mut tree = SumTree::new(context.kinetics.len());
        tree.set_all(context.propensities().enumerate());
        Self { tree }
    }

    #[inline(always)]
    fn draw(&mut self, context: &mut Context) -> Draw {
        if self.tree.total() < f64::MIN_POSITIVE {
            return NEVER;
        }
        let time = context.next_time(self.tree.total());
        let channel = ChannelId::new(self.tree.choose(context.random.uniform()));
        Draw { time, channel }
    }

    fn depth(&self, context: &Context) -> f64 {
        super::binary_search_depth(context)
    }

    fn follow_constant(&mut self, context: &mut Context, channel: ChannelId) {
        self.tree.set(channel.index(), context.propensity(channel));
    }

    #[inline(always)]
    fn follow_amounts(&mut self, context: &mut Context, species: &[SpeciesId]) {
        let readers = species.iter().flat_map(|&species| &context.plan.readers[species]);
        self.tree.set_all(readers.map(|&channel| (channel.index(), context.propensity(channel))));
    }
}
