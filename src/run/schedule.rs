//! When a run ends, and when it writes rows.

use serde::{Deserialize, Serialize};

use super::number::{Decimal, multiple};
use crate::model::expr::Quantities;
use crate::model::{Model, Parameters, Settings, Unit};

/// The most rows that a limit and a period may ask for.
const MAX_ROWS: f64 = 1e9;

/// What the caller asks for. Whatever is absent comes from the model's `%def` lines, or has a
/// default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub unit: Unit,
    pub limit: Option<f64>,
    pub period: Option<f64>,
    pub times: Option<Vec<f64>>,
    pub start: Option<f64>,
    /// The period if nothing else gives one. Without this, it is a hundredth of the run.
    pub default_period: Option<f64>,
    /// How far the period may have been rounded up. A last row that this pushes past the limit is
    /// written at the limit.
    pub period_rounding: f64,
}

/// Checkpoints hold this by its field names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schedule {
    pub start: f64,
    /// Infinite if there is none.
    pub time_limit: f64,
    pub event_limit: Option<u64>,
    rows: Rows,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Rows {
    None,
    /// One at the start and one at the end.
    Ends,
    Period {
        period: f64,
        rounding: f64,
    },
    Events(u64),
    Times(Vec<f64>),
}

fn require(condition: bool, message: impl FnOnce() -> String) -> Result<(), String> {
    if condition { Ok(()) } else { Err(message()) }
}

fn whole_events(value: f64, what: &str) -> Result<u64, String> {
    require(value >= 0.0 && value.fract() == 0.0, || {
        format!("the {what} is {}, but it counts events", Decimal(value))
    })
    .map(|()| value as u64)
}

impl Schedule {
    pub fn new(request: &Request, settings: &Settings) -> Result<Self, String> {
        let start = request.start.or(settings.start).unwrap_or(0.0);
        let limit = request.limit.filter(|&limit| limit != f64::INFINITY);
        let last_time = request.times.as_ref().and_then(|times| times.last().copied());
        let (time_limit, event_limit) = match request.unit {
            Unit::Time => (request.limit.or(last_time).unwrap_or(f64::INFINITY), None),
            Unit::Event => (
                last_time.filter(|_| request.limit.is_none()).unwrap_or(f64::INFINITY),
                limit.map(|limit| whole_events(limit, "limit")).transpose()?,
            ),
        };
        let hundredth = limit.map(|limit| {
            if request.unit == Unit::Time {
                (limit - start) / 100.0
            } else {
                (limit / 100.0).floor().max(1.0)
            }
        });
        let in_unit = |period: Option<f64>| period.map(|period| (period, request.unit));
        let rows = match (
            &request.times,
            in_unit(request.period).or(settings.period).or(in_unit(request.default_period)),
        ) {
            (Some(times), _) => Rows::Times(times.clone()),
            (None, Some((0.0, _))) => Rows::None,
            (None, period) => match period.or(in_unit(hundredth)) {
                None | Some((0.0, _)) => Rows::Ends,
                Some((period, Unit::Event)) => Rows::Events(whole_events(period, "period")?),
                Some((period, Unit::Time)) => {
                    Rows::Period { period, rounding: request.period_rounding }
                }
            },
        };
        let schedule = Self { start, time_limit, event_limit, rows };
        schedule.validate().map(|()| schedule)
    }

