//! Keeps a file of measurements from a table that happens to have its name, as KaSim's `data.csv`
//! may.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::console::{Console, Exit};
use crate::formats::cannot_write;
use crate::syntax::Diagnostic;

/// Who wrote a file, as far as its start shows.
#[derive(Clone, Copy, PartialEq)]
enum Author {
    /// It is missing, empty, or a device.
    Nobody,
    /// KaSim, KaDE, or this program with KaSim's flags.
    Kasim,
    /// `kasim-rs run`, or someone who calls the time `[T]` as it does.
    PerhapsNative,
    Other,
}

fn author(path: &Path) -> Author {
    // Opening a pipe would block.
    if !path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
        return Author::Nobody;
    }
    let mut start = Vec::new();
    if File::open(path).and_then(|file| file.take(32).read_to_end(&mut start)).is_err() {
        return Author::Other;
    }
    let starts_with = |marks: &[&str]| marks.iter().any(|mark| start.starts_with(mark.as_bytes()));
    if starts_with(&["# Output of ", "# command line", "\"[T]\"\t", "\"[T]\"\n"]) {
        Author::Kasim
    } else if starts_with(&["[T]", "\"[T]\""]) {
        Author::PerhapsNative
    } else {
        Author::Other
    }
}

/// For a table that a model names. The command line has not asked for any file to be replaced.
pub(super) fn spare_from_model(table: &Path, console: &Console) -> Result<(), Exit> {
    if author(table) == Author::Other { keep_a_copy(table, console) } else { Ok(()) }
}

/// For a table of KaSim's command line, whose words these are. KaSim asks before it overwrites,
/// except in batch mode.
pub(super) fn spare_from_kasim(
    table: &Path,
    words: &[String],
    console: &Console,
) -> Result<(), Exit> {
    let is_batch = words.iter().any(|word| word == "--batch" || word == "-mode=batch")
        || words.windows(2).any(|pair| pair[0] == "-mode" && pair[1] == "batch");
    match author(table) {
        Author::Nobody | Author::Kasim => Ok(()),
        Author::Other if !is_batch => {
            let message = format!(
                "cannot write {}: a file of that name is there, and no simulator wrote it",
                table.display()
            );
            console.fault(
                &Diagnostic::unplaced(message)
                    .help("name another table with `-o`, or move that file"),
            );
            Err(Exit::Usage)
        }
        Author::Other | Author::PerhapsNative => keep_a_copy(table, console),
    }
}

fn keep_a_copy(table: &Path, console: &Console) -> Result<(), Exit> {
    let numbered = |number: u64| -> PathBuf {
        let mut name = table.file_stem().unwrap_or_default().to_owned();
        name.push(format!("~{number}"));
        if let Some(extension) = table.extension() {
            name.push(".");
            name.push(extension);
        }
        table.with_file_name(name)
    };
    let copy = (0..)
        .map(numbered)
        .find(|path| path.symlink_metadata().is_err())
        .expect("a folder holds finitely many files");
    fs::copy(table, &copy).map_err(|cause| console.fault(&cannot_write(&copy, &cause)))?;
    console.note(&format!(
        "warning: the table replaces {}, which is kept as {}",
        table.display(),
        copy.display()
    ));
    Ok(())
}
