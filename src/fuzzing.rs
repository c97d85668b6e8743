//! What the targets in `fuzz/` call. Each reads some bytes as a command would, and goes on to what first trusts them.

use crate::formats::Sheet;
use crate::formats::checkpoint::{Checkpoint, Progress};
use crate::formats::export::{Format, export};
use crate::formats::plot::{Figure, Style};
use crate::model::{Input, LoadOptions, Model};
use crate::network::{Limits, Purpose};
use crate::run::{Compiled, EngineName, Loaded, NoFiles, Outputs, Route};
use crate::syntax::{self, Diagnostic, Syntax};

/// A legitimate model may use up the default limits, which takes too long here.
const SMALL: Limits = Limits { species: 200, reactions: 1000, size: 20, work: Some(100_000) };

fn show(model: &Model, messages: &[Diagnostic]) {
    std::hint::black_box(Diagnostic::render_all(messages, &model.sources));
}

fn load(files: &[Input], mixture: Option<&Input>, options: &LoadOptions) -> Option<Loaded> {
    Loaded::new(files, mixture, options)
        .map_err(|rejected| Diagnostic::render_all(&rejected.errors, &rejected.sources))
        .ok()
}

fn model(name: &str, bytes: &[u8], syntax: Option<Syntax>) -> Option<()> {
    let input = Input { name: name.to_owned(), text: syntax::decode(bytes).ok()?.into_owned() };
    let loaded = load(&[input], None, &LoadOptions { syntax, ..LoadOptions::default() })?;
    show(&loaded.model, &loaded.model.warnings);
    if loaded.imported.is_none() {
        show(&loaded.model, &loaded.model.lints());
    }
    let is_plain = loaded.imported.is_none() && loaded.model.space.is_none() && loaded.model.compartments.is_empty();
    let route = Route {
        engine: if is_plain { EngineName::NetworkFree } else { EngineName::Auto },
        limits: SMALL,
        ..Route::default()
    };
    show(&loaded.model, Compiled::new(&loaded, &route).err().as_slice());
    let (model, network) = loaded.network(SMALL, Purpose::Export).ok()?;
    let format = [Format::Sbml, Format::Net, Format::Antimony, Format::Json][bytes.len() % 4];
    export(&model, &network, format, true).map_err(|errors| show(&model, &errors)).ok().map(drop)
}

/// Kappa whose version is detected. Like the others, this gives nothing if the bytes are refused.
pub fn kappa4(bytes: &[u8]) -> Option<()> {
    model("model.ka", bytes, None)
}

/// Kappa 3.
pub fn kappa3(bytes: &[u8]) -> Option<()> {
    model("model.ka", bytes, Some(Syntax::Kappa3))
}

/// A BioNetGen network.
pub fn net(bytes: &[u8]) -> Option<()> {
    model("model.net", bytes, None)
}

/// SBML.
pub fn sbml(bytes: &[u8]) -> Option<()> {
    model("model.xml", bytes, None)
}

/// The content of a checkpoint, since its checksum would stop every mutation.
pub fn checkpoint(bytes: &[u8]) -> Option<()> {
    let Checkpoint { job, progress } = Checkpoint::decode(bytes).ok()?;
    let loaded = load(&job.files, job.mixture.as_ref(), &job.options)?;
    match progress {
        Progress::Single { run: saved, .. } => {
            let compiled = Compiled::new(&loaded, &Route { limits: SMALL, ..job.route }).ok()?;
            let mut run = compiled.run(&job.schedule, job.seed, job.first_run).ok()?;
            run.restore(&saved)?;
            let mut rows = 0;
            let mut rows = |_: crate::run::Row| {
                rows += 1;
                if rows < 3 { Ok(()) } else { Err(Diagnostic::unplaced("enough")) }
            };
            show(&compiled.model, run.advance(&mut Outputs { rows: &mut rows, files: &mut NoFiles }).err().as_slice());
        }
        Progress::Ensemble { statistics, .. } => {
            statistics.fits(loaded.model.observables.len()).then_some(())?;
            statistics.rows(&job.schedule).for_each(drop);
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
    assert!(kappa4(include_bytes!("../kappa/first.ka")).is_some());
    assert!(kappa3(b"%agent: A(s~u~p)\n%init: 5 A(s~u)\nA(s~u) -> A(s~p) @ 1\n").is_some());
    assert!(net(b"begin species\n1 A() 5\nend species\nbegin reactions\n1 1 0 2\nend reactions\n").is_some());
    assert!(sbml(include_bytes!("../tests/data/events.xml")).is_some());
    assert!(checkpoint(&include_bytes!("../tests/data/version-1.checkpoint")[36..]).is_some());
    assert!(table(include_bytes!("../tests/data/version-1-part.csv")).is_some());
}
