//! Figures in a web page that needs no other file. Its script lets the reader explore curves.

use serde_json::json;

use super::panel::{COLOURS, Chart, Curve};
use super::{Figure, svg};
use crate::formats::escape;

/// A chart in a page has at most about this many points.
const MOST_POINTS: usize = 300_000;

/// `body` is markup.
pub(in crate::formats) fn page(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; \
         style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <link rel=\"icon\" href=\"data:,\"><title>{}</title>\n<style>\n{}</style></head>\n\
         <body>\n{body}<script>\n{}</script></body></html>\n",
        escape::html(title),
        include_str!("page.css"),
        include_str!("page.js"),
    )
}

/// What the script redraws a chart from. `None` for a chart that stays as it is.
fn data(title: &str, chart: &Chart) -> Option<String> {
    let Chart::Curves { x, y, curves, is_marked } = chart else { return None };
    let stride =
        curves.iter().map(|curve| curve.points.len()).sum::<usize>().div_ceil(MOST_POINTS).max(1);
    let curve = |Curve { name, points, .. }: &Curve| {
        let kept = points
            .iter()
            .enumerate()
            .filter(|&(place, _)| place % stride == 0 || place + 1 == points.len());
        json!({ "name": name, "points": Vec::from_iter(kept.map(|(_, point)| point)) })
    };
    let data = json!({
        "title": title,
        "x": x.name,
        "y": y.name,
        "logX": x.is_logarithmic,
        "logY": y.is_logarithmic,
        "isMarked": is_marked,
        "stride": stride,
        "colours": COLOURS,
        "curves": Vec::from_iter(curves.iter().map(curve)),
    });
    // With no `<`, nothing in a name can end the element that holds this.
    curves.iter().all(|curve| !curve.is_faint).then(|| data.to_string().replace('<', "\\u003c"))
}

impl Figure {
    /// Each chart as an element of a page.
    pub(in crate::formats) fn elements(&self) -> String {
        let element = |panel| {
            let picture = svg(std::slice::from_ref(panel));
            match data(&panel.title, &panel.chart) {
                Some(data) => format!(
                    "<figure class=\"curves\">{picture}\
                     <script type=\"application/json\">{data}</script></figure>\n"
                ),
                None => format!("<figure>{picture}</figure>\n"),
            }
        };
        self.panels.iter().map(element).collect()
    }

    pub fn html(&self) -> String {
        page("kasim-rs", &self.elements())
    }
}
