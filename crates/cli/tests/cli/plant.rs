//! Measurements of known systems, and an untrained model for their columns.

use crate::sandbox::{Sandbox, csv};
use lpvss::{Architecture, Family, Model, Scale, Scaling};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

pub const HEADER: &str = "time,force,speed,position";
pub const COLUMNS: &str = "-u force -p speed -y position";

/// Two states scheduled on the speed, with offsets, and noise that allows a fit of about 99%.
pub fn rig(seed: u64, samples: usize) -> Vec<Vec<f64>> {
    let (mut rng, mut x) = (ChaCha8Rng::seed_from_u64(seed), [0.0; 2]);
    let sample = |t: usize| {
        let [u, p, noise]: [f64; 3] = [(); 3].map(|()| rng.random_range(-1.0..1.0));
        let y = x[0] + 0.01 * noise;
        x = [(0.5 + 0.3 * p) * x[0] + 0.3 * x[1] + u, -0.3 * x[0] + 0.4 * x[1] + 0.5 * p * u];
        vec![0.25 * t as f64, 10.0 * u, 100.0 + 50.0 * p, 3.0 + 2.0 * y]
    };
    (0..samples).map(sample).collect()
}

pub const MIXED_HEADER: &str = "pascal,ampere,speed,micron,metre,volt";

/// Two inputs and three outputs, each group with units a million apart.
pub fn mixed_units(samples: usize) -> Vec<Vec<f64>> {
    let (mut rng, mut x) = (ChaCha8Rng::seed_from_u64(5), [0.0; 2]);
    let sample = |_| {
        let [a, b, p, noise]: [f64; 4] = [(); 4].map(|()| rng.random_range(-1.0..1.0));
        let y = [x[0] + 0.2 * b, x[1], x[0] - x[1]].map(|y| y + 0.01 * noise);
        x = [(0.4 + 0.3 * p) * x[0] + 0.2 * x[1] + a, 0.5 * x[1] + b + 0.3 * p * a];
        vec![1e3 * (a + 5.0), 1e-3 * b, 2.0 + p, 1e3 * (y[0] - 2.0), 1e-3 * y[1], y[2]]
    };
    (0..samples).map(sample).collect()
}

/// A folder with `train.csv` and `test.csv` from the rig.
pub fn measured() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("train.csv", csv(HEADER, &rig(1, 600)));
    sandbox.write("test.csv", csv(HEADER, &rig(2, 200)));
    sandbox
}

/// The same with an untrained `model.lpv`, for tests that are not about fitting.
pub fn modelled(change: impl FnOnce(&mut Architecture)) -> (Sandbox, Model) {
    let (sandbox, mut architecture) = (measured(), Architecture::new(2, 1, 1, 1));
    change(&mut architecture);
    let [u, p, y] = [(1.0, 6.0), (100.0, 50.0), (3.0, 2.0)]
        .map(|(offset, scale)| vec![Scale::new(offset, scale)]);
    let family = Family::new(architecture, Scaling::new(u, p, y)).unwrap();
    let mut parameters = family.random_parameters(&mut ChaCha8Rng::seed_from_u64(3));
    parameters.values.iter_mut().for_each(|value| *value = 0.4 * *value + 0.05);
    let model = family.model(&parameters).unwrap();
    let mut info = model.info().clone();
    [info.inputs[0].name, info.scheduling[0].name, info.outputs[0].name] =
        ["force", "speed", "position"].map(String::from);
    (info.sample_time, info.inputs[0].range) = (Some(0.25), [-10.0, 10.0]);
    let model = model.with_info(info).unwrap();
    model.save(sandbox.path("model.lpv")).unwrap();
    (sandbox, model)
}
