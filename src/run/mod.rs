//! What all engines share: the schedule of rows, interventions, ensembles and saved runs.

mod deadlock;
mod din;
mod driver;
mod effects;
mod ensemble;
mod interventions;
mod number;
mod outputs;
mod schedule;
mod snapshot;
mod statistics;

pub(crate) use din::Din;
pub(crate) use driver::{Ending, Reason, Run, SavedRun};
pub(crate) use ensemble::{Ensemble, Finished, Supervisor};
pub(crate) use number::{Decimal, kasim_number};
pub(crate) use outputs::{FileName, Outputs, Row, SideFiles};
pub(crate) use schedule::{Request, Schedule};
pub(crate) use snapshot::{Snapshot, Species};
pub(crate) use statistics::Statistics;

use crate::engine::network_free::{NetworkFree, Plan};
use crate::model::expr::Quantities;
use crate::model::{Input, LoadOptions, Model, Rejected};
use crate::sampling::Random;

/// A model with all that can be worked out before a run.
#[derive(Debug)]
pub(crate) struct Compiled {
    pub model: Model,
    plan: Plan,
}

impl Compiled {
    pub fn load(files: &[Input], mixture: Option<&Input>, options: &LoadOptions) -> Result<Self, Rejected> {
        let model = Model::load(files, mixture, options)?;
        match Plan::new(&model) {
            Ok(plan) => Ok(Self { model, plan }),
            Err(error) => Err(Rejected { sources: model.sources, errors: vec![error] }),
        }
    }

    /// Run `number` of a seed, before its initial state is built.
    pub fn run<'a>(&'a self, schedule: &'a Schedule, seed: u64, number: u64) -> Run<'a, NetworkFree<'a>> {
        let event_limit = schedule.event_limit.map_or(f64::INFINITY, |limit| limit as f64);
        let quantities = Quantities::new(&self.model, schedule.start, schedule.time_limit, event_limit);
        Run::new(
            &self.model,
            schedule,
            NetworkFree::new(&self.model, &self.plan, quantities, Random::new(seed, number)),
        )
    }
}

/// The caller's seed, or else the model's, or else one from the system that is short enough to type.
pub(crate) fn choose_seed(given: Option<u64>, model: &Model) -> u64 {
    given.or(model.settings.seed).unwrap_or_else(|| rand::random::<u64>() >> 16)
}
