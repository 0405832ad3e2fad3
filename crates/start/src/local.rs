//! Contracting starts for a plant that has no constant certificate.
//!
//! In a basis z = T(p) x every frozen A is a contraction, and the frozen systems keep their poles and zeros. What
//! that leaves out is the change of basis as p moves: z jumps by about ΔG z, with G = log T. It matters where p pumps
//! a lightly damped mode. To first order in ΔG its effect is the response e of a second copy of that mode,
//!
//! e⁺ = A e + (AG − GA) z − G B u,   y = C (z + G z + e) + D u,
//!
//! and since e does not act back on z, the two together still contract.

use super::rebase::{Grid, mixed, set_nearest};
use faer::{Mat, concat};
use lpvss::{Component, Family};
use lpvss_estimate::{Estimate, MATRICES, Point, blocks};
use lpvss_numeric::linalg::{inverse, lyapunov, principal_axes, spectral_radius};
use lpvss_numeric::series::mean;

/// The source in that basis. The family must schedule A, B and C. If it has two states more, they are the copy of the
/// block of two that is pumped most, and there is no start if the source has no such block.
pub(crate) fn locally_contracting(
    source: &Estimate,
    family: &Family,
    grid: &Grid,
) -> Option<Estimate> {
    let [old, new] = [&source.point.family, family].map(|family| grid.features(family));
    let frozen = |component: Component| -> Vec<Mat<f64>> {
        let terms = source.point.terms(component);
        let at = |i: usize| mixed(&terms, |l| old[(i, l)] / old[(i, 0)]);
        if terms.is_empty() { terms } else { (0..old.nrows()).map(at).collect() }
    };
    let (nx, of_a) = (source.order(), frozen(Component::A));
    let (bases, logs): (Vec<_>, Vec<_>) = of_a.iter().map(basis).unzip();
    let centre = mixed(&logs, |_| (logs.len() as f64).recip());
    let logs: Vec<Mat<f64>> = logs.iter().map(|g| g - &centre).collect();

    let pumping = |&first: &usize| {
        let of_point = |(a, g): (&Mat<f64>, &Mat<f64>)| {
            let [a, g] = [a, g].map(|m| m.submatrix(first, first, 2, 2));
            (a * g - g * a).norm_l2() / (1.0 - spectral_radius(a)).max(1e-6)
        };
        mean(of_a.iter().zip(&logs).map(of_point))
    };
    let copied = family.architecture().states - nx;
    let pairs =
        blocks(source).into_iter().filter(|block| block.len() == 2).map(|block| block.start);
    let first =
        if copied > 0 { pairs.max_by(|a, b| pumping(a).total_cmp(&pumping(b)))? } else { 0 };

    let mut point = Point::zero(family);
    let weights = Mat::from_fn(old.nrows(), old.nrows(), |i, j| old[(i, 0)] * f64::from(i == j));
    for (component, rows, columns) in MATRICES {
        let moved = |((m, t), g): ((Mat<f64>, &Mat<f64>), &Mat<f64>)| {
            let m = if rows { t * m } else { m };
            let m = if columns { m * inverse(t.as_ref()) } else { m };
            let g = g.subrows(first, copied);
            match (rows, columns) {
                (true, true) => {
                    let own = m.submatrix(first, first, copied, copied);
                    concat![[m, Mat::<f64>::zeros(nx, copied)], [own * g - g * &m, own]]
                }
                (true, false) => concat![[m], [-(g * &m)]],
                (false, true) => {
                    let own = m.subcols(first, copied);
                    concat![[&m + own * g, own]]
                }
                (false, false) => m,
            }
        };
        let matrices: Vec<_> =
            frozen(component).into_iter().zip(&bases).zip(&logs).map(moved).collect();
        set_nearest(&mut point, component, &new, &weights, &matrices);
    }
    // The copy may count in the certificate only as much as the mode's damping can pay for.
    for i in nx..nx + copied {
        point.x[(i, i)] = (1.0 + 4.0 * pumping(&first)).powi(-2);
    }
    let mut start = source.followed_by(point);
    start.method.is_modal &= copied == 0;
    Some(start)
}

/// T such that T A T⁻¹ is a contraction, and its logarithm.
fn basis(a: &Mat<f64>) -> (Mat<f64>, Mat<f64>) {
    let radius = spectral_radius(a.as_ref());
    let x = lyapunov((a / radius.midpoint(1.0).max(1.001 * radius)).as_ref());
    let (values, axes) = principal_axes(x.as_ref());
    // A basis of constant volume leaves the decay as it is, on average, while p moves.
    let volume = mean(values.iter().map(|value| value.ln()));
    let of_logs = |map: fn(f64) -> f64| {
        let scaled = |i: usize, j: usize| axes[(i, j)] * map((values[j].ln() - volume) / 2.0);
        Mat::from_fn(a.nrows(), a.nrows(), scaled) * axes.transpose()
    };
    (of_logs(f64::exp), of_logs(|log| log))
}
