//! `kasim-rs example`: the models that come with the program.

use super::console::{Console, Exit};
use crate::syntax::nearest;

macro_rules! bundled {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../kappa/", $name, ".ka")))),*]
    };
}

/// In the order to read them. Each starts with a line that says what it is.
const MODELS: [(&str, &str); 15] = bundled!(
    "first",
    "multisite",
    "polymer",
    "egfr",
    "enzyme",
    "galactose",
    "cell-cycle",
    "kaic",
    "osmosis",
    "growth",
    "endocytosis",
    "morphogen",
    "calcium",
    "cascade",
    "actin"
);

pub(super) fn main(name: Option<&str>, console: &Console) -> Result<(), Exit> {
    let Some(name) = name else {
        let line = |(name, text): (&str, &str)| {
            format!("{name:<13}{}\n", text.lines().next().unwrap_or("").trim_start_matches("// "))
        };
        return console.print(MODELS.map(line).concat().as_bytes());
    };
    let names = MODELS.map(|(name, _)| name);
    match MODELS.iter().find(|(known, _)| *known == name.trim_end_matches(".ka")) {
        Some((_, text)) => console.print(text.as_bytes()),
        None => {
            let advice = nearest(name, names).map_or_else(
                || format!("there are {}", names.join(", ")),
                |near| format!("did you mean `{near}`?"),
            );
            Err(console.usage(&format!("no bundled model is called `{name}`; {advice}")))
        }
    }
}
