//! Tests of the library and of the command, from outside. They are one program, which links once.

mod approximate;
mod checking;
mod checkpoints;
mod command;
mod compartments;
mod compartments_files;
mod distributions;
mod effects;
mod encodings;
mod export;
mod flattening;
mod import;
mod interventions;
mod kasim;
mod language;
mod limits;
mod measuring;
mod messages;
mod models;
mod ode;
mod particles;
mod particles_files;
mod plots;
mod reports;
mod support;
mod sweeps;
