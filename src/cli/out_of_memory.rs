//! Ends the command with a message and its usual status when memory runs out, where Rust would
//! abort.
//!
//! The largest allocations are checked where they are made, and have messages that name a place.
//! Stable Rust has no hook for the rest.

#![allow(unsafe_code)]

use super::console::Exit;

const MESSAGE: &str = "error: this job needs more memory than the system allows it\n  \
    = help: raise the limit on memory, or use fewer agents, rows or jobs\n";

extern "C" fn on_abort(_: libc::c_int) {
    // Any other abort goes on when this returns.
    if std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM) {
        // SAFETY: the pointer and length are those of a constant, and a signal handler may call
        // both functions.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(Exit::Fault as i32);
        }
    }
}

/// The caller puts the old handler back.
pub(super) fn explain() {
    // SAFETY: all zeros is a valid `sigaction` to fill in. The handler has the signature that
    // `signal` expects, and neither allocates nor locks.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGABRT, std::ptr::null(), &mut present);
        // A program that embeds the command keeps its own handler.
        if present.sa_sigaction == libc::SIG_DFL {
            libc::signal(libc::SIGABRT, on_abort as *const () as libc::sighandler_t);
        }
    }
}
