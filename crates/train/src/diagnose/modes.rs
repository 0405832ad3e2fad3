//! What a model's slowest modes are: the plant's integrators, or curves that no input drives.

use crate::direct::{Noise, blocks, modal, simulate};
use crate::linalg::spectral_radius;
use crate::series::{mean, variation};
use crate::trial::Trial;
use crate::tuning::TUNING;
use faer::Mat;
use lpvss::{Component, Record};
use std::ops::Range;

/// What some modes add to one output, as sums of squares about each record's mean.
struct Share {
    /// From the initial state and the constant bias alone.
    free: f64,
    /// From the inputs and the scheduling, beyond a straight line, which a bias would give too.
    driven: f64,
    /// What of that passes the trial's noise filter.
    filtered: f64,
}

/// The trial in its modes, and the states of each with a time constant above `share` of the longest record.
fn slow_modes(trial: &Trial, records: &[Record], share: f64) -> Option<(Trial, Vec<Vec<usize>>)> {
    let longest = records.iter().map(|record| record.samples).max().unwrap_or(0) as f64;
    let trial = trial.point.is_direct().then(|| modal(trial))??;
    let a = trial.point.terms(Component::A).swap_remove(0);
    let is_slow = |block: &Range<usize>| {
        spectral_radius(a.submatrix(block.start, block.start, block.len(), block.len())).ln()
            * share
            * longest
            > -1.0
    };
    let groups = blocks(&trial).into_iter().filter(is_slow).map(Range::collect).collect();
    Some((trial, groups))
}

/// For each of those modes, and for all of them together.
fn slow_shares(trial: &Trial, records: &[Record], share: f64) -> Vec<Vec<Share>> {
    let Some((trial, mut groups)) = slow_modes(trial, records, share) else { return Vec::new() };
    groups.extend((groups.len() > 1).then(|| groups.concat()));
    let of_group = |states: &Vec<usize>| {
        let mut own = Trial { noise: Vec::new(), ..trial.clone() };
        own.point.map_terms(Component::C, |c| {
            Mat::from_fn(c.nrows(), c.ncols(), |i, j| c[(i, j)] * f64::from(states.contains(&j)))
        });
        [Component::D, Component::By]
            .into_iter()
            .for_each(|component| own.point.map_terms(component, |m| m * 0.0));
        let whole = simulate(&own, records).outputs;
        own.point.map_terms(Component::B, |b| b * 0.0);
        let biases = own.point.terms(Component::Bx).into_iter().enumerate();
        own.point.set_terms(
            Component::Bx,
            &biases.map(|(k, bias)| bias * f64::from(k == 0)).collect::<Vec<_>>(),
        );
        let of_output = |(j, free): (usize, Vec<Vec<f64>>)| {
            let driven = whole[j]
                .iter()
                .zip(&free)
                .map(|(whole, free)| whole.iter().zip(free).map(|(a, b)| a - b));
            let passed = |noise: &Noise| {
                let new =
                    driven.clone().flat_map(|values| noise.innovations(&Vec::from_iter(values)));
                new.map(|value| value * value).sum()
            };
            Share {
                filtered: trial.noise.get(j).map_or(0.0, passed),
                driven: driven.map(bent).sum(),
                free: free.iter().map(|values| variation(values.iter().copied())).sum(),
            }
        };
        simulate(&own, records).outputs.into_iter().enumerate().map(of_output).collect()
    };
    groups.iter().map(of_group).collect()
}

/// The sum of squares about the best straight line.
fn bent(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (count, centre) = (values.len() as f64, mean(values.clone()));
    let along: f64 = values
        .clone()
        .enumerate()
        .map(|(t, value)| (t as f64 - (count - 1.0) / 2.0) * (value - centre))
        .sum();
    if count < 3.0 {
        0.0
    } else {
        variation(values) - 12.0 * along * along / (count * (count * count - 1.0))
    }
}

/// The squared error of an output that chance could explain.
fn chance(trial: &Trial, output: usize) -> f64 {
    TUNING.significant.powi(2) * trial.correlation_time * trial.training[output].max(1e-10)
}

/// Whether a slow mode draws a curve through the data that the signals do not drive. It would draw the same in use.
pub(crate) fn has_free_curve(trial: &Trial, records: &[Record]) -> bool {
    let samples = crate::plan::samples(records) as f64;
    let is_free = |(j, share): (usize, &Share)| {
        let is_idle = share.driven < chance(trial, j).max(1e-3 * share.free);
        is_idle && share.free > (10.0 * share.driven).max(0.1 * samples * trial.training[j])
    };
    // No filter is exact, and a mode that hardly shows through it only mends its shape.
    let is_unseen = |(share, square): (&Share, &f64)| {
        share.filtered < (2.0 * TUNING.significant).powi(2) * trial.correlation_time * square
    };
    let draws = |shares: &Vec<Share>| match trial.noise.is_empty() {
        true => !trial.from_rest && shares.iter().enumerate().any(is_free),
        false => shares.iter().zip(&trial.innovations).all(is_unseen),
    };
    slow_shares(trial, records, 0.1).iter().any(draws)
}

/// Whether a mode is so slow that it could be a disturbance's.
pub(crate) fn has_slow_mode(trial: &Trial, records: &[Record]) -> bool {
    slow_modes(trial, records, 0.1).is_some_and(|(_, groups)| !groups.is_empty())
}

/// The outputs that are in good part a driven mode too slow for any record to show its end.
pub(crate) fn integrating_outputs(trial: &Trial, records: &[Record]) -> Vec<usize> {
    let (shares, samples) =
        (slow_shares(trial, records, 1.0), crate::plan::samples(records) as f64);
    let integrates = |&j: &usize| {
        let all = shares.last().map(|shares| &shares[j]);
        all.is_some_and(|all| all.driven > chance(trial, j).max(0.01 * samples))
    };
    (0..trial.training.len()).filter(integrates).collect()
}

/// Whether the decay of the initial states is a good part of what the outputs do.
pub(crate) fn has_long_transients(trial: &Trial, records: &[Record]) -> bool {
    let samples = crate::plan::samples(records) as f64;
    slow_shares(trial, records, 0.05)
        .last()
        .is_some_and(|all| all.iter().any(|share| share.free > 0.1 * samples))
}
