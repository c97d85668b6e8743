//! How far into the solver's step the slow weights hold and no condition changes, and what is done
//! on getting there.

use super::{Hybrid, bands};
use crate::engine::approximate::HybridMethod;
use crate::engine::approximate::state::ApproximateState;
use crate::model::SpeciesId;
use crate::model::expr::Interval;
use crate::syntax::Diagnostic;

/// The most crossings of a condition's threshold while the clock all but stands still.
const MOST_CROSSINGS: u32 = 10_000;

/// Crossings of a condition's threshold that follow each other closely.
pub(super) struct Crossings {
    /// The time of the first.
    since: f64,
    count: u32,
}

impl Crossings {
    pub const NONE: Self = Self { since: f64::NAN, count: 0 };

    /// Fails once there have been too many in next to no time.
    fn note(&mut self, now: f64, duration: f64) -> Result<(), Diagnostic> {
        if now - self.since <= 1e-6 * duration {
            self.count += 1;
        } else {
            *self = Self { since: now, count: 0 };
        }
        if self.count == MOST_CROSSINGS {
            let message = format!(
                "at time {now}, interventions keep pushing an amount back and \
                 forth across a threshold"
            );
            let help = "leave a gap between the threshold that turns something on and the \
                one that turns it off";
            return Err(Diagnostic::unplaced(message).help(help));
        }
        Ok(())
    }
}

/// What happens at `clear_until`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Obstacle {
    None,
    /// By this later time, an interface species has left its interval.
    Exit(f64),
    Grid,
    Threshold,
}

/// Two times, between which a watched species leaves its interval or its band.
struct Exit {
    inside: f64,
    outside: f64,
}

