//! Where one time step keeps its matrices, and the step itself. Simulation and training share both.

use super::{Component, Entry, Family, Network, contraction_factors};
use crate::{Architecture, Guarantee, Scaling, Structure};
use lpvss_cayley::Kernel;
use lpvss_nn::Layer;
use lpvss_simd::Lanes;

/// Offsets into the *coefficients* of one time step. They begin with W = [A B bx; C D by], which multiplies
/// v = [z; u; 1]. All matrices are row-major.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    pub nx: usize,
    pub nu: usize,
    pub ny: usize,
    /// The LFR's neurons.
    pub nw: usize,
    /// The size of W.
    pub rows: usize,
    pub columns: usize,
    /// K
    pub gain: usize,
    /// [Cz Dzu bz]
    pub to_neurons: usize,
    /// [Bw; Dyw]
    pub from_neurons: usize,
    /// The neurons' values.
    pub neurons: usize,
    /// X, Y and Z.
    pub free: usize,
    /// M
    pub contraction: usize,
    pub len: usize,
    /// The sizes n and n₀ of Lemma 1, if it is used.
    pub cayley: Option<(usize, usize)>,
    /// For each entry of M: its place in W and its factor.
    pub from_contraction: Vec<(usize, f64)>,
    /// For each network: the place of each output.
    pub slots: Vec<Vec<usize>>,
}

