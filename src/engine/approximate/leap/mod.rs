//! Engines that fire many reactions in one step.

mod implicit;
mod selection;
mod stepwise;
mod tau;

pub(super) use stepwise::Stepwise;
pub(super) use tau::TauLeap;

/// A call returns after about this many propensities, so that the caller can show progress and notice an interrupt.
const WORK_PER_CALL: usize = 1 << 18;

/// The end of a step that should be `length` long. A sliver that rounding would leave before `until` is taken along.
fn end_of_step(now: f64, length: f64, until: f64) -> f64 {
    if length * (1.0 + 1e-6) >= until - now { until } else { now + length }
}
