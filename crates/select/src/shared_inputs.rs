//! An input that is also a spline's signal can act through B and D or through the offsets, and the data cannot tell which.
//! Past the box only the first goes on, so it gets the mean slope.

use crate::{Space, Spec};
use lpvss::{Component, Family, Record};
use lpvss_estimate::{Point, spline_shape};
use lpvss_numeric::series::{mean, variation};

/// Changes no output while the input is the signal, and inside the box.
pub(crate) fn give_mean_slopes(point: &mut Point, spec: &Spec, space: &Space, records: &[Record]) {
    let (method, scaling) = (&spec.method, point.family.scaling().clone());
    let is_free = |input: usize| {
        method.unscheduled_inputs.contains(&input)
            && !method.unused_inputs.contains(&input)
            && spec.view.delays[input] == 0
    };
    let may_move = point.architecture().guarantee.gamma().is_none()
        && spec.view.before.is_empty()
        && space.from.is_none();
    for &(input, signal) in space.shared.iter().filter(|pair| may_move && is_free(pair.0)) {
        let Some(axis) = spec.view.signals.iter().position(|own| *own == signal) else { continue };
        let samples = records.iter().flat_map(|record| {
            record.u.chunks(scaling.u.len()).zip(record.p.chunks(scaling.p.len()))
        });
        let sign = samples
            .map(|(u, p)| scaling.u[input].apply(u[input]) * scaling.p[axis].apply(p[axis]))
            .sum::<f64>()
            .signum();
        let places: Vec<f64> =
            greville_points(&point.family, axis).into_iter().map(|place| sign * place).collect();
        let (centre, squares) = (mean(places.iter().copied()), variation(places.iter().copied()));
        for (matrix, offset) in [(Component::B, Component::Bx), (Component::D, Component::By)] {
            let (mut gains, mut offsets) = (point.terms(matrix), point.terms(offset));
            let (Some(gain), Some(curve)) = (gains.first_mut(), offsets.get_mut(1..)) else {
                continue;
            };
            for row in 0..gain.nrows() {
                let slope = curve
                    .iter()
                    .zip(&places)
                    .map(|(term, place)| term[(row, 0)] * (place - centre))
                    .sum::<f64>()
                    / squares;
                curve
                    .iter_mut()
                    .zip(&places)
                    .for_each(|(term, place)| term[(row, 0)] -= slope * place);
                gain[(row, input)] += slope;
            }
            point.set_terms(matrix, &gains);
            point.set_terms(offset, &offsets);
        }
    }
}

/// For each function of a spline, the scaled value of a signal such that the functions combine those into the signal itself.
fn greville_points(family: &Family, axis: usize) -> Vec<f64> {
    let (Some(splines), shape) = (family.splines(), spline_shape(family.architecture())) else {
        return Vec::new();
    };
    let ([low, high], knots, stride) =
        (splines.bounds[axis], splines.knots[axis], shape[..axis].iter().product::<usize>());
    let place = |k: usize| {
        let inner = (0..splines.degree)
            .map(|j| (k / stride % shape[axis]).saturating_sub(j).min(knots - 1));
        low + (high - low) * inner.sum::<usize>() as f64 / (splines.degree * (knots - 1)) as f64
    };
    (0..splines.count()).map(place).collect()
}
