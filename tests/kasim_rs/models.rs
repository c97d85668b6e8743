//! The bundled models do what their comments say.

use kasim_rs::Model;

use crate::support::{Folder, column};

fn bundled(name: &str) -> String {
    Folder::with("").run(&format!("example {name}")).succeeds().out
}

#[test]
fn every_model_is_listed_and_printed_and_runs() {
    let folder = Folder::with("");
    let listing = folder.run("example").succeeds().out;
    let mut names: Vec<_> = listing.lines().map(|line| format!("{}.ka", line.split(' ').next().unwrap())).collect();
    names.sort();
    assert_eq!(names, folder.list(concat!(env!("CARGO_MANIFEST_DIR"), "/kappa")));
    for name in names {
        folder.write("model.ka", bundled(&name));
        assert!(!folder.run("run model.ka -l 1").succeeds().err.contains("warning"), "{name}");
    }
    folder.run("example egrf").ends(2, "did you mean `egfr`?");
}

#[test]
fn erk_gives_a_pulse_that_feedback_ends() {
    let erk = |feedback| {
        let model = Model::loader().var("scale", 0.1).var("feedback", feedback).parse(&bundled("egfr")).unwrap();
        column(&model.simulation().times([30.0, 400.0, 1500.0]).seed(1).ensemble(4).unwrap(), "active ERK mean")
    };
    let (pulse, sustained) = (erk(1.0), erk(0.0));
    assert!(pulse[0] < 20.0 && pulse[1] > 400.0 && pulse[2] < pulse[1] / 4.0, "{pulse:?}");
    assert!(sustained[2] > 0.8 * sustained[1], "{sustained:?}");
}

#[test]
fn all_six_sites_respond_more_sharply_than_one() {
    let table = Model::parse(&bundled("multisite")).unwrap().simulation().times([200.0, 400.0]).seed(1).run().unwrap();
    let gain = |name| column(&table, name)[1] / column(&table, name)[0];
    assert!(gain("share of sites") < 2.0 && gain("all six") > 3.5);
}
