//! A file that is read, written and read again follows the same trajectory.

use kasim_rs::{Model, Table};

use crate::import::{NET, assignments, function, math, pair_net, reaction, rule, sbml};
use crate::import_laws::{SAME_LAW, network};
use crate::support::column;

/// No event of these models falls on one of them, where a last digit could move it to the next row.
const TIMES: [f64; 9] = [0.0, 0.3, 0.9, 1.3, 1.7, 2.3, 3.1, 5.3, 9.7];

fn trajectory(model: &Model, times: &[f64]) -> Table {
    let simulation = model.simulation().engine("ode").tolerances(1e-9, 1e-11);
    simulation.times(times.iter().copied()).run().unwrap()
}

#[track_caller]
fn assert_round_trip(text: &str, format: &str) {
    assert_round_trip_at(&TIMES, text, format);
}

/// Each column of the original must come back under its own name, and one of them must move.
#[track_caller]
fn assert_round_trip_at(times: &[f64], text: &str, format: &str) {
    let original = Model::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let export = original.export().format(format).text();
    let written = export.unwrap_or_else(|error| panic!("{error}\n{text}")).text;
    let copy = Model::parse(&written).unwrap_or_else(|error| panic!("{error}\n{written}"));

    let before = trajectory(&original, times);
    let after = trajectory(&copy, times);
    let mut moves = false;
    for name in original.observables() {
        assert!(after.column(&name).is_some(), "`{name}` is lost:\n{text}\n{written}");
        let expected = column(&before, &name);
        let found = column(&after, &name);
        let tolerance = 1e-6 * expected.iter().fold(1e-3, |most, value| value.abs().max(most));
        let agrees = expected.iter().zip(&found).all(|(a, b)| (a - b).abs() <= tolerance);
        assert!(agrees, "`{name}` was {expected:?}, and is {found:?}:\n{text}\n{written}");
        moves |= expected.iter().any(|value| (value - expected[0]).abs() > 1e3 * tolerance);
    }
    assert!(moves, "nothing moves:\n{text}");
}

/// A -> B at a rate of the first order, whose `p` is a local parameter that hides a global one.
fn decay() -> String {
    reaction("reversible=\"false\"", "{times c p A}")
}

#[test]
fn the_stored_sbml_files() {
    let mut files = 0;
    for entry in std::fs::read_dir("tests/data").unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "xml") {
            // Long enough for delayed events to arrive.
            let times = TIMES.map(|time| 7.0 * time);
            assert_round_trip_at(&times, &std::fs::read_to_string(path).unwrap(), "sbml");
            files += 1;
        }
    }
    assert!(files > 0);
}

#[test]
fn sbml_laws() {
    let others = [
        "{minus {times p A {minus A 1}} {times q B}}",
        "{divide {minus {times 3 A} B} {plus 1 {divide A 3} {divide B 7}}}",
        "{times A {exp {minus B}}}",
        "{times A {plus 1 {sin time}}}",
        // It cannot be split into two directions.
        "{times p A {minus 3 B}}",
    ];
    for law in SAME_LAW.into_iter().chain(others) {
        assert_round_trip(&sbml(&reaction("reversible=\"true\"", law)), "sbml");
    }
    let hidden = rule("{minus {times 0.5 A} {times q B}}")
        + &reaction("reversible=\"true\"", "{times c shown}");
    assert_round_trip(&sbml(&hidden), "sbml");
}

#[test]
fn sbml_species() {
    for (old, new) in [
        ("id=\"A\"", "id=\"A\" boundaryCondition=\"true\""),
        ("id=\"A\"", "id=\"A\" constant=\"true\""),
        ("id=\"A\"", "id=\"A\" hasOnlySubstanceUnits=\"true\""),
        ("species=\"A\"", "species=\"A\" stoichiometry=\"2\""),
        ("species=\"B\"", "species=\"B\" stoichiometry=\"0.5\""),
        ("size=\"4\"", "size=\"0.03\""),
    ] {
        assert_round_trip(&sbml(&decay()).replace(old, new), "sbml");
    }
}

#[test]
fn sbml_formulas() {
    for formula in [
        "{ less A { less B q } }",
        "{plus {log {plus A 1}} {log <logbase> 2 </logbase> A} {root <degree> 3 \
         </degree> A} {root A}}",
        "{plus {floor {minus A}} {ceiling A} {abs {minus A B}} {quotient B 2} {rem B 2}}",
        "<piecewise><piece> A {lt 1 time 2} </piece><piece> B {xor {gt A 3} p} </piece>\
         <otherwise> 3 </otherwise></piecewise>",
        "{plus {arcsinh {sinh A}} {arctanh {tanh B}} {arccos {cos A}} {arcsin {sin B}} \
         {arctan {tan A}}}",
        "{plus {max A B 2} {min A B} {ln A} {power A -0.5} {times 1e-7 B}}",
        "{plus {not {gt A 2}} {or {leq A 1} {geq B 9}} {and p {neq A B}} {implies {eq p q} A}}",
    ] {
        assert_round_trip(
            &sbml(&(function("less", "{minus x y}") + &rule(formula) + &decay())),
            "sbml",
        );
    }
}

