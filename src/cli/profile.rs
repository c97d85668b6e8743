//! `kasim-rs profile`.

use std::time::Duration;

use clap::{Args, ValueEnum};

use super::arguments::{ModelArguments, factor, number};
use super::console::{brief, columns};
use super::plot::PictureArguments;
use super::route::LimitArguments;
use super::{Console, Exit, job};
use crate::engine::approximate::suggest_fast;
use crate::engine::ssa::MethodName;
use crate::formats::Place;
use crate::formats::plot::{Axis, Chart, Curve, Figure, Panel};
use crate::model::{Model, RuleId};
use crate::run::{
    Compiled, EngineChoice, EngineName, FiringCounts, Request, Schedule, Stretch, choose_seed, name_of, plural,
};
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

/// Millions of events in a second.
fn speed(stretches: &[Stretch]) -> f64 {
    let (events, seconds) =
        stretches.iter().fold((0, 0.0), |(events, seconds), each| (events + each.events, seconds + each.seconds));
    if events == 0 { 0.0 } else { events as f64 / seconds / 1e6 }
}

fn firings(model: &Model, census: &FiringCounts) -> String {
    let total: u64 = census.firings.iter().sum();
    let mut rules: Vec<_> = model.rules.indices().collect();
    rules.sort_by_key(|&rule| std::cmp::Reverse(census.firings[rule]));
    let row = |&rule: &RuleId| {
        let firings = census.firings[rule];
        let text = Some(&model.rules[rule]).filter(|rule| !rule.is_labelled).map(|rule| rule.name.clone());
        vec![
            model.rule_label(rule),
            firings.to_string(),
            format!("{:.2}%", 100.0 * firings as f64 / total.max(1) as f64),
            text.unwrap_or_default(),
        ]
    };
    let rows: Vec<_> =
        std::iter::once(["rule", "firings", "share"].map(String::from).to_vec()).chain(rules.iter().map(row)).collect();
    let fast =
        suggest_fast(&census.firings).into_iter().map(|rule| model.rule_label(rule)).collect::<Vec<_>>().join(",");
    let is_plain = fast.chars().all(|each| each.is_alphanumeric() || "_,-+.".contains(each));
    let advice = match is_plain {
        _ if fast.is_empty() => {
            "No rules fire far more often than the others, so there is no --fast to suggest.".to_owned()
        }
        true => format!("Suggested: --fast={fast}"),
        // The line is meant to be pasted into a shell.
        false => format!("Suggested: --fast='{}'", crate::formats::printable(&fast).replace('\'', "'\\''")),
    };
    format!(
        "Firings in the {} up to time {}\n\n{}\n{advice}\n",
        plural(total, "event"),
        brief(census.time),
        columns(&rows)
    )
}

/// Each method's speed, as a whole and in time, its depth in time, and the busiest rules.
fn figure(
    model: &Model,
    measured: &[(String, Vec<Stretch>, EngineChoice)],
    census: &FiringCounts,
    is_logarithmic: bool,
) -> Figure {
    const SPEED: &str = "million events a second";
    let bars = |title: &str, x: &str, mut bars: Vec<(String, f64)>| {
        bars.sort_by(|a, b| b.1.total_cmp(&a.1));
        bars.truncate(16);
        Panel { title: title.to_owned(), chart: Chart::Bars { x: x.to_owned(), bars } }
    };
    let in_time = |y: &str, value: fn(&Stretch) -> f64| {
        let curve = |(colour, (name, stretches, _)): (usize, &(String, Vec<Stretch>, EngineChoice))| {
            let points = stretches.iter().map(|stretch| [stretch.end, value(stretch), f64::NAN]).collect();
            Curve { name: name.clone(), colour, points, is_faint: false }
        };
        let curves =
            measured.iter().enumerate().map(curve).filter(|curve| curve.points.iter().any(|point| !point[1].is_nan()));
        let x = Axis { name: "time".to_owned(), is_logarithmic: false };
        let y = Axis { name: y.to_owned(), is_logarithmic };
        Panel { title: String::new(), chart: Chart::Curves { x, y, curves: curves.collect(), is_marked: true } }
    };
    let firings = model.rules.iter().zip(&census.firings).map(|(rule, &firings)| (rule.name.clone(), firings as f64));
    let mut panels = vec![
        bars("Methods", SPEED, measured.iter().map(|(name, stretches, _)| (name.clone(), speed(stretches))).collect()),
        in_time(SPEED, |stretch| speed(std::slice::from_ref(stretch))),
        bars("The busiest rules", "firings", firings.collect()),
    ];
    if measured.len() > 1 {
        panels.push(in_time("search depth", |stretch| stretch.depth.unwrap_or(f64::NAN)));
    }
    Figure::new(panels, Vec::new())
}

