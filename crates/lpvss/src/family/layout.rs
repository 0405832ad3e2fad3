//! Where one time step keeps its matrices, and the step itself. Simulation and training share both.

use super::{Component, Entry, Network};
use crate::neurons::psi;
use crate::{Activation, Architecture, Scaling};
use lpvss_cayley::Kernel;
use lpvss_simd::Lanes;

/// Offsets into the *coefficients* of one time step. They begin with W = [A B bx; C D by], which multiplies
/// v = [z; u; 1]. All matrices are row-major.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layout {
    /// The number of states.
    pub nx: usize,
    pub(crate) nu: usize,
    pub(crate) ny: usize,
    /// The LFR's neurons.
    pub nw: usize,
    /// The σ of [`Neurons`](crate::Neurons), which compute 2σ(v) − v. Those of the paper's LFR compute relu(v).
    pub activation: Option<Activation>,
    /// The rows of W.
    pub rows: usize,
    /// The columns of W.
    pub columns: usize,
    /// K
    pub gain: usize,
    /// `[Cz Dzu bz]`
    pub to_neurons: usize,
    /// `[Bw; Dyw]`
    pub from_neurons: usize,
    /// The neurons' values and then, with an [`activation`](Self::activation), their slopes.
    pub neurons: usize,
    /// X, Y and Z.
    pub free: usize,
    /// M
    pub contraction: usize,
    pub(crate) len: usize,
    /// The sizes n and n₀ of Lemma 1, if it is used.
    pub cayley: Option<(usize, usize)>,
    /// For each entry of M: its place in W and its factor.
    pub from_contraction: Vec<(usize, f64)>,
    /// For each network: the place of each output.
    pub slots: Vec<Vec<usize>>,
}

impl Layout {
    pub(crate) fn new(a: &Architecture, scaling: &Scaling, networks: &[Network]) -> Self {
        let (nx, nu, ny, nw) = (a.states, a.inputs, a.outputs, Component::Bz.shape(a).0);
        let (rows, columns) = (nx + ny, nx + nu + 1);
        let (n0, n) = Component::Z.shape(a);
        let cayley = a.is_transformed().then_some((n, n0));
        let (n, n0) = cayley.unwrap_or_default();

        let gain = rows * columns;
        let to_neurons = gain + if a.innovation { nx * ny } else { 0 };
        let from_neurons = to_neurons + nw * columns;
        let neurons = from_neurons + rows * nw;
        let activation = a.neurons.map(|neurons| neurons.activation);
        let free = neurons + if activation.is_some() { 2 * nw } else { nw };
        let contraction = free + (2 * n + n0) * n;

        let (row_factors, column_factors) = factors(a, scaling);
        let from_contraction = (0..(n + n0) * n).map(|k| {
            let is_tall = row_factors.len() >= column_factors.len();
            let (i, j) = if is_tall { (k / n, k % n) } else { (k % n, k / n) };
            (i * columns + j, row_factors[i] * column_factors[j])
        });
        let slot = |entry: &Entry| {
            let (start, stride) = match entry.component {
                Component::A => (0, columns),
                Component::B => (nx, columns),
                Component::Bx => (nx + nu, columns),
                Component::C => (nx * columns, columns),
                Component::D => (nx * columns + nx, columns),
                Component::By => (nx * columns + nx + nu, columns),
                Component::K => (gain, ny),
                Component::Cz => (to_neurons, columns),
                Component::Dzu => (to_neurons + nx, columns),
                Component::Bz => (to_neurons + nx + nu, columns),
                Component::Bw => (from_neurons, nw),
                Component::Dyw => (from_neurons + nx * nw, nw),
                Component::X => (free, n),
                Component::Y => (free + n * n, n),
                Component::Z => (free + 2 * n * n, n),
            };
            start + entry.row * stride + entry.column
        };
        Self {
            nx,
            nu,
            ny,
            nw,
            activation,
            rows,
            columns,
            gain,
            to_neurons,
            from_neurons,
            neurons,
            free,
            contraction,
            len: contraction + (n + n0) * n,
            cayley,
            from_contraction: from_contraction.collect(),
            slots: networks.iter().map(|n| n.entries.iter().map(slot).collect()).collect(),
        }
    }

