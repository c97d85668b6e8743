//! The mean and standard deviation of each cell of the table, over the runs of an ensemble.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::run::{Schedule, plural};

/// Each run may have doubts of its own, and there may be millions of runs.
const MOST_DOUBTS: usize = 20;

/// The first few reasons to distrust some runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Doubts(BTreeSet<String>);

impl Doubts {
    pub fn add(&mut self, more: &BTreeSet<String>) {
        for doubt in more {
            if self.0.len() < MOST_DOUBTS {
                self.0.insert(doubt.clone());
            }
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|doubt| format!("warning: {doubt}"))
    }
}

/// Sums are taken about the first value, so they are exact for counts and lose nothing to a large
/// mean.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Moments {
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64, is_first: bool) {
        if is_first && value.is_finite() {
            self.origin = value;
        }
        self.sum += value - self.origin;
        self.squares += (value - self.origin) * (value - self.origin);
    }

    /// Adds the sums of `runs` further values.
    fn absorb(&mut self, other: Moments, runs: f64) {
        let shift = other.origin - self.origin;
        self.squares += other.squares + shift * (2.0 * other.sum + runs * shift);
        self.sum += other.sum + runs * shift;
    }

    fn mean(self, runs: f64) -> f64 {
        if self.sum == 0.0 { self.origin } else { (self.origin * runs + self.sum) / runs }
    }

    fn deviation(self, runs: f64) -> f64 {
        let variance = (self.squares - self.sum * self.sum / runs) / (runs - 1.0);
        if variance < 0.0 { 0.0 } else { variance.sqrt() }
    }
}

/// Runs must be added in a fixed order for the result not to depend on threads. Checkpoints hold
/// this by its field names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Statistics {
    pub runs: u64,
    pub events: u64,
    /// The runs that ended before the limit, and those that were deadlocked at their end.
    pub cut_short: u64,
    pub deadlocked: u64,
    #[serde(default)]
    pub doubts: Doubts,
    /// Row after row, each the time and then the observables.
    cells: Vec<Moments>,
    /// The same for the ends of the runs.
    ends: Vec<Moments>,
}

impl Statistics {
    pub fn new(observables: usize) -> Self {
        Self {
            runs: 0,
            events: 0,
            cut_short: 0,
            deadlocked: 0,
            doubts: Doubts::default(),
            cells: Vec::new(),
            ends: vec![Moments::default(); observables + 1],
        }
    }

    pub fn fits(&self, observables: usize) -> bool {
        self.ends.len() == observables + 1 && self.cells.len().is_multiple_of(self.ends.len())
    }

    /// Adds a run's scheduled rows and its end. In rows that it did not reach, a run counts with
    /// its last values.
    pub fn add<'a>(&mut self, rows: impl Iterator<Item = &'a [f64]>, end: &[f64]) {
        let width = self.ends.len();
        let is_first = self.runs == 0;
        let add = |cells: &mut [Moments], values: &[f64]| {
            for (cell, &value) in cells.iter_mut().zip(values) {
                cell.add(value, is_first);
            }
        };
        let mut filled = 0;
        for row in rows {
            if filled == self.cells.len() {
                self.cells.extend_from_slice(&self.ends);
            }
            add(&mut self.cells[filled..filled + width], row);
            filled += width;
        }
        for cells in self.cells[filled..].chunks_mut(width) {
            add(cells, end);
        }
        add(&mut self.ends, end);
        self.runs += 1;
    }

    /// Adds later runs of the same model.
    pub fn absorb(&mut self, other: &Statistics) {
        if self.runs == 0 {
            return self.clone_from(other);
        }
        while self.cells.len() < other.cells.len() {
            self.cells.extend_from_slice(&self.ends);
        }
        let theirs = other.cells.iter().chain(other.ends.iter().cycle());
        for (cell, &more) in
            self.cells.iter_mut().zip(theirs).chain(self.ends.iter_mut().zip(&other.ends))
        {
            cell.absorb(more, other.runs as f64);
        }
        self.runs += other.runs;
        self.events = self.events.saturating_add(other.events);
        self.cut_short = self.cut_short.saturating_add(other.cut_short);
        self.deadlocked = self.deadlocked.saturating_add(other.deadlocked);
        self.doubts.add(&other.doubts.0);
    }

    /// Each row's time, and then each observable's mean and standard deviation. Where events set
    /// rows, the time is a mean too.
    pub fn rows<'a>(
        &'a self,
        schedule: &'a Schedule,
    ) -> impl Iterator<Item = (f64, Vec<f64>)> + 'a {
        let runs = self.runs as f64;
        let reached = self.cells.chunks(self.ends.len());
        let is_same =
            |(a, b): (&Moments, &Moments)| a.mean(runs).to_bits() == b.mean(runs).to_bits();
        let is_repeated = schedule.row_time(reached.len() as u64).is_none()
            && reached
                .clone()
                .next_back()
                .is_some_and(|last| last.iter().zip(&self.ends).all(is_same));
        let has_ends = self.runs > 0
            && !is_repeated
            && (self.cut_short == self.runs || schedule.is_ends_only());
        let ends = if has_ends { schedule.rows_of_ends(reached.len() as u64) } else { 0 };
        reached.chain(std::iter::repeat_n(&self.ends[..], ends)).zip(0..).map(
            move |(cells, row)| {
                let values =
                    cells[1..].iter().flat_map(|cell| [cell.mean(runs), cell.deviation(runs)]);
                let time = schedule.row_time(row);
                (time.unwrap_or(cells[0].mean(runs)), values.collect())
            },
        )
    }

    pub fn deadlock_note(&self) -> Option<String> {
        let runs = plural(self.runs, "run");
        (self.deadlocked > 0).then(|| {
            format!("deadlock: no rule could fire at the end of {} of the {runs}", self.deadlocked)
        })
    }

    /// What the reader of the table should know.
    pub fn notes(&self, schedule: &Schedule) -> Vec<String> {
        let early = (self.cut_short > 0 && !schedule.is_ends_only()).then(|| {
            format!(
                "note: {} ended early; in later rows, each counts with its last values",
                plural(self.cut_short, "run")
            )
        });
        self.deadlock_note().into_iter().chain(early).chain(self.doubts.warnings()).collect()
    }
}
