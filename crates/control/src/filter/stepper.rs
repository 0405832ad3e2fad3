//! One sample of the filter. `lpvss-export` has the same step in C.

use super::{Filter, Unknown};
use crate::matrix::dot;
use lpvss::Stepper;
use std::collections::VecDeque;

/// No hypothesis falls further behind the best in log likelihood, so that it can come back.
const FORGIVEN: f64 = 30.0;

/// The outputs without their white noise, the states, and any unknown signal, as in [`Filter::names`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimates, given this sample's measurement and all before.
    pub mean: Vec<f64>,
    /// Their standard deviations.
    pub std: Vec<f64>,
}

/// A running [`Filter`].
#[derive(Debug)]
pub struct FilterStepper {
    kalman: Kalman,
    hypotheses: Vec<Hypothesis>,
    /// The past values of each input, the oldest first. They start as the first.
    lines: Vec<VecDeque<f64>>,
    estimate: Estimate,
}

#[derive(Debug)]
struct Hypothesis {
    z: Vec<f64>,
    covariance: Vec<f64>,
    log_weight: f64,
    wander: f64,
    /// The latest estimates, and their variances.
    mean: Vec<f64>,
    variance: Vec<f64>,
}

/// What the hypotheses share. Matrices are stored row by row.
#[derive(Debug)]
struct Kalman {
    filter: Filter,
    model: Stepper,
    process_noise: Vec<f64>,
    /// The inputs that act now, and the scheduling.
    u: Vec<f64>,
    p: Vec<f64>,
    /// [z⁺; y] at the prior estimate, and its Jacobian [F; H].
    value: Vec<f64>,
    jacobian: Vec<f64>,
    /// [x⁺; y] of the model at two points.
    probes: [Vec<f64>; 2],
    correction: Vec<f64>,
    product: Vec<f64>,
}

impl FilterStepper {
    pub(super) fn new(filter: &Filter, covariance: &[f64], process_noise: Vec<f64>) -> Self {
        let (a, size) = (filter.model.architecture(), filter.mean.len());
        let hypothesis = |start: Option<&[f64; 2]>| {
            let mut z = filter.mean.clone();
            start.inspect(|[start, _]| z[size - 1] = *start);
            let (covariance, wander) =
                (covariance.to_vec(), start.map_or(0.0, |[_, wander]| *wander));
            Hypothesis {
                z,
                covariance,
                log_weight: 0.0,
                wander,
                mean: vec![0.0; size],
                variance: vec![0.0; size],
            }
        };
        Self {
            hypotheses: match &filter.unknown {
                Some(unknown) => unknown.hypotheses.iter().map(Some).map(hypothesis).collect(),
                None => vec![hypothesis(None)],
            },
            lines: vec![VecDeque::new(); a.inputs],
            estimate: Estimate { mean: vec![0.0; size], std: vec![0.0; size] },
            kalman: Kalman {
                filter: filter.clone(),
                model: filter.model.without_delays().stepper(),
                process_noise,
                u: vec![0.0; a.inputs],
                p: vec![0.0; a.scheduling],
                value: vec![0.0; size + a.outputs],
                jacobian: vec![0.0; (size + a.outputs) * size],
                probes: [(); 2].map(|()| vec![0.0; filter.model.order() + a.outputs]),
                correction: vec![0.0; size],
                product: vec![0.0; size * size],
            },
        }
    }

    /// Takes in one sample. `p` has a place for the unknown signal, which is not read. A measurement that is not finite
    /// corrects nothing.
    ///
    /// # Panics
    /// If a slice has the wrong length.
    pub fn step(&mut self, u: &[f64], p: &[f64], measured: &[f64]) -> &Estimate {
        let Self { kalman, hypotheses, lines, estimate } = self;
        assert_eq!(u.len(), kalman.u.len(), "wrong number of inputs");
        assert_eq!(
            measured.len(),
            kalman.filter.persistence.len(),
            "wrong number of measured outputs"
        );
        kalman.p.copy_from_slice(p);
        for (i, line) in lines.iter_mut().enumerate() {
            line.resize(kalman.filter.model.delays()[i] + 1, u[i]);
            kalman.u[i] = line.pop_front().unwrap_or(u[i]);
        }
        for hypothesis in hypotheses.iter_mut() {
            kalman.linearise(hypothesis, u);
            kalman.correct(hypothesis, measured);
            kalman.predict(hypothesis);
        }
        let best = hypotheses.iter().map(|h| h.log_weight).fold(f64::NEG_INFINITY, f64::max);
        hypotheses.iter_mut().for_each(|h| h.log_weight = (h.log_weight - best).max(-FORGIVEN));
        // The mixture's mean and variance, by Welford's recurrence.
        let (Estimate { mean, std }, mut total) = (&mut *estimate, 0.0);
        mean.fill(0.0);
        std.fill(0.0);
        for hypothesis in hypotheses.iter() {
            let weight = hypothesis.log_weight.exp();
            let share = weight / (total + weight);
            total += weight;
            for i in 0..mean.len() {
                let distance = hypothesis.mean[i] - mean[i];
                mean[i] += share * distance;
                std[i] = (1.0 - share) * (std[i] + share * distance * distance)
                    + share * hypothesis.variance[i];
            }
        }
        std.iter_mut().for_each(|variance| *variance = variance.max(0.0).sqrt());
        estimate
    }
}

