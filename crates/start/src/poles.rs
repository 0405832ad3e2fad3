//! Moving the poles of a linear start: into the unit circle, and from long steps to single samples.

use faer::Mat;
use lpvss::Component;
use lpvss_estimate::{Estimate, Point, blocks, modal};
use lpvss_numeric::linalg::{inverse, spectral_radius};

/// The model for single samples from one for steps of `stride`, with each unstable pole mirrored: what the data shows
/// is its distance from the circle. Each mode keeps its static gain. The result is modal unless two modes are too alike.
pub(crate) fn tamed(point: Point, stride: usize) -> Option<Estimate> {
    let start = Estimate::new(point);
    let Some(mut estimate) = modal(&start) else {
        let (mut estimate, a) = (start.clone(), start.point.terms(Component::A).pop()?);
        let radius = spectral_radius(a.as_ref()).max(1.0);
        estimate.point.map_terms(Component::A, |a| a / (radius * radius));
        return (stride == 1).then_some(estimate);
    };
    let (mut a, mut b) = (estimate.point.terms(Component::A), estimate.point.terms(Component::B));
    for block in blocks(&estimate) {
        let (first, size) = (block.start, block.len());
        // A block of a pair is [re im; −im re].
        let old = a[0].submatrix(first, first, size, size).to_owned();
        let (re, im) = (old[(0, 0)], if size == 2 { old[(0, 1)] } else { 0.0 });
        let radius = re.hypot(im).min(re.hypot(im).recip()).powf(1.0 / stride as f64);
        let angle = if size == 1 && stride > 1 { 0.0 } else { im.atan2(re) / stride as f64 };
        let (sin, cos) = angle.sin_cos();
        let new = Mat::from_fn(size, size, |i, j| radius * [[cos, sin], [-sin, cos]][i][j]);
        if let Some(b) = b.first_mut().filter(|_| stride > 1) {
            let identity = Mat::<f64>::identity(size, size);
            let moved =
                (&identity - &new) * inverse((&identity - &old).as_ref()) * b.subrows(first, size);
            b.subrows_mut(first, size).copy_from(moved);
        }
        a[0].submatrix_mut(first, first, size, size).copy_from(new);
    }
    estimate.point.set_terms(Component::A, &a);
    estimate.point.set_terms(Component::B, &b);
    Some(estimate)
}
