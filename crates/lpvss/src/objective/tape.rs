//! The one rollout and the one adjoint step, on a group of lanes.

use super::Options;
use super::affine::Affine;
use super::group::{Segment, TILE};
use crate::{Family, Record, Splines};
use lpvss_cayley::Kernel;
use lpvss_nn::Batch;
use lpvss_simd::{Lanes, vectorize};
use std::ops::Range;

/// Offsets into the signals of one time step, which begin with v = [z; u; 1].
#[derive(Clone, Copy)]
pub(super) struct Signals {
    /// The scheduling, then a polynomial's products; or else a spline's features.
    pub features: usize,
    pub measured: usize,
    /// One where the output was measured, otherwise zero.
    pub known: usize,
    /// One where the output counts in the loss.
    pub scored: usize,
    /// One where the output is held out.
    pub held_out: usize,
    /// y − measured, or zero where nothing was.
    pub residual: usize,
    pub len: usize,
}

/// What the rollout leaves for the derivatives. A *block* is one time step of every lane.
pub(super) struct Tape<V: Lanes> {
    pub isa: V::Isa,
    pub family: Family,
    pub options: Options,
    pub at: Signals,
    pub signals: Vec<V>,
    pub coefficients: Vec<V>,
    /// The state before the next block, then the last block's output.
    pub state: Vec<V>,
    /// The gradient for [z⁺; y] that [`pull_back`](Self::pull_back) starts from, and may overwrite.
    pub seed: Vec<V>,
    /// Its result for z.
    pub z_gradient: Vec<V>,
    /// The scheduling map's networks, then the learner.
    pub networks: Vec<Batch<V>>,
    /// A shorter way through the map and the step, where there is one.
    pub affine: Option<Affine<V>>,
    weights: Vec<f64>,
    kernel: Option<Kernel<V>>,
    gradient: Vec<V>,
    /// The innovation on the way forward, and the gradient for the features on the way back.
    pub scratch: Vec<V>,
    /// One sample's B-splines.
    pub support: Vec<(usize, f64)>,
}

impl<V: Lanes> Tape<V> {
    pub fn new(isa: V::Isa, family: &Family, options: &Options) -> Self {
        let (layout, zeros) = (&family.layout, |count| vec![V::constant(isa, 0.0); count]);
        let monomials = family.architecture().all_scheduling() + family.products().len();
        let (features, ny) = (family.splines().map_or(monomials, Splines::count), layout.ny);
        let measured = layout.columns + features;
        let [known, scored, held_out, residual, len] = [1, 2, 3, 4, 5].map(|k| measured + k * ny);
        let at =
            Signals { features: layout.columns, measured, known, scored, held_out, residual, len };
        let mut tape = Self {
            isa,
            family: family.clone(),
            options: options.clone(),
            at,
            signals: Vec::new(),
            coefficients: Vec::new(),
            state: zeros(layout.rows),
            seed: zeros(layout.rows),
            z_gradient: zeros(layout.nx),
            networks: Vec::new(),
            affine: Affine::new(family),
            weights: vec![0.0; family.weight_count()],
            kernel: layout.kernel(isa, family.architecture().epsilon),
            gradient: zeros(layout.len),
            scratch: zeros(features.max(ny)),
            support: vec![(0, 0.0); family.splines().map_or(0, Splines::active)],
        };
        tape.reserve(TILE);
        tape
    }

    pub fn load(&mut self, weights: &[f64]) {
        self.weights.copy_from_slice(weights);
        if let Some(affine) = &mut self.affine {
            affine.load(weights);
        }
        for (batch, network) in self.networks.iter_mut().zip(self.family.all_networks()) {
            batch.load(&weights[network.weights.clone()]);
        }
    }

    /// Makes room for so many blocks.
    pub fn reserve(&mut self, blocks: usize) {
        if self.signals.len() < blocks * self.at.len {
            let (isa, zero) = (self.isa, V::constant(self.isa, 0.0));
            self.signals.resize(blocks * self.at.len, zero);
            self.coefficients.resize(blocks * self.family.layout.len, zero);
            self.networks =
                self.family.all_networks().map(|n| Batch::new(isa, &n.mlp, blocks, TILE)).collect();
            self.load(&self.weights.clone());
        }
    }

