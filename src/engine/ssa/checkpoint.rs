//! Saves the engine's state, and rebuilds it so that the run goes on exactly as it would have.

use serde::{Deserialize, Serialize};

use super::Ssa;
use super::methods::{Draw, Method, MethodName, NEVER, SavedMethod};
use super::plan::ChannelId;
use crate::engine::{Fidelity, SavedEngine};
use crate::model::expr::Window;
use crate::syntax::Diagnostic;

/// Raise this with any change to the trajectory that a seed gives, which includes the numbering of
/// species and reactions. An `Order` of another revision is passed over.
const REVISION: u32 = 3;

/// The parts of the state that the amounts do not determine.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Order {
    revision: u32,
    method: Option<MethodName>,
    memo: SavedMethod,
    /// For each group whose rate reads time: its window's end and bound, and its next width.
    windows: Vec<(f64, f64, f64)>,
    next_expiry: f64,
    /// Its time and its channel.
    next_draw: Option<(f64, u32)>,
    /// Its channel and its time.
    last_event: Option<(u32, f64)>,
}

impl<M: Method> Ssa<'_, M> {
    pub(super) fn saved(&mut self) -> Result<SavedEngine, Diagnostic> {
        // The event loop would do this next, and it leaves less to save.
        self.settle()?;
        let state = &self.state;
        let groups = state.plan.readers_of_time.iter().map(|&group| &state.groups[group]);
        let order = Order {
            revision: REVISION,
            method: Some(state.plan.method),
            memo: self.method.as_ref().map(M::save).unwrap_or_default(),
            windows: groups
                .map(|group| (group.window.end, group.window.bound, group.width))
                .collect(),
            next_expiry: state.next_expiry,
            next_draw: self.next_draw.map(|draw| (draw.time, draw.channel.raw())),
            last_event: self.last_event.map(|event| (event.channel.raw(), event.time)),
        };
        Ok(SavedEngine { ssa_order: Some(order), ..SavedEngine::of_species_state(&state.mixture) })
    }

    pub(super) fn load(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        let method = Some(self.state.plan.method);
        let order = saved
            .ssa_order
            .as_ref()
            .filter(|order| order.revision == REVISION && order.method == method);
        saved.fill(&mut self.state.mixture)?;
        let Some(order) = order else { return Some(Fidelity::SameDistribution) };
        self.load_order(order)?;
        // Starting a method may have drawn numbers.
        self.state.mixture.random = saved.random.clone();
        Some(Fidelity::SameTrajectory)
    }

    fn load_order(&mut self, order: &Order) -> Option<()> {
        self.settle().ok()?;
        let plan = self.state.plan;
        let now = self.state.now();
        let fits = order.windows.len() == plan.readers_of_time.len() && order.next_expiry >= now;
        if !fits {
            return None;
        }
        for (&group, &(end, bound, width)) in plan.readers_of_time.iter().zip(&order.windows) {
            let could_fire = self.state.ways(group) > 0.0 || bound == 0.0;
            let is_sound = end >= order.next_expiry && bound >= 0.0 && width > 0.0 && could_fire;
            if !is_sound {
                return None;
            }
            self.state.groups[group].width = width;
            self.state.weigh(group, Window { end, bound }).ok()?;
        }
        self.state.next_expiry = order.next_expiry;
        self.state.changed_constants.clear();
        let context = &mut self.state.context();
        self.method.insert(M::new(context)).restore(context, &order.memo)?;
        let channel =
            |id: u32| ((id as usize) < plan.sources.len()).then(|| ChannelId::from_raw(id));
        self.next_draw = match order.next_draw {
            Some((f64::INFINITY, _)) => Some(NEVER),
            Some((time, id)) => {
                let channel = channel(id)
                    .filter(|&channel| time >= now && context.propensity(channel) > 0.0)?;
                Some(Draw { time, channel })
            }
            None => None,
        };
        self.last_event =
            order.last_event.and_then(|(id, time)| Some(Draw { time, channel: channel(id)? }));
        Some(())
    }
}