impl Kalman {
    fn probe(&mut self, x: &[f64], which: usize) {
        let (next, y) = self.probes[which].split_at_mut(x.len());
        self.model.set_state(x);
        self.model.step(&self.u, &self.p, y);
        next.copy_from_slice(&self.model.state());
    }

    fn set_column(&mut self, j: usize, step: f64) {
        let (n, size) = (self.filter.model.order(), self.correction.len());
        for (i, (before, after)) in self.probes[0].iter().zip(&self.probes[1]).enumerate() {
            self.jacobian[if i < n { i } else { i - n + size } * size + j] =
                (after - before) / step;
        }
    }

    /// `now` is the input before its delay.
    fn linearise(&mut self, Hypothesis { z, covariance, .. }: &mut Hypothesis, now: &[f64]) {
        let (n, size, last) = (self.filter.model.order(), z.len(), z.len() - 1);
        if let Some(&Unknown { index, bounds: [low, high], integrates, .. }) =
            self.filter.unknown.as_ref()
        {
            // A secant across the signal's uncertainty passes over the ripples of a curve.
            let reach = covariance[size * size - 1].sqrt().max(1e-4 * (high - low));
            let ends = [(z[last] - reach).max(low), (z[last] + reach).min(high)];
            for (which, end) in ends.into_iter().enumerate() {
                self.p[index] = end;
                self.probe(&z[..n], which);
            }
            self.set_column(last, ends[1] - ends[0]);
            self.p[index] = z[last];
            self.value[last] =
                z[last] + integrates.map_or(0.0, |(input, factor)| factor * now[input]);
            self.jacobian[size * size - 1] = 1.0;
        }
        self.probe(&z[..n], 0);
        for j in 0..n {
            let (kept, step) = (z[j], self.filter.differences[j] + 1e-8 * z[j].abs());
            z[j] += step;
            self.probe(&z[..n], 1);
            self.set_column(j, step);
            z[j] = kept;
        }
        self.value[..n].copy_from_slice(&self.probes[0][..n]);
        for (j, &persistence) in self.filter.persistence.iter().enumerate() {
            (self.value[n + j], self.value[size + j]) =
                (persistence * z[n + j], self.probes[0][n + j] + z[n + j]);
            (self.jacobian[(n + j) * size + n + j], self.jacobian[(size + j) * size + n + j]) =
                (persistence, 1.0);
        }
    }

    /// One output at a time, as their noises are independent.
    fn correct(&mut self, hypothesis: &mut Hypothesis, measured: &[f64]) {
        let Hypothesis { z, covariance, log_weight, mean, variance, .. } = hypothesis;
        let (n, ny, size, gain) =
            (self.filter.model.order(), measured.len(), z.len(), &mut self.product);
        let row = |j: usize| &self.jacobian[(size + j) * size..][..size];
        self.correction.fill(0.0);
        for j in (0..ny).filter(|&j| measured[j].is_finite()) {
            (0..size).for_each(|i| gain[i] = dot(&covariance[i * size..], row(j)));
            let spread = dot(gain, row(j)).max(0.0) + self.filter.measurement_noise[j];
            let innovation = measured[j] - self.value[size + j] - dot(&self.correction, row(j));
            *log_weight -= (innovation * innovation / spread + spread.ln()) / 2.0;
            for i in 0..size {
                self.correction[i] += gain[i] * innovation / spread;
                (0..size).for_each(|k| covariance[i * size + k] -= gain[i] * gain[k] / spread);
            }
        }
        if let Some(Unknown { bounds: [low, high], .. }) = self.filter.unknown {
            self.correction[size - 1] =
                (z[size - 1] + self.correction[size - 1]).clamp(low, high) - z[size - 1];
        }
        for j in 0..ny {
            mean[j] = self.value[size + j] + dot(&self.correction, row(j));
            variance[j] = (0..size).map(|i| row(j)[i] * dot(&covariance[i * size..], row(j))).sum();
        }
        for (to, i) in (ny..).zip((0..n).chain(n + ny..size)) {
            (mean[to], variance[to]) = (z[i] + self.correction[i], covariance[i * size + i]);
        }
    }

    fn predict(&mut self, Hypothesis { z, covariance, wander, .. }: &mut Hypothesis) {
        let size = z.len();
        let row = |i: usize| &self.jacobian[i * size..][..size];
        for i in 0..size {
            z[i] = self.value[i] + dot(&self.correction, row(i));
            (0..size)
                .for_each(|k| self.product[i * size + k] = dot(&covariance[k * size..], row(i)));
        }
        for (i, k) in (0..size).flat_map(|i| (0..=i).map(move |k| (i, k))) {
            let entry = dot(&self.product[i * size..], row(k)) + self.process_noise[i * size + k];
            (covariance[i * size + k], covariance[k * size + i]) = (entry, entry);
        }
        if let Some(Unknown { bounds: [low, high], .. }) = self.filter.unknown {
            z[size - 1] = z[size - 1].clamp(low, high);
            // Where the outputs say nothing of the signal, it is still within its bounds.
            if covariance[size * size - 1] < (high - low).powi(2) / 12.0 {
                covariance[size * size - 1] += *wander;
            }
        }
    }
}
