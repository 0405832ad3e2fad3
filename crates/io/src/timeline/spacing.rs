//! How times are spaced: their usual step, and their pauses.

use super::{clock::steps, rounding::Rounding};
use crate::step::rounded;

/// A step is uneven if it differs from the usual one by more than this fraction.
const UNEVEN: f64 = 0.01;
/// A pause is so many times the steps around it, of which so many are looked at on each side.
const PAUSE: f64 = 10.0;
const AROUND: usize = 8;
/// Gaps that come more often than once in so many steps are the logger's rhythm, and no pauses.
const RARE: usize = 25;

pub(super) struct Spacing {
    pub usual: f64,
    /// The median of the steps above zero.
    tick: f64,
    /// If the times are even but for their rounding.
    pub rounding: Option<Rounding>,
    /// Whether every step is the usual one.
    pub is_even: bool,
}

pub(super) fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by((values.len() - 1) / 2, f64::total_cmp).1
}

/// Whether most steps are about alike, as those of a signal that is logged on change are not.
pub(super) fn is_periodic(times: &[&[f64]]) -> bool {
    let mut all: Vec<_> =
        times.iter().flat_map(|times| steps(times)).filter(|&s| s > 0.0).collect();
    let middle = if all.len() < 2 { return false } else { median(&mut all) };
    3 * all.iter().filter(|&step| (step / middle - 1.0).abs() < 0.25).count() > 2 * all.len()
}

/// The mean of the steps within half of `median`, to the digits that the times allow.
fn mean_step(times: &[&[f64]], median: f64) -> f64 {
    let all = || times.iter().flat_map(|times| steps(times));
    // Under a coarse clock, the steps of zero count too.
    let is_coarse = 4 * all().filter(|&step| step == 0.0).count() > all().count();
    let near =
        || all().filter(|s| (s - median).abs() <= median / 2.0 || (is_coarse && *s < median));
    let n = near().count() as f64;
    // Summing the deviations avoids the rounding of a long sum.
    let mean = median + near().map(|step| step - median).sum::<f64>() / n;
    // The shortest number that the rounding of the times allows: clocks since 1970 leave few digits.
    let largest = times.iter().copied().flatten().fold(0.0, |most, t| t.abs().max(most));
    let doubt = 2.0 * f64::EPSILON * largest * (times.len() as f64 / n);
    let doubt = doubt.max(1e-12 * mean).min(1e-3 * mean);
    let mut short = (1..=13).map(|digits| rounded(mean, digits));
    short.find(|step| (step - mean).abs() <= doubt).unwrap_or(mean)
}

impl Spacing {
    /// Of the times of some experiments. `None` if they do not advance.
    pub fn of(times: &[&[f64]], in_seconds: bool) -> Option<Self> {
        let all = || times.iter().flat_map(|times| steps(times));
        let mut sorted: Vec<f64> = all().collect();
        let middle = (!sorted.is_empty()).then(|| median(&mut sorted))?;
        sorted.retain(|&step| step > 0.0);
        let tick = (!sorted.is_empty()).then(|| median(&mut sorted))?;
        let mut spacing =
            Self { usual: mean_step(times, tick), tick, rounding: None, is_even: true };
        if all().any(|step| spacing.is_uneven(step)) {
            spacing.is_even = false;
            spacing.rounding = Rounding::fit(times, middle, tick, in_seconds);
            spacing.usual = spacing.rounding.as_ref().map_or(spacing.usual, |found| found.step);
        }
        Some(spacing)
    }

    pub fn is_uneven(&self, step: f64) -> bool {
        match &self.rounding {
            Some(rounding) => step > rounding.longest,
            None => (step - self.usual).abs() > UNEVEN * self.usual,
        }
    }

    /// Moves rounded times to where they were.
    pub fn snap(&self, times: &mut [f64]) {
        self.rounding.iter().for_each(|rounding| rounding.snap(times));
    }

    /// The samples that follow a pause. A logger's slower rate is none, nor is a gap of a few
    /// steps of the `grid`.
    pub fn pauses(&self, times: &[f64], grid: Option<f64>) -> Vec<usize> {
        let least = PAUSE * self.tick.max(self.usual).max(grid.unwrap_or(0.0));
        let is_pause = |&k: &usize| {
            let step = times[k] - times[k - 1];
            let around = || {
                let (before, after) = (
                    &times[k.saturating_sub(AROUND + 1)..k],
                    &times[k..times.len().min(k + AROUND + 1)],
                );
                steps(before).chain(steps(after))
            };
            // One of the others may be a pause too.
            step > least
                && around().count() >= AROUND
                && around().filter(|other| PAUSE * other >= step).count() < 2
        };
        let pauses: Vec<_> = (1..times.len()).filter(is_pause).collect();
        if pauses.len() > 2 && RARE * pauses.len() > times.len() { Vec::new() } else { pauses }
    }

    /// The step to resample at: a logger's faster rate, if it has two, and its period, if it also
    /// writes a row at each event.
    pub fn finest(&self, times: &[&[f64]]) -> f64 {
        let threes = || times.iter().flat_map(|times| times.windows(4));
        let steady = |four: &[f64]| {
            let step = (four[3] - four[0]) / 3.0;
            let is_steady = steps(four).all(|own| (own / step - 1.0).abs() < 0.1);
            (is_steady && step < self.usual / 2.0).then_some(step)
        };
        let mut fast: Vec<_> = threes().filter_map(steady).collect();
        let all = || times.iter().flat_map(|times| steps(times));
        let exact = all().filter(|step| (step / self.tick - 1.0).abs() < UNEVEN).count();
        match () {
            _ if 20 * fast.len() > threes().count() => median(&mut fast),
            _ if self.rounding.is_none() && 2 * exact > all().count() => self.tick,
            _ => self.usual,
        }
    }
}
