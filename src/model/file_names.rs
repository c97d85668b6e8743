//! Names of files that promise a format.

use std::path::Path;

use super::{Effect, Model, Piece, Text};
use crate::syntax::Diagnostic;

/// Other endings, such as `.out`, `.dat` and `.txt`, promise nothing.
const PROMISING: [&str; 48] = [
    "csv", "tsv", "gdat", "cdat", "xls", "xlsx", "xlsm", "ods", "numbers", "pzfx", "parquet",
    "feather", "arrow", "h5", "hdf5", "nc", "npy", "npz", "mat", "pkl", "pickle", "rds", "rdata",
    "json", "yaml", "yml", "xml", "sbml", "graphml", "dot", "gv", "xyz", "html", "htm", "svg",
    "png", "jpg", "jpeg", "gif", "tif", "tiff", "pdf", "eps", "ps", "docx", "zip", "gz", "bz2",
];

/// The ending of a name, in small letters, if it promises a format that is not among those that are
/// `written`.
pub(crate) fn false_promise(name: &Path, written: &[&str]) -> Option<String> {
    let ending = name.extension()?.to_str()?.to_ascii_lowercase();
    (PROMISING.contains(&ending.as_str()) && !written.contains(&ending.as_str())).then_some(ending)
}

fn misleading_ending(file: &Text, written: &[&str]) -> Option<String> {
    let Piece::Literal(end) = file.pieces.last()? else { return None };
    // The last piece may be the ending alone.
    false_promise(Path::new(&format!("name{end}")), written)
}

/// Warns of the effects whose files will not be what their names promise. KaSim runs these, so they
/// are no errors.
pub(super) fn misnamed_files(model: &Model) -> Vec<Diagnostic> {
    let snapshots: &[&str] = if model.space.is_some() {
        &["json", "dot", "svg", "xyz"]
    } else {
        &["json", "dot", "svg"]
    };
    let mut warnings = Vec::new();
    for effect in model.effects() {
        match effect {
            Effect::Snapshot { file, .. } | Effect::Stop { file } => {
                if let Some(ending) = misleading_ending(file, snapshots) {
                    let message = format!(
                        "this snapshot is written in Kappa, to a name that ends in `.{ending}.ka`"
                    );
                    let advice = "a snapshot is .ka, .json, .dot or .svg; in a model with a \
                        `%space`, also .xyz";
                    warnings.push(Diagnostic::warning(file.span, message).help(advice));
                }
            }
            Effect::Din { file, start: Some(_) } => {
                if let Some(ending) = misleading_ending(file, &["dot", "gv", "json", "html"]) {
                    let message = format!(
                        "this network is written as DOT, although its name ends in `.{ending}`"
                    );
                    warnings.push(
                        Diagnostic::warning(file.span, message)
                            .help("let it end in .dot, .json or .html"),
                    );
                }
            }
            _ => {}
        }
    }
    warnings
}
