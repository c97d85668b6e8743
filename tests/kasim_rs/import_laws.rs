//! What the rate laws of imported files mean: the two directions of an SBML law, and the corners of
//! a `.net` file.

use crate::import::{reaction, read, rule, sbml};
use crate::support::column;

/// The laws of the reactions that A -> B becomes, by their names, and the warnings.
fn split(law: &str, edit: impl Fn(String) -> String) -> (Vec<String>, Vec<String>) {
    let text = edit(sbml(&reaction("reversible=\"true\"", law)));
    let folder = crate::support::Folder::with("");
    folder.write("m.xml", &text);
    let listing: serde_json::Value =
        serde_json::from_str(&folder.run("export m.xml --format json").succeeds().out).unwrap();
    let reactions = listing["reactions"].as_array().unwrap().iter();
    let propensities =
        reactions.map(|reaction| reaction["propensity"].as_str().unwrap().to_owned());
    (propensities.collect(), read("m.xml", &text).unwrap().warnings())
}

/// Each is `c (p A - q B)`, with the local p = 0.5 and q = 2.
pub const SAME_LAW: [&str; 9] = [
    "{times c p A {minus 1 {divide {times q B} {times p A}}}}",
    "{times c p A {minus 1 {divide {divide B A} {divide p q}}}}",
    "{times c {plus {times -1 q B} {times p A}}}",
    "{minus {times c {minus {times q B} {times p A}}}}",
    "{times c {plus {times p A} {times {minus p 2.5} B}}}",
    "{times c {minus {minus {times p A} B} B}}",
    "{times c 2.5 {minus A {times 0.8 {plus A B}}}}",
    "{divide {times c {power A 2} {minus p {times q B {power A -1}}}} A}",
    "{plus {times {minus A {times 6 B}} 1} {times {minus 1 p} {minus {times 2 A} {times 4 B}}}}",
];

#[test]
fn a_reversible_law_fires_both_ways_however_it_is_written() {
    for law in SAME_LAW {
        let model = read("m.xml", &sbml(&reaction("reversible=\"true\"", law))).unwrap();
        assert_eq!(model.warnings(), [""; 0], "{law}");
        // Each of 20 molecules is a B with this chance. A net rate would leave far less spread.
        let chance = 0.2 * (1.0 - (-2.5f64).exp());
        let table = model.simulation().times([1.0]).seed(1).ensemble(4000).unwrap();
        let spread = (20.0 * chance * (1.0 - chance)).sqrt();
        assert!(
            (column(&table, "B mean")[0] - 20.0 * chance).abs() < 5.0 * spread / 4000f64.sqrt(),
            "{law}"
        );
        assert!((column(&table, "B sd")[0] / spread - 1.0).abs() < 0.06, "{law}");
        let table = model.simulation().engine("ode").times([1.0]).run().unwrap();
        assert!((column(&table, "B")[0] / (20.0 * chance) - 1.0).abs() < 1e-5, "{law}");
    }
}

#[test]
fn a_saturating_law_splits_and_keeps_its_net_rate() {
    let load = "{plus {divide A 3} {divide B 7}}";
    let hill = format!(
        "{{divide {{times A {{minus 1 {{divide B {{times q A}}}}}} {{power {load} {{minus q \
         0.5}}}}}} {{plus 1 {{power {load} 2.5}}}}}}"
    );
    assert_eq!(split(&hill, |text| text).0.len(), 2);
    // Marked as one way, the law stays as it is written.
    let [both_ways, one_way] = ["true", "false"].map(|is_reversible| {
        let model =
            read("m.xml", &sbml(&reaction(&format!("reversible=\"{is_reversible}\""), &hill)))
                .unwrap();
        column(&model.simulation().engine("ode").times([3.0]).run().unwrap(), "B")[0]
    });
    assert!(one_way > 1.0 && (both_ways / one_way - 1.0).abs() < 1e-5, "{both_ways} and {one_way}");
}

#[test]
fn a_difference_that_is_no_direction_is_left_whole() {
    // `A - 1` counts pairs.
    let (propensities, warnings) =
        split("{minus {times p A {minus A 1}} {times q B}}", |text| text);
    assert!(
        propensities.len() == 2 && propensities[0].contains(" - 1") && warnings.is_empty(),
        "{propensities:?}"
    );
    assert!(!propensities[1].contains('A'), "{propensities:?}");
    // B fills a capacity.
    let (propensities, warnings) = split("{times p A {minus 9 B}}", |text| text);
    assert!(propensities.len() == 1 && warnings[0].contains("cannot be split"));
    // Neither of these is ever negative.
    for law in ["{times A {minus 1 p}}", "{times A {exp {minus B}}}"] {
        let (propensities, warnings) = split(law, |text| text);
        assert!(propensities.len() == 1 && warnings.is_empty(), "{law}");
    }
}

