//! `%def` lines.

use super::{Checker, Outcome};
use crate::model::Unit;
use crate::syntax::Diagnostic;
use crate::syntax::tree::Name;

const KEYS: [&str; 5] = ["seed", "plotPeriod", "outputFileName", "T0", "dumpIfDeadlocked"];

/// KaSim's keys for its stories, its progress bar and its tuning, which change no result here.
const IGNORED_KEYS: [&str; 14] = [
    "cflowFileName",
    "colorDot",
    "displayCompression",
    "dotCflows",
    "dumpInfluenceMap",
    "influenceMapFileName",
    "jsonUnaryDistance",
    "maxConsecutiveClash",
    "plotSepChar",
    "progressBarSize",
    "progressBarSymbol",
    "showIntroEvents",
    "storeUnaryDistance",
    "traceFileName",
];

impl Checker<'_> {
    pub fn setting(&mut self, key: Name, values: &[Name]) -> Outcome<()> {
        let span = values
            .iter()
            .map(|value| value.span)
            .reduce(|first, last| first.to(last))
            .unwrap_or(key.span);
        let wants = |what: &str| Diagnostic::error(span, format!("\"{}\" takes {what}", key.text));
        let number = |text: &str| text.trim().parse::<f64>().ok().filter(|value| value.is_finite());
        let texts: Vec<_> = values.iter().map(|value| value.text).collect();
        let only = if let [text] = texts[..] { Some(text) } else { None };
        let settings = &mut self.model.settings;
        match key.text {
            "seed" => {
                let seed = only.and_then(|text| {
                    text.trim()
                        .parse()
                        .ok()
                        .or_else(|| text.trim().parse().ok().map(i64::cast_unsigned))
                });
                settings.seed = Some(seed.ok_or_else(|| wants("one whole number"))?);
            }
            "T0" => {
                settings.start = Some(only.and_then(number).ok_or_else(|| wants("one number"))?)
            }
            "outputFileName" => {
                settings.output =
                    Some((only.ok_or_else(|| wants("one file name"))?.to_owned(), span))
            }
            "dumpIfDeadlocked" => {
                settings.dump_if_deadlocked = match texts[..] {
                    [] | ["true" | "yes"] => Some(true),
                    ["false" | "no"] => Some(false),
                    _ => return Err(wants("\"true\" or \"false\"")),
                }
            }
            "plotPeriod" => {
                let period = match texts[..] {
                    [period] | [period, "t.u." | "t.u" | "time unit" | "time units"] => {
                        number(period).map(|time| (time, Unit::Time))
                    }
                    [period, "events" | "event" | "e" | "Events" | "Event"] => number(period)
                        .filter(|events| events.fract() == 0.0)
                        .map(|events| (events, Unit::Event)),
                    _ => None,
                };
                let period = period.filter(|&(period, _)| period >= 0.0);
                settings.period = Some(period.ok_or_else(|| {
                    wants("a number that is 0 or more, then \"t.u.\" or \"events\"")
                })?);
            }
            // This was read when the compartments were laid out.
            "listsCompartments" => {}
            known if IGNORED_KEYS.contains(&known) => {}
            unknown => {
                let message = format!("unknown setting \"{unknown}\" is ignored");
                self.warn(
                    Diagnostic::warning(key.span, message)
                        .suggest(unknown, KEYS.into_iter().chain(IGNORED_KEYS)),
                )
            }
        }
        Ok(())
    }
}
