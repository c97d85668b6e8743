//! The native module of the Python package. Its only caller is `python/kasim_rs`, so none of it is public.

mod batch;
mod job;
mod live;
mod model;
mod options;
mod simulation;
mod table;
mod waiting;

use pyo3::prelude::*;

use crate::model::Rejected;
use crate::syntax::{Diagnostic, Sources};

pyo3::create_exception!(
    kasim_rs,
    Error,
    pyo3::exceptions::PyException,
    "A fault in a model or a run. The message is the command line's, with the place in the model."
);

/// A message that is ready for the user. Unlike an exception, it can be made without the interpreter.
struct Fault(String);

type Outcome<T> = Result<T, Fault>;

impl Fault {
    fn new(sources: &Sources, error: &Diagnostic) -> Self {
        Self(error.render(sources, false))
    }
}

impl From<Diagnostic> for Fault {
    /// For an error that points at no model.
    fn from(error: Diagnostic) -> Self {
        Self::new(&Sources::default(), &error)
    }
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Diagnostic::unplaced(message).into()
    }
}

impl From<Rejected> for Fault {
    fn from(Rejected { sources, errors }: Rejected) -> Self {
        Self(Diagnostic::render_all(&errors, &sources))
    }
}

impl From<Fault> for PyErr {
    fn from(fault: Fault) -> Self {
        Error::new_err(fault.0)
    }
}

#[pyfunction]
fn command_line(py: Python, words: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| crate::cli::main(words))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<Error>())?;
    module.add_class::<model::Model>()?;
    module.add_class::<batch::Batch>()?;
    module.add_class::<batch::Collector>()?;
    module.add_class::<simulation::Simulation>()?;
    module.add_class::<table::Table>()?;
    module.add_function(wrap_pyfunction!(model::read, module)?)?;
    module.add_function(wrap_pyfunction!(table::draw, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
