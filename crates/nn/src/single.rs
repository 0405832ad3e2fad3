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

/// The most registers of units that are summed at once.
const PANEL: usize = 8;

struct Packed<V: Lanes> {
    isa: V::Isa,
    activation: Activation,
    widths: Vec<usize>,
    /// For each layer and panel: the biases, then the weights of each input.
    panels: Vec<V>,
    /// A layer's inputs that are not zero, each with its row in a panel. After ReLU that saves half of the weights'
    /// way from the cache, which is most of the time.
    active: Vec<(usize, f64)>,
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
        for layer in self.mlp.layers() {
            for first in (0..layer.outputs).step_by(PANEL * V::WIDTH) {
                let units = (layer.outputs - first).min(PANEL * V::WIDTH);
                let (start, registers) = (panels.len(), units.div_ceil(V::WIDTH));
                panels.resize(start + registers * (layer.inputs + 1), V::constant(isa, 0.0));
                for j in 0..units {
                    let bias = &self.parameters[layer.biases.start + first + j];
                    let row = &self.parameters[layer.weights.start + (first + j) * layer.inputs..]
                        [..layer.inputs];
                    for (k, &value) in [bias].into_iter().chain(row).enumerate() {
                        panels[start + k * registers + j / V::WIDTH].set(j % V::WIDTH, value);
                    }
                }
            }
            widths.push(layer.outputs);
        }
        let widest = widths.iter().copied().max().unwrap_or(0).next_multiple_of(V::WIDTH);
        let (active, output) = (vec![(0, 0.0); widest], vec![0.0; widest]);
        Single(Box::new(Packed {
            isa,
            activation: self.mlp.activation(),
            widths,
            panels,
            active,
            output,
        }))
    }
}

impl<V: Lanes> Evaluate for Packed<V> {
    fn evaluate(&mut self, input: &[f64]) -> &[f64] {
        assert_eq!(input.len(), self.widths[0], "wrong number of inputs");
        let (isa, layers) = (self.isa, self.widths.len() - 1);
        vectorize!(V, isa, {
            let mut panels = &self.panels[..];
            for l in 0..layers {
                let (inputs, mut count) = (self.widths[l], 0);
                for (k, &x) in
                    if l == 0 { input } else { &self.output[..inputs] }.iter().enumerate()
                {
                    self.active[count] = (k + 1, x);
                    count += usize::from(x != 0.0);
                }
                let (active, activation) =
                    (&self.active[..count], (l + 1 < layers).then_some(self.activation));
                let output = &mut self.output[..self.widths[l + 1].next_multiple_of(V::WIDTH)];
                for output in output.chunks_mut(PANEL * V::WIDTH) {
                    let (own, later) = panels.split_at(output.len() / V::WIDTH * (inputs + 1));
                    panels = later;
                    match output.len() / V::WIDTH {
                        1 => panel::<V, 1>(isa, own, active, activation, output),
                        2 => panel::<V, 2>(isa, own, active, activation, output),
                        3 => panel::<V, 3>(isa, own, active, activation, output),
                        4 => panel::<V, 4>(isa, own, active, activation, output),
                        5 => panel::<V, 5>(isa, own, active, activation, output),
                        6 => panel::<V, 6>(isa, own, active, activation, output),
                        7 => panel::<V, 7>(isa, own, active, activation, output),
                        _ => panel::<V, PANEL>(isa, own, active, activation, output),
                    }
                }
            }
        });
        &self.output[..self.widths[layers]]
    }
}

/// R registers of a layer's units.
#[inline(always)]
fn panel<V: Lanes, const R: usize>(
    isa: V::Isa,
    rows: &[V],
    active: &[(usize, f64)],
    activation: Option<Activation>,
    output: &mut [f64],
) {
    let (zero, rows) = (V::constant(isa, 0.0), rows.as_chunks::<R>().0);
    let mut sums = rows[0];
    for &(k, x) in active {
        for r in 0..R {
            sums[r] = rows[k][r].mul_add(V::constant(isa, x), sums[r]);
        }
    }
    for r in 0..R {
        let value = match activation {
            None => sums[r],
            Some(Activation::Relu) => zero.if_greater(sums[r], zero, sums[r]),
            Some(Activation::Tanh) => sums[r].tanh(),
        };
        value.store(&mut output[r * V::WIDTH..]);
    }
}
