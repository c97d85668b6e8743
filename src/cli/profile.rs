//! `kasim-rs profile`.

use std::sync::Arc;
use std::time::Duration;

use clap::Args;

use super::arguments::ModelArguments;
use super::console::{Console, Exit, brief, columns};
use super::engine_options::LimitArguments;
use super::plot::PictureArguments;
use super::prepare;
use super::stopwatch::{self, Stretch};
use super::values::{factor, number};
use crate::engine::approximate::suggest_fast;
use crate::engine::ssa::MethodName;
use crate::formats::Place;
use crate::formats::plot::{Axis, Chart, Curve, Figure, Panel};
use crate::job::{Job, Options};
use crate::model::{Model, RuleId};
use crate::named::Named;
use crate::run::{EngineName, FiringCounts, Request, plural};
use crate::syntax::Diagnostic;

/// The stretches that a run is measured in.
const STRETCHES: f64 = 10.0;

/// Firings are counted for at most this many events.
const COUNTED_EVENTS: u64 = 10_000_000;

#[derive(Args)]
pub(super) struct ProfileArguments {
    /// The time to simulate
    #[arg(short, long, value_name = "T", value_parser = number)]
    limit: f64,

    /// The most seconds to give each method
    #[arg(long, value_name = "X", default_value_t = 2.0, value_parser = factor)]
    seconds: f64,

    /// The seed of the random numbers [default: from the system, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    #[command(flatten)]
    picture: PictureArguments,

    #[command(flatten)]
    model: ModelArguments,

    #[command(flatten)]
    limits: LimitArguments,
}

/// The run of one engine or method.
struct Measurement {
    name: &'static str,
    job: Job,
    stretches: Vec<Stretch>,
}

/// Millions of events in a second.
fn speed(stretches: &[Stretch]) -> f64 {
    let events: u64 = stretches.iter().map(|each| each.events).sum();
    let seconds: f64 = stretches.iter().map(|each| each.seconds).sum();
    if events == 0 { 0.0 } else { events as f64 / seconds / 1e6 }
}

fn firings(model: &Model, counts: &FiringCounts) -> String {
    let total: u64 = counts.firings.iter().sum();
    let mut rules: Vec<_> = model.rules.indices().collect();
    rules.sort_by_key(|&rule| std::cmp::Reverse(counts.firings[rule]));
    let row = |&rule: &RuleId| {
        let firings = counts.firings[rule];
        let text =
            Some(&model.rules[rule]).filter(|rule| !rule.is_labelled).map(|rule| rule.name.clone());
        vec![
            model.rule_label(rule),
            firings.to_string(),
            format!("{:.2}%", 100.0 * firings as f64 / total.max(1) as f64),
            text.unwrap_or_default(),
        ]
    };
    let rows: Vec<_> = std::iter::once(["rule", "firings", "share"].map(String::from).to_vec())
        .chain(rules.iter().map(row))
        .collect();
    let fast = suggest_fast(&counts.firings)
        .into_iter()
        .map(|rule| model.rule_label(rule))
        .collect::<Vec<_>>()
        .join(",");
    let is_plain = fast.chars().all(|each| each.is_alphanumeric() || "_,-+.".contains(each));
    let advice = match is_plain {
        _ if fast.is_empty() => {
            "No rules fire far more often than the others, so there is no --fast to suggest."
                .to_owned()
        }
        true => format!("Suggested: --fast={fast}"),
        // The line is meant to be pasted into a shell.
        false => format!(
            "Suggested: --fast='{}'",
            crate::formats::printable(&fast).replace('\'', "'\\''")
        ),
    };
    format!(
        "Firings in the {} up to time {}\n\n{}\n{advice}\n",
        plural(total, "event"),
        brief(counts.time),
        columns(&rows)
    )
}

/// Each method's speed, as a whole and in time, its depth in time, and the busiest rules.
fn figure(
    model: &Model,
    measured: &[Measurement],
    counts: &FiringCounts,
    is_logarithmic: bool,
) -> Figure {
    const SPEED: &str = "million events a second";
    let bars = |title: &str, x: &str, mut bars: Vec<(String, f64)>| {
        bars.sort_by(|a, b| b.1.total_cmp(&a.1));
        bars.truncate(16);
        Panel { title: title.to_owned(), chart: Chart::Bars { x: x.to_owned(), bars } }
    };
    let in_time = |y: &str, value: fn(&Stretch) -> f64| {
        let curve = |(colour, Measurement { name, stretches, .. }): (usize, &Measurement)| {
            let points =
                stretches.iter().map(|stretch| [stretch.end, value(stretch), f64::NAN]).collect();
            Curve { name: name.to_string(), colour, points, is_faint: false }
        };
        let curves = measured
            .iter()
            .enumerate()
            .map(curve)
            .filter(|curve| curve.points.iter().any(|point| !point[1].is_nan()));
        let x = Axis { name: "time".to_owned(), is_logarithmic: false };
        let y = Axis { name: y.to_owned(), is_logarithmic };
        Panel {
            title: String::new(),
            chart: Chart::Curves { x, y, curves: curves.collect(), is_marked: true },
        }
    };
    let firings = model
        .rules
        .iter()
        .zip(&counts.firings)
        .map(|(rule, &firings)| (rule.name.clone(), firings as f64));
    let mut panels = vec![
        bars(
            "Methods",
            SPEED,
            measured.iter().map(|each| (each.name.to_owned(), speed(&each.stretches))).collect(),
        ),
        in_time(SPEED, |stretch| speed(std::slice::from_ref(stretch))),
        bars("The busiest rules", "firings", firings.collect()),
    ];
    if measured.len() > 1 {
        panels.push(in_time("search depth", |stretch| stretch.depth.unwrap_or(f64::NAN)));
    }
    Figure::new(panels, Vec::new())
}

