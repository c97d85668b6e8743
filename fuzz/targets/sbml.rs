#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    kasim_rs::fuzzing::sbml(bytes);
});
