//! The engine that `auto` takes for fixed compartments, and what must not depend on that.

use crate::support::{Folder, model};

fn lattice(side: usize, copies: usize) -> String {
    format!(
        "%agent: A(x) %compartment: cell[{side}][{side}] volume 1 %init: {copies} A()
         %transport: A() cell -> neighbours @ 1 %obs: all |A()|"
    )
}

#[test]
fn auto_expands_small_or_crowded_networks() {
    let takes = |text: &str, flags: &str, engine: &str| {
        let run = format!("run model.ka -l 0.001 {flags}");
        Folder::with(text).run(&run).ends(0, &format!("({engine} engine"));
    };
    takes(&lattice(3, 1), "", "ssa");
    takes(&lattice(50, 100), "", "ssa");
    takes(&lattice(50, 1), "", "compartments");
    takes(&lattice(3, 1), "--engine compartments", "compartments");
    takes(&lattice(3, 1), "--max-reactions 10", "compartments");
    takes(&format!("{} %event: $DIVIDE @ 1", lattice(3, 1)), "", "compartments");
    let swelling = "%volume: A() 0.1 A(x[.]), A(x[.]) <-> A(x[1]), A(x[1]) @ 1, 1";
    takes(&format!("{} {swelling}", lattice(1, 9)), "", "ssa");
    takes(&format!("{} {swelling}", lattice(4, 9)), "", "compartments");
    // Each of these is joined to every other, which would make 400 million reactions.
    let siblings = "%agent: A() %compartment: cell[20000] %init: 10 A() %obs: all |A()|
                    %transport: A() cell -> cell @ 1e-6";
    takes(siblings, "", "compartments");
}

#[test]
fn an_expanded_run_writes_the_files_of_the_compartments_engine() {
    let text = "%agent: A(s{u p}) %token: spent
        %compartment: cell[2] volume 2 %compartment: core volume 1 in cell
        %init: 8 A() in cell %init: 3 A(s{p}) in core[1]
        A(s{u/p}) | 1 spent in cell[0] @ 1e3
        %mod: alarm 1 do $DEL |A() in core| A() in cell[1];
        %mod: alarm 2 do $SNAPSHOT \"s.ka\"; $SNAPSHOT \"s.json\"; $SNAPSHOT \"s.dot\";
        %obs: marked |A(s{p})| in each cell %obs: all |A()|";
    let [expanded, kept] =
        [("auto", "ssa"), ("compartments", "compartments")].map(|(flag, name)| {
            let folder = Folder::with(text);
            let run = format!("run model.ka -l 3 -p 1 --seed 1 -o t.csv --engine {flag}");
            folder.run(&run).ends(0, &format!("({name} engine"));
            folder.files(".")
        });
    assert!(expanded["t.csv"].ends_with("3,8,0,16\n"), "{}", expanded["t.csv"]);
    assert_eq!(expanded, kept);
}

/// The effect takes the expanded network past its limit.
#[test]
fn a_stepped_run_keeps_its_state_when_an_effect_changes_its_engine() {
    let model = model(
        "%agent: A() %compartment: cell[4] %init: 10 A() %var: amount 7 %obs: all |A()|
         %mod: alarm 1 do $DEL |A()| / 8 A(); $UPDATE amount amount + 1;",
    );
    let mut run = model.simulation().max_reactions(5).seed(1).start().unwrap();
    run.advance_to(2.0).unwrap();
    assert_eq!(run.value("all").unwrap(), 20.0);
    run.apply("$DEL 1 A()").unwrap();
    assert_eq!(run.value("all").unwrap(), 16.0);
    assert_eq!(run.value("amount").unwrap(), 8.0);
}

/// The compartments engine wrote it under `auto`, before time 150. Its model has 60 molecules
/// that move between a cell and two stores. An `$UPDATE` at time 10 has shut the way back, and at
/// time 200 it opens again and the way in shuts.
#[test]
fn a_checkpoint_of_the_compartments_engine_resumes_on_the_expanded_network() {
    let folder = Folder::with("");
    folder.write("checkpoint", include_bytes!("../data/version-1-fixed.checkpoint"));
    folder.run("resume checkpoint").ends(0, "(ssa engine");
    let table = folder.read("t.csv");
    let rows: Vec<_> = table.lines().skip(1).collect();
    assert_eq!(rows.len(), 1201);
    assert_eq!(rows[4 * 199], "199,60,60");
    assert_eq!(rows[1200], "300,0,60");
}
