//! Numbers as people and spreadsheets write them.

/// What R, pandas, Excel, Prism and people put where there is no value.
const GAPS: [&str; 21] = [
    "", "na", "n/a", "n.a.", "<na>", "#n/a", "#nv", "#div/0!", "#num!", "#value!", "null", "none",
    "nil", "missing", "nd", "n.d.", "-", "--", "–", "—", ".",
];

/// What a cell says, and what it shows of the way in which its table writes numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spelling {
    /// It has neither a point nor a comma.
    Plain(f64),
    DecimalPoint(f64),
    DecimalComma(f64),
    /// As `1.234`, whose point may group thousands.
    LonePoint(f64),
    /// As `1,234`.
    LoneComma {
        as_fraction: f64,
        as_thousands: f64,
    },
}

pub(super) fn is_gap(cell: &str) -> bool {
    GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap))
}

pub(super) fn is_numeric(cell: &str) -> bool {
    Spelling::of(cell).is_some()
}

/// Whether this is a whole number with a mark before each three digits, such as `-12,345`.
fn is_grouped(text: &str, marks: &[char]) -> bool {
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let Some((first, rest)) = text.trim_start_matches(['-', '+']).split_once(marks) else {
        return false;
    };
    let leads = (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0');
    leads && rest.split(marks).all(|group| group.len() == 3 && is_digits(group))
}

/// The value of a number whose fraction follows `decimal`, and whose thousands may be grouped by
/// `group`.
fn value(text: &str, decimal: char, group: char) -> Option<f64> {
    let marks = [group, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
    let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
    let whole = if is_grouped(whole, &marks) { whole.replace(marks, "") } else { whole.to_owned() };
    if whole.contains(group) {
        return None;
    }
    (whole + &fraction.replacen(decimal, ".", 1)).parse().ok()
}

impl Spelling {
    pub fn of(cell: &str) -> Option<Self> {
        if let Ok(value) = cell.parse() {
            return Some(if !cell.contains('.') {
                Self::Plain(value)
            } else if is_grouped(cell, &['.']) {
                Self::LonePoint(value)
            } else {
                Self::DecimalPoint(value)
            });
        }
        let text = cell.replace('−', "-");
        match (value(&text, '.', ','), value(&text, ',', '.')) {
            (Some(value), Some(_)) if !text.contains(['.', ',']) => Some(Self::Plain(value)),
            (Some(as_thousands), Some(as_fraction)) if text.contains(',') => {
                Some(Self::LoneComma { as_fraction, as_thousands })
            }
            (Some(value), Some(_)) => Some(Self::LonePoint(value)),
            (Some(value), None) => Some(Self::DecimalPoint(value)),
            (None, Some(value)) => Some(Self::DecimalComma(value)),
            (None, None) => None,
        }
    }
}
