//! Where a run sends what it writes.

use serde::{Deserialize, Serialize};

use super::{Din, Position, Snapshot, Species};
use crate::engine::particles::FrameParticle;
use crate::syntax::{Diagnostic, Span};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Row<'a> {
    pub time: f64,
    pub values: &'a [f64],
    /// False for a `$PLOTENTRY`, and for the last row of a run that ends early.
    pub is_scheduled: bool,
}

/// A file as a model names it. Nothing has checked yet where the name leads.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FileName {
    pub name: String,
    /// The effect that names it.
    #[serde(skip)]
    pub span: Option<Span>,
}

impl FileName {
    pub fn is_frame(&self) -> bool {
        let name = self.name.to_ascii_lowercase();
        name.ends_with(".xyz") || name.ends_with(".svg")
    }
}

/// Takes what effects write.
pub(crate) trait SideFiles {
    fn snapshot(&mut self, file: &FileName, snapshot: &Snapshot) -> Result<(), Diagnostic>;

    /// The positions of particles, for a file whose name `is_frame`.
    fn frame(
        &mut self,
        file: &FileName,
        particles: &[FrameParticle],
        position: Position,
    ) -> Result<(), Diagnostic>;

    /// With no file, the line is for whoever started the run.
    fn print(&mut self, file: Option<&FileName>, line: &str) -> Result<(), Diagnostic>;

    /// Fails now if the file could not be written later.
    fn expect(&mut self, file: &FileName) -> Result<(), Diagnostic>;

    fn din(&mut self, din: &Din, end: f64) -> Result<(), Diagnostic>;

    fn species(
        &mut self,
        file: Option<&FileName>,
        time: f64,
        species: &Species,
    ) -> Result<(), Diagnostic>;

    /// The lines without a file since the last call.
    fn take_printed(&mut self) -> Vec<String>;

    fn flush(&mut self) -> Result<(), Diagnostic>;
}

pub(crate) struct Outputs<'a> {
    pub rows: &'a mut dyn FnMut(Row) -> Result<(), Diagnostic>,
    pub files: &'a mut dyn SideFiles,
}

/// Drops what effects write, for runs that are only measured.
pub(crate) struct NoFiles;

impl SideFiles for NoFiles {
    fn frame(&mut self, _: &FileName, _: &[FrameParticle], _: Position) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn snapshot(&mut self, _: &FileName, _: &Snapshot) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn print(&mut self, _: Option<&FileName>, _: &str) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn expect(&mut self, _: &FileName) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn din(&mut self, _: &Din, _: f64) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn species(&mut self, _: Option<&FileName>, _: f64, _: &Species) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn take_printed(&mut self) -> Vec<String> {
        Vec::new()
    }

    fn flush(&mut self) -> Result<(), Diagnostic> {
        Ok(())
    }
}
