//! The layout that `docs/architecture.md` describes, held against the imports in the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(path)
}

/// The code of each file in and below a folder, without comments and without the tests at its end.
fn files(folder: &Path) -> BTreeMap<PathBuf, String> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.file_stem().is_some_and(|stem| stem == "tests") {
            continue;
        }
        if path.is_dir() {
            found.extend(files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.lines().take_while(|line| !matches!(*line, "mod tests {" | "#[test]"));
            let code: Vec<_> = code.filter(|line| !line.trim_start().starts_with("//")).collect();
            found.insert(path, code.join("\n"));
        }
    }
    found
}

/// The first name of each path that follows a prefix, as `a` and `b` in `super::{a::C, b}`.
fn names_after<'a>(code: &'a str, prefix: &str) -> BTreeSet<&'a str> {
    let first_name = |path: &'a str| {
        path.trim().split(|each: char| !each.is_alphanumeric() && each != '_').next()
    };
    let mut names = BTreeSet::new();
    for rest in code.split(prefix).skip(1) {
        match rest.strip_prefix('{') {
            Some(list) => {
                names.extend(list.split('}').next().unwrap().split(',').filter_map(first_name))
            }
            None => names.extend(first_name(rest)),
        }
    }
    names
}

#[test]
fn each_folder_uses_only_those_above_it() {
    let root = fs::read_to_string(source("lib.rs")).unwrap();
    let mut order: Vec<_> =
        root.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).collect();
    // The helpers of unit tests come last, and any test may use them.
    order.retain(|&name| name != "testing");
    let mut uses = 0;
    for (place, folder) in order.iter().enumerate().filter(|(_, name)| source(name).is_dir()) {
        for (path, code) in files(&source(folder)) {
            for used in names_after(&code, "crate::") {
                assert!(!order[place + 1..].contains(&used), "{} uses `{used}`", path.display());
                uses += 1;
            }
        }
    }
    assert!(uses > 100, "the imports were not found");
}

#[test]
fn no_files_of_the_command_import_each_other_in_a_circle() {
    let files = files(&source("cli"));
    let mut imports = BTreeMap::new();
    for (path, code) in &files {
        imports.insert(path.file_stem().unwrap().to_str().unwrap(), names_after(code, "super::"));
    }
    // Anything else that `super::` names lies in `mod.rs`, which uses the other files.
    for (file, used) in &imports {
        assert!(
            used.iter().all(|name| name.is_empty() || imports.contains_key(name)),
            "{file}: {used:?}"
        );
    }
    // Without a circle, some file always imports none of those that are left.
    while let Some(&leaf) =
        imports.keys().find(|&file| imports[file].iter().all(|used| !imports.contains_key(used)))
    {
        imports.remove(leaf);
    }
    assert!(imports.is_empty(), "{imports:?}");
}

#[test]
fn only_the_job_layer_prepares_a_run_and_only_the_command_names_clap() {
    for (path, code) in files(&source("")) {
        let is_in = |folder| path.starts_with(source(folder));
        assert!(is_in("cli") || !code.contains("clap::"), "{}", path.display());
        if is_in("cli") || is_in("facade") || is_in("python") {
            for call in ["Schedule::new", "EngineChoice::new", "Compiled::new", "Loaded::new"] {
                assert!(!code.contains(call), "{} calls {call}", path.display());
            }
        }
    }
}
