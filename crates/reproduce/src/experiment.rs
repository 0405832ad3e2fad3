//! One seed's data, and the models trained and tested on it.

use crate::Result;
use lpvss::{Model, Record};
use lpvss_datagen::paper::{DataSet, SCHEDULING_BOX, system};
use lpvss_train::paper::{self, Kind, Tested};
use lpvss_train::{Dataset, FitOptions, Gamma, MiniBatchOptions, StructureChoice};

pub const MODELS: [(&str, Kind); 3] =
    [("lipschitz", Kind::Lipschitz), ("contracting", Kind::Contracting), ("lfr", Kind::Lfr)];
/// Each with its batch size.
pub const PROTOCOLS: [(&str, usize); 2] = [("full-batch", usize::MAX), ("mini-batch", 64)];
/// Above the gain of 5.22 that the true system can be certified for on ℙ.
pub const AFFINE_GAMMA: f64 = 6.0;

pub struct Data {
    seed: u64,
    pub training: Dataset,
    pub validation: Vec<Record>,
    pub test_a: Vec<Record>,
    pub test_b: Vec<Record>,
}

/// A trained model on both test sets.
pub struct Run {
    pub model: &'static str,
    pub protocol: &'static str,
    pub seed: u64,
    pub test_a: Tested,
    pub test_b: Tested,
}

impl Data {
    pub fn generate(seed: u64) -> Self {
        Self {
            seed,
            training: Dataset::new(DataSet::Training.generate(seed)),
            validation: DataSet::Validation.generate(seed),
            test_a: DataSet::TestA.generate(seed),
            test_b: DataSet::TestB.generate(seed),
        }
    }

    /// Of the training set, in decibels.
    pub fn signal_to_noise(&self) -> Result<f64> {
        let (system, mut signal, mut noise) = (system(), 0.0, 0.0);
        for record in &self.training.records {
            for (clean, measured) in system.simulate(record, None)?.iter().zip(&record.y) {
                signal += clean * clean;
                noise += (measured - clean).powi(2);
            }
        }
        Ok(10.0 * (signal / noise).log10())
    }

    pub fn train(
        &self,
        (name, kind): (&'static str, Kind),
        (protocol, batch): (&'static str, usize),
    ) -> Result<Run> {
        let mut options = MiniBatchOptions::default();
        (options.batch, options.seed) = (batch, self.seed);
        self.test(
            &paper::train(kind, &self.training.records, &self.validation, &options)?,
            name,
            protocol,
        )
    }

    /// The affine structure on ℙ, by the default fit: contracting, or Lipschitz with this γ.
    pub fn fit_affine(&self, gamma: Option<f64>) -> Result<Run> {
        let mut options = FitOptions::default();
        (options.states, options.structure, options.seed) =
            (Some(3), StructureChoice::Affine, self.seed);
        options.gamma = gamma.map(Gamma::Value);
        let names = self.training.info.scheduling.iter().map(|signal| signal.name.clone());
        options.ranges = names.zip(SCHEDULING_BOX).collect();
        let name = if gamma.is_some() { "affine-lipschitz" } else { "affine-contracting" };
        self.test(&lpvss_train::fit(&self.training, &options, &())?.model, name, "default-fit")
    }

    fn test(&self, trained: &Model, model: &'static str, protocol: &'static str) -> Result<Run> {
        let [test_a, test_b] =
            [&self.test_a, &self.test_b].map(|records| paper::test(trained, records, self.seed));
        Ok(Run { model, protocol, seed: self.seed, test_a: test_a?, test_b: test_b? })
    }
}
