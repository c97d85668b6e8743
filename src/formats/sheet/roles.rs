//! Works out which column of a file is the time, and which are the variables of a sweep.

use rustc_hash::FxHashSet;

use super::columns::{Column, Example};
use super::{Layout, Sheet};
use crate::run::plural;

/// How surely a name is that of the time, from the least sure.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TimeName {
    /// `t`, which may also be the name of an observable.
    Letter,
    /// As `Time (min)` or `time_s`.
    WithUnit,
    Word,
    /// `[T]`, as Kappa simulators write it.
    Kappa,
}

const UNITS: [&str; 17] = [
    "ms", "s", "sec", "secs", "second", "seconds", "min", "mins", "minute", "minutes", "h", "hr",
    "hrs", "hour", "hours", "day", "days",
];

fn time_name(name: &str) -> Option<TimeName> {
    let name = name.to_lowercase();
    let is_unit = |rest: &str| {
        let is_bracketed = rest.trim_start().starts_with(['(', '[']) && rest.ends_with([')', ']']);
        is_bracketed || UNITS.contains(&rest.trim_start_matches([' ', '_', '.', '/', ',']))
    };
    let is_time_unit = |rest: &str| {
        let unit = rest.trim_matches([' ', '_', '.', '/', ',', '(', ')', '[', ']']);
        unit.len() < rest.len() && UNITS.contains(&unit)
    };
    match name.as_str() {
        "[t]" => Some(TimeName::Kappa),
        "time" => Some(TimeName::Word),
        "t" => Some(TimeName::Letter),
        "timepoint" | "time point" | "time_point" | "times" => Some(TimeName::WithUnit),
        _ if name.strip_prefix("time").is_some_and(is_unit) => Some(TimeName::WithUnit),
        _ if name.strip_prefix('t').is_some_and(is_time_unit) => Some(TimeName::WithUnit),
        _ => None,
    }
}

pub(super) fn names_time(name: &str) -> bool {
    time_name(name).is_some()
}

/// What pandas, R and readr call the numbers of rows.
fn is_nameless(name: &str) -> bool {
    name.is_empty() || name.starts_with("Unnamed: ") || name == "...1"
}

