//! A value that is a parameter of one compiled model must mean what it means when it is folded in.

use crate::support::{Folder, column, model};

const KAPPA: &str = "
%agent: A(x) %agent: B(x) %token: t
%var: dose 100 %var: k 0.01 %var: half dose / 2
%init: dose A() %init: half B() %init: dose t
'bind' A(x[./1]), B(x[./1]) @ k
'part' A(x[1/.]), B(x[1/.]) @ 0.5
%obs: bound |A(x[_])| %obs: token |t|";

const NET: &str = "
begin parameters
1 dose 100
2 k 0.01
3 half dose/2
4 hill 2
end parameters
begin species
1 A() dose
2 B() half
3 C() 0
end species
begin reactions
1 1,2 3 k
2 3 1,2 0.5
3 2 0 Hill 3 20 hill
end reactions
begin groups
1 bound 3
end groups";

/// `A` starts at `dose` through two assignments. The sign of `k - 0.02` tells which way the second
/// term goes.
const SBML: &str = r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
<listOfCompartments><compartment id="cell" size="2" constant="true"/></listOfCompartments>
<listOfSpecies>
<species id="A" compartment="cell" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false"/>
<species id="bound" compartment="cell" initialConcentration="20" hasOnlySubstanceUnits="false"
 boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters><parameter id="dose" value="100" constant="true"/><parameter id="k" value="0.01" constant="true"/>
<parameter id="half" constant="true"/></listOfParameters>
<listOfInitialAssignments>
<initialAssignment symbol="A"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>half</ci></math></initialAssignment>
<initialAssignment symbol="half"><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><divide/><ci>dose</ci><cn>2</cn></apply></math></initialAssignment>
</listOfInitialAssignments>
<listOfReactions><reaction id="flip" reversible="true">
<listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="bound" stoichiometry="1" constant="true"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/>
<apply><times/><cn>3</cn><ci>A</ci></apply>
<apply><times/><cn>400</cn><apply><minus/><ci>k</ci><cn>0.02</cn></apply><ci>bound</ci></apply>
</apply></math></kineticLaw></reaction></listOfReactions></model></sbml>"#;

/// Holds each point of a sweep against the run with `--var` and the same random numbers. Gives the
/// sweep's summary.
fn sweep_like_single_runs(
    file: &str,
    text: &str,
    engine: &str,
    name: &str,
    values: &[f64],
) -> String {
    let folder = Folder::with("");
    folder.write(file, text);
    let flags = format!("{file} --times 0,0.05,0.2 --seed 1 --engine {engine}");
    let list: Vec<_> = values.iter().map(f64::to_string).collect();
    let sweep = folder.run(&format!("sweep {flags} --vary {name}={}", list.join(","))).succeeds();
    let cells =
        |row: &str| -> Vec<f64> { row.split(',').map(|cell| cell.parse().unwrap()).collect() };
    let mut rows = sweep.out.lines().skip(1).map(cells);
    let mut last_rows = Vec::new();
    for (number, value) in values.iter().enumerate() {
        let single = folder
            .run(&format!("run {flags} --var {name}={value} --first-run {number}"))
            .succeeds();
        for expected in single.out.lines().skip(1).map(cells) {
            let row = rows.next().unwrap();
            let is_close =
                |(ours, theirs): (&f64, &f64)| (ours - theirs).abs() <= 1e-9 * theirs.abs();
            assert!(
                row[1..].iter().zip(&expected).all(is_close),
                "{file} on {engine}: {row:?} and {expected:?}"
            );
        }
        last_rows.push(single.out.lines().last().unwrap().to_owned());
    }
    assert_ne!(last_rows.first(), last_rows.last(), "the value must matter");
    sweep.err
}

#[test]
fn sweeps_over_amounts_and_rates_compile_once_from_every_format() {
    for (file, text) in [("model.ka", KAPPA), ("model.net", NET), ("model.xml", SBML)] {
        for engine in ["ode", "ssa", "auto"] {
            for (name, values) in [("dose", [0.0, 40.0, 1000.0]), ("k", [0.03, 0.05, 0.5])] {
                let summary = sweep_like_single_runs(file, text, engine, name, &values);
                assert!(
                    summary.contains(" engine") && !summary.contains("for each point"),
                    "{summary}"
                );
            }
        }
    }
}

#[test]
fn a_point_at_which_a_law_has_another_form_is_read_for_itself() {
    for engine in ["ode", "ssa"] {
        sweep_like_single_runs("model.xml", SBML, engine, "k", &[0.0, 0.02, 0.05, 0.1, 0.2]);
        sweep_like_single_runs("model.net", NET, engine, "hill", &[0.5, 2.0, 30.0]);
    }
}

