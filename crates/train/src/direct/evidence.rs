//! What the normal equations say of each matrix: how large the data shows it to be, and whether it is needed at all.

use super::prior::{GROUPS, WeightPrior};
use super::variables::Variable;
use crate::linalg::solve_ridged;
use crate::tuning::TUNING;
use faer::{Col, Mat};
use lpvss::{Architecture, Component};

/// The weights near a minimum, as a Gaussian.
pub(super) struct Evidence<'a> {
    variables: &'a [Variable],
    x: Col<f64>,
    /// (JᵀJ + prior)⁻¹. Times `unit` it is their covariance.
    inverse: Mat<f64>,
    unit: f64,
    /// For each group, the number of its weights that the data determines, and the prior's cost for it.
    determined: [f64; GROUPS],
    costs: [f64; GROUPS],
}

impl<'a> Evidence<'a> {
    /// `gram` is the lower triangle of JᵀJ.
    pub fn new(
        variables: &'a [Variable],
        x: &[f64],
        gram: &Mat<f64>,
        prior: &WeightPrior,
        unit: f64,
    ) -> Self {
        let (count, mut whole) = (variables.len(), gram.clone());
        for (_, square) in prior.squares() {
            for (&(i, a), &(j, b)) in
                square.iter().flat_map(|first| square.iter().map(move |second| (first, second)))
            {
                whole[(i, j)] += a * b;
            }
        }
        // Changes of the basis have no curvature at all.
        (0..count).for_each(|i| whole[(i, i)] *= 1.0 + 1e-9);
        let inverse = solve_ridged(whole.as_ref(), Mat::identity(count, count), 1e-15);
        let (mut determined, mut costs) = ([0.0; GROUPS], [0.0; GROUPS]);
        variables.iter().for_each(|v| determined[v.group()] += 1.0);
        for (group, square) in prior.squares() {
            determined[*group] -= square
                .iter()
                .flat_map(|(i, a)| square.iter().map(move |(j, b)| (a * b, (*i, *j))))
                .map(|(factor, at)| factor * inverse[at])
                .sum::<f64>();
            costs[*group] += square.iter().map(|&(at, factor)| factor * x[at]).sum::<f64>().powi(2);
        }
        Self { variables, x: Col::from_fn(count, |i| x[i]), inverse, unit, determined, costs }
    }

    /// The factors of the priors on scheduling under which the data is most probable, by MacKay's (1992) update.
    pub fn stiffness(&self, old: [f64; GROUPS]) -> [f64; GROUPS] {
        std::array::from_fn(|group| match self.determined[group] * self.unit / self.costs[group] {
            factor if factor.is_finite() && group % 2 == 1 => (old[group]
                * factor.clamp(0.03, 30.0))
            .clamp(TUNING.stiffness[0], TUNING.stiffness[1]),
            _ => old[group],
        })
    }

    /// Whether other factors would move the weights by more than chance does.
    pub fn matters(&self, old: [f64; GROUPS], new: [f64; GROUPS]) -> bool {
        let change = |group: usize| {
            let count = self.variables.iter().filter(|v| v.group() == group).count() as f64;
            let by_prior = (count - self.determined[group]).min(self.determined[group]);
            if self.costs[group] > 0.0 {
                by_prior * (new[group] / old[group] - 1.0).powi(2).min(100.0)
            } else {
                0.0
            }
        };
        (0..GROUPS).map(change).sum::<f64>() > 10.0
    }

    /// Forms with one thing less each, as long as the errors would rise by no more than its weights cost: first the
    /// least needed, such as the feedthrough or the scheduling of a matrix.
    pub fn simpler_forms(
        mut self,
        mut a: Architecture,
        may_drop: impl Fn(Option<Component>) -> bool,
    ) -> Vec<Architecture> {
        use Component::{A, B, C, D};
        let (mut forms, mut is_gone) = (Vec::new(), vec![false; self.variables.len()]);
        loop {
            let scheduled = [A, B, C, D]
                .into_iter()
                .filter(|&matrix| a.scheduled.contains(matrix) && !a.is_time_invariant());
            let choices = scheduled
                .map(Some)
                .chain(a.feedthrough.then_some(None))
                .filter(|choice| may_drop(*choice));
            let rated = |choice: Option<Component>| {
                let mut form = a.clone();
                let flags = &mut form.scheduled;
                *match choice {
                    Some(A) => &mut flags.a,
                    Some(B) => &mut flags.b,
                    Some(C) => &mut flags.c,
                    Some(_) => &mut flags.d,
                    None => &mut form.feedthrough,
                } = false;
                let lacks = |v: &Variable| {
                    (v.term > 0 && !form.scheduled.contains(v.component))
                        || (v.component == D && !form.feedthrough)
                };
                let set: Vec<usize> = (0..is_gone.len())
                    .filter(|&k| !is_gone[k] && lacks(&self.variables[k]))
                    .collect();
                let across =
                    Mat::from_fn(set.len(), is_gone.len(), |i, j| self.inverse[(set[i], j)]);
                let own = Mat::from_fn(set.len(), set.len(), |i, j| across[(i, set[j])]);
                let values = Mat::from_fn(set.len(), 1, |i, _| self.x[set[i]]);
                let rise = (values.transpose() * solve_ridged(own.as_ref(), values.clone(), 1e-12))
                    [(0, 0)]
                    / self.unit;
                let share = |&k: &usize| {
                    let group = self.variables[k].group();
                    self.determined[group]
                        / self.variables.iter().filter(|v| v.group() == group).count() as f64
                };
                let allowed =
                    TUNING.needless.0 * set.iter().map(share).sum::<f64>() + TUNING.needless.1;
                (!set.is_empty() && rise < allowed).then_some((
                    rise / allowed,
                    form,
                    set,
                    across,
                    own,
                    values,
                ))
            };
            let Some((_, form, set, across, own, values)) =
                choices.filter_map(rated).min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                return forms;
            };
            // The others follow, given that these are zero.
            let gain = solve_ridged(own.as_ref(), across.clone(), 1e-12);
            self.x -= gain.transpose() * values.col(0);
            self.inverse -= across.transpose() * gain;
            set.into_iter().for_each(|k| is_gone[k] = true);
            a = form.clone();
            forms.push(form);
        }
    }
}
