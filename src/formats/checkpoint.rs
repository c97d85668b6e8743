//! The checkpoint file: a magic line, a format version, a length, a CRC-32, and then the content as
//! CBOR.
//!
//! CBOR names its fields, so a later release can add one with a default and still read this
//! version.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::place::{folder, resolved};
use super::{SavedFiles, TableFormat, cannot_write};
use crate::batch::Statistics;
use crate::model::{Input, LoadOptions};
use crate::run::{EngineChoice, SavedRun, Schedule};
use crate::syntax::Diagnostic;

const MAGIC: &[u8] = b"kasim-rs checkpoint\n";
const VERSION: u32 = 1;

/// All that defines a run or an ensemble, with the text of its model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SavedJob {
    pub files: Vec<Input>,
    pub mixture: Option<Input>,
    pub options: LoadOptions,
    #[serde(default, rename = "route")]
    pub choice: EngineChoice,
    pub schedule: Schedule,
    pub seed: u64,
    pub first_run: u64,
    /// Absent for a single run.
    pub runs: Option<u64>,
    pub table_format: TableFormat,
    pub paths: Paths,
}

/// In a checkpoint these are relative to its own directory, so that a folder can be moved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Paths {
    pub directory: PathBuf,
    /// Absent for standard output.
    pub table: Option<PathBuf>,
    pub each_run: Option<PathBuf>,
    pub inputs: Vec<PathBuf>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Progress {
    /// The table so far is kept here, so that resuming can always write it whole.
    Single {
        run: Box<SavedRun>,
        table: String,
        files: SavedFiles,
    },
    Ensemble {
        statistics: Statistics,
        each_run_length: u64,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub job: SavedJob,
    pub progress: Progress,
}

impl Paths {
    fn map(&self, mut change: impl FnMut(&Path) -> PathBuf) -> Self {
        Self {
            directory: change(&self.directory),
            table: self.table.as_deref().map(&mut change),
            each_run: self.each_run.as_deref().map(&mut change),
            inputs: self.inputs.iter().map(|path| change(path)).collect(),
        }
    }
}

/// `None` for a device, which stays where it is when a folder is moved.
fn relative_to(home: &Path, path: &Path) -> Option<PathBuf> {
    if path.starts_with("/dev") {
        return None;
    }
    pathdiff::diff_paths(resolved(path).ok()?, home)
}

impl Checkpoint {
    /// Replaces the file in one step, so that a crash leaves either the old checkpoint or the new.
    pub fn write(self, path: &Path) -> Result<(), Diagnostic> {
        self.replace(path).map_err(|cause| cannot_write(path, &cause))
    }

    fn replace(mut self, path: &Path) -> io::Result<()> {
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::other(
                "a checkpoint replaces its file, and this is no ordinary file",
            ));
        }
        let home = resolved(folder(path))?;
        self.job.paths =
            self.job.paths.map(|path| relative_to(&home, path).unwrap_or_else(|| path.to_owned()));
        let mut content = Vec::new();
        ciborium::into_writer(&self, &mut content).map_err(io::Error::other)?;

        // The name is always the same, so that what a crash leaves is cleared away.
        let mut name = std::ffi::OsString::from(".");
        name.extend([path.file_name().unwrap_or_default(), ".unfinished".as_ref()]);
        _ = std::fs::remove_file(home.join(&name));
        let mut file = tempfile::Builder::new()
            .prefix(&name)
            .rand_bytes(0)
            .make_in(&home, |path| std::fs::File::create_new(path))?;
        let header = [
            MAGIC,
            &VERSION.to_le_bytes(),
            &(content.len() as u64).to_le_bytes(),
            &crc32fast::hash(&content).to_le_bytes(),
        ];
        file.write_all(&header.concat())?;
        file.write_all(&content)?;
        file.as_file().sync_all()?;
        file.persist(path).map_err(|failure| failure.error)?;
        Ok(())
    }

    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let refusal = |cause: &str| {
            let message = format!("cannot read the checkpoint {}: {cause}", path.display());
            Diagnostic::unplaced(message)
        };
        let unreadable = |cause: io::Error| refusal(&cause.to_string());
        let mut file = std::fs::File::open(path).map_err(unreadable)?;
        let mut take = |length: u64| {
            let mut bytes = Vec::new();
            Read::by_ref(&mut file).take(length).read_to_end(&mut bytes).map_err(unreadable)?;
            Ok::<_, Diagnostic>(bytes)
        };
        if take(MAGIC.len() as u64)? != MAGIC {
            return Err(refusal("it is not a kasim-rs checkpoint, or its start is damaged"));
        }
        let cut_short = || refusal("it is damaged: it has been cut short");
        let version = u32::from_le_bytes(take(4)?.try_into().map_err(|_| cut_short())?);
        let length = u64::from_le_bytes(take(8)?.try_into().map_err(|_| cut_short())?);
        let checksum = u32::from_le_bytes(take(4)?.try_into().map_err(|_| cut_short())?);
        if version != VERSION {
            return Err(refusal(&format!(
                "its format version is {version}, and this release reads version {VERSION}; \
                 it is damaged or from a later release"
            )));
        }
        let content = take(length.saturating_add(1))?;
        if (content.len() as u64) < length {
            return Err(cut_short());
        }
        if content.len() as u64 > length || crc32fast::hash(&content) != checksum {
            return Err(refusal("it is damaged: its checksum does not match"));
        }
        let mut checkpoint = Self::decode(&content).map_err(|cause| refusal(&cause))?;
        checkpoint.job.paths = checkpoint.job.paths.map(|relative| folder(path).join(relative));
        Ok(checkpoint)
    }

    pub fn decode(content: &[u8]) -> Result<Self, String> {
        let mut checkpoint: Self = ciborium::from_reader(content)
            .map_err(|cause| format!("its content is not valid: {cause}"))?;
        checkpoint.job.options.is_stored = true;
        checkpoint.job.schedule.validate()?;
        checkpoint.job.choice.settings.validate()?;
        Ok(checkpoint)
    }
}