#[test]
fn a_boundary_species_need_not_be_in_the_law() {
    let fix_a = |text: String| text.replace("id=\"A\"", "id=\"A\" boundaryCondition=\"true\"");
    assert_eq!(split("{minus p {times q B}}", fix_a).0.len(), 2);
    assert_eq!(split("{minus p {times q B}}", |text| text).0.len(), 1);
}

#[test]
fn a_law_with_too_many_ways_to_multiply_out_is_given_up() {
    let law = format!("{{times {}}}", "{minus A B} ".repeat(60));
    assert!(split(&law, |text| text).1[0].contains("cannot be split"));
}

#[test]
fn only_level_2_gives_a_compartment_without_dimensions_no_size() {
    let text = sbml(&rule("A")).replace("size=\"4\"", "size=\"4\" spatialDimensions=\"0\"");
    let text = text.replace("initialConcentration=\"5\"", "initialAmount=\"20\"");
    for (level, shown) in [("3", 5.0), ("2", 20.0)] {
        let model =
            read("m.xml", &text.replace("level=\"3\"", &format!("level=\"{level}\""))).unwrap();
        assert_eq!(column(&model.simulation().until(0.0).run().unwrap(), "shown"), [shown]);
    }
}

/// A network in which fixed reactants make the species `made`, so that it grows at the law's rate.
pub fn network(substrate: f64, reactants: &str, law: &str) -> String {
    format!(
        "begin parameters\n1 small 0.25\n2 ratio mratio(1, 2, 4*small)\nend parameters\n\
         begin species\n1 $S() {substrate}\n2 $E() 8\n3 $F() 2\n4 P() 0\nend species\n\
         begin reactions\n1 {reactants} 4 {law}\nend reactions\nbegin groups\n1 made 4\n\
         2 Stotal 1\nend groups"
    )
}

#[test]
fn the_corners_of_a_net_file_mean_what_they_do_to_run_network() {
    // With 9 S, 10 enzymes and a constant of 6, the complex solves (9 - C) (10 - C) = 6 C.
    let complex = (25.0 - 265f64.sqrt()) / 2.0;
    let e = std::f64::consts::E;
    // The rates of the ODEs and of the exact engines differ only where a reactant comes twice.
    for (substrate, reactants, law, of_ode, of_ssa) in [
        (9.0, "1,2", "0.5*Ele small", 9.0, 9.0),
        (9.0, "1,2", "Sat 7", 7.0, 7.0),
        (9.0, "1,1", "Sat 2 3", 13.5, 12.0),
        (9.0, "1,2", "Hill 2 4 0.5", 9.6, 9.6),
        (0.0, "1,2", "Hill 2 4 0.5", 0.0, 0.0),
        (9.0, "1,1", "Hill 2 4 0.5", 10.8, 9.6),
        (0.0, "1,1", "Hill 2 4 0.5", 0.0, 0.0),
        (9.0, "1,2,3", "MM 2 6", 2.0 * complex, 2.0 * complex),
        (9.0, "0", "if(small,3,5)", 5.0, 5.0),
        (9.0, "0", "if(3*small,3,5)", 3.0, 3.0),
        (9.0, "0", "small?3:5", 3.0, 3.0),
        (9.0, "0", "ratio", 2.0 / (e - 1.0), 2.0 / (e - 1.0)),
    ] {
        let model = read("m.net", &network(substrate, reactants, law)).unwrap();
        let made = column(&model.simulation().engine("ode").times([1.0]).run().unwrap(), "made")[0];
        assert!((made - of_ode).abs() < 1e-8, "{law} makes {made}");
        let made = column(&model.simulation().times([5000.0]).seed(1).run().unwrap(), "made")[0];
        assert!(
            (made - 5000.0 * of_ssa).abs() <= 5.0 * (5000.0 * of_ssa).sqrt(),
            "{law} makes {made}"
        );
    }
    assert!(
        read("m.net", &network(9.0, "0", "mratio(1,2,Stotal)"))
            .unwrap_err()
            .contains("only for numbers")
    );
}
