//! The normal equations of the weights, with each record's initial state eliminated.

use super::sensitivity::{Task, carry, panels};
use super::sketch::{Sketch, Sums};
use super::system::System;
use crate::Estimate;
use crate::prior::StartPrior;
use crate::variables::{Variable, sketch_rows};
use faer::{Col, ColRef, Mat, MatRef};
use lpvss::Record;
use lpvss_numeric::linalg::{add_gram, ridged_factor};
use lpvss_simd::{Job, Lanes, Level};
use rayon::prelude::*;

/// Records are taken in batches whose condensed Jacobian has about so many entries, or twice the rows
/// that its columns need.
const BATCH: usize = 1 << 21;
/// A record is worth sharing among threads from so many of its columns times samples.
const SHARED: usize = 1 << 20;

pub(crate) struct Normal {
    pub loss: f64,
    /// Jᵀr, and the lower triangle of JᵀJ.
    pub gradient: Col<f64>,
    pub gram: Mat<f64>,
    pub sketch: Sketch,
    /// For each record that has samples.
    pub records: Vec<Linearized>,
    /// The condensed Jacobian, transposed, unless it came in several batches.
    jacobian: Option<Mat<f64>>,
}

pub(crate) struct Linearized {
    pub index: usize,
    errors: Vec<f64>,
    /// The initial state then, and M such that its best change is M [δθ; 1]. Both are empty for a run from rest.
    pub start: Col<f64>,
    pub follow: Mat<f64>,
    /// The Cholesky factor of that state's normal equations.
    factor: Mat<f64>,
}

impl Normal {
    /// For what the `errors` at a `estimate`, whose weights are moved by `change`, differ by from their linear model: the
    /// gradient Jᵀe with the initial states eliminated, and the change of those that it calls for.
    pub fn curvature(
        &self,
        estimate: &Estimate,
        change: ColRef<f64>,
        errors: &[Sums],
    ) -> Option<(Col<f64>, Vec<Col<f64>>)> {
        let (count, mut rest) = (change.nrows(), self.jacobian.as_ref()?.as_ref());
        let (mut gradient, mut shifts) = (Col::zeros(count), Vec::new());
        for (record, errors) in self.records.iter().zip(errors) {
            let own;
            (own, rest) = rest.split_at_col(record.errors.len());
            let (of_weights, of_start) = own.split_at_row(count);
            let moved = Col::from_fn(record.start.nrows(), |i| {
                estimate.starts[record.index][i] - record.start[i]
            });
            let linear = ColRef::from_slice(&record.errors)
                + of_weights.transpose() * change
                + of_start.transpose() * moved;
            let excess = ColRef::from_slice(&errors.errors) - linear;
            let mut shift = of_start * &excess;
            gradient += of_weights * excess + record.follow.subcols(0, count).transpose() * &shift;
            record.factor.solve_lower_triangular_in_place(shift.as_mat_mut());
            record.factor.transpose().solve_upper_triangular_in_place(shift.as_mat_mut());
            shifts.push(-shift);
        }
        Some((gradient, shifts))
    }
}

pub(crate) struct Linearize<'a> {
    pub estimate: &'a Estimate,
    pub records: &'a [Record],
    pub variables: &'a [Variable],
    pub weights: &'a [f64],
    pub prior: &'a StartPrior,
}

impl Linearize<'_> {
    pub fn normal(self) -> Normal {
        Level::best().run_f64(self)
    }

    /// The Schur complement of one record's initial state. It also gives the rows that leave JᵀJ and Jᵀr.
    fn eliminate(
        &self,
        index: usize,
        rows: MatRef<f64>,
        gradient: &[f64],
        errors: Vec<f64>,
    ) -> (Linearized, Mat<f64>) {
        let (count, (of_weights, of_start)) =
            (self.variables.len(), rows.split_at_row(self.variables.len()));
        let (nx, mut own) = (of_start.nrows(), of_start * of_start.transpose());
        let (start, mut cross) =
            (self.estimate.starts[index].subrows(0, nx).to_owned(), Mat::zeros(nx, count + 1));
        cross.subcols_mut(0, count).copy_from(of_start * of_weights.transpose());
        for (i, precision) in self.prior.precision[..nx].iter().enumerate() {
            own[(i, i)] = own[(i, i)] * (1.0 + 1e-10) + precision;
            cross[(i, count)] = gradient[count + i] + precision * (start[i] - self.prior.centre[i]);
        }
        let factor = ridged_factor(own.as_ref(), 0.0);
        factor.solve_lower_triangular_in_place(&mut cross);
        let mut follow = -&cross;
        factor.transpose().solve_upper_triangular_in_place(&mut follow);
        (Linearized { index, errors, start, follow, factor }, cross)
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
        let mut normal = Normal {
            loss: 0.0,
            gradient: Col::zeros(count),
            gram: Mat::zeros(count, count),
            sketch,
            records: Vec::new(),
            jacobian: None,
        };
        let sized = self
            .records
            .iter()
            .enumerate()
            .filter(|(_, record)| record.samples > 0 && !panels.is_empty());
        let mut waiting: &[(usize, usize)] =
            &sized.map(|(k, record)| (k, sketch.groups(record.samples) * ny)).collect::<Vec<_>>();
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
            let run = |task| carry(&system, self.variables, self.weights, sketch, task);
            let mut results: Vec<_> = tasks.into_par_iter().with_min_len(least).map(run).collect();

            let (mut first, mut leaving) = (0, Mat::<f64>::zeros(count, starts * batch.len()));
            for (k, (&(index, rows), parts)) in
                batch.iter().zip(results.chunks_mut(each)).enumerate()
            {
                let gradient: Vec<f64> =
                    parts.iter().flat_map(|part| part.1.iter().copied()).collect();
                normal.loss += parts[0].0.loss;
                let errors = std::mem::take(&mut parts[0].0.errors);
                let (record, cross) =
                    self.eliminate(index, jacobian.subcols(first, rows), &gradient, errors);
                normal.gradient += ColRef::from_slice(&gradient[..count])
                    - cross.subcols(0, count).transpose() * cross.col(count);
                leaving
                    .subcols_mut(k * starts, starts)
                    .copy_from(cross.subcols(0, count).transpose());
                normal.records.push(record);
                first += rows;
            }
            add_gram(normal.gram.as_mut(), jacobian.subrows(0, count), 1.0);
            add_gram(normal.gram.as_mut(), leaving.as_ref(), -1.0);
            normal.jacobian = Some(jacobian)
                .filter(|_| normal.records.len() == batch.len() && waiting.is_empty());
        }
        normal
    }
}
