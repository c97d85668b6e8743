//! `kasim-rs compare`.

use std::sync::Arc;
use std::time::Instant;

use clap::Args;

use super::arguments::{ModelArguments, threads};
use super::console::{Console, Exit, brief, columns};
use super::engine_options::{AccuracyArguments, LimitArguments};
use super::plot::PictureArguments;
use super::prepare;
use super::signals::{catch_interrupts, is_interrupted};
use super::values::number;
use crate::batch::{Distance, Ensemble, Finished, Statistics, Supervisor, Verdict, histograms};
use crate::engine::approximate::HybridMethod;
use crate::engine::ssa::MethodName;
use crate::formats::Place;
use crate::formats::plot::{Axis, Chart, Curve, Figure, Panel};
use crate::job::Options;
use crate::named::Named;
use crate::run::{EngineName, NoFiles, Request, plural};

#[derive(Args)]
pub(super) struct CompareArguments {
    /// The reference, and the engines to set beside it; ENGINE:METHOD picks a method, as in
    /// ssa:logarithmic,hybrid:hrssa
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', required = true)]
    engines: Vec<String>,

    /// The time at which the distributions are compared
    #[arg(short, long, value_name = "T", value_parser = number)]
    limit: f64,

    /// The runs of each engine
    #[arg(
        long,
        value_name = "N",
        default_value_t = 1000,
        value_parser = clap::value_parser!(u64).range(2..=10_000_000)
    )]
    runs: u64,

    /// The bins of each histogram
    #[arg(
        long,
        value_name = "K",
        default_value_t = 10,
        value_parser = clap::value_parser!(u16).range(2..)
    )]
    bins: u16,

    /// The seed of the random numbers [default: from the system, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    jobs: Option<u16>,

    #[command(flatten)]
    picture: PictureArguments,

    #[command(flatten)]
    model: ModelArguments,

    #[command(flatten)]
    accuracy: AccuracyArguments,

    #[command(flatten)]
    limits: LimitArguments,
}

/// Each observable's value at the end of each run.
struct Samples<'a> {
    values: Vec<Vec<f64>>,
    show: &'a dyn Fn(u64),
}

impl Supervisor for Samples<'_> {
    fn finished(&mut self, run: &Finished) {
        for (sample, &value) in self.values.iter_mut().zip(run.last_values()) {
            sample.push(value);
        }
    }

    fn goes_on(&mut self, statistics: &Statistics) -> bool {
        (self.show)(statistics.runs);
        !is_interrupted()
    }
}

/// The options of one of `--engines`. It takes those of the settings that mean something to it.
fn options_of(entry: &str, arguments: &CompareArguments) -> Option<Options> {
    let (engine, method) =
        entry.split_once(':').map_or((entry, None), |(engine, method)| (engine, Some(method)));
    let engine = EngineName::named(engine)?;
    let mut settings = arguments.accuracy.settings();
    let mut ssa_method = None;
    match method {
        Some(name) if engine == EngineName::Hybrid => {
            settings.hybrid_method = Some(HybridMethod::named(name)?)
        }
        Some(name) => ssa_method = Some(MethodName::named(name)?.name().to_owned()),
        None => {}
    }
    Some(Options {
        request: Request { limit: Some(arguments.limit), period: Some(0.0), ..Request::default() },
        seed: arguments.seed,
        engine: Some(engine.name().to_owned()),
        ssa_method,
        settings: engine.heeded(&settings),
        flattening: arguments.limits.flattening(),
        ..Options::default()
    })
}

/// Each setting must mean something to one of the engines.
fn all_options(arguments: &CompareArguments) -> Result<Vec<Options>, String> {
    let mut all = Vec::new();
    for entry in &arguments.engines {
        all.push(options_of(entry, arguments).ok_or_else(|| {
            format!(
                "`{entry}` is no engine, nor ssa:METHOD or hybrid:METHOD; \
                     `kasim-rs run --help` lists them"
            )
        })?);
    }
    let is_idle =
        |setting: &&str| all.iter().all(|options| !options.settings.given().contains(setting));
    match arguments.accuracy.settings().given().into_iter().find(is_idle) {
        Some(setting) => Err(format!("`--{setting}` means nothing to any of these engines")),
        None if all.len() < 2 => {
            Err("name at least two engines, as in `--engines ssa,hybrid`".to_owned())
        }
        None => Ok(all),
    }
}

/// The mean and the standard deviation.
fn moments(sample: &[f64]) -> String {
    let mean = sample.iter().sum::<f64>() / sample.len() as f64;
    let variance =
        sample.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (sample.len() - 1) as f64;
    let deviation = if variance.sqrt() < 1e-12 * mean.abs() { 0.0 } else { variance.sqrt() };
    format!("{} ± {}", brief(mean), brief(format!("{deviation:.2e}").parse().unwrap_or(deviation)))
}

/// The engines' histograms of one observable, as outlines over each other.
fn overlay(observable: &str, engines: &[String], samples: &[&[f64]], bins: usize) -> Panel {
    let (start, width, shares) = histograms(samples, bins);
    let (start, width) = if width.is_finite() { (start, width) } else { (start - 0.5, 1.0) };
    let outline = |(colour, (name, shares)): (usize, (&String, Vec<f64>))| {
        let height =
            |bin: Option<usize>| bin.filter(|&bin| bin < bins).map_or(0.0, |bin| shares[bin]);
        let edge = |edge: usize| {
            [edge.checked_sub(1), Some(edge)]
                .map(|bin| [start + edge as f64 * width, height(bin), f64::NAN])
        };
        Curve {
            name: name.clone(),
            colour,
            points: (0..=bins).flat_map(edge).collect(),
            is_faint: false,
        }
    };
    let [x, y] = [observable, "share of runs"]
        .map(|name| Axis { name: name.to_owned(), is_logarithmic: false });
    let curves = engines.iter().zip(shares).enumerate().map(outline).collect();
    Panel { title: String::new(), chart: Chart::Curves { x, y, curves, is_marked: false } }
}

