//! A barrier that keeps matrices contractions in a metric that moves too.
//!
//! M is one in the metric 𝒳 if F = diag(𝒳, I) − Mᵀ diag(𝒳, I) M ≻ 0. The barrier is the mean of −log det F over the
//! matrices, plus log det 𝒳. Dividing by the largest norm instead puts a kink where the optimum lies.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatMut, Side, concat};
use lpvss_numeric::linalg::{padded, trace};
use std::ops::Range;

/// The weight of n log tr 𝒳 − log det 𝒳, which keeps 𝒳 well conditioned.
const CONDITIONING: f64 = 0.05;

/// The matrices M = Σₖ φₖ Mₖ at some points φ, with variables for entries.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Polytope {
    shape: (usize, usize),
    entries: Vec<Entry>,
    points: Vec<Vec<f64>>,
}

/// An entry's row, column and factor, and for each of its terms k and the variable.
type Entry = (usize, usize, f64, Vec<(usize, usize)>);

impl Polytope {
    /// Matrices of this shape that are zero so far.
    pub fn new(shape: (usize, usize), points: Vec<Vec<f64>>) -> Self {
        Self { shape, entries: Vec::new(), points }
    }

    /// Makes an entry `factor` Σ φₖ xᵢ, over the pairs (k, i) of `terms`.
    pub fn set(&mut self, row: usize, column: usize, factor: f64, terms: Vec<(usize, usize)>) {
        self.entries.extend((!terms.is_empty()).then_some((row, column, factor, terms)));
    }

    fn values<'a>(
        &'a self,
        x: &'a [f64],
        point: &'a [f64],
    ) -> impl Iterator<Item = (usize, usize, f64)> + 'a {
        self.entries.iter().map(move |(i, j, factor, terms)| {
            (*i, *j, factor * terms.iter().map(|&(k, at)| point[k] * x[at]).sum::<f64>())
        })
    }
}

/// The barrier of a [`Polytope`]. It adds variables to a problem: the entries of S in 𝒳 = Rᵀ(I + S + Sᵀ)R.
#[derive(Clone, Debug)]
pub struct Barrier {
    /// Its terms count places among the variables that the barrier reads, its *own*.
    m: Polytope,
    /// Where each of those is among the problem's, and how many of them are entries of M.
    places: Vec<usize>,
    weights: usize,
    r: Mat<f64>,
    pairs: Vec<(usize, usize)>,
}

/// The derivative of F for one variable is a sum of terms sign · (a bᵀ + b aᵀ), with a and b from a list of vectors.
type Outer = (f64, usize, usize);

impl Barrier {
    /// For a problem of so many `variables`, which S follows. 𝒳 keeps to the diagonal `blocks`, and begins as RᵀR.
    pub fn new(mut m: Polytope, r: Mat<f64>, blocks: &[Range<usize>], variables: usize) -> Self {
        if m.entries.iter().flat_map(|entry| &entry.3).all(|term| term.0 == 0) {
            m.points.truncate(1);
        }
        let mut places = Vec::new();
        for (_, at) in m.entries.iter_mut().flat_map(|entry| &mut entry.3) {
            places.push(std::mem::replace(at, places.len()));
        }
        let of_block =
            |Range { start, end }| (start..end).flat_map(move |i| (start..=i).map(move |j| (i, j)));
        let (pairs, weights): (Vec<_>, _) =
            (blocks.iter().cloned().flat_map(of_block).collect(), places.len());
        places.extend((variables..).take(pairs.len()));
        Self { m, places, weights, r, pairs }
    }

    /// The number of variables that the certificate adds.
    pub fn extra_variables(&self) -> usize {
        self.pairs.len()
    }

    pub(super) fn places(&self) -> &[usize] {
        &self.places
    }

