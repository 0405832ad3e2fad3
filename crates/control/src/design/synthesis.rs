//! Gains near given ones, under which a scheduled system has one quadratic Lyapunov function.
//!
//! With the closed loop A + BK under the given K, and a correction YQ⁻¹ at each node, it solves
//!
//! ```text
//! minimise Σ tr(Y Q⁻¹ Yᵀ)   with   Q − (A + BK + BYQ⁻¹) Q (A + BK + BYQ⁻¹)ᵀ ⪰ W   at each control point
//! ```
//!
//! Q bounds the state's covariance under noise of covariance W, however p moves, so the cost bounds the variance of the
//! correction's input. An observer is the transposed problem.

use crate::Schedule;
use crate::matrix::{Matrix, identity, inverse, lyapunov, map_eigenvalues, norm, trace, zeros};
use lpvss::faer::{Side, concat};
use lpvss_lmi::{Affine, Program};

/// The weight of Q's own size, which keeps it bounded.
const REGULARISATION: f64 = 1e-4;
/// A control point that was left out of the program must have this share of the decrease W.
const SLACK: f64 = 0.1;
const ROUNDS: usize = 12;

pub struct Problem<'a> {
    /// [A B], which is a polynomial of the degree on each cell of the gains' grid.
    pub system: &'a dyn Fn(&[f64]) -> [Matrix; 2],
    pub degree: usize,
    pub gains: &'a Schedule,
    /// At each node, the size of a correction that costs one.
    pub scales: &'a [Matrix],
    /// The loop must contract with each of these between B and K.
    pub masks: &'a [Matrix],
}

/// A control point of the closed loop: A − I, and the B through which each node's correction acts.
struct Vertex {
    change: Matrix,
    inputs: Vec<(usize, Matrix)>,
}

/// The same problem in coordinates in which Q is about the identity.
struct Scaled {
    vertices: Vec<Vertex>,
    /// W^(−1/2)
    whiten: Matrix,
    nodes: usize,
    inputs: usize,
}

impl Problem<'_> {
    /// The gains and Q. They are the given gains if those will do.
    pub fn solve(&self) -> Option<(Schedule, Matrix)> {
        let (inputs, n) = self.gains.shape;
        if n == 0 {
            return Some((self.gains.clone(), zeros(0, 0)));
        }
        let (to_x, noise) = self.coordinates()?;
        let to_z = inverse(&to_x);
        let closed = |mask: &Matrix| {
            Schedule::of(&self.gains.axes, self.degree + 1, |p| {
                let [a, b] = (self.system)(p);
                &to_z * (a - identity(n) + b * mask * self.gains.at(p)) * &to_x
            })
        };
        let loops: Vec<Schedule> = self.masks.iter().map(closed).collect();
        let vertex = |change| Vertex { change, inputs: Vec::new() };
        let mut scaled = Scaled {
            vertices: loops.iter().flat_map(Schedule::control_points).map(vertex).collect(),
            whiten: map_eigenvalues(&noise, |value| value.sqrt().recip()),
            nodes: 0,
            inputs,
        };
        let in_x = |q: Matrix| &to_x * q * to_x.transpose();
        if let Some((q, _)) = scaled.solve(Vec::new()) {
            return Some((self.gains.clone(), in_x(q)));
        } else if self.scales.is_empty() {
            return None;
        }

        // A correction of one changes the loop about as fast as it decays.
        let nodes = crate::schedule::nodes(&self.gains.axes);
        let reach =
            |(p, scale): (&Vec<f64>, &Matrix)| norm(&(&to_z * &(self.system)(p)[1] * scale));
        let size = norm(&noise) * nodes.len() as f64
            / nodes.iter().zip(self.scales).map(reach).sum::<f64>();
        let (per_mask, mut at_nodes) = (scaled.vertices.len() / self.masks.len(), Vec::new());
        for (at, weights) in self.hats(&to_z).into_iter().enumerate() {
            for (k, mask) in self.masks.iter().enumerate() {
                let input =
                    |(node, b): &(usize, Matrix)| (*node, size * (b * mask * &self.scales[*node]));
                scaled.vertices[k * per_mask + at].inputs = weights.iter().map(input).collect();
                at_nodes.extend((weights.len() == 1).then_some(k * per_mask + at));
            }
        }
        scaled.nodes = nodes.len();
        let (q, corrections) = scaled.solve(at_nodes)?;
        let corrected = |((k, scale), correction): ((Matrix, &Matrix), &Matrix)| {
            k + size * (scale * correction * &to_z)
        };
        let gains = self.gains.control_points().zip(self.scales).zip(&corrections).map(corrected);
        Some((Schedule::through(&self.gains.axes, &gains.collect::<Vec<_>>()), in_x(q)))
    }

    /// The root of the frozen loops' mean covariance, and W in its coordinates. W enters mostly with the input.
    fn coordinates(&self) -> Option<(Matrix, Matrix)> {
        let (nodes, n) = (crate::schedule::nodes(&self.gains.axes), self.gains.shape.1);
        let (mut noise, mut covariance) = (zeros(n, n), zeros(n, n));
        for (p, scale) in nodes.iter().zip(self.scales) {
            let b = &(self.system)(p)[1] * scale;
            noise += &b * b.transpose();
        }
        noise = &noise / trace(&noise).max(f64::MIN_POSITIVE) + identity(n) * (0.01 / n as f64);
        for p in &nodes {
            let [a, b] = (self.system)(p);
            let frozen = |mask: &Matrix| {
                lyapunov(&(&a + &b * mask * self.gains.at(p)).transpose().to_owned(), &noise)
            };
            covariance += self.masks.iter().filter_map(frozen).reduce(|sum, other| sum + other)?;
        }
        let to_x = map_eigenvalues(&(covariance / nodes.len() as f64), f64::sqrt);
        let to_z = inverse(&to_x);
        Some((to_x, &to_z * noise * to_z.transpose()))
    }

    /// For each control point of the closed loop, that of B times each node's weight in the interpolation.
    fn hats(&self, to_z: &Matrix) -> Vec<Vec<(usize, Matrix)>> {
        let (axes, degree, inputs) = (&self.gains.axes, self.degree + 1, self.gains.shape.0);
        // The nodes of one cell differ in the parities of their indices, so one product for each parity serves all.
        let index = |node: usize, k: usize| {
            node / axes[..k].iter().map(Vec::len).product::<usize>() % axes[k].len()
        };
        let parity =
            |node: usize| (0..axes.len()).map(|k| (index(node, k) % 2) << k).sum::<usize>();
        let unit =
            |node: usize| Matrix::from_fn(1, 1 << axes.len(), |_, j| f64::from(j == parity(node)));
        let weights =
            Schedule::through(axes, &(0..self.scales.len()).map(unit).collect::<Vec<_>>());
        let products =
            Schedule::of(axes, degree, |p| weights.at(p).kron(to_z * &(self.system)(p)[1]));
        let around = |(mut at, product): (usize, Matrix)| {
            let (mut nodes, mut stride) = (vec![0], 1);
            for axis in axes {
                let count = degree * (axis.len() - 1) + 1;
                let near =
                    (at % count / degree..=(at % count).div_ceil(degree)).map(|i| i * stride);
                nodes = near.flat_map(|step| nodes.iter().map(move |node| node + step)).collect();
                (at, stride) = (at / count, stride * axis.len());
            }
            nodes
                .into_iter()
                .map(|node| (node, product.subcols(parity(node) * inputs, inputs).to_owned()))
                .collect()
        };
        products.control_points().enumerate().map(around).collect()
    }
}

