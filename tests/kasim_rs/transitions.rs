//! `kasim-rs step` and `Model::transitions`. The unit tests of `analysis` hold them against the
//! engines.

use kasim_rs::{Model, Transitions};
use serde_json::json;

use crate::snapshot;
use crate::support::{Folder, Outcome, model};

const BINDING: &str = "\
%agent: A(x s{u p})
%agent: B(x)
'bind' A(x[./1]), B(x[./1]) @ 0.5
'pair' A(x[./1] s{u}), A(x[./1] s{u}) @ 1
'mark' A(x[_] s{u/p}) @ 3
";

const STATE: &str = "A(), A(), A(s{p}), B()";

const LISTING: &str = "\
from 1 A(x[.] s{p}[.]) + 2 A(x[.] s{u}[.]) + 1 B(x[.])
total rate 3.5
bind: rate 1, embeddings 2, probability 0.285714
  to 1 A(x[.] s{p}[.]) + 1 A(x[.] s{u}[.]) + 1 A(x[1] s{u}[.]), B(x[1])
bind: rate 0.5, embeddings 1, probability 0.142857
  to 2 A(x[.] s{u}[.]) + 1 A(x[1] s{p}[.]), B(x[1])
pair: rate 2, embeddings 2, probability 0.571429
  to 1 A(x[.] s{p}[.]) + 1 A(x[1] s{u}[.]), A(x[1] s{u}[.]) + 1 B(x[.])
mark: no embedding
";

fn step(folder: &Folder, state: &str, words: &str) -> Outcome {
    folder
        .command(&format!("step model.ka {words}"))
        .args(["--state", state])
        .output()
        .unwrap()
        .into()
}

/// Also checks that each result reads back as itself.
#[track_caller]
fn list(text: &str, state: &str) -> Transitions {
    let model = model(text);
    let transitions = model.transitions(state).unwrap_or_else(|error| panic!("{error}"));
    for after in transitions.iter().filter_map(|each| each.after()) {
        assert_eq!(
            model.transitions(after).unwrap_or_else(|error| panic!("{error}")).before(),
            after
        );
    }
    transitions
}

fn refusal(text: &str, state: &str) -> String {
    model(text).transitions(state).unwrap_err().to_string()
}

#[test]
fn the_command_and_the_library_print_the_same() {
    let outcome = step(&Folder::with(BINDING), STATE, "").succeeds();
    assert_eq!((&*outcome.out, &*outcome.err), (LISTING, ""));
    assert_eq!(list(BINDING, STATE).to_string(), LISTING);
}

#[test]
fn the_state_comes_from_the_option_or_a_mixture_or_the_model() {
    let folder =
        Folder::with(format!("{BINDING}%init: 2 A() %init: 1 B(), A(s{{p}}) %mod: do $DEL 1 B();"));
    assert_eq!(folder.run("step model.ka").succeeds().out, LISTING);
    folder.write("few.ka", "%init: 3 B()");
    assert!(
        folder
            .run("step model.ka --mixture few.ka")
            .succeeds()
            .out
            .starts_with("from 3 B(x[.])\ntotal rate 0\n")
    );
    assert!(step(&folder, "B()", "").succeeds().out.starts_with("from 1 B(x[.])\n"));
    step(&folder, "B()", "--mixture few.ka").ends(2, "cannot be used with");
}

#[test]
fn a_state_may_be_written_in_many_ways() {
    let states = [
        "B(), A(s{p}), A(), A()",
        "2 A() + A(s{p}) + 1 B()",
        "A()+A()+(B(), A(s{p}))+0 B()",
        "1 + 1 A(x[.]) /* twins */ +\n x7:B(),\n A(s{p})",
        "A(x,s~u), A(s~p), B(x), A()",
    ];
    for state in states {
        assert_eq!(list(BINDING, state).to_string(), LISTING, "{state}");
    }
    for state in ["", " nothing ", "."] {
        assert_eq!(list(BINDING, state).before(), "nothing");
    }
}

