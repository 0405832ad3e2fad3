//! The normal equations of the weights, with each record's initial state eliminated.

use super::sensitivity::{Task, carry, panels};
use super::sketch::Sketch;
use super::system::System;
use crate::Estimate;

use crate::variables::{Variable, sketch_rows};
use faer::linalg::matmul::matmul;
use faer::{Accum, Col, ColRef, Mat, MatMut, MatRef, Par};
use lpvss::Record;
use lpvss_numeric::linalg::add_gram;
use lpvss_simd::{Job, Lanes, Level};
use rayon::prelude::*;

/// Records are taken in batches whose condensed Jacobian has about so many entries, or twice the rows
/// that its columns need.
const BATCH: usize = 1 << 21;
/// A record is worth sharing among threads from so many of its columns times samples.
const SHARED: usize = 1 << 20;

/// The errors r and their Jacobian J at an estimate.
pub struct Normal {
    /// rᵀr.
    pub loss: f64,
    /// Jᵀr.
    pub gradient: Col<f64>,
    /// The lower triangle of JᵀJ.
    pub gram: Mat<f64>,
    /// How the rows were condensed.
    pub sketch: Sketch,
    /// For each record that has samples: its index, and its number of condensed errors.
    records: Vec<(usize, usize)>,
    errors: Vec<f64>,
    /// The free initial states of those records, one after the other, and M such that their best change is Mᵀ [δθ; 1].
    starts: Vec<f64>,
    follow: Mat<f64>,
    /// The Cholesky factor of each one's normal equations, side by side.
    factors: Mat<f64>,
    /// The condensed Jacobian, transposed, unless it came in several batches.
    jacobian: Option<Mat<f64>>,
}

impl Normal {
    /// Sets the initial states to their best to first order once the weights have moved by `change`, and adds `shifts`.
    pub fn follow(&self, change: &Col<f64>, shifts: Option<Col<f64>>, starts: &mut Mat<f64>) {
        let (of_weights, constant) = self.follow.split_at_row(change.nrows());
        let mut all = of_weights.transpose() * change + constant.row(0).transpose();
        all += ColRef::from_slice(&self.starts);
        shifts.into_iter().for_each(|shifts| all += shifts);
        let nx = self.factors.nrows();
        for (k, &(index, _)) in self.records.iter().enumerate() {
            (0..nx).for_each(|i| starts[(i, index)] = all[k * nx + i]);
        }
    }

    /// For what the `errors` at an `estimate`, whose weights are moved by `change`, differ by from their linear model: the
    /// gradient Jᵀe with the initial states eliminated, and the change of those that it calls for.
    pub fn curvature(
        &self,
        estimate: &Estimate,
        change: ColRef<f64>,
        errors: &[f64],
    ) -> Option<(Col<f64>, Col<f64>)> {
        let (count, nx) = (change.nrows(), self.factors.nrows());
        let (of_weights, of_starts) = self.jacobian.as_ref()?.split_at_row(count);
        let mut excess = ColRef::from_slice(errors) - ColRef::from_slice(&self.errors);
        excess -= of_weights.transpose() * change;
        let (mut shifts, mut first) = (Col::<f64>::zeros(self.starts.len()), 0);
        for (k, &(index, rows)) in self.records.iter().enumerate() {
            for t in first..first + rows {
                let moved = |i: usize| estimate.starts[(i, index)] - self.starts[k * nx + i];
                excess[t] -= (0..nx).map(|i| of_starts[(i, t)] * moved(i)).sum::<f64>();
                (0..nx).for_each(|i| shifts[k * nx + i] += of_starts[(i, t)] * excess[t]);
            }
            first += rows;
        }
        let gradient = of_weights * excess + self.follow.subrows(0, count) * &shifts;
        for at in (0..self.records.len()).map(|k| k * nx) {
            let (factor, mut own) = (self.factors.subcols(at, nx), shifts.subrows_mut(at, nx));
            factor.solve_lower_triangular_in_place(own.as_mut().as_mat_mut());
            factor.transpose().solve_upper_triangular_in_place(own.as_mat_mut());
        }
        Some((gradient, -shifts))
    }
}

/// What gives the [`Normal`] equations.
pub struct Linearize<'a> {
    /// The point.
    pub estimate: &'a Estimate,
    /// The records that it has its starts for.
    pub records: &'a [Record],
    /// The columns of J.
    pub variables: &'a [Variable],
    /// The factor of each output's errors.
    pub weights: &'a [f64],
    /// The centre of the prior on an initial state, and the precision of each entry.
    pub prior: (&'a Col<f64>, &'a [f64]),
}

