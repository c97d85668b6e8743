//! Errors and warnings as Python gets them.

use pyo3::prelude::*;
use pyo3::types::{PyTuple, PyType};

use crate::job::{self, ErrorKind, Message};

pyo3::create_exception!(
    kasim_rs,
    Error,
    pyo3::exceptions::PyException,
    "A fault in a model or a run. It reads as on the command line, and has a `kind` and its \
     `messages`."
);

/// The class, with the attributes that an error has if Python code raises it.
pub(super) fn class(py: Python<'_>) -> PyResult<Bound<'_, PyType>> {
    let class = py.get_type::<Error>();
    class.setattr("kind", "options")?;
    class.setattr("messages", PyTuple::empty(py))?;
    Ok(class)
}

/// As `kasim_rs.Message`s.
pub(super) fn messages<'py>(
    py: Python<'py>,
    messages: &[Message],
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let class = py.import("kasim_rs._contents")?.getattr("Message")?;
    messages
        .iter()
        .map(|each| class.call1((&each.text, &each.file, each.line, each.column, &each.plain)))
        .collect()
}

fn exception(py: Python, error: &job::Error) -> PyResult<PyErr> {
    let kind = match error.kind() {
        ErrorKind::File => "file",
        ErrorKind::Model => "model",
        ErrorKind::Options => "options",
        ErrorKind::Unsupported => "unsupported",
        ErrorKind::Run => "run",
    };
    let exception = Error::new_err(error.to_string());
    exception.value(py).setattr("kind", kind)?;
    exception.value(py).setattr("messages", PyTuple::new(py, messages(py, error.messages())?)?)?;
    Ok(exception)
}

impl From<job::Error> for PyErr {
    fn from(error: job::Error) -> Self {
        Python::attach(|py| exception(py, &error).unwrap_or_else(|failure| failure))
    }
}
