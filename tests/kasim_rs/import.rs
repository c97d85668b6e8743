//! `.net` and SBML files.

use kasim_rs::{Model, Table};

use crate::snapshot;
use crate::support::{Folder, column};

pub fn read(name: &str, text: &str) -> Result<Model, String> {
    let folder = Folder::with("");
    folder.write(name, text);
    let home = format!("{}", folder.path("").display());
    Model::read([folder.path(name)]).map_err(|error| error.to_string().replace(&home, ""))
}

#[track_caller]
fn assert_mean(table: &Table, name: &str, expected: f64) {
    let [mean, sd] = ["mean", "sd"].map(|what| column(table, &format!("{name} {what}"))[0]);
    assert!(
        (mean - expected).abs() <= 5.0 * sd / 4000f64.sqrt(),
        "{name} is {mean}, not {expected}"
    );
}

pub const NET: &str = "# A comment
substanceUnits(\"Number\");
begin parameters
    1 k     half/2  # ConstantExpression
    2 half  -2^2 + 4.5
    3 source 3
end parameters
begin molecule types
    1 A(x)
end molecule types
begin functions
    1 pump() if(time() < 1 && Sources > 0, sqrt(16), 0) * Sources
end functions
begin species
    1 A(x) 2
    2 A(x!1).A(x!1) 0
    3 @cell::$S() source
    4 P() 0
    5 Q() 0
end species
begin reactions
    1 1,1 2 2*k #pair
    2 3 4 half
    3 0 5 pump
end reactions
begin groups
    1 Bound 2*2
    2 Sources 3
    3 Made 4
    4 Pumped 5
    5 Empty
end groups
";

#[test]
fn a_net_file_means_what_it_does_to_bionetgen() {
    let table =
        read("m.net", NET).unwrap().simulation().times([2.0]).seed(1).ensemble(4000).unwrap();
    // 2 k n (n - 1) is 1.
    assert_mean(&table, "Bound", 2.0 * (1.0 - (-2f64).exp()));
    for &(name, mean) in [("Sources", 3.0), ("Made", 3.0), ("Pumped", 12.0), ("Empty", 0.0)].iter()
    {
        assert_mean(&table, name, mean);
    }
}

#[test]
fn an_imported_file_takes_the_options_that_apply_to_it() {
    let folder = Folder::with("");
    folder.write("m.net", NET);
    let first_row = |flags: &str| folder.run(&format!("run m.net -l 0 {flags}")).succeeds().out;
    assert_eq!(
        first_row("--var source=5 --rescale 2"),
        "[T],Bound,Sources,Made,Pumped,Empty\n0,0,10,0,0,0\n"
    );
    folder.run("run m.net -l 0 --rescale 0.7").ends(0, "`A(x)`, 1.4, is rounded to 1");
    folder.run("run m.net --var sourse=1").ends(1, "did you mean `source`?");
    folder.run("run m.net model.ka").ends(1, "cannot be read together");
    folder.run("run m.net --engine network-free").ends(1, "runs Kappa rules");
    assert!(folder.run("check m.net").succeeds().out.contains("5 species, 3 reactions"));
    folder.write("m.net", NET.replace("time()", "0").replace("Made", "P"));
    folder.run("export m.net -o again.net").succeeds();
    assert_eq!(
        folder.run("run again.net -l 3 --seed 1").succeeds().out,
        folder.run("run m.net -l 3 --seed 1").out
    );
}

#[test]
fn mistakes_in_a_net_file() {
    let changes = [
        ("1,1 2 2*k", "1,9 2 2*k"),
        ("3 4 half", "3 4 MM k half"),
        ("3 4 half", "3 4 halve"),
        ("-2^2 + 4.5", "k"),
        ("sqrt(16)", "log(16)"),
        ("sqrt(16)", "sqrt(16"),
        ("1 A(x) 2", "1 A(x) -2"),
        ("end groups", ""),
        ("molecule types\n    1", "energy\n    1"),
    ];
    snapshot!(
        "net",
        changes
            .map(|(old, new)| read("m.net", &NET.replacen(old, new, 1)).unwrap_err())
            .join("\n\n")
    );
}

/// Expands a terse notation: `{name ...}` applies a function, and other words are numbers, ids or
/// `time`.
pub fn math(terse: &str) -> String {
    let word = |word: &str| match word {
        "}" => "</apply>".to_owned(),
        "time" => "<csymbol definitionURL=\"http://www.sbml.org/sbml/symbols/time\">t</csymbol>"
            .to_owned(),
        "{" => "<apply>".to_owned(),
        _ if word.starts_with('<') => word.to_owned(),
        _ if word.starts_with('{') => format!("<apply><{}/>", &word[1..]),
        _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
        _ => format!("<ci> {word} </ci>"),
    };
    let body: String = terse.replace('}', " } ").split_whitespace().map(word).collect();
    format!("<math xmlns=\"http://www.w3.org/1998/Math/MathML\">{body}</math>")
}

/// A model with the species A and B as concentrations in a compartment of size 4, and parameters p
/// and q.
pub fn sbml(lists: &str) -> String {
    format!(
        r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
<listOfCompartments><compartment id="c" size="4"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="c" initialConcentration="5"/><species id="B" compartment="c" initialAmount="0"/></listOfSpecies>
<listOfParameters><parameter id="p" value="1"/><parameter id="q" value="2"/><parameter id="shown"/></listOfParameters>
{lists}
</model></sbml>"#
    )
}

pub fn rule(formula: &str) -> String {
    format!(
        "<listOfRules><assignmentRule variable=\"shown\">{}</assignmentRule></listOfRules>",
        math(formula)
    )
}

pub fn reaction(attributes: &str, law: &str) -> String {
    format!(
        r#"<listOfReactions><reaction id="r" {attributes}><listOfReactants><speciesReference species="A"/></listOfReactants>
<listOfProducts><speciesReference species="B"/></listOfProducts><kineticLaw>{}
<listOfLocalParameters><localParameter id="p" value="0.5"/></listOfLocalParameters></kineticLaw></reaction></listOfReactions>"#,
        math(law)
    )
}

pub fn function(id: &str, body: &str) -> String {
    let lambda = math(&format!("<lambda><bvar> x </bvar><bvar> y </bvar> {body} </lambda>"));
    format!(
        "<listOfFunctionDefinitions><functionDefinition \
         id=\"{id}\">{lambda}</functionDefinition></listOfFunctionDefinitions>"
    )
}

#[test]
fn mathml_is_evaluated_as_sbml_defines_it() {
    for (formula, expected) in [
        ("{plus A p {times} {minus q}}", 5.0),
        ("{ less q p }", 1.0),
        (
            "{plus {log 1000} {log <logbase> 2 </logbase> 8} {root <degree> 3 </degree> 27} {root \
             16}}",
            13.0,
        ),
        ("{plus {floor -1.5} {ceiling -1.5} {abs -4} {quotient -7 2} {rem -7 2}}", -3.0),
        (
            "<piecewise><piece> 1 {lt 1 3 2} </piece><piece> 2 {xor <true/> p 0 <true/>} \
             </piece><otherwise> 3 </otherwise></piecewise>",
            2.0,
        ),
        (
            "{plus {arcsinh {sinh 0.5}} {arctanh {tanh 0.25}} {arccos {cos 1}} {sec 0} {max 1 3 \
             2}}",
            5.75,
        ),
        ("<cn\ttype=\"e-notation\">1.5<sep/>2</cn>", 150.0),
    ] {
        let formula = formula.replace('\t', "\u{1}");
        let text = sbml(&(function("less", "{minus x y}") + &rule(&formula))).replace('\u{1}', " ");
        let found =
            column(&read("m.xml", &text).unwrap().simulation().until(0.0).run().unwrap(), "shown")
                [0];
        assert!((found - expected).abs() < 1e-12, "{formula} is {found}");
    }
}

#[test]
fn initial_assignments_hold_at_the_start_only() {
    let assign = |id, formula| {
        format!("<initialAssignment symbol=\"{id}\">{}</initialAssignment>", math(formula))
    };
    let assignments = [assign("B", "{times q 3}"), assign("q", "{plus A time}")].concat();
    let text = sbml(&format!(
        "<listOfInitialAssignments>{assignments}</listOfInitialAssignments>{}{}",
        rule("q"),
        reaction("", "{times 99 A}")
    ));
    let table = read("m.xml", &text).unwrap().simulation().times([0.0, 9.0]).run().unwrap();
    let columns: Vec<_> = table.columns().collect();
    assert_eq!(
        columns[1..],
        [("A", &[20.0, 0.0][..]), ("B", &[60.0, 80.0]), ("shown", &[5.0, 5.0])]
    );
}

#[test]
fn a_reversible_reaction_fires_in_both_directions() {
    let text = sbml(
        &(rule("{minus {times 0.5 A} {times q B}}")
            + &reaction("reversible=\"true\"", "{times c shown}")),
    );
    let table =
        read("m.xml", &text).unwrap().simulation().times([9.0]).seed(1).ensemble(4000).unwrap();
    assert_mean(&table, "B", 4.0);
    assert!(
        read("m.xml", &sbml(&reaction("", "{minus B A}"))).unwrap().warnings()[0]
            .contains("cannot be split")
    );
    // The binomial's, where a net rate would leave none.
    assert!((column(&table, "B sd")[0] / 3.2f64.sqrt() - 1.0).abs() < 0.06);
}

#[test]
fn events_follow_their_attributes() {
    let event = |attributes: &str, trigger: &str, parts: &str, assignments: &[(&str, &str)]| {
        let (of_event, of_trigger) = attributes.split_once('|').unwrap_or_default();
        let each = |(id, value): &(&str, &str)| {
            format!("<eventAssignment variable=\"{id}\">{}</eventAssignment>", math(value))
        };
        let assignments: String = assignments.iter().map(each).collect();
        let trigger = format!("<trigger {of_trigger}>{}</trigger>", math(trigger));
        format!(
            "<event {of_event}>{trigger}{parts}<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
        )
    };
    let part = |name: &str, value: &str| format!("<{name}>{}</{name}>", math(value));
    let shown = |events: &[String]| {
        let text = sbml(&format!(
            "{}<listOfEvents>{}</listOfEvents>",
            rule("{plus {times 10 p} q}"),
            events.concat()
        ));
        let table = read("m.xml", &text).unwrap().simulation().until(3.0).period(1.0).run();
        table.map(|table| column(&table, "shown")).map_err(|error| error.to_string())
    };
    let at_1 = "{geq time 1}";
    let delay = part("delay", "1");
    let late = "useValuesFromTriggerTime=\"false\"|";
    assert_eq!(
        shown(&[event("", at_1, "", &[("p", "q"), ("q", "p")])]).unwrap(),
        [12.0, 21.0, 21.0, 21.0]
    );
    assert_eq!(
        shown(&[event("", "{gt time 1}", "", &[("q", "5")])]).unwrap(),
        [12.0, 12.0, 15.0, 15.0]
    );
    assert_eq!(shown(&[event("", "<true/>", "", &[("q", "5")])]).unwrap(), [12.0; 4]);
    assert_eq!(
        shown(&[event("|initialValue=\"false\"", "<true/>", "", &[("q", "5")])]).unwrap(),
        [15.0; 4]
    );
    assert_eq!(
        shown(&[event("", "{lt {sin {times 6.3 time}} 0}", "", &[("q", "{plus q 1}")])]).unwrap(),
        [12.0, 13.0, 14.0, 15.0]
    );
    assert_eq!(
        shown(&[event("", at_1, &delay, &[("q", "time")])]).unwrap(),
        [12.0, 12.0, 11.0, 11.0]
    );
    assert_eq!(
        shown(&[event(late, at_1, &delay, &[("p", "time")])]).unwrap(),
        [12.0, 12.0, 22.0, 22.0]
    );
    assert_eq!(
        shown(&[event("|persistent=\"false\"", "{lt 1.2 time 1.5}", &delay, &[("q", "5")])])
            .unwrap(),
        [12.0; 4]
    );
    assert_eq!(
        shown(&[event("", "{lt 1.2 time 1.5}", &delay, &[("q", "5")])]).unwrap(),
        [12.0, 12.0, 12.0, 15.0]
    );

    let ranked = |priority, value| event(late, at_1, &part("priority", priority), &[("q", value)]);
    assert_eq!(shown(&[ranked("1", "{plus q 1}"), ranked("2", "{times q 3}")]).unwrap()[1], 17.0);
    assert!(shown(&[ranked("1", "3"), ranked("1", "4")]).unwrap_err().contains("equal priority"));
    let endless = [
        event("", at_1, "", &[("q", "3")]),
        event("", "{eq q 3}", "", &[("q", "4")]),
        event("", "{eq q 4}", "", &[("q", "3")]),
    ];
    assert!(shown(&endless).unwrap_err().contains("keep triggering each other"));
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let doubling: String = (0..40)
        .map(|n| function(&format!("f{n}"), &format!("{{ f{0} {{plus x x}} y }}", n + 1)))
        .collect();
    let laughs =
        format!("<!DOCTYPE sbml [<!ENTITY a \"aaaa\"><!ENTITY b \"&a;&a;&a;\">]>{}", sbml(""));
    for (text, message) in [
        (
            sbml(&rule("p").replace("assignmentRule", "rateRule")),
            "the rule `rateRule` is not supported",
        ),
        (sbml("<listOfRules><algebraicRule/></listOfRules>"), "`algebraicRule` is not"),
        (sbml("<listOfConstraints><constraint/></listOfConstraints>"), "a constraint is not"),
        (sbml(&reaction("fast=\"true\"", "p")), "fast=\"true\"` is not"),
        (sbml(&rule("{factorial 3}")), "`factorial` is not"),
        (sbml(&rule("{ time p q }")).replace("/time", "/delay"), "`delay` is not"),
        (sbml(&(rule("r") + &reaction("", "p"))), "using the reaction `r` as a value is not"),
        (
            sbml("").replace("<model>", "<model conversionFactor=\"p\">"),
            "`conversionFactor` is not",
        ),
        (
            sbml("")
                .replace(
                    "level=\"3\"",
                    "xmlns:comp=\"urn:comp\" comp:required=\"true\" level=\"3\"",
                )
                .replace("<model>", "<model><comp:listOfSubmodels/>"),
            "package `comp` is not",
        ),
        (sbml("").replace("level=\"3\"", "level=\"1\""), "Level 1 is not"),
        (sbml(&rule("{plus shown 1}")), "`shown` is defined in terms of itself"),
        (sbml(&reaction("", "shown")), "`shown` has no value"),
        (sbml(&rule("AA")), "did you mean `A`?"),
        (sbml(&(function("f", "{ f x y }") + &rule("{ f 1 2 }"))), "in a cycle"),
        (sbml(&(doubling + &function("f40", "x") + &rule("{ f0 1 2 }"))), "too large"),
        (
            sbml(&rule(&format!("{}1{}", "{minus ".repeat(100_000), "}".repeat(100_000)))),
            "nest at most",
        ),
        (laughs, "document type declaration"),
        (sbml("")[..300].to_owned(), "cut short"),
    ] {
        let error = read("m.xml", &text).unwrap_err();
        assert!(
            error.contains(message) && error.contains("m.xml:"),
            "wanted {message}, got {error}"
        );
    }
    let failure = |text: String| {
        read("m.xml", &text).unwrap().simulation().until(99.0).run().unwrap_err().to_string()
    };
    assert!(failure(sbml(&reaction("", "q"))).contains("takes the amount of `A` to -1"));
    assert!(
        failure(sbml(&reaction("", "A").replace("\"B\"", "\"B\" stoichiometry=\"0.5\"")))
            .contains("changes `B` by 0.5")
    );
}

/// Cutting a file anywhere, or dropping any one character, gives a model or a message.
#[test]
fn no_damage_to_an_imported_file_causes_a_panic() {
    let folder = Folder::with("");
    for (name, text) in [("m.net", NET), ("m.xml", include_str!("../data/events.xml"))] {
        let mut refused = 0;
        for damaged in (0..text.len())
            .flat_map(|at| [text[..at].to_owned(), [&text[..at], &text[at + 1..]].concat()])
        {
            folder.write(name, damaged);
            let outcome = Model::read([folder.path(name)])
                .and_then(|model| model.simulation().until(0.1).seed(1).run());
            refused += usize::from(outcome.is_err());
        }
        assert!(refused > text.len());
    }
}

#[test]
fn the_named_laws_of_a_net_file() {
    // Both reactants are fixed, so the product grows at the law's rate.
    let s = 30.0f64;
    let e = 8.0;
    let free = 0.5 * ((s - 5.0 - e) + ((s - 5.0 - e).powi(2) + 20.0 * s).sqrt());
    for (law, rate) in [
        ("Sat 2 5", 2.0 * s / (5.0 + s) * e),
        ("0.5*Sat 2 5 7", s / (5.0 + s) * e / (7.0 + e)),
        ("Hill 2 25 3", 2.0 * s.powi(3) / (15625.0 + s.powi(3)) * e),
        ("MM 2 5", 2.0 * e * free / (5.0 + free)),
    ] {
        let table = read("m.net", &pair_net("30", law))
            .unwrap()
            .simulation()
            .engine("ode")
            .times([1.0])
            .run()
            .unwrap();
        assert!((column(&table, "made")[0] / rate - 1.0).abs() < 1e-9, "{law}");
    }
}

pub fn pair_net(substrate: &str, law: &str) -> String {
    format!(
        "begin species\n1 $S() {substrate}\n2 $E() 8\n3 P() 0\nend species\n\
         begin reactions\n1 1,2 3 {law}\nend reactions\nbegin groups\n1 made 3\nend groups"
    )
}

#[test]
fn a_fixed_amount_cannot_overflow_a_propensity() {
    let model = read("m.net", &pair_net("1e300", "1e20")).unwrap();
    assert!(
        model.simulation().until(1.0).run().unwrap_err().to_string().contains("`S()` to 1e300")
    );
}

#[test]
fn functions_keep_their_digits() {
    for (formula, expected) in [
        ("{floor {log 1000}}", 3.0),
        ("{divide {sinh 1e-17} 1e-17}", 1.0),
        ("{divide {arcsinh 1e-17} {arctanh 1e-17}}", 1.0),
        ("{plus {arcsinh 1e9} {arcsinh -1e9}}", 0.0),
    ] {
        let table =
            read("m.xml", &sbml(&rule(formula))).unwrap().simulation().until(0.0).run().unwrap();
        assert_eq!(column(&table, "shown"), [expected]);
    }
}

/// Events at time 1, each of which sets one symbol, the first first.
pub fn assignments(changes: &[(&str, &str)]) -> String {
    let event = |(place, (id, value)): (usize, &(&str, &str))| {
        let [trigger, priority, value] = ["{geq time 1}", &format!("-{place}"), value].map(math);
        format!(
            "<event><trigger>{trigger}</trigger><priority>{priority}</priority><listOfEventAssignments>\
             <eventAssignment \
             variable=\"{id}\">{value}</eventAssignment></listOfEventAssignments></event>"
        )
    };
    format!(
        "<listOfEvents>{}</listOfEvents>",
        changes.iter().enumerate().map(event).collect::<String>()
    )
}

#[test]
fn a_concentration_is_set_in_the_size_that_an_earlier_event_left() {
    let model = read("m.xml", &sbml(&assignments(&[("c", "10"), ("B", "3")]))).unwrap();
    assert_eq!(column(&model.simulation().times([2.0]).run().unwrap(), "B"), [30.0]);
}

#[test]
fn a_small_dose_is_solved_accurately() {
    for (size, dose) in [("1e-12", "10"), ("1", "1e-11")] {
        let text = sbml(&(reaction("", "{times c 2 A}") + &assignments(&[("A", dose)])));
        let text = text
            .replace("size=\"4\"", &format!("size=\"{size}\""))
            .replace("tion=\"5\"", "tion=\"0\"");
        let table =
            read("m.xml", &text).unwrap().simulation().engine("ode").times([5.0]).run().unwrap();
        assert!((column(&table, "A")[0] / (1e-11 * (-8f64).exp()) - 1.0).abs() < 1e-3, "in {size}");
    }
}

#[test]
fn an_abundant_species_does_not_hide_an_overdrawn_one() {
    let text = sbml(&reaction("", "q")).replace("initialAmount=\"0\"", "initialAmount=\"1e7\"");
    let failure =
        read("m.xml", &text).unwrap().simulation().engine("ode").until(15.0).run().unwrap_err();
    assert!(failure.to_string().contains("`A`"));
}

#[test]
fn a_package_that_is_required_but_unused_is_no_obstacle() {
    read(
        "m.xml",
        &sbml("").replace("level=", "xmlns:comp=\"urn:comp\" comp:required=\"true\" level="),
    )
    .unwrap();
}
