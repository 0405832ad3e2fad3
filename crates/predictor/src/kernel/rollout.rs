//! Running a model over records: for its errors, or for its outputs and the moments of its state.

use super::sketch::{Sketch, Sums};
use super::system::System;
use super::tape::Tape;
use crate::Estimate;
use faer::{Col, Mat, MatRef};
use lpvss::Record;
use lpvss_numeric::series::mean;
use lpvss_simd::{Job, Lanes, Level};
use rayon::prelude::*;

/// The state's moments are taken over about so many samples.
const MOMENT_SAMPLES: usize = 8000;
/// Less work than this is not worth waking a thread for.
const TASK_SAMPLES: usize = 4000;

/// `work` on each record that has samples, in order: on a tape at its start, with its index and a `state` of the thread's.
fn each_record<'a, V: Lanes, S, T: Send>(
    (system, records): (&'a System<'a, V>, &'a [Record]),
    state: impl Fn() -> S + Sync,
    work: impl Fn(&mut Tape<V>, usize, &mut S) -> T + Sync,
) -> Vec<Option<T>> {
    let least = (TASK_SAMPLES * records.len()).div_ceil(crate::samples(records).max(1)).max(1);
    let one = |(tape, state): &mut (Option<Tape<'a, V>>, S), (k, record): (usize, &'a Record)| {
        (record.samples > 0).then(|| {
            tape.iter_mut().for_each(|tape| tape.restart(record, k));
            work(tape.get_or_insert_with(|| Tape::new(system, record, k)), k, state)
        })
    };
    records.par_iter().enumerate().with_min_len(least).map_init(|| (None, state()), one).collect()
}

/// The loss, and the condensed errors of one record after the other.
pub fn errors(
    estimate: &Estimate,
    records: &[Record],
    weights: &[f64],
    sketch: Sketch,
) -> (f64, Vec<f64>) {
    struct Errors<'a>(&'a Estimate, &'a [Record], &'a [f64], Sketch);
    impl Job for Errors<'_> {
        type Output = (f64, Vec<f64>);
        fn run<V: Lanes>(self, isa: V::Isa) -> Self::Output {
            let system = System::<V>::new(isa, self.0);
            let of_record = |tape: &mut Tape<V>, k, sums: &mut Sums| {
                sums.restart(k);
                while tape.advance(self.2) {
                    sums.add(tape.first, &tape.steps[..tape.len * system.ny]);
                }
                (sums.loss, sums.errors.clone())
            };
            let each = each_record((&system, self.1), || Sums::new(self.3, system.ny), of_record);
            let (mut loss, mut errors) = (0.0, Vec::new());
            for own in each.into_iter().flatten() {
                loss += own.0;
                errors.extend(own.1);
            }
            (loss, errors)
        }
    }
    Level::best().run_f64(Errors(estimate, records, weights, sketch))
}

/// A run over some records, on scaled signals: free, or of one-step predictions for an innovation model.
#[non_exhaustive]
pub struct Run {
    /// By output, then by record.
    pub outputs: Vec<Vec<Vec<f64>>>,
    /// The mean of the state.
    pub state_mean: Col<f64>,
    /// Its covariance.
    pub state_covariance: Mat<f64>,
}

impl Run {
    /// Measured less simulated, in the order of `outputs`.
    pub fn errors(&self, estimate: &Estimate, records: &[Record]) -> Vec<Vec<Vec<f64>>> {
        let scales = &estimate.point.family.scaling().y;
        let of_output = |(j, runs): (usize, &Vec<Vec<f64>>)| {
            let of_record = |(run, record): (&Vec<f64>, &Record)| {
                let measured = record.y.iter().skip(j).step_by(scales.len());
                measured.zip(run).map(|(&y, run)| scales[j].apply(y) - run).collect()
            };
            runs.iter().zip(records).map(of_record).collect()
        };
        self.outputs.iter().enumerate().map(of_output).collect()
    }
}

/// The estimate's run over the records that it has its starts for.
pub fn simulate(estimate: &Estimate, records: &[Record]) -> Run {
    struct Simulate<'a>(&'a Estimate, &'a [Record]);
    impl Job for Simulate<'_> {
        type Output = Run;
        fn run<V: Lanes>(self, isa: V::Isa) -> Run {
            let system = System::<V>::new(isa, self.0);
            let (nx, ny, ones) = (system.nx, system.ny, vec![1.0; system.ny]);
            let stride =
                self.1.iter().map(|r| r.samples).sum::<usize>().div_ceil(MOMENT_SAMPLES) | 1;
            let of_record = |tape: &mut Tape<V>, k: usize, (): &mut ()| {
                let record = &self.1[k];
                let mut outputs: Vec<Vec<f64>> =
                    (0..ny).map(|_| Vec::with_capacity(record.samples)).collect();
                let mut states =
                    Vec::<f64>::with_capacity((nx + 1) * record.samples.div_ceil(stride));
                while tape.advance(&ones) {
                    for (j, to) in outputs.iter_mut().enumerate() {
                        let values = tape.outputs[..tape.len * ny].iter().skip(j).step_by(ny);
                        to.extend(values);
                    }
                    for t in (0..tape.len).filter(|t| (tape.first + t + k).is_multiple_of(stride)) {
                        states.extend(tape.state(t).iter().chain(&[1.0]));
                    }
                }
                // A sum starts at the level that suits its record best.
                for &j in &self.0.method.integrators {
                    let scale = self.0.point.family.scaling().y[j];
                    let pairs = record.y.iter().skip(j).step_by(ny).zip(&outputs[j]);
                    let errors = pairs.map(|(&y, run)| scale.apply(y) - run);
                    let level = mean(errors.filter(|error| !error.is_nan()));
                    outputs[j].iter_mut().filter(|_| !level.is_nan()).for_each(|y| *y += level);
                }
                (outputs, states)
            };
            let (mut outputs, mut states) = (vec![Vec::new(); ny], Vec::<f64>::new());
            for run in each_record((&system, self.1), || (), of_record) {
                let (own, visited) = run.unwrap_or_else(|| (vec![Vec::new(); ny], Vec::new()));
                outputs.iter_mut().zip(own).for_each(|(all, own)| all.push(own));
                states.extend(visited);
            }
            let states = MatRef::from_column_major_slice(&states, nx + 1, states.len() / (nx + 1));
            let moments = states * states.transpose() / states.ncols().max(1) as f64;
            let state_mean = moments.col(nx).subrows(0, nx).to_owned();
            let state_covariance =
                moments.submatrix(0, 0, nx, nx) - &state_mean * state_mean.transpose();
            Run { outputs, state_mean, state_covariance }
        }
    }
    Level::best().run_f64(Simulate(estimate, records))
}
