//! One chart of a figure, as SVG: curves, a heat map or bars.

use std::fmt::Write;

use super::scale::{Scale, label};
use crate::formats::escape::{self, shortened};

/// Distinct under the common kinds of colour blindness (Okabe and Ito, 2008). Further curves take
/// them again, dashed.
pub(super) const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 3] = ["", " stroke-dasharray=\"7 3\"", " stroke-dasharray=\"2 2\""];

/// Evenly spaced along viridis (Smith and van der Walt, 2015), whose lightness rises steadily.
const RAMP: [[f64; 3]; 5] = [
    [68.0, 1.0, 84.0],
    [59.0, 82.0, 139.0],
    [33.0, 145.0, 140.0],
    [94.0, 201.0, 98.0],
    [253.0, 231.0, 37.0],
];

/// The area of the data, and the room to its left and above it.
const WIDTH: f64 = 440.0;
const HEIGHT: f64 = 280.0;
const LEFT: f64 = 96.0;
const TOP: f64 = 34.0;
pub(super) const PANEL_HEIGHT: f64 = TOP + HEIGHT + 56.0;

const LEGEND_LINES: usize = 15;
const LONGEST_NAME: usize = 36;

/// Curves with no more points than this show each.
const MARKED: usize = 25;

pub(crate) struct Curve {
    pub name: String,
    /// Curves of one colour share an entry of the legend.
    pub colour: usize,
    /// Each is x, y, and the half-width of a band or else NaN.
    pub points: Vec<[f64; 3]>,
    pub is_faint: bool,
}

pub(crate) struct Axis {
    pub name: String,
    pub is_logarithmic: bool,
}

/// An axis of a heat map, with the value of each row or column of cells.
pub(crate) struct CellAxis {
    pub name: String,
    pub values: Vec<f64>,
}

pub(crate) enum Chart {
    Curves {
        x: Axis,
        y: Axis,
        curves: Vec<Curve>,
        is_marked: bool,
    },
    /// The cells go along x first.
    Heat {
        x: CellAxis,
        y: CellAxis,
        cells: Vec<f64>,
        is_logarithmic: bool,
    },
    Bars {
        x: String,
        bars: Vec<(String, f64)>,
    },
}

pub(crate) struct Panel {
    pub title: String,
    pub chart: Chart,
}

/// A panel as SVG, with its top left corner at the origin.
pub(super) struct Drawing {
    pub elements: String,
    pub width: f64,
}

/// A point of a curve in pixels, with the edges of its band.
#[derive(Clone, Copy)]
struct Pixel {
    x: f64,
    y: f64,
    upper: f64,
    lower: f64,
}

fn text(out: &mut String, (x, y): (f64, f64), anchor: &str, words: &str) {
    _ = writeln!(
        out,
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>",
        escape::html(words)
    );
}

/// Each tick is a share of its axis and a label.
fn axes(
    out: &mut String,
    names: [&str; 2],
    [across, up]: [Vec<(f64, String)>; 2],
    size: (f64, f64),
) {
    let mut path = String::new();
    let (width, height) = size;
    _ = write!(path, "M0 0V{height}H{width}");
    for (share, words) in across {
        _ = write!(path, "M{:.1} {height}v5", share * width);
        text(out, (share * width, height + 19.0), "middle", &words);
    }
    for (share, words) in up {
        _ = write!(path, "M0 {:.1}h-5", (1.0 - share) * height);
        text(out, (-8.0, (1.0 - share) * height + 4.0), "end", &words);
    }
    _ = writeln!(out, "<path d=\"{path}\" fill=\"none\" stroke=\"#333\"/>");
    text(out, (width / 2.0, height + 40.0), "middle", &shortened(names[0], 60));
    let name = escape::html(&shortened(names[1], 40));
    _ = writeln!(
        out,
        "<text transform=\"translate(-79 {}) rotate(-90)\" text-anchor=\"middle\">{name}</text>",
        height / 2.0
    );
}

fn ticks(scale: &Scale) -> Vec<(f64, String)> {
    scale.ticks.iter().map(|(value, words)| (scale.share(*value), words.clone())).collect()
}

/// The first, the least, the greatest and the last point of each half pixel, which draw the same as
/// all of them.
fn thinned(points: &[Pixel]) -> Vec<Pixel> {
    let kept = |same: &[Pixel]| {
        let by_height = |&a: &usize, &b: &usize| same[a].y.total_cmp(&same[b].y);
        let mut places = vec![0, same.len() - 1];
        places.extend(
            (0..same.len()).min_by(by_height).into_iter().chain((0..same.len()).max_by(by_height)),
        );
        places.sort_unstable();
        places.dedup();
        places.into_iter().map(|place| same[place]).collect::<Vec<_>>()
    };
    points.chunk_by(|a, b| (2.0 * a.x) as i32 == (2.0 * b.x) as i32).flat_map(kept).collect()
}

