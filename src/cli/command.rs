//! The subcommands, and the way to each.

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

use super::arguments::{ResumeArguments, RunArguments};
use super::check::{self, CheckArguments};
use super::compare::{self, CompareArguments};
use super::console::{Console, Exit};
use super::export::{self, ExportArguments};
use super::merge::{self, MergeArguments};
use super::plot::{self, PlotArguments};
use super::profile::{self, ProfileArguments};
use super::step::{self, StepArguments};
use super::sweep::{self, SweepArguments};
use super::{example, start};

const EXAMPLES: &str = "\
Examples:
  kasim-rs example egfr > egfr.ka
  kasim-rs run egfr.ka -l 1800 -o egfr.csv --plot egfr.svg
  kasim-rs run model.ka -l 100 --runs 1000 --var k_on=0.002
  kasim-rs sweep model.ka --vary k_on=log:0.001:1:7 --times 100
  kasim-rs check model.ka --contact-map contacts.dot
  kasim-rs export model.ka -o model.xml
  kasim-rs compare model.ka -l 100 --engines ssa,hybrid

KaSim's own flags work too: kasim-rs -i model.ka -l 100 -p 1 -o data.csv";

const RUN_EXAMPLES: &str = "\
Examples:
  kasim-rs run model.ka -l 100 -o table.csv --plot table.svg
  kasim-rs run model.ka -l 100 --runs 1000 --seed 1 --report report.html
  kasim-rs run model.ka --times 1,10,100 --var dose=50 --engine ode";

/// A fast, exact simulator for rule-based models in the Kappa language.
#[derive(Parser)]
#[command(name = "kasim-rs", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Simulate a model and write its observables as a table
    #[command(after_help = RUN_EXAMPLES)]
    Run(Box<RunArguments>),
    /// Report a model's errors and warnings, and summarise it
    #[command(after_help = "Example:\n  kasim-rs check model.ka --contact-map contacts.dot \
                      --influence-map rules.dot")]
    Check(CheckArguments),
    /// List every event that one state allows, with its rate and its result
    Step(StepArguments),
    /// Flatten a model to reactions, and write them for another tool
    #[command(after_help = "Examples:\n  kasim-rs export model.ka\n  kasim-rs export model.ka -o \
                      model.xml --var dose=50")]
    Export(ExportArguments),
    /// Run a model over lists or ranges of its variables, into one table
    Sweep(Box<SweepArguments>),
    /// Draw a table
    Plot(PlotArguments),
    /// Measure how far engines' distributions lie apart, and how long each takes
    #[command(
        after_help = "Example:\n  kasim-rs compare model.ka -l 100 --engines ssa,tau-leap --plot \
                      histograms.svg"
    )]
    Compare(Box<CompareArguments>),
    /// Measure the speed of each exact method, and how often each rule fires
    #[command(after_help = "Example:\n  kasim-rs profile model.ka -l 100 --plot profile.svg")]
    Profile(Box<ProfileArguments>),
    /// Continue a run from its checkpoint
    #[command(
        after_help = "Example:\n  kasim-rs run model.ka -l 1e6 -o long.csv --checkpoint state\n  \
                      kasim-rs resume state"
    )]
    Resume(ResumeArguments),
    /// Join ensembles that ran apart into one table
    Merge(MergeArguments),
    /// Print a shell's completions, as in `source <(kasim-rs completions bash)`
    Completions { shell: clap_complete::Shell },
    /// List the bundled models, or print one
    #[command(after_help = "Example:\n  kasim-rs example first > first.ka")]
    Example {
        /// The model to print
        name: Option<String>,
    },
}

pub(super) fn main(words: Vec<OsString>) -> Result<(), Exit> {
    let console = Console::new();
    if let Some(file) =
        words.get(1).and_then(|word| word.to_str()).filter(|word| word.ends_with(".ka"))
    {
        return Err(console.usage(&format!(
            "a command comes before the files, as in `kasim-rs run {file}`, or with KaSim's flags \
             `-i {file}`"
        )));
    }
    let cli = match Cli::try_parse_from(&words) {
        Ok(cli) => cli,
        Err(message) => {
            _ = message.print();
            return if message.use_stderr() { Err(Exit::Usage) } else { Ok(()) };
        }
    };
    match cli.command {
        Command::Run(mut arguments) => {
            arguments.session.words = words;
            start::start(&arguments, None, &console.quiet_if(arguments.session.quiet))
        }
        Command::Resume(mut arguments) => {
            arguments.session.words = words;
            start::resume(&arguments, &console.quiet_if(arguments.session.quiet))
        }
        Command::Check(arguments) => check::main(&arguments, &console),
        Command::Step(arguments) => step::main(&arguments, &console.quiet_if(arguments.quiet)),
        Command::Export(arguments) => export::main(&arguments, &console.quiet_if(arguments.quiet)),
        Command::Compare(arguments) => compare::main(&arguments, &console),
        Command::Profile(arguments) => profile::main(&arguments, &console),
        Command::Sweep(arguments) => {
            sweep::main(&arguments, &console.quiet_if(arguments.run.session.quiet))
        }
        Command::Plot(arguments) => plot::main(&arguments, &console),
        Command::Merge(arguments) => merge::main(&arguments, &console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "kasim-rs", &mut script);
            console.print(&script)
        }
        Command::Example { name } => example::main(name.as_deref(), &console),
    }
}
