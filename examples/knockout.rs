//! A model from text, an intervention, and two engines side by side. Run it with `cargo run --example knockout`.

use kasim_rs::{Error, Model};

const MODEL: &str = "
%agent: K(s)
%agent: S(k y{u p})
%init: 100 K()
%init: 1000 S()
'bind' K(s[.]), S(k[.] y{u}) <-> K(s[1]), S(k[1] y{u}) @ 0.001, 0.1
'mark' K(s[1]), S(k[1] y{u}) -> K(s[.]), S(k[.] y{p}) @ 0.5
'clear' S(y{p/u}) @ 0.05
%mod: alarm 50 do $DEL |K()| K(); repeat [false]
%obs: marked |S(y{p})|";

fn main() -> Result<(), Error> {
    let model = Model::parse(MODEL)?;
    let simulation = model.simulation().until(100.0).period(10.0).seed(1);
    let exact = simulation.ensemble(200)?;
    let smooth = simulation.engine("ode").run()?;

    let columns: Vec<_> = exact.columns().chain(smooth.columns().skip(1)).map(|(_, values)| values).collect();
    println!("time,mean,sd,ode");
    for row in 0..columns[0].len() {
        println!("{}", columns.iter().map(|column| format!("{:.1}", column[row])).collect::<Vec<_>>().join(","));
    }
    Ok(())
}