#[test]
fn the_tolerance_follows_the_least_concentration_of_each_point() {
    let text = SBML.replace(r#"initialConcentration="20""#, r#"initialConcentration="0""#);
    sweep_like_single_runs("model.xml", &text, "ode", "dose", &[1e-12, 1.0, 1e6]);
}

#[test]
fn auto_chooses_for_each_point_by_its_own_agents() {
    // Its 192 reactions pay for many agents, and not for few.
    let sites = ["a", "b", "c", "d", "e", "f"];
    let rules = sites.map(|site| format!("A({site}{{u/p}}) @ 5 ")).concat();
    let signature = sites.map(|site| format!("{site}{{u p}} ")).concat();
    let text = format!(
        "%agent: A({signature}) %var: dose 1 %init: dose A() {rules} %obs: marked |A(a{{p}})|"
    );
    let summary =
        sweep_like_single_runs("model.ka", &text, "auto", "dose", &[50.0, 3071.0, 3072.0, 5000.0]);
    assert!(summary.contains("network-free engine for few agents, and else the ssa"), "{summary}");
}

#[test]
fn a_value_that_shapes_the_model_compiles_each_point() {
    let text =
        "%agent: A() %var: n 2 %compartment: cell[n] volume 1 %init: 5 A() in cell %obs: all |A()|";
    let summary = sweep_like_single_runs("model.ka", text, "auto", "n", &[1.0, 3.0]);
    assert!(summary.contains("compiled for each point"), "{summary}");
}

#[test]
fn amounts_that_are_wrong_or_rounded_at_one_point_are_told() {
    let folder = Folder::with(KAPPA);
    folder.write("model.net", NET);
    for file in ["model.ka", "model.net"] {
        let sweep = |values| {
            folder.run(&format!("sweep {file} --vary dose={values} --times 0 --engine ssa"))
        };
        assert_eq!(sweep("-0.4,2,4").ends(1, "at dose=-0.4").out.lines().count(), 3);
        sweep("0.2,2,4").ends(0, "rounded");
        assert!(!sweep("2,4,6").succeeds().err.contains("rounded"));
    }
}

#[test]
fn an_update_replaces_a_parameter_from_its_time_on() {
    let text = "%agent: A() %var: k 1 %init: 1000 A() A()- @ k %obs: left |A()|
                %mod: alarm 1 do $UPDATE k 2 * k; repeat [false]";
    let table =
        model(text).simulation().engine("ode").vary("k", [0.5, 1.0]).times([2.0]).sweep().unwrap();
    for (k, left) in column(&table, "k").into_iter().zip(column(&table, "left")) {
        assert!((left - 1000.0 * (-3.0 * k).exp()).abs() < 1e-3, "{k}: {left}");
    }
}

#[test]
fn a_shared_plan_does_not_remember_the_values_of_an_earlier_run() {
    for text in [KAPPA, NET, SBML] {
        let shared = model(text);
        for (dose, k) in [(10.0, 0.5), (300.0, 0.001), (7.5, 0.02), (10.0, 0.5)] {
            let folded =
                kasim_rs::Model::loader().var("dose", dose).var("k", k).parse(text).unwrap();
            let expected = folded.simulation().engine("ode").until(0.5).run().unwrap();
            let found = shared
                .simulation()
                .var("dose", dose)
                .var("k", k)
                .engine("ode")
                .until(0.5)
                .run()
                .unwrap();
            assert_eq!(column(&found, "bound"), column(&expected, "bound"));
        }
    }
}

#[test]
fn an_alarm_whose_repeat_is_false_at_a_point_does_not_go_off_at_the_start() {
    let text = "%agent: A() %var: n 10 %init: n A() %obs: all |A()|
                %mod: alarm 0.1 do $ADD 5 A(); repeat n > 100";
    for engine in ["ode", "network-free"] {
        sweep_like_single_runs("model.ka", text, engine, "n", &[10.0, 200.0, 300.0]);
    }
    let table = model(text).simulation().var("n", 20.0).engine("ode").times([0.0, 1.0]).run();
    assert_eq!(column(&table.unwrap(), "all"), [20.0, 25.0]);
}

#[test]
fn a_point_gets_the_messages_and_the_text_that_its_constants_would() {
    let folder = Folder::with(
        "%agent: A() %agent: B() %var: n 1 %init: n A() A()-, B()- @ 5 - n %obs: all |A()|
         %mod: [true] do $ADD n - 1 A(); $PRINT n * 100;",
    );
    let sweep =
        |values| folder.run(&format!("sweep model.ka --vary n={values} --times 0 --engine ode"));
    sweep("1,2,7").ends(1, "this rate is -2");
    let printed = sweep("1,1.5,2").succeeds().err;
    assert!(printed.contains("run 0: 100\nrun 1: 150.\nrun 2: 200\n"), "{printed}");
    sweep("0,1,2").ends(0, "so the effect does nothing");
}
