//! The prior on the weights. Its deviations are wide: they decide only what the data leaves open.

use crate::{Estimate, spline_shape};
use lpvss::Component;
use lpvss_predictor::variables::Variable;

/// Of an entry of B, C or D, and of its slope along a feature.
const CONSTANT: f64 = 10.0;
const SLOPE: f64 = 0.5;
/// Of a spline's value, slope and curvature over a box of unit sides.
const SPLINE: [f64; 3] = [1.0, 2.0, 10.0];
/// Of what a neuron or a hidden unit reads.
const HIDDEN: f64 = 2.0;

/// Those of the constant parts of B and C.
pub(crate) const HOLDS_BASIS: [usize; 2] = [2, 4];

/// The weights that share a prior's size: those of one matrix, in its constant part or in the rest.
pub(crate) fn group(v: &Variable) -> usize {
    use Component::*;
    let matrix = match v.entry.map(|entry| entry.component) {
        Some(A | X | Y | Z) => 0,
        component => {
            1 + [B, C, D, Bx, By, K, Bw, Dyw]
                .into_iter()
                .take_while(|own| Some(*own) != component)
                .count()
        }
    };
    2 * matrix + usize::from(v.term > 0)
}

/// Whether the data sets a group's size: that of every dependence on the scheduling, and on the neurons.
pub(crate) fn is_adapted(group: usize) -> bool {
    group % 2 == 1 || [14, 16].contains(&group)
}

/// The size of each row of [A − I, B], which is small for a slow state, and one for each output.
pub(crate) fn row_sizes(estimate: &Estimate) -> Vec<f64> {
    let rates = estimate.point.rates();
    let of_states = rates.row_iter().map(|row| row.norm_l2().max(1e-4));
    of_states.chain(std::iter::repeat_n(1.0, estimate.architecture().outputs)).collect()
}

/// A sum of squares of short combinations of the variables, each with their group.
pub(crate) struct WeightPrior(Vec<(usize, Vec<(usize, f64)>)>);

impl WeightPrior {
    /// `variance` is the squared error that one independent sample brings.
    pub fn new(estimate: &Estimate, variables: &[Variable], sizes: &[f64], variance: f64) -> Self {
        use Component::*;
        let shape = spline_shape(estimate.architecture());
        let (functions, mut squares) = (shape.iter().product::<usize>() as f64, Vec::new());
        for (at, v) in variables.iter().enumerate() {
            let root = (variance * estimate.precision[group(v)]).sqrt()
                / v.row().map_or(1.0, |row| sizes[row]);
            if v.term == 0 || shape.is_empty() {
                let size = match v.entry.map(|entry| entry.component) {
                    _ if v.term > 0 => SLOPE,
                    Some(B | C | D) => CONSTANT,
                    Some(Bw | Dyw) => SLOPE,
                    None | Some(Cz | Dzu | Bz) => HIDDEN,
                    // The poles have a prior of their own, and there is no view on the offsets or on K.
                    _ => continue,
                };
                squares.push(vec![(at, root / size)]);
                continue;
            }
            // Each sum stands for the mean square of a derivative over a box of unit sides.
            let [value, slope, curvature] = SPLINE.map(|size| root / size / functions.sqrt());
            squares.push(vec![(at, value)]);
            let mut stride = 1;
            for &count in &shape {
                let (place, steps) = ((v.term - 1) / stride % count, (count - 1) as f64);
                let (first, second) = (slope * steps, curvature * steps * steps);
                if place + 1 < count {
                    squares.push(vec![(at, -first), (at + stride, first)]);
                }
                if place + 2 < count {
                    squares.push(vec![
                        (at, second),
                        (at + stride, -2.0 * second),
                        (at + 2 * stride, second),
                    ]);
                }
                stride *= count;
            }
        }
        Self(squares.into_iter().map(|square| (group(&variables[square[0].0]), square)).collect())
    }

    pub fn squares(&self) -> &[(usize, Vec<(usize, f64)>)] {
        &self.0
    }

    fn roots<'a>(&'a self, x: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.0
            .iter()
            .map(|(_, square)| square.iter().map(|&(at, factor)| factor * x[at]).sum::<f64>())
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        self.roots(x).map(|root| root * root).sum()
    }

    pub fn add_derivatives(&self, x: &[f64], gradient: &mut [f64], hessian: &mut [f64]) {
        for ((_, square), root) in self.0.iter().zip(self.roots(x)) {
            for &(i, a) in square {
                gradient[i] += 2.0 * a * root;
                square.iter().for_each(|&(j, b)| hessian[i * x.len() + j] += 2.0 * a * b);
            }
        }
    }
}
