//! Noisy runs of a model.

use crate::gaussian;
use lpvss::{Error, Model, Record};
use rand::Rng;

/// The standard deviations of white Gaussian noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// Added to each output.
    pub output: f64,
    /// Added to each state at each step.
    pub process: f64,
}

impl Noise {
    /// Noise on the outputs and on the states.
    pub fn new(output: f64, process: f64) -> Self {
        Self { output, process }
    }
}

/// The record, with the outputs of a noisy run of `system` from x = 0.
///
/// # Errors
/// If the record's inputs and scheduling do not suit the system.
pub fn measure(
    rng: &mut impl Rng,
    system: &Model,
    mut record: Record,
    noise: Noise,
) -> Result<Record, Error> {
    let (a, mut stepper) = (system.architecture(), system.stepper());
    record.check(a, false)?;
    record.y = vec![0.0; record.samples * a.outputs];
    for (t, y) in record.y.chunks_exact_mut(a.outputs).enumerate() {
        stepper.step(
            &record.u[t * a.inputs..][..a.inputs],
            &record.p[t * a.scheduling..][..a.scheduling],
            y,
        );
        y.iter_mut().zip(gaussian(rng, a.outputs, noise.output)).for_each(|(y, e)| *y += e);
        if noise.process != 0.0 {
            let disturbed = stepper.state().into_iter().zip(gaussian(rng, a.states, noise.process));
            stepper.set_state(&disturbed.map(|(x, w)| x + w).collect::<Vec<_>>());
        }
    }
    Ok(record)
}
