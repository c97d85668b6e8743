//! Results, on their way to NumPy and back to be drawn.

use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::Fault;
use super::options::require;
use crate::formats::plot::{Figure, Style};
use crate::formats::{Layout, Sheet};

#[pyclass(frozen, module = "kasim_rs._native")]
#[derive(Clone, Default)]
pub(super) struct Table {
    #[pyo3(get)]
    pub columns: Vec<String>,
    /// Row after row.
    pub cells: Vec<f64>,
    #[pyo3(get)]
    pub seed: u64,
    #[pyo3(get)]
    pub printed: Vec<String>,
    #[pyo3(get)]
    pub failures: Vec<String>,
    #[pyo3(get)]
    pub warnings: Vec<String>,
    pub layout: Layout,
}

#[pymethods]
impl Table {
    /// As text that `draw` takes back.
    #[getter]
    fn layout(&self) -> String {
        serde_json::json!(self.layout).to_string()
    }

    fn cells<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        PyByteArray::new_with(py, size_of_val(&self.cells[..]), |bytes| {
            let places = bytes.chunks_exact_mut(size_of::<f64>());
            for (place, cell) in places.zip(&self.cells) {
                place.copy_from_slice(&cell.to_ne_bytes());
            }
            Ok(())
        })
    }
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
    require(matches!(log, None | Some("x" | "y" | "xy" | "none")), "`log` must be x, y, xy or none")?;
    let rows = columns.first().map_or(0, Vec::len);
    require(names.len() == columns.len() && columns.iter().all(|each| each.len() == rows), "the table is ragged")?;
    require(rows > 0, "the table has no rows")?;
    let style = Style {
        columns: shown,
        log_x: log.map(|axes| axes.contains('x')),
        log_y: log.is_some_and(|axes| axes.contains('y')),
    };
    // A table that its owner built or changed has only its names to go by.
    let known = layout.and_then(|text| serde_json::from_str::<Layout>(text).ok()).filter(|layout| layout.fits(&names));
    let layout =
        known.unwrap_or_else(|| Layout::of_names(&names, names.iter().position(|name| name == "[T]").unwrap_or(0)));
    let figure = Figure::of_sheet(&Sheet { names, columns, layout, notes: Vec::new() }, &style).map_err(Fault::from)?;
    Ok((figure.svg(), figure.notes))
}
