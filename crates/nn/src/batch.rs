//! Forward and backward passes over many samples.

use crate::kernels::{Finish, Weights, apply, correlate, pack};
use crate::{Activation, Mlp};
use lpvss_simd::{Lanes, Real};
use std::ops::Range;

/// A network with room for the values of many samples.
///
/// A *block* is one register of samples. [`forward`](Self::forward) keeps every layer's values for its blocks.
/// The backward pass works on a *tile* of consecutive blocks at a time, so that its deltas stay in cache: block `b`
/// has slot `b % tile`, and a range of blocks must not cross a multiple of `tile`.
///
/// The methods panic on a block outside the capacity or a slice of the wrong length.
#[derive(Clone, Debug)]
pub struct Batch<V: Lanes> {
    isa: V::Isa,
    mlp: Mlp,
    tile: usize,
    /// The parameters, with the weights packed for each direction.
    forward: Vec<V::Real>,
    backward: Vec<V::Real>,
    zeros: Vec<V::Real>,
    widths: Vec<usize>,
    values: Vec<Vec<V>>,
    deltas: Vec<Vec<V>>,
}

impl<V: Lanes> Batch<V> {
    /// Room for `blocks` blocks, differentiated `tile` at a time. The parameters start at zero.
    pub fn new(isa: V::Isa, mlp: &Mlp, blocks: usize, tile: usize) -> Self {
        let widths: Vec<usize> = [mlp.layers()[0].inputs]
            .into_iter()
            .chain(mlp.layers().iter().map(|l| l.outputs))
            .collect();
        let buffers = |blocks: usize| {
            widths.iter().map(|width| vec![V::constant(isa, 0.0); blocks * width]).collect()
        };
        let zeros = |count| vec![V::Real::default(); count];
        Self {
            isa,
            mlp: mlp.clone(),
            tile,
            forward: zeros(mlp.parameter_count()),
            backward: zeros(mlp.parameter_count()),
            zeros: zeros(widths.iter().copied().max().unwrap_or(0)),
            values: buffers(blocks),
            deltas: buffers(tile),
            widths,
        }
    }

    /// Sets the parameters, rounded to the lanes' precision.
    pub fn load(&mut self, parameters: &[f64]) {
        assert_eq!(parameters.len(), self.forward.len(), "wrong number of parameters");
        for layer in self.mlp.layers() {
            let weights = &parameters[layer.weights.clone()];
            let weight = |k: usize, j: usize| V::Real::from_f64(weights[j * layer.inputs + k]);
            pack(&mut self.forward[layer.weights.clone()], layer.outputs, weight);
            pack(&mut self.backward[layer.weights.clone()], layer.inputs, |j, k| weight(k, j));
            layer
                .biases
                .clone()
                .for_each(|at| self.forward[at] = V::Real::from_f64(parameters[at]));
        }
    }

    /// The input of a block, to fill before [`forward`](Self::forward).
    #[inline(always)]
    pub fn input_mut(&mut self, block: usize) -> &mut [V] {
        &mut self.values[0][block * self.widths[0]..][..self.widths[0]]
    }

    /// The output of a block.
    #[inline(always)]
    pub fn output(&self, block: usize) -> &[V] {
        let last = self.widths.len() - 1;
        &self.values[last][block * self.widths[last]..][..self.widths[last]]
    }

    /// The gradient for a block's output, to fill before [`backward`](Self::backward).
    #[inline(always)]
    pub fn output_gradient_mut(&mut self, block: usize) -> &mut [V] {
        let (last, slot) = (self.widths.len() - 1, self.slot(block));
        &mut self.deltas[last][slot * self.widths[last]..][..self.widths[last]]
    }

    /// The gradient for a block's input, after [`backward`](Self::backward) with `to_input`.
    #[inline(always)]
    pub fn input_gradient(&self, block: usize) -> &[V] {
        &self.deltas[0][self.slot(block) * self.widths[0]..][..self.widths[0]]
    }

    /// Evaluates the network on these blocks.
    pub fn forward(&mut self, blocks: Range<usize>) {
        // A few blocks at a time, so that each layer finds its input in the first-level cache.
        for start in blocks.clone().step_by(4) {
            for (l, layer) in self.mlp.layers().iter().enumerate() {
                let (before, after) = self.values.split_at_mut(l + 1);
                let finish = match self.mlp.activation() {
                    _ if after.len() == 1 => Finish::Keep,
                    Activation::Relu => Finish::Relu,
                    Activation::Tanh => Finish::Tanh,
                };
                let weights = Weights {
                    panels: &self.forward[layer.weights.clone()],
                    biases: &self.forward[layer.biases.clone()],
                    inner: layer.inputs,
                    outputs: layer.outputs,
                };
                let (input, output) =
                    (&before[l][start * layer.inputs..], &mut after[0][start * layer.outputs..]);
                apply(self.isa, weights, input, output, (blocks.end - start).min(4), finish);
            }
        }
    }

    /// Propagates the output gradients back to every hidden layer and, with `to_input`, to the input.
    pub fn backward(&mut self, blocks: Range<usize>, to_input: bool) {
        let slot = self.slot(blocks.start);
        for (l, layer) in self.mlp.layers().iter().enumerate().skip(usize::from(!to_input)).rev() {
            let (before, after) = self.deltas.split_at_mut(l + 1);
            let values = &self.values[l][blocks.start * layer.inputs..];
            let finish = match self.mlp.activation() {
                _ if l == 0 => Finish::Keep,
                Activation::Relu => Finish::ReluSlope(values),
                Activation::Tanh => Finish::TanhSlope(values),
            };
            let panels = &self.backward[layer.weights.clone()];
            let weights = Weights {
                panels,
                biases: &self.zeros,
                inner: layer.outputs,
                outputs: layer.inputs,
            };
            let (input, output) =
                (&after[0][slot * layer.outputs..], &mut before[l][slot * layer.inputs..]);
            apply(self.isa, weights, input, output, blocks.len(), finish);
        }
    }

    /// After [`backward`](Self::backward): adds the parameters' gradient, summed over these blocks and all lanes.
    pub fn add_gradient(&self, blocks: Range<usize>, gradient: &mut [f64]) {
        for (l, layer) in self.mlp.layers().iter().enumerate() {
            let deltas = &self.deltas[l + 1][self.slot(blocks.start) * layer.outputs..]
                [..blocks.len() * layer.outputs];
            let inputs =
                &self.values[l][blocks.start * layer.inputs..][..blocks.len() * layer.inputs];
            let (weights, biases) =
                gradient[layer.weights.start..layer.biases.end].split_at_mut(layer.weights.len());
            correlate(self.isa, deltas, inputs, weights, biases);
        }
    }

    /// What a layer read for a block.
    #[inline(always)]
    pub fn layer_input(&self, layer: usize, block: usize) -> &[V] {
        &self.values[layer][block * self.widths[layer]..][..self.widths[layer]]
    }

    /// After [`backward`](Self::backward): each lane's own gradient for a layer's biases. That for a weight is its
    /// unit's entry here times its entry of [`layer_input`](Self::layer_input).
    #[inline(always)]
    pub fn layer_gradient(&self, layer: usize, block: usize) -> &[V] {
        let width = self.widths[layer + 1];
        &self.deltas[layer + 1][self.slot(block) * width..][..width]
    }

    #[inline(always)]
    fn slot(&self, block: usize) -> usize {
        if block < self.tile { block } else { block % self.tile }
    }
}
