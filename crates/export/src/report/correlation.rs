//! Correlations pooled over stretches of data that may have gaps, and the bands that chance alone stays within.

/// 99% of a normal distribution lies within this many deviations.
const DEVIATIONS: f64 = 2.576;
/// Fewer pairs of samples than this give no estimate.
const FEWEST_PAIRS: f64 = 8.0;

/// A signal with zero mean and unit variance, in stretches that no pair of samples spans.
pub struct Standardised {
    /// Zero where missing.
    values: Vec<Vec<f64>>,
    /// One where known, and zero where missing.
    known: Vec<Vec<f64>>,
    /// By lag from zero: the sum of its products with itself, over the number of samples.
    colour: Vec<f64>,
}

/// The correlation at one lag, and the half-width of its 99% band. Both are NaN where there is too little data.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub lag: isize,
    pub value: f64,
    pub band: f64,
}

impl Estimate {
    /// Above one outside the band.
    pub fn significance(&self) -> f64 {
        self.value.abs() / self.band
    }
}

impl Standardised {
    /// NaN marks a missing value. A signal that does not vary has no correlations. Its own correlation counts towards
    /// a band up to a lag of `memory`.
    pub fn new(mut values: Vec<Vec<f64>>, memory: usize) -> Option<Self> {
        let known: Vec<Vec<f64>> = values
            .iter()
            .map(|s| s.iter().map(|v| f64::from(u8::from(!v.is_nan()))).collect())
            .collect();
        let present = || values.iter().flatten().filter(|value| !value.is_nan());
        // In this unit the squares of a diverging error stay finite.
        let (count, unit) =
            (present().count() as f64, present().fold(0.0, |most, v| v.abs().max(most)));
        let mean = present().map(|value| value / unit).sum::<f64>() / count;
        let deviation =
            (present().map(|value| (value / unit - mean).powi(2)).sum::<f64>() / count).sqrt();
        if deviation.is_nan() || deviation < 1e-14 {
            return None;
        }
        for value in values.iter_mut().flatten() {
            *value = if value.is_nan() { 0.0 } else { (*value / unit - mean) / deviation };
        }
        let colour =
            (0..=memory).map(|lag| products(&values, &values, lag as isize) / count).collect();
        Some(Self { values, known, colour })
    }

    /// Lags from 1 on. The band is that of white noise.
    pub fn autocorrelation(&self, lags: usize) -> Vec<Estimate> {
        (1..=lags as isize).map(|lag| self.estimate(self, lag, 1.0)).collect()
    }

    /// A positive lag pairs this signal with earlier values of the other. The band is that of independent signals,
    /// each with its own colour.
    pub fn correlation_with(&self, other: &Self, lags: usize) -> Vec<Estimate> {
        // Bartlett: n Var r = Σₖ ρ₁(k) ρ₂(k). The sum is positive, but its truncation need not be.
        let one_side: f64 = self.colour.iter().zip(&other.colour).skip(1).map(|(a, b)| a * b).sum();
        let spread = (1.0 + 2.0 * one_side).max(0.1);
        (-(lags as isize)..=lags as isize).map(|lag| self.estimate(other, lag, spread)).collect()
    }

    fn estimate(&self, other: &Self, lag: isize, spread: f64) -> Estimate {
        let pairs = products(&self.known, &other.known, lag);
        let pairs = if pairs < FEWEST_PAIRS { f64::NAN } else { pairs };
        let value = (products(&self.values, &other.values, lag) / pairs).clamp(-1.0, 1.0);
        Estimate { lag, value, band: DEVIATIONS * (spread / pairs).sqrt() }
    }
}

/// Σ a[t] b[t − lag]
fn products(a: &[Vec<f64>], b: &[Vec<f64>], lag: isize) -> f64 {
    let (later, earlier) = if lag < 0 { (b, a) } else { (a, b) };
    let stretch = |(later, earlier): (&Vec<f64>, &Vec<f64>)| {
        let later = later.get(lag.unsigned_abs()..).unwrap_or_default();
        lpvss::faer::RowRef::from_slice(later)
            * lpvss::faer::ColRef::from_slice(&earlier[..later.len()])
    };
    later.iter().zip(earlier).map(stretch).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    fn noise(rng: &mut ChaCha8Rng, pole: f64) -> Vec<f64> {
        let step = |x: &mut f64, _| {
            *x = pole * *x + rng.random_range(-1.0..1.0);
            Some(*x)
        };
        (0..2000).scan(0.0, step).collect()
    }

    #[test]
    fn a_delay_shows_at_its_positive_lag() {
        let u = noise(&mut ChaCha8Rng::seed_from_u64(0), 0.0);
        let delayed =
            [&[f64::NAN; 3], &u[..u.len() - 3]].concat().iter().map(|u| 5.0 - 1e200 * u).collect();
        let [e, u] = [delayed, u].map(|signal| Standardised::new(vec![signal], 10).unwrap());
        for Estimate { lag, value, .. } in e.correlation_with(&u, 5) {
            assert!(if lag == 3 { value < -0.99 } else { value.abs() < 0.1 }, "{lag}: {value}");
        }
    }

    #[test]
    fn chance_leaves_the_bands_once_in_a_hundred() {
        let (rng, mut auto, mut cross) =
            (&mut ChaCha8Rng::seed_from_u64(1), Vec::new(), Vec::new());
        for _ in 0..300 {
            let [white, e, u] = [(0.0, 0.4), (0.9, 0.4), (0.8, 0.0)].map(|(pole, missing)| {
                let mut signal = noise(rng, pole);
                signal
                    .iter_mut()
                    .filter(|_| rng.random_bool(missing))
                    .for_each(|value| *value = f64::NAN);
                Standardised::new(signal.chunks(200).map(<[f64]>::to_vec).collect(), 50).unwrap()
            });
            auto.extend(white.autocorrelation(40));
            cross.extend(e.correlation_with(&u, 20));
        }
        for estimates in [auto, cross] {
            let share = estimates.iter().filter(|e| e.significance() > 1.0).count() as f64
                / estimates.len() as f64;
            assert!((0.004..0.02).contains(&share), "{share}");
        }
    }

    #[test]
    fn a_signal_that_does_not_vary_has_none() {
        for value in [0.0, 0.1, f64::NAN, f64::INFINITY] {
            assert!(Standardised::new(vec![vec![value; 100_000]], 5).is_none(), "{value}");
        }
    }
}