impl Hybrid<'_> {
    /// Makes the slow weights hold for the interface species as they are now, and as they will be
    /// at `later`.
    pub(super) fn renew(
        &mut self,
        state: &mut ApproximateState,
        later: f64,
    ) -> Result<(), Diagnostic> {
        let Some(watched) = self.regime.as_ref().map(|regime| regime.watched.clone()) else {
            return Ok(());
        };
        let amounts = |state: &ApproximateState| -> Vec<_> {
            watched.iter().map(|&species| state.amount(species)).collect()
        };
        self.sync(state, later)?;
        let ahead = amounts(state);
        self.sync(state, state.now())?;
        let regime = self.regime.as_mut().expect("some reactions are fast");
        let mut moved = Vec::<SpeciesId>::new();
        for (place, &species) in watched.iter().enumerate() {
            let now = state.amount(species);
            let ahead = ahead[place];
            let least = now.min(ahead);
            let most = now.max(ahead);
            match self.method {
                HybridMethod::Ihrssa
                    if self.sampler.holds(species, least) && self.sampler.holds(species, most) =>
                {
                    continue;
                }
                // The extra molecule keeps a small amount from needing ever narrower intervals.
                HybridMethod::Ihrssa | HybridMethod::Hrssa => {
                    self.sampler.enclose(species, least - least.abs().min(1.0), most + 1.0);
                }
                HybridMethod::HaseltineRawlings => {
                    self.sampler.enclose(species, 0.5 * (now + ahead), 0.5 * (now + ahead))
                }
                // A weight held at the near edge of the band would lag, so it leads by half of the
                // move that is expected.
                HybridMethod::Accelerated | HybridMethod::Stepped => {
                    let band = regime.bands[place];
                    let reach = bands::half_width(state, &self.sampler, species);
                    let last_move =
                        if band.width() > 0.0 { now - 0.5 * (band.low + band.high) } else { 0.0 };
                    let held = 0.5 * (now + ahead + last_move.clamp(-reach, reach));
                    self.sampler.enclose(species, held, held);
                    regime.bands[place] = Interval::new(least - reach, most + reach);
                }
            }
            moved.push(species);
        }
        if self.method == HybridMethod::Hrssa {
            self.sampler.reweigh_all(state)
        } else {
            self.sampler.reweigh_readers(state, &moved)
        }
    }

    fn is_inside(&mut self, state: &mut ApproximateState, time: f64) -> Result<bool, Diagnostic> {
        self.sync(state, time)?;
        let holds = |(&species, band): (&SpeciesId, &Interval)| match self.method {
            HybridMethod::Ihrssa | HybridMethod::Hrssa => {
                self.sampler.holds(species, state.amount(species))
            }
            _ => band.holds(state.amount(species)),
        };
        Ok(self
            .regime
            .iter()
            .flat_map(|regime| regime.watched.iter().zip(&regime.bands))
            .all(holds))
    }

    /// Brackets the first time before `clear_until` at which a watched species leaves its interval
    /// or its band.
    fn first_exit(&mut self, state: &mut ApproximateState) -> Result<Option<Exit>, Diagnostic> {
        let now = state.now();
        if self.method == HybridMethod::HaseltineRawlings {
            self.centre_bands(state)?;
        }
        let mut inside = now;
        for mut outside in [0.5 * (now + self.clear_until), self.clear_until] {
            if self.is_inside(state, outside)? {
                inside = outside;
                continue;
            }
            if inside == now && !self.is_inside(state, now)? {
                return Ok(Some(Exit { inside: now, outside: now.next_up().min(outside) }));
            }
            // The next interval reaches to `outside`, so that must not lie far beyond the edge.
            for _ in 0..60 {
                let middle = 0.5 * (inside + outside);
                if 8.0 * (outside - inside) <= outside - now
                    || middle <= inside
                    || middle >= outside
                {
                    break;
                }
                if self.is_inside(state, middle)? {
                    inside = middle;
                } else {
                    outside = middle;
                }
            }
            return Ok(Some(Exit { inside, outside }));
        }
        Ok(None)
    }

    /// For the method that follows the propensities, a band only limits the stretch that one
    /// quadrature covers.
    fn centre_bands(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        self.sync(state, state.now())?;
        let regime = self.regime.as_mut().expect("some reactions are fast");
        for (&species, band) in regime.watched.iter().zip(&mut regime.bands) {
            let reach = bands::half_width(state, &self.sampler, species);
            *band = Interval::new(state.amount(species) - reach, state.amount(species) + reach);
        }
        Ok(())
    }

    /// Finds how far the clock can go from here with nothing but slow firings.
    pub(super) fn look_ahead(
        &mut self,
        state: &mut ApproximateState,
        watches: bool,
    ) -> Result<(), Diagnostic> {
        let now = state.now();
        let Some(regime) = &mut self.regime else {
            self.clear_until = state.window.end;
            return Ok(());
        };
        if self.must_restart || regime.solver.end <= now {
            self.sync(state, now)?;
            self.unreviewed += 16 + state.system.reaction_count / 4;
            self.show_audit(state);
            if self.review(state)? {
                return Ok(());
            }
        }
        let regime = self.regime.as_mut().expect("the review has kept the partition");
        if self.must_restart {
            self.must_restart = false;
            regime.restart(state, false)?;
        }
        if regime.solver.end <= now {
            // Steps too short for the run's clock go by unseen.
            regime.solver.step(state)?;
            self.synced = f64::NAN;
        }
        self.clear_until = regime.solver.end;
        self.obstacle = Obstacle::None;
        if !regime.watched.is_empty() {
            self.stop_where_weights_expire(state)?;
        }
        if watches && self.clear_until > now {
            self.stop_at_threshold(state)?;
        }
        Ok(())
    }

    /// Brings `clear_until` forward to where the slow weights no longer hold.
    fn stop_where_weights_expire(
        &mut self,
        state: &mut ApproximateState,
    ) -> Result<(), Diagnostic> {
        if self.method == HybridMethod::Stepped {
            let now = state.now();
            let step = self.plan.settings.step.unwrap_or(1e-3 * state.duration());
            let grid = state.start + step * (((now - state.start) / step + 1e-9).floor() + 1.0);
            if grid <= self.clear_until {
                self.clear_until = grid.max(now.next_up());
                self.obstacle = Obstacle::Grid;
            }
        }
        if let Some(Exit { inside, outside }) = self.first_exit(state)? {
            // The bands of Haseltine and Rawlings are centred afresh, so they must be left to make
            // headway.
            self.clear_until =
                if self.method == HybridMethod::HaseltineRawlings { outside } else { inside };
            self.obstacle = Obstacle::Exit(outside);
        }
        state.work += 16 * state.system.size;
        Ok(())
    }

    /// Brings `clear_until` forward to where a comparison in some condition changes.
    fn stop_at_threshold(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        self.sync(state, state.now())?;
        let regime = self.regime.as_mut().expect("some reactions are fast");
        if let Some(crossing) =
            self.thresholds.first_crossing(state, &mut regime.solver, self.clear_until)
        {
            self.clear_until = crossing;
            self.obstacle = Obstacle::Threshold;
        }
        Ok(())
    }

    /// Deals with what `look_ahead` saw coming. True if a condition may have changed.
    pub(super) fn pass_obstacle(
        &mut self,
        state: &mut ApproximateState,
    ) -> Result<bool, Diagnostic> {
        let now = state.now();
        let obstacle = self.obstacle;
        self.obstacle = Obstacle::None;
        match obstacle {
            Obstacle::None => {}
            Obstacle::Grid => self.renew(state, now)?,
            Obstacle::Exit(outside) => {
                self.renew(state, outside)?;
                self.must_restart |= self.method == HybridMethod::Hrssa;
            }
            Obstacle::Threshold => {
                self.crossings.note(now, state.duration())?;
                return Ok(true);
            }
        }
        Ok(false)
    }
}
