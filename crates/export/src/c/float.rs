//! Keeps a contraction one after `float` has rounded it, and measures what that precision costs.
//!
//! A model may come within 1e-6 of its bound, and far from the training range the Cayley transform comes closer
//! still. That is a few roundings of a `float`.

use crate::markup::number;
use crate::trial;
use lpvss::{Family, Guaranteed, Model, Program, Signal};

const EPSILON: f64 = f32::EPSILON as f64;

pub(super) fn leave_room_for_rounding(program: &mut Program, model: &Model) {
    // A rate leaves no room in the rows of neurons.
    let a = model.architecture();
    let guarantee = a.integrators.as_ref().map_or(a.guarantee, |sums| sums.guarantee);
    let rate = guarantee.alpha().filter(|_| a.neurons.is_none()).unwrap_or(1.0);
    let Some((n, n0)) = program.layout.cayley else { return shrink(program, model, rate) };
    // 1 + ε must differ from 1.
    program.epsilon = program.epsilon.max(4.0 * EPSILON);
    // The guard covers the inversion. This covers forming M from the inverse, and multiplying by it.
    let most = 1.0 - 2.0 * (1.0 + ((n + n0) as f64).sqrt()) * EPSILON;
    program.layout.from_contraction.iter_mut().for_each(|(_, f)| *f *= (most / rate).min(1.0));
}

/// Shrinks the guaranteed matrix if the worst rounding errors could take it past its bound at a control point.
fn shrink(program: &mut Program, model: &Model, rate: f64) {
    // Beside integrators, the guarantee is that of the other states.
    let (mut a, order) = (model.family().architecture().clone(), model.order());
    let sums = order - model.integrators().len()..order;
    a.guarantee = a.integrators.take().map_or(a.guarantee, |own| own.guarantee);
    let Ok(family) = Family::new(a, model.family().scaling().clone()) else { return };
    let mut guaranteed =
        program.guaranteed(&family).with_multipliers(order, &model.explicit().multipliers);
    guaranteed.entries.retain(|entry| !sums.contains(&entry.0) && !sums.contains(&entry.1));
    let Some(terms) = guaranteed.entries.iter().map(|entry| entry.3.len()).max() else { return };
    let largest_norm = |guaranteed: &Guaranteed, weights: &[f64]| {
        let norms = guaranteed.matrices(weights).map(|m| m.singular_values());
        norms.map(|s| s.map_or(f64::INFINITY, |s| s[0])).fold(0.0, f64::max)
            * (1.0 - program.epsilon)
    };
    let norm = largest_norm(&guaranteed, &program.weights);
    guaranteed.points.iter_mut().flatten().for_each(|p| *p = p.abs());
    let sizes: Vec<f64> = program.weights.iter().map(|weight| weight.abs()).collect();
    // Only the active B-splines are summed, but each has been rounded at every level of its recurrence.
    let terms = (program.splines.as_ref())
        .map_or(terms, |s| 1 + s.active() + (5 * s.degree + 1) * s.knots.len());
    // A term is rounded as a weight, as a bound of the box, and in each operation of the two sums.
    let roundings = (terms + guaranteed.shape.1 + 2) as f64;
    let reach = rate * (norm + roundings * EPSILON / 2.0 * largest_norm(&guaranteed, &sizes));
    // A model that was edited past its bound has no guarantee to keep.
    if norm <= 1.0 + EPSILON && reach > 1.0 {
        guaranteed.entries.iter().flat_map(|e| &e.3).for_each(|&at| program.weights[at] /= reach);
    }
}

/// A warning for each output that `float` changes noticeably, in a run over the training ranges.
pub(super) fn losses(program: &Program, model: &Model) -> Vec<String> {
    let (info, ny) = (model.info(), model.architecture().outputs);
    // As long a run as takes a fraction of a second.
    let work = program.weights.len() + program.layout.cayley.map_or(0, |(n, _)| 4 * n.pow(3));
    let samples = (100_000_000 / work).clamp(50, 20_000);
    let record = trial::record(model, samples);
    let Ok(double) = model.without_delays().simulate(&record, None) else { return Vec::new() };
    let float = program.simulate_in_float(&record);
    let loss = |(j, output): (usize, &Signal)| {
        let scale = program.scaling.y[j];
        let rms = |of: &dyn Fn(usize) -> f64| {
            ((j..double.len()).step_by(ny).map(|k| of(k).powi(2)).sum::<f64>() / samples as f64)
                .sqrt()
        };
        let share =
            rms(&|k| float[k] - double[k]) / rms(&|k| double[k] - scale.offset).max(scale.scale);
        let harmless = trial::harmless(model, j).map_or(1e-3, |share| share.min(1e-2));
        (share > harmless || share.is_nan()).then(|| format!(
            "in float, {} differs from double by about {}% of its variation, in a test run over the training ranges: \
             export it in double",
            output.name,
            number(100.0 * share, 2)
        ))
    };
    info.outputs.iter().enumerate().filter_map(loss).collect()
}
