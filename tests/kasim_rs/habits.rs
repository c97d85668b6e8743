//! What beginners write, and what they are told.

use kasim_rs::Model;

use crate::snapshot;
use crate::support::{Folder, model};

const AGENTS: &str = "%agent: Raf(mek)\n%agent: Mek(raf loop{off on})\n";

/// Each is one mistake, and part of its help.
const MISTAKES: [(&str, &str); 34] = [
    ("%agent: Dimer(arm arm)", "`arm1` and `arm2`"),
    ("%init: 5 uM Raf()", "an amount is a number of agents"),
    ("%init: 5nM Raf()", "an amount is a number of agents"),
    ("%init: 5 Raf() + Mek()", "joined by `,`"),
    ("%init: 5 Raf(mek[1]).Mek(raf[1])", "joined by `,`"),
    ("%var: kon = 3", "leave out the `=`"),
    ("%var: koff 0.2 /s", "numbers have no units"),
    ("%var: kcat 4 per second", "times are in any one unit"),
    ("%var: hill 3**2", "with `^`"),
    ("%var: on rate 7", "`'on rate'`"),
    ("%var: half Raf / 2", "`|Raf()|`"),
    ("Raf(mek[.]) + Mek(raf[.]) -> Raf(mek[1]), Mek(raf[1]) @ 2", "joined by `,`"),
    ("Raf(mek[1]), Mek(raf[1]) -> Raf(mek[.]) + Mek(raf[.]) @ 2", "joined by `,`"),
    ("Raf(mek[1]).Mek(raf[1]) -> Raf(mek[.]), Mek(raf[.]) @ 2", "joined by `,`"),
    ("Raf + Mek -> Raf @ 2", "an agent has parentheses"),
    ("Mek(loop{off}) -> Mek(loop{on}) @ 3, 4", "two rates need `<->`"),
    ("Mek(loop{off}) >> Mek(loop{on}) @ 3", "the arrows are"),
    ("Mek(loop{off}) <=> Mek(loop{on}) @ 3, 4", "the arrows are"),
    ("Mek(loop{off}) -> Mek(loop{on}) 0.3", "`@` comes before the rate"),
    ("Raf() -> 0 @ 3", "`.` stands for no agent"),
    ("0 -> Raf() @ 3", "`.` stands for no agent"),
    ("Mek(loop[off]) -> Mek(loop[on]) @ 3", "`loop{off}`"),
    ("Mek(loop='off')- @ 3", "`loop{p}`"),
    ("Raf(mek), Mek(raf) <-> Raf(mek[1]), Mek(raf[1]) @ 1, 1", "`mek[.]`"),
    ("Raf()- @ 2 * time", "`[T]`"),
    ("\"lose\" Raf()- @ 2", "single quotes"),
    ("%obs: \"all Raf\" |Raf()|", "single quotes"),
    ("%obs: active Mek |Mek(loop{on})|", "`'active Mek'`"),
    ("%obs: |Raf()|", "`%plot:`"),
    ("%obs: pairs |Raf(mek[1]).Mek(raf[1])|", "joined by `,`"),
    ("%mod: t > 9 do $STOP;", "`[T]`"),
    ("%mod: [E] == 9 do $STOP;", "a single `=`"),
    ("%mod: [E] != 9 do $STOP;", "`<>`"),
    ("%mod: [T] > 1 and [T] < 2 do $STOP;", "`&&`"),
];

#[test]
fn each_mistake_gets_one_error_with_help() {
    for (line, help) in MISTAKES {
        let message = Model::parse(&format!("{AGENTS}{line}\n%obs: total |Mek(loop{{off}})|"))
            .unwrap_err()
            .to_string();
        let helps: Vec<_> = message.lines().filter(|line| line.contains("= help:")).collect();
        assert!(helps.iter().any(|each| each.contains(help)), "{line}\n{message}");
        assert_eq!(message.matches("error: ").count(), 1, "{message}");
    }
}

#[test]
fn all_the_mistakes_of_a_file_are_told_at_once_and_none_twice() {
    let lines = MISTAKES.map(|(line, _)| line).join("\n");
    // These read variables whose own lines are faulty.
    let folder =
        Folder::with(format!("{AGENTS}{lines}\n%obs: echo kon * hill * 'on rate' * 'all Raf'"));
    let outcome = folder.run("check model.ka").ends(1, &format!("\n{} errors", MISTAKES.len()));
    snapshot!("mistakes", outcome.err);
}

