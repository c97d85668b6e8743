//! KaSim's command line, for the scripts and tools that call it.

use std::borrow::Cow;
use std::ffi::OsString;
use std::path::Path;

use super::arguments::{RunArguments, Unit, Version};
use super::console::{Console, Exit};
use super::kasim_extras::Extras;
use super::start::start;
use super::values::{factor, number, unquoted};
use crate::syntax::nearest;

/// The flags that the native command line spells differently or lacks.
const OWN_FLAGS: [&str; 10] = [
    "-i", "-seed", "-syntax", "-var", "-mixture", "-initial", "-rescale", "-mode", "-log",
    "--no-log",
];

/// Flags that only tune KaSim or its messages.
const IGNORED_FLAGS: [&str; 8] = [
    "--batch",
    "--backtrace",
    "--debug",
    "--emacs-mode",
    "--gluttony",
    "--max-sharing",
    "--print-efficiency",
    "--time-independent",
];

const LACKING: [(&str, &str); 7] = [
    ("-trace", "it records no traces, and computes no causal stories"),
    ("-make-sim", "it compiles models quickly, and does not store them"),
    ("-load-sim", "pass the model's own files"),
    ("--compile", "`kasim-rs check` checks and summarises a model"),
    ("-t", "write `-l X`"),
    ("-e", "write `-u event -l N`"),
    ("-pp", "write `-p X`"),
];

const HELP: &str = "\
kasim-rs in place of KaSim.

Usage: KaSim [-i] FILE... [OPTIONS]

  -l X             When to stop
  -p X             The spacing of rows; 0 for no table [default: 1]
  -u time|event    What -l and -p are measured in
  -o FILE          The table [default: data.csv]
  -d DIR           Where output goes
  -seed N          The seed of the random numbers
  -var NAME VALUE  Set a variable, which the model need not declare
  -syntax 3|4      The version of Kappa [default: detected]
  -mixture FILE    Take the initial state from this file
  -initial T       The time at which the run starts
  -rescale X       Multiply every initial amount
  -log NAME        The file that repeats this run [default: inputs.ka]
  --no-log         Do not write that file
  -mode batch      Accepted: there is no other mode
  --version

`kasim-rs --help` shows the native commands.
";

/// A word, or the two halves of one such as `-l=3`.
fn split_flag(word: &OsString) -> (Cow<'_, str>, Option<OsString>) {
    match word.to_str().filter(|text| text.starts_with('-')).and_then(|text| text.split_once('=')) {
        Some((flag, value)) => (flag.into(), Some(value.into())),
        None => (word.to_string_lossy(), None),
    }
}

pub(super) fn is_meant(words: &[OsString]) -> bool {
    let is_named = words
        .first()
        .and_then(|program| Path::new(program).file_stem())
        .is_some_and(|stem| stem.eq_ignore_ascii_case("kasim"));
    let is_own = |word: &OsString| OWN_FLAGS.contains(&&*split_flag(word).0);
    is_named
        || words.get(1).and_then(|word| word.to_str()).is_some_and(|first| match first {
            "-h" | "--help" | "-V" | "--version" => false,
            file if file.ends_with(".ka") => words.iter().any(is_own),
            flag => flag.starts_with('-'),
        })
}

pub(super) fn main(words: &[OsString]) -> Result<(), Exit> {
    let mut console = Console::new();
    console.is_terse = true;
    if words.iter().any(|word| word == "--version") {
        return console.print(
            format!(
                "Kappa Simulator: kasim-rs {}, in place of KaSim 4.1.3\n",
                env!("CARGO_PKG_VERSION")
            )
            .as_bytes(),
        );
    }
    if words.len() == 1
        || words.iter().any(|word| word == "--help" || word == "-help" || word == "-h")
    {
        return console.print(HELP.as_bytes());
    }
    let (arguments, extras) = parse(words).map_err(|message| console.usage(&message))?;
    start(&arguments, Some(&extras), &console)
}

