//! Spans of time for people.

use crate::Info;

/// The units that a long span is converted between: the names of each, and how many of it make the next.
const UNITS: [(&[&str], f64); 5] = [
    (&["ms", "msec", "milliseconds"], 1000.0),
    (&["s", "sec", "seconds"], 60.0),
    (&["min", "minutes"], 60.0),
    (&["h", "hr", "hours"], 24.0),
    (&["days", "d"], f64::INFINITY),
];

impl Info {
    /// So many samples as a number and a unit: the model's own, or a larger one of which they fill three.
    pub fn duration(&self, samples: f64) -> (f64, &str) {
        let Some(step) = self.sample_time else { return (samples, "samples") };
        let (mut span, mut unit) =
            (samples * step, self.time_unit.as_deref().unwrap_or("time units"));
        for pair in UNITS.windows(2) {
            let ((names, factor), larger) = (pair[0], pair[1].0[0]);
            if names.contains(&unit) && span >= 3.0 * factor {
                (span, unit) = (span / factor, larger);
            }
        }
        (span, unit)
    }
}