pub(super) fn main(arguments: &CompareArguments, console: &Console) -> Result<(), Exit> {
    let all_options = all_options(arguments).map_err(|message| console.usage(&message))?;
    let source = Arc::new(prepare::load(&arguments.model, console)?);
    let model = source.model();
    let runs = arguments.runs;
    if model.observables.is_empty() || !arguments.limit.is_finite() {
        return Err(
            console.usage("a comparison needs a finite limit, and a model with an observable")
        );
    }
    let jobs = all_options.iter().map(|options| prepare::job(&source, options, console));
    let jobs = jobs.collect::<Result<Vec<_>, _>>()?;
    let seed = jobs[0].stream.seed;
    let schedule = &jobs[0].schedule;
    let picture = arguments
        .picture
        .claim(&mut Place::new(Default::default(), false, arguments.model.inputs()), console)?;
    if let Some(picture) = &picture {
        picture.check(model, console)?;
    }
    // All are prepared first, so that a refusal does not come after the reference has taken its
    // time.
    let prepare = |job| {
        let started = Instant::now();
        prepare::compile(job, console).map(|compiled| (compiled, started.elapsed()))
    };
    let prepared = jobs.iter().map(prepare).collect::<Result<Vec<_>, _>>()?;
    catch_interrupts();

    let mut samples = Vec::new();
    let mut seconds = Vec::new();
    for (((compiled, preparation), name), place) in prepared.iter().zip(&arguments.engines).zip(0..)
    {
        console.warn(&model.sources, &compiled.warnings(), usize::MAX);
        let show = |done: u64| {
            console.show_progress(
                Some((place * runs + done) as f64 / (runs * jobs.len() as u64) as f64),
                || name.clone(),
            )
        };
        let mut sample = Samples { values: vec![Vec::new(); model.observables.len()], show: &show };
        let started = Instant::now();
        // Each engine has runs of its own, so that the samples are independent.
        let numbers = place * runs..(place + 1) * runs;
        let ensemble =
            Ensemble { compiled, schedule, seed, runs: numbers, jobs: threads(arguments.jobs) };
        let mut statistics = Statistics::new(model.observables.len());
        let work = ensemble
            .gather(&mut statistics, |_| NoFiles, &mut sample)
            .map_err(|error| console.fail(&model.sources, &error))?;
        if is_interrupted() {
            console.end_progress();
            console.note(&format!(
                "interrupted during the runs of {name}, so nothing is compared or drawn"
            ));
            return Err(Exit::Interrupted);
        }
        seconds.push((*preparation + started.elapsed()).as_secs_f64());
        samples.push(sample.values);
        for note in statistics.doubts.warnings().chain(compiled.describe_work(&work)) {
            console.note(&format!("{name}: {note}"));
        }
    }
    console.end_progress();

    let names = &arguments.engines;
    let mut distances = vec![
        ["observable", "engine", "mean ± sd", "distance", "bound", "verdict"]
            .map(String::from)
            .to_vec(),
    ];
    for (column, observable) in model.observables.iter().enumerate() {
        distances.push(vec![
            observable.name.clone(),
            names[0].clone(),
            moments(&samples[0][column]),
        ]);
        for (name, sample) in names.iter().zip(&samples).skip(1) {
            let distance =
                Distance::between(&samples[0][column], &sample[column], arguments.bins.into());
            let verdict = match distance.verdict() {
                _ if samples[0][column]
                    .iter()
                    .chain(&sample[column])
                    .all(|value| value.is_nan()) =>
                {
                    "never a number"
                }
                Verdict::Same => "no difference seen",
                Verdict::Unclear => "unclear: take more runs",
                Verdict::Different => "different",
            };
            let figures = [distance.value, distance.bound].map(|figure| format!("{figure:.4}"));
            distances.push(
                [
                    &[observable.name.clone(), name.clone(), moments(&sample[column])][..],
                    &figures,
                    &[verdict.to_owned()],
                ]
                .concat(),
            );
        }
    }
    let time = |(name, taken): (&String, &f64)| {
        vec![name.clone(), format!("{taken:.3}"), format!("{:.2}", seconds[0] / taken)]
    };
    let times: Vec<_> =
        std::iter::once(["engine", "seconds", "speed-up"].map(String::from).to_vec())
            .chain(names.iter().zip(&seconds).map(time))
            .collect();
    let heading = format!(
        "At time {}, over {} of each engine, in {} bins, seed {seed}",
        brief(arguments.limit),
        plural(runs, "run"),
        arguments.bins
    );
    console
        .print(format!("{heading}\n\n{}\n{}", columns(&distances), columns(&times)).as_bytes())?;
    let Some(picture) = picture else { return Ok(()) };
    let shown = model
        .observables
        .iter()
        .enumerate()
        .filter(|(_, observable)| picture.style.shows(&observable.name));
    let panels = shown.map(|(column, observable)| {
        let samples: Vec<_> = samples.iter().map(|sample| &sample[column][..]).collect();
        overlay(&observable.name, names, &samples, arguments.bins.into())
    });
    picture.draw(Ok(Figure::new(panels.collect(), Vec::new())), console)
}
