//! The contact map as SVG: the sites round a ring, grouped by agent, and the bonds as chords.

use std::f64::consts::TAU;
use std::fmt::Write;

use index_vec::index_vec;

use crate::formats::escape::{html, shortened};
use crate::formats::maps::site_label;
use crate::formats::snapshot::COLOURS;
use crate::model::Model;

/// A ring of more sites, or with more bonds, could not be read.
const MOST_SITES: usize = 600;
const MOST_BONDS: usize = 5000;

/// The room along the ring for one site, and about the width of a letter.
const PITCH: f64 = 16.0;
const LETTER: f64 = 7.0;
const LONGEST_NAME: usize = 24;

/// Angles run clockwise from the top.
fn point(angle: f64, radius: f64) -> String {
    format!("{:.1} {:.1}", radius * angle.sin(), -radius * angle.cos())
}

fn width(words: &str) -> f64 {
    LETTER * words.chars().count().min(LONGEST_NAME) as f64
}

/// How a text lies, with respect to the radius that it starts on.
#[derive(Clone, Copy)]
enum Direction {
    Outwards,
    Across,
}

/// It is never upside down.
fn text(
    out: &mut String,
    words: &str,
    (angle, radius): (f64, f64),
    direction: Direction,
    weight: &str,
) {
    let degrees = angle.to_degrees();
    let (turn, anchor) = match direction {
        Direction::Across => (if angle.cos() < 0.0 { degrees + 180.0 } else { degrees }, "middle"),
        Direction::Outwards if angle.sin() < 0.0 => (degrees + 90.0, "end"),
        Direction::Outwards => (degrees - 90.0, "start"),
    };
    _ = writeln!(
        out,
        "<text transform=\"translate({}) rotate({turn:.1})\" dy=\"4\" text-anchor=\"{anchor}\" \
         font-weight=\"{weight}\">{}<title>{}</title></text>",
        point(angle, radius),
        html(&shortened(words, LONGEST_NAME)),
        html(words),
    );
}

/// `None` if the map is too large.
pub(crate) fn svg(model: &Model) -> Option<String> {
    let signature = &model.signature;
    let sites = |kind| signature.sites(kind).filter(|&site| signature.is_written(site));
    let bonds: Vec<_> = model.contact_map.bonds().collect();
    // An agent without sites takes the room of one, and half of that lies between agents.
    let slots = |kind| sites(kind).count().max(1) as f64;
    let all: f64 = signature.kinds().map(|kind| slots(kind) + 0.5).sum();
    if signature.all_sites().len().max(signature.kinds().len()) > MOST_SITES
        || bonds.len() > MOST_BONDS
    {
        return None;
    }
    let ring = (all * PITCH / TAU).max(90.0);
    let unit = TAU / all;
    let band = ring
        + 24.0
        + signature.all_sites().map(|site| width(&site_label(signature, site))).fold(0.0, f64::max);

    let mut angles = index_vec![0.0; signature.all_sites().len()];
    let mut agents = String::new();
    let mut start = 0.25 * unit;
    let mut reach = band + 30.0;
    for kind in signature.kinds() {
        let colour = COLOURS[kind.index() % COLOURS.len()];
        let name = signature.name(kind);
        let span = slots(kind) * unit;
        let first = point(start, band);
        let last = point(start + span, band);
        let is_long = u8::from(span > TAU / 2.0);
        _ = writeln!(
            agents,
            "<path d=\"M{first}A{band:.1} {band:.1} 0 {is_long} 1 {last}\" fill=\"none\" \
             stroke=\"{colour}\" stroke-width=\"9\"/>"
        );
        let is_across = 1.2 * width(name) < (span + 0.5 * unit) * band;
        let (direction, gap) =
            if is_across { (Direction::Across, 18.0) } else { (Direction::Outwards, 10.0) };
        text(&mut agents, name, (start + span / 2.0, band + gap), direction, "bold");
        reach = reach.max(band + 14.0 + if is_across { 0.0 } else { 1.2 * width(name) });
        for (site, place) in sites(kind).zip(0..) {
            angles[site] = start + (f64::from(place) + 0.5) * unit;
            let centre = point(angles[site], ring);
            _ = writeln!(
                agents,
                "<circle transform=\"translate({centre})\" r=\"5\" fill=\"{colour}\" \
                 stroke=\"#333\"/>"
            );
            text(
                &mut agents,
                &site_label(signature, site),
                (angles[site], ring + 10.0),
                Direction::Outwards,
                "normal",
            );
        }
        start += span + 0.5 * unit;
    }

    let size = (2.0 * reach).ceil();
    let mut out = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{size}\" height=\"{size}\" \
         viewBox=\"{0} {0} {size} {size}\" font-size=\"13\" fill=\"#222\">\n",
        -size / 2.0
    );
    for (site, far) in bonds {
        let from = angles[site];
        let to = angles[far];
        // Near sites are joined near the ring, and a site that binds its own kind has a loop.
        let (depth, spread) = if site == far {
            (ring - 50.0, 24.0 / (ring - 50.0))
        } else {
            (ring * (0.8 - 0.7 * ((to - from) / 2.0).sin().abs()), 0.0)
        };
        _ = writeln!(
            out,
            "<path class=\"bond\" d=\"M{}C{} {} {}\" fill=\"none\" stroke=\"#444\" \
             stroke-width=\"1.6\" opacity=\"0.7\"><title>{}</title></path>",
            point(from, ring),
            point(from - spread, depth),
            point(to + spread, depth),
            point(to, ring),
            html(&format!("{} – {}", signature.qualified(site), signature.qualified(far))),
        );
    }
    Some(out + &agents + "</svg>\n")
}
