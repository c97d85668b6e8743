//! The table of observables, as CSV or TSV.

use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::escape::{inert, printable};
use crate::model::{Model, false_promise};
use crate::run::{Decimal, kasim_number};

/// Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TableFormat {
    pub has_tabs: bool,
    /// For KaSim's layout: the command line, and the run's uuid.
    pub kasim: Option<(Vec<String>, u64)>,
}

impl TableFormat {
    /// Tabs for a `.tsv` file, and commas for any other.
    pub fn of(path: Option<&Path>) -> Self {
        Self {
            has_tabs: path
                .and_then(Path::extension)
                .is_some_and(|extension| extension.eq_ignore_ascii_case("tsv")),
            kasim: None,
        }
    }

    fn separator(&self) -> u8 {
        if self.has_tabs { b'\t' } else { b',' }
    }
}

/// Fails if a table cannot have this name.
pub(crate) fn check_table_name(name: &Path) -> Result<(), String> {
    let Some(ending) = false_promise(name, &["csv", "tsv"]) else { return Ok(()) };
    let advice = match ending.as_str() {
        "svg" | "html" | "htm" | "png" | "jpg" | "jpeg" | "pdf" => {
            "; `--plot` draws it, as .svg or .html"
        }
        "xls" | "xlsx" | "ods" | "numbers" => ", which any spreadsheet opens",
        _ => "",
    };
    Err(format!(
        "cannot write {}: a table is not written as .{ending}, but as .csv or .tsv{advice}",
        name.display()
    ))
}

/// A whole table that is in memory, as the command would write it.
pub(crate) fn table_text(names: &[String], columns: &[Vec<f64>], format: &TableFormat) -> String {
    let mut writer =
        csv::WriterBuilder::new().delimiter(format.separator()).from_writer(Vec::new());
    writer
        .write_record(names.iter().map(|name| inert(name).into_owned()))
        .expect("memory takes any write");
    for row in 0..columns.first().map_or(0, Vec::len) {
        writer
            .write_record(columns.iter().map(|column| Decimal(column[row]).to_string()))
            .expect("each column has a name");
    }
    String::from_utf8(writer.into_inner().expect("memory takes any write"))
        .expect("only text was written")
}

/// Turns rows into text, which gathers in `text` until the caller takes it.
pub(crate) struct TableWriter<'a> {
    model: &'a Model,
    format: TableFormat,
    pub text: Vec<u8>,
}

impl<'a> TableWriter<'a> {
    pub fn new(model: &'a Model, format: TableFormat) -> Self {
        Self { model, format, text: Vec::new() }
    }

    /// `leading` come before the observables, and each observable has a column for each of
    /// `suffixes`.
    pub fn header(&mut self, leading: &[&str], suffixes: &[&str]) {
        self.header_with(leading, suffixes, &[]);
    }

    pub fn header_with(&mut self, leading: &[&str], suffixes: &[&str], trailing: &[&str]) {
        let is_kasim = self.format.kasim.is_some();
        if let Some((words, uuid)) = &self.format.kasim
            && !self.format.has_tabs
        {
            let command: Vec<_> =
                words.iter().map(|word| format!("'{}'", printable(word))).collect();
            _ = writeln!(self.text, "# Output of {}\n# \"uuid\" : \"{uuid}\"", command.join(" "));
        }
        let names = self
            .model
            .observables
            .iter()
            .map(|observable| if is_kasim { &observable.kasim_name } else { &observable.name });
        let cells = names
            .flat_map(|name| suffixes.iter().map(move |suffix| format!("{}{suffix}", inert(name))));
        let style = if is_kasim { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary };
        let mut writer = csv::WriterBuilder::new()
            .delimiter(self.format.separator())
            .quote_style(style)
            .from_writer(&mut self.text);
        let own = |&cell: &&str| inert(cell).into_owned();
        let cells = leading.iter().map(own).chain(cells).chain(trailing.iter().map(own));
        writer.write_record(cells).expect("memory takes any write");
    }

    /// `keys` lead the row: the number of a run in the long form of an ensemble, or the variables
    /// of a sweep.
    pub fn row(&mut self, keys: &[f64], time: f64, values: &[f64]) {
        let separator = char::from(self.format.separator());
        for &key in keys {
            _ = write!(self.text, "{}{separator}", Decimal(key));
        }
        if self.format.kasim.is_some() {
            self.text.extend(kasim_number(time, true).bytes());
            for (&value, observable) in values.iter().zip(&self.model.observables) {
                _ = write!(
                    self.text,
                    "{separator}{}",
                    kasim_number(value, observable.value.expr.is_real)
                );
            }
        } else {
            _ = write!(self.text, "{}", Decimal(time));
            for &value in values {
                _ = write!(self.text, "{separator}{}", Decimal(value));
            }
        }
        self.text.push(b'\n');
    }
}