    /// Whether the affine step stands in for a network.
    pub fn is_affine(&self, network: usize) -> bool {
        self.affine.is_some() && network < self.family.networks().len()
    }

    pub fn is_learned(&self) -> bool {
        self.family.learner().is_some()
    }

    /// Runs the time steps `steps` of the segments from `state`, into the blocks from `first`.
    pub fn roll(
        &mut self,
        records: &[Record],
        segments: &[Segment],
        steps: Range<usize>,
        first: usize,
    ) {
        let blocks = first..first + steps.len();
        self.gather(records, segments, steps, first);
        // Learned scheduling waits for each state, so its steps cannot be evaluated together.
        let together = if self.is_learned() { 1 } else { blocks.len() };
        for start in blocks.step_by(together) {
            if self.is_learned() {
                self.learn(start);
            }
            if self.affine.is_none() {
                self.evaluate_map(start..start + together);
            }
            self.advance(start..start + together);
        }
    }

    /// tanh(learner(z, u)), or with a filter tanh(learner(z, u, p))
    #[inline(never)]
    fn learn(&mut self, block: usize) {
        let (a, last) = (self.family.architecture(), self.networks.len() - 1);
        let (learner, signals) =
            (&mut self.networks[last], &mut self.signals[block * self.at.len..]);
        vectorize!(V, self.isa, {
            for (k, input) in learner.input_mut(block).iter_mut().enumerate() {
                // The measured scheduling follows the one that ends v.
                let at = k + usize::from(k >= a.states + a.inputs);
                *input = if k < a.states { self.state[k] } else { signals[at] };
            }
            learner.forward(block..block + 1);
            for (p, output) in
                signals[self.at.features + a.scheduling..].iter_mut().zip(learner.output(block))
            {
                *p = output.tanh();
            }
        })
    }

    #[inline(never)]
    fn evaluate_map(&mut self, blocks: Range<usize>) {
        let (family, at) = (&self.family, self.at);
        let (networks, count) =
            (&mut self.networks[..family.networks().len()], family.architecture().all_scheduling());
        vectorize!(V, self.isa, {
            for block in blocks.clone() {
                let features = &mut self.signals[block * at.len..][at.features..at.measured];
                for (k, &(a, b)) in family.products().iter().enumerate() {
                    features[count + k] = features[a] * features[b];
                }
                for network in networks.iter_mut() {
                    for (input, feature) in network.input_mut(block).iter_mut().zip(&*features) {
                        *input = *feature;
                    }
                }
            }
        });
        networks.iter_mut().for_each(|network| network.forward(blocks.clone()));
    }

    #[inline(never)]
    fn advance(&mut self, blocks: Range<usize>) {
        let (layout, at) = (&self.family.layout, self.at);
        vectorize!(V, self.isa, {
            let (zero, state) = (V::constant(self.isa, 0.0), &mut self.state[..]);
            for block in blocks {
                let coefficients = &mut self.coefficients[block * layout.len..][..layout.len];
                let signals = &mut self.signals[block * at.len..][..at.len];
                signals[..layout.nx].copy_from_slice(&state[..layout.nx]);
                let v = &signals[..layout.columns];
                if let Some(affine) = &self.affine {
                    affine.step(&signals[at.features..], v, coefficients, state);
                } else {
                    for (network, slots) in self.networks.iter().zip(&layout.slots) {
                        for (value, &slot) in network.output(block).iter().zip(slots) {
                            coefficients[slot] = *value;
                        }
                    }
                    if let Some(kernel) = &mut self.kernel {
                        layout.contract(kernel, coefficients);
                    }
                    layout.step(coefficients, v, state);
                }
                for j in 0..layout.ny {
                    let error = state[layout.nx + j] - signals[at.measured + j];
                    let residual = signals[at.known + j].if_greater(zero, error, zero);
                    (signals[at.residual + j], self.scratch[j]) = (residual, zero - residual);
                }
                if self.options.predict {
                    layout.correct(coefficients, &self.scratch[..layout.ny], state);
                }
            }
        })
    }

    /// One step of the adjoint: from `seed` to `z_gradient` and to the networks' outputs. With learned scheduling it
    /// goes on through the networks, which z feeds; otherwise that is left to [`add_gradient`](Self::add_gradient).
    pub fn pull_back(&mut self, block: usize) {
        self.pull_back_step(block);
        if self.is_learned() {
            self.pull_back_learner(block);
        }
    }

