//! The event loop: the method draws, a channel fires, and the method is told what changed.

use super::Ssa;
use super::methods::{Context, Draw, Method};
use super::plan::{ChannelId, GroupId};
use crate::engine::{Cause, Goal, Stop};
use crate::sampling::with_best_instructions;
use crate::syntax::Diagnostic;

/// The loop returns after about this many events, so that the caller can show progress and notice
/// an interrupt.
const EVENTS_PER_CALL: u64 = 1 << 15;

impl<M: Method> Ssa<'_, M> {
    /// Brings the groups and the method up to date with the state.
    pub(super) fn settle(&mut self) -> Result<(), Diagnostic> {
        self.state.read_journal();
        self.state.settle()?;
        let species = std::mem::take(&mut self.state.mixture.journal.species);
        let channels = std::mem::take(&mut self.state.changed_constants);
        let context = &mut self.state.context();
        match &mut self.method {
            Some(method) => {
                method.follow_amounts(context, &species);
                for &channel in &channels {
                    method.follow_constant(context, channel);
                }
            }
            None => self.method = Some(M::new(context)),
        }
        // The buffers go back, so that events do not allocate.
        self.state.mixture.journal.species = species;
        self.state.changed_constants = channels;
        self.state.mixture.journal.species.clear();
        self.state.changed_constants.clear();
        Ok(())
    }

    pub(super) fn run_to(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        let most_events = if M::IS_SCALABLE {
            EVENTS_PER_CALL
        } else {
            // Each channel of a large network may cost time at each event.
            (EVENTS_PER_CALL * 64 / self.state.kinetics.len().max(64) as u64).max(1)
        };
        let last = goal.events.min(self.state.events() + most_events);
        for _ in 0..most_events {
            if self.method.is_none() || !self.state.is_settled() {
                self.settle()?;
            }
            if self.state.now() >= goal.time {
                return Ok(Stop::Time);
            }
            let channel = if self.state.instant.total() > 0.0 {
                // Each infinite rule that can fire is equally likely.
                let group =
                    GroupId::new(self.state.instant.choose(self.state.mixture.random.uniform()));
                self.state.plan.groups[group].channel
            } else {
                let horizon = goal.time.min(self.state.rates.next_expiry());
                let Some(draw) = self.run_plain(horizon, last) else { break };
                let Draw { time, channel } = draw;
                if time >= horizon {
                    match self.reach_boundary(goal, draw) {
                        Some(stop) => return Ok(stop),
                        None => continue,
                    }
                }
                self.state.mixture.quantities.time = time;
                let method = self.method.as_mut().expect("settling makes the method");
                method.drawn(&mut self.state.context(), channel);
                if self.state.thins(channel)? {
                    continue;
                }
                channel
            };
            self.last_event = Some(Draw { time: self.state.now(), channel });
            let is_watched = match self.state.plan.steps.of(channel) {
                Some(step) if !self.needs_journal() => {
                    let is_watched = self.state.fire_step(channel, step);
                    let method = self.method.as_mut().expect("settling makes the method");
                    method.follow_amounts(&mut self.state.context(), &step.species);
                    is_watched
                }
                _ => {
                    self.fire_in_full(channel)?;
                    goal.watch && self.has_watched_change()
                }
            };
            self.state.charge_loose_settings();
            if goal.watch && is_watched && !self.state.mixture.scope().is_within_quiet_bands()
                || self.activity_log.as_ref().is_some_and(|laws| laws.log.is_full())
            {
                return Ok(Stop::Event);
            }
            if self.state.events() >= last {
                break;
            }
        }
        Ok(if self.state.events() >= goal.events { Stop::Event } else { Stop::Pause })
    }

    /// Whether something that steps do not know of must hear of each event.
    #[inline]
    fn needs_journal(&self) -> bool {
        self.state.groups_without_stand_ins > 0
            || self.activity_log.is_some()
            || self.state.plan.rates.reads_events()
    }

    fn fire_in_full(&mut self, channel: ChannelId) -> Result<(), Diagnostic> {
        let Some(log) = &mut self.activity_log else { return self.state.fire(channel) };
        log.pass_time(&mut self.state.mixture);
        self.state.fire(channel)?;
        log.record(Cause::Rule(self.state.plan.law(channel).rule), &mut self.state.mixture);
        Ok(())
    }

    /// Whether the last event changed something that an intervention looks at.
    fn has_watched_change(&self) -> bool {
        let plan = self.state.plan;
        let mixture = &self.state.mixture;
        let mut sums =
            mixture.journal.species.iter().flat_map(|&species| &plan.tracking.sums_of[species]);
        sums.any(|&(sum, _)| plan.listeners_of_sum[sum].is_watched)
            || mixture.journal.tokens.iter().any(|&token| plan.listeners_of_token[token].is_watched)
            || !mixture.new_matches.is_empty()
    }

    /// Fires plain channels until the event counter is at `last`. Before that, gives the first draw
    /// that it cannot fire.
    #[inline(never)]
    fn run_plain(&mut self, horizon: f64, last: u64) -> Option<Draw> {
        with_best_instructions(
            #[inline(always)]
            || self.fire_plain(horizon, last),
        )
    }

    #[inline(always)]
    fn fire_plain(&mut self, horizon: f64, last: u64) -> Option<Draw> {
        let must_see_each_event = self.needs_journal() || !self.state.loose_settings.is_empty();
        let method = self.method.as_mut().expect("settling makes the method");
        let state = &mut self.state;
        let horizon = if must_see_each_event { f64::NEG_INFINITY } else { horizon };
        let steps = &state.plan.steps.plain;
        let mut events = state.events();
        // A local copy can stay in registers.
        let mut random = state.mixture.random.clone();
        let mut context = Context { random: &mut random, ..state.context() };
        let mut kept = self.next_draw.take();
        let mut fired = None;
        let unfired = loop {
            let Draw { time, channel } = match kept.take() {
                Some(draw) => draw,
                None => {
                    let batch =
                        method.fire_batch(&mut context, horizon, last.saturating_sub(events + 1));
                    events += batch.events;
                    if batch.events > 0 {
                        fired = Some(batch.last);
                    }
                    batch.draw
                }
            };
            let Some(step) = steps.get(channel).filter(|step| time < horizon && step.exists())
            else {
                break Some(Draw { time, channel });
            };
            step.apply(context.amounts);
            context.now = time;
            fired = Some(channel);
            method.drawn(&mut context, channel);
            method.follow_amounts(&mut context, &step.species);
            events += 1;
            if events >= last {
                break None;
            }
        };
        let now = context.now;
        state.mixture.quantities.time = now;
        state.mixture.quantities.events = events;
        state.mixture.random = random;
        if let Some(channel) = fired {
            self.last_event = Some(Draw { time: now, channel });
        }
        unfired
    }

    /// The next draw lies beyond the goal or the end of a window.
    #[cold]
    fn reach_boundary(&mut self, goal: Goal, draw: Draw) -> Option<Stop> {
        let stop = goal.stop_before(draw.time, self.state.rates.next_expiry());
        match stop {
            None => self.state.expire(),
            Some(Stop::Time) => {
                self.next_draw = Some(draw);
                self.state.mixture.quantities.time = goal.time;
            }
            Some(_) => {}
        }
        stop
    }
}
