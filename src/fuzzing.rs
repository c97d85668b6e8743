//! What the targets in `fuzz/` call. Each reads some bytes as a command would, and goes on to what
//! first trusts them.

use crate::formats::Sheet;
use crate::formats::checkpoint::{Checkpoint, Progress};
use crate::formats::export::{Format, export};
use crate::formats::plot::{Figure, Style};
use crate::model::{Input, LoadOptions, Model, Parameters, Unit};
use crate::network::{Limits, Purpose};
use crate::run::{
    Compiled, EngineChoice, EngineName, Loaded, NoFiles, Outputs, Request, Row, Schedule, Stream,
};
use crate::syntax::{self, Diagnostic, Syntax};

/// A legitimate model may use up the default limits, which takes too long here.
const SMALL: Limits = Limits { species: 200, reactions: 1000, size: 20, work: Some(100_000) };

/// How far a model is run.
const EVENTS: u64 = 1000;

/// A model with more agents takes too long to start, and one that needs more calls to reach
/// `EVENTS` is left there.
const MOST_AGENTS: u64 = 10_000;
const MOST_CALLS: usize = 20;

fn show(model: &Model, messages: &[Diagnostic]) {
    std::hint::black_box(Diagnostic::render_all(messages, &model.sources));
}

fn load(files: &[Input], mixture: Option<&Input>, options: &LoadOptions) -> Option<Loaded> {
    Loaded::new(files, mixture, options)
        .map_err(|rejected| Diagnostic::render_all(&rejected.errors, &rejected.sources))
        .ok()
}

/// Gives the number of events that fired.
fn simulate(compiled: &Compiled) -> Option<u64> {
    let model = &compiled.model;
    let mut agents = 0u64;
    for change in model.changes() {
        agents = agents.saturating_add(change.added_agents(model).unwrap_or(0));
    }
    if agents > MOST_AGENTS {
        return None;
    }
    // Particles take no limit in events.
    let request = match model.space {
        Some(_) => {
            Request { limit: Some(model.settings.start.unwrap_or(0.0) + 1.0), ..Request::default() }
        }
        None => Request { unit: Unit::Event, limit: Some(EVENTS as f64), ..Request::default() },
    };
    let schedule = Schedule::new(&request, &model.settings).ok()?;
    let mut run = compiled
        .new_run(&schedule, &Parameters::new(), Stream { seed: 1, run: 0 })
        .map_err(|error| show(model, &[error]))
        .ok()?;
    let mut outputs = Outputs { rows: &mut |_: Row| Ok(()), files: &mut NoFiles };
    for _ in 0..MOST_CALLS {
        let ending = run.advance(&mut outputs).map_err(|error| show(model, &[error])).ok()?;
        if ending.is_some() || run.position().events >= EVENTS {
            break;
        }
    }
    Some(run.position().events)
}

/// Gives the number of events that fired, if the model could be both run and exported.
fn model(name: &str, bytes: &[u8], syntax: Option<Syntax>) -> Option<u64> {
    let input = Input { name: name.to_owned(), text: syntax::decode(bytes).ok()?.into_owned() };
    let loaded = load(&[input], None, &LoadOptions { syntax, ..LoadOptions::default() })?;
    show(&loaded.model, &loaded.model.warnings);
    if loaded.imported.is_none() {
        show(&loaded.model, &loaded.model.lints());
    }
    let is_plain = loaded.imported.is_none()
        && loaded.model.space.is_none()
        && loaded.model.compartments.is_empty();
    let choice = EngineChoice {
        engine: if is_plain { EngineName::NetworkFree } else { EngineName::Auto },
        limits: SMALL,
        ..EngineChoice::default()
    };
    let compiled = Compiled::new(&loaded, &choice).map_err(|error| show(&loaded.model, &[error]));
    let events = compiled.ok().and_then(|compiled| simulate(&compiled));
    let (model, network) = loaded.network(SMALL, Purpose::Export).ok()?;
    let format = [Format::Sbml, Format::Net, Format::Antimony, Format::Json][bytes.len() % 4];
    export(&model, &network, format, true).map_err(|errors| show(&model, &errors)).ok()?;
    events
}

/// Kappa whose version is detected. Like the next three, this gives the number of events that
/// fired, or nothing if the bytes are refused.
pub fn kappa4(bytes: &[u8]) -> Option<u64> {
    model("model.ka", bytes, None)
}

/// Kappa 3.
pub fn kappa3(bytes: &[u8]) -> Option<u64> {
    model("model.ka", bytes, Some(Syntax::Kappa3))
}

/// A BioNetGen network.
pub fn net(bytes: &[u8]) -> Option<u64> {
    model("model.net", bytes, None)
}

/// SBML.
pub fn sbml(bytes: &[u8]) -> Option<u64> {
    model("model.xml", bytes, None)
}

/// The content of a checkpoint, since its checksum would stop every mutation.
pub fn checkpoint(bytes: &[u8]) -> Option<()> {
    let Checkpoint { job, progress } = Checkpoint::decode(bytes).ok()?;
    let loaded = load(&job.files, job.mixture.as_ref(), &job.options)?;
    match progress {
        Progress::Single { run: saved, .. } => {
            let compiled =
                Compiled::new(&loaded, &EngineChoice { limits: SMALL, ..job.choice }).ok()?;
            let mut run = compiled
                .new_run(
                    &job.schedule,
                    &Parameters::new(),
                    Stream { seed: job.seed, run: job.first_run },
                )
                .ok()?;
            run.restore(&saved)?;
            let mut rows = 0;
            let mut rows = |_: Row| {
                rows += 1;
                if rows < 3 { Ok(()) } else { Err(Diagnostic::unplaced("enough")) }
            };
            show(
                &compiled.model,
                run.advance(&mut Outputs { rows: &mut rows, files: &mut NoFiles }).err().as_slice(),
            );
        }
        Progress::Ensemble { statistics, .. } => {
            statistics.fits(loaded.model.observables.len()).then_some(())?;
            std::hint::black_box(statistics.rows(&job.schedule).last());
        }
    }
    Some(())
}

/// CSV or TSV, which is then drawn.
pub fn table(bytes: &[u8]) -> Option<()> {
    let sheet = Sheet::read("table.csv", &syntax::decode(bytes).ok()?).ok()?;
    let style = Style { columns: Vec::new(), log_x: None, log_y: bytes.len().is_multiple_of(2) };
    Figure::of_sheet(&sheet, &style).ok().map(|figure| drop(figure.svg()))
}

#[test]
fn each_target_reaches_its_end_on_a_sound_file() {
    assert_eq!(kappa4(include_bytes!("../kappa/first.ka")), Some(EVENTS));
    assert_eq!(kappa3(b"%agent: A(s~u~p)\n%init: 5 A(s~u)\nA(s~u) -> A(s~p) @ 1\n"), Some(5));
    assert_eq!(
        net(b"begin species\n1 A() 7\nend species\nbegin reactions\n1 1 0 2\nend reactions\n"),
        Some(7)
    );
    assert_eq!(sbml(include_bytes!("../tests/data/events.xml")), Some(EVENTS));
    assert!(checkpoint(&include_bytes!("../tests/data/version-1.checkpoint")[36..]).is_some());
    assert!(table(include_bytes!("../tests/data/version-1-part.csv")).is_some());
}
