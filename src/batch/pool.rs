//! Numbered pieces of work on many threads, with their results handed over in order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError, mpsc};
use std::time::Duration;

use crate::syntax::Diagnostic;

/// How many pieces each thread may be ahead of the first that is unfinished.
const LEAD: u64 = 32;

/// With large results it is fewer, down to one, so that those that wait take about this many bytes.
const WAITING_BYTES: u64 = 1 << 28;

/// The stack of a main thread, which the limits on nesting are set for. Any thread that may read a
/// model needs as much.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// Hands out numbers, and holds threads back so that results do not pile up behind a slow piece.
struct Queue {
    next: AtomicU64,
    gathered: Mutex<u64>,
    moved: Condvar,
    is_closed: AtomicBool,
    /// The bytes of the largest result so far.
    heaviest: AtomicU64,
}

impl Queue {
    fn take(&self, end: u64, jobs: u64) -> Option<u64> {
        let lead = (WAITING_BYTES / self.heaviest.load(Ordering::Relaxed)).clamp(jobs, LEAD * jobs);
        let number = self.next.fetch_add(1, Ordering::Relaxed);
        let is_open = || number < end && !self.is_closed.load(Ordering::Relaxed);
        let gathered = self.gathered.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.moved.wait_while(gathered, |gathered| is_open() && number - *gathered >= lead));
        is_open().then_some(number)
    }

    fn report(&self, gathered: u64) {
        *self.gathered.lock().unwrap_or_else(PoisonError::into_inner) = gathered;
        self.moved.notify_all();
    }

    fn close(&self) {
        let _held = self.gathered.lock().unwrap_or_else(PoisonError::into_inner);
        self.is_closed.store(true, Ordering::Relaxed);
        self.moved.notify_all();
    }
}

/// Lets the other threads go if this one panics, since they would wait for its piece for ever.
struct Watchdog<'a>(&'a Queue);

impl Drop for Watchdog<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.close();
        }
    }
}

/// Tells a piece of work whether it is still wanted. The piece asks every few milliseconds.
pub(super) type IsWanted<'a> = &'a mut dyn FnMut() -> bool;

/// `work` gives nothing once it is no longer wanted.
///
/// `take` gets the results that have come in order, several times a second even if there are none.
/// False stops the work.
pub(super) fn in_order<T: Send>(
    numbers: Range<u64>,
    jobs: usize,
    work: impl Fn(u64, IsWanted) -> Option<T> + Sync,
    bytes: fn(&T) -> usize,
    take: impl FnMut(Vec<(u64, T)>) -> Result<bool, Diagnostic>,
) -> Result<(), Diagnostic> {
    let jobs = (jobs as u64).min(numbers.end.saturating_sub(numbers.start));
    if jobs <= 1 {
        on_this_thread(numbers, work, take)
    } else {
        on_threads(numbers, jobs, work, bytes, take)
    }
}

/// One job needs no thread, and some targets have none.
fn on_this_thread<T>(
    numbers: Range<u64>,
    work: impl Fn(u64, IsWanted) -> Option<T>,
    mut take: impl FnMut(Vec<(u64, T)>) -> Result<bool, Diagnostic>,
) -> Result<(), Diagnostic> {
    for number in numbers {
        let mut goes_on = Ok(true);
        let result = work(number, &mut || {
            goes_on = take(Vec::new());
            matches!(goes_on, Ok(true))
        });
        let Some(result) = result else { return goes_on.map(drop) };
        if !take(vec![(number, result)])? {
            break;
        }
    }
    Ok(())
}

fn on_threads<T: Send>(
    numbers: Range<u64>,
    jobs: u64,
    work: impl Fn(u64, IsWanted) -> Option<T> + Sync,
    bytes: fn(&T) -> usize,
    mut take: impl FnMut(Vec<(u64, T)>) -> Result<bool, Diagnostic>,
) -> Result<(), Diagnostic> {
    let Range { start, end } = numbers;
    let queue = Queue {
        next: start.into(),
        gathered: start.into(),
        moved: Condvar::new(),
        is_closed: false.into(),
        heaviest: 1.into(),
    };
    let (sender, receiver) = mpsc::channel();
    let mut collect = || {
        let mut early = BTreeMap::new();
        let mut next = start;
        let mut goes_on = take(Vec::new())?;
        while goes_on && next < end {
            match receiver.recv_timeout(Duration::from_millis(50)) {
                Ok(result) => early.extend(std::iter::once(result).chain(receiver.try_iter())),
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    return Err(Diagnostic::unplaced("a thread ended early"));
                }
            }
            let ready: Vec<_> = (next..).map_while(|number| early.remove_entry(&number)).collect();
            next += ready.len() as u64;
            queue.report(next);
            goes_on = take(ready)?;
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let queue = &queue;
        let work = &work;
        let start_worker = |_| {
            let sender = sender.clone();
            let worker = move || {
                let _watchdog = Watchdog(queue);
                let mut is_wanted = || !queue.is_closed.load(Ordering::Relaxed);
                while let Some(number) = queue.take(end, jobs) {
                    let Some(result) = work(number, &mut is_wanted) else { continue };
                    queue.heaviest.fetch_max(bytes(&result) as u64, Ordering::Relaxed);
                    _ = sender.send((number, result));
                }
            };
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, worker)
        };
        let started: Result<Vec<_>, _> = (0..jobs).map(start_worker).collect();
        drop(sender);
        let started = started
            .map_err(|cause| Diagnostic::unplaced(format!("cannot start {jobs} threads: {cause}")));
        let outcome = started.and_then(|_| collect());
        queue.close();
        outcome
    })
}

#[test]
#[should_panic = "a scoped thread panicked"]
fn a_panic_in_one_piece_ends_the_work() {
    let work = |number, _: IsWanted| if number == 3 { panic!() } else { Some(()) };
    _ = in_order(0..10_000, 2, work, |()| 0, |_| Ok(true));
}

#[test]
fn a_piece_has_the_stack_of_a_main_thread() {
    // Three times what Rust gives a thread by default. With less, the overflow aborts the tests.
    #[inline(never)]
    fn work(_: u64, _: IsWanted) -> Option<usize> {
        let mut frame = [1u8; 6 << 20];
        Some(std::hint::black_box(&mut frame).len())
    }
    let mut sizes = Vec::new();
    let take = |ready: Vec<(u64, usize)>| {
        sizes.extend(ready.into_iter().map(|(_, size)| size));
        Ok(true)
    };
    in_order(0..2, 2, work, |_| 0, take).unwrap();
    assert_eq!(sizes, [6 << 20; 2]);
}
