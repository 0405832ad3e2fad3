//! Matrices that are piecewise polynomials of the scheduling.

use crate::matrix::{Matrix, inverse};
use lpvss::faer::Mat;

/// The most scheduling signals, and the highest degree in each.
pub(crate) const MOST_SIGNALS: usize = 4;
const MOST_DEGREE: usize = 4;

/// A matrix that is a polynomial in Bernstein form on each cell of a grid. Each value is a convex combination of the
/// control points, so a convex inequality that holds at those holds everywhere. Degree 1 is linear interpolation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Schedule {
    /// For each scheduling signal, the ends of the cells. A constant matrix has no axis.
    pub axes: Vec<Vec<f64>>,
    /// The degree in each signal. An axis has `degree · cells + 1` control points.
    pub degree: usize,
    /// The rows and columns of the matrix.
    pub shape: (usize, usize),
    /// The control points, each row by row, with the first signal's index running fastest.
    pub points: Vec<f64>,
}

/// Each axis with every cell cut into so many equal parts.
pub(crate) fn refined(axes: &[Vec<f64>], parts: impl Fn(&[f64]) -> usize) -> Vec<Vec<f64>> {
    let refine = |axis: &Vec<f64>| {
        let parts = parts(axis);
        let at = |ends: &[f64], k: usize| ends[0] + (ends[1] - ends[0]) * k as f64 / parts as f64;
        let inner = axis.windows(2).flat_map(|ends| (0..parts).map(move |k| at(ends, k)));
        inner.chain(axis.last().copied()).collect()
    };
    axes.iter().map(refine).collect()
}

/// Every combination of the axes' values, with the first running fastest.
pub(crate) fn nodes(axes: &[Vec<f64>]) -> Vec<Vec<f64>> {
    axes.iter().fold(vec![Vec::new()], |nodes, axis| {
        axis.iter()
            .flat_map(|&p| nodes.iter().map(move |node| [&node[..], &[p]].concat()))
            .collect()
    })
}

fn bernstein(degree: usize, share: f64) -> [f64; MOST_DEGREE + 1] {
    let mut values = [0.0; MOST_DEGREE + 1];
    values[0] = 1.0;
    for j in 1..=degree {
        (1..=j).rev().for_each(|r| values[r] = (1.0 - share) * values[r] + share * values[r - 1]);
        values[0] *= 1.0 - share;
    }
    values
}

impl Schedule {
    /// Linear interpolation between values at the grid's nodes.
    pub(crate) fn through(axes: &[Vec<f64>], values: &[Matrix]) -> Self {
        let entries = values.iter().flat_map(|m| m.row_iter().flat_map(|row| row.iter().copied()));
        Self { axes: axes.to_vec(), degree: 1, shape: values[0].shape(), points: entries.collect() }
    }

    /// The Bernstein form of a continuous function that is a polynomial of at most this degree on each cell.
    pub(crate) fn of(
        axes: &[Vec<f64>],
        degree: usize,
        function: impl FnMut(&[f64]) -> Matrix,
    ) -> Self {
        let samples = nodes(&refined(axes, |_| degree));
        let values: Vec<Matrix> = samples.iter().map(Vec::as_slice).map(function).collect();
        let mut schedule = Self { degree, ..Self::through(axes, &values) };
        let collocation = |i: usize, j: usize| bernstein(degree, i as f64 / degree as f64)[j];
        let to_points = inverse(&Mat::from_fn(degree + 1, degree + 1, collocation));
        let mut stride = schedule.shape.0 * schedule.shape.1;
        for axis in axes {
            let (count, sampled) = (degree * (axis.len() - 1) + 1, schedule.points.clone());
            for (at, point) in schedule.points.iter_mut().enumerate() {
                // A cell's ends are control points as they are.
                if let inner @ 1.. = at / stride % count % degree {
                    let term = |j: usize| {
                        to_points[(inner, j)] * sampled[at + j * stride - inner * stride]
                    };
                    *point = (0..=degree).map(term).sum();
                }
            }
            stride *= count;
        }
        schedule
    }

    /// The control points as matrices.
    pub fn control_points(&self) -> impl Iterator<Item = Mat<f64>> {
        let (rows, columns) = self.shape;
        let count = self.axes.iter().map(|axis| self.degree * (axis.len() - 1) + 1).product();
        (0..count).map(move |k| {
            Mat::from_fn(rows, columns, |i, j| self.points[(k * rows + i) * columns + j])
        })
    }

    /// The matrix at `p`, which is clamped to the grid.
    ///
    /// # Panics
    /// If `p` has fewer values than there are axes.
    pub fn at(&self, p: &[f64]) -> Mat<f64> {
        let entries = self.entries(p);
        Mat::from_fn(self.shape.0, self.shape.1, |i, j| entries[i * self.shape.1 + j])
    }

    pub(crate) fn entries(&self, p: &[f64]) -> Vec<f64> {
        let mut entries = vec![0.0; self.shape.0 * self.shape.1];
        self.write(p, &mut entries);
        entries
    }

    /// [`at`](Self::at), row by row and without allocation.
    pub(crate) fn write(&self, p: &[f64], entries: &mut [f64]) {
        let (mut bases, mut strides) = ([[0.0; MOST_DEGREE + 1]; MOST_SIGNALS], [0; MOST_SIGNALS]);
        let (mut first, mut stride, signals) = (0, entries.len(), self.axes.len());
        for (k, axis) in self.axes.iter().enumerate() {
            let cell = axis[1..axis.len() - 1].partition_point(|&end| end <= p[k]);
            let share = ((p[k] - axis[cell]) / (axis[cell + 1] - axis[cell])).clamp(0.0, 1.0);
            (bases[k], strides[k]) = (bernstein(self.degree, share), stride);
            first += cell * self.degree * stride;
            stride *= self.degree * (axis.len() - 1) + 1;
        }
        entries.fill(0.0);
        for corner in 0..(self.degree + 1).pow(signals as u32) {
            let (mut weight, mut at, mut rest) = (1.0, first, corner);
            for k in 0..signals {
                weight *= bases[k][rest % (self.degree + 1)];
                at += rest % (self.degree + 1) * strides[k];
                rest /= self.degree + 1;
            }
            entries
                .iter_mut()
                .zip(&self.points[at..])
                .for_each(|(to, point)| *to += weight * point);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piecewise_polynomial_is_reproduced_between_its_samples() {
        let function = |p: &[f64]| {
            Mat::from_fn(2, 3, |i, j| (p[0] - 0.5).abs().powi(3) * (p[1] + i as f64).powi(j as i32))
        };
        let schedule = Schedule::of(&[vec![-1.0, 0.5, 0.7], vec![2.0, 5.0]], 3, function);
        for p in [[-0.9, 2.2], [0.13, 4.9], [0.61, 3.3], [0.7, 5.0]] {
            assert!((schedule.at(&p) - function(&p)).norm_max() < 1e-12);
        }
        assert_eq!(schedule.at(&[9.0, -9.0]), schedule.at(&[0.7, 2.0]));
    }
}
