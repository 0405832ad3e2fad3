//! The system of the paper's Section IV, and its four data sets.

use crate::{Multisine, Noise, gaussian, measure, uniform};
use lpvss::faer::{Mat, mat};
use lpvss::{Architecture, Component, Family, Guarantee, Model, Record, Scaling, Structure};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rayon::prelude::*;

/// ℙ, the system's scheduling range.
pub const SCHEDULING_BOX: [[f64; 2]; 3] = [[-1.0, 1.0], [0.0, 4.0], [-2.0, 2.0]];

/// The standard deviation of the output noise. Read as a variance, the paper's 0.08 would not give its 12 dB.
pub const OUTPUT_NOISE: f64 = 0.08;

/// The true system: three states, one input, one output, and affine in three scheduling signals.
pub fn system() -> Model {
    let a = [
        mat![[-0.3885, -0.1912, 0.1631], [0.3261, -0.2583, -0.9150], [-0.1664, -0.1384, 0.0768]],
        mat![[0.2650, -0.2214, -0.1866], [0.1747, 0.1687, -0.5876], [-0.0477, -0.1313, 0.2863]],
        mat![[0.1476, 0.1390, 0.0901], [-0.1242, 0.1903, 0.4027], [0.0403, 0.0845, 0.0971]],
        mat![[0.1613, -0.0998, -0.1652], [0.0349, 0.0645, -0.1630], [0.0098, -0.0529, 0.0591]],
    ];
    let b = [[-3.4269, -0.3316, -2.1006], [-1.1096, -0.8456, -0.5727], [-0.5587, 0.1784, -0.1969]];
    let mut architecture = Architecture::new(3, 1, 1, 3);
    architecture.guarantee = Guarantee::None;
    architecture.structure = Structure::Affine { bounds: SCHEDULING_BOX.to_vec() };
    let scaling = Scaling::identity(&architecture);
    let family = Family::new(architecture, scaling).expect("the architecture is valid");
    let mut weights = vec![0.0; family.weight_count()];
    family.set_terms(&mut weights, Component::A, &a);
    family.set_terms(
        &mut weights,
        Component::B,
        &b.map(|column| Mat::from_fn(3, 1, |i, _| column[i])),
    );
    family.set_terms(&mut weights, Component::C, &[mat![[-0.2097, 0.0607, 0.1421]]]);
    family.set_terms(&mut weights, Component::D, &[0.3, 0.01, 0.0, 0.04].map(|d| mat![[d]]));
    family.model(&family.parameters(weights)).expect("the weights are finite")
}

/// One of the paper's data sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataSet {
    /// 3200 runs of 200 samples, with |u| ≤ 1 and p in 0.3ℙ.
    Training,
    /// 1280 runs like those.
    Validation,
    /// 30 runs like those.
    TestA,
    /// One run of 6000 samples, with |u| ≤ 20 and p in all of ℙ.
    TestB,
}

impl DataSet {
    /// The runs, each from x = 0. Every run of every set draws from its own stream of the seed.
    pub fn generate(self, seed: u64) -> Vec<Record> {
        let (runs, samples, amplitude, reach) = match self {
            Self::Training => (3200, 200, 1.0, 0.3),
            Self::Validation => (1280, 200, 1.0, 0.3),
            Self::TestA => (30, 200, 1.0, 0.3),
            Self::TestB => (1, 6000, 20.0, 1.0),
        };
        let (system, bounds) = (system(), SCHEDULING_BOX.map(|ends| ends.map(|end| reach * end)));
        let run = |run: u64| {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            rng.set_stream((self as u64) << 32 | run);
            // The paper gives no amplitude; this one gives its signal-to-noise ratio.
            let sines = Multisine::evenly_spaced(10, 0.62).samples(rng, samples);
            let noisy = sines.into_iter().zip(gaussian(rng, samples, 0.05_f64.sqrt()));
            let u =
                noisy.map(|(sines, noise)| amplitude * (sines + noise).clamp(-1.0, 1.0)).collect();
            let record = Record::new(samples, u, uniform(rng, samples, &bounds), Vec::new());
            measure(rng, &system, record, Noise::new(OUTPUT_NOISE, 0.0))
                .expect("the signals suit the system")
        };
        (0..runs).into_par_iter().map(run).collect()
    }
}
