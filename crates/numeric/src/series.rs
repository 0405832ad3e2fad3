//! Statistics of signals that come in several pieces, and in which NaN is missing.

use faer::ColRef;

/// The values that are not missing.
pub fn known(series: &[Vec<f64>]) -> impl Iterator<Item = f64> + Clone {
    series.iter().flatten().copied().filter(|value| !value.is_nan())
}

/// NaN if there are no values.
pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Of the values that are not missing.
pub fn mean_square(series: &[Vec<f64>]) -> f64 {
    mean(known(series).map(|value| value * value))
}

/// The mean of the roots of those squares that are defined.
pub fn mean_root(squares: &[f64]) -> f64 {
    mean(squares.iter().filter(|square| !square.is_nan()).map(|square| square.sqrt()))
}

/// The sum of the squared deviations from the mean.
pub fn variation(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let centre = mean(values.clone());
    values.map(|value| (value - centre).powi(2)).sum()
}

/// The value that this share of the others lies below; NaN if there is none.
pub fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    *values.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
}

/// The deviation of noise around zero, whatever a tenth of the values may be.
pub fn robust_size(values: impl Iterator<Item = f64>) -> f64 {
    quantile(values.map(f64::abs), 0.75) / 1.15
}

/// Σ a(t) b(t + lag)
pub fn lagged_product(a: &[f64], b: &[f64], lag: usize) -> f64 {
    let later = b.get(lag..).unwrap_or_default();
    let count = a.len().min(later.len());
    ColRef::from_slice(&a[..count]).transpose() * ColRef::from_slice(&later[..count])
}

/// Over the pairs in which neither is missing; zero if either is constant.
pub fn correlation(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let pairs = pairs.filter(|(a, b)| !(a + b).is_nan());
    let (a, b) = (pairs.clone().map(|pair| pair.0), pairs.clone().map(|pair| pair.1));
    let (of_a, of_b) = (mean(a.clone()), mean(b.clone()));
    let value = pairs.map(|(a, b)| (a - of_a) * (b - of_b)).sum::<f64>()
        / (variation(a) * variation(b)).sqrt();
    if value.is_finite() { value } else { 0.0 }
}

/// The samples that make one independent error: the sum of the squared autocorrelations, beyond what chance gives.
pub fn correlation_time(series: &[Vec<f64>]) -> f64 {
    const MOST_SAMPLES: usize = 30_000;
    let stride = series.iter().map(Vec::len).sum::<usize>().div_ceil(MOST_SAMPLES).max(1);
    let filled = |values: &Vec<f64>| {
        values.iter().take(MOST_SAMPLES).map(|&v| if v.is_nan() { 0.0 } else { v }).collect()
    };
    let measured = series.iter().filter(|values| !values.is_empty());
    let pieces: Vec<Vec<f64>> = measured.step_by(stride).map(filled).collect();
    let product = |lag| pieces.iter().map(|piece| lagged_product(piece, piece, lag)).sum::<f64>();
    let count = pieces.iter().flatten().filter(|value| **value != 0.0).count();
    let (total, longest) = (product(0), pieces.iter().map(Vec::len).max().unwrap_or(0));
    let (mut time, mut lag) = (1.0, 1);
    while lag <= (longest / 2).min(count / 10) {
        let step = 1 + lag / 4;
        time += 2.0 * step as f64 * ((product(lag) / total).powi(2) - 5.0 / count as f64).max(0.0);
        lag += step;
    }
    if time.is_finite() { time.max(1.0) } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn the_correlation_time_is_that_of_theory() {
        let rng = &mut rand::rngs::ChaCha8Rng::seed_from_u64(0);
        let white: Vec<f64> = (0..20_000).map(|_| rng.random_range(-1.0..1.0)).collect();
        for pole in [0.0, -0.8, 0.95_f64] {
            let values = white.iter().scan(0.0, |x, e| Some(std::mem::replace(x, pole * *x + e)));
            let expected = (1.0 + pole * pole) / (1.0 - pole * pole);
            let time = correlation_time(&[values.collect()]);
            assert!((0.8..1.4).contains(&(time / expected)), "{time} for {expected}");
        }
    }
}