    /// That step at fixed scheduling.
    #[inline(never)]
    pub fn pull_back_step(&mut self, block: usize) {
        let (layout, at) = (&self.family.layout, self.at);
        let coefficients = &self.coefficients[block * layout.len..][..layout.len];
        let signals = &self.signals[block * at.len..][..at.len];
        vectorize!(V, self.isa, {
            let (zero, seed, gradient) =
                (V::constant(self.isa, 0.0), &mut self.seed[..], &mut self.gradient[..]);
            for i in 0..if self.options.predict { layout.nx } else { 0 } {
                for j in 0..layout.ny {
                    let slot = layout.gain + i * layout.ny + j;
                    gradient[slot] = seed[i].neg_mul_add(signals[at.residual + j], zero);
                    seed[layout.nx + j] = (coefficients[slot] * signals[at.known + j])
                        .neg_mul_add(seed[i], seed[layout.nx + j]);
                }
            }
            layout.step_backward(
                coefficients,
                &signals[..layout.columns],
                seed,
                gradient,
                &mut self.z_gradient,
            );
            if let Some(kernel) = &mut self.kernel {
                layout.contract_backward(kernel, coefficients, gradient);
            }
            for (network, slots) in self.networks.iter_mut().zip(&layout.slots) {
                for (value, &slot) in network.output_gradient_mut(block).iter_mut().zip(slots) {
                    *value = gradient[slot];
                }
            }
        })
    }

    /// The networks of the scheduling map.
    pub fn map_mut(&mut self) -> &mut [Batch<V>] {
        &mut self.networks[..self.family.networks().len()]
    }

    /// After the map's backward pass to its inputs: leaves the gradient for the scheduling in `scratch`.
    #[inline(always)]
    pub fn pull_back_features(&mut self, block: usize) {
        let (family, count) = (&self.family, self.family.architecture().all_scheduling());
        let features = &self.signals[block * self.at.len..][self.at.features..self.at.measured];
        let gradient = &mut self.scratch[..features.len()];
        gradient.fill(V::constant(self.isa, 0.0));
        for network in &self.networks[..family.networks().len()] {
            for (sum, term) in gradient.iter_mut().zip(network.input_gradient(block)) {
                *sum = *sum + *term;
            }
        }
        for (k, &(first, second)) in family.products().iter().enumerate().rev() {
            let product = gradient[count + k];
            gradient[first] = product.mul_add(features[second], gradient[first]);
            gradient[second] = product.mul_add(features[first], gradient[second]);
        }
    }

    #[inline(never)]
    fn pull_back_learner(&mut self, block: usize) {
        let (measured, last) = (self.family.architecture().scheduling, self.networks.len() - 1);
        self.map_mut().iter_mut().for_each(|network| network.backward(block..block + 1, true));
        vectorize!(V, self.isa, {
            self.pull_back_features(block);
            let learner = &mut self.networks[last];
            let learned = &self.signals[block * self.at.len + self.at.features + measured..];
            for (k, output) in learner.output_gradient_mut(block).iter_mut().enumerate() {
                let slope = learned[k].neg_mul_add(learned[k], V::constant(self.isa, 1.0));
                *output = self.scratch[measured + k] * slope;
            }
            learner.backward(block..block + 1, true);
            for (sum, term) in self.z_gradient.iter_mut().zip(learner.input_gradient(block)) {
                *sum = *sum + *term;
            }
        })
    }

    /// After [`pull_back`](Self::pull_back) on these blocks: finishes the networks' backward pass, and adds the
    /// gradient for the weights.
    pub fn add_gradient(&mut self, blocks: Range<usize>, gradient: &mut [f64]) {
        // The affine step went past its network.
        for block in blocks.clone().filter(|_| self.affine.is_some()) {
            let input = self.networks[0].input_mut(block);
            input.copy_from_slice(
                &self.signals[block * self.at.len + self.at.features..][..input.len()],
            );
        }
        let learned = self.is_learned();
        for (batch, network) in self.networks.iter_mut().zip(self.family.all_networks()) {
            if !learned {
                batch.backward(blocks.clone(), false);
            }
            batch.add_gradient(blocks.clone(), &mut gradient[network.weights.clone()]);
        }
    }
}
