//! Two ways of stopping a run part of the way through, neither of which depends on the machine's
//! speed.
//!
//! A signal arrives after an unknown amount of work, so it suits only a run that has no end in
//! reach. A run that has to end, so that all its files can be compared, is stopped by a hurdle
//! instead.

use std::fs;
use std::process::Command;
use std::time::Duration;

use ciborium::Value;

use crate::support::{Folder, Outcome};

/// The bytes of a checkpoint before its content.
pub const HEADER_LENGTH: usize = 36;

/// An intervention that writes the file `name` at `time`. `Folder::stop_at` makes that fail.
pub fn hurdle(name: &str, time: f64) -> String {
    format!("\n%mod: alarm {time} do $PRINT \"passed\" > \"{name}\";\n")
}

/// The part of a checkpoint's content that these field names lead to.
#[track_caller]
pub fn field<'a>(content: &'a mut Value, names: &[&str]) -> &'a mut Value {
    let mut part = content;
    for name in names {
        let fields = part.as_map_mut().unwrap();
        let found = fields.iter_mut().find(|(key, _)| key.as_text() == Some(name));
        part = &mut found.unwrap_or_else(|| panic!("no field `{name}`")).1;
    }
    part
}

pub fn content_of(checkpoint: &[u8]) -> Value {
    ciborium::from_reader(&checkpoint[HEADER_LENGTH..]).unwrap()
}

/// The time, the tokens and the updates of a single run.
pub fn quantities(content: &mut Value) -> &mut Value {
    field(content, &["progress", "Single", "run", "engine", "quantities"])
}

impl Folder {
    /// Runs the command until it fails to write the file of a `hurdle`, and then clears the way for
    /// `resume`.
    ///
    /// It saves whenever it can, so its checkpoint lies a little before the hurdle, at the same
    /// point on any machine.
    #[track_caller]
    pub fn stop_at(&self, hurdle: &str, words: &str) {
        fs::create_dir_all(self.path(hurdle)).unwrap();
        self.run(&format!("{words} --checkpoint-every 0")).ends(1, "cannot write");
        fs::remove_dir(self.path(hurdle)).unwrap();
    }

    /// The model's time in the checkpoint of a single run.
    pub fn time_of(&self, checkpoint: &str) -> f64 {
        let mut content = content_of(&fs::read(self.path(checkpoint)).unwrap());
        field(quantities(&mut content), &["time"]).as_float().unwrap()
    }

    /// Starts the command, and sends it a signal once `is_ready`, unless it has ended by then.
    pub fn interrupt(&self, words: &str, signal: &str, is_ready: impl Fn() -> bool) -> Outcome {
        let mut child = self.command(words).spawn().unwrap();
        while child.try_wait().unwrap().is_none() {
            if is_ready() {
                Command::new("sh")
                    .args(["-c", &format!("kill -{signal} {}", child.id())])
                    .status()
                    .unwrap();
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        child.wait_with_output().unwrap().into()
    }
}
