//! Where a step keeps the values of its *units*: all that lies between the signals and W.
//!
//! Every model is [x⁺; y] = W v with v = [x; u; 1; w; e], for neurons w and innovations e. W is linear in some features,
//! but for a part that the Cayley transform may give.

use crate::variables::{Effect, Variable};
use lpvss::{Activation, Architecture, Component, Entry, Family, Network};
use std::ops::Range;

/// Room for a whole register after each list of values.
const ROOM: usize = 8;
/// The place of a constant one.
const ONE: usize = 0;

/// A layer with a nonlinearity.
pub(crate) struct Layer {
    /// The places of its inputs and of its outputs.
    pub from: Range<usize>,
    pub to: Range<usize>,
    /// Where its weights begin, row by row, and its biases.
    pub weights: usize,
    pub biases: usize,
    pub activation: Activation,
}

/// What a network's output is.
pub(crate) enum Coefficient {
    W { row: usize, column: usize },
    Neuron { neuron: usize, column: usize },
    Free(usize),
}

#[derive(Default)]
pub(crate) struct Wiring {
    pub states: usize,
    /// The column of the constant one.
    pub bias: usize,
    pub neurons: usize,
    pub innovations: usize,
    /// The sizes n and n₀ of the Cayley transform; zero without one.
    pub cayley: (usize, usize),
    /// The learner's layers, the last of which gives the learned signals, and the hidden layers of the map.
    pub learner: Vec<Layer>,
    pub hidden: Vec<Layer>,
    /// The place of the measured signals, which the learned ones and a polynomial's products follow.
    pub signals: usize,
    /// The place of each feature but the constant one. A spline's have none.
    pub places: Vec<usize>,
    /// The features, with that one, and for each network those that come before its own.
    pub features: usize,
    earlier: Vec<usize>,
    /// The places of the neurons' slopes, of X, Y and Z, and of M.
    pub slopes: usize,
    pub free: usize,
    pub contraction: usize,
    /// The values of a sample. It is zero if W is linear in the measured features, and v = [x; u; 1].
    pub len: usize,
}

impl Wiring {
    pub fn of(family: &Family) -> Self {
        let (a, mut len) = (family.architecture(), ROOM);
        let mut take = |count: usize| {
            len += count + ROOM;
            len - count - ROOM..len - ROOM
        };
        let signals = take(a.all_scheduling() + family.products().len());
        let (n0, n) = if a.is_transformed() { family.shape(Component::Z) } else { (0, 0) };
        let mut wiring = Self {
            states: a.states,
            bias: a.states + a.inputs,
            neurons: a.neuron_count(),
            innovations: if a.innovation { a.outputs } else { 0 },
            cayley: (n, n0),
            signals: signals.start,
            slopes: take(a.neuron_count()).start,
            free: take((2 * n + n0) * n).start,
            contraction: take((n + n0) * n).start,
            ..Self::default()
        };
        let layer = |network: &Network, k: usize, from, to| {
            let (own, first) = (&network.mlp.layers()[k], network.weights.start);
            let (weights, biases) = (first + own.weights.start, first + own.biases.start);
            Layer { from, to, weights, biases, activation: network.mlp.activation() }
        };
        if let Some(learner) = family.learner() {
            let (layers, learned) = (learner.mlp.layers(), signals.start + a.scheduling);
            let mut from = take(layers[0].inputs);
            for (k, own) in layers.iter().enumerate() {
                let to = if k + 1 == layers.len() {
                    learned..learned + own.outputs
                } else {
                    take(own.outputs)
                };
                wiring.learner.push(layer(
                    learner,
                    k,
                    std::mem::replace(&mut from, to.clone()),
                    to,
                ));
            }
        }
        for network in family.networks() {
            let layers = network.mlp.layers();
            let mut from = signals.start..signals.start + layers[0].inputs;
            for (k, own) in layers[..layers.len() - 1].iter().enumerate() {
                let to = take(own.outputs);
                wiring.hidden.push(layer(network, k, std::mem::replace(&mut from, to.clone()), to));
            }
            wiring.earlier.push(wiring.places.len());
            wiring.places.extend(from);
        }
        wiring.features = 1 + wiring.places.len();
        if family.splines().is_some() {
            wiring.places.clear();
        }
        let units =
            wiring.hidden.len() + wiring.learner.len() + wiring.neurons + wiring.innovations + n;
        wiring.len = if units + family.products().len() > 0 { len } else { 0 };
        wiring
    }