impl Scaled {
    /// Q and each node's correction. Most inequalities are slack, so only those that fail join the `active` ones.
    fn solve(&self, mut active: Vec<usize>) -> Option<(Matrix, Vec<Matrix>)> {
        const FEW: usize = 8;
        let count = self.vertices.len();
        if active.is_empty() {
            active.extend((0..count).step_by(count.div_ceil(FEW)).chain([count - 1]));
        }
        for _ in 0..ROUNDS {
            let (q, corrections) = self.solve_at(&active)?;
            let decrease = |vertex: &Vertex| {
                let change = vertex
                    .inputs
                    .iter()
                    .fold(vertex.change.clone(), |sum, (node, b)| sum + b * &corrections[*node]);
                let n = &change * &q;
                let decrease =
                    -(&self.whiten * (&n + n.transpose() + &n * change.transpose()) * &self.whiten);
                decrease
                    .self_adjoint_eigenvalues(Side::Lower)
                    .map_or(f64::NEG_INFINITY, |values| values[0])
            };
            let mut failing: Vec<(usize, f64)> =
                self.vertices.iter().map(decrease).enumerate().collect();
            failing.retain(|&(_, decrease)| decrease < SLACK);
            if failing.is_empty() {
                return Some((q, corrections));
            } else if failing.iter().any(|(at, _)| active.contains(at)) {
                return None;
            }
            failing.sort_by(|a, b| a.1.total_cmp(&b.1));
            let most = active.len().max(FEW);
            active.extend(failing.iter().step_by(failing.len().div_ceil(most)).map(|&(at, _)| at));
        }
        None
    }

    fn solve_at(&self, active: &[usize]) -> Option<(Matrix, Vec<Matrix>)> {
        let (n, whiten, mut program) = (self.whiten.nrows(), &self.whiten, Program::new());
        let q = program.symmetric(n);
        let entry = |k: usize| q.left(identity(n).subrows(k, 1)).right(identity(n).subcols(k, 1));
        let mut cost = (1..n).fold(entry(0), |sum, k| sum + entry(k)) * REGULARISATION;
        let y: Vec<Affine> = (0..self.nodes).map(|_| program.matrix(self.inputs, n)).collect();
        for y in &y {
            let (bound, all) = (program.symmetric(self.inputs), identity(self.inputs));
            program.require(Affine::bordered(&bound, y, &q));
            for k in 0..self.inputs {
                cost = cost
                    + bound.left(all.subrows(k, 1)).right(all.subcols(k, 1))
                        * (self.nodes as f64).recip();
            }
        }
        program.require(q.clone());
        // In terms of N = (A − I)Q + BY, so that a slow mode loses no digits: [−N − Nᵀ − W, N; Nᵀ, Q] ⪰ 0.
        for Vertex { change, inputs } in active.iter().map(|&at| &self.vertices[at]) {
            let own = q.left((whiten * change).as_ref());
            if inputs.is_empty() {
                let sum = (2.0 * identity(n) + change).transpose() * whiten;
                program.require(own.right((-sum).as_ref()) - Affine::from(identity(n)));
                continue;
            }
            let moved = inputs
                .iter()
                .fold(own, |sum, (node, b)| sum + y[*node].left((whiten * b).as_ref()));
            let (top, across) = (
                concat![[identity(n)], [zeros(n, n)]],
                concat![[-2.0 * whiten, 2.0 * identity(n)]],
            );
            let rest = Affine::bordered(&(-identity(n)).into(), &zeros(n, n).into(), &q);
            program.require(moved.left(top.as_ref()).right(across.as_ref()) + rest);
        }
        let solution = program.minimize(&cost).ok()?;
        let q = solution.value(&q);
        let q_inverse = inverse(&q);
        Some((q, y.iter().map(|y| solution.value(y) * &q_inverse).collect()))
    }
}