    pub(super) fn own(&self, variables: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&at| variables[at]).collect()
    }

    /// 𝒳
    pub fn certificate(&self, variables: &[f64]) -> Mat<f64> {
        self.own_certificate(&self.own(variables))
    }

    fn own_certificate(&self, own: &[f64]) -> Mat<f64> {
        let mut middle = Mat::<f64>::identity(self.r.nrows(), self.r.nrows());
        for (&(i, j), s) in self.pairs.iter().zip(&own[self.weights..]) {
            middle[(i, j)] += s;
            middle[(j, i)] += s;
        }
        self.r.transpose() * middle * &self.r
    }

    /// The barrier, which is infinite unless every matrix is a strict contraction.
    pub fn value(&self, variables: &[f64]) -> f64 {
        self.own_value(&self.own(variables))
    }

    pub(super) fn own_value(&self, own: &[f64]) -> f64 {
        let x = self.own_certificate(own);
        let (mut sum, (rows, columns)) = (0.0, self.m.shape);
        // A line search asks for this often, and at sizes where plain loops beat faer.
        let weigh =
            |i: usize, j: usize| if i.max(j) < x.nrows() { x[(i, j)] } else { f64::from(i == j) };
        let table =
            |size: usize| (0..size * size).map(|k| weigh(k / size, k % size)).collect::<Vec<f64>>();
        let (before, after) = (table(columns), table(rows));
        let (mut m, mut pm, mut f) = (vec![0.0; rows * columns], vec![0.0; rows], before.clone());
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for point in &self.m.points {
            self.m.values(own, point).for_each(|(i, j, value)| m[j * rows + i] = value);
            // Row j of F, and with it that of its Cholesky factor.
            for j in 0..columns {
                pm.iter_mut()
                    .zip(after.chunks(rows))
                    .for_each(|(to, row)| *to = dot(row, &m[j * rows..]));
                for k in 0..=j {
                    let value = before[j * columns + k]
                        - dot(&pm, &m[k * rows..])
                        - dot(&f[j * columns..][..k], &f[k * columns..]);
                    f[j * columns + k] =
                        if k == j { value.sqrt() } else { value / f[k * columns + k] };
                }
                sum -= 2.0 * f[j * columns + j].ln();
            }
            if !sum.is_finite() {
                return f64::INFINITY;
            }
        }
        let (n, of_x) = (x.nrows() as f64, log_det(&x));
        let spread = if n > 0.0 { n * (trace(x.as_ref()) / n).ln() - of_x } else { 0.0 };
        let value = sum / self.m.points.len() as f64 + of_x + CONDITIONING * spread;
        if value.is_finite() { value } else { f64::INFINITY }
    }

    /// For its own variables: adds `mu` times the gradient, and a positive semidefinite model of the Hessian, at a point inside.
    pub(super) fn add_derivatives(
        &self,
        variables: &[f64],
        mu: f64,
        gradient: &mut [f64],
        mut hessian: MatMut<f64>,
    ) {
        let (x, (rows, columns), nx) =
            (self.own_certificate(variables), self.m.shape, self.r.nrows());
        let (before, after) = (padded(x.as_ref(), columns), padded(x.as_ref(), rows));
        let of_state = Mat::from_fn(columns, nx, |i, j| if i < nx { self.r[(j, i)] } else { 0.0 });
        // The vectors: unit vectors, the rows of PM, those of R, and those of RM.
        let (pm_at, r_at, rm_at) = (columns, columns + rows, columns + rows + nx);
        let of_m = self.m.entries.iter().map(|&(i, j, factor, _)| vec![(-factor, j, pm_at + i)]);
        let of_s = self
            .pairs
            .iter()
            .map(|&(i, j)| vec![(1.0, r_at + i, r_at + j), (-1.0, rm_at + i, rm_at + j)]);
        let derivatives: Vec<Vec<Outer>> = of_m.chain(of_s).collect();
        let of_certificate = (self.weights..).take(self.pairs.len()).map(|at| vec![(0, at)]);
        let places: Vec<Vec<(usize, usize)>> =
            self.m.entries.iter().map(|e| e.3.clone()).chain(of_certificate).collect();

        let share = mu / self.m.points.len() as f64;
        for vertex in &self.m.points {
            let mut m = Mat::<f64>::zeros(rows, columns);
            self.m.values(variables, vertex).for_each(|(i, j, value)| m[(i, j)] = value);
            let pm = &after * &m;
            let Ok(factor) = (&before - m.transpose() * &pm).llt(Side::Lower) else { continue };
            let rm = &self.r * m.subrows(0, nx);
            let vectors = concat![[
                Mat::<f64>::identity(columns, columns),
                pm.transpose(),
                of_state,
                rm.transpose()
            ]];
            let q = vectors.transpose() * factor.inverse() * &vectors;
            // A spline's control point has only two terms.
            let present = |terms: &Vec<(usize, usize)>| {
                terms.iter().map(|&(k, at)| (at, vertex[k])).filter(|term| term.1 != 0.0).collect()
            };
            let places: Vec<Vec<(usize, f64)>> = places.iter().map(present).collect();
            for (k, (first, at)) in derivatives.iter().zip(&places).enumerate() {
                let slope: f64 = first.iter().map(|&(sign, a, b)| -2.0 * sign * q[(a, b)]).sum();
                at.iter().for_each(|&(at, p)| gradient[at] += share * slope * p);
                for (l, (second, other)) in derivatives.iter().zip(&places).enumerate() {
                    // tr(F⁻¹ dF F⁻¹ dF'), and for two entries of M also −tr(F⁻¹ d²F).
                    let mut curvature = inner(&q, first, second);
                    if let (Some(e), Some(f)) = (self.m.entries.get(k), self.m.entries.get(l)) {
                        curvature += 2.0 * e.2 * f.2 * after[(e.0, f.0)] * q[(e.1, f.1)];
                    }
                    for &(column, p) in at {
                        for &(row, other_p) in other {
                            hessian[(row, column)] += share * curvature * p * other_p;
                        }
                    }
                }
            }
        }
        let Ok(factor) = x.llt(Side::Lower) else { return };
        let of_x = (1.0 - CONDITIONING) * factor.inverse()
            + CONDITIONING * nx as f64 / trace(x.as_ref()) * Mat::<f64>::identity(nx, nx);
        let slopes = &self.r * of_x * self.r.transpose();
        for (&(i, j), gradient) in self.pairs.iter().zip(&mut gradient[self.weights..]) {
            *gradient += 2.0 * mu * slopes[(i, j)];
        }
    }
}

