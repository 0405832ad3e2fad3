//! The tables that the `.m` function reads. Indices count from 1.

use super::{matrix, pairs};
use crate::program::{Block, Net, Program};
use lpvss::faer::Mat;
use lpvss::{Activation, Model, Scale};
use lpvss_io::MatValue;

pub(super) fn tables(model: &Model) -> MatValue {
    let (family, a, program) = (model.family(), model.architecture(), Program::new(model));
    let scaling = |scales: &[Scale]| pairs(scales.iter().map(|s| [s.offset, s.scale]));
    let indices = |block: Block| {
        matrix(&Mat::from_fn(block.rows, block.columns, |i, j| (block.at(i, j) + 1) as f64))
    };
    let unbounded = vec![[f64::NEG_INFINITY, f64::INFINITY]; a.scheduling];
    MatValue::structure([
        ("u_scaling", scaling(&family.scaling().u)),
        ("p_scaling", scaling(&family.scaling().p)),
        ("y_scaling", scaling(&family.scaling().y)),
        ("clamp", pairs(program.clamp.clone().unwrap_or(unbounded))),
        (
            "products",
            pairs(family.products().iter().map(|&(a, b)| [(a + 1) as f64, (b + 1) as f64])),
        ),
        ("networks", numbered("network", program.networks.iter().map(network))),
        ("learner", program.learner.as_ref().map_or_else(|| matrix(&Mat::new()), network)),
        ("count", MatValue::scalar(program.y.end() as f64)),
        ("W", indices(program.w)),
        ("K", indices(program.gain)),
        ("to_neurons", indices(program.to_neurons)),
        ("from_neurons", indices(program.from_neurons)),
        ("XZ", indices(program.xz)),
        ("Y", indices(program.y)),
        ("factors", matrix(&program.factors)),
        ("epsilon", MatValue::scalar(a.epsilon)),
        ("guard", MatValue::scalar(lpvss_cayley::rounding_guard(f64::EPSILON))),
        ("to_z", matrix(&model.explicit().to_z)),
    ])
}

fn network(net: &Net) -> MatValue {
    let places: Vec<f64> = net.places.iter().map(|place| (place + 1) as f64).collect();
    MatValue::structure([
        ("layers", numbered("layer", net.layers.iter().map(matrix))),
        ("relu", MatValue::scalar(u8::from(net.activation == Activation::Relu).into())),
        ("places", MatValue::array([places.len()], places)),
    ])
}

fn numbered(prefix: &str, values: impl Iterator<Item = MatValue>) -> MatValue {
    MatValue::structure(values.enumerate().map(|(k, value)| (format!("{prefix}{}", k + 1), value)))
}