    pub fn validate(&self) -> Result<(), String> {
        let start = self.start;
        let limit = self.time_limit;
        require(start.is_finite(), || {
            format!("the start is {}, but it must be a finite time", Decimal(start))
        })?;
        require(limit >= start, || {
            format!(
                "the limit is {}, but the run starts at time {}",
                Decimal(limit),
                Decimal(start)
            )
        })?;
        match &self.rows {
            &Rows::Period { period, .. } => {
                require(period > 0.0 && period.is_finite(), || {
                    format!(
                        "the period is {}, but it must be finite and 0 or more",
                        Decimal(period)
                    )
                })?;
                let is_modest = limit.is_infinite() || (limit - start) / period <= MAX_ROWS;
                require(is_modest, || {
                    format!("a period of {} asks for more than {MAX_ROWS} rows", Decimal(period))
                })?;
                require(multiple(start, 1, period) > start, || {
                    format!("a period of {} is too short to tell rows apart", Decimal(period))
                })
            }
            Rows::Times(times) => {
                require(times.windows(2).all(|pair| pair[0] < pair[1]), || {
                    "the times of rows must increase".to_owned()
                })?;
                match times.iter().find(|time| !time.is_finite() || !(start..=limit).contains(time))
                {
                    Some(&time) => Err(format!(
                        "the row at time {} lies outside the run, from {} to {}",
                        Decimal(time),
                        Decimal(start),
                        Decimal(limit)
                    )),
                    None => Ok(()),
                }
            }
            Rows::Events(period) => {
                require(*period > 0, || "rows cannot be 0 events apart".to_owned())
            }
            Rows::None | Rows::Ends => Ok(()),
        }
    }

    pub(super) fn quantities(&self, model: &Model, parameters: &Parameters) -> Quantities {
        let event_limit = self.event_limit.map_or(f64::INFINITY, |limit| limit as f64);
        let mut quantities = Quantities::new(model, self.start, self.time_limit, event_limit);
        quantities.set_parameters(model, parameters);
        quantities
    }

    /// The time of a row, by its number from 0, if there is such a row and the clock sets it.
    pub fn row_time(&self, row: u64) -> Option<f64> {
        match self.rows {
            Rows::Period { period, rounding } => {
                let time = multiple(self.start, row, period);
                // Times are rounded to 15 digits, which may carry the last one past a limit that
                // has more.
                let digits = 1e-14 * self.time_limit.abs().max(self.start.abs());
                let excess = (row as f64 * rounding + digits).min(period / 2.0);
                Some(time.min(self.time_limit))
                    .filter(|_| time <= self.time_limit + excess && time.is_finite())
            }
            Rows::Times(ref times) => times.get(usize::try_from(row).ok()?).copied(),
            Rows::Ends | Rows::Events(_) if row == 0 => Some(self.start),
            _ => None,
        }
    }

    /// The event count of a row, if events set it.
    pub fn row_event(&self, row: u64) -> Option<u64> {
        if let Rows::Events(period) = self.rows { period.checked_mul(row) } else { None }
    }

    /// Whether a run that ends between two rows writes one more. `at_limit` says that it was not
    /// cut short.
    pub fn has_last_row(&self, at_limit: bool) -> bool {
        match self.rows {
            Rows::None => false,
            Rows::Ends => true,
            _ => !at_limit,
        }
    }

    /// Whether the last row stands for the end of the run, whenever that is.
    pub fn is_ends_only(&self) -> bool {
        matches!(self.rows, Rows::Ends)
    }

    /// How many rows show the ends of an ensemble's runs, if all ended early and none wrote more
    /// than `reached` rows.
    pub fn rows_of_ends(&self, reached: u64) -> usize {
        match &self.rows {
            Rows::None => 0,
            Rows::Ends => 1,
            Rows::Times(times) => times.len().saturating_sub(reached as usize),
            Rows::Period { .. } => self.row_time(reached).is_some().into(),
            Rows::Events(_) => {
                self.event_limit.is_none_or(|limit| self.row_event(reached) <= Some(limit)).into()
            }
        }
    }

    /// The period and its unit, if rows are evenly spaced.
    pub fn period(&self) -> Option<(f64, Unit)> {
        match self.rows {
            Rows::Period { period, .. } => Some((period, Unit::Time)),
            Rows::Events(period) => Some((period as f64, Unit::Event)),
            _ => None,
        }
    }

    /// How much of the run is done, if it has a limit.
    pub fn fraction(&self, time: f64, events: u64) -> Option<f64> {
        match self.event_limit {
            Some(limit) => Some(events as f64 / limit as f64),
            None => self
                .time_limit
                .is_finite()
                .then(|| (time - self.start) / (self.time_limit - self.start)),
        }
    }
}
