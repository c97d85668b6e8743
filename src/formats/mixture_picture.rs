//! A snapshot as a picture: a bar for each of the commonest complexes.

use std::cmp::Reverse;
use std::io::{self, Write};

use indexmap::IndexMap;
use indicatif::HumanCount;

use super::escape::{html, shortened};
use crate::graph::canonical;
use crate::model::Model;
use crate::run::{Decimal, Snapshot};

const MOST_BARS: usize = 30;
const LONGEST_TEXT: usize = 110;
const WIDTH: usize = 900;
const LONGEST_BAR: f64 = 740.0;
/// The height of a complex's text and its bar.
const PITCH: usize = 40;

/// The compartments are taken together.
pub(super) fn write_svg(
    out: &mut dyn Write,
    model: &Model,
    snapshot: &Snapshot,
    _: u64,
) -> io::Result<()> {
    let mut species = IndexMap::<_, u64>::new();
    for each in &snapshot.species {
        let copies = species.entry(canonical(&each.graph)).or_default();
        *copies = copies.saturating_add(each.copies);
    }
    species.sort_by_cached_key(|_, &copies| Reverse(copies));
    let shown = species.len().min(MOST_BARS);
    let most = species.values().copied().max().unwrap_or(1);

    let height = 60 + PITCH * shown;
    writeln!(
        out,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" font-family=\"Helvetica, Arial, sans-serif\" \
         font-size=\"13\" fill=\"#222\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>"
    )?;
    let selection =
        if shown < species.len() { format!("the {shown} commonest of ") } else { String::new() };
    writeln!(
        out,
        "<text x=\"20\" y=\"28\" font-weight=\"bold\">Copies of {selection}{} species at \
         time {}</text>",
        HumanCount(species.len() as u64),
        Decimal(snapshot.time)
    )?;
    for (place, (graph, &copies)) in species.iter().take(shown).enumerate() {
        let top = 58 + PITCH * place;
        let length = LONGEST_BAR * copies as f64 / most as f64;
        let text = html(&shortened(&graph.text(&model.signature, &[]), LONGEST_TEXT));
        writeln!(out, "<text x=\"20\" y=\"{top}\">{text}</text>")?;
        writeln!(out, "<path d=\"M20 {}h{length:.1}v12H20z\" fill=\"#0072b2\"/>", top + 6)?;
        writeln!(
            out,
            "<text x=\"{:.1}\" y=\"{}\">{}</text>",
            length + 26.0,
            top + 17,
            HumanCount(copies)
        )?;
    }
    writeln!(out, "</svg>")
}
