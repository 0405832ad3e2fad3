//! A model's time step as tables, from which Python builds it for other libraries.

use crate::arrays::Matrix;
use crate::results::{Dict, dict, list};
use lpvss::{Network, Program, Scale};
use pyo3::prelude::*;

pub fn tables<'py>(py: Python<'py>, program: &Program) -> PyResult<Dict<'py>> {
    let Program { layout: at, scaling, .. } = program;
    let network = |network: &Network, places: &[usize]| {
        let layers: Vec<Matrix> =
            network.layers(&program.weights).into_iter().map(Matrix::from).collect();
        dict!(py, layers: layers, activation: network.mlp.activation().name(), places: places)
    };
    let scales = |scales: &[Scale]| scales.iter().map(|s| [s.offset, s.scale]).collect::<Vec<_>>();
    dict!(py,
        scaling: [&scaling.u, &scaling.p, &scaling.y].map(|own| scales(own)),
        clamp: program.scaled_clamp(),
        learner: program.learner.as_ref().map(|learner| network(learner, &[])).transpose()?,
        products: &program.products,
        splines: program.splines.as_ref().map(|splines| (&splines.knots, splines.degree)),
        networks: list(program.networks.iter().zip(&at.slots), |(own, places)| network(own, places))?,
        count: at.contraction,
        cayley: at.cayley,
        free: at.free,
        from_contraction: &at.from_contraction,
        epsilon: program.epsilon,
        neurons: at.nw,
        to_neurons: at.to_neurons,
        from_neurons: at.from_neurons,
        activation: at.activation.map(|activation| activation.name()),
        to_z: Matrix::from(program.to_z.clone()),
        to_x: Matrix::from(program.to_x.clone()),
    )
}
