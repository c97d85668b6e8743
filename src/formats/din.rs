//! Dynamic influence networks, in KaSim's JSON and DOT layouts and as a page.

use std::io::{self, Write};

use serde_json::json;

use super::escape;
use crate::model::{DinKind, Model};
use crate::run::{Decimal, Din};

fn names(model: &Model) -> Vec<&str> {
    std::iter::once("Interventions")
        .chain(model.rules.iter().map(|rule| rule.name.as_str()))
        .collect()
}

pub(super) fn write_json(
    out: &mut dyn Write,
    model: &Model,
    din: &Din,
    end: f64,
    _: u64,
) -> io::Result<()> {
    let kind = format!("{:?}", din.kind).to_uppercase();
    write!(
        out,
        "{{\"din_kind\":\"{kind}\",\"din_start\":{},\"din_end\":{},",
        json!(din.start),
        json!(end)
    )?;
    write!(
        out,
        "\"din_rules\":{},\"din_hits\":{},\"din_fluxs\":[",
        json!(names(model)),
        json!(din.hits)
    )?;
    for from in 0..din.hits.len() {
        let mut row = vec![0.0; din.hits.len()];
        for (to, influence) in din.influences(from) {
            row[to] = influence;
        }
        write!(out, "{}{}", if from == 0 { "" } else { "," }, json!(row))?;
    }
    write!(out, "]}}")
}

pub(super) fn write_dot(
    out: &mut dyn Write,
    model: &Model,
    din: &Din,
    _: f64,
    uuid: u64,
) -> io::Result<()> {
    let names: Vec<_> = names(model).into_iter().map(escape::dot).collect();
    writeln!(out, "// \"uuid\" : \"{uuid}\",")?;
    writeln!(
        out,
        "digraph G{{ label=\"Dynamic influence network\" ; labelloc=\"t\" ; \
         node [shape=box,style=filled,fillcolor=lightskyblue]"
    )?;
    for (from, name) in names.iter().enumerate() {
        for (to, influence) in din.influences(from) {
            let (colour, head) =
                if influence < 0.0 { ("red3", "tee") } else { ("green3", "normal") };
            let weight = influence.abs() as u64;
            writeln!(
                out,
                "{name} -> {} [weight={weight},label=\"{influence:.3}\",color={colour},\
                 arrowhead={head}];",
                names[to]
            )?;
        }
    }
    writeln!(out, "}}")
}

const STYLE: &str = "body{font:15px/1.4 system-ui,sans-serif;margin:2em auto;max-width:64em;\
    padding:0 1em;color:#222}\
    table{border-collapse:collapse;width:100%}\
    th,td{padding:.15em .6em;text-align:left;vertical-align:top;overflow-wrap:anywhere}\
    thead th{border-bottom:2px solid #222}tbody{border-bottom:1px solid #ccc}\
    small{color:#666;font-weight:400}\
    .number{text-align:right;font-variant-numeric:tabular-nums;white-space:nowrap}\
    .scale{width:25%}.bar{height:1em;margin-top:.2em;min-width:1px}\
    .up{background:#0072b2}.down{background:#d55e00}";

/// A table of bars, with no script and nothing to fetch.
pub(super) fn write_html(
    out: &mut dyn Write,
    model: &Model,
    din: &Din,
    end: f64,
    _: u64,
) -> io::Result<()> {
    let names: Vec<_> = names(model).into_iter().map(escape::html).collect();
    let measure = match din.kind {
        DinKind::Absolute => "the summed change in activity",
        DinKind::Relative => "the relative change in activity, on average for one firing",
        DinKind::Probability => {
            "the change in the share of all activity, on average for one firing"
        }
    };
    writeln!(
        out,
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <title>Dynamic influence network</title>\n<style>{STYLE}</style>"
    )?;
    writeln!(
        out,
        "<h1>Dynamic influence network</h1>\n<p>From time {} to {}. Influence is {measure}.</p>",
        Decimal(din.start),
        Decimal(end)
    )?;
    writeln!(
        out,
        "<table>\n<thead><tr><th>Firing<th>changes<th class=\"number\">Influence\
         <th class=\"scale\"></thead>"
    )?;
    let greatest = (0..names.len())
        .flat_map(|from| din.influences(from))
        .map(|(_, influence)| influence.abs())
        .fold(0.0, f64::max);
    for (from, name) in names.iter().enumerate().filter(|&(from, _)| din.hits[from] > 0) {
        let mut influences: Vec<_> = din.influences(from).collect();
        influences.sort_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs()));
        write!(
            out,
            "<tbody><tr><th rowspan=\"{}\">{name} <small>&times;{}</small>",
            influences.len().max(1),
            din.hits[from]
        )?;
        for (position, &(to, influence)) in influences.iter().enumerate() {
            let class = if influence < 0.0 { "down" } else { "up" };
            let width = 100.0 * influence.abs() / greatest;
            let value = if influence.abs() < 0.01 {
                format!("{influence:+.2e}")
            } else {
                format!("{influence:+.3}")
            };
            write!(
                out,
                "{}<td>{}<td class=\"number\">{value}",
                if position == 0 { "" } else { "<tr>" },
                names[to]
            )?;
            writeln!(out, "<td><div class=\"bar {class}\" style=\"width:{width:.1}%\"></div>")?;
        }
        writeln!(out, "</tbody>")?;
    }
    writeln!(out, "</table>\n</html>")
}