fn stroke(colour: usize) -> String {
    format!(
        "stroke=\"{}\"{}",
        COLOURS[colour % COLOURS.len()],
        DASHES[colour / COLOURS.len() % DASHES.len()]
    )
}

/// Gives the width of the legend.
fn draw_curves(out: &mut String, x: &Axis, y: &Axis, curves: &[Curve], is_marked: bool) -> f64 {
    let points = || curves.iter().flat_map(|curve| curve.points.iter().copied());
    // A band round amounts that are never negative stops at 0.
    let floor = if points().any(|[_, y, _]| y < 0.0) { f64::MIN } else { 0.0 };
    let banded = points().filter(|[.., half]| !y.is_logarithmic && !half.is_nan());
    let lows = banded.map(|[_, y, half]| (y - half).max(floor));
    let highs = points().flat_map(|[_, y, half]| [y, y + half]);
    let across = Scale::new(points().map(|[x, ..]| x), x.is_logarithmic, false);
    let up = Scale::new(highs.chain(lows), y.is_logarithmic, true);
    let mut bands = String::new();
    let mut lines = String::new();
    for curve in curves {
        let height = |value: f64| (1.0 - up.share(value)) * HEIGHT;
        let place = |&[x, y, half]: &[f64; 3]| Pixel {
            x: across.share(x) * WIDTH,
            y: height(y),
            upper: height(y + half),
            lower: height((y - half).max(floor)).min(HEIGHT),
        };
        let placed: Vec<_> = curve.points.iter().map(place).collect();
        let colour = COLOURS[curve.colour % COLOURS.len()];
        let mut path = String::new();
        for stretch in placed
            .split(|point| !(point.x + point.y).is_finite())
            .filter(|stretch| !stretch.is_empty())
        {
            let stretch = thinned(stretch);
            let along = |side: fn(&Pixel) -> f64| {
                stretch.iter().map(move |point| format!("{:.1},{:.1} ", point.x, side(point)))
            };
            _ = write!(path, "M{}", along(|point| point.y).collect::<String>());
            if stretch.iter().all(|point| point.upper.is_finite()) {
                let outline: String =
                    along(|point| point.upper).chain(along(|point| point.lower).rev()).collect();
                _ = writeln!(bands, "<path d=\"M{outline}Z\" fill=\"{colour}\" opacity=\"0.18\"/>");
            }
            if is_marked && placed.len() <= MARKED || stretch.len() == 1 {
                for Pixel { x, y, .. } in &stretch {
                    _ = writeln!(
                        lines,
                        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\" fill=\"{colour}\"/>"
                    );
                }
            }
        }
        let weight = if curve.is_faint {
            "stroke-width=\"0.8\" opacity=\"0.4\""
        } else {
            "stroke-width=\"1.8\""
        };
        _ = writeln!(
            lines,
            "<path d=\"{path}\" fill=\"none\" {} {weight} stroke-linejoin=\"round\"/>",
            stroke(curve.colour)
        );
    }
    out.extend([bands, lines]);
    let mut entries: Vec<_> =
        curves.iter().map(|curve| (curve.colour, shortened(&curve.name, LONGEST_NAME))).collect();
    entries.dedup();
    // The name of a lone curve goes on its axis.
    let only = match &entries[..] {
        [(_, name)] if y.name.is_empty() => Some(name),
        _ => None,
    };
    axes(out, [&x.name, only.unwrap_or(&y.name)], [ticks(&across), ticks(&up)], (WIDTH, HEIGHT));
    if only.is_some() { 0.0 } else { draw_legend(out, &entries) }
}

/// Each entry is a colour and a name. Gives the width.
fn draw_legend(out: &mut String, entries: &[(usize, String)]) -> f64 {
    for ((colour, name), line) in entries.iter().take(LEGEND_LINES).zip(0..) {
        let y = 8.0 + 18.0 * f64::from(line);
        _ = writeln!(
            out,
            "<path d=\"M{} {y}h22\" {} stroke-width=\"2.4\"/>",
            WIDTH + 18.0,
            stroke(*colour)
        );
        text(out, (WIDTH + 46.0, y + 4.0), "start", name);
    }
    if let Some(more @ 1..) = entries.len().checked_sub(LEGEND_LINES) {
        text(
            out,
            (WIDTH + 46.0, 12.0 + 18.0 * LEGEND_LINES as f64),
            "start",
            &format!("and {more} more"),
        );
    }
    30.0 + 7.5
        * entries.iter().map(|(_, name)| name.chars().count()).max().unwrap_or(0).max(10) as f64
}

