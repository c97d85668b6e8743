//! Writing files so that no failure goes unnoticed.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use crate::syntax::Diagnostic;

pub(crate) fn cannot_write(path: &Path, cause: &io::Error) -> Diagnostic {
    Diagnostic::unplaced(format!("cannot write {}: {cause}", path.display()))
}

fn start_alike(a: &Path, b: &Path, length: u64) -> io::Result<bool> {
    let open = |path| File::open(path).map(|file| BufReader::new(file.take(length)));
    let mut a = open(a)?;
    let mut b = open(b)?;
    loop {
        let ours = a.fill_buf()?;
        let theirs = b.fill_buf()?;
        let common = ours.len().min(theirs.len());
        if common == 0 || ours[..common] != theirs[..common] {
            return Ok(common == 0);
        }
        a.consume(common);
        b.consume(common);
    }
}

/// A buffered file whose errors name it.
#[derive(Debug)]
pub(crate) struct Sink {
    path: PathBuf,
    out: BufWriter<File>,
}

impl Sink {
    pub fn create(path: &Path) -> Result<Self, Diagnostic> {
        let file = File::create(path).map_err(|cause| cannot_write(path, &cause))?;
        Ok(Self { path: path.to_owned(), out: BufWriter::new(file) })
    }

    /// Opens a file to go on after its first `length` bytes.
    pub fn reopen(path: &Path, length: u64) -> Result<Self, Diagnostic> {
        let open = || {
            let mut file =
                File::options().write(true).create(length == 0).truncate(false).open(path)?;
            if file.metadata()?.len() < length {
                return Err(io::Error::other("it is shorter than it was"));
            }
            file.set_len(length)?;
            file.seek(io::SeekFrom::End(0))?;
            Ok(file)
        };
        let file = open().map_err(|cause| {
            Diagnostic::unplaced(format!("cannot go on writing {}: {cause}", path.display()))
        })?;
        Ok(Self { path: path.to_owned(), out: BufWriter::new(file) })
    }

    /// Copies a file that a resumed run will go on writing after `length` bytes, unless it is gone
    /// or has been copied.
    pub fn bring(from: &Path, to: &Path, length: u64) -> Result<(), Diagnostic> {
        let bring = || match (from.is_file(), to.exists()) {
            (true, false) => fs::copy(from, to).map(drop),
            (true, true) if to.is_file() && !start_alike(from, to, length)? => {
                Err(io::Error::other(format!(
                    "it is there already, and is no copy of {}",
                    from.display()
                )))
            }
            _ => Ok(()),
        };
        bring().map_err(|cause| cannot_write(to, &cause))
    }

    pub fn write(
        &mut self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Diagnostic> {
        write(&mut self.out).map_err(|cause| cannot_write(&self.path, &cause))
    }

    pub fn flush(&mut self) -> Result<(), Diagnostic> {
        self.write(|out| out.flush())
    }

    /// Writes a whole file.
    pub fn fill(
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Diagnostic> {
        let mut sink = Self::create(path)?;
        sink.write(write)?;
        sink.flush()
    }
}
