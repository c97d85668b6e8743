//! The next reaction method (Gibson and Bruck, 2000): a firing time for each channel, in an indexed heap.

use index_vec::IndexVec;

use super::{ChannelId, Core, Memo, Method, NEVER};

pub(crate) struct NextReaction {
    heap: Vec<(Time, ChannelId)>,
    places: IndexVec<ChannelId, u32>,
    /// The propensity under which each time was drawn.
    propensities: IndexVec<ChannelId, f64>,
    /// The time of the last draw, of which the engine's clock holds only the first part.
    clock: Time,
}

/// A time, and what rounding it has left out.
///
/// Late in a run, the waits of fast reactions may all round to nothing. The second part still tells which comes first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Time(f64, f64);

impl Time {
    fn after(self, wait: f64) -> Self {
        // Knuth's two-sum.
        let wait = wait + self.1;
        let sum = self.0 + wait;
        let kept = sum - self.0;
        Time(sum, if sum.is_finite() { (self.0 - (sum - kept)) + (wait - kept) } else { 0.0 })
    }

    fn since(self, earlier: Self) -> f64 {
        ((self.0 - earlier.0) + (self.1 - earlier.1)).max(0.0)
    }
}

impl NextReaction {
    fn put(&mut self, place: usize, entry: (Time, ChannelId)) {
        self.heap[place] = entry;
        self.places[entry.1] = place as u32;
    }

    fn reschedule(&mut self, channel: ChannelId, time: Time) {
        let mut place = self.places[channel] as usize;
        while place > 0 && time < self.heap[(place - 1) / 2].0 {
            self.put(place, self.heap[(place - 1) / 2]);
            place = (place - 1) / 2;
        }
        while let Some(left) = self.heap.get(2 * place + 1) {
            let child = 2 * place + 1 + usize::from(self.heap.get(2 * place + 2).is_some_and(|right| right.0 < left.0));
            if self.heap[child].0 >= time {
                break;
            }
            self.put(place, self.heap[child]);
            place = child;
        }
        self.put(place, (time, channel));
    }

    /// An intervention may have come between draws.
    fn now(&self, core: &Core) -> Time {
        if core.now == self.clock.0 { self.clock } else { Time(core.now, 0.0) }
    }

    fn redraw(&mut self, core: &mut Core, channel: ChannelId) {
        let propensity = core.propensity(channel);
        self.propensities[channel] = propensity;
        let wait = if propensity > 0.0 { core.random.exponential() / propensity } else { f64::INFINITY };
        self.reschedule(channel, self.now(core).after(wait));
    }
}

impl Method for NextReaction {
    fn new(core: &mut Core) -> Self {
        let channels = || (0..core.kinetics.len()).map(ChannelId::new);
        let mut method = Self {
            heap: channels().map(|channel| (Time(f64::INFINITY, 0.0), channel)).collect(),
            places: channels().map(ChannelId::raw).collect(),
            propensities: channels().map(|_| 0.0).collect(),
            clock: Time(core.now, 0.0),
        };
        for channel in method.places.indices() {
            method.redraw(core, channel);
        }
        method
    }

    #[inline(always)]
    fn draw(&mut self, _: &mut Core) -> (f64, ChannelId) {
        self.heap.first().map_or(NEVER, |&(time, channel)| (time.0, channel))
    }

    fn drawn(&mut self, core: &mut Core, channel: ChannelId) {
        self.clock = self.heap[self.places[channel] as usize].0;
        self.redraw(core, channel);
    }

    fn follow_constant(&mut self, core: &mut Core, channel: ChannelId) {
        let old = self.propensities[channel];
        let new = core.propensity(channel);
        if old == new {
            return;
        }
        let now = self.now(core);
        let time = self.heap[self.places[channel] as usize].0;
        if new > 0.0 && time.0.is_finite() {
            // What is left of the wait is still exponential, so it is rescaled and no number is drawn.
            self.propensities[channel] = new;
            self.reschedule(channel, now.after(time.since(now) * old / new));
        } else {
            self.redraw(core, channel);
        }
    }

    fn depth(&self, _: &Core) -> f64 {
        1.0
    }

    fn memo(&self) -> Memo {
        let times = self.heap.iter().map(|entry| entry.0).chain([self.clock]);
        Memo {
            channels: self.heap.iter().map(|entry| entry.1.raw()).collect(),
            numbers: times.flat_map(|time| [time.0, time.1]).collect(),
        }
    }

    fn recall(&mut self, core: &mut Core, memo: &Memo) -> Option<()> {
        let count = self.heap.len();
        let channels = memo.distinct_channels(count)?;
        (channels.len() == count && memo.numbers.len() == 2 * count + 2).then_some(())?;
        let time = |place: usize| Time(memo.numbers[2 * place], memo.numbers[2 * place + 1]);
        for (place, channel) in channels.into_iter().enumerate() {
            let is_due = time(place).0 >= core.now && (core.propensity(channel) > 0.0 || time(place).0.is_infinite());
            (is_due && time(place) >= time(place.saturating_sub(1) / 2)).then_some(())?;
            self.put(place, (time(place), channel));
        }
        self.clock = time(count);
        self.clock.1.is_finite().then_some(())
    }
}
