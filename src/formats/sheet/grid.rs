//! Cuts a file into rows of cells: finds its separator and its header, below any title.

use super::numbers::is_numeric;
use super::roles::names_time;
use crate::run::plural;

/// The header is looked for among this many rows.
const SEARCHED_ROWS: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Mark(u8),
    /// As BioNetGen, NFsim and KaSim 3 line up their columns.
    Spaces,
}

const SEPARATORS: [Separator; 5] = [
    Separator::Mark(b'\t'),
    Separator::Mark(b','),
    Separator::Mark(b';'),
    Separator::Mark(b'|'),
    Separator::Spaces,
];

pub(super) struct Row {
    /// From 1.
    pub line: usize,
    pub cells: csv::StringRecord,
}

/// Some text, and the number of the line that it starts on.
#[derive(Clone, Copy)]
struct Passage<'a> {
    text: &'a str,
    line: usize,
}

pub(super) struct Grid<'a> {
    pub separator: Separator,
    pub names: Vec<String>,
    /// Those after the header, without blank lines.
    pub rows: Box<dyn Iterator<Item = Row> + 'a>,
}

/// A row that may be the header.
struct Header {
    separator: Separator,
    /// Among the rows.
    place: usize,
    /// A row of units may lie between it and the numbers.
    first_values: usize,
    has_time: bool,
    /// The first row of numbers has as many cells.
    is_as_wide: bool,
}

impl<'a> Passage<'a> {
    fn first_line(self) -> &'a str {
        self.text.split('\n').next().unwrap_or_default()
    }

    fn after_first_line(self) -> Self {
        Self { text: self.text.split_once('\n').map_or("", |(_, rest)| rest), line: self.line + 1 }
    }

    fn rows(self, separator: Separator) -> Box<dyn Iterator<Item = Row> + 'a> {
        let is_filled = |row: &Row| row.cells.iter().any(|cell| !cell.is_empty());
        let Separator::Mark(mark) = separator else {
            let rows = (self.line..)
                .zip(self.text.lines())
                .map(|(line, text)| Row { line, cells: words(text) });
            return Box::new(rows.filter(is_filled));
        };
        let reader = csv::ReaderBuilder::new()
            .delimiter(mark)
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(self.text.as_bytes());
        let rows = reader.into_records().map(move |record| {
            let cells = record.expect("text in memory, with rows of any length, is always CSV");
            let position = cells.position().expect("a record that was read has a position");
            // A record's position is where the last one ended, before any blank lines.
            let blank_lines = self.text.as_bytes()[position.byte() as usize..]
                .iter()
                .take_while(|&&byte| byte == b'\n')
                .count();
            Row { line: self.line + position.line() as usize - 1 + blank_lines, cells }
        });
        Box::new(rows.filter(is_filled))
    }
}

/// Splits at spaces, but not at those in quotes.
fn words(line: &str) -> csv::StringRecord {
    let mut cells = csv::StringRecord::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() {
        let quoted =
            ['\'', '"'].into_iter().find_map(|quote| rest.strip_prefix(quote)?.split_once(quote));
        let (word, after) =
            quoted.or_else(|| rest.split_once(char::is_whitespace)).unwrap_or((rest, ""));
        cells.push_field(word);
        rest = after.trim_start();
    }
    cells
}

/// `#N/A` and Excel's other errors are cells.
pub(super) fn is_comment(text: &str) -> bool {
    text.starts_with('#')
        && !super::numbers::is_gap(text.split([',', ';', '\t']).next().unwrap_or(text))
}

/// The separator that Excel's `sep=;` line names.
fn declared_separator(line: &str) -> Option<Separator> {
    match line.trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        [mark, ..] if mark.is_ascii() => Some(Separator::Mark(*mark)),
        _ => None,
    }
}

/// Passes over the comments that a table starts with. Where numbers follow them at once, the last
/// one is the header.
fn skip_comments(mut passage: Passage) -> Passage {
    let mut last_comment = None;
    while !passage.text.is_empty() {
        let line = passage.first_line().trim();
        if is_comment(line) {
            last_comment = Some(passage);
        } else if !line.is_empty() {
            break;
        }
        passage = passage.after_first_line();
    }
    let first_cell =
        passage.first_line().trim_start().split([',', ';', '\t', ' ']).next().unwrap_or_default();
    match last_comment {
        Some(comment) if is_numeric(first_cell) => {
            Passage { text: comment.text.trim_start().trim_start_matches('#'), line: comment.line }
        }
        _ => passage,
    }
}

