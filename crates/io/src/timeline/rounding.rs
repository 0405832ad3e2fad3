//! Recognises evenly spaced times that were rounded, as by a coarse clock or a short format.

use crate::step::rounded;

/// A step that differs from the others is a lost or doubled sample, unless it recurs this often.
const RECURRING: usize = 3;

/// Times that lie within their rounding of an even grid, apart from gaps.
pub(super) struct Rounding {
    pub step: f64,
    pub resolution: f64,
    /// A longer step is a gap, after which the grid starts anew.
    pub longest: f64,
}

/// The last digit that the largest times have, which is the coarsest that any has.
fn resolution(times: &[&[f64]], shortest: f64, in_seconds: bool) -> f64 {
    let all = || times.iter().copied().flatten().map(|t| t.abs());
    let largest = all().fold(0.0, f64::max);
    let noise = 4.0 * f64::EPSILON * largest;
    // A format with so many significant digits keeps more decimals of the smaller times.
    let decade = 10f64.powf((0.9 * largest).log10().floor());
    let divides = |&tick: &f64| {
        let is_multiple = |t: f64| (t - (t / tick).round() * tick).abs() <= noise.max(1e-6 * tick);
        all().filter(|&t| t >= decade).all(is_multiple)
    };
    let first = (1.001 * shortest).log10().ceil() as i32;
    let powers = (first - 6..=first).rev().map(|power| 10f64.powi(power));
    let decimal = in_seconds.then_some(60.0).into_iter().chain(powers).find(divides);
    let is_single = all().all(|t| f64::from(t as f32) == t);
    let single = 2f64.powf(largest.log2().floor()) * f64::from(f32::EPSILON);
    decimal.unwrap_or(0.0).max(noise).max(if is_single { single } else { 0.0 })
}

/// The least and the greatest of `t[k] - t[0] - k step`, each with its `k`.
fn band(times: &[f64], step: f64) -> [(f64, usize); 2] {
    let offsets = times.iter().enumerate().map(|(k, t)| (t - times[0] - k as f64 * step, k));
    offsets.fold([(0.0, 0); 2], |[low, high], offset| {
        [if offset.0 < low.0 { offset } else { low }, if offset.0 > high.0 { offset } else { high }]
    })
}

impl Rounding {
    /// `median` is that of all steps, and `forward` that of the steps above zero.
    pub fn fit(times: &[&[f64]], median: f64, forward: f64, in_seconds: bool) -> Option<Self> {
        let mut resolution = resolution(times, forward, in_seconds);
        if median == 0.0 {
            resolution = resolution.max(forward);
        }
        let longest = median + (0.5 * median).max(1.5 * resolution);
        let stretches: Vec<_> =
            times.iter().flat_map(|times| times.chunk_by(|a, b| b - a <= longest)).collect();
        // The width of the widest band is convex in the step, and this is the sign of its slope.
        let width = |step: f64| {
            let bands = stretches.iter().map(|times| band(times, step));
            let widths = bands.map(|[low, high]| (high.0 - low.0, low.1 > high.1));
            widths.fold((0.0, false), |a, b| if b.0 > a.0 { b } else { a })
        };
        let (mut low, mut high) = (0.0, longest);
        for _ in 0..44 {
            let middle = low + (high - low) / 2.0;
            *if width(middle).1 { &mut high } else { &mut low } = middle;
        }
        // Samples that share the ticks of a coarse clock may each come a little early or late.
        let slack = if median == 0.0 { high } else { 1e-3 * resolution };
        let steps = stretches.iter().flat_map(|times| times.windows(2)).map(|t| t[1] - t[0]);
        let odd = steps.filter(|step| (step - median).abs() > resolution / 2.0).count();
        let is_rare = odd + usize::from(median == 0.0) < RECURRING && resolution > high / 3.0;
        let narrowest = width(high).0;
        if narrowest > resolution + slack || is_rare {
            return None;
        }
        // Of the steps that fit, the one that a person would have chosen: 0.0125, or 1/60.
        let simple = |digits| [rounded(high, digits), 1.0 / rounded(1.0 / high, digits)];
        let fits = |&step: &f64| width(step).0 <= 1.001 * narrowest.max(resolution);
        let step = (1..=12).flat_map(simple).find(fits).unwrap_or(high);
        (step.is_normal() && odd > 0).then_some(Self { step, resolution, longest })
    }

    /// Moves the times onto the grid. The first stays where it is.
    pub fn snap(&self, times: &mut [f64]) {
        let mut shift = None;
        for stretch in times.chunk_by_mut(|a, b| b - a <= self.longest) {
            let [(low, _), (high, _)] = band(stretch, self.step);
            let middle = (low + high) / 2.0;
            let start = stretch[0] + middle - *shift.get_or_insert(middle);
            stretch.iter_mut().enumerate().for_each(|(k, t)| *t = start + k as f64 * self.step);
        }
    }
}
