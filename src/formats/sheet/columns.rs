//! Turns rows of cells into columns of numbers, and tells those from columns of text.

use super::grid::{Grid, Row, Separator, is_comment};
use super::numbers::{Spelling, is_gap, is_numeric};
use crate::formats::escape::shortened;

/// A cell to quote in a message.
#[derive(Clone)]
pub(super) struct Example {
    pub line: usize,
    pub text: String,
}

#[derive(Default)]
pub(super) struct Column {
    pub name: String,
    /// NaN for a gap or for text.
    pub values: Vec<f64>,
    numbers: usize,
    texts: usize,
    pub first_text: Option<Example>,
    marks: Marks,
    /// The rows of cells such as `1,234`, which hold the fraction, each with the other reading.
    as_thousands: Vec<(usize, f64)>,
    /// The first row that ends before this column.
    cut_off: Option<Example>,
}

/// The first cell with each way of spelling a number.
#[derive(Default)]
struct Marks {
    decimal_point: Option<Example>,
    decimal_comma: Option<Example>,
    lone_point: Option<Example>,
    lone_comma: Option<Example>,
}

fn example(line: usize, cell: &str) -> Example {
    Example { line, text: shortened(cell, 40) }
}

impl Column {
    /// Notes may hold a number here and there.
    pub fn is_text(&self) -> bool {
        self.texts > self.numbers
    }

    pub fn is_empty(&self) -> bool {
        self.texts + self.numbers == 0
    }

    /// Fails if some cell is text.
    pub fn check(&self, file: &str) -> Result<(), String> {
        match &self.first_text {
            Some(Example { line, text }) => {
                Err(format!("{file}:{line}: `{text}` under `{}` is not a number", self.name))
            }
            None => Ok(()),
        }
    }

    fn push(&mut self, cell: &str, line: usize) {
        let Some(spelling) = Spelling::of(cell) else {
            if !is_gap(cell) {
                self.texts += 1;
                self.first_text.get_or_insert_with(|| example(line, cell));
            }
            self.values.push(f64::NAN);
            return;
        };
        let (value, first) = match spelling {
            Spelling::Plain(value) => (value, None),
            Spelling::DecimalPoint(value) => (value, Some(&mut self.marks.decimal_point)),
            Spelling::DecimalComma(value) => (value, Some(&mut self.marks.decimal_comma)),
            Spelling::LonePoint(value) => (value, Some(&mut self.marks.lone_point)),
            Spelling::LoneComma { as_fraction, as_thousands } => {
                self.as_thousands.push((self.values.len(), as_thousands));
                (as_fraction, Some(&mut self.marks.lone_comma))
            }
        };
        if let Some(first) = first {
            first.get_or_insert_with(|| example(line, cell));
        }
        self.numbers += 1;
        self.values.push(value);
    }
}

/// A note may run over several lines, but those do not start with a number and a separator.
fn holds_rows(cell: &str) -> bool {
    cell.split('\n')
        .skip(1)
        .any(|line| line.split_once([',', ';', '\t']).is_some_and(|(first, _)| is_numeric(first)))
}

pub(super) fn read(file: &str, grid: Grid, notes: &mut Vec<String>) -> Result<Vec<Column>, String> {
    let Grid { separator, mut names, rows } = grid;
    let mut rows = rows.peekable();
    // R's `write.table` numbers its rows from 1, and gives that column no heading at all.
    let first = rows.peek().map(|row| &row.cells);
    if separator != Separator::Mark(b',')
        && first.is_some_and(|cells| {
            cells.len() == names.len() + 1 && &cells[0] == "1" && !cells[names.len()].is_empty()
        })
    {
        names.insert(0, String::new());
    }

    let mut columns: Vec<_> =
        names.into_iter().map(|name| Column { name, ..Column::default() }).collect();
    let width = columns.len();
    let misfit = |line: usize, cells: &str| {
        format!("{file}:{line}: this row has {cells}, and the header has {width}")
    };
    let mut struck_out = Vec::new();
    for Row { line, cells } in rows {
        if is_comment(&cells[0]) {
            if cells.len() == width && cells.iter().any(is_numeric) {
                struck_out.push(line);
            }
            continue;
        }
        if cells.iter().any(holds_rows) {
            return Err(format!(
                "{file}:{line}: a `\"` opens a cell here that takes in the next rows; close it"
            ));
        }
        let count = || crate::run::plural(cells.len(), "cell");
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            let advice = if separator == Separator::Mark(b',') {
                "; a comma in a number also starts a new cell"
            } else {
                ""
            };
            return Err(misfit(line, &count()) + advice);
        }
        for (place, column) in columns.iter_mut().enumerate() {
            if place >= cells.len() {
                column.cut_off.get_or_insert_with(|| example(line, &count()));
            }
            column.push(cells.get(place).unwrap_or_default(), line);
        }
    }
    if let Some(first) = struck_out.first() {
        let rows = crate::run::plural(struck_out.len(), "row");
        notes.push(format!("the plot leaves out {rows} with `#` in front, from line {first}"));
    }
    // A short row may lack its note. If it lacks a number, there is no telling which.
    for column in columns.iter().filter(|column| !column.is_text() && !column.is_empty()) {
        if let Some(Example { line, text }) = &column.cut_off {
            return Err(misfit(*line, text));
        }
    }
    settle_marks(file, separator, &mut columns, notes)?;
    Ok(columns)
}

/// Reads cells such as `1,234` and `1.234` in the way that the other numbers of the table show.
fn settle_marks(
    file: &str,
    separator: Separator,
    columns: &mut [Column],
    notes: &mut Vec<String>,
) -> Result<(), String> {
    let first = |pick: fn(&Marks) -> &Option<Example>| {
        let numeric = columns.iter().filter(|column| !column.is_text());
        numeric.filter_map(|column| pick(&column.marks).clone()).min_by_key(|cell| cell.line)
    };
    let has_decimal_point = first(|marks| &marks.decimal_point).is_some();
    let has_decimal_comma = first(|marks| &marks.decimal_comma).is_some();
    let lone_point = first(|marks| &marks.lone_point);
    let lone_comma = first(|marks| &marks.lone_comma);
    let ambiguous = |Example { line, text }: &Example| {
        format!(
            "{file}:{line}: `{text}` may have a decimal mark or a thousands separator; \
             save the table with decimal points, and with no separator of thousands"
        )
    };

    if has_decimal_comma && let Some(cell) = &lone_point {
        return Err(ambiguous(cell));
    }
    // Spreadsheets separate cells by semicolons where the comma is the decimal mark.
    let has_semicolons = separator == Separator::Mark(b';');
    let Some(cell) = lone_comma else {
        if has_semicolons
            && !has_decimal_point
            && let Some(Example { line, text }) = lone_point
        {
            notes.push(format!("the point in `{text}` on line {line} is taken as a decimal point"));
        }
        return Ok(());
    };
    match (has_decimal_point, has_decimal_comma) {
        (false, true) => {}
        (true, false) if !has_semicolons => {
            for column in columns {
                for &(row, value) in &column.as_thousands {
                    column.values[row] = value;
                }
            }
        }
        (false, false) if has_semicolons && lone_point.is_none() => {
            let note = format!(
                "the comma in `{}` on line {} is taken as a decimal comma",
                cell.text, cell.line
            );
            notes.push(note);
        }
        _ => return Err(ambiguous(&cell)),
    }
    Ok(())
}
