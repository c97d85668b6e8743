//! Measures the command from outside, as a user would.

use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

pub struct Usage {
    pub seconds: f64,
    pub megabytes: f64,
}

/// The path of a bundled model, from the folder that cargo runs benchmarks in.
pub fn model(name: &str) -> String {
    format!("kappa/{name}.ka")
}

/// `words` are split at spaces.
fn measure(words: &str) -> Usage {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kasim-rs"));
    let start = Instant::now();
    command.args(words.split_whitespace()).stdout(Stdio::null()).stderr(Stdio::null());
    let ended = command.spawn().and_then(|mut child| child.wait4()).expect("the command starts");
    assert!(ended.status.success(), "kasim-rs {words} failed");
    Usage { seconds: start.elapsed().as_secs_f64(), megabytes: ended.rusage.maxrss as f64 / 1e6 }
}

/// The quickest of three tries.
pub fn best(words: &str) -> Usage {
    (0..3)
        .map(|_| measure(words))
        .min_by(|a, b| a.seconds.total_cmp(&b.seconds))
        .expect("there are tries")
}
