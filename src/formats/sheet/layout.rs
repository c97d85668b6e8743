//! What the columns of a table are.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::model::Model;

/// The columns are the keys, then the time, then the rest. Pickled tables hold this by its field
/// names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// How many columns come before the time: the variables of a sweep, or the number of a run.
    pub keys: usize,
    /// The one key tells runs apart, and is no variable.
    pub has_runs: bool,
    pub series: Vec<Series>,
}

/// The columns of one observable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Series {
    pub name: String,
    pub column: usize,
    /// The column of its standard deviation.
    pub deviation: Option<usize>,
    /// It belongs to an array, and its name ends in its indices.
    pub is_element: bool,
}

/// `name[3][0]` as its stem and its indices.
pub(crate) fn element(name: &str) -> (&str, Vec<usize>) {
    let mut stem = name;
    let mut indices = Vec::new();
    while let Some((before, index)) = stem.strip_suffix(']').and_then(|rest| rest.rsplit_once('['))
        && let Ok(index) = index.parse::<u32>()
    {
        stem = before;
        indices.insert(0, index as usize);
    }
    (stem, indices)
}

impl Layout {
    /// That of a table of this model, after the `keys` variables of a sweep. An averaged one has
    /// means and deviations.
    pub fn of_model(model: &Model, keys: usize, is_averaged: bool) -> Self {
        let width = if is_averaged { 2 } else { 1 };
        let mut series = Vec::new();
        for (place, observable) in model.observables.iter().enumerate() {
            let column = keys + 1 + width * place;
            let deviation = is_averaged.then_some(column + 1);
            series.push(Series {
                name: observable.name.clone(),
                column,
                deviation,
                is_element: false,
            });
        }
        for array in &model.array_columns {
            for each in &mut series[array.clone()] {
                each.is_element = true;
            }
        }
        Self { keys, has_runs: false, series }
    }

    /// For a table of which only the names are known.
    pub fn of_names(names: &[String], keys: usize) -> Self {
        let mut series = paired(names, keys + 1);
        // In a table of this program, every observable has a deviation or none has.
        if names[keys] == "[T]" && !series.iter().all(|each| each.deviation.is_some()) {
            series = (keys + 1..names.len()).map(|column| single(names, column)).collect();
        }
        series.retain(|each| each.name != "[runs]");

        let mut sizes: FxHashMap<(String, usize), usize> = FxHashMap::default();
        let array_of = |name: &str| {
            let (stem, indices) = element(name);
            (stem.to_owned(), indices.len())
        };
        for each in series.iter().filter(|each| each.name.ends_with(']')) {
            *sizes.entry(array_of(&each.name)).or_default() += 1;
        }
        for each in &mut series {
            let array = array_of(&each.name);
            let (_, dimensions) = array;
            each.is_element = dimensions > 0 && sizes[&array] > 1;
        }
        Self { keys, has_runs: keys == 1 && names[0].eq_ignore_ascii_case("run"), series }
    }

    /// Whether it describes a table with these names.
    #[cfg(feature = "python")]
    pub fn fits(&self, names: &[String]) -> bool {
        let is_there = |each: &Series| {
            let has_name = names.get(each.column).is_some_and(|name| name.starts_with(&each.name));
            let (_, indices) = element(&each.name);
            let has_indices = !each.is_element || !indices.is_empty();
            has_name && has_indices && each.deviation.is_none_or(|column| column < names.len())
        };
        let drawn: usize =
            self.series.iter().map(|each| if each.deviation.is_some() { 2 } else { 1 }).sum();
        let others =
            names.iter().skip(self.keys.saturating_add(1)).filter(|name| *name != "[runs]").count();
        names.get(self.keys).is_some_and(|name| name == "[T]")
            && drawn >= others
            && self.series.iter().all(is_there)
    }
}

fn single(names: &[String], column: usize) -> Series {
    Series { name: names[column].clone(), column, deviation: None, is_element: false }
}

/// What comes before an ending, in any letter case.
fn stem<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    end.eq_ignore_ascii_case(ending).then_some(stem)
}

/// The observables from a column on, with each `NAME mean` and its `NAME sd` taken as one.
fn paired(names: &[String], first: usize) -> Vec<Series> {
    // A model may have two columns of one name, which then pair up in order.
    let mut deviations: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
    for column in (first..names.len()).rev() {
        if let Some(stem) = stem(&names[column], " sd") {
            deviations.entry(stem).or_default().push(column);
        }
    }
    let mut series = Vec::new();
    for column in (first..names.len()).filter(|&column| names[column] != "[runs]") {
        let stem = stem(&names[column], " mean");
        let deviation = stem.and_then(|stem| deviations.get_mut(stem)?.pop());
        series.push(match (stem, deviation) {
            (Some(stem), Some(_)) => {
                Series { name: stem.to_owned(), column, deviation, is_element: false }
            }
            _ => single(names, column),
        });
    }
    let taken: FxHashSet<_> = series.iter().filter_map(|each| each.deviation).collect();
    series.retain(|each| !taken.contains(&each.column));
    series
}
