//! How late each input acts: the first lag at which what is new in it shows in what is new in an output.

use super::Feedback;
use super::lags::{Signals, lags};
use lpvss_numeric::series::{lagged_product, robust_size};

/// The longest delay that is looked for.
const LONGEST: usize = 2000;
/// The shortest delay that is worth a line in place of a state.
pub const SHORTEST_DELAY: usize = 2;
/// The past samples that whiten a signal.
const PAST: usize = 12;
/// Whitening stops at this share of the variance, below which a band-limited input holds only rounding.
const FLOOR: f64 = 1e-6;
/// A slow response shows only in the sum over many lags.
const WINDOWS: [usize; 6] = [1, 2, 4, 8, 16, 32];

/// Rough delays, for a model to refine. Zero also where nothing shows.
pub(crate) fn delays(signals: &Signals, feedback: &[Feedback]) -> Vec<usize> {
    let past = PAST.min(signals.longest / 15).max(1);
    let new_in = |channel: usize, given: &[usize]| {
        let regressors =
            [lags([channel], 1..past + 1), lags(given.iter().copied().take(12), 0..3)].concat();
        let regression = signals.regression(channel, &regressors)?;
        Some(regression.in_time(&regression.solve(regressors.len(), FLOOR)))
    };
    let outputs: Vec<Vec<f64>> =
        signals.outputs.clone().filter_map(|output| new_in(output, &[])).collect();
    let of_input = |input: usize| {
        // Under control, only what the outputs do not explain comes from outside the loop.
        let is_controlled = feedback.iter().any(|feedback| feedback.input == input);
        let given = signals
            .outputs
            .clone()
            .filter(|_| is_controlled)
            .chain(signals.inputs.clone().filter(|&other| other != input));
        let new = new_in(input, &given.collect::<Vec<_>>())?;
        let mut earliest = None;
        for output in &outputs {
            let Some(lag) = onset(&new, output, LONGEST.min(signals.longest / 2)) else {
                continue;
            };
            earliest = Some(lag.min(earliest.unwrap_or(lag)));
            if lag <= SHORTEST_DELAY {
                return None;
            }
        }
        // The state itself takes one sample.
        earliest.map(|lag| lag - 1)
    };
    signals.inputs.clone().map(|input| of_input(input).unwrap_or(0)).collect()
}

fn onset(input: &[f64], output: &[f64], longest: usize) -> Option<usize> {
    let chance = (lagged_product(input, input, 0) * lagged_product(output, output, 0)
        / input.len() as f64)
        .sqrt();
    let at = |lag: usize| lagged_product(input, output, lag) / chance;
    if let Some(prompt) = (0..=SHORTEST_DELAY).find(|&lag| at(lag).abs() > 4.0 * crate::SIGNIFICANT)
    {
        return Some(prompt);
    }
    let correlations: Vec<f64> = (0..longest).map(at).collect();
    let summed = |window: usize| {
        let sums: Vec<f64> = correlations
            .windows(window)
            .map(|lags| lags.iter().sum::<f64>() / (window as f64).sqrt())
            .collect();
        let size = robust_size(sums.iter().copied()).max(1.0);
        let scores: Vec<f64> = sums.iter().map(|sum| sum.abs() / size).collect();
        (scores.iter().copied().fold(0.0, f64::max), window, scores)
    };
    let all = WINDOWS.map(summed);
    let best = all.iter().map(|sums| sums.0).fold(0.0, f64::max);
    // The narrowest window that sees it nearly as well places it best.
    let (peak, window, scores) =
        all.into_iter().find(|sums| sums.0 > (crate::SIGNIFICANT + 1.0).max(0.5 * best))?;
    let clear = scores.iter().position(|score| *score >= (0.4 * peak).max(crate::SIGNIFICANT))?;
    let quiet = scores[..clear].iter().rposition(|score| *score < (0.1 * peak).max(2.5));
    Some(quiet.map_or(0, |quiet| quiet + 1 + window / 2))
}
