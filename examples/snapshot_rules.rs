//! Snapshot tests of a model's rules, with the `insta` crate.
//!
//! `cargo run --example snapshot_rules` prints the listings, and
//! `cargo test --example snapshot_rules` holds them against the snapshots below. After a change to
//! a rule, `cargo insta review` shows what it does differently.

use kasim_rs::{Error, Model};

/// A kinase that marks its substrate, and lets go of it in the same event.
const MODEL: &str = "
%agent: K(s)
%agent: S(k y{u p})
'bind' K(s[.]), S(k[.] y{u}) <-> K(s[1]), S(k[1] y{u}) @ 0.5, 1
'mark' K(s[1/.]), S(k[1/.] y{u/p}) @ 3";

const APART: &str = "K(), S(), S(), S(y{p})";
const BOUND: &str = "K(s[1]), S(k[1])";

fn main() -> Result<(), Error> {
    let model = Model::parse(MODEL)?;
    for state in [APART, BOUND] {
        println!("{}", model.transitions(state)?);
    }
    Ok(())
}

#[test]
fn the_kinase_binds_only_unmarked_substrate() -> Result<(), Error> {
    insta::assert_snapshot!(Model::parse(MODEL)?.transitions(APART)?, @r"
    from 1 K(s[.]) + 1 S(k[.] y{p}[.]) + 2 S(k[.] y{u}[.])
    total rate 1
    bind: rate 1, embeddings 2, probability 1
      to 1 K(s[1]), S(k[1] y{u}[.]) + 1 S(k[.] y{p}[.]) + 1 S(k[.] y{u}[.])
    bind_op: no embedding
    mark: no embedding
    ");
    Ok(())
}

#[test]
fn three_bindings_in_four_end_in_a_mark() -> Result<(), Error> {
    insta::assert_snapshot!(Model::parse(MODEL)?.transitions(BOUND)?, @r"
    from 1 K(s[1]), S(k[1] y{u}[.])
    total rate 4
    bind: no embedding
    bind_op: rate 1, embeddings 1, probability 0.25
      to 1 K(s[.]) + 1 S(k[.] y{u}[.])
    mark: rate 3, embeddings 1, probability 0.75
      to 1 K(s[.]) + 1 S(k[.] y{p}[.])
    ");
    Ok(())
}

/// A result is a state too, so a test can follow a path.
#[test]
fn nothing_follows_a_mark() -> Result<(), Error> {
    let model = Model::parse(MODEL)?;
    let mark = model
        .transitions(BOUND)?
        .into_iter()
        .find(|each| each.rule() == "mark")
        .expect("it can fire");
    let marked = mark.after().expect("it is no error");
    assert_eq!(model.transitions(marked)?.total_rate(), 0.0);
    Ok(())
}
