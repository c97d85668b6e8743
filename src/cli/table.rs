//! Sends a table's text to its file or to standard output.

use std::borrow::Cow;
use std::path::Path;

use super::console::{Console, Exit};
use crate::batch::Statistics;
use crate::formats::{Layout, Sheet, Sink, TableFormat, TableWriter, printable};
use crate::model::Model;
use crate::run::Schedule;

pub(super) struct Table<'a> {
    pub writer: TableWriter<'a>,
    console: &'a Console,
    /// Absent for standard output.
    file: Option<Sink>,
    /// The number of bytes sent.
    pub length: u64,
    /// All that was sent, if a checkpoint or a plot needs it.
    pub copy: Option<Vec<u8>>,
    is_drawn: bool,
    model: &'a Model,
}

impl<'a> Table<'a> {
    /// Goes on after the first `length` bytes of the file.
    pub fn open(
        model: &'a Model,
        format: TableFormat,
        path: Option<&Path>,
        length: u64,
        console: &'a Console,
    ) -> Result<Self, Exit> {
        let open = |path| if length == 0 { Sink::create(path) } else { Sink::reopen(path, length) };
        let file = path.map(open).transpose().map_err(|error| console.fault(&error))?;
        Ok(Self {
            writer: TableWriter::new(model, format),
            console,
            file,
            length,
            copy: None,
            is_drawn: false,
            model,
        })
    }

    pub fn keep_for_picture(&mut self, is_drawn: bool) {
        self.is_drawn = is_drawn;
        self.copy = self.copy.take().or(is_drawn.then(Vec::new));
    }

    /// Sends the rows that have gathered. They are whole, so the table is valid whenever the run
    /// stops.
    pub fn send(&mut self) -> Result<(), Exit> {
        let text = &mut self.writer.text;
        match &mut self.file {
            _ if text.is_empty() => {}
            Some(file) => file
                .write(|out| out.write_all(text))
                .and_then(|()| file.flush())
                .map_err(|error| self.console.fault(&error))?,
            None => match self.console.print(text) {
                // The picture is still wanted.
                Err(Exit::ClosedPipe) if self.is_drawn => {}
                outcome => outcome?,
            },
        }
        self.length += text.len() as u64;
        if let Some(copy) = &mut self.copy {
            copy.extend_from_slice(text);
        }
        text.clear();
        Ok(())
    }

    /// All that was sent, if it has kept a copy.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.copy.as_deref().unwrap_or_default())
    }

    /// What it has sent, to draw. `keys` are the variables of a sweep, and an averaged table has
    /// means and deviations.
    pub fn sheet(&self, keys: &[&str], is_averaged: bool) -> Result<Sheet, String> {
        let names = self.model.table_columns(keys, is_averaged);
        Sheet::of_own_table(
            names,
            Layout::of_model(self.model, keys.len(), is_averaged),
            &self.text(),
        )
    }

    /// Sends the whole table of an ensemble.
    pub fn send_statistics(
        &mut self,
        statistics: &Statistics,
        schedule: &Schedule,
    ) -> Result<(), Exit> {
        self.writer.header(&["[T]"], &[" mean", " sd"]);
        for (time, values) in statistics.rows(schedule) {
            self.writer.row(&[], time, &values);
            if self.writer.text.len() > 1 << 16 {
                self.send()?;
            }
        }
        self.send()
    }

    /// Shows what `$PRINT` printed: on standard output, unless the table is there.
    pub fn print(&self, prefix: &str, lines: &[String]) -> Result<(), Exit> {
        let text: String =
            lines.iter().map(|line| format!("{prefix}{}\n", printable(line))).collect();
        match (text.strip_suffix('\n'), &self.file) {
            (None, _) => {}
            (Some(text), None) => self.console.say(text),
            // The table is the result, so the run goes on if nobody reads these.
            (Some(_), Some(_)) => self
                .console
                .print(text.as_bytes())
                .or_else(|exit| if exit == Exit::ClosedPipe { Ok(()) } else { Err(exit) })?,
        }
        Ok(())
    }
}
