//! Particles in frames, checkpoints and messages.

use crate::snapshot;
use crate::stopping::hurdle;
use crate::support::{Folder, refusal};

const MODEL: &str = include_str!("../data/particles.ka");

#[test]
fn a_resumed_run_writes_the_same_bytes() {
    let frames = "%mod: alarm 0.5 do $SNAPSHOT \"f.xyz\"; repeat [true]";
    let pairs_cross = "%transport: A(r[_]) nucleus <-> cytosol @ 1, 0.2";
    let folder = Folder::with(format!(
        "{MODEL} {pairs_cross} {frames}{}{}",
        hurdle("early", 1.0),
        hurdle("late", 3.0)
    ));
    let run = "run model.ka -l 5 -p 0.02 --seed 1 -o t.csv";
    folder.run(&format!("{run} -d whole")).succeeds();
    folder.stop_at("early", &format!("{run} --checkpoint checkpoint"));
    assert!((0.1..1.0).contains(&folder.time_of("checkpoint")));
    folder.stop_at("late", "resume checkpoint");
    assert!((2.0..3.0).contains(&folder.time_of("checkpoint")));
    folder.run("resume checkpoint").succeeds();
    assert!(
        ["t.csv", "f.xyz"]
            .iter()
            .all(|name| folder.read(name) == folder.read(&format!("whole/{name}")))
    );
}

/// From `particles.ka -l 10 -p 0.1`, interrupted.
#[test]
fn a_checkpoint_of_version_1_resumes() {
    let folder = Folder::with("");
    folder.write("checkpoint", include_bytes!("../data/version-1-particles.checkpoint"));
    folder.run("resume checkpoint").ends(0, "reached time 10");
    let table = folder.read("t.csv");
    assert!(
        table.lines().count() == 102
            && table.lines().skip(1).all(|row| row.split(',').nth(1) == Some("30"))
    );
}

#[test]
fn a_snapshot_restores_the_counts_of_each_compartment() {
    let folder = Folder::with(format!("{MODEL} %mod: [T] >= 1 do $SNAPSHOT \"s.ka\";"));
    let first = folder.run("run model.ka -l 1 -p 1 --seed 1").succeeds().out;
    let again = folder.run("run model.ka -l 1.01 -p 0.01 --mixture s.ka -d again").succeeds().out;
    assert_eq!(first.lines().last(), again.lines().nth(1));
}

#[test]
fn the_layouts_of_frames() {
    let folder = Folder::with(
        "%agent: A() %agent: B() %space: capsule length 2 diameter 1 %compartment: core box 0.2 \
         0.2 0.2 at 0.5 0 0
         %particle: A() radius 0.05 diffusion 0 %particle: B() radius 0.001 diffusion 0
         %init: 1 A() at -0.5 0.25 0 %init: 1 B() at 0.5 0 0.05
         %mod: alarm 1 do $SNAPSHOT \"f.xyz\"; repeat [true] %mod: alarm 1 do $SNAPSHOT \
         \"f.svg\"; $SNAPSHOT \"f.ka\";",
    );
    folder.run("run model.ka -l 1 --seed 1").succeeds();
    snapshot!("frames", ["f.xyz", "f.svg", "f.ka"].map(|name| folder.read(name)).join("\n"));
}

#[test]
fn the_step_that_an_error_suggests_does_work() {
    let folder = Folder::with(
        "%space: box 0.5 0.5 0.5 %particle: A() radius 0.005 diffusion 1 %init: 100 A() A()-, \
         A()- @ 0.3 %obs: x |A()|",
    );
    let error = folder
        .run("run model.ka -l 0.1 --step 0.001 --seed 1")
        .ends(1, "too fast for a step of 1e-3 s")
        .err;
    let advice = error.split('`').find(|quote| quote.starts_with("--step")).unwrap();
    folder.run(&format!("run model.ka -l 0.1 {advice}")).succeeds();
}

#[test]
fn mistakes() {
    let ball = "%space: sphere diameter 0.1\n%particle: A() radius 0.01 diffusion 1";
    let cases = [
        "%space: cube 1".to_owned(),
        "%space: capsule length 1 diameter 2".to_owned(),
        "%space: box 1 1 -1".to_owned(),
        "%particle: A() radius 0.01 diffusion 1".to_owned(),
        "%space: box 1 1 1\n%particle: A(x[_]) radius 0.01 diffusion 1".to_owned(),
        "%space: box 1 1 1\n%particle: A() radius 0.01 diffusion -1".to_owned(),
        "%space: box 1 1 1\n%compartment: a sphere diameter 1.1".to_owned(),
        "%space: box 1 1 1\n%compartment: a sphere diameter 0.5\n%compartment: b box 0.1 0.1 0.1"
            .to_owned(),
        "%space: box 1 1 1\n%compartment: a\n%compartment: b".to_owned(),
        "%space: box 1 1 1\n%compartment: a\n%event: in a $DIVIDE @ 1".to_owned(),
        format!("{ball}\n%init: 1 A() at 1 0 0"),
        format!("{ball}\n%init: 2 A() at 0 0 0"),
        format!("{ball}\n%init: 1e7 A()"),
        format!("{ball}\n%init: 200 A()"),
        format!("{ball}\n%init: 2 A()\nA(), A()- @ 1e4"),
        format!("{ball}\nA(), A(), A()- @ 1"),
        format!(
            "{ball}\n%compartment: a sphere diameter 0.05\n%init: 1 A() in a\n\
             %transport: A() a -> space @ inf"
        ),
    ];
    let message =
        |text| refusal(&format!("%agent: A(x)\n{text}"), |model| model.simulation().until(1.0));
    snapshot!("mistakes", cases.map(message).join("\n"));
}

#[test]
fn other_engines_say_that_they_leave_the_space_out() {
    let folder = Folder::with(
        "%space: box 1 1 1 %particle: A() radius 0.01 diffusion 1 %init: 9 A() A()- @ 1",
    );
    folder.run("run model.ka -l 1 --engine ssa").ends(0, "takes the space to be well mixed");
    folder.run("export model.ka").ends(0, "takes the space to be well mixed");
    folder.run("run model.ka -l 5 -u event").ends(2, "needs a limit");
    Folder::with(MODEL).run("run model.ka -l 1 --engine ssa").ends(1, "only the particles engine");
    Folder::with("A()+ @ 1")
        .run("run model.ka -l 1 --engine particles")
        .ends(1, "needs a model with a `%space`");
}
