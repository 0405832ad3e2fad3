//! Tracks at an even step.

use std::rc::Rc;

use super::{Between, Signal, Task, advice};
use crate::{Error, Experiment, Fill, Result, limits, step::rounded};

/// The measured values of one signal, with their times.
pub(super) struct Track {
    pub times: Rc<[f64]>,
    pub values: Vec<f64>,
    pub between: Between,
}

/// The time in which one experiment is known, and the tracks of its u, p and y.
#[derive(Clone)]
pub(super) struct Stretch {
    pub id: Option<String>,
    pub start: f64,
    pub end: f64,
    pub tracks: [Vec<Rc<Track>>; 3],
}

/// The point at `weight` in [0, 1] between two values, finite if both are.
pub(super) fn between(from: f64, to: f64, weight: f64) -> f64 {
    if from == to { from } else { (1.0 - weight) * from + weight * to }
}

impl Stretch {
    /// The times and values of a track within it, and the last before it.
    pub fn rows_of<'a>(&self, track: &'a Track) -> (&'a [f64], &'a [f64]) {
        let first = track.times.partition_point(|&t| t < self.start).saturating_sub(1);
        let end = track.times.partition_point(|&t| t <= self.end).max(first);
        (&track.times[first..end], &track.values[first..end])
    }
}

impl Signal {
    /// What it does between its values, where the user said nothing of it but how to `fill` gaps.
    pub(super) fn way(&self, fill: Option<Fill>) -> Between {
        let is_held = self.drives && (self.is_switch || fill == Some(Fill::Hold));
        if is_held && !self.is_held() { Between::Hold } else { self.between }
    }
}

impl Track {
    /// Leaves out the values that are missing.
    pub fn new(mut times: Rc<[f64]>, mut values: Vec<f64>, between: Between) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            times =
                times.iter().zip(&values).filter(|(_, v)| !v.is_nan()).map(|(t, _)| *t).collect();
            values.retain(|value| !value.is_nan());
        }
        Self { times, values, between }
    }

    /// The values at `start`, `start + step` and so on. They are missing if `reach` is given and no
    /// measurement is within it. Instants closer than `tolerance` are the same one.
    fn sample(
        &self,
        start: f64,
        step: f64,
        tolerance: f64,
        reach: Option<f64>,
    ) -> impl Iterator<Item = f64> {
        let (times, values) = (&self.times, &self.values);
        let mut next = times.partition_point(|&t| t - start <= tolerance);
        (0usize..).map(move |k| {
            let now = k as f64 * step;
            while times.get(next).is_some_and(|t| t - start <= now + tolerance) {
                next += 1;
            }
            let Some(last) = times.len().checked_sub(1) else { return f64::NAN };
            let (before, after) = (next.saturating_sub(1), next.min(last));
            let (past, ahead) = (now - (times[before] - start), times[after] - start - now);
            // A measurement halfway between two instants serves only the earlier.
            let is_near = |reach: f64| {
                (next > 0 && past < reach - tolerance)
                    || (next <= last && ahead <= reach + tolerance)
            };
            match self.between {
                _ if reach.is_some_and(|reach| !is_near(reach)) => f64::NAN,
                _ if past <= tolerance || before == after => values[before],
                Between::Line => between(values[before], values[after], past / (past + ahead)),
                Between::Hold => values[before],
                Between::HoldBack => values[after],
            }
        })
    }
}

/// Samples each stretch at `step` from its start. `usual` is the step of the fastest signal.
pub(super) fn resample(
    stretches: &[Stretch],
    task: Task,
    usual: f64,
    step: f64,
    warnings: &mut Vec<String>,
) -> Result<Vec<Experiment>> {
    if step > 1.5 * usual {
        warnings.push(format!(
            "resampling from a step of {} to {step} applies no anti-aliasing filter",
            rounded(usual, 4)
        ));
    }
    let latest = stretches.iter().fold(0.0, |most, s| s.start.abs().max(s.end.abs()).max(most));
    let tolerance =
        (2.0 * f64::EPSILON * latest / step.min(usual)).clamp(1e-6, 1e-2) * step.min(usual);
    let length = |s: &Stretch| ((s.end - s.start + tolerance) / step).floor() + 1.0;
    let rows = |s: &Stretch| {
        let within = |track: &Rc<Track>| {
            track.times.partition_point(|&t| t <= s.end)
                - track.times.partition_point(|&t| t < s.start)
        };
        s.tracks
            .iter()
            .flatten()
            .map(within)
            .max()
            .unwrap_or(((s.end - s.start) / usual).min(1e9) as usize)
            .max(1)
    };
    let width = task.roles.iter().map(Vec::len).sum::<usize>() + 1;
    let most = limits::resampled(stretches.iter().map(rows).sum(), width);
    let samples: f64 = stretches.iter().map(length).sum();
    if samples.is_nan() || samples > most as f64 {
        return Err(Error::usage(format!(
            "--resample {step:?} would give {samples:.1e} samples, and the limit for this data is \
             {most}; its step is {usual}"
        )));
    }
    let holds = advice::holds(stretches, task, step);
    let parts = holds
        .as_ref()
        .filter(|_| !task.roles[2].is_empty())
        .and_then(|holds| holds.undisputed(stretches, step));
    let cut = if parts.is_some() {
        ". The intervals in doubt were left out, and a new experiment begins after each"
    } else {
        ""
    };
    warnings.extend(holds.map(|holds| format!("{holds}{cut}")));
    let stretches = parts.as_deref().unwrap_or(stretches);

    let experiment = |stretch: &Stretch| {
        let (samples, start) = (length(stretch) as usize, stretch.start);
        let [u, p, y] = [0, 1, 2].map(|role| {
            let tracks = &stretch.tracks[role];
            let mut signal = vec![0.0; samples * tracks.len()];
            for (j, track) in tracks.iter().enumerate() {
                // An output is never invented, unless the user said what it does between its values.
                let is_held = task.signals[task.roles[role][j]].is_held();
                let values = track.sample(
                    start,
                    step,
                    tolerance,
                    (role == 2 && !is_held).then_some(step / 2.0),
                );
                signal[j..]
                    .iter_mut()
                    .step_by(tracks.len())
                    .zip(values)
                    .for_each(|(to, value)| *to = value);
            }
            signal
        });
        let time = (0..samples).map(|k| start + k as f64 * step).collect();
        Experiment { id: stretch.id.clone(), samples, u, p, y, time, ..Experiment::default() }
    };
    Ok(stretches.iter().map(experiment).collect())
}
