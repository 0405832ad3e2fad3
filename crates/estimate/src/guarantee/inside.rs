//! Bringing a start strictly inside its guarantee, with as little change as will do.

use super::LIMIT;
use crate::Point;
use faer::{Mat, Side};
use lpvss::Component;
use lpvss_numeric::linalg::norm;

/// A point with its dynamics, and for a gain bound its outputs, shrunk until its certificate holds.
pub fn move_inside(mut point: Point) -> Point {
    use Component::{A, Bw, C, Cz, D, Dyw};
    if !point.has_barrier() {
        return point;
    }
    let nx = point.x.nrows();
    let m = point.family.guaranteed().with_multipliers(nx, &point.multipliers);
    let matrices: Vec<_> = m.matrices(&point.in_z().weights).collect();
    let shrink = Shrink::new(&matrices, nx + point.multipliers.len());
    for (components, factor) in [([A, Bw, Cz], shrink.dynamics), ([C, D, Dyw], shrink.output)] {
        components.into_iter().for_each(|component| point.map_terms(component, |m| m * factor));
    }
    point.x *= shrink.state * shrink.state;
    point.multipliers.iter_mut().for_each(|multiplier| *multiplier *= shrink.state);
    point
}

/// The factors that make contractions of matrices M = [A B; C D].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Shrink {
    /// For A.
    pub dynamics: f64,
    /// For the state, which changes no output.
    pub state: f64,
    /// For C and D.
    pub output: f64,
}

impl Shrink {
    /// For matrices whose A has `nx` rows.
    pub fn new(matrices: &[Mat<f64>], nx: usize) -> Self {
        let largest = matrices.iter().map(|m| norm(m.submatrix(0, 0, nx, nx))).fold(0.0, f64::max);
        let unchanged = Self { dynamics: (LIMIT / largest).min(1.0), state: 1.0, output: 1.0 };
        let has_outputs = matrices.iter().any(|m| m.nrows() > nx);
        if !has_outputs || unchanged.holds(matrices, nx) {
            return unchanged;
        }
        // B and C need room beside A.
        let base = Self { dynamics: ((1.0 - 2e-5) / largest).min(1.0), state: 1.0, output: 0.0 };
        let most = largest_that(|state| Self { state, ..base }.holds(matrices, nx), 1e12);
        let with_state = |share: f64| {
            let scaled = Self { state: share * most, ..base };
            let output = largest_that(|output| Self { output, ..scaled }.holds(matrices, nx), 1.1);
            Self { output: (output / 1.1).min(1.0), ..scaled }
        };
        let tried = [0.1, 0.3, 0.5, 0.9, 0.7].map(with_state);
        tried.into_iter().max_by(|a, b| a.output.total_cmp(&b.output)).unwrap_or(base)
    }

    /// One of the matrices after that.
    pub fn apply(self, m: &Mat<f64>, nx: usize) -> Mat<f64> {
        Mat::from_fn(m.nrows(), m.ncols(), |i, j| {
            m[(i, j)]
                * match (i < nx, j < nx) {
                    (true, true) => self.dynamics,
                    (true, false) => self.state,
                    (false, true) => self.output / self.state,
                    (false, false) => self.output,
                }
        })
    }

    fn holds(self, matrices: &[Mat<f64>], nx: usize) -> bool {
        matrices.iter().map(|m| self.apply(m, nx)).all(|m| {
            let slack =
                LIMIT * LIMIT * Mat::<f64>::identity(m.ncols(), m.ncols()) - m.transpose() * &m;
            slack.llt(Side::Lower).is_ok()
        })
    }
}

/// About the largest factor up to `most` that passes, given that all smaller ones do.
fn largest_that(passes: impl Fn(f64) -> bool, most: f64) -> f64 {
    if passes(most) {
        return most;
    }
    let (mut low, mut high) = (-300.0, most.ln());
    for _ in 0..16 {
        let middle = f64::midpoint(low, high);
        *if passes(middle.exp()) { &mut low } else { &mut high } = middle;
    }
    low.exp()
}
