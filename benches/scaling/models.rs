//! Models that grow along one axis, with all else held still.

use std::ops::Range;

fn each(range: Range<usize>, line: impl Fn(usize) -> String) -> String {
    range.map(|index| line(index) + "\n").collect()
}

/// 100,000 substrates with 24 sites. The more often a site is marked, the more species there are.
pub fn phosphoforms(marking: f64) -> String {
    format!("%agent: S({}) %init: 100000 S()\n", each(0..24, |site| format!("y{site}{{u p}}")))
        + &each(0..24, |site| format!("S(y{site}{{u}}) <-> S(y{site}{{p}}) @ {marking}, 1"))
        + "%obs: marked |S(y0{p})|\n"
}

/// 100,000 proteins that bind and mark each other, with ten rules for each kind.
pub fn kinases(rules: usize) -> String {
    let kinds = rules / 10;
    let copies = (100_000 / kinds).max(1);
    let binding = 2e-6 * kinds as f64;
    each(0..kinds, |this| {
        let acts_on = |other| {
            let kinase = format!("P{this}");
            let substrate = format!("P{}", (7 * this + 1 + 3 * other) % kinds);
            format!(
                "{kinase}(k[./1]), {substrate}(s[./1]) @ {binding}
                 {kinase}(k[1/.]), {substrate}(s[1/.]) @ 1
                 {kinase}(k[1/.]), {substrate}(s[1/.] y{{u/p}}) @ 0.5"
            )
        };
        format!("%agent: P{this}(k s y{{u p}}) %init: {copies} P{this}() P{this}(y{{p/u}}) @ 0.2\n")
            + &each(0..3, acts_on)
    }) + "%obs: marked |P0(y{p})|\n"
}

/// 10,000 monomers in chains of about three. The texts go into the rates of joining and of
/// breaking.
pub fn chains(joining: &str, breaking: &str) -> String {
    format!(
        "%agent: M(head tail) %init: 10000 M() %obs: ends |M(head[.])|
         M(head[./1]), M(tail[./1]) @ 6e-4 {joining}
         M(head[1/.]), M(tail[1/.]) @ 1 {breaking}\n"
    )
}

/// 10,000 agents with ten sites that flip.
fn switches() -> String {
    format!("%agent: S({}) %init: 10000 S()\n", each(0..10, |site| format!("y{site}{{u p}}")))
}

/// One of the 1,024 states of the ten sites, perhaps with an edit that flips one.
fn context(state: usize, flipped: Option<usize>) -> String {
    let site = |site: usize| {
        let [now, other] = if state >> site & 1 == 0 { ["u", "p"] } else { ["p", "u"] };
        if flipped == Some(site) {
            format!("y{site}{{{now}/{other}}}")
        } else {
            format!("y{site}{{{now}}}")
        }
    };
    format!("S({})", (0..10).map(site).collect::<Vec<_>>().join(" "))
}

/// Each observable counts one state.
pub fn observed(observables: usize) -> String {
    switches()
        + &each(0..10, |site| format!("S(y{site}{{u}}) <-> S(y{site}{{p}}) @ 1, 1"))
        + &each(0..observables, |state| format!("%obs: o{state} |{}|", context(state, None)))
}

/// The states form a ring, along a Gray code, and each step is a rule that names all ten sites.
pub fn ring_of_states(rules: usize) -> String {
    let gray = |step: usize| (step % rules) ^ (step % rules) >> 1;
    let rule = |step| {
        context(gray(step), Some((gray(step) ^ gray(step + 1)).trailing_zeros() as usize)) + " @ 1"
    };
    switches() + &each(0..rules, rule) + "%obs: marked |S(y0{p})|\n"
}