#[test]
fn the_order_of_agents_bonds_and_declarations_changes_nothing() {
    let declarations = ["%agent: A(l r s{u p})", "%agent: B(a)", "%token: t", "%token: 'a b'"];
    let rules = "'cut' A(r[1/.]), A(l[1/.]) | 0.1 t @ 0.1 'cap' B(a[./1]), A(s[./1]) @ 0.7 'join' \
                 A(r[./1]), A(l[./1]) @ 0.3 {2}";
    let mut agents = [
        "A(l[1] r[2])",
        "A(l[2] r[3] s{p})",
        "A(l[3] r[1])",
        "A(r[4])",
        "A(l[4] s[5])",
        "B(a[5])",
        "B()",
    ];
    let first = list(
        &format!("{} {rules}", declarations.join(" ")),
        &format!("{} + 2 t + 1 'a b'", agents.join(", ")),
    );
    assert_eq!(first.iter().len(), 9);

    let reversed: Vec<_> = declarations.into_iter().rev().collect();
    let model = model(&format!("{} {rules}", reversed.join(" ")));
    for turn in 0..14 {
        agents.rotate_left(1);
        agents.swap(0, turn % 7);
        let state = format!("1 'a b' + 2 t + {}", agents.join(", ").replace("[1]", "[17]"));
        assert_eq!(model.transitions(&state).unwrap(), first, "{state}");
    }
}

#[test]
fn picking_rules_leaves_out_lines_and_changes_no_number() {
    let folder = Folder::with(BINDING);
    let lines: Vec<_> = LISTING.lines().collect();
    let picked = step(&folder, STATE, "--rule mark --rule 'pair'").succeeds().out;
    assert_eq!(picked.lines().collect::<Vec<_>>(), [&lines[..2], &lines[6..]].concat());
    step(&folder, STATE, "--rule bnid").ends(1, "did you mean `bind`?");
}

#[test]
fn json_has_full_precision() {
    let folder = Folder::with(
        "%agent: C(n{=0 / +=1}) %token: t
         'up' C(n{+=1}) | 1 / 3 t @ 1 / 7 'off' C()- @ 0 'none' C()-, C()-, C()- @ 1 'late' C() @ \
         [T] > 1 [?] inf [:] 0",
    );
    let read = |words| {
        step(&folder, "C(), C(n{=1})", words).succeeds().out.parse::<serde_json::Value>().unwrap()
    };
    let error = "this takes counter `n.C` above 1";
    let after = "2 C(n{=1}) + 0.3333333333333333 t";
    let expected = json!({
        "before": "1 C(n{=0}) + 1 C(n{=1})",
        "time": 0.0,
        "total_rate": 2.0 / 7.0,
        "transitions": [
            { "rule": "up", "rate": 1.0 / 7.0, "embeddings": 1, "probability": 0.5, "after": after, "error": null },
            { "rule": "up", "rate": 1.0 / 7.0, "embeddings": 1, "probability": 0.5, "after": null, "error": error },
        ],
        "idle": [
            { "rule": "off", "reason": "rate 0" },
            { "rule": "none", "reason": "no embedding" },
            { "rule": "late", "reason": "rate 0" },
        ],
    });
    assert_eq!(read("--format json"), expected);
    assert_eq!(read("--format json --start 2")["total_rate"], "inf");
}

