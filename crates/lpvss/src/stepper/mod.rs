//! One sample at a time, without allocation.

mod affine;
mod float;
mod lines;

use crate::matrix::apply;
use crate::{Network, Program, Splines};
use lines::Lines;
use lpvss_cayley::Kernel;
use lpvss_nn::Single;

/// A running model, for real-time use: [`step`](Self::step) and [`predict`](Self::predict) never allocate.
///
/// Signals are in the user's units. The methods panic if a slice has the wrong length.
#[derive(Debug)]
pub struct Stepper {
    program: Program,
    limits: Vec<[f64; 2]>,
    lines: Option<Box<Lines>>,
    /// Those that read the features. The others have written their coefficients once.
    networks: Vec<Single>,
    learner: Option<Single>,
    /// [z; u], or with a filter [z; u; p].
    learner_input: Vec<f64>,
    kernel: Option<Kernel<f64>>,
    affine: Option<Box<dyn affine::Step>>,
    /// The scaled scheduling, then a polynomial's products.
    features: Vec<f64>,
    /// The B-splines that differ from zero.
    support: Vec<(usize, f64)>,
    coefficients: Vec<f64>,
    /// [z; u; 1] during a step, and [z; y] after it.
    v: Vec<f64>,
    /// [z⁺; y]
    next: Vec<f64>,
    innovation: Vec<f64>,
}

impl Stepper {
    pub(crate) fn new(program: Program) -> Self {
        let Program { layout, learner, .. } = &program;
        let single = |n: &Network| Single::new(&n.mlp, &program.weights[n.weights.clone()]);
        let unlimited = vec![[f64::NEG_INFINITY, f64::INFINITY]; program.scaling.p.len()];
        let limits = program.clamp.clone().unwrap_or(unlimited);
        let learned = learner.as_ref().map_or(0, |learner| learner.mlp.output_layer().outputs);
        let mut coefficients = vec![0.0; layout.len];
        for (network, slots) in
            program.networks.iter().zip(&layout.slots).filter(|(n, _)| n.inputs() == 0)
        {
            let values = network.mlp.evaluate(&program.weights[network.weights.clone()], &[]);
            slots.iter().zip(values).for_each(|(&slot, value)| coefficients[slot] = value);
        }
        let is_dense = |network: &&Network| network.inputs() > 0 && program.splines.is_none();
        Self {
            lines: Lines::new(&program.delays),
            support: vec![(0, 0.0); program.splines.as_ref().map_or(0, Splines::active)],
            affine: affine::pack(&program, &limits),
            networks: program.networks.iter().filter(is_dense).map(single).collect(),
            learner: learner.as_ref().map(single),
            learner_input: vec![0.0; learner.as_ref().map_or(0, Network::inputs)],
            kernel: layout.kernel((), program.epsilon),
            features: vec![0.0; limits.len() + learned + program.products.len()],
            coefficients,
            v: vec![0.0; layout.columns.max(layout.rows).next_multiple_of(affine::MOST_LANES)],
            next: vec![0.0; layout.rows],
            innovation: vec![0.0; layout.ny],
            limits,
            program,
        }
    }

    /// Writes this sample's output and advances the state.
    #[inline]
    pub fn step(&mut self, u: &[f64], p: &[f64], y: &mut [f64]) {
        if self.lines.is_some() {
            return self.delayed(u, |stepper, late| stepper.step_now(late, p, y));
        }
        self.step_now(u, p, y);
    }

    #[inline(never)]
    fn delayed(&mut self, u: &[f64], step: impl FnOnce(&mut Self, &[f64])) {
        let mut lines = self.lines.take();
        step(self, lines.as_mut().map_or(u, |lines| lines.shift(u)));
        self.lines = lines;
    }

    #[inline(always)]
    fn step_now(&mut self, u: &[f64], p: &[f64], y: &mut [f64]) {
        self.check(u, p, y);
        if let Some(affine) = &mut self.affine {
            affine.step(u, p, &mut self.v);
        } else {
            self.multiply(u, p);
            self.v[..self.next.len()].copy_from_slice(&self.next);
        }
        self.write(y);
    }

    /// Writes the prediction of this sample's output, then advances the state with the correction K(measured − y).
    ///
    /// A NaN in `measured` corrects nothing, and neither does a model without an innovation gain.
    pub fn predict(&mut self, u: &[f64], p: &[f64], measured: &[f64], y: &mut [f64]) {
        self.delayed(u, |stepper, late| stepper.predict_now(late, p, measured, y));
    }

    fn predict_now(&mut self, u: &[f64], p: &[f64], measured: &[f64], y: &mut [f64]) {
        assert_eq!(measured.len(), y.len(), "wrong number of measured outputs");
        self.check(u, p, y);
        self.multiply(u, p);
        let Program { layout, scaling, .. } = &self.program;
        if layout.to_neurons > layout.gain {
            for (j, e) in self.innovation.iter_mut().enumerate() {
                let error = scaling.y[j].apply(measured[j]) - self.next[layout.nx + j];
                *e = if measured[j].is_nan() { 0.0 } else { error };
            }
            layout.correct(&self.coefficients, &self.innovation, &mut self.next);
        }
        self.v[..self.next.len()].copy_from_slice(&self.next);
        self.write(y);
    }

    /// Returns to x = 0.
    pub fn reset(&mut self) {
        self.v[..self.program.layout.nx].fill(0.0);
        self.lines.iter_mut().for_each(|lines| lines.set(std::iter::repeat(0.0)));
    }

