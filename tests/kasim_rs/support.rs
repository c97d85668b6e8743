use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use kasim_rs::{Model, Simulation, Table};

pub const BINARY: &str = env!("CARGO_BIN_EXE_kasim-rs");

pub const ENGINES: [&str; 2] = ["network-free", "ssa"];

pub const SSA_METHODS: [&str; 8] = [
    "direct",
    "first-reaction",
    "next-reaction",
    "optimized",
    "sorting",
    "logarithmic",
    "rssa",
    "rssa-cr",
];

/// The network-free engine, and each method of the other.
pub fn exact_simulations(model: &Model) -> impl Iterator<Item = (&'static str, Simulation<'_>)> {
    let methods =
        SSA_METHODS.into_iter().map(|method| (method, model.simulation().ssa_method(method)));
    std::iter::once(("network-free", model.simulation().engine("network-free"))).chain(methods)
}

pub fn model(text: &str) -> Model {
    Model::parse(text).unwrap_or_else(|error| panic!("{error}"))
}

/// The message of a model that must fail, as it is read or as it runs.
pub fn refusal(text: &str, set_up: impl Fn(&Model) -> Simulation<'_>) -> String {
    match Model::parse(text).and_then(|model| set_up(&model).seed(1).run()) {
        Ok(_) => panic!("this was accepted:\n{text}"),
        Err(error) => format!("{error}\n"),
    }
}

pub fn column(table: &Table, name: &str) -> Vec<f64> {
    table.column(name).unwrap_or_else(|| panic!("no column {name}")).to_vec()
}

/// Compares with the snapshot of this name.
#[macro_export]
macro_rules! snapshot {
    ($name:expr, $text:expr) => {
        insta::with_settings!({ omit_expression => true }, { insta::assert_snapshot!($name, $text) })
    };
}

/// A temporary directory to run the command in.
pub struct Folder(tempfile::TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let outcome = Self {
            status: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        };
        assert!(!outcome.err.contains("panicked"), "{}", outcome.err);
        outcome
    }
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.ends(0, "")
    }

    #[track_caller]
    pub fn ends(self, status: i32, message: &str) -> Self {
        assert!(
            self.status == Some(status) && self.err.contains(message),
            "wanted {status} and `{message}`, got {:?}:\n{}",
            self.status,
            self.err
        );
        self
    }
}

impl Folder {
    /// Holds `model.ka`.
    pub fn with(model: impl AsRef<[u8]>) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("model.ka", model);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn list(&self, directory: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(directory))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// `words` are split at spaces.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(BINARY);
        command
            .args(words.split_whitespace())
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn run(&self, words: &str) -> Outcome {
        self.command(words).output().unwrap().into()
    }

    /// The name and the text of each file, leaving out those in directories.
    pub fn files(&self, directory: &str) -> BTreeMap<String, String> {
        let mut files = BTreeMap::new();
        for name in self.list(directory) {
            let path = self.path(directory).join(&name);
            if path.is_file() {
                files.insert(name, String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned());
            }
        }
        files
    }

    /// Runs the command on each engine, which must end alike and write the same, and gives the last
    /// outcome.
    ///
    /// The first engine runs in a copy of the folder, so that its files cannot pass for those of
    /// the last.
    #[track_caller]
    pub fn run_on_each(&self, words: &str) -> Outcome {
        let copy = Self(tempfile::tempdir().unwrap());
        for (name, text) in self.files(".") {
            copy.write(&name, text);
        }
        let [first_engine, last_engine] = ENGINES;
        let first = copy.run(&format!("{words} --engine {first_engine}"));
        let last = self.run(&format!("{words} --engine {last_engine}"));
        assert_eq!((first.status, &first.out), (last.status, &last.out));
        assert_eq!(copy.files("."), self.files("."));
        last
    }

    pub fn lines(&self, name: &str) -> usize {
        fs::read_to_string(self.path(name)).map_or(0, |text| text.lines().count())
    }
}
