//! Picks the charts that suit a table: curves in time, responses to one variable, and heat maps of
//! two or of an array.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::scale::label;
use super::{Axis, CellAxis, Chart, Curve, Figure, Panel, Style};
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

impl<'a> Series<'a> {
    /// Its name without any indices.
    fn stem(&self) -> &'a str {
        let (stem, _) = element(self.name);
        stem
    }

    fn curve(&self, colour: usize, x: &[f64], rows: &[usize]) -> Curve {
        let point = |&row: &usize| {
            [x[row], self.values[row], self.deviations.map_or(f64::NAN, |each| each[row])]
        };
        Curve {
            name: self.name.to_owned(),
            colour,
            points: rows.iter().map(point).collect(),
            is_faint: false,
        }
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

/// The column of times.
#[derive(Clone, Copy)]
struct Time<'a> {
    name: &'a str,
    values: &'a [f64],
}

/// One column of an array.
struct Element<'a> {
    indices: Vec<usize>,
    values: &'a [f64],
}

/// The elements of one observable: in time if they have one index that varies, and else at the end.
fn array_panel(
    stem: &str,
    elements: &[Element],
    time: Time,
    style: &Style,
) -> Result<Panel, String> {
    let along = |axis: usize| distinct(elements.iter().map(|element| element.indices[axis] as f64));
    let varying: Vec<_> =
        (0..elements[0].indices.len()).filter(|&axis| along(axis).len() > 1).collect();
    let last = time.values.len() - 1;
    let is_logarithmic = style.log_y;
    let [ref outer @ .., down, across] = varying[..] else {
        let axis = varying.first().copied().unwrap_or(0);
        let ordered: BTreeMap<_, _> =
            elements.iter().map(|element| (element.indices[axis], element.values)).collect();
        let rows: Vec<_> = (0..=last).step_by(last / MOST_TIMES + 1).collect();
        let cells =
            ordered.values().flat_map(|values| rows.iter().map(|&row| values[row])).collect();
        let x = CellAxis {
            name: time.name.to_owned(),
            values: rows.iter().map(|&row| time.values[row]).collect(),
        };
        let y = CellAxis { name: "index".to_owned(), values: along(axis) };
        return Ok(Panel {
            title: stem.to_owned(),
            chart: Chart::Heat { x, y, cells, is_logarithmic },
        });
    };
    let xs = along(across);
    let ys = along(down);
    if xs.len() * ys.len() > MOST_CELLS {
        return Err(format!("the indices of `{stem}` span more than {MOST_CELLS} cells"));
    }
    // Of more than two dimensions, the slice through the middle of the others is drawn.
    let middles: Vec<_> =
        outer.iter().map(|&axis| (axis, along(axis)[along(axis).len() / 2] as usize)).collect();
    let mut cells = vec![f64::NAN; xs.len() * ys.len()];
    for Element { indices, values } in elements {
        if middles.iter().all(|&(axis, middle)| indices[axis] == middle) {
            let place = |values: &[f64], axis: usize| {
                values.partition_point(|&value| value < indices[axis] as f64)
            };
            cells[place(&ys, down) * xs.len() + place(&xs, across)] = values[last];
        }
    }
    let slice: String = middles.iter().map(|(_, middle)| format!("[{middle}]")).collect();
    let names = if outer.is_empty() {
        ["second index", "first index"]
    } else {
        ["last index", "last index but one"]
    };
    let x = CellAxis { name: names[0].to_owned(), values: xs };
    let y = CellAxis { name: names[1].to_owned(), values: ys };
    let title = format!("{stem}{slice} at {} {}", time.name, label(time.values[last]));
    Ok(Panel { title, chart: Chart::Heat { x, y, cells, is_logarithmic } })
}

/// What is to be drawn of a table.
struct Plotter<'a> {
    sheet: &'a Sheet,
    style: &'a Style,
    time: Time<'a>,
    series: Vec<Series<'a>>,
    /// The rows of each run, or of each point of a sweep.
    groups: Vec<&'a [usize]>,
}

