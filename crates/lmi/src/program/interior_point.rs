//! Mehrotra's predictor and corrector with Nesterov–Todd scaling, from an infeasible start, for
//!
//! ```text
//! minimise cᵀx  with  S = F₀ + F(x) ⪰ 0          maximise −⟨F₀, Z⟩  with  F*(Z) = c,  Z ⪰ 0
//! ```

use super::inequality::{Inequality, symmetric_part};
use super::{Program, ProgramError, Solution};
use faer::linalg::solvers::{Llt, Solve};
use faer::{Col, Mat, Side};

const TOLERANCE: f64 = 1e-8;
const MOST_ITERATIONS: usize = 80;
/// The iteration has stalled after so many steps without a better solution.
const PATIENCE: usize = 5;
/// The share of the way to the cone's boundary that a step goes.
const DAMPING: f64 = 0.95;
/// S and Z start this far inside the cone, relative to the program's constants.
const START: f64 = 100.0;

pub(super) fn solve(program: &Program, c: &Col<f64>) -> Result<Solution, ProgramError> {
    let constants = || program.inequalities.iter().map(Inequality::constant);
    let f_size = 1.0 + constants().map(|f| f.norm_max()).fold(0.0, f64::max);
    let c_size = 1.0 + c.norm_max();
    let inside = |size: f64| {
        constants().map(|f| START * size * Mat::<f64>::identity(f.nrows(), f.nrows())).collect()
    };
    let mut point = Point { x: Col::zeros(c.nrows()), s: inside(f_size), z: inside(c_size) };
    let mut best: Option<Solution> = None;

    for iterations in 0..MOST_ITERATIONS {
        let entries = program.spread(&point.x);
        let residual = |(f, s): (&Inequality, _)| f.constant() + f.apply(&entries) - s;
        let residuals: Vec<Mat<f64>> =
            program.inequalities.iter().zip(&point.s).map(residual).collect();
        let (adjoint, objective) = (program.adjoint(&point.z), c.transpose() * &point.x);
        let bound = -constants().zip(&point.z).map(|(f, z)| inner(f, z)).sum::<f64>();
        let violation = residuals.iter().map(|r| r.norm_l2()).fold(0.0, f64::max);
        if !(violation + objective + bound).is_finite() {
            break;
        }
        let complementarity: f64 = point.s.iter().zip(&point.z).map(|(s, z)| inner(s, z)).sum();
        let gap =
            (complementarity / (1.0 + objective.abs())).max((c - &adjoint).norm_max() / c_size);
        if violation <= TOLERANCE * f_size {
            if -objective * TOLERANCE > 1e4 * c_size * f_size {
                return Err(ProgramError::Unbounded);
            } else if best.as_ref().is_none_or(|best| gap < best.gap || objective < best.objective)
            {
                best = Some(Solution { objective, gap, iterations, entries });
            }
        } else if best.is_none() && adjoint.norm_l2() * f_size < 1e-2 * TOLERANCE * bound {
            // Any solution has F*(Z)ᵀx ≥ −⟨F₀, Z⟩, so it would be enormous.
            return Err(ProgramError::Infeasible);
        }
        let is_done =
            |best: &Solution| best.gap <= TOLERANCE || iterations >= best.iterations + PATIENCE;
        if best.as_ref().is_some_and(is_done) {
            break;
        }
        match Newton::new(program, &point, residuals, c - adjoint).and_then(|n| n.step(&point)) {
            Some(next) => point = next,
            None => break,
        }
    }
    best.ok_or(ProgramError::Stalled)
}

struct Point {
    x: Col<f64>,
    s: Vec<Mat<f64>>,
    z: Vec<Mat<f64>>,
}

/// R with RᵀSR = R⁻¹ZR⁻ᵀ = Λ, which is diagonal.
struct Scaling {
    r: Mat<f64>,
    lambda: Vec<f64>,
}

impl Scaling {
    fn new(s: &Mat<f64>, z: &Mat<f64>) -> Option<Self> {
        let root = z.llt(Side::Lower).ok()?;
        let eigen = (root.L().transpose() * s * root.L()).self_adjoint_eigen(Side::Lower).ok()?;
        let lambda: Vec<f64> = eigen.S().column_vector().iter().map(|v| v.sqrt()).collect();
        let v = Mat::from_fn(s.nrows(), s.nrows(), |i, j| eigen.U()[(i, j)] / lambda[j].sqrt());
        v.is_all_finite().then(|| Self { r: root.L() * v, lambda })
    }

    fn scale(&self, s: &Mat<f64>) -> Mat<f64> {
        symmetric_part(&(self.r.transpose() * s * &self.r))
    }

    fn unscale(&self, z: &Mat<f64>) -> Mat<f64> {
        symmetric_part(&(&self.r * z * self.r.transpose()))
    }

    /// Λ + `length` · `change`
    fn moved(&self, length: f64, change: &Mat<f64>) -> Mat<f64> {
        let mut m = length * change;
        self.lambda.iter().enumerate().for_each(|(i, lambda)| m[(i, i)] += lambda);
        m
    }

    /// The longest step, up to `most`, that keeps Λ semidefinite.
    fn reach(&self, change: &Mat<f64>, most: f64) -> Option<f64> {
        if self.moved(most, change).llt(Side::Lower).is_ok() {
            return Some(most);
        }
        let (n, lambda) = (self.lambda.len(), &self.lambda);
        let relative = Mat::from_fn(n, n, |i, j| change[(i, j)] / (lambda[i] * lambda[j]).sqrt());
        let least = relative.self_adjoint_eigenvalues(Side::Lower).ok()?[0];
        Some(1.0 / (-least).max(1.0 / most))
    }
}

