//! The prior on the initial states.

use crate::Estimate;
use faer::{Col, ColRef};
use lpvss::Record;

/// The deviation of an initial state about what the records share, at least, and about where the state usually is.
const SHARED: f64 = 0.05;
const USUAL: f64 = 3.0;

/// Draws each initial state toward what the records share or, with few records, toward where the state usually is.
pub(crate) struct StartPrior {
    pub centre: Col<f64>,
    pub precision: Vec<f64>,
}

impl StartPrior {
    pub fn new(estimate: &Estimate, records: &[Record], variance: f64) -> Self {
        let starts: Vec<ColRef<f64>> = fitted(estimate, records).collect();
        let (nx, count) = (estimate.order(), starts.len() as f64);
        // Only the Cayley transform leaves the states at a size of their own.
        let is_scaled = !estimate.architecture().is_transformed();
        let size =
            |i: usize| if is_scaled { 1.0 } else { estimate.state_covariance[(i, i)].max(1e-6) };
        if starts.len() < 3 || starts.iter().all(|start| *start == starts[0]) {
            let precision = (0..nx).map(|i| variance / (USUAL.powi(2) * size(i))).collect();
            return Self { centre: estimate.state_mean.clone(), precision };
        }
        let centre = Col::from_fn(nx, |i| starts.iter().map(|start| start[i]).sum::<f64>() / count);
        let scatter = |i: usize| {
            starts.iter().map(|start| (start[i] - centre[i]).powi(2)).sum::<f64>() / (count - 1.0)
        };
        let precision = (0..nx).map(|i| variance / (2.0 * scatter(i) + SHARED.powi(2) * size(i)));
        Self { precision: precision.collect(), centre }
    }

    pub fn value(&self, estimate: &Estimate, records: &[Record]) -> f64 {
        let of_start = |start: ColRef<f64>| {
            self.precision
                .iter()
                .enumerate()
                .map(|(i, h)| h * (start[i] - self.centre[i]).powi(2))
                .sum::<f64>()
        };
        fitted(estimate, records).map(of_start).sum()
    }
}

fn fitted<'a>(
    estimate: &'a Estimate,
    records: &'a [Record],
) -> impl Iterator<Item = ColRef<'a, f64>> {
    let is_free = |(_, record): &(_, &Record)| record.samples > 0 && !estimate.method.from_rest;
    estimate.starts.col_iter().zip(records).filter(is_free).map(|(start, _)| start)
}
