//! A step that minimises the quadratic model of the errors plus the barrier itself.
//!
//! With a quadratic model of the barrier too, steps run into the boundary and stick there. These inner iterations
//! touch no data, so they cost little.

use crate::Barrier;
use faer::{Col, ColRef, Mat, MatMut, MatRef, Side};
use lpvss_optim::newton_step;

impl Barrier {
    /// The step from `x` that minimises gᵀd + ½dᵀHd + `mu` times the barrier, and the change of that.
    pub fn minimise_model(
        &self,
        mu: f64,
        x: &[f64],
        gradient: &[f64],
        hessian: &[f64],
    ) -> Option<(Vec<f64>, f64)> {
        // The variables that the barrier does not read follow the others, so they are eliminated once.
        let (own, mut is_own) = (self.places(), vec![false; x.len()]);
        own.iter().for_each(|&at| is_own[at] = true);
        let rest: Vec<usize> = (0..x.len()).filter(|&at| !is_own[at]).collect();
        let part = |rows: &[usize], columns: &[usize]| {
            Mat::from_fn(rows.len(), columns.len(), |i, j| hessian[columns[j] * x.len() + rows[i]])
        };
        let (factor, mut cross) = (part(&rest, &rest).llt(Side::Lower).ok()?, part(&rest, own));
        let mut slope = Col::from_fn(rest.len(), |i| gradient[rest[i]]);
        factor.L().solve_lower_triangular_in_place(&mut cross);
        factor.L().solve_lower_triangular_in_place(slope.as_mat_mut());
        let own_gradient = ColRef::from_slice(&self.own(gradient)) - cross.transpose() * &slope;
        let own_hessian = part(own, own) - cross.transpose() * &cross;
        let interior = Interior {
            barrier: self,
            x: &self.own(x),
            gradient: &own_gradient.iter().copied().collect::<Vec<_>>(),
            hessian: &own_hessian
                .col_iter()
                .flat_map(|column| column.iter().copied())
                .collect::<Vec<_>>(),
        };
        let (own_step, change) = interior.minimise(mu)?;
        let (mut following, mut step) =
            (-(&slope + cross * ColRef::from_slice(&own_step)), vec![0.0; x.len()]);
        factor.L().transpose().solve_upper_triangular_in_place(following.as_mat_mut());
        own.iter()
            .zip(&own_step)
            .chain(rest.iter().zip(following.iter()))
            .for_each(|(&at, d)| step[at] = *d);
        Some((step, change - slope.squared_norm_l2() / 2.0))
    }
}

/// The same problem in the barrier's own variables.
struct Interior<'a> {
    barrier: &'a Barrier,
    x: &'a [f64],
    gradient: &'a [f64],
    hessian: &'a [f64],
}

impl Interior<'_> {
    /// The step, and the change of the model with the barrier's weight `mu`.
    fn minimise(&self, mu: f64) -> Option<(Vec<f64>, f64)> {
        let start = vec![0.0; self.x.len()];
        let mut step = start.clone();
        let remaining = self.descend(&mut step, mu, 4)?;
        if remaining > 0.0 {
            // Follow the central path, from a weight at which the boundary is in sight.
            let (mut central, mut weight) = (start.clone(), 0.3 * remaining);
            for _ in 0..10 {
                weight = (0.15 * weight).max(mu);
                self.descend(&mut central, weight, 3)?;
                if self.value(&central, mu) < self.value(&step, mu) {
                    step.clone_from(&central);
                }
                let gained = self.value(&start, mu) - self.value(&step, mu);
                if weight <= mu || weight < 0.01 * gained {
                    break;
                }
            }
        }
        let change = self.value(&step, mu) - self.value(&start, mu);
        (change < 0.0 || remaining == 0.0).then_some((step, change))
    }

    /// Newton's method with backtracking. It gives what the last step promised, or zero once that is little.
    fn descend(&self, step: &mut Vec<f64>, mu: f64, iterations: usize) -> Option<f64> {
        let (n, mut promised) = (self.x.len(), 0.0);
        let (at_zero, mut value) = (mu * self.barrier.own_value(self.x), self.value(step, mu));
        for _ in 0..iterations {
            let slope =
                self.matrix() * ColRef::from_slice(step) + ColRef::from_slice(self.gradient);
            let (mut gradient, mut hessian) =
                (slope.iter().copied().collect::<Vec<_>>(), self.hessian.to_vec());
            let room = MatMut::from_column_major_slice_mut(&mut hessian, n, n);
            self.barrier.add_derivatives(&moved(self.x, step, 1.0), mu, &mut gradient, room);
            let direction = newton_step(&gradient, &hessian)?;
            promised =
                -0.5 * (ColRef::from_slice(&gradient).transpose() * ColRef::from_slice(&direction));
            // Stopping short of the boundary leaves room for the next step to turn.
            let lengths = (0..40).map(|k| 0.6_f64.powi(k));
            let inside = lengths.skip_while(|length| {
                !self
                    .barrier
                    .own_value(&moved(self.x, &moved(step, &direction, 1.2 * length), 1.0))
                    .is_finite()
            });
            let mut tried = inside
                .map(|length| moved(step, &direction, length))
                .map(|step| (self.value(&step, mu), step));
            let Some((lower, next)) = tried.find(|tried| tried.0 < value) else { return Some(0.0) };
            let is_as_promised = (value - lower - promised).abs() < 0.05 * promised;
            (value, *step) = (lower, next);
            if is_as_promised || promised < 0.02 * (at_zero - value).abs() {
                return Some(0.0);
            }
        }
        Some(promised)
    }

    fn matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(self.hessian, self.x.len(), self.x.len())
    }

    fn value(&self, step: &[f64], mu: f64) -> f64 {
        let d = ColRef::from_slice(step);
        let quadratic =
            d.transpose() * (0.5 * (self.matrix() * d) + ColRef::from_slice(self.gradient));
        quadratic + mu * self.barrier.own_value(&moved(self.x, step, 1.0))
    }
}

fn moved(x: &[f64], direction: &[f64], length: f64) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, d)| x + length * d).collect()
}
