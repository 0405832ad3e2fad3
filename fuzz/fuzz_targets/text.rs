//! Delimited text in any encoding, and the selection, gaps and time behind it.
#![no_main]

#[path = "../../crates/io/tests/files/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise(bytes);
});
