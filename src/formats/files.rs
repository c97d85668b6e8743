//! The files that a model's effects write.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Place, Sink, din, frame, mixture_picture, snapshot};
use crate::engine::particles::FrameParticle;
use crate::model::Model;
use crate::run::{Decimal, Din, FileName, Position, SideFiles, Snapshot, Species};
use crate::syntax::Diagnostic;

/// More logs than this are closed, and opened again when they are next written.
const MOST_OPEN: usize = 64;

/// What has been written so far. Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedFiles {
    snapshots: BTreeSet<String>,
    /// The length of each file that is written line by line.
    logs: BTreeMap<String, u64>,
}

pub(crate) struct Files<'a> {
    model: &'a Model,
    place: Place,
    uuid: u64,
    pub saved: SavedFiles,
    open: FxHashMap<String, Sink>,
    printed: Vec<String>,
}

fn extension(name: &str) -> Option<String> {
    Some(Path::new(name).extension()?.to_str()?.to_ascii_lowercase())
}

/// One spelling for `log.txt` and `./log.txt`.
fn key(name: &str) -> String {
    Path::new(name)
        .components()
        .filter(|part| *part != std::path::Component::CurDir)
        .collect::<PathBuf>()
        .to_string_lossy()
        .into_owned()
}

impl SavedFiles {
    /// Copies the logs that a resumed run will go on writing, if they are in `old` and not yet in
    /// `new`.
    pub fn bring_logs(&self, old: &Path, new: &Place) -> Result<(), Diagnostic> {
        for (name, &length) in &self.logs {
            let copy = new.admit(&FileName { name: name.clone(), span: None })?;
            Sink::bring(&old.join(name), &copy, length)?;
        }
        Ok(())
    }
}

impl<'a> Files<'a> {
    pub fn new(model: &'a Model, place: Place, uuid: u64) -> Self {
        Self {
            model,
            place,
            uuid,
            saved: SavedFiles::default(),
            open: FxHashMap::default(),
            printed: Vec::new(),
        }
    }

    /// Cuts each log back to where it was when the state was saved.
    pub fn restore(&mut self, saved: &SavedFiles) -> Result<(), Diagnostic> {
        self.saved = saved.clone();
        for name in saved.logs.keys() {
            self.append(&FileName { name: name.clone(), span: None }, &[])?;
        }
        Ok(())
    }

    fn append(&mut self, file: &FileName, text: &[u8]) -> Result<(), Diagnostic> {
        let key = key(&file.name);
        if !self.open.contains_key(&key) {
            if self.open.len() == MOST_OPEN {
                self.flush()?;
                self.open.clear();
            }
            let path = self.place.admit(file)?;
            let sink = match self.saved.logs.get(&key) {
                Some(&length) => Sink::reopen(&path, length)?,
                None => Sink::create(&path)?,
            };
            self.open.insert(key.clone(), sink);
        }
        let sink = self.open.get_mut(&key).expect("the log has been opened");
        sink.write(|out| out.write_all(text))?;
        *self.saved.logs.entry(key).or_default() += text.len() as u64;
        Ok(())
    }

    /// The name with an extension, and with the event count added if this run has used it.
    fn unused_name(&mut self, name: &str, events: u64) -> String {
        let (stem, extension) = match extension(name).as_deref() {
            Some("ka" | "json" | "dot" | "svg") => {
                name.rsplit_once('.').expect("an extension follows a point")
            }
            _ => (name, "ka"),
        };
        let name = |attempt: usize| match attempt {
            0 => format!("{stem}.{extension}"),
            1 => format!("{stem}_{events}.{extension}"),
            // With no event between them, snapshots are told apart by their number in the run.
            _ => {
                format!("{stem}_{events}_{}.{extension}", self.saved.snapshots.len() + attempt - 1)
            }
        };
        let name = (0..)
            .map(name)
            .find(|name| !self.saved.snapshots.contains(&key(name)))
            .expect("the numbers have no end");
        self.saved.snapshots.insert(key(&name));
        name
    }
}

impl SideFiles for Files<'_> {
    fn snapshot(&mut self, file: &FileName, snapshot: &Snapshot) -> Result<(), Diagnostic> {
        let name = self.unused_name(&file.name, snapshot.events);
        let write = match extension(&name).as_deref() {
            Some("json") => snapshot::write_json,
            Some("dot") => snapshot::write_dot,
            Some("svg") => mixture_picture::write_svg,
            _ => snapshot::write_kappa,
        };
        Sink::fill(&self.place.admit(&FileName { name, span: file.span })?, |out| {
            write(out, self.model, snapshot, self.uuid)
        })
    }

    fn frame(
        &mut self,
        file: &FileName,
        particles: &[FrameParticle],
        Position { time, events }: Position,
    ) -> Result<(), Diagnostic> {
        let model = self.model;
        let space = model.space.as_ref().expect("only a model with a space has particles");
        if extension(&file.name).as_deref() != Some("svg") {
            return self.append(file, frame::xyz(model, space, particles, time).as_bytes());
        }
        let file = FileName { name: self.unused_name(&file.name, events), span: file.span };
        Sink::fill(&self.place.admit(&file)?, |out| {
            out.write_all(frame::svg(model, space, particles, time).as_bytes())
        })
    }

    fn print(&mut self, file: Option<&FileName>, line: &str) -> Result<(), Diagnostic> {
        match file {
            Some(file) => self.append(file, format!("{line}\n").as_bytes()),
            None => {
                self.printed.push(line.to_owned());
                Ok(())
            }
        }
    }

    fn expect(&mut self, file: &FileName) -> Result<(), Diagnostic> {
        self.append(file, &[])
    }

    fn din(&mut self, din: &Din, end: f64) -> Result<(), Diagnostic> {
        let write = match extension(&din.file.name).as_deref() {
            Some("json") => din::write_json,
            Some("html") => din::write_html,
            _ => din::write_dot,
        };
        self.open.remove(&key(&din.file.name));
        self.saved.logs.remove(&key(&din.file.name));
        Sink::fill(&self.place.admit(&din.file)?, |out| write(out, self.model, din, end, self.uuid))
    }

    fn species(
        &mut self,
        file: Option<&FileName>,
        time: f64,
        species: &Species,
    ) -> Result<(), Diagnostic> {
        let text = species.graph.text(&self.model.signature, &species.identifiers);
        self.print(file, &format!("{}: {text}", Decimal(time)))
    }

    fn take_printed(&mut self) -> Vec<String> {
        std::mem::take(&mut self.printed)
    }

    fn flush(&mut self) -> Result<(), Diagnostic> {
        for sink in self.open.values_mut() {
            sink.flush()?;
        }
        Ok(())
    }
}
