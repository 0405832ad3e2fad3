//! Which network computes which entry of which matrix.

use crate::error::require;
use crate::{Activation, Architecture, Error, Family, Map};
use faer::Mat;
use lpvss_nn::{Layer, Mlp};
use std::ops::Range;

/// A matrix that the scheduling map computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Component {
    /// A, where it does not come from the Cayley transform.
    A,
    /// B, likewise.
    B,
    /// C, likewise.
    C,
    /// D, likewise.
    D,
    /// The bias of the state.
    Bx,
    /// The bias of the output.
    By,
    /// The innovation gain.
    K,
    /// X of the Cayley transform.
    X,
    /// Y of the Cayley transform.
    Y,
    /// Z of the Cayley transform.
    Z,
    /// From the state to the LFR's neurons.
    Cz,
    /// From the input to the LFR's neurons.
    Dzu,
    /// The bias of the LFR's neurons.
    Bz,
    /// From the LFR's neurons to the state.
    Bw,
    /// From the LFR's neurons to the output.
    Dyw,
}

impl Component {
    pub(crate) fn shape(self, a: &Architecture) -> (usize, usize) {
        let (nx, nu, ny) = (a.states, a.inputs, a.outputs);
        let covered = |component, count| if a.guarantee.covers(component) { count } else { 0 };
        let (left, right) = (covered(Self::C, ny), covered(Self::B, nu));
        let (n, n0, nw) = (nx + left.min(right), left.abs_diff(right), a.neuron_count());
        match self {
            Self::A => (nx, nx),
            Self::B => (nx, nu),
            Self::C => (ny, nx),
            Self::D => (ny, nu),
            Self::Bx => (nx, 1),
            Self::By => (ny, 1),
            Self::K => (nx, ny),
            Self::X | Self::Y => (n, n),
            Self::Z => (n0, n),
            Self::Cz => (nw, nx),
            Self::Dzu => (nw, nu),
            Self::Bz => (nw, 1),
            Self::Bw => (nx, nw),
            Self::Dyw => (ny, nw),
        }
    }

    /// The entries that are free, row by row.
    fn entries(self, a: &Architecture) -> impl Iterator<Item = Entry> {
        let ((rows, columns), triangular, feedthrough) =
            (self.shape(a), a.triangular, a.feedthrough);
        (0..rows).flat_map(move |row| {
            let free = match self {
                Self::X if triangular => row..columns,
                Self::Y if triangular => 0..row,
                Self::D if !feedthrough => 0..0,
                _ => 0..columns,
            };
            free.map(move |column| Entry { component: self, row, column })
        })
    }
}

/// One entry of a [`Component`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The matrix.
    pub component: Component,
    /// The row, from 0.
    pub row: usize,
    /// The column, from 0.
    pub column: usize,
}

/// One network of a model. A linear map is a network without hidden layers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// Its shape.
    pub mlp: Mlp,
    /// Its part of the weights.
    pub weights: Range<usize>,
    /// What each output is. Entries that no network computes are zero. The learner has none.
    pub entries: Vec<Entry>,
}

impl Network {
    /// Each layer as the matrix [biases, weights]. It panics if `weights`, those of the whole model, is too short.
    pub fn layers(&self, weights: &[f64]) -> Vec<Mat<f64>> {
        let matrix = |l| move |j, k| weights[self.position(l, j, k)];
        self.mlp.layers().iter().map(|l| Mat::from_fn(l.outputs, l.inputs + 1, matrix(l))).collect()
    }

    /// For each output: where its bias and its weights lie.
    pub(crate) fn positions(&self) -> impl Iterator<Item = Vec<usize>> {
        let last = self.mlp.output_layer();
        (0..last.outputs).map(|j| (0..=last.inputs).map(|k| self.position(last, j, k)).collect())
    }

    pub(super) fn position(&self, layer: &Layer, unit: usize, term: usize) -> usize {
        let weight = |k| layer.weights.start + unit * layer.inputs + k;
        self.weights.start + term.checked_sub(1).map_or(layer.biases.start + unit, weight)
    }

    /// The number of values that it reads.
    pub(crate) fn inputs(&self) -> usize {
        self.mlp.layers()[0].inputs
    }
}

/// The monomials of degree two and up, each as (an earlier feature, a signal).
pub(super) fn products(a: &Architecture) -> Result<Vec<(usize, usize)>, Error> {
    const MAX_PRODUCTS: usize = 1 << 16;
    let (Map::Polynomial { degree }, signals) = (&a.map, a.all_scheduling()) else {
        return Ok(Vec::new());
    };
    let mut products: Vec<(usize, usize)> = Vec::new();
    let mut previous_degree = 0..signals;
    for _ in 1..*degree {
        for feature in previous_degree.clone() {
            let last_signal =
                if feature < signals { feature } else { products[feature - signals].1 };
            products.extend((last_signal..signals).map(|signal| (feature, signal)));
            if products.len() > MAX_PRODUCTS {
                return Err(Error::Architecture(format!(
                    "the polynomial would have over {MAX_PRODUCTS} terms"
                )));
            }
        }
        previous_degree = previous_degree.end..signals + products.len();
    }
    Ok(products)
}

/// The scheduling map's networks, and the learner.
pub(super) fn build(
    a: &Architecture,
    features: usize,
) -> Result<(Vec<Network>, Option<Network>), Error> {
    use Component::*;
    let mut groups: Vec<&[Component]> =
        vec![&[A], &[B], &[C], &[D], &[Bx, By], &[Cz], &[Dzu], &[Bz], &[Bw], &[Dyw]];
    if a.is_transformed() {
        groups.retain(|group| !a.guarantee.covers(group[0]));
        groups.splice(..0, [&[X][..], &[Y], &[Z]]);
    }
    if a.innovation {
        groups.push(&[K]);
    }
    let mut outputs: Vec<Vec<Entry>> =
        groups.iter().map(|group| group.iter().flat_map(|c| c.entries(a)).collect()).collect();
    let (hidden, activation) = match &a.map {
        Map::Mlp { hidden, activation, .. } => (&hidden[..], *activation),
        _ => (&[][..], Activation::Tanh),
    };
    if !matches!(a.map, Map::Mlp { per_component: true, .. }) {
        // The entries that are constant get a network of their own, without inputs.
        let is_scheduled = |entry: &Entry| a.is_scheduled(entry.component);
        outputs = <[_; 2]>::from(outputs.concat().into_iter().partition(is_scheduled)).into();
    }

    let mut end = 0;
    let mut place = |mlp: Mlp, entries| {
        let weights = end..end + mlp.parameter_count();
        end = weights.end;
        Network { mlp, weights, entries }
    };
    let inputs = |entry: &Entry| {
        if a.map != Map::Constant && a.is_scheduled(entry.component) { features } else { 0 }
    };
    let networks = (outputs.into_iter().filter(|entries| !entries.is_empty()))
        .map(|e| place(Mlp::new(inputs(&e[0]), hidden, e.len(), activation), e))
        .collect();
    let learner = (a.learned.as_ref()).map(|learned| {
        let measured = if learned.filter.is_some() { a.scheduling } else { 0 };
        place(
            Mlp::new(
                a.states + a.inputs + measured,
                &learned.hidden,
                learned.signals,
                Activation::Tanh,
            ),
            Vec::new(),
        )
    });
    let message = format!("the model would have more than {} weights", Family::MAX_WEIGHTS);
    require(end <= Family::MAX_WEIGHTS, &message)?;
    Ok((networks, learner))
}
