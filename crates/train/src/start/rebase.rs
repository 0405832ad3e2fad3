//! The same matrices as other functions of p: affine ones, another spline, or constants.

use crate::direct::GROUPS;
use crate::linalg::solve_ridged;
use crate::point::{MATRICES, Point, Support, spline_shape};
use crate::trial::Trial;
use faer::Mat;
use lpvss::{Component, Family, Record};

pub(super) const POINTS: usize = 500;
/// Points all over the range count this much beside the data's, so that cells without data follow the source too.
const ELSEWHERE: f64 = 0.1;

/// The member of `family` nearest to `source` at the records' scheduling. Both have their matrices as weights, and the
/// same states. The source may lack the last scheduling signals.
pub(crate) fn rebased(source: &Trial, family: &Family, records: &[Record]) -> Trial {
    let [old, new] = features(&source.point.family, family, records, POINTS);
    let mut point = Point { x: source.point.x.clone(), ..Point::zero(family) };
    for (component, ..) in MATRICES {
        let terms = source.point.terms(component);
        let values = old.subcols(0, terms.len()).to_owned();
        set_nearest(&mut point, component, &new, &values, &terms);
    }
    Trial {
        starts: source.starts.clone(),
        stiffness: if spline_shape(source.architecture()) == spline_shape(family.architecture()) {
            source.stiffness
        } else {
            [1.0; GROUPS]
        },
        history: source.history.clone(),
        ..source.followed_by(point)
    }
}

/// The `rebased` start of a family with a constant A, with the source's A at a typical p. Where only the basis of the state
/// changes with p, that one has the right poles, and the mean has not.
pub(crate) fn with_frozen_dynamics(source: &Trial, rebased: &Trial, records: &[Record]) -> Trial {
    let mut start = rebased.clone();
    let [old, _] = features(&source.point.family, &start.point.family, records, POINTS / 4);
    let (terms, mean) =
        (source.point.terms(Component::A), start.point.terms(Component::A).swap_remove(0));
    let seen =
        (0..old.nrows()).filter(|&i| old[(i, 0)] == 1.0).map(|i| mixed(&terms, |l| old[(i, l)]));
    let typical = seen.min_by(|a, b| (a - &mean).norm_l2().total_cmp(&(b - &mean).norm_l2()));
    start.point.set_terms(Component::A, &[typical.unwrap_or(mean)]);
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

/// For both families: a row for each point, with a one and the features, times the point's weight.
pub(super) fn features(
    source: &Family,
    family: &Family,
    records: &[Record],
    count: usize,
) -> [Mat<f64>; 2] {
    let np = family.architecture().scheduling;
    let all = records
        .iter()
        .flat_map(|record| (0..record.samples).map(move |t| &record.p[t * np..][..np]));
    let seen: Vec<&[f64]> = all.clone().step_by(all.count().div_ceil(count) | 1).collect();
    let ends: Vec<[f64; 2]> = (0..np)
        .map(|k| {
            seen.iter().fold([f64::MAX, f64::MIN], |[low, high], p| [low.min(p[k]), high.max(p[k])])
        })
        .collect();
    // Steps of the square roots of primes fill a box evenly.
    let share = |i: usize, k: usize| {
        (i as f64 * [2.0, 3.0, 5.0, 7.0, 11.0_f64][k % 5].sqrt() * (1 + k / 5) as f64).fract()
    };
    let spread = (0..count).map(|i| {
        ends.iter().enumerate().map(|(k, [low, high])| low + share(i, k) * (high - low)).collect()
    });
    let points: Vec<(Vec<f64>, f64)> =
        seen.iter().map(|p| (p.to_vec(), 1.0)).chain(spread.map(|p| (p, ELSEWHERE))).collect();
    let features = |family: &Family| {
        let mut values = Mat::zeros(points.len(), family.positions(Component::By)[0].1.len());
        let support = Support::of(family);
        for (i, (p, weight)) in points.iter().enumerate() {
            let nonzero = support.at(&p[..family.architecture().scheduling]);
            values[(i, 0)] = *weight;
            nonzero.iter().for_each(|&(k, value)| values[(i, k + 1)] = weight * value);
        }
        values
    };
    [source, family].map(features)
}
