//! The report of a run: one web page that works offline.
//!
//! After the summary come the time courses, the contact map (`contacts.rs`), the firings of each
//! rule, the complexes at the end, and the command that repeats the run.

mod contacts;

pub(crate) use contacts::svg as contact_map_svg;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use indexmap::IndexMap;
use indicatif::HumanCount;

use super::escape::{html, shortened};
use super::plot::{Chart, Figure, Panel, page};
use crate::model::Model;
use crate::run::{Decimal, FiringCounts, Snapshot};

const LISTED_COMPLEXES: usize = 25;
const LISTED_RULES: usize = 2000;
const LONGEST_TEXT: usize = 400;

/// With a complex larger than this, sizes are grouped by powers of two.
const SINGLE_SIZES: usize = 16;

pub(crate) struct Report<'a> {
    pub model: &'a Model,
    /// A line for a shell.
    pub command: String,
    pub seed: u64,
    pub engine: String,
    /// Lines on how it ended, and on what to doubt.
    pub summary: Vec<String>,
    /// Or why there is none.
    pub courses: Result<Figure, String>,
    /// What the next two are of, such as `run 0`.
    pub subject: String,
    /// Absent if the engine has no single events.
    pub firings: Option<FiringCounts>,
    /// Absent if the job was interrupted before `subject` had ended, in which case there are no
    /// firings either.
    pub mixture: Option<Snapshot>,
}

fn paragraph(text: &str) -> String {
    let class = if text.starts_with("warning") { " class=\"warning\"" } else { "" };
    let mut letters = text.chars();
    let capital: String = letters.next().into_iter().flat_map(char::to_uppercase).collect();
    format!("<p{class}>{}</p>\n", html(&(capital + letters.as_str())))
}

fn section(id: &str, heading: &str, content: &str) -> String {
    format!("<section id=\"{id}\"><h2>{heading}</h2>\n{content}</section>\n")
}

/// A rule or a complex, with any other numbers that are shown of it.
struct Ranked {
    code: String,
    numbers: Vec<u64>,
    count: u64,
}

/// The counts come in falling order, and have bars.
fn ranking(headings: &[&str], rows: impl Iterator<Item = Ranked>, total: u64) -> String {
    let numeric: String = headings[1..]
        .iter()
        .map(|heading| format!("<th class=\"number\">{heading}</th>"))
        .collect();
    let mut out =
        format!("<div class=\"rows\"><table><tr><th>{}</th>{numeric}<th></th></tr>\n", headings[0]);
    let mut most = 1;
    for Ranked { code, numbers, count } in rows {
        most = most.max(count);
        let numbers =
            numbers.into_iter().chain([count]).map(|number| HumanCount(number).to_string());
        let cells = numbers.chain([format!("{:.2}%", 100.0 * count as f64 / total.max(1) as f64)]);
        out += &format!(
            "<tr><td><code>{}</code></td>{}<td class=\"bar\"><div style=\"width: {:.1}%\">\
             </div></td></tr>\n",
            html(&shortened(&code, LONGEST_TEXT)),
            cells.map(|cell| format!("<td class=\"number\">{cell}</td>")).collect::<String>(),
            100.0 * count as f64 / most as f64
        );
    }
    out + "</table></div>\n"
}

fn sum(counts: impl Iterator<Item = u64>) -> u64 {
    counts.fold(0, u64::saturating_add)
}