/// Many kinds of ligand compete for one site, which is hardly ever free.
pub fn hub(rules: usize) -> String {
    let ligand = |kind| {
        let copies = 200_000 / rules;
        format!(
            "%agent: L{kind}(r) %init: {copies} L{kind}() R(l[./1]), L{kind}(r[./1]) @ 0.01 \
             R(l[1/.]), L{kind}(r[1/.]) @ 1"
        )
    };
    "%agent: R(l) %init: 1000 R() %obs: free |R(l[.])|\n".to_owned() + &each(0..rules / 2, ligand)
}

/// One agent with a site for each two rules.
pub fn many_sites(rules: usize) -> String {
    format!("%agent: S({}) %init: 1000 S()\n", each(0..rules / 2, |site| format!("y{site}{{u p}}")))
        + &each(0..rules / 2, |site| format!("S(y{site}{{u}}) <-> S(y{site}{{p}}) @ 1, 1"))
        + "%obs: marked |S(y0{p})|\n"
}

/// A reversible switch in 10,000 agents, at about a million events for each unit of time.
const SWITCH: &str = "%agent: A(s{u p}) %init: 10000 A() %var: k 100
A(s{u}) <-> A(s{p}) @ k, 100
%obs: marked |A(s{p})|\n";

/// Doses by the clock, and thresholds on a count that every event changes. Half of each fire.
pub fn waiting(interventions: usize) -> String {
    let pairs = interventions / 2;
    SWITCH.to_owned()
        + &each(0..pairs, |pair| {
            let share = (pair + 1) as f64 / pairs as f64;
            format!(
                "%mod: [T] > {} do $UPDATE k {};
                 %mod: |A(s{{p}})| > {} do $ADD 1 A();",
                16.0 * share,
                100 + pair % 2,
                (10_000.0 * share).round()
            )
        })
}

/// One variable is updated after every event, among many that only a later update can change.
pub fn updated(variables: usize) -> String {
    SWITCH.to_owned()
        + "%var: unit 1 %mod: [T] > 1e9 do $UPDATE unit 2;
           %mod: [true] do $UPDATE k 100 + |A(s{p})| / 1e4; repeat [true]\n"
        + &each(0..variables, |variable| format!("%var: v{variable} unit * {variable}"))
}

/// Two repeated interventions that hold almost all the time, and switch a rate now and then.
pub fn thermostat() -> String {
    SWITCH.to_owned()
        + "%mod: |A(s{p})| > 4950 do $UPDATE k 95; repeat [true]
           %mod: |A(s{p})| < 4900 do $UPDATE k 100; repeat [true]\n"
}

/// The states `name0`, `name1` and so on, as a signature lists them.
fn states(name: &str, count: usize) -> String {
    (0..count).map(|state| format!("{name}{state}")).collect::<Vec<_>>().join(" ")
}

/// An endemic disease in some towns of 2,000, each of which is infected from all the others.
pub fn towns(count: usize) -> String {
    let town = |town: usize| {
        let source = |other: usize| format!("ill{other} / {}", 1 + town.abs_diff(other).pow(2));
        let sources: Vec<_> = (0..count).map(source).collect();
        format!(
            "%var: ill{town} |H(at{{t{town}}} is{{ill}})| / |H(at{{t{town}}})|
             %init: 1500 H(at{{t{town}}}) %init: 500 H(at{{t{town}}} is{{ill}})
             H(at{{t{town}}} is{{well/ill}}) @ 1.5 * ({})",
            sources.join(" + ")
        )
    };
    format!("%agent: H(at{{{}}} is{{well ill}}) H(is{{ill/well}}) @ 1\n", states("t", count))
        + &each(0..count, town)
        + "%obs: ill |H(is{ill})|\n"
}

/// Strains that immigrate, and die faster the more of all strains there are.
pub fn crowding(strains: usize) -> String {
    let arrivals = 20_000.0 / strains as f64;
    let strain = |strain: usize| {
        let frailty = 1.0 + strain as f64 / strains as f64;
        format!("B(of{{s{strain}}})+ @ {arrivals} B(of{{s{strain}}})- @ {frailty} * all / 30000")
    };
    format!("%agent: B(of{{{}}}) %obs: all |B()|\n", states("s", strains))
        + &each(0..strains, strain)
}

