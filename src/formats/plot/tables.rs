//! Picks the charts that suit a table: curves in time, responses to one variable, and heat maps of two or of an array.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::scale::label;
use super::{Axis, Chart, Curve, Figure, Panel, Style};
use crate::formats::sheet::{Sheet, element};

/// The most runs of a table in long form, and the most times of a heat map, that are drawn.
const MOST_DRAWN_RUNS: usize = 100;
const MOST_TIMES: usize = 440;

/// The most cells that an array's indices may span.
pub(crate) const MOST_CELLS: usize = 4_000_000;

struct Series<'a> {
    name: &'a str,
    values: &'a [f64],
    deviations: Option<&'a [f64]>,
    is_element: bool,
}

impl Series<'_> {
    fn curve(&self, colour: usize, x: &[f64], rows: &[usize]) -> Curve {
        let point = |&row: &usize| [x[row], self.values[row], self.deviations.map_or(f64::NAN, |each| each[row])];
        Curve { name: self.name.to_owned(), colour, points: rows.iter().map(point).collect(), is_faint: false }
    }
}

fn series(sheet: &Sheet) -> Vec<Series<'_>> {
    let mut found = Vec::new();
    for each in &sheet.layout.series {
        let deviations = each.deviation.map(|column| &sheet.columns[column][..]);
        found.push(Series {
            name: &each.name,
            values: &sheet.columns[each.column],
            deviations,
            is_element: each.is_element,
        });
    }
    found
}

fn distinct(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values.dedup_by(|a, b| a.total_cmp(b).is_eq());
    values
}

/// Whether values in order lie more evenly along a logarithmic axis, over a hundredfold or more.
fn looks_logarithmic(values: &[f64]) -> bool {
    let [first, .., last] = *values else { return false };
    first > 0.0 && last >= 100.0 * first && values[values.len() / 2] < 0.25 * last
}

/// The elements of one observable: in time if they have one index that varies, and else at the end.
fn array_panel(
    stem: &str,
    elements: &[(Vec<usize>, &Series)],
    time: (&str, &[f64]),
    style: &Style,
) -> Result<Panel, String> {
    let along = |axis: usize| distinct(elements.iter().map(|element| element.0[axis] as f64));
    let varying: Vec<_> = (0..elements[0].0.len()).filter(|&axis| along(axis).len() > 1).collect();
    let last = time.1.len() - 1;
    let is_logarithmic = style.log_y;
    let [ref outer @ .., down, across] = varying[..] else {
        let axis = varying.first().copied().unwrap_or(0);
        let ordered: BTreeMap<_, _> = elements.iter().map(|(indices, series)| (indices[axis], series)).collect();
        let rows: Vec<_> = (0..=last).step_by(last / MOST_TIMES + 1).collect();
        let cells = ordered.values().flat_map(|series| rows.iter().map(|&row| series.values[row])).collect();
        let x = (time.0.to_owned(), rows.iter().map(|&row| time.1[row]).collect());
        return Ok(Panel {
            title: stem.to_owned(),
            chart: Chart::Heat { x, y: ("index".to_owned(), along(axis)), cells, is_logarithmic },
        });
    };
    let xs = along(across);
    let ys = along(down);
    if xs.len() * ys.len() > MOST_CELLS {
        return Err(format!("the indices of `{stem}` span more than {MOST_CELLS} cells"));
    }
    let middles: Vec<_> = outer.iter().map(|&axis| (axis, along(axis)[along(axis).len() / 2] as usize)).collect();
    let mut cells = vec![f64::NAN; xs.len() * ys.len()];
    for (indices, series) in
        elements.iter().filter(|element| middles.iter().all(|&(axis, middle)| element.0[axis] == middle))
    {
        let place = |values: &[f64], axis: usize| values.partition_point(|&value| value < indices[axis] as f64);
        cells[place(&ys, down) * xs.len() + place(&xs, across)] = series.values[last];
    }
    let slice: String = middles.iter().map(|(_, middle)| format!("[{middle}]")).collect();
    let names = if outer.is_empty() { ["second index", "first index"] } else { ["last index", "last index but one"] };
    let chart = Chart::Heat { x: (names[0].to_owned(), xs), y: (names[1].to_owned(), ys), cells, is_logarithmic };
    Ok(Panel { title: format!("{stem}{slice} at {} {}", time.0, label(time.1[last])), chart })
}

fn curves(title: String, x: (&str, bool), curves: Vec<Curve>, is_marked: bool, style: &Style) -> Panel {
    let x = Axis { name: x.0.to_owned(), is_logarithmic: style.log_x.unwrap_or(x.1) };
    Panel {
        title,
        chart: Chart::Curves { x, y: Axis { name: String::new(), is_logarithmic: style.log_y }, curves, is_marked },
    }
}

