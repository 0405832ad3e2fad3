//! The model of a disturbance on one output, and the filter that whitens it.
//!
//! It is the sum of white noise, a first-order process, and a level whose slope is another. That covers a drift, a
//! smooth disturbance, a random walk and coloured noise, and its Kalman filter is exact at a record's start and across gaps.

use lpvss_numeric::series::{correlation_time, mean_square};

/// A disturbance model. Variances are relative to that of the white noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    /// The logarithms of 1 − pole, of the process's variance per step, of the slope's, and of 1 − the slope's pole.
    logs: [f64; 4],
    /// The factor that gives the innovations the likelihood's variance. Priors are weighed against that, and the
    /// white noise alone may be next to nothing.
    size: f64,
    /// The variance of the level before any sample.
    level: f64,
}

/// The samples from which the four numbers are estimated.
const SAMPLES: usize = 3000;
const LIMITS: [[f64; 2]; 4] = [[-12.0, 0.4], [-16.0, 9.0], [-36.0, 0.0], [-16.0, -1.0]];
/// The variance of the level before any sample, and the most of the slope: so large that they say nothing.
const UNKNOWN: [f64; 2] = [1e7, 1e2];

/// Rough disturbances: coloured noise, a slow process, and a random walk under white noise. Then smooth ones, from fast
/// to slow.
const GUESSES: [[[f64; 4]; 3]; 2] = [
    [[-1.0, 0.0, -36.0, -16.0], [-5.0, 0.0, -22.0, -16.0], [-7.0, -6.0, -36.0, -16.0]],
    [[-3.0, -9.0, -5.0, -3.0], [-3.0, -9.0, -10.0, -5.0], [-3.0, -9.0, -18.0, -14.0]],
];

impl Default for Noise {
    fn default() -> Self {
        Self { logs: GUESSES[0][0], size: 1.0, level: UNKNOWN[0] }
    }
}

impl Noise {
    /// White noise around a level that each record has of its own.
    pub const OFFSET: Self = Self { level: UNKNOWN[0], ..Self::WHITE };
    /// White noise alone.
    pub const WHITE: Self = Self { logs: [0.0, -40.0, -80.0, 0.0], size: 1.0, level: 0.0 };

    /// Of the process, and of the slope.
    pub(crate) fn poles(self) -> [f64; 2] {
        [0, 3].map(|k| 1.0 - self.logs[k].exp())
    }

    /// The most likely model of these series, in which NaN is missing. The search begins at `near`.
    pub fn of(series: &[Vec<f64>], near: Self) -> Self {
        let mut left = SAMPLES;
        let mut take = |all: &'_ Vec<f64>| {
            let count = all.len().min(left);
            left -= count;
            all[..count].to_vec()
        };
        let series: Vec<Vec<f64>> = series.iter().map(&mut take).collect();
        let rated = |logs| (Self { logs, ..Self::default() }.variance(&series), logs);
        let lower = |a: (f64, _), b: (f64, _)| if b.0 < a.0 { b } else { a };
        let descend = |mut best: (f64, [f64; 4]), steps: &[f64]| {
            for step in steps {
                for _ in 0..4 {
                    let before = best.0;
                    for (k, sign) in (0..4).flat_map(|k| [(k, 1.0), (k, -1.0)]) {
                        // The slope's variance enters as a fourth root.
                        let stride = sign * step * if k == 2 { 2.0 } else { 1.0 };
                        loop {
                            let mut logs = best.1;
                            logs[k] = (logs[k] + stride).clamp(LIMITS[k][0], LIMITS[k][1]);
                            match rated(logs) {
                                tried if tried.0 < (1.0 - 2e-5) * best.0 => best = tried,
                                _ => break,
                            }
                        }
                    }
                    if best.0 > (1.0 - 2e-4) * before {
                        break;
                    }
                }
            }
            best
        };
        // A part that is too small to matter has no slope toward its right size, so each kind gets a search of its own.
        let of_kind = |guesses: [[f64; 4]; 3]| {
            let [first, others @ ..] = guesses.map(rated);
            descend(others.into_iter().fold(first, lower), &[1.5])
        };
        let mut best = rated(near.logs);
        let new =
            |noise: Self| Vec::from_iter(series.iter().map(|values| noise.innovations(values)));
        // Errors that no filter whitens are the model's, and are not worth that search at every stage.
        if near == Self::default() || (1.2..4.0).contains(&correlation_time(&new(near))) {
            best = GUESSES.map(of_kind).into_iter().fold(best, lower);
        }
        let best = descend(best, &[1.0, 0.3]);
        let unscaled = Self { logs: best.1, ..Self::default() };
        let size = (best.0 / mean_square(&new(unscaled))).sqrt();
        if size.is_normal() { Self { size, ..unscaled } } else { unscaled }
    }

    /// The variance of white noise that would be as likely as these series are under this model.
    pub fn variance(self, series: &[Vec<f64>]) -> f64 {
        let (mut squares, mut logs, mut count) = (0.0, 0.0, 0.0);
        for values in series {
            let (mut filter, mut settled, mut log) = (Filter::new(self), None, 0.0);
            for chunk in values.chunks(8) {
                let (mut product, before) = (1.0, filter.p);
                // Most filters soon settle, and their covariance is most of the work.
                if let Some(step) = settled.filter(|_: &Step| !chunk.iter().sum::<f64>().is_nan()) {
                    chunk.iter().for_each(|&value| {
                        squares += (step.weight * filter.follow(value, step.gain)).powi(2)
                    });
                    (count, logs) = (count + chunk.len() as f64, logs + chunk.len() as f64 * log);
                    continue;
                }
                let mut last = Step::default();
                for step in chunk.iter().map(|&value| filter.step(value)) {
                    last = step;
                    if step.weight > 0.0 {
                        (squares, count) = (squares + step.error * step.error, count + 1.0);
                        product *= step.weight;
                    }
                }
                logs -= 2.0 * product.ln();
                let is_still =
                    |k: usize| (filter.p[k][k] - before[k][k]).abs() <= 1e-4 * before[k][k];
                settled = (last.weight > 0.0 && (0..3).all(is_still)).then_some(last);
                log = settled.map_or(0.0, |step| -2.0 * step.weight.ln());
            }
        }
        squares / count * (logs / count).exp()
    }

    /// What is new in each value. NaN stays.
    pub fn innovations(self, values: &[f64]) -> Vec<f64> {
        let mut filter = Filter::new(self);
        let new = |&value: &f64| filter.step(value).error + 0.0 * value;
        values.iter().map(new).collect()
    }
}

