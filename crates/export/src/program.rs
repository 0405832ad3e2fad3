//! A model as the tables that one time step reads. The C code and the MATLAB function both run this.

use lpvss::faer::{Mat, MatRef};
use lpvss::{Activation, Component, Entry, Guarantee, Map, Model, Network, Structure};
use lpvss_cayley::{Free, contraction};

/// A row-major matrix among the *coefficients* of one step.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    pub start: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Block {
    pub fn end(self) -> usize {
        self.start + self.rows * self.columns
    }

    pub fn at(self, row: usize, column: usize) -> usize {
        self.start + row * self.columns + column
    }

    fn followed_by(self, rows: usize, columns: usize) -> Self {
        Self { start: self.end(), rows, columns }
    }

    fn view(self, coefficients: &[f64]) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&coefficients[self.start..self.end()], self.rows, self.columns)
    }
}

/// One network. Each layer is the matrix [biases, weights].
pub(crate) struct Net {
    pub layers: Vec<Mat<f64>>,
    pub activation: Activation,
    /// The coefficient that each output is.
    pub places: Vec<usize>,
}

/// Coefficients that the networks do not compute are zero, or come from the Cayley transform.
pub(crate) struct Program {
    /// W = [A B bx; C D by], which takes v = [z; u; 1] to [z⁺; y].
    pub w: Block,
    /// K
    pub gain: Block,
    /// [Cz Dzu bz]
    pub to_neurons: Block,
    /// [Bw; Dyw]
    pub from_neurons: Block,
    /// [X; Z], with no rows unless a step needs the Cayley transform.
    pub xz: Block,
    /// Y, likewise.
    pub y: Block,
    /// The guaranteed part of W is this times a contraction, entry by entry.
    pub factors: Mat<f64>,
    pub networks: Vec<Net>,
    pub learner: Option<Net>,
    /// The scaled box of the measured scheduling, if it is clamped.
    pub clamp: Option<Vec<[f64; 2]>>,
}

impl Program {
    pub fn new(model: &Model) -> Self {
        let (family, a) = (model.family(), model.architecture());
        let (nx, nw) = (a.states, family.shape(Component::Bz).0);
        let cayley = a.structure == Structure::Cayley && a.guarantee != Guarantee::None;
        let (n0, n) = if cayley { family.shape(Component::Z) } else { (0, 0) };
        let w = Block { start: 0, rows: nx + a.outputs, columns: nx + a.inputs + 1 };
        let gain = w.followed_by(if a.innovation { nx } else { 0 }, a.outputs);
        let to_neurons = gain.followed_by(nw, w.columns);
        let from_neurons = to_neurons.followed_by(w.rows, nw);
        let xz = from_neurons.followed_by(if n > 0 { n + n0 } else { 0 }, n);
        let y = xz.followed_by(n, n);

        let place = |&Entry { component, row, column, .. }: &Entry| {
            let bias = w.columns - 1;
            let (block, top, left) = match component {
                Component::A => (w, 0, 0),
                Component::B => (w, 0, nx),
                Component::Bx => (w, 0, bias),
                Component::C => (w, nx, 0),
                Component::D => (w, nx, nx),
                Component::By => (w, nx, bias),
                Component::K => (gain, 0, 0),
                Component::Cz => (to_neurons, 0, 0),
                Component::Dzu => (to_neurons, 0, nx),
                Component::Bz => (to_neurons, 0, bias),
                Component::Bw => (from_neurons, 0, 0),
                Component::Dyw => (from_neurons, nx, 0),
                Component::X => (xz, 0, 0),
                Component::Z => (xz, n, 0),
                Component::Y => (y, 0, 0),
                _ => unreachable!("the exports do not know the component {component:?}"),
            };
            block.at(top + row, left + column)
        };
        let net = |network: &Network| {
            let weights = &model.explicit().weights[network.weights.clone()];
            let layers = network.mlp.layers().iter().map(|layer| {
                Mat::from_fn(layer.outputs, layer.inputs + 1, |i, j| match j {
                    0 => weights[layer.biases.start + i],
                    _ => weights[layer.weights.start + i * layer.inputs + j - 1],
                })
            });
            Net {
                layers: layers.collect(),
                activation: network.mlp.activation(),
                places: network.entries.iter().map(place).collect(),
            }
        };
        let (rows, columns) = family.contraction_factors();
        let scaled = |bounds: &[[f64; 2]]| {
            let channels = bounds.iter().zip(&family.scaling().p);
            channels.map(|(ends, scale)| ends.map(|end| scale.apply(end))).collect()
        };
        let mut program = Self {
            w,
            gain,
            to_neurons,
            from_neurons,
            xz,
            y,
            factors: Mat::from_fn(rows.len(), columns.len(), |i, j| rows[i] * columns[j]),
            networks: family.networks().iter().map(net).collect(),
            learner: family.learner().map(net),
            clamp: a
                .clamp()
                .filter(|bounds| !bounds.is_empty() && a.map != Map::Constant)
                .map(scaled),
        };
        if a.is_time_invariant() {
            program.precompute(model);
        }
        program
    }

    pub fn uses_cayley(&self) -> bool {
        self.y.rows > 0
    }

    /// Replaces constant networks, and the Cayley transform of their outputs, by the result.
    fn precompute(&mut self, model: &Model) {
        let mut coefficients = vec![0.0; self.y.end()];
        for (network, net) in model.family().networks().iter().zip(&self.networks) {
            let values =
                network.mlp.evaluate(&model.explicit().weights[network.weights.clone()], &[]);
            net.places.iter().zip(values).for_each(|(&place, value)| coefficients[place] = value);
        }
        if self.uses_cayley() {
            let (x, z) = self.xz.view(&coefficients).split_at_row(self.y.rows);
            let free = Free::new(x.to_owned(), self.y.view(&coefficients).to_owned(), z.to_owned());
            let m = contraction(&free, model.architecture().epsilon);
            let m = if m.shape() == self.factors.shape() { m.as_ref() } else { m.transpose() };
            for i in 0..m.nrows() {
                for j in 0..m.ncols() {
                    coefficients[self.w.at(i, j)] = self.factors[(i, j)] * m[(i, j)];
                }
            }
        }
        self.xz = self.from_neurons.followed_by(0, 0);
        self.y = self.xz;
        self.networks = vec![Net {
            layers: vec![Mat::from_fn(self.xz.start, 1, |i, _| coefficients[i])],
            activation: Activation::Tanh,
            places: (0..self.xz.start).collect(),
        }];
    }
}

/// The change of coordinates from z to x.
pub(crate) fn to_x(model: &Model) -> Mat<f64> {
    use lpvss::faer::linalg::solvers::DenseSolveCore;
    model.explicit().to_z.partial_piv_lu().inverse()
}
