//! The experiment of the paper's Section IV.

use crate::{Error, MiniBatch, MiniBatchOptions, Scores};
use lpvss::{
    Activation, Architecture, Family, Guarantee, Iteration, Map, Model, Parameters, Record,
    Scaling, Structure,
};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const EPOCHS: usize = 20;
/// The samples that "settled" leaves out.
const SETTLING: usize = 10;

/// A model of the experiment. Each has three states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Theorem 2 with γ = 1, and a 3-50-50 ReLU network for each of X, Y and b.
    Lipschitz,
    /// Theorem 1 with α = 1 and the same networks. The paper does not train this one.
    Contracting,
    /// The LFR baseline, with 100 neurons.
    Lfr,
}

impl Kind {
    /// The models of this kind, on unscaled signals.
    pub fn family(self) -> Family {
        let mut a = Architecture::new(3, 1, 1, 3);
        (a.triangular, a.epsilon) = (false, 1e-4);
        a.map =
            Map::Mlp { hidden: vec![50, 50], activation: Activation::Relu, per_component: true };
        match self {
            Self::Lipschitz => a.guarantee = Guarantee::Lipschitz { gamma: 1.0 },
            Self::Contracting => a.guarantee = Guarantee::Contracting { alpha: 1.0 },
            Self::Lfr => {
                (a.guarantee, a.structure, a.map) =
                    (Guarantee::None, Structure::Lfr { neurons: 100 }, Map::Linear)
            }
        }
        let scaling = Scaling::identity(&a);
        Family::new(a, scaling).expect("the architecture is valid")
    }
}

/// Parameters drawn uniformly from ±0.1.
pub fn initial_parameters(family: &Family, seed: u64) -> Parameters {
    let (mut parameters, mut rng) =
        (family.parameters(vec![0.0; family.weight_count()]), ChaCha8Rng::seed_from_u64(seed));
    parameters.values.fill_with(|| rng.random_range(-0.1..0.1));
    parameters
}

/// Twenty epochs, keeping the one with the least validation loss. `options.batch` sets the protocol: the paper's
/// wording is one batch of all records. The model's history holds the RMS errors of each epoch.
///
/// # Errors
/// If the records do not have one input, three scheduling signals and one output.
pub fn train(
    kind: Kind,
    training: &[Record],
    validation: &[Record],
    options: &MiniBatchOptions,
) -> Result<Model, Error> {
    let family = kind.family();
    let (mut trainer, mut validator) = (
        MiniBatch::new(&family, training, options.clone())?,
        MiniBatch::new(&family, validation, options.clone())?,
    );
    let (mut parameters, mut history) = (initial_parameters(&family, options.seed), Vec::new());
    let mut best = (f64::INFINITY, parameters.clone());
    for _ in 0..EPOCHS {
        let (loss, held_out) = (trainer.epoch(&mut parameters), validator.loss(&parameters));
        history.push(Iteration::new(loss.sqrt(), Some(held_out.sqrt())));
        if held_out <= best.0 && held_out.is_finite() {
            best = (held_out, parameters.clone());
        }
    }
    let model = family.model(&best.1)?;
    let mut info = model.info().clone();
    info.history = history;
    Ok(model.with_info(info)?)
}

/// A model's runs over a test set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tested {
    /// The mean NRMSe from the first sample; infinite if a run overflowed.
    pub nrmse: f64,
    /// The same without the first ten samples.
    pub settled: f64,
    /// The simulated output of each record; empty for a run that overflowed.
    pub outputs: Vec<Vec<f64>>,
}

/// Runs a model as the paper tests it, from x₀ uniform in [0, 1].
///
/// # Errors
/// If the records do not suit the model.
pub fn test(model: &Model, records: &[Record], seed: u64) -> Result<Tested, Error> {
    let (a, mut rng) = (model.architecture(), ChaCha8Rng::seed_from_u64(seed));
    let run = |record: &Record| {
        record.check(a, true)?;
        match model.simulate(record, Some(&(0..a.states).map(|_| rng.random()).collect::<Vec<_>>()))
        {
            Err(lpvss::Error::Overflow { .. }) => Ok(Vec::new()),
            outputs => outputs,
        }
    };
    let outputs: Vec<Vec<f64>> = records.iter().map(run).collect::<Result<_, _>>()?;
    let mean_from = |skipped: usize| {
        let nrmse = |(record, y): (&Record, &Vec<f64>)| {
            let (measured, y) = (
                record.y.get(skipped * a.outputs..)?,
                y.get(skipped * a.outputs..).filter(|y| !y.is_empty())?,
            );
            Some(Scores::of(measured, y, a.outputs).nrmse.iter().sum::<f64>() / a.outputs as f64)
        };
        records.iter().zip(&outputs).map(|run| nrmse(run).unwrap_or(f64::INFINITY)).sum::<f64>()
            / records.len() as f64
    };
    Ok(Tested { nrmse: mean_from(0), settled: mean_from(SETTLING), outputs })
}
