//! The native module of the Python package. Its only caller is `python/kasim_rs`, so none of it is
//! public.
//!
//! `options` turns keyword arguments into those of a job. The work is done on other threads, in
//! `waiting`, so that Ctrl-C still reaches the caller.

mod batch;
mod error;
mod model;
mod options;
mod simulation;
mod table;
mod transitions;
mod waiting;

use pyo3::prelude::*;

#[pyfunction]
fn command_line(py: Python, words: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| crate::cli::main(words))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", error::class(module.py())?)?;
    module.add_class::<model::Model>()?;
    module.add_class::<batch::Batch>()?;
    module.add_class::<batch::Collector>()?;
    module.add_class::<simulation::Simulation>()?;
    module.add_class::<table::Table>()?;
    module.add_function(wrap_pyfunction!(model::read, module)?)?;
    module.add_function(wrap_pyfunction!(model::name_text, module)?)?;
    module.add_function(wrap_pyfunction!(transitions::transitions, module)?)?;
    module.add_function(wrap_pyfunction!(table::draw, module)?)?;
    module.add_function(wrap_pyfunction!(table::write, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
