//! The next reaction method (Gibson and Bruck, 2000): a firing time for each channel, in an indexed
//! heap.

use index_vec::IndexVec;

use super::{ChannelId, Context, Draw, Method, NEVER, SavedMethod};

pub(crate) struct NextReaction {
    heap: Vec<Entry>,
    places: IndexVec<ChannelId, u32>,
    /// The propensity under which each time was drawn.
    propensities: IndexVec<ChannelId, f64>,
    /// The time of the last draw, of which the engine's clock holds only the rounded part.
    clock: Time,
}

/// A time, and what rounding it has left out.
///
/// Late in a run, the waits of fast reactions may all round to nothing. The remainder still tells
/// which comes first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Time {
    rounded: f64,
    remainder: f64,
}

#[derive(Clone, Copy)]
struct Entry {
    time: Time,
    channel: ChannelId,
}

impl Time {
    fn new(rounded: f64) -> Self {
        Self { rounded, remainder: 0.0 }
    }

    fn after(self, wait: f64) -> Self {
        // Knuth's two-sum.
        let wait = wait + self.remainder;
        let sum = self.rounded + wait;
        let kept = sum - self.rounded;
        let remainder =
            if sum.is_finite() { (self.rounded - (sum - kept)) + (wait - kept) } else { 0.0 };
        Self { rounded: sum, remainder }
    }

    fn since(self, earlier: Self) -> f64 {
        ((self.rounded - earlier.rounded) + (self.remainder - earlier.remainder)).max(0.0)
    }
}

impl NextReaction {
    fn put(&mut self, place: usize, entry: Entry) {
        self.heap[place] = entry;
        self.places[entry.channel] = place as u32;
    }

    fn reschedule(&mut self, channel: ChannelId, time: Time) {
        let mut place = self.places[channel] as usize;
        debug_assert_eq!(self.heap[place].channel, channel, "a place and the heap agree");
        while place > 0 && time < self.heap[(place - 1) / 2].time {
            self.put(place, self.heap[(place - 1) / 2]);
            place = (place - 1) / 2;
        }
        while let Some(left) = self.heap.get(2 * place + 1) {
            let child = 2 * place
                + 1
                + usize::from(
                    self.heap.get(2 * place + 2).is_some_and(|right| right.time < left.time),
                );
            if self.heap[child].time >= time {
                break;
            }
            self.put(place, self.heap[child]);
            place = child;
        }
        self.put(place, Entry { time, channel });
    }

    /// An intervention may have come between draws.
    fn now(&self, context: &Context) -> Time {
        if context.now == self.clock.rounded { self.clock } else { Time::new(context.now) }
    }

    fn redraw(&mut self, context: &mut Context, channel: ChannelId) {
        let propensity = context.propensity(channel);
        self.propensities[channel] = propensity;
        let wait = if propensity > 0.0 {
            context.random.exponential() / propensity
        } else {
            f64::INFINITY
        };
        self.reschedule(channel, self.now(context).after(wait));
    }
}

impl Method for NextReaction {
    fn new(context: &mut Context) -> Self {
        let channels = || (0..context.kinetics.len()).map(ChannelId::new);
        let mut method = Self {
            heap: channels()
                .map(|channel| Entry { time: Time::new(f64::INFINITY), channel })
                .collect(),
            places: channels().map(ChannelId::raw).collect(),
            propensities: channels().map(|_| 0.0).collect(),
            clock: Time::new(context.now),
        };
        for channel in method.places.indices() {
            method.redraw(context, channel);
        }
        method
    }

    #[inline(always)]
    fn draw(&mut self, _: &mut Context) -> Draw {
        self.heap
            .first()
            .map_or(NEVER, |entry| Draw { time: entry.time.rounded, channel: entry.channel })
    }

    fn drawn(&mut self, context: &mut Context, channel: ChannelId) {
        self.clock = self.heap[self.places[channel] as usize].time;
        self.redraw(context, channel);
    }

    fn follow_constant(&mut self, context: &mut Context, channel: ChannelId) {
        let old = self.propensities[channel];
        let new = context.propensity(channel);
        if old == new {
            return;
        }
        let now = self.now(context);
        let time = self.heap[self.places[channel] as usize].time;
        if new > 0.0 && time.rounded.is_finite() {
            // What is left of the wait is still exponential, so it is rescaled and no number is
            // drawn.
            self.propensities[channel] = new;
            self.reschedule(channel, now.after(time.since(now) * old / new));
        } else {
            self.redraw(context, channel);
        }
    }

    fn depth(&self, _: &Context) -> f64 {
        1.0
    }

    fn save(&self) -> SavedMethod {
        let times = self.heap.iter().map(|entry| entry.time).chain([self.clock]);
        SavedMethod {
            channels: self.heap.iter().map(|entry| entry.channel.raw()).collect(),
            numbers: times.flat_map(|time| [time.rounded, time.remainder]).collect(),
        }
    }

    fn restore(&mut self, context: &mut Context, saved: &SavedMethod) -> Option<()> {
        let count = self.heap.len();
        let channels = saved.distinct_channels(count)?;
        if channels.len() != count || saved.numbers.len() != 2 * count + 2 {
            return None;
        }
        let time_at = |place: usize| Time {
            rounded: saved.numbers[2 * place],
            remainder: saved.numbers[2 * place + 1],
        };
        for (place, channel) in channels.into_iter().enumerate() {
            let time = time_at(place);
            let is_due = time.rounded >= context.now
                && (context.propensity(channel) > 0.0 || time.rounded.is_infinite());
            let follows_parent = time >= time_at(place.saturating_sub(1) / 2);
            if !is_due || !follows_parent {
                return None;
            }
            self.put(place, Entry { time, channel });
        }
        self.clock = time_at(count);
        self.clock.remainder.is_finite().then_some(())
    }
}
