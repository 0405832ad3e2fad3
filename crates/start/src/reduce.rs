//! Starts with fewer states: those that the data excites and the outputs show least are left out.

use faer::Mat;
use lpvss::{Component, Family};
use lpvss_estimate::{Estimate, MATRICES, Point, blocks, modal};
use lpvss_numeric::linalg::{principal_axes, spectral_radius, symmetric_power, trace};

/// A measured estimate in a family that differs by having fewer states, by balanced truncation. A scheduled modal estimate
/// loses whole modes, and gives none if they do not add up.
pub fn reduced(source: &Estimate, family: &Family, longest: usize) -> Option<Estimate> {
    let (nx, order, seen) =
        (source.order(), family.architecture().states, observability(source, longest));
    let keeps_modes = source.method.is_modal && !source.architecture().is_time_invariant();
    let (left, right) = if keeps_modes {
        let product = |first, size| {
            let own = |m: &Mat<f64>| m.submatrix(first, first, size, size).to_owned();
            let c = source
                .point
                .terms(Component::C)
                .into_iter()
                .map(|c| c.subcols(first, size).to_owned());
            c.map(|c| trace((&c * own(&source.state_covariance) * c.transpose()).as_ref()))
                .sum::<f64>()
        };
        let mut modes: Vec<_> =
            blocks(source).into_iter().map(|b| (product(b.start, b.len()), b)).collect();
        modes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut kept: Vec<usize> = (0..nx).collect();
        for (_, block) in modes {
            if kept.len() >= order + block.len() {
                kept.retain(|state| !block.contains(state));
            }
        }
        let selection = (kept.len() == order)
            .then(|| Mat::from_fn(order, nx, |i, j| f64::from(kept[i] == j)))?;
        (selection.clone(), selection.transpose().to_owned())
    } else {
        let [root, white] = [0.5, -0.5]
            .map(|power| symmetric_power(source.state_covariance.as_ref(), power, 1e-12));
        let axes = principal_axes((&root * seen * &root).as_ref()).1;
        (axes.subcols(0, order).transpose() * white, root * axes.subcols(0, order))
    };
    let mut point = Point::zero(family);
    for (component, rows, columns) in MATRICES {
        let project = |m: Mat<f64>| {
            let m = if rows { &left * m } else { m };
            if columns { m * &right } else { m }
        };
        point.set_terms(
            component,
            &source.point.terms(component).into_iter().map(project).collect::<Vec<_>>(),
        );
    }
    let cut = source.followed_by(point);
    if source.method.is_modal && !keeps_modes { modal(&cut) } else { Some(cut) }
}

/// Σ (Aᵗ)ᵀCᵀCAᵗ over about `longest` samples, for the constant A and every term of C.
fn observability(estimate: &Estimate, longest: usize) -> Mat<f64> {
    let (nx, a) = (estimate.order(), estimate.point.terms(Component::A).swap_remove(0));
    let terms = estimate.point.terms(Component::C);
    let share = |k: usize| if k == 0 { 1.0 } else { 1.0 / (terms.len() - 1) as f64 };
    let mut sum = terms
        .iter()
        .enumerate()
        .fold(Mat::zeros(nx, nx), |sum, (k, c)| sum + share(k) * (c.transpose() * c));
    let mut power = &a / spectral_radius(a.as_ref()).max(1.0);
    for _ in 0..longest.max(2).ilog2() {
        sum += power.transpose() * &sum * &power;
        power = &power * &power;
    }
    sum
}
