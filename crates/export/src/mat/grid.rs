//! How fine a grid must be for linear interpolation between its systems to agree with the model.

use crate::markup::number;
use crate::trial;
use lpvss::faer::Mat;
use lpvss::{Frozen, Model, Record};

/// How the warning begins.
pub(super) const TOO_COARSE: &str = "between the";
/// About the operations of one test run.
const WORK: usize = 4_000_000;

/// Evenly spaced points with both ends. The first signal runs fastest, as in `ndgrid`.
pub(super) fn points(bounds: &[[f64; 2]], counts: &[usize]) -> Vec<Vec<f64>> {
    let point = |mut index: usize| {
        let coordinate = |([low, high], &count): (&[f64; 2], &usize)| {
            let share = (index % count) as f64 / (count - 1) as f64;
            index /= count;
            (1.0 - share) * low + share * high
        };
        bounds.iter().zip(counts).map(coordinate).collect()
    };
    (0..counts.iter().product()).map(point).collect()
}

/// From `counts` on, halves the spacing of whichever signal gains most, until the error is harmless or no finer grid
/// `fits`. It warns in that case.
pub(super) fn refined(
    core: &Model,
    bounds: &[[f64; 2]],
    mut counts: Vec<usize>,
    fits: impl Fn(&[usize]) -> bool,
    warnings: &mut Vec<String>,
) -> Vec<usize> {
    let Some(test) = Test::new(core, bounds) else { return counts };
    let mut worst = test.worst(&counts);
    while worst.excess > 1.0 {
        // Halving keeps the points that there are. Where that is too many, a smaller step may still fit.
        let finer = |k: usize| {
            let steps =
                [2 * counts[k] - 1, counts[k] + counts[k] / 2, counts[k] + counts[k].div_ceil(5)];
            steps
                .into_iter()
                .map(|count| [&counts[..k], &[count], &counts[k + 1..]].concat())
                .find(|counts| fits(counts))
        };
        let tried = (0..counts.len()).filter_map(finer).map(|counts| (test.worst(&counts), counts));
        let Some(best) = tried.min_by(|a, b| a.0.excess.total_cmp(&b.0.excess)) else {
            let output = &core.info().outputs[worst.output];
            warnings.push(format!(
                "{TOO_COARSE} {} points of the grid, linear interpolation misses the model's {} by {}{} RMS in a test run: \
                 use the data function in place of ssInterpolant",
                counts.iter().map(usize::to_string).collect::<Vec<_>>().join(" × "),
                output.name,
                number(worst.rms, 2),
                output.unit.as_ref().map_or(String::new(), |unit| format!(" {unit}"))
            ));
            break;
        };
        (worst, counts) = best;
    }
    counts
}

/// A run of the model, to compare interpolated ones with.
struct Test<'a> {
    core: &'a Model,
    bounds: &'a [[f64; 2]],
    record: Record,
    initial: Vec<f64>,
    learned: Vec<f64>,
    outputs: Vec<f64>,
}

struct Miss {
    output: usize,
    rms: f64,
    /// Over what is harmless.
    excess: f64,
}

impl<'a> Test<'a> {
    /// None if the model overflows.
    fn new(core: &'a Model, bounds: &'a [[f64; 2]]) -> Option<Self> {
        let a = core.architecture();
        let work = ((a.states + a.outputs) * (a.states + a.inputs + 1)) << bounds.len();
        let record = trial::record(core, (WORK / work).clamp(100, 20_000));
        let initial = core
            .info()
            .state_prior
            .as_ref()
            .map_or(vec![0.0; a.states], |prior| prior.mean.clone());
        let learned = core.learned_scheduling(&record, Some(&initial)).ok()?;
        let outputs = core.simulate(&record, Some(&initial)).ok()?;
        Some(Self { core, bounds, record, initial, learned, outputs })
    }

    fn worst(&self, counts: &[usize]) -> Miss {
        let a = self.core.architecture();
        let (nx, nu, np, learned) = (a.states, a.inputs, a.scheduling, a.learned_signals());
        let systems: Vec<Vec<f64>> = self
            .core
            .freeze_each(points(self.bounds, counts))
            .map(|f| f.map(joined).unwrap_or_default())
            .collect();
        let (mut x, mut squares) = (self.initial.clone(), vec![0.0; a.outputs]);
        for (t, exact) in self.outputs.chunks(a.outputs).enumerate() {
            let v = [&x[..], &self.record.u[t * nu..][..nu], &[1.0]].concat();
            let p =
                self.record.p[t * np..][..np].iter().chain(&self.learned[t * learned..][..learned]);
            x = vec![0.0; nx + a.outputs];
            for (index, weight) in self.corners(p, counts) {
                for (sum, row) in x.iter_mut().zip(systems[index].chunks(v.len())) {
                    *sum += weight * row.iter().zip(&v).map(|(w, v)| w * v).sum::<f64>();
                }
            }
            x.drain(nx..)
                .zip(exact)
                .zip(&mut squares)
                .for_each(|((y, exact), sum)| *sum += (y - exact).powi(2));
        }
        let miss = |output: usize| {
            let rms = (squares[output] / self.record.samples as f64).sqrt();
            let harmless = trial::harmless(self.core, output).unwrap_or(1e-2)
                * self.core.family().scaling().y[output].scale;
            Miss { output, rms, excess: if rms.is_nan() { f64::INFINITY } else { rms / harmless } }
        };
        (1..a.outputs)
            .map(miss)
            .fold(miss(0), |worst, next| if next.excess > worst.excess { next } else { worst })
    }

    /// The points around p, each with its weight.
    fn corners<'p>(&self, p: impl Iterator<Item = &'p f64>, counts: &[usize]) -> Vec<(usize, f64)> {
        let (mut corners, mut stride) = (vec![(0, 1.0)], 1);
        for ((p, [low, high]), &count) in p.zip(self.bounds).zip(counts) {
            let along = if high > low {
                ((p - low) / (high - low)).clamp(0.0, 1.0) * (count - 1) as f64
            } else {
                0.0
            };
            let cell = (along as usize).min(count - 2);
            let sides = [(cell, (cell + 1) as f64 - along), (cell + 1, along - cell as f64)];
            let split = |&(index, weight): &(usize, f64)| {
                sides.map(|(k, share)| (index + k * stride, weight * share))
            };
            corners = corners.iter().flat_map(split).collect();
            stride *= count;
        }
        corners
    }
}

/// [A B bx; C D by], row by row.
fn joined(Frozen { a, b, c, d, bx, by, .. }: Frozen) -> Vec<f64> {
    let [bx, by] = [bx, by].map(|bias| Mat::from_fn(bias.len(), 1, |i, _| bias[i]));
    lpvss::faer::concat![[a, b, bx], [c, d, by]]
        .row_iter()
        .flat_map(|row| row.iter().copied())
        .collect()
}
