//! Training as the paper does it: Adam on the free parameters, over batches of runs from random initial states.

use crate::{Error, Precision};
use faer::MatRef;
use lpvss::objective::{Objective, Options, Span};
use lpvss::{Explicit, Family, Parameters, Record};
use lpvss_optim::Adam;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

/// The options of [`MiniBatch`]. The defaults are the paper's, with batches of 64.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MiniBatchOptions {
    /// The records in a batch.
    pub batch: usize,
    /// The samples at the start of each run that are not scored, while the wrong initial state dies out.
    pub burn_in: usize,
    /// The optimizer, with its learning rate, clipping and schedule.
    pub adam: Adam,
    /// The precision of the lanes.
    pub precision: Precision,
    /// The seed of the batches and the initial states.
    pub seed: u64,
}

impl Default for MiniBatchOptions {
    fn default() -> Self {
        Self { batch: 64, burn_in: 10, adam: Adam::new(1e-2), precision: Precision::F64, seed: 0 }
    }
}

/// Minimises the mean squared simulation error, epoch by epoch. Each run starts from x₀ uniform in [0, 1].
pub struct MiniBatch<'a> {
    family: Family,
    records: &'a [Record],
    options: MiniBatchOptions,
    objective: Objective<'a>,
    rng: ChaCha8Rng,
}

impl<'a> MiniBatch<'a> {
    /// A trainer on these records.
    ///
    /// # Errors
    /// If they do not suit the family.
    pub fn new(
        family: &Family,
        records: &'a [Record],
        options: MiniBatchOptions,
    ) -> Result<Self, Error> {
        let mut settings = Options::default();
        (settings.burn_in, settings.precision) = (options.burn_in, options.precision);
        let (objective, rng) =
            (Objective::new(family, records, settings)?, ChaCha8Rng::seed_from_u64(options.seed));
        Ok(Self { family: family.clone(), records, options, objective, rng })
    }

    /// One Adam step for each batch of the shuffled records. Returns the batches' mean loss.
    /// A batch whose run diverges changes nothing.
    ///
    /// # Panics
    /// If the parameters are not the family's.
    pub fn epoch(&mut self, parameters: &mut Parameters) -> f64 {
        let mut order: Vec<usize> = (0..self.records.len()).collect();
        order.shuffle(&mut self.rng);
        let batches = order.chunks(self.options.batch.max(1));
        let count = batches.len() as f64;
        // Inside the pool this thread takes its share of each batch, and no other has to be woken for it.
        rayon::scope(|_| batches.map(|batch| self.step(parameters, batch)).sum::<f64>() / count)
    }

    /// The loss over all records, without training: for a trainer on validation data.
    ///
    /// # Panics
    /// If the parameters are not the family's.
    pub fn loss(&mut self, parameters: &Parameters) -> f64 {
        let explicit = self.family.explicit(parameters);
        let (_, count) = self.select(&explicit, &(0..self.records.len()).collect::<Vec<_>>());
        self.objective
            .errors(&explicit.weights)
            .scored
            .iter()
            .map(|squares| squares.sum)
            .sum::<f64>()
            / count
    }

    /// Returns the initial states, and the number of values scored.
    fn select(&mut self, explicit: &Explicit, batch: &[usize]) -> (Vec<f64>, f64) {
        let (nx, ny) = (self.family.architecture().states, self.family.architecture().outputs);
        let x0: Vec<f64> = (0..batch.len() * nx).map(|_| self.rng.random()).collect();
        let z0: Vec<f64> = (0..x0.len())
            .map(|k| (0..nx).map(|j| explicit.to_z[(k % nx, j)] * x0[k - k % nx + j]).sum())
            .collect();
        self.objective.select(
            &batch.iter().map(|&k| Span::new(k, 0..self.records[k].samples)).collect::<Vec<_>>(),
            Some(&z0),
        );
        let scored = |&k: &usize| {
            self.records[k]
                .y
                .iter()
                .skip(self.options.burn_in.saturating_mul(ny))
                .filter(|y| !y.is_nan())
                .count()
        };
        (x0, batch.iter().map(scored).sum::<usize>().max(1) as f64)
    }

    fn step(&mut self, parameters: &mut Parameters, batch: &[usize]) -> f64 {
        let (explicit, nx) = (self.family.explicit(parameters), self.family.architecture().states);
        let ((x0, count), mut weights) =
            (self.select(&explicit, batch), vec![0.0; explicit.weights.len()]);
        let loss = self.objective.gradient(&explicit.weights, &mut weights);
        let z0_gradient = self.objective.initial_gradient();
        let [z0_gradient, x0] = [&z0_gradient, &x0]
            .map(|states| MatRef::from_column_major_slice(states, nx, batch.len()));
        let mut gradient = self
            .family
            .pull_back(parameters, Explicit::new(weights, z0_gradient * x0.transpose()))
            .values;
        gradient.iter_mut().for_each(|g| *g *= 1.0 / count);
        self.options.adam.step(&mut parameters.values, &gradient);
        loss / count
    }
}
