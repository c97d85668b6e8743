//! Results, on their way to NumPy and back to be drawn or written.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::formats::plot::{Figure, Style};
use crate::formats::{Layout, Sheet, Sink, TableFormat, check_table_name, table_text};
use crate::job::{self, Ending, Error, ErrorKind, Outcome, require};

#[pyclass(frozen, module = "kasim_rs._native")]
pub(super) struct Table(pub job::Table);

#[pymethods]
impl Table {
    #[getter]
    fn columns(&self) -> Vec<String> {
        self.0.names.clone()
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.0.seed
    }

    #[getter]
    fn printed(&self) -> Vec<String> {
        let job::Table { printed, printing_runs, .. } = &self.0;
        if printing_runs.is_empty() {
            return printed.clone();
        }
        printing_runs.iter().zip(printed).map(|(run, line)| format!("run {run}: {line}")).collect()
    }

    #[getter]
    fn failures(&self) -> Vec<String> {
        self.0.failures.iter().map(Error::to_string).collect()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    #[getter]
    fn ending(&self) -> Option<&'static str> {
        Some(match self.0.ending()? {
            Ending::Limit => "limit",
            Ending::Stop => "stop",
            Ending::Deadlock => "deadlock",
        })
    }

    #[getter]
    fn deadlock_time(&self) -> Option<f64> {
        self.0.ending?.dead_since
    }

    #[getter]
    fn each_run(&self) -> Option<Self> {
        self.0.each_run.as_deref().cloned().map(Self)
    }

    /// As text that `draw` takes back.
    #[getter]
    fn layout(&self) -> String {
        serde_json::json!(self.0.layout).to_string()
    }

    fn cells<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        PyByteArray::new_with(py, size_of_val(&self.0.cells[..]), |bytes| {
            let places = bytes.chunks_exact_mut(size_of::<f64>());
            for (place, cell) in places.zip(&self.0.cells) {
                place.copy_from_slice(&cell.to_ne_bytes());
            }
            Ok(())
        })
    }
}

/// Python may have changed the table. Gives the number of rows.
fn check_shape(names: &[String], columns: &[Vec<f64>]) -> Outcome<usize> {
    let rows = columns.first().map_or(0, Vec::len);
    require(
        names.len() == columns.len() && columns.iter().all(|each| each.len() == rows),
        "the table is ragged",
    )?;
    Ok(rows)
}

/// Gives the text, and writes it if there is a file.
#[pyfunction]
pub(super) fn write(
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
    file: Option<PathBuf>,
) -> PyResult<String> {
    check_shape(&names, &columns)?;
    let text = table_text(&names, &columns, &TableFormat::of(file.as_deref()));
    if let Some(path) = file {
        check_table_name(&path).map_err(Error::of_options)?;
        let written = Sink::fill(&path, |out| out.write_all(text.as_bytes()));
        written.map_err(|error| Error::unplaced(ErrorKind::File, error))?;
    }
    Ok(text)
}

/// Gives the SVG, and notes on what it leaves out.
#[pyfunction]
pub(super) fn draw(
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
    layout: Option<&str>,
    shown: Vec<String>,
    log: Option<&str>,
) -> PyResult<(String, Vec<String>)> {
    require(
        matches!(log, None | Some("x" | "y" | "xy" | "none")),
        "`log` must be x, y, xy or none",
    )?;
    require(check_shape(&names, &columns)? > 0, "the table has no rows")?;
    let style = Style {
        columns: shown,
        log_x: log.map(|axes| axes.contains('x')),
        log_y: log.is_some_and(|axes| axes.contains('y')),
    };
    // A table that its owner built or changed has only its names to go by.
    let known = layout
        .and_then(|text| serde_json::from_str::<Layout>(text).ok())
        .filter(|layout| layout.fits(&names));
    let layout = known.unwrap_or_else(|| {
        Layout::of_names(&names, names.iter().position(|name| name == "[T]").unwrap_or(0))
    });
    let figure = Figure::of_sheet(&Sheet { names, columns, layout, notes: Vec::new() }, &style)
        .map_err(Error::of_options)?;
    Ok((figure.svg(), figure.notes))
}
