//! A table of numbers to draw: one that a run has just written, or one from a file.
//!
//! A file may come from any program, so it is read in three steps. `grid.rs` finds its separator
//! and its header. `columns.rs` turns its cells into numbers, however they are spelt
//! (`numbers.rs`). `roles.rs` picks the column of times. The resulting [`Layout`] says which
//! columns belong to which observable.

mod columns;
mod grid;
mod layout;
mod numbers;
mod roles;

pub(crate) use layout::{Layout, element};

pub(crate) struct Sheet {
    pub names: Vec<String>,
    /// NaN is a gap. All have the same number of rows, which is 1 or more.
    pub columns: Vec<Vec<f64>>,
    pub layout: Layout,
    /// What was left out of a file, or put in order.
    pub notes: Vec<String>,
}

impl Sheet {
    /// Reads a table from this program, another simulator, a script or a spreadsheet. `name` is
    /// that of its file.
    pub fn read(name: &str, text: &str) -> Result<Self, String> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let mut notes = Vec::new();
        let grid = grid::Grid::find(name, &text, &mut notes)?;
        let columns = columns::read(name, grid, &mut notes)?;
        roles::assign(name, columns, notes)
    }

    /// Takes back the rows that a `TableWriter` wrote, whose columns are known.
    pub fn of_own_table(names: Vec<String>, layout: Layout, text: &str) -> Result<Self, String> {
        let mut columns = vec![Vec::new(); names.len()];
        for row in text.lines().skip(1) {
            let cells: Result<Vec<f64>, _> = row.split([',', '\t']).map(str::parse).collect();
            // The first rows of a resumed run come from its checkpoint, which is a file like any
            // other.
            let Some(cells) = cells.ok().filter(|cells| cells.len() == names.len()) else {
                return Err("the table has a damaged row".to_owned());
            };
            for (column, cell) in columns.iter_mut().zip(cells) {
                column.push(cell);
            }
        }
        if columns[0].is_empty() {
            return Err("the table has no rows".to_owned());
        }
        Ok(Self { names, columns, layout, notes: Vec::new() })
    }
}

#[cfg(test)]
mod tests;