impl Plotter<'_> {
    fn last_rows(&self) -> Vec<usize> {
        self.groups.iter().map(|group| group[group.len() - 1]).collect()
    }

    /// When the last rows are, for a title.
    fn moment(&self) -> String {
        match distinct(self.last_rows().into_iter().map(|row| self.time.values[row]))[..] {
            [only] => format!("at time {}", label(only)),
            _ => "at the end".to_owned(),
        }
    }

    /// What the bands are, for a title.
    fn spread(&self) -> &'static str {
        if self.series.iter().any(|series| series.deviations.is_some()) {
            "mean ± standard deviation"
        } else {
            ""
        }
    }

    fn y_axis(&self) -> Axis {
        Axis { name: String::new(), is_logarithmic: self.style.log_y }
    }

    fn in_time(&self, title: &str, curves: Vec<Curve>) -> Panel {
        let x = Axis {
            name: self.time.name.to_owned(),
            is_logarithmic: self.style.log_x.unwrap_or(false),
        };
        Panel {
            title: title.to_owned(),
            chart: Chart::Curves { x, y: self.y_axis(), curves, is_marked: false },
        }
    }

    /// One chart of curves, and a heat map for each array.
    fn time_courses(&self, rows: &[usize]) -> Result<Vec<Panel>, String> {
        let mut arrays = IndexMap::<_, Vec<_>>::new();
        let mut curves = Vec::new();
        for series in &self.series {
            let is_named = self.style.columns.iter().any(|name| name == series.name);
            if series.is_element && !is_named {
                let (stem, indices) = element(series.name);
                arrays
                    .entry((stem, indices.len()))
                    .or_default()
                    .push(Element { indices, values: series.values });
            } else {
                curves.push(series.curve(curves.len(), self.time.values, rows));
            }
        }
        let mut panels = Vec::new();
        if !curves.is_empty() {
            panels.push(self.in_time(self.spread(), curves));
        }
        for ((stem, _), elements) in arrays.iter().take(super::MOST_PANELS + 1) {
            panels.push(array_panel(stem, elements, self.time, self.style)?);
        }
        Ok(panels)
    }

    /// A faint curve for each run of each observable.
    fn runs(&self) -> Panel {
        let mut curves = Vec::new();
        for (colour, series) in self.series.iter().enumerate() {
            for rows in self.groups.iter().take(MOST_DRAWN_RUNS) {
                curves
                    .push(Curve { is_faint: true, ..series.curve(colour, self.time.values, rows) });
            }
        }
        self.in_time("", curves)
    }

    /// The last values against the one variable of a sweep.
    fn response(&self) -> Panel {
        let doses = &self.sheet.columns[0];
        let mut rows = self.last_rows();
        rows.sort_by(|&a, &b| doses[a].total_cmp(&doses[b]));
        let curves = self
            .series
            .iter()
            .enumerate()
            .map(|(colour, series)| series.curve(colour, doses, &rows))
            .collect();
        let title = match self.spread() {
            "" => self.moment(),
            spread => format!("{spread} {}", self.moment()),
        };
        let is_logarithmic =
            self.style.log_x.unwrap_or_else(|| looks_logarithmic(&distinct(doses.iter().copied())));
        let x = Axis { name: self.sheet.names[0].clone(), is_logarithmic };
        Panel { title, chart: Chart::Curves { x, y: self.y_axis(), curves, is_marked: true } }
    }

    /// The last values of each observable over the two variables of a sweep.
    fn heat_maps(&self) -> Result<Vec<Panel>, String> {
        let Sheet { names, columns, .. } = self.sheet;
        let xs = distinct(columns[0].iter().copied());
        let ys = distinct(columns[1].iter().copied());
        if xs.len() * ys.len() > MOST_CELLS {
            return Err(format!("the two variables span more than {MOST_CELLS} cells"));
        }
        let place = |values: &[f64], value: f64| {
            values.partition_point(|other| other.total_cmp(&value).is_lt())
        };
        let rows = self.last_rows();
        let moment = self.moment();
        let mut panels = Vec::new();
        for series in self.series.iter().take(super::MOST_PANELS + 1) {
            let mut cells = vec![f64::NAN; xs.len() * ys.len()];
            for &row in &rows {
                cells[place(&ys, columns[1][row]) * xs.len() + place(&xs, columns[0][row])] =
                    series.values[row];
            }
            let x = CellAxis { name: names[0].clone(), values: xs.clone() };
            let y = CellAxis { name: names[1].clone(), values: ys.clone() };
            let chart = Chart::Heat { x, y, cells, is_logarithmic: self.style.log_y };
            panels.push(Panel { title: format!("{} {moment}", series.name), chart });
        }
        Ok(panels)
    }
}

impl Figure {
    pub fn of_sheet(sheet: &Sheet, style: &Style) -> Result<Self, String> {
        let mut notes = sheet.notes.clone();
        let mut series = series(sheet);
        style.check(series.iter().flat_map(|series| [series.name, series.stem()]))?;
        series.retain(|series| style.shows(series.name) || style.shows(series.stem()));
        if series.is_empty() {
            let causes: String = notes.iter().map(|note| format!("; {note}")).collect();
            return Err(format!("there is no observable to draw{causes}"));
        }

        let keys = sheet.layout.keys;
        let name = if sheet.names[keys] == "[T]" { "time" } else { &sheet.names[keys] };
        let time = Time { name, values: &sheet.columns[keys] };
        let rows: Vec<_> = (0..time.values.len()).collect();
        let key =
            |row: usize| sheet.columns[..keys].iter().map(move |column| column[row].to_bits());
        let groups = rows.chunk_by(|&a, &b| key(a).eq(key(b))).collect();
        let plotter = Plotter { sheet, style, time, series, groups };
        let panels = match keys {
            0 => plotter.time_courses(&rows)?,
            1 if sheet.layout.has_runs => {
                if plotter.groups.len() > MOST_DRAWN_RUNS {
                    notes.push(format!("the plot shows the first {MOST_DRAWN_RUNS} runs"));
                }
                vec![plotter.runs()]
            }
            1 => vec![plotter.response()],
            2 => plotter.heat_maps()?,
            _ => {
                let names = sheet.names[..keys].join("`, `");
                return Err(format!(
                    "a plot can show one or two variables of a sweep, and `{names}` \
                     come before `[T]`"
                ));
            }
        };
        if style.log_y
            && plotter.series.iter().any(|series| series.values.iter().any(|&value| value <= 0.0))
        {
            notes.push("a logarithmic axis leaves out the values that are 0 or less".to_owned());
        }
        Ok(Self::new(panels, notes))
    }
}
