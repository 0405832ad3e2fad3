//! A norm in which given matrices all contract.

use faer::{Mat, MatMut, MatRef};
use lpvss_numeric::linalg::{inverse, lyapunov, norm, principal_axes, spectral_radius};
use lpvss_optim::Lbfgs;

/// A rate that counts as a strict contraction's.
const LIMIT: f64 = 1.0 - 3e-6;
/// The matrices with the largest norms are optimised, so many more in each round.
const ACTIVE: usize = 24;

/// T for about the least max ‖T F T⁻¹‖ over the matrices F, and that rate. It starts from `known` if that is
/// good, and stops at a rate below `enough`.
pub fn common_norm(matrices: &[Mat<f64>], known: Mat<f64>, enough: f64) -> Option<(Mat<f64>, f64)> {
    let nx = matrices.first()?.nrows();
    let mean = matrices.iter().fold(Mat::<f64>::zeros(nx, nx), |sum, f| sum + f)
        / matrices.len().max(1) as f64;
    let radius = spectral_radius(mean.as_ref());
    let decay = if radius < LIMIT { radius.midpoint(LIMIT) } else { radius * (1.0 + 1e-4) };
    let of_mean = lyapunov((mean / decay).as_ref())
        .llt(faer::Side::Lower)
        .map(|f| f.L().transpose().to_owned());
    let rated = |t: Mat<f64>| (norms(matrices, t.as_ref()).into_iter().fold(0.0, f64::max), t);
    let starts = of_mean
        .into_iter()
        .chain([known, Mat::identity(nx, nx)])
        .map(rated)
        .filter(|start| start.0.is_finite());
    let mut best = starts.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| nx > 0)?;

    let (mut t, mut active) = (best.1.clone(), Vec::new());
    for sharpness in [30.0, 300.0, 3e3, 3e4, 3e5] {
        if best.0 < enough || matrices.len() == 1 {
            break;
        }
        let (sizes, mut order) =
            (norms(matrices, t.as_ref()), (0..matrices.len()).collect::<Vec<_>>());
        order.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        order.retain(|k| !active.contains(k));
        active.extend(order.into_iter().take(ACTIVE));
        let back = inverse(t.as_ref());
        let moved: Vec<Mat<f64>> = active.iter().map(|&k| &t * &matrices[k] * &back).collect();
        let mut change: Vec<f64> = (0..nx * nx).map(|k| f64::from(k % (nx + 1) == 0)).collect();
        let mut method = Lbfgs::new(20);
        (0..60).find(|_| {
            !method
                .step(&mut change, |t, gradient| soft_maximum(&moved, sharpness, t, gradient))
                .improved()
        });
        t = MatRef::from_column_major_slice(&change, nx, nx) * t;
        let tried = rated(t.clone());
        if tried.0 < best.0 && norm(t.as_ref()) * norm(inverse(t.as_ref()).as_ref()) < 1e6 {
            best = tried;
        }
    }
    Some((best.1, best.0))
}

/// ‖T F T⁻¹‖ for each F.
pub fn norms(matrices: &[Mat<f64>], t: MatRef<f64>) -> Vec<f64> {
    let back = inverse(t);
    matrices
        .iter()
        .map(|f| norm((t * f * &back).as_ref()))
        .map(|size| if size.is_nan() { f64::INFINITY } else { size })
        .collect()
}

/// A smooth maximum of all squared singular values of G = T F T⁻¹, and its gradient for T.
fn soft_maximum(matrices: &[Mat<f64>], sharpness: f64, t: &[f64], gradient: &mut [f64]) -> f64 {
    let nx = matrices[0].nrows();
    let t = MatRef::from_column_major_slice(t, nx, nx);
    let back = inverse(t);
    let moved: Vec<Mat<f64>> = matrices.iter().map(|f| t * f * &back).collect();
    let spectra: Vec<_> =
        moved.iter().map(|g| principal_axes((g.transpose() * g).as_ref())).collect();
    let largest = spectra.iter().map(|(squares, _)| squares[0]).fold(0.0, f64::max);
    let (mut total, mut slope) = (0.0, Mat::<f64>::zeros(nx, nx));
    for (g, (squares, axes)) in moved.iter().zip(&spectra) {
        for (square, v) in squares.iter().zip(axes.col_iter()) {
            // dσ² = 2 (Gv)ᵀ E (Gv) − 2σ² vᵀEv for E = dT T⁻¹.
            let (weight, image) = ((sharpness * (square - largest)).exp(), g * v);
            slope += 2.0 * weight * (&image * image.transpose() - *square * (v * v.transpose()));
            total += weight;
        }
    }
    MatMut::from_column_major_slice_mut(gradient, nx, nx)
        .copy_from(slope * back.transpose() / total);
    let value = largest + total.ln() / sharpness;
    if value.is_finite() { value } else { f64::INFINITY }
}