fn counts_rows(values: &[f64]) -> bool {
    (values[0] == 0.0 || values[0] == 1.0) && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

/// The place of the column that its name shows to be the time.
fn named_time(columns: &[Column]) -> Option<usize> {
    let surest = columns.iter().filter_map(|column| time_name(&column.name)).max()?;
    // Beside a first column of `days`, `T` counts T cells.
    if surest == TimeName::Letter && UNITS.contains(&columns[0].name.to_lowercase().as_str()) {
        return None;
    }
    let mut candidates =
        (0..columns.len()).filter(|&place| time_name(&columns[place].name) == Some(surest));
    // The time of day may stand beside the time since the start.
    candidates.clone().find(|&place| !columns[place].is_text()).or_else(|| candidates.next())
}

pub(super) fn assign(
    file: &str,
    mut columns: Vec<Column>,
    mut notes: Vec<String>,
) -> Result<Sheet, String> {
    // Spreadsheets may start or end each line with a separator.
    columns.retain(|column| !(column.name.is_empty() && column.is_empty()));
    while columns.len() > 2 && is_nameless(&columns[0].name) {
        // With no other time, it is the time that pandas had as its index.
        if named_time(&columns).is_none()
            && !columns[0].is_text()
            && !counts_rows(&columns[0].values)
        {
            break;
        }
        columns.remove(0);
    }
    if columns.len() < 2 {
        return Err(format!("{file} has fewer than two columns"));
    }

    let place = named_time(&columns).unwrap_or(0);
    let after = columns.split_off(place + 1);
    let mut time = columns.remove(place);
    if time_name(&time.name) == Some(TimeName::Kappa) {
        time.name = "[T]".to_owned();
    }
    time.check(file)?;
    if time.is_empty() {
        return Err(format!("{file} has no number under `{}`", time.name));
    }
    let before = observables(file, columns, &time, &mut notes)?;
    let after = observables(file, after, &time, &mut notes)?;

    let keys = if has_keys(&before, &time, &after) { before.len() } else { 0 };
    if keys < before.len() && !after.is_empty() && time.name == "[T]" {
        notes.push(
            "no time comes twice, so the columns before `[T]` are drawn as observables, \
             and not as a sweep"
                .to_owned(),
        );
    } else if !before.is_empty() && time_name(&time.name) == Some(TimeName::Letter) {
        notes.push(format!("`{}` is taken to be the time", time.name));
    }
    let leading = before.len() - keys;
    let mut ordered = before;
    ordered.insert(keys, time);
    ordered.extend(after);

    let names: Vec<_> = ordered.iter().map(|column| column.name.clone()).collect();
    let columns = ordered.into_iter().map(|column| column.values).collect();
    let mut sheet = Sheet { layout: Layout::of_names(&names, keys), names, columns, notes };
    if keys == 0 {
        sheet.drop_rows_without_time();
        sheet.order_by_time(leading);
    }
    Ok(sheet)
}

/// Leaves out text, and repeats of the time.
fn observables(
    file: &str,
    columns: Vec<Column>,
    time: &Column,
    notes: &mut Vec<String>,
) -> Result<Vec<Column>, String> {
    let mut kept = Vec::new();
    for column in columns {
        if column.is_text()
            && let Some(Example { line, text }) = &column.first_text
        {
            let note = format!(
                "the column `{}` is left out: it holds text, such as `{text}` on line {line}",
                column.name
            );
            notes.push(note);
            continue;
        }
        column.check(file)?;
        // A model may plot `[T]`, or call an observable `time`.
        if column.name != time.name || time.name == "[T]" {
            kept.push(column);
        } else if !column.values.iter().zip(&time.values).all(|(a, b)| a == b || a.is_nan()) {
            return Err(format!(
                "{file} has two columns `{}` that differ; give each its own table",
                time.name
            ));
        }
    }
    Ok(kept)
}

/// Whether the columns before the time are the variables of a sweep or the numbers of runs, as this
/// program writes them.
fn has_keys(before: &[Column], time: &Column, after: &[Column]) -> bool {
    if time.name != "[T]" || after.is_empty() {
        return false;
    }
    let mut times = FxHashSet::default();
    let has_repeats = !time.values.iter().all(|value| times.insert(value.to_bits()));
    let is_one_point =
        before.iter().all(|column| column.values.iter().all(|&value| value == column.values[0]));
    has_repeats || is_one_point || after.iter().any(|column| column.name == "[runs]")
}

/// These are for a table whose first column is its time.
impl Sheet {
    fn keep_rows(&mut self, rows: &[usize]) {
        for column in &mut self.columns {
            *column = rows.iter().map(|&row| column[row]).collect();
        }
    }

    fn drop_rows_without_time(&mut self) {
        let times = &self.columns[0];
        let timed: Vec<_> = (0..times.len()).filter(|&row| times[row].is_finite()).collect();
        if !timed.is_empty() && timed.len() < times.len() {
            let lost = plural(times.len() - timed.len(), "row");
            let note =
                format!("the plot leaves out {lost} with no number under `{}`", self.names[0]);
            self.notes.push(note);
            self.keep_rows(&timed);
        }
    }

    /// `leading` columns came before the time in the file.
    fn order_by_time(&mut self, leading: usize) {
        let times = &self.columns[0];
        let mut rows: Vec<_> = (0..times.len()).collect();
        let courses: Vec<_> = rows.chunk_by(|&a, &b| times[a] <= times[b]).collect();
        if courses.len() == 1 {
            return;
        }
        // Replicates or conditions, one below the other, would zigzag if they were sorted together.
        if courses.iter().all(|course| course.len() > 1 && times[course[0]] == times[0]) {
            let lengths: Vec<_> = courses.iter().map(|course| course.len()).collect();
            return self.split_into_courses(&lengths, leading);
        }
        rows.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let has_repeats = rows.windows(2).any(|pair| times[pair[0]] == times[pair[1]]);
        let remark =
            if has_repeats { ", and those of equal times are joined in one curve" } else { "" };
        self.notes.push(format!("the rows are sorted by `{}`{remark}", self.names[0]));
        self.keep_rows(&rows);
    }

    fn split_into_courses(&mut self, lengths: &[usize], leading: usize) {
        let mut numbers = Vec::new();
        for (number, &length) in lengths.iter().enumerate() {
            numbers.extend(std::iter::repeat_n(number as f64, length));
        }
        let count = lengths.len();
        self.notes.push(format!(
            "`{}` starts again, so each of the {count} courses has a line of its own",
            self.names[0]
        ));
        // A column before the time that holds still in each course is its dose or its number.
        for place in (1..=leading).rev() {
            let column = &self.columns[place];
            let is_label = (1..numbers.len())
                .all(|row| numbers[row] != numbers[row - 1] || column[row] == column[row - 1]);
            if is_label && self.columns.len() > 2 {
                self.columns.remove(place);
                let name = self.names.remove(place);
                let note =
                    format!("the column `{name}` is left out: it only tells the courses apart");
                self.notes.push(note);
            }
        }
        self.names.insert(0, "run".to_owned());
        self.columns.insert(0, numbers);
        self.layout = Layout::of_names(&self.names, 1);
    }
}
