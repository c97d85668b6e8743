//! The linear noise approximation: how fluctuations arise, spread and die away round a trajectory.
//!
//! An engine that leaves some noise out, or damps it, uses this to tell whether that matters.
//!
//! The engine says what it leaves out (`omission`), and shows the `audit` samples of the run. After
//! each `stretch` of them, the audit linearises the equations and carries the `covariance` across
//! it (`propagation`). It then works out how the dropped noise would move the means
//! (`audit::bias`), and whether it could tip a switch (`escape`). A `verdict` turns all that into
//! warnings.

mod audit;
mod covariance;
mod escape;
mod omission;
mod propagation;
mod stretch;
mod verdict;

pub(super) use audit::Audit;
pub(super) use covariance::{Covariance, Places};
pub(super) use omission::Omission;
pub(super) use propagation::{Linearisation, slowest_decay};