fn parse(words: &[OsString]) -> Result<(RunArguments, Extras), String> {
    let mut arguments = RunArguments::default();
    arguments.session.allow_any_path = true;
    arguments.model.adds_variables = true;
    let mut extras = Extras {
        words: words.iter().map(|word| word.to_string_lossy().into_owned()).collect(),
        log: Some("inputs".into()),
    };
    let mut rest = words.iter().skip(1);
    while let Some(word) = rest.next() {
        let (flag, attached) = split_flag(word);
        let mut attached = attached.as_ref();
        let mut value = || {
            attached.take().or_else(|| rest.next()).ok_or_else(|| format!("`{flag}` needs a value"))
        };
        let invalid = |value: &OsString, cause: String| {
            format!("invalid value `{}` for `{flag}`: {cause}", value.display())
        };
        let numeric = |value: &OsString, read: fn(&str) -> Result<f64, String>| {
            read(&value.to_string_lossy()).map_err(|cause| invalid(value, cause))
        };
        let lowercase = |value: &OsString| value.to_string_lossy().to_lowercase();
        match &*flag {
            "-i" => arguments.model.files.push(value()?.into()),
            "-l" => arguments.limit = Some(numeric(value()?, number)?),
            "-p" => arguments.period = Some(numeric(value()?, number)?),
            "-initial" => arguments.start = Some(numeric(value()?, number)?),
            "-rescale" => arguments.model.rescale = Some(numeric(value()?, factor)?),
            "-o" => match value()? {
                name if lowercase(name).ends_with(".svg") => {
                    return Err(invalid(name, "the table is CSV or TSV".to_owned()));
                }
                name => arguments.session.output = Some(name.into()),
            },
            "-d" => arguments.session.directory = Some(value()?.into()),
            "-mixture" => arguments.model.mixture = Some(value()?.into()),
            "-var" => arguments
                .model
                .variables
                .push((unquoted(&value()?.to_string_lossy()), numeric(value()?, number)?)),
            "-log" => extras.log = Some(value()?.into()),
            "--no-log" => extras.log = None,
            "-seed" => {
                let value = value()?;
                let seed = lowercase(value)
                    .parse::<i128>()
                    .ok()
                    .filter(|seed| (i128::from(i64::MIN)..=i128::from(u64::MAX)).contains(seed));
                arguments.seed = Some(
                    seed.ok_or_else(|| invalid(value, "it is not a whole number".to_owned()))?
                        as u64,
                );
            }
            "-u" => match value()? {
                unit if ["time", "t"].contains(&lowercase(unit).as_str()) => {
                    arguments.unit = Unit::Time
                }
                unit if ["event", "events", "e"].contains(&lowercase(unit).as_str()) => {
                    arguments.unit = Unit::Event
                }
                unit => return Err(invalid(unit, "write `time` or `event`".to_owned())),
            },
            "-syntax" => match value()? {
                version if lowercase(version).trim_start_matches('v') == "3" => {
                    arguments.model.syntax = Some(Version::Three)
                }
                version if lowercase(version).trim_start_matches('v') == "4" => {
                    arguments.model.syntax = Some(Version::Four)
                }
                version => return Err(invalid(version, "write 3 or 4".to_owned())),
            },
            "-mode" => match value()? {
                mode if mode == "batch" => {}
                mode => return Err(invalid(mode, "kasim-rs has only the mode `batch`".to_owned())),
            },
            "-sharing" => _ = value()?,
            tuning if IGNORED_FLAGS.contains(&tuning) => {}
            unknown if unknown.starts_with('-') => return Err(refusal(unknown)),
            _ => arguments.model.files.push(word.into()),
        }
        if attached.is_some() {
            return Err(format!("`{flag}` takes no value"));
        }
    }
    if matches!(arguments.unit, Unit::Event) {
        // KaSim rounds these in the same way.
        arguments.limit = arguments.limit.map(f64::floor);
        arguments.period = arguments.period.map(f64::ceil);
    }
    if arguments.model.files.is_empty() {
        Err("no model was given; pass its files with `-i FILE`".to_owned())
    } else {
        Ok((arguments, extras))
    }
}

fn refusal(flag: &str) -> String {
    match (
        LACKING.iter().find(|(lacking, _)| *lacking == flag),
        nearest(flag, OWN_FLAGS).filter(|_| flag.len() > 2),
    ) {
        (Some((_, advice)), _) => format!("kasim-rs does not have KaSim's `{flag}`: {advice}"),
        (None, Some(near)) => {
            format!("unknown option `{flag}`; among KaSim's flags, did you mean `{near}`?")
        }
        (None, None) => {
            format!(
                "unknown option `{flag}`; native options follow a command, as in \
                 `kasim-rs run FILE {flag}`"
            )
        }
    }
}
