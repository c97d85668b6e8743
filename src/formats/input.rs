//! Reads a text file, in any encoding that people save one in.

use std::io::Read;

use crate::model::Input;
use crate::syntax::{self, Diagnostic};

impl Input {
    pub fn read(path: &std::path::Path) -> Result<Self, Diagnostic> {
        let failure = |cause: String| {
            Diagnostic::unplaced(format!("cannot read {}: {cause}", path.display()))
        };
        let unreadable = |cause: std::io::Error| failure(cause.to_string());
        let mut bytes = Vec::new();
        let most = syntax::MAX_SOURCE_BYTES as u64;
        let file = std::fs::File::open(path).map_err(unreadable)?;
        let length = file.metadata().map_err(unreadable)?.len();
        (&file).take(4096).read_to_end(&mut bytes).map_err(unreadable)?;
        // No text has two zero characters in a row, so a device or a binary file need not be read
        // to its end.
        if length <= most && !bytes.windows(4).any(|four| four == [0; 4]) {
            file.take(most).read_to_end(&mut bytes).map_err(unreadable)?;
        }
        if length.max(bytes.len() as u64) > most {
            return Err(failure("it is larger than the limit of 1 GB".to_owned()));
        }
        let text = syntax::decode(&bytes).map_err(failure)?.into_owned();
        Ok(Self { name: path.display().to_string(), text })
    }
}
