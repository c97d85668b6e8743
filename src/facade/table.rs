//! The result of a simulation.

use crate::formats::plot::{Figure, Style};
use crate::formats::{Layout, Sheet, TableFormat, table_text};
use crate::job::{self, Ending, Error};

/// The result of a simulation: the table that the command would write.
///
/// ```
/// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
/// #     'decay' A()- @ k %obs: left |A()|")?;
/// let table = model.simulation().until(10.0).run()?;
/// assert_eq!(table.column("[T]").unwrap().len(), 101);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
    layout: Layout,
    seed: u64,
    printed: Vec<String>,
    warnings: Vec<String>,
    failures: Vec<Error>,
    ending: Option<Ending>,
    deadlock_time: Option<f64>,
    each_run: Option<Box<Table>>,
}

impl Table {
    pub(super) fn new(table: job::Table) -> Self {
        let width = table.names.len();
        let column = |place| table.cells.iter().skip(place).step_by(width).copied().collect();
        Self {
            columns: (0..width).map(column).collect(),
            ending: table.ending(),
            deadlock_time: table.ending.and_then(|ending| ending.dead_since),
            names: table.names,
            layout: table.layout,
            seed: table.seed,
            printed: table.printed,
            warnings: table.warnings.into_iter().chain(table.deadlock_note).collect(),
            failures: table.failures,
            each_run: table.each_run.map(|runs| Box::new(Self::new(*runs))),
        }
    }

    /// The first column of this name.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().times([0.0]).run()?;
    /// assert_eq!(table.column("left"), Some(&[100.0][..]));
    /// assert_eq!(table.column("right"), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns().find(|(known, _)| *known == name).map(|(_, values)| values)
    }

    /// Each column's name and values. The first is `[T]`, unless the variables of a sweep lead.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().until(1.0).ensemble(2)?;
    /// assert!(table.columns().map(|(name, _)| name).eq(["[T]", "left mean", "left sd"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn columns(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.names.iter().map(String::as_str).zip(self.columns.iter().map(Vec::as_slice))
    }

    /// The seed that repeats the simulation.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let first = model.simulation().until(1.0).run()?;
    /// assert_eq!(model.simulation().until(1.0).seed(first.seed()).run()?, first);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The lines that effects printed without naming a file.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse(r#"%agent: A()  %mod: [true] do $PRINT "hello";"#)?;
    /// assert_eq!(model.simulation().run()?.printed(), ["hello"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn printed(&self) -> &[String] {
        &self.printed
    }

    /// Reasons to distrust the numbers, such as an approximation that does not suit the model.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().var("dose", 0.1).until(1.0).run()?;
    /// assert!(table.warnings()[0].contains("rounds up to 1"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The runs of a sweep that failed, and that the table leaves out.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().vary("k", [1.0, -1.0]).until(1.0).sweep()?;
    /// assert!(table.failures()[0].to_string().contains("k=-1"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn failures(&self) -> &[Error] {
        &self.failures
    }

    /// Why the run ended. `None` for many runs, or for one that has not ended.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert_eq!(model.simulation().until(1.0).run()?.ending(), Some(kasim_rs::Ending::Limit));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    /// The time after which no rule could fire, if none could at the end. The clock still goes on
    /// to a time limit.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert!(model.simulation().until(1000.0).run()?.deadlock_time().unwrap() < 1000.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn deadlock_time(&self) -> Option<f64> {
        self.deadlock_time
    }

    /// Every run in long form, with its number in the column `run`, after
    /// [`Simulation::keep_each_run`](super::Simulation::keep_each_run).
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// let table = model.simulation().times([0.0, 1.0]).keep_each_run().ensemble(2)?;
    /// assert_eq!(table.each_run().unwrap().column("run").unwrap(), [0.0, 0.0, 1.0, 1.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn each_run(&self) -> Option<&Self> {
        self.each_run.as_deref()
    }

    /// The text that the command would write.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert_eq!(model.simulation().times([0.0]).run()?.to_csv(), "[T],left\n0,100\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_csv(&self) -> String {
        table_text(&self.names, &self.columns, &TableFormat::default())
    }

    /// The picture that `--plot` would draw. It fails if there is nothing to draw.
    ///
    /// ```
    /// # let model = kasim_rs::Model::parse("%agent: A() %var: k 1 %var: dose 100 %init: dose A()
    /// #     'decay' A()- @ k %obs: left |A()|")?;
    /// assert!(model.simulation().until(5.0).run()?.to_svg()?.contains("<svg"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_svg(&self) -> Result<String, Error> {
        job::require(!self.columns[0].is_empty(), "the table has no rows")?;
        let Self { names, columns, layout, .. } = self.clone();
        let sheet = Sheet { names, columns, layout, notes: Vec::new() };
        let style = Style { columns: Vec::new(), log_x: None, log_y: false };
        Ok(Figure::of_sheet(&sheet, &style).map_err(Error::of_options)?.svg())
    }
}
