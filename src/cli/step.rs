//! `kasim-rs step`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde_json::{Value, json};

use super::arguments::{ModelArguments, number, unquoted};
use super::{Console, Exit};
use crate::analysis::{Idleness, Listing};
use crate::formats::printable;
use crate::job::step::{StepQuery, step};
use crate::model::{Input, MAX_COPIES};

const EXAMPLES: &str = "\
Examples:
  kasim-rs step model.ka --state 'A(), A(s{p}), B()'
  kasim-rs step model.ka --state '100 A() + 2 A(x[1]), B(x[1]) + 0.5 atp' --rule bind
  kasim-rs step model.ka --mixture snapshot.ka --format json";

#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct StepArguments {
    /// Agents, or a state as this command prints it [default: the model's %init lines]
    #[arg(long, value_name = "TEXT", conflicts_with = "mixture", allow_hyphen_values = true)]
    state: Option<String>,

    /// List only this rule; may be repeated. Probabilities stay those among all rules
    #[arg(long = "rule", value_name = "LABEL")]
    rules: Vec<String>,

    /// The time that rates read [default: the model's T0, or 0]
    #[arg(long, value_name = "T", value_parser = number)]
    start: Option<f64>,

    /// The layout
    #[arg(long, value_name = "NAME", value_enum, default_value_t)]
    format: Format,

    /// Show no warnings
    #[arg(short, long)]
    pub quiet: bool,

    #[command(flatten)]
    model: ModelArguments,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    /// For reading and for snapshots, with six digits
    #[default]
    Text,
    /// For programs, in full precision
    Json,
}

pub(super) fn main(arguments: &StepArguments, console: &Console) -> Result<(), Exit> {
    let read = |path: &PathBuf| Input::read(path).map_err(|error| console.fault(&error));
    let files = arguments.model.files.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let mixture = arguments.model.mixture.as_ref().map(read).transpose()?;
    let query = StepQuery {
        state: arguments.state.clone(),
        rules: arguments.rules.iter().map(|label| unquoted(label)).collect(),
        start: arguments.start,
    };
    let options = arguments.model.options(true);
    let step = step(&files, mixture.as_ref(), &options, &query).map_err(|rejected| console.reject(&rejected))?;

    console.warn(&step.sources, &step.model_warnings, 10);
    console.warn(&step.sources, &step.state_warnings, usize::MAX);
    let text = match arguments.format {
        // A label may hold characters that a terminal would obey.
        Format::Text => step.listing.to_string().lines().map(|line| format!("{}\n", printable(line))).collect(),
        Format::Json => format!("{:#}\n", as_json(&step.listing)),
    };
    console.print(text.as_bytes())
}

fn as_json(listing: &Listing) -> Value {
    let mut transitions = Vec::new();
    for transition in listing.transitions() {
        transitions.push(json!({
            "rule": transition.rule,
            "rate": rate(transition.rate),
            "embeddings": count(transition.embeddings),
            "probability": transition.probability,
            "after": transition.outcome.state(),
            "error": transition.outcome.error(),
        }));
    }
    let mut idle = Vec::new();
    for rule in &listing.rules {
        let reason = match rule.idleness {
            None => continue,
            Some(Idleness::NoEmbedding) => "no embedding",
            Some(Idleness::NoDestination) => "no destination",
            Some(Idleness::RateZero { .. }) => "rate 0",
        };
        idle.push(json!({ "rule": rule.name, "reason": reason }));
    }
    json!({
        "before": listing.before.full(),
        "time": listing.time,
        "total_rate": rate(listing.total_rate),
        "transitions": transitions,
        "idle": idle,
    })
}

/// JSON has no number for infinity.
fn rate(value: f64) -> Value {
    if value.is_infinite() { json!("inf") } else { json!(value) }
}

/// An integer, as far as a float holds one exactly.
fn count(value: f64) -> Value {
    if value.fract() == 0.0 && value <= MAX_COPIES as f64 { json!(value as u64) } else { json!(value) }
}
