//! The same matrices as other functions of p: affine ones, another spline, or constants.

use faer::Mat;
use lpvss::{Component, Family, Record};
use lpvss_estimate::{Estimate, MATRICES, Point, Support};
use lpvss_numeric::linalg::solve_ridged;

const POINTS: usize = 250;
/// Points all over the range count this much beside the data's, so that cells without data follow the source too.
const ELSEWHERE: f64 = 0.1;

/// Values of the scheduling at which two models are held together, each with its weight.
pub struct Grid(Vec<(Vec<f64>, f64)>);

impl Grid {
    /// That of these records, which have so many scheduling signals.
    pub fn of(records: &[Record], np: usize) -> Self {
        let all = records
            .iter()
            .flat_map(|record| (0..record.samples).map(move |t| &record.p[t * np..][..np]));
        // An odd stride does not lock on to a record length.
        let seen: Vec<&[f64]> = all.clone().step_by(all.count().div_ceil(POINTS) | 1).collect();
        let ends = |k: usize| {
            seen.iter().fold([f64::MAX, f64::MIN], |[low, high], p| [low.min(p[k]), high.max(p[k])])
        };
        let ends: Vec<[f64; 2]> = (0..np).map(ends).collect();
        // Steps of the square roots of primes fill a box evenly.
        let share = |i: usize, k: usize| {
            (i as f64 * [2.0, 3.0, 5.0, 7.0, 11.0_f64][k % 5].sqrt() * (1 + k / 5) as f64).fract()
        };
        let spread = (0..POINTS).map(|i| {
            ends.iter()
                .enumerate()
                .map(|(k, [low, high])| low + share(i, k) * (high - low))
                .collect()
        });
        Self(seen.iter().map(|p| (p.to_vec(), 1.0)).chain(spread.map(|p| (p, ELSEWHERE))).collect())
    }

    /// With only these signals.
    pub fn select(&self, signals: &[usize]) -> Self {
        Self(
            self.0
                .iter()
                .map(|(p, weight)| (signals.iter().map(|&k| p[k]).collect(), *weight))
                .collect(),
        )
    }

    /// Those from the data.
    pub fn seen(&self) -> impl Iterator<Item = &[f64]> {
        self.0.iter().filter(|point| point.1 == 1.0).map(|point| &point.0[..])
    }

    /// A row for each point, with a one and the family's features, times the point's weight.
    pub fn features(&self, family: &Family) -> Mat<f64> {
        let support = Support::of(family);
        let mut values = Mat::zeros(
            self.0.len(),
            1 + family.splines().map_or(support.count, |splines| splines.count()),
        );
        for (i, (p, weight)) in self.0.iter().enumerate() {
            values[(i, 0)] = *weight;
            support.at(p).iter().for_each(|&(k, value)| values[(i, k + 1)] = weight * value);
        }
        values
    }
}

/// The member of `family` nearest to `source`, each on its own grid. Both have their matrices as weights, and the same
/// states. With `is_frozen`, a constant A is the source's at a typical p: where only the basis of the state changes with p,
/// that one has the right poles, and the mean has not.
pub(crate) fn rebased(
    source: &Estimate,
    family: &Family,
    grids: [&Grid; 2],
    is_frozen: bool,
) -> Estimate {
    let (old, new) = (grids[0].features(&source.point.family), grids[1].features(family));
    let mut start = source.followed_by(Point::zero(family));
    start.point.x = source.point.x.clone();
    for (component, ..) in MATRICES {
        let terms = source.point.terms(component);
        set_nearest(
            &mut start.point,
            component,
            &new,
            &old.subcols(0, terms.len()).to_owned(),
            &terms,
        );
    }
    if is_frozen {
        let (terms, mean) = (source.point.terms(Component::A), start.point.constant(Component::A));
        let seen = (0..old.nrows())
            .filter(|&i| old[(i, 0)] == 1.0)
            .map(|i| mixed(&terms, |l| old[(i, l)]));
        let typical = seen.min_by(|a, b| (a - &mean).norm_l2().total_cmp(&(b - &mean).norm_l2()));
        start.point.set_terms(Component::A, &[typical.unwrap_or(mean)]);
    }
    (start.starts, start.history) = (source.starts.clone(), source.history.clone());
    start
}

pub(super) fn mixed(matrices: &[Mat<f64>], share: impl Fn(usize) -> f64) -> Mat<f64> {
    (1..matrices.len()).fold(share(0) * &matrices[0], |sum, l| sum + share(l) * &matrices[l])
}

/// Least squares for a component's terms. At each point its value is that row of `shares` of the `matrices`.
pub(super) fn set_nearest(
    point: &mut Point,
    component: Component,
    features: &Mat<f64>,
    shares: &Mat<f64>,
    matrices: &[Mat<f64>],
) {
    let count = point.terms(component).len();
    if matrices.is_empty() || count == 0 {
        return;
    }
    let features = features.subcols(0, count);
    let mut gram = features.transpose() * features;
    // A spline's functions sum to one, so this leaves the mean to the constant term.
    (1..count).for_each(|k| gram[(k, k)] += 1e-8 * gram[(0, 0)]);
    let shares = solve_ridged(gram.as_ref(), features.transpose() * shares, 0.0);
    point.set_terms(
        component,
        &(0..count).map(|k| mixed(matrices, |l| shares[(k, l)])).collect::<Vec<_>>(),
    );
}
