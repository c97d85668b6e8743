//! Values on the command line: numbers, which may be worked out, lists and ranges of them, and
//! names.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::model::{Input, LoadOptions, Model};
use crate::named::Named;
use crate::syntax::Syntax;

/// The most values of one range.
const MOST_VALUES: f64 = 1e6;

/// A number, or arithmetic on numbers as Kappa writes it.
pub(super) fn number(text: &str) -> Result<f64, String> {
    let text = text.trim();
    if let Ok(value) = text.parse::<f64>() {
        return if value.is_nan() { Err("it is not a number".to_owned()) } else { Ok(value) };
    }
    if text.contains(',') {
        return Err("it is not a number; write a decimal point, not a comma".to_owned());
    }
    if text.contains("**") {
        return Err("it is not a number; a power is written with `^`".to_owned());
    }
    // Few would mean −9 by `1-10`.
    let is_number = |part: &str| part.parse::<f64>().is_ok();
    if text
        .match_indices('-')
        .any(|(place, _)| is_number(&text[..place]) && is_number(&text[place + 1..]))
    {
        return Err(
            "a range is FIRST:LAST:COUNT, and a difference has spaces round its `-`".to_owned()
        );
    }
    match evaluate(text) {
        Some(value) if !value.is_nan() => Ok(value),
        _ => Err("it is not a number, nor arithmetic on numbers such as `2*1e-3`".to_owned()),
    }
}

fn evaluate(expression: &str) -> Option<f64> {
    // These would start another statement or a comment.
    if expression.contains(['%', '@', '=', '\n']) || expression.contains("//") {
        return None;
    }
    let file = Input { name: String::new(), text: format!("%plot: {expression}") };
    let options = LoadOptions { syntax: Some(Syntax::Kappa4), ..LoadOptions::default() };
    Model::load(&[file], None, &options).ok()?.observables.first()?.value.expr.constant
}

/// One number, `FIRST:LAST:COUNT`, or `log:FIRST:LAST:COUNT`.
pub(super) fn number_or_range(text: &str) -> Result<Vec<f64>, String> {
    let value =
        |text: &str| number(text).map_err(|cause| format!("for the value `{text}`, {cause}"));
    match text.trim().split(':').collect::<Vec<_>>()[..] {
        [single] => Ok(vec![value(single)?]),
        ["log", first, last, count] => range(value(first)?, value(last)?, value(count)?, true),
        [first, last, count] if first != "log" => {
            range(value(first)?, value(last)?, value(count)?, false)
        }
        _ => Err("a range is FIRST:LAST:COUNT, or log:FIRST:LAST:COUNT".to_owned()),
    }
}

fn range(first: f64, last: f64, count: f64, is_logarithmic: bool) -> Result<Vec<f64>, String> {
    if count.fract() != 0.0 || !(2.0..=MOST_VALUES).contains(&count) {
        return Err(format!(
            "a range ends in the number of its values, from 2 to {MOST_VALUES}, and not in a step"
        ));
    }
    if !(last - first).is_finite() || is_logarithmic && first.min(last) <= 0.0 {
        return Err(
            "the ends of a range must be finite, and those of a logarithmic one above 0".to_owned()
        );
    }
    let mut values = vec![first];
    for place in 1..count as u32 - 1 {
        let share = f64::from(place) / (count - 1.0);
        let value = if is_logarithmic {
            first.powf(1.0 - share) * last.powf(share)
        } else {
            first * (1.0 - share) + last * share
        };
        let is_noise = !is_logarithmic && value.abs() < 1e-14 * (last - first).abs();
        // Twelve digits leave 0.3, and not 0.30000000000000004.
        values.push(if is_noise { 0.0 } else { format!("{value:.11e}").parse().unwrap_or(value) });
    }
    values.push(last);
    Ok(values)
}

pub(super) fn factor(text: &str) -> Result<f64, String> {
    number(text).and_then(|value| {
        if value >= 0.0 && value.is_finite() {
            Ok(value)
        } else {
            Err("it must be finite and 0 or more".to_owned())
        }
    })
}

/// A name may be given with the quotes of a label.
pub(super) fn unquoted(name: &str) -> String {
    name.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or(name).to_owned()
}

pub(super) fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.rsplit_once('=').ok_or("write NAME=VALUE")?;
    Ok((
        unquoted(name),
        number(value).map_err(|cause| format!("for the value `{value}`, {cause}"))?,
    ))
}

/// The names of some choices, as the help lists them.
pub(super) fn names<T: Named>() -> impl Iterator<Item = PossibleValue> {
    T::ALL
        .iter()
        .map(|each| PossibleValue::new(each.names[0]).aliases(&each.names[1..]).help(each.help))
}

pub(super) fn choice<T: Named + Send + Sync>() -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names::<T>())
        .map(|name| T::named(&name).expect("clap has checked the name"))
}
