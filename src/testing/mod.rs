//! What the unit tests share: models from text, random models (`random_models.rs`), and a slow
//! matcher that is plainly right (`naive.rs`), against which the engines are checked.

pub mod naive;
mod random_models;

pub use random_models::Author;

use proptest::test_runner::{Config, RngSeed};

use crate::model::{Input, LoadOptions, Model};

/// Property tests try the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2007), failure_persistence: None, ..Config::default() }
}

/// Panics with the messages if the text is no model.
pub fn model(text: &str) -> Model {
    try_model(text).unwrap_or_else(|messages| panic!("{messages}\n{text}"))
}

pub fn try_model(text: &str) -> Result<Model, String> {
    let input = Input { name: "model.ka".to_owned(), text: text.to_owned() };
    Model::load(&[input], None, &LoadOptions::default()).map_err(|rejected| {
        rejected.errors.iter().map(|error| error.render(&rejected.sources, false) + "\n").collect()
    })
}