impl Layout {
    pub fn new(a: &Architecture, scaling: &Scaling, networks: &[Network]) -> Self {
        let (nx, nu, ny, nw) = (a.states, a.inputs, a.outputs, Component::Bz.shape(a).0);
        let (rows, columns) = (nx + ny, nx + nu + 1);
        let (n0, n) = Component::Z.shape(a);
        let cayley =
            (a.structure == Structure::Cayley && a.guarantee != Guarantee::None).then_some((n, n0));
        let (n, n0) = cayley.unwrap_or_default();

        let gain = rows * columns;
        let to_neurons = gain + if a.innovation { nx * ny } else { 0 };
        let from_neurons = to_neurons + nw * columns;
        let neurons = from_neurons + rows * nw;
        let free = neurons + nw;
        let contraction = free + (2 * n + n0) * n;

        let (row_factors, column_factors) = contraction_factors(a, scaling);
        let from_contraction = (0..(n + n0) * n).map(|k| {
            let (i, j) = if row_factors.len() >= column_factors.len() {
                (k / n, k % n)
            } else {
                (k % n, k / n)
            };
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
            slots: networks
                .iter()
                .map(|network| network.entries.iter().map(slot).collect())
                .collect(),
        }
    }

    pub fn kernel<V: Lanes>(&self, isa: V::Isa, epsilon: f64) -> Option<Kernel<V>> {
        self.cayley.map(|(n, n0)| Kernel::new(isa, n, n0, epsilon))
    }

    /// Where W is affine in the scheduling: the map's one layer.
    pub fn affine_layer<'a>(&self, family: &'a Family) -> Option<&'a Layer> {
        let is_direct = self.cayley.is_none() && self.nw == 0 && family.products().is_empty();
        match family.networks() {
            [network] if is_direct && network.mlp.layers().len() == 1 => {
                Some(network.mlp.output_layer())
            }
            _ => None,
        }
    }

    /// From that layer: the place of each weight, with its entry of W and its k in W₀ + Σ pₖWₖ.
    pub fn affine_terms(&self, layer: &Layer) -> impl Iterator<Item = (usize, usize, usize)> {
        let in_w = self.slots[0].iter().enumerate().filter(|(_, slot)| **slot < self.gain);
        in_w.flat_map(move |(j, &slot)| {
            let weights = (layer.weights.start + j * layer.inputs..).take(layer.inputs);
            [layer.biases.start + j]
                .into_iter()
                .chain(weights)
                .enumerate()
                .map(move |(k, at)| (at, slot, k))
        })
    }

    /// Fills the guaranteed part of W from X, Y and Z.
    #[inline(always)]
    pub fn contract<V: Lanes>(&self, kernel: &mut Kernel<V>, coefficients: &mut [V]) {
        let (rest, m) = coefficients.split_at_mut(self.contraction);
        kernel.forward(&rest[self.free..], m);
        for (&m, &(slot, factor)) in m.iter().zip(&self.from_contraction) {
            rest[slot] = m * V::constant(m.isa(), factor);
        }
    }

    /// The derivative of [`contract`](Self::contract): fills the gradient for X, Y and Z from that for W.
    #[inline(always)]
    pub fn contract_backward<V: Lanes>(
        &self,
        kernel: &mut Kernel<V>,
        coefficients: &[V],
        gradient: &mut [V],
    ) {
        let (rest, m_gradient) = gradient.split_at_mut(self.contraction);
        for (m, &(slot, factor)) in m_gradient.iter_mut().zip(&self.from_contraction) {
            *m = rest[slot] * V::constant(m.isa(), factor);
        }
        kernel.backward(
            &coefficients[self.free..],
            &coefficients[self.contraction..],
            m_gradient,
            &mut rest[self.free..],
        );
    }

    /// [z⁺; y] = W v, plus [Bw; Dyw] relu([Cz Dzu bz] v) for the LFR.
    #[inline(always)]
    pub fn step<V: Lanes>(&self, coefficients: &mut [V], v: &[V], next: &mut [V]) {
        let zero = V::constant(v[0].isa(), 0.0);
        for i in 0..self.nw {
            let value = dot(&coefficients[self.to_neurons + i * self.columns..], v, zero);
            coefficients[self.neurons + i] = zero.if_greater(value, zero, value);
        }
        let neurons = &coefficients[self.neurons..][..self.nw];
        for i in 0..self.rows {
            let linear = dot(&coefficients[i * self.columns..], v, zero);
            next[i] = dot(&coefficients[self.from_neurons + i * self.nw..], neurons, linear);
        }
    }

    /// The derivative of [`step`](Self::step): writes the gradients for the coefficients and for z.
    #[inline(always)]
    pub fn step_backward<V: Lanes>(
        &self,
        coefficients: &[V],
        v: &[V],
        seed: &[V],
        gradient: &mut [V],
        z_gradient: &mut [V],
    ) {
        let zero = V::constant(v[0].isa(), 0.0);
        z_gradient.fill(zero);
        for i in 0..self.rows {
            dot_backward(
                &coefficients[i * self.columns..],
                v,
                seed[i],
                &mut gradient[i * self.columns..],
                z_gradient,
            );
        }
        for k in 0..self.nw {
            let (value, mut sum) = (coefficients[self.neurons + k], zero);
            for i in 0..self.rows {
                let at = self.from_neurons + i * self.nw + k;
                gradient[at] = seed[i] * value;
                sum = coefficients[at].mul_add(seed[i], sum);
            }
            let at = self.to_neurons + k * self.columns;
            dot_backward(
                &coefficients[at..],
                v,
                value.if_greater(zero, sum, zero),
                &mut gradient[at..],
                z_gradient,
            );
        }
    }

    /// z⁺ += K e
    #[inline(always)]
    pub fn correct<V: Lanes>(&self, coefficients: &[V], e: &[V], next: &mut [V]) {
        for i in 0..self.nx {
            next[i] = dot(&coefficients[self.gain + i * self.ny..], e, next[i]);
        }
    }
}

#[inline(always)]
fn dot<V: Lanes>(row: &[V], v: &[V], mut sum: V) -> V {
    for (&a, &b) in row.iter().zip(v) {
        sum = a.mul_add(b, sum);
    }
    sum
}

#[inline(always)]
fn dot_backward<V: Lanes>(
    row: &[V],
    v: &[V],
    seed: V,
    row_gradient: &mut [V],
    v_gradient: &mut [V],
) {
    for (gradient, &v) in row_gradient.iter_mut().zip(v) {
        *gradient = seed * v;
    }
    for (gradient, &a) in v_gradient.iter_mut().zip(row) {
        *gradient = a.mul_add(seed, *gradient);
    }
}
