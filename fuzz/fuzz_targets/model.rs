//! The model loader, for the binary file and for JSON. A model that loads must also run.
#![no_main]

use lpvss::{Model, Record};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Mending the checksum lets a mutation reach the decoder.
    let mut bytes = bytes.to_vec();
    if bytes.starts_with(b"\x89LPVSS") && bytes.len() >= 16 {
        let checksum = crc32fast::hash(&bytes[16..]);
        bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
    }
    let Ok(model) = Model::from_bytes(&bytes) else { return };

    let saved = model.to_bytes();
    assert_eq!(Model::from_bytes(&saved).expect("a saved model loads").to_bytes(), saved);

    // Extreme parameters may overflow, which is an error and not a panic.
    let architecture = model.architecture();
    let signal = |channels: usize| vec![0.5; 3 * channels];
    let record =
        Record::new(3, signal(architecture.inputs), signal(architecture.scheduling), Vec::new());
    if let Ok(y) = model.simulate(&record, None) {
        assert_eq!(y.len(), 3 * architecture.outputs);
    }
    model.freeze(&vec![0.5; architecture.all_scheduling()]).ok();
});