fn inner(q: &Mat<f64>, first: &[Outer], second: &[Outer]) -> f64 {
    let mut sum = 0.0;
    for &(s, a, b) in first {
        for &(t, c, d) in second {
            sum += 2.0 * s * t * (q[(a, c)] * q[(b, d)] + q[(a, d)] * q[(b, c)]);
        }
    }
    sum
}

/// NaN unless the matrix is positive definite.
fn log_det(m: &Mat<f64>) -> f64 {
    let of_factor = |l: faer::MatRef<f64>| (0..l.nrows()).map(|i| 2.0 * l[(i, i)].ln()).sum();
    m.llt(Side::Lower).map_or(f64::NAN, |factor| of_factor(factor.L()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_matches_finite_differences() {
        for (rows, columns) in [(3, 3), (5, 4)] {
            let mut m = Polytope::new((rows, columns), vec![vec![1.0, -1.0], vec![1.0, 0.5]]);
            (0..rows * columns)
                .for_each(|k| m.set(k % rows, k / rows, 0.9, vec![(0, 2 * k), (1, 2 * k + 1)]));
            let r = faer::mat![[1.4, 0.3, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 0.7]];
            let barrier = Barrier::new(m, r, &[0..2, 2..3], 2 * rows * columns);
            let count = barrier.places.len();
            let at: Vec<f64> = (0..count).map(|k| 0.07 * ((k * k) as f64).sin()).collect();
            let mut gradient = vec![0.0; count];
            barrier.add_derivatives(&at, 1.0, &mut gradient, Mat::zeros(count, count).as_mut());
            for k in 0..count {
                let moved = |by: f64| {
                    let mut moved = at.clone();
                    moved[k] += by;
                    barrier.value(&moved)
                };
                assert!(
                    ((moved(1e-6) - moved(-1e-6)) / 2e-6 - gradient[k]).abs() < 1e-7,
                    "variable {k}"
                );
            }
            assert_eq!(barrier.value(&vec![1.0; count]), f64::INFINITY);
        }
    }
}
