//! Least-squares ARX models, in observer form.

use crate::Realization;
use crate::windows::{moments, pick, pieces};
use faer::{Col, Mat};
use lpvss::{Record, Scaling};
use lpvss_numeric::linalg::solve_ridged;

/// y(t) = Σ aₖ y(t − k) + Σ bₖ u(t − k) + c over so many `lags`, with b₀ if it has `feedthrough`. Its order is `lags` times
/// the outputs, and it may be unstable. None if the records are too short.
pub fn arx(
    records: &[Record],
    scaling: &Scaling,
    lags: usize,
    feedthrough: bool,
) -> Option<Realization> {
    let (nu, ny, mut pieces) = (scaling.u.len(), scaling.y.len(), pieces(records, scaling, 1));
    let (size, nx) = (nu + ny, lags * ny);
    pieces.retain(|piece| piece.channels[0].len() > lags);
    if pieces.iter().map(|piece| piece.channels[0].len() - lags).sum::<usize>()
        < 3 * (lags + 1) * size
    {
        return None;
    }
    let (means, covariance) = moments(&pieces, lags + 1);
    let read = Vec::from_iter(0..lags * size + nu * usize::from(feedthrough));
    let outputs = Vec::from_iter(lags * size + nu..(lags + 1) * size);
    let factors = solve_ridged(
        pick(&covariance, &read, &read).as_ref(),
        pick(&covariance, &read, &outputs),
        1e-10,
    );
    let offset = Col::from_fn(ny, |j| {
        means[outputs[j]] - read.iter().map(|&i| factors[(i, j)] * means[i]).sum::<f64>()
    });

    // y = x₁ + b₀ u + c, and xₖ⁺ = xₖ₊₁ + aₖ y + bₖ u.
    let factor =
        |row: usize, channel: usize| factors[((lags - 1 - row / ny) * size + channel, row % ny)];
    let k = Mat::from_fn(nx, ny, |i, j| factor(i, nu + j));
    let of_outputs = Mat::from_fn(ny, nx + nu + 1, |i, j| match j.checked_sub(nx) {
        None => f64::from(i == j),
        Some(input) if input == nu => offset[i],
        Some(input) => {
            if feedthrough {
                factors[(lags * size + input, i)]
            } else {
                0.0
            }
        }
    });
    let of_states = Mat::from_fn(nx, nx + nu + 1, |i, j| match j.checked_sub(nx) {
        None => f64::from(j == i + ny),
        Some(input) => {
            if input < nu {
                factor(i, input)
            } else {
                0.0
            }
        }
    });
    let w = faer::concat![[of_states + &k * &of_outputs], [of_outputs]];
    w.is_all_finite().then_some(Realization { w, k })
}