/// Up to `count` rows, without comments. The very first is kept, since it is the header if it looks
/// like one.
fn first_rows(rows: &mut dyn Iterator<Item = Row>, count: usize) -> Vec<Row> {
    let mut taken = Vec::new();
    while taken.len() < count
        && let Some(row) = rows.next()
    {
        if taken.is_empty() || !is_comment(&row.cells[0]) {
            taken.push(row);
        }
    }
    taken
}

impl Header {
    fn at(rows: &[Row], place: usize, separator: Separator) -> Option<Self> {
        let cells = &rows[place].cells;
        let time = cells.iter().position(names_time);
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_one_beside_an_index = cells.len() == 2 && cells[0].is_empty();
        if filled < 2 && !is_one_beside_an_index || time.is_none() && is_numeric(&cells[0]) {
            return None;
        }
        let has_numbers = |row: &Row| row.cells.iter().any(is_numeric);
        let mut first_values = place + 1;
        let next = rows.get(first_values)?;
        let is_units = time.is_some() && !has_numbers(next) && !next.cells.iter().any(names_time);
        if is_units {
            first_values += 1;
        }
        let values = rows.get(first_values).filter(|row| has_numbers(row))?;
        let is_as_wide = values.cells.len() == cells.len();
        // Above the table, an instrument may write `Time, 14:05` and then `Temperature, 37`.
        let has_time = time.is_some_and(|time| values.cells.get(time).is_some_and(is_numeric));
        Some(Self { separator, place, first_values, has_time, is_as_wide })
    }

    fn merit(&self) -> (bool, bool) {
        (self.has_time, self.is_as_wide)
    }

    /// Of equally good ones, the first.
    fn best(body: Passage, separators: &[Separator]) -> Option<Self> {
        let mut best: Option<Self> = None;
        for &separator in separators {
            let rows = first_rows(&mut body.rows(separator), SEARCHED_ROWS);
            for place in 0..rows.len() {
                let Some(header) = Self::at(&rows, place, separator) else { continue };
                if header.has_time && header.is_as_wide {
                    return Some(header);
                }
                if best.as_ref().is_none_or(|best| header.merit() > best.merit()) {
                    best = Some(header);
                }
            }
        }
        best
    }
}

/// The quote that keeps a spreadsheet from running a name is no part of it.
fn plain_name(cell: &str) -> String {
    let name = cell
        .strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .unwrap_or(cell);
    // After `, `, the reader of CSV leaves quotes in place.
    let name = name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(name);
    name.replace('\n', " ")
}

impl<'a> Grid<'a> {
    /// Lines of `text` end in line feeds.
    pub fn find(name: &str, text: &'a str, notes: &mut Vec<String>) -> Result<Self, String> {
        let mut body = Passage { text, line: 1 };
        let declared = declared_separator(body.first_line());
        if declared.is_some() {
            body = body.after_first_line();
        }
        let body = skip_comments(body);
        let separators = declared.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
        let Some(header) = Header::best(body, separators) else {
            let has_only_names =
                body.after_first_line().text.trim().is_empty() && !body.text.trim().is_empty();
            return Err(if has_only_names {
                format!("{name} has no rows")
            } else {
                format!(
                    "{name} does not have the names of two or more columns, \
                     with numbers under them"
                )
            });
        };

        let mut rows = body.rows(header.separator);
        let above = first_rows(&mut rows, header.first_values);
        let names = &above[header.place];
        if header.place > 0 {
            let note = format!(
                "the table starts on line {}, below {} of other text",
                names.line,
                plural(header.place, "line")
            );
            notes.push(note);
        }
        if let Some(units) = above.get(header.place + 1) {
            notes.push(format!("line {} has no number, and is left out", units.line));
        }
        Ok(Self {
            separator: header.separator,
            names: names.cells.iter().map(plain_name).collect(),
            rows: Box::new(rows),
        })
    }
}
