//! Work is done on other threads, while the caller's waits without the GIL and watches for Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::prelude::*;

use crate::batch::STACK_BYTES;
use crate::job::{Error, Outcome};

/// Carries the result of some work back, and the wish to stop it there.
pub(super) struct Reply<T> {
    sender: mpsc::Sender<Outcome<T>>,
    is_dropped: Arc<AtomicBool>,
}

impl<T> Reply<T> {
    /// The flag turns true when nobody waits any more.
    pub fn send(self, work: impl FnOnce(&AtomicBool) -> Outcome<T>) {
        _ = self.sender.send(work(&self.is_dropped));
    }
}

pub(super) fn spawn(work: impl FnOnce() + Send + 'static) -> Outcome<()> {
    let started = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    started.map(drop).map_err(|cause| Error::of_run(format!("cannot start a thread: {cause}")))
}

/// `dispatch` hands the reply to some thread. An interrupt does not wait for that thread, since
/// flattening cannot stop.
pub(super) fn wait<T: Send>(
    py: Python,
    dispatch: impl FnOnce(Reply<T>) -> Outcome<()>,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    let is_dropped = Arc::new(AtomicBool::new(false));
    dispatch(Reply { sender, is_dropped: is_dropped.clone() })?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(Duration::from_millis(50)) {
                Ok(outcome) => return Ok(outcome?),
                Err(RecvTimeoutError::Disconnected) => Err(Error::of_run("a thread ended early"))?,
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                    .inspect_err(|_| is_dropped.store(true, Ordering::Relaxed))?,
            }
        }
    })
}

/// Does some work on a thread of its own.
pub(super) fn aside<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&AtomicBool) -> Outcome<T> + Send + 'static,
) -> PyResult<T> {
    wait(py, |reply| spawn(move || reply.send(work)))
}
