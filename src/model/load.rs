//! From the text of files to a checked model, in whichever version of Kappa they are written.

use serde::{Deserialize, Serialize};

use super::Model;
use super::check::{Checked, check};
use crate::syntax::tree::Statement;
use crate::syntax::{self, Diagnostic, File, Sources, Syntax, Tree};

/// Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct LoadOptions {
    /// Detected if absent.
    pub syntax: Option<Syntax>,
    /// Values that replace the definitions of variables.
    pub variables: Vec<(String, f64)>,
    /// A name among `variables` that the model lacks is declared, as by KaSim, and not refused.
    #[serde(default)]
    pub adds_variables: bool,
    pub divides_by_symmetries: bool,
    /// Multiplies every initial amount.
    pub rescale: Option<f64>,
    /// The names among `variables` that are not folded into constants, so that each run can have
    /// its own values.
    #[serde(skip)]
    pub parameters: Vec<String>,
    /// They come from a checkpoint or a pickle, which has to open even if a new job with them would
    /// be refused.
    #[serde(skip)]
    pub is_stored: bool,
    /// The mixture is a state as `step` writes it, and no file of `%init` lines.
    #[serde(skip)]
    pub mixture_is_state: bool,
}

/// A file's name and text.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Input {
    pub name: String,
    pub text: String,
}

/// Why some text is no model.
#[derive(Debug)]
pub(crate) struct Rejected {
    pub sources: Sources,
    pub errors: Vec<Diagnostic>,
}

impl LoadOptions {
    /// With further values, which make it the options of a new job.
    pub fn with_values(&self, values: impl IntoIterator<Item = (String, f64)>) -> Self {
        let mut options = self.clone();
        options.variables.extend(values);
        options.is_stored &= options.variables.len() == self.variables.len();
        options
    }

    pub fn is_parameter(&self, name: &str) -> bool {
        self.parameters.iter().any(|each| each == name)
    }

    /// The value that replaces a variable's definition. The last one given counts.
    pub fn value_of(&self, variable: &str) -> Option<f64> {
        self.variables.iter().rev().find(|(name, _)| name == variable).map(|&(_, value)| value)
    }
}

impl Model {
    /// The `%init` lines of `mixture`, if it is given, replace those of `files`.
    pub fn load(
        files: &[Input],
        mixture: Option<&Input>,
        options: &LoadOptions,
    ) -> Result<Model, Rejected> {
        let mut sources = Sources::default();
        for input in files.iter().chain(mixture) {
            if let Err(message) = sources.add(&input.name, &input.text) {
                return Err(Rejected { sources, errors: vec![Diagnostic::unplaced(message)] });
            }
        }
        match read(&sources, files.len(), options) {
            Ok((checked, syntax)) => Ok(checked.into_model(sources, syntax)),
            Err(errors) => Err(Rejected { sources, errors }),
        }
    }
}

/// The first `model_files` of the sources are the model, and any other is a mixture.
fn read(
    sources: &Sources,
    model_files: usize,
    options: &LoadOptions,
) -> Result<(Checked, Syntax), Vec<Diagnostic>> {
    let (files, mixture_files) = sources.files().split_at(model_files);
    let state_reader;
    let mixture = match mixture_files.first() {
        None => None,
        Some(file) if options.mixture_is_state => {
            state_reader = syntax::StateReader::new(file);
            Some(state_reader.read().map_err(|error| vec![error])?.statements)
        }
        Some(file) => Some(read_mixture(file, options)?),
    };
    let mut outcome = parse_any_version(files, options.syntax, |tree| {
        if tree.statements.is_empty() && tree.errors.is_empty() {
            let names: Vec<_> = files.iter().map(|file| file.name.as_str()).collect();
            let message = format!("there is no model in {}: it has no statement", names.join(", "));
            return Err(vec![Diagnostic::unplaced(message)]);
        }
        check_tree(sources, tree, mixture.as_deref(), options)
    });
    if let Err(errors) = &mut outcome {
        Diagnostic::tidy(errors);
    }
    outcome
}