pub(super) fn main(arguments: &ProfileArguments, console: &Console) -> Result<(), Exit> {
    let loaded = job::load(&arguments.model, false, console)?.loaded;
    let model = &loaded.model;
    console.warn(&model.sources, &model.warnings, 10);
    if model.space.is_some() {
        return Err(
            console.usage("a profile measures the exact engines, and a model with a `%space` needs `particles`")
        );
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
    let schedule = Schedule::new(&request, &model.settings).map_err(|message| console.usage(&message))?;
    let seed = choose_seed(arguments.seed, model);
    let patience = Duration::try_from_secs_f64(arguments.seconds).unwrap_or(Duration::MAX);
    let picture =
        arguments.picture.claim(&mut Place::new(Default::default(), false, arguments.model.inputs()), console)?;
    let fail = |error| console.fail(&model.sources, &error);

    let route =
        |engine, method| EngineChoice { engine, method, limits: arguments.limits.limits(), ..EngineChoice::default() };
    let general = if model.compartments.is_empty() { EngineName::NetworkFree } else { EngineName::Compartments };
    let first = loaded.imported.is_none().then(|| (name_of(general), route(general, None)));
    let methods =
        MethodName::value_variants().iter().map(|&method| (name_of(method), route(EngineName::Ssa, Some(method))));
    let mut measured = Vec::new();
    for (name, route) in first.into_iter().chain(methods) {
        console.show_progress(Some(measured.len() as f64 / 10.0), || name.clone());
        match Compiled::new(&loaded, &route) {
            Ok(compiled) => measured.push((name, compiled.stretches(&schedule, seed, patience).map_err(fail)?, route)),
            Err(error) if measured.is_empty() => return Err(fail(error)),
            Err(error) => {
                console.note(&format!(
                    "note: only the {} engine is measured, since {}",
                    name_of(general),
                    error.message()
                ));
                break;
            }
        }
    }
    let Some((fastest, _, route)) = measured.iter().max_by(|a, b| speed(&a.1).total_cmp(&speed(&b.1))) else {
        return Ok(());
    };
    let census = job::compile(&loaded, route, console)?.census(&schedule, seed, COUNTED_EVENTS).map_err(fail)?;
    if census.firings.iter().all(|&firings| firings == 0) {
        return Err(
            console.fault(&Diagnostic::unplaced("no rule fires before the limit, so there is nothing to measure"))
        );
    }
    console.end_progress();

    let times = (1..=STRETCHES as u64).filter_map(|row| schedule.row_time(row)).map(|time| brief(time).to_string());
    let header: Vec<_> = ["method", "all"].map(String::from).into_iter().chain(times).collect();
    let table = |figure: &dyn Fn(&[Stretch]) -> Option<String>| {
        let row = |(name, stretches, _): &(String, Vec<Stretch>, EngineChoice)| {
            let parts = stretches.chunks(1).map(|stretch| figure(stretch).unwrap_or_else(|| "-".to_owned()));
            Some([name.clone(), figure(stretches)?].into_iter().chain(parts).collect())
        };
        columns(&std::iter::once(header.clone()).chain(measured.iter().filter_map(row)).collect::<Vec<_>>())
    };
    let depth = |stretches: &[Stretch]| {
        let depths: Vec<_> = stretches.iter().filter_map(|stretch| stretch.depth).collect();
        (!depths.is_empty()).then(|| format!("{:.1}", depths.iter().sum::<f64>() / depths.len() as f64))
    };
    let speeds = table(&|stretches| Some(format!("{:.3}", speed(stretches))));
    let depths = (measured.len() > 1).then(|| format!("Search depth at each time\n\n{}\n", table(&depth)));
    let text = format!(
        "Millions of events in a second, up to each time; a row ends early after {} s (seed {seed})\n\n{speeds}\nThe fastest is {fastest}.\n\n{}{}",
        arguments.seconds,
        depths.unwrap_or_default(),
        firings(model, &census),
    );
    console.print(text.as_bytes())?;
    picture
        .iter()
        .try_for_each(|picture| picture.draw(Ok(figure(model, &measured, &census, picture.style.log_y)), console))
}