#[test]
fn sbml_rules_and_initial_assignments() {
    // A compartment that grows, a concentration that a rule gives, and a rate that changes.
    for target in ["c", "B", "q"] {
        let rule = rule("{plus 2 {times 0.5 time}}").replace("shown", target);
        assert_round_trip(
            &sbml(&(rule + &reaction("reversible=\"false\"", "{times q A}"))),
            "sbml",
        );
    }
    let assign = |id, formula| {
        format!("<initialAssignment symbol=\"{id}\">{}</initialAssignment>", math(formula))
    };
    let start = assign("B", "{times q 3}") + &assign("q", "{plus A time}");
    let start = format!("<listOfInitialAssignments>{start}</listOfInitialAssignments>");
    assert_round_trip(&sbml(&(start + &rule("{times q B}") + &decay())), "sbml");
}

fn element(name: &str, attributes: &str, formula: &str) -> String {
    format!("<{name} {attributes}>{}</{name}>", math(formula))
}

/// `parts` are its trigger, and any delay or priority.
fn event(attributes: &str, parts: &str, changes: &[(&str, &str)]) -> String {
    let mut list = String::new();
    for (id, value) in changes {
        list += &element("eventAssignment", &format!("variable=\"{id}\""), value);
    }
    format!(
        "<event {attributes}>{parts}<listOfEventAssignments>{list}</listOfEventAssignments>\
         </event>"
    )
}

fn with_events(events: &str) -> String {
    let shown = rule("{plus {times 10 p} q}");
    sbml(&format!("{shown}{}<listOfEvents>{events}</listOfEvents>", decay()))
}

#[test]
fn sbml_events() {
    let trigger = |attributes, formula| element("trigger", attributes, formula);
    let at_1 = trigger("", "{geq time 1}");
    let delay = element("delay", "", "{times 0.5 q}");
    let late = "useValuesFromTriggerTime=\"false\"";
    let ranked = |priority, value| {
        event(late, &(at_1.clone() + &element("priority", "", priority)), &[("q", value)])
    };
    for events in [
        event("", &at_1, &[("p", "q"), ("q", "p")]),
        event("", &trigger("", "<true/>"), &[("q", "5")]),
        event("", &trigger("initialValue=\"false\"", "<true/>"), &[("q", "5")]),
        event("", &trigger("", "{lt {sin {times 6.3 time}} 0}"), &[("q", "{plus q 1}")]),
        event("", &trigger("", "{lt A 2}"), &[("A", "5"), ("B", "{divide B 2}")]),
        event("", &(at_1.clone() + &delay), &[("q", "time"), ("B", "A")]),
        event(late, &(at_1.clone() + &delay), &[("q", "time"), ("B", "A")]),
        event("", &(trigger("persistent=\"false\"", "{lt 1.2 time 1.5}") + &delay), &[("q", "5")]),
        event("", &(trigger("persistent=\"true\"", "{lt 1.2 time 1.5}") + &delay), &[("q", "5")]),
        ranked("1", "{plus q 1}") + &ranked("2", "{times q 3}"),
    ] {
        assert_round_trip(&with_events(&events), "sbml");
    }
}

#[test]
fn sbml_events_that_resize_a_compartment() {
    // A value is worked out when its event is triggered, and meets the size that an earlier event
    // left.
    for changes in [
        &[("c", "10"), ("p", "3")][..],
        &[("B", "3"), ("c", "10")],
        &[("c", "10"), ("B", "3")],
        &[("c", "10"), ("B", "A"), ("A", "B")],
    ] {
        assert_round_trip(&sbml(&(decay() + &assignments(changes))), "sbml");
    }
}

#[test]
fn net_files() {
    // A `.net` file is not written with a rate that reads the time.
    assert_round_trip(&NET.replace("time()", "0"), "net");
    for law in ["Sat 2 5", "0.5*Sat 2 5 7", "Hill 2 25 3", "MM 2 5"] {
        assert_round_trip(&pair_net("30", law), "net");
        assert_round_trip(&pair_net("30", law).replace("$S", "S"), "net");
    }
    for (reactants, law) in [
        ("1,2", "0.5*Ele small"),
        ("1,2", "Sat 7"),
        ("1,1", "Sat 2 3"),
        ("1,2", "Hill 2 4 0.5"),
        ("1,1", "Hill 2 4 0.5"),
        ("1,2,3", "MM 2 6"),
        ("0", "if(small,3,5)"),
        ("0", "made<4&&Stotal>1?3:5"),
        ("0", "rint(made/3)+log10(Stotal)+max(1,2)"),
        ("0", "ratio"),
    ] {
        assert_round_trip(&network(9.0, reactants, law), "net");
    }
}