fn ramp(share: f64) -> String {
    if !share.is_finite() {
        return "#ddd".to_owned();
    }
    let place = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let low = (place as usize).min(RAMP.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        (RAMP[low][part] + (place - low as f64) * (RAMP[low + 1][part] - RAMP[low][part])).round()
            as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// A label at every few cells.
fn cell_ticks(values: &[f64]) -> Vec<(f64, String)> {
    let strides = (0..9).flat_map(|power| [1, 2, 5].map(|digit| digit * 10usize.pow(power)));
    let stride =
        strides.into_iter().find(|stride| values.len() <= 7 * stride).unwrap_or(values.len());
    let short = |value: f64| {
        if value.fract() == 0.0 {
            label(value)
        } else {
            label(format!("{value:.2e}").parse().expect("a float reads back"))
        }
    };
    values
        .iter()
        .enumerate()
        .step_by(stride)
        .map(|(place, &value)| ((place as f64 + 0.5) / values.len() as f64, short(value)))
        .collect()
}

fn draw_heat(
    out: &mut String,
    x: &CellAxis,
    y: &CellAxis,
    cells: &[f64],
    is_logarithmic: bool,
) -> f64 {
    let scale = Scale::new(cells.iter().copied(), is_logarithmic, false);
    let columns = x.values.len();
    let rows = y.values.len();
    // A grid in space keeps its proportions, if they fit.
    let in_proportion = HEIGHT * columns as f64 / rows as f64;
    let is_grid = x.name.ends_with("index");
    let width =
        if is_grid && (160.0..WIDTH).contains(&in_proportion) { in_proportion } else { WIDTH };
    _ = writeln!(
        out,
        "<g shape-rendering=\"crispEdges\" transform=\"translate(0 {HEIGHT}) scale({} {})\">",
        width / columns as f64,
        -HEIGHT / rows as f64
    );
    for (row, line) in cells.chunks(columns).enumerate() {
        let colours: Vec<_> =
            line.iter().map(|&cell| ramp((scale.share(cell) * 255.0).round() / 255.0)).collect();
        let mut column = 0;
        for same in colours.chunk_by(|a, b| a == b) {
            _ = writeln!(
                out,
                "<path d=\"M{column} {row}h{0}v1h-{0}z\" fill=\"{1}\"/>",
                same.len(),
                same[0]
            );
            column += same.len();
        }
    }
    for step in 0..70 {
        let before = if step == 0 { "</g><g shape-rendering=\"crispEdges\">" } else { "" };
        let y = HEIGHT * (1.0 - f64::from(step + 1) / 70.0);
        _ = writeln!(
            out,
            "{before}<path d=\"M{} {y:.0}h14v4h-14z\" fill=\"{}\"/>",
            width + 16.0,
            ramp(f64::from(step) / 69.0)
        );
    }
    out.push_str("</g>\n");
    for (share, words) in &ticks(&scale) {
        text(out, (width + 36.0, (1.0 - share) * HEIGHT + 4.0), "start", words);
    }
    axes(out, [&x.name, &y.name], [cell_ticks(&x.values), cell_ticks(&y.values)], (width, HEIGHT));
    80.0
}

fn draw_bars(out: &mut String, name: &str, bars: &[(String, f64)]) -> f64 {
    // The names take the first part of the area.
    let indent = 90.0;
    let pitch = (HEIGHT / bars.len() as f64).min(36.0);
    let scale = Scale::new(bars.iter().map(|&(_, value)| value).chain([0.0]), false, true);
    _ = writeln!(out, "<g transform=\"translate({indent})\">");
    for ((name, value), line) in bars.iter().zip(0..) {
        let top = pitch * f64::from(line);
        let length = scale.share(*value) * (WIDTH - indent);
        _ = writeln!(
            out,
            "<path d=\"M0 {:.1}h{length:.1}v{:.1}H0z\" fill=\"{}\"/>",
            top + 0.15 * pitch,
            0.7 * pitch,
            COLOURS[0]
        );
        text(out, (-8.0, top + pitch / 2.0 + 4.0), "end", &shortened(name, 22));
    }
    axes(out, [name, ""], [ticks(&scale), Vec::new()], (WIDTH - indent, pitch * bars.len() as f64));
    out.push_str("</g>\n");
    0.0
}

impl Panel {
    pub(super) fn draw(&self) -> Drawing {
        let title = escape::html(&shortened(&self.title, 64));
        let mut out = format!(
            "<g transform=\"translate({LEFT} {TOP})\">\n<text y=\"-14\" \
             font-weight=\"bold\">{title}</text>\n"
        );
        let legend = match &self.chart {
            Chart::Curves { x, y, curves, is_marked } => {
                draw_curves(&mut out, x, y, curves, *is_marked)
            }
            Chart::Heat { x, y, cells, is_logarithmic } => {
                draw_heat(&mut out, x, y, cells, *is_logarithmic)
            }
            Chart::Bars { x, bars } => draw_bars(&mut out, x, bars),
        };
        Drawing { elements: out + "</g>\n", width: LEFT + WIDTH + legend + 28.0 }
    }
}
