//! A model and its options, checked once. The command, the Rust library and Python all come through
//! here.
//!
//! A `Source` is a model's text, read and checked, with the plans that have been compiled for it. A
//! front end fills in `Options`, and `Job::new` refuses those that are wrong. The command takes the
//! job's plan, and streams a run of it. The others have the job gather a table: of a `Live` run,
//! which its caller may step, or of a `Batch` of many. Whatever fails is an `Error`, which has its
//! messages ready for the user.

mod batch;
mod contents;
mod error;
mod export;
mod live;
mod options;
mod reading;
mod settled;
mod source;
mod step;
mod table;

pub(crate) use batch::Batch;
#[cfg(feature = "python")]
pub(crate) use batch::Collector;
pub use contents::{Agent, Rule, Site, Variable};
pub use error::{Error, ErrorKind, Message};
pub(crate) use error::{Outcome, rendered, require};
pub use export::Export;
pub(crate) use export::{ExportOptions, export_format};
pub(crate) use live::Live;
pub use live::Species;
pub(crate) use options::{Flattening, Options, syntax_of};
pub(crate) use reading::named_text;
pub(crate) use settled::Job;
pub(crate) use source::Source;
pub(crate) use step::StepQuery;
pub use table::Ending;
pub(crate) use table::Table;