#[test]
fn the_options_of_reading_and_the_time_reach_the_rates() {
    let folder = Folder::with(
        "%var: 'k' 1\n%init: 3 A(x)\nA(x), A(x) -> A(x!1), A(x!1) @ 'k' * (10 + [T])\n",
    );
    let total = |words: &str| {
        folder
            .run(&format!("step model.ka {words}"))
            .succeeds()
            .out
            .lines()
            .nth(1)
            .unwrap()
            .to_owned()
    };
    assert_eq!(total("--syntax 3"), "total rate 60");
    assert_eq!(total("--var k=2 --start -9"), "total rate 12");
    assert_eq!(total("--rate-convention divide-by-symmetries --rescale 2"), "total rate 150");
    folder.write("later.ka", "%def: \"T0\" \"5\" %init: 2 A()");
    assert_eq!(total("--mixture later.ka"), "total rate 30");
    assert_eq!(total("--mixture later.ka --start 0"), "total rate 20");
    folder.run("step model.ka --start inf").ends(2, "must be a finite time");

    let halved = Model::loader().var("bind", 4.0).divide_by_symmetries().parse(BINDING).unwrap();
    assert_eq!(halved.transitions(STATE).unwrap().total_rate(), 13.0);
}

#[test]
fn infinite_rules_share_the_probability() {
    let text = "%agent: A(s{u p q}) 'many' A(s{#/q}) @ inf 'one' A(s{p})- @ inf 'slow' A()+ @ 5";
    snapshot!("infinite", list(text, "3 A() + A(s{p})").to_string());
}

#[test]
fn tokens_counters_and_idle_rules() {
    let text = "%agent: C(n{=-1 / +=1}) %token: atp %token: 'x y'
        'up' C(n{+=1}) | (-1 / 3) atp @ |atp| 'down' C(n{>=-1 / -=1}) | |C()| 'x y' @ 1
        'undefined' C() | 0 / |'x y'| 'x y' @ 2 'off' C()- @ 0 'unmatched' C(n{=0}), C(n{=0}), \
        C(n{=0}) @ -|C()|";
    let transitions = model(text).transitions("C() + 12345678 C(n{=1}) + 0.25 atp").unwrap();
    snapshot!("tokens_and_counters", transitions.to_string());
}

#[test]
fn copies_cost_nothing() {
    let transitions = list(BINDING, "1e12 A() + 3e9 B()");
    let bind = transitions.iter().next().unwrap();
    assert_eq!(bind.embeddings(), 3e21);
    let after = "999999999999 A(x[.] s{u}[.]) + 1 A(x[1] s{u}[.]), B(x[1]) + 2999999999 B(x[.])";
    assert_eq!(bind.after(), Some(after));
}

#[test]
fn a_large_ring_is_tried_from_one_agent() {
    let size = 20_000;
    let agents: Vec<_> =
        (0..size).map(|place| format!("A(l[{place}] r[{}])", (place + 1) % size)).collect();
    let text = "%agent: A(l r) 'cut' A(r[1/.]), A(l[1/.]) @ 1 'grow' A(r[./1]), A(l[./1]) @ 1";
    let transitions = model(text).transitions(&agents.join(", ")).unwrap();
    let [cut] = transitions.iter().as_slice() else { panic!("{}", transitions.iter().len()) };
    assert_eq!(cut.embeddings(), 20_000.0);
    assert!(cut.after().unwrap().starts_with("1 A(l[.] r[1]), A(l[1] r[2]), "));
}

#[test]
fn ten_thousand_transitions_are_the_limit() {
    let text = "%agent: A(x n{=0 / +=99}) %agent: B(x n{=0 / +=99}) 'bind' A(x[./1]), B(x[./1]) @ \
                1 'make' A()+ @ |A()| - 100";
    let model = model(text);
    let state: Vec<_> =
        (0..100).map(|value| format!("A(n{{={value}}}), B(n{{={value}}})")).collect();
    let state = state.join(", ");
    assert_eq!(model.transitions(&state).unwrap().iter().len(), 10_000);

    let query = model.transition_query().state(&format!("{state}, A()"));
    assert!(query.list().unwrap_err().to_string().contains("more than 10,000 transitions"));
    let picked = query.rule("make").list().unwrap();
    assert_eq!(picked.iter().map(|each| each.probability()).collect::<Vec<_>>(), [1.0 / 10_101.0]);
}

