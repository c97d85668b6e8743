//! Where files may be written.

use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use super::cannot_write;
use crate::run::FileName;
use crate::syntax::Diagnostic;

const INPUT: &str = "an input";

/// The output directory, and the files that must not be overwritten.
#[derive(Clone, Debug, Default)]
pub(crate) struct Place {
    /// Empty for the working directory.
    pub directory: PathBuf,
    pub allows_any_path: bool,
    /// Each with what it is, for a message.
    protected: Vec<(PathBuf, &'static str)>,
}

/// The path with every link resolved, as far as it exists, and `..` taken literally beyond that.
pub(super) fn resolved(path: &Path) -> io::Result<PathBuf> {
    let mut real = PathBuf::new();
    for part in
        std::path::absolute(if path.as_os_str().is_empty() { Path::new(".") } else { path })?
            .components()
    {
        match part {
            Component::ParentDir => _ = real.pop(),
            part => real.push(part),
        }
        // A link that leads nowhere fails here, because writing would create its target.
        if real.is_symlink() {
            real = real.canonicalize()?;
        }
    }
    Ok(real)
}

pub(super) fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    // Devices and pipes may be named twice, and opening a pipe to compare it would block.
    let is_special = |path: &Path| path.metadata().is_ok_and(|found| !found.is_file());
    !is_special(a)
        && !is_special(b)
        && (crate::system::is_same_file(a, b)
            || resolved(a).is_ok_and(|a| resolved(b).is_ok_and(|b| a == b)))
}

impl Place {
    pub fn new(
        directory: PathBuf,
        allows_any_path: bool,
        inputs: impl IntoIterator<Item = PathBuf>,
    ) -> Self {
        Self {
            directory,
            allows_any_path,
            protected: inputs.into_iter().map(|path| (path, INPUT)).collect(),
        }
    }

    /// The place of one run of an ensemble.
    pub fn for_run(&self, number: u64) -> Self {
        self.inside(&format!("run-{number}"))
    }

    pub fn inside(&self, folder: &str) -> Self {
        Self { directory: self.directory.join(folder), ..self.clone() }
    }

    /// Fails too if a claimed file then has no directory, since some are written only when the work
    /// is done.
    pub fn create_directory(&self) -> Result<(), Diagnostic> {
        fs::create_dir_all(&self.directory)
            .map_err(|cause| cannot_write(&self.directory, &cause))?;
        for (path, _) in self.protected.iter().filter(|(_, what)| *what != INPUT) {
            fs::metadata(folder(path)).map_err(|cause| cannot_write(path, &cause))?;
        }
        Ok(())
    }

    fn conflict(&self, path: &Path) -> Option<String> {
        let (_, what) = self.protected.iter().find(|(other, _)| is_same_file(path, other))?;
        Some(format!("cannot write {}: it is {what}", path.display()))
    }

    /// Checks a file that the user names, and protects it from then on.
    pub fn claim(&mut self, path: &Path, what: &'static str) -> Result<(), Diagnostic> {
        if let Some(message) = self.conflict(path) {
            return Err(Diagnostic::unplaced(message));
        }
        self.protected.push((path.to_owned(), what));
        Ok(())
    }

    /// The path of a file that a model names, with the directories that lead to it made.
    pub fn admit(&self, file: &FileName) -> Result<PathBuf, Diagnostic> {
        let path = self.directory.join(&file.name);
        let failure =
            |cause: io::Error| Diagnostic::at(file.span, cannot_write(&path, &cause).message());
        if !self.allows_any_path
            && !resolved(&path)
                .map_err(failure)?
                .starts_with(resolved(&self.directory).map_err(failure)?)
        {
            let message =
                format!("the model names {}, which is outside the output directory", file.name);
            let error = Diagnostic::at(file.span, message);
            return Err(error.help("if you trust the model, pass `--allow-any-path`"));
        }
        if let Some(message) = self.conflict(&path) {
            return Err(Diagnostic::at(file.span, message));
        }
        // The resolved path, so that `new/../..` makes no directory outside.
        let path =
            if self.allows_any_path { path.clone() } else { resolved(&path).map_err(failure)? };
        if let Some(parent) = path.parent() {
            fs::create_dir_all(parent).map_err(failure)?;
        }
        Ok(path)
    }
}
