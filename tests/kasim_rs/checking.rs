//! `kasim-rs check`.

use crate::snapshot;
use crate::support::Folder;

#[test]
fn doubtful_things_are_warned_of() {
    let text = "%agent: A(x spare s{u p q r})
%agent: B(x)
%agent: Ghost()
%token: fuel
%var: forgotten 1
%init: 10 A()
'pair' A(x[./1]), A(x[./1]) @ 1
'mark' A(x[_] s{u/p}) @ 1
'late' A(s{q/p}) @ 1
'bind' A(x[./1]), B(x[./1]) @ 1
'part' A(x[x.B/.]) @ 1
'idle' A()- @ 0
%obs: dimers |A(x[1]), A(x[1])|
%mod: do $TRACK dimers [true];
";
    let outcome = Folder::with(text).run("check model.ka").succeeds();
    snapshot!("warnings", outcome.err + &outcome.out);
}

#[test]
fn the_maps_are_dot_with_names_kept_as_text() {
    let text = "%agent: K(s) %agent: S(k y{u p}) %init: 1 K(), S()
'bind \"K\" \\N' K(s[.]), S(k[.]) <-> K(s[1]), S(k[1]) @ 1, 1
'mark' S(k[_] y{u/p}) @ 1
%obs: '<done>' |S(y{p})|";
    let folder = Folder::with(text);
    folder.run("check model.ka --contact-map c.dot --influence-map i.dot").succeeds();
    snapshot!("maps", folder.read("c.dot") + &folder.read("i.dot"));
    folder.run("check model.ka --contact-map model.ka").ends(2, "it is an input");
}

#[test]
fn errors_in_several_files_are_reported_together() {
    let folder = Folder::with("%agent: A(x{u})\nB()- @ 1");
    folder.write("more.ka", "\n%obs: o |A(y)|\n%init: 1 A(");
    folder
        .run("check model.ka more.ka")
        .ends(1, "model.ka:2:1")
        .ends(1, "more.ka:2:12")
        .ends(1, "more.ka:3:12")
        .ends(1, "3 errors");
}
