//! Step responses of linearisations.

use super::operating::{per_input, title};
use super::time::Time;
use crate::plot::{Axis, Color, Plot, Series};
use lpvss::faer::Mat;
use lpvss::{Analysis, Linear, Model};
use lpvss_train::dynamics::INTERVAL;

/// The points of a curve, and the most samples between two as a power of two.
const POINTS: usize = 200;
const MOST_DOUBLINGS: u32 = 12;
/// A response has settled when it stays within this share of the largest one.
const SETTLED: f64 = 0.01;

/// The responses of some systems over one span of time.
pub struct Steps<'a> {
    model: &'a Model,
    pairs: &'a [(usize, usize)],
    stride: usize,
    /// For each system: the values by time and then by pair, and their standard errors.
    curves: Vec<(Color, Vec<f64>, Option<Vec<f64>>)>,
}

impl<'a> Steps<'a> {
    pub fn new(
        model: &'a Model,
        pairs: &'a [(usize, usize)],
        systems: &[(Color, &Analysis)],
    ) -> Self {
        let samples =
            systems.iter().map(|(_, at)| settling(model, pairs, at)).fold(10, usize::max) * 5 / 4;
        let stride = samples.div_ceil(POINTS);
        let values = |system: &Linear| response(system, pairs, stride, samples / stride + 1);
        let curves =
            systems.iter().map(|&(color, at)| (color, values(&at.system), at.std_of(values)));
        Self { model, pairs, stride, curves: curves.collect() }
    }

    pub fn plot(&self, pair: usize, time: &Time) -> Plot {
        let (y, u) = self.pairs[pair];
        let delay = self.model.delays()[u] as f64;
        let curve = |(color, values, std): &(Color, Vec<f64>, Option<Vec<f64>>)| {
            let point = |at: usize| {
                let half = std.as_ref().map_or(f64::NAN, |std| INTERVAL * std[at]);
                (time.span(delay + (at / self.pairs.len() * self.stride) as f64), values[at], half)
            };
            let before = [0.0, time.span(delay)].map(|time| (time, 0.0, f64::NAN));
            Series::banded(
                before.into_iter().chain((pair..values.len()).step_by(self.pairs.len()).map(point)),
                *color,
            )
        };
        Plot::new(time.axis("Time"), Axis::new(per_input("Step response", self.model, (y, u))))
            .title(title(self.model, (y, u)))
            .with_all(self.curves.iter().flat_map(curve))
    }
}

/// The samples that a system takes to settle. A slow pole that shows in no output does not count.
pub fn settling(model: &Model, pairs: &[(usize, usize)], at: &Analysis) -> usize {
    let scaling = model.family().scaling();
    let scaled =
        |value: f64, (y, u): (usize, usize)| value.abs() * scaling.u[u].scale / scaling.y[y].scale;
    let within = |stride: usize| {
        let values = response(&at.system, pairs, stride, POINTS);
        let each = || values.iter().zip(pairs.iter().cycle());
        let largest = each().map(|(&value, &pair)| scaled(value, pair)).fold(0.0, f64::max);
        let moving = each().enumerate().filter(|(_, (value, pair))| {
            scaled(*value - at.dc_gain[**pair], **pair) > SETTLED * largest
        });
        let points = moving.last().map_or(0, |(at, _)| at / pairs.len() + 1);
        (points < POINTS / 2).then_some(points * stride)
    };
    (0..=MOST_DOUBLINGS)
        .find_map(|doublings| within(1 << doublings))
        .unwrap_or(POINTS << MOST_DOUBLINGS)
}

/// At every `stride`th sample, by time and then by pair.
fn response(
    Linear { a, b, c, d, .. }: &Linear,
    pairs: &[(usize, usize)],
    stride: usize,
    points: usize,
) -> Vec<f64> {
    // [x; u] advances by [A B; 0 I], and that is raised to the stride by squaring.
    let ((nx, nu), mut values) = (b.shape(), Vec::new());
    let mut step = Mat::<f64>::identity(nx + nu, nx + nu);
    let (mut leap, output) = (step.clone(), lpvss::faer::concat![[c, d]]);
    step.subrows_mut(0, nx).copy_from(lpvss::faer::concat![[a, b]]);
    let mut state = leap.subcols(nx, nu).to_owned();
    for bit in (0..=stride.ilog2()).rev() {
        leap = if stride >> bit & 1 == 1 { &leap * &leap * &step } else { &leap * &leap };
    }
    for _ in 0..points {
        values.extend(pairs.iter().map(|&(y, u)| output.row(y) * state.col(u)));
        state = &leap * state;
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use lpvss::{Architecture, Family, Record, Scaling};
    use rand::SeedableRng;

    #[test]
    fn a_strided_response_is_that_of_a_run_from_rest() {
        let a = Architecture::new(3, 2, 1, 1);
        let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
        let parameters = family.random_parameters(&mut rand::rngs::ChaCha8Rng::seed_from_u64(0));
        let model = family.model(&parameters).unwrap();
        let at = model.analyze(Some(&[0.0, 0.0]), Some(&[0.4])).unwrap();
        let step = Record::new(16, [0.0, 1.0].repeat(16), vec![0.4; 16], Vec::new());
        let run = model.simulate(&step, Some(&at.x)).unwrap();
        for (k, value) in response(&at.system, &[(0, 1)], 5, 4).into_iter().enumerate() {
            assert!((at.y[0] + value - run[5 * k]).abs() < 1e-10);
        }
    }
}
