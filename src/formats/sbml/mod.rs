//! SBML, read and written. A new construct changes both halves, and what is written must read back.
//!
//! `read` hands a document's symbols, reactions and events to the builder in `import`. `write`
//! turns the `Document` of `export` into XML.

mod read;
mod write;

pub(super) use read::read;
pub(super) use write::text;
