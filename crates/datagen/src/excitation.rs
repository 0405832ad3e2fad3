//! Signals to drive a system with.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::f64::consts::{PI, TAU};

/// Sines of equal amplitude and random phase.
#[derive(Clone, Debug, PartialEq)]
pub struct Multisine {
    frequencies: Vec<f64>,
    rms: f64,
}

impl Multisine {
    /// Sines at these frequencies, in radians per sample, with this RMS value in all.
    pub fn new(frequencies: Vec<f64>, rms: f64) -> Self {
        Self { frequencies, rms }
    }

    /// Sines at (k − ½)π / `count`, which spread evenly up to the Nyquist frequency.
    pub fn evenly_spaced(count: usize, rms: f64) -> Self {
        Self::new((0..count).map(|k| (k as f64 + 0.5) * PI / count as f64).collect(), rms)
    }

    /// One realisation, with new phases.
    pub fn samples(&self, rng: &mut impl Rng, count: usize) -> Vec<f64> {
        let (amplitude, mut signal) =
            (self.rms * (2.0 / self.frequencies.len() as f64).sqrt(), vec![0.0; count]);
        for frequency in &self.frequencies {
            let phase = rng.random_range(0.0..TAU);
            signal
                .iter_mut()
                .enumerate()
                .for_each(|(t, value)| *value += amplitude * (frequency * t as f64 + phase).sin());
        }
        signal
    }
}

/// White Gaussian noise with this standard deviation.
pub fn gaussian(rng: &mut impl Rng, count: usize, deviation: f64) -> Vec<f64> {
    (0..count).map(|_| deviation * rng.sample::<f64, _>(StandardNormal)).collect()
}

/// White noise, uniform over a box with `[low, high]` for each channel, sample by sample.
pub fn uniform(rng: &mut impl Rng, samples: usize, bounds: &[[f64; 2]]) -> Vec<f64> {
    (0..samples)
        .flat_map(|_| bounds)
        .map(|[low, high]| low + (high - low) * rng.random::<f64>())
        .collect()
}