impl Linearize<'_> {
    /// Runs the records.
    pub fn normal(self) -> Normal {
        Level::best().run_f64(self)
    }

    /// The Schur complement of the next record's initial state. `leaving` gets the columns that leave JᵀJ and Jᵀr.
    fn eliminate(
        &self,
        (index, rows, gradient): (usize, MatRef<f64>, &[f64]),
        normal: &mut Normal,
        mut leaving: MatMut<f64>,
    ) {
        let (count, nx, at) = (self.variables.len(), leaving.ncols(), normal.starts.len());
        let (of_weights, of_start) = rows.split_at_row(count);
        let mut factor = normal.factors.subcols_mut(at, nx);
        matmul(&mut factor, Accum::Replace, of_start, of_start.transpose(), 1.0, Par::Seq);
        let cross = leaving.as_mut().subrows_mut(0, count);
        matmul(cross, Accum::Replace, of_weights, of_start.transpose(), 1.0, Par::Seq);
        for (i, precision) in self.prior.1[..nx].iter().enumerate() {
            let start = self.estimate.starts[(i, index)];
            factor[(i, i)] = factor[(i, i)] * (1.0 + 1e-10) + precision;
            leaving[(count, i)] = gradient[count + i] + precision * (start - self.prior.0[i]);
            normal.starts.push(start);
        }
        factor_in_place(factor.as_mut());
        factor.as_ref().solve_lower_triangular_in_place(leaving.as_mut().transpose_mut());
        let mut follow = normal.follow.subcols_mut(at, nx);
        follow -= leaving;
        factor.as_ref().transpose().solve_upper_triangular_in_place(follow.transpose_mut());
    }
}

/// The lower triangle becomes the Cholesky factor. A pivot that rounding has used up keeps a trace of its size.
fn factor_in_place(mut m: MatMut<f64>) {
    for j in 0..m.ncols() {
        let least = 1e-14 * m[(j, j)] + 1e-100;
        for i in j..m.nrows() {
            let rest = m[(i, j)] - (0..j).map(|k| m[(i, k)] * m[(j, k)]).sum::<f64>();
            m[(i, j)] = if i == j { rest.max(least).sqrt() } else { rest / m[(j, j)] };
        }
    }
}

impl Job for Linearize<'_> {
    type Output = Normal;

    fn run<V: Lanes>(self, isa: V::Isa) -> Normal {
        let (system, count) = (System::<V>::new(isa, self.estimate), self.variables.len());
        let (ny, starts) = (system.ny, if self.estimate.method.from_rest { 0 } else { system.nx });
        let panels = panels(&system, self.variables, starts);
        let samples: usize = self.records.iter().map(|record| record.samples).sum();
        let sketch = Sketch {
            group: (samples * ny / sketch_rows(count + starts)).max(1),
            head: (4 * system.nx + 8).div_ceil(ny),
        };
        let sized = self
            .records
            .iter()
            .enumerate()
            .filter(|(_, record)| record.samples > 0 && !panels.is_empty());
        let sized: Vec<_> =
            sized.map(|(k, record)| (k, sketch.groups(record.samples) * ny)).collect();
        let mut normal = Normal {
            loss: 0.0,
            gradient: Col::zeros(count),
            gram: Mat::zeros(count, count),
            sketch,
            records: sized.clone(),
            errors: Vec::new(),
            starts: Vec::new(),
            follow: Mat::zeros(count + 1, starts * sized.len()),
            factors: Mat::zeros(starts, starts * sized.len()),
            jacobian: None,
        };
        let mut waiting = &sized[..];
        while !waiting.is_empty() {
            let mut height = 0;
            let fits = waiting.iter().take_while(|(_, rows)| {
                let has_room = height * (count + starts) < BATCH || height < 2 * sketch_rows(count);
                height += if has_room { *rows } else { 0 };
                has_room
            });
            let batch;
            (batch, waiting) = waiting.split_at(fits.count());

            // A column comes out the same whichever others share its task.
            let is_shared = batch.len() < 3 && samples * count > SHARED;
            let parts = if is_shared {
                rayon::current_num_threads().min(panels.len().div_ceil(3))
            } else {
                1
            };
            let mut jacobian = Mat::<f64>::zeros(count + starts, height);
            let (mut rest, mut tasks) = (jacobian.as_mut(), Vec::new());
            for &(index, rows) in batch {
                let mut own;
                (own, rest) = rest.split_at_col_mut(rows);
                for panels in panels.chunks(panels.len().div_ceil(parts)) {
                    let rows;
                    (rows, own) =
                        own.split_at_row_mut(panels.iter().map(|panel| panel.columns.len()).sum());
                    tasks.push(Task { index, record: &self.records[index], panels, rows });
                }
            }
            let (each, least) = (
                tasks.len() / batch.len(),
                if samples * count > SHARED / 8 { 1 } else { usize::MAX },
            );
            let run = |worker: &mut Option<_>, task| {
                carry(&system, self.variables, self.weights, sketch, worker, task)
            };
            let results: Vec<_> =
                tasks.into_par_iter().with_min_len(least).map_init(|| None, run).collect();

            let (mut first, mut gradient) = (0, Vec::new());
            let mut leaving = Mat::<f64>::zeros(count + 1, starts * batch.len());
            for (k, (&(index, rows), parts)) in batch.iter().zip(results.chunks(each)).enumerate() {
                gradient.clear();
                parts.iter().for_each(|(_, values)| gradient.extend(&values[rows..]));
                normal.loss += parts[0].0;
                normal.errors.extend(&parts[0].1[..rows]);
                normal.gradient += ColRef::from_slice(&gradient[..count]);
                let own = (index, jacobian.subcols(first, rows), &gradient[..]);
                self.eliminate(own, &mut normal, leaving.subcols_mut(k * starts, starts));
                first += rows;
            }
            let (leaving, pulls) = leaving.split_at_row(count);
            normal.gradient -= leaving * pulls.row(0).transpose();
            add_gram(normal.gram.as_mut(), jacobian.subrows(0, count), 1.0);
            add_gram(normal.gram.as_mut(), leaving, -1.0);
            normal.jacobian = Some(jacobian).filter(|_| batch.len() == sized.len());
        }
        normal
    }
}
