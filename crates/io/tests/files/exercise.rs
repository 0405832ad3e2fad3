//! What must hold for any bytes at all. The fuzz targets use it too.

use lpvss_io::{DataFile, Fill, ReadOptions, Selection};

/// Reads the bytes in every way. Returns whether they held a signal that could be loaded.
pub fn exercise(bytes: &[u8]) -> bool {
    let open = |options: &ReadOptions| options.open_bytes("data", bytes);
    let Ok(file) = open(&ReadOptions::new()) else { return false };
    let loaded = load(&file);
    let join = ReadOptions::new().join(true);
    let others =
        open(&ReadOptions::new().long("2,3")).into_iter().chain(join.together(vec![file]).unwrap());
    others.for_each(|file| _ = load(&file));
    loaded
}

fn load(file: &DataFile) -> bool {
    let Ok(summary) = file.summary() else { return false };
    let signals =
        summary.signals.iter().filter(|signal| signal.samples * signal.channels < 100_000);
    let names: Vec<_> = signals.map(|signal| signal.name.as_str()).take(3).collect();
    let Some(&last) = names.last() else { return false };
    let filled = Selection::new().inputs([last]).outputs([names[0]]).fill(Fill::Linear);
    let selections = [
        Selection::new().outputs([last]),
        filled.clone().time("1"),
        filled.clone().time("1").resample(0.7).hold([last]),
        filled.clone().time("1").hold_back([last]).unwrap([last]),
        filled.clone().experiment(names[0]).sample_time(1.0).resample(0.7),
    ];
    let mut loaded = false;
    for selection in selections {
        match file.load(&selection) {
            Ok(recording) => {
                loaded = true;
                assert!(recording.sample_time.is_none_or(|step| step > 0.0 && step.is_finite()));
                for e in &recording.experiments {
                    assert!(e.samples > 0);
                    assert_eq!(e.u.len(), e.samples * recording.inputs.len());
                    assert_eq!(e.y.len(), e.samples * recording.outputs.len());
                    assert!([0, e.samples].contains(&e.rows().count()));
                    assert!(e.u.iter().all(|u| u.is_finite()));
                    assert!(!e.y.iter().any(|y| y.is_infinite()));
                }
            }
            Err(error) => assert!(!error.to_string().contains(char::is_control), "{error:?}"),
        }
    }
    loaded
}
