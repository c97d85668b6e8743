//! Results, on their way to NumPy and back to be drawn.

use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::Fault;
use super::options::require;
use crate::formats::Sheet;
use crate::formats::plot::{Figure, Style};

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
}

#[pymethods]
impl Table {
    fn cells<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        PyByteArray::new_with(py, size_of_val(&self.cells[..]), |bytes| {
            let places = bytes.chunks_exact_mut(size_of::<f64>());
            places.zip(&self.cells).for_each(|(place, cell)| place.copy_from_slice(&cell.to_ne_bytes()));
            Ok(())
        })
    }
}

/// Gives the SVG, and notes on what it leaves out.
#[pyfunction]
pub(super) fn draw(
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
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
    let figure = Figure::of_sheet(&Sheet { names, columns }, &style).map_err(Fault::from)?;
    Ok((figure.svg(), figure.notes))
}
