//! The test run by which an export that approximates a model is judged.

use lpvss::{Model, Record, Signal};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

/// Random steps over the training ranges, which stay within the training data's region.
pub(crate) fn record(model: &Model, samples: usize) -> Record {
    let (info, rng) = (model.info(), &mut ChaCha8Rng::seed_from_u64(0));
    let [mut u, mut p] =
        [&info.inputs, &info.scheduling].map(|signals| steps(signals, samples, rng));
    let (nu, np) = (info.inputs.len(), info.scheduling.len());
    let inside: Vec<usize> = (0..samples)
        .filter(|t| model.is_in_region(&u[t * nu..][..nu], &p[t * np..][..np]))
        .collect();
    for (signal, channels) in
        [(&mut u, nu), (&mut p, np)].into_iter().filter(|_| !inside.is_empty())
    {
        let kept = inside.iter().cycle().take(samples);
        *signal = kept.flat_map(|t| &signal[t * channels..][..channels]).copied().collect();
    }
    Record::new(samples, u, p, Vec::new())
}

/// Each is held for 1 sample to a twentieth of all.
fn steps(signals: &[Signal], samples: usize, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let (mut held, mut values) = (vec![(0.0, 0); signals.len()], Vec::new());
    for t in 0..samples {
        for ((value, until), Signal { range: [low, high], .. }) in held.iter_mut().zip(signals) {
            if t >= *until {
                *value = low + (high - low) * rng.random::<f64>();
                *until = t + (samples as f64 / 20.0).powf(rng.random()) as usize;
            }
            values.push(*value);
        }
    }
    values
}

/// An error of an output that does no harm, as a share of its scale: a third of the model's own adds 5% to that.
pub(crate) fn harmless(model: &Model, output: usize) -> Option<f64> {
    let own = model.info().state_prior.as_ref()?.noise[output];
    Some((own / model.family().scaling().y[output].scale / 3.0).max(1e-4))
}
