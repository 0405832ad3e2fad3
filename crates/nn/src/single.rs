//! One sample at a time, with the units of a layer in the lanes.

use crate::{Activation, Mlp};
use lpvss_simd::{Job, Lanes, Level, vectorize};

/// A network with fixed parameters, laid out for the lowest latency.
pub struct Single(Box<dyn Evaluate>);

impl Single {
    /// Copies the parameters.
    ///
    /// # Panics
    /// If their number is wrong.
    pub fn new(mlp: &Mlp, parameters: &[f64]) -> Self {
        assert_eq!(parameters.len(), mlp.parameter_count(), "wrong number of parameters");
        Level::best().run_f64(Pack { mlp, parameters })
    }

    /// The network's output.
    ///
    /// # Panics
    /// If the input has the wrong length.
    #[inline]
    pub fn evaluate(&mut self, input: &[f64]) -> &[f64] {
        self.0.evaluate(input)
    }
}

impl std::fmt::Debug for Single {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Single").finish_non_exhaustive()
    }
}

trait Evaluate: Send + Sync {
    fn evaluate(&mut self, input: &[f64]) -> &[f64];
}

/// Registers of units that are summed at once.
const PANEL: usize = 4;

struct Packed<V: Lanes> {
    isa: V::Isa,
    activation: Activation,
    widths: Vec<usize>,
    /// For each layer and panel: the biases, then the weights of each input.
    panels: Vec<[V; PANEL]>,
    input: Vec<f64>,
    output: Vec<f64>,
}

struct Pack<'a> {
    mlp: &'a Mlp,
    parameters: &'a [f64],
}

impl Job for Pack<'_> {
    type Output = Single;

    fn run<V: Lanes>(self, isa: V::Isa) -> Single {
        let (mut panels, mut widths) = (Vec::new(), vec![self.mlp.layers()[0].inputs]);
        let units = PANEL * V::WIDTH;
        for layer in self.mlp.layers() {
            let start = panels.len();
            panels.resize(
                start + layer.outputs.div_ceil(units) * (layer.inputs + 1),
                [V::constant(isa, 0.0); PANEL],
            );
            for j in 0..layer.outputs {
                let row =
                    &self.parameters[layer.weights.start + j * layer.inputs..][..layer.inputs];
                for (k, &value) in
                    [&self.parameters[layer.biases.start + j]].into_iter().chain(row).enumerate()
                {
                    panels[start + j / units * (layer.inputs + 1) + k][j % units / V::WIDTH]
                        .set(j % V::WIDTH, value);
                }
            }
            widths.push(layer.outputs);
        }
        let buffer = vec![0.0; widths.iter().copied().max().unwrap_or(0).next_multiple_of(units)];
        let activation = self.mlp.activation();
        Single(Box::new(Packed {
            isa,
            activation,
            widths,
            panels,
            input: buffer.clone(),
            output: buffer,
        }))
    }
}

impl<V: Lanes> Evaluate for Packed<V> {
    fn evaluate(&mut self, input: &[f64]) -> &[f64] {
        let (isa, layers) = (self.isa, self.widths.len() - 1);
        self.output[..self.widths[0]].copy_from_slice(input);
        vectorize!(V, isa, {
            let (zero, mut panels) = (V::constant(isa, 0.0), &self.panels[..]);
            for l in 0..layers {
                std::mem::swap(&mut self.input, &mut self.output);
                let input = &self.input[..self.widths[l]];
                for output in self
                    .output
                    .chunks_exact_mut(PANEL * V::WIDTH)
                    .take(self.widths[l + 1].div_ceil(PANEL * V::WIDTH))
                {
                    let mut sums = panels[0];
                    for (weights, &x) in panels[1..].iter().zip(input) {
                        for r in 0..PANEL {
                            sums[r] = weights[r].mul_add(V::constant(isa, x), sums[r]);
                        }
                    }
                    panels = &panels[input.len() + 1..];
                    for r in 0..PANEL {
                        let value = match self.activation {
                            _ if l + 1 == layers => sums[r],
                            Activation::Relu => zero.if_greater(sums[r], zero, sums[r]),
                            Activation::Tanh => sums[r].tanh(),
                        };
                        for lane in 0..V::WIDTH {
                            output[r * V::WIDTH + lane] = value.get(lane);
                        }
                    }
                }
            }
        });
        &self.output[..self.widths[layers]]
    }
}
