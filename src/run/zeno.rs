//! Stops a run in which things keep happening while the clock stands still, as in Zeno's paradox.

use super::{Position, Run};
use crate::engine::endless_limit;
use crate::syntax::{Diagnostic, Span};

/// The most times that the clock may wake interventions while it all but stands still.
const MOST_WAKINGS: u64 = 100_000;

/// What has happened since the clock last moved by more than rounding.
pub(super) struct Instant {
    time: f64,
    first_event: u64,
    /// Worked out only once the events are many, since it takes a count of the population.
    last_event_allowed: Option<u64>,
    wakings: u64,
}

impl Instant {
    pub const NONE: Self =
        Self { time: f64::NAN, first_event: 0, last_event_allowed: None, wakings: 0 };
}

impl Run<'_> {
    fn note_instant(&mut self) {
        let Position { time, events } = self.position();
        let has_moved = (time - self.instant.time).abs() > 1e-9 * time.abs() + 1e-200
            || self.instant.time.is_nan();
        if has_moved {
            self.instant =
                Instant { time, first_event: events, last_event_allowed: None, wakings: 0 };
        } else if events - self.instant.first_event > 1000
            && self.instant.last_event_allowed.is_none()
        {
            self.instant.last_event_allowed =
                Some(events + endless_limit(self.engine.population()));
        }
    }

    pub(super) fn guard_against_endless_events(&mut self) -> Result<(), Diagnostic> {
        self.note_instant();
        let Position { time, events } = self.position();
        // An event limit ends even an endless loop.
        let is_endless = self.instant.last_event_allowed.is_some_and(|last| events > last)
            && self.schedule.event_limit.is_none();
        if !is_endless {
            return Ok(());
        }
        let Some((rule, _)) = self.engine.last_event() else { return Ok(()) };
        let message = format!(
            "at time {time}, rules keep firing without the clock moving, {} among them",
            self.model.mention(rule)
        );
        let help = "some rate is infinite or enormous at this time, and firing does not use up \
                    its matches; give it a lower rate";
        Err(Diagnostic::error(self.model.rules[rule].span, message).help(help))
    }

    pub(super) fn guard_against_zeno(&mut self, span: Span) -> Result<(), Diagnostic> {
        self.note_instant();
        self.instant.wakings += 1;
        if self.instant.wakings <= MOST_WAKINGS + self.model.interventions.len() as u64 {
            return Ok(());
        }
        Err(Diagnostic::error(
            span,
            format!(
                "at time {}, this intervention keeps coming due without the clock moving",
                self.position().time
            ),
        ))
    }
}
