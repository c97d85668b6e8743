//! `kasim-rs plot`, and the `--plot` of other commands.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::console::{Console, Exit};
use super::values::unquoted;
use crate::formats::plot::{Figure, Style};
use crate::formats::{Place, Sheet, Sink};
use crate::model::{Input, Model};
use crate::syntax::Diagnostic;

const EXAMPLES: &str = "\
Examples:
  kasim-rs plot table.csv -o table.svg
  kasim-rs plot sweep.csv -o response.svg --columns bound,free --log y";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct PlotArguments {
    /// A table of a run, an ensemble, a sweep or measurements, as CSV, TSV or .gdat
    table: PathBuf,

    /// The picture, as .svg or .html
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    #[command(flatten)]
    style: StyleArguments,
}

#[derive(Args, Default)]
pub(super) struct PictureArguments {
    /// Also draw the result, as .svg or .html
    #[arg(long, value_name = "FILE", help_heading = "Plots")]
    plot: Option<PathBuf>,

    #[command(flatten)]
    style: StyleArguments,
}

#[derive(Args, Default)]
struct StyleArguments {
    /// The observables to draw [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Plots")]
    columns: Vec<String>,

    /// The axes to make logarithmic [default: that of a logarithmic range]
    #[arg(long, value_name = "AXES", help_heading = "Plots")]
    log: Option<Axes>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Axes {
    X,
    Y,
    Xy,
    None,
}

/// A picture that has been asked for.
pub(super) struct Picture {
    path: PathBuf,
    pub style: Style,
}

impl StyleArguments {
    fn claim(&self, path: PathBuf, place: &mut Place, console: &Console) -> Result<Picture, Exit> {
        if !(has_extension(&path, "svg") || has_extension(&path, "html")) {
            return Err(console.usage(&format!(
                "cannot draw {}: a plot's name ends in .svg or .html",
                path.display()
            )));
        }
        place.claim(&path, "the plot").map_err(|error| console.usage(error.message()))?;
        Ok(Picture { path, style: self.style() })
    }

    fn style(&self) -> Style {
        let log_x = self.log.map(|axes| matches!(axes, Axes::X | Axes::Xy));
        let columns = self.columns.iter().map(|name| unquoted(name.trim())).collect();
        Style { columns, log_x, log_y: matches!(self.log, Some(Axes::Y | Axes::Xy)) }
    }
}

pub(super) fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

impl PictureArguments {
    pub fn style(&self) -> Style {
        self.style.style()
    }

    pub fn is_wanted(&self) -> bool {
        self.plot.is_some()
    }

    /// Checks the name now, so that no work is lost to a wrong one.
    pub fn claim(&self, place: &mut Place, console: &Console) -> Result<Option<Picture>, Exit> {
        match &self.plot {
            Some(name) => self.style.claim(place.directory.join(name), place, console).map(Some),
            None if self.style.columns.is_empty() && self.style.log.is_none() => Ok(None),
            None => {
                Err(console.usage("`--columns` and `--log` shape a plot, so they need `--plot`"))
            }
        }
    }
}

impl Picture {
    /// Fails now if the table of this model would have nothing to draw.
    pub fn check(&self, model: &Model, console: &Console) -> Result<(), Exit> {
        match model.observables.is_empty() {
            true => Err(console.usage("a plot needs a model with an observable")),
            false => self.style.check_model(model).map_err(|message| console.usage(&message)),
        }
    }

    pub fn draw(&self, figure: Result<Figure, String>, console: &Console) -> Result<(), Exit> {
        let failure = |cause| {
            console.fault(&Diagnostic::unplaced(format!(
                "cannot draw {}: {cause}",
                self.path.display()
            )))
        };
        let figure = figure.map_err(failure)?;
        for note in &figure.notes {
            console.note(&format!("note: {note}"));
        }
        let text = if has_extension(&self.path, "html") { figure.html() } else { figure.svg() };
        Sink::fill(&self.path, |out| out.write_all(text.as_bytes()))
            .map_err(|error| console.fault(&error))
    }

    pub fn of_sheet(&self, sheet: Result<Sheet, String>, console: &Console) -> Result<(), Exit> {
        self.draw(sheet.and_then(|sheet| Figure::of_sheet(&sheet, &self.style)), console)
    }

    /// Draws what an interrupted job has done. If that is nothing, it says so, and the job still
    /// ends as interrupted.
    pub fn of_part(&self, sheet: Result<Sheet, String>, console: &Console) {
        match sheet {
            Err(cause) => {
                console.note(&format!("note: {} is not drawn, since {cause}", self.path.display()))
            }
            sheet => {
                if self.of_sheet(sheet, console).is_ok() {
                    console.note(&format!("note: {} shows the rows so far", self.path.display()));
                }
            }
        }
    }
}

pub(super) fn main(arguments: &PlotArguments, console: &Console) -> Result<(), Exit> {
    let mut place = Place::new(PathBuf::new(), false, [arguments.table.clone()]);
    let picture = arguments.style.claim(arguments.output.clone(), &mut place, console)?;
    let Input { name, text } =
        Input::read(&arguments.table).map_err(|error| console.fault(&error))?;
    picture.of_sheet(Sheet::read(&name, &text), console)
}
