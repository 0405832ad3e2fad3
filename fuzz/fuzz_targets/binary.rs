//! MAT, NPY, NPZ, HDF5, xlsx and Parquet.
#![no_main]

#[path = "../../crates/io/tests/files/exercise.rs"]
mod exercise;

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    exercise::exercise(bytes);
    // Text has its own target; every binary format has zero bytes near its start.
    if bytes.iter().take(128).any(|&byte| byte == 0) || bytes.starts_with(b"MATLAB") {
        Corpus::Keep
    } else {
        Corpus::Reject
    }
});