    /// The state x with its delay lines, in the coordinates of [`Model::freeze`](crate::Model::freeze).
    pub fn state(&self) -> Vec<f64> {
        let mut x = apply(&self.program.to_x, &self.v[..self.program.layout.nx]);
        x.extend(self.lines.iter().flat_map(|lines| lines.values()));
        x
    }

    /// Sets the state x.
    pub fn set_state(&mut self, x: &[f64]) {
        let Program { layout, delays, .. } = &self.program;
        assert_eq!(x.len(), layout.nx + delays.iter().sum::<usize>(), "wrong number of states");
        let (x, past) = x.split_at(layout.nx);
        self.lines.iter_mut().for_each(|lines| lines.set(past.iter().copied()));
        for i in 0..x.len() {
            self.v[i] = x.iter().enumerate().map(|(j, x)| self.program.to_z[(i, j)] * x).sum();
        }
    }

    /// The learned scheduling signals of the last step.
    pub fn learned_scheduling(&self) -> &[f64] {
        &self.features[self.limits.len()..self.features.len() - self.program.products.len()]
    }

    pub(crate) fn copy_state_from(&mut self, other: &Self) {
        self.v.copy_from_slice(&other.v);
        self.lines.iter_mut().zip(&other.lines).for_each(|(own, other)| own.set(other.values()));
    }

    /// The coefficients at given measured and learned scheduling.
    pub(crate) fn coefficients_at(&mut self, p: &[f64]) -> &[f64] {
        let (measured, learned) = p.split_at(self.limits.len());
        self.read_scheduling(measured);
        self.features[measured.len()..]
            .iter_mut()
            .zip(learned)
            .for_each(|(to, p)| *to = p.clamp(-1.0, 1.0));
        self.evaluate();
        &self.coefficients
    }

    /// The coefficients at a spline's control point.
    pub(crate) fn control_point(&mut self, index: usize) -> &[f64] {
        self.support.fill((index, 0.0));
        self.support[0].1 = 1.0;
        self.combine();
        &self.coefficients
    }

    #[inline(always)]
    fn check(&self, u: &[f64], p: &[f64], y: &[f64]) {
        assert!(u.len() == self.program.layout.nu, "wrong number of inputs");
        assert!(p.len() == self.limits.len(), "wrong number of scheduling values");
        assert!(y.len() == self.program.layout.ny, "wrong number of outputs");
    }

    #[inline(always)]
    fn read_scheduling(&mut self, p: &[f64]) {
        let channels = self.program.scaling.p.iter().zip(&self.limits);
        for ((to, &p), (scale, limits)) in self.features.iter_mut().zip(p).zip(channels) {
            *to = scale.apply(affine::clamp(p, limits));
        }
    }

    /// `next` = W(p) v
    fn multiply(&mut self, u: &[f64], p: &[f64]) {
        self.prepare(u, p);
        let layout = &self.program.layout;
        layout.step(&mut self.coefficients, &self.v[..layout.columns], &mut self.next);
    }

    /// Fills v and the coefficients.
    #[inline(always)]
    fn prepare(&mut self, u: &[f64], p: &[f64]) {
        self.read_scheduling(p);
        let (nx, nu) = (self.program.layout.nx, self.program.layout.nu);
        for ((to, &u), scale) in self.v[nx..].iter_mut().zip(u).zip(&self.program.scaling.u) {
            *to = scale.apply(u);
        }
        self.v[nx + nu] = 1.0;
        if let Some(learner) = &mut self.learner {
            let (known, measured) = self.learner_input.split_at_mut(nx + nu);
            known.copy_from_slice(&self.v[..nx + nu]);
            measured.iter_mut().zip(&self.features).for_each(|(to, p)| *to = *p);
            let outputs = learner.evaluate(&self.learner_input);
            self.features[p.len()..]
                .iter_mut()
                .zip(outputs)
                .for_each(|(to, output)| *to = output.tanh());
        }
        self.evaluate();
    }

    fn evaluate(&mut self) {
        let Program { products, splines, layout, .. } = &self.program;
        if let Some(splines) = splines {
            splines.support(self.features.iter().copied(), &mut self.support);
            return self.combine();
        }
        let signals = self.features.len() - products.len();
        for (k, &(a, b)) in products.iter().enumerate() {
            self.features[signals + k] = self.features[a] * self.features[b];
        }
        for (network, slots) in self.networks.iter_mut().zip(&layout.slots) {
            let outputs = network.evaluate(&self.features).iter().zip(slots);
            outputs.for_each(|(value, &slot)| self.coefficients[slot] = *value);
        }
        if let Some(kernel) = &mut self.kernel {
            layout.contract(kernel, &mut self.coefficients);
        }
    }

    /// W₀ + Σ φₖWₖ over the support.
    fn combine(&mut self) {
        let Program { networks, weights, layout, .. } = &self.program;
        let layer = networks[0].mlp.output_layer();
        let rows = weights[layer.weights.clone()].chunks_exact(layer.inputs);
        for ((row, &bias), &slot) in rows.zip(&weights[layer.biases.clone()]).zip(&layout.slots[0])
        {
            self.coefficients[slot] =
                self.support.iter().fold(bias, |sum, &(k, value)| sum + row[k] * value);
        }
    }

    #[inline(always)]
    fn write(&self, y: &mut [f64]) {
        let (outputs, scales) = (&self.v[self.program.layout.nx..], &self.program.scaling.y);
        for (j, to) in y.iter_mut().enumerate() {
            *to = scales[j].undo(outputs[j]);
        }
    }
}