/// A tree with mistakes of syntax is checked too where that is sound, so that all errors are
/// reported at once.
fn check_tree(
    sources: &Sources,
    tree: Tree,
    mixture: Option<&[Statement]>,
    options: &LoadOptions,
) -> Result<Checked, Vec<Diagnostic>> {
    if tree.lost_declaration {
        return Err(tree.errors);
    }
    let checked = check(sources, &tree.statements, mixture, options);
    if tree.errors.is_empty() {
        return checked;
    }
    let mut errors = tree.errors;
    if let Err(more) = checked {
        errors.extend(more.into_iter().filter(|error| !tree.skipped.explains(error, sources)));
    }
    Err(errors)
}

/// A snapshot is in Kappa 4 whatever its model is in, so its version is detected apart.
fn read_mixture<'a>(
    file: &'a File,
    options: &LoadOptions,
) -> Result<Vec<Statement<'a>>, Vec<Diagnostic>> {
    let without_errors =
        |tree: Tree<'a>| if tree.errors.is_empty() { Ok(tree) } else { Err(tree.errors) };
    let (tree, _) = parse_any_version(std::slice::from_ref(file), None, without_errors)?;
    if !options.is_stored {
        check_mixture(file, &tree).map_err(|error| vec![error])?;
    }
    Ok(tree.statements)
}

/// A snapshot of an empty mixture still gives its time, so a file with neither that nor an amount
/// is the wrong file.
fn check_mixture(file: &File, tree: &Tree) -> Result<(), Diagnostic> {
    let is_state = |statement: &Statement| match statement {
        Statement::Init(_) | Statement::Instance(_) => true,
        Statement::Setting { key, .. } => key.text == "T0",
        _ => false,
    };
    if tree.statements.iter().any(is_state) {
        return Ok(());
    }
    let message = format!("there is no mixture in {}: it has no `%init` line", file.name);
    let error = Diagnostic::unplaced(message);
    Err(error.help("give a snapshot that `$SNAPSHOT` wrote, or a file of `%init` lines"))
}

/// Why files were refused in one version of Kappa.
struct Failure {
    errors: Vec<Diagnostic>,
    /// None of the errors is one of syntax.
    parses: bool,
}

/// Reads files as Kappa 4 and then as Kappa 3, and takes the first tree that `accept` does.
fn parse_any_version<'a, T>(
    files: &'a [File],
    chosen: Option<Syntax>,
    accept: impl Fn(Tree<'a>) -> Result<T, Vec<Diagnostic>>,
) -> Result<(T, Syntax), Vec<Diagnostic>> {
    let attempt = |syntax| {
        let tree = syntax::parse(files, syntax);
        let parses = tree.errors.is_empty();
        accept(tree).map(|accepted| (accepted, syntax)).map_err(|errors| Failure { errors, parses })
    };
    // `x~u` is a name in Kappa 4, but nobody who writes no `x{u}` or `x[.]` means it as one.
    if chosen.is_none()
        && files.iter().any(|file| file.text.contains('~'))
        && let syntax::Marks { kappa3: 1.., kappa4: 0 } = syntax::marks(files)
        && let Ok(accepted) = attempt(Syntax::Kappa3)
    {
        return Ok(accepted);
    }
    let Failure { errors, parses } = match attempt(chosen.unwrap_or(Syntax::Kappa4)) {
        Ok(accepted) => return Ok(accepted),
        Err(failure) => failure,
    };
    if !parses && let Some(error) = syntax::foreign_format(files) {
        return Err(vec![error]);
    }
    let marks = syntax::marks(files);
    if chosen.is_some() || marks.kappa4 > 0 {
        return Err(errors);
    }
    attempt(Syntax::Kappa3).map_err(|as_kappa3| {
        let is_kappa3 = marks.kappa3 > 0 || as_kappa3.parses && !parses;
        if is_kappa3 { as_kappa3.errors } else { errors }
    })
}
