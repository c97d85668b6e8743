//! A model and its options, checked once.

mod reading;