#[test]
fn the_signs_of_bngl_get_help_in_kappa_3_too() {
    let error = Model::parse("A(b,s~u) + B(a) -> A(b!1,s~u).B(a!1) @ 1\n").unwrap_err().to_string();
    assert!(error.contains("joined by `,`"), "{error}");
}

fn warnings(statements: &str) -> String {
    model(&format!("{AGENTS}Raf(mek[./1]), Mek(raf[./1]) @ 1\n{statements}")).warnings().concat()
}

#[test]
fn a_bare_site_that_is_given_a_link_is_warned_of() {
    for rule in [
        "Raf(mek), Mek(raf[.]) -> Raf(mek[1]), Mek(raf[1]) @ 1",
        "Raf(mek[/1]), Mek(raf[./1]) @ 1",
        "Raf(mek) -> Raf(mek[.]) @ 1",
        "%mod: alarm 1 do $APPLY 1 Raf(mek), Mek(raf[.]) -> Raf(mek[1]), Mek(raf[1]);",
    ] {
        let warning = warnings(rule);
        assert!(
            warning.contains("also breaks its bond")
                && warning.contains("`mek[.]`")
                && warning.contains("`mek[#]`")
        );
    }
    assert!(
        warnings("Mek(loop{off}), Raf(mek[.]) -> Mek(loop{on}[1]), Raf(mek[1]) @ 1")
            .contains("`loop[.]`")
    );
    Folder::with(format!("{AGENTS}Raf(mek), Mek(raf) -> Raf(mek[1]), Mek(raf[1]) @ 1"))
        .run("run model.ka -l 1")
        .ends(0, "site `raf` matches whether it is free or bound");
}

#[test]
fn a_bare_site_that_could_be_bound_is_warned_of_once() {
    for statements in [
        "%obs: free |Raf(mek)|",
        "Raf(mek)- @ 1 Raf(mek) -> Raf(mek) @ 1",
        "%mod: do $DEL 1 Raf(mek);",
    ] {
        assert_eq!(
            warnings(statements).matches("site `mek` is named but not tested").count(),
            1,
            "{statements}"
        );
    }
}

#[test]
fn sites_that_say_what_they_mean_are_not_warned_of() {
    let statements = "Raf(mek[#]), Mek(raf[#]) -> Raf(mek[1]), Mek(raf[1]) @ 1  Raf(mek[#/.]) @ 1
                      Raf(mek)+ @ 1  . -> Raf(mek) @ 1  %init: 5 Raf(mek)  %mod: do $ADD 1 Raf(mek);
                      %obs: never_bound |Mek(loop)|";
    assert_eq!(warnings(statements), "");
    assert!(
        model("%agent: A(b,s~u)\n%agent: B(a)\nA(b,s~u), B(a) -> A(b!1,s~u), B(a!1) @ 1\n")
            .warnings()
            .is_empty()
    );
}

fn lints(statements: &str) -> String {
    let model = "%agent: A(b) %agent: B(a) %var: n 9 %init: n A(), B() A(b[./1]), B(a[./1]) @ 1";
    Folder::with(format!("{model}\n{statements}")).run("check model.ka").succeeds().err
}

#[test]
fn a_count_of_agents_with_no_bond_is_warned_of() {
    assert!(lints("%obs: pairs |A(b[_]), B(a[_])|").contains("this multiplies their counts"));
    assert_eq!(lints("%obs: pairs |A(b[1]), B(a[1])| %obs: product |A()| * |B()|"), "");
}

#[test]
fn an_update_that_nothing_reads_is_warned_of() {
    for statements in [
        "%mod: alarm 1 do $UPDATE n 0;",
        "%mod: alarm 1 do $UPDATE n n + 1; repeat [true]",
        "%var: twice 2 * n %init: twice A() %mod: alarm 1 do $UPDATE n 0;",
    ] {
        assert!(lints(statements).contains("nothing reads `n` after the start"), "{statements}");
    }
    for reader in [
        "A()- @ n",
        "%var: twice 2 * n %obs: shown twice",
        "%mod: alarm 2 do $ADD n A();",
        "%mod: n = 0 do $STOP;",
        "%mod: alarm 2 do $PRINT n;",
        "'lose' A()- @ 1 %mod: alarm 2 do $UPDATE lose n;",
    ] {
        assert_eq!(lints(&format!("%mod: alarm 1 do $UPDATE n 0; {reader}")), "", "{reader}");
    }
}