/// Enzymes in a ring, each saturated by its substrate, and all fed from one token.
pub fn shared_fuel(enzymes: usize) -> String {
    let enzyme = |this: usize| {
        let next = (this + 1) % enzymes;
        format!(
            "%init: 200 S(is{{s{this}}})
             S(is{{s{this}/s{next}}}) | (-1) fuel @ \
             |fuel| / ({} + |fuel|) / (100 + |S(is{{s{this}}})|)",
            1000 + this
        )
    };
    format!("%agent: S(is{{{}}}) %token: fuel | 1 fuel @ {}\n", states("s", enzymes), enzymes / 3)
        + &each(0..enzymes, enzyme)
        + "%obs: left |fuel|\n"
}

/// Genes with one promoter each, which compete for a few polymerases and a few repressors.
pub fn promoters(rules: usize) -> String {
    let genes = rules / 4;
    let binding = 10.0 / genes as f64;
    let gene = |gene| {
        format!(
            "%agent: G{gene}(p) %init: 1 G{gene}()
             G{gene}(p[.]), Pol(g[.]) <-> G{gene}(p[1]), Pol(g[1]) @ {binding}, 1
             G{gene}(p[.]), Rep(g[.]) <-> G{gene}(p[1]), Rep(g[1]) @ {binding}, 0.5"
        )
    };
    "%agent: Pol(g) %agent: Rep(g) %init: 12 Pol() %init: 8 Rep() %obs: idle |Pol(g[.])|\n"
        .to_owned()
        + &each(0..genes, gene)
}

/// 100,000 subunits in filaments of about this mean length, which break anywhere and join at their
/// ends. The text goes into the rate of joining.
pub fn filaments(length: usize, joining: &str) -> String {
    let annealing = (length * length) as f64 / 1e5;
    format!(
        "%agent: M(head tail) %init: 100000 M() %obs: ends |M(head[.])|
         M(head[./1]), M(tail[./1]) @ {annealing} {joining}
         M(head[1/.]), M(tail[1/.]) @ 1\n"
    )
}

/// Trivalent ligands and bivalent receptors, past the point where one complex holds most of them.
pub fn gel(receptors: usize, joining: &str) -> String {
    let ligands = 2 * receptors / 3;
    let binding = 100.0 / receptors as f64;
    let rule = |index| {
        let ligand = ["a", "b", "c"][index / 2];
        let receptor = ["x", "y"][index % 2];
        format!(
            "L({ligand}[./1]), R({receptor}[./1]) @ {binding} {joining}
             L({ligand}[1/.]), R({receptor}[1/.]) @ 1"
        )
    };
    format!("%agent: L(a b c) %agent: R(x y) %init: {ligands} L() %init: {receptors} R()\n")
        + &each(0..6, rule)
        + "%obs: free |R(x[.])|\n"
}

/// The pattern of one whole filament.
fn filament(length: usize) -> String {
    let bond = |place: usize| {
        if place.is_multiple_of(length) { ".".to_owned() } else { place.to_string() }
    };
    let subunit = |place| format!("M(tail[{}] head[{}])", bond(place), bond(place + 1));
    (0..length).map(subunit).collect::<Vec<_>>().join(", ")
}

/// Ten filaments whose marked subunits mark others that are at most four bonds away.
pub fn spreading_marks(length: usize) -> String {
    format!(
        "%agent: M(head tail s{{u p}}) %init: 10 {} %obs: marked |M(s{{p}})|
         M(s{{u}}) <-> M(s{{p}}) @ 0.1, 4
         M(s{{p}}), M(s{{u/p}}) @ 0 {{1:4}}\n",
        filament(length)
    )
}

/// Chains with an observable for each length up to this.
pub fn chain_lengths(longest: usize) -> String {
    let observable = |length| format!("%obs: n{length} |{}|", filament(length));
    chains("", "") + &each(1..longest + 1, observable)
}