impl Figure {
    pub fn of_sheet(sheet: &Sheet, style: &Style) -> Result<Self, String> {
        let keys = sheet.layout.keys;
        let time = (if sheet.names[keys] == "[T]" { "time" } else { &sheet.names[keys] }, &sheet.columns[keys][..]);
        let mut all = series(sheet);
        style.check(all.iter().flat_map(|series| [series.name, element(series.name).0]))?;
        all.retain(|series| style.shows(series.name) || style.shows(element(series.name).0));
        let rows: Vec<_> = (0..time.1.len()).collect();
        let key = |row: usize| sheet.columns[..keys].iter().map(move |column| column[row].to_bits());
        let groups: Vec<_> = rows.chunk_by(|&a, &b| key(a).eq(key(b))).collect();
        let mut ends: Vec<_> = groups.iter().map(|group| group[group.len() - 1]).collect();
        let moment = match distinct(ends.iter().map(|&row| time.1[row]))[..] {
            [only] => format!("at time {}", label(only)),
            _ => "at the end".to_owned(),
        };
        let spread =
            if all.iter().any(|series| series.deviations.is_some()) { "mean ± standard deviation" } else { "" };
        let mut panels = Vec::new();
        let mut notes = sheet.notes.clone();
        match &sheet.names[..keys] {
            _ if all.is_empty() => {
                let causes: String = notes.iter().map(|note| format!("; {note}")).collect();
                return Err(format!("there is no observable to draw{causes}"));
            }
            [] => {
                let mut arrays = IndexMap::<_, Vec<_>>::new();
                let mut lines = Vec::new();
                for series in &all {
                    match element(series.name) {
                        (stem, indices)
                            if series.is_element && !style.columns.iter().any(|name| name == series.name) =>
                        {
                            arrays.entry((stem, indices.len())).or_default().push((indices, series))
                        }
                        _ => lines.push(series.curve(lines.len(), time.1, &rows)),
                    }
                }
                if !lines.is_empty() {
                    panels.push(curves(spread.to_owned(), (time.0, false), lines, false, style));
                }
                arrays.iter().take(super::MOST_PANELS + 1).try_for_each(|((stem, _), elements)| {
                    array_panel(stem, elements, time, style).map(|panel| panels.push(panel))
                })?;
            }
            [_] if sheet.layout.has_runs => {
                if groups.len() > MOST_DRAWN_RUNS {
                    notes.push(format!("the plot shows the first {MOST_DRAWN_RUNS} runs"));
                }
                let runs = |(colour, series): (usize, &Series)| {
                    groups
                        .iter()
                        .take(MOST_DRAWN_RUNS)
                        .map(|rows| Curve { is_faint: true, ..series.curve(colour, time.1, rows) })
                        .collect::<Vec<_>>()
                };
                panels.push(curves(
                    String::new(),
                    (time.0, false),
                    all.iter().enumerate().flat_map(runs).collect(),
                    false,
                    style,
                ));
            }
            [variable] => {
                let x = &sheet.columns[0];
                ends.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
                let lines = all.iter().enumerate().map(|(colour, series)| series.curve(colour, x, &ends)).collect();
                let title = if spread.is_empty() { moment } else { format!("{spread} {moment}") };
                panels.push(curves(
                    title,
                    (variable, looks_logarithmic(&distinct(x.iter().copied()))),
                    lines,
                    true,
                    style,
                ));
            }
            [first, second] => {
                let [xs, ys] = [0, 1].map(|key| distinct(sheet.columns[key].iter().copied()));
                if xs.len() * ys.len() > MOST_CELLS {
                    return Err(format!("the two variables span more than {MOST_CELLS} cells"));
                }
                let place =
                    |values: &[f64], value: f64| values.partition_point(|other| other.total_cmp(&value).is_lt());
                for series in all.iter().take(super::MOST_PANELS + 1) {
                    let mut cells = vec![f64::NAN; xs.len() * ys.len()];
                    for &row in &ends {
                        cells[place(&ys, sheet.columns[1][row]) * xs.len() + place(&xs, sheet.columns[0][row])] =
                            series.values[row];
                    }
                    let chart = Chart::Heat {
                        x: (first.clone(), xs.clone()),
                        y: (second.clone(), ys.clone()),
                        cells,
                        is_logarithmic: style.log_y,
                    };
                    panels.push(Panel { title: format!("{} {moment}", series.name), chart });
                }
            }
            names => {
                let names = names.join("`, `");
                return Err(format!(
                    "a plot can show one or two variables of a sweep, and `{names}` come before `[T]`"
                ));
            }
        }
        let has_gaps = style.log_y && all.iter().any(|series| series.values.iter().any(|&value| value <= 0.0));
        if has_gaps {
            notes.push("a logarithmic axis leaves out the values that are 0 or less".to_owned());
        }
        Ok(Self::new(panels, notes))
    }
}
