//! Fewer points that draw the same line.

/// Of each run of points within one column of pixels: the first, the lowest, the highest and the last, in order.
pub(super) fn thinned(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let mut kept = Vec::new();
    for run in points.chunk_by(|a, b| a.0.floor() == b.0.floor()) {
        let by_height = |a: &usize, b: &usize| run[*a].1.total_cmp(&run[*b].1);
        let extremes = [(0..run.len()).min_by(by_height), (0..run.len()).max_by(by_height)];
        let mut indices: Vec<usize> =
            extremes.into_iter().flatten().chain([0, run.len() - 1]).collect();
        indices.sort_unstable();
        indices.dedup();
        kept.extend(indices.into_iter().map(|i| run[i]));
    }
    kept
}

/// The stretches between points that are not finite. A gap narrower than a pixel would not show, so it is closed.
pub(super) fn stretches(points: impl Iterator<Item = (f64, f64)>) -> Vec<Vec<(f64, f64)>> {
    let (mut stretches, mut in_gap) = (Vec::<Vec<(f64, f64)>>::new(), false);
    for point in points {
        let is_drawn = point.0.is_finite() && point.1.is_finite();
        match stretches.last_mut() {
            _ if !is_drawn => {}
            Some(last) if !in_gap || (point.0 - last[last.len() - 1].0).abs() < 1.0 => {
                last.push(point)
            }
            _ => stretches.push(vec![point]),
        }
        in_gap = !is_drawn;
    }
    stretches
}
