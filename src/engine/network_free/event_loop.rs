//! The event loop (4.2): wait, choose a channel, draw its matches, and fire unless they clash.

use super::draw::Draw;
use super::machine::Exit;
use super::plan::{ChannelId, CompiledRewrite, Molecularity};
use super::{Event, NetworkFree};
use crate::engine::rates::{RateId, Verdict};
use crate::engine::{Cause, Goal, Stop, faults};
use crate::model::expr::Scope;
use crate::sampling::{scale, with_best_instructions};
use crate::syntax::Diagnostic;

/// The loop returns after this many draws, so that the caller can show progress and notice an
/// interrupt.
const DRAWS_PER_CALL: u32 = 1 << 14;

/// After this many clashes in a row, a channel that clashes is asked whether it has any true event.
const SUSPICIOUS_CLASHES: u32 = 12;

/// The clashes in a row since the state last changed.
#[derive(Clone, Copy, Default)]
pub(super) struct Streak {
    /// The number of the state that they were drawn in.
    pub state: u64,
    pub clashes: u32,
}

impl NetworkFree<'_> {
    pub(super) fn run_to(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        if self.quantities.time >= goal.time {
            return Ok(Stop::Time);
        }
        with_best_instructions(
            #[inline(always)]
            || self.draw_and_fire(goal),
        )
    }

    #[inline(always)]
    fn draw_and_fire(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        let sees_each_event = self.plan.rates.reads_events() || self.activity_log.is_some();
        for _ in 0..DRAWS_PER_CALL {
            if self.is_unsettled() {
                self.settle()?;
            }
            let fired = if self.activities.instant.total() > 0.0 {
                self.fire_instant()?
            } else {
                let total = self.activities.timed.total();
                let time = match self.next_draw_time.take() {
                    Some(time) => time,
                    None => self.quantities.time + self.random.exponential() / total,
                };
                // Written so that a NaN, which is 0 / 0, stops too.
                if time < goal.time.min(self.rates.next_expiry()) {
                    self.quantities.time = time;
                    let (channel, bits) = self.choose_channel();
                    if sees_each_event {
                        self.log_passing_time();
                    }
                    self.try_channel(channel, bits)?.then_some(channel)
                } else if let Some(stop) = self.reach_boundary(goal, time) {
                    return Ok(stop);
                } else {
                    None
                }
            };
            let Some(channel) = fired else { continue };
            self.quantities.events += 1;
            self.last_event = Some(Event { channel, time: self.quantities.time });
            let must_stop =
                (sees_each_event || !self.activities.muted.is_empty()) && self.note_event(channel);
            if self.quantities.events >= goal.events
                || goal.watch && self.has_watched_change()
                || must_stop
            {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Pause)
    }

    /// What only some models need after an event. Tells whether the activity journal is full.
    #[inline(never)]
    fn note_event(&mut self, channel: ChannelId) -> bool {
        self.activities.unmute_all();
        if self.plan.rates.reads_events() {
            self.rates.follow_events();
        }
        self.log_activity_changes(Cause::Rule(self.plan.channels[channel].rule(self.model)))
    }

    /// The next draw, at `time`, lies beyond the goal or the end of a window.
    #[cold]
    fn reach_boundary(&mut self, goal: Goal, time: f64) -> Option<Stop> {
        let expiry = self.rates.next_expiry();
        let stop = goal.stop_before(time, expiry);
        match stop {
            None => {
                self.quantities.time = expiry;
                self.rates.expire(expiry);
            }
            Some(Stop::Time) => {
                self.next_draw_time = Some(time);
                self.quantities.time = goal.time;
            }
            Some(_) => {}
        }
        stop
    }

    /// Draws the matches that `bits` select, and fires. False for a clash, or a draw that falls in
    /// the padding or is thinned away.
    #[inline(always)]
    fn try_channel(&mut self, channel: ChannelId, bits: u64) -> Result<bool, Diagnostic> {
        let compiled = &self.plan.compiled[channel];
        if !compiled.is_plain {
            return self.try_in_steps(channel, bits);
        }
        let [first, second] =
            compiled.components.map(|component| &self.mixture.matching_map.sets[component]);
        let (first_place, bits) = scale(bits, first.padded);
        let (second_place, _) = scale(bits, second.padded);
        let Some(&first_root) = first.roots.get(first_place as usize) else { return Ok(false) };
        let Some(&second_root) = second.roots.get(second_place as usize) else { return Ok(false) };
        if !self.survives_thinning(channel)? {
            return Ok(false);
        }
        self.mixture.registers[0] = first_root;
        self.mixture.registers[compiled.second] = second_root;
        self.debug_check_draw(compiled);
        match self.mixture.run(self.model, self.plan, compiled.entry) {
            Exit::Done => Ok(true),
            Exit::Clash => {
                self.note_clash(channel)?;
                Ok(false)
            }
            fault => Err(self.fault(compiled, fault)),
        }
    }

    /// `try_channel`, for a channel that needs more than two roots and a program.
    #[inline(never)]
    fn try_in_steps(&mut self, channel: ChannelId, bits: u64) -> Result<bool, Diagnostic> {
        let compiled = &self.plan.compiled[channel];
        let planned = &self.plan.channels[channel];
        if !self.survives_thinning(channel)? {
            return Ok(false);
        }
        let draw = self.draw_matches(compiled, planned.molecularity, Some(bits));
        match draw {
            Draw::Found => self.fire(compiled)?,
            Draw::Clash => self.note_clash(channel)?,
            Draw::SuspectMiss => self.doubt_channel(channel)?,
            Draw::Miss => {}
        }
        Ok(draw == Draw::Found)
    }

    /// Keeps a draw with the chance of its rate over the bound that its activity holds.
    #[inline(always)]
    fn survives_thinning(&mut self, channel: ChannelId) -> Result<bool, Diagnostic> {
        let Some(Some(scaled)) = self.plan.scaled_rates.get(channel) else { return Ok(true) };
        match self.rates.screen(scaled.rate.into(), &mut self.random) {
            None => Ok(true),
            Some(threshold) => self.exceeds(channel, scaled.rate, threshold),
        }
    }

    #[inline(never)]
    fn exceeds(
        &mut self,
        channel: ChannelId,
        rate: RateId,
        threshold: f64,
    ) -> Result<bool, Diagnostic> {
        let counts = &self.mixture.matching_map;
        let scope = &mut Scope { model: self.model, quantities: &mut self.quantities, counts };
        let verdict = self.rates.test(rate.into(), threshold, scope);
        self.tighten_limits();
        if verdict == Verdict::Invalid {
            self.rate(channel)?;
        }
        Ok(verdict == Verdict::Kept)
    }

    #[cold]
    fn note_clash(&mut self, channel: ChannelId) -> Result<(), Diagnostic> {
        self.quantities.clashes += 1;
        self.doubt_channel(channel)
    }

    /// A channel that has no true event is muted until the state changes, so that it cannot stall
    /// the run.
    #[cold]
    fn doubt_channel(&mut self, channel: ChannelId) -> Result<(), Diagnostic> {
        let state = self.quantities.events + self.changes;
        if self.streak.state != state {
            self.streak = Streak { state, clashes: 0 };
        }
        self.streak.clashes = self.streak.clashes.saturating_add(1);
        // Among few draws, the search costs no more than the clashes would.
        let is_suspect = self.streak.clashes >= SUSPICIOUS_CLASHES
            || self.combinations(channel) <= SUSPICIOUS_CLASHES.into();
        if is_suspect && self.activities.states[channel].verified_in != state {
            if self
                .has_event(&self.plan.compiled[channel], self.plan.channels[channel].molecularity)?
            {
                self.activities.states[channel].verified_in = state;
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
        if self.fire_any(&self.plan.compiled[channel], self.plan.channels[channel].molecularity)? {
            return Ok(Some(channel));
        }
        self.activities.mute(channel);
        Ok(None)
    }

    /// Fires a true event chosen uniformly, if there is one. Every part has matches enough for a
    /// draw.
    pub(super) fn fire_any(
        &mut self,
        compiled: &CompiledRewrite,
        molecularity: Molecularity,
    ) -> Result<bool, Diagnostic> {
        const CLASHES_BEFORE_SEARCH: u64 = 4;
        let mut clashes = 0;
        while self.draw_matches(compiled, molecularity, None) != Draw::Found {
            clashes += 1;
            if clashes == CLASHES_BEFORE_SEARCH && !self.has_event(compiled, molecularity)? {
                return Ok(false);
            }
            if clashes > faults::endless_limit(self.mixture.store.population()) {
                let span = self.model.rewrites[compiled.rewrite].span;
                let message = "the components of this left side overlap so often that no match \
                    could be drawn";
                return Err(Diagnostic::error(span, message));
            }
        }
        self.fire(compiled)?;
        Ok(true)
    }

    /// Fires the event that `draw` has found.
    pub(super) fn fire(&mut self, compiled: &CompiledRewrite) -> Result<(), Diagnostic> {
        self.log_passing_time();
        let tokens = &self.model.rewrites[compiled.rewrite].tokens;
        // Every amount is read before any token changes.
        self.token_gains.clear();
        for (_, amount) in tokens {
            let value = self.own_scope().value(amount);
            self.token_gains.push(value);
        }
        for (index, (token, amount)) in tokens.iter().enumerate() {
            self.set_token(
                *token,
                self.quantities.tokens[*token] + self.token_gains[index],
                amount.span,
            )?;
        }
        // `is_event` has located the agents, unless the rewrite is plain.
        let address = if compiled.is_plain { compiled.entry } else { compiled.body };
        match self.mixture.call(self.model, self.plan, address) {
            Exit::Done => Ok(()),
            fault => Err(self.fault(compiled, fault)),
        }
    }

    pub(super) fn has_no_event(&mut self) -> bool {
        // A rate that has turned faulty at the very end has done no harm, and is no deadlock
        // either.
        if self.settle().is_err() {
            return false;
        }
        self.plan.channels.iter_enumerated().all(|(id, channel)| {
            let activities = &self.activities;
            let weight = activities.timed.of(self.plan, id) + activities.instant.weight(id.index());
            let has_window = channel.constant_rate.is_none()
                && self.rates.has_window(self.plan.scaled_rate(id).rate.into());
            let is_idle = weight == 0.0 && !has_window;
            is_idle
                || matches!(
                    self.has_event(&self.plan.compiled[id], channel.molecularity),
                    Ok(false)
                )
        })
    }

    /// Whether the last event changed something that an intervention looks at.
    fn has_watched_change(&mut self) -> bool {
        let past_limits = &self.mixture.matching_map.past_limits;
        let has_token_changed = std::mem::take(&mut self.has_watched_token_changed);
        let has_changed = has_token_changed
            || !self.mixture.log.is_empty()
            || past_limits.iter().any(|&component| self.plan.roles[component].is_watched);
        has_changed && !self.own_scope().is_within_quiet_bands()
    }

    #[cold]
    fn fault(&self, compiled: &CompiledRewrite, exit: Exit) -> Diagnostic {
        let span = self.model.rewrites[compiled.rewrite].span;
        let time = self.quantities.time;
        match exit {
            Exit::OutOfRange { site, upwards } => {
                faults::counter_out_of_range(self.model, span, site, upwards, time)
            }
            Exit::Full => faults::too_many_agents(span, time),
            Exit::Done | Exit::Clash => unreachable!("a true event ends early only by a fault"),
        }
    }
}