#[test]
fn volumes_and_transport() {
    let text = "%agent: A(x) %compartment: cell[2] volume 2 %compartment: nucleus in cell[0] \
                %volume: A(x[.]) 0.5
        'pair' A(x[./1]), A(x[./1]) @ 1
        'sense' A(x[.])- in nucleus @ [V] + 10 * |A() in cell|
        %transport: 'hop' A() cell -> neighbours @ 3
        %transport: 'sink' A(x[_]) cell[1] -> children @ 1";
    let state = "2 A() in cell[0] + A(x[1]), A(x[1]) in cell[1] + 1 A() in nucleus";
    snapshot!("transport", list(text, state).to_string());
}

#[test]
fn changes_of_structure() {
    let text = "%agent: A() %token: t %compartment: cell %compartment: sac[1] in cell
        %event: 'divide' in cell $DIVIDE @ 8
        %event: 'dissolve' in sac $DISSOLVE @ 1
        %event: 'remove' in cell $REMOVE @ 1
        %event: 'merge' in sac $MERGE sac @ 1
        %event: 'enter' in sac[0] $ENTER sac @ 1
        %event: 'exit' in sac $EXIT @ 1
        'bud' A()- | 1 t in cell then $CREATE sac A(), A() @ 1";
    let twins = list(text, "cell { sac {} + A() + sac {} }");
    let declared = list(text, "A() in sac");
    let model = model(text);
    let query = model.transition_query().state("cell { sac[0] { A() } + sac {} } + 2 t");
    let unlike = query.rule("merge").rule("enter").list().unwrap();
    snapshot!("structure", format!("{twins}\n{declared}\n{unlike}"));
}

#[test]
fn an_imported_network_starts_from_its_amounts() {
    let folder = Folder::with("");
    folder.write(
        "model.net",
        "begin parameters\n1 k 0.5\nend parameters
         begin species\n1 A(b) 3\n2 A(b!1).A(b!1) 0\n3 $S() 0.25\nend species
         begin reactions\n1 1,1 2 0.5*k #pair\n2 2 1,1 k #part\n3 3 3,1 k #make\nend reactions",
    );
    snapshot!("imported", folder.run("step model.net").succeeds().out);
    folder.run("step model.net --state A()").ends(1, "a BioNetGen network has no agents");
}

#[test]
fn an_amount_that_rounding_spoils_gets_a_warning() {
    let outcome = step(&Folder::with(BINDING), "0.25 B()", "")
        .ends(0, "this amount is 0.25, which is rounded to 1");
    assert!(outcome.out.starts_with("from 1 B(x[.])\n"));
}

#[test]
fn a_bad_state_is_pointed_at() {
    let text = format!("{BINDING}%token: t %compartment: cell[2]");
    let states = [
        "A(), A(s{q})",
        "A(x[1]), B(x[2])",
        "A(x[_])",
        "A(s{u/p})",
        "2 A(x",
        "A() B()",
        "A() +",
        "A, B",
        "-2 A()",
        "3 u",
        "A() %init: 5 B()",
        "A() in cell[2]",
        "cell { A()",
        "cell {} + A()",
        "cell { A() in cell }",
        "cell { 1 t }",
        "cell[0] {} + cell[0] {}",
    ];
    snapshot!("bad_states", states.map(|state| refusal(&text, state)).join("\n\n"));
}

#[test]
fn what_cannot_be_listed_is_refused() {
    let refusals = [
        refusal("'r' A()- @ 1 - |A()|", "2 A()"),
        refusal("%compartment: cell[2] 'r' A()- @ |B()| / |B()|", "A() in cell[1]"),
        refusal("'r' A()- @ 1e308", "2 A()"),
        refusal("%var: spent [Tsim] 'r' A()- @ spent", "A()"),
        refusal("%space: sphere diameter 1 'r' A()- @ 1", "A()"),
        refusal("%compartment: cell %event: 'r' in cell $DIVIDE @ 1", "1e9 A()"),
    ];
    snapshot!("refusals", refusals.join("\n\n"));
}
