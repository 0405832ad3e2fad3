//! What the normal equations say of the weights: how large the data shows each group to be, and which are needed at all.

use crate::Estimate;
use crate::conditioned;
use crate::prior::{HOLDS_BASIS, WeightPrior, group, is_adapted};
use crate::problem::Problem;
use faer::{Col, Mat};
use lpvss::Record;
use lpvss_numeric::linalg::solve_ridged;
use lpvss_optim::LeastSquares;
use lpvss_predictor::GROUPS;
use lpvss_predictor::variables::{Variable, variables};

/// The data may scale the precision of each group's prior between these factors.
const PRECISION: [f64; 2] = [0.1, 1e4];

/// The weights near a minimum, as a Gaussian.
pub struct Evidence {
    /// None once it is known to be zero.
    variables: Vec<Option<Variable>>,
    x: Col<f64>,
    /// (JᵀJ + prior)⁻¹. Times `variance` it is their covariance.
    inverse: Mat<f64>,
    variance: f64,
    /// For each group: its weights, the number of them that the data determines, and the prior's cost for it.
    counts: [f64; GROUPS],
    determined: [f64; GROUPS],
    costs: [f64; GROUPS],
}

/// That of an estimate on the records that it was fitted to, under the widest priors.
pub fn evidence(estimate: &Estimate, records: &[Record]) -> Option<Evidence> {
    // To first order a change of the basis could take all of B away at no cost, so B and C may not move far.
    let precision =
        std::array::from_fn(|group| if HOLDS_BASIS.contains(&group) { 1e4 } else { 1.0 });
    let start = conditioned(estimate).with(|own| own.precision = precision);
    let mut problem = Problem::new(start, records, variables(estimate));
    let x = problem.start();
    problem.linearize(&x, &mut x.clone(), &mut vec![0.0; x.len() * x.len()]);
    problem.evidence(&x)
}

impl Evidence {
    /// `gram` is the lower triangle of JᵀJ.
    pub(crate) fn new(
        variables: &[Variable],
        x: &[f64],
        gram: &Mat<f64>,
        prior: &WeightPrior,
        variance: f64,
    ) -> Self {
        let (count, mut whole) = (variables.len(), gram.clone());
        let pairs = |square: &'_ [(usize, f64)], visit: &mut dyn FnMut((usize, usize), f64)| {
            square.iter().for_each(|&(i, a)| square.iter().for_each(|&(j, b)| visit((i, j), a * b)))
        };
        prior
            .squares()
            .iter()
            .for_each(|(_, square)| pairs(square, &mut |at, product| whole[at] += product));
        // Changes of the basis have no curvature at all.
        (0..count).for_each(|i| whole[(i, i)] *= 1.0 + 1e-9);
        let inverse = solve_ridged(whole.as_ref(), Mat::identity(count, count), 1e-15);
        let (mut counts, mut costs) = ([0.0; GROUPS], [0.0; GROUPS]);
        variables.iter().for_each(|v| counts[group(v)] += 1.0);
        let mut determined = counts;
        for (group, square) in prior.squares() {
            pairs(square, &mut |at, product| determined[*group] -= product * inverse[at]);
            costs[*group] += square.iter().map(|&(at, factor)| factor * x[at]).sum::<f64>().powi(2);
        }
        let (variables, x) =
            (variables.iter().copied().map(Some).collect(), Col::from_fn(count, |i| x[i]));
        Self { variables, x, inverse, variance, counts, determined, costs }
    }

    /// The factors of the priors under which the data is most probable, by MacKay's (1992) update.
    pub(crate) fn precision(&self, old: [f64; GROUPS]) -> [f64; GROUPS] {
        std::array::from_fn(|group| {
            match self.determined[group] * self.variance / self.costs[group] {
                factor if factor.is_finite() && is_adapted(group) => {
                    (old[group] * factor.clamp(0.03, 30.0)).clamp(PRECISION[0], PRECISION[1])
                }
                _ => old[group],
            }
        })
    }

    /// Whether other factors would move the weights by more than chance does.
    pub(crate) fn matters(&self, old: [f64; GROUPS], new: [f64; GROUPS]) -> bool {
        let change = |group: usize| {
            let by_prior =
                (self.counts[group] - self.determined[group]).min(self.determined[group]);
            by_prior * (new[group] / old[group] - 1.0).powi(2).min(100.0)
        };
        (0..GROUPS).filter(|&group| self.costs[group] > 0.0).map(change).sum::<f64>() > 10.0
    }

    fn part(&self, is_in: &dyn Fn(&Variable) -> bool) -> (Vec<usize>, Mat<f64>, Mat<f64>) {
        let set: Vec<usize> = (0..self.variables.len())
            .filter(|&k| self.variables[k].as_ref().is_some_and(is_in))
            .collect();
        let own = Mat::from_fn(set.len(), set.len(), |i, j| self.inverse[(set[i], set[j])]);
        let values = Mat::from_fn(set.len(), 1, |i, _| self.x[set[i]]);
        (set, own, values)
    }

    /// Wald's statistic for some weights being zero, over what chance allows: twice the number that the data determines,
    /// and six more. Below one they are not needed. None if there are no such weights.
    pub fn need(&self, is_in: &dyn Fn(&Variable) -> bool) -> Option<f64> {
        let (set, own, values) = self.part(is_in);
        let groups = set.iter().filter_map(|&k| self.variables[k].as_ref().map(group));
        let chance = 2.0
            * groups.map(|group| self.determined[group] / self.counts[group]).sum::<f64>()
            + 6.0;
        let rise =
            || (values.transpose() * solve_ridged(own.as_ref(), values.clone(), 1e-12))[(0, 0)];
        (!set.is_empty()).then(|| rise() / self.variance / chance)
    }

    /// Lets the other weights follow, given that these are zero.
    pub fn remove(&mut self, is_in: &dyn Fn(&Variable) -> bool) {
        let (set, own, values) = self.part(is_in);
        let across =
            Mat::from_fn(set.len(), self.variables.len(), |i, j| self.inverse[(set[i], j)]);
        let gain = solve_ridged(own.as_ref(), across.clone(), 1e-12);
        self.x -= gain.transpose() * values.col(0);
        self.inverse -= across.transpose() * gain;
        set.into_iter().for_each(|k| self.variables[k] = None);
    }
}
