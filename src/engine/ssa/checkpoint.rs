//! Saves the engine's state, and rebuilds it so that the run goes on exactly as it would have.

use serde::{Deserialize, Serialize};

use super::Ssa;
use super::methods::{Memo, Method, MethodName};
use super::plan::ChannelId;
use crate::engine::{Fidelity, SavedEngine};
use crate::model::expr::Window;
use crate::syntax::Diagnostic;

/// Raise this with any change to the trajectory that a seed gives, which includes the numbering of species and
/// reactions. An `Order` of another revision is passed over.
const REVISION: u32 = 3;

/// The parts of the state that the amounts do not determine.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Order {
    revision: u32,
    method: Option<MethodName>,
    memo: Memo,
    /// For each group whose rate reads time: its window's end and bound, and its next width.
    windows: Vec<(f64, f64, f64)>,
    next_expiry: f64,
    next_draw: Option<(f64, u32)>,
    last_event: Option<(u32, f64)>,
}

impl<M: Method> Ssa<'_, M> {
    pub(super) fn saved(&mut self) -> Result<SavedEngine, Diagnostic> {
        // The event loop would do this next, and it leaves less to save.
        self.settle()?;
        let reactor = &self.reactor;
        let states = reactor.plan.readers_of_time.iter().map(|&group| &reactor.groups[group]);
        let order = Order {
            revision: REVISION,
            method: Some(reactor.plan.method),
            memo: self.method.as_ref().map(M::memo).unwrap_or_default(),
            windows: states.map(|state| (state.window.end, state.window.bound, state.width)).collect(),
            next_expiry: reactor.next_expiry,
            next_draw: self.next_draw.map(|(time, channel)| (time, channel.raw())),
            last_event: self.last_event.map(|(channel, time)| (channel.raw(), time)),
        };
        Ok(SavedEngine { ssa_order: Some(order), ..SavedEngine::of_vessel(&reactor.vessel) })
    }

    pub(super) fn load(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        let method = Some(self.reactor.plan.method);
        let order = saved.ssa_order.as_ref().filter(|order| order.revision == REVISION && order.method == method);
        saved.fill(&mut self.reactor.vessel)?;
        let Some(order) = order else { return Some(Fidelity::SameDistribution) };
        self.load_order(order)?;
        // Starting a method may have drawn numbers.
        self.reactor.vessel.random = saved.random.clone();
        Some(Fidelity::SameTrajectory)
    }

    fn load_order(&mut self, order: &Order) -> Option<()> {
        self.settle().ok()?;
        let plan = self.reactor.plan;
        let now = self.reactor.vessel.quantities.time;
        (order.windows.len() == plan.readers_of_time.len() && order.next_expiry >= now).then_some(())?;
        for (&group, &(end, bound, width)) in plan.readers_of_time.iter().zip(&order.windows) {
            let could_fire = self.reactor.ways(group) > 0.0 || bound == 0.0;
            (end >= order.next_expiry && bound >= 0.0 && width > 0.0 && could_fire).then_some(())?;
            self.reactor.groups[group].width = width;
            self.reactor.weigh(group, Window { end, bound }).ok()?;
        }
        self.reactor.next_expiry = order.next_expiry;
        self.reactor.reweighed.clear();
        let core = &mut self.reactor.core();
        self.method.insert(M::new(core)).recall(core, &order.memo)?;
        let channel = |id: u32| ((id as usize) < plan.sources.len()).then(|| ChannelId::from_raw(id));
        self.next_draw = match order.next_draw {
            Some((f64::INFINITY, _)) => Some((f64::INFINITY, ChannelId::new(0))),
            Some((time, id)) => {
                Some((time, channel(id).filter(|&channel| time >= now && core.propensity(channel) > 0.0)?))
            }
            None => None,
        };
        self.last_event = order.last_event.and_then(|(id, time)| Some((channel(id)?, time)));
        Some(())
    }
}
