//! `kasim-rs step`.

use clap::{Args, ValueEnum};
use serde_json::{Value, json};

use super::arguments::ModelArguments;
use super::console::{Console, Exit};
use super::prepare;
use super::values::{number, unquoted};
use crate::analysis::{Idleness, Listing};
use crate::formats::printable;
use crate::job::StepQuery;
use crate::model::MAX_COPIES;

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
    let source = prepare::load(&arguments.model, console)?;
    let query = StepQuery {
        state: arguments.state.clone(),
        rules: arguments.rules.iter().map(|label| unquoted(label)).collect(),
        start: arguments.start,
    };
    let step = source.step(&query).map_err(|error| console.reject(&error))?;
    console.show(&step.warnings);
    let text = match arguments.format {
        // A label may hold characters that a terminal would obey.
        Format::Text => {
            step.listing.to_string().lines().map(|line| format!("{}\n", printable(line))).collect()
        }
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
    if value.fract() == 0.0 && value <= MAX_COPIES as f64 {
        json!(value as u64)
    } else {
        json!(value)
    }
}
