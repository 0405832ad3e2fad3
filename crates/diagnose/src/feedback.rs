//! Whether an input answers the outputs, and whether the plant needs that to stay bounded.

use super::lags::{Signals, Solution, lags};
use super::relay::is_relay;
use faer::Mat;
use lpvss_numeric::linalg::spectral_radius;
use lpvss_numeric::series::{correlation, robust_size};

/// The samples that a controller is taken to remember, as a PID with a filter or a sample's wait does.
const MEMORY: usize = 3;
/// An input's own past is read so far back, lest the outputs pass for a longer memory of it.
const OWN_PAST: usize = 48;
const PLANT_ORDER: usize = 10;
/// With more channels than this, the others are left out of an input's regression.
const MOST_CHANNELS: usize = 12;

/// Feedback shows if past outputs take this share from the variance of what is new in an input,
const EXPLAINED: f64 = 0.05;
/// or if a law of the outputs leaves only this share of its usual size.
const LAWFUL: f64 = 0.5;

/// An input that answers the outputs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Feedback {
    /// Its index.
    pub input: usize,
    /// Whether anything but the outputs moved the input, as a set point does. If not, the plant is hidden.
    pub is_excited: bool,
}

pub(crate) fn feedback(signals: &Signals) -> Vec<Feedback> {
    // A relay is no linear law, so it hides no plant.
    let switched = |input: usize| {
        let mut outputs = signals.outputs.clone().take(MOST_CHANNELS);
        let is_switched = outputs.any(|y| is_relay(signals.channel(input), signals.channel(y)));
        is_switched.then_some(Feedback { input, is_excited: true })
    };
    signals
        .inputs
        .clone()
        .filter_map(|input| switched(input).or_else(|| of_input(signals, input)))
        .collect()
}

fn of_input(signals: &Signals, input: usize) -> Option<Feedback> {
    let outputs = || signals.outputs.clone().take(MOST_CHANNELS);
    let others = signals
        .inputs
        .clone()
        .filter(|&other| other != input && signals.inputs.len() <= MOST_CHANNELS);
    let (past, present) = (lags(outputs(), 1..MEMORY + 1), lags(outputs(), 0..1));
    let own = [
        lags([input], 1..OWN_PAST.min(signals.longest / 12).max(MEMORY) + 1),
        lags(others, 1..MEMORY + 1),
    ]
    .concat();
    let long = signals.regression(input, &[&own[..], &past, &present].concat())?;
    let counts = [own.len(), own.len() + past.len(), own.len() + past.len() + present.len()];
    let [alone, with_past, with_all] =
        counts.map(|count| long.solve(count, 1e-10).errors.squared_norm_l2());
    let rows = long.rows() as f64;
    let is_clear = |before: f64, after: f64, added: usize| {
        rows * (before / after).ln() > (crate::SIGNIFICANT.powi(2) + 2.0 * added as f64)
            && after < (1.0 - EXPLAINED) * before
    };
    // A signal that its own past all but determines has nothing new for a controller to explain.
    if alone < 1e-6 * rows || !is_clear(alone, with_all, past.len() + present.len()) {
        return None;
    }

    let short = signals
        .regression(input, &[lags([input], 1..MEMORY + 1), past.clone(), present].concat())?;
    let [free, law] = [MEMORY, MEMORY + (MEMORY + 1) * outputs().count()]
        .map(|count| short.solve_robustly(count));
    let [usual, left] = [&free, &law].map(|solution| robust_size(solution.errors.iter().copied()));
    let is_exact = (law.errors.norm_l2() / free.errors.norm_l2()) < 0.2;
    // An output that passes an input straight through obeys one law at every sample. A controller's breaks wherever
    // its set point jumps, and those jumps are much of what is new in the input.
    let pairs = (0..short.rows()).map(|t| (law.errors[t], free.errors[t]));
    let breaks = law.errors.norm_l2() > 8.0 * left * (short.rows() as f64).sqrt()
        && correlation(pairs) > 0.5;
    let is_seen = is_clear(alone, with_past, past.len()) || (left < LAWFUL * usual && breaks);
    (is_seen || (is_exact && integrates(&law))).then_some(Feedback { input, is_excited: !is_exact })
}

/// Whether the law has integral action. Read backwards it would be a plant with no static gain, which few are.
fn integrates(law: &Solution) -> bool {
    let (of_input, of_outputs) =
        law.factors.subrows(1, law.factors.nrows() - 1).split_at_row(MEMORY);
    let count = of_outputs.nrows() / (MEMORY + 1);
    let acts = |j: usize| {
        let direct = of_outputs[count * MEMORY + j];
        let total = direct + of_outputs.subrows(j * MEMORY, MEMORY).sum();
        direct.abs() > 1e-3 && ((1.0 - of_input.sum()) * direct).abs() < 0.1 * total.abs()
    };
    (0..count).any(acts)
}

/// The largest pole of an ARX model, if a plant with it would have left any range within one record.
pub(crate) fn growth(signals: &Signals) -> Option<f64> {
    let (ny, order) = (signals.outputs.len(), PLANT_ORDER.min(signals.longest / 20).max(1));
    let regressors =
        [lags(signals.outputs.clone(), 1..order + 1), lags(signals.inputs.clone(), 1..order + 1)]
            .concat();
    let mut a = Mat::from_fn(ny * order, ny * order, |i, j| f64::from(i == j + 1 && i % order > 0));
    for (j, output) in signals.outputs.clone().enumerate().filter(|_| ny <= MOST_CHANNELS) {
        let factors =
            signals.regression(output, &regressors)?.solve(regressors.len(), 1e-10).factors;
        a.row_mut(j * order).copy_from(factors.subrows(1, ny * order).transpose());
    }
    Some(spectral_radius(a.as_ref())).filter(|radius| radius.ln() * signals.longest as f64 > 14.0)
}
