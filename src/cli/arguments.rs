//! The options that several commands share: those of reading a model, and those of a run.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::engine_options::{AccuracyArguments, LimitArguments, ssa_methods};
use super::plot::PictureArguments;
use super::values::{assignment, choice, factor, number, number_or_range};
use crate::batch::MOST_RUNS;
use crate::job::Options;
use crate::model::{self, LoadOptions};
use crate::named::Named;
use crate::run::{EngineName, Request};
use crate::syntax::Syntax;

#[derive(Args, Default)]
pub(super) struct ModelArguments {
    /// The Kappa files of one model, or one BioNetGen .net or SBML file
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,

    /// Set a variable, or the rate of a labelled rule; may be repeated
    #[arg(
        long = "var",
        value_name = "NAME=VALUE",
        value_parser = assignment,
        help_heading = "Reading the model"
    )]
    pub variables: Vec<(String, f64)>,

    #[arg(skip)]
    pub adds_variables: bool,

    /// The version of Kappa [default: detected]
    #[arg(long, value_name = "VERSION", help_heading = "Reading the model")]
    pub syntax: Option<Version>,

    /// What a rule's rate is the rate of
    #[arg(
        long,
        value_name = "NAME",
        value_enum,
        default_value_t,
        help_heading = "Reading the model"
    )]
    pub rate_convention: RateConvention,

    /// Take the initial state from this file, such as a snapshot, in place of the model's %init
    /// lines
    #[arg(long, value_name = "FILE", help_heading = "Reading the model")]
    pub mixture: Option<PathBuf>,

    /// Multiply every initial amount
    #[arg(long, value_name = "X", value_parser = factor, help_heading = "Reading the model")]
    pub rescale: Option<f64>,
}

#[derive(Args, Default)]
#[command(allow_negative_numbers = true)]
pub(super) struct RunArguments {
    /// When to stop [default: at $STOP or deadlock]
    #[arg(short, long, value_name = "X", value_parser = number)]
    pub limit: Option<f64>,

    /// The spacing of rows; 0 for none [default: a hundredth of the run]
    #[arg(short, long, value_name = "X", value_parser = number)]
    pub period: Option<f64>,

    /// What the limit and the period are measured in
    #[arg(short, long, value_enum, default_value_t)]
    pub unit: Unit,

    /// Write rows at these times instead: a list, or FIRST:LAST:COUNT evenly spaced, or
    /// log:FIRST:LAST:COUNT
    #[arg(
        long,
        value_name = "T1,T2,...",
        value_delimiter = ',',
        value_parser = number_or_range,
        conflicts_with = "period"
    )]
    pub times: Option<Vec<Times>>,

    /// The time at which the run starts [default: 0]
    #[arg(long, value_name = "T", value_parser = number)]
    pub start: Option<f64>,

    /// The seed of the random numbers [default: from the system, and reported]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    /// The way of simulating
    #[arg(long, value_name = "NAME", value_parser = choice::<EngineName>(), default_value = "auto")]
    pub engine: EngineName,

    /// The way of drawing reactions; naming one picks the ssa engine
    #[arg(long, value_name = "NAME", value_parser = ssa_methods(), default_value = "auto")]
    pub ssa_method: Option<String>,

    /// Keep a state here that `resume` can continue from
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,

    #[command(flatten)]
    pub session: SessionArguments,

    /// Simulate N runs, and write the mean and standard deviation of each observable
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u64).range(1..MOST_RUNS),
        help_heading = "Ensembles"
    )]
    pub runs: Option<u64>,

    /// The number of the first run; run K depends on the seed and K alone
    #[arg(
        long,
        value_name = "K",
        default_value_t,
        value_parser = clap::value_parser!(u64).range(..MOST_RUNS),
        help_heading = "Ensembles"
    )]
    pub first_run: u64,

    /// Also write every run, in long form
    #[arg(long, value_name = "FILE", requires = "runs", help_heading = "Ensembles")]
    pub each_run: Option<PathBuf>,

    #[command(flatten)]
    pub model: ModelArguments,

    #[command(flatten)]
    pub accuracy: AccuracyArguments,

    #[command(flatten)]
    pub limits: LimitArguments,
}

/// What one item of `--times` stands for. The alias keeps clap from taking the inner list for
/// repeats of the option.
type Times = Vec<f64>;

/// The options that change no result, and so may differ when a run is resumed.
#[derive(Args, Default)]
pub(super) struct SessionArguments {
    /// The table, as .csv or .tsv; `-` is standard output [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Where relative output names go; created if missing
    #[arg(short, long, value_name = "DIR")]
    pub directory: Option<PathBuf>,

    /// Let the model write files outside the output directory
    #[arg(long)]
    pub allow_any_path: bool,

    /// The seconds between checkpoints [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = factor)]
    pub checkpoint_every: Option<f64>,

    /// Show no progress bar, warnings or summary
    #[arg(short, long)]
    pub quiet: bool,

    /// The number of threads [default: all cores]
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u16).range(1..=4096),
        help_heading = "Ensembles"
    )]
    pub jobs: Option<u16>,

    /// Also write a web page with the curves, the contact map, the firings and the complexes
    #[arg(long, value_name = "FILE", help_heading = "Plots")]
    pub report: Option<PathBuf>,

    #[command(flatten)]
    pub picture: PictureArguments,

    /// The whole command, which a report quotes.
    #[arg(skip)]
    pub words: Vec<OsString>,
}

#[derive(Args)]
pub(super) struct ResumeArguments {
    /// A file that `run --checkpoint` wrote
    pub checkpoint: PathBuf,

    #[command(flatten)]
    pub session: SessionArguments,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub(super) enum Unit {
    #[default]
    Time,
    #[value(alias = "events")]
    Event,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Version {
    #[value(name = "3")]
    Three,
    #[value(name = "4")]
    Four,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum RateConvention {
    /// Of each embedding of the left side, as in KaSim
    #[default]
    Embeddings,
    /// The same, divided by the left side's automorphisms
    DivideBySymmetries,
}

impl ModelArguments {
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.files.iter().chain(&self.mixture).cloned().collect()
    }

    pub fn options(&self) -> LoadOptions {
        LoadOptions {
            syntax: self.syntax.map(|version| match version {
                Version::Three => Syntax::Kappa3,
                Version::Four => Syntax::Kappa4,
            }),
            variables: self.variables.clone(),
            adds_variables: self.adds_variables,
            divides_by_symmetries: self.rate_convention == RateConvention::DivideBySymmetries,
            rescale: self.rescale,
            ..LoadOptions::default()
        }
    }
}

impl RunArguments {
    pub fn options(&self) -> Options {
        let request = Request {
            unit: if matches!(self.unit, Unit::Event) {
                model::Unit::Event
            } else {
                model::Unit::Time
            },
            limit: self.limit,
            period: self.period,
            times: self.times.as_ref().map(|times| times.concat()),
            start: self.start,
            ..Request::default()
        };
        Options {
            request,
            seed: self.seed,
            first_run: self.first_run,
            engine: Some(self.engine.name().to_owned()),
            ssa_method: self.ssa_method.clone(),
            settings: self.accuracy.settings(),
            flattening: self.limits.flattening(),
            directory: self.session.directory.clone().unwrap_or_default(),
            allows_any_path: self.session.allow_any_path,
            ..Options::default()
        }
    }
}

pub(super) fn threads(given: Option<u16>) -> usize {
    given.map_or_else(crate::system::cores, usize::from)
}