    /// Whether every state acts on every other, whatever zeros A has.
    pub fn couples_all(a: &Architecture) -> bool {
        a.innovation
            || a.neuron_count() > 0
            || a.is_transformed()
            || (a.learned.is_some() && a.filter().is_none())
    }

    pub fn columns(&self) -> usize {
        self.innovation(self.innovations)
    }

    pub fn neuron(&self, k: usize) -> usize {
        self.bias + 1 + k
    }

    pub fn innovation(&self, j: usize) -> usize {
        self.neuron(self.neurons) + j
    }

    /// The place at which the learner reads an input.
    pub fn learner_input(&self, k: usize) -> Option<usize> {
        Some(self.learner.first()?.from.start + self.states + k)
    }

    pub fn coefficient(&self, entry: Entry) -> Coefficient {
        use Component::*;
        let (nx, n, Entry { row, column, .. }) = (self.states, self.cayley.0, entry);
        let left = match entry.component {
            B | D | Dzu => nx,
            Bx | By | Bz => self.bias,
            Bw | Dyw => self.neuron(0),
            K => self.innovation(0),
            _ => 0,
        };
        match entry.component {
            X => Coefficient::Free(row * n + column),
            Y => Coefficient::Free((n + row) * n + column),
            Z => Coefficient::Free((2 * n + row) * n + column),
            Cz | Dzu | Bz => Coefficient::Neuron { neuron: row, column: left + column },
            C | D | By | Dyw => Coefficient::W { row: nx + row, column: left + column },
            _ => Coefficient::W { row, column: left + column },
        }
    }

    /// Calls `visit` with each term of each entry: the entry, the term, its feature and its place among the weights.
    pub fn each_term(&self, family: &Family, mut visit: impl FnMut(Entry, usize, usize, usize)) {
        for (network, earlier) in family.networks().iter().zip(&self.earlier) {
            let (last, first) = (network.mlp.output_layer(), network.weights.start);
            for (j, &entry) in network.entries.iter().enumerate() {
                visit(entry, 0, 0, first + last.biases.start + j);
                let row = first + last.weights.start + j * last.inputs;
                (0..last.inputs).for_each(|k| visit(entry, 1 + k, 1 + earlier + k, row + k));
            }
        }
    }

    /// Every weight of the family, with its effect.
    pub fn weights(&self, family: &Family) -> Vec<Variable> {
        let mut all = Vec::with_capacity(family.weight_count());
        self.each_term(family, |entry, term, feature, at| {
            let effect = match self.coefficient(entry) {
                Coefficient::W { row, column } => Effect::Row { row, column, feature },
                Coefficient::Neuron { neuron, column } => {
                    Effect::Unit { unit: self.slopes + neuron, column, feature }
                }
                Coefficient::Free(k) => {
                    Effect::Unit { unit: self.free + k, column: self.bias, feature }
                }
            };
            all.push(Variable { at, entry: Some(entry), term, effect });
        });
        for layer in self.learner.iter().chain(&self.hidden) {
            for (j, unit) in layer.to.clone().enumerate() {
                let weights = (layer.weights + j * layer.from.len()..).zip(layer.from.clone());
                all.extend(weights.chain([(layer.biases + j, ONE)]).map(|(at, input)| Variable {
                    at,
                    entry: None,
                    term: 0,
                    effect: Effect::Hidden { unit, input },
                }));
            }
        }
        all
    }
}
