//! BioNetGen's `.net` files, read and written.

mod bngl;
mod infix;
mod kummer;
mod laws;
mod read;
mod write;

pub(super) use read::read;
pub(super) use write::text;