/// The linearised conditions of optimality at one point.
struct Newton<'a> {
    program: &'a Program,
    scalings: Vec<Scaling>,
    factor: Llt<f64>,
    /// F₀ + F(x) − S
    residuals: Vec<Mat<f64>>,
    /// c − F*(Z)
    dual_residual: Col<f64>,
}

/// A change of x and S, and the scaled changes of S and Z with the longest step for each.
struct Direction {
    x: Col<f64>,
    s: Vec<Mat<f64>>,
    scaled: Vec<[Mat<f64>; 2]>,
    lengths: [f64; 2],
}

impl<'a> Newton<'a> {
    fn new(
        program: &'a Program,
        point: &Point,
        residuals: Vec<Mat<f64>>,
        dual_residual: Col<f64>,
    ) -> Option<Self> {
        let scalings: Vec<Scaling> =
            point.s.iter().zip(&point.z).map(|(s, z)| Scaling::new(s, z)).collect::<Option<_>>()?;
        let (unknown_of, n) = (&program.unknown_of, program.unknowns);
        let mut by_entry = Mat::zeros(unknown_of.len(), unknown_of.len());
        for (f, Scaling { r, .. }) in program.inequalities.iter().zip(&scalings) {
            f.add_newton(&(r * r.transpose()), &mut by_entry);
        }
        let mut matrix = Mat::<f64>::zeros(n, n);
        for (j, &unknown) in unknown_of.iter().enumerate() {
            let mut column = matrix.col_mut(unknown);
            column += program.gathered(by_entry.col_as_slice(j));
        }
        let mut matrix = symmetric_part(&matrix);
        // Near the solution rounding can cost the matrix its definiteness, and an unused unknown has none.
        let factor = [1e-15, 1e-12, 1e-9].into_iter().find_map(|ridge| {
            (0..n).for_each(|i| matrix[(i, i)] += ridge * (matrix[(i, i)].abs() + 1e-30));
            matrix.llt(Side::Lower).ok()
        })?;
        Some(Self { program, scalings, factor, residuals, dual_residual })
    }

    fn step(&self, point: &Point) -> Option<Point> {
        let lambdas = || self.scalings.iter().flat_map(|scaling| &scaling.lambda);
        let now: f64 = lambdas().map(|lambda| lambda * lambda).sum();
        let predictor = self.direction(|_, i, j, lambda| if i == j { -lambda[i] } else { 0.0 })?;
        let reached = |(scaling, [s, z]): (&Scaling, &[Mat<f64>; 2])| {
            inner(&scaling.moved(predictor.lengths[0], s), &scaling.moved(predictor.lengths[1], z))
        };
        let then: f64 = self.scalings.iter().zip(&predictor.scaled).map(reached).sum();
        let mu = (then / now).clamp(0.01, 1.0).powi(2) * now / lambdas().count() as f64;

        let second_order: Vec<_> = predictor.scaled.iter().map(|[s, z]| s * z + z * s).collect();
        let Direction { x, s, scaled, lengths: [primal, dual] } =
            self.direction(|k, i, j, lambda| {
                let centring = if i == j { mu / lambda[i] - lambda[i] } else { 0.0 };
                centring - second_order[k][(i, j)] / (lambda[i] + lambda[j])
            })?;
        let z = self.scalings.iter().zip(&scaled).map(|(scaling, [_, z])| scaling.unscale(z));
        Some(Point {
            x: &point.x + primal * x,
            s: point.s.iter().zip(s).map(|(s, change)| s + primal * change).collect(),
            z: point.z.iter().zip(z).map(|(z, change)| z + dual * change).collect(),
        })
    }

    /// The direction that removes both residuals, and whose scaled changes of S and Z sum to `sum` in each inequality.
    fn direction(&self, sum: impl Fn(usize, usize, usize, &[f64]) -> f64) -> Option<Direction> {
        let (program, scalings) = (self.program, &self.scalings);
        let of = |(k, Scaling { lambda, .. }): (usize, &Scaling)| {
            Mat::from_fn(lambda.len(), lambda.len(), |i, j| sum(k, i, j, lambda))
        };
        let sums: Vec<_> = scalings.iter().enumerate().map(of).collect();
        let drive =
            |k: usize| scalings[k].unscale(&(&sums[k] - scalings[k].scale(&self.residuals[k])));
        let drives: Vec<_> = (0..sums.len()).map(drive).collect();
        let x = self.factor.solve(program.adjoint(&drives) - &self.dual_residual);

        let (entries, mut lengths) = (program.spread(&x), [1.0 / DAMPING; 2]);
        let changes = program.inequalities.iter().zip(&self.residuals);
        let s: Vec<_> = changes.map(|(f, residual)| f.apply(&entries) + residual).collect();
        let mut scaled = Vec::new();
        for ((scaling, s), sum) in scalings.iter().zip(&s).zip(sums) {
            let s = scaling.scale(s);
            let z = sum - &s;
            lengths = [scaling.reach(&s, lengths[0])?, scaling.reach(&z, lengths[1])?];
            scaled.push([s, z]);
        }
        Some(Direction { x, s, scaled, lengths: lengths.map(|length| DAMPING * length) })
    }
}

impl Program {
    /// F*(Z)
    fn adjoint(&self, z: &[Mat<f64>]) -> Col<f64> {
        let mut entries = vec![0.0; self.unknown_of.len()];
        self.inequalities.iter().zip(z).for_each(|(f, z)| f.add_adjoint(z, &mut entries));
        self.gathered(&entries)
    }
}

fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols()).map(|j| a.col(j).transpose() * b.col(j)).sum()
}
