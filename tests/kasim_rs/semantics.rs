//! What each kind of rule does, shown on a mixture small enough to check by eye.

use crate::support::model;

const SIGNATURE: &str = "%agent: A(x y s{u p}) %agent: B(x) %agent: C(n{=0 / +=3}) %token: t\n";

/// The rule, and every transition that it gives the state.
fn show(rule: &str, state: &str) -> String {
    let transitions = model(&format!("{SIGNATURE}{rule}"))
        .transitions(state)
        .unwrap_or_else(|error| panic!("{error}"));
    format!("{rule}\n\n{transitions}")
}

macro_rules! semantics {
    ($($name:ident: $rule:literal on $state:literal;)*) => {
        $(#[test]
        fn $name() {
            crate::snapshot!(stringify!($name), show($rule, $state));
        })*
    };
}

semantics! {
    state_change: "A(s{u}) -> A(s{p}) @ 2" on "A(), A(s{p}), A(x[1]), B(x[1])";
    forced_state: "A(s{#/p}) @ 1" on "A(), A(s{p})";
    binding: "A(x[.]), B(x[.]) -> A(x[1]), B(x[1]) @ 0.5" on "A(), A(s{p}), B()";
    unbinding: "A(x[1/.]), B(x[1/.]) @ 3" on "A(x[1]), B(x[1]), A(y[2]), B(x[2])";
    symmetric_binding: "A(x[./1]), A(x[./1]) @ 1" on "A(), A(s{p})";
    symmetric_context: "A(x[1] s{u/p}), A(x[1]) @ 1" on "A(x[1]), A(x[1])";
    bond_within_an_agent: "A(x[./1] y[./1]) @ 1" on "A(), A(x[1]), B(x[1])";
    swap_of_partners: "A(x[1/2]), A(y[1]), A(x[2/1] s{p}), B(x[2]) @ 1" on "A(x[1]), A(y[1]), A(x[2] s{p}), B(x[2])";
    creation: "A(x[.]), . -> A(x[1]), A(y[1]) @ 1" on "A(s{p})";
    creation_from_nothing: "B()+ @ 4" on "B()";
    deletion_frees_partners: "A(s{p})- @ 1" on "B(x[1]), A(x[1] y[2] s{p}), A(x[2])";
    release_of_an_unnamed_partner: "A(x[_/.]) @ 1" on "A(x[1]), B(x[1]), A(x[2] s{p}), A(y[2])";
    release_by_type: "A(x[x.B/.]) @ 1" on "A(x[1]), B(x[1]), A(x[2] s{p}), A(y[2])";
    eviction: "A(x[#/1]), B(x[./1]) @ 1" on "A(x[1]), A(y[1] x[2] s{p}), B(x[2]), B()";
    only_clashes: "A(x[./1]), A(x[./1]) @ 1e12" on "A()";
    overlap_away_from_the_roots: "B(x[1]), A(x[1] s{u/p}), B(x[2]), A(y[2] s{u}) @ 1" on "B(x[1]), A(x[1] y[2]), B(x[2])";
    chain_in_a_shorter_ring: "A(x[1] s{u/p}), A(y[1] x[2]), A(y[2]) @ 1" on "A(x[1] y[2]), A(x[2] y[1])";
    three_components: "B()-, B()-, B()- @ 1" on "B(), B(), B()";
    tokens: "B() | 2 t -> B() | |A()| t @ 1" on "B(), A(), A(), A()";
    counter: "C(n{>=1 / -=1}) @ 1" on "C(), C(n{=1}), C(n{=3})";
    counter_in_the_rate: "C(n{=k / -=1}) @ 10 * k" on "C(), C(n{=1}), C(n{=3})";
    rate_that_counts: "B()- @ |A()| / |B()|" on "B(), B(), A(), A(), A()";
    unary_only: "A(x[./1]), A(y[./1]) @ 0 {7}" on "A(x[1]), A(y[1]), A(s{p})";
    binary_only: "A(x[./1]), A(y[./1]) @ 1 {0}" on "A(x[1]), A(y[1]), A(s{p})";
    horizon: "B(), A(s{u/p}) @ 0 {1:2}" on "B(x[1]), A(x[1] y[2]), A(x[2] y[3]), A(x[3])";
    infinite_rate: "A(s{u/p}) @ inf  B()- @ 1e9" on "A(), B()";
}