    pub(crate) fn kernel<V: Lanes>(&self, isa: V::Isa, epsilon: f64) -> Option<Kernel<V>> {
        self.cayley.map(|(n, n0)| Kernel::new(isa, n, n0, epsilon))
    }

    /// The number of features that W is affine in, if the networks compute it so and nothing else enters a free run.
    pub(crate) fn affine_features(&self, networks: &[Network]) -> Option<usize> {
        let is_linear = networks.iter().all(|network| network.mlp.layers().len() == 1);
        (is_linear && self.cayley.is_none() && self.nw == 0).then(|| networks[0].inputs())
    }

    /// For each entry of W that a network computes: its place, and where the weights of W₀, W₁ and so on lie.
    pub(crate) fn positions(
        &self,
        networks: &[Network],
    ) -> impl Iterator<Item = (usize, Vec<usize>)> {
        self.all_positions(networks).filter(|(slot, _)| *slot < self.gain)
    }

    /// Likewise for every coefficient.
    pub(crate) fn all_positions(
        &self,
        networks: &[Network],
    ) -> impl Iterator<Item = (usize, Vec<usize>)> {
        self.slots.iter().flatten().copied().zip(networks.iter().flat_map(Network::positions))
    }

    /// The row and column of a coefficient in [A Bw B bx; Cz 0 Dzu bz; C Dyw D by], if it is there.
    pub(crate) fn place_in_loop(&self, slot: usize) -> Option<(usize, usize)> {
        let past_neurons = |k: usize| if k < self.nx { k } else { k + self.nw };
        if slot < self.gain {
            Some((past_neurons(slot / self.columns), past_neurons(slot % self.columns)))
        } else if (self.to_neurons..self.from_neurons).contains(&slot) {
            let at = slot - self.to_neurons;
            Some((self.nx + at / self.columns, past_neurons(at % self.columns)))
        } else if (self.from_neurons..self.neurons).contains(&slot) {
            let at = slot - self.from_neurons;
            Some((past_neurons(at / self.nw), self.nx + at % self.nw))
        } else {
            None
        }
    }

    /// Fills the guaranteed part of W from X, Y and Z.
    #[inline(always)]
    pub(crate) fn contract<V: Lanes>(&self, kernel: &mut Kernel<V>, coefficients: &mut [V]) {
        let (rest, m) = coefficients.split_at_mut(self.contraction);
        kernel.forward(&rest[self.free..], m);
        for (&m, &(slot, factor)) in m.iter().zip(&self.from_contraction) {
            rest[slot] = m * V::constant(m.isa(), factor);
        }
    }

    /// [z⁺; y] = W v, plus [Bw; Dyw] times the neurons' values at [Cz Dzu bz] v.
    #[inline(always)]
    pub(crate) fn step<V: Lanes>(&self, coefficients: &mut [V], v: &[V], next: &mut [V]) {
        let zero = V::constant(v[0].isa(), 0.0);
        for i in 0..self.nw {
            let value = dot(&coefficients[self.to_neurons + i * self.columns..], v, zero);
            let at = self.neurons + i;
            match self.activation {
                Some(sigma) => (coefficients[at], coefficients[at + self.nw]) = psi(sigma, value),
                None => coefficients[at] = zero.if_greater(value, zero, value),
            }
        }
        let neurons = &coefficients[self.neurons..][..self.nw];
        for i in 0..self.rows {
            let linear = dot(&coefficients[i * self.columns..], v, zero);
            next[i] = dot(&coefficients[self.from_neurons + i * self.nw..], neurons, linear);
        }
    }

    /// z⁺ += K e
    #[inline(always)]
    pub(crate) fn correct<V: Lanes>(&self, coefficients: &[V], e: &[V], next: &mut [V]) {
        for i in 0..self.nx {
            next[i] = dot(&coefficients[self.gain + i * self.ny..], e, next[i]);
        }
    }
}

pub(super) fn factors(a: &Architecture, scaling: &Scaling) -> (Vec<f64>, Vec<f64>) {
    a.guarantee.inequality().map(|i| i.factors(a.states, scaling)).unwrap_or_default()
}

#[inline(always)]
fn dot<V: Lanes>(row: &[V], v: &[V], mut sum: V) -> V {
    for (&a, &b) in row.iter().zip(v) {
        sum = a.mul_add(b, sum);
    }
    sum
}
