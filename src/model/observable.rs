//! The columns of the table that a run writes.

use super::Model;
use super::expr::Formula;

/// A column of the table.
#[derive(Clone, Debug)]
pub(crate) struct Observable {
    pub name: String,
    /// The heading that KaSim gives it.
    pub kasim_name: String,
    pub value: Formula,
}

impl Model {
    /// The names of a table's columns. `keys` come before the time, and an averaged table has means
    /// and deviations.
    pub fn table_columns(&self, keys: &[&str], is_averaged: bool) -> Vec<String> {
        let suffixes: &[_] = if is_averaged { &[" mean", " sd"] } else { &[""] };
        let mut names: Vec<_> = keys.iter().chain(&["[T]"]).map(|&key| key.to_owned()).collect();
        for observable in &self.observables {
            names.extend(suffixes.iter().map(|suffix| format!("{}{suffix}", observable.name)));
        }
        if is_averaged && !keys.is_empty() {
            names.push("[runs]".to_owned());
        }
        names
    }
}
