//! Pictures of results, as SVG that needs no script and no font of its own.
//!
//! `tables.rs` picks the charts that suit a table, and makes a [`Figure`] of them. `panel.rs` draws
//! each chart, on axes from `scale.rs`, and this file sets them side by side. `page.rs` can put
//! them in a web page instead.

mod page;
mod panel;
mod scale;
mod tables;

pub(crate) use tables::MOST_CELLS;

use std::fmt::Write;

pub(super) use page::page;
pub(crate) use panel::{Axis, Chart, Curve, Panel};
use panel::{CellAxis, Drawing};

use crate::model::Model;

/// A figure shows no more than this many charts.
const MOST_PANELS: usize = 12;

/// What the user asks of a picture.
pub(crate) struct Style {
    /// Empty for all.
    pub columns: Vec<String>,
    /// Absent if it is left to the data.
    pub log_x: Option<bool>,
    /// Of a heat map, this is the colour.
    pub log_y: bool,
}

pub(crate) struct Figure {
    panels: Vec<Panel>,
    /// What it leaves out.
    pub notes: Vec<String>,
}

impl Style {
    pub fn shows(&self, name: &str) -> bool {
        self.columns.is_empty() || self.columns.iter().any(|wanted| wanted == name)
    }

    /// Fails if a column that is asked for is not among these.
    pub fn check<'a>(&self, known: impl Iterator<Item = &'a str> + Clone) -> Result<(), String> {
        let Some(name) = self.columns.iter().find(|&name| known.clone().all(|other| other != name))
        else {
            return Ok(());
        };
        let advice =
            crate::syntax::nearest(name, known).map(|near| format!("; did you mean `{near}`?"));
        Err(format!("there is no observable `{name}`{}", advice.unwrap_or_default()))
    }

    /// The same check, before there is a table.
    pub fn check_model(&self, model: &Model) -> Result<(), String> {
        let names = model.observables.iter().map(|observable| observable.name.as_str());
        self.check(
            names
                .clone()
                .chain(names.filter_map(|name| name.split_once('[').map(|(stem, _)| stem))),
        )
    }
}

impl Figure {
    pub fn new(mut panels: Vec<Panel>, mut notes: Vec<String>) -> Self {
        if panels.len() > MOST_PANELS {
            let note =
                format!("the plot shows the first {MOST_PANELS} charts; `--columns` picks others");
            notes.push(note);
        }
        panels.truncate(MOST_PANELS);
        Self { panels, notes }
    }

    pub fn svg(&self) -> String {
        svg(&self.panels)
    }
}

fn svg(panels: &[Panel]) -> String {
    let drawn: Vec<_> = panels.iter().map(Panel::draw).collect();
    let across = drawn.len().clamp(1, 2);
    let pitch = drawn.iter().step_by(2).fold(0.0, |most, each| each.width.max(most));
    let width =
        pitch + drawn.iter().skip(1).step_by(2).fold(0.0, |most, each| each.width.max(most));
    let height = drawn.len().div_ceil(across) as f64 * panel::PANEL_HEIGHT;
    let mut out = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height}\" \
         viewBox=\"0 0 {width:.0} {height}\" font-family=\"Helvetica, Arial, sans-serif\" \
         font-size=\"13\" fill=\"#222\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
    );
    for (place, Drawing { elements, .. }) in drawn.iter().enumerate() {
        let x = (place % across) as f64 * pitch;
        let y = (place / across) as f64 * panel::PANEL_HEIGHT;
        _ = write!(out, "<g transform=\"translate({x} {y})\">\n{elements}</g>\n");
    }
    out + "</svg>\n"
}
