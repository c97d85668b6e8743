//! BioNetGen's `.net` files, read and written. What is written must read back.
//!
//! `read.rs` cuts a file into blocks of numbered lines, and hands what they define to the
//! importer's builder. It has `infix.rs` parse the expressions, and `laws.rs` write out the named
//! rate laws.
//!
//! `write.rs` makes those blocks of an exported document, with species as `bngl.rs` spells them,
//! and formulas as `muparser.rs` does.

mod bngl;
mod infix;
mod kummer;
mod laws;
mod muparser;
mod read;
mod write;

pub(super) use read::read;
pub(super) use write::text;
