//! Tests of the library and of the command, from outside. They are one program, which links once.

mod checking;
mod checkpoints;
mod command;
mod distributions;
mod effects;
mod encodings;
mod export;
mod flattening;
mod import;
mod interventions;
mod kasim;
mod language;
mod messages;
mod models;
mod support;