pub(super) fn main(arguments: &ProfileArguments, console: &Console) -> Result<(), Exit> {
    let source = Arc::new(prepare::load(&arguments.model, console)?);
    let model = source.model();
    if model.space.is_some() {
        return Err(console.usage(
            "a profile measures the exact engines, and a model with a `%space` needs `particles`",
        ));
    }
    let start = model.settings.start.unwrap_or(0.0);
    if !(arguments.limit > start && arguments.limit.is_finite()) {
        return Err(console.usage("a profile needs a finite limit after the start"));
    }
    let request = Request {
        limit: Some(arguments.limit),
        period: Some((arguments.limit - start) / STRETCHES),
        period_rounding: 1e-9 * arguments.limit.abs(),
        ..Request::default()
    };
    let mut options = Options {
        request,
        seed: arguments.seed,
        flattening: arguments.limits.flattening(),
        ..Options::default()
    };
    let Job { schedule, stream, .. } = prepare::job(&source, &options, console)?;
    let seed = stream.seed;
    options.seed = Some(seed);
    let patience = Duration::try_from_secs_f64(arguments.seconds).unwrap_or(Duration::MAX);
    let picture = arguments
        .picture
        .claim(&mut Place::new(Default::default(), false, arguments.model.inputs()), console)?;
    let fail = |error| console.fail(&model.sources, &error);

    let general = if model.compartments.is_empty() {
        EngineName::NetworkFree
    } else {
        EngineName::Compartments
    };
    let mut entrants = Vec::new();
    if source.loaded.imported.is_none() {
        entrants.push((
            general.name(),
            Options { engine: Some(general.name().to_owned()), ..options.clone() },
        ));
    }
    for name in MethodName::ALL.iter().map(|method| method.value.name()) {
        entrants.push((name, Options { ssa_method: Some(name.to_owned()), ..options.clone() }));
    }
    let mut measured = Vec::new();
    for (name, options) in entrants {
        console.show_progress(Some(measured.len() as f64 / 10.0), || name.to_owned());
        let job = prepare::job(&source, &options, console)?;
        match job.compile() {
            Ok(compiled) => {
                let stretches = stopwatch::stretches(&job, &compiled, patience).map_err(fail)?;
                measured.push(Measurement { name, job, stretches });
            }
            Err(error) if measured.is_empty() => return Err(console.reject(&error)),
            Err(error) => {
                let cause = &error.messages()[0].text;
                console.note(&format!(
                    "note: only the {} engine is measured, since {cause}",
                    general.name()
                ));
                break;
            }
        }
    }
    let by_speed =
        |a: &&Measurement, b: &&Measurement| speed(&a.stretches).total_cmp(&speed(&b.stretches));
    let Measurement { name: fastest, job, .. } =
        measured.iter().max_by(by_speed).expect("the first has been measured");
    let compiled = prepare::compile(job, console)?;
    let counts = stopwatch::count_firings(job, &compiled, COUNTED_EVENTS).map_err(fail)?;
    if counts.firings.iter().all(|&firings| firings == 0) {
        return Err(console.fault(&Diagnostic::unplaced(
            "no rule fires before the limit, so there is nothing to measure",
        )));
    }
    console.end_progress();

    let times = (1..=STRETCHES as u64)
        .filter_map(|row| schedule.row_time(row))
        .map(|time| brief(time).to_string());
    let header: Vec<_> = ["method", "all"].map(String::from).into_iter().chain(times).collect();
    let table = |figure: &dyn Fn(&[Stretch]) -> Option<String>| {
        let row = |Measurement { name, stretches, .. }: &Measurement| {
            let parts = stretches
                .chunks(1)
                .map(|stretch| figure(stretch).unwrap_or_else(|| "-".to_owned()));
            Some([name.to_string(), figure(stretches)?].into_iter().chain(parts).collect())
        };
        columns(
            &std::iter::once(header.clone())
                .chain(measured.iter().filter_map(row))
                .collect::<Vec<_>>(),
        )
    };
    let depth = |stretches: &[Stretch]| {
        let depths: Vec<_> = stretches.iter().filter_map(|stretch| stretch.depth).collect();
        (!depths.is_empty())
            .then(|| format!("{:.1}", depths.iter().sum::<f64>() / depths.len() as f64))
    };
    let speeds = table(&|stretches| Some(format!("{:.3}", speed(stretches))));
    let depths =
        (measured.len() > 1).then(|| format!("Search depth at each time\n\n{}\n", table(&depth)));
    let text = format!(
        "Millions of events in a second, up to each time; a row ends early after {} s \
         (seed {seed})\n\n{speeds}\nThe fastest is {fastest}.\n\n{}{}",
        arguments.seconds,
        depths.unwrap_or_default(),
        firings(model, &counts),
    );
    console.print(text.as_bytes())?;
    let Some(picture) = picture else { return Ok(()) };
    picture.draw(Ok(figure(model, &measured, &counts, picture.style.log_y)), console)
}
