//! The models and the data that are timed. Everything is random and seeded: the time does not depend on the values.

use lpvss::faer::Mat;
use lpvss::objective::{Objective, Options, Precision, Span};
use lpvss::{
    Architecture, Component, Family, Guarantee, Learned, Model, Parameters, Record, Scaling,
    Structure,
};
use lpvss_control::{Design, DesignOptions, design};
use lpvss_datagen::uniform;
use lpvss_train::paper::{Kind, initial_parameters};
use lpvss_train::{MiniBatch, MiniBatchOptions};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

/// A contracting affine model with one input and one output.
pub fn affine(states: usize, scheduling: usize) -> Architecture {
    let mut a = Architecture::new(states, 1, 1, scheduling);
    a.structure = Structure::Affine { bounds: vec![[-1.0, 1.0]; scheduling] };
    a
}

/// The same, with three scheduling signals from a network of 16 units.
pub fn learned(states: usize) -> Architecture {
    let mut a = affine(states, 0);
    a.learned = Some(Learned::new(3, vec![16]));
    a
}

/// An untrained model.
pub fn model(a: &Architecture) -> Model {
    let family = Family::new(a.clone(), Scaling::identity(a)).expect("the architecture is valid");
    family.model(&initial_parameters(&family, 0)).expect("the parameters are finite")
}

/// So many records of so many samples, uniform in ±1.
pub fn records(a: &Architecture, count: usize, samples: usize) -> Vec<Record> {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let record = |_| {
        let [u, p, y] = [a.inputs, a.scheduling, a.outputs]
            .map(|channels| uniform(rng, samples, &vec![[-1.0, 1.0]; channels]));
        Record::new(samples, u, p, y)
    };
    (0..count).map(record).collect()
}

/// The passes of an optimizer over some records.
pub struct Problem<'a> {
    objective: Objective<'a>,
    weights: Vec<f64>,
    gradient: Vec<f64>,
    hessian: Vec<f64>,
}

impl<'a> Problem<'a> {
    /// With estimated initial states, as in the default fit.
    pub fn new(model: &Model, records: &'a [Record]) -> Self {
        let objective = Objective::new(model.family(), records, Options::default())
            .expect("the records suit the model");
        let weights = model.explicit().weights.clone();
        Self { objective, gradient: weights.clone(), weights, hessian: Vec::new() }
    }

    /// With every run from zero, as in a mini-batch.
    pub fn from_zero(model: &Model, records: &'a [Record]) -> Self {
        let mut problem = Self::new(model, records);
        let spans: Vec<_> =
            records.iter().enumerate().map(|(k, record)| Span::new(k, 0..record.samples)).collect();
        problem
            .objective
            .select(&spans, Some(&vec![0.0; records.len() * model.architecture().states]));
        problem
    }

    /// Moves the weights as an optimizer would, so that no pass can reuse the last one's work.
    fn nudge(&mut self) {
        let change = 1e-3_f64.copysign(-self.weights[0]);
        self.weights.iter_mut().for_each(|weight| *weight *= 1.0 + change);
        self.weights[0] = -self.weights[0];
    }

    /// The loss at new weights.
    pub fn loss(&mut self) -> f64 {
        self.nudge();
        self.objective.loss(&self.weights)
    }

    /// The loss and the gradient at new weights.
    pub fn gradient(&mut self) -> f64 {
        self.nudge();
        self.objective.gradient(&self.weights, &mut self.gradient)
    }

    /// The loss and the normal equations at new weights.
    pub fn normal_equations(&mut self) -> f64 {
        self.nudge();
        self.hessian.resize(self.weights.len().pow(2), 0.0);
        self.objective.normal_equations(&self.weights, &mut self.gradient, &mut self.hessian)
    }
}

/// The work of `peers/time_peers.py`: Adam on the paper's Lipschitz model, in batches of 64 runs.
pub struct Epoch<'a> {
    trainer: MiniBatch<'a>,
    parameters: Parameters,
}

impl<'a> Epoch<'a> {
    /// The samples of one epoch.
    pub const SAMPLES: usize = 3200 * 200;

    /// The data: 3200 runs of 200 samples.
    pub fn records() -> Vec<Record> {
        records(Kind::Lipschitz.family().architecture(), Self::SAMPLES / 200, 200)
    }

    /// An untrained model with its trainer.
    pub fn new(records: &'a [Record], precision: Precision) -> Self {
        let (family, mut options) = (Kind::Lipschitz.family(), MiniBatchOptions::default());
        options.precision = precision;
        let trainer =
            MiniBatch::new(&family, records, options).expect("the records suit the model");
        Self { trainer, parameters: initial_parameters(&family, 0) }
    }

    /// Trains for one epoch, and gives its loss.
    pub fn run(&mut self) -> f64 {
        self.trainer.epoch(&mut self.parameters)
    }
}

/// A chain of ten lags that an input enters at each end. Its speed varies by a factor of 2.3 and its gain by one of 9.
/// Its inputs act five samples late.
pub fn chain() -> Model {
    let mut a = Architecture::new(10, 2, 2, 1);
    (a.structure, a.guarantee) = (Structure::Affine { bounds: vec![[-1.0, 1.0]] }, Guarantee::None);
    let family = Family::new(a.clone(), Scaling::identity(&a)).expect("the architecture is valid");
    let flow = Mat::from_fn(10, 10, |i, j| [-0.5, 0.2, 0.0][i.abs_diff(j).min(2)]);
    let ends = |inset: usize| Mat::from_fn(10, 2, |i, j| f64::from(i == [inset, 9 - inset][j]));
    let mut weights = vec![0.0; family.weight_count()];
    family.set_terms(
        &mut weights,
        Component::A,
        &[Mat::<f64>::identity(10, 10) + &flow, 0.4 * flow],
    );
    family.set_terms(&mut weights, Component::B, &[ends(0), 0.8 * ends(0)]);
    family.set_terms(&mut weights, Component::C, &[ends(2).transpose().to_owned()]);
    let model = family.model(&family.parameters(weights));
    model.and_then(|model| model.with_delays(vec![5; 2])).expect("the model is valid")
}

/// A controller for the [`chain`], with limits.
pub fn chain_design(chain: &Model) -> Design {
    let mut options = DesignOptions::new(30.0);
    options.limits = ["u1", "u2"].map(|name| (name.into(), [-1.0, 1.0])).into();
    design(chain, &options).expect("the chain has a controller")
}
