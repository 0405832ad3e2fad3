//! The tables that the `.m` function reads. Indices count from 1.

use super::{column, matrix, pairs};
use lpvss::faer::Mat;
use lpvss::{Network, Program, Scale};
use lpvss_io::MatValue;

pub(super) fn tables(program: &Program) -> MatValue {
    let Program { layout: at, scaling, .. } = program;
    let scales = |scales: &[Scale]| pairs(scales.iter().map(|s| [s.offset, s.scale]));
    let table = |rows, columns, value: &dyn Fn(usize) -> f64| {
        matrix(&Mat::from_fn(rows, columns, |i, j| value(i * columns + j)))
    };
    let block = |start, rows, columns| table(rows, columns, &|k| (start + k + 1) as f64);
    let network = |network: &Network, places: &[usize]| {
        MatValue::structure([
            ("layers", numbered("layer", network.layers(&program.weights).iter().map(matrix))),
            ("activation", MatValue::text(network.mlp.activation().name())),
            ("places", table(places.len(), 1, &|k| (places[k] + 1) as f64)),
        ])
    };
    let networks = program.networks.iter().zip(&at.slots).map(|(n, places)| network(n, places));
    let (knots, degree) = program.splines.as_ref().map_or((&[][..], 0), |s| (&s.knots, s.degree));
    let unbounded = vec![[f64::NEG_INFINITY, f64::INFINITY]; scaling.p.len()];
    let ((n, n0), ny) = (at.cayley.unwrap_or_default(), scaling.y.len());
    MatValue::structure([
        ("u_scaling", scales(&scaling.u)),
        ("p_scaling", scales(&scaling.p)),
        ("y_scaling", scales(&scaling.y)),
        ("clamp", pairs(program.scaled_clamp().unwrap_or(unbounded))),
        ("products", pairs(program.products.iter().map(|&(a, b)| [a, b].map(|k| k as f64 + 1.0)))),
        ("knots", column(knots)),
        ("degree", MatValue::scalar(degree as f64)),
        ("networks", numbered("network", networks)),
        ("learner", program.learner.as_ref().map_or(block(0, 0, 0), |n| network(n, &[]))),
        ("count", MatValue::scalar(at.contraction as f64)),
        ("W", block(0, at.rows, at.columns)),
        ("K", block(at.gain, (at.to_neurons - at.gain) / ny, ny)),
        ("to_neurons", block(at.to_neurons, at.nw, at.columns)),
        ("from_neurons", block(at.from_neurons, at.rows, at.nw)),
        ("activation", MatValue::text(at.activation.map_or("", |activation| activation.name()))),
        // Y lies between X and Z.
        ("XZ", table(n + n0, n, &|k| (at.free + k + 1 + if k < n * n { 0 } else { n * n }) as f64)),
        ("Y", block(at.free + n * n, n, n)),
        ("M", table(n + n0, n, &|k| (at.from_contraction[k].0 + 1) as f64)),
        ("factors", table(n + n0, n, &|k| at.from_contraction[k].1)),
        ("epsilon", MatValue::scalar(program.epsilon)),
        ("guard", MatValue::scalar(lpvss_cayley::rounding_guard(f64::EPSILON))),
        ("to_z", matrix(&program.to_z)),
    ])
}

fn numbered(prefix: &str, values: impl Iterator<Item = MatValue>) -> MatValue {
    MatValue::structure(values.enumerate().map(|(k, value)| (format!("{prefix}{}", k + 1), value)))
}
