//! SBML, read and written. A new construct changes both halves, and what is written must read back.

mod read;
mod write;

pub(super) use read::read;
pub(super) use write::text;
