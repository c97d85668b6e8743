//! Flattens rules to reactions, prints them, and checks that their SBML has the same dynamics.
//!
//! Run it with `cargo run --example export_network`.

use kasim_rs::{Error, Model};

/// Three rules for two sites come to eight reactions.
const MODEL: &str = "
%agent: K(s)
%agent: S(k a{u p} b{u p})
%init: 20 K()
%init: 100 S()
'bind' K(s[.]), S(k[.]) <-> K(s[1]), S(k[1]) @ 0.01, 1
'first' S(k[_] a{u/p}) @ 0.5
'second' S(k[_] a{p} b{u/p}) @ 0.2
%obs: doubly |S(a{p} b{p})|";

fn at_the_end(model: &Model, column: &str) -> Result<f64, Error> {
    let table = model.simulation().engine("ode").times([50.0]).run()?;
    Ok(table.column(column).expect("an export keeps the observables")[0])
}

fn main() -> Result<(), Error> {
    let rules = Model::parse(MODEL)?;
    println!("{}", rules.export().text()?.text);

    // `write("model.xml")` would put it in a file.
    let sbml = rules.export().format("sbml").text()?;
    for warning in &sbml.warnings {
        eprintln!("{warning}");
    }
    println!("{} species and {} reactions", sbml.species, sbml.reactions);

    let network = Model::parse(&sbml.text)?;
    println!("doubly marked, from the rules: {:.3}", at_the_end(&rules, "doubly")?);
    println!("doubly marked, from the SBML:  {:.3}", at_the_end(&network, "doubly")?);
    Ok(())
}