impl Report<'_> {
    pub fn html(&self) -> String {
        let names: Vec<_> =
            self.model.sources.files().iter().map(|file| file.name.as_str()).collect();
        let title = names.join(", ");
        let mut body = format!("<h1>{}</h1>\n", html(&title));
        body.extend(self.summary.iter().map(|line| paragraph(line)));
        let courses = match &self.courses {
            Ok(figure) => {
                figure.elements()
                    + &figure.notes.iter().map(|note| paragraph(note)).collect::<String>()
            }
            Err(cause) => paragraph(&format!("There are none: {cause}.")),
        };
        body += &section("courses", "Time courses", &courses);
        // An imported network has no agents.
        let has_agents = self.model.signature.kinds().len() > 0;
        if has_agents {
            body.push_str(&section("contacts", "Contact map", &self.contact_map()));
        }
        if let Some(mixture) = &self.mixture {
            body += &section("firings", "Firings per rule", &self.firings());
            if has_agents {
                body.push_str(&section("complexes", "Complexes", &self.complexes(mixture)));
            }
        }
        page(&title, &(body + &section("provenance", "To reproduce this", &self.provenance())))
    }

    fn contact_map(&self) -> String {
        match contacts::svg(self.model) {
            Some(picture) => {
                let caption = paragraph(
                    "Each arc is an agent with its sites, and each line a bond that can form.",
                );
                format!("{caption}<figure>{picture}</figure>\n")
            }
            None => paragraph(
                "The map is too large to draw here. `kasim-rs check --contact-map` writes it \
                 for Graphviz.",
            ),
        }
    }

    fn firings(&self) -> String {
        let Some(FiringCounts { firings, since, time }) = &self.firings else {
            return paragraph("Only the exact engines count firings.");
        };
        let mut rules: Vec<_> = self.model.rules.iter().zip(firings.iter().copied()).collect();
        rules.sort_by_key(|&(_, count)| Reverse(count));
        let total = sum(firings.iter().copied());
        let idle = firings.iter().filter(|&&count| count == 0).count();
        let mut caption =
            format!("In {}, from time {} to {}.", self.subject, Decimal(*since), Decimal(*time));
        if idle > 0 {
            caption.push_str(&format!(" {idle} of the {} rules never fired.", rules.len()));
        }
        if rules.len() > LISTED_RULES {
            caption.push_str(&format!(" These are the busiest {LISTED_RULES}."));
        }
        let rows = rules.iter().take(LISTED_RULES).map(|&(rule, count)| Ranked {
            code: rule.name.clone(),
            numbers: Vec::new(),
            count,
        });
        paragraph(&caption) + &ranking(&["Rule", "Firings", "Share"], rows, total)
    }

    /// The compartments are taken together.
    fn complexes(&self, mixture: &Snapshot) -> String {
        let mut species = IndexMap::<_, u64>::new();
        let mut sizes = BTreeMap::<_, u64>::new();
        for each in &mixture.species {
            for count in [
                species.entry(&each.graph).or_default(),
                sizes.entry(each.graph.len()).or_default(),
            ] {
                *count = count.saturating_add(each.copies);
            }
        }
        let total = sum(species.values().copied());
        let moment = format!("At time {} of {}", Decimal(mixture.time), self.subject);
        let Some(&largest) = sizes.keys().last() else {
            return paragraph(&format!("{moment}, there are none."));
        };
        species.sort_by_cached_key(|_, &copies| Reverse(copies));
        let caption = format!(
            "{moment}. Complexes: {}. Species: {}. Agents in the largest complex: {}.",
            HumanCount(total),
            HumanCount(species.len() as u64),
            HumanCount(largest as u64)
        );
        let rows = (species.iter().take(LISTED_COMPLEXES)).map(|(graph, &copies)| Ranked {
            code: graph.text(&self.model.signature, &[]),
            numbers: vec![graph.len() as u64],
            count: copies,
        });
        let table = ranking(&["The commonest", "Agents", "Copies", "Share"], rows, total);
        format!(
            "{}{table}<div class=\"pair\">{}</div>",
            paragraph(&caption),
            distribution(&sizes, largest).elements()
        )
    }

    fn provenance(&self) -> String {
        let facts = [
            ("Seed", self.seed.to_string()),
            ("Version", format!("kasim-rs {}", env!("CARGO_PKG_VERSION"))),
            ("Engine", self.engine.clone()),
        ];
        let rows = facts
            .map(|(name, value)| format!("<tr><th>{name}</th><td>{}</td></tr>\n", html(&value)));
        format!("<pre>{}</pre>\n<table>{}</table>\n", html(&self.command), rows.concat())
    }
}

/// By complexes and by agents, since one large complex may hold most agents.
fn distribution(sizes: &BTreeMap<usize, u64>, largest: usize) -> Figure {
    let end = |first: usize| if largest > SINGLE_SIZES { 2 * first } else { first + 1 };
    let classes = std::iter::successors(Some(1), |&first| Some(end(first)))
        .take_while(|&first| first <= largest);
    let panel = |title: &str, x: &str, power: i32| {
        let bar = |first: usize| {
            let name = if end(first) > first + 1 {
                format!("{first}–{}", end(first) - 1)
            } else {
                first.to_string()
            };
            let counts = sizes
                .range(first..end(first))
                .map(|(&size, &copies)| (size as f64).powi(power) * copies as f64);
            (name, counts.fold(0.0, |all, count| all + count))
        };
        Panel {
            title: title.to_owned(),
            chart: Chart::Bars { x: x.to_owned(), bars: classes.clone().map(bar).collect() },
        }
    };
    let panels = vec![
        panel("Complexes of each size", "complexes", 0),
        panel("Agents in complexes of each size", "agents", 1),
    ];
    Figure::new(panels, Vec::new())
}
