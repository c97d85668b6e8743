//! Ctrl-C and the other signals, which a command borrows from the process that it runs in, and
//! gives back.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::console::Exit;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

static STATE: Mutex<State> = Mutex::new(State {
    commands: 0,
    first_interrupt: None,
    hosts: None,
    ours: None,
    is_catching: false,
});

struct State {
    /// A program that embeds the command may run it on several threads.
    commands: usize,
    first_interrupt: Option<Instant>,
    /// The handlers that the process had before the commands that are running.
    hosts: Option<Handlers>,
    /// `ctrlc` sets its handlers only once in a process, so they are kept for later commands.
    ours: Option<Handlers>,
    is_catching: bool,
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lasts as long as a command.
pub(super) struct Loan(());

impl Loan {
    pub fn begin() -> Self {
        let mut state = state();
        if state.commands == 0 {
            INTERRUPTED.store(false, Ordering::Relaxed);
            state.first_interrupt = None;
            state.hosts = Some(Handlers::current());
            #[cfg(target_os = "linux")]
            super::out_of_memory::explain();
        }
        state.commands += 1;
        Self(())
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let mut state = state();
        state.commands -= 1;
        if state.commands == 0 {
            state.hosts.take().expect("the first command saved them").install();
            state.is_catching = false;
        }
    }
}

/// From now on, Ctrl-C and SIGTERM ask the run to stop. Another, a second later, does not wait.
pub(super) fn catch_interrupts() {
    let mut state = state();
    if std::mem::replace(&mut state.is_catching, true) {
        return;
    }
    if let Some(ours) = &state.ours {
        ours.install();
    } else if ctrlc::set_handler(on_interrupt).is_ok() {
        state.ours = Some(Handlers::current());
    }
    // Otherwise the program that embeds the command uses `ctrlc` itself, and keeps its handler.
}

fn on_interrupt() {
    let mut state = state();
    INTERRUPTED.store(true, Ordering::Relaxed);
    // `timeout` and job schedulers send one signal twice, to the process and to its group.
    if state.first_interrupt.get_or_insert_with(Instant::now).elapsed().as_secs() >= 1 {
        std::process::exit(Exit::Interrupted as i32);
    }
}

pub(super) fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// What the process does at each signal that a command handles.
#[cfg(unix)]
struct Handlers([libc::sigaction; 4]);

#[cfg(unix)]
#[allow(unsafe_code)]
impl Handlers {
    const SIGNALS: [libc::c_int; 4] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGABRT];

    fn current() -> Self {
        Self(Self::SIGNALS.map(|signal| {
            // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills
            // it in.
            unsafe {
                let mut action = std::mem::zeroed();
                libc::sigaction(signal, std::ptr::null(), &mut action);
                action
            }
        }))
    }

    fn install(&self) {
        for (signal, action) in Self::SIGNALS.into_iter().zip(&self.0) {
            // SAFETY: the system gave this action for this signal.
            unsafe { libc::sigaction(signal, action, std::ptr::null_mut()) };
        }
    }
}

/// Windows keeps a list of handlers, from which `ctrlc` cannot take its own.
#[cfg(not(unix))]
struct Handlers;

#[cfg(not(unix))]
impl Handlers {
    fn current() -> Self {
        Self
    }

    fn install(&self) {}
}
