//! Saves the engine's state, and rebuilds it so that the run goes on exactly as it would have.

use serde::{Deserialize, Serialize};

use super::Ssa;
use super::methods::{Draw, Method, MethodName, NEVER, SavedMethod};
use super::plan::ChannelId;
use crate::engine::rates::{ONLY_SLOT, Rates, SavedRates};
use crate::engine::{Fidelity, SavedEngine};
use crate::syntax::Diagnostic;

/// Raise this with any change to the trajectory that a seed gives, which includes the numbering of
/// species and reactions. An `Order` of another revision is passed over.
const REVISION: u32 = 4;

/// The parts of the state that the amounts do not determine.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Order {
    revision: u32,
    method: Option<MethodName>,
    memo: SavedMethod,
    rates: SavedRates,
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
        let order = Order {
            revision: REVISION,
            method: Some(state.plan.method),
            memo: self.method.as_ref().map(M::save).unwrap_or_default(),
            rates: state.rates.save([ONLY_SLOT]),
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
        self.state.rates =
            Rates::in_one_volume(&self.state.plan.rates, &self.state.mixture.scope());
        let Some(order) = order else { return Some(Fidelity::SameDistribution) };
        self.load_order(order)?;
        // Starting a method may have drawn numbers.
        self.state.mixture.random = saved.random.clone();
        Some(Fidelity::SameTrajectory)
    }

    fn load_order(&mut self, order: &Order) -> Option<()> {
        let plan = self.state.plan;
        let now = self.state.now();
        // The bands that are restored have seen what the journal tells.
        self.state.read_journal();
        self.state.mixture.journal.species.clear();
        let scope = &mut self.state.mixture.scope();
        self.state.rates.restore_slot(ONLY_SLOT, &order.rates, 0, scope)?;
        self.settle().ok()?;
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
