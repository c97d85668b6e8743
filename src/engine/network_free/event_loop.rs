//! The event loop: wait, choose a channel, draw an embedding, fire.

use super::NetworkFree;
use super::activities::Activities;
use super::draw::Draw;
use super::machine::Exit;
use super::plan::{ChannelId, Firing, Molecularity};
use crate::engine::{Goal, Stop, faults};
use crate::sampling::scale;
use crate::syntax::Diagnostic;

/// The loop returns after this many draws, so that the caller can show progress and notice an interrupt.
const DRAWS_PER_CALL: u32 = 1 << 14;

/// After this many clashes in a row, a channel that clashes is asked whether it has any true event.
const SUSPICIOUS_CLASHES: u32 = 12;

impl NetworkFree<'_> {
    pub(super) fn run_to(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        if self.quantities.time >= goal.time {
            return Ok(Stop::Time);
        }
        let is_restless = !self.plan.readers.of_events.is_empty();
        for _ in 0..DRAWS_PER_CALL {
            if self.is_unsettled() {
                self.settle()?;
            }
            let fired = if self.activities.instant.total() > 0.0 {
                self.fire_instant()?
            } else {
                let total = self.activities.timed.total();
                let time =
                    self.next_draw.take().unwrap_or_else(|| self.quantities.time + self.random.exponential() / total);
                // Written so that a NaN, which is 0 / 0, stops too.
                if time < goal.time.min(self.activities.next_expiry) {
                    self.quantities.time = time;
                    let (channel, bits) = self.next_ticket();
                    self.try_channel(channel, bits)?.then_some(channel)
                } else if let Some(stop) = self.reach_boundary(goal, time) {
                    return Ok(stop);
                } else {
                    None
                }
            };
            let Some(channel) = fired else { continue };
            self.quantities.events += 1;
            self.last_event = Some((channel, self.quantities.time));
            if is_restless || !self.activities.muted.is_empty() {
                self.activities.unmute_all();
                self.activities.disturb(&self.plan.readers.of_events);
            }
            if self.quantities.events >= goal.events || goal.watch && self.is_alerted() {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Pause)
    }

    /// The next draw, at `time`, lies beyond the goal or the end of a window.
    #[cold]
    fn reach_boundary(&mut self, goal: Goal, time: f64) -> Option<Stop> {
        let expiry = self.activities.next_expiry;
        let stop = goal.stop_before(time, expiry);
        match stop {
            None => {
                self.quantities.time = expiry;
                self.activities.expire(self.plan, expiry);
            }
            Some(Stop::Time) => {
                self.next_draw = Some(time);
                self.quantities.time = goal.time;
            }
            Some(_) => {}
        }
        stop
    }

    #[inline(always)]
    fn try_channel(&mut self, channel: ChannelId, bits: u64) -> Result<bool, Diagnostic> {
        let firing = &self.plan.firings[channel];
        if !firing.is_plain || self.trace.is_some() {
            return self.try_in_steps(channel, bits);
        }
        let [first, second] = firing.components.map(|component| &self.mixture.matches.sets[component]);
        let (first_place, bits) = scale(bits, first.padded);
        let (second_place, _) = scale(bits, second.padded);
        let (Some(&a), Some(&b)) = (first.roots.get(first_place as usize), second.roots.get(second_place as usize))
        else {
            return Ok(false);
        };
        self.mixture.registers[0] = a;
        self.mixture.registers[firing.second] = b;
        match self.mixture.run(self.model, self.plan, firing.program) {
            Exit::Done => Ok(true),
            Exit::Clash => self.clash(channel).map(|()| false),
            fault => Err(self.fault(firing, fault)),
        }
    }

    #[inline(never)]
    fn try_in_steps(&mut self, channel: ChannelId, bits: u64) -> Result<bool, Diagnostic> {
        let firing = &self.plan.firings[channel];
        let planned = &self.plan.channels[channel];
        if planned.rate(self.model).expr.reads.time {
            let bound = self.activities.states[channel].window.bound;
            if self.rate(channel)?.is_none_or(|rate| self.random.uniform() * bound >= rate) {
                return Ok(false);
            }
        }
        match self.draw(firing, planned.molecularity, Some(bits)) {
            Draw::Found => self.fire(firing).map(|()| true),
            Draw::Miss => Ok(false),
            Draw::Clash => self.clash(channel).map(|()| false),
        }
    }

    /// A channel that can only clash is muted until the state changes, so that it cannot stall the run.
    #[cold]
    fn clash(&mut self, channel: ChannelId) -> Result<(), Diagnostic> {
        self.quantities.clashes += 1;
        let state = self.quantities.events + self.changes;
        self.streak = (state, if self.streak.0 == state { self.streak.1.saturating_add(1) } else { 1 });
        // Among few draws, the search costs no more than the clashes would.
        let is_suspect = self.streak.1 >= SUSPICIOUS_CLASHES || self.draws(channel) <= SUSPICIOUS_CLASHES.into();
        if is_suspect && self.activities.states[channel].verified != state {
            if self.has_event(&self.plan.firings[channel], self.plan.channels[channel].molecularity)? {
                self.activities.states[channel].verified = state;
            } else {
                self.activities.mute(channel);
            }
        }
        Ok(())
    }

    /// Each infinite rule that has a true event is equally likely, however many it has.
    #[inline(never)]
    fn fire_instant(&mut self) -> Result<Option<ChannelId>, Diagnostic> {
        let channel = ChannelId::new(self.activities.instant.choose(self.random.uniform()));
        if self.fire_any(&self.plan.firings[channel], self.plan.channels[channel].molecularity)? {
            return Ok(Some(channel));
        }
        self.activities.mute(channel);
        Ok(None)
    }

    /// Fires a true event chosen uniformly, if there is one. Every part has matches enough for a draw.
    pub(super) fn fire_any(&mut self, firing: &Firing, molecularity: Molecularity) -> Result<bool, Diagnostic> {
        let mut clashes = 0u64;
        while self.draw(firing, molecularity, None) != Draw::Found {
            clashes += 1;
            if clashes == 4 && !self.has_event(firing, molecularity)? {
                return Ok(false);
            }
            if clashes > faults::endless_limit(self.mixture.store.population()) {
                let span = self.model.rewrites[firing.rewrite].span;
                return Err(Diagnostic::error(
                    span,
                    "the components of this left side overlap so often that no match could be drawn",
                ));
            }
        }
        self.fire(firing).map(|()| true)
    }

    /// Fires the event that `draw` has found.
    pub(super) fn fire(&mut self, firing: &Firing) -> Result<(), Diagnostic> {
        self.trace_time();
        let tokens = &self.model.rewrites[firing.rewrite].tokens;
        self.amounts.clear();
        for (_, amount) in tokens {
            let value = self.own_scope().value(amount);
            self.amounts.push(value);
        }
        for (index, (token, amount)) in tokens.iter().enumerate() {
            self.set_token(*token, self.quantities.tokens[*token] + self.amounts[index], amount.span)?;
        }
        match self.mixture.call(self.model, self.plan, if firing.is_plain { firing.program } else { firing.body }) {
            Exit::Done => Ok(()),
            fault => Err(self.fault(firing, fault)),
        }
    }

    pub(super) fn is_dead(&mut self) -> bool {
        // A rate that has turned faulty at the very end has done no harm, and is no deadlock either.
        self.settle().is_ok()
            && self.plan.channels.iter_enumerated().all(|(id, channel)| {
                let Activities { timed, instant, states, .. } = &self.activities;
                let is_idle =
                    timed.of(self.plan, id) + instant.weight(id.index()) == 0.0 && states[id].window.end.is_infinite();
                is_idle || matches!(self.has_event(&self.plan.firings[id], channel.molecularity), Ok(false))
            })
    }

    /// Whether the last event changed something that an intervention looks at.
    fn is_alerted(&mut self) -> bool {
        let matches = &self.mixture.matches;
        std::mem::take(&mut self.token_alert)
            || !self.mixture.log.is_empty()
            || matches.strayed.iter().any(|&component| self.plan.roles[component].is_watched)
    }

    #[cold]
    fn fault(&self, firing: &Firing, exit: Exit) -> Diagnostic {
        let span = self.model.rewrites[firing.rewrite].span;
        let time = self.quantities.time;
        match exit {
            Exit::OutOfRange { site, upwards } => faults::counter_out_of_range(self.model, span, site, upwards, time),
            _ => faults::too_many_agents(span, time),
        }
    }
}
