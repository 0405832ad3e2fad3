//! Known static gains, as an exterior penalty at points all over the scheduling's range.

use crate::{Estimate, Support, samples};
use lpvss::Record;
use lpvss_predictor::kernel::{Rest, at_rest};
use lpvss_predictor::variables::Variable;

/// A scaled gain counts as held within this, and aims at so much inside an open range, so that a sign is strict.
pub(crate) const TOLERANCE: f64 = 1e-5;
const MOST_POINTS: usize = 256;

#[derive(Default)]
pub(crate) struct GainPrior {
    /// For each gain at each point: one sample under the mean input, and one with that input a scale higher.
    records: Vec<Record>,
    /// The output and the scaled range of each such pair.
    ranges: Vec<(usize, [f64; 2])>,
    weight: f64,
}

impl GainPrior {
    pub fn new(estimate: &Estimate, records: &[Record]) -> Self {
        let (family, gains) = (&estimate.point.family, &estimate.method.gains);
        if gains.is_empty() {
            return Self::default();
        }
        let (scaling, np) = (family.scaling(), family.architecture().scheduling);
        let mut ranges = vec![[f64::MAX, f64::MIN]; np];
        for (k, p) in records.iter().flat_map(|record| (0..np).cycle().zip(&record.p)) {
            ranges[k] = [ranges[k][0].min(*p), ranges[k][1].max(*p)];
        }
        let features = family.splines().map_or(Support::of(family).count, |own| own.count());
        let count = if features == 0 { 1 } else { (16 + 4 * features).min(MOST_POINTS) };
        let mut prior = Self { weight: estimate.stiffness / count as f64, ..Self::default() };
        prior.weight *= samples(records) as f64;
        for (gain, k) in gains.iter().flat_map(|gain| (0..count).map(move |k| (gain, k))) {
            // Stretched, so that some points lie on the faces and in the corners.
            let at = |(j, [low, high]): (usize, &[f64; 2])| {
                low + (1.2 * super::evenly(k, j) - 0.1).clamp(0.0, 1.0) * (high - low)
            };
            for step in [0.0, 1.0] {
                let u = scaling.u.iter().enumerate();
                let u = u.map(|(j, u)| u.undo(if j == gain.input { step } else { 0.0 })).collect();
                let (p, y) =
                    (ranges.iter().enumerate().map(at), scaling.y.iter().map(|y| y.offset));
                prior.records.push(Record::new(1, u, p.collect(), y.collect()));
            }
            let factor = scaling.u[gain.input].scale / scaling.y[gain.output].scale;
            let [low, high] = gain.range.map(|end| end * factor);
            let margin = ((high - low) / 2.0).min(10.0 * TOLERANCE);
            prior.ranges.push((gain.output, [low + margin, (high - margin).max(low + margin)]));
        }
        prior
    }

    /// How far each gain is outside its range, with the derivatives of those that are held.
    fn excesses(&self, estimate: &Estimate, variables: &[Variable]) -> Vec<(f64, Vec<f64>)> {
        if self.ranges.is_empty() {
            return Vec::new();
        }
        let (rests, width) = (at_rest(estimate, variables, &self.records), variables.len());
        let of_pair = |(pair, &(j, [low, high])): (&[Rest], &(usize, [f64; 2]))| {
            let gain = pair[1].0[j] - pair[0].0[j];
            let row = (j * width..(j + 1) * width).map(|k| pair[1].1[k] - pair[0].1[k]);
            (!(low < gain && gain < high)).then(|| (gain - gain.clamp(low, high), row.collect()))
        };
        rests.chunks(2).zip(&self.ranges).filter_map(of_pair).collect()
    }

    pub fn holds(&self, estimate: &Estimate) -> bool {
        self.excesses(estimate, &[]).iter().all(|own| own.0.abs() < TOLERANCE)
    }

    pub fn value(&self, estimate: &Estimate) -> f64 {
        self.weight * self.excesses(estimate, &[]).iter().map(|own| own.0 * own.0).sum::<f64>()
    }

    pub fn add_derivatives(
        &self,
        estimate: &Estimate,
        variables: &[Variable],
        gradient: &mut [f64],
        hessian: &mut [f64],
    ) {
        let size = gradient.len();
        for (excess, row) in self.excesses(estimate, variables) {
            for (k, a) in row.iter().map(|a| 2.0 * self.weight * a).enumerate() {
                gradient[k] += a * excess;
                hessian[k * size..].iter_mut().zip(&row).for_each(|(to, b)| *to += a * b);
            }
        }
    }
}
