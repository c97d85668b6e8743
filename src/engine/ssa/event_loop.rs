//! The event loop: the method draws, a channel fires, and the method is told what changed.

use super::Ssa;
use super::methods::{Core, Method};
use super::plan::{ChannelId, GroupId};
use crate::engine::{Goal, Stop};
use crate::syntax::Diagnostic;

/// The loop returns after about this many events, so that the caller can show progress and notice an interrupt.
const EVENTS_PER_CALL: u64 = 1 << 15;

impl<M: Method> Ssa<'_, M> {
    /// Brings the groups and the method up to date with the state.
    pub(super) fn settle(&mut self) -> Result<(), Diagnostic> {
        self.reactor.read_journal();
        self.reactor.settle()?;
        let species = std::mem::take(&mut self.reactor.vessel.journal.species);
        let channels = std::mem::take(&mut self.reactor.reweighed);
        let core = &mut self.reactor.core();
        match &mut self.method {
            Some(method) => {
                method.follow_amounts(core, &species);
                for &channel in &channels {
                    method.follow_constant(core, channel);
                }
            }
            None => self.method = Some(M::new(core)),
        }
        // The buffers go back, so that events do not allocate.
        self.reactor.vessel.journal.species = species;
        self.reactor.reweighed = channels;
        self.reactor.vessel.journal.species.clear();
        self.reactor.reweighed.clear();
        Ok(())
    }

    pub(super) fn run_to(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        // Each channel of a large network may cost time at each event.
        let batch = (EVENTS_PER_CALL * 64 / self.reactor.kinetics.len().max(64) as u64).max(1);
        let batch = if M::IS_SCALABLE { EVENTS_PER_CALL } else { batch };
        let last = goal.events.min(self.reactor.vessel.quantities.events + batch);
        for _ in 0..batch {
            if self.method.is_none() || !self.reactor.is_settled() {
                self.settle()?;
            }
            if self.reactor.vessel.quantities.time >= goal.time {
                return Ok(Stop::Time);
            }
            let channel = if self.reactor.instant.total() > 0.0 {
                // Each infinite rule that can fire is equally likely.
                let group = GroupId::new(self.reactor.instant.choose(self.reactor.vessel.random.uniform()));
                self.reactor.plan.groups[group].channel
            } else {
                let horizon = goal.time.min(self.reactor.next_expiry);
                let Some((time, channel)) = self.run_plain(horizon, last) else { break };
                if time >= horizon {
                    match self.reach_boundary(goal, time, channel) {
                        Some(stop) => return Ok(stop),
                        None => continue,
                    }
                }
                self.reactor.vessel.quantities.time = time;
                if let Some(method) = &mut self.method {
                    method.drawn(&mut self.reactor.core(), channel);
                }
                if self.reactor.thins(channel)? {
                    continue;
                }
                channel
            };
            if let Some(trace) = &mut self.trace {
                trace.begin(&mut self.reactor.vessel);
            }
            self.reactor.fire(channel)?;
            self.last_event = Some((channel, self.reactor.vessel.quantities.time));
            if goal.watch && self.is_alerted() {
                return Ok(Stop::Event);
            }
            if self.reactor.vessel.quantities.events >= last {
                break;
            }
        }
        Ok(if self.reactor.vessel.quantities.events >= goal.events { Stop::Event } else { Stop::Pause })
    }

    /// Whether the last event changed something that an intervention looks at.
    fn is_alerted(&self) -> bool {
        let plan = self.reactor.plan;
        let vessel = &self.reactor.vessel;
        let mut sums = vessel.journal.species.iter().flat_map(|&species| &plan.tracking.sums_of[species]);
        sums.any(|&(sum, _)| plan.watches_sum[sum])
            || vessel.journal.tokens.iter().any(|&token| plan.watches_token[token])
            || !vessel.new_matches.is_empty()
    }

    /// Fires plain channels until the event counter is at `last`. Before that, gives the first draw that it cannot fire.
    #[inline(never)]
    fn run_plain(&mut self, horizon: f64, last: u64) -> Option<(f64, ChannelId)> {
        let method = self.method.as_mut()?;
        let reactor = &mut self.reactor;
        let is_careful = reactor.woken > 0 || self.trace.is_some() || !reactor.plan.readers_of_events.is_empty();
        let horizon = if is_careful { f64::NEG_INFINITY } else { horizon };
        let steps = &reactor.plan.steps;
        let mut events = reactor.vessel.quantities.events;
        // A local copy can stay in registers.
        let mut random = reactor.vessel.random.clone();
        let mut core = Core { random: &mut random, ..reactor.core() };
        let mut kept = self.next_draw.take();
        let mut fired = None;
        let unfired = loop {
            let (time, channel) = match kept.take() {
                Some(draw) => draw,
                None => {
                    let rush = method.rush(&mut core, horizon, last.saturating_sub(events + 1));
                    events += rush.events;
                    fired = (rush.events > 0).then_some(rush.last).or(fired);
                    rush.draw
                }
            };
            let Some(step) = steps.get(channel).filter(|step| time < horizon && step.is_plain()) else {
                break Some((time, channel));
            };
            for (species, gain) in step.species.into_iter().zip(step.gains) {
                core.amounts[species.index()] += f64::from(gain);
            }
            core.now = time;
            fired = Some(channel);
            method.drawn(&mut core, channel);
            method.follow_amounts(&mut core, &step.species);
            events += 1;
            if events >= last {
                break None;
            }
        };
        let now = core.now;
        reactor.vessel.quantities.time = now;
        reactor.vessel.quantities.events = events;
        reactor.vessel.random = random;
        self.last_event = fired.map(|channel| (channel, now)).or(self.last_event);
        unfired
    }

    /// The next draw lies beyond the goal or the end of a window.
    #[cold]
    fn reach_boundary(&mut self, goal: Goal, time: f64, channel: ChannelId) -> Option<Stop> {
        let stop = goal.stop_before(time, self.reactor.next_expiry);
        match stop {
            None => self.reactor.expire(),
            Some(Stop::Time) => {
                self.next_draw = Some((time, channel));
                self.reactor.vessel.quantities.time = goal.time;
            }
            Some(_) => {}
        }
        stop
    }
}
