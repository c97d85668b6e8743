#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = kasim_rs::fuzzing::table(bytes));