/// One sample through the filter.
#[derive(Clone, Copy, Default)]
pub struct Step {
    /// The innovation times `weight`.
    pub error: f64,
    /// Inverse to the innovation's deviation, or zero where the sample is missing.
    pub weight: f64,
    /// The gains for the process, the level and the slope.
    pub gain: [f64; 3],
}

impl Step {
    /// Under the pseudo-Huber loss 2c² (√(1 + r²/c²) − 1), whose root the error then is.
    #[inline]
    pub fn softened(self, c: f64) -> Self {
        let s = (1.0 + (self.error / c).powi(2)).sqrt();
        let factor = (2.0 / (1.0 + s)).sqrt();
        Self { error: self.error * factor, weight: self.weight / (s * factor), ..self }
    }
}

#[derive(Clone)]
pub(crate) struct Filter {
    poles: [f64; 2],
    added: [f64; 2],
    size: f64,
    /// The process, the level and the slope, with their covariance.
    x: [f64; 3],
    p: [[f64; 3]; 3],
}

impl Filter {
    pub fn new(noise: Noise) -> Self {
        let (poles, added) = (noise.poles(), [noise.logs[1].exp(), noise.logs[2].exp()]);
        let settled = (added[0] / (1.0 - poles[0] * poles[0])).min(UNKNOWN[0]);
        let slope = (added[1] / (1.0 - poles[1] * poles[1])).min(UNKNOWN[1]);
        let p = [[settled, 0.0, 0.0], [0.0, noise.level, 0.0], [0.0, 0.0, slope]];
        Self { poles, added, size: noise.size, x: [0.0; 3], p }
    }

    #[inline]
    pub fn step(&mut self, value: f64) -> Step {
        let (p, mut step) = (&mut self.p, Step::default());
        if !value.is_nan() {
            let seen = p.map(|row| row[0] + row[1]);
            let precision = 1.0 / (1.0 + (seen[0] + seen[1]).abs());
            (step.weight, step.gain) =
                (self.size * precision.sqrt(), seen.map(|seen| seen * precision));
            (0..3).for_each(|i| (0..3).for_each(|j| p[i][j] -= step.gain[i] * seen[j]));
        }
        let [a, b] = self.poles;
        let (p01, p02, p12) = (a * (p[0][1] + p[0][2]), a * p[0][2], p[1][2] + p[2][2]);
        let (p00, p11) = (a * a * p[0][0] + self.added[0], p[1][1] + p[1][2] + p12);
        let p22 = b * b * p[2][2] + self.added[1];
        *p = [[p00, p01, b * p02], [p01, p11, b * p12], [b * p02, b * p12, p22]];
        step.error = step.weight * self.follow(if value.is_nan() { 0.0 } else { value }, step.gain);
        step
    }

    /// Moves the state on with these gains, and gives the innovation.
    #[inline]
    fn follow(&mut self, value: f64, gain: [f64; 3]) -> f64 {
        let error = value - self.x[0] - self.x[1];
        let [process, level, slope] = [0, 1, 2].map(|i| self.x[i] + gain[i] * error);
        self.x = [self.poles[0] * process, level + slope, self.poles[1] * slope];
        error
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn a_ramp_and_a_slow_process_are_whitened_across_a_gap() {
        let rng = &mut rand::rngs::ChaCha8Rng::seed_from_u64(0);
        let [white, kicks] = [1.0, 0.3].map(|size| lpvss_datagen::gaussian(rng, 4000, size));
        let ramp: Vec<f64> = (0..4000).map(|t| 50.0 + 0.1 * t as f64 + white[t]).collect();
        let process =
            kicks.iter().scan(0.0, |x, kick| Some(std::mem::replace(x, 0.98 * *x + kick)));
        let slow: Vec<f64> = process.zip(&white).map(|(x, e)| x + e).collect();
        // The second variance is that of the steady Kalman filter that knows the process.
        for (mut values, expected) in [(ramp, 1.0), (slow, 1.325)] {
            values[1000..1200].fill(f64::NAN);
            let series = [values];
            let noise = Noise::of(&series, Noise::default());
            let variance = noise.variance(&series);
            assert!((variance / expected - 1.0).abs() < 0.06, "{variance}");
            // The scale comes from the first samples alone.
            let first = [series[0][..SAMPLES].to_vec()];
            let scaled = mean_square(&[noise.innovations(&first[0])]);
            assert!((scaled / Noise { size: 1.0, ..noise }.variance(&first) - 1.0).abs() < 1e-9);
        }
    }
}
